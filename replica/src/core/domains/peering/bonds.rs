//! Our segments that go on in a neighbour's domain, as their tags show them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use etalon_api::parcel::Tag;
use etalon_model::{Lsp, LspKey};
use itertools::Itertools;

use super::{Clearance, Muster, Origin};
use crate::core::Replica;
use crate::core::domains::jobs::{Client, Task};

const FAREWELL_TIME: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(super) struct Bonds {
    pub(super) by_attempt: BTreeMap<u64, Bond>,
    attempts: BTreeMap<LspKey, u64>,
}

pub(super) struct Bond {
    pub(super) key: LspKey,
    /// The domains before ours and after it.
    pub(super) before: Option<u32>,
    pub(super) after: Option<u32>,
    /// Whether either has said that its segment is gone.
    is_severed: bool,
}

impl Bond {
    fn neighbours(&self) -> impl Iterator<Item = u32> + use<> {
        self.before.into_iter().chain(self.after)
    }
}

impl Replica {
    pub(in crate::core::domains) fn notice_bonds(
        &mut self,
        changed: &BTreeSet<LspKey>,
        now: Instant,
    ) {
        let mut farewells = Vec::new();
        for key in changed.iter().filter(|_| self.domains.abroad.is_some()).collect_vec() {
            let tag = self
                .merge
                .view()
                .lsps
                .get(key)
                .and_then(|it| it.lsp.tag())
                .filter(|it| it.peering.is_some());
            let Bonds { by_attempt, attempts } = &mut self.domains.peering.bonds;
            let old =
                attempts.remove(key).filter(|&old| tag.as_ref().is_none_or(|it| it.attempt != old));
            // A head end that comes back under another name has the same segment under a new key.
            if let Some((old, bond)) =
                old.and_then(|it| by_attempt.extract_if(it..=it, |_, it| it.key == *key).next())
            {
                farewells.extend(bond.neighbours().map(|it| (it, old)));
            }
            let Some(Tag { attempt, chain, index, .. }) = tag else { continue };
            let at = |offset| chain.get((index as usize).checked_add_signed(offset)?).copied();
            let is_severed = by_attempt.get(&attempt).is_some_and(|it| it.is_severed);
            by_attempt.insert(
                attempt,
                Bond { key: key.clone(), before: at(-1), after: at(1), is_severed },
            );
            attempts.insert(key.clone(), attempt);
            self.schedule_care(&key.name, now);
        }
        self.muster(farewells, now + FAREWELL_TIME);
    }

    pub(super) fn muster_all(&mut self, deadline: Instant) {
        let bonds = self.domains.peering.bonds.by_attempt.iter();
        self.muster(
            bonds
                .flat_map(|(&attempt, bond)| bond.neighbours().map(move |it| (it, attempt)))
                .collect(),
            deadline,
        );
    }

    /// `neighbour` says that it has no segment of `attempt`, which counts if ours goes on there.
    pub(super) fn sever(&mut self, attempt: u64, neighbour: u32, now: Instant) -> bool {
        let bond = self.domains.peering.bonds.by_attempt.get_mut(&attempt);
        let Some(bond) = bond.filter(|bond| bond.neighbours().contains(&neighbour)) else {
            return false;
        };
        let name = bond.key.name.clone();
        if !std::mem::replace(&mut bond.is_severed, true) {
            self.schedule_care(&name, now);
        }
        true
    }

    /// The tag of a segment whose lightpath has failed, here or elsewhere.
    pub(super) fn ailment_of(&self, lsp: &Lsp) -> Option<Tag> {
        let tag = lsp.tag()?;
        let is_severed =
            self.domains.peering.bonds.by_attempt.get(&tag.attempt).is_some_and(|it| it.is_severed);
        (tag.peering.as_ref()?.is_cut_off || is_severed || lsp.is_broken()).then_some(tag)
    }

    /// The first domain restores a lightpath, and the others make way.
    pub(in crate::core::domains) fn treatment_of_segment(&self, name: &Arc<str>) -> Option<Task> {
        let mut segments = self.merge.view().lsps.named(name);
        let (lsp, tag) = segments.find_map(|it| Some((&it.lsp, self.ailment_of(&it.lsp)?)))?;
        Some(match tag.is_head() {
            true => Task::Origin(Origin::restoring(lsp, &tag)?.into()),
            false => Task::Clearance(Clearance::of(tag.attempt)),
        })
    }

    /// Each attempt is with the neighbour to compare notes with.
    fn muster(&mut self, attempts: Vec<(u32, u64)>, deadline: Instant) {
        for (neighbour, group) in &attempts.into_iter().sorted().chunk_by(|it| it.0) {
            let muster = Muster::new(neighbour, group.map(|it| it.1).collect());
            self.begin_job(Task::Muster(muster), Client::Nobody, deadline);
        }
    }
}
