//! How a write ends: by the head end's report or error, or by the loss of a session.

use std::sync::Arc;
use std::time::{Duration, Instant};

use etalon_model::{Footprint, Lsp, LspKey, segment};
use etalon_pcep::extension::Refusal;
use etalon_pcep::{
    ErrorCode, ErrorObject, ErrorReport, GmplsFlags, Message, Report, RsvpError, Tlv,
};
use etalon_runtime::net::ConnectionId;
use tracing::{info, warn};

use super::{Denial, HANDOVER, Kind, ORPHAN_LIFE, Write};
use crate::core::feeds::FeedId;
use crate::core::meters::Outcome;
use crate::core::{Reflector, Timer};

impl Reflector {
    /// Whether a report of `lsp` settles the write in flight for it.
    pub(in crate::core) fn is_answer(
        &self,
        lsp: &Lsp,
        session: ConnectionId,
        srp_id: Option<u32>,
    ) -> bool {
        let Some(write) = self.writes.by_key.get(lsp.key()) else { return false };
        let echoed = srp_id.is_some_and(|id| write.sent == Some((session, id)));
        // After the first report, or a new session, there is no SRP-ID to go by.
        let may_follow = write.acknowledged || write.sent.is_none();
        let as_claimed =
            || self.lsps.claim_of(lsp.key()).is_some_and(|it| it.ero == lsp.report().ero);
        // A lightpath that is still being signalled may yet be refused.
        let is_rising = || {
            let reported = lsp.packed().filter(|_| !lsp.is_up()).map(|it| it.lsp);
            reported.is_some_and(|it| {
                it.gmpls_flags().contains(GmplsFlags::GMPLS) && it.error().is_none()
            })
        };
        match write.kind {
            Kind::Create => !is_rising(),
            Kind::Update => (echoed || may_follow && as_claimed()) && !is_rising(),
            Kind::Reservation => as_claimed() && !is_rising(),
            Kind::Delete => false,
        }
    }

    /// Ends a write that has been answered with a report of `lsp`.
    pub(in crate::core) fn complete_write(&mut self, lsp: &Lsp, now: Instant) {
        let failure = lsp.packed().map(|it| it.lsp).filter(|it| it.error().is_some());
        let failed =
            failure.inspect(|it| self.distrust_claim(lsp.key(), it.rsvp_error())).is_some();
        let Some(write) = self.end_write(lsp.key(), now) else { return };
        if write.kind != Kind::Reservation {
            if failed { Outcome::Failed } else { Outcome::Done }.count();
        }
        if !failed {
            self.note_success(lsp.key(), write.request);
        }
    }

    pub(in crate::core) fn end_write_on_removal(&mut self, key: &LspKey, now: Instant) {
        match self.end_write(key, now) {
            Some(Write { kind: Kind::Delete, request, .. }) => {
                Outcome::Done.count();
                self.note_success(key, request);
            }
            Some(Write { kind: Kind::Create | Kind::Update, asker: Some(asker), .. }) => {
                self.deny(asker, Denial::Standard(ErrorCode::UNKNOWN_PLSP_ID), now);
            }
            _ => {}
        }
    }

    /// Fails an update if `report`, which is of its new path, says that this did not come up.
    pub(in crate::core) fn fail_write_on(&mut self, key: &LspKey, report: &Report, now: Instant) {
        let is_update = self.writes.by_key.get(key).is_some_and(|it| it.kind == Kind::Update);
        let is_claimed = self.lsps.claim_of(key).is_some_and(|it| it.ero == report.ero);
        if is_update && is_claimed && (report.lsp.error().is_some() || report.lsp.is_removed()) {
            let tlvs = Vec::from_iter(report.lsp.rsvp_error().map(Tlv::RsvpError));
            self.fail_write(
                key,
                vec![ErrorObject { tlvs, ..ErrorCode::SIGNALING_ERROR.into() }],
                now,
            );
        }
    }

