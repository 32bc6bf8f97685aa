//! Dialling the replicas. A feed is one PCEP and one BGP-LS session, which live and die together.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use etalon_bgp_ls as bgp;
use etalon_pcep::extension::{Control, Extension, Hello, Pong};
use etalon_pcep::{
    ErrorCode, ErrorReport, GmplsCapability, Message, MessageType, Open, SessionConfig,
    StatefulCapability, Tlv,
};
use etalon_runtime::incidents::{FAILOVER, Incident};
use etalon_runtime::net::{ConnectionId, Heard, Onset};
use serde::{Deserialize, Serialize};
use tracing::{debug, info, warn};

use super::transfer::Resumption;
use super::{Peer, Reflector, Role, Timer};

const FIRST_REDIAL: Duration = Duration::from_millis(10);
const LAST_REDIAL: Duration = Duration::from_millis(500);
/// In seconds. A replica is near, so a silent one need not be given the usual minutes.
const KEEPALIVE: u8 = 1;
const DEAD_TIMER: u8 = 4;

/// Where a replica listens.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Endpoints {
    /// Its gRPC API, which clients ask us for.
    pub api: SocketAddr,
    /// For PCEP.
    pub pcep: SocketAddr,
    /// For BGP-LS.
    pub bgp_ls: SocketAddr,
}

/// A replica that has been activated.
pub(super) struct Member {
    endpoints: Endpoints,
    feed: Option<FeedId>,
    redial: Duration,
    /// Whether any version of our LSP database that it has is from this run, and is sound.
    resumable: bool,
}

/// Names one attempt at a feed, so that news of an earlier one is not mistaken for it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct FeedId(u64);

#[derive(Default)]
pub(super) struct Feed {
    pub(super) replica: Arc<str>,
    pub(super) pcep: Option<ConnectionId>,
    pub(super) bgp: Option<ConnectionId>,
    /// The version in our Open.
    offered: Option<u64>,
    pub(super) resumption: Option<Resumption>,
    pcep_up: bool,
    bgp_up: bool,
    /// A PCE without the extension sees an ordinary PCC.
    pub(super) extended: bool,
    pub(super) serving: bool,
    pub(super) delegations: usize,
}

impl Feed {
    /// Whether it has been sent the databases, and so gets every change.
    pub(super) fn is_fed(&self) -> bool {
        self.pcep_up && self.bgp_up
    }
}

impl Reflector {
    /// Dials a replica, now and whenever its feed is lost.
    pub fn activate(&mut self, name: &str, endpoints: Endpoints, now: Instant) {
        if self.roster.get(name).is_some_and(|member| member.endpoints == endpoints) {
            return;
        }
        self.deactivate(name, now);
        self.roster.insert(
            name.into(),
            Member { endpoints, feed: None, redial: FIRST_REDIAL, resumable: false },
        );
        self.dial(&name.into());
    }

    /// Drops and forgets a replica.
    pub fn deactivate(&mut self, name: &str, now: Instant) {
        self.timers.cancel(Timer::Redial(name.into()));
        if let Some(feed) = self.roster.remove(name).and_then(|member| member.feed) {
            self.end_feed(feed, "it was deactivated", now);
        }
    }

    /// Sends a replica both databases whole again, and says whether it is activated.
    pub fn resynchronise(&mut self, name: &str, now: Instant) -> bool {
        let Some(member) = self.roster.get_mut(name) else { return false };
        member.resumable = false;
        if let Some(feed) = member.feed {
            self.end_feed(feed, "it is to be resynchronised", now);
        }
        true
    }

    /// The activated replicas, and whether each serves.
    pub(crate) fn replicas(&self) -> impl Iterator<Item = (&str, Endpoints, bool)> {
        self.roster.iter().map(|(name, member)| {
            let feed = member.feed.and_then(|feed| self.feeds.get(&feed));
            (&**name, member.endpoints, feed.is_some_and(|feed| feed.serving))
        })
    }

    pub(super) fn serving(&self) -> impl Iterator<Item = (FeedId, &Feed)> {
        self.feeds.iter().filter(|(_, feed)| feed.serving).map(|(&id, feed)| (id, feed))
    }

    pub(super) fn dial(&mut self, name: &Arc<str>) {
        let Some(member) = self.roster.get_mut(name) else { return };
        self.last_feed.0 += 1;
        let feed = *member.feed.insert(self.last_feed);
        self.feeds.insert(feed, Feed { replica: name.clone(), ..Feed::default() });
        self.sessions.dial(Peer(Role::ReplicaPcep(feed)), member.endpoints.pcep);
        self.sessions.dial(Peer(Role::ReplicaBgp(feed)), member.endpoints.bgp_ls);
    }

