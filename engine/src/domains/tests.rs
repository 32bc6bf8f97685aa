use std::net::Ipv4Addr;
use std::sync::Arc;

use etalon_api::Rate;
use etalon_api::parcel::{Inquiry, Leg, PathKey, Tag};
use etalon_api::v1::{self, Abstraction, Routing, Scheduler};
use etalon_inventory::{Link, Network, Node};
use etalon_model::ted::{Advert, NodeId, Ted};
use etalon_model::{Availability, Demand, Footprint, UnitSet, segment};
use etalon_pcep::{Enterprise, OpticalRoute};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::offline::Offline;
use crate::{Atlas, Config};

const SIZE: usize = 4;
const NAMES: [&str; 3] = ["a", "b", "c"];
const GAUGE: Gauge = Gauge { routing: Routing::Sp, width: 2 };

fn id(node: usize) -> u32 {
    Ipv4Addr::new(10, 0, 0, 1).to_bits() + node as u32
}

fn domain_of(router: Ipv4Addr) -> Option<u32> {
    Some((router.to_bits() - id(0)) / SIZE as u32 + 1)
}

/// Three domains, each of which knows only what its own nodes advertise.
struct Lands {
    flat: Offline,
    own: Vec<(Ted, Atlas)>,
    nothing: Footprint,
}

impl Lands {
    fn new(links: &[(usize, usize, u32)]) -> Self {
        let link = |&(a, b, km): &(_, _, u32)| Link { a, b, km: km.into(), ..Link::default() };
        let nodes = (0..3 * SIZE).map(|it| Node::named(format!("n{it}"))).collect();
        let network =
            Network { nodes, links: links.iter().map(link).collect(), ..Network::default() };
        let flat = Offline::new(&network);
        let own = (1..=3).map(|asn| {
            let is_own = |it: &&Arc<Advert>| matches!(it.owner(), Some(NodeId::Ospf(it)) if domain_of(it) == Some(asn));
            let mut ted = Ted::default();
            flat.ted.iter().filter(is_own).for_each(|it| _ = ted.insert(it.clone()));
            let atlas = Atlas::new(&ted, Arc::new(Config::new(None)));
            (ted, atlas)
        });
        Self { own: own.collect(), flat, nothing: Footprint::default() }
    }

    fn territory(&self, asn: u32) -> Territory<'_> {
        let (ted, atlas) = &self.own[asn as usize - 1];
        let availability = Availability { ted, ledgers: &[], own: &self.nothing };
        Territory::new((NAMES[asn as usize - 1], asn), domain_of, atlas, availability)
    }

    fn adverts(&self, kind: Abstraction) -> Ted {
        let mut ted = Ted::default();
        for asn in 1..=3 {
            let outline = self.territory(asn).outline(kind, &[], GAUGE);
            for (nlri, attribute) in outline.adverts(asn, |_| "x".into(), Enterprise::default()) {
                ted.insert(Advert::new(nlri, attribute, Enterprise::default()).into());
            }
        }
        ted
    }

    fn by_parent(&self, kind: Abstraction, [from, to]: [usize; 2]) -> Option<Vec<Leg>> {
        let (inquiry, [home, away]) =
            (inquiry(from, to), [from, to].map(|it| (it / SIZE) as u32 + 1));
        let source = End::from(&self.territory(home).survey(&inquiry, &[]).source?);
        let destination = End::from(&self.territory(away).survey(&inquiry, &[]).destination?);
        let map = Map::read(&self.adverts(kind));
        let course =
            map.explore(home, &source, GAUGE, &Detours::default()).course_to(away, &destination)?;
        let leg = |&Stage { domain, way_in, way_out }: &Stage| {
            self.territory(domain).expand(&Inquiry { way_in, way_out, ..inquiry.clone() })
        };
        course.stages.iter().map(leg).collect()
    }

    fn by_brpc(&self, [from, to]: [usize; 2]) -> Option<Vec<Leg>> {
        let inquiry = inquiry(from, to);
        let last = self.territory(3).extend(&inquiry, Some(2), None);
        let middle = self.territory(2).extend(&inquiry, Some(1), Some(&last));
        Some(self.territory(1).extend(&inquiry, None, Some(&middle)).pop()?.legs)
    }

    fn flat_km(&self, [from, to]: [usize; 2]) -> Option<f64> {
        let Inquiry { source, destination, .. } = inquiry(from, to);
        let (demand, policy) = (Some(v1::Demand::width(1)), "first-fit".into());
        let request =
            v1::ComputePathRequest { source, destination, demand, policy, ..Default::default() };
        Some(self.flat.compute(&request).ok()?.paths[0].km.round())
    }
}

