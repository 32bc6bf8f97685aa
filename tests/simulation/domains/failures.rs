//! Cuts, refusals, and members that die or fall silent in mid-request.

use super::*;

fn slow() -> Plan {
    Plan { signalling_delay: Duration::from_millis(5), ..plan() }
}

fn order() -> Order {
    let request = v1::CreateServiceRequest {
        request_id: "r".into(),
        ..wish("s", ["Vigo", "Barcelona"], 100)
    };
    Order::Errand(Request::Create(request))
}

#[test]
fn a_cut_within_a_domain_or_between_two_is_restored_as_a_whole() {
    let mut world = start(plan());
    world.create(PARENT, wish("s", ["Vigo", "Barcelona"], 100)).unwrap();
    for ([a, b], km) in [(["Madrid", "Zaragoza"], 1337.0), (["Vigo", "Valladolid"], 1340.0)] {
        world.plant.cut(a, b, world.now).unwrap();
        world.pass(Duration::from_millis(300));
        let services = world.services();
        judge::check(&services, &world.plant.list_lsps()).unwrap();
        assert_eq!(services[0].km.round(), km);
    }
    world.plant.cut("Vigo", "Coruna", world.now).unwrap();
    world.pass(Duration::from_secs(20));
    assert_eq!(world.services()[0].state(), LspState::Down);
    world.plant.mend("Vigo", "Valladolid", world.now).unwrap();
    assert_eq!(world.tidy()[0].state(), LspState::Up);
}

#[test]
fn a_refusal_in_one_domain_undoes_the_others() {
    let mut world = start(plan());
    // No advert shows this yet.
    for a in ["Zaragoza", "Valencia"] {
        world.occupy([a, "Barcelona"], 0, 64);
    }
    let error = answer_of(world.ask(0, order())).unwrap_err();
    assert!(error.message().starts_with("no path from Vigo to Barcelona"), "{error}");
    assert!(world.plant.status().signalled > 0 && world.plant.status().refused > 0);
    assert_eq!(world.plant.list_lsps(), []);
}

#[test]
fn a_parent_replica_and_an_envoy_may_die_at_any_moment() {
    for (round, delay) in (0..16_000).step_by(1100).enumerate() {
        let mut world = start(Plan { seed: delay, ..slow() });
        let envoy = world.envoy_of(WEST + round % 3);
        world.submit(0, order());
        world.pass(Duration::from_micros(delay));
        world.kill_replica(0);
        world.kill_replica(envoy);
        let service = service_of(answer_of(world.ask(1, order()))).unwrap();
        assert_eq!(world.tidy().pop().unwrap().segments, service.segments, "after {delay} us");
    }
}

#[test]
fn what_a_dead_replica_has_half_done_is_cleared_unasked() {
    let mut world = start(slow());
    world.occupy(["Zaragoza", "Barcelona"], 0, 64);
    world.submit(0, order());
    world.until(|it| (!it.plant.list_lsps().is_empty()).then_some(()));
    world.kill_replica(0);
    world.pass(Duration::from_secs(1));
    assert_eq!((world.plant.list_lsps().len(), world.services()), (2, vec![]));
    assert_eq!(world.tidy(), []);
}

#[test]
fn a_silent_child_is_gone_round_or_named() {
    for bfd in [true, false] {
        let mut world = start(Plan { bfd, ..slow() });
        world.replicas_of(CENTRE).into_iter().for_each(|it| world.replicas[it].frozen = true);
        let service = service_of(answer_of(world.ask(0, order()))).unwrap();
        assert_eq!(domains_of(&service), ["west", "east"]);
        let error = world.create(PARENT, wish("t", ["Vigo", "Sevilla"], 100)).unwrap_err();
        assert!(error.code() == Code::Unavailable && error.message().contains("centre"), "{error}");
        assert_eq!(world.tidy().len(), 1);
    }
}

#[test]
fn services_outlive_every_process_of_any_cluster() {
    let mut world = start(plan());
    world.offer(EAST, &[("Barcelona", 10)]);

    world.pass(Duration::from_millis(100));
    let service = world
        .create(PARENT, v1::CreateServiceRequest { servers: 3, ..wish("s", ["Vigo", ""], 100) })
        .unwrap();
    for clusters in [vec![PARENT], vec![CENTRE], vec![PARENT, WEST, EAST]] {
        for &cluster in &clusters {
            world.replicas_of(cluster).into_iter().for_each(|it| world.kill_replica(it));
            world.plan.reflectors_of(cluster).for_each(|it| world.restart_reflector(it));
        }
        for cluster in clusters {
            world.add_replica_to(cluster);
            world.pass(Duration::from_secs(5));
        }
        world.offer(EAST, &[("Barcelona", 10)]);
        world.await_domains();
        assert_eq!(world.tidy(), std::slice::from_ref(&service));
        assert_eq!(world.sites()[0].free_servers, 7);
    }
}
