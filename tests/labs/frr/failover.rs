//! Routers that lose a reflector, and a reflector that loses a router.

use std::fs;

use anyhow::{Context, ensure};
use nix::sys::signal::Signal;
use serde_json::Value;

use super::pcep::{DYNAMIC, create, follows};
use super::{CONVERGENCE, Lab, Router};
use crate::support::{Cluster, within};

/// A router as the first reflector lists it.
fn head_end(cluster: &Cluster, router: Router<'_>) -> anyhow::Result<Value> {
    let Value::Array(all) = cluster.json("head-end list")? else { panic!("not a list") };
    let is_meant = |it: &Value| it["name"] == router.id() && it["reflector"] == "reflector-1";
    all.into_iter().find(is_meant).context("it is not listed")
}

async fn until_bfd_is(state: &str, routers: [Router<'_>; 2]) {
    within(CONVERGENCE, async || {
        for peers in routers.map(|it| it.json("bfd peers")) {
            let peers = peers?;
            ensure!(peers[0]["status"] == state, "{peers}");
        }
        Ok(())
    })
    .await;
}

#[tokio::test]
#[ignore = "needs root and FRR"]
async fn policies_keep_their_paths_and_come_under_control_again_when_their_reflector_dies() {
    let lab = Lab::start();
    let (cluster, [r1, r2, r3, r4]) = (lab.cluster("").await, lab.routers());
    lab.agrees_with(&cluster, 10).await;
    follows(&cluster, DYNAMIC, &[r1, r2, r3]).await;
    for name in ["kept", "spare"] {
        create(&cluster, name, "--rate 1G").unwrap();
    }
    let paths = || [DYNAMIC, "kept", "spare"].map(|lsp| r1.labels(lsp).unwrap());
    let before = paths();

    let _absence = cluster.remove("reflector-1").await;
    within(CONVERGENCE, async || {
        assert_eq!(paths(), before);
        let listed = cluster.json("lsp list")?;
        let all = listed.as_array().context("not a list")?;
        // Each router has one dynamic path.
        ensure!(all.iter().filter(|it| it["delegate"] != "").count() == 4 + 2, "{listed}");
        Ok(())
    })
    .await;
    assert_eq!(paths(), before);

    cluster.json("lsp update kept --rate 20G").unwrap();
    follows(&cluster, "kept", &[r1, r4, r3]).await;
    assert_eq!(cluster.json("lsp delete spare").unwrap()["deleted"], true);
    create(&cluster, "later", "").unwrap();
    r2.ip("link set to-r3 down");
    follows(&cluster, DYNAMIC, &[r1, r3]).await;
    assert!(r1.policy("spare").unwrap().is_none());
}

#[tokio::test]
#[ignore = "needs root and FRR"]
async fn bfdd_and_a_reflector_notice_each_other_s_silence_over_one_hop_and_several() {
    let (lab, settings) = (Lab::start(), tempfile::NamedTempFile::new().unwrap());
    fs::write(&settings, "head_ends = {'192.0.2.2' = '10.255.0.2'}").unwrap();
    let cluster = lab.cluster(&format!("--reflector-settings {}", settings.path().display())).await;
    let [r1, r2, ..] = lab.routers();
    for (router, way) in [(r1, "multihop local-address 10.255.0.1"), (r2, "interface lan")] {
        router.start("bfdd");
        router.configure(&["bfd", &format!("peer 192.0.2.101 {way}")]);
    }
    let until_listed = async |field: &str, value: Value| {
        within(CONVERGENCE, async || {
            for router in [r1, r2] {
                let listed = head_end(&cluster, router)?;
                ensure!(listed[field] == value, "{listed}");
            }
            Ok(())
        })
        .await;
    };
    until_bfd_is("up", [r1, r2]).await;
    until_listed("bfd", true.into()).await;

    cluster.signal("reflector-1", Signal::SIGSTOP);
    until_bfd_is("down", [r1, r2]).await;
    cluster.signal("reflector-1", Signal::SIGCONT);
    until_bfd_is("up", [r1, r2]).await;
    until_listed("bfd", true.into()).await;

    let absence = cluster.retire("reflector-1", Signal::SIGTERM).await;
    until_bfd_is("down", [r1, r2]).await;
    assert_eq!(r1.json("bfd peers").unwrap()[0]["remote-diagnostic"], "administratively down");
    absence.end();
    until_listed("bfd", true.into()).await;

    // The DeadTimer that pathd asks for is twice as long as we wait.
    [r1, r2].iter().for_each(|router| router.ip("link set lan down"));
    until_listed("state", "unreachable".into()).await;
    assert!(cluster.log("reflector-1").contains("BFD: the detection time expired"));
}
