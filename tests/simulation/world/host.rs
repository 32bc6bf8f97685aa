//! A machine with one process on it. This does for a core what its daemon and the kernel do.

use std::collections::{BTreeMap, VecDeque};
use std::net::{IpAddr, SocketAddr};
use std::ops::{Deref, DerefMut};
use std::time::{Duration, Instant};

use etalon_runtime::access::Role;
use etalon_runtime::net::{Command, ConnectionId, Event, Proof, SocketId};
use etalon_runtime::tls::Identity;

use super::cores::VXLAN;
use super::domains::domain_at;
use super::wires::{Lane, Segment, Wires};

const DIAL_TIMEOUT: Duration = Duration::from_secs(2);

pub(crate) trait Core {
    type Tag;

    /// The tag for connections to `port`, if it listens there.
    fn listener(&self, port: u16) -> Option<Self::Tag>;
    fn handle(&mut self, event: Event<Self::Tag>, now: Instant);
    fn handle_timeout(&mut self, now: Instant);
    fn next_deadline(&self) -> Option<Instant>;
    fn poll_command(&mut self, now: Instant) -> Option<Command<Self::Tag>>;
}

pub(crate) struct Host<C: Core> {
    pub(crate) ip: IpAddr,
    core: Option<C>,
    /// The process does not run, but its kernel still accepts and queues.
    pub(crate) frozen: bool,
    /// Whether the core has been touched since its commands were last taken.
    stirred: bool,
    inbox: VecDeque<Event<C::Tag>>,
    open: BTreeMap<ConnectionId, Lane>,
    dials: BTreeMap<ConnectionId, (C::Tag, Instant)>,
}

/// What the world needs of a host, whatever runs on it.
pub(super) trait Machine {
    fn ip(&self) -> IpAddr;
    fn deliver(&mut self, lane: Lane, segment: Segment, wires: &mut Wires, now: Instant);
    fn run(&mut self, wires: &mut Wires, now: Instant);
    fn next_deadline(&self) -> Option<Instant>;
}

impl<C: Core> Host<C> {
    pub(super) fn new(ip: impl Into<IpAddr>, core: C) -> Self {
        let (inbox, open, dials) = Default::default();
        Self { ip: ip.into(), core: Some(core), frozen: false, stirred: true, inbox, open, dials }
    }

    pub(crate) fn is_alive(&self) -> bool {
        self.core.is_some()
    }

    /// Whether it is alive and not frozen.
    pub(crate) fn runs(&self) -> bool {
        self.is_alive() && !self.frozen
    }

    /// The core, for a call that gives it nothing to do.
    pub(super) fn quietly(&mut self) -> &mut C {
        self.core.as_mut().expect("the process is dead")
    }

    /// Ends the process, and starts `next` in its place if there is one.
    pub(super) fn replace(&mut self, next: Option<C>, wires: &mut Wires, now: Instant) {
        for lane in std::mem::take(&mut self.open).into_values() {
            wires.send(lane, Segment::Reset, now);
        }
        self.inbox.clear();
        self.dials.clear();
        (self.core, self.frozen, self.stirred) = (next, false, true);
    }

    fn open(&mut self, lane: Lane, tag: C::Tag, port: u16) {
        self.open.insert(lane.id, lane.back());
        let peer = SocketAddr::new(lane.from, port);
        let (role, name) =
            domain_at(lane.from).map_or((Role::Emulator, "emulator"), |it| (Role::HeadEnd, it));
        let certified = || Proof { identity: Identity::assumed(role, name), bfd: None };
        let proof = (!is_stranger(lane.from)).then(|| certified().into());
        self.inbox.push_back(Event::Opened { id: lane.id, tag, peer, proof });
    }

