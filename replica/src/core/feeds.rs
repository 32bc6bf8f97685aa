//! The reflectors' sessions: pairing them into feeds, and acting on what they carry.

use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;
use std::time::Instant;

use etalon_bgp_ls as bgp;
use etalon_pcep::extension::{Control, Extension, Hello};
use etalon_pcep::{
    ErrorCode, GmplsCapability, Message, MessageType, Open, SessionConfig, StatefulCapability, Tlv,
};
use etalon_runtime::net::{ConnectionId, Heard};
use tracing::{debug, info, warn};

use super::feed::Feed;
use super::{Peer, ReflectorId, Replica};

pub(super) const MAX_FEEDS: usize = 16;
/// In seconds.
pub(super) const KEEPALIVE: u8 = 1;
pub(super) const DEAD_TIMER: u8 = 4;
/// A replica announces nothing, so its identifier only has to differ from each reflector's.
const BGP_ID: Ipv4Addr = Ipv4Addr::new(127, 0, 0, 254);

type SessionOf = fn(&Feed) -> Option<ConnectionId>;

impl Replica {
    pub(super) fn accept(&mut self, id: ConnectionId, peer: Peer, from: IpAddr, now: Instant) {
        self.opening.insert(id, (now, from));
        match peer {
            Peer::Outward(link) => self.open_link(link, id, now),
            Peer::Pcep => self.sessions.await_pcep(id, peer, now),
            Peer::BgpLs => {
                self.sessions.start_bgp(id, peer, bgp::Config::new(self.asn, BGP_ID), now);
            }
        }
    }

    pub(super) fn hear(&mut self, id: ConnectionId, heard: Heard, now: Instant) {
        let mut feeds = self.feeds.iter();
        let from = feeds
            .find(|(_, feed)| [feed.pcep, feed.bgp].contains(&Some(id)))
            .map(|(&from, _)| from);
        match (heard, from) {
            (Heard::PcepOffer(open), _) => self.answer_offer(id, open.as_ref(), now),
            (Heard::PcepOpen(open), _) => self.greet(id, &open, now),
            (Heard::BgpOpen(open), _) => {
                if let Some(feed) = self.join(id, open.id, |feed| feed.bgp, now) {
                    feed.bgp = Some(id);
                }
            }
            (Heard::Down(reason, onset), Some(from)) => {
                self.notice_outage(from, &reason, onset.time(now));
                self.lose_feed(from, &reason, now);
            }
            (Heard::Down(reason, _), None) => {
                self.opening.remove(&id);
                debug!(reason, "a session did not come up");
            }
            (Heard::Pcep(message), Some(from)) => self.read_pcep(from, id, message, now),
            (Heard::PcepReport(message), Some(from)) => self.read_reports(from, &message, now),
            (Heard::Bgp(update), Some(from)) => self.read_update(from, *update),
            _ => {}
        }
        let Some((from, feed)) = from.and_then(|from| Some((from, self.feeds.get_mut(&from)?)))
        else {
            return;
        };
        if feed.is_oversized() {
            self.lose_feed(from, "it sent more than a replica holds", now);
        } else if feed.catch_up(now) {
            let (adverts, lsps) = (feed.ted.len(), feed.lsps.len());
            info!(reflector = feed.name(), adverts, lsps, "synchronised with a reflector");
            self.review_standing(now);
            self.tell(from, self.standing(), now);
        }
    }

    pub(super) fn tell(&mut self, to: ReflectorId, control: Control, now: Instant) {
        self.send(to, &self.extension.message(control), now);
    }

    pub(super) fn tell_all(&mut self, control: Control, now: Instant) {
        let message = self.extension.message(control);
        for session in self.feeds.values().filter_map(|feed| feed.pcep) {
            self.sessions.send(session, &message, now);
        }
    }

    pub(super) fn send(&mut self, to: ReflectorId, message: &Message, now: Instant) -> bool {
        let session = self.feeds.get(&to).and_then(|feed| feed.pcep);
        session.is_some_and(|session| self.sessions.send(session, message, now))
    }

    fn answer_offer(&mut self, id: ConnectionId, theirs: Option<&Open>, now: Instant) {
        let version = theirs.and_then(|theirs| {
            let from = self.extension.hello(&theirs.tlvs)?.id;
            self.make_way(from, |feed| feed.pcep, now);
            self.version_for(from, theirs)
        });
        let mut stateful = StatefulCapability::UPDATE
            | StatefulCapability::INITIATE
            | StatefulCapability::DB_VERSION;
        stateful.set(StatefulCapability::DELTA_SYNC, version.is_some());
        let hello = self.extension.note(Hello::new(self.name.clone(), BGP_ID, 0));
        let mut tlvs = vec![Tlv::Stateful(stateful), Tlv::Gmpls(GmplsCapability::all()), hello];
        tlvs.extend(version.map(Tlv::DbVersion));
        tlvs.extend(self.sessions.guards().beacon(id).map(|it| self.extension.note(it)));
        let mut config = SessionConfig::new(Open::new(KEEPALIVE, DEAD_TIMER, tlvs));
        config.allowed_types.push(Extension::MESSAGE);
        config.leaves_reports_packed = true;
        self.sessions.start_pcep(id, Peer::Pcep, config, now);
    }

