//! `etalon up`

mod ospf;
mod security;

use std::io::{self, ErrorKind, IsTerminal};
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use anyhow::{Context, bail, ensure};
use clap::ArgGroup;

use crate::output::units::count;
use crate::output::{self, Output, Page};
use crate::supervisor::arguments::{Address, ClusterArguments, parse_address, parse_peer};
use crate::supervisor::blueprint::{Blueprint, MAX_REFLECTORS, PCEP_PORT, Plan, Reflector};
use crate::supervisor::inventory::Inventory;
use crate::supervisor::ports::Ports;
use crate::supervisor::{self, welcome};

#[derive(clap::Args)]
#[command(group(ArgGroup::new("topology").required(true).multiple(true)))]
pub(crate) struct Arguments {
    /// An address of this machine for routers to dial, with an optional port. Each starts a
    /// reflector, the preferred one first
    #[arg(long, value_name = "ADDR", required = true, value_parser = parse_address)]
    pcep: Vec<Address>,
    #[command(flatten)]
    security: security::Arguments,
    #[command(flatten)]
    ospf: ospf::Arguments,
    /// A BGP-LS speaker to dial and take the topology from, with an optional port; may repeat
    #[arg(long = "bgp-ls-peer", value_name = "ADDR", group = "topology")]
    #[arg(value_parser = parse_peer)]
    bgp_ls_peers: Vec<Address>,
    /// A topology file with what no protocol carries: lengths, coordinates and modes
    #[arg(long, value_name = "FILE")]
    inventory: Option<PathBuf>,
    /// The equipment file of a GNPy topology
    #[arg(long, value_name = "FILE", requires = "inventory")]
    equipment: Option<PathBuf>,
    #[command(flatten)]
    cluster: ClusterArguments,
}

pub(crate) async fn run(arguments: Arguments, output: Output) -> anyhow::Result<()> {
    let addresses = &arguments.pcep;
    ensure!(addresses.len() <= MAX_REFLECTORS.into(), "give --pcep at most {MAX_REFLECTORS} times");
    let read = |file| Inventory::read(file, arguments.equipment.as_deref());
    let inventory = arguments.inventory.as_deref().map(read).transpose()?;
    let ospf = arguments.ospf.survey()?;
    let folder = arguments.cluster.claim_folder()?;

    let mut ports = Ports::default();
    let pces = addresses.iter().map(|&address| reserve(&mut ports, address));
    let pces = pces.collect::<anyhow::Result<Vec<_>>>()?;
    let seats = ospf.seat(&Vec::from_iter(pces.iter().map(|pcep| routable(pcep.ip()))));
    let reflector = |(&pcep, seat): (&SocketAddr, &ospf::Seat)| {
        let mut settings = arguments.security.settings(&pces);
        settings["ospf"] = ospf.settings(seat);
        let dials_from = Some(pcep.ip()).filter(|ip| !ip.is_unspecified());
        Reflector { pcep, router_id: seat.router_id, dials_from, settings }
    };
    if arguments.security.is_open(&pces) {
        output::message(
            "warning: PCEP is not authenticated, so whoever reaches it can pose as a head end; \
             see --pceps, --pcep-md5 and --pcep-allow",
        );
    }
    let reflectors = pces.iter().zip(&seats).map(reflector).collect();
    let blueprint = Blueprint::new(Plan {
        folder,
        ports,
        reflectors,
        arguments: &arguments.cluster,
        bgp_ls_sources: &arguments.bgp_ls_peers,
        inventory: inventory.as_ref(),
        emulator: None,
        unauthenticated: false,
        asn: arguments.cluster.asn,
        manager: serde_json::json!({}),
    })?;

    let introduce = |page: &mut Page| introduce(page, &arguments, &blueprint, ospf.advice(&seats));
    let commands = ["status", "topology show", "lsp list"].map(String::from);
    // What is not a terminal may be a log, which must hold no token.
    let serving = |link: &str| welcome::print(output, &blueprint, link, introduce, &commands);
    supervisor::run(
        std::slice::from_ref(&blueprint),
        io::stdout().is_terminal(),
        async |_| Ok(()),
        serving,
    )
    .await
}

/// Routers know the port that the user gave, so only the usual one is ever replaced.
fn reserve(ports: &mut Ports, address: Address) -> anyhow::Result<SocketAddr> {
    let wanted = address.or_port(PCEP_PORT);
    let reserved = match ports.tcp_again(wanted) {
        Err(error) if error.kind() == ErrorKind::AddrNotAvailable => {
            bail!("--pcep {} is not an address of this machine", address.ip)
        }
        Err(error) if error.kind() == ErrorKind::AddrInUse && address.port.is_none() => {
            ports.tcp_at(address.or_port(0)).inspect(|other| {
                output::message(format_args!("warning: {wanted} is busy, so PCEP is on {other}"));
            })
        }
        reserved => reserved,
    };
    reserved.with_context(|| format!("cannot listen for PCEP on {wanted}"))
}

/// The address, if it can name this machine to a network.
fn routable(address: IpAddr) -> Option<Ipv4Addr> {
    let IpAddr::V4(address) = address else { return None };
    (!address.is_unspecified() && !address.is_loopback()).then_some(address)
}

fn introduce(page: &mut Page, arguments: &Arguments, blueprint: &Blueprint, ospf: Vec<String>) {
    page.line(format_args!(
        "Etalon is serving, with {}.",
        count(blueprint.pces.len(), "reflector")
    ));
    page.line(format_args!("Settings and logs are in {}.", blueprint.folder.path().display()));
    page.gap();
    page.line("Configure the routers:");
    let pces = Vec::from_iter(blueprint.pces.iter().map(SocketAddr::to_string));
    let mut rows = vec![[
        "  PCEP".into(),
        format!("Have every head end dial {}, as a stateful PCC.", pces.join(" and, as backup, ")),
    ]];
    rows.extend(ospf.into_iter().map(|advice| ["  OSPF".into(), advice]));
    let ours = Vec::from_iter(blueprint.pces.iter().map(|pce| pce.ip().to_string())).join(" and ");
    for peer in arguments.bgp_ls_peers.iter().chain(&arguments.cluster.bgp_ls_clients) {
        let (ip, asn) = (peer.ip, arguments.cluster.asn);
        let advice = format!("On {ip}, accept link-state sessions from {ours}, in AS {asn}.");
        rows.push(["  BGP-LS".into(), advice]);
    }
    page.rows(rows);
}
