//! What one neighbour is to have.

use std::collections::BTreeMap;

use etalon_model::routes::{Change, Key, Table};

use super::Policy;

#[derive(Default)]
pub(super) struct Exports {
    pub(super) table: Table,
    /// How many of its routes have come from each other neighbour.
    shares: BTreeMap<u32, usize>,
    passed_on: usize,
}

impl Exports {
    /// Says whether there was room. Half of that is shared out evenly, so that a neighbour with
    /// many routes neither crowds out the others' nor has us exceed the receiver's limit.
    pub(super) fn apply(&mut self, change: Change, policy: &Policy) -> bool {
        let key @ Key { path, .. } = change.key();
        if let Some(&source) = path.get(1) {
            let (share, half) = (self.shares.entry(source).or_default(), policy.max_exports / 2);
            let has_room = self.passed_on < half || *share < half / policy.neighbours.len();
            match (&change, self.table.get(key)) {
                (Change::Announce(_), None)
                    if !has_room || self.passed_on >= policy.max_exports =>
                {
                    return false;
                }
                (Change::Announce(_), None) => {
                    (*share, self.passed_on) = (*share + 1, self.passed_on + 1)
                }
                (Change::Withdraw(_), Some(_)) => {
                    (*share, self.passed_on) = (*share - 1, self.passed_on - 1)
                }
                _ => {}
            }
        }
        self.table.apply(change);
        true
    }
}
