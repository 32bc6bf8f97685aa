//! The equipment: ROADMs, their ports, and the fibres between them.

use std::net::Ipv4Addr;
use std::ops::RangeInclusive;

use etalon_inventory::{Grid, Mode, Network};

use crate::config::Domain;
use crate::record::Pool;

/// As in the testbed of Casellas et al. (2017).
const FIRST_ROUTER_ID: Ipv4Addr = Ipv4Addr::new(172, 16, 102, 101);

/// That of the node with this place in the topology.
pub fn router_id(node: usize) -> Ipv4Addr {
    Ipv4Addr::from_bits(FIRST_ROUTER_ID.to_bits() + node as u32)
}

/// Nodes and fibres are known by their places in these lists.
pub(crate) struct Plant {
    pub(crate) nodes: Vec<Roadm>,
    pub(crate) fibres: Vec<Fibre>,
    pub(crate) modes: Vec<Mode>,
    pub(crate) grid: Grid,
    /// If so, signal quality decides in place of reach, and we have no model of that.
    pub(crate) is_surveyed: bool,
    pub(crate) sub_carriers: u8,
}

pub(crate) struct Roadm {
    pub(crate) name: String,
    pub(crate) router_id: Ipv4Addr,
    pub(crate) domain: usize,
    /// The fibre on each interface, from interface 1 on.
    fibres: Vec<usize>,
}

/// A pair of fibres, which are always used alike.
pub(crate) struct Fibre {
    pub(crate) ends: [Port; 2],
    pub(crate) km: f64,
    pub(crate) srlgs: Vec<u32>,
    pub(crate) admin_group: u32,
    pub(crate) cut: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct Port {
    pub(crate) node: usize,
    pub(crate) interface: u32,
}

impl Plant {
    pub(crate) fn new(network: Network) -> Self {
        let (grid, is_surveyed) = (network.grid, network.optics.is_some());
        let router_ids = (0..).map(router_id);
        let mut nodes: Vec<_> = (network.nodes.into_iter().zip(router_ids))
            .map(|(node, router_id)| Roadm {
                name: node.name,
                router_id,
                domain: 0,
                fibres: Vec::new(),
            })
            .collect();
        let fibres = network.links.into_iter().enumerate().map(|(index, link)| {
            let ends = [link.a, link.b].map(|node| {
                nodes[node].fibres.push(index);
                Port { node, interface: nodes[node].fibres.len() as u32 }
            });
            Fibre {
                ends,
                km: link.km,
                srlgs: link.srlgs,
                admin_group: link.admin_group,
                cut: false,
            }
        });
        let fibres = fibres.collect();
        Self {
            nodes,
            fibres,
            modes: network.modes,
            grid,
            is_surveyed,
            sub_carriers: network.sub_carriers,
        }
    }

    /// Puts the nodes of each of `domains` in it, counting from 1.
    pub(crate) fn divide(&mut self, domains: &[Domain]) -> Result<(), String> {
        for (domain, name) in
            (1..).zip(domains).flat_map(|(at, it)| it.nodes.iter().map(move |name| (at, name)))
        {
            let node = self.find(name)?;
            if std::mem::replace(&mut self.nodes[node].domain, domain) != 0 {
                return Err(format!("{name} is in two domains"));
            }
        }
        Ok(())
    }

    pub(crate) fn is_border(&self, fibre: usize) -> bool {
        let [a, b] = self.fibres[fibre].ends.map(|end| self.nodes[end.node].domain);
        a != b
    }

    /// The slices of a fibre, as the node at one end of it has them.
    pub(crate) fn pool(&self, fibre: usize, node: usize) -> Pool {
        if self.is_border(fibre) { Pool::Border(fibre, node) } else { Pool::Fibre(fibre) }
    }

    /// As both ends have them, which within a domain is one pool twice.
    pub(crate) fn pools(&self, fibre: usize) -> [Pool; 2] {
        self.fibres[fibre].ends.map(|end| self.pool(fibre, end.node))
    }

    /// The 6.25 GHz slices of the bands and the gaps between them. Slice k lies between grid points k and k + 1.
    pub(crate) fn slices(&self) -> RangeInclusive<i32> {
        let (first, last) = self.grid.centres().into_inner();
        i32::from(first) - 1..=i32::from(last)
    }

    /// Whether the filters can pass these slices as one slot.
    pub(crate) fn passes(&self, slices: &RangeInclusive<i32>) -> bool {
        let channel = self.grid.channel_m.map(i32::from);
        let is_edge = |point: i32| channel.is_none_or(|m| point.rem_euclid(2 * m) == m);
        slices.clone().all(|it| self.grid.has(it))
            && is_edge(*slices.start())
            && is_edge(slices.end() + 1)
    }

    pub(crate) fn mode(&self, id: u8) -> Option<&Mode> {
        self.modes.iter().find(|mode| mode.id == id)
    }

    /// The node with this router id or this name, in any case. The error suggests the nearest.
    pub(crate) fn find(&self, name: &str) -> Result<usize, String> {
        let name: String = name.trim().chars().take(u8::MAX.into()).collect();
        let (wanted, router_id) = (name.to_lowercase(), name.parse().ok());
        let distance = |node: &Roadm| match router_id == Some(node.router_id) {
            true => 0,
            false => strsim::osa_distance(&node.name.to_lowercase(), &wanted),
        };
        match self.nodes.iter().map(distance).zip(0..).min() {
            Some((0, node)) => Ok(node),
            Some((_, node)) => {
                Err(format!("unknown node {name:?}; did you mean {:?}?", self.nodes[node].name))
            }
            None => Err(format!("unknown node {name:?}")),
        }
    }

    pub(crate) fn fibres_between(&self, a: usize, b: usize) -> Vec<usize> {
        self.nodes[a]
            .fibres()
            .filter(|&fibre| self.fibres[fibre].seen_from(a).1.node == b)
            .collect()
    }
}

impl Roadm {
    pub(crate) fn fibres(&self) -> impl Iterator<Item = usize> {
        self.fibres.iter().copied()
    }

    pub(crate) fn fibre_on(&self, interface: u32) -> Option<usize> {
        self.fibres.get(interface.checked_sub(1)? as usize).copied()
    }

    /// The interface to the client node and its transceiver.
    pub(crate) fn client_interface(&self) -> u32 {
        self.fibres.len() as u32 + 1
    }
}

impl Fibre {
    /// The port on `node`, and the one at the far end.
    pub(crate) fn seen_from(&self, node: usize) -> (Port, Port) {
        let [a, b] = self.ends;
        if a.node == node { (a, b) } else { (b, a) }
    }
}
