//! Servers and spectrum together.

use std::time::Duration;

use etalon_api::v1::{CreateServiceRequest, Scheduler};

use super::*;

fn cloud(name: &str, from: &str, servers: u32) -> CreateServiceRequest {
    CreateServiceRequest { servers, storage_gb: 150, ..wish(name, [from, ""], 100) }
}

fn site_of(service: Result<Service, Status>) -> String {
    service.unwrap().reservation.unwrap().site
}

fn with_sites(plan: Plan) -> World {
    let mut world = start(plan);
    world.offer(CENTRE, &[("Madrid", 20), ("Malaga", 20)]);
    world.offer(EAST, &[("Barcelona", 20)]);
    world.pass(Duration::from_millis(100));
    world
}

#[test]
fn each_scheduler_picks_its_site_and_a_deletion_frees_it() {
    let mut world = with_sites(plan());
    let by = |name, scheduler: Scheduler| CreateServiceRequest {
        scheduler: scheduler.into(),
        ..cloud(name, "Vigo", 4)
    };
    assert_eq!(site_of(world.create(WEST, by("a", Scheduler::Closest))), "madrid");
    assert_eq!(site_of(world.create(WEST, by("b", Scheduler::LMax))), "madrid");
    assert_ne!(site_of(world.create(WEST, by("c", Scheduler::LMin))), "madrid");
    let madrid = world.sites().remove(0);
    assert_eq!((madrid.free_servers, madrid.free_storage_gb), (12, 1600));
    for name in ["a", "b", "c"] {
        assert!(world.delete(WEST, name).unwrap());
    }
    assert!(world.sites().iter().all(|it| it.free_servers == 20));
    let error = world.create(WEST, cloud("d", "Vigo", 21)).unwrap_err();
    assert_eq!(
        error.message(),
        "no path from Vigo to any site: no site has so many servers and so much storage free"
    );
}

#[test]
fn two_replicas_never_promise_the_same_server() {
    let mut world = with_sites(plan());
    let (replicas, sources) = (world.replicas_of(PARENT), ["Vigo", "Coruna", "Oviedo", "Bilbao"]);
    let submit = |it: usize| {
        let order = Order::Errand(Request::Create(cloud(&it.to_string(), sources[it % 4], 6)));
        world.submit(replicas[it % 2], order)
    };
    let pending = Vec::from_iter((0..14).map(submit));
    let outcomes = Vec::from_iter(
        pending.into_iter().map(|it| world.outcome(it).map_err(|why| why.code()).err()),
    );
    // Each site has room for three.
    assert_eq!(outcomes.iter().flatten().collect::<Vec<_>>(), [&Code::ResourceExhausted; 5]);
    assert_eq!(world.tidy().len(), 9);
}

#[test]
fn the_next_site_is_tried_when_one_cannot_be_reached() {
    let mut world = with_sites(Plan {
        configure_domain: |it| it.advert_interval = Duration::from_secs(3600),
        ..plan()
    });
    world.offer(CENTRE, &[("Malaga", 20)]);
    world.pass(Duration::from_millis(100));
    assert_eq!(site_of(world.create(PARENT, cloud("a", "Sevilla", 1))), "malaga");
    // The parent's abstraction goes on showing room there.
    world.delete(PARENT, "a").unwrap();
    ["Sevilla", "Granada"].into_iter().for_each(|it| world.occupy([it, "Malaga"], 0, 64));
    assert_eq!(site_of(world.create(PARENT, cloud("b", "Sevilla", 1))), "barcelona");
    world.tidy();
}

#[test]
fn a_site_that_vanishes_in_mid_request_leaves_nothing_reserved() {
    for delay in (0..4000).step_by(400) {
        let mut world = with_sites(plan());
        let pending = world.submit(0, Order::Errand(Request::Create(cloud("a", "Vigo", 5))));
        world.pass(Duration::from_micros(delay));
        world.offer(CENTRE, &[]);
        let site = site_of(service_of(answer_of(world.outcome(pending))));
        // The answer may have overtaken the news of the site.
        world.pass(Duration::from_millis(100));
        let problem = world.tidy().remove(0).problem;
        assert_eq!(problem, if site == "barcelona" { "" } else { "its site has been withdrawn" });
        assert!(delay > 0 || site == "barcelona");
    }
}

#[test]
fn a_restored_service_keeps_its_servers() {
    let mut world = with_sites(plan());
    let before = world.create(PARENT, cloud("a", "Vigo", 20)).unwrap();
    world.plant.cut("Valladolid", "Madrid", world.now).unwrap();
    let after = world.tidy().remove(0);
    assert_eq!(after.reservation, before.reservation);
    assert_ne!(after.segments, before.segments);
}
