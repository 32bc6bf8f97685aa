//! The orchestrator in a real manager, with a go-between in front of each emulated controller.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::ensure;
use axum::body::Bytes;
use axum::http::{Method, StatusCode, Uri};
use etalon_api::v1::{CreatePacketServiceRequest, DeletePacketServiceRequest, LspState};
use etalon_runtime::access::Limits;
use etalon_runtime::net::{self, Door};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::{Value, json};

use crate::support::{Cluster, Demo, eventually};

const MANAGER: &str = "manager-1";
const CREATE: &str = "service create s --from A/A2:1 --to F/F3:1 --rate 10G";
/// Two in each of A2, A1, B1, E1, F1 and F3.
const FLOWS: usize = 12;
/// Each is told of a deletion.
const SWITCHES: usize = 10;

#[derive(Clone, Copy, PartialEq)]
enum Fault {
    Down,
    Slow,
    Deaf,
}

#[derive(Default)]
struct Script {
    /// That of domain E, for changes.
    fault: Option<Fault>,
    /// After so many more changes, this process is killed.
    fuse: Option<(usize, Pid)>,
}

struct Rig {
    cluster: Cluster,
    /// Each controller's own URL.
    urls: BTreeMap<String, String>,
    script: Arc<Mutex<Script>>,
    http: reqwest::Client,
}

impl Rig {
    async fn start() -> Self {
        let (cluster, http) = (
            Demo::multi_layer().start().await,
            reqwest::Client::builder().no_proxy().build().unwrap(),
        );
        let (mut urls, script) = (BTreeMap::new(), Arc::<Mutex<Script>>::default());
        let change = |settings: &mut Value| {
            let layers = &mut settings["layers"];
            for (key, time) in
                [("hold_time", "0s"), ("restoration_wait", "2s"), ("survey_interval", "200ms")]
            {
                layers[key] = time.into();
            }
            for name in ["A", "B", "E", "F"] {
                let domain = &mut layers["domains"][name];
                let url = domain["url"].as_str().unwrap().to_owned();
                domain["url"] = go_between(name, url.clone(), script.clone(), http.clone()).into();
                urls.insert(name.into(), url);
            }
        };
        cluster.reconfigure(MANAGER, change).await;
        let rig = Self { cluster, urls, script, http };
        assert!(!rig.settle().await);
        rig
    }

    async fn flows(&self) -> Vec<Value> {
        let mut flows = Vec::new();
        for (url, switch) in
            self.urls.values().flat_map(|it| (1..=3).map(move |switch| (it, switch)))
        {
            let answer = self.http.get(format!("{url}/stats/flow/{switch}")).send().await.unwrap();
            let table = answer.json::<Value>().await.unwrap_or_default();
            flows.extend(table[switch.to_string()].as_array().cloned().unwrap_or_default());
        }
        flows
    }

    /// Waits until the domains have one whole service or nothing, and says which.
    async fn settle(&self) -> bool {
        eventually(async || {
            let (services, layers) = (
                self.cluster.client().packet_services().await?,
                self.cluster.client().layers().await?,
            );
            ensure!(layers.domains.iter().all(|it| it.problem.is_empty()), "{layers:?}");
            ensure!(services.iter().all(|it| it.state() == LspState::Up), "{services:?}");
            let found = (
                self.flows().await.len(),
                layers.logical_links.len(),
                self.cluster.emulator().lsps().await.len(),
            );
            ensure!(
                found == (FLOWS * services.len(), services.len(), 3 * services.len()),
                "{found:?} for {services:?}"
            );
            Ok(!services.is_empty())
        })
        .await
    }

    /// The command must not block this thread, which the go-betweens are on.
    async fn json(&self, arguments: &str) -> Result<Value, String> {
        let ended =
            tokio::process::Command::from(self.cluster.command(&format!("{arguments} --json")))
                .output()
                .await
                .unwrap();
        serde_json::from_slice(&ended.stdout)
            .ok()
            .filter(|_| ended.status.success())
            .ok_or_else(|| String::from_utf8_lossy(&ended.stderr).into())
    }
}

