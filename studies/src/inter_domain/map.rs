//! The domains and the links between them, and random networks within those domains.

use std::ops::Range;

use etalon_inventory::Network;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

/// Those of the paper's pan-European network.
const DOMAINS: usize = 28;
const LINKS: usize = 41;
/// So many of 28 domains have a destination, and each of the others a source.
const DESTINATIONS: usize = 10;
const SIDE_KM: f64 = 2500.0;
/// Beyond the one node that each of a domain's links ends at.
const MOST_INNER_NODES: usize = 2;
const MOST_DOMAINS: usize = 100;
const MOST_LINKS: usize = 300;

/// A network whose nodes are domains.
#[derive(Clone, Debug, PartialEq)]
pub struct Map {
    pub(super) names: Vec<String>,
    /// With their lengths in km.
    pub(super) links: Vec<([usize; 2], f64)>,
}

/// Why a network cannot be studied.
#[derive(Debug, thiserror::Error)]
#[error(
    "give a network with 2 to {MOST_DOMAINS} nodes, which are its domains, and 1 to {MOST_LINKS} links"
)]
pub struct WrongSize;

/// A [`Map`] with nodes in its domains.
pub(super) struct Configuration {
    /// The nodes of each domain.
    pub(super) nodes: Vec<Range<u32>>,
    /// Those of the map come first.
    pub(super) links: Vec<[u32; 2]>,
    pub(super) sources: Vec<u32>,
    pub(super) destinations: Vec<u32>,
}

impl Map {
    /// With a domain for each node.
    pub fn new(network: &Network) -> Result<Self, WrongSize> {
        let names = Vec::from_iter(network.nodes.iter().map(|it| it.name.clone()));
        let links = Vec::from_iter(
            network.links.iter().filter(|it| it.a != it.b).map(|it| ([it.a, it.b], it.km)),
        );
        let fits = names.len() <= MOST_DOMAINS && (1..=MOST_LINKS).contains(&links.len());
        fits.then_some(Self { names, links }).ok_or(WrongSize)
    }

    /// One of the paper's size: a ring around random places, and the shortest links across it.
    pub fn generate(seed: u64) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut places =
            [(); DOMAINS].map(|()| [(); 2].map(|()| random.random_range(-0.5..0.5) * SIDE_KM));
        places.sort_by(|[x, y], [u, v]| y.atan2(*x).total_cmp(&v.atan2(*u)));
        let link = |ends: [usize; 2]| {
            let [[x, y], [u, v]] = ends.map(|it| places[it]);
            (ends, (x - u).hypot(y - v).round())
        };
        let mut map = Self {
            names: (1..=DOMAINS).map(|it| format!("D{it}")).collect(),
            links: (0..DOMAINS).map(|it| link([it, (it + 1) % DOMAINS])).collect(),
        };
        // One that skips fewer than three domains would shorten few paths.
        let pairs =
            (0..DOMAINS).flat_map(|a| (a + 4..DOMAINS.min(a + DOMAINS - 3)).map(move |b| [a, b]));
        let mut across = Vec::from_iter(pairs.map(link));
        across.sort_by(|a, b| a.1.total_cmp(&b.1));
        for (ends, km) in across {
            if map.links.len() < LINKS && ends.iter().all(|&it| map.degree(it) < 4) {
                map.links.push((ends, km));
            }
        }
        map
    }

    /// The domain with this name, in any letter case.
    pub fn find(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|it| it.to_lowercase() == name.to_lowercase())
    }

    /// Frankfurt, as in the paper, or else the first domain of those with the most links.
    pub fn hub(&self) -> usize {
        self.find("Frankfurt")
            .or((0..self.names.len()).rev().max_by_key(|&it| self.degree(it)))
            .unwrap_or(0)
    }

    /// That of a domain.
    pub fn name(&self, domain: usize) -> &str {
        &self.names[domain]
    }

    /// Each domain is a ring in random order, with a chord for every four nodes.
    pub(super) fn configure(&self, random: &mut Xoshiro256PlusPlus) -> Configuration {
        let (mut nodes, mut inner, mut next) = (Vec::new(), Vec::new(), 0);
        for domain in 0..self.names.len() {
            let count = self.degree(domain).max(1) + random.random_range(0..=MOST_INNER_NODES);
            nodes.push(next..next + count as u32);
            next += count as u32;
            let mut ring = Vec::from_iter(nodes[domain].clone());
            ring.shuffle(random);
            let sides = if count > 2 { count } else { count - 1 };
            inner.extend((0..sides).map(|at| [ring[at], ring[(at + 1) % count]]));
            inner.extend((0..count / 4).map(|at| [ring[2 * at], ring[2 * at + count / 2]]));
        }
        let mut unused = nodes.clone();
        let borders =
            self.links.iter().map(|(ends, _)| ends.map(|it| unused[it].next().unwrap_or_default()));
        let links = borders.chain(inner).collect();

        let mut sources = Vec::from_iter(nodes.iter().map(|it| random.random_range(it.clone())));
        sources.shuffle(random);
        let destinations =
            sources.drain(..(nodes.len() * DESTINATIONS).div_ceil(DOMAINS)).collect();
        Configuration { nodes, links, sources, destinations }
    }

    fn degree(&self, domain: usize) -> usize {
        self.links.iter().filter(|(ends, _)| ends.contains(&domain)).count()
    }
}

impl Configuration {
    pub(super) fn domain_of(&self, node: u32) -> usize {
        self.nodes.partition_point(|it| it.end <= node)
    }
}
