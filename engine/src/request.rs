//! What is asked for, whether by an operator, by a head end, or by an LSP that exists.

use std::collections::BTreeSet;

use etalon_api::Rate;
use etalon_api::v1::{self, LspKind, demand::Size};
use etalon_model::{Availability, Confinement, Constraints, Demand, Lsp};
use etalon_pcep::{Association, Disjointness, LightpathRoute, LspItem, SetupType};

use crate::risk::Risk;
use crate::rsa::Policy;
use crate::{Atlas, Error};

/// A path that is wanted.
#[derive(Clone, Debug, PartialEq)]
pub struct Request {
    /// A node of the atlas.
    pub source: usize,
    /// Another.
    pub destination: usize,
    /// What it has to carry.
    pub service: Service,
    /// What it has to keep to.
    pub constraints: Constraints,
    /// The most labels that the head end has told its PCE that it can push.
    pub max_segments: Option<u8>,
    /// Where a lightpath's slot has to be.
    pub confinement: Option<Confinement>,
    /// The associations that go with its path. [`Atlas::keep_apart`] is what makes it heed them.
    pub groups: Vec<Association>,
    /// The path that a lightpath has to take.
    pub(crate) pin: Option<Pin>,
    /// Whether it asks for the least of its objective, and does not leave that to the policy.
    pub is_ranked: bool,
    /// For a lightpath, in place of the usual one.
    pub(crate) policy: Option<Policy>,
    pub(crate) max_regenerators: usize,
    /// Besides what the constraints exclude. Unlike those, it is not stored with the LSP.
    pub(crate) avoid: BTreeSet<Risk>,
    /// The links that it avoids only because they are drained.
    pub(crate) drained: BTreeSet<Risk>,
    /// What carries traffic until the new path is up, so it has the same slot or keeps clear.
    pub(crate) lit: Vec<LightpathRoute>,
}

/// A route, and perhaps its slots.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pin {
    pub(crate) links: Vec<usize>,
    /// The centre of each section's slot, or none.
    pub(crate) n: Vec<i16>,
}

impl Request {
    /// One with no constraints, for a transparent path.
    pub(crate) fn new(source: usize, destination: usize, service: Service) -> Self {
        let (constraints, max_segments, confinement, groups, pin) = Default::default();
        let (is_ranked, policy, max_regenerators, avoid, drained, lit) = Default::default();
        Self {
            source,
            destination,
            service,
            constraints,
            max_segments,
            confinement,
            groups,
            pin,
            is_ranked,
            policy,
            max_regenerators,
            avoid,
            drained,
            lit,
        }
    }

    /// The same, on the path of `pin`.
    pub fn pinned(self, pin: Pin) -> Self {
        let most = pin.n.len().checked_sub(1).unwrap_or(usize::MAX);
        Self { max_regenerators: self.max_regenerators.min(most), pin: Some(pin), ..self }
    }

    /// The same, for a path that can be lit while that of `lsp` still is.
    pub fn hitless(self, lsp: &Lsp) -> Self {
        let route = lsp.lightpath().filter(|_| lsp.is_up());
        let lit = route.iter().flat_map(|it| it.sections()).cloned().collect();
        Self { lit, ..self }
    }
}

/// A kind of LSP, and its size. A rate of zero reserves nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Service {
    Lightpath(Demand),
    RsvpTe(Rate),
    SegmentRouting(Rate),
}

impl Service {
    /// Checks a caller's demand for a kind of LSP.
    pub fn new(kind: LspKind, demand: Option<v1::Demand>) -> Result<Self, Error> {
        let size = demand.and_then(|demand| demand.size);
        let rate = || match size {
            None => Ok(Rate::from_bps(0)),
            Some(Size::RateBps(bps)) => Ok(Rate::from_bps(bps)),
            Some(Size::Width(_)) => Err(Error::Invalid("a packet LSP has a rate, not a width")),
        };
        Ok(match (kind, size) {
            (LspKind::RsvpTe, _) => Self::RsvpTe(rate()?),
            (LspKind::SegmentRouting, _) => Self::SegmentRouting(rate()?),
            (_, Some(Size::RateBps(1..))) => Self::Lightpath(Demand::Rate(rate()?)),
            (_, Some(Size::Width(m @ 1..=0xffff))) => Self::Lightpath(Demand::Width(m as u16)),
            _ => return Err(Error::Invalid("give a rate above 0, or a width from 1 to 65535")),
        })
    }

