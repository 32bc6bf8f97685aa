//! The PCEP sessions from every node to every PCE.

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::net::SocketAddr;
use std::ops::Range;
use std::time::{Duration, Instant};

use etalon_pcep::extension::{Extension, Trace};
use etalon_pcep::{
    self as pcep, CloseReason, ErrorCode, GmplsCapability, Message, Open, Session, SessionConfig,
    StatefulCapability, Tlv,
};
use etalon_runtime::net::bfd::{self, Guards};
use etalon_runtime::net::{Command, ConnectionId, Event};
use etalon_runtime::timers::Timers;
use tracing::{debug, info};

use crate::capabilities::{Capabilities, Resumption};
use crate::config::Config;
use crate::journal::Journal;
use crate::plant::Plant;

const FIRST_REDIAL: Duration = Duration::from_millis(20);
/// The longest wait of a small network.
const LAST_REDIAL: Duration = Duration::from_millis(250);
/// A large network waits longer, so that a closed port is dialled no more often than this.
const DIAL_GAP: Duration = Duration::from_millis(1);
/// A connection that ends sooner counts as a failed dial.
const SETTLED: Duration = Duration::from_secs(1);

/// Tags the connection from one node to one PCE.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Peer {
    pub(crate) node: usize,
    /// Its place among those of all domains. A domain's are in order of preference.
    pub(crate) pce: usize,
}

pub(crate) enum PeerEvent {
    Up(Peer, Option<Resumption>),
    Message(Peer, Message),
    Down(Peer),
}

pub(crate) struct Peers {
    pces: Vec<Pce>,
    /// Those that each node dials.
    dialled: Vec<Range<usize>>,
    /// Each node's Open.
    opens: Vec<Open>,
    pub(crate) journals: Vec<Journal>,
    /// When each node that has restarted will be back.
    downtimes: BTreeMap<usize, Instant>,
    extension: Extension,
    guards: Guards,
    connections: BTreeMap<Peer, Connection>,
    by_id: HashMap<ConnectionId, Peer>,
    last_waits: BTreeMap<Peer, Duration>,
    /// A connected peer's session timer, or else its next dial.
    timers: Timers<Peer>,
    /// The sessions that may have events or bytes waiting.
    stirred: BTreeSet<Peer>,
    commands: VecDeque<Command<Peer>>,
}

struct Pce {
    address: SocketAddr,
    sessions: usize,
    /// How many nodes dial it.
    nodes: usize,
    /// All nodes tend to have the same trouble, which is logged once.
    last_trouble: String,
}

struct Connection {
    id: ConnectionId,
    session: Session,
    opened: Instant,
    /// Known while the session is up.
    capabilities: Option<Capabilities>,
}

impl Peers {
    pub(crate) fn new(config: &Config, plant: &Plant, now: Instant) -> Self {
        let (mut pces, mut ranges, mut timers) = (Vec::new(), Vec::new(), Timers::default());
        for (domain, (addresses, _)) in config.all_domains().enumerate() {
            let nodes = plant.nodes.iter().filter(|it| it.domain == domain).count();
            ranges.push(pces.len()..pces.len() + addresses.len());
            pces.extend(addresses.iter().map(|&address| Pce {
                address,
                sessions: 0,
                nodes,
                last_trouble: String::new(),
            }));
        }
        let dialled = Vec::from_iter(plant.nodes.iter().map(|it| ranges[it.domain].clone()));
        for (node, pces) in dialled.iter().enumerate() {
            // A few at a time, so as not to overrun a listener's backlog.
            let turn = now + FIRST_REDIAL * (node / 128) as u32;
            pces.clone().for_each(|pce| timers.set(Peer { node, pce }, turn));
        }
        let opens = plant.nodes.iter().map(|roadm| Open {
            tlvs: vec![
                Tlv::Gmpls(GmplsCapability::all()),
                Tlv::AssociationTypes(crate::network::GROUP_KINDS.into()),
                Extension(config.enterprise).note(Trace::default()),
                Tlv::SpeakerId(roadm.router_id.to_string().into()),
            ],
            ..Open::default()
        });
        Self {
            pces,
            dialled,
            opens: opens.collect(),
            journals: plant.nodes.iter().map(|_| Journal::default()).collect(),
            downtimes: BTreeMap::new(),
            extension: Extension(config.enterprise),
            guards: Guards::new(config.bfd),
            connections: BTreeMap::new(),
            by_id: HashMap::new(),
            last_waits: BTreeMap::new(),
            timers,
            stirred: BTreeSet::new(),
            commands: VecDeque::new(),
        }
    }

