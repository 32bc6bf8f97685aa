//! Asking the replicas how they are, again and again, and telling those that are to go to drain.

use std::collections::{BTreeMap, VecDeque};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use etalon_api::v1::{
    DrainReplicaRequest, ListReplicasRequest, MemberState, ReplicaStatus, Resynchronisation,
};
use etalon_runtime::client::Client;
use etalon_runtime::grpc;
use futures_util::future::join_all;
use tokio::sync::watch;

use crate::digests::Comparison;
use crate::reflectors::ANSWER_TIMEOUT;
use crate::scaling::Meter;

const USUAL_PAUSE: Duration = Duration::from_millis(500);
/// While a replica is on its way in or out.
const SHORT_PAUSE: Duration = Duration::from_millis(50);
/// No caller that has not set a deadline waits longer.
const LONGEST_DRAIN: Duration = Duration::from_secs(30);
const KEPT_RESYNCHRONISATIONS: usize = 10;

/// The replicas to ask, by name.
pub(crate) type Roll = BTreeMap<String, Subject>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Subject {
    pub(crate) api: SocketAddr,
    pub(crate) to_drain: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Condition {
    /// And its digests have been found equal to the primary's.
    Serving,
    Unproven,
    Syncing,
    Draining,
    Drained,
    Silent,
    /// It has been silent for too long, and the reflectors do not hear it either.
    Lost,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Findings {
    pub(crate) conditions: BTreeMap<String, Condition>,
    pub(crate) resynchronisations: VecDeque<Resynchronisation>,
    /// In requests a second.
    pub(crate) loads: BTreeMap<String, f64>,
}

pub(crate) struct Inspector {
    client: Client,
    silence_timeout: Duration,
    /// Each replica's state, and since when it has had it.
    states: BTreeMap<String, (MemberState, Instant)>,
    comparison: Comparison,
    meters: BTreeMap<String, Meter>,
}

impl Inspector {
    pub(crate) fn new(client: Client, silence_timeout: Duration) -> Self {
        Self {
            client,
            silence_timeout,
            states: BTreeMap::new(),
            comparison: Comparison::default(),
            meters: BTreeMap::new(),
        }
    }

    /// Ends when the roll's sender is dropped.
    pub(crate) async fn run(
        mut self,
        mut roll: watch::Receiver<Roll>,
        out: watch::Sender<Findings>,
    ) {
        loop {
            let subjects = roll.borrow_and_update().clone();
            let statuses = join_all(subjects.iter().map(|(name, &it)| self.ask(name, it))).await;
            self.states.retain(|name, _| subjects.contains_key(name));
            self.meters.retain(|name, _| subjects.contains_key(name));
            let mut resynchronisations = out.borrow().resynchronisations.clone();
            resynchronisations.extend(self.comparison.run(&self.client, &statuses).await);
            resynchronisations
                .drain(..resynchronisations.len().saturating_sub(KEPT_RESYNCHRONISATIONS));
            let mut findings = Findings { resynchronisations, ..Findings::default() };
            for status in &statuses {
                findings.conditions.insert(status.name.clone(), self.judge(status).await);
                let meter = self.meters.entry(status.name.clone()).or_default();
                if status.state() != MemberState::Unreachable {
                    meter.read(status.requests_total, Instant::now());
                }
                findings.loads.insert(status.name.clone(), meter.rate());
            }
            let is_passing = |it: &Condition| {
                matches!(it, Condition::Syncing | Condition::Unproven | Condition::Draining)
            };
            let pause = if findings.conditions.values().any(is_passing) {
                SHORT_PAUSE
            } else {
                USUAL_PAUSE
            };
            out.send_if_modified(|known| std::mem::replace(known, findings) != *known);
            if let Ok(Err(_closed)) = tokio::time::timeout(pause, roll.changed()).await {
                return;
            }
        }
    }

    async fn ask(&self, name: &str, Subject { api, to_drain }: Subject) -> ReplicaStatus {
        if to_drain && let Ok(mut replica) = self.client.replica(api) {
            let _shows_in_its_status =
                grpc::within(ANSWER_TIMEOUT, replica.drain_replica(DrainReplicaRequest {})).await;
        }
        ReplicaStatus { name: name.to_owned(), ..self.client.replica_status(name, api).await }
    }

    async fn judge(&mut self, status: &ReplicaStatus) -> Condition {
        let (state, now) = (status.state(), Instant::now());
        let known = self.states.entry(status.name.clone()).or_insert((state, now));
        if known.0 != state {
            *known = (state, now);
        }
        let lasted = now - known.1;
        match state {
            MemberState::Ready if self.comparison.has_proven(&status.name) => Condition::Serving,
            MemberState::Ready => Condition::Unproven,
            MemberState::Draining if status.requests > 0 && lasted < LONGEST_DRAIN => {
                Condition::Draining
            }
            MemberState::Draining => Condition::Drained,
            MemberState::Unreachable
                if lasted >= self.silence_timeout && self.is_unheard(&status.name).await =>
            {
                Condition::Lost
            }
            MemberState::Unreachable => Condition::Silent,
            _ => Condition::Syncing,
        }
    }

    /// Whether the reflectors bear us out. It may be we who are cut off.
    async fn is_unheard(&self, name: &str) -> bool {
        let serves_at = async |&address| {
            let mut reflector = self.client.reflector(address).ok()?;
            let list =
                grpc::within(ANSWER_TIMEOUT, reflector.list_replicas(ListReplicasRequest {}));
            let mut serving = list.await.ok()?.replicas.into_iter().filter(|it| it.serving);
            Some(serving.any(|it| it.endpoints.is_some_and(|it| it.name == name)))
        };
        let answers = join_all(self.client.settings().reflectors.iter().map(serves_at)).await;
        answers.into_iter().flatten().max() == Some(false)
    }
}
