//! Stale state, cuts, and members that die in mid-request.

use super::*;

const SOON: Duration = Duration::from_millis(400);

#[test]
fn after_a_refusal_the_next_route_is_tried_and_nothing_stays_reserved() {
    // First the east's network refuses, whose adverts are behind, and then its PCE.
    for wait in [Duration::ZERO, Duration::from_secs(11)] {
        let mut world = start(plan());
        world.occupy(["Valencia", "Murcia"], 0, 64);
        world.pass(wait);
        assert!(
            world.light("a", ["Vigo", "Malaga"], 100).unwrap().domains.contains(&"centre".into())
        );
        assert_eq!(world.lit_after(Duration::ZERO).len(), 1);
    }

    let mut world = start(plan());
    ["Coruna", "Valladolid"].into_iter().for_each(|it| world.occupy([it, "Vigo"], 0, 64));
    let error = world.light("a", ["Malaga", "Vigo"], 100).unwrap_err();
    assert!(error.message().starts_with("no path from Malaga to Vigo: west "), "{error}");
    assert_eq!(world.plant.list_lsps(), []);
    let error = world.light("b", ["Vigo", "Malaga"], 100).unwrap_err();
    assert!(error.message().starts_with("no path from Vigo to Malaga"), "{error}");
    assert_eq!(world.plant.list_lsps(), []);
}

#[test]
fn a_cut_anywhere_is_restored_from_the_source() {
    for ([a, b], via) in [
        (["Bilbao", "Zaragoza"], "centre"),
        (["Murcia", "Granada"], "east"),
        (["Zaragoza", "Valencia"], "east"),
        (["Granada", "Malaga"], "east"),
        (["Vigo", "Valladolid"], "east"),
    ] {
        let mut world = start(plan());
        world.light("a", ["Vigo", "Malaga"], 100).unwrap();
        world.plant.cut(a, b, world.now).unwrap();
        assert_eq!(world.lit_after(SOON)[0].domains[1], via, "{a} - {b}");
    }
}

#[test]
fn with_no_path_left_it_is_down_holds_nothing_abroad_and_comes_back() {
    let mut world = start(plan());
    world.light("a", ["Vigo", "Barcelona"], 100).unwrap();
    for other in ["Valencia", "Zaragoza"] {
        world.plant.cut(other, "Barcelona", world.now).unwrap();
    }
    world.pass(SOON);
    let envoy = world.envoy_of(WEST);
    world.kill_replica(envoy);
    world.pass(Duration::from_secs(20));
    let lsp = world.lightpaths_abroad().remove(0);
    assert!(lsp.state() == LspState::Down && lsp.problem.contains("in another domain"), "{lsp:?}");
    assert_eq!(world.plant.list_lsps().len(), 1);
    world.plant.mend("Valencia", "Barcelona", world.now).unwrap();
    assert_eq!(world.lit_after(Duration::from_secs(12)).len(), 1);
}

#[test]
fn losing_a_replica_or_a_reflector_withdraws_no_route() {
    let mut world = start(plan());
    let before = world.routes(WEST, ["", ""]).routes;
    let watch = |world: &mut World| {
        for _ in 0..100 {
            world.pass(Duration::from_millis(20));
            assert_eq!(world.routes(WEST, ["", ""]).routes, before);
        }
    };
    for cluster in [EAST, EAST, SOUTH] {
        let envoy = world.envoy_of(cluster);
        world.kill_replica(envoy);
        watch(&mut world);
        world.add_replica_to(cluster);
    }
    for cluster in [WEST, EAST] {
        world.restart_reflector(world.plan.reflectors_of(cluster).start);
        watch(&mut world);
    }

    // A domain that stays away loses them in the end, and is gone round meanwhile.
    world.replicas_of(EAST).into_iter().for_each(|it| world.kill_replica(it));
    watch(&mut world);
    assert_eq!(world.light("a", ["Vigo", "Malaga"], 100).unwrap().domains[1], "centre");
    world.pass(Duration::from_secs(30));
    assert!(
        world.routes(WEST, ["", ""]).routes.iter().all(|it| !it.as_path.contains(&asn_of(EAST)))
    );
}

#[test]
fn any_envoy_may_die_at_any_moment() {
    for (round, delay) in (0..60_000).step_by(3700).enumerate() {
        let mut world =
            start(Plan { seed: delay, signalling_delay: Duration::from_millis(5), ..plan() });
        let (west, envoy) =
            (world.replicas_of(WEST)[1], world.envoy_of([WEST, EAST, SOUTH][round % 3]));
        let order = order("a", ["Vigo", "Malaga"], 100, "r");
        let pending = world.submit(west, order.clone());
        world.pass(Duration::from_micros(delay));
        world.kill_replica(envoy);
        let lsp = lsp_of(world.outcome(pending).or_else(|_| world.ask(west, order)));
        assert_eq!(world.lit_after(Duration::from_secs(4))[0].n, lsp.n, "after {delay} us");
    }
}

#[test]
fn a_segment_that_goes_unannounced_takes_the_others_with_it() {
    let mut world = start(plan());
    world.light("a", ["Vigo", "Malaga"], 100).unwrap();
    world.replicas_of(EAST).into_iter().for_each(|it| world.kill_replica(it));
    world.ask(world.replicas_of(WEST)[0], world::delete("a", "")).unwrap();
    world.pass(Duration::from_secs(20));
    assert_eq!(world.plant.list_lsps().len(), 2);
    world.add_replica_to(EAST);
    world.pass(Duration::from_secs(10));
    assert_eq!(world.plant.list_lsps(), []);
}
