//! The head ends' sessions as they come and go.

use std::collections::{BTreeMap, VecDeque};
use std::mem;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use etalon_api::v1::{HeadEndStatus, MemberState};
use etalon_model::Entry;
use etalon_pcep::extension::{Control, HeadEnd, Presence};
use etalon_pcep::{
    ErrorCode, ErrorReport, GmplsCapability, GmplsFlags, Lsp, Message, MessageType,
    StatefulCapability,
};
use etalon_runtime::allowance::may_log;
use etalon_runtime::net::{ConnectionId, Heard};
use tonic::Status;
use tracing::{debug, info};

use super::adoption::Probe;
use super::export::Exported;
use super::identity::{Applicant, Usage};
use super::synchronisation::Transfer;
use super::{Reflector, Timer};

/// Counting those that are away.
pub(super) const MAX_HEAD_ENDS: usize = 65_536;
/// A head end that asks us for a path and prefers us still has delegated the LSP by then.
const DELEGATION_WAIT: Duration = Duration::from_secs(10);

/// Between the sessions of a large head end, each of which is a report on all its LSPs to each replica.
const REST: Duration = Duration::from_secs(1);

/// The head ends by identity, which outlasts their sessions.
#[derive(Default)]
pub(super) struct HeadEnds {
    pub(super) known: BTreeMap<Arc<str>, Known>,
    pub(super) opening: BTreeMap<ConnectionId, Applicant>,
    /// Until when each is refused.
    pub(super) barred: BTreeMap<Arc<str>, Instant>,
    pub(super) sessions: BTreeMap<ConnectionId, HeadSession>,
    /// The latest session from each address.
    pub(super) by_address: BTreeMap<IpAddr, ConnectionId>,
}

pub(super) struct Known {
    pub(super) head_end: HeadEnd,
    pub(super) session: Option<ConnectionId>,
    /// Of its LSP database, if we have all of that (RFC 8232).
    pub(super) version: Option<u64>,
    /// Whether a certificate has shown who it is.
    pub(super) certified: bool,
    pub(super) usage: Usage,
}

pub(super) struct HeadSession {
    pub(super) head_end: Arc<str>,
    pub(super) stateful: Option<StatefulCapability>,
    pub(super) gmpls: Option<GmplsCapability>,
    pub(super) address: IpAddr,
    pub(super) transfer: Transfer,
    /// Whether we have kept every report, so that their version is ours too.
    pub(super) is_whole: bool,
    /// Whether it wants to be told the id of each request.
    pub(super) traces: bool,
    /// Whether it is a domain whose parent we are.
    pub(super) is_child: bool,
    /// Whether it has sent any report.
    pub(super) has_reported: bool,
    /// The latest first.
    pub(super) probes: VecDeque<Probe>,
    /// By PLSP-ID, since only an LSP's first report has to name it.
    pub(super) names: BTreeMap<u32, Arc<str>>,
}

impl HeadSession {
    /// Whether its Open allows it a report of `lsp`.
    pub(super) fn admits(&self, lsp: &Lsp) -> Result<(), ErrorCode> {
        self.stateful.ok_or(ErrorCode::REPORT_NOT_ADVERTISED)?;
        let is_allowed = !lsp.gmpls_flags().contains(GmplsFlags::GMPLS)
            || self.gmpls.is_some_and(|it| it.contains(GmplsCapability::REPORT));
        is_allowed.then_some(()).ok_or(ErrorCode::GMPLS_REPORT_NOT_ADVERTISED)
    }
}

impl HeadEnds {
    pub(super) fn iter(&self) -> impl Iterator<Item = &HeadEnd> {
        self.known.values().map(|known| &known.head_end)
    }

    /// The session of a head end that has reported all its LSPs.
    pub(super) fn synced(&self, name: &str) -> Option<ConnectionId> {
        self.known.get(name).filter(|it| it.head_end.presence == Presence::SYNCED)?.session
    }

    pub(super) fn is_behind(&self, name: &str) -> bool {
        self.known.get(name).is_some_and(|it| it.head_end.behind)
    }

    /// The session of the head end that has `address`, or that the settings name for it.
    pub(super) fn session_at(
        &self,
        address: IpAddr,
        configured: &BTreeMap<IpAddr, Arc<str>>,
    ) -> Option<ConnectionId> {
        let named = configured.get(&address).and_then(|name| self.known.get(name)?.session);
        named.or(self.by_address.get(&address).copied())
    }
}

