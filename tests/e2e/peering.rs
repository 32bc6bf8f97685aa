//! Four domains that exchange routes, each a cluster of processes.

use anyhow::ensure;
use etalon_api::v1::Lsp;
use serde_json::json;

use crate::rest::Rest;
use crate::support::{Cluster, Demo, eventually, judge};

/// Waits until the network has the west's one lightpath, by way of this domain.
async fn lit_through(west: &Cluster, domain: &str) -> Lsp {
    eventually(async || {
        let mut lsps = west.pce().lsps().await?;
        judge::check_peered(&lsps, &west.emulator().lsps().await)?;
        ensure!(lsps[0].domains == ["west", domain, "south"], "{:?}", lsps[0].domains);
        Ok(lsps.remove(0))
    })
    .await
}

#[tokio::test]
async fn a_lightpath_across_three_domains_is_restored_through_the_fourth() {
    let west = Demo::peering().start().await;
    let east = west.domain("east");
    let routes = west.json("routes --from Vigo --to Malaga").unwrap();
    assert_eq!([&routes["variant"], &routes["neighbours"][1]["relation"]], ["pvp-2", "provider"]);
    assert_eq!(routes["routes"][0]["as_path"], json!([65003, 65004]));

    // Its routes stay, and the next envoy serves them.
    east.kill(&east.envoy().await).await;
    assert_eq!(
        Rest::of(&west).done("GET /routes?from=Vigo&to=Malaga", json!({})).await["routes"][0],
        routes["routes"][0]
    );
    east.ready(2).await;
    let lsp = west.json("lsp create first --from Vigo --to Malaga --rate 100G").unwrap();
    assert_eq!([&lsp["to"], &lsp["state"]], ["Malaga", "up"]);
    lit_through(&west, "east").await;

    west.emulator().cut(["Bilbao", "Zaragoza"]).await;
    assert_eq!(lit_through(&west, "centre").await.route[..3], ["Vigo", "Valladolid", "Madrid"]);
    let unknown = west.json("path --from Vigo --to Malaga --rate 100G").unwrap_err();
    assert!(unknown.to_string().contains("is in another domain"), "{unknown}");

    west.json("lsp delete first").unwrap();
    eventually(async || judge::check_peered(&[], &west.emulator().lsps().await)).await;
}
