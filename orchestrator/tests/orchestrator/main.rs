//! The workflows, under a simulated clock.

#![cfg(test)]

mod world;

use std::time::Duration;

use etalon_api::v1::{CreatePacketServiceRequest, LspState};
use etalon_orchestrator::{Mark, Orchestrator};
use tokio::time::Instant;
use tonic::Code;

use self::world::{Fault, OPTICAL, STEP, World};

const ENDS: [&str; 2] = ["A/2:1", "F/3:1"];

fn wish(
    name: &str,
    [from, to]: [&str; 2],
    gbps: u64,
    vlan: Option<u32>,
) -> CreatePacketServiceRequest {
    CreatePacketServiceRequest {
        name: name.into(),
        source: from.into(),
        destination: to.into(),
        rate_bps: gbps * 1_000_000_000,
        vlan,
    }
}

fn usual() -> CreatePacketServiceRequest {
    wish("s", ENDS, 10, None)
}

async fn pass(seconds: u64) {
    tokio::time::sleep(Duration::from_secs(seconds)).await;
}

async fn start() -> (World, Orchestrator) {
    let world = World::default();
    (world.clone(), world.start().await)
}

fn carries(world: &World, [a, b]: [&str; 2], mark: Mark) -> bool {
    [[a, b], [b, a]]
        .iter()
        .all(|[from, to]| world.trace(from, mark) == Some((to.to_string(), mark)))
}

/// Nothing is in any domain, and only the head in the journal.
fn is_clean(world: &World) -> bool {
    let state = world.state();
    state.segments.is_empty() && state.journal.len() <= 1
}

#[tokio::test(start_paused = true)]
async fn a_lightpath_is_lit_shared_while_it_has_room_and_removed_after_the_hold_time() {
    let (world, orchestrator) = start().await;
    let began = Instant::now();
    let first = orchestrator.create(wish("1", ENDS, 20, Some(1))).await.unwrap();
    assert!(began.elapsed() < 2 * STEP, "the domains were not programmed in parallel");
    assert_eq!(
        Vec::from_iter(first.segments.iter().map(|it| &it.domain)),
        ["A", "B", OPTICAL, "E", "F"]
    );
    for (vlan, lightpaths) in [(1, 1), (2, 1), (3, 2)] {
        orchestrator.create(wish(&vlan.to_string(), ENDS, 20, Some(vlan.into()))).await.unwrap();
        assert_eq!(
            (world.lightpaths().len(), carries(&world, ENDS, Mark::Vlan(vlan))),
            (lightpaths, true)
        );
    }
    assert_eq!(orchestrator.layers().await.logical_links[0].services, ["1", "2"]);
    let full = orchestrator.create(wish("4", ENDS, 21, Some(4))).await.unwrap_err();
    assert_eq!(full.code(), Code::ResourceExhausted, "{full}");

    for name in ["1", "3"] {
        assert!(orchestrator.delete(name.into()).await.unwrap());
    }
    pass(59).await;
    assert_eq!(world.lightpaths().len(), 2);
    pass(2).await;
    assert_eq!(world.lightpaths(), [["b1", "e1"]]);
    assert!(carries(&world, ENDS, Mark::Vlan(2)) && !carries(&world, ENDS, Mark::Vlan(1)));
}

#[tokio::test(start_paused = true)]
async fn requests_that_come_together_share_a_lightpath_and_near_ones_need_none() {
    let (world, orchestrator) = start().await;
    for (name, ends) in [("within", ["F/1:1", "F/2:1"]), ("next", ["A/3:1", "B/2:1"])] {
        orchestrator.create(wish(name, ends, 1, None)).await.unwrap();
        assert!(carries(&world, ends, Mark::Whole) && world.lightpaths().is_empty());
    }
    let all = (1..=30).map(|it| orchestrator.create(wish(&it.to_string(), ENDS, 1, Some(it))));
    futures_util::future::try_join_all(all).await.unwrap();
    assert!(
        (1..=30).all(|it| carries(&world, ENDS, Mark::Vlan(it))) && world.lightpaths().len() == 1
    );
}

#[tokio::test(start_paused = true)]
async fn after_a_crash_at_any_step_a_service_is_whole_or_gone() {
    type Script = fn(&World);
    let scripts: [Script; 3] = [
        |_| {},
        |it| _ = it.state().faults.insert("F", Fault::Refuses),
        |it| _ = it.state().dark.insert("b1"),
    ];
    for (script, step) in scripts.iter().flat_map(|it| (0..40).map(move |step| (it, step))) {
        let (world, orchestrator) = start().await;
        script(&world);
        world.state().fuse = Some(step);
        // A set-up, a rerouting and a deletion, as far as they get.
        let created = orchestrator.create(usual()).await.is_ok();
        world.state().dark.insert("e1");
        pass(10).await;
        let is_deleting = world.state().worker.is_some();
        let deleted = orchestrator.delete("s".into()).await.is_ok();
        pass(70).await;
        assert!(step < 39 || world.state().worker.is_some(), "there are more steps to try");

        world.state().fuse = None;
        world.state().worker.take().inspect(|it| it.abort());
        let orchestrator = world.start().await;
        pass(80).await;
        match &orchestrator.services().await[..] {
            [] => assert!(is_clean(&world) && (is_deleting || !created), "at step {step}"),
            [service] => {
                let (lit, segments) = (world.lightpaths().len(), world.state().segments.len());
                let is_up = service.state() == LspState::Up;
                assert!(!deleted && segments == 4 + lit && lit <= 1, "at step {step}: {service:?}");
                assert_eq!(carries(&world, ENDS, Mark::Whole), is_up, "at step {step}");
            }
            more => panic!("{more:?}"),
        }
        world.state().worker.take().inspect(|it| it.abort());
    }
}