    /// A lost session is told at once; all else comes from [`Self::poll_event`].
    pub(crate) fn handle(&mut self, event: Event<Peer>, now: Instant) -> Option<PeerEvent> {
        match event {
            Event::Opened { id, tag: peer, .. } if self.is_restarting(peer.node, now) => {
                self.commands.push_back(Command::Abort { id });
                self.redial(peer, "it is restarting".into(), now);
            }
            Event::Opened { id, tag: peer, proof, .. } => {
                self.guards.secure(id, proof.as_deref());
                let session = Session::new(SessionConfig::new(self.open_for(peer, id)), now);
                let connection = Connection { id, session, opened: now, capabilities: None };
                self.connections.insert(peer, connection);
                self.by_id.insert(id, peer);
                self.stirred.insert(peer);
            }
            Event::Received { id, bytes } => self.stir(*self.by_id.get(&id)?)?.receive(&bytes, now),
            Event::Unreachable { tag: peer, reason } => self.redial(peer, reason, now),
            Event::Closed { id, reason } => return self.abort(*self.by_id.get(&id)?, reason, now),
            Event::Datagram { socket: bfd::BEACON, from: Some(from), bytes } => {
                self.guards.hear(bfd::BEACON, from.ip(), &bytes, |_| None, now);
            }
            Event::Datagram { .. } => {}
        }
        None
    }

    /// Ends every session if this process has not run for so long that the PCEs have moved on.
    pub(crate) fn notice_stall(&mut self, now: Instant) -> Vec<PeerEvent> {
        let Some(stall) = self.guards.overslept(now) else { return Vec::new() };
        info!(?stall, "this process was stalled, and starts its sessions afresh");
        let all = Vec::from_iter(self.connections.keys().copied());
        all.into_iter().filter_map(|peer| self.abort(peer, "it was stalled".into(), now)).collect()
    }

    /// Ends a node's sessions, and has it forget its version and stay away for a while.
    pub(crate) fn restart(&mut self, node: usize, back: Instant, now: Instant) -> Vec<PeerEvent> {
        self.downtimes.insert(node, back);
        self.journals[node] = Journal::default();
        let peers = self.dialled[node].clone().map(|pce| Peer { node, pce });
        peers.filter_map(|peer| self.abort(peer, "it has restarted".into(), now)).collect()
    }

    pub(crate) fn handle_timeout(&mut self, now: Instant) {
        self.guards.handle_timeout(now);
        while let Some(peer) = self.timers.pop_due(now) {
            if self.is_restarting(peer.node, now) {
                self.timers.set(peer, self.downtimes[&peer.node]);
                continue;
            }
            let to = self.pces[peer.pce].address;
            match self.stir(peer) {
                Some(session) => session.handle_timeout(now),
                None => self.commands.push_back(Command::Dial { tag: peer, from: None, to }),
            }
        }
    }

    /// Once this gives `None`, all that was sent is among the commands.
    pub(crate) fn poll_event(&mut self, now: Instant) -> Option<PeerEvent> {
        while let Some((id, reason, _)) = self.guards.poll_failure() {
            let peer = self.by_id.get(&id).copied();
            if let Some(event) = peer.and_then(|peer| self.abort(peer, reason, now)) {
                return Some(event);
            }
        }
        loop {
            let peer = *self.stirred.first()?;
            let connection = self.connections.get_mut(&peer);
            let event = match connection.and_then(|connection| connection.session.poll_event()) {
                Some(pcep::Event::Up(open)) => self.welcome(peer, &open, now),
                Some(pcep::Event::Message(message)) => Some(PeerEvent::Message(peer, message)),
                Some(pcep::Event::Down(reason)) => {
                    self.transmit(peer);
                    self.lose(peer, |id| Command::Close { id }, reason.to_string(), now)
                }
                Some(pcep::Event::Report(_)) | None => {
                    self.transmit(peer);
                    None
                }
            };
            if event.is_some() {
                return event;
            }
        }
    }

    pub(crate) fn poll_command(&mut self) -> Option<Command<Peer>> {
        self.commands.pop_front().or_else(|| self.guards.poll_command())
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.timers.next_deadline().into_iter().chain(self.guards.next_deadline()).min()
    }

    pub(crate) fn send(&mut self, peer: Peer, message: &Message, now: Instant) {
        if let Some(Err(error)) = self.stir(peer).map(|session| session.send(message, now)) {
            debug!(?peer, %error, "a message was not sent");
        }
    }

    pub(crate) fn refuse(&mut self, peer: Peer, code: ErrorCode) {
        self.stir(peer).into_iter().for_each(|session| session.refuse(code));
    }

    /// A node's sessions that are up, the preferred one first.
    pub(crate) fn of(&self, node: usize) -> impl Iterator<Item = (Peer, Capabilities)> {
        let peers = self.dialled[node].clone().map(move |pce| Peer { node, pce });
        peers.filter_map(|peer| Some((peer, self.capabilities(peer)?)))
    }