    fn greet(&mut self, id: ConnectionId, open: &Open, now: Instant) {
        let hello = self.extension.hello(&open.tlvs).filter(|it| it.common_version().is_some());
        let Some(hello) = hello else {
            warn!(
                "refused a PCEP peer that is no reflector, or has another enterprise number or version"
            );
            return self
                .sessions
                .pcep(id)
                .into_iter()
                .for_each(|it| it.refuse(ErrorCode::UNACCEPTABLE_OPEN));
        };
        let offered = self.sessions.pcep(id).and_then(|it| it.local_open().db_version());
        let remnant = self.take_remnant(hello.id).filter(|it| Some(it.version) == offered);
        // It has gone since our Open, and the next one will say so.
        if offered.is_some() && remnant.is_none() {
            self.opening.remove(&id);
            return self.sessions.close(id);
        }
        let beacon = self.extension.beacon(&open.tlvs);
        if let Some((beacon, &(_, address))) = beacon.zip(self.opening.get(&id)) {
            self.sessions.guards().answer(id, address, beacon, now);
        }
        if let Some(feed) = self.join(id, hello.id, |feed| feed.pcep, now) {
            (feed.pcep, feed.hello) = (Some(id), Some(hello));
            remnant.into_iter().for_each(|remnant| feed.resume(remnant));
        }
    }

    /// Ends a feed that has a session of the kind that has just come.
    fn make_way(&mut self, from: ReflectorId, of_its_kind: SessionOf, now: Instant) {
        if self.feeds.get(&from).and_then(of_its_kind).is_some() {
            // It is alive, whatever became of the last sessions.
            self.take_farewell(from);
            self.lose_feed(from, "it, or another with its router id, has dialled again", now);
        }
    }

    /// The feed that a new session belongs to.
    fn join(
        &mut self,
        id: ConnectionId,
        from: ReflectorId,
        of_its_kind: SessionOf,
        now: Instant,
    ) -> Option<&mut Feed> {
        let opened = self.opening.remove(&id).map_or(now, |(opened, _)| opened);
        self.make_way(from, of_its_kind, now);
        if self.feeds.len() >= MAX_FEEDS && !self.feeds.contains_key(&from) {
            warn!(reflector = %from, "refused a reflector: there are too many");
            self.sessions.close(id);
            return None;
        }
        Some(self.feeds.entry(from).or_insert_with(|| Feed::new(opened)))
    }

    pub(super) fn lose_feed(&mut self, from: ReflectorId, reason: &str, now: Instant) {
        let Some(feed) = self.feeds.remove(&from) else { return };
        warn!(reflector = feed.name(), reason, "lost a reflector");
        [feed.pcep, feed.bgp]
            .into_iter()
            .flatten()
            .for_each(|session| self.sessions.close(session));
        let feed_session = feed.pcep;
        self.strays.forget_old(now);
        for (key, path) in feed.lsps.claims() {
            self.strays.add(key.name.clone(), (**path).clone(), now);
        }
        self.keep_remnant(from, feed, now);
        if self.feeds.is_empty() {
            self.merge.forget_provisional();
        }
        self.generation += 1;
        self.review_standing(now);
        self.recall_writes_to(from, now);
        self.drop_requests_of(from);
        feed_session.inspect(|&session| self.end_calls_on(session));
    }

    fn read_pcep(
        &mut self,
        from: ReflectorId,
        session: ConnectionId,
        message: Message,
        now: Instant,
    ) {
        match message.kind {
            MessageType::ERROR => {
                for report in message.into_errors() {
                    self.take_refusal(from, &report, now);
                    self.take_call_error(session, &report);
                }
            }
            MessageType::REPLY => self.take_replies(session, message),
            MessageType::NOTIFICATION => self.take_notices(from, message),
            MessageType::REQUEST => self.take_requests(from, message, now),
            Extension::MESSAGE => match self.extension.control(message) {
                Some(control) => self.obey(from, control, now),
                None => debug!("a reflector sent a control that this version lacks"),
            },
            kind => debug!(?kind, "a reflector sent a message that means nothing to a PCE"),
        }
    }

    fn obey(&mut self, from: ReflectorId, control: Control, now: Instant) {
        let Some(feed) = self.feeds.get_mut(&from) else { return };
        match control {
            Control::Pong(pong) => return feed.take_pong(pong, now),
            Control::Synced(synced) if feed.resumed && synced.lsps != feed.lsps.digest().0 => {
                return self.lose_feed(from, "the changes that it sent do not add up", now);
            }
            Control::Synced(synced) => feed.ted_base = Some(synced.topology),
            Control::Standing(standing) => {
                (feed.settled, feed.clock) = (standing.ready, (standing.clock, now));
                (feed.awaiting, feed.complete) = (standing.awaiting, standing.complete);
                self.learn_term(from, standing.term, now);
            }
            Control::HeadEnd(head_end) => {
                let name = head_end.name.clone();
                feed.take_head_end(head_end);
                self.merge.refresh_head_end(&self.feeds, from, &name);
                self.review_blindness(now);
                self.hasten_adoption(name, now);
            }
            Control::Claim(claim, path) => {
                feed.lsps.claim(claim.key.clone(), Arc::new(*path));
                self.take_grant(from, claim, now);
            }
            Control::Release(key) => _ = feed.lsps.release(&key),
            Control::Envoy(name) => feed.envoy = name,
            Control::Child(child) => _ = feed.children.insert(child.name, child.asn),
            Control::Farewell => {
                self.take_farewell(from);
                return self.lose_feed(from, "it has ended the feed", now);
            }
            Control::Ping(_) | Control::Done(_) | Control::Leave(_) | Control::Adopt(_) => {}
        }
        self.generation += 1;
    }
}
