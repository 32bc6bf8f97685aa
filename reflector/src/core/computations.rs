//! PCReq on its way to whoever computes, and PCRep on its way back.
//!
//! A request is kept until it is answered, so that it can wait for a replica or move to another.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Instant;

use etalon_model::{LspKey, segment};
use etalon_pcep::extension::Origin;
use etalon_pcep::{
    Body, EndPoints, ErrorCode, ErrorReport, Message, NoPath, NoPathReasons, NoticeCode,
    Notification, Reply, Request, Rp, RpFlags,
};
use etalon_runtime::net::ConnectionId;

use super::Reflector;

const MAX_WAITING_BYTES: usize = 16 << 20;
/// So that one cannot take the room of all, nor keep the replicas busy for long.
const MAX_BYTES_FROM_ONE: usize = 256 << 10;

#[derive(Default)]
pub(super) struct Computations {
    /// By our Request-ID.
    waiting: BTreeMap<u32, Computation>,
    last_id: u32,
    bytes: usize,
    bytes_from: BTreeMap<ConnectionId, usize>,
}

struct Computation {
    /// The asker's, which is a head end or a replica.
    session: ConnectionId,
    /// With its Request-ID.
    asked: Rp,
    /// As it is passed on.
    message: Message,
    bytes: usize,
    addressee: Addressee,
    sent_to: Option<ConnectionId>,
}

enum Addressee {
    AnyReplica,
    /// It has the sessions with other domains, and knows the path keys.
    Envoy,
    Child(Arc<str>),
}

impl Computations {
    fn drop_if(&mut self, unwanted: impl Fn(&Computation) -> bool) {
        let dropped = self.waiting.extract_if(.., |_, computation| unwanted(computation));
        Vec::from_iter(dropped).iter().for_each(|(_, computation)| self.release(computation));
    }

    /// Says whether there was room.
    fn reserve(&mut self, session: ConnectionId, bytes: usize) -> bool {
        let own = self.bytes_from.entry(session).or_default();
        let fits = self.bytes + bytes <= MAX_WAITING_BYTES && *own + bytes <= MAX_BYTES_FROM_ONE;
        if fits {
            (self.bytes, *own) = (self.bytes + bytes, *own + bytes);
        }
        fits
    }

    fn release(&mut self, &Computation { session, bytes, .. }: &Computation) {
        self.bytes -= bytes;
        self.bytes_from.entry(session).and_modify(|own| *own -= bytes);
    }

    /// Ends the computation that `rp` answers, restores the asker's id, and gives its session.
    fn answer(&mut self, from: ConnectionId, rp: &mut Rp) -> Option<ConnectionId> {
        self.waiting.get(&rp.id).filter(|computation| computation.sent_to == Some(from))?;
        let computation = self.waiting.remove(&rp.id)?;
        self.release(&computation);
        rp.id = computation.asked.id;
        Some(computation.session)
    }
}

impl Reflector {
    pub(super) fn relay_requests(&mut self, session: ConnectionId, message: Message, now: Instant) {
        let requests = message.into_requests();
        // Requests that must be computed together cannot go to the replicas one by one.
        let svecs = requests.iter().flatten().flat_map(|request| &request.svec_list);
        let tied = svecs.filter_map(|object| match &object.body {
            Body::Svec(svec) if object.mandatory => Some(svec.requests.iter().copied()),
            _ => None,
        });
        let tied: BTreeSet<_> = tied.flatten().collect();
        for request in requests {
            match request {
                Ok(request) if tied.contains(&request.rp.id) => {
                    let error =
                        ErrorReport::for_rp(request.rp, ErrorCode::UNSUPPORTED_OBJECT_CLASS);
                    self.complain(session, error, now);
                }
                Ok(request) => self.relay_request(session, request, now),
                Err(rejection) => self.complain(session, rejection.into(), now),
            }
        }
    }

    /// A replica asks the child that its note names, or else the envoy.
    pub(super) fn relay_inquiries(
        &mut self,
        session: ConnectionId,
        message: Message,
        now: Instant,
    ) {
        for request in message.into_requests().into_iter().flatten() {
            match self.extension.origin(&request.rp.tlvs) {
                Some(origin) => {
                    self.queue(session, request, Addressee::Child(origin.key.head_end), None, now)
                }
                None => self.queue(session, request, Addressee::Envoy, Some(Arc::default()), now),
            }
        }
    }

    pub(super) fn relay_replies(&mut self, from: ConnectionId, message: Message, now: Instant) {
        for mut reply in message.into_replies().into_iter().flatten() {
            if let Some(session) = self.computations.answer(from, &mut reply.rp) {
                self.extension.strip(&mut reply.rp.tlvs);
                self.sessions.send(session, &Message::reply([reply]), now);
            }
        }
    }

    pub(super) fn relay_request_errors(
        &mut self,
        from: ConnectionId,
        message: Message,
        now: Instant,
    ) {
        for ErrorReport { rps, errors, .. } in message.into_errors() {
            for mut rp in rps {
                if let Some(session) = self.computations.answer(from, &mut rp) {
                    self.extension.strip(&mut rp.tlvs);
                    let error =
                        ErrorReport { rps: vec![rp], errors: errors.clone(), ..Default::default() };
                    self.complain(session, error, now);
                }
            }
        }
    }