    fn execute(&mut self, command: Command<C::Tag>, wires: &mut Wires, now: Instant) {
        match command {
            Command::Dial { tag, to, .. } => {
                let lane = Lane { id: wires.new_id(), from: self.ip, to: to.ip() };
                self.dials.insert(lane.id, (tag, now + DIAL_TIMEOUT));
                wires.send(lane, Segment::Dial(to.port()), now);
            }
            Command::Send { id, bytes } => {
                self.open.get(&id).inspect(|&&lane| wires.write(lane, bytes, now));
            }
            Command::Stream { id, chunks } => {
                chunks.for_each(|bytes| self.execute(Command::Send { id, bytes }, wires, now));
            }
            Command::Close { id } => {
                self.open.remove(&id).inspect(|&lane| wires.send(lane, Segment::Reset, now));
            }
            Command::Abort { id } => {
                self.open.remove(&id).inspect(|&lane| wires.abort(lane, now));
            }
            Command::Post { socket, to, bytes } => {
                wires.post((self.ip, VXLAN + socket.0 as u16).into(), to, bytes, now);
            }
        }
    }
}

impl<C: Core> Machine for Host<C> {
    fn ip(&self) -> IpAddr {
        self.ip
    }

    fn deliver(&mut self, lane: Lane, segment: Segment, wires: &mut Wires, now: Instant) {
        let (id, reason) = (lane.id, "the connection was reset".to_owned());
        match segment {
            Segment::Dial(port)
                if let Some(tag) = self.core.as_ref().and_then(|core| core.listener(port)) =>
            {
                self.open(lane, tag, 0);
                wires.send(lane.back(), Segment::Accepted(port), now);
            }
            Segment::Accepted(port) if let Some((tag, _)) = self.dials.remove(&id) => {
                self.open(lane, tag, port);
            }
            Segment::Data(bytes) if self.open.contains_key(&id) => {
                self.inbox.push_back(Event::Received { id, bytes });
            }
            Segment::Dial(_) | Segment::Accepted(_) | Segment::Data(_) => {
                wires.send(lane.back(), Segment::Reset, now);
            }
            Segment::Reset if let Some((tag, _)) = self.dials.remove(&id) => {
                self.inbox.push_back(Event::Unreachable { tag, reason });
            }
            Segment::Reset if self.open.contains_key(&id) => {
                self.inbox.push_back(Event::Closed { id, reason });
            }
            Segment::Datagram { from, to, bytes } if self.is_alive() => {
                let (socket, from) =
                    (SocketId((to - VXLAN).into()), Some((lane.from, from).into()));
                self.inbox.push_back(Event::Datagram { socket, from, bytes });
            }
            Segment::Reset | Segment::Datagram { .. } => {}
        }
    }

    fn run(&mut self, wires: &mut Wires, now: Instant) {
        let is_due = Machine::next_deadline(self).is_some_and(|deadline| deadline <= now);
        if self.frozen || !self.stirred && !is_due && self.inbox.is_empty() {
            return;
        }
        let Some(mut core) = self.core.take() else { return };
        let _logs = tracing::info_span!("on", host = %self.ip).entered();
        for (_, (tag, _)) in self.dials.extract_if(.., |_, (_, deadline)| *deadline <= now) {
            core.handle(Event::Unreachable { tag, reason: "timed out".into() }, now);
        }
        while let Some(event) = self.inbox.pop_front() {
            match event {
                Event::Received { id, .. } if !self.open.contains_key(&id) => {}
                Event::Closed { id, .. } if self.open.remove(&id).is_none() => {}
                event => core.handle(event, now),
            }
        }
        if is_due {
            core.handle_timeout(now);
        }
        while let Some(command) = core.poll_command(now) {
            self.execute(command, wires, now);
        }
        (self.core, self.stirred) = (Some(core), false);
    }

    fn next_deadline(&self) -> Option<Instant> {
        let core = self.core.as_ref().filter(|_| !self.frozen)?;
        self.dials.values().map(|&(_, deadline)| deadline).chain(core.next_deadline()).min()
    }
}

impl<C: Core> Deref for Host<C> {
    type Target = C;

    fn deref(&self) -> &C {
        self.core.as_ref().expect("the process is dead")
    }
}

impl<C: Core> DerefMut for Host<C> {
    fn deref_mut(&mut self) -> &mut C {
        self.stirred = true;
        self.quietly()
    }
}

/// Those in 198.18.0.0/16 have no certificate. All others are who they say.
fn is_stranger(address: IpAddr) -> bool {
    matches!(address, IpAddr::V4(it) if it.octets().starts_with(&[198, 18]))
}
