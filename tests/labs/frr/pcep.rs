//! The cluster as the PCE of pathd. From r1 to r3, the best way is by r2 and the next is direct.

use anyhow::{Context, ensure};
use serde_json::{Value, json};

use super::{CONVERGENCE, Lab, Router};
use crate::support::{Cluster, within};

/// The dynamic candidate path that each router is configured with. It asks for bandwidth.
pub(super) const DYNAMIC: &str = "computed-dyn";

/// Waits until the first router's `lsp` has the adjacency segments of `route`.
pub(super) async fn follows(cluster: &Cluster, lsp: &str, route: &[Router<'_>]) {
    within(CONVERGENCE, async || {
        let hops = route.windows(2).map(|pair| pair[0].segment_to(pair[1]));
        let (wanted, labels) = (hops.collect::<anyhow::Result<Vec<_>>>()?, route[0].labels(lsp)?);
        ensure!(labels == wanted, "{lsp} has {labels:?}, not {wanted:?}");
        let shown = cluster.json(&format!("lsp show {lsp} --head-end {}", route[0].id()))?;
        let ids = Vec::from_iter(route.iter().map(|it| it.id()));
        ensure!(shown["route"] == json!(ids) && shown["sids"] == json!(labels), "{shown}");
        ensure!(shown["delegate"] != "", "{shown}");
        Ok(())
    })
    .await;
}

/// A segment-routed policy from r1 to r3.
pub(super) fn create(cluster: &Cluster, name: &str, flags: &str) -> anyhow::Result<Value> {
    cluster.json(&format!("lsp create {name} --from 10.255.0.1 --to 10.255.0.3 --kind sr {flags}"))
}

#[tokio::test]
#[ignore = "needs root and FRR"]
async fn a_dynamic_path_gets_its_segments_and_moves_when_a_link_goes_down() {
    let lab = Lab::start();
    let [r1, r2, r3, _] = lab.routers();
    assert!(r1.policy("computed").unwrap().unwrap().contains("Segment-List: (undefined)"));
    let cluster = lab.cluster("").await;
    follows(&cluster, DYNAMIC, &[r1, r2, r3]).await;
    for router in lab.routers() {
        within(CONVERGENCE, async || {
            let policy = router.policy("computed")?.context("no policy")?;
            ensure!(policy.contains("Segment-List: (created by PCE)"), "{policy}");
            Ok(())
        })
        .await;
    }
    assert_eq!(r1.session(1).unwrap().messages("Update"), [0, 0]);

    r2.ip("link set to-r3 down");
    follows(&cluster, DYNAMIC, &[r1, r3]).await;
    assert_ne!(r1.session(1).unwrap().messages("Update"), [0, 0]);
    lab.agrees_with(&cluster, 8).await;

    r2.ip("link set to-r3 up");
    follows(&cluster, DYNAMIC, &[r1, r2, r3]).await;

    // A request that has no path is answered too.
    let [_, replies] = r1.session(1).unwrap().messages("PcRep");
    r1.configure(&[
        "segment-routing",
        "traffic-eng",
        "policy color 3 endpoint 10.255.0.9",
        "name nowhere",
        "candidate-path preference 100 name dyn dynamic",
    ]);
    within(CONVERGENCE, async || {
        ensure!(r1.session(1)?.messages("PcRep")[1] > replies, "r1 has no reply");
        Ok(())
    })
    .await;
    assert!(r1.policy("nowhere").unwrap().unwrap().contains("Segment-List: (undefined)"));
    lab.assert_unharmed().await;
}

#[tokio::test]
#[ignore = "needs root and FRR"]
async fn policies_are_created_changed_and_deleted_from_the_command_line() {
    let lab = Lab::start();
    let (cluster, [r1, r2, r3, r4]) = (lab.cluster("").await, lab.routers());
    lab.agrees_with(&cluster, 10).await;

    let policies = [
        ("plain", "--colour 7".into(), vec![r2, r3]),
        ("igp", "--metric igp".into(), vec![r3]),
        ("quick", "--metric delay".into(), vec![r4, r3]),
        ("bounded", "--max-te-metric 80 --max-delay 2ms".into(), vec![r4, r3]),
        ("coloured", "--include-all 0x2".into(), vec![r4, r3]),
        ("by", format!("--include {}", r4.id()), vec![r4, r3]),
        ("wary", format!("--exclude {}", r2.id()), vec![r3]),
    ];
    for (name, flags, nodes) in &policies {
        let created = create(&cluster, name, flags).unwrap();
        let shown = r1.policy(name).unwrap().expect(name);
        assert!(shown.contains("(created by PCE)  Protocol-Origin: PCEP"), "{shown}");
        let segments = Vec::from_iter(nodes.iter().map(|it| it.segment()));
        assert_eq!(r1.labels(name).unwrap(), segments, "{name}");
        assert_eq!(create(&cluster, name, flags).unwrap()["sids"], created["sids"]);
    }
    assert!(r1.policy("plain").unwrap().unwrap().starts_with("10.255.0.3  Color: 7 "));
    let twin = create(&cluster, "twin", "--colour 7").unwrap_err();
    assert!(twin.to_string().contains("this colour"), "{twin}");

    create(&cluster, "booked", "--rate 1G").unwrap();
    follows(&cluster, "booked", &[r1, r2, r3]).await;
    cluster.json("lsp update booked --rate 20G").unwrap();
    follows(&cluster, "booked", &[r1, r4, r3]).await;

    for name in policies.iter().map(|(name, ..)| *name).chain(["booked"]) {
        assert_eq!(cluster.json(&format!("lsp delete {name}")).unwrap()["deleted"], true);
        within(CONVERGENCE, async || {
            ensure!(r1.policy(name)?.is_none(), "r1 still has {name}");
            Ok(())
        })
        .await;
    }
    let refusal = cluster.json(&format!("lsp delete fixed-exp --head-end {}", r1.id()));
    assert!(refusal.unwrap_err().to_string().contains("configured on its head end"));
    assert!(r1.policy("fixed").unwrap().is_some());

    // pathd reports this one as created by a PCE, although it is in its configuration.
    follows(&cluster, DYNAMIC, &[r1, r2, r3]).await;
    let deletion = format!("lsp delete {DYNAMIC} --head-end {}", r1.id());
    let refusal = cluster.json(&deletion).unwrap_err();
    assert!(refusal.to_string().contains("--force"), "{refusal}");
    assert!(r1.policy("computed").unwrap().is_some());
    assert_eq!(cluster.json(&format!("{deletion} --force")).unwrap()["deleted"], true);
    within(CONVERGENCE, async || {
        ensure!(r1.policy("computed")?.is_none(), "r1 still has it");
        Ok(())
    })
    .await;
    lab.assert_unharmed().await;
}
