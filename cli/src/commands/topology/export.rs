//! `etalon topology export`

use std::collections::{HashMap, VecDeque};
use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, ensure};
use etalon_api::v1;
use etalon_inventory::{Link, Network, Node, Position};
use etalon_runtime::capture;
use serde_json::json;

use super::{Source, keep_te};
use crate::commands::read_network;
use crate::connection::Connection;
use crate::output::units::count;
use crate::output::{self, Output};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    #[command(flatten)]
    source: Source,
    /// [default: graphml if OUT ends in .graphml or .xml, or else node-link]
    #[arg(long, ignore_case = true)]
    format: Option<Format>,
    /// The file to write, which is replaced if it exists [default: standard output]
    #[arg(long, value_name = "OUT")]
    output: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    /// JSON, as NetworkX reads it
    #[value(alias = "json")]
    NodeLink,
    /// XML, as most graph tools read it
    Graphml,
}

pub(super) async fn run(
    Arguments { source, format, output: target }: Arguments,
    connection: &Connection,
    output: Output,
) -> anyhow::Result<()> {
    let network = match &source.file {
        Some(file) if !capture::is_capture(file) => {
            read_network(file, source.equipment.as_deref())?
        }
        _ => network_of(source.topology(connection).await?),
    };
    ensure!(!network.nodes.is_empty(), "the topology is empty, so there is nothing to export");
    let extension = target.as_ref().and_then(|it| it.extension()).unwrap_or_default();
    let suggests_xml = ["graphml", "xml"].iter().any(|it| extension.eq_ignore_ascii_case(it));
    let text = if format.map_or(suggests_xml, |it| it == Format::Graphml) {
        network.to_graphml()
    } else {
        network.to_node_link()
    };
    let Some(file) = target else {
        return Ok(io::stdout().write_all(text.as_bytes())?);
    };
    fs::write(&file, text).with_context(|| format!("cannot write {}", file.display()))?;
    let (nodes, links) = (network.nodes.len(), network.links.len());
    output.print(&json!({"node_count": nodes, "link_count": links}), |page, _| {
        let (nodes, links) = (count(nodes, "node"), count(links, "link"));
        page.line(format_args!("Wrote {nodes} and {links} to {}.", file.display()));
    })
}

/// A link and its opposite become one, with the longer length and the groups of both.
fn network_of(mut topology: v1::Topology) -> Network {
    keep_te(&mut topology);
    let v1::Topology { nodes, links: mut directions, .. } = topology;
    let index: HashMap<_, _> = nodes.iter().map(|node| &node.name).zip(0..).collect();
    // So parallel links meet their opposites in the same order.
    directions.sort_by(|one, other| one.km.total_cmp(&other.km).then(one.srlgs.cmp(&other.srlgs)));
    let (mut links, mut single) = (Vec::<Link>::new(), HashMap::<_, VecDeque<usize>>::new());
    for v1::Link { source, destination, km, srlgs, admin_group, .. } in directions {
        let Some((&a, &b)) = index.get(&source).zip(index.get(&destination)) else { continue };
        let place = single.get_mut(&(b, a)).and_then(VecDeque::pop_front).unwrap_or_else(|| {
            single.entry((a, b)).or_default().push_back(links.len());
            links.push(Link { a, b, ..Link::default() });
            links.len() - 1
        });
        let link = &mut links[place];
        link.km = link.km.max(km);
        link.admin_group |= admin_group;
        link.srlgs.extend(srlgs);
        link.srlgs.sort_unstable();
        link.srlgs.dedup();
    }
    links.sort_by_key(|link| (link.a, link.b));
    let one_way = single.values().map(VecDeque::len).sum();
    let unmeasured = links.iter().filter(|link| link.km == 0.0).count();
    for (affected, remark) in [(one_way, "with no opposite, as two-way"), (unmeasured, "as 0 km")] {
        if affected > 0 {
            output::message(format_args!("note: exporting {} {remark}", count(affected, "link")));
        }
    }
    Network { nodes: nodes.iter().map(node_of).collect(), links, ..Network::default() }
}

fn node_of(node: &v1::Node) -> Node {
    let degrees = node.longitude.zip(node.latitude);
    let position = degrees.map(|(longitude, latitude)| Position { longitude, latitude });
    Node { position, ..Node::named(&node.name) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parallel_links_are_paired_with_their_own_opposites() {
        let node = |name: &str| v1::Node { name: name.into(), ..v1::Node::default() };
        let link = |source: &str, destination: &str, km, srlg| v1::Link {
            source: source.into(),
            destination: destination.into(),
            km,
            srlgs: vec![srlg],
            ..v1::Link::default()
        };
        let links = vec![
            link("A", "B", 9.0, 1),
            link("A", "B", 5.0, 2),
            link("B", "A", 5.0, 3),
            link("B", "A", 9.0, 1),
        ];
        let network = network_of(v1::Topology {
            nodes: vec![node("A"), node("B")],
            links,
            ..Default::default()
        });
        let links = Vec::from_iter(network.links.into_iter().map(|link| (link.km, link.srlgs)));
        assert_eq!(links, [(5.0, vec![2, 3]), (9.0, vec![1])]);
    }
}
