//! Giving legs their slots: one from end to end, or else as few regenerators at borders as will do.

use std::net::Ipv4Addr;
use std::ops::Range;

use etalon_api::parcel::{self, Gate, Leg};
use etalon_api::v1;
use etalon_model::ted::Transceiver;
use etalon_model::{Demand, NewPath, Port, Resource, UnitSet, segment, spectrum};
use etalon_pcep::{FlexiLabel, Hop, LightpathRoute, LspItem, TransceiverHop};

use super::keys::{inner_links, labels, link};
use super::{Crossing, Span};
use crate::Config;
use crate::lightpath::signal::{Signal, Terminal};

/// What a lightpath across domains has to carry, and to keep clear of.
#[derive(Clone, Copy)]
pub struct Joint<'a> {
    /// Has the modes.
    pub config: &'a Config,
    /// A bare media channel cannot be regenerated.
    pub demand: Demand,
    /// What the legs may not show as taken yet.
    pub taken: &'a dyn Fn(Resource) -> UnitSet,
    /// Picks among the free slots; 0 takes the lowest. Rivals that have collided differ in it.
    pub seed: u64,
}

/// A lightpath across domains.
#[derive(Clone, Debug)]
pub struct Joined {
    /// One for each leg.
    pub pieces: Vec<Piece>,
    /// From end to end.
    pub ero: Vec<Hop>,
}

/// One domain's part, with the border links at both its ends.
#[derive(Clone, Debug)]
pub struct Piece {
    /// The body of its PCInitiate.
    pub item: LspItem,
    /// The same for people.
    pub shown: v1::Segment,
}

/// Where a signal can be sent or received: an end of a leg.
struct Stop {
    leg: usize,
    name: String,
    node: Ipv4Addr,
    terminals: Vec<Terminal>,
}

/// What lies between one stop and the next: a leg's inner links, or a border link.
struct Stretch {
    span: Span,
    gates: Option<[Gate; 2]>,
}

#[derive(Clone)]
struct Section {
    stretches: Range<usize>,
    label: FlexiLabel,
    transceivers: Option<[TransceiverHop; 2]>,
}

struct Line<'a> {
    legs: &'a [Leg],
    stops: Vec<Stop>,
    stretches: Vec<Stretch>,
}

/// The least `m` that carries `demand`, if any mode does.
pub fn narrowest(config: &Config, demand: Demand) -> Option<u16> {
    signals(config, demand).first().map(|it| it.m)
}

/// The slots of width `m` within `free` that the grid allows, rising.
pub(crate) fn slots_in(free: &UnitSet, m: u16, config: &Config) -> Vec<FlexiLabel> {
    let (half, channel) = (i32::from(m), config.channel_m().map(i32::from));
    let on_grid = |start: &i32| channel.is_none_or(|it| (start + it) % (2 * it) == 0);
    let slot = |start: i32| Some(FlexiLabel { n: (start + half).try_into().ok()?, m });
    free.starts(2 * half).iter().filter(on_grid).filter_map(slot).collect()
}

pub(crate) fn signals(config: &Config, demand: Demand) -> Vec<Signal<'_>> {
    match demand {
        Demand::Rate(rate) => Signal::all_for(rate, config),
        Demand::Width(m) => vec![Signal::bare(m)],
    }
}

/// Fails with the leg that the signal does not get through, and why.
pub fn join(legs: &[Leg], joint: Joint<'_>) -> Result<Joined, (usize, String)> {
    let line = Line::new(legs, joint.taken).ok_or((0, "the domains' parts do not meet".into()))?;
    let sections = line.sections(joint)?;
    let pieces = (0..legs.len()).map(|leg| line.piece(leg, &sections, joint.demand)).collect();
    Ok(Joined { pieces, ero: line.ero(&sections, None) })
}

