//! A real cluster of processes, for tests and benchmarks.
//!
//! [`Demo`] or [`up`] starts a [`Cluster`], which hands out typed clients. Whatever should not fail
//! panics, and a cluster that is dropped by a panic prints its members' logs.

// Each binary that includes this module uses a part of it.
#![allow(dead_code, unused_imports)]

mod audit;
mod callers;
mod cluster;
mod demo;
mod drill;
mod emulator;
pub(crate) mod judge;
mod managers;
mod metrics;
mod pce;
mod supervisor;
mod up;
mod wait;

pub(crate) use self::callers::https_client;
pub(crate) use self::cluster::Cluster;
pub(crate) use self::demo::{Demo, LISBOA, PORTO, one_link};
pub(crate) use self::emulator::Emulator;
pub(crate) use self::metrics::Metrics;
pub(crate) use self::pce::{Pce, gbps, width};
pub(crate) use self::supervisor::etalon;
pub(crate) use self::up::up;
pub(crate) use self::wait::{PATIENCE, eventually, promptly, within};
