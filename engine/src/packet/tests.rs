use std::net::Ipv4Addr;
use std::sync::Arc;

use etalon_api::v1::{self, LspKind, PathMetric};
use etalon_bgp_ls::{
    AdjacencySid, AttributeTlv, Description, IgpMetric, LabelBlock, LabelRange, LinkDescriptors,
    LinkStateAttribute, Msd, Nlri, Node, NodeDescriptors, PrefixDescriptors, PrefixSid, ProtocolId,
    Sid,
};
use etalon_model::ted::{Advert, NodeId, Ted};
use etalon_model::{Footprint, Ledger};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::Config;

/// Two routers, the TE metric, the delay and the colours. Each has an IGP metric of 10, and 8G.
type Wire = (u8, u8, u32, u32, u32);

/// A square with one diagonal.
const SQUARE: [Wire; 5] = [
    (1, 2, 10, 1000, 1),
    (2, 3, 20, 2000, 3),
    (3, 4, 30, 500, 2),
    (1, 4, 40, 700, 6),
    (1, 3, 50, 9000, 8),
];

/// IS-IS routers r1 to r6, whose global blocks start at 1000 times their number.
struct Lab {
    ted: Ted,
    atlas: Atlas,
    ledger: Ledger,
}

impl Lab {
    fn new(wires: &[Wire], depth: u8) -> Self {
        Self::with_link_depths(wires, depth, &[])
    }

    /// The first wires have depths of their own.
    fn with_link_depths(wires: &[Wire], depth: u8, link_depths: &[u8]) -> Self {
        let mut ted = Ted::default();
        let mut add = |key, tlvs: Vec<_>| {
            let (nlri, attribute) =
                (Nlri::new(&key).unwrap(), LinkStateAttribute::new(tlvs).unwrap());
            ted.insert(Arc::new(Advert::new(nlri, attribute, Default::default())));
        };
        let node = |n| {
            let local = NodeDescriptors {
                router_id: Some(NodeId::IsIs([0, 0, 0, 0, 0, n])),
                ..Default::default()
            };
            Node::new(ProtocolId::ISIS_LEVEL_2, 0, local)
        };
        for n in 1..=6 {
            let (id, ranges) = (
                Ipv4Addr::new(10, 255, 0, n),
                vec![LabelRange { first: 1000 * u32::from(n), size: 100 }],
            );
            add(
                Description::Node(node(n)),
                vec![
                    AttributeTlv::NodeName(format!("r{n}")),
                    AttributeTlv::LocalRouterId(id),
                    AttributeTlv::SrCapabilities(LabelBlock { flags: 0, ranges }),
                    AttributeTlv::NodeMsd(vec![Msd { kind: 1, depth }]),
                ],
            );
            let sid = PrefixSid { flags: 0x40, algorithm: 0, sid: Sid::Index(n.into()) };
            add(
                Description::Prefix(node(n).prefix(PrefixDescriptors::new(id.into(), 32))),
                vec![AttributeTlv::PrefixSid(sid)],
            );
        }
        for (&(a, b, te, microseconds, colours), wire) in wires.iter().zip(0..) {
            let own_depth = link_depths.get(usize::from(wire)).map(|&depth| Msd { kind: 1, depth });
            for (from, to) in [(a, b), (b, a)] {
                let [ipv4_interface, ipv4_neighbor] =
                    [from, to].map(|n| Some(Ipv4Addr::new(10, 0, wire, n)));
                let key = LinkDescriptors { ipv4_interface, ipv4_neighbor, ..Default::default() };
                add(
                    Description::Link(node(from).link_to(node(to).local, key)),
                    vec![
                        AttributeTlv::TeMetric(te),
                        AttributeTlv::IgpMetric(IgpMetric::IsIsWide(10)),
                        AttributeTlv::Delay { microseconds, anomalous: false },
                        AttributeTlv::AdminGroup(colours),
                        AttributeTlv::Srlgs(vec![wire.into()]),
                        AttributeTlv::MaxReservableBandwidth(1e9),
                        AttributeTlv::LinkMsd(Vec::from_iter(own_depth)),
                        AttributeTlv::AdjacencySid(AdjacencySid {
                            flags: 0x30,
                            weight: 0,
                            sid: Sid::Label(900 + u32::from(wire)),
                        }),
                    ],
                );
            }
        }
        Self {
            atlas: Atlas::new(&ted, Arc::new(Config::new(None))),
            ted,
            ledger: Ledger::default(),
        }
    }

