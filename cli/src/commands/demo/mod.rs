//! `etalon demo`

mod domains;
mod layers;
mod peering;
mod stage;

use std::path::PathBuf;
use std::time::Duration;

use etalon_api::v1::{Abstraction, PeeringVariant};
use etalon_inventory::Network;
use serde_json::json;

use self::stage::{Seat, Stage};
use super::values::{ABSTRACTIONS, VARIANTS, duration_within, one_of};
use crate::output::units::count;
use crate::output::{Output, Page};
use crate::supervisor;
use crate::supervisor::arguments::ClusterArguments;
use crate::supervisor::blueprint::{Blueprint, MAX_REFLECTORS, USUAL_REPLICAS};
use crate::supervisor::inventory::Inventory;
use crate::supervisor::welcome::{self, quoted};

const MAX_ERLANG: f64 = 100_000.0;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Scenario {
    /// Three domains with data centres, under a parent PCE
    MultiDomain,
    /// Four packet domains and three optical ones, under the orchestrator
    MultiLayer,
    /// Four domains that exchange routes, and have no parent
    Peering,
}

#[derive(clap::Args)]
pub(crate) struct Arguments {
    #[command(flatten)]
    cluster: ClusterArguments,
    /// Run several clusters, each over a part of the built-in network
    #[arg(long, conflicts_with_all = ["topology", "asn", "unauthenticated"])]
    scenario: Option<Scenario>,
    /// What a scenario's domains show to their parent [default: full-mesh]
    #[arg(long, requires = "scenario", value_parser = one_of(ABSTRACTIONS))]
    abstraction: Option<Abstraction>,
    /// What the domains of the peering scenario route by [default: pvp-2]
    #[arg(long, requires = "scenario", value_parser = one_of(VARIANTS))]
    variant: Option<PeeringVariant>,
    /// The network to emulate, as a topology file [default: 14 Spanish cities]
    #[arg(long, value_name = "FILE")]
    topology: Option<PathBuf>,
    /// The equipment file of a GNPy topology
    #[arg(long, value_name = "FILE", requires = "topology")]
    equipment: Option<PathBuf>,
    /// How many reflectors to run
    #[arg(long, value_name = "N", default_value_t = 2)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=i64::from(MAX_REFLECTORS)))]
    reflectors: u16,
    /// The background traffic, as a mean number of lightpaths; 0 for none
    #[arg(long, value_name = "E", default_value_t = 30.0, value_parser = parse_erlang)]
    erlang: f64,
    /// How long the emulated signalling takes for each hop
    #[arg(long, value_name = "TIME", default_value = "0s")]
    #[arg(value_parser = duration_within("0s", "1h"))]
    signalling_delay: Duration,
    /// The least time between two adverts of one link
    #[arg(long, value_name = "TIME", default_value = "5s")]
    #[arg(value_parser = duration_within("0s", "30m"))]
    advert_interval: Duration,
    /// Give the head ends the usual timers of RFC 8231: 30 s for redelegation, and 60 s for state
    #[arg(long)]
    rfc_timers: bool,
    /// Speak PCEP, BGP-LS and BFD without TLS or keys, so that a capture can be read
    #[arg(long)]
    unauthenticated: bool,
}

fn parse_erlang(text: &str) -> Result<f64, String> {
    let erlang = text.parse().ok().filter(|erlang| (0.0..=MAX_ERLANG).contains(erlang));
    erlang.ok_or_else(|| format!("give a number from 0 to {MAX_ERLANG}"))
}

pub(crate) async fn run(arguments: Arguments, output: Output) -> anyhow::Result<()> {
    let is_peering = matches!(arguments.scenario, Some(Scenario::Peering));
    if if is_peering { arguments.abstraction.is_some() } else { arguments.variant.is_some() } {
        let reason = "--variant is for the peering scenario, and --abstraction for the others\n";
        clap::Error::raw(clap::error::ErrorKind::ArgumentConflict, reason).exit();
    }
    match arguments.scenario {
        Some(Scenario::Peering) => return peering::run(&arguments, output).await,
        Some(Scenario::MultiDomain) => return domains::run(&arguments, output).await,
        Some(Scenario::MultiLayer) => return layers::run(&arguments, output).await,
        None => {}
    }
    let read = |file| Inventory::read(file, arguments.equipment.as_deref());
    let inventory = arguments.topology.as_deref().map(read).transpose()?;
    let inventory = inventory.unwrap_or_else(Inventory::spain);
    let folder = arguments.cluster.claim_folder()?;
    let mut stage = Stage::new(&arguments)?;
    let seat = Seat { asn: arguments.cluster.asn, ..stage.seat(folder)? };
    let mirrors = seat.mirrors.clone();
    let mut blueprint = stage.cluster(seat, &inventory)?;
    blueprint.network = Some(inventory.network.clone());
    let own = json!({
        "pces": blueprint.pces,
        "mirrors": mirrors,
        "traffic": {"reflectors": blueprint.client.reflectors},
    });
    stage.add_emulator(&mut blueprint, &inventory, &own)?;

    let clusters = [blueprint];
    let introduce = |page: &mut Page| introduce(page, &arguments, &inventory.network, &clusters[0]);
    let commands = commands(&inventory.network);
    let serving = |link: &str| welcome::print(output, &clusters[0], link, introduce, &commands);
    supervisor::run(&clusters, true, async |_| Ok(()), serving).await
}

fn introduce(page: &mut Page, arguments: &Arguments, network: &Network, blueprint: &Blueprint) {
    page.line(format_args!(
        "Etalon is serving {} and {}, with {} and {}.",
        count(network.nodes.len(), "node"),
        count(network.links.len(), "link"),
        count(arguments.cluster.replicas.unwrap_or(USUAL_REPLICAS) as usize, "replica"),
        count(arguments.reflectors.into(), "reflector"),
    ));
    page.line(format_args!("Settings and logs are in {}.", blueprint.folder.path().display()));
}

fn commands(network: &Network) -> Vec<String> {
    let mut commands = vec!["status".into(), "topology show".into()];
    if let Some(link) = network.links.first() {
        let [a, b] = [link.a, link.b].map(|node| quoted(&network.nodes[node].name));
        let size = if network.sub_carriers > 0 { "--rate 100G" } else { "--width 4" };
        commands.push(format!("lsp create first --from {a} --to {b} {size}"));
        commands.push(format!("network cut {a} {b}"));
    }
    commands.extend(["lsp list".into(), "replica scale 3".into()]);
    commands
}
