//! Whether a write may go ahead: the first claim wins, and nothing takes effect late or twice.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Instant;

use etalon_model::{Availability, Footprint, LspKey};
use etalon_pcep::LspItem;
use etalon_pcep::extension::{Claim, Control, Refusal, Term, Ticket};

use super::Reflector;

/// A late request is at most a deadline late, in which far fewer than this are answered.
const REMEMBERED: usize = 1 << 17;
const MAX_REQUEST_ID: usize = 64;

/// The ids of the latest requests that have had their final answer.
#[derive(Default)]
pub(super) struct Answered {
    /// Whether each failed.
    ids: BTreeMap<Arc<str>, bool>,
    oldest_first: VecDeque<Arc<str>>,
}

impl Answered {
    pub(super) fn insert(&mut self, id: Arc<str>, failed: bool) {
        if (1..=MAX_REQUEST_ID).contains(&id.len()) && !self.ids.contains_key(&id) {
            self.ids.insert(id.clone(), failed);
            self.oldest_first.push_back(id);
        }
        if self.oldest_first.len() > REMEMBERED
            && let Some(oldest) = self.oldest_first.pop_front()
        {
            self.ids.remove(&oldest);
        }
    }
}

impl Reflector {
    pub(super) fn check_ticket(&self, ticket: &Ticket, now: Instant) -> Result<(), Refusal> {
        if let Some(&failed) = self.answered.ids.get(&ticket.request) {
            Err(if failed { Refusal::ALREADY_FAILED } else { Refusal::ALREADY_DONE })
        } else if ticket.deadline < self.clock(now) {
            Err(Refusal::EXPIRED)
        } else {
            Ok(())
        }
    }

    /// Whether an LSP is no longer what an update was computed from, which would undo the change.
    pub(super) fn has_changed(&self, key: &LspKey, basis: u64) -> bool {
        basis != 0 && self.lsps.get(key).is_none_or(|entry| entry.lsp.digest().0 != basis)
    }

    /// Enters `path` in the ledger and tells every replica, unless it clashes.
    ///
    /// A replica that is refused has, by the order of its session, heard of the winning claim.
    pub(super) fn grant(
        &mut self,
        claim: &Claim,
        path: &LspItem,
        now: Instant,
    ) -> Result<(), Refusal> {
        // With only plain PCEs nobody starts a term.
        if !self.is_primary() && self.term != Term::NONE {
            return Err(Refusal::NOT_PRIMARY);
        }
        let Claim { key, creates, basis, .. } = claim;
        #[cfg(feature = "sabotage")]
        if self.config.sabotage == Some(crate::Sabotage::NoAdmission) {
            return Ok(());
        }
        // Where we are behind, the replica knows better from another reflector.
        let is_taken =
            self.lsps.named(&key.name).any(|it| !self.head_ends.is_behind(&it.lsp.key().head_end));
        if *creates && (is_taken || self.lsps.is_claimed(&key.name)) {
            return Err(Refusal::NAME_IN_USE);
        }
        let present = self.lsps.get(key).map(|entry| &entry.lsp);
        let own = present.map(|lsp| lsp.footprint()).or_else(|| self.lsps.legacy_to(path));
        let own = &own.ok_or(Refusal::CONFLICT)?;
        let availability =
            Availability { ted: self.topology.ted(), ledgers: &[self.lsps.ledger()], own };
        // Two members of a disjoint group that were placed at once would not know of each other.
        let is_stale = *basis != 0
            && (*basis != self.lsps.basis(key, path) || self.lsps.has_rival_claim(key, path));
        if is_stale || !availability.admits(&Footprint::of(path)) {
            self.writes.conflicts += 1;
            return Err(Refusal::CONFLICT);
        }

        self.writes.granted += 1;
        let LspItem { ero, intended, .. } = path.clone();
        let path = LspItem { ero, intended, ..LspItem::default() };
        self.lsps.claim(key.clone(), Arc::new(path.clone()));
        self.tell_all(Control::Claim(Claim { id: 0, ..claim.clone() }, Box::new(path)), now);
        Ok(())
    }
}
