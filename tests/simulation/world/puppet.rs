//! A foreign PCEP and BGP speaker, which says what a test tells it to and keeps what it hears.

use std::collections::VecDeque;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::Instant;

use etalon_bgp_ls as bgp;
use etalon_pcep::{Message, MessageType, Open, SessionConfig};
use etalon_runtime::DEFAULT_ASN;
use etalon_runtime::net::{Command, ConnectionId, Event, Heard, Sessions};

use super::cores::{PCEP, ROUTES};
use super::host::Core;

pub(crate) struct Puppet {
    id: Ipv4Addr,
    pub(crate) open: Open,
    /// By the port that was dialled.
    sessions: Sessions<u16>,
    /// The latest that came up, until it ends.
    pub(crate) pcep: Option<ConnectionId>,
    pub(crate) bgp: Vec<ConnectionId>,
    pub(crate) asn: u32,
    messages: VecDeque<Message>,
    pub(crate) updates: Vec<bgp::Update>,
}

impl Puppet {
    pub(super) fn new(id: Ipv4Addr, open: Open) -> Self {
        let (sessions, pcep, bgp, messages, updates) = Default::default();
        Self { id, open, asn: DEFAULT_ASN, sessions, pcep, bgp, messages, updates }
    }

    pub(crate) fn dial(&mut self, to: SocketAddr) {
        self.sessions.dial(to.port(), to);
    }

    pub(crate) fn hang_up(&mut self) {
        self.sessions.close_all();
        (self.pcep, self.bgp) = (None, Vec::new());
    }

    pub(crate) fn say(&mut self, message: &Message, now: Instant) {
        assert!(self.sessions.send(self.pcep.expect("no PCEP session"), message, now));
    }

    pub(crate) fn update(&mut self, update: &bgp::Update, now: Instant) {
        for &id in &self.bgp {
            self.sessions.bgp(id).unwrap().send(update, now).unwrap();
        }
    }

    pub(crate) fn ask_for_refresh(&mut self, now: Instant) {
        let mut message = vec![0xff; 16];
        message.extend([0, 23, 5, 0x40, 0x04, 0, 71]);
        self.bgp.iter().for_each(|&id| self.sessions.send_encoded(id, &message, now));
    }

    /// The oldest message of a kind that has not been taken yet.
    pub(crate) fn take(&mut self, kind: MessageType) -> Option<Message> {
        self.messages.remove(self.messages.iter().position(|message| message.kind == kind)?)
    }

    fn listen(&mut self) {
        while let Some((id, _, heard)) = self.sessions.poll_event() {
            match heard {
                Heard::PcepOpen(_) => self.pcep = Some(id),
                Heard::BgpOpen(_) => self.bgp.push(id),
                Heard::Pcep(message) => self.messages.push_back(message),
                Heard::Bgp(update) => self.updates.push(*update),
                Heard::PcepOffer(_) | Heard::PcepReport(_) | Heard::RouteRefresh => {}
                Heard::Down(..) => {
                    self.pcep.take_if(|it| *it == id);
                    self.bgp.retain(|it| *it != id);
                }
            }
        }
    }
}

impl Core for Puppet {
    type Tag = u16;

    fn listener(&self, port: u16) -> Option<u16> {
        Some(port)
    }

    fn handle(&mut self, event: Event<u16>, now: Instant) {
        match event {
            Event::Opened { id, tag: PCEP, .. } => {
                self.sessions.start_pcep(id, PCEP, SessionConfig::new(self.open.clone()), now);
            }
            Event::Opened { id, tag, .. } => {
                let family = if tag == ROUTES {
                    bgp::Family::OPTICAL_ROUTES
                } else {
                    bgp::Family::LINK_STATE
                };
                self.sessions.start_bgp(
                    id,
                    tag,
                    bgp::Config { family, ..bgp::Config::new(self.asn, self.id) },
                    now,
                );
            }
            Event::Received { id, bytes } => self.sessions.receive(id, &bytes, now),
            Event::Closed { id, reason } => self.sessions.lose(id, reason),
            Event::Unreachable { .. } | Event::Datagram { .. } => {}
        }
        self.listen();
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.sessions.handle_timeout(now);
        self.listen();
    }

    fn next_deadline(&self) -> Option<Instant> {
        self.sessions.next_deadline()
    }

    fn poll_command(&mut self, _: Instant) -> Option<Command<u16>> {
        self.sessions.poll_command()
    }
}