impl Reflector {
    /// Every head end that it knows, in order of identity.
    pub fn head_ends(&self) -> Vec<HeadEndStatus> {
        let describe = |Known { head_end, session, certified, .. }: &Known| {
            let lsps = || self.lsps.at(&head_end.name);
            let state = match head_end.presence {
                Presence::SYNCED => MemberState::Ready,
                Presence::SYNCING => MemberState::Syncing,
                _ => MemberState::Unreachable,
            };
            let transfer = session.and_then(|id| Some(self.head_ends.sessions.get(&id)?.transfer));
            HeadEndStatus {
                name: head_end.name.to_string(),
                address: head_end.address.to_canonical().to_string(),
                state: state.into(),
                lsps: lsps().count() as u32,
                delegated: lsps().filter(|it| it.tag.held).count() as u32,
                bfd: session.is_some_and(|id| self.sessions.is_guarded(id)),
                certified: *certified,
                resumed: transfer.is_some_and(|it| it != Transfer::Full),
            }
        };
        self.head_ends.known.values().map(describe).collect()
    }

    /// Drops a head end that is away, with its LSPs, and says whether it was known.
    pub fn forget(&mut self, name: &str, now: Instant) -> Result<bool, Status> {
        match self.head_ends.known.get(name) {
            None => return Ok(false),
            Some(Known { session: None, .. }) => self.forget_head_end(&name.into(), now),
            Some(_) => return Err(Status::failed_precondition(format!("{name:?} is connected"))),
        }
        Ok(true)
    }

    pub(super) fn hear_head_end(&mut self, id: ConnectionId, heard: Heard, now: Instant) {
        match heard {
            Heard::PcepOffer(open) => self.answer_offer(id, open.as_ref(), now),
            Heard::PcepOpen(open) => self.greet(id, &open, now),
            Heard::Down(reason, _) => self.lose_head_end(id, &reason, now),
            Heard::PcepReport(message) => self.take_packed(id, &message, now),
            Heard::Pcep(message) => match message.kind {
                MessageType::REQUEST => {
                    self.set_preference(id, true, now);
                    self.timers.set(Timer::Preference(id), now + DELEGATION_WAIT);
                    self.relay_requests(id, message, now);
                }
                MessageType::REPLY
                    if self.head_ends.sessions.get(&id).is_some_and(|it| it.is_child) =>
                {
                    self.relay_replies(id, message, now)
                }
                MessageType::ERROR => {
                    self.relay_request_errors(id, message.clone(), now);
                    self.relay_write_errors(id, message, now);
                }
                MessageType::NOTIFICATION => self.take_notifications(id, message, now),
                _ => self.complain(id, ErrorReport::new(ErrorCode::CAPABILITY_NOT_SUPPORTED), now),
            },
            _ => {}
        }
    }

    pub(super) fn complain(&mut self, session: ConnectionId, error: ErrorReport, now: Instant) {
        let head_end = self.head_ends.sessions.get(&session).map(|it| &*it.head_end);
        debug!(head_end, code = error.code().map(tracing::field::display), "sent an error");
        self.sessions.send(session, &Message::error([error]), now);
    }

    pub(super) fn dismiss_head_ends(&mut self, now: Instant) {
        let HeadEnds { opening, sessions, .. } = &self.head_ends;
        for id in Vec::from_iter(opening.keys().chain(sessions.keys()).copied()) {
            self.dismiss(id, "we have no replica", now);
        }
        // Nobody can tell us now what we miss.
        self.head_ends.known.values_mut().for_each(|it| it.head_end.behind = true);
    }

    /// A replica has changed an LSP through another reflector, so our copy must not be trusted.
    pub(super) fn fall_behind(&mut self, theirs: HeadEnd, now: Instant) {
        let name = theirs.name.clone();
        let known = &mut self.head_ends.known;
        if !known.contains_key(&name) && known.len() < MAX_HEAD_ENDS {
            let head_end = HeadEnd { presence: Presence::AWAY, prefers_us: false, ..theirs };
            let (session, version, certified, usage) = Default::default();
            known.insert(name.clone(), Known { head_end, session, version, certified, usage });
            self.timers.set(Timer::Forget(name.clone()), now + self.config.forget_after);
        }
        if let Some(Known { head_end, session: None, .. }) = known.get_mut(&name) {
            head_end.behind = true;
            self.set_presence(&name, Presence::AWAY, now);
        }
    }

