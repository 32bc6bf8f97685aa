//! The replica's state, and how events reach the files that act on it.

mod adoption;
mod agreement;
mod asking;
mod charts;
mod computations;
mod domains;
mod election;
mod feed;
mod feeds;
mod footing;
mod intake;
mod loading;
mod merge;
mod operations;
mod order;
mod pcreq;
mod plan;
mod refusals;
mod restoration;
mod resumption;
mod sequel;
mod strays;
mod upkeep;

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use etalon_api::v1::{FeedStatus, MemberState, ReplicaStatus};
use etalon_engine as engine;
use etalon_pcep::extension::Extension;
use etalon_runtime::incidents::{Incident, Incidents};
use etalon_runtime::net::{Command, ConnectionId, Event, Sessions, bfd};
use etalon_runtime::timers::Timers;
use tonic::Status;
use tracing::{info, warn};

use self::adoption::Orphans;
use self::computations::Computations;
use self::domains::Domains;
pub(crate) use self::domains::word;
pub use self::domains::{DomainConfig, Link, Neighbour, Parent};
use self::election::Election;
use self::feed::Feed;
use self::intake::Names;
use self::loading::Loading;
use self::merge::Merge;
use self::operations::Operations;
pub use self::order::{COLOUR_IN_USE, Order, OrderId, Outcome};
use self::restoration::Restoration;
use self::resumption::Remnant;
use self::strays::Strays;
use self::upkeep::Upkeep;
use crate::View;

/// After a stall, the time for requests that their callers have given up on to reach us.
const QUARANTINE: Duration = Duration::from_millis(250);
const BETWEEN_REVIEWS: Duration = Duration::from_millis(1);

/// Why a connection exists.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Peer {
    /// A reflector's PCEP session.
    Pcep,
    /// A reflector's BGP-LS session.
    BgpLs,
    /// One that the envoy has dialled, to another domain or to the parent.
    Outward(Link),
}

/// A reflector's BGP identifier.
type ReflectorId = Ipv4Addr;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Timer {
    Election,
    Blindness,
    Remnant(ReflectorId),
    Adoption(Arc<str>),
    Restoration,
    Requests,
    /// Work has been put off, and only needs the next poll.
    Backlog,
    Review,
    Retry(OrderId),
    Deadline(OrderId),
    Domains(domains::Timer),
}

/// A replica, without I/O.
///
/// Give it the connections' events, the callers' orders, and the time at
/// [`next_deadline`](Self::next_deadline). After any call, drain
/// [`poll_command`](Self::poll_command) and then [`poll_outcome`](Self::poll_outcome).
pub struct Replica {
    name: Arc<str>,
    asn: u32,
    extension: Extension,
    sessions: Sessions<Peer>,
    timers: Timers<Timer>,
    /// When each connection that is not part of a feed yet was opened, and from where.
    opening: BTreeMap<ConnectionId, (Instant, IpAddr)>,
    feeds: BTreeMap<ReflectorId, Feed>,
    remnants: BTreeMap<ReflectorId, Remnant>,
    draining: bool,
    quarantined_until: Option<Instant>,
    election: Election,
    merge: Merge,
    names: Names,
    /// Rises whenever anything that an answer depends on may have changed.
    generation: u64,
    operations: Operations,
    strays: Strays,
    computations: Computations,
    loading: Loading,
    upkeep: Upkeep,
    restoration: Restoration,
    orphans: BTreeMap<Arc<str>, Orphans>,
    domains: Domains,
    incidents: Incidents,
    reshaped: Option<Instant>,
    turn: Option<Duration>,
}

impl Replica {
    /// One that no reflector has dialled yet, in the reflectors' AS.
    pub fn new(name: &str, asn: u32, config: engine::Config) -> Self {
        Self {
            name: name.into(),
            asn,
            extension: Extension(config.enterprise),
            sessions: Sessions::default(),
            timers: Timers::default(),
            opening: BTreeMap::new(),
            feeds: BTreeMap::new(),
            remnants: BTreeMap::new(),
            draining: false,
            quarantined_until: None,
            election: Election::default(),
            merge: Merge::new(View::new(Arc::new(config))),
            names: Names::default(),
            generation: 0,
            operations: Operations::default(),
            strays: Strays::default(),
            computations: Computations::default(),
            loading: Loading::default(),
            upkeep: Upkeep::default(),
            restoration: Restoration::default(),
            orphans: BTreeMap::new(),
            domains: Domains::default(),
            incidents: Incidents::default(),
            reshaped: None,
            turn: None,
        }
    }

