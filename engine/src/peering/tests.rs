use std::collections::BTreeMap;
use std::sync::Arc;

use etalon_api::v1::{PeeringVariant, Relation};
use etalon_model::routes::{Budget, Change, Destination, Key, Profile, Route, State, Table, Wear};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

/// Node 21 is in domain 2. Each link has so many of each wavelength free, and is 100 km long.
struct Web {
    links: BTreeMap<[u32; 2], Vec<u8>>,
    converters: u8,
    agents: BTreeMap<u32, Agent>,
}

impl Web {
    fn new(variant: PeeringVariant, links: &[([u32; 2], &[u8])]) -> Self {
        Self::with(variant, links, |_, _| Relation::Customer)
    }

    /// `relation` says what the second is to the first.
    fn with(
        variant: PeeringVariant,
        links: &[([u32; 2], &[u8])],
        relation: impl Fn(u32, u32) -> Relation,
    ) -> Self {
        let mut policies = BTreeMap::<_, Policy>::new();
        for [own, other] in
            links.iter().flat_map(|&([a, b], _)| [[a / 10, b / 10], [b / 10, a / 10]])
        {
            let policy = policies.entry(own).or_insert(Policy {
                asn: own,
                variant,
                max_paths: 2,
                max_exports: 100,
                ..Policy::default()
            });
            policy
                .neighbours
                .extend((own != other).then(|| (other, Terms::usual(relation(own, other)))));
        }
        let agents = policies.into_iter().map(|(asn, it)| (asn, Agent::new(it.into()))).collect();
        let mut web = Self {
            links: links.iter().map(|&(ends, free)| (ends, free.to_vec())).collect(),
            converters: 0,
            agents,
        };
        web.keepalives();
        web
    }

    fn layout(&self, domain: u32) -> Layout {
        let limits = vec![Budget { mode: 1, wear: Wear { km: 350.0, ..Wear::default() } }];
        let mut layout = Layout { band: 0..4, least_width: 1, limits, ..Layout::default() };
        for (&[a, b], free) in &self.links {
            let free =
                Profile::new((0..).zip(free).map(|(at, &it)| (at..at + 1, State::free_on(it))));
            for ends @ [near, far] in [[a, b], [b, a]].into_iter().filter(|it| it[0] / 10 == domain)
            {
                layout.nodes.insert(
                    near,
                    Node { name: Some(near.to_string().into()), converters: self.converters },
                );
                let bundle = Bundle {
                    ends,
                    free: free.clone(),
                    wear: Wear { km: 100.0, ..Wear::default() },
                };
                match far / 10 {
                    neighbour if neighbour != domain => {
                        layout.borders.push(Border { neighbour, bundle })
                    }
                    _ => layout.inner.extend((near < far).then_some(bundle)),
                }
            }
        }
        layout
    }

    /// Passes on all that does not wait for a keepalive.
    fn settle(&mut self) {
        let domains = Vec::from_iter(self.agents.keys().copied());
        for _ in 0..100 {
            let mut is_busy = false;
            for &domain in &domains {
                let tables =
                    Vec::from_iter(self.agents.iter().map(|(&asn, it)| (asn, it.adverts(domain))));
                let (layout, agent) = (self.layout(domain), self.agents.get_mut(&domain).unwrap());
                agent.survey(layout);
                tables.iter().for_each(|(asn, table)| agent.learn(*asn, table));
                while agent.advance() {
                    is_busy = true;
                }
            }
            if !is_busy {
                return;
            }
        }
        panic!("it does not converge");
    }

    fn keepalives(&mut self) {
        for _ in 0..self.agents.len() + 1 {
            self.agents.values_mut().for_each(Agent::keepalive);
            self.settle();
        }
    }

    fn advert(&self, [from, to]: [u32; 2], node: u32) -> Option<Arc<Route>> {
        self.agents[&from].adverts(to).to(Destination { domain: node / 10, node }).next().cloned()
    }

