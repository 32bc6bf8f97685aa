//! Domains and a journal in memory, which can fail, and stop the orchestrator after any step.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use etalon_orchestrator::*;
use serde_json::json;
use tokio::task::AbortHandle;
use tonic::Status;

pub(crate) const STEP: Duration = Duration::from_millis(10);
pub(crate) const OPTICAL: &str = "O";

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Fault {
    Down,
    /// It does what it is asked, long after it has been given up on.
    Slow,
    Refuses,
}

#[derive(Default)]
pub(crate) struct State {
    pub(crate) journal: BTreeMap<String, Vec<u8>>,
    pub(crate) segments: BTreeMap<(String, u64), Segment>,
    pub(crate) faults: BTreeMap<&'static str, Fault>,
    /// The optical nodes that no light reaches.
    pub(crate) dark: BTreeSet<&'static str>,
    /// Switches of any domain whose link to the next is cut.
    pub(crate) cut: BTreeSet<&'static str>,
    /// After so many more steps, the orchestrator stops.
    pub(crate) fuse: Option<usize>,
    pub(crate) worker: Option<AbortHandle>,
}

#[derive(Clone, Default)]
pub(crate) struct World(Arc<Mutex<State>>);

struct Domain(World, &'static str);

impl World {
    pub(crate) fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap()
    }

    /// A and F are rings of three, and B and E pairs. A and B switch optical packets.
    pub(crate) async fn start(&self) -> Orchestrator {
        let packet = |switching, abstraction| {
            json!({
                "url": "http://x",
                "switching": switching,
                "abstraction": abstraction,
            })
        };
        let ends = [["B/1:10", "b1"], ["B/2:10", "b2"], ["E/1:10", "e1"], ["E/2:10", "e2"]];
        let config: Config = serde_json::from_value(json!({
            "domains": {
                "A": packet("ops", "abstract-links"),
                "B": packet("ops", "full"),
                "E": packet("ethernet", "full"),
                "F": packet("ethernet", "single-node"),
                OPTICAL: {"switching": "flexi-grid"},
            },
            "borders": [{"ends": ["A/1:4", "B/1:4"]}, {"ends": ["E/1:4", "F/1:4"]}],
            "attachments": ends.map(|[port, node]| json!({
                "port": port,
                "domain": OPTICAL,
                "node": node,
                "rate": "40G",
            })),
        }))
        .unwrap();
        config.check().unwrap();
        let drivers = ["A", "B", "E", "F", OPTICAL]
            .map(|it| (it.into(), Box::new(Domain(self.clone(), it)) as _));
        let (orchestrator, worker) =
            Orchestrator::open(config, drivers.into(), Box::new(self.clone())).await.unwrap();
        self.state().worker = Some(tokio::spawn(worker.run()).abort_handle());
        orchestrator
    }

    pub(crate) fn lightpaths(&self) -> Vec<[String; 2]> {
        let state = self.state();
        let lit = state.segments.iter().filter(|((domain, _), _)| domain == OPTICAL);
        lit.map(|(_, it)| [0, 1].map(|end| it.hops[end].node.clone())).collect()
    }

    /// Where a frame that comes in at a client's port goes out, by what the domains hold.
    pub(crate) fn trace(&self, from: &str, mark: Mark) -> Option<(String, Mark)> {
        let (state, mut at) = (self.state(), (from.to_owned(), mark));
        let attachment = |it: &Hop| format!("{}/{}:10", it.node[..1].to_uppercase(), &it.node[1..]);
        let mut wires =
            vec![["A/1:4", "B/1:4"].map(String::from), ["E/1:4", "F/1:4"].map(String::from)];
        let mut rules = Vec::new();
        for ((domain, _), Segment { hops, .. }) in &state.segments {
            if domain != OPTICAL {
                let taps = hops.iter().map(|it| {
                    it.taps.map(|tap| (format!("{domain}/{}:{}", it.node, tap.port), tap.mark))
                });
                rules.extend(taps);
                wires.extend(
                    state
                        .fabric(domain)
                        .links
                        .into_iter()
                        .map(|it| it.map(|(node, port)| format!("{domain}/{node}:{port}"))),
                );
            } else if !state.is_dark(hops) {
                wires.push([attachment(&hops[0]), attachment(&hops[1])]);
            }
        }
        loop {
            let (port, mark) = across(&rules, &at)?;
            if port.ends_with(":1") {
                return Some((port, mark));
            }
            at = (across(&wires, &port)?, mark);
        }
    }

    async fn step(&self, change: impl FnOnce(&mut State)) {
        let is_last = {
            let mut state = self.state();
            change(&mut state);
            let is_last = state.fuse == Some(0);
            state.fuse = state.fuse.and_then(|it| it.checked_sub(1));
            state.worker.take_if(|_| is_last).inspect(AbortHandle::abort).is_some()
        };
        if is_last {
            std::future::pending().await
        }
    }
}