    /// The same, offering BFD to the reflectors.
    pub fn with_bfd(self, config: Option<bfd::Config>) -> Self {
        Self { sessions: Sessions::with_bfd(config), ..self }
    }

    /// The same, for a domain that is one of several.
    pub fn in_domain(self, config: Option<DomainConfig>) -> Self {
        Self { domains: Domains::new(config, self.asn, &self.name), ..self }
    }

    /// The same, putting requests off once a call has taken this long by the real clock. Without
    /// this it reads no clock, and a heap of hard requests would hold up its keepalives.
    pub(crate) fn with_turns(mut self, turn: Duration) -> Self {
        self.merge.charts.are_drawn_aside = true;
        Self { turn: Some(turn), ..self }
    }

    /// Acts on what happened to a connection.
    pub fn handle(&mut self, event: Event<Peer>, now: Instant) {
        self.notice_stall(now);
        match event {
            Event::Opened { id, tag, peer, proof } => {
                self.sessions.guards().secure(id, proof.as_deref());
                self.accept(id, tag, peer.ip(), now)
            }
            Event::Unreachable { tag: Peer::Outward(link), reason } => {
                self.lose_link(link, &reason, now)
            }
            Event::Received { id, bytes } => self.sessions.receive(id, &bytes, now),
            Event::Closed { id, reason } => self.sessions.lose(id, reason),
            Event::Datagram { socket: bfd::BEACON, from: Some(from), bytes } => {
                self.sessions.guards().hear(bfd::BEACON, from.ip(), &bytes, |_| None, now);
            }
            Event::Unreachable { .. } | Event::Datagram { .. } => {}
        }
        self.dispatch(now);
    }

    /// Runs the timers that are due. An early call does no harm.
    pub fn handle_timeout(&mut self, now: Instant) {
        self.notice_stall(now);
        self.sessions.handle_timeout(now);
        self.dispatch(now);
        while let Some(timer) = self.timers.pop_due(now) {
            match timer {
                Timer::Election => self.elect(now),
                Timer::Blindness => self.replace_blind_primary(now),
                Timer::Remnant(from) => drop(self.remnants.remove(&from)),
                Timer::Adoption(head_end) => self.ask_for_adoption(head_end, now),
                Timer::Restoration => self.begin_round(now),
                Timer::Requests => self.retry_requests(),
                Timer::Backlog => {}
                Timer::Review => self.generation += u64::from(self.merge.review_some(&self.feeds)),
                Timer::Retry(id) => self.operations.wake(id),
                Timer::Deadline(id) => self.time_out(id, now),
                Timer::Domains(timer) => self.run_domain_timer(timer, now),
            }
        }
    }

    /// When to call [`handle_timeout`](Self::handle_timeout).
    pub fn next_deadline(&self) -> Option<Instant> {
        [self.sessions.next_deadline(), self.timers.next_deadline(), self.upkeep.next_deadline()]
            .into_iter()
            .flatten()
            .min()
    }

    /// The next thing to do to a connection.
    pub fn poll_command(&mut self, now: Instant) -> Option<Command<Peer>> {
        self.notice_stall(now);
        self.review_loading(now);
        if self.merge.has_unreviewed() {
            self.timers.hasten(Timer::Review, now + BETWEEN_REVIEWS);
        }
        self.look_after_lsps(now);
        self.advance_operations(now);
        // One that has ended may have made way for the next.
        while self.start_restorations(now) {
            self.advance_operations(now);
        }
        self.compute_queued(now);
        self.advance_domains(now);
        self.report_restorations();
        self.sessions.poll_command()
    }

    /// Whether the call that was given `now` has had its turn. If so, another soon follows.
    fn is_turn_over(&mut self, now: Instant) -> bool {
        let is_over = self.turn.is_some_and(|turn| now.elapsed() > turn);
        if is_over {
            self.timers.hasten(Timer::Backlog, now);
        }
        is_over
    }

    /// The answer to an order that was [submitted](Self::submit).
    pub fn poll_outcome(&mut self) -> Option<(OrderId, Result<Outcome, Status>)> {
        self.operations.outcomes.pop_front()
    }

    /// A failover or a restoration that is over once the commands have been carried out.
    pub fn poll_incident(&mut self) -> Option<Incident> {
        self.incidents.pop()
    }

    /// When the topology last changed in more than what is free.
    pub(crate) fn reshaped(&self) -> Option<Instant> {
        self.reshaped
    }

