//! The slots of one domain's segment, chosen on the way back.

use etalon_api::v1::{self};
use etalon_model::{NewPath, Port};
use etalon_pcep::{LightpathRoute, OpticalRoute, TransceiverHop};

use super::Tuning;
use super::draft::{Draft, port_at};
use crate::domains::{Piece, Territory, signals};

impl Territory<'_> {
    /// The segment, and what the domain before has to send. `onward` is what the next one expects.
    /// `None` if that was not offered, or what it needs has been taken meanwhile.
    pub fn complete(
        &self,
        draft: &Draft,
        onward: Option<Tuning>,
        seed: u64,
    ) -> Option<(Piece, Tuning)> {
        let (config, first) = (&*self.atlas.config, draft.nodes[0]);
        let signals = signals(config, draft.demand);
        let last = draft.way_out.map_or(draft.last(), |[_, far]| far.node);
        let (tuning, receiver) = match onward {
            Some(tuning) => (tuning, None),
            None => self.receive(last, &draft.light, &signals, seed)?,
        };
        let signal =
            signals.iter().find(|it| (it.mode_id(), it.m) == (tuning.mode, tuning.slot.m))?;
        (draft.light.can_be(signal) && tuning.slices().without(&draft.light.free).is_empty())
            .then_some(())?;

        let (terminals, is_sent_here) =
            (self.terminals_at(first), draft.way_in.is_none() || draft.regenerated.is_some());
        let sender = match signal.mode.filter(|_| is_sent_here) {
            Some(_) => {
                let mut able = terminals.iter().filter(|it| it.can_send(signal));
                Some(
                    able.find(|it| tuning.slices().without(&it.slices).is_empty())?
                        .hop(signal, config.enterprise),
                )
            }
            None => None,
        };
        let section =
            |links: Vec<Port>, to: u32, tuning: Tuning, ends: [Option<TransceiverHop>; 2]| {
                let signal =
                    signals.iter().find(|it| it.mode.is_some() && it.mode_id() == tuning.mode);
                let transceivers = signal.map(|signal| {
                    [(ends[0], first), (ends[1], to)]
                        .map(|(hop, node)| hop.unwrap_or(signal.open_at(node.into(), config)))
                });
                let links = links.into_iter().map(|it| (it.router, it.interface)).collect();
                LightpathRoute { links, destination: to.into(), label: tuning.slot, transceivers }
            };

        let way_in = Vec::from_iter(draft.way_in.map(port_at));
        let (route, expected) = match &draft.regenerated {
            None => {
                let links = [&way_in[..], &draft.links].concat();
                (OpticalRoute::from(section(links, last, tuning, [sender, receiver])), tuning)
            }
            Some(light) => {
                let (expected, hop) =
                    light.received(&tuning.leaves(&terminals, sender), &signals, (config, seed))?;
                let mut route = OpticalRoute::from(section(way_in, first, expected, [None, hop]));
                route.regenerate(section(draft.links.clone(), last, tuning, [sender, receiver]));
                (route, expected)
            }
        };
        let name = |&node: &u32| self.atlas.topology.name_at(node.into());
        let slot = |it: &LightpathRoute| v1::Slot { n: it.label.n.into(), m: it.label.m.into() };
        let shown = v1::Segment {
            domain: self.name.into(),
            route: draft.nodes.iter().map(name).collect(),
            km: draft.km,
            slots: route.sections().iter().map(slot).collect(),
            regenerators: draft.regenerated.iter().map(|_| name(&first)).collect(),
            ..v1::Segment::default()
        };
        Some((Piece { item: NewPath { route, demand: draft.demand }.to_item(), shown }, expected))
    }
}
