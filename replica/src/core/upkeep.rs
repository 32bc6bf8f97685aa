//! Acting unasked on the LSPs that this replica looks after.
//!
//! A packet LSP is kept on its best path, and a lightpath in a group as its group promises.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use etalon_model::{Lsp, LspKey};
use etalon_runtime::timers::Timers;
use tonic::{Code, Status};
use tracing::{debug, info};

use super::footing::Footings;
use super::order::{Action, Intent};
use super::{OrderId, Replica};
use crate::view::names_of_pair;

/// A link's two ends, and a router's several LSAs, tell of one event one after another.
const SETTLING: Duration = Duration::from_millis(100);
/// What has been freed elsewhere can make a better path, and is looked for this often.
const SWEEP_INTERVAL: Duration = Duration::from_secs(30);
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LAST_PAUSE: Duration = Duration::from_secs(60);
const WHILE_LOADING: Duration = Duration::from_secs(1);
const MAX_AT_ONCE: usize = 32;
const DEADLINE: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(super) struct Upkeep {
    due: Timers<LspKey>,
    next_sweep: Option<Instant>,
    active: BTreeMap<OrderId, LspKey>,
    /// Those that we have just tried to move: how long we paused for last, and until when.
    pauses: BTreeMap<LspKey, (Duration, Instant)>,
    footings: Footings,
}

impl Upkeep {
    pub(super) fn next_deadline(&self) -> Option<Instant> {
        let next = self.due.next_deadline().filter(|_| self.active.len() < MAX_AT_ONCE);
        next.into_iter().chain(self.next_sweep).min()
    }

    fn schedule(&mut self, key: LspKey, at: Instant) {
        let paused_until = self.pauses.get(&key).map_or(at, |&(_, until)| until);
        self.due.hasten(key, at.max(paused_until));
    }
}

impl Replica {
    /// Notes what the latest changes call for, and starts on what is due.
    pub(super) fn tend(&mut self, reshaped: bool, changed: BTreeSet<LspKey>, now: Instant) {
        if reshaped {
            let soon = now + SETTLING;
            self.upkeep.next_sweep = Some(self.upkeep.next_sweep.map_or(soon, |at| at.min(soon)));
        }
        for key in changed {
            for name in names_of_pair(&key.name).into_iter().filter(|name| *name != key.name) {
                let partner = LspKey { name, ..key.clone() };
                if self.looks_after(&partner) {
                    self.upkeep.schedule(partner, now + SETTLING);
                }
            }
            if self.looks_after(&key) {
                self.upkeep.schedule(key, now + SETTLING);
            } else {
                self.upkeep.pauses.remove(&key);
                self.upkeep.footings.forget(&key);
            }
        }
        if self.upkeep.next_sweep.is_some_and(|at| at <= now) {
            self.review_all(now);
        }
        while self.upkeep.active.len() < MAX_AT_ONCE
            && self.upkeep.due.next_deadline().is_some_and(|at| at <= now)
            && !self.is_turn_over(now)
            && let Some(key) = self.upkeep.due.pop_due(now)
        {
            if !self.looks_after(&key) {
                continue;
            }
            let is_cut = self.upkeep.footings.review(&key, self.merge.view());
            if self.upkeep.active.values().any(|active| *active == key) {
                self.upkeep.schedule(key, now + FIRST_PAUSE);
            } else if self.is_loading(now) && !is_cut {
                // On half a topology, a good path looks broken.
                self.upkeep.schedule(key, now + WHILE_LOADING);
            } else {
                let id = self.begin(Intent::unasked(Action::Keep, &key), now + DEADLINE);
                self.upkeep.active.insert(id, key);
            }
        }
    }

    /// A head end that does not take our path, or a path that flaps, is asked ever more seldom.
    pub(super) fn end_upkeep(
        &mut self,
        id: OrderId,
        wrote: bool,
        error: Option<Status>,
        now: Instant,
    ) {
        let Some(key) = self.upkeep.active.remove(&id) else { return };
        match &error {
            Some(status) => debug!(lsp = %key, why = status.message(), "cannot move an LSP"),
            None if wrote => info!(lsp = %key, "moved an LSP to a better path"),
            None => {}
        }
        // With no path there is nothing to repeat until the topology changes.
        let is_over = error.is_none_or(|status| status.code() == Code::ResourceExhausted);
        if !wrote && is_over || !self.looks_after(&key) {
            self.upkeep.pauses.remove(&key);
            return;
        }
        let last = self.upkeep.pauses.get(&key).map_or(Duration::ZERO, |&(pause, _)| pause);
        let pause = (2 * last).clamp(FIRST_PAUSE, LAST_PAUSE);
        self.upkeep.pauses.insert(key.clone(), (pause, now + pause));
        self.upkeep.due.set(key, now + pause);
    }

    fn review_all(&mut self, now: Instant) {
        self.upkeep.next_sweep = Some(now + SWEEP_INTERVAL);
        let all = self.merge.view().lsps.by_head_end();
        for entry in all.filter(|it| it.tag == self.name && needs_upkeep(&it.lsp)) {
            self.upkeep.schedule(entry.lsp.key().clone(), now);
        }
    }

    fn looks_after(&self, key: &LspKey) -> bool {
        self.merge
            .view()
            .lsps
            .get(key)
            .is_some_and(|it| it.tag == self.name && needs_upkeep(&it.lsp))
    }
}

fn needs_upkeep(lsp: &Lsp) -> bool {
    lsp.is_grouped() || !lsp.is_optical()
}
