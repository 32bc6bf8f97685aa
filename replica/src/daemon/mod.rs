//! The process around the core: settings, sockets, the API and the clock.

mod api;
mod domain;
mod meters;
mod settings;
mod watch;

use std::collections::HashMap;
use std::panic::resume_unwind;
use std::sync::Arc;
use std::time::{Duration, Instant};

use etalon_api::v1::pce_server::{self, PceServer};
use etalon_runtime::access::{Guard, Role};
use etalon_runtime::daemon::{ReplicaAddresses, Shutdown, sleep_until};
use etalon_runtime::grpc::{self, HealthReporter, ServingStatus};
use etalon_runtime::handle::{Calls, Handle};
use etalon_runtime::incidents::Journal;
use etalon_runtime::net::{self, Connections, Door, Policy, Prefixes, Protocol};
use etalon_runtime::telemetry;
use etalon_runtime::tls::Credentials;
use tokio::sync::{Notify, oneshot};
use tokio::task::JoinSet;
use tokio::time::MissedTickBehavior;
use tonic::Status;
use tonic::service::Routes;
use tracing::info;

use self::api::Service;
use self::settings::Settings;
use self::watch::Views;
use crate::{Order, OrderId, Outcome, Peer, Replica};

/// How far a reflector may fall behind before it is dropped.
const QUEUE_LIMIT: usize = 64 << 20;
/// How long the requests in hand get at a shutdown.
const LAST_ORDERS: Duration = Duration::from_secs(2);
const METER_INTERVAL: Duration = Duration::from_secs(1);
const SURVEY_INTERVAL: Duration = Duration::from_secs(5);

type Reply = oneshot::Sender<Result<Outcome, Status>>;

/// The core, and the callers who wait for it.
struct Desk {
    replica: Replica,
    waiting: HashMap<OrderId, Reply>,
    departures: Arc<Notify>,
}

impl Desk {
    fn submit(&mut self, order: Order, deadline: Instant, reply: Reply) {
        self.waiting.insert(self.replica.submit(order, deadline), reply);
    }

    fn cancel_abandoned(&mut self, now: Instant) {
        for (id, _) in self.waiting.extract_if(|_, reply| reply.is_closed()) {
            self.replica.cancel(id, now);
        }
    }

    fn deliver(&mut self) {
        while let Some((id, outcome)) = self.replica.poll_outcome() {
            let _unless_gone = self.waiting.remove(&id).map(|reply| reply.send(outcome));
        }
    }
}

pub(crate) async fn serve(settings: Settings, shutdown: Shutdown) -> anyhow::Result<()> {
    let (credentials, limits) = (settings.tls.load_as(Role::Replica)?, settings.limits);
    let passport = settings.domain.as_ref().map(|it| it.tls.load()).transpose()?;
    let mut connections = connections(&settings, &credentials, passport.as_ref());
    let bfd = settings.bfd.open(settings.listen.pcep.ip(), &mut connections)?;
    let replica = settings.replica()?.with_bfd(bfd).with_turns(net::TURN);
    let desk = Desk { replica, waiting: HashMap::new(), departures: Arc::default() };
    let listen = &settings.listen;
    let api = net::bind("the API", listen.api)?;
    let (pcep, bgp_ls) = (net::bind("PCEP", listen.pcep)?, net::bind("BGP-LS", listen.bgp_ls)?);
    let addresses = ReplicaAddresses {
        api: api.local_addr()?,
        pcep: pcep.local_addr()?,
        bgp_ls: bgp_ls.local_addr()?,
        metrics: telemetry::serve_metrics(listen.metrics, settings.allow.metrics.clone(), limits)?,
    };
    meters::describe();
    let (journal, metrics_port) = (meters::journal(), addresses.metrics.map(|it| it.port().into()));
    if let Some(file) = &settings.addresses_file {
        etalon_runtime::settings::save(file, &addresses)?;
    }
    info!(
        api = %addresses.api,
        pcep = %addresses.pcep,
        bgp_ls = %addresses.bgp_ls,
        "the replica is running"
    );

    let door = Door::new("a feed", settings.allow.feeds.clone(), limits);
    let _listening = [
        connections.listen(Peer::Pcep, pcep, door.clone()),
        connections.listen(Peer::BgpLs, bgp_ls, door),
    ];
    let ((handle, calls), views, health) = (Handle::new(), Views::new(None), HealthReporter::new());
    report_health(&health, false).await;
    let service = Service {
        desk: handle,
        views: views.clone(),
        departures: desk.departures.clone(),
        journal: journal.clone(),
        metrics_port,
    };
    let routes =
        Routes::new(PceServer::new(service).max_decoding_message_size(grpc::MAX_REQUEST_BYTES));
    let guard = Guard::new(&settings.name, credentials, limits);
    let api = grpc::serve(
        api,
        settings.allow.api.clone(),
        guard,
        routes,
        health.clone(),
        shutdown.clone(),
    );
    let work = async {
        tokio::join!(
            async { api.await.inspect_err(|_| shutdown.cancel()) },
            drive(desk, connections, calls, &views, &health, &journal, &shutdown),
        )
    };
    tokio::select! {
    (served, ()) = work => served,
    Some(()) = async { passport.as_ref()?.keep_current("domain").await } => Ok(()),
    }
}

