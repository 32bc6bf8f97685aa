//! How each of the product's cores meets the network.

use std::time::Instant;

use etalon_emulator::{self as emulator, Network};
use etalon_reflector::{self as reflector, Reflector};
use etalon_replica::{self as replica, Replica};
use etalon_runtime::net::{Command, Event};

use super::host::Core;

pub(crate) const PCEP: u16 = 4189;
pub(crate) const BGP: u16 = 179;
pub(super) const CHILDREN: u16 = 4279;
pub(crate) const ROUTES: u16 = 4379;
/// Also the port of every core's first datagram socket.
pub(super) const VXLAN: u16 = 4789;

macro_rules! forward {
    () => {
        fn handle(&mut self, event: Event<Self::Tag>, now: Instant) {
            self.handle(event, now);
        }

        fn handle_timeout(&mut self, now: Instant) {
            self.handle_timeout(now);
        }

        fn next_deadline(&self) -> Option<Instant> {
            self.next_deadline()
        }
    };
}

impl Core for Reflector {
    type Tag = reflector::Peer;

    forward!();

    fn listener(&self, port: u16) -> Option<Self::Tag> {
        match port {
            CHILDREN => Some(reflector::Peer::CHILD_BGP),
            ROUTES => Some(reflector::Peer::NEIGHBOUR),
            _ => (port == PCEP && self.wants_head_ends()).then_some(reflector::Peer::HEAD_END),
        }
    }

    fn poll_command(&mut self, now: Instant) -> Option<Command<Self::Tag>> {
        self.poll_command(now)
    }
}

impl Core for Replica {
    type Tag = replica::Peer;

    forward!();

    fn listener(&self, port: u16) -> Option<Self::Tag> {
        Some(if port == PCEP { replica::Peer::Pcep } else { replica::Peer::BgpLs })
    }

    fn poll_command(&mut self, now: Instant) -> Option<Command<Self::Tag>> {
        self.poll_command(now)
    }
}

impl Core for Network {
    type Tag = emulator::Peer;

    forward!();

    fn listener(&self, _: u16) -> Option<Self::Tag> {
        None
    }

    fn poll_command(&mut self, now: Instant) -> Option<Command<Self::Tag>> {
        self.poll_command(now)
    }
}
