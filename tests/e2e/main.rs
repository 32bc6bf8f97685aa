//! Whole clusters of real processes, seen from outside. Each test starts its own.

#![cfg(test)]

mod access;
mod bad_input;
mod certificates;
mod command_line;
mod contention;
mod digests;
mod domains;
mod failover;
mod groups;
mod layers;
mod lightpaths;
mod listing;
mod malformed;
mod members;
mod metrics;
mod network;
mod ospf;
mod peering;
mod planning;
mod rest;
mod roles;
mod shutdown;
#[path = "../support/mod.rs"]
mod support;
mod tokens;
mod watching;

use std::fmt::Debug;

use etalon_api::v1::Lsp;
use tonic::{Code, Status};

use crate::support::{LISBOA, PORTO};

/// The ends of [`support::one_link`].
const NORTH: [&str; 2] = [LISBOA, PORTO];
const SOUTH: [&str; 2] = [PORTO, LISBOA];

#[track_caller]
fn assert_fails<T: Debug>(answer: Result<T, Status>, code: Code, words: &str) {
    let status = answer.expect_err(words);
    assert!(status.code() == code && status.message().contains(words), "{status}");
}

#[track_caller]
fn assert_no_path<T: Debug>(answer: Result<T, Status>, reason: &str) {
    let status = answer.expect_err(reason);
    assert!(status.message().starts_with("no path"), "{status}");
    assert_fails::<T>(Err(status), Code::ResourceExhausted, reason);
}

fn names(lsps: &[Lsp]) -> Vec<&str> {
    lsps.iter().map(|lsp| &*lsp.name).collect()
}
