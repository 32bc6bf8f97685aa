//! Lightpaths with 1+1 protection, and disjoint groups.

use std::time::Duration;

use etalon_api::v1::{self, Disjointness, LspState};
use etalon_inventory::{Grid, Link, Network, Node};
use etalon_replica::{Order, Outcome};
use tonic::Code;

use crate::world::{Plan, World, create, delete, get, lsp_of, shaped, update};

const A_WHILE: Duration = Duration::from_secs(2);

/// From A to D the shortest route, A B C D, leaves no second one but the long way over E.
pub(crate) fn trap(signalling_delay: Duration, with_long_way: bool) -> World {
    let nodes = ["A", "B", "C", "D", "E"].map(Node::named);
    let fibres = [
        (0, 1, 100.0),
        (1, 2, 100.0),
        (2, 3, 100.0),
        (0, 2, 400.0),
        (1, 3, 500.0),
        (0, 4, 900.0),
        (4, 3, 900.0),
    ];
    let links = fibres.iter().take(if with_long_way { 7 } else { 6 });
    let links = links.map(|&(a, b, km)| Link { a, b, km, ..Link::default() }).collect();
    let inventory =
        Network { nodes: nodes.into(), links, grid: Grid::centred(15), ..Network::spain() };
    World::start(Plan { inventory, signalling_delay, ..Plan::default() })
}

pub(crate) fn protected(name: &str, width: u32, request: &str) -> Order {
    shaped(create(name, ["A", "D"], width, request), |it| it.set_protect(Disjointness::Node))
}

fn grouped(name: &str, ends: [&str; 2], disjoint: Disjointness) -> Order {
    let group = v1::DisjointGroup { name: "east".into(), disjoint: disjoint.into() };
    shaped(create(name, ends, 1, ""), |it| it.group = Some(group))
}

fn protect(name: &str, how: Disjointness) -> Order {
    Order::Protect(v1::ProtectLspRequest {
        name: name.into(),
        disjoint: how.into(),
        ..Default::default()
    })
}

/// Each LSP's name and route, as the network has them.
pub(crate) fn routes(world: &World) -> Vec<String> {
    let mark = |it: &v1::Lsp| if it.state() == LspState::Up { "" } else { " down" };
    let lsps = world.plant.list_lsps();
    lsps.iter().map(|it| format!("{} {}{}", it.name, it.route.concat(), mark(it))).collect()
}

fn active(world: &mut World) -> Vec<String> {
    let lsps = world.list(1).into_iter();
    lsps.filter(|it| it.protection.as_ref().is_some_and(|it| it.active)).map(|it| it.name).collect()
}

#[test]
fn a_pair_is_created_changed_and_deleted_as_one() {
    let mut world = trap(Duration::ZERO, false);
    let working = lsp_of(world.ask(0, protected("x", 1, "first")));
    assert_eq!((&*working.problem, &*working.protection.unwrap().partner), ("", "x/protection"));
    assert_eq!(routes(&world), ["x ACD", "x/protection ABD"]);
    let listed = world.list(1);
    assert_eq!(listed[0].delegate, listed[1].delegate);

    lsp_of(world.ask(1, protected("x", 1, "")));
    assert_eq!(
        world.ask(1, create("x", ["A", "D"], 1, "")).unwrap_err().code(),
        Code::AlreadyExists
    );
    assert_eq!(
        world.ask(1, delete("x/protection", "")).unwrap_err().code(),
        Code::FailedPrecondition
    );

    lsp_of(world.ask(1, update("x", 3)));
    let widths = |world: &World| Vec::from_iter(world.plant.list_lsps().iter().map(v1::Lsp::m));
    assert_eq!(widths(&world), [3, 3]);

    assert!(matches!(world.ask(1, delete("x", "")), Ok(Outcome::Deleted(true))));
    assert_eq!(routes(&world), [""; 0]);
    assert_eq!(world.ask(0, protected("x", 1, "first")).unwrap_err().code(), Code::Aborted);
    assert_eq!(routes(&world), [""; 0]);
}

