//! Sessions that come back, and what they have to say again (RFC 8231 §5.6, RFC 8232).

use std::time::Duration;

use etalon_api::v1::HeadEndStatus;

use crate::world::{Plan, World, create, delete, lsp_of, replica_name};

const EAST: [&str; 2] = ["Madrid", "Barcelona"];
const A_WHILE: Duration = Duration::from_secs(3);

fn with_lsps(count: usize) -> World {
    let mut world = World::start(Plan { bfd: true, ..Plan::default() });
    for index in 0..count {
        lsp_of(world.ask(0, create(&format!("lsp-{index}"), EAST, 1, "")));
    }
    world.pass(Duration::from_millis(100));
    world
}

fn madrid_at(world: &World, reflector: usize) -> HeadEndStatus {
    world.reflectors[reflector].head_ends().into_iter().max_by_key(|it| it.lsps).unwrap()
}

fn change_two(world: &mut World) {
    world.ask(0, delete("lsp-0", "")).unwrap();
    lsp_of(world.ask(0, create("new", EAST, 1, "")));
}

#[test]
fn a_head_end_sends_only_what_a_reflector_has_missed() {
    let mut world = with_lsps(20);
    world.wires.block(world.plant.ip, world.reflectors[1].ip);
    world.pass(Duration::from_secs(1));
    change_two(&mut world);
    let before = world.reflectors[1].status().lsps_version.unwrap().sequence;
    world.wires.heal();
    world.pass(A_WHILE);

    assert!(madrid_at(&world, 1).resumed);
    let [first, second] = [0, 1].map(|it| world.reflectors[it].status().lsps_version.unwrap());
    assert_eq!((second.digest, second.sequence), (first.digest, before + 2));
}

#[test]
fn a_restarted_head_end_sends_everything_and_what_it_leaves_out_is_purged() {
    let mut world = with_lsps(3);
    world.wires.block(world.plant.ip, world.reflectors[1].ip);
    world.pass(Duration::from_secs(1));
    world.ask(0, delete("lsp-0", "")).unwrap();
    world.plant.restart("Madrid", Duration::ZERO, world.now).unwrap();
    world.wires.heal();
    world.pass(A_WHILE);
    let madrid = madrid_at(&world, 1);
    assert_eq!((madrid.resumed, madrid.lsps), (false, 2));
}

#[test]
fn an_absent_head_end_keeps_its_spectrum_until_it_is_forgotten() {
    let mut world = with_lsps(0);
    // The adverts do not get to show it.
    world.wires.loss = 1.0;
    let kept = lsp_of(world.ask(0, create("east", EAST, 60, "")));
    world.plant.restart("Madrid", Duration::from_secs(100), world.now).unwrap();
    world.pass(A_WHILE);
    let back = lsp_of(world.ask(1, create("west", ["Barcelona", "Madrid"], 60, "")));
    assert!(!back.route.iter().rev().eq(&kept.route));
    assert_eq!(world.plant.status().refused, 0);

    for reflector in &mut world.reflectors {
        assert!(reflector.forget(&back.head_end, world.now).is_err());
        assert!(reflector.forget(&kept.head_end, world.now).unwrap());
    }
    assert_eq!(world.list(0), [back]);
}

#[test]
fn a_reflector_sends_only_what_a_replica_has_missed_unless_told_to_send_all() {
    let mut world = with_lsps(20);
    let is_resumed = |world: &World| {
        let feeds = world.replicas[1].status().feeds;
        Vec::from_iter(feeds.iter().map(|it| it.synchronised.then_some(it.resumed)))
    };
    world.replicas[1].frozen = true;
    world.pass(Duration::from_secs(1));
    change_two(&mut world);
    world.replicas[1].frozen = false;
    world.pass(A_WHILE);
    assert_eq!(is_resumed(&world), [Some(true), Some(true)]);
    assert_eq!(world.list(1), world.list(0));

    world.reflectors[0].resynchronise(&replica_name(1), world.now);
    world.pass(A_WHILE);
    assert_eq!(is_resumed(&world), [Some(false), Some(true)]);
    assert_eq!(world.reflectors[0].status().term, 1);
}

#[test]
fn no_path_is_not_said_while_the_head_end_may_have_the_lsp() {
    let mut world = with_lsps(0);
    world.plant.restart("Madrid", Duration::from_secs(100), world.now).unwrap();
    world.pass(A_WHILE);
    let too_wide = world.ask(0, create("east", EAST, 70, ""));
    assert_eq!(too_wide.unwrap_err().code(), tonic::Code::Unavailable);
}
