//! A cluster under load and random faults, all drawn from one seed.
//!
//! `tests/simulation/run` takes more seeds, or replays one with the members' logs.

mod across;
mod callers;
mod checks;
mod schedule;

use std::ops::Range;
use std::panic::catch_unwind;
use std::sync::Mutex;
use std::time::Duration;
use std::{env, thread};

use anyhow::{Context, anyhow};
use etalon_inventory::{Grid, Link, Network, Node};
use etalon_reflector::Sabotage;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use self::callers::Callers;
use self::schedule::Schedule;
use crate::world::{Dice, Plan, World};

const NODES: [&str; 5] = ["A", "B", "C", "D", "E"];
/// A ring with one chord.
const FIBRES: [[usize; 2]; 6] = [[0, 1], [1, 2], [2, 3], [3, 4], [4, 0], [0, 2]];
/// How long faults begin for, and how long the cluster has to recover from the last.
const STORM: Duration = Duration::from_secs(8);
const RECOVERY: Duration = Duration::from_secs(40);
const LONGEST_LAG: Duration = Duration::from_millis(500);
/// The RFC's in proportion to a storm: faults outlast the first, and never the second.
const SHORT_TIMEOUTS: [Duration; 2] = [Duration::from_secs(2), Duration::from_secs(30)];

#[test]
fn nothing_is_lost_or_booked_twice() {
    try_seeds(0..6, |seed| run(seed, |_| {}).map(drop));
}

#[test]
fn nothing_is_lost_or_booked_twice_across_domains() {
    try_seeds(0..2, across::run);
}

#[test]
fn nothing_is_lost_or_booked_twice_between_peers() {
    try_seeds(0..2, across::run_peering);
}

#[test]
fn a_frozen_reflectors_feed_brings_no_deleted_segment_back() {
    across::run(110).unwrap();
}

#[test]
fn an_operation_that_ends_late_does_not_answer_the_parents_next_write() {
    across::run(26).unwrap();
}

fn try_seeds(usual: Range<u64>, run: fn(u64) -> anyhow::Result<()>) {
    let seeds = env::var("ETALON_SEEDS").map_or(usual, |it| range_of(&it).expect("FIRST..END"));
    if seeds.end == seeds.start + 1 {
        let _once =
            tracing_subscriber::fmt().without_time().with_target(false).with_ansi(false).try_init();
    }
    let (count, queue) = (seeds.clone().count(), Mutex::new(seeds));
    let work = || {
        let seeds = std::iter::from_fn(|| queue.lock().unwrap().next());
        let failure = |seed| {
            let run = catch_unwind(|| run(seed)).unwrap_or(Err(anyhow!("it panicked")));
            run.inspect_err(|why| eprintln!("seed {seed}: {why:#}")).err().map(|_| seed)
        };
        Vec::from_iter(seeds.filter_map(failure))
    };
    let failed: Vec<_> = thread::scope(|scope| {
        let cores = thread::available_parallelism().map_or(1, usize::from);
        let threads = Vec::from_iter((0..cores).map(|_| scope.spawn(work)));
        threads.into_iter().flat_map(|it| it.join().unwrap()).collect()
    });
    println!("{} of {count} seeds passed", count - failed.len());
    assert!(failed.is_empty(), "replay one of {failed:?} with tests/simulation/run --seed N");
}

#[test]
fn a_seed_replays_exactly() {
    let [first, again, other] = [7, 7, 8].map(|seed| run(seed, |_| {}).unwrap());
    assert_eq!(first, again);
    assert_ne!(first, other);
}

#[test]
fn it_notices_when_admission_is_off() {
    let why = first_failure(|plan| plan.configure = |it| it.sabotage = Some(Sabotage::NoAdmission));
    assert!(why.contains("admitted"), "{why}");
}

#[test]
fn it_notices_when_orphans_are_not_adopted() {
    let why = first_failure(|plan| {
        plan.configure = |it| it.sabotage = Some(Sabotage::NoAdoption);
        plan.timeouts = Some(SHORT_TIMEOUTS);
    });
    assert!(why.contains("is lost"), "{why}");
}

fn first_failure(sabotage: fn(&mut Plan)) -> String {
    let failure = (0..40).find_map(|seed| Some((seed, run(seed, sabotage).err()?)));
    let (seed, why) = failure.expect("no seed fails");
    println!("seed {seed}: {why:#}");
    format!("{why:#}")
}

/// Returns a fingerprint of all that was sent.
fn run(seed: u64, adjust: fn(&mut Plan)) -> anyhow::Result<u64> {
    let mut dice = Dice::seed_from_u64(!seed);
    let mut plan = Plan {
        seed,
        inventory: network(),
        reflectors: *[2, 2, 2, 3].choose(&mut dice).unwrap(),
        replicas: dice.random_range(2..=3),
        signalling_delay: Duration::from_millis(*[0, 2, 20].choose(&mut dice).unwrap()),
        bfd: true,
        timeouts: dice.random_ratio(1, 3).then_some(SHORT_TIMEOUTS),
        // A claim that has leaked must not be tidied away by this timeout.
        configure: |it| it.signalling_timeout = Duration::from_secs(3600),
        ..Plan::default()
    };
    adjust(&mut plan);
    let mut world = World::start(plan);
    let mut schedule = Schedule::draw(&mut dice, &world);
    let mut callers = Callers::new(dice);

    while !schedule.is_over() {
        let next = [schedule.next_deadline(), callers.next_deadline()];
        world.step(next.into_iter().flatten().min().unwrap());
        schedule.advance(&mut world);
        callers.advance(&mut world, schedule.has_split())?;
    }
    callers.stop();
    let limit = world.now + RECOVERY;
    while let Some(unanswered) = callers.unanswered() {
        anyhow::ensure!(world.now < limit, "{unanswered} is never answered");
        world.step(callers.next_deadline().unwrap_or(limit));
        callers.advance(&mut world, schedule.has_split())?;
    }
    // What was delayed is still on its way.
    world.pass(Duration::from_secs(1));
    checks::eventually(&mut world, checks::agreement).context("after healing")?;
    callers.check_network(&world)?;
    checks::contention(&mut world)?;
    checks::clearance(&mut world)?;
    Ok(world.wires.fingerprint())
}

/// So little spectrum that requests compete for it, and some are refused.
fn network() -> Network {
    let nodes = NODES.map(Node::named).into();
    let links = FIBRES.map(|[a, b]| Link { a, b, km: 100.0, ..Link::default() }).into();
    Network { nodes, links, grid: Grid::centred(31), ..Network::spain() }
}

fn range_of(text: &str) -> Option<Range<u64>> {
    let (first, end) = text.split_once("..")?;
    Some(first.parse().ok()?..end.parse().ok()?)
}
