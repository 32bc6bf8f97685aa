//! Who holds each slice and each sub-carrier.

use std::collections::{BTreeMap, BTreeSet};
use std::mem;
use std::ops::RangeInclusive;

use etalon_pcep::FlexiLabel;

/// A set of numbered things that have one owner each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Pool {
    /// The slices of a fibre.
    Fibre(usize),
    /// Those of a fibre between two domains, at one of its nodes. Each domain sets its own end.
    Border(usize, usize),
    /// The slices of the link between a node and its transceiver.
    Attachment(usize),
    /// The sub-carriers of a node's transceiver.
    SubCarriers(usize),
}

/// One slice or one sub-carrier.
pub(crate) type Unit = (Pool, i32);

/// An LSP's head end, and its number there: its PLSP-ID, and unless it joins a pair its tunnel id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct LspKey {
    pub(crate) head: usize,
    pub(crate) tunnel: u16,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Owner {
    Lsp(LspKey),
    /// Someone whom no PCE hears of.
    Foreign,
}

#[derive(Default)]
pub(crate) struct Record {
    owners: BTreeMap<Unit, Owner>,
    changed: BTreeSet<Pool>,
}

impl Record {
    /// Who holds `unit`, unless it is free or `owner` does.
    pub(crate) fn rival(&self, unit: Unit, owner: Owner) -> Option<Owner> {
        self.owners.get(&unit).copied().filter(|&holder| holder != owner)
    }

    pub(crate) fn held(&self, pool: Pool) -> impl Iterator<Item = (i32, Owner)> {
        let held = self.owners.range((pool, i32::MIN)..=(pool, i32::MAX));
        held.map(|(&(_, number), &owner)| (number, owner))
    }

    /// Gives `owner` those of `units` that are free.
    pub(crate) fn take(&mut self, units: &[Unit], owner: Owner) {
        for &unit in units {
            self.owners.entry(unit).or_insert(owner);
            self.changed.insert(unit.0);
        }
    }

    /// Frees those of `units` that `owner` holds.
    pub(crate) fn release(&mut self, units: &[Unit], owner: Owner) {
        for unit in units {
            if self.owners.get(unit) == Some(&owner) {
                self.owners.remove(unit);
                self.changed.insert(unit.0);
            }
        }
    }

    /// The pools that may have changed since the last call.
    pub(crate) fn drain_changed(&mut self) -> BTreeSet<Pool> {
        mem::take(&mut self.changed)
    }
}

/// The 2m slices of a slot, if it has a width and lies within `band`.
pub(crate) fn slices_of(
    slot: FlexiLabel,
    band: RangeInclusive<i32>,
) -> Option<RangeInclusive<i32>> {
    let (n, m) = (i32::from(slot.n), i32::from(slot.m));
    let (first, last) = (n - m, n + m - 1);
    (m > 0 && band.contains(&first) && band.contains(&last)).then_some(first..=last)
}
