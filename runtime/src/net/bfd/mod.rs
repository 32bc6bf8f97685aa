//! BFD beside a PCEP session, which ends as soon as the peer falls silent.

mod settings;
mod sockets;

use std::collections::{BTreeMap, VecDeque};
use std::net::{IpAddr, SocketAddr};
use std::time::{Duration, Instant};

use bytes::Bytes;
pub use etalon_bfd::Timing;
use etalon_bfd::{
    Authenticator, Event, MULTIHOP_PORT, Packet, Role, SINGLE_HOP_PORT, Session, State,
};
use etalon_pcep::extension::Beacon;
use tracing::debug;

pub use self::settings::Settings;
pub use self::sockets::{address_towards, listen_on_standard_ports};
use super::{Command, ConnectionId, Proof, SocketId};
use crate::timers::Timers;

/// For peers whose Open had a [`Beacon`].
pub const BEACON: SocketId = SocketId(100);
/// For routers on our link (RFC 5881).
pub const SINGLE_HOP: SocketId = SocketId(101);
/// For routers further away (RFC 5883).
pub const MULTIHOP: SocketId = SocketId(102);

/// How a core speaks BFD.
#[derive(Clone, Copy, Debug)]
pub struct Config {
    /// What it asks of its peers.
    pub timing: Timing,
    /// That of the [`BEACON`] socket.
    pub port: u16,
    /// Added to its discriminators, so that a stranger cannot guess them.
    pub salt: u32,
}

/// A core's BFD sessions, each of which guards one connection.
///
/// Until a session has come up it says nothing of its connection, so a peer without BFD is left
/// to the PCEP DeadTimer.
#[derive(Default)]
pub struct Guards {
    config: Option<Config>,
    /// By our discriminator.
    guards: BTreeMap<u32, Guard>,
    /// For connections whose session has not begun.
    keys: BTreeMap<ConnectionId, Authenticator>,
    timers: Timers<u32>,
    failures: VecDeque<(ConnectionId, String, Instant)>,
    outbox: VecDeque<(SocketId, SocketAddr, Bytes)>,
}

struct Guard {
    connection: ConnectionId,
    session: Session,
    socket: SocketId,
    peer: SocketAddr,
    /// The peer's discriminator, if its Open gave one.
    expected: Option<u32>,
    heard: Instant,
    keys: Option<Authenticator>,
}

impl Guards {
    /// Without a `config` it guards nothing.
    pub fn new(config: Option<Config>) -> Self {
        Self { config, ..Self::default() }
    }

    /// Has the session that a [`Beacon`] begins signed, if its connection has TLS.
    pub fn secure(&mut self, id: ConnectionId, proof: Option<&Proof>) {
        self.keys.extend(proof.and_then(|it| Some((id, it.bfd.clone()?))));
    }

    /// What to put in the Open of a connection.
    pub fn beacon(&self, id: ConnectionId) -> Option<Beacon> {
        self.config.map(|it| Beacon { port: it.port, discriminator: self.discriminator_of(id) })
    }

    /// Starts a session with the peer whose Open had `beacon`.
    pub fn answer(&mut self, id: ConnectionId, peer: IpAddr, beacon: Beacon, now: Instant) {
        let (peer, expected) = ((peer, beacon.port).into(), Some(beacon.discriminator));
        self.start(id, BEACON, peer, expected, now);
    }

    /// Takes a datagram. `connection_of` finds the router that begins a session on a standard port.
    pub fn hear(
        &mut self,
        socket: SocketId,
        from: IpAddr,
        bytes: &[u8],
        connection_of: impl FnOnce(IpAddr) -> Option<ConnectionId>,
        now: Instant,
    ) {
        let Some(mut ours) = Packet::addressee(bytes) else { return };
        if ours == 0 && socket != BEACON && Packet::decode(bytes).is_ok() {
            let Some(id) = connection_of(from) else { return };
            let port = if socket == SINGLE_HOP { SINGLE_HOP_PORT } else { MULTIHOP_PORT };
            self.start(id, socket, (from, port).into(), None, now);
            ours = self.discriminator_of(id);
        }
        let Some(guard) = self.guards.get_mut(&ours) else { return };
        let packet = match &mut guard.keys {
            Some(keys) => {
                // One that is up ends long before the RFC would have its numbers forgotten.
                if guard.session.state() != State::Up {
                    keys.resynchronise();
                }
                keys.open(bytes)
            }
            None => Packet::decode(bytes),
        };
        let is_from_peer = |packet: &Packet| match guard.expected {
            Some(theirs) => theirs == packet.my_discriminator,
            None => (guard.socket, guard.peer.ip()) == (socket, from),
        };
        if let Some(packet) = packet.ok().filter(is_from_peer) {
            guard.session.receive(&packet, now);
            guard.heard = now;
            self.review(ours, now);
        }
    }

