//! The whole emulated network, without I/O.

mod delegation;
mod groups;
mod lsp;
mod operations;
mod reports;
mod requests;
mod setup;
mod synchronisation;
mod wish;

use std::collections::BTreeMap;
use std::time::Instant;

use anyhow::ensure;
use etalon_runtime::net::{Command, Event};
use etalon_runtime::timers::Timers;

pub(crate) use self::groups::KINDS as GROUP_KINDS;
use self::lsp::{HeadEnd, Lsp};
use crate::config::Config;
use crate::ospf::{Advert, Ospf, Subject, TUNNELS};
use crate::peers::{Peer, PeerEvent, Peers};
use crate::plant::Plant;
use crate::record::{LspKey, Pool, Record};

/// Each takes a socket.
const MAX_SESSIONS: usize = 32_000;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Timer {
    /// A path that is being signalled is up.
    Setup(LspKey),
    Redelegation(Peer),
    State(LspKey),
}

/// Every ROADM of a network, with its PCEP sessions and its OSPF adverts.
///
/// After making it and after each call that changes it, drain [`poll_command`](Self::poll_command)
/// and arrange to call [`handle_timeout`](Self::handle_timeout) at
/// [`next_deadline`](Self::next_deadline), which may have passed already. The same calls at the
/// same times give the same bytes.
pub struct Network {
    config: Config,
    plant: Plant,
    record: Record,
    ospf: Ospf,
    peers: Peers,
    heads: Vec<HeadEnd>,
    lsps: BTreeMap<LspKey, Lsp>,
    timers: Timers<Timer>,
    signalled: u64,
    refused: u64,
}

impl Network {
    /// A network with no LSPs, whose nodes are about to dial.
    pub fn new(
        inventory: etalon_inventory::Network,
        config: Config,
        now: Instant,
    ) -> anyhow::Result<Self> {
        let mut plant = Plant::new(inventory);
        plant.divide(&config.domains).map_err(anyhow::Error::msg)?;
        let (nodes, pces) =
            (plant.nodes.len(), config.all_domains().map(|it| it.0.len()).max().unwrap_or(0));
        ensure!(
            nodes * pces <= MAX_SESSIONS,
            "{nodes} nodes and {pces} PCEs need more than the limit of {MAX_SESSIONS} sessions"
        );
        let record = Record::default();
        Ok(Self {
            ospf: Ospf::new(&config, &plant, &record, now)?,
            peers: Peers::new(&config, &plant, now),
            heads: plant.nodes.iter().map(|_| HeadEnd::default()).collect(),
            lsps: BTreeMap::new(),
            timers: Timers::default(),
            signalled: 0,
            refused: 0,
            config,
            plant,
            record,
        })
    }

    /// Takes what happened to a PCEP connection, or what came through a tunnel.
    pub fn handle(&mut self, event: Event<Peer>, now: Instant) {
        self.notice_stall(now);
        if let Event::Datagram { socket: TUNNELS, from: Some(from), bytes } = &event {
            self.ospf.hear(*from, bytes, now);
        } else if let Some(event) = self.peers.handle(event, now) {
            self.handle_peer(event, now);
        }
        self.settle(now);
    }

    /// Does what is due; calling it early does no harm.
    pub fn handle_timeout(&mut self, now: Instant) {
        self.notice_stall(now);
        self.peers.handle_timeout(now);
        while let Some(timer) = self.timers.pop_due(now) {
            match timer {
                Timer::Setup(key) => self.complete(key, now),
                Timer::Redelegation(peer) => self.redelegate(peer, now),
                Timer::State(key) => self.expire(key, now),
            }
        }
        self.settle(now);
        self.ospf.handle_timeout(&self.plant, &self.record, now);
    }

    /// The next thing to do to a PCEP connection, or to send through a tunnel.
    pub fn poll_command(&mut self, now: Instant) -> Option<Command<Peer>> {
        self.peers.poll_command().or_else(|| self.ospf.poll_command(now))
    }

    /// When a timer runs out, or a datagram may go.
    pub fn next_deadline(&self) -> Option<Instant> {
        [self.peers.next_deadline(), self.timers.next_deadline(), self.ospf.next_deadline()]
            .into_iter()
            .flatten()
            .min()
    }

    /// Ends every session with a Close.
    pub(crate) fn into_last_words(self) -> impl Iterator<Item = Command<Peer>> {
        self.peers.into_last_words()
    }

    fn handle_peer(&mut self, event: PeerEvent, now: Instant) {
        match event {
            PeerEvent::Up(peer, resumption) => self.synchronise(peer, resumption, now),
            PeerEvent::Message(peer, message) => self.handle_message(peer, message, now),
            PeerEvent::Down(peer) => self.lose_pce(peer, now),
        }
    }

    fn notice_stall(&mut self, now: Instant) {
        self.peers.notice_stall(now).into_iter().for_each(|event| self.handle_peer(event, now));
    }

    /// Lets the sessions and the adverts catch up with what has just been done.
    fn settle(&mut self, now: Instant) {
        while let Some(event) = self.peers.poll_event(now) {
            self.handle_peer(event, now);
        }
        for pool in self.record.drain_changed() {
            match pool {
                Pool::Fibre(fibre) | Pool::Border(fibre, _) => {
                    self.advertise_ends(fibre, Subject::Fibre(fibre), now)
                }
                Pool::Attachment(node) | Pool::SubCarriers(node) => {
                    let advert = Advert { node, subject: Subject::Transceiver };
                    self.ospf.review(advert, &self.plant, &self.record, now);
                }
            }
        }
    }

    fn advertise_ends(&mut self, fibre: usize, subject: Subject, now: Instant) {
        for end in self.plant.fibres[fibre].ends {
            self.ospf.review(Advert { node: end.node, subject }, &self.plant, &self.record, now);
        }
    }

    fn lsps_of(&self, head: usize) -> Vec<LspKey> {
        let range = LspKey { head, tunnel: 0 }..=LspKey { head, tunnel: u16::MAX };
        self.lsps.range(range).map(|(&key, _)| key).collect()
    }
}
