use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use etalon_api::Word;
use etalon_api::v1::{Abstraction, PeeringVariant, Relation, Routing};
use etalon_engine::peering::{Policy, Terms};
use etalon_runtime::net::Prefixes;
use serde::{Deserialize, Deserializer, de};

/// What makes a cluster's domain one of several. `docs/domains.md` and `docs/peering.md` explain each.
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
    /// What it tells its neighbours of a route, and chooses routes by.
    pub variant: PeeringVariant,
    /// How often it tells them of changes in a route's state.
    pub keepalive: Duration,
    /// How many routes it advertises for one destination at one border node.
    pub max_paths: usize,
    /// How many of other domains' routes it passes on to one neighbour.
    pub max_exports: usize,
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
    /// Where its reflectors take PCEP.
    #[serde(default)]
    pub pcep: Vec<SocketAddr>,
    /// What it is to us, if the two exchange routes.
    #[serde(default, deserialize_with = "word")]
    pub relation: Option<Relation>,
    /// In place of the one that is usual for that.
    pub local_pref: Option<u32>,
    /// Where its reflectors take routes.
    #[serde(default)]
    pub bgp: Vec<SocketAddr>,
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
            variant: PeeringVariant::Pvp2,
            keepalive: Duration::from_secs(60),
            max_paths: 3,
            max_exports: 4000,
        }
    }

    /// `None` if it exchanges routes with nobody.
    pub(super) fn policy(&self, asn: u32) -> Option<Policy> {
        let terms = |it: &Neighbour| {
            let usual = Terms::usual(it.relation?);
            Some((it.asn, Terms { local_pref: it.local_pref.unwrap_or(usual.local_pref), ..usual }))
        };
        let (name, neighbours) =
            (self.name.as_str().into(), self.neighbours.iter().filter_map(terms).collect());
        Some(Policy {
            asn,
            name,
            variant: self.variant,
            max_paths: self.max_paths,
            max_exports: self.max_exports,
            neighbours,
        })
        .filter(|it| !it.neighbours.is_empty())
    }

    /// A domain that is no neighbour is called by its number.
    pub(crate) fn name_of(&self, asn: u32) -> String {
        self.neighbours
            .iter()
            .find(|it| it.asn == asn)
            .map_or_else(|| format!("AS {asn}"), |it| it.name.clone())
    }

    pub(crate) fn neighbour_of(&self, router: Ipv4Addr) -> Option<u32> {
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

pub(crate) fn word<'de, D: Deserializer<'de>, T: Word + Copy>(
    input: D,
) -> Result<Option<T>, D::Error> {
    let (given, all) = (String::deserialize(input)?, || (1..).map_while(|it| T::try_from(it).ok()));
    let unknown = || {
        de::Error::custom(format!("give one of {}", Vec::from_iter(all().map(T::word)).join(", ")))
    };
    all()
        .find(|it| it.word().eq_ignore_ascii_case(&given.replace('_', "-")))
        .map(Some)
        .ok_or_else(unknown)
}
