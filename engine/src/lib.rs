//! Paths for lightpaths and packet LSPs, for the replicas and the offline commands alike.
//!
//! An [`Atlas`] is the graph of a TED with the inventory laid over it, and lasts until a node or
//! link changes. What is free changes with every LSP, so each request brings its own
//! [`Availability`](etalon_model::Availability).

mod asked;
mod atlas;
mod config;
mod describe;
mod disjoint;
pub mod domains;
mod error;
mod lightpath;
pub mod offline;
mod optical;
mod packet;
pub mod peering;
mod planning;
pub mod quality;
mod request;
mod risk;
pub mod rsa;
mod rules;

pub use atlas::Atlas;
pub use config::Config;
pub use error::{Error, Names, NoPath};
pub use planning::{FILLERS, Keeper, Sandbox, filler_prefix};
pub use request::{Pin, Request, Service};
pub use risk::{flags_of, kind_of, reminder_of};