    /// Hands its LSPs to the other replicas and takes no more orders. Those in hand go on.
    pub fn drain(&mut self, now: Instant) {
        if !std::mem::replace(&mut self.draining, true) {
            info!(requests = self.requests(), "draining");
            self.review_standing(now);
        }
    }

    /// How many orders it has in hand.
    pub(crate) fn requests(&self) -> usize {
        self.operations.all.len() + self.domains.jobs_in_hand()
    }

    /// Ends every session, for a shutdown. The goodbyes are among the commands.
    pub(crate) fn close(&mut self) {
        self.sessions.close_all();
    }

    /// What it knows now, if it serves. [`Order::Read`] first makes sure that this is up to date.
    pub fn view(&self) -> Option<View> {
        let primary = &self.primary()?.lsps;
        let mut view = self.merge.view().clone();
        (view.admitted, view.claims) = (primary.ledger().clone(), primary.claimed());
        view.awaiting = self.merge.ranked(&self.feeds).all(|(_, feed)| feed.awaiting);
        view.abroad = self.domains.abroad();
        Some(view)
    }

    /// Whether it has both databases from the primary, and is not draining.
    pub(crate) fn is_serving(&self) -> bool {
        self.primary().is_some() && !self.draining
    }

    /// Differs whenever the [`view`](Self::view) may.
    pub(crate) fn generation(&self) -> u64 {
        self.generation
    }

    /// How it is. The process id and the address are for the caller to add.
    pub fn status(&self) -> ReplicaStatus {
        let view = self.merge.view();
        let is_charted = !self.merge.charts.would_keep_waiting(view);
        let topology = is_charted.then(|| view.atlas().topology());
        let feed = |(&id, feed): (_, &Feed)| FeedStatus {
            primary: id == self.election.term.reflector,
            bfd: feed.pcep.is_some_and(|session| self.sessions.is_guarded(session)),
            ..feed.status()
        };
        let state = match self.is_serving() {
            true => MemberState::Ready,
            false if self.draining => MemberState::Draining,
            false => MemberState::Syncing,
        };
        ReplicaStatus {
            name: self.name.to_string(),
            state: state.into(),
            digest: view.digest().to_string(),
            version: etalon_runtime::VERSION.into(),
            lsps: view.lsps.len() as u32,
            nodes: topology.map_or(0, |it| it.nodes.len() as u32),
            links: topology.map_or(0, |it| it.links.len() as u32),
            feeds: self.feeds.iter().map(feed).collect(),
            requests: self.requests() as u32,
            requests_total: self.operations.last_id.0,
            problem: self.problem().unwrap_or_default().into(),
            domain: self.domains.name().into(),
            envoy: self.domains.is_envoy(),
            ..ReplicaStatus::default()
        }
    }

    fn problem(&self) -> Option<&'static str> {
        if self.primary().is_some() {
            None
        } else if self.feeds.is_empty() {
            Some("no reflector has dialled it")
        } else if self.feeds.values().all(|feed| !feed.is_synchronised()) {
            Some("it is receiving the databases")
        } else if self.feeds.values().all(|feed| !feed.is_usable()) {
            Some("the reflectors are waiting for head ends to connect")
        } else {
            Some("it is waiting for the primary reflector")
        }
    }

    fn primary(&self) -> Option<&Feed> {
        self.feeds.get(&self.election.term.reflector).filter(|feed| feed.is_usable())
    }

    /// Notes what the latest changes call for from us unasked.
    fn look_after_lsps(&mut self, now: Instant) {
        let (reshaped, changed) = self.merge.take_changes();
        self.reshaped = self.reshaped.max(reshaped.then_some(now));
        self.notice_segments(reshaped, &changed, now);
        self.notice_orphans(&changed, now);
        self.notice_casualties(&changed, now);
        self.tend(reshaped, changed, now);
    }

    /// The others may have gone on without us, so nothing that waits in our queues is acted on.
    fn notice_stall(&mut self, now: Instant) {
        if let Some(stall) = self.sessions.notice_stall(now) {
            warn!(?stall, "this process was stalled, and starts its sessions afresh");
            self.quarantined_until = Some(now + QUARANTINE);
            self.dispatch(now);
        }
    }

    fn dispatch(&mut self, now: Instant) {
        while let Some((id, peer, heard)) = self.sessions.poll_event() {
            match peer {
                Peer::Outward(link) => self.hear_link(link, id, heard, now),
                Peer::Pcep | Peer::BgpLs => self.hear(id, heard, now),
            }
        }
    }
}