    pub(super) fn reach_replica(&mut self, id: ConnectionId, tag: Peer, now: Instant) {
        let config = &self.config;
        match tag.0 {
            Role::ReplicaPcep(feed) if let Some(feed) = self.feeds.get_mut(&feed) => {
                feed.pcep = Some(id);
                let hello = Hello::new(config.name.clone(), config.router_id, config.priority);
                let resumable = self.roster.get(&feed.replica).is_some_and(|it| it.resumable);
                feed.offered = resumable.then_some(self.lsp_version);
                let mut stateful = StatefulCapability::UPDATE
                    | StatefulCapability::INITIATE
                    | StatefulCapability::DB_VERSION;
                stateful.set(StatefulCapability::DELTA_SYNC, resumable);
                let mut tlvs = vec![
                    Tlv::Stateful(stateful),
                    Tlv::Gmpls(GmplsCapability::all()),
                    self.extension.note(hello),
                ];
                tlvs.extend(feed.offered.map(Tlv::DbVersion));
                tlvs.extend(self.sessions.guards().beacon(id).map(|it| self.extension.note(it)));
                let open = Open::new(KEEPALIVE, DEAD_TIMER, tlvs);
                let wait = Duration::from_secs(DEAD_TIMER.into());
                let config =
                    SessionConfig { open_wait: wait, keep_wait: wait, ..SessionConfig::new(open) };
                self.sessions.start_pcep(id, tag, config, now);
            }
            Role::ReplicaBgp(feed) if let Some(feed) = self.feeds.get_mut(&feed) => {
                feed.bgp = Some(id);
                self.sessions.start_bgp(
                    id,
                    tag,
                    bgp::Config::new(config.asn, config.router_id),
                    now,
                );
            }
            _ => self.sessions.close(id),
        }
    }

    pub(super) fn hear_replica(&mut self, id: FeedId, heard: Heard, now: Instant) {
        let Some(feed) = self.feeds.get_mut(&id) else { return };
        match heard {
            Heard::PcepOpen(open) => {
                let hello = self.extension.hello(&open.tlvs);
                if hello.as_ref().is_some_and(|hello| hello.common_version().is_none()) {
                    return self.lose_feed(
                        id,
                        "it has no version of the extension in common with us",
                        now,
                    );
                }
                (feed.pcep_up, feed.extended) = (true, hello.is_some());
                let has_delta =
                    open.stateful().is_some_and(|it| it.contains(StatefulCapability::DELTA_SYNC));
                let versions = feed.offered.zip(open.db_version());
                let versions = versions.filter(|(ours, theirs)| has_delta || ours == theirs);
                feed.resumption = versions.map(|(ours, theirs)| Resumption { ours, theirs });
                if let Some(beacon) = self.extension.beacon(&open.tlvs)
                    && let Some((session, member)) = feed.pcep.zip(self.roster.get(&feed.replica))
                {
                    self.sessions.guards().answer(session, member.endpoints.pcep.ip(), beacon, now);
                }
                if let Some(session) =
                    feed.pcep.filter(|_| feed.extended).and_then(|it| self.sessions.pcep(it))
                {
                    session.allow_message_type(Extension::MESSAGE);
                }
            }
            Heard::BgpOpen(_) => feed.bgp_up = true,
            Heard::Pcep(message) => return self.read_replica(id, message, now),
            _ => return,
        }
        if feed.is_fed() {
            self.begin_feed(id, now);
        }
    }

    /// Only the primary tells of a failover, so that it counts once.
    pub(super) fn fail_over(&mut self, id: FeedId, reason: &str, onset: Onset, now: Instant) {
        let lost = self.feeds.get(&id).filter(|it| it.serving).map(|it| it.replica.to_string());
        self.lose_feed(id, reason, now);
        let heirs = Vec::from_iter(self.serving().map(|(_, feed)| &*feed.replica));
        let began = onset.time(now).filter(|_| self.is_primary() && !heirs.is_empty());
        if let Some(subject) = lost.filter(|_| began.is_some()) {
            let message = format!("{} took over. The cause: {reason}", heirs.join(", "));
            self.incidents.push(Incident { kind: FAILOVER, subject, message, began });
        }
    }

    pub(super) fn lose_feed(&mut self, id: FeedId, reason: &str, now: Instant) {
        let Some(feed) = self.feeds.remove(&id) else { return };
        [feed.pcep, feed.bgp].into_iter().flatten().for_each(|it| self.sessions.close(it));
        if let Some(member) = self.roster.get_mut(&feed.replica) {
            // The log tells of a loss, and of the first failure of a dial that keeps failing.
            if feed.is_fed() || member.redial == FIRST_REDIAL {
                warn!(replica = %feed.replica, reason, "no feed to a replica");
            }
            if feed.serving {
                member.redial = FIRST_REDIAL;
            }
            self.timers.set(Timer::Redial(feed.replica), now + member.redial);
            (member.feed, member.redial) = (None, LAST_REDIAL.min(member.redial * 2));
        }
        self.orphan_writes_of(id, now);
        self.relieve(None, now);
        feed.pcep.inspect(|&session| self.end_computations_of(session, now));
        self.review_phase(now);
    }

