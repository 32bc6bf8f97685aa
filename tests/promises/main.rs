//! What later versions have to keep: the interfaces, the stored formats and the crates' order.
//!
//! The command line's ledger is kept by `cli/src/promises.rs`, which can see its definition.

#![cfg(test)]

mod crates;
mod interfaces;
mod ledger;
mod stored;
#[path = "../support/mod.rs"]
mod support;
