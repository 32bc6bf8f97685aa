//! The topology server: what each domain was last seen to be, and to hold.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::time::Instant;
use tonic::Status;
use tracing::{info, warn};

use crate::records::Route;
use crate::{Fabric, Holding, Parts, Port, Survey, lightpath_name};

#[derive(Default)]
pub(crate) struct Topology(Mutex<Views>);

/// By domain.
#[derive(Default)]
pub(crate) struct Views(BTreeMap<String, View>);

#[derive(Default)]
pub(crate) struct View {
    pub(crate) fabric: Fabric,
    /// Each with when it was seen.
    holdings: BTreeMap<u64, (Holding, Instant)>,
    /// Why the last survey has failed. All else is then as it was before.
    pub(crate) problem: Option<String>,
}

impl Topology {
    pub(crate) fn views(&self) -> MutexGuard<'_, Views> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Views {
    pub(crate) fn of(&self, domain: &str) -> Option<&View> {
        self.0.get(domain)
    }

    /// `None` if its controller does not answer.
    pub(crate) fn fresh(&self, domain: &str) -> Option<&View> {
        self.of(domain).filter(|it| it.problem.is_none())
    }

    pub(crate) fn problems(&self) -> impl Iterator<Item = &String> {
        self.0.values().flat_map(|it| &it.problem)
    }

    pub(crate) fn holding(&self, domain: &str, id: u64) -> Option<&Holding> {
        self.of(domain)?.holdings.get(&id).map(|(holding, _)| holding)
    }

    /// The domain and the id of every segment that can be reached.
    pub(crate) fn holdings(&self) -> impl Iterator<Item = (&str, u64)> {
        let fresh = self.0.iter().filter(|(_, view)| view.problem.is_none());
        fresh.flat_map(|(domain, view)| view.holdings.keys().map(move |&id| (&**domain, id)))
    }

    pub(crate) fn note(&mut self, domain: &str, id: u64, holding: Option<Holding>) {
        let holdings = &mut self.0.entry(domain.into()).or_default().holdings;
        holdings.remove(&id);
        holdings.extend(holding.map(|it| (id, (it, Instant::now()))));
    }

    /// Whether a domain that answers holds less than `hops` of a segment.
    pub(crate) fn lacks(&self, domain: &str, id: u64, hops: usize) -> bool {
        self.fresh(domain).is_some() && self.holding(domain, id).is_none_or(|it| it.hops < hops)
    }

    pub(crate) fn is_dark(&self, domain: &str, link: u64) -> bool {
        self.fresh(domain).is_some() && self.holding(domain, link).is_none_or(|it| it.is_down)
    }

    /// Where a route is known to be broken. `optical` gives a logical link's domain.
    pub(crate) fn fault_in<'a>(
        &self,
        route: &Route,
        optical: impl Fn(u64) -> Option<&'a str>,
    ) -> Option<String> {
        if let Some(link) =
            route.links().find(|&id| optical(id).is_none_or(|it| self.is_dark(it, id)))
        {
            return Some(format!("{} is dark", lightpath_name(link)));
        }
        let down =
            route.ports().find(|port| self.fresh(&port.domain).is_some_and(|it| !it.has(port)));
        let cut = route.stays.iter().find(|stay| {
            let is_cut = |it: &View| {
                stay.hops.array_windows().any(|[a, b]| {
                    !it.joins([(a.node.clone(), a.taps[1].port), (b.node.clone(), b.taps[0].port)])
                })
            };
            self.fresh(&stay.domain).is_some_and(is_cut)
        });
        let domain = down.map(|it| it.domain).or_else(|| Some(cut?.domain.clone()))?;
        Some(format!("a port or a link of {domain} is down"))
    }
}

impl View {
    pub(crate) fn has(&self, port: &Port) -> bool {
        self.fabric.ports.get(&port.switch).is_some_and(|it| it.contains(&port.number))
    }

    fn joins(&self, mut ends: [(String, u32); 2]) -> bool {
        ends.sort();
        self.fabric.links.contains(&ends)
    }

    fn take(&mut self, Survey { fabric, holdings }: Survey, began: Instant) {
        let is_up = |(switch, port): &(String, u32)| {
            fabric.ports.get(switch).is_some_and(|it| it.contains(port))
        };
        let links = fabric.links.iter().filter(|it| it.iter().all(is_up)).cloned();
        let links = links.map(|[a, b]| if a < b { [a, b] } else { [b, a] }).collect();
        self.fabric = Fabric { links, ..fabric };
        // What was installed meanwhile is newer.
        self.holdings.retain(|_, (_, seen)| *seen >= began);
        holdings
            .into_iter()
            .for_each(|(id, it)| _ = self.holdings.entry(id).or_insert((it, began)));
    }
}

impl Parts {
    pub(crate) async fn keep_surveying(self: Arc<Self>, domain: String) {
        loop {
            tokio::time::sleep(self.config.survey_interval).await;
            self.survey(&domain).await;
        }
    }

    pub(crate) async fn survey(&self, domain: &str) {
        let began = Instant::now();
        let mut survey = self.drive(domain, |it| it.survey()).await;
        // A controller also finds a logical link that has both its ends in its domain.
        if let Ok(Survey { fabric, .. }) = &mut survey {
            let gates = BTreeSet::from_iter(self.config.gates());
            fabric.links.retain(|ends| {
                !ends.iter().any(|(switch, port)| gates.contains(&Port::new(domain, switch, *port)))
            });
        }
        let mut views = self.topology.views();
        let view = views.0.entry(domain.into()).or_default();
        let problem =
            survey.map(|it| view.take(it, began)).err().map(|it: Status| it.message().to_owned());
        match (std::mem::replace(&mut view.problem, problem), &view.problem) {
            (None, Some(why)) => warn!(why, "a domain cannot be used"),
            (Some(_), None) => info!(domain, "a domain answers again"),
            _ => {}
        }
    }
}
