//! The reflector's state, and how events reach the files that act on it.

mod admission;
mod adoption;
mod bgp;
mod computations;
mod config;
mod delegation;
mod export;
mod familiar;
mod feeds;
mod greeting;
mod head_ends;
mod hierarchy;
mod history;
mod identity;
mod keeping;
mod meters;
mod peering;
mod reports;
mod sources;
mod standing;
mod status;
mod synchronisation;
mod transfer;
mod writes;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use etalon_model::{LspDatabase, LspKey};
use etalon_ospf::frame::LinkLayer;
use etalon_pcep::extension::{Extension, Term};
use etalon_runtime::incidents::{Incident, Incidents};
use etalon_runtime::net::{Command, ConnectionId, Event, Heard, Sessions, bfd};
use etalon_runtime::timers::Timers;
use tracing::warn;

use self::admission::Answered;
pub use self::bgp::BgpPeer;
use self::bgp::Speaker;
use self::computations::Computations;
pub use self::config::Config;
#[cfg(feature = "sabotage")]
pub use self::config::Sabotage;
use self::export::{Exported, PlspIds};
pub use self::feeds::Endpoints;
use self::feeds::{Feed, FeedId, Member};
use self::head_ends::HeadEnds;
use self::hierarchy::Hierarchy;
pub(crate) use self::history::Digests;
use self::history::Removals;
use self::peering::Neighbour;
pub use self::peering::PeeringConfig;
use self::sources::Awaited;
use self::standing::Phase;
use self::writes::Writes;
use crate::topology::Topology;

/// Why a connection exists.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Peer(pub(crate) Role);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Role {
    HeadEnd,
    ReplicaPcep(FeedId),
    ReplicaBgp(FeedId),
    /// One of the configured BGP-LS peers, once it is known which.
    Speaker(Option<usize>),
    /// A child's BGP-LS session, which becomes one of those when its certificate says whose it is.
    ChildBgp,
    /// One that brings a neighbouring domain's routes, with its AS number once that is known.
    Neighbour(Option<u32>),
}

impl Peer {
    /// The tag for connections that the PCEP listener accepts.
    pub const HEAD_END: Self = Self(Role::HeadEnd);
    /// The tag for connections that the BGP listener accepts.
    pub(crate) const BGP_PEER: Self = Self(Role::Speaker(None));
    /// The tag for connections that the listener for children's abstractions accepts.
    pub const CHILD_BGP: Self = Self(Role::ChildBgp);
    /// The tag for connections that the listener for neighbours' routes accepts.
    pub const NEIGHBOUR: Self = Self(Role::Neighbour(None));
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Timer {
    Redial(Arc<str>),
    Write(LspKey),
    Sync(ConnectionId),
    Purge(ConnectionId),
    Preference(ConnectionId),
    Forget(Arc<str>),
    DialSpeaker(usize),
    Transfer(usize),
    Refresh(usize),
    Neighbour(u32),
    Redelegation,
    Sources,
    Settle,
    Await,
    Clock,
}

/// A reflector, without I/O.
///
/// Give it the sockets' events, and the time at
/// [`next_deadline`](Self::next_deadline). After any call, drain
/// [`poll_command`](Self::poll_command), and listen for head ends if and only if it
/// [`wants_head_ends`](Self::wants_head_ends).
pub struct Reflector {
    config: Config,
    extension: Extension,
    /// Where the clock that replicas set their deadlines by starts.
    epoch: Instant,
    sessions: Sessions<Peer>,
    timers: Timers<Timer>,
    term: Term,
    phase: Phase,
    /// Whether a node that has not connected may still turn out to have LSPs.
    awaiting: bool,

    topology: Topology,
    /// Whether the sources have given us the whole topology, as the replicas were last told.
    complete: bool,
    awaited: Awaited,
    speakers: Vec<Speaker>,
    head_ends: HeadEnds,
    lsps: LspDatabase<Exported>,
    /// Rises with every report to the replicas.
    lsp_version: u64,
    lsp_digests: Digests,
    removals: Removals,
    plsp_ids: PlspIds,
    /// The LSPs that wait for a new delegate, by PLSP-ID.
    undelegated: Vec<u32>,