    /// Either side of a request may cancel it.
    pub(super) fn take_notifications(
        &mut self,
        from: ConnectionId,
        message: Message,
        now: Instant,
    ) {
        for told in message.into_notifications() {
            let has = |code| told.notices.iter().any(|it| it.code == code);
            if has(NoticeCode::PCC_CANCELS_REQUESTS) {
                let is_named = |id| told.rps.iter().any(|rp| rp.id == id);
                self.computations.drop_if(|it| it.session == from && is_named(it.asked.id));
            } else if has(NoticeCode::PCE_CANCELS_REQUESTS) {
                told.rps.into_iter().for_each(|rp| self.relay_cancellation(from, rp, now));
            } else {
                self.take_site_notice(from, &told, now);
            }
        }
    }

    /// Drops what a session that has ended was asking, and moves what it was asked.
    pub(super) fn end_computations_of(&mut self, session: ConnectionId, now: Instant) {
        if self.computations.bytes_from.remove(&session).is_some() {
            self.computations.drop_if(|computation| computation.session == session);
        }
        self.redispatch(Some(session), now);
    }

    /// Moves the requests that wait, and those that were sent on a session that cannot answer.
    pub(super) fn redispatch(&mut self, changed: Option<ConnectionId>, now: Instant) {
        let waiting = self.computations.waiting.iter();
        let unserved = waiting.filter(|(_, it)| it.sent_to.is_none() || it.sent_to == changed);
        for id in unserved.map(|(&id, _)| id).collect::<Vec<_>>() {
            self.dispatch_request(id, now);
        }
    }

    fn relay_cancellation(&mut self, from: ConnectionId, mut rp: Rp, now: Instant) {
        if let Some(session) = self.computations.answer(from, &mut rp) {
            self.extension.strip(&mut rp.tlvs);
            let cancel = Notification::new(NoticeCode::PCE_CANCELS_REQUESTS);
            let notification = Notification { rps: vec![rp], ..cancel };
            self.sessions.send(session, &Message::notification([notification]), now);
        }
    }

    fn relay_request(&mut self, session: ConnectionId, request: Request, now: Instant) {
        let Some(from) = self.head_ends.sessions.get(&session) else { return };
        let flaw = match request.end_points {
            EndPoints::Generalized { .. } if from.gmpls.is_none() => {
                Some(ErrorCode::GMPLS_CAPABILITY_MISSING)
            }
            _ if request.rp.hierarchy().is_some() && !from.is_child => {
                Some(ErrorCode::HIERARCHY_NOT_ADVERTISED)
            }
            _ => None,
        };
        if let Some(code) = flaw {
            return self.complain(session, ErrorReport::for_rp(request.rp, code), now);
        }
        // Only another domain sends a parcel, and any replica serves a child.
        let is_for_envoy = request.rp.flags.intersects(RpFlags::VSPT | RpFlags::PATH_KEY)
            || !from.is_child && segment::parcel_in(&request.attributes.other).is_some();
        let addressee = if is_for_envoy { Addressee::Envoy } else { Addressee::AnyReplica };
        self.queue(session, request, addressee, Some(from.head_end.clone()), now);
    }

    /// A replica is told the request's `origin`, which is empty if that is another replica.
    fn queue(
        &mut self,
        session: ConnectionId,
        mut request: Request,
        addressee: Addressee,
        origin: Option<Arc<str>>,
        now: Instant,
    ) {
        let id = self.computations.last_id % u32::MAX + 1;
        self.computations.last_id = id;
        self.extension.strip(&mut request.rp.tlvs);
        let asked = request.rp.clone();
        request.rp.id = id;
        request.svec_list.clear();
        let key = origin.map(|head_end| LspKey { head_end, ..LspKey::default() });
        request
            .rp
            .tlvs
            .extend(key.map(|key| self.extension.note(Origin { key, ..Origin::default() })));
        let message = Message::request([request]);
        let bytes = message.to_bytes().map(|bytes| bytes.len() + size_of::<Computation>());
        let Some(bytes) = bytes.ok().filter(|&it| self.computations.reserve(session, it)) else {
            return self.turn_down(session, asked, NoPathReasons::PCE_UNAVAILABLE, now);
        };
        let computation = Computation { session, asked, message, bytes, addressee, sent_to: None };
        self.computations.waiting.insert(id, computation);
        self.dispatch_request(id, now);
    }

    /// The replicas take turns. A request for a child that is away does not wait.
    fn dispatch_request(&mut self, id: u32, now: Instant) {
        let Some(mut computation) = self.computations.waiting.remove(&id) else { return };
        computation.sent_to = match &computation.addressee {
            Addressee::AnyReplica => {
                let turn = (id as usize).checked_rem(self.serving().count());
                turn.and_then(|turn| self.serving().nth(turn)?.1.pcep)
            }
            Addressee::Envoy => self.envoy().and_then(|feed| self.feeds.get(&feed)?.pcep),
            Addressee::Child(name) => self.head_ends.synced(name),
        };
        if let Some(session) = computation.sent_to {
            self.sessions.send(session, &computation.message, now);
        } else if matches!(computation.addressee, Addressee::Child(_)) {
            self.computations.release(&computation);
            let why = NoPathReasons::CHILD_UNRESPONSIVE;
            return self.turn_down(computation.session, computation.asked, why, now);
        }
        self.computations.waiting.insert(id, computation);
    }

    fn turn_down(&mut self, session: ConnectionId, rp: Rp, why: NoPathReasons, now: Instant) {
        self.sessions.send(
            session,
            &Message::reply([Reply::no_path(rp, NoPath::because(why))]),
            now,
        );
    }
}
