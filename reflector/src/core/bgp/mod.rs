//! Sessions with other BGP-LS speakers: routers that feed the TED, and clients that want it.

mod announcer;
mod reflection;

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use etalon_api::v1::BgpPeerStatus;
use etalon_bgp_ls::{self as bgp, AsWidth, Cease};
use etalon_pcep::extension::Child;
use etalon_runtime::net::{ConnectionId, Heard};
use etalon_runtime::tls::Identity;
use tracing::{info, warn};

use super::sources::{Progress, Source};
use super::{Peer, Reflector, Role, Timer};
use crate::topology::Path;

const FIRST_REDIAL: Duration = Duration::from_millis(250);
const LAST_REDIAL: Duration = Duration::from_secs(5);
/// Many speakers send no End-of-RIB, so a first transfer also ends with this much silence.
const TRANSFER_PAUSE: Duration = Duration::from_secs(3);
/// In a busy network that silence never comes.
const LONGEST_TRANSFER: Duration = Duration::from_secs(30);
/// A request for the table costs the peer 23 bytes, so many are served as one.
const REFRESH_INTERVAL: Duration = Duration::from_secs(1);
/// Connections from one peer's address that are not up yet.
const MAX_OPENING: usize = 4;
/// A full mesh of 200 border nodes and sites.
const MAX_CHILD_ADVERTS: usize = 50_000;

/// A BGP-LS speaker that is not a replica.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BgpPeer {
    /// Where to dial it. Its own connections are known by the IP address alone.
    pub address: SocketAddr,
    /// Where to dial it from.
    pub local_address: Option<IpAddr>,
    /// Its AS number, if that is not ours.
    pub asn: Option<u32>,
    /// Whether it is a route reflector client (RFC 4456).
    pub client: bool,
    /// Whether to take its adverts.
    pub import: bool,
    /// Whether to send it ours.
    pub export: bool,
    /// Whether to wait for it to dial.
    pub passive: bool,
    /// The most adverts that it may have us keep.
    pub max_adverts: usize,
    /// The child that it is, which is known by its certificate and not by its address.
    pub(crate) child: Option<Arc<str>>,
}

impl BgpPeer {
    /// An internal peer that is no client, with which adverts go both ways.
    pub fn new(address: SocketAddr) -> Self {
        Self {
            address,
            local_address: None,
            asn: None,
            client: false,
            import: true,
            export: true,
            passive: false,
            max_adverts: 500_000,
            child: None,
        }
    }

    pub(super) fn of_child(child: &Child) -> Self {
        Self {
            asn: Some(child.asn),
            export: false,
            passive: true,
            max_adverts: MAX_CHILD_ADVERTS,
            child: Some(child.name.clone()),
            ..Self::new((Ipv4Addr::UNSPECIFIED, 0).into())
        }
    }

    /// For people.
    fn name(&self) -> String {
        self.child.as_ref().map_or_else(|| self.address.to_string(), |name| name.to_string())
    }
}

/// How things stand with one [`BgpPeer`].
#[derive(Default)]
pub(super) struct Speaker {
    /// Each connection that is not up yet, and whether we dialled it.
    opening: Vec<(ConnectionId, bool)>,
    session: Option<Session>,
    redial: Duration,
    problem: String,
    faults: u64,
}

struct Session {
    id: ConnectionId,
    dialled: bool,
    peer_id: Ipv4Addr,
    width: AsWidth,
    /// Whether its first transfer is over.
    loaded: bool,
    since: Instant,
    /// When it was last sent the whole table.
    refreshed: Instant,
    /// That of its last announcement, which the next probably shares.
    last_path: Option<Arc<Path>>,
}

impl Reflector {
    pub(super) fn dial_speaker(&mut self, peer: usize) {
        let config = &self.config.bgp_peers[peer];
        if !config.passive && self.speakers[peer].session.is_none() {
            self.sessions.dial_from(
                Peer(Role::Speaker(Some(peer))),
                config.local_address,
                config.address,
            );
        }
    }

    /// `dialled` is the peer that we asked for; any other is known by its address.
    pub(super) fn reach_speaker(
        &mut self,
        id: ConnectionId,
        dialled: Option<usize>,
        from: SocketAddr,
        now: Instant,
    ) {
        let peers = &self.config.bgp_peers;
        let Some(peer) =
            dialled.or_else(|| peers.iter().position(|it| it.address.ip() == from.ip()))
        else {
            return self.sessions.close(id);
        };
        self.open_speaker(peer, id, dialled.is_some(), now);
    }

    pub(super) fn reach_child(&mut self, id: ConnectionId, holder: Option<Identity>, now: Instant) {
        let is_meant = |it: &BgpPeer| {
            it.child
                .as_ref()
                .zip(holder.as_ref())
                .is_some_and(|(name, holder)| holder.answers_to(name))
        };
        match self.config.bgp_peers.iter().position(is_meant) {
            Some(peer) => self.open_speaker(peer, id, false, now),
            None => self.sessions.close(id),
        }
    }

