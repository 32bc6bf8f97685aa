//! The `etalon` command against a running cluster, as an operator's script uses it.

use anyhow::ensure;
use serde_json::{Value, json};

use crate::support::{Cluster, Demo, eventually};

#[track_caller]
pub(crate) fn text(cluster: &Cluster, arguments: &str) -> String {
    let output = cluster.run(arguments);
    assert!(output.status.success(), "{arguments}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
pub(crate) fn ask(cluster: &Cluster, arguments: &str) -> Value {
    serde_json::from_str(&text(cluster, &format!("{arguments} --json"))).unwrap()
}

#[track_caller]
pub(crate) fn failure(cluster: &Cluster, arguments: &str) -> String {
    let output = cluster.run(arguments);
    assert!(output.status.code() == Some(1) && output.stdout.is_empty(), "{arguments}: {output:?}");
    String::from_utf8(output.stderr).unwrap()
}

/// The values of the space-separated `keys`.
fn fields(object: &Value, keys: &str) -> Value {
    keys.split(' ').map(|key| object[key].clone()).collect()
}

#[tokio::test]
async fn an_operator_looks_round_and_works_with_a_lightpath() {
    let cluster = &Demo::default().start().await;
    let status = eventually(async || {
        let status = ask(cluster, "status");
        ensure!(!status.to_string().contains("unreachable"), "a member is slow: {status}");
        Ok(status)
    })
    .await;
    assert_eq!(fields(&status["replicas"][1], "name state"), json!(["replica-2", "ready"]));
    assert_eq!(fields(&status["reflectors"][0], "name state"), json!(["reflector-1", "ready"]));
    assert_eq!(status["managers"][0]["pid"], cluster.pid("manager-1").unwrap().as_raw());
    let topology = ask(cluster, "topology show");
    let links = topology["links"].as_array().unwrap().iter();
    let links: Vec<_> = links.map(|link| fields(link, "from to km te_metric")).collect();
    assert!(links.len() == 44 && links.contains(&json!(["Vigo", "Coruna", 159.0, 159])));

    let request = "--from Madrid --to Barcelona --rate 100G";
    let path = &ask(cluster, &format!("path {request}"))["paths"][0];
    let lsp = ask(cluster, &format!("lsp create first {request} --replica replica-1"));
    assert_eq!(fields(&lsp, "name from to state"), json!(["first", "Madrid", "Barcelona", "up"]));
    assert_eq!(fields(&lsp, "route n m"), fields(path, "route n m"));
    assert_eq!(ask(cluster, "lsp show first --replica replica-2"), lsp);
    assert_eq!(ask(cluster, "lsp list --via Zaragoza"), json!([lsp]));
    assert_eq!(fields(&ask(cluster, "network lsps")[0], "route n m"), fields(&lsp, "route n m"));
    let table = text(cluster, "lsp list");
    assert!(table.lines().any(|row| row.contains("first") && row.contains("100G")), "{table}");
    assert_eq!(ask(cluster, "lsp update first --width 3")["m"], 3);
    assert_eq!(ask(cluster, "network cut Madrid Zaragoza")["lsps"], json!(["first"]));
    eventually(async || {
        ensure!(ask(cluster, "network lsps")[0]["state"] == "up", "it is not restored");
        Ok(())
    })
    .await;
    assert_eq!(ask(cluster, "network mend Zaragoza Madrid")["lsps"], json!([]));
    assert_eq!(ask(cluster, "lsp delete first")["deleted"], true);

    assert!(
        failure(cluster, "lsp create x --from Vigo --to Murcia --width 99").starts_with("no path")
    );
    assert!(failure(cluster, "path --from Madird --to Vigo --rate 100G").contains("Madrid"));
    assert!(failure(cluster, "lsp show first").contains("no LSP called"));
    assert!(failure(cluster, "lsp list --replica replica-9").contains("replica-1, replica-2"));
    assert!(failure(cluster, "network cut Vigo Murcia").contains("no fibre joins"));
    cluster.audit(&[]).await;
}
