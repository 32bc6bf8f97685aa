//! The flexi-grid links that work, as a graph.

use std::sync::Arc;

use etalon_inventory::Tolerance;
use etalon_model::ted::{LinkFacts, Topology};
use etalon_model::{Cost, UnitSet, spectrum};

use crate::Config;
use crate::config::Fibre;
use crate::quality::{Impairments, Model, Transfer};
use crate::rsa::{Edge, Graph, Measure, Measures};

/// Edges are the graph's, and links the topology's. Nodes are the same in both.
#[derive(Debug)]
pub(crate) struct Optical {
    pub(crate) graph: Graph,
    /// The link of each edge.
    pub(crate) links: Vec<usize>,
    /// The edge of each link that has one.
    pub(crate) edges: Vec<Option<usize>>,
    /// Of each link, where the plant is known.
    transfers: Vec<Option<Arc<Transfer>>>,
}

impl Optical {
    pub(crate) fn new(topology: &Topology, fibres: Vec<Fibre>, config: &Config) -> Self {
        let (mut links, mut edges) = (Vec::new(), vec![None; topology.links.len()]);
        for (index, link) in topology.links.iter().enumerate() {
            let is_addressed = |node: usize| topology.nodes[node].router_id.is_some();
            if link.facts.max_slot_width.is_some() && link.ends.is_ok_and(|it| is_addressed(it.1)) {
                edges[index] = Some(links.len());
                links.push(index);
            }
        }
        let edge = |&index: &usize| {
            let link = &topology.links[index];
            let (from, to) = link.ends.unwrap_or_default();
            let impairments = |link: usize| Some(fibres[link].transfer.as_ref()?.worst());
            let both_ways = [Some(index), link.back].map(|it| impairments(it?));
            let own = measures_of(&link.facts, fibres[index].km);
            Edge {
                from,
                to,
                twin: link.back.and_then(|back| edges[back]),
                measures: impaired(own, both_ways.map(Option::unwrap_or_default)),
                widest: 2 * u32::from(link.facts.max_slot_width.unwrap_or_default()),
            }
        };
        let bands =
            links.iter().map(|&link| UnitSet::from(topology.links[link].facts.band.clone()));
        let mut band = bands.fold(UnitSet::default(), |all, band| all.union(&band));
        // A bitmap shows the gap between two bands as if it were taken.
        for pair in config.grid.iter().flat_map(|grid| grid.bands.windows(2)) {
            band = band.without(&(pair[0].end..pair[1].start).into());
        }
        let graph = Graph::new(topology.nodes.len(), links.iter().map(edge).collect(), band);
        Self { graph, links, edges, transfers: fibres.into_iter().map(|it| it.transfer).collect() }
    }

    /// Of one direction of a link. Nothing, unless the plant is known.
    pub(crate) fn impairments(&self, link: Option<usize>) -> Impairments {
        link.and_then(|it| self.transfers[it].as_ref()).map(|it| it.worst()).unwrap_or_default()
    }

    /// Of the worse direction of a transparent route, if the plant is known.
    pub(crate) fn gsnr_db(
        &self,
        (model, topology): (&Model, &Topology),
        links: &[usize],
        n: i16,
        mode: Option<&Tolerance>,
    ) -> Option<f64> {
        let along = |links: &mut dyn Iterator<Item = Option<usize>>| {
            let route: Option<Vec<_>> = links.map(|it| self.transfers[it?].as_deref()).collect();
            Some(model.estimate(route?, spectrum::thz(n.into()), mode).gsnr_db)
        };
        let there = along(&mut links.iter().copied().map(Some))?;
        let back = along(&mut links.iter().rev().map(|&link| topology.links[link].back))?;
        Some(there.min(back))
    }
}

pub(crate) fn measure_of(cost: Cost) -> Measure {
    [Measure::Te, Measure::Igp, Measure::Delay, Measure::Hops][cost as usize]
}

fn measures_of(link: &LinkFacts, km: f64) -> Measures {
    let known = |value: Option<u32>| value.map_or(f64::INFINITY, f64::from);
    Measures::default()
        .with(Measure::Km, km)
        .with(Measure::Hops, 1.0)
        .with(Measure::Te, link.te_metric.or(link.igp_metric).map_or(km.max(1.0), f64::from))
        .with(Measure::Igp, known(link.igp_metric))
        .with(Measure::Delay, known(link.delay_us))
}

/// `measures`, with the impairments of the light that goes there and of that which comes back.
pub(crate) fn impaired(measures: Measures, [there, back]: [Impairments; 2]) -> Measures {
    measures
        .with(Measure::Noise, there.noise)
        .with(Measure::NoiseBack, back.noise)
        .with(Measure::Dispersion, there.dispersion_ps_nm.max(back.dispersion_ps_nm))
        .with(Measure::Pmd, there.pmd_ps2.max(back.pmd_ps2))
}
