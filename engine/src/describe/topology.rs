use std::collections::BTreeMap;

use etalon_api::v1;
use etalon_model::ted::Node;
use etalon_model::{Availability, Priorities, Resource, UnitSet};

use super::rounded;
use crate::Atlas;

impl Atlas {
    /// All nodes and links, with what is free on them.
    pub fn describe_topology(&self, availability: Availability<'_>) -> v1::Topology {
        let links = 0..self.topology.links.len();
        v1::Topology {
            nodes: self
                .topology
                .nodes
                .iter()
                .map(|it| self.describe_node(it, availability))
                .collect(),
            links: links.map(|link| self.describe_link(link, availability)).collect(),
            cuts: self.cuts.get_or_init(|| self.find_cuts()).clone(),
            claims: Vec::new(),
        }
    }

    /// The share of each working flexi-grid link's spectrum that is taken.
    pub fn used_shares(&self, availability: Availability<'_>) -> impl Iterator<Item = f64> {
        self.optical.links.iter().filter_map(move |&link| {
            let free = availability.free(Resource::Slices(self.topology.links[link].facts.port?));
            Some(1.0 - f64::from(free.len()) / f64::from(self.band_of(link).len().max(1)))
        })
    }

    fn band_of(&self, link: usize) -> UnitSet {
        let whole = UnitSet::from(self.topology.links[link].facts.band.clone());
        if self.optical.edges[link].is_some() {
            whole.intersection(self.optical.graph.band())
        } else {
            whole
        }
    }

    fn find_cuts(&self) -> Vec<v1::Cut> {
        let nodes = &self.topology.nodes;
        let by_name =
            BTreeMap::from_iter(nodes.iter().map(|node| (node.name.to_lowercase(), node)));
        let advertised = |from: &Node, to: &Node| {
            self.topology.links[from.links.clone()]
                .iter()
                .filter(|it| it.facts.remote == Some(to.id))
                .count()
        };
        let mut cuts = Vec::new();
        for (ends, listed) in self.config.listed_links() {
            let [Some(a), Some(b)] = ends.each_ref().map(|name| by_name.get(name)) else {
                continue;
            };
            cuts.extend((advertised(a, b).max(advertised(b, a))..listed).map(|number| v1::Cut {
                id: format!("{}~{}#{number}", a.id, b.id),
                source: a.name.clone(),
                destination: b.name.clone(),
            }));
        }
        cuts
    }

    fn describe_node(&self, node: &Node, availability: Availability<'_>) -> v1::Node {
        let position = self.config.position_of(&node.name);
        let transceivers = node.transceivers.iter().map(|transceiver| v1::Transceiver {
            interface: transceiver.port.interface,
            sub_carriers: transceiver.sub_carriers.into(),
            free_sub_carriers: availability.free(Resource::SubCarriers(transceiver.port)).len(),
        });
        v1::Node {
            name: node.name.clone(),
            id: node.id.to_string(),
            longitude: position.map(|at| at.longitude),
            latitude: position.map(|at| at.latitude),
            transceivers: transceivers.collect(),
            lan: node.id.is_pseudonode(),
            sid: node.segment.and_then(|(_, sid)| node.global_block.label(sid)),
        }
    }

    fn describe_link(&self, index: usize, availability: Availability<'_>) -> v1::Link {
        let link = &self.topology.links[index];
        let (facts, flexi_grid) = (&link.facts, link.facts.max_slot_width.is_some());
        let reservable_bps = facts.reservable.filter(|_| !flexi_grid);
        let free_bps = |_| availability.bandwidth(link, &self.lanes_of(index), Priorities::LOWEST);
        let free = facts.port.map(|port| availability.free(Resource::Slices(port)));
        let range = |run: std::ops::Range<i32>| v1::SliceRange {
            first: run.start,
            count: run.len() as u32,
        };
        v1::Link {
            source: self.topology.name_of(link.owner),
            destination: facts.remote.map(|id| self.topology.name_of(id)).unwrap_or_default(),
            km: rounded(self.km[index]),
            // A LAN's own links carry nothing, and are as those that lead onto it.
            te: facts.is_te()
                || link.owner.is_pseudonode()
                    && link.back.is_some_and(|it| self.topology.links[it].facts.is_te()),
            flexi_grid,
            igp_metric: facts.igp_metric,
            admin_group: facts.admin_group,
            reservable_bps,
            free_bps: reservable_bps.and_then(free_bps),
            te_metric: facts.te_metric.or(facts.igp_metric).unwrap_or_default(),
            id: link.id(),
            opposite: link.back.map(|it| self.topology.links[it].id()).unwrap_or_default(),
            band: self.band_of(index).runs().map(range).collect(),
            delay_us: facts.delay_us,
            srlgs: facts.srlgs.clone(),
            free_slices: free.unwrap_or_default().runs().map(range).collect(),
            problem: link.ends.err().map(|problem| problem.to_string()).unwrap_or_default(),
        }
    }
}
