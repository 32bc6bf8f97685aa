//! PCInitiate and PCUpd on their way to a head end.
//!
//! An LSP has at most one write in flight. It outlives the replica that asked, because the head
//! end will act on it all the same.

mod answers;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use etalon_model::{LspKey, text_of};
use etalon_pcep::extension::{Claim, Control, Refusal, Ticket, Trace};
use etalon_pcep::{
    ErrorCode, ErrorObject, ErrorReport, LspFlags, LspItem, Message, MessageType, Srp,
};
use etalon_runtime::net::ConnectionId;
use etalon_runtime::telemetry::REQUESTS;
use tracing::debug;

use super::feeds::FeedId;
use super::meters::{self, Outcome};
use super::{Reflector, Timer};

const MAX_IN_FLIGHT: usize = 16_384;
/// How long a claim stands once nobody is left who could tell us how it went.
const ORPHAN_LIFE: Duration = Duration::from_secs(2);
/// The same for a dead replica's reservation, which its caller's next try is waiting for.
const HANDOVER: Duration = Duration::from_millis(20);

/// A replica's request, which is owed an answer.
#[derive(Clone, Copy, Debug)]
pub(super) struct Asker {
    pub(super) feed: FeedId,
    id: u32,
    removal: bool,
}

impl Asker {
    pub(super) fn srp(self) -> Srp {
        if self.removal { Srp::removal(self.id) } else { Srp::new(self.id) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Create,
    Update,
    Delete,
    /// Only the claim is here: the write goes out through another reflector.
    Reservation,
}

struct Write {
    kind: Kind,
    asker: Option<Asker>,
    request: Arc<str>,
    /// The head end's session, and our SRP-ID on it.
    sent: Option<(ConnectionId, u32)>,
    /// Whether a report has had that SRP-ID. Only the first need (RFC 8231 section 6.2).
    acknowledged: bool,
    began: Instant,
}

pub(super) struct Writes {
    by_key: BTreeMap<LspKey, Write>,
    by_srp: BTreeMap<(ConnectionId, u32), LspKey>,
    last_srp: u32,
    pub(super) granted: u64,
    pub(super) conflicts: u64,
}

/// Why a write was not sent.
enum Denial {
    Ours(Refusal),
    Standard(ErrorCode),
}

impl From<Refusal> for Denial {
    fn from(refusal: Refusal) -> Self {
        Self::Ours(refusal)
    }
}

impl Writes {
    /// Some head ends echo one PCE's SRP-ID to the others, so each reflector starts elsewhere.
    pub(super) fn new(priority: u8) -> Self {
        meters::describe();
        let (by_key, by_srp, granted, conflicts) = Default::default();
        Self { by_key, by_srp, last_srp: u32::from(priority) << 24, granted, conflicts }
    }

    pub(super) fn next_srp_id(&mut self) -> u32 {
        self.last_srp = self.last_srp % (u32::MAX - 1) + 1;
        self.last_srp
    }

    pub(super) fn asker_of(&self, key: &LspKey) -> Option<Asker> {
        self.by_key.get(key).filter(|write| write.kind != Kind::Reservation)?.asker
    }

    pub(super) fn deleter_of(&self, key: &LspKey) -> Option<Asker> {
        self.by_key.get(key).filter(|write| write.kind == Kind::Delete)?.asker
    }

    pub(super) fn acknowledge(&mut self, session: ConnectionId, srp_id: u32) {
        let key = self.by_srp.get(&(session, srp_id));
        if let Some(write) = key.and_then(|key| self.by_key.get_mut(key)) {
            write.acknowledged = true;
        }
    }

    fn is_reserved_by(&self, feed: FeedId, key: &LspKey) -> bool {
        let reservation = self.by_key.get(key).filter(|write| write.kind == Kind::Reservation);
        reservation.and_then(|write| write.asker).is_some_and(|asker| asker.feed == feed)
    }

    fn has_room_for(&self, key: &LspKey) -> Result<(), Refusal> {
        match self.by_key.contains_key(key) {
            true => Err(Refusal::CONFLICT),
            false if self.by_key.len() >= MAX_IN_FLIGHT => Err(Refusal::OVERLOADED),
            false => Ok(()),
        }
    }
}

impl Reflector {
    pub(super) fn relay_writes(&mut self, feed: FeedId, message: Message, now: Instant) {
        let is_update = message.kind == MessageType::UPDATE;
        for item in if is_update { message.into_updates() } else { message.into_initiates() } {
            let item = match item {
                Ok(item) => item,
                Err(rejection) => {
                    self.send_to(feed, &rejection.into(), now);
                    continue;
                }
            };
            let asker = Asker { feed, id: item.srp_id().unwrap_or(0), removal: item.is_deletion() };
            let kind = match is_update {
                true => Kind::Update,
                false if item.is_deletion() => Kind::Delete,
                false => Kind::Create,
            };
            for plsp_id in self.targets(feed, kind, item.lsp.plsp_id) {
                let lsp = etalon_pcep::Lsp { plsp_id, ..item.lsp.clone() };
                if let Err(denial) = self.relay(asker, kind, LspItem { lsp, ..item.clone() }, now) {
                    self.deny(asker, denial, now);
                }
            }
        }
    }

    /// Grants a claim whose write another reflector will send.
    pub(super) fn reserve(&mut self, feed: FeedId, claim: Claim, path: LspItem, now: Instant) {
        let asker = Asker { feed, id: claim.id, removal: false };
        if let Err(refusal) =
            self.writes.has_room_for(&claim.key).and_then(|()| self.grant(&claim, &path, now))
        {
            return self.deny(asker, refusal.into(), now);
        }
        let write = Write {
            kind: Kind::Reservation,
            asker: Some(asker),
            request: Arc::default(),
            sent: None,
            acknowledged: false,
            began: now,
        };
        self.begin_write(claim.key.clone(), write, now);
        self.tell(feed, Control::Claim(claim, Box::new(path)), now);
    }

    pub(super) fn unreserve(&mut self, feed: FeedId, key: &LspKey, now: Instant) {
        if self.writes.is_reserved_by(feed, key) {
            self.end_write(key, now);
        }
    }

    /// The head end's report ends the claim, unless it takes too long to reach us.
    pub(super) fn leave_reservation(&mut self, feed: FeedId, key: LspKey, now: Instant) {
        if self.writes.is_reserved_by(feed, &key) {
            let life = self.head_ends.synced(&key.head_end).map_or(HANDOVER, |_| ORPHAN_LIFE);
            self.timers.hasten(Timer::Write(key), now + life);
        }
    }

    /// A deletion of PLSP-ID 0 is of all that a PCE made and looks after (RFC 8281 section 5.4).
    fn targets(&self, feed: FeedId, kind: Kind, plsp_id: u32) -> Vec<u32> {
        if kind != Kind::Delete || plsp_id != 0 {
            return vec![plsp_id];
        }
        let own = self
            .lsps
            .by_head_end()
            .filter(|it| it.tag.delegate == Some(feed) && it.lsp.is_initiated());
        own.map(|entry| entry.tag.plsp_id).collect()
    }

    fn relay(
        &mut self,
        asker: Asker,
        kind: Kind,
        mut item: LspItem,
        now: Instant,
    ) -> Result<(), Denial> {
        let ticket = item.srp.as_ref().and_then(|srp| self.extension.ticket(&srp.tlvs));
        ticket.as_ref().map_or(Ok(()), |ticket| self.check_ticket(ticket, now))?;
        let (key, plsp_id) = match kind {
            // RFC 8281 makes them optional, but there are head ends that crash without.
            Kind::Create if item.end_points.is_none() => {
                return Err(Denial::Standard(ErrorCode::END_POINTS_MISSING));
            }
            Kind::Create => (self.key_for(&item)?, 0),
            _ => self.existing(item.lsp.plsp_id, ticket.is_none().then_some(asker.feed))?,
        };
        if kind == Kind::Update && ticket.is_none() && !item.lsp.is_delegated() {
            self.take_back(&key, asker, now);
            return Ok(());
        }
        let session = self.head_ends.synced(&key.head_end).ok_or(Refusal::HEAD_END_AWAY)?;
        let Ticket { admitted, basis, request, .. } = ticket.unwrap_or_default();
        self.writes.has_room_for(&key)?;
        if admitted && self.has_changed(&key, basis) {
            return Err(Refusal::CONFLICT.into());
        }
        if kind != Kind::Delete && !admitted {
            self.grant(
                &Claim { id: 0, creates: kind == Kind::Create, basis, key: key.clone() },
                &item,
                now,
            )?;
        }

        let sent = (session, self.writes.next_srp_id());
        self.begin_write(
            key.clone(),
            Write {
                kind,
                asker: Some(asker),
                request: request.clone(),
                sent: Some(sent),
                acknowledged: false,
                began: now,
            },
            now,
        );
        let srp = item.srp.get_or_insert_default();
        srp.id = sent.1;
        self.extension.strip(&mut srp.tlvs);
        let (request_id, lsp, head_end) = (&*request, &*key.name, &*key.head_end);
        debug!(target: REQUESTS, request_id, lsp, head_end, srp_id = sent.1, "sent to the head end");
        if !request.is_empty() && self.head_ends.sessions.get(&session).is_some_and(|it| it.traces)
        {
            srp.tlvs.push(self.extension.note(Trace { request }));
        }
        self.extension.strip(&mut item.lsp.tlvs);
        item.lsp.plsp_id = plsp_id;
        // The head end's delegation is ours, whichever replica has it from us.
        item.lsp.flags.insert(LspFlags::DELEGATE);
        let message =
            if kind == Kind::Update { Message::update([item]) } else { Message::initiate([item]) };
        if !self.sessions.send(session, &message, now) {
            self.end_write(&key, now);
            return Err(Refusal::HEAD_END_AWAY.into());
        }
        Ok(())
    }

    /// A replica names the head end; a plain PCE gives its address as the source.
    fn key_for(&self, item: &LspItem) -> Result<LspKey, Denial> {
        let name = item.lsp.name().filter(|_| item.is_creation()).map(|name| text_of(name));
        let name = name.ok_or(Denial::Standard(ErrorCode::NONZERO_PLSP_ID))?;
        let by_source = || {
            let source = item.end_points.as_ref()?.source()?;
            let mut all = self.head_ends.iter();
            let found = all
                .find(|it| it.name.parse() == Ok(source) || it.address == source.to_ipv6_mapped());
            Some(found?.name.clone())
        };
        let named = self.extension.origin(&item.lsp.tlvs).map(|origin| origin.key.head_end);
        Ok(LspKey { name, head_end: named.or_else(by_source).ok_or(Refusal::HEAD_END_AWAY)? })
    }

    /// An LSP's key and its PLSP-ID at the head end. A `plain` PCE must be its delegate.
    fn existing(&self, plsp_id: u32, plain: Option<FeedId>) -> Result<(LspKey, u32), Denial> {
        let entry = self.plsp_ids.key(plsp_id).and_then(|key| self.lsps.get(key));
        let entry = entry.ok_or(Denial::Standard(ErrorCode::UNKNOWN_PLSP_ID))?;
        if !entry.tag.held || plain.is_some() && plain != entry.tag.delegate {
            return Err(Denial::Standard(ErrorCode::NOT_DELEGATED));
        }
        Ok((entry.lsp.key().clone(), entry.tag.source.1))
    }

    fn begin_write(&mut self, key: LspKey, write: Write, now: Instant) {
        self.timers.set(Timer::Write(key.clone()), now + self.config.signalling_timeout);
        self.writes.by_srp.extend(write.sent.map(|sent| (sent, key.clone())));
        self.writes.by_key.insert(key, write);
    }

    fn end_write(&mut self, key: &LspKey, now: Instant) -> Option<Write> {
        let write = self.writes.by_key.remove(key)?;
        write.sent.inspect(|sent| drop(self.writes.by_srp.remove(sent)));
        write.sent.inspect(|_| meters::time_write(now.saturating_duration_since(write.began)));
        self.timers.cancel(Timer::Write(key.clone()));
        if self.lsps.release(key) {
            self.tell_all(Control::Release(key.clone()), now);
        }
        Some(write)
    }

    fn deny(&mut self, asker: Asker, denial: Denial, now: Instant) {
        Outcome::Refused.count();
        let error = match denial {
            Denial::Standard(code) => code.into(),
            Denial::Ours(refusal) => {
                let code = match refusal {
                    Refusal::NAME_IN_USE => ErrorCode::NAME_IN_USE,
                    Refusal::CONFLICT => ErrorCode::UNACCEPTABLE_INSTANTIATION,
                    _ => ErrorCode::INSTANTIATION_INTERNAL_ERROR,
                };
                ErrorObject { tlvs: vec![self.extension.note(refusal)], ..code.into() }
            }
        };
        let report =
            ErrorReport { srps: vec![asker.srp()], errors: vec![error], ..ErrorReport::default() };
        self.send_to(asker.feed, &Message::error([report]), now);
    }
}
