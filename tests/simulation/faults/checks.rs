//! What must hold of the network at all times, and of the cluster once it has healed.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use etalon_api::v1::{Lsp, LspState, MemberState};
use etalon_model::PROTECTION_SUFFIX;
use etalon_replica::Outcome;

use super::{FIBRES, NODES, RECOVERY};
use crate::world::{World, create, delete, replica_name};

/// No name and no slice has two owners.
pub(super) fn exclusivity(lsps: &[Lsp]) -> anyhow::Result<()> {
    let (mut names, mut owners) = (BTreeSet::new(), BTreeMap::new());
    for lsp @ Lsp { name, route, .. } in lsps {
        ensure!(names.insert(name), "{name} was admitted twice");
        for hop in route.windows(2) {
            let fibre = BTreeSet::from_iter(hop);
            for slice in lsp.n() - lsp.m().cast_signed()..lsp.n() + lsp.m().cast_signed() {
                if let Some(other) = owners.insert((fibre.clone(), slice), name) {
                    bail!("{name} and {other} both have slice {slice} of {hop:?}");
                }
            }
        }
    }
    Ok(())
}

/// Lets time pass until `check` succeeds.
pub(super) fn eventually(
    world: &mut World,
    check: fn(&World) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    let limit = world.now + RECOVERY;
    loop {
        match check(world) {
            Err(_) if world.now < limit => world.pass(Duration::from_millis(250)),
            outcome => return outcome,
        }
    }
}

/// There is one primary and no claim, and every replica has what the network has.
pub(super) fn agreement(world: &World) -> anyhow::Result<()> {
    let reflectors = Vec::from_iter(world.reflectors.iter().map(|it| it.status()));
    ensure!(reflectors.iter().filter(|it| it.primary).count() == 1, "there is not one primary");
    for it in &reflectors {
        ensure!(it.state() == MemberState::Ready, "{}: {}", it.name, it.problem);
        ensure!(it.head_ends as usize == NODES.len(), "{} lacks a head end", it.name);
        ensure!(it.claims == 0, "a claim has leaked at {}", it.name);
    }

    let essence = |it: &Lsp| (it.name.clone(), it.route.clone(), it.n, it.m, it.state);
    let network = world.plant.list_lsps();
    let alive = Vec::from_iter((0..world.replicas.len()).filter(|&it| world.replicas[it].runs()));
    let mut digests = BTreeSet::new();
    for replica in alive.iter().map(|&index| &world.replicas[index]) {
        let status = replica.status();
        let name = &status.name;
        let view = replica.view().with_context(|| format!("{name}: {}", status.problem))?;
        let lsps = Vec::from_iter(view.lsps());
        ensure!(lsps.iter().map(essence).eq(network.iter().map(essence)), "{name} has other LSPs");
        ensure!(view.topology().links.len() == 2 * FIBRES.len(), "{name} lacks a link");
        ensure!(status.requests == 0, "{name} has requests in hand");
        for lsp in lsps {
            let is_kept = alive.iter().any(|&index| replica_name(index) == lsp.delegate);
            ensure!(is_kept, "{name} has {} looked after by {:?}", lsp.name, lsp.delegate);
            ensure!(lsp.state() == LspState::Up, "{} is down: {}", lsp.name, lsp.problem);
            ensure!(lsp.problem != "it protects nothing", "{} is left over", lsp.name);
        }
        for it in &reflectors {
            let copy = status.feeds.iter().find(|feed| feed.reflector == it.name);
            let is_same = copy.is_some_and(|copy| {
                (&copy.topology_version, &copy.lsps_version)
                    == (&it.topology_version, &it.lsps_version)
            });
            ensure!(is_same, "{name} has another digest than {}", it.name);
        }
        digests.insert(status.digest);
    }
    ensure!(digests.len() == 1, "the replicas' digests differ");
    Ok(())
}

/// When all replicas want one slot or one name at once, the primary settles it, not the network.
pub(super) fn contention(world: &mut World) -> anyhow::Result<()> {
    let refused = world.plant.status().refused;
    let alive = Vec::from_iter((0..world.replicas.len()).filter(|&it| world.replicas[it].runs()));
    let mut pending = Vec::new();
    for (turn, &replica) in alive.iter().enumerate() {
        let ends = [NODES[turn % NODES.len()], NODES[(turn + 1) % NODES.len()]];
        pending.push(world.submit(replica, create(&format!("rival-{turn}"), ["A", "B"], 1, "")));
        pending.push(world.submit(replica, create("coveted", ends, 1, "")));
    }
    pending.into_iter().for_each(|it| drop(world.outcome(it)));
    ensure!(world.plant.status().refused == refused, "two requests were admitted to one slot");
    exclusivity(&world.plant.list_lsps())
}

/// Every LSP can be deleted, and then all spectrum is free again.
pub(super) fn clearance(world: &mut World) -> anyhow::Result<()> {
    let replica = world.replicas.iter().position(|it| it.runs()).context("no replica is left")?;
    let names = world.plant.list_lsps().into_iter().map(|it| it.name);
    for name in names.filter(|name| !name.ends_with(PROTECTION_SUFFIX)) {
        let answer = world.ask(replica, delete(&name, ""));
        ensure!(matches!(answer, Ok(Outcome::Deleted(true))), "deleting {name} gives {answer:?}");
    }
    eventually(world, |world| {
        let slices = world.plan.inventory.grid.centres().len() as u32 + 1;
        for replica in world.replicas.iter().filter(|it| it.runs()) {
            for link in replica.view().context("a replica does not serve")?.topology().links {
                let free = link.free_slices.iter().map(|it| it.count).sum::<u32>();
                ensure!(
                    free == slices,
                    "spectrum has leaked from {} to {}",
                    link.source,
                    link.destination
                );
            }
        }
        agreement(world)
    })
}
