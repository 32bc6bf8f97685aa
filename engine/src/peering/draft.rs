//! One domain's segment of a lightpath: its links, found on the way out.

use std::cmp::Reverse;

use etalon_api::parcel::Gate;
use etalon_api::v1::Routing;
use etalon_model::routes::Budget;
use etalon_model::{Demand, Port, UnitSet};
use etalon_pcep::TransceiverHop;

use super::{Candidate, Light, Tuning};
use crate::domains::{Crossing, Gauge, Passage, Territory, signals};
use crate::lightpath::signal::Signal;

/// A signal at our border.
#[derive(Clone, Debug)]
pub struct Arrival {
    /// The neighbour's end of the link.
    pub exit: Gate,
    /// Ours.
    pub entry: Gate,
    /// As it is there.
    pub light: Light,
}

/// What a domain has to do for a lightpath.
#[derive(Clone, Copy)]
pub struct Trip<'a> {
    /// What it has to carry.
    pub demand: Demand,
    /// Where it comes in, or else its source.
    pub start: Result<&'a Arrival, u32>,
    /// How it goes on, or else its destination.
    pub end: Result<&'a Candidate, u32>,
    /// As in [`Light`], for a signal that is sent here.
    pub wanted: Option<i32>,
    /// Whether to regenerate it for lack of a slot, and not only for lack of budget.
    pub converts: bool,
}