fn inquiry(from: usize, to: usize) -> Inquiry {
    Inquiry {
        source: format!("n{from}"),
        destination: format!("n{to}"),
        m: 1,
        ..Inquiry::default()
    }
}

fn joined(legs: &[Leg], demand: Demand) -> Result<Joined, (usize, String)> {
    join(
        legs,
        Joint { config: &Config::new(None), demand, taken: &|_| UnitSet::default(), seed: 0 },
    )
}

fn km(legs: Vec<Leg>) -> f64 {
    joined(&legs, Demand::Width(1))
        .unwrap()
        .pieces
        .iter()
        .map(|it| it.shown.km)
        .sum::<f64>()
        .round()
}

/// A row of all nodes.
fn row(km: u32) -> Lands {
    Lands::new(&Vec::from_iter((1..3 * SIZE).map(|it| (it - 1, it, km))))
}

/// Lengths are read from delays in whole microseconds, which keeps tens of km exact.
fn any_links() -> impl Strategy<Value = Vec<(usize, usize, u32)>> {
    let link = (0..3 * SIZE, 0..3 * SIZE, (1_u32..50).prop_map(|it| 10 * it))
        .prop_filter("a loop", |it| it.0 != it.1);
    prop::collection::vec(link, 15..50)
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::with_cases(100) })]

    #[test]
    fn the_full_mesh_finds_the_flat_optimum(links in any_links(), from in 0..3 * SIZE, step in 1..3 * SIZE) {
        let (lands, ends) = (Lands::new(&links), [from, (from + step) % (3 * SIZE)]);
        prop_assert_eq!(lands.by_parent(Abstraction::FullMesh, ends).map(km), lands.flat_km(ends));
    }

    #[test]
    fn brpc_finds_the_shortest_path_through_its_chain(links in any_links(), from in 0..SIZE, to in 2 * SIZE..3 * SIZE) {
        // Floyd and Warshall, with border links that lead only onward.
        let mut far = [[f64::INFINITY; 3 * SIZE]; 3 * SIZE];
        for (a, b, km) in links.iter().flat_map(|&(a, b, km)| [(a, b, km), (b, a, km)]) {
            if (a / SIZE..=a / SIZE + 1).contains(&(b / SIZE)) {
                far[a][b] = far[a][b].min(km.into());
            }
        }
        for (via, pair) in (0..3 * SIZE).flat_map(|via| (0..9 * SIZE * SIZE).map(move |it| (via, it))) {
            let (a, b) = (pair / (3 * SIZE), pair % (3 * SIZE));
            far[a][b] = far[a][b].min(far[a][via] + far[via][b]);
        }
        let found = Lands::new(&links).by_brpc([from, to]).map_or(f64::INFINITY, km);
        prop_assert_eq!(found, far[from][to]);
    }
}

#[test]
fn every_abstraction_finds_a_way_and_shows_no_inner_node() {
    use Abstraction::*;
    let lands = row(10);
    for (kind, owners) in
        [(SingleNode, 3), (FullMesh, 4), (StarBinary, 7), (StarAvg, 7), (StarMax, 7)]
    {
        assert_eq!(lands.by_parent(kind, [0, 11]).map(km), Some(110.0), "{kind:?}");
        let adverts = lands.adverts(kind);
        assert_eq!(adverts.owners().count(), owners, "{kind:?}");
        assert!(adverts.digest_of(Some(NodeId::Ospf(id(5).into()))).is_none());
    }
}

#[test]
fn a_stars_spoke_is_the_papers() {
    let span = |km, free: i32| Span { km, free: (0..free).into(), size: 8 };
    let spoke = |kind, paths: &[Span]| {
        let it = abstraction::Shortcut::spoke(kind, paths.iter(), GAUGE);
        (it.km, it.used, it.free.is_none())
    };
    let paths = [span(100.0, 2), span(300.0, 6)];
    assert_eq!(spoke(Abstraction::StarBinary, &paths), (1.0, 1.0, true));
    assert_eq!(spoke(Abstraction::StarAvg, &paths), (200.0, 0.5, true));
    assert_eq!(spoke(Abstraction::StarMax, &paths), (300.0, 0.25, true));
    assert!(!spoke(Abstraction::StarBinary, &[span(1.0, 0)]).2);
}

