//! The driver for an OpenFlow 1.3 controller with Ryu's `ofctl_rest` and `rest_topology`.
//!
//! That API answers 200 once it has sent a change, whatever the switch makes of it. So every change
//! is read back. A segment's id is the cookie of its flows.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use anyhow::{Context, ensure};
use etalon_orchestrator::{
    Driver, Holding, Hop, Mark, SEGMENT_ID_MASK, SEGMENT_ID_PREFIX, Segment, Survey, Tap,
};
use futures_util::{StreamExt, TryStreamExt, stream};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tonic::Status;

use crate::http;

/// Above a learning switch's flows, and below those that catch LLDP.
const PRIORITY: u16 = 40_000;
const VLAN_PRESENT: u16 = 0x1000;
const VLAN_ETHERTYPE: u16 = 0x8100;
/// The bit that says so in a port's `config`, and in its `state`.
const PORT_DOWN: u32 = 1;
const MAX_SWITCHES: usize = 4096;
const MAX_AT_ONCE: usize = 16;
/// A switch may answer a question before it has made a change that came first.
const PAUSES: [Duration; 3] =
    [Duration::ZERO, Duration::from_millis(20), Duration::from_millis(200)];

pub(super) struct OpenFlow {
    client: reqwest::Client,
    url: String,
    /// Datapath ids. A switch that has no name here is called by its id, in hexadecimal.
    names: BTreeMap<String, u64>,
}

/// An answer about one switch, under its id.
type Stats<T> = BTreeMap<String, Vec<T>>;

#[derive(Deserialize)]
struct Flow {
    cookie: u64,
}

#[derive(Deserialize)]
struct PortDescription {
    /// A word for a reserved port.
    port_no: Value,
    config: u32,
    state: u32,
}

#[derive(Deserialize)]
struct Link {
    src: LinkEnd,
    dst: LinkEnd,
}

/// Both in hexadecimal.
#[derive(Deserialize)]
struct LinkEnd {
    dpid: String,
    port_no: String,
}

impl OpenFlow {
    pub(super) fn new(url: &str, names: BTreeMap<String, u64>) -> Result<Self, Status> {
        let client = reqwest::Client::builder()
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none())
            .build();
        let client = client.map_err(|why| Status::internal(why.to_string()))?;
        Ok(Self { client, url: url.trim_end_matches('/').into(), names })
    }

    fn name_of(&self, switch: u64) -> String {
        let named = self.names.iter().find(|&(_, &id)| id == switch);
        named.map_or_else(|| format!("{switch:x}"), |(name, _)| name.clone())
    }

    fn id_of(&self, name: &str) -> Result<u64, Status> {
        let id = self.names.get(name).copied().or_else(|| u64::from_str_radix(name, 16).ok());
        id.ok_or_else(|| Status::failed_precondition(format!("no switch is called {name} now")))
    }

    /// It is a POST if it has a body.
    async fn ask<T: DeserializeOwned>(&self, path: &str, body: Option<Value>) -> Result<T, Status> {
        let (url, client) = (format!("{}/{path}", self.url), &self.client);
        let ask = async {
            let response = body
                .map_or_else(|| client.get(&url), |it| client.post(&url).json(&it))
                .send()
                .await;
            let response = response.map_err(|why| {
                anyhow::anyhow!("cannot be reached: {}", anyhow::Error::from(why).root_cause())
            })?;
            ensure!(response.status().is_success(), "answers /{path} with {}", response.status());
            let answer =
                http::json_of(response).await.and_then(|it| Ok(serde_json::from_value(it)?));
            answer.with_context(|| format!("answers /{path} in a way that cannot be read"))
        };
        ask.await.map_err(|why| {
            Status::unavailable(format!("its controller {:.300}", format!("{why:#}")))
        })
    }

    async fn switches(&self) -> Result<Vec<u64>, Status> {
        let switches: Vec<u64> = self.ask("stats/switches", None).await?;
        let too_many = || Status::out_of_range(format!("it has over {MAX_SWITCHES} switches"));
        Some(switches).filter(|it| it.len() <= MAX_SWITCHES).ok_or_else(too_many)
    }

    async fn cookies(&self, switch: u64, cookie: u64, mask: u64) -> Result<Vec<u64>, Status> {
        let filter = json!({"cookie": cookie, "cookie_mask": mask});
        let flows: Stats<Flow> = self.ask(&format!("stats/flow/{switch}"), Some(filter)).await?;
        Ok(flows
            .into_values()
            .flatten()
            .map(|it| it.cookie)
            .filter(|it| it & mask == cookie)
            .collect())
    }

    async fn ports(&self, switch: u64) -> Result<BTreeSet<u32>, Status> {
        let ports: Stats<PortDescription> =
            self.ask(&format!("stats/portdesc/{switch}"), None).await?;
        // Ryu answers so for a switch that is silent, and any switch has a port.
        if ports.values().all(Vec::is_empty) {
            return Err(Status::unavailable(format!(
                "switch {} does not answer",
                self.name_of(switch)
            )));
        }
        let up = ports.into_values().flatten().filter(|it| (it.config | it.state) & PORT_DOWN == 0);
        Ok(up.filter_map(|it| it.port_no.as_u64()?.try_into().ok()).collect())
    }

    /// Sends `changes` to a switch, which should then have `count` flows of the segment `id`.
    async fn change(
        &self,
        switch: u64,
        verb: &str,
        changes: Vec<Value>,
        id: u64,
        count: usize,
    ) -> Result<(), Status> {
        let path = format!("stats/flowentry/{verb}");
        each(changes, |it| self.ask::<Value>(&path, Some(it))).await?;
        for pause in PAUSES {
            if !pause.is_zero() {
                tokio::time::sleep(pause).await;
            }
            if self.cookies(switch, id, u64::MAX).await?.len() == count {
                return Ok(());
            }
        }
        let name = self.name_of(switch);
        Err(Status::aborted(format!(
            "its controller has agreed to {verb} flows, but switch {name} shows no such change"
        )))
    }
}

