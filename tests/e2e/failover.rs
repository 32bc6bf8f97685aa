//! Members that freeze or drain under load, and head ends that go away.

use std::time::Duration;

use anyhow::{Context, ensure};
use nix::sys::signal::Signal;
use serde_json::Value;
use tokio::time::sleep;

use crate::support::{Cluster, Demo, LISBOA, eventually, one_link, width, within};
use crate::{NORTH, names};

const LOAD: &str = "--clients 3 --pause 5ms --timeout 60s";

async fn until_replicas_are(cluster: &Cluster, wanted: [&str; 2]) {
    within(Duration::from_secs(60), async || {
        let replicas = cluster.status().await.replicas;
        ensure!(replicas.iter().map(|it| &it.name).eq(wanted), "{replicas:#?}");
        Ok(())
    })
    .await;
    cluster.ready(2).await;
}

#[tokio::test]
async fn a_replica_is_drained_without_a_failed_request() {
    let signalling_delay = Duration::from_millis(20);
    let cluster = Demo { signalling_delay, ..Demo::default() }.start().await;
    let drill = cluster.drill(LOAD).await;
    cluster.json("replica drain replica-1").unwrap();
    until_replicas_are(&cluster, ["replica-2", "replica-3"]).await;
    cluster.json("replica drain replica-2").unwrap();
    until_replicas_are(&cluster, ["replica-3", "replica-4"]).await;
    drill.passed();
    let unknown = cluster.json("replica drain replica-1").unwrap_err();
    assert!(unknown.to_string().contains("replica-1"), "{unknown}");
}

#[tokio::test]
async fn a_replica_that_stays_frozen_is_replaced() {
    let cluster = Demo::default().start().await;
    let drill = cluster.drill(LOAD).await;
    cluster.signal("replica-1", Signal::SIGSTOP);
    until_replicas_are(&cluster, ["replica-2", "replica-3"]).await;
    drill.passed();
    eventually(async || {
        ensure!(cluster.pid("replica-1").is_none(), "it is still there");
        Ok(())
    })
    .await;
}

#[tokio::test]
async fn a_frozen_primary_is_found_out_by_bfd_and_wakes_as_the_standby() {
    let cluster = Demo::default().start().await;
    let (drill, frozen) = (cluster.drill(LOAD).await, cluster.primary().await);
    cluster.signal(&frozen, Signal::SIGSTOP);
    let next = cluster.primary().await;
    sleep(Duration::from_secs(1)).await;
    cluster.signal(&frozen, Signal::SIGCONT);
    cluster.ready(2).await;
    drill.passed();
    assert!(next != frozen && cluster.primary().await == next);
    assert!(cluster.log("replica-1").contains("BFD: the detection time expired"));
}

#[tokio::test]
async fn a_drill_fails_when_an_lsp_goes_behind_its_back() {
    let cluster = Demo::default().start().await;
    let drill = cluster.drill("--hold 100000 --pause 10ms").await;
    let first: Value = drill.history().lines().next().unwrap().parse().unwrap();
    let name = first["name"].as_str().unwrap();
    assert!(cluster.pce().delete(name).await.unwrap());
    assert_eq!(drill.verdict().problems[0], format!("the network has lost {name}"));
    cluster.audit(&[]).await;
}

#[tokio::test]
async fn a_head_end_that_is_away_keeps_its_lsps_until_it_is_forgotten() {
    let cluster = Demo::on(one_link(16, 0)).start().await;
    let north = cluster.pce().create("north", NORTH, width(2)).await.unwrap();
    let forget = format!("head-end forget {}", north.head_end);
    assert!(
        cluster.json("head-end forget lisboa").unwrap_err().to_string().contains("is connected")
    );

    cluster.json(&format!("network restart {LISBOA} --downtime 1h")).unwrap();
    eventually(async || {
        let listed = cluster.json("head-end list")?;
        let all = listed.as_array().context("not a list")?.iter();
        let away = all.filter(|it| it["state"] == "unreachable" && it["lsps"] == 1);
        ensure!(away.count() == 2, "{listed}");
        Ok(())
    })
    .await;
    assert_eq!(names(&cluster.pce().lsps().await.unwrap()), ["north"]);
    cluster.json(&forget).unwrap();
    assert_eq!(cluster.pce().lsps().await.unwrap(), []);
}

#[tokio::test]
async fn a_request_whose_caller_has_gone_is_not_carried_out_later() {
    let cluster = Demo::on(one_link(16, 0)).start().await;
    cluster.json(&format!("network restart {LISBOA} --downtime 1500ms")).unwrap();
    let (pce, in_hand) = (cluster.replica("replica-1"), async |count| {
        eventually(async || {
            ensure!(cluster.status().await.replicas[0].requests == count, "not {count} in hand");
            Ok(())
        })
        .await;
    });
    tokio::select! {
        answer = pce.create("north", NORTH, width(2)) => panic!("{answer:?}"),
        () = in_hand(1) => {}
    }
    in_hand(0).await;
    assert_eq!(cluster.emulator().status().await.signalled, 0);
}