#[test]
fn legs_with_no_common_slot_are_regenerated_at_a_border_unless_they_are_bare() {
    let (mut legs, rate) = (row(10).by_brpc([0, 11]).unwrap(), Demand::Rate(Rate::from_gbps(100)));
    let regenerators = |legs: &[Leg]| {
        let pieces = joined(legs, rate).unwrap().pieces;
        assert!(
            pieces.iter().all(|it| OpticalRoute::from_ero(it.item.ero.as_ref().unwrap()).is_ok())
        );
        pieces.into_iter().flat_map(|it| it.shown.regenerators).count()
    };
    assert_eq!(regenerators(&legs), 0);
    for (leg, free) in [(0, 0..20), (2, 30..50)] {
        legs[leg].inner.as_mut().unwrap().free = Some(segment::pack(&free.into()));
    }
    assert_eq!(regenerators(&legs), 1);
    assert!(joined(&legs, Demand::Width(1)).unwrap_err().1.contains("as far as n8"));
    assert!(regenerators(&row(600).by_brpc([0, 11]).unwrap()) > 0);
}

#[test]
fn a_path_key_stands_for_the_inner_links_and_nothing_else() {
    let mut legs = row(10).by_brpc([0, 11]).unwrap();
    let (rate, path_key) = (Demand::Rate(Rate::from_gbps(100)), Some(PathKey { key: 7, pce: 9 }));
    let plain = joined(&legs, rate).unwrap().pieces;
    let links = Vec::from_iter(legs.iter_mut().map(|it| std::mem::take(&mut it.links)));
    legs.iter_mut().for_each(|leg| leg.path_key = path_key);
    for (index, hidden) in joined(&legs, rate).unwrap().pieces.into_iter().enumerate() {
        let (hidden, plain) = (hidden.item.ero.unwrap(), plain[index].item.ero.clone().unwrap());
        let tag = Tag { path_key, chain: vec![1, 2, 3], index: index as u32, ..Tag::default() };
        assert_eq!(conceal(&OpticalRoute::from_ero(&plain).unwrap(), &tag), hidden);
        assert_eq!(reveal(&hidden, &links[index]), Some(plain));
        assert_eq!(reveal(&hidden, &links[(index + 1) % 3]), None);
    }
}

#[test]
fn each_scheduler_picks_its_site_and_then_the_next() {
    let spur = |node: u32, km| (node, Some(Span { km, free: (0..8).into(), size: 8 }));
    let source =
        End { node: 0, spurs: vec![spur(1, 100.0), spur(2, 110.0), spur(3, 900.0), (0, None)] };
    let sites = [(1, 0.98), (2, 0.6), (3, 0.1), (0, 0.0)];
    let sites = sites.map(|(node, load)| Candidate { domain: 1, node, load, has_room: true });
    for (scheduler, expected) in [
        (Scheduler::Closest, [1, 2, 3]),
        (Scheduler::LMin, [3, 2, 1]),
        (Scheduler::LMax, [1, 2, 3]),
        (Scheduler::Adaptive, [2, 1, 3]),
    ] {
        let (map, mut detours) = (Map::default(), Detours::default());
        let picks = std::iter::from_fn(|| {
            let (_, course) =
                map.explore(1, &source, GAUGE, &detours).schedule(&sites, scheduler, 0)?;
            detours.learn(&course, 0, true).then_some(course.destination)
        });
        assert_eq!(Vec::from_iter(picks), expected, "{scheduler:?}");
    }
}

#[test]
fn at_a_dead_end_the_way_in_is_blamed_and_not_the_way_out() {
    let [way_in, way_out] =
        [1, 2].map(|node| etalon_api::parcel::Gate { domain: 1, node, port: 1 });
    let stages = vec![Stage { domain: 1, way_in: Some(way_in), way_out: Some(way_out) }];
    let mut detours = Detours::default();
    assert!(detours.learn(&Course { stages, destination: 9, is_open: true }, 0, false));
    assert_eq!(detours.gates, [way_out]);
    assert!(detours.reconsider());
    assert_eq!((detours.reconsider(), detours.gates), (false, vec![way_in]));
}
