//! The reflector: keeps the replicas in sync with the network, and admits their claims.
//!
//! [`Reflector`] is all of the logic and does no I/O; [`run`] wraps it in sockets and a clock.

mod core;
mod daemon;
mod help;
mod topology;

use std::process::ExitCode;

use etalon_runtime::daemon::Arguments;

#[cfg(feature = "sabotage")]
pub use crate::core::Sabotage;
pub use crate::core::{BgpPeer, Config, Endpoints, Peer, PeeringConfig, Reflector};
pub use crate::daemon::{Device, read_keys};
pub use crate::help::HELP;
pub use crate::topology::{Damping, Medium, OspfConfig, OspfInterface};

/// Runs a reflector until it is told to stop.
pub fn run(arguments: &Arguments) -> ExitCode {
    etalon_runtime::daemon::run(arguments, daemon::serve)
}
