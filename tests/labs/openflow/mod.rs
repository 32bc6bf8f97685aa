//! Two hosts, behind two domains of Open vSwitch under Ryu, which our optical domain joins.
//!
//! host 1 - w1 - w2 - fibre - e1 - host 2

mod plant;

use std::time::Duration;

use anyhow::ensure;
use etalon_api::v1::LspState;
use serde_json::json;

use self::plant::{Switches, ryu};
use crate::host::isolate;
use crate::support::{Cluster, Demo, eventually};

const WEST: u16 = 6701;
const EAST: u16 = 6711;

/// The switch that stands for the fibre forwards only while the emulator has a lightpath up.
async fn follow_the_light(cluster: &Cluster, switches: &Switches) {
    let mut was_lit = false;
    loop {
        let is_ours =
            |it: &etalon_api::v1::Lsp| [&*it.source, &it.destination] == ["Vigo", "Barcelona"];
        let is_lit = cluster
            .emulator()
            .lsps()
            .await
            .iter()
            .any(|it| is_ours(it) && it.state() == LspState::Up);
        if std::mem::replace(&mut was_lit, is_lit) != is_lit {
            let change = if is_lit { "add-flow fibre actions=all" } else { "del-flows fibre" };
            switches.run(&format!("ovs-ofctl -O OpenFlow13 {change}"));
        }
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

#[tokio::test]
#[ignore = "needs root, Open vSwitch and Ryu"]
async fn two_hosts_can_ping_just_while_there_is_a_service_and_light() {
    isolate();
    let (_controllers, switches) = ([WEST, EAST].map(ryu), Switches::start().await);
    for (name, id, controller) in
        [("w1", 1, Some(WEST)), ("w2", 2, Some(WEST)), ("e1", 3, Some(EAST)), ("fibre", 4, None)]
    {
        switches.add(name, id, controller);
    }
    for ends in [[("w1", 2), ("w2", 2)], [("w2", 10), ("fibre", 1)], [("fibre", 2), ("e1", 10)]] {
        switches.wire(ends);
    }
    let (near, _far) = (switches.host("w1", 1).await, switches.host("e1", 2).await);
    let url = |port| format!("http://127.0.0.1:{}", port + 1);
    let layers = json!({
        "hold_time": "0s",
        "domains": {
            "west": {"url": url(WEST), "switches": {"w1": 1, "w2": 2}},
            "east": {"url": url(EAST), "switches": {"e1": 3}, "abstraction": "single-node"},
            "optical": {"switching": "flexi-grid"},
        },
        "attachments": [
            {"port": "west/w2:10", "domain": "optical", "node": "Vigo"},
            {"port": "east/e1:10", "domain": "optical", "node": "Barcelona"},
        ],
    });
    let cluster = Demo::default().start().await;
    cluster.reconfigure("manager-1", |it| it["layers"] = layers).await;

    let pings = async |is_wanted: bool| {
        eventually(async || {
            near.run("ip neighbour flush all")?;
            let outcome = near.run("ping -c 1 -W 1 10.0.0.2");
            ensure!(outcome.is_ok() == is_wanted, "{outcome:?}");
            Ok(())
        })
        .await;
    };
    let our_flows = || {
        let dump = |name| switches.run(&format!("ovs-ofctl -O OpenFlow13 dump-flows {name}"));
        ["w1", "w2", "e1"].map(|it| dump(it).matches("cookie=0xe7").count())
    };
    let story = async {
        pings(false).await;
        // Ryu has first to find the switches, and the link between two of them.
        eventually(async || {
            cluster.json("service create s --from west/w1:1 --to east/e1:1 --rate 10G")
        })
        .await;
        assert_eq!(our_flows(), [2; 3]);
        pings(true).await;

        switches.run("ovs-ofctl -O OpenFlow13 del-flows w2 in_port=10");
        eventually(async || {
            (our_flows() == [2; 3]).then_some(()).ok_or(anyhow::anyhow!("a flow is still lost"))
        })
        .await;
        for node in ["Coruna", "Valladolid"] {
            pings(true).await;
            cluster.emulator().cut(["Vigo", node]).await;
        }
        pings(false).await;
        cluster.emulator().mend(["Vigo", "Coruna"]).await;
        pings(true).await;

        cluster.json("service delete s").unwrap();
        assert_eq!((our_flows(), cluster.emulator().lsps().await), ([0; 3], vec![]));
        pings(false).await;
    };
    tokio::select! {
        () = story => {}
        () = follow_the_light(&cluster, &switches) => {}
    }
}
