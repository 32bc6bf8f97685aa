//! A packet domain: flow tables behind the part of Ryu's REST API that the orchestrator uses.
//!
//! It forwards no packets. A flow is given back as it was added.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, PoisonError};

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::routing::{delete, get, post};
use axum::{Json, Router};
use etalon_runtime::access::Limits;
use etalon_runtime::net::{self, Door};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

/// The ports of every switch are numbered from 1 to this.
const PORTS: u32 = 16;
const MAX_FLOWS: usize = 1 << 14;
const MAX_BODY: usize = 2048;

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ControllerSettings {
    pub(crate) listen: SocketAddr,
    /// Datapath ids.
    switches: Vec<u64>,
    /// Each with the switch and the port at both ends.
    #[serde(default)]
    links: Vec<[(u64, u32); 2]>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
struct Flow {
    #[serde(skip_serializing)]
    dpid: u64,
    cookie: u64,
    #[serde(skip_serializing)]
    cookie_mask: u64,
    priority: u16,
    r#match: Value,
    actions: Vec<Value>,
}

/// By priority and match, so that a flow replaces one that has the same.
type Table = BTreeMap<(u16, String), Flow>;

#[derive(Clone)]
struct Tables(Arc<Mutex<BTreeMap<u64, Table>>>);

type Answer<T> = Result<T, StatusCode>;

impl Flow {
    fn selects(&self, other: &Self) -> bool {
        (self.cookie ^ other.cookie) & self.cookie_mask == 0
    }
}

impl Tables {
    fn with<T>(&self, switch: u64, act: impl FnOnce(&mut Table) -> T) -> Answer<T> {
        self.0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .get_mut(&switch)
            .map(act)
            .ok_or(StatusCode::NOT_FOUND)
    }
}

pub(crate) fn start(settings: &ControllerSettings) -> anyhow::Result<()> {
    let tables = Tables(Arc::new(Mutex::new(
        settings.switches.iter().map(|&it| (it, Table::new())).collect(),
    )));
    let end = |(switch, port): (u64, u32)| {
        json!({
            "dpid": format!("{switch:016x}"),
            "port_no": format!("{port:08x}"),
        })
    };
    let both_ways = settings.links.iter().flat_map(|&[a, b]| [[a, b], [b, a]]);
    let links = Value::from_iter(both_ways.map(|[a, b]| json!({"src": end(a), "dst": end(b)})));
    let router = Router::new()
        .route("/stats/switches", get(Json(settings.switches.clone())))
        .route("/v1.0/topology/links", get(Json(links)))
        .route("/stats/portdesc/{switch}", get(ports))
        .route("/stats/flow/{switch}", get(flows).post(flows))
        .route("/stats/flowentry/add", post(add))
        .route("/stats/flowentry/delete", post(remove))
        .route("/stats/flowentry/clear/{switch}", delete(clear))
        .layer(axum::extract::DefaultBodyLimit::max(MAX_BODY))
        .with_state(tables);
    let listener = net::bind("a packet domain's controller", settings.listen)?;
    tokio::spawn(etalon_runtime::http::serve(
        listener,
        Door::new("controller", None, Limits::default()),
        None,
        router,
    ));
    Ok(())
}

async fn ports(State(tables): State<Tables>, Path(switch): Path<u64>) -> Answer<Json<Value>> {
    let ports =
        Value::from_iter((1..=PORTS).map(|it| json!({"port_no": it, "config": 0, "state": 0})));
    tables.with(switch, |_| Json(json!({switch.to_string(): ports})))
}

async fn flows(
    State(tables): State<Tables>,
    Path(switch): Path<u64>,
    filter: Option<Json<Flow>>,
) -> Answer<Json<Value>> {
    let Json(filter) = filter.unwrap_or_default();
    tables.with(switch, |table| {
        let selected = Vec::from_iter(table.values().filter(|it| filter.selects(it)));
        Json(json!({switch.to_string(): selected}))
    })
}

/// As with a real switch, a full table is not heard of here.
async fn add(State(tables): State<Tables>, Json(flow): Json<Flow>) -> Answer<()> {
    tables.with(flow.dpid, |table| {
        if table.len() < MAX_FLOWS {
            table.insert((flow.priority, flow.r#match.to_string()), flow);
        }
    })
}

async fn remove(State(tables): State<Tables>, Json(filter): Json<Flow>) -> Answer<()> {
    tables.with(filter.dpid, |table| table.retain(|_, it| !filter.selects(it)))
}

async fn clear(State(tables): State<Tables>, Path(switch): Path<u64>) -> Answer<()> {
    tables.with(switch, Table::clear)
}
