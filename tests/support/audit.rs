//! Checking the cluster against what its callers were told, and against the network's own record.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;

use anyhow::{bail, ensure};
use etalon_api::v1::{Lsp, MemberState, ReplicaStatus, Section, Topology};
use etalon_inventory::Network;

use super::{Cluster, eventually};

/// The slices of 6.25 GHz that are held between each pair of nodes.
type Held = BTreeMap<[String; 2], BTreeSet<i32>>;

impl Cluster {
    /// Waits until exactly the `wanted` LSPs exist, in the network and on every replica, and all
    /// else is free. The network must have no parallel links and no foreign slots.
    pub(crate) async fn audit(&self, wanted: &[Lsp]) {
        let (inventory, held) = (self.inventory(), slices_held_by(wanted));
        eventually(async || {
            compare("the network", &self.emulator().lsps().await, wanted)?;
            let status = self.status().await;
            let Some(first) = status.replicas.first() else { bail!("there is no replica") };
            for replica in &status.replicas {
                let (name, pce) = (&replica.name, self.replica(&replica.name));
                ensure!(replica.state() == MemberState::Ready, "{name}: {}", replica.problem);
                compare(name, &pce.lsps().await?, wanted)?;
                let topology = pce.topology().await?;
                check_spectrum(&topology, &inventory, &held)
                    .map_err(|it| it.context(name.clone()))?;
                check_transceivers(&topology, wanted).map_err(|it| it.context(name.clone()))?;
                ensure!(replica.digest == first.digest, "{name} and {} differ", first.name);
            }
            for reflector in &status.reflectors {
                ensure!(reflector.claims == 0, "{} holds claims", reflector.name);
            }
            Ok(())
        })
        .await;
    }

    /// Something that changes when a member restarts, a feed is lost, or a head end that has LSPs
    /// loses a session. It also changes when an LSP does.
    pub(crate) async fn continuity(&self, replicas: usize) -> impl PartialEq + Debug + use<> {
        let status = self.ready(replicas).await;
        // A feed's time to synchronise is measured in nanoseconds, so it tells feeds apart.
        let feeds =
            |it: &ReplicaStatus| Vec::from_iter(it.feeds.iter().filter_map(|it| it.sync_seconds));
        let replicas = status.replicas.iter().map(|it| (it.pid, feeds(it)));
        let reflectors =
            status.reflectors.iter().map(|it| (it.pid, it.term, it.lsps_version.clone()));
        (Vec::from_iter(replicas), Vec::from_iter(reflectors))
    }
}

fn compare(who: &str, found: &[Lsp], wanted: &[Lsp]) -> anyhow::Result<()> {
    // The network does not know an LSP's delegate, problem or link ids, nor a replica the length of a cut route.
    let plain = |lsp: &Lsp| Lsp {
        delegate: String::new(),
        problem: String::new(),
        km: None,
        links: Vec::new(),
        ..lsp.clone()
    };
    let [found, wanted] = [found, wanted].map(|lsps| Vec::from_iter(lsps.iter().map(plain)));
    if let Some(missing) = wanted.iter().find(|lsp| !found.contains(lsp)) {
        let namesake = found.iter().find(|lsp| lsp.name == missing.name);
        bail!("{who} has {namesake:?} in place of {missing:?}");
    }
    let extra = found.iter().find(|lsp| !wanted.contains(lsp));
    ensure!(found.len() == wanted.len(), "{who} has too many LSPs, such as {extra:?}");
    Ok(())
}

/// Panics if two of the `lsps` share a slice.
fn slices_held_by(lsps: &[Lsp]) -> Held {
    let mut held = Held::new();
    for lsp in lsps {
        let whole =
            Section { route: lsp.route.clone(), n: lsp.n(), m: lsp.m(), ..Section::default() };
        for Section { route, n, m, .. } in
            lsp.sections.iter().chain(lsp.sections.is_empty().then_some(&whole))
        {
            for hop in route.windows(2) {
                let on_hop = held.entry(pair(&hop[0], &hop[1])).or_default();
                let is_alone =
                    (n - m.cast_signed()..n + m.cast_signed()).all(|it| on_hop.insert(it));
                assert!(is_alone, "{} overlaps another LSP on {hop:?}", lsp.name);
            }
        }
    }
    held
}

fn check_spectrum(topology: &Topology, inventory: &Network, held: &Held) -> anyhow::Result<()> {
    let (lowest, highest) = inventory.grid.centres().into_inner();
    let band = BTreeSet::from_iter(i32::from(lowest) - 1..=i32::from(highest));
    ensure!(!topology.links.is_empty(), "it knows no links");
    for link in &topology.links {
        let ends = pair(&link.source, &link.destination);
        let expected = usable(held.get(&ends).map_or_else(|| band.clone(), |held| &band - held));
        let ranges = link.free_slices.iter().map(|it| it.first..it.first + it.count.cast_signed());
        let free = usable(ranges.flatten().collect());
        let wrong = &free ^ &expected;
        ensure!(wrong.is_empty(), "it is wrong about the slices {wrong:?} on {ends:?}");
    }
    Ok(())
}

fn check_transceivers(topology: &Topology, lsps: &[Lsp]) -> anyhow::Result<()> {
    for node in &topology.nodes {
        let uses = lsps.iter().flat_map(|lsp| &lsp.transceivers).filter(|it| it.node == node.name);
        let expected = uses.map(|it| it.sub_carriers.len() as u32).sum::<u32>();
        let used = node.transceivers.iter().map(|it| it.sub_carriers - it.free_sub_carriers);
        let (name, used) = (&node.name, used.sum::<u32>());
        ensure!(used == expected, "it has {used} sub-carriers in use at {name}, not {expected}");
    }
    Ok(())
}

/// A lone free slice fits no slot, and an advert cannot show it.
fn usable(free: BTreeSet<i32>) -> BTreeSet<i32> {
    let has_neighbour = |slice: &i32| free.contains(&(slice - 1)) || free.contains(&(slice + 1));
    free.iter().copied().filter(has_neighbour).collect()
}

fn pair(a: &str, b: &str) -> [String; 2] {
    [a.min(b), a.max(b)].map(String::from)
}