    /// Fails the creation that was `sent` if it is answered by a report of another LSP, `key`.
    pub(in crate::core) fn fail_mistaken(
        &mut self,
        sent: (ConnectionId, u32),
        key: &LspKey,
        now: Instant,
    ) {
        let is_creation = |it: &&LspKey| self.writes.by_key[*it].kind == Kind::Create;
        let asked = self.writes.by_srp.get(&sent).filter(|it| *it != key).filter(is_creation);
        let asker = asked.cloned().and_then(|asked| self.end_write(&asked, now)?.asker);
        asker.inspect(|&asker| self.deny(asker, Refusal::OTHER_LSP.into(), now));
    }

    pub(in crate::core) fn relay_write_errors(
        &mut self,
        session: ConnectionId,
        message: Message,
        now: Instant,
    ) {
        for mut report in message.into_errors() {
            if report.srps.iter().map(|srp| self.is_probe(session, srp.id)).eq([true]) {
                continue;
            }
            let head_end = self.head_ends.sessions.get(&session).map(|it| &*it.head_end);
            info!(
                head_end,
                code = report.code().map(tracing::field::display),
                "a head end sent an error"
            );
            report.errors.iter_mut().for_each(|error| self.extension.strip(&mut error.tlvs));
            for srp in &report.srps {
                if let Some(key) = self.writes.by_srp.get(&(session, srp.id)).cloned() {
                    self.fail_write(&key, report.errors.clone(), now);
                }
            }
        }
    }

    /// The head end may or may not have acted, so the claims stand for a while.
    pub(in crate::core) fn interrupt_writes_to(&mut self, session: ConnectionId, now: Instant) {
        let sent = self.writes.by_srp.extract_if((session, 0)..=(session, u32::MAX), |_, _| true);
        for (_, key) in sent.collect::<Vec<_>>() {
            let Some(write) = self.writes.by_key.get_mut(&key) else { continue };
            let (asker, kind) = (write.asker.take(), write.kind);
            write.sent = None;
            let life = if kind == Kind::Delete { Duration::ZERO } else { ORPHAN_LIFE };
            self.timers.hasten(Timer::Write(key), now + life);
            asker.inspect(|&asker| self.deny(asker, Refusal::HEAD_END_AWAY.into(), now));
        }
    }

    pub(in crate::core) fn orphan_writes_of(&mut self, feed: FeedId, now: Instant) {
        for (key, write) in &mut self.writes.by_key {
            if write.asker.take_if(|asker| asker.feed == feed).is_some()
                && write.kind == Kind::Reservation
            {
                self.timers.hasten(Timer::Write(key.clone()), now + HANDOVER);
            }
        }
    }

    pub(in crate::core) fn abandon_write(&mut self, key: &LspKey, now: Instant) {
        let Some(Write { asker, sent: Some(_), .. }) = self.end_write(key, now) else { return };
        warn!(lsp = %key, "the head end did not answer in time");
        asker.inspect(|&asker| self.deny(asker, Refusal::UNANSWERED.into(), now));
    }

    fn fail_write(&mut self, key: &LspKey, errors: Vec<ErrorObject>, now: Instant) {
        if let Some(error) = errors.iter().find(|error| error.code == ErrorCode::SIGNALING_ERROR) {
            self.distrust_claim(key, error.rsvp_error());
        }
        Outcome::Failed.count();
        if let Some(asker) = self.end_write(key, now).and_then(|write| write.asker) {
            let report = ErrorReport { srps: vec![asker.srp()], errors, ..ErrorReport::default() };
            self.send_to(asker.feed, &Message::error([report]), now);
        }
    }

    /// A service's request takes several writes, and only its replica knows when it is answered.
    fn note_success(&mut self, key: &LspKey, request: Arc<str>) {
        if segment::service_of(&key.name).is_none() {
            self.answered.insert(request, false);
        }
    }

    fn distrust_claim(&mut self, key: &LspKey, cause: Option<RsvpError>) {
        if let Some(path) = self.lsps.claim_of(key) {
            self.topology.distrust(&Footprint::blamed(path, cause));
        }
    }
}