#[test]
fn nothing_is_set_up_or_resized_unless_both_halves_fit() {
    let mut world = trap(Duration::ZERO, false);
    let one_hop = |it: &mut v1::CreateLspRequest| {
        it.constraints = Some(v1::Constraints { max_hops: Some(1), ..Default::default() })
    };
    lsp_of(world.ask(0, shaped(create("hog", ["B", "D"], 6, ""), one_hop)));
    let refusal = world.ask(0, protected("x", 3, "")).unwrap_err();
    assert!(
        refusal.message().starts_with("no path from A to D: there is no node-disjoint pair"),
        "{refusal}"
    );
    lsp_of(world.ask(0, protected("x", 2, "")));
    assert_eq!(world.ask(0, update("x", 3)).unwrap_err().code(), Code::ResourceExhausted);
    assert_eq!(Vec::from_iter(world.plant.list_lsps().iter().map(v1::Lsp::m)), [6, 2, 2]);
}

#[test]
fn a_creation_whose_protection_the_network_refuses_is_undone() {
    let mut world = trap(Duration::ZERO, false);
    world.wires.loss = 1.0;
    world.plant.cut("B", "D", world.now).unwrap();
    assert_eq!(world.ask(0, protected("x", 1, "")).unwrap_err().code(), Code::Aborted);
    world.pass(A_WHILE);
    assert_eq!(routes(&world), [""; 0]);
}

#[test]
fn a_cut_switches_over_and_the_broken_half_is_restored_apart_from_the_other() {
    let mut world = trap(Duration::ZERO, true);
    lsp_of(world.ask(0, protected("x", 1, "")));
    assert_eq!(routes(&world), ["x ABCD", "x/protection AED"]);
    assert_eq!(active(&mut world), ["x"]);

    world.plant.cut("E", "D", world.now).unwrap();
    world.pass(10 * A_WHILE);
    assert_eq!(routes(&world), ["x ABCD", "x/protection AED down"]);
    assert_eq!(lsp_of(world.ask(0, get("x"))).problem, "its other half, \"x/protection\", is down");
    assert!(
        lsp_of(world.ask(0, get("x/protection")))
            .problem
            .ends_with("it has to be disjoint from \"x\"")
    );

    world.plant.mend("E", "D", world.now).unwrap();
    world.plant.cut("B", "C", world.now).unwrap();
    assert_eq!(active(&mut world), ["x/protection"]);
    world.pass(10 * A_WHILE);
    assert_eq!(routes(&world), ["x ACD", "x/protection AED"]);
    assert_eq!(active(&mut world), ["x/protection"]);
}

#[test]
fn protection_is_added_by_leaving_a_trap_and_taken_away() {
    let mut world = trap(Duration::ZERO, false);
    lsp_of(world.ask(0, shaped(create("x", ["A", "D"], 1, ""), |_| {})));
    assert_eq!(routes(&world), ["x ABCD"]);
    for _ in 0..2 {
        assert!(lsp_of(world.ask(1, protect("x", Disjointness::Link))).protection.is_some());
        assert_eq!(routes(&world), ["x ACD", "x/protection ABD"]);
    }
    assert_eq!(lsp_of(world.ask(0, protect("x", Disjointness::Unspecified))).protection, None);
    assert_eq!(routes(&world), ["x ACD"]);
    lsp_of(world.ask(0, protect("x", Disjointness::Node)));
    assert_eq!(routes(&world), ["x ACD", "x/protection ABD"]);
}

