//! The process around the core: settings, sockets, the API and the clock.

mod api;
mod domains;
mod meters;
mod ospf;
mod roster;
mod security;
mod settings;

use std::time::{Duration, Instant};

use etalon_api::v1::reflector_server::ReflectorServer;
use etalon_runtime::access::{Guard, Role};
use etalon_runtime::daemon::{Shutdown, sleep_until};
use etalon_runtime::grpc::{self, HealthReporter};
use etalon_runtime::handle::{Calls, Handle};
use etalon_runtime::incidents::Journal;
use etalon_runtime::net::{self, Connections, Door, Listening, bfd};
use etalon_runtime::telemetry;
use tonic::service::Routes;
use tracing::info;

use self::api::Service;
pub use self::ospf::{Device, read_keys};
use self::roster::Roster;
use self::security::Policies;
use self::settings::Settings;
use crate::{Peer, Reflector};

const METER_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) async fn serve(settings: Settings, shutdown: Shutdown) -> anyhow::Result<()> {
    let credentials = settings.tls.load_as(Role::Reflector)?;
    let (policies, limits) = (Policies::new(&settings, &credentials)?, settings.limits);
    let listener = net::bind("the API", settings.listen.api)?;
    // A port that cannot be had should stop us now, not when the first replica comes.
    drop(policies.head_ends.reserve("PCEP", settings.listen.pcep)?);
    let bgp = settings
        .listen
        .bgp_ls
        .map(|address| policies.speakers.bind("BGP-LS", address))
        .transpose()?;
    let children = settings
        .hierarchy
        .as_ref()
        .map(|it| policies.children.bind("the children's BGP-LS", it.listen))
        .transpose()?;
    let neighbours = settings
        .peering
        .as_ref()
        .map(|it| policies.neighbours.bind("the neighbours' routes", it.listen))
        .transpose()?;
    let metrics =
        telemetry::serve_metrics(settings.listen.metrics, settings.allow.metrics.clone(), limits)?
            .map(tracing::field::display);
    let journal = meters::journal();

    let mut connections = Connections::new({
        let policies = policies.clone();
        move |peer| policies.of(peer)
    });
    let mut config = settings.config();
    config.ospf = ospf::open(&settings.ospf, config.router_id, &mut connections)?;
    let (api, pcep) = (settings.listen.api.ip(), settings.listen.pcep.ip());
    config.bfd = settings.bfd.open(bfd::address_towards(&[api]), &mut connections)?;
    if config.bfd.is_some() && settings.pcep.unauthenticated_bfd {
        bfd::listen_on_standard_ports(pcep, &mut connections);
    }
    let now = Instant::now();
    let guard = Guard::new(&config.name, credentials, limits);
    let mut reflector = Reflector::new(config, now);
    ospf::replay(&settings.ospf, &mut reflector, now)?;
    let roster = Roster::load(&settings.replicas_file)?;
    roster.replicas.iter().for_each(|(name, &endpoints)| reflector.activate(name, endpoints, now));

    let (handle, calls) = Handle::new();
    info!(api = %listener.local_addr()?, pcep = %settings.listen.pcep, metrics, "the reflector is running");
    let service = Service {
        reflector: handle,
        roster: roster.into(),
        roster_file: settings.replicas_file.clone(),
        journal: journal.clone(),
    };
    let routes = Routes::new(
        ReflectorServer::new(service).max_decoding_message_size(grpc::MAX_REQUEST_BYTES),
    );
    let api = grpc::serve(
        listener,
        settings.allow.api.clone(),
        guard,
        routes,
        HealthReporter::new(),
        shutdown.clone(),
    );
    let door = Door::new("BGP-LS", Some(settings.bgp_peers()), limits);
    let _listening = bgp.map(|listener| connections.listen(Peer::BGP_PEER, listener, door));
    let door = Door::new("a child's BGP-LS", settings.allow.pcep.clone(), limits);
    let _listening = children.map(|listener| connections.listen(Peer::CHILD_BGP, listener, door));
    let door = Door::new("a neighbour's routes", settings.allow.pcep.clone(), limits);
    let _listening = neighbours.map(|listener| connections.listen(Peer::NEIGHBOUR, listener, door));
    let door = Door::new("PCEP", settings.allow.pcep.clone(), limits);
    let listen = |connections: &Connections<Peer>| {
        let listener = policies.head_ends.bind("PCEP", settings.listen.pcep)?;
        Ok(connections.listen(Peer::HEAD_END, listener, door.clone()))
    };
    let work = async {
        tokio::try_join!(api, drive(reflector, connections, listen, calls, &journal, &shutdown))
    };
    tokio::select! {
        ended = work => ended.map(drop),
        never = policies.routers.keep_current("member") => never,
    }
}

async fn drive(
    mut reflector: Reflector,
    mut connections: Connections<Peer>,
    listen: impl Fn(&Connections<Peer>) -> anyhow::Result<Listening>,
    mut calls: Calls<Reflector>,
    journal: &Journal,
    shutdown: &Shutdown,
) -> anyhow::Result<()> {
    let mut listening = None;
    let mut meter = tokio::time::interval(METER_INTERVAL);
    loop {
        if reflector.wants_head_ends() != listening.is_some() {
            listening = match listening {
                None => Some(listen(&connections)?),
                Some(listener) => {
                    listener.close().await;
                    None
                }
            };
        }
        let now = Instant::now();
        while let Some(command) = reflector.poll_command(now) {
            connections.execute(command);
        }
        std::iter::from_fn(|| reflector.poll_incident()).for_each(|it| journal.record(it));
        telemetry::set_ready(reflector.is_ready());
        connections.breathe().await;
        tokio::select! {
            event = connections.next() => {
                connections.burst(event).for_each(|event| reflector.handle(event, Instant::now()));
            }
            Some(call) = calls.recv() => call(&mut reflector, Instant::now()),
            () = sleep_until(reflector.next_deadline()) => reflector.handle_timeout(Instant::now()),
            _ = meter.tick() => meters::record(&reflector),
            () = shutdown.cancelled() => break,
        }
    }
    drop((calls, listening));
    reflector.close();
    connections.finish(std::iter::from_fn(|| reflector.poll_command(Instant::now()))).await;
    Ok(())
}
