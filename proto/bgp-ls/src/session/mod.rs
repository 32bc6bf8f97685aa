//! The BGP state machine (RFC 4271 section 8), from the moment that TCP is connected.

mod config;
mod event;

use std::collections::VecDeque;
use std::mem;
use std::time::{Duration, Instant};

use bytes::{Buf, Bytes, BytesMut};

pub use config::Config;
pub use event::{DownReason, Event, SendError};

use crate::{Cease, ErrorCode, Message, MessageError, Open, Peering, Update};

/// The hold time until the peer's OPEN arrives (RFC 4271 section 8.2.2).
const OPEN_WAIT: Duration = Duration::from_secs(240);

/// One BGP-LS session over one connection, which the caller owns.
///
/// Give it what the socket yields with [`receive`](Self::receive), and call
/// [`handle_timeout`](Self::handle_timeout) at [`next_deadline`](Self::next_deadline). After any
/// call, drain [`poll_event`](Self::poll_event) and write what
/// [`poll_transmit`](Self::poll_transmit) gives. After [`Event::Down`], write what is left and
/// close the connection; if the connection fails first, drop the session.
///
/// Dialling, retrying and choosing between two connections to one peer are left to the caller.
#[derive(Debug)]
pub struct Session {
    config: Config,
    state: State,
    /// Known from OpenConfirm on.
    peer: Option<(Open, Peering)>,
    /// Zero stops both timers.
    hold_time: Duration,
    last_received: Instant,
    last_sent: Instant,
    /// The start of a message whose end has not arrived.
    incoming: BytesMut,
    outgoing: BytesMut,
    events: VecDeque<Event>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    OpenSent,
    OpenConfirm,
    Established,
    Closed,
}

impl Session {
    /// Starts a session on a new connection, and queues our OPEN.
    pub fn new(config: Config, now: Instant) -> Self {
        let open = Message::Open(config.open());
        let mut session = Self {
            config,
            state: State::OpenSent,
            peer: None,
            hold_time: OPEN_WAIT,
            last_received: now,
            last_sent: now,
            incoming: BytesMut::new(),
            outgoing: BytesMut::new(),
            events: VecDeque::new(),
        };
        session.queue(&open);
        session
    }

    /// Takes the next bytes of the stream, however they are split.
    pub fn receive(&mut self, bytes: &[u8], now: Instant) {
        if self.is_closed() {
            return;
        }
        let mut incoming = mem::take(&mut self.incoming);
        incoming.extend_from_slice(bytes);
        match self.handle_stream(&mut incoming, now) {
            Ok(()) => self.incoming = incoming,
            Err(reason) => self.end(reason),
        }
    }

    /// Queues an UPDATE.
    pub fn send(&mut self, update: &Update, now: Instant) -> Result<(), SendError> {
        let peering = self.peering().filter(|_| self.is_established());
        update.encode(peering.ok_or(SendError::NotEstablished)?.as_width, &mut self.outgoing)?;
        self.last_sent = now;
        Ok(())
    }

    /// Queues whole messages that [`Update::encode`] wrote for this [`peering`](Self::peering).
    pub fn send_encoded(&mut self, updates: &[u8], now: Instant) -> Result<(), SendError> {
        if !self.is_established() {
            return Err(SendError::NotEstablished);
        }
        if !updates.is_empty() {
            self.outgoing.extend_from_slice(updates);
            self.last_sent = now;
        }
        Ok(())
    }

    /// Ends the session with a Cease, which follows what is queued already.
    pub fn close(&mut self, cease: Cease) {
        if !self.is_closed() {
            self.end(DownReason::Closed(cease));
        }
    }

    /// Ends the session for an error that the caller has found in what it was given.
    pub fn refuse(&mut self, code: ErrorCode, reason: &str) {
        if !self.is_closed() {
            self.end(MessageError::new(code, reason).into());
        }
    }

    /// Runs the timers that are due. An early call does no harm.
    pub fn handle_timeout(&mut self, now: Instant) {
        let due = |deadline: Option<Instant>| deadline.is_some_and(|deadline| deadline <= now);
        if due(self.hold_deadline()) {
            self.end(DownReason::HoldTimerExpired(self.hold_time));
        } else if due(self.keepalive_deadline()) {
            // What is still queued will do as a sign of life.
            if self.outgoing.is_empty() {
                self.queue(&Message::Keepalive);
            }
            self.last_sent = now;
        }
    }

    /// When to call [`handle_timeout`](Self::handle_timeout), if ever.
    pub fn next_deadline(&self) -> Option<Instant> {
        self.hold_deadline().into_iter().chain(self.keepalive_deadline()).min()
    }

