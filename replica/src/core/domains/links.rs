//! The envoy's sessions, with each reflector of the parent and of the neighbours.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::{Duration, Instant};

use etalon_bgp_ls as bgp;
use etalon_model::sites::SiteNotice;
use etalon_pcep::extension::Parcels;
use etalon_pcep::{
    AssociationType, DomainId, ErrorCode, GmplsCapability, HierarchyCapability, Message,
    MessageType, Open, SessionConfig, StatefulCapability, Tlv,
};
use etalon_runtime::net::{ConnectionId, Heard};
use tracing::{info, warn};

use super::Timer;
use crate::core::feeds::{DEAD_TIMER, KEEPALIVE};
use crate::core::{Peer, Replica};

const FIRST_REDIAL: Duration = Duration::from_millis(10);
const LAST_REDIAL: Duration = Duration::from_millis(500);

/// Which of the envoy's sessions a connection is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Link {
    kind: Kind,
    address: SocketAddr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    ParentPcep,
    ParentBgp,
    /// By its place in the settings.
    Neighbour(usize),
    /// Takes our routes to the neighbour with this AS number.
    Routes(u32),
}

impl Link {
    pub(crate) fn is_bgp(self) -> bool {
        matches!(self.kind, Kind::ParentBgp | Kind::Routes(_))
    }
}

/// Those that are wanted.
#[derive(Default)]
pub(super) struct Links(BTreeMap<Link, State>);

#[derive(Default)]
struct State {
    session: Option<ConnectionId>,
    is_up: bool,
    redial: Duration,
    /// As last logged.
    problem: String,
}

impl Links {
    pub(super) fn up(&self, kind: Kind) -> impl Iterator<Item = ConnectionId> {
        self.0
            .iter()
            .filter(move |(link, it)| link.kind == kind && it.is_up)
            .filter_map(|(_, it)| it.session)
    }

    /// Whether one of that kind is being dialled for the first time.
    pub(super) fn is_opening(&self, kind: Kind) -> bool {
        self.0.iter().any(|(link, it)| link.kind == kind && it.problem.is_empty())
    }

    /// Why none of that kind is up.
    pub(super) fn problem(&self, kind: Kind) -> &str {
        let mut problems =
            self.0.iter().filter(|(link, it)| link.kind == kind && !it.problem.is_empty());
        problems.next().map_or("there is no session yet", |(_, it)| &it.problem)
    }
}

impl Replica {
    pub(super) fn dial_links(&mut self) {
        let Some(config) = self.domains.config.clone() else { return };
        let upward = config
            .parents
            .iter()
            .flat_map(|it| [(Kind::ParentPcep, it.pcep), (Kind::ParentBgp, it.bgp_ls)]);
        let neighbours = config.neighbours.iter().enumerate();
        let sideways = neighbours.flat_map(|(index, it)| {
            let pcep = it.pcep.iter().map(move |&at| (Kind::Neighbour(index), at));
            pcep.chain(it.bgp.iter().map(|&at| (Kind::Routes(it.asn), at)))
        });
        for link in upward.chain(sideways).map(|(kind, address)| Link { kind, address }) {
            self.domains.links.0.insert(link, State::default());
            self.dial_link(link);
        }
    }

    pub(super) fn dial_link(&mut self, link: Link) {
        if self.domains.links.0.get(&link).is_some_and(|it| it.session.is_none()) {
            self.sessions.dial(Peer::Outward(link), link.address);
        }
    }

    pub(super) fn close_links(&mut self) {
        for session in
            std::mem::take(&mut self.domains.links.0).into_values().filter_map(|it| it.session)
        {
            self.sessions.close(session);
            self.end_calls_on(session);
        }
        (self.domains.uplink, self.domains.shown) = Default::default();
    }

    pub(in crate::core) fn open_link(&mut self, link: Link, id: ConnectionId, now: Instant) {
        self.opening.remove(&id);
        let Some(state) = self.domains.links.0.get_mut(&link).filter(|it| it.session.is_none())
        else {
            return self.sessions.close(id);
        };
        state.session = Some(id);
        if link.is_bgp() {
            let mut config = bgp::Config::new(self.asn, Ipv4Addr::from_bits(self.asn));
            if let (Kind::Routes(asn), Some(domain)) = (link.kind, &self.domains.config) {
                let hold_time = (3 * domain.keepalive.as_secs()).try_into().unwrap_or(u16::MAX);
                config = bgp::Config {
                    family: bgp::Family::OPTICAL_ROUTES,
                    peer_asn: Some(asn),
                    hold_time,
                    ..config
                };
            }
            return self.sessions.start_bgp(id, Peer::Outward(link), config, now);
        }
        let mut tlvs = vec![Tlv::Gmpls(GmplsCapability::all()), self.extension.note(Parcels::OURS)];
        if link.kind == Kind::ParentPcep {
            tlvs.extend([
                Tlv::Stateful(StatefulCapability::UPDATE | StatefulCapability::INITIATE),
                Tlv::Hierarchy(HierarchyCapability::WANTS_PARENT),
                Tlv::Domain(DomainId(self.asn)),
                Tlv::AssociationTypes(vec![AssociationType::VIRTUAL_NETWORK]),
            ]);
        }
        tlvs.push(Tlv::SpeakerId(self.domains.name().to_owned().into()));
        tlvs.extend(self.sessions.guards().beacon(id).map(|it| self.extension.note(it)));
        let wait = Duration::from_secs(DEAD_TIMER.into());
        let usual = SessionConfig::new(Open::new(KEEPALIVE, DEAD_TIMER, tlvs));
        let config = SessionConfig { open_wait: wait, keep_wait: wait, ..usual };
        self.sessions.start_pcep(id, Peer::Outward(link), config, now);
    }

