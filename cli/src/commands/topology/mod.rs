//! `etalon topology`

mod export;

use std::collections::BTreeSet;
use std::path::PathBuf;

use etalon_api::Rate;
use etalon_api::v1::{
    GetTopologyRequest, Link, Node, Topology, WatchTopologyRequest, WatchTopologyResponse,
};
use etalon_runtime::client::Client;

use super::watch::{self, Known};
use crate::connection::Connection;
use crate::output::units::{self, count, list, optional, text};
use crate::output::{Output, Page};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Show the nodes, and each direction of each TE link
    Show {
        #[command(flatten)]
        source: Source,
        /// Also show the links that are not set up for traffic engineering
        #[arg(long)]
        all: bool,
    },
    /// Print the nodes and links, and then each change, until interrupted
    Watch,
    /// Write the topology as node-link JSON or GraphML
    Export(export::Arguments),
}

#[derive(clap::Args)]
pub(crate) struct Source {
    /// Read this topology file or OSPF capture, with no cluster
    #[arg(long)]
    file: Option<PathBuf>,
    /// The equipment file of a GNPy topology
    #[arg(long, value_name = "FILE", requires = "file")]
    equipment: Option<PathBuf>,
}

impl Source {
    async fn topology(&self, connection: &Connection) -> anyhow::Result<Topology> {
        if let Some(file) = &self.file {
            return Ok(super::read_offline(file, self.equipment.as_deref())?.topology());
        }
        let (client, request) = (connection.client()?, GetTopologyRequest {});
        Ok(client.call(request, |mut pce, it| async move { pce.get_topology(it).await }).await?)
    }
}

pub(crate) async fn run(
    command: Command,
    connection: &Connection,
    output: Output,
) -> anyhow::Result<()> {
    match command {
        Command::Show { source, all } => {
            let mut topology = source.topology(connection).await?;
            let hidden = if all { 0 } else { keep_te(&mut topology) };
            output.print(&topology, |page, topology| describe(page, topology, hidden))
        }
        Command::Export(arguments) => export::run(arguments, connection, output).await,
        Command::Watch => follow(&connection.client()?, output).await,
    }
}

async fn follow(client: &Client, output: Output) -> anyhow::Result<()> {
    let request = WatchTopologyRequest {};
    let subscribe =
        || client.subscribe(request, |mut pce, it| async move { pce.watch_topology(it).await });
    let mut known_nodes = Known::new(|node: &Node| node.id.clone());
    let mut known_links = Known::new(|link: &Link| link.id.clone());
    watch::follow(subscribe, |WatchTopologyResponse { changed, removed }, first| {
        if first {
            known_nodes.doubt();
            known_links.doubt();
        }
        let (changed, removed) = (changed.unwrap_or_default(), removed.unwrap_or_default());
        let nodes = known_nodes.update(changed.nodes, removed.nodes, true);
        let links = known_links.update(changed.links, removed.links, true);
        let changed = Topology { nodes: nodes.0, links: links.0, ..Topology::default() };
        let removed = Topology { nodes: nodes.1, links: links.1, ..Topology::default() };
        if changed == Topology::default() && removed == Topology::default() {
            return Ok(());
        }
        let news = WatchTopologyResponse { changed: Some(changed), removed: Some(removed) };
        output.print(&news, describe_changes)
    })
    .await
}

/// Drops the other links, unless there are only those, and the LANs that are left bare.
fn keep_te(Topology { nodes, links, .. }: &mut Topology) -> usize {
    let before = links.len();
    if links.iter().any(|link| link.te) {
        links.retain(|link| link.te);
    }
    let linked: BTreeSet<_> = links.iter().map(|link| &link.source).collect();
    nodes.retain(|node| !node.lan || linked.contains(&node.name));
    before - links.len()
}

fn describe(page: &mut Page, Topology { nodes, links, .. }: &Topology, hidden: usize) {
    let more =
        if hidden > 0 { format!("; --all shows {hidden} more, without TE") } else { String::new() };
    page.line(format_args!(
        "{}, {}{more}",
        count(nodes.len(), "node"),
        count(links.len(), "one-way link")
    ));
    let node_row =
        |it: &Node| [it.name.clone(), it.id.clone(), optional(it.sid), free_sub_carriers(it)];
    page.table(["NODE", "ID", "SEGMENT", "FREE SUB-CARRIERS"], nodes.iter().map(node_row));
    let link_row = |link: &Link| {
        let packet = Some(link).filter(|link| !link.flexi_grid);
        [
            link.source.clone(),
            link.destination.clone(),
            optional((link.flexi_grid || link.km > 0.0).then(|| units::km(link.km))),
            optional(link.te.then_some(link.te_metric)),
            optional(packet.and_then(|link| link.igp_metric)),
            optional(packet.and_then(|link| link.delay_us)),
            optional(link.flexi_grid.then(|| format!("{:.2}", free_ghz(link)))),
            optional(free_bandwidth(link)),
            optional((link.admin_group != 0).then(|| format!("{:#x}", link.admin_group))),
            list(&link.srlgs),
            text(&link.problem),
        ]
    };
    let titles = [
        "FROM",
        "TO",
        "KM",
        "TE METRIC",
        "IGP METRIC",
        "DELAY US",
        "FREE GHZ",
        "FREE",
        "GROUPS",
        "SRLGS",
        "PROBLEM",
    ];
    page.table(titles, links.iter().map(link_row));
}

fn free_bandwidth(link: &Link) -> Option<String> {
    Some(format!("{} of {}", Rate::from_bps(link.free_bps?), Rate::from_bps(link.reservable_bps?)))
}

fn describe_changes(page: &mut Page, news: &WatchTopologyResponse) {
    let time = watch::time_of_day();
    let node_row =
        |node: &Node, state: String| [time.clone(), "node".into(), node.name.clone(), state];
    let link_row = |link: &Link, state: String| {
        [time.clone(), "link".into(), format!("{} > {}", link.source, link.destination), state]
    };
    let mut rows = Vec::new();
    if let Some(Topology { nodes, links, .. }) = &news.changed {
        for node in nodes {
            let free = Some(node).filter(|node| !node.transceivers.is_empty());
            let free = free.map(|node| format!("{} sub-carriers free", free_sub_carriers(node)));
            rows.push(node_row(node, optional(free)));
        }
        rows.extend(links.iter().map(|link| match link.problem.as_str() {
            "" if link.flexi_grid => link_row(link, format!("{} GHz free", free_ghz(link))),
            "" => link_row(link, free_bandwidth(link).map_or("up".into(), |it| it + " free")),
            problem => link_row(link, problem.into()),
        }));
    }
    if let Some(Topology { nodes, links, .. }) = &news.removed {
        rows.extend(nodes.iter().map(|node| node_row(node, "gone".into())));
        rows.extend(links.iter().map(|link| link_row(link, "gone".into())));
    }
    page.rows(rows);
}

fn free_sub_carriers(node: &Node) -> String {
    list(
        node.transceivers
            .iter()
            .map(|it| format!("{} of {}", it.free_sub_carriers, it.sub_carriers)),
    )
}

fn free_ghz(link: &Link) -> f64 {
    units::slices_in_ghz(link.free_slices.iter().map(|range| u64::from(range.count)).sum())
}
