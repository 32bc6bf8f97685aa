//! One neighbour's routes, and which of them are fit for use.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use etalon_model::routes::{Change, Destination, Key, Table};

use super::penalty::Penalty;

/// A destination and an entry. Its paths are damped together, or each new one would start afresh.
type Way = (Destination, u32);

/// Paths take each other's place in any busy network.
const CHANGE_OF_PATH: f64 = 0.25;

#[derive(Default)]
pub(super) struct Inbox {
    heard: Table,
    /// The same, without those that are damped.
    usable: Table,
    /// Those that the present session has yet to bring.
    stale: BTreeSet<Key>,
    penalties: BTreeMap<Way, Penalty>,
    damped: BTreeSet<Way>,
    pub(super) loops: u64,
}

impl Inbox {
    pub(super) fn usable(&self) -> &Table {
        &self.usable
    }

    pub(super) fn len(&self) -> usize {
        self.heard.len()
    }

    /// How many the present session has brought.
    pub(super) fn fresh(&self) -> usize {
        self.heard.len() - self.stale.len()
    }

    pub(super) fn has_penalties(&self) -> bool {
        !self.penalties.is_empty()
    }

    /// `asn` is ours. Flaps are remembered for no more than `most` ways.
    pub(super) fn take(&mut self, change: Change, asn: u32, most: usize, now: Instant) {
        // Or a route could flap unnoticed, by having no slot.
        let change = match change {
            Change::Announce(route) if route.profile.best_slot(2).is_none() => {
                Change::Withdraw(route.key.clone())
            }
            other => other,
        };
        let Key { destination, entry, ref path } = *change.key();
        let is_new = |at: usize| path[at] != asn && !path[..at].contains(&path[at]);
        if !(0..path.len()).all(is_new) {
            self.loops += u64::from(matches!(change, Change::Announce(_)));
            return;
        }
        let (way, is_withdrawal) = ((destination, entry), matches!(change, Change::Withdraw(_)));
        self.stale.remove(change.key());
        if !self.damped.contains(&way) {
            self.usable.apply(change.clone());
        }
        let has_flapped = self.heard.apply(change) && is_withdrawal;
        if has_flapped && (self.penalties.len() < most || self.penalties.contains_key(&way)) {
            let penalty = self.penalties.entry(way).or_default();
            let has_other = self.heard.to(destination).any(|it| it.key.entry == entry);
            penalty.flap(if has_other { CHANGE_OF_PATH } else { 1.0 }, now);
            if penalty.suppresses(now) && self.damped.insert(way) {
                self.set_usable(way, false);
            }
        }
    }

    /// Takes back the routes that have been calm for long enough.
    pub(super) fn forgive(&mut self, now: Instant) {
        let is_calm = |way: &Way| self.penalties.get(way).is_none_or(|it| !it.suppresses(now));
        for way in Vec::from_iter(self.damped.extract_if(.., is_calm)) {
            self.set_usable(way, true);
        }
        self.penalties.retain(|_, it| !it.has_lapsed(now));
    }

    pub(super) fn mark_stale(&mut self) {
        self.stale = self.heard.iter().map(|it| it.key.clone()).collect();
    }

    pub(super) fn drop_stale(&mut self) {
        for key in std::mem::take(&mut self.stale) {
            self.heard.apply(Change::Withdraw(key.clone()));
            self.usable.apply(Change::Withdraw(key));
        }
    }

    fn set_usable(&mut self, (destination, entry): Way, is_usable: bool) {
        for route in self.heard.to(destination).filter(|it| it.key.entry == entry).cloned() {
            self.usable.apply(if is_usable {
                Change::Announce(route)
            } else {
                Change::Withdraw(route.key.clone())
            });
        }
    }
}
