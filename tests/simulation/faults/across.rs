//! Services across three domains, while any member of any cluster dies or freezes and fibres are cut.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use etalon_api::parcel::errand::Request;
use etalon_api::v1::CreateServiceRequest;
use etalon_replica::Order;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use tonic::Code;

use super::{RECOVERY, STORM};
use crate::domains::{self, CENTRE, EAST, deletion, judge, wish};
use crate::world::domains::PARENT;
use crate::world::{Dice, Pending, Plan, World};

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
    asking: Option<(usize, Request)>,
    attempt: Option<(Pending, Instant)>,
}

pub(super) fn run(seed: u64) -> anyhow::Result<()> {
    let mut dice = Dice::seed_from_u64(!seed);
    let signalling_delay = Duration::from_millis(*[0, 2, 20].choose(&mut dice).unwrap());
    let mut world = domains::start(Plan { seed, signalling_delay, bfd: true, ..domains::plan() });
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
                caller.asking = Some(next_request(
                    &world,
                    &index.to_string(),
                    caller.exists,
                    requests,
                    &mut dice,
                ));
            }
            caller.advance(&mut world, &mut dice).with_context(|| format!("service {index}"))?;
        }
        // Often enough in the middle of a request.
        world.pass(Duration::from_micros(dice.random_range(0..3000)));
        if is_stormy && dice.random_ratio(1, 30) {
            let due = world.now + Duration::from_millis(dice.random_range(50..2500));
            repairs.extend(strike(&mut world, &mut dice).map(|repair| (due, repair)));
        }
        while let Some(entry) = repairs.first_entry().filter(|it| *it.key() <= world.now) {
            mend(&mut world, entry.remove());
        }
        world.pass(TICK);
    }
    world.await_domains();
    let expected =
        Vec::from_iter((0..NAMES).filter(|&it| callers[it].exists).map(|it| it.to_string()));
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

/// With the cluster to ask.
fn next_request(
    world: &World,
    name: &str,
    exists: bool,
    number: usize,
    dice: &mut Dice,
) -> (usize, Request) {
    if exists {
        return (PARENT, deletion(name, &number.to_string()));
    }
    let [from, to] = ENDS.sample_array(dice).unwrap();
    let (to, servers) = if dice.random_ratio(1, 3) { ("", 4) } else { (to, 0) };
    let request = CreateServiceRequest {
        servers,
        request_id: number.to_string(),
        ..wish(name, [from, to], 100)
    };
    (if dice.random() { PARENT } else { world.plan.cluster_of(from) }, Request::Create(request))
}

impl Caller {
    fn advance(&mut self, world: &mut World, dice: &mut Dice) -> anyhow::Result<()> {
        let Some((cluster, request)) = &self.asking else { return Ok(()) };
        let Some((pending, began)) = self.attempt else {
            let replica = world.replicas_of(*cluster).choose(dice).copied();
            self.attempt =
                replica.map(|it| (world.submit(it, Order::Errand(request.clone())), world.now));
            return Ok(());
        };
        let is_creation = matches!(request, Request::Create(_));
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

fn strike(world: &mut World, dice: &mut Dice) -> Option<Repair> {
    let cluster = dice.random_range(world.plan.clusters());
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
