//! A live domain's [`Layout`].

use std::collections::BTreeMap;

use etalon_model::Port;
use etalon_model::routes::{Budget, Profile, State, Wear};

use super::{Border, Bundle, Layout, Node};
use crate::domains::{Span, Territory};
use crate::lightpath::signal::reach_of;
use crate::optical::impaired;
use crate::rsa::{Measure, Measures};

impl Territory<'_> {
    /// Parallel links count as the fibres of one. A converter is a transceiver that receives a
    /// signal and sends it on.
    pub fn layout(&self) -> Layout {
        let mut bundles = BTreeMap::new();
        let mut add = |neighbour: Option<u32>, ends, span: &Span, port| {
            let wear = self.wear_at(port);
            let bundle = bundles.entry((neighbour, ends)).or_insert(Bundle {
                ends,
                wear,
                ..Bundle::default()
            });
            let sum = |a: State, b: State| {
                State::free_on((a.enaw + b.enaw).min(State::UNLIMITED.enaw - 1))
            };
            bundle.free = bundle.free.zip(&Profile::of_fibre(&span.free), sum);
            bundle.wear = if wear.km < bundle.wear.km { wear } else { bundle.wear };
        };
        for (fibre, [port, _]) in self.interior.fibres.iter().zip(&self.ports) {
            let [a, b] = fibre.ends;
            add(None, [a.min(b), a.max(b)], &fibre.span, *port);
        }
        for it in &self.crossings {
            let port = Port { router: it.near.node.into(), interface: it.near.port };
            add(Some(it.far.domain), [it.near.node, it.far.node], &it.span, port);
        }

        let (config, topology) = (&self.atlas.config, &self.atlas.topology);
        let bands = || topology.links.iter().map(|it| &it.facts.band).filter(|it| !it.is_empty());
        let limit = |mode: &etalon_inventory::Mode| Budget {
            mode: mode.id,
            wear: wear_of(reach_of(mode, config)),
        };
        let mut layout = Layout {
            band: bands().map(|it| it.start).min().unwrap_or(0)
                ..bands().map(|it| it.end).max().unwrap_or(0),
            least_width: 2 * u32::from(config.channel_m().unwrap_or(1)),
            limits: config.modes.iter().map(limit).collect(),
            ..Layout::default()
        };
        for ((neighbour, ends), bundle) in bundles {
            for &node in &ends[..if neighbour.is_some() { 1 } else { 2 }] {
                layout.nodes.entry(node).or_insert_with(|| self.node(node));
            }
            match neighbour {
                Some(neighbour) => layout.borders.push(Border { neighbour, bundle }),
                None => layout.inner.push(bundle),
            }
        }
        layout
    }

    /// Of the worse direction of the link that leaves `port`.
    pub(super) fn wear_at(&self, port: Port) -> Wear {
        let Some(link) = self.atlas.topology.link_at(port) else { return Wear::default() };
        let both_ways = [Some(link), self.atlas.topology.links[link].back]
            .map(|it| self.atlas.optical.impairments(it));
        wear_of(impaired(Measures::default().with(Measure::Km, self.atlas.km[link]), both_ways))
    }

    fn node(&self, node: u32) -> Node {
        let pairs: u32 = self.terminals_at(node).iter().map(|it| it.sub_carriers.len() / 2).sum();
        let converters =
            if self.atlas.config.max_regenerators > 0 { pairs.min(254) as u8 } else { 0 };
        Node { name: Some(self.atlas.topology.name_at(node.into()).into()), converters }
    }
}

pub(super) fn wear_of(measures: Measures) -> Wear {
    Wear {
        km: measures[Measure::Km] as f32,
        noise: measures[Measure::Noise].max(measures[Measure::NoiseBack]) as f32,
        dispersion_ps_nm: measures[Measure::Dispersion] as f32,
        pmd_ps2: measures[Measure::Pmd] as f32,
    }
}
