//! Moves the network's bytes and keeps its time.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use etalon_api::v1::emulator_server::EmulatorServer;
use etalon_ospf::Sequence;
use etalon_runtime::access::{Guard, Limits, Role};
use etalon_runtime::daemon::{Shutdown, sleep_until};
use etalon_runtime::grpc::{self, HealthReporter};
use etalon_runtime::handle::{Calls, Handle};
use etalon_runtime::net::{self, Connections, DatagramSocket, Policy, Protocol, bfd};
use etalon_runtime::telemetry;
use tonic::service::Routes;
use tracing::{info, warn};

use crate::api::Service;
use crate::config::Config;
use crate::meters::Meters;
use crate::network::Network;
use crate::ospf::TUNNELS;
use crate::peers::Peer;
use crate::settings::Settings;
use crate::traffic::{self, Traffic};

/// How far a PCE may fall behind one node.
const QUEUE_LIMIT: usize = 16 << 20;
/// One process stands for every node, so a large network sends BFD no more often than this.
const BFD_GAP: Duration = Duration::from_micros(500);

pub(crate) async fn serve(settings: Settings, shutdown: Shutdown) -> anyhow::Result<()> {
    let inventory = match &settings.topology {
        Some(file) => etalon_inventory::Network::read(file)?,
        None => etalon_inventory::Network::spain(),
    };
    inventory.notes.iter().for_each(|note| warn!("in the topology, {note}"));
    let (nodes, links) = (inventory.nodes.len(), inventory.links.len());

    let credentials = settings.tls.load_as(Role::Emulator)?;
    settings.controllers.iter().try_for_each(crate::controller::start)?;
    let listener = net::bind("the API", settings.listen.api)?;
    let metrics = telemetry::serve_metrics(
        settings.listen.metrics,
        settings.allow.metrics.clone(),
        Limits::default(),
    )?;
    telemetry::set_ready(true);
    let policy = Arc::new(match Policy::new(Protocol::Pcep, QUEUE_LIMIT) {
        policy if settings.unauthenticated => policy,
        policy => policy.with_tls(credentials.clone(), Role::Reflector),
    });
    let mut connections = Connections::new(move |_| policy.clone());
    connections.attach(TUNNELS, DatagramSocket::udp("OSPF", settings.vxlan())?);

    let most =
        settings.domains.iter().map(|it| it.pces.len()).fold(settings.pces.len(), usize::max);
    let interval = BFD_GAP * (nodes * most) as u32;
    let bfd = settings.bfd.or_interval(interval.max(bfd::Timing::default().interval));
    let pces = Vec::from_iter(settings.all_pces().iter().map(SocketAddr::ip));
    let bfd = bfd.open(bfd::address_towards(&pces), &mut connections)?;

    let (handle, calls) = Handle::new();
    if let Some(traffic) = settings.traffic.filter(|traffic| traffic.erlang > 0.0) {
        for (share, part) in traffic::shares(&traffic, &settings.domains, &inventory) {
            tokio::spawn(Traffic::new(share, settings.tls.clone(), &part)?.run(handle.clone()));
        }
    }
    let clock = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs() as u32;
    let config = Config {
        pces: settings.pces,
        mirrors: settings.mirrors,
        domains: settings.domains,
        signalling_delay: settings.signalling_delay,
        enterprise: settings.enterprise_number,
        advert_interval: settings.advert_interval,
        refresh_interval: settings.refresh_interval,
        // A mirror that only snoops would otherwise take this run's LSAs for older than the last's.
        first_sequence: Sequence(Sequence::INITIAL.0.saturating_add_unsigned(clock)),
        clock,
        redelegation_timeout: settings.redelegation_timeout,
        state_timeout: settings.state_timeout,
        bfd,
    };
    let network = Network::new(inventory, config, Instant::now())?;

    let metrics = metrics.map(tracing::field::display);
    info!(nodes, links, api = %listener.local_addr()?, metrics, "the network is running");
    let routes = Routes::new(
        EmulatorServer::new(Service(handle)).max_decoding_message_size(grpc::MAX_REQUEST_BYTES),
    );
    let guard = Guard::new("emulator", credentials, Limits::default());
    let api = grpc::serve(
        listener,
        settings.allow.api,
        guard,
        routes,
        HealthReporter::new(),
        shutdown.clone(),
    );
    tokio::try_join!(api, async {
        drive(network, connections, calls, &shutdown).await;
        Ok(())
    })?;
    Ok(())
}

async fn drive(
    mut network: Network,
    mut connections: Connections<Peer>,
    mut calls: Calls<Network>,
    shutdown: &Shutdown,
) {
    let meters = Meters::register();
    loop {
        network.handle_timeout(Instant::now());
        while let Some(command) = network.poll_command(Instant::now()) {
            connections.execute(command);
        }
        meters.read(&network);
        connections.breathe().await;
        tokio::select! {
            event = connections.next() => {
                connections.burst(event).for_each(|event| network.handle(event, Instant::now()));
            }
            Some(call) = calls.recv() => call(&mut network, Instant::now()),
            () = sleep_until(network.next_deadline()) => {}
            () = shutdown.cancelled() => break,
        }
    }
    drop(calls);
    connections.finish(network.into_last_words()).await;
}
