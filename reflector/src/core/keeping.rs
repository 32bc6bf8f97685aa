//! Changes to the LSP database, and all that has to follow each.

use std::sync::Arc;
use std::time::{Duration, Instant};

use etalon_model::{Lsp, LspKey};
use etalon_pcep::{ErrorCode, LspFlags};
use etalon_runtime::allowance::may_log;
use etalon_runtime::net::ConnectionId;
use tracing::warn;

use super::export::Exported;
use super::{Reflector, Timer};

use super::reports::path_id;

/// Leaves room in a message for what we add.
const MAX_REPORT: usize = 56 << 10;
const MAX_DATABASE: usize = 512 << 20;
/// Whether any delegation is left takes a pass over all, which many revocations can share.
const REVOCATIONS_TOGETHER: Duration = Duration::from_millis(250);
/// This is told in a PCNtf, so it has no code of its own.
pub(super) const OVER_LIMIT: ErrorCode = ErrorCode::new(0, 0);

/// What a report says of its session, and not of its LSP.
#[derive(Clone, Copy)]
pub(super) struct Telling {
    /// With the PLSP-ID there.
    pub(super) source: (ConnectionId, u32),
    pub(super) held: bool,
    pub(super) srp_id: Option<u32>,
}

impl Reflector {
    /// Removes an LSP that the network no longer has.
    pub(super) fn remove_lsp(&mut self, key: &LspKey, now: Instant) {
        if let Some(entry) = self.lsps.get(key).filter(|entry| entry.tag.lit) {
            self.topology.release(&entry.lsp.footprint(), now);
        }
        self.discard_lsp(key, now);
    }

    pub(super) fn discard_lsp(&mut self, key: &LspKey, now: Instant) {
        let Some(mut entry) = self.lsps.remove(key) else { return };
        if let Some(known) = self.head_ends.known.get_mut(&key.head_end) {
            known.usage = known.usage.replacing(Some(&entry.lsp), None);
        }
        self.rename(key, entry.tag.source.1, None);
        self.plsp_ids.free(entry.tag.plsp_id);
        entry.tag.held = false;
        self.review_delegate(&mut entry.tag);
        let asker = self.writes.deleter_of(key);
        self.fan_out(&entry, LspFlags::REMOVE, asker, now);
        self.end_write_on_removal(key, now);
    }

    /// Moves an LSP from one PLSP-ID of its head end's session to another, or to none.
    pub(super) fn rename(&mut self, key: &LspKey, old: u32, new: Option<u32>) {
        let id = self.head_ends.known.get(&key.head_end).and_then(|known| known.session);
        let Some(session) = id.and_then(|id| self.head_ends.sessions.get_mut(&id)) else { return };
        session.names.extract_if(old..=old, |_, name| *name == key.name).for_each(drop);
        session.names.extend(new.map(|new| (new, key.name.clone())));
    }

    pub(super) fn keep(
        &mut self,
        lsp: Arc<Lsp>,
        Telling { source: source @ (session, _), held, srp_id }: Telling,
        now: Instant,
    ) -> Result<(), ErrorCode> {
        let (key, old) = (lsp.key(), self.lsps.get(lsp.key()).cloned());
        let is_foreign = lsp.source().is_some_and(|source| self.is_anothers(source, session));
        let others = self.lsps.bytes() - old.as_ref().map_or(0, |old| old.lsp.weight());
        let fault = match lsp.size() {
            size if size > MAX_REPORT => Some("it is too long"),
            _ if others + lsp.weight() > MAX_DATABASE => Some("the database is full"),
            _ => is_foreign.then_some("it starts at another head end"),
        };
        if let Some(why) = fault {
            if may_log("report") {
                warn!(lsp = %key, why, "refused a report");
            }
            return Err(ErrorCode::REPORT_NOT_PROCESSED);
        }
        let usage = self.head_ends.known.get(&key.head_end).map(|it| it.usage).unwrap_or_default();
        let usage = usage.replacing(old.as_ref().map(|old| &*old.lsp), Some(&lsp));
        if !usage.fits(self.config.max_lsps) {
            return Err(OVER_LIMIT);
        }
        let mut tag = match &old {
            Some(old) => old.tag.clone(),
            None => Exported {
                plsp_id: self
                    .plsp_ids
                    .allocate(key.clone())
                    .ok_or(ErrorCode::REPORT_NOT_PROCESSED)?,
                renamed: self.lsps.named(&key.name).next().is_some(),
                source,
                delegated: held,
                held,
                gathered: false,
                version: 0,
                origin: session,
                delegate: None,
                returned_by: None,
                lit: false,
                is_flawed: false,
                is_packet: false,
                other_path: None,
            },
        };
        if old.is_none() || tag.source != source {
            self.rename(lsp.key(), tag.source.1, Some(source.1));
        }
        (tag.source, tag.delegated, tag.held) = (source, held, held);
        (tag.is_flawed, tag.is_packet) = (false, !lsp.is_optical());
        tag.gathered = lsp.is_broken() || lsp.is_grouped();
        tag.other_path.take_if(|other| path_id(other) == lsp.path_id());
        self.review_delegate(&mut tag);
        let is_revoked = !held && old.as_ref().is_some_and(|old| old.tag.held);
        let is_news = old.as_ref().is_none_or(|old| {
            !Arc::ptr_eq(&old.lsp, &lsp) || (old.tag.held, old.tag.delegate) != (held, tag.delegate)
        });
        let left = old.filter(|old| !old.lsp.holds_as(&lsp));
        tag.lit = lsp.is_up() || tag.lit && left.is_none();
        self.lsps.insert(lsp.clone(), tag);
        self.head_ends.known.get_mut(&key.head_end).into_iter().for_each(|it| it.usage = usage);
        if let Some(left) = left.filter(|left| left.tag.lit) {
            self.topology.release(&left.lsp.footprint(), now);
        }

        if held {
            self.set_preference(session, true, now);
        } else if is_revoked && usage.is_large() {
            self.timers.hasten(Timer::Preference(session), now + REVOCATIONS_TOGETHER);
        } else if is_revoked {
            self.review_preference(session, now);
        }
        let answered = self.is_answer(&lsp, session, srp_id);
        if is_news || answered {
            self.publish(key, self.writes.asker_of(key).filter(|_| answered), now);
        }
        if answered {
            self.complete_write(&lsp, now);
        } else if let Some(srp_id) = srp_id.filter(|_| lsp.is_initiated()) {
            self.fail_mistaken((session, srp_id), key, now);
        }
        Ok(())
    }
}
