//! A child's answers, from its atlas and what is free now.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;

use etalon_api::parcel::{self, Branch, Findings, Gate, Inquiry, Leg, Stop};
use etalon_api::v1::Abstraction;
use etalon_model::{Availability, Port, Resource, UnitSet, segment};

use super::{Crossing, Fibre, Gauge, Interior, Outline, Span};
use crate::Atlas;
use crate::lightpath::signal::Terminal;

/// One domain, at one moment.
pub struct Territory<'a> {
    pub(crate) atlas: &'a Atlas,
    availability: Availability<'a>,
    pub(crate) name: &'a str,
    asn: u32,
    pub(crate) interior: Interior,
    /// The two ends of each fibre.
    pub(crate) ports: Vec<[Port; 2]>,
    pub(crate) crossings: Vec<Crossing>,
}

impl<'a> Territory<'a> {
    /// A border link is one to a router that is not ours, and that `neighbour_of` knows.
    pub fn new(
        (name, asn): (&'a str, u32),
        neighbour_of: impl Fn(Ipv4Addr) -> Option<u32>,
        atlas: &'a Atlas,
        availability: Availability<'a>,
    ) -> Self {
        let (mut fibres, mut ports, mut crossings) = (Vec::new(), Vec::new(), Vec::new());
        let links = &atlas.topology.links;
        for (index, link) in links.iter().enumerate() {
            let is_optical = link.facts.max_slot_width.is_some() && availability.has(link);
            let Some(port) = link.facts.port.filter(|_| is_optical) else { continue };
            let span = || Span {
                km: atlas.km[index],
                free: availability.free(Resource::Slices(port)),
                size: link.facts.band.len() as u32,
            };
            let back = link.back.filter(|&back| link.ends.is_ok() && index < back);
            if let Some(far) = back.and_then(|back| links[back].facts.port) {
                fibres
                    .push(Fibre { ends: [port, far].map(|it| it.router.to_bits()), span: span() });
                ports.push([port, far]);
            } else if let Some(far) =
                link.facts.far_port.filter(|it| atlas.topology.node_at(it.router).is_none())
                && let Some(neighbour) = neighbour_of(far.router)
            {
                crossings.push(Crossing {
                    near: gate(asn, port),
                    far: gate(neighbour, far),
                    span: span(),
                });
            }
        }
        Self { atlas, availability, name, asn, interior: Interior::new(fibres), ports, crossings }
    }

    /// What the parent is to see.
    pub fn outline(&self, kind: Abstraction, sites: &[u32], gauge: Gauge) -> Outline {
        self.interior.outline(kind, self.crossings.clone(), sites, gauge)
    }

    /// The node that a caller means, who may have put the domain's name before it.
    pub fn find(&self, name: &str) -> Option<u32> {
        let own = name.split_once('/').filter(|(domain, _)| domain.eq_ignore_ascii_case(self.name));
        let node = self.atlas.find(own.map_or(name, |(_, node)| node)).ok()?;
        self.atlas.topology.nodes[node].router_id.map(Ipv4Addr::to_bits)
    }

    /// Whichever of the two ends are here, with their paths to the borders.
    pub fn survey(&self, inquiry: &Inquiry, sites: &[u32]) -> Findings {
        let [source, destination] = [&inquiry.source, &inquiry.destination].map(|it| self.find(it));
        let mut shown = BTreeSet::from_iter(self.crossings.iter().map(|it| it.near.node));
        shown.extend(sites.iter().copied().filter(|_| inquiry.is_anycast).chain(destination));
        let end = |node| self.interior.end(node, shown.iter().copied(), inquiry.into()).into();
        Findings {
            source: source.map(end),
            destination: destination.map(end),
            ..Findings::default()
        }
    }

    /// The leg for one stage of a course, if there is room for one.
    pub fn expand(&self, inquiry: &Inquiry) -> Option<Leg> {
        let crossing = |gate: Option<Gate>| match gate {
            Some(gate) => self.crossings.iter().find(|it| it.near == gate).map(Some),
            None => Some(None),
        };
        self.leg(crossing(inquiry.way_in)?, crossing(inquiry.way_out)?, inquiry, None)
    }

    /// One step of BRPC (RFC 5441 section 4.2): the cheapest branch from each link that `upstream`
    /// has to us, or from the source. It goes on by one of `onward`, or else ends here.
    pub fn extend(
        &self,
        inquiry: &Inquiry,
        upstream: Option<u32>,
        onward: Option<&[Branch]>,
    ) -> Vec<Branch> {
        let gauge = Gauge::from(inquiry);
        let ways_in = match upstream {
            Some(domain) => {
                self.crossings.iter().filter(|it| it.far.domain == domain).map(Some).collect()
            }
            None => vec![None],
        };
        let branch = |way_in| {
            let Some(onward) = onward else {
                return Some(vec![self.leg(way_in, None, inquiry, None)?]);
            };
            let ways = onward.iter().filter_map(|next| {
                let entry = next.legs.first()?.way_in.as_ref()?;
                let way_out = self
                    .crossings
                    .iter()
                    .find(|it| (Some(it.near), Some(it.far)) == (entry.far, entry.near))?;
                let ahead =
                    spans_of(&next.legs).map(|it| it.free).reduce(|a, b| a.intersection(&b));
                let legs =
                    [&[self.leg(way_in, Some(way_out), inquiry, ahead)?], &next.legs[..]].concat();
                Some((spans_of(&legs).map(|it| gauge.cost(&it)).sum::<f64>(), legs))
            });
            Some(ways.min_by(|a, b| a.0.total_cmp(&b.0))?.1)
        };
        ways_in.into_iter().filter_map(branch).map(|legs| Branch { legs }).collect()
    }

    /// It prefers a slot that is free on the border links and `ahead` too, which needs no regenerator.
    fn leg(
        &self,
        way_in: Option<&Crossing>,
        way_out: Option<&Crossing>,
        inquiry: &Inquiry,
        ahead: Option<UnitSet>,
    ) -> Option<Leg> {
        let end = |crossing: Option<&Crossing>, name| {
            crossing.map(|it| it.near.node).or_else(|| self.find(name))
        };
        let (ends, gauge) = (
            [end(way_in, &inquiry.source)?, end(way_out, &inquiry.destination)?],
            Gauge::from(inquiry),
        );
        let borders = || way_in.into_iter().chain(way_out).map(|it| it.span.free.clone());
        borders().all(|free| gauge.fits(&free)).then_some(())?;
        let around = borders().chain(ahead).reduce(|a, b| a.intersection(&b));
        let transparent = around.and_then(|it| self.interior.passage(ends, gauge, Some(&it)));
        let passage = transparent.or_else(|| self.interior.passage(ends, gauge, None))?;
        let nodes = passage.steps.iter().map(|&(node, _)| node).chain([ends[1]]);
        Some(Leg {
            domain: self.asn,
            domain_name: self.name.into(),
            way_in: way_in.map(Into::into),
            first: Some(self.stop(ends[0])),
            inner: passage.span.as_ref().map(Into::into),
            links: passage.steps.iter().map(|&it| gate(self.asn, self.port_of(it))).collect(),
            path_key: None,
            route: nodes.map(|it| self.atlas.topology.name_at(it.into())).collect(),
            last: Some(self.stop(ends[1])),
            way_out: way_out.map(Into::into),
        })
    }

    /// Where a step of a passage leaves its node.
    pub(crate) fn port_of(&self, (from, fibre): (u32, usize)) -> Port {
        let [a, b] = self.ports[fibre];
        if a.router.to_bits() == from { a } else { b }
    }

    pub(crate) fn terminals_at(&self, node: u32) -> Vec<Terminal> {
        let topology = &self.atlas.topology;
        let own = topology
            .node_at(node.into())
            .into_iter()
            .flat_map(|it| &topology.nodes[it].transceivers);
        own.map(|&it| Terminal::new(it, self.availability)).collect()
    }

    fn stop(&self, node: u32) -> Stop {
        let topology = &self.atlas.topology;
        let terminals = self.terminals_at(node).into_iter().map(|it| {
            let Terminal { transceiver: it, sub_carriers, slices } = it;
            let (sub_carriers, slices) = (sub_carriers.to_bits(), Some(segment::pack(&slices)));
            parcel::Terminal { port: it.port.interface, sub_carriers, slices }
        });
        Stop { name: topology.name_at(node.into()), node, terminals: terminals.collect() }
    }
}

fn gate(domain: u32, port: Port) -> Gate {
    Gate { domain, node: port.router.to_bits(), port: port.interface }
}

fn spans_of(legs: &[Leg]) -> impl Iterator<Item = Span> {
    let spans = legs
        .iter()
        .flat_map(|it| [it.inner.as_ref(), it.way_out.as_ref().and_then(|it| it.span.as_ref())]);
    spans.flatten().map(Into::into)
}

impl From<&Inquiry> for Gauge {
    fn from(inquiry: &Inquiry) -> Self {
        Self { routing: inquiry.routing(), width: 2 * inquiry.m.clamp(1, u16::MAX.into()) }
    }
}