    fn open_speaker(&mut self, peer: usize, id: ConnectionId, dialled: bool, now: Instant) {
        let (peers, opening) = (&self.config.bgp_peers, &mut self.speakers[peer].opening);
        opening.push((id, dialled));
        if opening.len() > MAX_OPENING {
            self.sessions.close(opening.remove(0).0);
        }
        let config = bgp::Config {
            peer_asn: Some(peers[peer].asn.unwrap_or(self.config.asn)),
            route_refresh: true,
            ..bgp::Config::new(self.config.asn, self.config.router_id)
        };
        self.sessions.start_bgp(id, Peer(Role::Speaker(Some(peer))), config, now);
    }

    pub(super) fn hear_speaker(
        &mut self,
        peer: usize,
        id: ConnectionId,
        heard: Heard,
        now: Instant,
    ) {
        match heard {
            Heard::BgpOpen(open) => self.greet_speaker(peer, id, open.id, now),
            Heard::Bgp(update) => self.import(peer, *update, now),
            Heard::RouteRefresh => self.schedule_refresh(peer, now),
            Heard::Down(reason, _) => self.lose_speaker(peer, Some(id), reason, now),
            _ => {}
        }
    }

    pub(super) fn lose_speaker(
        &mut self,
        peer: usize,
        id: Option<ConnectionId>,
        reason: String,
        now: Instant,
    ) {
        let speaker = &mut self.speakers[peer];
        speaker.opening.retain(|&(opening, _)| Some(opening) != id);
        let was_up = speaker.session.take_if(|session| Some(session.id) == id).is_some();
        if was_up {
            self.topology.rib().withdraw_all(peer);
            self.timers.cancel(Timer::Transfer(peer));
            self.timers.cancel(Timer::Refresh(peer));
        }
        if speaker.session.is_none() {
            if was_up || speaker.problem != reason {
                warn!(peer = self.config.bgp_peers[peer].name(), reason, "no BGP-LS session");
            }
            speaker.problem = reason;
            speaker.redial = (2 * speaker.redial).clamp(FIRST_REDIAL, LAST_REDIAL);
            self.timers.set(Timer::DialSpeaker(peer), now + speaker.redial);
        }
    }

    pub(super) fn end_transfer(&mut self, peer: usize) {
        let speaker = &mut self.speakers[peer];
        speaker.redial = Duration::ZERO;
        speaker.session.iter_mut().for_each(|session| session.loaded = true);
    }

    /// How far each peer that is a source has come.
    pub(super) fn transfers(&self) -> impl Iterator<Item = (Source, Progress)> {
        let progress = |peer: usize| match &self.speakers[peer].session {
            None => Progress::Awaited,
            Some(session) if session.loaded => Progress::Done,
            Some(_) => Progress::Sending,
        };
        let sources = (0..self.speakers.len()).filter(|&peer| self.config.bgp_peers[peer].import);
        sources.map(move |peer| (Source::Speaker(peer), progress(peer)))
    }

    pub(super) fn speaker_statuses(&self) -> Vec<BgpPeerStatus> {
        let peers = self.speakers.iter().zip(&self.config.bgp_peers).enumerate();
        let status = |(peer, (speaker, config)): (_, (&Speaker, &BgpPeer))| BgpPeerStatus {
            address: config.name(),
            established: speaker.session.is_some(),
            adverts: self.topology.routes().usage(peer).adverts as u32,
            faults: speaker.faults,
            problem: speaker.problem.clone(),
        };
        peers.map(status).collect()
    }

    fn greet_speaker(&mut self, peer: usize, id: ConnectionId, peer_id: Ipv4Addr, now: Instant) {
        let speaker = &mut self.speakers[peer];
        let Some((_, dialled)) = speaker.opening.extract_if(.., |it| it.0 == id).next() else {
            return;
        };
        if let Some((old, old_dialled)) = speaker.session.as_ref().map(|it| (it.id, it.dialled)) {
            // RFC 4271 section 6.8. A second one in the same direction means that it has restarted.
            let stays = dialled != old_dialled && old_dialled == (self.config.router_id > peer_id);
            self.cease(peer, if stays { id } else { old }, Cease::CONNECTION_COLLISION, now);
            if stays {
                return;
            }
        }
        let peering = self.sessions.bgp(id).and_then(|session| session.peering());
        let width = peering.map_or(AsWidth::Four, |peering| peering.as_width);
        self.export_topology(now);
        let speaker = &mut self.speakers[peer];
        speaker.session = Some(Session {
            id,
            dialled,
            peer_id,
            width,
            loaded: false,
            since: now,
            refreshed: now,
            last_path: None,
        });
        speaker.problem.clear();
        info!(peer = self.config.bgp_peers[peer].name(), id = %peer_id, "a BGP-LS session is up");
        self.timers.set(Timer::Transfer(peer), now + TRANSFER_PAUSE);
        self.send_table(peer, now);
    }

    fn schedule_refresh(&mut self, peer: usize, now: Instant) {
        let Some(session) = &self.speakers[peer].session else { return };
        self.timers.hasten(Timer::Refresh(peer), now.max(session.refreshed + REFRESH_INTERVAL));
    }

    fn cease(&mut self, peer: usize, id: ConnectionId, why: Cease, now: Instant) {
        self.sessions.bgp(id).into_iter().for_each(|session| session.close(why));
        self.sessions.close(id);
        self.lose_speaker(peer, Some(id), format!("we closed the session: {why:?}"), now);
    }
}