    /// The path and the wavelength.
    fn choice(&self, from: u32, node: u32) -> (Vec<u32>, i32) {
        let all = self.agents[&(from / 10)].outlook().candidates(
            Some(from),
            Destination { domain: node / 10, node },
            1,
        );
        (all[0].route.key.path.to_vec(), all[0].slot.unwrap().0)
    }
}

/// The paper's figure 6a, and a third domain for the second to advertise to.
const FIGURE_6A: &[([u32; 2], &[u8])] = &[
    ([11, 12], &[3]),
    ([12, 14], &[4]),
    ([11, 15], &[5]),
    ([14, 15], &[1]),
    ([11, 22], &[5]),
    ([21, 22], &[2]),
    ([21, 31], &[5]),
];

fn first_unit(route: Option<Arc<Route>>) -> State {
    route.unwrap().profile.slot(0..1).unwrap()
}

#[test]
fn the_papers_example_of_equations_1_and_2() {
    let web = Web::new(PeeringVariant::Pvp1, FIGURE_6A);
    assert_eq!(first_unit(web.advert([1, 2], 14)), State::free_on(3));
    assert_eq!(first_unit(web.advert([2, 3], 14)), State::free_on(2));
    assert_eq!(*web.advert([2, 3], 14).unwrap().key.path, [2, 1]);
}

#[test]
fn costs_follow_equation_3_and_budgets_equation_6() {
    let web = Web::new(PeeringVariant::Pvp2, FIGURE_6A);
    assert_eq!(first_unit(web.advert([1, 2], 14)).cost, 333);
    assert_eq!(first_unit(web.advert([2, 3], 14)).cost, (500 + 200 + 333) * 2);
    let km = |route: Option<Arc<Route>>| route.unwrap().budgets.first().map(|it| it.wear.km);
    assert_eq!([km(web.advert([1, 2], 14)), km(web.advert([2, 3], 12))], [Some(150.0), Some(50.0)]);
    assert_eq!(km(web.advert([2, 3], 14)), None);
}

#[test]
fn each_variant_chooses_by_what_it_knows() {
    // By way of 2 the first wavelength is scarce on both links, and by way of 3 on one.
    let links: &[(_, &[u8])] = &[
        ([11, 21], &[1, 0]),
        ([21, 41], &[1, 0]),
        ([11, 31], &[5, 0]),
        ([31, 41], &[1, 0]),
        ([11, 51], &[1, 4]),
    ];
    for (variant, path, wavelength) in
        [(PeeringVariant::Obgp, 2, 0), (PeeringVariant::Pvp1, 3, 1), (PeeringVariant::Pvp2, 3, 1)]
    {
        let web = Web::new(variant, links);
        assert_eq!(
            (web.choice(11, 41).0[0], web.choice(11, 51).1),
            (path, wavelength),
            "{variant:?}"
        );
    }
    // Only a cost makes a longer path the better.
    let links: &[(_, &[u8])] = &[([11, 21], &[1]), ([11, 31], &[5]), ([21, 31], &[5])];
    assert_eq!(Web::new(PeeringVariant::Pvp1, links).choice(11, 21).0, [2]);
    assert_eq!(Web::new(PeeringVariant::Pvp2, links).choice(11, 21).0, [3, 2]);
    // And a preference comes before all.
    let relation =
        |own, other| if (own, other) == (1, 3) { Relation::Peer } else { Relation::Customer };
    assert_eq!(Web::with(PeeringVariant::Pvp2, links, relation).choice(11, 21).0, [2]);
}

#[test]
fn state_waits_for_the_keepalive_and_reachability_does_not() {
    let mut web = Web::new(PeeringVariant::Pvp1, &[([11, 12], &[3, 3]), ([12, 21], &[5, 5])]);
    let told = |web: &Web| web.advert([1, 2], 11).map(|it| it.profile.slot(0..1).map(|it| it.enaw));
    web.links.insert([11, 12], vec![2, 3]);
    web.settle();
    assert_eq!(told(&web), Some(Some(3)));
    web.keepalives();
    assert_eq!(told(&web), Some(Some(2)));
    for (state, expected) in [([0, 3], Some(None)), ([0, 0], None), ([1, 0], Some(Some(1)))] {
        web.links.insert([11, 12], state.into());
        web.settle();
        assert_eq!(told(&web), expected);
    }
}