    roster: BTreeMap<Arc<str>, Member>,
    feeds: BTreeMap<FeedId, Feed>,
    last_feed: FeedId,
    /// Long transfers add to it as they go.
    bytes_to_replicas: Arc<AtomicU64>,

    writes: Writes,
    answered: Answered,
    computations: Computations,
    hierarchy: Hierarchy,
    /// By AS number.
    neighbours: BTreeMap<u32, Neighbour>,
    incidents: Incidents,
}

impl Reflector {
    /// One that knows nothing yet.
    pub fn new(mut config: Config, now: Instant) -> Self {
        config.bgp_peers.extend(config.children.iter().map(BgpPeer::of_child));
        let mut reflector = Self {
            extension: Extension(config.enterprise),
            epoch: now,
            sessions: Sessions::with_bfd(config.bfd),
            timers: Timers::default(),
            term: Term::NONE,
            phase: Phase::Closed,
            awaiting: true,
            topology: Topology::new(&config, now),
            complete: false,
            awaited: Awaited::new(),
            speakers: config.bgp_peers.iter().map(|_| Speaker::default()).collect(),
            head_ends: HeadEnds::default(),
            lsps: LspDatabase::default(),
            lsp_version: 1,
            lsp_digests: Digests::starting_at(1),
            removals: Removals::default(),
            plsp_ids: PlspIds::default(),
            undelegated: Vec::new(),
            roster: BTreeMap::new(),
            feeds: BTreeMap::new(),
            last_feed: FeedId::default(),
            bytes_to_replicas: Arc::default(),
            writes: Writes::new(config.priority),
            answered: Answered::default(),
            computations: Computations::default(),
            hierarchy: Hierarchy::default(),
            neighbours: BTreeMap::new(),
            incidents: Incidents::default(),
            config,
        };
        (0..reflector.speakers.len()).for_each(|peer| reflector.dial_speaker(peer));
        reflector
    }

    /// Acts on what happened to a connection.
    pub fn handle(&mut self, event: Event<Peer>, now: Instant) {
        self.notice_stall(now);
        match event {
            Event::Opened { id, tag: Peer(Role::HeadEnd), peer, proof } => {
                self.accept(id, peer, proof, now)
            }
            Event::Opened { id, tag: Peer(Role::Speaker(dialled)), peer, .. } => {
                self.reach_speaker(id, dialled, peer, now)
            }
            Event::Opened { id, tag: Peer(Role::ChildBgp), proof, .. } => {
                self.reach_child(id, proof.map(|it| it.identity), now)
            }
            Event::Opened { id, tag: Peer(Role::Neighbour(_)), proof, .. } => {
                self.reach_neighbour(id, proof.map(|it| it.identity), now)
            }
            Event::Opened { id, tag, proof, .. } => {
                self.sessions.guards().secure(id, proof.as_deref());
                self.reach_replica(id, tag, now)
            }
            Event::Unreachable {
                tag: Peer(Role::HeadEnd | Role::Speaker(None) | Role::ChildBgp | Role::Neighbour(_)),
                ..
            } => {}
            Event::Unreachable { tag: Peer(Role::Speaker(Some(peer))), reason } => {
                self.lose_speaker(peer, None, reason, now)
            }
            Event::Unreachable {
                tag: Peer(Role::ReplicaPcep(feed) | Role::ReplicaBgp(feed)),
                reason,
            } => {
                self.lose_feed(feed, &reason, now);
            }
            Event::Received { id, bytes } => self.sessions.receive(id, &bytes, now),
            Event::Closed { id, reason } => self.sessions.lose(id, reason),
            Event::Datagram { socket, from: Some(from), bytes } if bfd::owns(socket) => {
                let session_at = |at| self.head_ends.session_at(at, &self.config.head_ends);
                self.sessions.guards().hear(socket, from.ip(), &bytes, session_at, now);
            }
            Event::Datagram { socket, from, bytes } => {
                self.topology.ospf.hear(socket, from, &bytes, now)
            }
        }
        self.dispatch(now);
    }

    /// Takes in a frame of a capture, which may be OSPF.
    pub(crate) fn replay(&mut self, link: LinkLayer, frame: &[u8], then: Instant) {
        self.topology.ospf.replay(link, frame, then);
    }