    pub(super) fn dismiss(&mut self, id: ConnectionId, reason: &str, now: Instant) {
        self.sessions.close(id);
        self.lose_head_end(id, reason, now);
    }

    pub(super) fn forget_head_end(&mut self, name: &Arc<str>, now: Instant) {
        let lsps = self.lsps.keys_at(name);
        info!(head_end = ?name, lsps = lsps.len(), "forgot a head end");
        self.timers.cancel(Timer::Forget(name.clone()));
        for key in lsps.into_iter().rev() {
            // For all we know it is still lit, so only the adverts may show its slot as free.
            self.discard_lsp(&key, now);
        }
        self.set_presence(name, Presence::FORGOTTEN, now);
        self.head_ends.known.remove(name);
    }

    /// Its LSPs stay, and keep their spectrum: they outlive the session.
    fn lose_head_end(&mut self, id: ConnectionId, reason: &str, now: Instant) {
        if let Some(Applicant { address, .. }) = self.head_ends.opening.remove(&id) {
            if may_log("no session") {
                info!(%address, reason, "a PCEP session did not come up");
            }
            return;
        }
        let Some(HeadSession { head_end, address, .. }) = self.head_ends.sessions.remove(&id)
        else {
            return;
        };
        self.head_ends.by_address.extract_if(address..=address, |_, it| *it == id).for_each(drop);
        info!(?head_end, reason, "a head end is away");
        if self.head_ends.known.get(&head_end).is_some_and(|it| it.usage.is_large()) {
            self.bar(head_end.clone(), now + REST, now);
        }
        let was_synced = self.head_ends.synced(&head_end).is_some();
        self.set_presence(&head_end, Presence::AWAY, now);
        self.timers.cancel(Timer::Sync(id));
        self.timers.cancel(Timer::Preference(id));
        self.timers.set(Timer::Forget(head_end.clone()), now + self.config.forget_after);
        let is_affected = |tag: &Exported| tag.held || tag.other_path.is_some() || !was_synced;
        let affected = self.lsps.at(&head_end).filter(|it| is_affected(&it.tag));
        for Entry { lsp, mut tag } in Vec::from_iter(affected.cloned()).into_iter().rev() {
            // What an unfinished synchronisation brought is not kept (RFC 8231 section 5.6).
            if !was_synced && tag.origin == id {
                self.discard_lsp(lsp.key(), now);
                continue;
            }
            let was_held = mem::take(&mut tag.held);
            tag.other_path = None;
            self.review_delegate(&mut tag);
            self.lsps.insert(lsp.clone(), tag);
            if was_held {
                self.publish(lsp.key(), None, now);
            }
        }
        self.interrupt_writes_to(id, now);
        self.end_computations_of(id, now);
        if self.head_ends.known.get(&head_end).is_some_and(|it| !it.head_end.complete) {
            self.forget_head_end(&head_end, now);
        }
    }

    pub(super) fn review_preference(&mut self, session: ConnectionId, now: Instant) {
        let Some(of) = self.head_ends.sessions.get(&session) else { return };
        let holds_any = self.lsps.at(&of.head_end).any(|entry| entry.tag.held);
        self.set_preference(session, holds_any, now);
    }

    /// Some head ends tell the PCEs that they do not prefer less, or later.
    pub(super) fn set_preference(&mut self, session: ConnectionId, prefers_us: bool, now: Instant) {
        let HeadEnds { sessions, known, .. } = &mut self.head_ends;
        let known = sessions.get(&session).and_then(|it| known.get_mut(&it.head_end));
        let head_end = known.map(|it| &mut it.head_end);
        if let Some(head_end) = head_end.filter(|it| it.prefers_us != prefers_us) {
            head_end.prefers_us = prefers_us;
            let control = Control::HeadEnd(head_end.clone());
            self.tell_all(control, now);
        }
    }

    pub(super) fn set_presence(&mut self, name: &str, presence: Presence, now: Instant) {
        let Some(Known { head_end, session, .. }) = self.head_ends.known.get_mut(name) else {
            return;
        };
        head_end.presence = presence;
        head_end.complete |= presence == Presence::SYNCED;
        head_end.behind &= presence != Presence::SYNCED;
        session.take_if(|_| presence == Presence::AWAY);
        let control = Control::HeadEnd(head_end.clone());
        self.tell_all(control, now);
    }
}
