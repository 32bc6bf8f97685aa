//! What lies between the hosts: delay, order within a connection, and partitions.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::net::{IpAddr, SocketAddr};
use std::ops::Range;
use std::time::{Duration, Instant};

use bytes::Bytes;
use etalon_runtime::net::ConnectionId;
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;

use super::cores::VXLAN;

pub(crate) type Dice = Xoshiro256PlusPlus;

/// In microseconds.
const USUAL_DELAY: Range<u64> = 20..400;
/// Both ends know a connection by the same id. Datagrams go by this one.
pub(super) const NO_CONNECTION: ConnectionId = ConnectionId(0);

#[derive(Hash)]
pub(super) enum Segment {
    Dial(u16),
    Accepted(u16),
    Data(Bytes),
    /// The connection is refused or closed.
    Reset,
    /// With its two ports.
    Datagram {
        from: u16,
        to: u16,
        bytes: Bytes,
    },
}

/// One direction of one connection.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Lane {
    pub(super) id: ConnectionId,
    pub(super) from: IpAddr,
    pub(super) to: IpAddr,
}

pub(crate) struct Wires {
    dice: Dice,
    lanes: BTreeMap<Lane, VecDeque<(Instant, Segment)>>,
    /// From and to. TCP waits for these to heal, and datagrams are lost.
    blocked: BTreeSet<(IpAddr, IpAddr)>,
    /// What is added to the usual delay, from and to.
    lags: BTreeMap<(IpAddr, IpAddr), Duration>,
    /// The share of OSPF packets that are lost.
    pub(crate) loss: f64,
    /// If it is kept, all that has been written to each host.
    pub(crate) tap: Option<BTreeMap<IpAddr, Vec<u8>>>,
    last_id: u64,
    /// Of all that has been sent, in order.
    transcript: DefaultHasher,
}

impl Wires {
    pub(super) fn new(dice: Dice) -> Self {
        let (lanes, blocked, lags, transcript) = Default::default();
        Self { dice, lanes, blocked, lags, loss: 0.0, tap: None, last_id: 0, transcript }
    }

    /// Lets nothing pass in one direction.
    pub(crate) fn block(&mut self, from: IpAddr, to: IpAddr) {
        self.blocked.insert((from, to));
    }

    pub(crate) fn unblock(&mut self, from: IpAddr, to: IpAddr) {
        self.blocked.remove(&(from, to));
    }

    pub(crate) fn heal(&mut self) {
        self.blocked.clear();
    }

    pub(crate) fn set_lag(&mut self, from: IpAddr, to: IpAddr, lag: Duration) {
        self.lags.insert((from, to), lag);
    }

    /// The same for two runs only if they sent the same bytes in the same order.
    pub(crate) fn fingerprint(&self) -> u64 {
        self.transcript.finish()
    }

    /// Whether the tap has seen `bytes` go to a host.
    pub(crate) fn has_carried(&self, to: IpAddr, bytes: &[u8]) -> bool {
        self.tap
            .iter()
            .filter_map(|tap| tap.get(&to))
            .any(|all| all.windows(bytes.len()).any(|it| it == bytes))
    }

    pub(super) fn new_id(&mut self) -> ConnectionId {
        self.last_id += 1;
        ConnectionId(self.last_id)
    }

    /// Sends bytes on a connection, at times in two parts.
    pub(super) fn write(&mut self, lane: Lane, mut bytes: Bytes, now: Instant) {
        self.tap.iter_mut().for_each(|tap| tap.entry(lane.to).or_default().extend(&bytes));
        if bytes.len() > 1 && self.dice.random_ratio(1, 8) {
            let first = bytes.split_to(self.dice.random_range(1..bytes.len()));
            self.send(lane, Segment::Data(first), now);
        }
        self.send(lane, Segment::Data(bytes), now);
    }

    pub(super) fn post(&mut self, from: SocketAddr, to: SocketAddr, bytes: Bytes, now: Instant) {
        let lane = Lane { id: NO_CONNECTION, from: from.ip(), to: to.ip() };
        let is_lost = to.port() == VXLAN && self.dice.random_bool(self.loss);
        if !is_lost && !self.blocked.contains(&(lane.from, lane.to)) {
            self.send(lane, Segment::Datagram { from: from.port(), to: to.port(), bytes }, now);
        }
    }

    /// Ends a connection. What a partition has held back is never sent again.
    pub(super) fn abort(&mut self, lane: Lane, now: Instant) {
        if self.blocked.contains(&(lane.from, lane.to)) {
            self.lanes.remove(&lane);
        }
        self.send(lane, Segment::Reset, now);
    }

    pub(super) fn send(&mut self, lane: Lane, segment: Segment, now: Instant) {
        let lag = self.lags.get(&(lane.from, lane.to)).copied().unwrap_or_default();
        let delay = lag + Duration::from_micros(self.dice.random_range(USUAL_DELAY));
        (lane, &segment, delay).hash(&mut self.transcript);
        self.lanes.entry(lane).or_default().push_back((now + delay, segment));
    }

    pub(super) fn next_arrival(&self) -> Option<Instant> {
        self.heads().map(|(at, _)| at).min()
    }

    pub(super) fn arrive(&mut self, now: Instant) -> Option<(Lane, Segment)> {
        let (_, lane) = self.heads().filter(|&(at, _)| at <= now).min()?;
        let queue = self.lanes.get_mut(&lane)?;
        let (_, segment) = queue.pop_front()?;
        if queue.is_empty() {
            self.lanes.remove(&lane);
        }
        Some((lane, segment))
    }

    fn heads(&self) -> impl Iterator<Item = (Instant, Lane)> {
        let open = self.lanes.iter().filter(|(it, _)| !self.blocked.contains(&(it.from, it.to)));
        open.filter_map(|(&lane, queue)| Some((queue.front()?.0, lane)))
    }
}

impl Lane {
    pub(super) fn back(self) -> Self {
        Self { from: self.to, to: self.from, ..self }
    }
}
