//! Lightpaths across domains, while any member of any cluster dies or freezes and fibres are cut.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use etalon_api::parcel::errand::Request;
use etalon_api::v1::CreateServiceRequest;
use etalon_replica::Order;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use tonic::Code;

use super::{RECOVERY, STORM};
use crate::domains::{self, CENTRE, EAST, WEST, deletion, judge, wish};
use crate::peering::{self, SOUTH};
use crate::world::domains::PARENT;
use crate::world::{self, Dice, Pending, Plan, World};

const NAMES: usize = 6;
const ENDS: [&str; 6] = ["Vigo", "Bilbao", "Sevilla", "Madrid", "Murcia", "Barcelona"];
const FIBRES: [[&str; 2]; 4] = [
    ["Valladolid", "Madrid"],
    ["Madrid", "Zaragoza"],
    ["Vigo", "Valladolid"],
    ["Madrid", "Sevilla"],
];
const TICK: Duration = Duration::from_millis(20);
/// After this a caller goes to another replica, whatever the last may still be doing.
const PATIENCE: Duration = Duration::from_secs(4);

#[derive(Clone, Copy, Debug)]
enum Repair {
    Replace(usize),
    ThawReplica(usize),
    Restart(usize),
    ThawReflector(usize),
    Mend([&'static str; 2]),
}

/// One name's caller, who repeats each request until it has a final answer.
#[derive(Default)]
struct Caller {
    exists: bool,
    asking: Option<Order>,
    /// The cluster that it has last asked.
    home: usize,
    attempt: Option<(Pending, Instant)>,
}

/// Makes the request with this name and number, and says which cluster to ask.
type NextRequest = fn(&World, &str, &Caller, usize, &mut Dice) -> (usize, Order);

/// Returns the names that the callers have been told exist.
fn storm(
    world: &mut World,
    clusters: Range<usize>,
    next_request: NextRequest,
    dice: &mut Dice,
) -> anyhow::Result<Vec<String>> {
    let mut callers = Vec::from_iter((0..NAMES).map(|_| Caller::default()));
    let (calm, mut repairs, mut requests) = (world.now + STORM, BTreeMap::new(), 0);
    while world.now < calm || !repairs.is_empty() || callers.iter().any(|it| it.asking.is_some()) {
        ensure!(world.now < calm + RECOVERY, "a request is never answered");
        world.offer(CENTRE, &[("Malaga", 10)]);
        world.offer(EAST, &[("Valencia", 10)]);
        let is_stormy = world.now < calm;
        for (index, caller) in callers.iter_mut().enumerate() {
            if caller.asking.is_none() && is_stormy && dice.random_ratio(1, 8) {
                requests += 1;
                let (home, order) = next_request(world, &index.to_string(), caller, requests, dice);
                (caller.home, caller.asking) = (home, Some(order));
            }
            caller.advance(world, dice).with_context(|| format!("lightpath {index}"))?;
        }
        // Often enough in the middle of a request.
        world.pass(Duration::from_micros(dice.random_range(0..3000)));
        if is_stormy && dice.random_ratio(1, 30) {
            let due = world.now + Duration::from_millis(dice.random_range(50..2500));
            repairs.extend(
                strike(world, dice.random_range(clusters.clone()), dice)
                    .map(|repair| (due, repair)),
            );
        }
        while let Some(entry) = repairs.first_entry().filter(|it| *it.key() <= world.now) {
            mend(world, entry.remove());
        }
        world.pass(TICK);
    }
    Ok((0..NAMES).filter(|&it| callers[it].exists).map(|it| it.to_string()).collect())
}

fn vary(plan: Plan, seed: u64, dice: &mut Dice) -> Plan {
    let signalling_delay = Duration::from_millis(*[0, 2, 20].choose(dice).unwrap());
    Plan { seed, signalling_delay, bfd: true, ..plan }
}

/// Four domains with no parent.
pub(super) fn run_peering(seed: u64) -> anyhow::Result<()> {
    let mut dice = Dice::seed_from_u64(!seed);
    let mut world = peering::start(vary(peering::plan(), seed, &mut dice));
    let next_request: NextRequest = |world, name, caller, number, dice| loop {
        let ends: [&str; 2] = ENDS.sample_array(dice).unwrap();
        match ends.map(|it| world.plan.cluster_of(it)) {
            _ if caller.exists => break (caller.home, world::delete(name, &number.to_string())),
            [home, other] if home != other => {
                break (home, peering::order(name, ends, 100, &number.to_string()));
            }
            _ => {}
        }
    };
    let expected = storm(&mut world, WEST..SOUTH + 1, next_request, &mut dice)?;
    let limit = world.now + RECOVERY;
    world.settle();
    loop {
        world.pass(Duration::from_secs(1));
        let lightpaths = world.lightpaths_abroad();
        let mut names = Vec::from_iter(lightpaths.iter().map(|it| it.name.clone()));
        names.sort();
        ensure!(
            names == expected,
            "the callers were told of {expected:?}, and there are {names:?}"
        );
        match judge::check_peered(&lightpaths, &world.plant.list_lsps()) {
            Err(_) if world.now < limit => {}
            verdict => break verdict?,
        }
    }
    world.pass(Duration::from_secs(3));
    ensure!(
        world.reflectors.iter().filter(|it| it.runs()).all(|it| it.status().claims == 0),
        "a claim has leaked"
    );
    Ok(())
}

/// Three domains and their parent.
pub(super) fn run(seed: u64) -> anyhow::Result<()> {
    let mut dice = Dice::seed_from_u64(!seed);
    let mut world = domains::start(vary(domains::plan(), seed, &mut dice));
    let clusters = world.plan.clusters();
    let expected = storm(&mut world, clusters, next_errand, &mut dice)?;
    world.await_domains();
    let limit = world.now + RECOVERY;
    loop {
        world.pass(Duration::from_secs(1));
        let services = world.services();
        let names = Vec::from_iter(services.iter().map(|it| it.name.clone()));
        ensure!(
            names == expected,
            "the callers were told of {expected:?}, and there are {names:?}"
        );
        match judge::check(&services, &world.plant.list_lsps()) {
            Err(_) if world.now < limit => {}
            verdict => break verdict?,
        }
    }
    for name in expected {
        world.errand(PARENT, deletion(&name, ""))?;
    }
    ensure!(world.plant.list_lsps().is_empty(), "a segment is left");
    world.pass(Duration::from_secs(3));
    ensure!(world.reflectors.iter().all(|it| it.status().claims == 0), "a claim has leaked");
    ensure!(world.sites().iter().all(|it| it.free_servers == it.servers), "a server has leaked");
    Ok(())
}

fn next_errand(
    world: &World,
    name: &str,
    caller: &Caller,
    number: usize,
    dice: &mut Dice,
) -> (usize, Order) {
    if caller.exists {
        return (PARENT, Order::Errand(deletion(name, &number.to_string())));
    }
    let [from, to] = ENDS.sample_array(dice).unwrap();
    let (to, servers) = if dice.random_ratio(1, 3) { ("", 4) } else { (to, 0) };
    let request = CreateServiceRequest {
        servers,
        request_id: number.to_string(),
        ..wish(name, [from, to], 100)
    };
    (
        if dice.random() { PARENT } else { world.plan.cluster_of(from) },
        Order::Errand(Request::Create(request)),
    )
}

impl Caller {
    fn advance(&mut self, world: &mut World, dice: &mut Dice) -> anyhow::Result<()> {
        let (cluster, Some(request)) = (self.home, &self.asking) else { return Ok(()) };
        let Some((pending, began)) = self.attempt else {
            let replica = world.replicas_of(cluster).choose(dice).copied();
            self.attempt = replica.map(|it| (world.submit(it, request.clone()), world.now));
            return Ok(());
        };
        let is_creation = !self.exists;
        let outcome = world.poll_outcome(pending);
        outcome.as_ref().inspect(
            |outcome| tracing::info!(time = ?world.age(), cluster, ?request, ?outcome, "an answer"),
        );
        match outcome.map(|it| it.map(drop).map_err(|why| (why.code(), why))) {
            None if world.now < began + PATIENCE => return Ok(()),
            None => world.cancel(pending),
            Some(Err((Code::Unavailable | Code::DeadlineExceeded, _))) => {}
            Some(Ok(())) => (self.exists, self.asking) = (is_creation, None),
            Some(Err((Code::ResourceExhausted | Code::Aborted, _))) if is_creation => {
                self.asking = None
            }
            Some(Err((_, why))) => bail!("{request:?} gives {why}"),
        }
        self.attempt = None;
        Ok(())
    }
}

fn strike(world: &mut World, cluster: usize, dice: &mut Dice) -> Option<Repair> {
    let replica = world.replicas_of(cluster).choose(dice).copied();
    let reflector = Some(dice.random_range(world.plan.reflectors_of(cluster)))
        .filter(|&it| world.reflectors[it].runs());
    let repair = match dice.random_range(0..7) {
        0..3 => replica.inspect(|&it| world.kill_replica(it)).map(|_| Repair::Replace(cluster)),
        3 => replica.inspect(|&it| world.replicas[it].frozen = true).map(Repair::ThawReplica),
        4 => reflector.inspect(|&it| world.kill_reflector(it)).map(Repair::Restart),
        5 => reflector.inspect(|&it| world.reflectors[it].frozen = true).map(Repair::ThawReflector),
        _ => FIBRES
            .choose(dice)
            .inspect(|[a, b]| drop(world.plant.cut(a, b, world.now)))
            .map(|&it| Repair::Mend(it)),
    };
    repair.inspect(|repair| tracing::info!(time = ?world.age(), ?repair, "a fault"))
}

fn mend(world: &mut World, repair: Repair) {
    match repair {
        Repair::Replace(cluster) => _ = world.add_replica_to(cluster),
        Repair::ThawReplica(index) => world.replicas[index].frozen = false,
        Repair::Restart(index) => world.restart_reflector(index),
        Repair::ThawReflector(index) => world.reflectors[index].frozen = false,
        Repair::Mend([a, b]) => drop(world.plant.mend(a, b, world.now)),
    }
    world.update_rosters();
}
