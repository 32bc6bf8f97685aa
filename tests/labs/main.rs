//! The cluster against other people's software, which judges it. `tests/labs/run` runs these.
//!
//! Each test moves its thread into a network namespace of its own, and so all that it starts.

#![cfg(test)]

mod deploy;
mod examples;
mod frr;
mod gobgp;
mod host;
mod image;
mod openflow;
mod openstack;
#[path = "../support/mod.rs"]
mod support;
mod tshark;