/// A segment that has no slots yet.
#[derive(Clone, Debug)]
pub struct Draft {
    /// As it is at the next domain's entry, or at the destination.
    pub light: Light,
    /// Our end of the link to that domain, and the other.
    pub way_out: Option<[Gate; 2]>,
    pub(super) demand: Demand,
    pub(super) way_in: Option<Gate>,
    /// What the first node receives, if that regenerates it.
    pub(super) regenerated: Option<Light>,
    /// Our own.
    pub(super) nodes: Vec<u32>,
    /// From the first of those on.
    pub(super) links: Vec<Port>,
    pub(super) km: f64,
    is_within_budget: bool,
    /// Whether the next domain has advertised a slot that it has.
    is_expected: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Lack {
    Slot,
    Reach,
    Transceiver,
}

impl Territory<'_> {
    /// The signal passes our border if the budgets allow it, and is regenerated there if not. The
    /// error says what the domain lacks, and names none of its nodes.
    pub fn draft(&self, trip: Trip<'_>) -> Result<Draft, &'static str> {
        let signals = signals(&self.atlas.config, trip.demand);
        let draft = match trip.start {
            Err(source) => {
                let light = Light::sent(&self.terminals_at(source), &signals, trip.wanted);
                light
                    .ok_or(Lack::Transceiver)
                    .and_then(|it| self.follow(source, &it, trip, &signals))
            }
            Ok(Arrival { exit, entry, light }) => {
                let way_in = self.crossings.iter().find(|it| (it.near, it.far) == (*entry, *exit));
                let free = way_in.ok_or("no such border link")?.span.free.intersection(&light.free);
                let draft = self.admit(entry.node, Light { free, ..light.clone() }, trip, &signals);
                draft.map(|it| Draft { way_in: Some(*entry), ..it })
            }
        };
        let is_received = |it: &Draft| {
            it.way_out.is_some() || self.receive(it.last(), &it.light, &signals, 0).is_some()
        };
        let draft = draft.and_then(|it| is_received(&it).then_some(it).ok_or(Lack::Transceiver));
        draft.map_err(|lack| match lack {
            Lack::Slot => "no slot that runs through",
            Lack::Reach => "no way through that any mode survives",
            Lack::Transceiver => "no transceiver with room",
        })
    }

    fn admit(
        &self,
        entry: u32,
        light: Light,
        trip: Trip<'_>,
        signals: &[Signal<'_>],
    ) -> Result<Draft, Lack> {
        let through = self.follow(entry, &light, trip, signals);
        let may_regenerate = matches!(trip.demand, Demand::Rate(_))
            && self.atlas.config.max_regenerators > 0
            && trip.end.err() != Some(entry);
        let regenerated = || {
            let (tuning, hop) = self.receive(entry, &light, signals, 0).ok_or(Lack::Transceiver)?;
            let fresh =
                Light::sent(&tuning.leaves(&self.terminals_at(entry), hop), signals, trip.wanted);
            let draft = self.follow(entry, &fresh.ok_or(Lack::Transceiver)?, trip, signals)?;
            Ok(Draft { regenerated: Some(light.clone()), ..draft })
        };
        match through {
            _ if !may_regenerate => through,
            // With no transceiver here, a later border may have one.
            Ok(through) if !through.is_within_budget => regenerated().or(Ok(through)),
            Ok(through) if trip.converts && !through.is_expected => {
                Ok(regenerated().ok().filter(|it| it.is_expected).unwrap_or(through))
            }
            Err(lack)
                if lack == Lack::Reach
                    || trip.converts && signals.iter().any(|it| light.can_be(it)) =>
            {
                regenerated()
            }
            _ => through,
        }
    }

    /// The best way for `light` from `first`, with no regenerator.
    fn follow(
        &self,
        first: u32,
        light: &Light,
        trip: Trip<'_>,
        signals: &[Signal<'_>],
    ) -> Result<Draft, Lack> {
        let leads_on = |it: &&Crossing, to: &Candidate| {
            (it.near.node, it.far.domain, it.far.node)
                == (to.exit, to.neighbour(), to.route.key.entry)
        };
        let (last, ways_out, advertised) = match trip.end {
            Ok(next) => {
                let fibres = self.crossings.iter().filter(|it| leads_on(it, next)).map(Some);
                (next.exit, fibres.collect(), next.route.profile.free())
            }
            Err(destination) => (destination, vec![None], light.free.clone()),
        };
        let (mut drafts, mut lack) = (Vec::new(), Lack::Slot);
        for signal in signals.iter().filter(|it| light.has_room_for(it)) {
            let gauge = Gauge { routing: Routing::Sp, width: 2 * u32::from(signal.m) };
            let wanted = light
                .wanted
                .map(|it| UnitSet::from(it..it + gauge.width.cast_signed()))
                .unwrap_or_default();
            for &way_out in &ways_out {
                let free =
                    way_out.map_or(light.free.clone(), |it| it.span.free.intersection(&light.free));
                let expected = free.intersection(&advertised);
                for within in [&expected.intersection(&wanted), &expected, &free] {
                    let passage = gauge
                        .fits(within)
                        .then(|| self.interior.passage([first, last], gauge, Some(within)));
                    let Some(passage) = passage.flatten() else { continue };
                    let mut draft = self.extended(
                        Light { free: free.clone(), ..light.clone() },
                        &passage,
                        last,
                        way_out,
                        trip,
                    );
                    lack = Lack::Reach;
                    let allows = |it: &Budget| {
                        Some(it.mode) == signal.mode_id() && draft.light.wear.is_within(it.wear)
                    };
                    draft.is_within_budget = signal.mode.is_none()
                        || trip.end.ok().is_none_or(|it| it.route.budgets.iter().any(allows));
                    draft.is_expected = gauge.fits(&draft.light.free.intersection(&advertised));
                    // The slot that is wanted is worth no detour.
                    let lacks_wanted = !wanted.without(&draft.light.free).is_empty();
                    let rank = (
                        Reverse((draft.is_within_budget, draft.is_expected)),
                        signal.m,
                        draft.km as u64,
                        lacks_wanted,
                    );
                    drafts.extend(draft.light.can_be(signal).then_some((rank, draft)));
                }
            }
        }
        drafts.into_iter().min_by_key(|(rank, _)| *rank).map(|(_, draft)| draft).ok_or(lack)
    }

    fn extended(
        &self,
        mut light: Light,
        passage: &Passage,
        last: u32,
        way_out: Option<&Crossing>,
        trip: Trip<'_>,
    ) -> Draft {
        let inner = passage.steps.iter().map(|&step| self.port_of(step));
        let links = Vec::from_iter(inner.chain(way_out.map(|it| port_at(it.near))));
        light.free =
            passage.span.iter().fold(light.free, |free, span| free.intersection(&span.free));
        light.wear = links.iter().fold(light.wear, |sum, &port| sum + self.wear_at(port));
        Draft {
            light,
            way_out: way_out.map(|it| [it.near, it.far]),
            demand: trip.demand,
            way_in: None,
            regenerated: None,
            nodes: passage.steps.iter().map(|&(node, _)| node).chain([last]).collect(),
            links,
            km: passage
                .span
                .iter()
                .chain(way_out.map(|it| &it.span))
                .fold(0.0, |km, it| km + it.km),
            is_within_budget: true,
            is_expected: true,
        }
    }

    pub(super) fn receive(
        &self,
        node: u32,
        light: &Light,
        signals: &[Signal<'_>],
        seed: u64,
    ) -> Option<(Tuning, Option<TransceiverHop>)> {
        light.received(&self.terminals_at(node), signals, (&self.atlas.config, seed))
    }
}

impl Draft {
    pub(super) fn last(&self) -> u32 {
        self.nodes[self.nodes.len() - 1]
    }
}

pub(super) fn port_at(gate: Gate) -> Port {
    Port { router: gate.node.into(), interface: gate.port }
}
