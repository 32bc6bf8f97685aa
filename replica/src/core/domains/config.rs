use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use etalon_api::v1::{Abstraction, Routing};
use etalon_runtime::net::Prefixes;
use serde::Deserialize;

/// What makes a cluster's domain one of several. `docs/domains.md` explains each.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DomainConfig {
    /// As in its certificate.
    pub name: String,
    /// The parent's reflectors.
    pub parents: Vec<Parent>,
    /// The domains that it has links to.
    pub neighbours: Vec<Neighbour>,
    /// How much the parent sees.
    pub abstraction: Abstraction,
    /// By which the paths in that are chosen.
    pub routing: Routing,
    /// The least time between two changes in what it shows as free.
    pub advert_interval: Duration,
    /// Whether its inner hops are hidden.
    pub path_keys: bool,
}

/// Where one of the parent's reflectors listens.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Parent {
    /// As for any head end.
    pub pcep: SocketAddr,
    /// For its children's abstractions.
    pub bgp_ls: SocketAddr,
}

/// A domain at the far end of a border link.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Neighbour {
    /// As in its certificate.
    pub name: String,
    /// Its AS number.
    pub asn: u32,
    /// Holds the router ids of its border nodes.
    pub routers: Prefixes,
    /// Where its reflectors take PCEP, for BRPC.
    #[serde(default)]
    pub pces: Vec<SocketAddr>,
}

impl DomainConfig {
    /// One with no parent and no neighbours, and the defaults for all else.
    pub fn new(name: &str) -> Self {
        Self {
            name: name.into(),
            parents: Vec::new(),
            neighbours: Vec::new(),
            abstraction: Abstraction::FullMesh,
            routing: Routing::Sp,
            advert_interval: Duration::from_secs(1),
            path_keys: false,
        }
    }

    pub(super) fn neighbour_of(&self, router: Ipv4Addr) -> Option<u32> {
        self.neighbours.iter().find(|it| it.routers.contain(router.into())).map(|it| it.asn)
    }

    /// Its place in the list. A domain may also be named by its AS number.
    pub(super) fn neighbour(&self, name: &str) -> Option<usize> {
        self.neighbours
            .iter()
            .position(|it| it.name.eq_ignore_ascii_case(name) || name.parse() == Ok(it.asn))
    }

    /// The neighbour whose certificate has this name.
    pub(super) fn speaker(&self, name: &str) -> Option<&Neighbour> {
        self.neighbours.iter().find(|it| it.name.eq_ignore_ascii_case(name))
    }
}
