//! Waiting for a cluster that is starting.

use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, bail, ensure};
use etalon_api::Word;
use etalon_api::v1::{
    GetClusterStatusRequest, GetTopologyRequest, MemberState, ReplicaStatus, ScaleReplicasRequest,
};
use etalon_inventory::Network;
use etalon_runtime::client::Client;
use etalon_runtime::grpc;
use indicatif::ProgressBar;
use tonic::{Response, Status};

use super::Blueprint;
use crate::output::for_terminal;

const START_TIMEOUT: Duration = Duration::from_secs(30);
const ANSWER_TIMEOUT: Duration = Duration::from_secs(5);
const PAUSE: Duration = Duration::from_millis(10);

/// Returns when every member is ready, and knows all of the emulated network if there is one.
pub(super) async fn cluster_serves(client: &Client, blueprint: &Blueprint) -> anyhow::Result<()> {
    until(async || check(client, blueprint).await).await
}

/// Repeats `check`, whose error says what is still missing, for as long as a start may take.
pub(crate) async fn until(check: impl AsyncFn() -> anyhow::Result<()>) -> anyhow::Result<()> {
    let (began, progress) = (Instant::now(), ProgressBar::new_spinner());
    while let Err(missing) = check().await {
        if began.elapsed() > START_TIMEOUT {
            return Err(missing.context(format!("the cluster did not start in {START_TIMEOUT:?}")));
        }
        progress.set_message(for_terminal(&format!("starting: {missing:#}")));
        tokio::time::sleep(PAUSE).await;
    }
    Ok(())
}

/// The error says what is still missing.
async fn check(client: &Client, blueprint: &Blueprint) -> anyhow::Result<()> {
    let network = blueprint.network.as_ref();
    let manager = client.settings().managers.first().context("there is no manager")?;
    let mut manager = client.manager(*manager)?;
    let status = ask("the manager", manager.get_cluster_status(GetClusterStatusRequest {})).await?;
    let wanted = status.managers.first().map_or(0, |manager| manager.wanted_replicas);
    // The manager prefers the number that it remembers to the one in its settings.
    if let Some(count) = blueprint.replicas.filter(|&count| count != wanted) {
        ask(
            "the manager",
            manager.scale_replicas(ScaleReplicasRequest { count, ..Default::default() }),
        )
        .await?;
        bail!("the manager is scaling to {count} replicas");
    }
    ensure!(wanted > 0, "it was last scaled to no replicas: give --replicas");
    for manager in &status.managers {
        ensure!(manager.problem.is_empty(), "{}", manager.problem);
    }

    let replicas = status.replicas.iter().map(|it| (&it.name, it.state(), &it.problem));
    let reflectors = status.reflectors.iter().map(|it| (&it.name, it.state(), &it.problem));
    for (name, state, problem) in replicas.chain(reflectors) {
        let colon = if problem.is_empty() { "" } else { ": " };
        ensure!(state == MemberState::Ready, "{name} is {}{colon}{problem}", state.word());
    }
    for reflector in &status.reflectors {
        let (name, replicas, head_ends) =
            (&reflector.name, reflector.replicas, reflector.head_ends);
        ensure!(replicas >= wanted, "{name} has {replicas} of {wanted} replicas");
        let nodes = network.map_or(0, |network| network.nodes.len());
        ensure!(head_ends as usize >= nodes, "{name} has {head_ends} of {nodes} head ends");
    }
    if let Some(network) = network {
        for replica in &status.replicas {
            check_topology(client, replica, network).await?;
        }
    }
    Ok(())
}

async fn check_topology(
    client: &Client,
    replica: &ReplicaStatus,
    network: &Network,
) -> anyhow::Result<()> {
    let (name, mut pce) = (&replica.name, client.replica(replica.address.parse()?)?);
    let topology = ask(name, pce.get_topology(GetTopologyRequest {})).await?;
    // A node's name and its transceiver come in adverts of their own.
    let complete = topology.nodes.iter().filter(|node| {
        (network.sub_carriers == 0 || !node.transceivers.is_empty())
            && network.nodes.iter().any(|expected| expected.name == node.name)
    });
    for (what, known, all) in [
        ("nodes", complete.count(), network.nodes.len()),
        ("links", topology.links.len(), 2 * network.links.len()),
    ] {
        ensure!(known >= all, "{name} knows {known} of {all} {what}");
    }
    Ok(())
}

async fn ask<T>(
    member: &str,
    call: impl Future<Output = Result<Response<T>, Status>>,
) -> anyhow::Result<T> {
    let answer = grpc::within(ANSWER_TIMEOUT, call).await;
    answer.map_err(|why| anyhow!("{member} does not answer: {}", grpc::describe(&why)))
}