fn go_between(
    domain: &'static str,
    url: String,
    script: Arc<Mutex<Script>>,
    http: reqwest::Client,
) -> String {
    let pass = move |method: Method, uri: Uri, body: Bytes| async move {
        let is_change = uri.path().contains("flowentry");
        let fault = script.lock().unwrap().fault.filter(|_| is_change && domain == "E");
        let request = http
            .request(method, format!("{url}{uri}"))
            .header("content-type", "application/json")
            .body(body);
        let answer = match fault {
            Some(Fault::Down) => return (StatusCode::BAD_GATEWAY, Bytes::new()),
            Some(Fault::Deaf) => return (StatusCode::OK, Bytes::new()),
            Some(Fault::Slow) => {
                // It goes on when the manager has hung up.
                let late = tokio::spawn(async move {
                    tokio::time::sleep(Duration::from_secs(4)).await;
                    request.send().await
                });
                late.await.unwrap()
            }
            None => request.send().await,
        };
        if let Some((left, manager)) = script.lock().unwrap().fuse.as_mut().filter(|_| is_change) {
            if *left == 1 {
                kill(*manager, Signal::SIGKILL).unwrap();
            }
            *left = left.saturating_sub(1);
        }
        let Ok(answer) = answer else { return (StatusCode::BAD_GATEWAY, Bytes::new()) };
        (answer.status(), answer.bytes().await.unwrap_or_default())
    };
    let listener = net::bind("a test", ([127, 0, 0, 1], 0).into()).unwrap();
    let address = listener.local_addr().unwrap();
    let door = Door::new("test", None, Limits::default());
    tokio::spawn(etalon_runtime::http::serve(
        listener,
        door,
        None,
        axum::Router::new().fallback(pass),
    ));
    format!("http://{address}")
}

#[tokio::test]
async fn a_manager_that_is_killed_in_mid_workflow_leaves_no_orphan() {
    let rig = Rig::start().await;
    let (source, destination) = ("A/A2:1".into(), "F/F3:1".into());
    let wish = CreatePacketServiceRequest {
        name: "s".into(),
        source,
        destination,
        rate_bps: 1 << 30,
        vlan: None,
    };
    // The orchestrator's own tests also stop it after each write to the journal.
    for changes in 1..=FLOWS {
        for is_creation in [true, false] {
            let changes = if is_creation { changes } else { changes.min(SWITCHES) };
            rig.script.lock().unwrap().fuse = Some((changes, rig.cluster.pid(MANAGER).unwrap()));
            let is_answered = match is_creation {
                true => rig.cluster.manager().create_packet_service(wish.clone()).await.is_ok(),
                false => rig
                    .cluster
                    .manager()
                    .delete_packet_service(DeletePacketServiceRequest { name: "s".into() })
                    .await
                    .is_ok(),
            };
            assert_eq!(
                (is_answered, rig.settle().await),
                (false, is_creation),
                "after {changes} changes"
            );
        }
    }
}

#[tokio::test]
async fn bad_controllers_leave_nothing_lost_flows_return_and_cuts_are_mended_from_below() {
    let rig = Rig::start().await;
    for (fault, words) in [
        (Fault::Down, "502"),
        (Fault::Slow, "no answer within 3s"),
        (Fault::Deaf, "shows no such change"),
    ] {
        rig.script.lock().unwrap().fault = Some(fault);
        let error = rig.json(CREATE).await.unwrap_err();
        assert!(error.contains("domain E: ") && error.contains(words), "{error}");
        assert_eq!(rig.cluster.emulator().lsps().await, []);
        rig.script.lock().unwrap().fault = None;
        assert!(!rig.settle().await);
    }

    let link = rig.json(CREATE).await.unwrap()["segments"][2]["link"].clone();
    let flows = rig.flows().await;
    rig.http
        .delete(format!("{}/stats/flowentry/clear/1", rig.urls["B"]))
        .send()
        .await
        .unwrap()
        .error_for_status()
        .unwrap();
    assert!(rig.settle().await);
    let under = async |is_wanted: fn(&Value) -> bool| {
        eventually(async || {
            let service = rig.json("service show s").await.map_err(anyhow::Error::msg)?;
            ensure!(
                service["state"] == "up" && is_wanted(&service["segments"][2]["route"]),
                "{service}"
            );
            Ok(service["segments"][2]["link"].clone())
        })
        .await
    };
    rig.cluster.emulator().cut(["Vigo", "Valladolid"]).await;
    assert_eq!((under(|it| it[1] == "Coruna").await, rig.flows().await), (link.clone(), flows));
    rig.cluster.emulator().cut(["Vigo", "Coruna"]).await;
    assert_ne!(under(|it| it[0] == "Coruna").await, link);

    assert_eq!(rig.json("service list").await.unwrap()[0]["name"], "s");
    assert_eq!(rig.json("service delete s").await.unwrap(), json!({"deleted": true}));
    assert!(!rig.settle().await);
}
