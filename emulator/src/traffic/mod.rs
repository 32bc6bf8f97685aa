//! Background traffic: lightpaths that come and go through the replicas' API.

mod demands;

use std::sync::Arc;
use std::time::Duration;

use etalon_api::v1::{CreateLspRequest, DeleteLspRequest, GetTopologyRequest};
use etalon_runtime::client::{Client, ClientSettings, request_id};
use etalon_runtime::grpc;
use etalon_runtime::handle::Handle;
use etalon_runtime::tls::TlsSettings;
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, sleep_until};
use tonic::Code;
use tracing::{debug, info, warn};

use self::demands::Demands;
use crate::config::Domain;
use crate::network::Network;
use crate::settings::TrafficSettings;

const REQUESTS: &str = "etalon_emulator_traffic_requests_total";
const CONCURRENT_CALLS: usize = 8;
const FIRST_RETRY: Duration = Duration::from_millis(50);
const LAST_RETRY: Duration = Duration::from_secs(5);

pub(crate) struct Traffic {
    erlang: f64,
    nodes: usize,
    demands: Demands,
    cluster: Arc<Cluster>,
}

struct Cluster {
    client: Client,
    calls: Semaphore,
}

/// The traffic of each domain, with its part of the network. None of it crosses a border.
pub(crate) fn shares(
    all: &TrafficSettings,
    domains: &[Domain],
    network: &etalon_inventory::Network,
) -> Vec<(TrafficSettings, etalon_inventory::Network)> {
    let served = domains.iter().filter(|it| !it.reflectors.is_empty());
    let others = network.part(|node| domains.iter().all(|it| !it.nodes.contains(&node.name)));
    let parts =
        served.map(|it| (&it.reflectors, network.part(|node| it.nodes.contains(&node.name))));
    let parts = parts.chain((!all.reflectors.is_empty()).then_some((&all.reflectors, others)));
    let share = |(reflectors, part): (&Vec<_>, etalon_inventory::Network)| {
        let share = part.nodes.len().max(1) as f64 / network.nodes.len().max(1) as f64;
        let (erlang, arrival_interval) = (all.erlang * share, all.arrival_interval.div_f64(share));
        (
            TrafficSettings {
                erlang,
                arrival_interval,
                reflectors: reflectors.clone(),
                ..all.clone()
            },
            part,
        )
    };
    parts.map(share).collect()
}

impl Traffic {
    pub(crate) fn new(
        settings: TrafficSettings,
        tls: TlsSettings,
        inventory: &etalon_inventory::Network,
    ) -> anyhow::Result<Self> {
        let demands = Demands::new(&settings, inventory);
        let TrafficSettings { erlang, reflectors, .. } = settings;
        let client = Client::new(ClientSettings {
            northbound: None,
            reflectors,
            managers: Vec::new(),
            emulator: None,
            token_file: None,
            tls,
        })?;
        let cluster = Arc::new(Cluster { client, calls: Semaphore::new(CONCURRENT_CALLS) });
        Ok(Self { erlang, nodes: inventory.nodes.len(), demands, cluster })
    }

    pub(crate) async fn run(mut self, network: Handle<Network>) {
        if self.nodes < 2 {
            return warn!("there is no traffic, as the network has only one node");
        }
        metrics::describe_counter!(REQUESTS, "Background requests for an LSP, by outcome.");
        self.wait_until_ready(&network).await;
        info!(erlang = self.erlang, "background traffic has started");

        // Holding times have no memory, so starting with the mean number is the steady state.
        let at_once = self.erlang.round() as usize;
        // Chance never gets this far; a cluster that does not answer does.
        let most = 2 * at_once + 64;
        let mut lsps = JoinSet::new();
        let mut arrival = Instant::now();
        for number in 1.. {
            if number > at_once {
                arrival += self.demands.next_gap();
                sleep_until(arrival).await;
            }
            while lsps.try_join_next().is_some() {}
            let (request, holding) = self.demands.next_request();
            if lsps.len() < most {
                lsps.spawn(self.cluster.clone().live(request, holding));
            } else {
                metrics::counter!(REQUESTS, "outcome" => "skipped").increment(1);
            }
        }
    }

    async fn wait_until_ready(&self, network: &Handle<Network>) {
        while !network.call(|network, _| network.is_connected()).await.unwrap_or(false) {
            sleep(FIRST_RETRY).await;
        }
        let topology = || {
            let client = &self.cluster.client;
            client.call(GetTopologyRequest {}, |mut pce, call| async move {
                pce.get_topology(call).await
            })
        };
        let mut pause = FIRST_RETRY;
        while !topology().await.is_ok_and(|topology| topology.nodes.len() >= self.nodes) {
            back_off(&mut pause).await;
        }
    }
}

impl Cluster {
    /// One LSP, from its creation to its deletion.
    async fn live(self: Arc<Self>, request: CreateLspRequest, holding: Duration) {
        let name = request.name.clone();
        let turn = self.calls.acquire().await;
        let created =
            self.client.call(request, |mut pce, call| async move { pce.create_lsp(call).await });
        let created = created.await;
        drop(turn);

        let count = |outcome| metrics::counter!(REQUESTS, "outcome" => outcome).increment(1);
        match created {
            Ok(_) => {
                count("created");
                sleep(holding).await;
            }
            Err(status) if status.code() == Code::ResourceExhausted => {
                count("blocked");
                return debug!(lsp = name, why = status.message(), "a request was blocked");
            }
            Err(status) => {
                count("failed");
                info!(lsp = name, why = grpc::describe(&status), "a request failed");
                // After any other error, the LSP may exist all the same.
                let refused = [Code::InvalidArgument, Code::AlreadyExists, Code::Aborted];
                if refused.contains(&status.code()) {
                    return;
                }
            }
        }
        self.delete(name).await;
    }

    async fn delete(&self, name: String) {
        let request = DeleteLspRequest { name, request_id: request_id(), ..Default::default() };
        let mut pause = FIRST_RETRY;
        loop {
            let turn = self.calls.acquire().await;
            let deleted = self
                .client
                .call(request.clone(), |mut pce, call| async move { pce.delete_lsp(call).await });
            let Err(status) = deleted.await else { return };
            drop(turn);
            debug!(lsp = request.name, why = grpc::describe(&status), "a delete will be repeated");
            back_off(&mut pause).await;
        }
    }
}

async fn back_off(pause: &mut Duration) {
    sleep(*pause).await;
    *pause = LAST_RETRY.min(*pause * 2);
}