    fn request(&self, kind: LspKind, gbps: u32, constraints: v1::Constraints) -> Request {
        let asked = v1::ComputePathRequest {
            source: "r1".into(),
            destination: "r3".into(),
            demand: Some(v1::Demand::rate(Rate::from_gbps(gbps))),
            kind: kind.into(),
            constraints: Some(constraints),
            ..Default::default()
        };
        self.atlas.request(&asked, |_| None).unwrap()
    }

    fn place(
        &mut self,
        kind: LspKind,
        gbps: u32,
        constraints: v1::Constraints,
    ) -> Result<v1::Path, String> {
        let request = self.request(kind, gbps, constraints);
        let availability =
            Availability { ted: &self.ted, ledgers: &[&self.ledger], own: &Footprint::default() };
        let item = self.atlas.place(&request, availability).map_err(|error| error.to_string())?;
        assert_eq!(
            self.atlas.improve(&request, item.ero.as_ref().unwrap(), availability),
            Ok(None)
        );
        assert!(availability.admits(&Footprint::of(&item)));
        self.ledger.add(&Footprint::of(&item));
        Ok(self.atlas.describe_path(request.source, request.service.kind(), &item))
    }

    fn route(&mut self, gbps: u32, constraints: v1::Constraints) -> String {
        self.place(LspKind::RsvpTe, gbps, constraints)
            .map_or_else(|why| why, |path| path.route.join(" "))
    }
}

macro_rules! with {
    ($($field:ident: $value:expr),*) => { v1::Constraints { $($field: $value.into(),)* ..Default::default() } };
}

#[test]
fn each_constraint_moves_the_path_or_is_named_as_the_obstacle() {
    let pair = v1::NodePair { a: "r3".into(), b: "r2".into() };
    let names = |names: &[&str]| names.iter().map(|&it| it.to_owned()).collect::<Vec<_>>();
    for (constraints, expected) in [
        (with!(), "r1 r2 r3"),
        (with!(metric: PathMetric::Igp), "r1 r3"),
        (with!(metric: PathMetric::Delay), "r1 r4 r3"),
        (with!(max_delay_us: 2999), "r1 r4 r3"),
        (with!(max_hops: 1), "r1 r3"),
        (with!(exclude_any: 1_u32), "r1 r3"),
        (with!(include_all: 2_u32), "r1 r4 r3"),
        (with!(include_nodes: names(&["r4"])), "r1 r4 r3"),
        (with!(exclude_nodes: names(&["r2"])), "r1 r3"),
        (with!(exclude_links: [pair], exclude_srlgs: [4]), "r1 r4 r3"),
        (with!(include_nodes: names(&["r2", "r4"])), "no loop-free route passes"),
        (with!(include_any: 16_u32), "affinities and exclusions"),
        (with!(max_te_metric: 29), "the least TE metric is 30"),
        (with!(max_te_metric: 60, max_delay_us: 2000), "all the bounds at once"),
    ] {
        let found = Lab::new(&SQUARE, 8).route(0, constraints);
        assert!(
            found == expected || found.starts_with("no path") && found.contains(expected),
            "{found}"
        );
    }
}

#[test]
fn bandwidth_fills_up_and_yields_to_a_higher_priority() {
    let mut lab = Lab::new(&SQUARE, 8);
    let routes = [(); 3].map(|()| lab.route(5, with!()));
    assert_eq!(routes, ["r1 r2 r3", "r1 r3", "r1 r4 r3"]);
    assert!(lab.route(5, with!()).contains("less than 5G"));
    assert_eq!(lab.place(LspKind::SegmentRouting, 2, with!()).unwrap().sids, [900, 901]);
    assert_eq!(lab.route(7, with!(setup_priority: 3)), "r1 r3");
    assert_eq!(lab.route(6, with!(setup_priority: 3)), "r1 r2 r3");
}

