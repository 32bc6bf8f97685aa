//! Spectrum, the TED, the LSP database and the ledger, and their mapping to and from the wire.
//!
//! The reflector and the replicas keep the same structures with the same code, so that equal
//! inputs give equal digests. All of them are persistent: a clone is a snapshot, and costs nothing
//! until one of the two is changed.

mod availability;
mod bandwidth;
mod digest;
mod footprint;
mod holding;
mod ledger;
mod lsp;
pub mod routes;
pub mod segment;
pub mod sites;
pub mod spectrum;
pub mod ted;
mod units;

pub use availability::Availability;
pub use bandwidth::Lane;
pub use digest::Digest;
pub use etalon_pcep::extension::LspKey;
pub use footprint::{Footprint, Port, Resource};
pub use ledger::Ledger;
pub use lsp::{
    Affinities, Confinement, Constraints, Cost, Demand, Entry, Lsp, LspDatabase, NewPath,
    OPERATOR_GROUPS, PROTECTION_SUFFIX, Pairing, Priorities, disjoint_group, ends_in,
    name_of_group, text_of,
};
pub use units::UnitSet;
