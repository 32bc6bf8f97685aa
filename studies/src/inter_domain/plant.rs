//! What is really free, and setting a lightpath up one domain after another.

use std::collections::BTreeSet;

use etalon_api::v1::Routing;
use etalon_engine::domains::{Fibre, Gauge, Interior, Span};
use etalon_engine::peering::{Border, Bundle, Candidate, Layout, Node};
use etalon_model::UnitSet;
use etalon_model::routes::{Destination, Profile, State};

use super::map::Configuration;
use super::{FIBRES, WAVELENGTHS, asn_of};

pub(super) struct Plant {
    pub(super) configuration: Configuration,
    /// For each link and wavelength, on how many fibres it is free.
    free: Vec<[u8; WAVELENGTHS]>,
    /// The links that end in each domain.
    links_of: Vec<Vec<usize>>,
    /// Those that are free at each node.
    converters: Vec<u8>,
    failed: Option<u32>,
}

#[derive(Default)]
pub(super) struct Lightpath {
    /// Each link, with its wavelength.
    hops: Vec<(usize, usize)>,
    /// The nodes that convert it.
    converters: Vec<u32>,
}

impl Plant {
    pub(super) fn new(configuration: Configuration, converters: u8) -> Self {
        let Configuration { nodes, links, .. } = &configuration;
        let ending_in = |own: &std::ops::Range<u32>| {
            (0..links.len()).filter(|&it| links[it].iter().any(|end| own.contains(end))).collect()
        };
        Self {
            free: vec![[FIBRES; WAVELENGTHS]; links.len()],
            links_of: nodes.iter().map(ending_in).collect(),
            converters: vec![converters; nodes.last().map_or(0, |it| it.end as usize)],
            failed: None,
            configuration,
        }
    }

    pub(super) fn layout(&self, domain: usize) -> Layout {
        let own = &self.configuration.nodes[domain];
        let node = |node: u32| {
            let name =
                self.configuration.destinations.contains(&node).then(|| node.to_string().into());
            (node, Node { name, converters: self.converters[node as usize] })
        };
        let nodes = own.clone().filter(|&it| Some(it) != self.failed).map(node).collect();
        let mut layout =
            Layout { nodes, band: 0..WAVELENGTHS as i32, least_width: 1, ..Layout::default() };
        for (link, [a, b]) in self.working_links(domain) {
            let free = Profile::new(
                (0..).zip(self.free[link]).map(|(at, it)| (at..at + 1, State::free_on(it))),
            );
            let bundle = Bundle {
                ends: if own.contains(&a) { [a, b] } else { [b, a] },
                free,
                ..Bundle::default()
            };
            match self.configuration.domain_of(bundle.ends[1]) {
                far if far == domain => layout.inner.push(bundle),
                far => layout.borders.push(Border { neighbour: asn_of(far), bundle }),
            }
        }
        layout
    }

    /// Follows the source's choice of domains and wavelength, and takes nothing.
    pub(super) fn signal(
        &self,
        source: u32,
        choice: &Candidate,
        ways_from: impl Fn(u32, Destination) -> Vec<Candidate>,
    ) -> Option<Lightpath> {
        let (destination, mut wavelength) = (choice.route.key.destination, choice.slot?.0 as usize);
        let mut lightpath =
            Lightpath { hops: self.cross(source, Ok(choice), wavelength)?, converters: Vec::new() };
        let (mut entry, mut rest) = (choice.route.key.entry, &choice.route.key.path[1..]);
        while !rest.is_empty() {
            let mut ways = ways_from(entry, destination);
            ways.retain(|it| *it.route.key.path == *rest);
            let through =
                |way, wavelength| Some((self.cross(entry, Ok(way), wavelength)?, way, wavelength));
            let is_expected = |way: &&Candidate| {
                way.profile.slot(wavelength as i32..wavelength as i32 + 1).is_some()
            };
            let converted = || {
                let able = ways.iter().filter(|_| self.converters[entry as usize] > 0);
                able.filter_map(|way| through(way, way.slot?.0 as usize)).next()
            };
            let (hops, way, next) =
                (ways.iter().filter(is_expected).find_map(|way| through(way, wavelength)))
                    .or_else(converted)
                    .or_else(|| ways.iter().find_map(|way| through(way, wavelength)))?;
            lightpath.converters.extend((next != wavelength).then_some(entry));
            lightpath.hops.extend(hops);
            (entry, rest, wavelength) = (way.route.key.entry, &rest[1..], next);
        }
        let others = (0..WAVELENGTHS).filter(|_| self.converters[entry as usize] > 0);
        let (hops, last) = [wavelength]
            .into_iter()
            .chain(others)
            .find_map(|it| Some((self.cross(entry, Err(destination), it)?, it)))?;
        lightpath.converters.extend((last != wavelength).then_some(entry));
        lightpath.hops.extend(hops);
        Some(lightpath)
    }

