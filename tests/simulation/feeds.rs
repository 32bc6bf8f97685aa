//! Two reflectors, whose feeds the replicas merge.

use std::time::Duration;

use etalon_replica::Outcome;
use tonic::Code;

use crate::world::{Plan, World, create, delete, lsp_of, replica_name, update};

const EAST: [&str; 2] = ["Madrid", "Barcelona"];

#[test]
fn the_view_is_the_same_from_either_feed() {
    for lost in [0, 1] {
        let mut world = World::start(Plan::default());
        lsp_of(world.ask(0, create("east", EAST, 2, "")));
        world.pass(Duration::from_secs(20));
        let before = world.replicas[0].status().digest;
        world.kill_reflector(lost);
        world.pass(Duration::from_secs(1));
        assert_eq!(world.replicas[0].status().digest, before);
        assert!(world.reflectors[1 - lost].status().primary);
    }
}

#[test]
fn a_write_goes_out_through_the_standby_that_holds_the_delegation() {
    let mut world = World::start(Plan::default());
    lsp_of(world.ask(0, create("east", EAST, 2, "")));
    // The head end comes back to the standby first, and delegates there.
    world.wires.set_lag(world.reflectors[0].ip, world.plant.ip, Duration::from_millis(20));
    world.plant.restart("Madrid", Duration::ZERO, world.now).unwrap();
    world.pass(Duration::from_secs(1));
    world.wires.set_lag(world.reflectors[0].ip, world.plant.ip, Duration::ZERO);
    assert!(world.reflectors[0].status().primary);
    assert_eq!(world.reflectors[1].head_ends().iter().map(|it| it.delegated).sum::<u32>(), 1);

    assert_eq!(lsp_of(world.ask(1, update("east", 4))).m, Some(4));
    assert!(matches!(world.ask(0, delete("east", "")), Ok(Outcome::Deleted(true))));
    world.pass(Duration::from_millis(10));
    assert_eq!(world.reflectors[0].status().claims, 0);
}

#[test]
fn a_late_replica_sees_a_released_slot_as_free_before_the_adverts_do() {
    let mut world = World::start(Plan::default());
    let first = lsp_of(world.ask(0, create("first", EAST, 60, "")));
    world.pass(Duration::from_millis(5100));
    world.ask(0, delete("first", "")).unwrap();
    let late = world.add_replica();
    world.settle();
    assert_eq!(lsp_of(world.ask(late, create("second", EAST, 60, ""))).route, first.route);
}

#[test]
fn delegations_are_shared_out_and_leave_a_dead_replica() {
    let mut world = World::start(Plan::default());
    for name in ["a", "b", "c", "d"] {
        lsp_of(world.ask(0, create(name, EAST, 1, "")));
    }
    let looked_after_by = |world: &mut World, replica| {
        world.list(1).iter().filter(|lsp| lsp.delegate == replica_name(replica)).count()
    };
    assert_eq!(looked_after_by(&mut world, 1), 2);
    world.kill_replica(0);
    world.pass(Duration::from_millis(10));
    assert_eq!(looked_after_by(&mut world, 1), 4);
}

#[test]
fn a_restarted_reflector_learns_all_from_the_network() {
    let mut world = World::start(Plan { reflectors: 1, ..Plan::default() });
    let created = lsp_of(world.ask(0, create("east", EAST, 2, "")));
    world.restart_reflector(0);
    world.settle();
    let listed = world.list(1);
    assert_eq!(
        listed.iter().map(|it| (&it.route, it.n)).collect::<Vec<_>>(),
        [(&created.route, created.n)]
    );
}

#[test]
fn an_lsp_of_a_head_end_that_has_yet_to_connect_is_not_denied() {
    let mut world = World::start(Plan { reflectors: 1, ..Plan::default() });
    lsp_of(world.ask(0, create("east", EAST, 2, "")));
    // The reflector hears the topology again, but no head end stays for long enough to report.
    world.restart_reflector(0);
    world.until(|world| world.reflectors[0].status().topology_version.filter(|it| it.sequence > 0));
    world.wires.block(world.plant.ip, world.reflectors[0].ip);
    world.settle();
    let unknown = world.ask(1, delete("elsewhere", ""));
    assert_eq!(unknown.unwrap_err().code(), Code::Unavailable);
}

#[test]
fn a_reflector_knows_the_digests_of_its_empty_databases() {
    let world = World::start(Plan::default());
    let first = etalon_api::v1::GetDigestsRequest { topology_sequence: 0, lsps_sequence: 1 };
    let (digests, empty) = (world.reflectors[0].digests(first), etalon_model::Digest::default());
    assert_eq!([digests.topology, digests.lsps], [(); 2].map(|()| Some(empty.to_string())));
}