#[test]
fn wherever_its_replica_or_reflector_dies_a_pair_ends_up_whole_or_gone() {
    for (kill, moment) in [World::kill_replica, World::kill_reflector]
        .into_iter()
        .flat_map(|kill| [0, 1, 20, 41, 42, 60, 81].map(|moment| (kill, moment)))
    {
        for is_deletion in [false, true] {
            let mut world = trap(Duration::from_millis(20), false);
            if is_deletion {
                lsp_of(world.ask(0, protected("x", 1, "")));
            }
            world.submit(0, if is_deletion { delete("x", "") } else { protected("x", 1, "") });
            world.pass(Duration::from_micros(moment * if is_deletion { 10 } else { 1000 }));
            kill(&mut world, 0);
            world.pass(5 * A_WHILE);
            let found = routes(&world);
            assert!(
                found.is_empty() || found == ["x ACD", "x/protection ABD"],
                "{moment}: {found:?}"
            );
        }
    }
}

#[test]
fn members_of_a_group_that_are_placed_at_once_keep_apart() {
    let mut world = trap(Duration::from_millis(20), true);
    // Their slots differ, so the ledger alone would admit both on the same links.
    let last_fit =
        shaped(grouped("b", ["D", "A"], Disjointness::Link), |it| it.policy = "last-fit".into());
    for pending in
        [world.submit(0, grouped("a", ["A", "D"], Disjointness::Link)), world.submit(1, last_fit)]
    {
        assert_eq!(lsp_of(world.outcome(pending)).groups[0].name, "east");
    }
    let found = routes(&world);
    assert!(found == ["a ABCD", "b DEA"] || found == ["a AED", "b DCBA"], "{found:?}");

    let third = world.ask(0, grouped("c", ["A", "D"], Disjointness::Link)).unwrap_err();
    assert!(third.message().ends_with("it has to be disjoint from \"a\", \"b\""), "{third}");
    let other_kind = world.ask(0, grouped("c", ["A", "C"], Disjointness::Node)).unwrap_err();
    assert_eq!(other_kind.message(), "the members of the group \"east\" are link-disjoint");
}

#[test]
fn groups_and_constraints_outlive_the_whole_cluster() {
    let mut world = trap(Duration::ZERO, true);
    let constraints = v1::Constraints {
        exclude_nodes: vec!["C".into()],
        range: Some(v1::SliceRange { first: 2, count: 4 }),
        ..Default::default()
    };
    let confined = || {
        shaped(create("confined", ["A", "B"], 1, ""), |it| {
            it.constraints = Some(constraints.clone())
        })
    };
    for order in [
        grouped("a", ["A", "B"], Disjointness::Link),
        grouped("b", ["A", "C"], Disjointness::Link),
        confined(),
    ] {
        lsp_of(world.ask(0, order));
    }
    for index in [0, 1] {
        world.kill_replica(index);
        world.kill_reflector(index);
    }
    world.plant.cut("A", "B", world.now).unwrap();
    world.restart_reflector(0);
    let replica = world.add_replica();
    world.pass(30 * A_WHILE);
    let found = routes(&world);
    assert!(found[0].starts_with("a AED") && found[1..] == ["b AC", "confined AEDB"], "{found:?}");
    assert_eq!(lsp_of(world.ask(replica, confined())).n(), 3);
}

#[test]
fn traffic_comes_before_disjointness_from_a_partner_that_is_down_and_that_is_said() {
    let mut world = trap(Duration::ZERO, false);
    lsp_of(world.ask(0, protected("x", 1, "")));
    for [a, b] in [["A", "C"], ["B", "D"]] {
        world.plant.cut(a, b, world.now).unwrap();
    }
    world.pass(10 * A_WHILE);
    let found = routes(&world);
    assert!(
        found == ["x ABCD", "x/protection ABD down"]
            || found == ["x ACD down", "x/protection ABCD"],
        "{found:?}"
    );

    for [a, b] in [["A", "C"], ["B", "D"]] {
        world.plant.mend(a, b, world.now).unwrap();
    }
    assert!(
        lsp_of(world.ask(0, get("x")))
            .problem
            .starts_with("it is not disjoint from \"x/protection\"")
    );
    world.pass(20 * A_WHILE);
    assert_eq!(routes(&world), ["x ACD", "x/protection ABD"]);
}