    /// Takes what a lightpath needs, or with a `change` of 1 gives it back. Returns the domains that notice.
    pub(super) fn book(&mut self, lightpath: &Lightpath, change: i8) -> BTreeSet<usize> {
        for &(link, wavelength) in &lightpath.hops {
            self.free[link][wavelength] = self.free[link][wavelength].strict_add_signed(change);
        }
        for &node in &lightpath.converters {
            self.converters[node as usize] =
                self.converters[node as usize].strict_add_signed(change);
        }
        self.nodes_on(lightpath).map(|it| self.configuration.domain_of(it)).collect()
    }

    pub(super) fn nodes_on(&self, lightpath: &Lightpath) -> impl Iterator<Item = u32> {
        lightpath.hops.iter().flat_map(|&(link, _)| self.configuration.links[link])
    }

    pub(super) fn fail(&mut self, node: u32) {
        self.failed = Some(node);
    }

    /// The links from a node to the next domain's entry, or to the destination.
    fn cross(
        &self,
        from: u32,
        to: Result<&Candidate, Destination>,
        wavelength: usize,
    ) -> Option<Vec<(usize, usize)>> {
        let domain = self.configuration.domain_of(from);
        let is_inner =
            |ends: &[u32; 2]| ends.iter().all(|it| self.configuration.nodes[domain].contains(it));
        let open = self.working_links(domain).filter(|&(link, _)| self.free[link][wavelength] > 0);
        let (inner, borders): (Vec<_>, Vec<_>) = open.partition(|(_, ends)| is_inner(ends));
        let (last, way_out) = match to {
            Ok(way) => {
                let is_meant = |ends: &[u32; 2]| {
                    ends.contains(&way.exit) && ends.contains(&way.route.key.entry)
                };
                (way.exit, Some(borders.iter().find(|(_, ends)| is_meant(ends))?.0))
            }
            Err(destination) => (destination.node, None),
        };
        // The fewer fibres have it free, the longer a link seems.
        let fibre = |&(link, ends): &(usize, _)| {
            let km = 1.0 / f64::from(self.free[link][wavelength]);
            Fibre { ends, span: Span { km, free: UnitSet::from_bits(1), size: 1 } }
        };
        let gauge = Gauge { routing: Routing::Sp, width: 1 };
        let passage =
            Interior::new(inner.iter().map(fibre).collect()).passage([from, last], gauge, None)?;
        let links = passage.steps.iter().map(|&(_, fibre)| inner[fibre].0).chain(way_out);
        Some(links.map(|link| (link, wavelength)).collect())
    }

    fn working_links(&self, domain: usize) -> impl Iterator<Item = (usize, [u32; 2])> {
        let links = self.links_of[domain].iter().map(|&it| (it, self.configuration.links[it]));
        links.filter(|(_, ends)| self.failed.is_none_or(|it| !ends.contains(&it)))
    }
}
