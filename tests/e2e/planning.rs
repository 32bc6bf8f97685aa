//! Protection, what-if and moves, from the command line.

use anyhow::ensure;
use serde_json::{Value, json};

use crate::command_line::{ask, failure, text};
use crate::support::{Cluster, Demo, eventually};

fn routes(cluster: &Cluster) -> Value {
    let lsps = ask(cluster, "network lsps");
    let routes = lsps
        .as_array()
        .unwrap()
        .iter()
        .map(|it| (it["name"].as_str().unwrap(), it["route"].clone()));
    routes.collect()
}

#[tokio::test]
async fn an_operator_drains_a_link_for_maintenance_and_opens_it_again() {
    let cluster = &Demo::default().start().await;
    text(cluster, "lsp create east --from Madrid --to Zaragoza --rate 100G");
    let before = routes(cluster);
    let foretold = text(cluster, "what-if --link zaragoza madrid");
    assert!(
        foretold.starts_with("1 LSP would be hit: 0 protected, 1 restored, 0 dropped."),
        "{foretold}"
    );

    let shown = text(cluster, "link drain Madrid Zaragoza");
    assert!(shown.starts_with("1 lightpath to move:") && shown.contains("add --yes"), "{shown}");
    assert_eq!(routes(cluster), before);

    let done = ask(cluster, "link drain Madrid Zaragoza --yes");
    assert_eq!((&done["applied"], &done["failures"]), (&json!(true), &json!([])));
    assert_eq!(routes(cluster)["east"], done["moves"][0]["path"]["route"]);
    let refusal = failure(cluster, "path --from Madrid --to Zaragoza --width 1 --max-hops 1");
    assert!(refusal.starts_with("no path") && refusal.contains("Madrid - Zaragoza"), "{refusal}");

    text(cluster, "link undrain ZARAGOZA Madrid");
    text(cluster, "reoptimise --yes");
    assert_eq!(routes(cluster), before);
    assert!(failure(cluster, "link drain Madrid Vigo").contains("no link joins"));
}

#[tokio::test]
async fn an_operator_protects_a_lightpath_and_sees_it_switch_over() {
    let cluster = &Demo::default().start().await;
    let pair = ask(cluster, "path --from Madrid --to Zaragoza --rate 100G --disjoint node");
    let created =
        ask(cluster, "lsp create safe --from Madrid --to Zaragoza --rate 100G --protect node");
    assert_eq!(created["route"], pair["paths"][0]["route"]);
    let protection = json!({
        "disjoint": "node",
        "partner": "safe/protection",
        "protecting": false,
        "active": true,
    });
    assert_eq!(created["protection"], protection);
    assert_eq!(
        ask(cluster, "what-if --link Madrid Zaragoza")["casualties"][0]["fate"],
        "protected"
    );

    text(cluster, "network cut Madrid Zaragoza");
    eventually(async || {
        let shown = text(cluster, "lsp show safe/protection");
        ensure!(
            shown.contains("protects safe; carries the traffic") && !shown.contains("Problem"),
            "{shown}"
        );
        Ok(())
    })
    .await;
    text(cluster, "lsp unprotect safe");
    assert_eq!(routes(cluster).as_object().unwrap().len(), 1);
}
