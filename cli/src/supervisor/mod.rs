//! Running a whole cluster on this machine.
//!
//! A command claims a [`folder::Folder`], lays the cluster out as a [`Blueprint`], and has [`run`]
//! start it, keep it up and stop it.

pub(crate) mod arguments;
pub(crate) mod blueprint;
pub(crate) mod folder;
pub(crate) mod inventory;
pub(crate) mod overlay;
pub(crate) mod ports;
mod processes;
pub(crate) mod readiness;
pub(crate) mod welcome;

use std::convert::Infallible;
use std::time::Duration;

use etalon_api::v1::Role;
use etalon_replica_manager::stop_local_replicas;
use etalon_runtime::client::Client;
use etalon_runtime::pki::Authority;
use etalon_runtime::{daemon, settings};
use futures_util::future::join_all;

use self::blueprint::Blueprint;
use self::folder::{CLIENT_SETTINGS, REPLICAS};
use self::processes::{OnExit, Processes};
use crate::commands::console;
use crate::output;

const LOGIN_LIFETIME: Duration = Duration::from_secs(7 * 24 * 3600);
const RENEWAL_INTERVAL: Duration = Duration::from_secs(3600);

/// Runs the clusters until SIGINT or SIGTERM. Once all serve and `furnish` has had their clients,
/// it gives `serving` a link to the first one's console, which `logs_in` or not.
pub(crate) async fn run(
    clusters: &[Blueprint],
    logs_in: bool,
    furnish: impl AsyncFnOnce(&[Client]) -> anyhow::Result<()>,
    serving: impl FnOnce(&str) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    let shutdown = daemon::on_signals()?;
    // Any that outlived the last run belong to its reflectors.
    stop_replicas(clusters).await?;
    let mut processes = Processes::new()?;
    let work = keep_up(clusters, &mut processes, logs_in, furnish, serving);
    let outcome = shutdown.run_until_cancelled(work).await;
    let withdrawn =
        clusters.iter().map(|it| it.folder.remove(CLIENT_SETTINGS)).fold(Ok(()), Result::and);
    processes.stop().await;
    let stopped = stop_replicas(clusters).await;
    processes.reap_orphans().await;
    match outcome {
        // Ctrl-C reaches the members too, and one may end before we have seen the signal.
        Some(Err(error)) if !shutdown.is_cancelled() => Err(error),
        _ => withdrawn.and(stopped),
    }
}

async fn stop_replicas(clusters: &[Blueprint]) -> anyhow::Result<()> {
    let stop = async |it: &Blueprint| stop_local_replicas(&it.folder.path().join(REPLICAS)).await;
    join_all(clusters.iter().map(stop)).await.into_iter().collect()
}

async fn keep_up(
    clusters: &[Blueprint],
    processes: &mut Processes,
    logs_in: bool,
    furnish: impl AsyncFnOnce(&[Client]) -> anyhow::Result<()>,
    serving: impl FnOnce(&str) -> anyhow::Result<()>,
) -> anyhow::Result<Infallible> {
    let clients: Vec<_> =
        clusters.iter().map(|it| Client::new(it.client.clone())).collect::<Result<_, _>>()?;
    for member in clusters.iter().flat_map(|it| &it.members) {
        processes.start(member, OnExit::Restart)?;
    }
    for emulator in clusters.iter().flat_map(|it| &it.emulator) {
        processes.start(emulator, OnExit::Fail)?;
    }
    for (client, cluster) in clients.iter().zip(clusters) {
        processes.during(readiness::cluster_serves(client, cluster)).await?;
    }
    processes.during(furnish(&clients)).await?;
    let link = match logs_in {
        true => console::login(&clients[0], Role::Admin, LOGIN_LIFETIME).await?.link,
        false => console::url(&clients[0]).await?,
    };
    // The first one's is the sign that all serve.
    for cluster in clusters.iter().rev() {
        settings::save(&cluster.folder.path().join(CLIENT_SETTINGS), &cluster.client)?;
    }
    serving(&link)?;
    tokio::select! {
        ended = processes.supervise() => ended,
        never = renew_certificates(&clusters[0].authority) => never,
    }
}

/// The members notice the new files by themselves.
async fn renew_certificates(authority: &Authority) -> ! {
    loop {
        tokio::time::sleep(RENEWAL_INTERVAL).await;
        if let Err(error) = authority.renew_due() {
            output::message(format_args!("warning: cannot renew the certificates: {error:#}"));
        }
    }
}