    /// Ends the session of a connection, if it has one.
    pub fn dismiss(&mut self, id: ConnectionId) {
        self.keys.remove(&id);
        self.guards.remove(&self.discriminator_of(id));
        self.timers.cancel(self.discriminator_of(id));
    }

    /// Tells a router that its session ends on purpose, as other protocols may depend on that too.
    pub(crate) fn take_leave(&mut self, id: ConnectionId) {
        let guard = self.guards.remove(&self.discriminator_of(id)).filter(|it| it.socket != BEACON);
        if let Some(Guard { session, socket, peer, .. }) = guard {
            self.outbox.push_back((socket, peer, session.shut_down().to_bytes()));
        }
    }

    /// Whether a connection's session is up.
    pub(crate) fn is_guarding(&self, id: ConnectionId) -> bool {
        self.guards
            .get(&self.discriminator_of(id))
            .is_some_and(|it| it.session.state() == State::Up)
    }

    /// For how long this process did not run, if its peers may have given up on it meanwhile.
    pub fn overslept(&self, now: Instant) -> Option<Duration> {
        let timing = self.config?.timing;
        let lateness = now.saturating_duration_since(self.next_deadline()?);
        (lateness >= timing.detection_time() - timing.interval).then_some(lateness)
    }

    /// Runs the timers that are due.
    pub fn handle_timeout(&mut self, now: Instant) {
        while let Some(ours) = self.timers.pop_due(now) {
            if let Some(guard) = self.guards.get_mut(&ours) {
                guard.session.handle_timeout(now);
                self.review(ours, now);
            }
        }
    }

    /// When to call [`handle_timeout`](Self::handle_timeout).
    pub fn next_deadline(&self) -> Option<Instant> {
        self.timers.next_deadline()
    }

    /// The next connection whose peer has failed, why, and when it was last heard.
    pub fn poll_failure(&mut self) -> Option<(ConnectionId, String, Instant)> {
        self.failures.pop_front()
    }

    /// The next datagram to send.
    pub fn poll_command<T>(&mut self) -> Option<Command<T>> {
        let (socket, to, bytes) = self.outbox.pop_front()?;
        Some(Command::Post { socket, to, bytes })
    }

    /// Never 0, and the same only after four billion connections.
    fn discriminator_of(&self, id: ConnectionId) -> u32 {
        let salt = self.config.map_or(0, |it| it.salt);
        ((id.0 + u64::from(salt)) % u64::from(u32::MAX)) as u32 + 1
    }

    fn start(
        &mut self,
        connection: ConnectionId,
        socket: SocketId,
        peer: SocketAddr,
        expected: Option<u32>,
        now: Instant,
    ) {
        let ours = self.discriminator_of(connection);
        let Some(config) = self.config.filter(|_| !self.guards.contains_key(&ours)) else { return };
        let role = if expected.is_some() { Role::Active } else { Role::Passive };
        let mut session = Session::new(ours, role, config.timing, now);
        expected.inspect(|&theirs| session.expect(theirs));
        let keys = self.keys.remove(&connection).filter(|_| socket == BEACON);
        self.guards
            .insert(ours, Guard { connection, session, socket, peer, expected, heard: now, keys });
        self.review(ours, now);
    }

    fn review(&mut self, ours: u32, now: Instant) {
        let Some(Guard { connection, session, socket, peer, heard, keys, .. }) =
            self.guards.get_mut(&ours)
        else {
            return;
        };
        while let Some(event) = session.poll_event() {
            match event {
                Event::Failed(why) => {
                    self.failures.push_back((*connection, format!("BFD: {why}"), *heard))
                }
                Event::Up | Event::Disabled => debug!(%peer, state = %session.state(), "BFD"),
            }
        }
        while let Some(packet) = session.poll_transmit(now) {
            let bytes = keys.as_mut().map_or_else(|| packet.to_bytes(), |keys| keys.sign(&packet));
            self.outbox.push_back((*socket, *peer, bytes));
        }
        match session.next_deadline() {
            Some(deadline) => self.timers.set(ours, deadline),
            None => self.timers.cancel(ours),
        }
    }
}

/// Whether `socket` is one of those that carry BFD.
pub fn owns(socket: SocketId) -> bool {
    [BEACON, SINGLE_HOP, MULTIHOP].contains(&socket)
}