#[test]
fn a_neighbour_with_many_routes_crowds_out_no_others() {
    let mut web =
        Web::new(PeeringVariant::Pvp2, &[([10, 20], &[1]), ([10, 30], &[1]), ([10, 40], &[1])]);
    let (agent, mut flood) = (web.agents.get_mut(&1).unwrap(), Table::default());
    let sample = agent.outlook().rib[&2].iter().next().unwrap().clone();
    for node in 0..1000 {
        let key = Key { destination: Destination { domain: 2, node }, ..sample.key.clone() };
        flood.apply(Change::Announce(Route { key, ..(*sample).clone() }.into()));
    }
    let modest = agent.outlook().rib[&3].clone();
    for (neighbour, table) in [(3, Table::default()), (2, flood), (3, modest)] {
        agent.learn(neighbour, &table);
        while agent.advance() {}
    }
    assert!(agent.adverts(4).len() <= 100 && web.advert([1, 4], 30).is_some());
}

#[test]
fn a_converter_joins_two_wavelengths() {
    for (variant, slot) in [(PeeringVariant::Pvp2, None), (PeeringVariant::Pvp2Wc, Some((1, 2)))] {
        let mut web = Web::new(variant, &[([11, 12], &[3, 0]), ([12, 21], &[0, 5])]);
        web.converters = 2;
        web.keepalives();
        let all =
            web.agents[&2].outlook().candidates(Some(21), Destination { domain: 1, node: 11 }, 1);
        assert_eq!(all[0].slot.map(|(at, state)| (at, state.enaw)), slot);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..Default::default() })]

    #[test]
    fn no_route_has_a_valley_or_a_loop_and_every_allowed_one_is_found(
        pairs in prop::collection::btree_map((1..8_u32, 1..8_u32), any::<bool>(), 4..14),
        variant in 1..5_i32,
    ) {
        // The lower of two is the provider, unless they are peers.
        let pairs = BTreeMap::<[u32; 2], bool>::from_iter(pairs.into_iter().filter(|((a, b), _)| a != b).map(|((a, b), it)| ([a.min(b), a.max(b)], it)));
        let relation = |own: u32, other: u32| match pairs[&[own.min(other), own.max(other)]] {
            true => Relation::Peer,
            false if own < other => Relation::Customer,
            false => Relation::Provider,
        };
        let is_allowed = |path: &[u32]| {
            let steps = Vec::from_iter(path.windows(2).map(|it| relation(it[0], it[1])));
            let mut later = steps.iter().skip_while(|&&it| it == Relation::Provider).skip(1);
            later.all(|&it| it == Relation::Customer) && (1..path.len()).all(|at| !path[..at].contains(&path[at]))
        };
        let links: Vec<([u32; 2], &[u8])> = Vec::from_iter(pairs.keys().map(|&[a, b]| ([a * 10, b * 10], &[2_u8][..])));
        let web = Web::with(variant.try_into().unwrap(), &links, relation);
        for (&own, agent) in &web.agents {
            let routes = Vec::from_iter(agent.outlook().rib.values().flat_map(|it| it.iter()));
            prop_assert!(routes.iter().all(|it| is_allowed(&[&[own], &*it.key.path].concat())));

            let mut paths: Vec<Vec<u32>> = vec![vec![own]];
            while let Some(path) = paths.pop() {
                let last = path[path.len() - 1];
                prop_assert!(last == own || routes.iter().any(|it| it.key.destination.domain == last));
                let longer = web.agents[&last].outlook().policy.neighbours.keys().map(|&next| [&path[..], &[next]].concat());
                paths.extend(longer.filter(|it| is_allowed(it)));
            }
        }
    }
}