fn across<T: Clone + PartialEq>(pairs: &[[T; 2]], near: &T) -> Option<T> {
    pairs.iter().find_map(|it| Some(it[1 - it.iter().position(|end| end == near)?].clone()))
}

impl State {
    fn is_dark(&self, hops: &[Hop]) -> bool {
        hops.iter().any(|it| self.dark.contains(&*it.node))
    }

    fn fabric(&self, domain: &str) -> Fabric {
        let switches = ["1", "2", "3"].into_iter().take(if "AF".contains(domain) { 3 } else { 2 });
        let ring = switches
            .clone()
            .zip(["2", "3", "1"])
            .filter(|(near, _)| !self.cut.contains(&*format!("{domain}/{near}")));
        Fabric {
            ports: switches.map(|it| (it.into(), (1..=10).collect())).collect(),
            links: ring
                .filter(|(_, far)| "AF".contains(domain) || *far != "3")
                .map(|(a, b)| [(a.into(), 2), (b.into(), 3)])
                .collect(),
        }
    }
}

impl Domain {
    /// Each domain takes another time, so that their steps come one by one.
    async fn reach(&self) -> Result<Option<Fault>, Status> {
        tokio::time::sleep(STEP + Duration::from_millis((self.1.as_bytes()[0] % 8).into())).await;
        match self.0.state().faults.get(self.1) {
            Some(Fault::Down) => Err(Status::unavailable("down")),
            fault => Ok(fault.copied()),
        }
    }
}

#[tonic::async_trait]
impl Driver for Domain {
    async fn survey(&self) -> Result<Survey, Status> {
        self.reach().await?;
        let state = self.0.state();
        let holding = |it: &Segment| Holding {
            hops: it.hops.len(),
            is_down: state.is_dark(&it.hops),
            route: Vec::new(),
        };
        let own = state.segments.iter().filter(|((domain, _), _)| domain == self.1);
        Ok(Survey {
            fabric: state.fabric(self.1),
            holdings: own.map(|(_, it)| (it.id, holding(it))).collect(),
        })
    }

    async fn install(&self, segment: &Segment) -> Result<Holding, Status> {
        let (key, held) = ((self.1.into(), segment.id), segment.clone());
        let install = move |it: &mut State| _ = it.segments.insert(key, held);
        match self.reach().await? {
            Some(Fault::Slow) => {
                let world = self.0.clone();
                tokio::spawn(async move {
                    tokio::time::sleep(Duration::from_secs(40)).await;
                    install(&mut world.state());
                });
                std::future::pending().await
            }
            Some(_) => Err(Status::aborted("refused")),
            None if self.0.state().is_dark(&segment.hops) => {
                Err(Status::resource_exhausted("no path"))
            }
            None => {
                self.0.step(install).await;
                Ok(Holding { hops: segment.hops.len(), ..Holding::default() })
            }
        }
    }

    async fn remove(&self, id: u64) -> Result<(), Status> {
        self.reach().await?;
        self.0.step(|it| _ = it.segments.remove(&(self.1.into(), id))).await;
        Ok(())
    }
}

#[tonic::async_trait]
impl Journal for World {
    async fn read(&self) -> Result<Vec<Vec<u8>>, Status> {
        Ok(self.state().journal.values().cloned().collect())
    }

    /// A write that fails has been made all the same.
    async fn write(&self, changes: Vec<(String, Option<Vec<u8>>)>) -> Result<(), Status> {
        let write = |state: &mut State| {
            for (key, document) in changes {
                state.journal.remove(&key);
                state.journal.extend(document.map(|it| (key, it)));
            }
        };
        self.step(write).await;
        self.state()
            .faults
            .remove("journal")
            .map_or(Ok(()), |_| Err(Status::unavailable("no answer")))
    }
}