/// The `passport` is what we show to other domains.
fn connections(
    settings: &Settings,
    credentials: &Credentials,
    passport: Option<&Credentials>,
) -> Connections<Peer> {
    let clear = match settings.unauthenticated_feeds {
        true => settings.allow.feeds.clone().unwrap_or_else(Prefixes::loopback),
        false => Prefixes::default(),
    };
    let [pcep, bgp] = [Protocol::Pcep, Protocol::Bgp].map(|protocol| {
        let policy =
            Policy::new(protocol, QUEUE_LIMIT).with_tls(credentials.clone(), Role::Reflector);
        Arc::new(policy.excusing(clear.clone()))
    });
    let [pcep_out, bgp_out] = [Protocol::Pcep, Protocol::Bgp].map(|protocol| {
        let passport = passport.unwrap_or(credentials).clone();
        Arc::new(Policy::new(protocol, QUEUE_LIMIT).with_tls(passport, Role::Reflector))
    });
    Connections::new(move |peer| {
        Arc::clone(match peer {
            Peer::Pcep => &pcep,
            Peer::BgpLs => &bgp,
            Peer::Outward(link) if link.is_bgp() => &bgp_out,
            Peer::Outward(_) => &pcep_out,
        })
    })
}

async fn drive(
    mut desk: Desk,
    mut connections: Connections<Peer>,
    mut calls: Calls<Desk>,
    views: &Views,
    health: &HealthReporter,
    journal: &Journal,
    shutdown: &Shutdown,
) {
    let (mut published, mut serving, mut closing_time) = (0, false, None);
    let mut meter = tokio::time::interval(METER_INTERVAL);
    let mut survey = tokio::time::interval(SURVEY_INTERVAL);
    survey.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut charts = JoinSet::new();
    loop {
        let (replica, now) = (&mut desk.replica, Instant::now());
        while let Some(command) = replica.poll_command(now) {
            connections.execute(command);
        }
        std::iter::from_fn(|| replica.poll_incident()).for_each(|it| journal.record(it));
        replica.poll_chart().map(|chart| charts.spawn_blocking(|| chart.draw()));
        // Before the outcomes, so that no watcher's next view is older than its first.
        if published != replica.generation() && views.receiver_count() > 0 {
            published = replica.generation();
            views.send_replace(replica.view().filter(|_| replica.is_serving()));
        }
        if serving != replica.is_serving() {
            serving = !serving;
            report_health(health, serving).await;
        }
        desk.deliver();
        if closing_time.is_some() && desk.waiting.is_empty() {
            break;
        }
        connections.breathe().await;
        tokio::select! {
            event = connections.next() => {
                connections.burst(event).for_each(|event| desk.replica.handle(event, Instant::now()));
            }
            Some(call) = calls.recv() => call(&mut desk, Instant::now()),
            () = sleep_until(desk.replica.next_deadline()) => desk.replica.handle_timeout(Instant::now()),
            Some(chart) = charts.join_next() => {
                desk.replica.take_chart(chart.unwrap_or_else(|it| resume_unwind(it.into_panic())));
            }
            () = desk.departures.notified() => desk.cancel_abandoned(Instant::now()),
            _ = meter.tick() => {
                desk.replica.measure_lag(Instant::now());
                meters::record(&desk.replica.status());
            }
            _ = survey.tick() => {
                let view = desk.replica.view();
                tokio::task::spawn_blocking(move || view.as_ref().map(meters::survey));
            }
            () = shutdown.cancelled(), if closing_time.is_none() => {
                desk.replica.drain(Instant::now());
                closing_time = Some(Instant::now() + LAST_ORDERS);
            }
            () = sleep_until(closing_time) => break,
        }
    }
    // Callers that wait are told to go to another replica.
    let Desk { mut replica, waiting, .. } = desk;
    drop((calls, waiting));
    views.send_replace(None);
    report_health(health, false).await;
    replica.close();
    connections.finish(std::iter::from_fn(|| replica.poll_command(Instant::now()))).await;
}

async fn report_health(health: &HealthReporter, serving: bool) {
    telemetry::set_ready(serving);
    let status = if serving { ServingStatus::Serving } else { ServingStatus::NotServing };
    for service in ["", pce_server::SERVICE_NAME] {
        health.set_service_status(service, status).await;
    }
}