#[test]
fn segments_are_as_few_as_pin_the_path_and_in_each_readers_block() {
    let segments = |wires: &[Wire], depth, constraints| {
        Lab::new(wires, depth).place(LspKind::SegmentRouting, 0, constraints).map(|path| path.sids)
    };
    assert_eq!(segments(&SQUARE, 8, with!()).unwrap(), [1002, 2003]);
    assert_eq!(segments(&SQUARE, 1, with!()).unwrap(), [1003]);
    assert!(segments(&SQUARE, 1, with!(exclude_any: 8_u32)).unwrap_err().contains("at most 1"));
    // Without the diagonal the IGP has two ways, which only its own metric may both use.
    assert_eq!(segments(&SQUARE[..4], 8, with!()).unwrap(), [1002, 2003]);
    assert_eq!(segments(&SQUARE[..4], 8, with!(metric: PathMetric::Igp)).unwrap(), [1003]);
    assert_eq!(segments(&SQUARE[..2], 8, with!()).unwrap(), [1003]);
    assert_eq!(segments(&[(1, 3, 9, 1, 0), (1, 3, 5, 1, 0)], 8, with!()).unwrap(), [901]);
}

#[test]
fn the_first_links_depth_overrides_its_nodes() {
    let segments = |depth, link_depths| {
        let mut lab = Lab::with_link_depths(&SQUARE, depth, link_depths);
        lab.place(LspKind::SegmentRouting, 0, with!()).unwrap().sids
    };
    assert_eq!(segments(1, &[2, 1]), [1002, 2003]);
    assert_eq!(segments(8, &[1, 8]), [1003]);
}

#[test]
fn a_path_is_moved_only_if_it_is_broken_or_beaten() {
    let moved = |wires: &[Wire]| {
        let (before, after) = (Lab::new(&SQUARE, 8), Lab::new(wires, 8));
        let request = before.request(LspKind::SegmentRouting, 1, with!());
        let own = &Footprint::default();
        let ero = before
            .atlas
            .place(&request, Availability { ted: &before.ted, ledgers: &[], own })
            .unwrap()
            .ero;
        after
            .atlas
            .improve(&request, &ero.unwrap(), Availability { ted: &after.ted, ledgers: &[], own })
            .unwrap()
            .is_some()
    };
    let with_diagonal = |te| [&SQUARE[..4], &[(1, 3, te, 1, 0)]].concat();
    assert!(!moved(&with_diagonal(30)) && moved(&with_diagonal(29)));
    assert!(moved(&[SQUARE[0], (5, 6, 1, 1, 0), SQUARE[4]]));
}

fn least_by_brute_force(wires: &[Wire], visited: &mut Vec<u8>, spare_delay: u32) -> Option<u32> {
    let at = *visited.last().unwrap();
    if at == 3 {
        return Some(0);
    }
    let onward = wires.iter().filter_map(|&(a, b, te, delay, _)| {
        let next =
            [(a, b), (b, a)].into_iter().find(|it| it.0 == at && !visited.contains(&it.1))?.1;
        let spare = spare_delay.checked_sub(delay)?;
        visited.push(next);
        let rest = least_by_brute_force(wires, visited, spare);
        visited.pop();
        Some(rest? + te)
    });
    onward.min()
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_bounded_path_is_the_best_and_its_segments_lead_along_it(
        wires in prop::collection::vec((1..7_u8, 1..7_u8, 1..9_u32, 1..9_u32, Just(0)), 0..14),
        bound in 0..25_u32,
    ) {
        let found = Lab::new(&wires, 8).place(LspKind::SegmentRouting, 0, with!(max_delay_us: bound)).ok();
        prop_assert!(found.as_ref().is_none_or(|path| path.delay_us.unwrap() <= bound.into()));
        let least = least_by_brute_force(&wires, &mut vec![1], bound);
        prop_assert_eq!(found.and_then(|path| path.te_metric), least.map(u64::from));
    }
}
