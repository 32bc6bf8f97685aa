//! A module for each command, and what several of them share.

pub(crate) mod apply;
pub(crate) mod audit;
pub(crate) mod console;
pub(crate) mod daemon;
pub(crate) mod decode;
pub(crate) mod demo;
pub(crate) mod domain;
pub(crate) mod drill;
pub(crate) mod events;
pub(crate) mod head_end;
pub(crate) mod image;
pub(crate) mod layers;
pub(crate) mod lsp;
pub(crate) mod manager;
pub(crate) mod manual;
pub(crate) mod network;
pub(crate) mod path;
pub(crate) mod pki;
pub(crate) mod qot;
pub(crate) mod replica;
pub(crate) mod routes;
pub(crate) mod service;
pub(crate) mod simulate;
pub(crate) mod site;
pub(crate) mod status;
pub(crate) mod token;
pub(crate) mod topology;
pub(crate) mod up;
pub(crate) mod values;
mod watch;
mod wish;

use std::path::Path;

use etalon_engine::offline::Offline;
use etalon_inventory::Network;
use etalon_runtime::capture;

use crate::output;

/// Tells what had to be assumed or left out in reading `file`.
fn read_offline(file: &Path, equipment: Option<&Path>) -> anyhow::Result<Offline> {
    if capture::is_capture(file) {
        return decode::topology(file);
    }
    Ok(Offline::new(&read_network(file, equipment)?))
}

/// Tells what had to be assumed or left out in reading `file`.
pub(crate) fn read_network(file: &Path, equipment: Option<&Path>) -> anyhow::Result<Network> {
    let network = Network::read_with_equipment(file, equipment)?;
    tell_notes(file, &network);
    Ok(network)
}

pub(crate) fn tell_notes(file: &Path, network: &Network) {
    for note in &network.notes {
        output::message(format_args!("note: {}: {note}", file.display()));
    }
}