    pub(crate) fn capabilities(&self, peer: Peer) -> Option<Capabilities> {
        self.connections.get(&peer)?.capabilities
    }

    pub(crate) fn address(&self, peer: Peer) -> SocketAddr {
        self.pces[peer.pce].address
    }

    pub(crate) fn sessions(&self) -> usize {
        self.pces.iter().map(|pce| pce.sessions).sum()
    }

    /// Ends every session with a Close.
    pub(crate) fn into_last_words(self) -> impl Iterator<Item = Command<Peer>> {
        let closes = self.connections.into_values().filter_map(|mut connection| {
            connection.session.close(CloseReason::NO_EXPLANATION);
            Some(Command::Send { id: connection.id, bytes: connection.session.poll_transmit()? })
        });
        self.commands.into_iter().chain(closes)
    }

    fn is_restarting(&self, node: usize, now: Instant) -> bool {
        self.downtimes.get(&node).is_some_and(|&back| now < back)
    }

    fn open_for(&mut self, peer: Peer, id: ConnectionId) -> Open {
        let usual = &mut self.opens[peer.node];
        usual.session_id = usual.session_id.wrapping_add(1);
        let (mut open, journal) = (usual.clone(), &self.journals[peer.node]);
        let mut stateful = StatefulCapability::UPDATE
            | StatefulCapability::INITIATE
            | StatefulCapability::DB_VERSION;
        if journal.trusted.contains(&peer.pce) {
            stateful |= StatefulCapability::DELTA_SYNC;
            open.tlvs.push(Tlv::DbVersion(journal.version));
        }
        open.tlvs.insert(0, Tlv::Stateful(stateful));
        open.tlvs.extend(self.guards.beacon(id).map(|beacon| self.extension.note(beacon)));
        open
    }

    fn stir(&mut self, peer: Peer) -> Option<&mut Session> {
        let connection = self.connections.get_mut(&peer)?;
        self.stirred.insert(peer);
        Some(&mut connection.session)
    }

    fn transmit(&mut self, peer: Peer) {
        self.stirred.remove(&peer);
        let Some(Connection { id, session, .. }) = self.connections.get_mut(&peer) else { return };
        self.commands.extend(session.poll_transmit().map(|bytes| Command::Send { id: *id, bytes }));
        match session.next_deadline() {
            Some(deadline) => self.timers.set(peer, deadline),
            None => self.timers.cancel(peer),
        }
    }

    fn welcome(&mut self, peer: Peer, open: &Open, now: Instant) -> Option<PeerEvent> {
        let connection = self.connections.get_mut(&peer)?;
        let checked = Capabilities::check(open, &self.opens[peer.node]);
        let capabilities = checked.inspect_err(|&code| connection.session.refuse(code)).ok()?;
        connection.capabilities = Some(capabilities);
        let resumption = capabilities.resumption(open, connection.session.local_open());
        self.journals[peer.node].trusted.insert(peer.pce);

        let pce = &mut self.pces[peer.pce];
        if let Some(beacon) = self.extension.beacon(&open.tlvs) {
            self.guards.answer(connection.id, pce.address.ip(), beacon, now);
        }
        pce.sessions += 1;
        if pce.sessions == pce.nodes {
            info!(pce = %pce.address, sessions = pce.sessions, "every node has a session");
            pce.last_trouble.clear();
        }
        Some(PeerEvent::Up(peer, resumption))
    }

    fn abort(&mut self, peer: Peer, reason: String, now: Instant) -> Option<PeerEvent> {
        self.lose(peer, |id| Command::Abort { id }, reason, now)
    }

    fn lose(
        &mut self,
        peer: Peer,
        ending: fn(ConnectionId) -> Command<Peer>,
        reason: String,
        now: Instant,
    ) -> Option<PeerEvent> {
        let Connection { id, opened, capabilities, .. } = self.connections.remove(&peer)?;
        self.by_id.remove(&id);
        self.guards.dismiss(id);
        self.commands.push_back(ending(id));
        if now.saturating_duration_since(opened) >= SETTLED {
            self.last_waits.remove(&peer);
        }
        self.redial(peer, reason, now);
        capabilities.map(|_| {
            self.pces[peer.pce].sessions -= 1;
            PeerEvent::Down(peer)
        })
    }

    fn redial(&mut self, peer: Peer, reason: String, now: Instant) {
        let longest = LAST_REDIAL.max(DIAL_GAP * self.opens.len() as u32);
        let wait = self.last_waits.entry(peer).and_modify(|wait| *wait = longest.min(*wait * 2));
        self.timers.set(peer, now + *wait.or_insert(FIRST_REDIAL));

        let pce = &mut self.pces[peer.pce];
        if pce.last_trouble != reason {
            info!(pce = %pce.address, %reason, "a node has no session, and keeps dialling");
            pce.last_trouble = reason;
        }
    }
}
