//! A GMPLS flexi-grid network that speaks the real protocols.
//!
//! Each node is a ROADM with a sliceable transceiver, a PCC with its own connection to each PCE,
//! and an OSPF-TE router whose adverts leave through VXLAN tunnels. Signalling between the nodes is
//! not put on a wire: it is checked hop by hop against the emulator's own record of who holds what.
//! That record shares no code with the cluster's, so that tests can use it as their judge.
//!
//! [`run`] is the daemon. [`Network`] is its core, which does no I/O and reads no clock.

mod api;
mod capabilities;
mod config;
mod controller;
mod driver;
mod journal;
mod meters;
mod network;
mod ospf;
mod peers;
mod plant;
mod record;
mod settings;
mod signalling;
#[cfg(test)]
mod tests;
mod traffic;

use std::process::ExitCode;

use etalon_runtime::daemon::{self, Arguments};

pub use crate::config::{Config, Domain};
pub use crate::network::Network;
pub use crate::ospf::TUNNELS;
pub use crate::peers::Peer;
pub use crate::plant::router_id;

/// Runs the emulated network until it is told to stop.
pub fn run(arguments: &Arguments) -> ExitCode {
    daemon::run(arguments, driver::serve)
}