    /// The oldest event not yet taken.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    /// All that waits to be written.
    pub fn poll_transmit(&mut self) -> Option<Bytes> {
        (!self.outgoing.is_empty()).then(|| self.outgoing.split().freeze())
    }

    /// How many bytes wait to be written, so that the caller can hold back from a slow peer.
    pub fn backlog(&self) -> usize {
        self.outgoing.len()
    }

    /// Whether UPDATEs can be sent.
    pub fn is_established(&self) -> bool {
        self.state == State::Established
    }

    /// Whether the session is over.
    pub fn is_closed(&self) -> bool {
        self.state == State::Closed
    }

    /// The peer's OPEN, once it has been accepted.
    pub(crate) fn peer_open(&self) -> Option<&Open> {
        self.peer.as_ref().map(|(open, _)| open)
    }

    /// What the OPENs settled, once the peer's has been accepted.
    pub fn peering(&self) -> Option<Peering> {
        self.peer.as_ref().map(|&(_, peering)| peering)
    }

    /// The hold time in force; zero if there is none.
    pub fn hold_time(&self) -> Duration {
        self.hold_time
    }

    fn handle_stream(&mut self, stream: &mut BytesMut, now: Instant) -> Result<(), DownReason> {
        while let Some((bytes, _)) = crate::split_message(stream)? {
            let message = Message::decode_with(bytes, self.peering())?;
            stream.advance(bytes.len());
            self.last_received = now;
            self.handle_message(message, now)?;
        }
        Ok(())
    }

    fn handle_message(&mut self, message: Message, now: Instant) -> Result<(), DownReason> {
        match (self.state, message) {
            (_, Message::Notification(notification)) => {
                return Err(DownReason::Notified(notification));
            }
            (State::OpenSent, Message::Open(open)) => self.handle_open(open, now)?,
            (State::OpenConfirm, Message::Keepalive) => {
                self.state = State::Established;
                self.events.extend(self.peer_open().cloned().map(Event::Up));
            }
            (State::Established, Message::Keepalive) => {}
            (State::Established, Message::Update(update)) => {
                self.events.push_back(Event::Update(update));
            }
            // A request for what we did not offer is ignored (RFC 2918 section 4).
            (State::Established, Message::RouteRefresh(family)) => {
                if self.config.route_refresh && family == self.config.family {
                    self.events.push_back(Event::RouteRefresh);
                }
            }
            (state, message) => return Err(unexpected(state, &message).into()),
        }
        Ok(())
    }

    fn handle_open(&mut self, open: Open, now: Instant) -> Result<(), MessageError> {
        let peering = self.config.accept(&open)?;
        let seconds = open.hold_time.min(self.config.offered_hold_time());
        self.hold_time = Duration::from_secs(seconds.into());
        self.peer = Some((open, peering));
        self.state = State::OpenConfirm;
        self.queue(&Message::Keepalive);
        self.last_sent = now;
        Ok(())
    }

    fn hold_deadline(&self) -> Option<Instant> {
        let running = !self.is_closed() && !self.hold_time.is_zero();
        self.last_received.checked_add(self.hold_time).filter(|_| running)
    }

    fn keepalive_deadline(&self) -> Option<Instant> {
        let running = matches!(self.state, State::OpenConfirm | State::Established)
            && !self.hold_time.is_zero();
        self.last_sent.checked_add(self.hold_time / 3).filter(|_| running)
    }

    fn end(&mut self, reason: DownReason) {
        match reason.notification() {
            Some(notification) => self.queue(&Message::Notification(notification)),
            None => self.outgoing.clear(),
        }
        self.state = State::Closed;
        self.events.push_back(Event::Down(reason));
    }

    /// The session's own messages always fit: the longest quotes a part of a received one.
    fn queue(&mut self, message: &Message) {
        let encoded = message.encode(&mut self.outgoing);
        debug_assert_eq!(encoded, Ok(()));
    }
}

/// RFC 4271 section 6.1 and RFC 6608.
fn unexpected(state: State, message: &Message) -> MessageError {
    let kind = message.kind();
    if let Message::Unknown { .. } = message {
        let reason = format!("message type {} is not known", kind.0);
        return MessageError::new(ErrorCode::BAD_MESSAGE_TYPE, reason).with_data(&[kind.0]);
    }
    let code = match state {
        State::OpenSent => ErrorCode::UNEXPECTED_IN_OPEN_SENT,
        State::OpenConfirm => ErrorCode::UNEXPECTED_IN_OPEN_CONFIRM,
        State::Established | State::Closed => ErrorCode::UNEXPECTED_IN_ESTABLISHED,
    };
    MessageError::new(code, format!("{kind:?} arrived in state {state:?}")).with_data(&[kind.0])
}
