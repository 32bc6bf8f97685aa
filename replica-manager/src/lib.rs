//! The replica manager: keeps the wanted replicas running, and activated at every reflector.
//!
//! It stores only what it cannot observe. Each round it looks at the clouds and the reflectors and
//! plans from there, so it may be killed between any two steps.

mod api;
mod backoff;
mod briefing;
mod cloud;
mod digests;
mod help;
mod http;
mod inspector;
mod layers;
mod name;
mod northbound;
mod plan;
mod reconciler;
mod reflectors;
mod scaling;
mod settings;
mod sites;
mod spec;
mod state;
mod store;
mod telemetry;
mod tokens;
mod web;
mod witness;

use std::collections::BTreeMap;
use std::net::{SocketAddr, UdpSocket};
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use etalon_api::v1::manager_server::ManagerServer;
use etalon_runtime::access::{Guard, Role};
use etalon_runtime::client::{Client, ClientSettings};
use etalon_runtime::daemon::{self, Arguments, Shutdown};
use etalon_runtime::grpc::{self, HealthReporter};
use etalon_runtime::net;
use etalon_runtime::telemetry::set_ready;
use metrics::gauge;
use tokio::sync::{mpsc, watch};
use tonic::service::Routes;

use crate::api::Api;
use crate::briefing::Briefed;
pub use crate::cloud::local::log::last_log_line;
pub use crate::cloud::local::stop_local_replicas;
use crate::cloud::openstack::Session;
pub use crate::help::HELP;
use crate::northbound::HostsFile;
use crate::reconciler::{Overview, Reconciler, Request};
use crate::settings::ManagerSettings;
use crate::sites::Sites;
pub use crate::spec::Spec;
use crate::store::Store;
use crate::web::Web;

/// The most replicas that may be asked for, in all groups together.
pub const MAX_REPLICAS: u32 = 64;

const QUEUED_REQUESTS: usize = 16;
const CAMPAIGN_PAUSE: Duration = Duration::from_millis(250);

/// What a manager has whether or not it leads.
struct Shared {
    settings: ManagerSettings,
    client: Client,
    /// By the names of the OpenStack clouds.
    sessions: BTreeMap<String, Arc<Session>>,
    store: Store,
    /// Where people find it.
    console: Option<String>,
    briefed: watch::Sender<Briefed>,
    /// The sites that the reflectors have last been told of.
    offered: watch::Sender<Sites>,
    orchestrator: watch::Sender<layers::Hosted>,
}

/// Runs the daemon until it is told to stop. Its replicas go on running.
pub fn run(arguments: &Arguments) -> ExitCode {
    daemon::run(arguments, manage)
}

async fn manage(settings: ManagerSettings, shutdown: Shutdown) -> anyhow::Result<()> {
    let credentials = settings.tls.load_as(Role::Manager)?;
    let guard = Guard::new(&settings.name, credentials, settings.limits);
    let store = Store::open(&settings)?;
    let listener = net::bind("the API", settings.listen.api)?;
    let web = settings.console.as_ref().map(|console| Web::open(console, &settings)).transpose()?;
    let own = web::reachable(listener.local_addr()?);
    // A listener on every address is ourselves at any address that we could bind.
    let is_here = |it: &SocketAddr| {
        settings.listen.api.ip().is_unspecified() && UdpSocket::bind((it.ip(), 0)).is_ok()
    };
    let others = settings
        .managers
        .iter()
        .filter(|&it| *it != own && !(it.port() == own.port() && is_here(it)));
    let client = Client::new(ClientSettings {
        reflectors: settings.reflectors.clone(),
        northbound: None,
        managers: [own].iter().chain(others).copied().collect(),
        emulator: settings.emulator,
        token_file: None,
        tls: settings.tls.clone(),
    })?;
    etalon_runtime::telemetry::serve_metrics(
        settings.listen.metrics,
        settings.allow.metrics.clone(),
        settings.limits,
    )?;
    // It is its own client.
    let mut allowed = settings.allow.api.clone();
    allowed.iter_mut().for_each(|it| it.0.push(own.ip().into()));
    telemetry::describe();
    tracing::info!(name = settings.name, api = %listener.local_addr()?, "managing replicas");

    let sessions = settings.cloud.openstack.iter();
    let sessions =
        sessions.map(|(name, it)| (name.clone(), Session::new(it.clone()).into())).collect();
    let shared = Arc::new(Shared {
        settings,
        client: client.clone(),
        sessions,
        store,
        console: web.as_ref().map(|it| it.url.clone()),
        briefed: watch::Sender::default(),
        offered: watch::Sender::default(),
        orchestrator: watch::Sender::default(),
    });
    let (publisher, overview) = watch::channel(Overview::default());
    let (requests, queue) = mpsc::channel(QUEUED_REQUESTS);
    let routes =
        Routes::new(ManagerServer::new(Api { shared: shared.clone(), overview, requests }));
    let health = HealthReporter::new();
    health.set_serving::<ManagerServer<Api>>().await;

    let console = async {
        let Some(web) = web else { return Ok(()) };
        tracing::info!(url = web.url, "serving the console");
        web.serve(client, guard.clone(), &shutdown).await;
        Ok(())
    };
    tokio::try_join!(
        biased;
        lead_when_possible(shared, queue, publisher, &shutdown),
        grpc::serve(listener, allowed, guard.clone(), routes, health, shutdown.clone()),
        console,
    )?;
    tracing::info!("stopped");
    Ok(())
}

async fn lead_when_possible(
    shared: Arc<Shared>,
    mut requests: mpsc::Receiver<Request>,
    overview: watch::Sender<Overview>,
    shutdown: &Shutdown,
) -> anyhow::Result<()> {
    let mut hosts_file = HostsFile::default();
    while !shutdown.is_cancelled() {
        gauge!(telemetry::LEADER).set(0);
        let mut problem = None;
        match shared.store.try_to_lead().await {
            Ok(Some(term)) => {
                gauge!(telemetry::LEADER).set(1);
                set_ready(true);
                Reconciler::new(shared.clone(), term)?
                    .run(&mut requests, &overview, shutdown)
                    .await;
                tracing::info!("no longer the leader");
                hosts_file = HostsFile::default();
            }
            Ok(None) => {}
            Err(error) => problem = Some(format!("{error:#}")),
        }
        set_ready(problem.is_none());
        if let Some(news) = problem.as_ref().filter(|_| overview.borrow().problem != problem) {
            tracing::warn!("{news}");
        }
        overview.send_replace(Overview { problem, ..Overview::default() });
        let stand_by = async {
            if let Some(northbound) = &shared.settings.northbound
                && let Err(error) = hosts_file.follow(northbound, &shared.client).await
            {
                overview.send_modify(|it| it.problem = Some(format!("{error:#}")));
            }
            tokio::time::sleep(CAMPAIGN_PAUSE).await;
        };
        tokio::select! {
            () = stand_by => {}
            // A request that is dropped tells its caller to try another manager.
            () = async { while requests.recv().await.is_some() {} } => {}
            () = shutdown.cancelled() => {}
        }
    }
    Ok(())
}