    /// That of an LSP that exists, unless it is of a kind that we do not compute.
    pub(crate) fn of(lsp: &Lsp) -> Option<Self> {
        if lsp.is_optical() {
            return lsp.demand().map(Self::Lightpath);
        }
        let rate = lsp.rate().unwrap_or(Rate::from_bps(0));
        match lsp.report().setup_type() {
            SetupType::RSVP_TE => Some(Self::RsvpTe(rate)),
            SetupType::SEGMENT_ROUTING => Some(Self::SegmentRouting(rate)),
            _ => None,
        }
    }

    /// As the API calls it.
    pub fn kind(self) -> LspKind {
        match self {
            Self::Lightpath(_) => LspKind::Lightpath,
            Self::RsvpTe(_) => LspKind::RsvpTe,
            Self::SegmentRouting(_) => LspKind::SegmentRouting,
        }
    }
}

impl Atlas {
    /// One that leaves all else to the settings.
    pub fn request_for(
        &self,
        [from, to]: [usize; 2],
        service: Service,
        constraints: Constraints,
    ) -> Request {
        let max_regenerators = self.config.max_regenerators;
        Request { constraints, max_regenerators, ..Request::new(from, to, service) }
    }

    /// Whether a lightpath from `source` is where `pin` would have it.
    pub fn is_pinned(&self, lsp: &Lsp, source: usize, pin: &Pin) -> bool {
        let route = lsp.lightpath();
        let n = route.iter().flat_map(|it| it.sections()).map(|section| &section.label.n);
        self.links_of(source, &lsp.report()) == pin.links && (pin.n.is_empty() || n.eq(&pin.n))
    }

    /// The path that a creation would take now, or the pair of them.
    pub fn compute(
        &self,
        request: &Request,
        apart: Option<Disjointness>,
        availability: Availability<'_>,
    ) -> Result<v1::ComputePathResponse, Error> {
        let items = match apart {
            Some(apart) => self.place_pair(request, apart, availability)?.into(),
            None => vec![self.place(request, availability)?],
        };
        let describe = |item| self.describe_path(request.source, request.service.kind(), item);
        Ok(v1::ComputePathResponse { paths: items.iter().map(describe).collect() })
    }

    /// The request that an LSP from `source` stands for, if its destination is in the topology.
    pub fn request_of(&self, lsp: &Lsp, source: usize) -> Option<Request> {
        let (report, (_, to)) = (lsp.report(), lsp.ends()?);
        let (ends, constraints) =
            ([source, self.topology.node_at(to)?], Constraints::read(&report.intended));
        Some(Request {
            confinement: report.end_points.as_ref().and_then(Confinement::of),
            is_ranked: Constraints::have_objective(&report.intended),
            groups: report.intended.associations().cloned().collect(),
            ..self.request_for(ends, Service::of(lsp)?, constraints)
        })
    }

    /// The best path now, as the body of a PCInitiate or PCUpd that lacks ids and name.
    pub fn place(
        &self,
        request: &Request,
        availability: Availability<'_>,
    ) -> Result<LspItem, Error> {
        if request.source == request.destination {
            return Err(Error::SameNode(self.topology.nodes[request.source].name.clone()));
        }
        match request.service {
            Service::Lightpath(demand) => self.lightpath(request, demand, availability),
            Service::RsvpTe(_) | Service::SegmentRouting(_) => {
                self.packet_path(request, availability)
            }
        }
    }
}
