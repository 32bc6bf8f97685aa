//! A packet domain as a child: it shows an outline, and expands its own stays.

use etalon_api::parcel::Gate;
use etalon_api::v1::{self, Routing};
use etalon_engine::domains::{Crossing, End, Fibre, Gauge, Interior, Outline, Span};
use itertools::Itertools;

use crate::records::Stay;
use crate::{Abstraction, DomainConfig, Fabric, Hop, Port, Tap};

/// A link with no room is left out, so each has one unit, which is free.
pub(super) const GAUGE: Gauge = Gauge { routing: Routing::Sp, width: 1 };

pub(super) fn span(hops: f64) -> Span {
    Span { km: hops, free: (0..1).into(), size: 1 }
}

/// The engine knows a switch by its place among the domain's.
pub(super) struct Domain<'a> {
    index: u32,
    name: &'a str,
    abstraction: Abstraction,
    switches: Vec<&'a String>,
    /// In the order of the interior's.
    links: Vec<[Gate; 2]>,
    interior: Interior,
}

impl<'a> Domain<'a> {
    pub(super) fn new(
        index: u32,
        name: &'a str,
        config: &DomainConfig,
        fabric: &'a Fabric,
        has_room: impl Fn(&Port) -> bool,
    ) -> Self {
        let (switches, interior) = (fabric.ports.keys().collect(), Interior::new(Vec::new()));
        let bare = Self {
            index,
            name,
            abstraction: config.abstraction,
            switches,
            links: Vec::new(),
            interior,
        };
        let gate = |(switch, number): &(String, u32)| {
            bare.gate(&Some(Port::new(name, switch, *number)).filter(&has_room)?)
        };
        let links =
            Vec::from_iter(fabric.links.iter().filter_map(|[a, b]| Some([gate(a)?, gate(b)?])));
        let fibres =
            links.iter().map(|ends| Fibre { ends: ends.map(|it| it.node), span: span(1.0) });
        Self { interior: Interior::new(fibres.collect()), links, ..bare }
    }

    /// `None` for another domain's port.
    pub(super) fn gate(&self, port: &Port) -> Option<Gate> {
        let node =
            self.switches.binary_search(&&port.switch).ok().filter(|_| port.domain == self.name)?;
        Some(Gate { domain: self.index, node: node as u32, port: port.number })
    }

    pub(super) fn port(&self, gate: Gate) -> Port {
        Port::new(self.name, self.switches[gate.node as usize], gate.port)
    }

    /// The full mesh gives the same paths as the full topology would.
    pub(super) fn outline(&self, crossings: Vec<Crossing>) -> Outline {
        let kind = match self.abstraction {
            Abstraction::Full | Abstraction::AbstractLinks => v1::Abstraction::FullMesh,
            Abstraction::SingleNode => v1::Abstraction::SingleNode,
        };
        self.interior.outline(kind, crossings, &[], GAUGE)
    }

    pub(super) fn end(&self, node: u32, shown: impl Iterator<Item = u32>) -> End {
        self.interior.end(node, shown.unique(), GAUGE)
    }

    /// The way between two of its ports, with no marks yet.
    pub(super) fn expand(&self, [from, to]: &[Port; 2]) -> Option<Stay> {
        let (from, to) = (self.gate(from)?, self.gate(to)?);
        let steps = self.interior.passage([from.node, to.node], GAUGE, None)?.steps;
        let inner = steps.into_iter().flat_map(|(node, link)| match self.links[link] {
            [a, b] if a.node == node => [a, b],
            [a, b] => [b, a],
        });
        let hop = |(a, b): (Gate, Gate)| Hop {
            node: self.switches[a.node as usize].clone(),
            taps: [a, b].map(|it| Tap { port: it.port, ..Tap::default() }),
        };
        let hops = [from].into_iter().chain(inner).chain([to]).tuples().map(hop).collect();
        Some(Stay { domain: self.name.into(), hops, link: None })
    }
}

/// The pairs of `borders` that a domain can join.
pub(crate) fn abstract_links<'a>(
    config: &DomainConfig,
    fabric: &Fabric,
    borders: &[&'a String],
) -> Vec<[&'a String; 2]> {
    let domain = Domain::new(0, "", config, fabric, |_| true);
    let pairs = borders.iter().copied().array_combinations();
    pairs.filter(|pair| domain.expand(&pair.map(|it| Port::new("", it, 0))).is_some()).collect()
}
