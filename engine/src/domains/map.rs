//! The parent's topology, and the choice of domains on it.

use std::collections::BTreeMap;

use etalon_api::parcel::{self, Gate};
use etalon_api::v1::Abstraction;

use super::span::CLOSED;
use super::tree::Tree;
use super::{Crossing, Gauge, Outline, Span};

/// A domain, and one of its nodes or else its centre.
pub(super) type Vertex = (u32, Option<u32>);

/// The outline of each domain.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Map(pub BTreeMap<u32, Outline>);

/// Where a service starts or stops.
#[derive(Clone, Debug)]
pub struct End {
    /// Its node.
    pub node: u32,
    /// The nodes of the map that it reaches, each with the path there unless that is no distance.
    pub spurs: Vec<(u32, Option<Span>)>,
}

/// What one request has found not to work, whatever the map says.
#[derive(Clone, Debug, Default)]
pub struct Detours {
    /// Those that are not to be entered.
    pub domains: Vec<u32>,
    pub(super) gates: Vec<Gate>,
    /// By domain and node.
    pub(super) sites: Vec<(u32, u32)>,
    /// The stays that may have failed for their way in, with the site if that was their end.
    doubts: Vec<(Stage, (u32, u32))>,
}

/// The domains that a service crosses.
#[derive(Clone, Debug, PartialEq)]
pub struct Course {
    /// From the source on.
    pub stages: Vec<Stage>,
    /// The node where the last ends.
    pub destination: u32,
    /// Whether the map shows room all along it.
    pub is_open: bool,
}

/// One stay in a domain.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stage {
    /// Its AS number.
    pub domain: u32,
    /// Absent in the first.
    pub way_in: Option<Gate>,
    /// Absent in the last.
    pub way_out: Option<Gate>,
}

/// What it costs to get anywhere on a map from one source.
pub struct Reach<'a> {
    pub(super) map: &'a Map,
    pub(super) home: u32,
    pub(super) source: &'a End,
    pub(super) gauge: Gauge,
    pub(super) detours: &'a Detours,
    pub(super) tree: Tree<Vertex, Option<&'a Crossing>>,
}

impl Map {
    /// Searches from `source`, which is in the domain `home`.
    pub fn explore<'a>(
        &'a self,
        home: u32,
        source: &'a End,
        gauge: Gauge,
        detours: &'a Detours,
    ) -> Reach<'a> {
        let roots = source.spurs.iter().map(|(node, span)| {
            (self.vertex(home, *node), span.as_ref().map_or(0.0, |it| gauge.cost(it)))
        });
        let leaving = |here @ (domain, node): Vertex| {
            let outline = self.0.get(&domain).into_iter();
            let inner =
                outline.clone().flat_map(|it| &it.shortcuts).filter(move |it| it.from == node);
            let outer = outline.flat_map(|it| &it.crossings).filter(move |it| {
                self.vertex(domain, it.near.node) == here
                    && detours.allow(it)
                    && self.has_way_back(it)
            });
            let beyond = move |it: &'a Crossing| {
                (Some(it), self.vertex(it.far.domain, it.far.node), gauge.cost(&it.span))
            };
            inner.map(move |it| (None, (domain, it.to), it.cost(gauge))).chain(outer.map(beyond))
        };
        Reach { map: self, home, source, gauge, detours, tree: Tree::grow(roots, leaving) }
    }

    /// Whether the far domain tells of the same link.
    pub fn has_way_back(&self, crossing: &Crossing) -> bool {
        let mut theirs = self.0.get(&crossing.far.domain).into_iter().flat_map(|it| &it.crossings);
        theirs.any(|it| (it.near, it.far) == (crossing.far, crossing.near))
    }

    pub(super) fn kind_of(&self, domain: u32) -> Abstraction {
        self.0.get(&domain).map(|it| it.kind).unwrap_or_default()
    }

    fn vertex(&self, domain: u32, node: u32) -> Vertex {
        (domain, (self.kind_of(domain) != Abstraction::SingleNode).then_some(node))
    }
}

impl Reach<'_> {
    /// The cheapest course to `destination`, which is in `domain`.
    pub fn course_to(&self, domain: u32, destination: &End) -> Option<Course> {
        let ways = destination.spurs.iter().filter_map(|(node, span)| {
            let (last, rest) = (self.map.vertex(domain, *node), span.as_ref());
            Some((last, self.tree.cost(last)? + rest.map_or(0.0, |it| self.gauge.cost(it))))
        });
        let (last, cost) = ways.min_by(|a, b| a.1.total_cmp(&b.1))?;
        Some(self.course(Some(last), destination.node, cost))
    }

    /// With no `last`, it stays at home.
    pub(super) fn course(&self, last: Option<Vertex>, destination: u32, cost: f64) -> Course {
        let mut stages = Vec::new();
        let mut stage = Stage { domain: self.home, way_in: None, way_out: None };
        for crossing in last.into_iter().flat_map(|it| self.tree.path(it)).filter_map(|(_, it)| it)
        {
            stages.push(Stage { way_out: Some(crossing.near), ..stage });
            stage =
                Stage { domain: crossing.far.domain, way_in: Some(crossing.far), way_out: None };
        }
        stages.push(stage);
        Course { stages, destination, is_open: cost < CLOSED }
    }
}

impl Detours {
    /// Makes the next course differ where `stage` has failed. Says whether any can.
    pub fn learn(&mut self, course: &Course, stage: usize, is_anycast: bool) -> bool {
        let Some(&Stage { domain, way_in, way_out }) = course.stages.get(stage) else {
            return false;
        };
        if way_in.is_some() && (way_out.is_some() || is_anycast) {
            self.doubts.push((course.stages[stage], (domain, course.destination)));
        }
        match (way_out, way_in) {
            (None, _) if is_anycast => self.sites.push((domain, course.destination)),
            (Some(gate), _) | (None, Some(gate)) => self.gates.push(gate),
            (None, None) => return false,
        }
        true
    }

    /// For when no course is left: blames a failure on the way into its domain, and not the way on.
    pub fn reconsider(&mut self) -> bool {
        let Some((stage, site)) = self.doubts.pop() else { return false };
        match stage.way_out {
            Some(gate) => self.gates.retain(|it| *it != gate),
            None => self.sites.retain(|it| *it != site),
        }
        self.gates.extend(stage.way_in);
        true
    }

    fn allow(&self, Crossing { near, far, .. }: &Crossing) -> bool {
        !self.domains.contains(&far.domain) && !self.gates.iter().any(|it| it == near || it == far)
    }
}

impl From<&parcel::End> for End {
    fn from(end: &parcel::End) -> Self {
        let spurs = end.spurs.iter().map(|it| (it.node, it.span.as_ref().map(Into::into)));
        Self { node: end.node, spurs: spurs.collect() }
    }
}

impl From<End> for parcel::End {
    fn from(End { node, spurs }: End) -> Self {
        let spur = |(node, span): (_, Option<Span>)| parcel::Spur {
            node,
            span: span.as_ref().map(Into::into),
        };
        Self { node, spurs: spurs.into_iter().map(spur).collect() }
    }
}