impl<'a> Line<'a> {
    fn new(legs: &'a [Leg], taken: &dyn Fn(Resource) -> UnitSet) -> Option<Self> {
        let less = |span: Span, gates: &[Gate]| {
            let held = gates.iter().map(|it| taken(Resource::Slices(port_of(it.node, it.port))));
            Span { free: held.fold(span.free, |free, held| free.without(&held)), ..span }
        };
        let (mut stops, mut stretches, mut way_out) = (Vec::new(), Vec::new(), None);
        for (index, leg) in legs.iter().enumerate() {
            if index > 0 {
                let (out, back): (Crossing, _) = (way_out?, Crossing::read(leg.way_in.as_ref()?)?);
                ((out.near, out.far) == (back.far, back.near)).then_some(())?;
                let (gates, free) =
                    ([out.near, out.far], out.span.free.intersection(&back.span.free));
                let span = less(Span { free, ..out.span }, &gates);
                stretches.push(Stretch { span, gates: Some(gates) });
            }
            stops.push(Stop::new(index, leg.first.as_ref()?, taken));
            if let Some(inner) = &leg.inner {
                stretches.push(Stretch { span: less(inner.into(), &leg.links), gates: None });
                stops.push(Stop::new(index, leg.last.as_ref()?, taken));
            }
            way_out = leg.way_out.as_ref().and_then(Crossing::read);
        }
        (!stretches.is_empty()).then_some(Self { legs, stops, stretches })
    }

    /// The fewest, and of those the narrowest.
    fn sections(&self, joint: Joint<'_>) -> Result<Vec<Section>, (usize, String)> {
        let signals = signals(joint.config, joint.demand);
        let cost = |sections: &[Section]| {
            let widths = sections.iter().map(|it| usize::from(it.label.m) * it.stretches.len());
            (sections.len(), widths.sum::<usize>())
        };
        let mut best = vec![None::<Vec<Section>>; self.stops.len()];
        best[0] = Some(Vec::new());
        let senders =
            if matches!(joint.demand, Demand::Rate(_)) { self.stretches.len() } else { 1 };
        for from in 0..senders {
            let Some(behind) =
                best[from].clone().filter(|it| it.len() <= joint.config.max_regenerators)
            else {
                continue;
            };
            for (to, known) in best.iter_mut().enumerate().skip(from + 1) {
                let fit = |signal| self.fit(from..to, signal, behind.last(), joint);
                let way = signals.iter().find_map(fit).map(|next| [&behind[..], &[next]].concat());
                *known = known.take().into_iter().chain(way).min_by_key(|it| cost(it));
            }
        }
        let reached = best.iter().rposition(Option::is_some).unwrap_or(0);
        best.pop().flatten().ok_or_else(|| self.obstacle(reached, &signals, joint.demand))
    }

    fn fit(
        &self,
        stretches: Range<usize>,
        signal: &Signal<'_>,
        last: Option<&Section>,
        joint: Joint<'_>,
    ) -> Option<Section> {
        let (first, rest) = self.stretches[stretches.clone()].split_first()?;
        let span = rest.iter().fold(first.span.clone(), |all, it| all.then(&it.span));
        signal.mode.is_none_or(|mode| span.km <= mode.reach_km).then_some(())?;
        let section = |free: &UnitSet, transceivers| {
            let slots = slots_in(free, signal.m, joint.config);
            let label = slots[(joint.seed as usize).checked_rem(slots.len())?];
            Some(Section { stretches: stretches.clone(), label, transceivers })
        };
        if signal.mode.is_none() {
            return section(&span.free, None);
        }
        let left =
            |terminal: &Terminal| match last.and_then(|it| Some((it.transceivers?[1], it.label))) {
                Some((hop, slot)) => terminal.after(&hop, &spectrum::slices(slot).into()),
                None => terminal.clone(),
            };
        let senders = self.stops[stretches.start].terminals.iter().map(left);
        senders.filter(|it| it.can_send(signal)).find_map(|head| {
            let receivers = self.stops[stretches.end].terminals.iter();
            receivers.filter(|it| it.can_send(signal)).find_map(|tail| {
                let hops = [&head, tail].map(|it| it.hop(signal, joint.config.enterprise));
                section(
                    &span.free.intersection(&head.slices).intersection(&tail.slices),
                    Some(hops),
                )
            })
        })
    }