    /// Runs the timers that are due. An early call does no harm.
    pub fn handle_timeout(&mut self, now: Instant) {
        self.notice_stall(now);
        self.sessions.handle_timeout(now);
        self.topology.handle_timeout(now);
        while let Some(timer) = self.timers.pop_due(now) {
            match timer {
                Timer::Redial(name) => self.dial(&name),
                Timer::Write(key) => self.abandon_write(&key, now),
                Timer::Sync(id) => self.dismiss(id, "it did not finish synchronising", now),
                Timer::Purge(id) => self.finish_sync(id, now),
                Timer::Preference(id) => self.review_preference(id, now),
                Timer::Forget(name) => self.forget_head_end(&name, now),
                Timer::DialSpeaker(peer) => self.dial_speaker(peer),
                Timer::Transfer(peer) => self.end_transfer(peer),
                Timer::Refresh(peer) => self.send_table(peer, now),
                Timer::Neighbour(asn) => self.review_neighbour(asn, now),
                Timer::Redelegation => self.redelegate_some(now),
                Timer::Sources => self.review_completeness(now),
                Timer::Settle => self.try_to_settle(now),
                Timer::Await => self.stop_awaiting(now),
                Timer::Clock => self.announce_standing(now),
            }
        }
        self.dispatch(now);
    }

    /// When to call [`handle_timeout`](Self::handle_timeout).
    pub fn next_deadline(&self) -> Option<Instant> {
        [self.sessions.next_deadline(), self.topology.next_deadline(), self.timers.next_deadline()]
            .into_iter()
            .flatten()
            .min()
    }

    /// The next thing to do to a connection.
    pub fn poll_command(&mut self, now: Instant) -> Option<Command<Peer>> {
        self.notice_stall(now);
        self.export_topology(now);
        self.review_completeness(now);
        let command =
            self.sessions.poll_command().or_else(|| self.topology.ospf.poll_command(now))?;
        Some(self.counted(command))
    }

    fn counted(&self, command: Command<Peer>) -> Command<Peer> {
        let is_feed = |id| {
            matches!(self.sessions.tag(id), Some(Peer(Role::ReplicaPcep(_) | Role::ReplicaBgp(_))))
        };
        match command {
            Command::Send { id, ref bytes } if is_feed(id) => {
                self.bytes_to_replicas.fetch_add(bytes.len() as u64, Relaxed);
                command
            }
            Command::Stream { id, chunks } if is_feed(id) => {
                Command::Stream { id, chunks: chunks.counted_in(self.bytes_to_replicas.clone()) }
            }
            other => other,
        }
    }

    /// A failover that is over once the commands have been carried out.
    pub(crate) fn poll_incident(&mut self) -> Option<Incident> {
        self.incidents.pop()
    }

    /// Ends every session, for a shutdown. The goodbyes are among the commands.
    pub(crate) fn close(&mut self) {
        self.sessions.close_all();
        self.topology.ospf.close();
    }

    /// The others may have gone on without us, so nothing that waits in our queues is acted on.
    fn notice_stall(&mut self, now: Instant) {
        if let Some(stall) = self.sessions.notice_stall(now) {
            warn!(?stall, "this process was stalled, and starts its sessions afresh");
            self.dispatch(now);
        }
    }

    fn dispatch(&mut self, now: Instant) {
        while let Some((id, Peer(role), heard)) = self.sessions.poll_event() {
            match (role, heard) {
                (Role::HeadEnd, heard) => self.hear_head_end(id, heard, now),
                (Role::Speaker(Some(peer)), heard) => self.hear_speaker(peer, id, heard, now),
                (Role::Neighbour(Some(asn)), heard) => self.hear_neighbour(asn, id, heard, now),
                (Role::Speaker(None) | Role::ChildBgp | Role::Neighbour(None), _) => {}
                (Role::ReplicaPcep(feed) | Role::ReplicaBgp(feed), Heard::Down(reason, onset)) => {
                    self.fail_over(feed, &reason, onset, now);
                }
                (Role::ReplicaPcep(feed) | Role::ReplicaBgp(feed), heard) => {
                    self.hear_replica(feed, heard, now);
                }
            }
        }
    }

    /// In milliseconds.
    fn clock(&self, now: Instant) -> u64 {
        now.saturating_duration_since(self.epoch).as_millis() as u64
    }
}
