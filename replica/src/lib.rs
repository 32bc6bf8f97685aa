//! A PCE replica: computes and sets up lightpaths, and stores nothing.
//!
//! [`Replica`] is all of the logic and does no I/O; [`run`] wraps it in sockets and a clock.

mod core;
mod daemon;
mod help;
mod view;

use std::process::ExitCode;

use etalon_runtime::daemon::Arguments;

pub use crate::core::{
    COLOUR_IN_USE, DomainConfig, Link, Neighbour, Order, OrderId, Outcome, Parent, Peer, Replica,
};
pub use crate::help::HELP;
pub use crate::view::View;

/// Runs a replica until it is told to stop.
pub fn run(arguments: &Arguments) -> ExitCode {
    etalon_runtime::daemon::run(arguments, daemon::serve)
}