    pub(super) fn tell(&mut self, feed: FeedId, control: Control, now: Instant) {
        if self.feeds.get(&feed).is_some_and(|feed| feed.extended) {
            self.send_to(feed, &self.extension.message(control), now);
        }
    }

    pub(super) fn tell_all(&mut self, control: Control, now: Instant) {
        self.send_to_all(&self.extension.message(control), now);
    }

    /// To those that have the extension.
    pub(super) fn send_to_all(&mut self, message: &Message, now: Instant) {
        let Ok(bytes) = message.to_bytes() else { return };
        let listeners = self.feeds.values().filter(|feed| feed.is_fed() && feed.extended);
        for session in listeners.filter_map(|feed| feed.pcep) {
            self.sessions.send_encoded(session, &bytes, now);
        }
    }

    pub(super) fn send_to(&mut self, feed: FeedId, message: &Message, now: Instant) -> bool {
        let session = self.feeds.get(&feed).and_then(|feed| feed.pcep);
        session.is_some_and(|session| self.sessions.send(session, message, now))
    }

    /// A replica that took this for our death would name another primary.
    fn end_feed(&mut self, id: FeedId, reason: &str, now: Instant) {
        self.tell(id, Control::Farewell, now);
        // The replica closes this one, as its end could overtake the farewell.
        if let Some(feed) = self.feeds.get_mut(&id).filter(|it| it.extended && it.is_fed()) {
            feed.bgp = None;
        }
        self.lose_feed(id, reason, now);
    }

    fn begin_feed(&mut self, id: FeedId, now: Instant) {
        self.review_phase(now);
        let sent = self.transfer(id, now);
        let Some(feed) = self.feeds.get(&id) else { return };
        self.roster.get_mut(&feed.replica).into_iter().for_each(|it| it.resumable = sent.is_ok());
        if let Err(code) = sent {
            let session = feed.pcep.and_then(|it| self.sessions.pcep(it));
            return session.into_iter().for_each(|it| it.refuse(code));
        }
        let (extended, resumed) = (feed.extended, feed.resumption.is_some());
        info!(replica = %feed.replica, extended, resumed, "sent both databases to a replica");
        if !feed.extended {
            self.set_serving(id, true, now);
        }
    }

    fn read_replica(&mut self, feed: FeedId, message: Message, now: Instant) {
        let Some(&Feed { pcep: Some(session), extended, .. }) = self.feeds.get(&feed) else {
            return;
        };
        match message.kind {
            MessageType::INITIATE | MessageType::UPDATE => self.relay_writes(feed, message, now),
            MessageType::REQUEST if extended => self.relay_inquiries(session, message, now),
            MessageType::REPLY => self.relay_replies(session, message, now),
            MessageType::ERROR => self.relay_request_errors(session, message, now),
            MessageType::NOTIFICATION => self.take_notifications(session, message, now),
            Extension::MESSAGE => match self.extension.control(message) {
                Some(control) => self.obey(feed, control, now),
                None => debug!("a replica sent a control that this version lacks"),
            },
            _ => {
                let error = ErrorReport::new(ErrorCode::CAPABILITY_NOT_SUPPORTED);
                self.send_to(feed, &Message::error([error]), now);
            }
        }
    }

    fn obey(&mut self, feed: FeedId, control: Control, now: Instant) {
        match control {
            Control::Standing(standing) => {
                self.learn_term(standing.term, now);
                self.set_serving(feed, standing.ready, now);
            }
            Control::Ping(ping) => {
                self.export_topology(now);
                let (topology, clock) = (self.topology.sequence(), self.clock(now));
                self.tell(feed, Control::Pong(Pong { token: ping.token, topology, clock }), now);
            }
            Control::Claim(claim, path) => self.reserve(feed, claim, *path, now),
            Control::Release(key) => self.unreserve(feed, &key, now),
            Control::Done(done) => self.answered.insert(done.request, done.failed),
            Control::Leave(key) => self.leave_reservation(feed, key, now),
            Control::HeadEnd(head_end) => self.fall_behind(head_end, now),
            Control::Adopt(key) => self.try_adoption(&key, now),
            Control::Synced(_)
            | Control::Pong(_)
            | Control::Farewell
            | Control::Envoy(_)
            | Control::Child(_) => {}
        }
    }

    fn set_serving(&mut self, id: FeedId, serving: bool, now: Instant) {
        let Some(feed) = self.feeds.get_mut(&id).filter(|it| it.is_fed() && it.serving != serving)
        else {
            return;
        };
        feed.serving = serving;
        let session = feed.pcep;
        self.relieve(session, now);
    }

    /// Moves what a replica looks after to those that serve, and hands out what nobody had.
    fn relieve(&mut self, session: Option<ConnectionId>, now: Instant) {
        self.review_envoy(now);
        self.redelegate(now);
        self.redispatch(session, now);
    }
}
