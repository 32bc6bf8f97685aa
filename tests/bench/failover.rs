//! The longest that a client which sends requests back to back waits, when a member fails.

use std::time::{Duration, Instant};

use nix::sys::signal::Signal::{self, SIGCONT, SIGKILL, SIGSTOP};
use tokio::time::sleep;

use crate::report::{self, Figure, Unit};
use crate::support::{Cluster, Demo, width};

/// What Nokia's guide allows NSP for a failover.
const PUBLISHED: f64 = 162.0;
/// Longer than detection takes, so that the member wakes to a cluster that has gone on.
const ABSENCE: Duration = Duration::from_millis(600);
/// The manager takes replicas that die younger for a bad image, and backs off.
const SETTLING: Duration = Duration::from_secs(2);
const AFTERMATH: Duration = Duration::from_millis(300);

#[derive(Clone, Copy)]
enum Fault {
    None,
    Replica(Signal),
    Primary(Signal),
}

pub(crate) async fn run(runs: u64) {
    println!("{}; {runs} faults of each kind\n", report::machine());
    let (usual, rfc) = (false, true);
    #[rustfmt::skip]
    let kinds = [
        ("no_fault", "No fault", Fault::None, usual),
        ("kill_replica", "The client's replica is killed", Fault::Replica(SIGKILL), usual),
        ("kill_reflector", "The primary is killed", Fault::Primary(SIGKILL), usual),
        ("freeze_replica", "The client's replica is frozen", Fault::Replica(SIGSTOP), usual),
        ("freeze_reflector", "The primary is frozen", Fault::Primary(SIGSTOP), usual),
        ("kill_reflector_rfc", "RFC timers, creating: killed", Fault::Primary(SIGKILL), rfc),
        ("freeze_reflector_rfc", "RFC timers, creating: frozen", Fault::Primary(SIGSTOP), rfc),
    ];
    let mut figures = Vec::new();
    for (name, title, fault, rfc_timers) in kinds {
        let cluster = Demo { rfc_timers, quick_bfd: true, ..Demo::default() }.start().await;
        let mut samples = Vec::new();
        for _ in 0..runs {
            samples.push(gap(&cluster, fault, rfc_timers).await);
        }
        let aim = match fault {
            Fault::None => None,
            Fault::Replica(SIGKILL) | Fault::Primary(SIGKILL) => Some(0.1),
            Fault::Replica(_) | Fault::Primary(_) => Some(0.5),
        };
        let (unit, peer) = (Unit::Seconds, aim.map(|_| PUBLISHED));
        figures.push(Figure { name, title, unit, peer, aim, by_worst: true, samples });
    }
    figures.push(Figure {
        name: "adoption_rfc",
        title: "RFC timers, changing an older LSP",
        unit: Unit::Seconds,
        peer: Some(PUBLISHED),
        aim: None,
        by_worst: true,
        samples: vec![wait_for_adoption().await],
    });
    report::print("Nokia NSP", &figures);
}

/// A failed request, or a history that the network does not bear out, ends the benchmark.
async fn gap(cluster: &Cluster, fault: Fault, only_creating: bool) -> f64 {
    cluster.ready(2).await;
    let served_before = requests_served(cluster).await;
    let drill = cluster.drill(if only_creating { "--hold 100000 --pause 2ms" } else { "" }).await;
    let (victim, signal) = match fault {
        Fault::None => (String::new(), None),
        Fault::Primary(signal) => (cluster.primary().await, Some(signal)),
        Fault::Replica(signal) => {
            let served = requests_served(cluster).await.into_iter().zip(served_before);
            let busiest = served.max_by_key(|((_, now), (_, before))| now - before);
            (busiest.map(|((name, _), _)| name).unwrap_or_default(), Some(signal))
        }
    };
    let absence = match (fault, signal) {
        (Fault::Primary(_), Some(SIGKILL)) => Some(cluster.remove(&victim).await),
        _ => signal.map(|signal| cluster.signal(&victim, signal)).and(None),
    };
    sleep(ABSENCE).await;
    absence.into_iter().for_each(|it| it.end());
    if signal == Some(SIGSTOP) {
        cluster.signal(&victim, SIGCONT);
    }
    // Creations alone would fill the network.
    if !only_creating {
        cluster.ready(2).await;
        sleep(AFTERMATH).await;
    }
    let gap = drill.passed().longest_gap_seconds;
    if matches!(fault, Fault::Replica(SIGKILL)) {
        sleep(SETTLING).await;
    }
    gap
}

async fn requests_served(cluster: &Cluster) -> Vec<(String, u64)> {
    let mut served = Vec::new();
    for replica in cluster.status().await.replicas {
        let metrics = cluster.metrics(&replica.name).await;
        let counts =
            metrics.samples().filter(|(it, _)| it.starts_with("etalon_replica_requests_total"));
        served.push((replica.name, counts.map(|(_, count)| count as u64).sum()));
    }
    served
}

async fn wait_for_adoption() -> f64 {
    let cluster = Demo { rfc_timers: true, quick_bfd: true, ..Demo::default() }.start().await;
    cluster.ready(2).await;
    cluster.pce().create("older", ["Madrid", "Barcelona"], width(1)).await.expect("a path");
    let _absence = cluster.remove(&cluster.primary().await).await;
    let began = Instant::now();
    cluster.json("lsp update older --width 2 --timeout 2m").expect("it is adopted");
    let waited = began.elapsed().as_secs_f64();
    assert_eq!(cluster.emulator().lsps().await[0].m, Some(2));
    waited
}
