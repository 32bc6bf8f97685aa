//! Three domains and their parent, each a cluster of processes.

use std::time::Duration;

use anyhow::ensure;
use etalon_api::v1::Service;
use nix::sys::signal::Signal;
use serde_json::json;

use crate::rest::Rest;
use crate::support::{Cluster, Demo, eventually, gbps, judge, promptly};

/// Waits until the network has the parent's services, and no other segment.
async fn audit(parent: &Cluster) -> Vec<Service> {
    eventually(async || {
        let services = parent.client().services().await?;
        judge::check(&services, &parent.emulator().lsps().await).map(|()| services)
    })
    .await
}

#[tokio::test]
async fn a_service_comes_up_although_a_parent_replica_and_a_child_replica_die_in_mid_request() {
    let parent =
        Demo { signalling_delay: Duration::from_millis(150), ..Demo::multi_domain() }.start().await;
    let west = parent.domain("west");
    for (round, (asked, victim)) in
        [(&parent, "centre"), (&west, "west"), (&parent, "east")].into_iter().enumerate()
    {
        let (name, child, pce) = (format!("s{round}"), parent.domain(victim), asked.pce());
        let (envoy, before) = (child.envoy().await, parent.emulator().lsps().await.len());
        let kill = async {
            // The segments are being signalled, and some replica of the parent waits for them.
            let busy = eventually(async || {
                ensure!(parent.emulator().lsps().await.len() > before, "nothing is signalled");
                let replicas = parent.status().await.replicas.into_iter();
                Ok(replicas.max_by_key(|it| it.requests).map(|it| it.name).unwrap_or_default())
            });
            parent.signal(&busy.await, Signal::SIGKILL);
            child.signal(&envoy, Signal::SIGKILL);
        };
        let (service, ()) =
            tokio::join!(pce.create_service(&name, ["Vigo", "Barcelona"], gbps(100)), kill);
        let domains = Vec::from_iter(service.unwrap().segments.into_iter().map(|it| it.domain));
        assert_eq!((&*domains[0], &*domains[domains.len() - 1]), ("west", "east"));
        assert_eq!(audit(&parent).await.len(), round + 1);
        tokio::join!(parent.ready(2), child.ready(2));
    }

    parent.kill(&parent.primary().await).await;
    assert!(!parent.emulator().cut(["Vigo", "Valladolid"]).await.is_empty());
    for service in audit(&parent).await {
        assert!(west.pce().delete_service(&service.name).await.unwrap());
    }
    assert_eq!(parent.emulator().lsps().await, []);
}

#[tokio::test]
async fn sites_and_clients_use_rest_and_operators_the_command_line() {
    let parent = Demo::multi_domain().start().await;
    let (west, east) = (parent.domain("west"), parent.domain("east"));
    let (client, site) = (Rest::of(&west), Rest::of(&east));
    let offer = json!({"node": "murcia", "servers": 1000, "storage_gb": 250});
    assert_eq!(site.done("PUT /sites/big", offer.clone()).await["offer"]["servers"], 1000);
    for (rest, offer, words) in [
        (&client, offer.clone(), "west has no node \"murcia\""),
        (&Rest::of(&parent), offer, "its own domain"),
        (&site, json!({"node": "Murcia", "servers": 70_000}), "at most 65535 servers"),
        (&site, json!({"node": "Murcia", "cloud": "none", "flavor": "x"}), "no OpenStack cloud"),
    ] {
        let (_, error) = rest.ask("PUT /sites/other", offer).await;
        assert!(error["message"].as_str().unwrap().contains(words), "{error}");
    }
    let free = async |servers: u32| {
        let check = async || {
            let sites = parent.json("site list")?;
            let big = sites.as_array().unwrap().iter().find(|it| it["name"] == "big");
            ensure!(big.is_some_and(|it| it["free_servers"] == servers), "{sites}");
            Ok(())
        };
        eventually(check).await;
    };
    free(1000).await;

    let mut watch = client.request("GET /watch?topics=services").send().await.unwrap();
    let mut hear = async |words: &str| {
        let mut heard = String::new();
        while !heard.contains(words) {
            heard +=
                str::from_utf8(&promptly(words, watch.chunk()).await.unwrap().unwrap()).unwrap();
        }
    };
    let wish = json!({
        "name": "job",
        "from": "Vigo",
        "servers": 600,
        "storage_gb": 101,
        "demand": {"rate_bps": 100e9 as u64},
    });
    let service = client.done("POST /services", wish).await;
    assert_eq!(
        [&service["to"], &service["reservation"]["storage_gb"]],
        [&json!("Murcia"), &json!(200)]
    );
    hear("\"name\":\"job\"").await;

    // The offer is in the manager's store, and the reflectors keep it while no manager runs.
    let absence = east.remove("manager-1").await;
    east.kill(&east.envoy().await).await;
    free(400).await;
    absence.end();
    let full =
        parent.json("service create more --from Vigo --servers 600 --rate 100G").unwrap_err();
    assert!(full.to_string().starts_with("no path from Vigo to any site"), "{full}");
    assert_eq!(eventually(async || east.json("site withdraw big")).await["withdrawn"], true);
    hear("its site has been withdrawn").await;
    client.done("DELETE /services/job", json!({})).await;
    hear("\"removed\":[\"job\"]").await;

    let domains = east.json("domain list").unwrap();
    assert_eq!([&domains[0]["name"], &domains[0]["abstraction"]], ["centre", "full-mesh"]);
    let path = west
        .json("service path --from Vigo --to Murcia --width 2 --domains west,centre,east")
        .unwrap();
    assert_eq!(path["km"].as_f64().unwrap().round(), 1223.0);
    assert_eq!(parent.emulator().lsps().await, []);
}
