//! The reflectors' adjacencies with the emulated network.

use std::time::Duration;

use crate::world::{Plan, World, create, lsp_of};

const SECOND: Duration = Duration::from_secs(1);

/// Whether a reflector has the whole topology, and the digest of what it exports.
fn topology(world: &World, reflector: usize) -> (bool, String) {
    let status = world.reflectors[reflector].status();
    (status.topology_complete, status.topology_version.unwrap().digest)
}

#[test]
fn a_restarted_reflector_has_the_whole_topology_without_waiting_for_a_timer() {
    let mut world = World::start(Plan::default());
    lsp_of(world.ask(0, create("east", ["Madrid", "Barcelona"], 2, "")));
    world.pass(SECOND * 25);
    world.restart_reflector(0);
    assert!(!topology(&world, 0).0);
    world.pass(Duration::from_millis(20));
    assert!(topology(&world, 0).0);
    assert_eq!(topology(&world, 0), topology(&world, 1));
}

#[test]
fn lost_datagrams_only_delay_the_topology() {
    for seed in 0..4 {
        let mut world = World::start(Plan { seed, ..Plan::default() });
        world.wires.loss = 0.3;
        world.restart_reflector(0);
        world.plant.cut("Madrid", "Zaragoza", world.now).unwrap();
        world.pass(SECOND * 30);
        world.plant.cut("Madrid", "Valencia", world.now).unwrap();
        world.pass(SECOND * 10);
        world.wires.loss = 0.0;
        world.pass(SECOND * 20);
        assert_eq!(topology(&world, 0), topology(&world, 1));
        assert_eq!(world.replicas[0].status().links, 2 * 20);
    }
}

#[test]
fn a_reflector_that_was_cut_off_drops_a_link_whose_flush_it_missed() {
    let mut world = World::start(Plan::default());
    world.wires.block(world.plant.ip, world.reflectors[0].ip);
    world.pass(SECOND * 41);
    let status = world.reflectors[0].status();
    assert!(!status.topology_complete);
    assert_eq!(status.ospf_interfaces[0].problem, "no router's Hello has been heard");

    world.plant.cut("Madrid", "Zaragoza", world.now).unwrap();
    world.pass(SECOND * 5);
    assert_eq!(world.replicas[0].status().links, 2 * 21);
    world.wires.heal();
    world.pass(SECOND * 20);
    assert_eq!(topology(&world, 0), topology(&world, 1));
}