#[tonic::async_trait]
impl Driver for OpenFlow {
    async fn survey(&self) -> Result<Survey, Status> {
        let (switches, links) =
            tokio::try_join!(self.switches(), self.ask::<Vec<Link>>("v1.0/topology/links", None))?;
        let look = |switch| async move {
            let cookies = self.cookies(switch, SEGMENT_ID_PREFIX, SEGMENT_ID_MASK);
            Ok((switch, tokio::try_join!(self.ports(switch), cookies)?))
        };
        let mut survey = Survey::default();
        for (switch, (ports, mut cookies)) in each(switches, look).await? {
            survey.fabric.ports.insert(self.name_of(switch), ports);
            cookies.sort_unstable();
            for flows in cookies.chunk_by(PartialEq::eq) {
                survey.holdings.entry(flows[0]).or_default().hops += flows.len() / 2;
            }
        }
        let end = |it: &LinkEnd| {
            Some((
                self.name_of(u64::from_str_radix(&it.dpid, 16).ok()?),
                u32::from_str_radix(&it.port_no, 16).ok()?,
            ))
        };
        survey.fabric.links =
            links.iter().filter_map(|it| Some([end(&it.src)?, end(&it.dst)?])).collect();
        Ok(survey)
    }

    async fn install(&self, Segment { id, hops, .. }: &Segment) -> Result<Holding, Status> {
        let mut flows = BTreeMap::<_, Vec<_>>::new();
        for Hop { node, taps: [a, b] } in hops {
            let switch = self.id_of(node)?;
            flows
                .entry(switch)
                .or_default()
                .extend([[*a, *b], [*b, *a]].map(|it| flow(switch, *id, it)));
        }
        let add = |(switch, flows): (u64, Vec<_>)| {
            let count = flows.len();
            self.change(switch, "add", flows, *id, count)
        };
        each(flows.into_iter().collect(), add).await?;
        Ok(Holding { hops: hops.len(), ..Holding::default() })
    }

    async fn remove(&self, id: u64) -> Result<(), Status> {
        let delete = |switch| {
            self.change(
                switch,
                "delete",
                vec![json!({"dpid": switch, "cookie": id, "cookie_mask": u64::MAX})],
                id,
                0,
            )
        };
        each(self.switches().await?, delete).await.map(drop)
    }
}

/// Several at once. All have ended when it returns, so that none is left to overtake a later one.
async fn each<I, T, F>(items: Vec<I>, work: impl FnMut(I) -> F) -> Result<Vec<T>, Status>
where
    F: Future<Output = Result<T, Status>>,
{
    let outcomes: Vec<_> =
        stream::iter(items).map(work).buffer_unordered(MAX_AT_ONCE).collect().await;
    stream::iter(outcomes).try_collect().await
}

/// An optical packet's label is the tunnel id of the logical port that it passes.
fn flow(switch: u64, cookie: u64, [from, to]: [Tap; 2]) -> Value {
    let set = |field, value: u16| json!({"type": "SET_FIELD", "field": field, "value": value});
    let (mut matching, mut actions) = (json!({"in_port": from.port}), Vec::new());
    match from.mark {
        Mark::Whole => {}
        Mark::Vlan(id) => matching["dl_vlan"] = id.into(),
        Mark::OpId(id) => matching["tunnel_id"] = id.into(),
    }
    match (from.mark, to.mark) {
        (Mark::Vlan(_), Mark::Vlan(_)) => {}
        (Mark::Vlan(_), _) => actions.push(json!({"type": "POP_VLAN"})),
        (_, Mark::Vlan(_)) => {
            actions.push(json!({"type": "PUSH_VLAN", "ethertype": VLAN_ETHERTYPE}))
        }
        _ => {}
    }
    match to.mark {
        Mark::Vlan(id) if to.mark != from.mark => actions.push(set("vlan_vid", VLAN_PRESENT | id)),
        Mark::OpId(id) => actions.push(set("tunnel_id", id)),
        _ => {}
    }
    actions.push(json!({"type": "OUTPUT", "port": to.port}));
    json!({"dpid": switch, "cookie": cookie, "priority": PRIORITY, "match": matching, "actions": actions})
}