    pub(in crate::core) fn hear_link(
        &mut self,
        link: Link,
        id: ConnectionId,
        heard: Heard,
        now: Instant,
    ) {
        match heard {
            Heard::PcepOpen(open) => self.greet_link(link, id, &open, now),
            Heard::BgpOpen(_) => {
                self.mark_up(link);
                match link.kind {
                    Kind::Routes(asn) => self.domains.peering.speaker.add_listener(id, asn),
                    _ => self.send_whole_outline(id, now),
                }
            }
            Heard::Pcep(message) => self.read_link(link, id, message, now),
            Heard::Down(reason, _) => {
                self.domains
                    .links
                    .0
                    .entry(link)
                    .and_modify(|it| (it.session, it.is_up) = (None, false));
                self.lose_link(link, &reason, now);
                self.end_calls_on(id);
                self.domains.peering.speaker.remove_listener(id);
                self.redelegate_segments(id, now);
            }
            _ => {}
        }
    }

    pub(in crate::core) fn lose_link(&mut self, link: Link, reason: &str, now: Instant) {
        let Some(state) = self.domains.links.0.get_mut(&link) else { return };
        if state.problem != reason {
            warn!(peer = %link.address, reason, "no session with another domain's PCE");
            state.problem = reason.into();
        }
        state.redial = (2 * state.redial).clamp(FIRST_REDIAL, LAST_REDIAL);
        let at = now + state.redial;
        self.set_timer(Timer::Dial(link), at);
    }

    fn greet_link(&mut self, link: Link, id: ConnectionId, open: &Open, now: Instant) {
        let flaw = match open.hierarchy() {
            _ if self.extension.parcels(&open.tlvs).is_none() => Some(ErrorCode::UNACCEPTABLE_OPEN),
            _ if link.kind != Kind::ParentPcep => None,
            None => Some(ErrorCode::HIERARCHY_NOT_ADVERTISED),
            // Each would be the other's child (RFC 8685 section 3.2.1).
            Some(theirs) => theirs
                .contains(HierarchyCapability::WANTS_PARENT)
                .then_some(ErrorCode::UNACCEPTABLE_OPEN),
        };
        if let Some(code) = flaw {
            return self.sessions.pcep(id).into_iter().for_each(|it| it.refuse(code));
        }
        if let Some(beacon) = self.extension.beacon(&open.tlvs) {
            self.sessions.guards().answer(id, link.address.ip(), beacon, now);
        }
        self.mark_up(link);
        if link.kind == Kind::ParentPcep {
            self.synchronise_parent(id, now);
        }
    }

    fn mark_up(&mut self, link: Link) {
        info!(peer = %link.address, "a session with another domain's PCE is up");
        self.domains.links.0.entry(link).and_modify(|it| it.is_up = true);
        self.domains.jobs.wake_watchers();
    }

    fn read_link(&mut self, link: Link, id: ConnectionId, message: Message, now: Instant) {
        let is_parent = link.kind == Kind::ParentPcep;
        // A peer that takes the session and then refuses us must not be dialled without pause.
        if message.kind != MessageType::ERROR {
            self.domains
                .links
                .0
                .entry(link)
                .and_modify(|it| (it.redial, it.problem) = Default::default());
        }
        match message.kind {
            MessageType::REPLY => self.take_replies(id, message),
            MessageType::ERROR => {
                for report in message.into_errors() {
                    self.take_call_error(id, &report);
                    info!(
                        peer = %link.address,
                        code = report.code().map(tracing::field::display),
                        "another domain's PCE sent an error"
                    );
                }
            }
            MessageType::REQUEST if is_parent => self.take_inquiries(id, message, now),
            MessageType::INITIATE | MessageType::UPDATE if is_parent => {
                self.take_writes(id, message, now)
            }
            MessageType::NOTIFICATION if is_parent => {
                let notices = message.into_notifications();
                if notices.iter().any(|it| SiteNotice::read(it) == Some(SiteNotice::Query)) {
                    self.send_all_offers(id, now);
                }
            }
            _ => {}
        }
    }
}