    fn obstacle(&self, reached: usize, signals: &[Signal<'_>], demand: Demand) -> (usize, String) {
        let is_equipped = |stop: &Stop| {
            signals
                .iter()
                .any(|s| s.mode.is_none() || stop.terminals.iter().any(|it| it.can_send(s)))
        };
        let ends = [&self.stops[0], &self.stops[self.stretches.len()]];
        if let Some(end) = ends.into_iter().find(|it| !is_equipped(it)) {
            return (end.leg, format!("{} has no transceiver with room for {demand}", end.name));
        }
        let Stop { leg, name, .. } = &self.stops[reached];
        let why = match demand {
            Demand::Width(_) => "no slot is free from end to end",
            Demand::Rate(_) => {
                "no slot or no mode takes it further, even with regeneration at borders"
            }
        };
        (*leg, format!("{demand} gets as far as {name}: {why}"))
    }

    /// The stretches that touch `leg`, or all.
    fn stretches_of(&self, leg: Option<usize>) -> impl Iterator<Item = usize> + Clone {
        let touches = move |at: usize| {
            leg.is_none_or(|it| self.stops[at..=at + 1].iter().any(|stop| stop.leg == it))
        };
        (0..self.stretches.len()).filter(move |&at| touches(at))
    }

    /// A leg names both its border links at its own end, and has open ends where the signal passes.
    fn ero(&self, sections: &[Section], leg: Option<usize>) -> Vec<Hop> {
        let is_own = |stop: usize| leg.is_none_or(|it| self.stops[stop].leg == it);
        let mut ero = Vec::new();
        for Section { stretches, label, transceivers } in sections {
            let part = Vec::from_iter(self.stretches_of(leg).filter(|it| stretches.contains(it)));
            let Some((&first, &last)) = part.first().zip(part.last()) else { continue };
            let end = |hop: TransceiverHop, is_here, stop: usize| {
                Hop::from(if is_here { hop } else { hop.open_at(self.stops[stop].node) })
            };
            let head = transceivers
                .map(|[head, _]| end(head, is_own(first), first + usize::from(!is_own(first))));
            ero.extend(head);
            for at in part {
                let links = match self.stretches[at].gates {
                    Some([near, far]) => vec![link(if is_own(at) { near } else { far })],
                    None => inner_links(&self.legs[self.stops[at].leg]),
                };
                ero.extend(links.into_iter().flat_map(|it| it.into_iter().chain(labels(*label))));
            }
            ero.push(Hop::ipv4(self.stops[last + 1].node));
            ero.extend(transceivers.map(|[_, tail]| end(tail, is_own(last + 1), last + 1)));
        }
        ero
    }

    fn piece(&self, index: usize, sections: &[Section], demand: Demand) -> Piece {
        let (leg, own) = (&self.legs[index], self.stretches_of(Some(index)));
        let passed = sections.iter().filter(|it| own.clone().any(|at| it.stretches.contains(&at)));
        let passed = Vec::from_iter(passed);
        let first = self.stops.iter().find(|it| it.leg == index).unwrap_or(&self.stops[0]);
        let last = &self.stops[own.clone().last().map_or(0, |at| at + 1)];
        // Only its ends and its width count here.
        let outline = LightpathRoute {
            links: vec![(first.node, 0)],
            destination: last.node,
            label: passed[0].label,
            transceivers: None,
        };
        let item = NewPath { route: outline.into(), demand }.to_item();
        let regenerators = passed[1..].iter().map(|it| self.stops[it.stretches.start].name.clone());
        let leaving = own.clone().filter(|&at| self.stops[at].leg == index);
        let shown = v1::Segment {
            domain: leg.domain_name.clone(),
            route: leg.route.clone(),
            hidden: leg.path_key.is_some(),
            km: leaving.fold(0.0, |km, at| km + self.stretches[at].span.km),
            slots: passed
                .iter()
                .map(|it| v1::Slot { n: it.label.n.into(), m: it.label.m.into() })
                .collect(),
            regenerators: regenerators.collect(),
            ..v1::Segment::default()
        };
        Piece { item: LspItem { ero: Some(self.ero(sections, Some(index))), ..item }, shown }
    }
}

impl Stop {
    fn new(leg: usize, stop: &parcel::Stop, taken: &dyn Fn(Resource) -> UnitSet) -> Self {
        let terminal = |it: &parcel::Terminal| {
            let port = port_of(stop.node, it.port);
            Terminal {
                transceiver: Transceiver { port, sub_carriers: 0 },
                sub_carriers: UnitSet::from_bits(it.sub_carriers)
                    .without(&taken(Resource::SubCarriers(port))),
                slices: segment::unpack(it.slices.as_ref()).without(&taken(Resource::Slices(port))),
            }
        };
        let terminals = stop.terminals.iter().map(terminal).collect();
        Self { leg, name: stop.name.clone(), node: stop.node.into(), terminals }
    }
}

fn port_of(node: u32, interface: u32) -> Port {
    Port { router: node.into(), interface }
}
