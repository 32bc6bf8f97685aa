//! The flags that every cluster on one machine takes.

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use etalon_replica_manager::MAX_REPLICAS;
use etalon_runtime::DEFAULT_ASN;
use serde_json::{Value, json};

use super::folder::Folder;
use crate::commands::values::{duration_within, secret_file};

#[derive(Clone, clap::Args)]
pub(crate) struct ClusterArguments {
    /// The folder for settings, certificates and logs [default: ~/.local/state/etalon]
    #[arg(long)]
    dir: Option<PathBuf>,
    /// How many replicas to start with [default: 2]
    #[arg(long, value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=i64::from(MAX_REPLICAS)))]
    pub(crate) replicas: Option<u32>,
    /// A BGP-LS speaker to dial and send the topology to, with an optional port; may repeat
    #[arg(long = "bgp-ls-client", value_name = "ADDR", value_parser = parse_peer)]
    pub(crate) bgp_ls_clients: Vec<Address>,
    /// A file with the TCP-MD5 key for all BGP-LS peers and clients
    #[arg(long, value_name = "FILE", value_parser = secret_file)]
    pub(crate) bgp_ls_md5: Option<PathBuf>,
    /// Where to serve the console, with an optional port; beyond loopback it has HTTPS [default: 127.0.0.1]
    #[arg(long, value_name = "ADDR", value_parser = parse_address)]
    pub(super) console: Option<Address>,
    /// Give the console HTTPS on loopback too
    #[arg(long)]
    pub(super) https: bool,
    /// The AS number of the cluster and its BGP-LS peers
    #[arg(long, value_name = "N", default_value_t = DEFAULT_ASN)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    pub(crate) asn: u32,
    /// How often the members send BFD; one that misses six counts as failed [default: 60ms]
    #[arg(long, value_name = "TIME", value_parser = duration_within("10ms", "1m"))]
    bfd_interval: Option<Duration>,
    /// A TOML file whose keys, such as `damping` or `head_ends`, are laid over each reflector's
    #[arg(long, value_name = "FILE")]
    pub(super) reflector_settings: Option<PathBuf>,
}

impl ClusterArguments {
    /// The `[bfd]` table of each member's settings.
    pub(crate) fn bfd(&self) -> Value {
        match self.bfd_interval.map(humantime::format_duration) {
            Some(interval) => json!({"interval": interval.to_string()}),
            None => json!({}),
        }
    }

    /// Those of a further cluster, without what can be only once on a machine.
    pub(crate) fn for_domain(&self) -> Self {
        Self { console: None, bgp_ls_clients: Vec::new(), ..self.clone() }
    }

    pub(crate) fn claim_folder(&self) -> anyhow::Result<Folder> {
        Folder::claim(self.dir.as_deref())
    }
}

/// An IP address, with a port if the user gave one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Address {
    pub(crate) ip: IpAddr,
    pub(crate) port: Option<u16>,
}

impl Address {
    pub(crate) fn or_port(self, usual: u16) -> SocketAddr {
        (self.ip, self.port.unwrap_or(usual)).into()
    }
}

pub(crate) fn parse_address(text: &str) -> Result<Address, &'static str> {
    let with_port = text.parse::<SocketAddr>().map(|it| (it.ip(), Some(it.port())));
    let (ip, port) = with_port.or_else(|_| text.parse().map(|ip| (ip, None))).map_err(
        |_| "give an IP address and optionally a port, as in 192.0.2.1 or [2001:db8::1]:4189",
    )?;
    if ip.is_multicast() || ip == IpAddr::from([255; 4]) {
        return Err("give the address of one host");
    }
    Ok(Address { ip: ip.to_canonical(), port })
}

pub(crate) fn parse_peer(text: &str) -> Result<Address, &'static str> {
    let address = parse_address(text)?;
    if address.ip.is_unspecified() || address.port == Some(0) {
        return Err("give an address and a port that can be dialled");
    }
    Ok(address)
}
