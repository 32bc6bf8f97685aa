//! The topology file that a cluster is started with.

use std::path::Path;

use anyhow::ensure;
use etalon_inventory::{MAX_FILE_MEBIBYTES, Network};

/// The cluster keeps an export: a replica that starts later must read the same, whatever has
/// become of the user's files.
pub(crate) struct Inventory {
    pub(crate) network: Network,
    pub(crate) contents: String,
}

impl Inventory {
    /// Of the export, in the cluster's folder.
    pub(crate) const NAME: &str = "inventory.json";

    pub(crate) fn spain() -> Self {
        Self::of(Network::spain())
    }

    pub(crate) fn read(file: &Path, equipment: Option<&Path>) -> anyhow::Result<Self> {
        let inventory = Self::of(crate::commands::read_network(file, equipment)?);
        ensure!(
            inventory.contents.len() as u64 <= MAX_FILE_MEBIBYTES << 20,
            "{}: as node-link JSON it passes the {MAX_FILE_MEBIBYTES} MiB that a replica reads",
            file.display()
        );
        Ok(inventory)
    }

    pub(crate) fn of(network: Network) -> Self {
        Self { contents: network.to_node_link(), network }
    }
}