#[tokio::test(start_paused = true)]
async fn a_domain_that_is_down_or_slow_or_refuses_is_named_and_nothing_stays() {
    for (domain, fault) in ["E", OPTICAL]
        .into_iter()
        .flat_map(|it| [Fault::Down, Fault::Slow, Fault::Refuses].map(|fault| (it, fault)))
    {
        let (world, orchestrator) = start().await;
        world.state().faults.insert(domain, fault);
        let error = orchestrator.create(usual()).await.unwrap_err();
        assert!(error.message().starts_with(&format!("domain {domain}: ")), "{error}");
        assert_eq!(error.code(), Code::Aborted, "a client would ask another manager");
        assert!(world.state().segments.is_empty());
        world.state().faults.clear();
        pass(45).await;
        assert!(is_clean(&world));
        orchestrator.create(usual()).await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn what_a_domain_has_lost_is_put_back_and_another_journals_is_left_alone() {
    let (world, orchestrator) = start().await;
    orchestrator.create(usual()).await.unwrap();
    let before = std::mem::take(&mut world.state().segments);
    pass(2).await;
    assert_eq!(world.state().segments, before);

    world.state().worker.take().unwrap().abort();
    world.state().journal.clear();
    world.start().await.create(wish("t", ["F/1:1", "F/2:1"], 1, None)).await.unwrap();
    pass(100).await;
    assert_eq!(world.state().segments.len(), before.len() + 1);
}

#[tokio::test(start_paused = true)]
async fn flows_are_rerouted_only_if_the_optical_layer_does_not_restore() {
    let (world, orchestrator) = start().await;
    orchestrator.create(usual()).await.unwrap();
    let before = world.state().segments.clone();
    world.state().dark.insert("b1");
    pass(3).await;
    assert_eq!(orchestrator.service("s").await.unwrap().state(), LspState::Down);
    world.state().dark.clear();
    pass(20).await;
    assert_eq!(world.state().segments, before);

    world.state().dark.insert("b1");
    world.state().cut.insert("A/1");
    pass(8).await;
    assert!(carries(&world, ENDS, Mark::Whole));
    assert_eq!(world.lightpaths(), [["b2", "e2"]]);
    assert_eq!(world.state().segments.len(), 5);

    // With b1 dark, the only way on is from the port that the dark link has.
    world.state().dark.insert("e2");
    pass(8).await;
    assert_eq!(world.lightpaths(), [["b2", "e1"]]);
    assert!(carries(&world, ENDS, Mark::Whole));
}

#[tokio::test(start_paused = true)]
async fn a_write_that_is_in_doubt_stops_the_orchestrator_and_a_newer_journal_is_refused() {
    let (world, orchestrator) = start().await;
    world.state().faults.insert("journal", Fault::Down);
    assert_eq!(orchestrator.create(usual()).await.unwrap_err().code(), Code::Unavailable);
    pass(1).await;
    assert!(world.state().worker.as_ref().unwrap().is_finished());
    world.start().await.create(usual()).await.unwrap();
    assert!(carries(&world, ENDS, Mark::Whole) && world.state().segments.len() == 5);

    world.state().journal.insert("head".into(), br#"{"head": {"format": 2}}"#.into());
    let opened = Orchestrator::open(Default::default(), Default::default(), Box::new(world)).await;
    assert!(opened.err().unwrap().message().contains("newer manager"));
}

#[tokio::test(start_paused = true)]
async fn what_is_asked_wrongly_gets_a_clear_error() {
    let (_, orchestrator) = start().await;
    orchestrator.create(usual()).await.unwrap();
    for (request, words) in [
        (wish("s", ENDS, 11, None), "another service"),
        (wish("a/b", ENDS, 1, None), "name is 1 to 128"),
        (wish("t", ENDS, 1, Some(7)), "taken by \"s\""),
        (wish("t", ENDS, 1, Some(4095)), "from 1 to 4094"),
        (wish("t", ENDS, 0, None), "give the rate"),
        (wish("t", ["A", "F/1:1"], 1, None), "not a port"),
        (wish("t", ["O/1:1", "F/1:1"], 1, None), "there are: A, B, E, F"),
        (wish("t", ["A/9:1", "F/1:1"], 1, None), "no switch \"9\""),
        (wish("t", ["A/1:11", "F/1:1"], 1, None), "no port 11"),
        (wish("t", ["A/1:2", "F/1:1"], 1, None), "not to a client"),
        (wish("t", ["B/1:10", "F/1:1"], 1, None), "not to a client"),
        (wish("t", ["F/1:1", "F/1:1"], 1, None), "the same port"),
        (wish("t", ["A/1:1", "F/1:1"], 101, None), "no room for 101G"),
    ] {
        let error = orchestrator.create(request).await.unwrap_err();
        assert!(error.message().contains(words), "{error}");
    }
}
