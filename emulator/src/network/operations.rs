//! What the API sees of the network, and does to it behind the PCEs' backs.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use etalon_api::v1::{
    self, EmulatorStatus, FibreRequest, LspState, SetForeignSlotRequest, TransceiverUse,
};
use etalon_pcep::{FlexiLabel, TransceiverHop};
use tonic::Status;
use tracing::info;

use super::Network;
use super::lsp::Lsp;
use super::reports::News;
use super::setup::Refusal;
use crate::ospf::Subject;
use crate::record::{LspKey, Owner, slices_of};
use crate::signalling::sub_carriers_of;

impl Network {
    /// Its size and its counters.
    pub fn status(&self) -> EmulatorStatus {
        EmulatorStatus {
            nodes: self.plant.nodes.len() as u32,
            links: self.plant.fibres.len() as u32,
            sessions: self.peers.sessions() as u32,
            signalled: self.signalled,
            refused: self.refused,
            adverts: self.ospf.originated(),
        }
    }

    pub(crate) fn lsp_count(&self) -> usize {
        self.lsps.len()
    }

    /// Whether every node has a session with some PCE.
    pub(crate) fn is_connected(&self) -> bool {
        (0..self.plant.nodes.len()).all(|node| self.peers.of(node).next().is_some())
    }

    /// The LSPs that hold something, in order of name.
    pub fn list_lsps(&self) -> Vec<v1::Lsp> {
        let mut lsps: Vec<_> = self.lsps.values().filter_map(|lsp| self.describe(lsp)).collect();
        lsps.sort_by(|a, b| a.name.cmp(&b.name));
        lsps
    }

    /// Cuts every fibre between two nodes, and names the LSPs that go down.
    pub fn cut(&mut self, a: &str, b: &str, now: Instant) -> Result<Vec<String>, Status> {
        self.set_cut(a, b, true, now)
    }

    /// Mends every fibre between two nodes, and names the LSPs that come up.
    pub fn mend(&mut self, a: &str, b: &str, now: Instant) -> Result<Vec<String>, Status> {
        self.set_cut(a, b, false, now)
    }

    /// Restarts a node's control plane, which keeps its lightpaths but not their version.
    pub fn restart(&mut self, node: &str, downtime: Duration, now: Instant) -> Result<(), Status> {
        let node = self.plant.find(node).map_err(Status::invalid_argument)?;
        info!(node = self.plant.nodes[node].name, ?downtime, "restarting a head end");
        for key in self.lsps_of(node) {
            self.lsps.entry(key).and_modify(|lsp| lsp.version = 0);
        }
        for event in self.peers.restart(node, now + downtime, now) {
            self.handle_peer(event, now);
        }
        Ok(())
    }

    fn set_cut(
        &mut self,
        a: &str,
        b: &str,
        cut: bool,
        now: Instant,
    ) -> Result<Vec<String>, Status> {
        let fibres = self.fibres(a, b)?;
        info!(a, b, "{}", if cut { "fibre cut" } else { "fibre mended" });
        let holders = fibres
            .iter()
            .flat_map(|&fibre| self.plant.pools(fibre))
            .flat_map(|it| self.record.held(it));
        let before: BTreeMap<_, _> = holders
            .filter_map(|(_, owner)| match owner {
                Owner::Lsp(key) => Some((key, self.state(&self.lsps[&key]))),
                Owner::Foreign => None,
            })
            .collect();
        fibres.iter().for_each(|&fibre| self.plant.fibres[fibre].cut = cut);

        let mut changed = Vec::new();
        for (key, was) in before {
            if self.state(&self.lsps[&key]) != was {
                changed.push(self.name(key));
                self.report(key, None, News::State, now);
            }
            let setup = self.lsps[&key].setup.as_ref();
            if let Some(error) = setup.and_then(|setup| setup.path.footprint.breakage(&self.plant))
            {
                self.abort(key, &Refusal::Signalling(error), now);
            }
        }
        for fibre in fibres {
            self.advertise_ends(fibre, Subject::Fibre(fibre), now);
            self.advertise_ends(fibre, Subject::Router, now);
        }
        self.settle(now);
        changed.sort();
        Ok(changed)
    }

    /// Takes a slot on every fibre between two nodes or on none, or frees what is foreign in it.
    pub fn set_foreign_slot(
        &mut self,
        request: SetForeignSlotRequest,
        now: Instant,
    ) -> Result<(), Status> {
        let SetForeignSlotRequest { fibre, n, m, taken } = request;
        let FibreRequest { a, b } = fibre.unwrap_or_default();
        let fibres = self.fibres(&a, &b)?;
        let slot = n.try_into().ok().zip(m.try_into().ok()).map(|(n, m)| FlexiLabel { n, m });
        let Some(slices) = slot.and_then(|slot| slices_of(slot, self.plant.slices())) else {
            let (low, high) = self.plant.slices().into_inner();
            return Err(Status::invalid_argument(format!(
                "n = {n}, m = {m} is not a slot: m must be at least 1, n - m at least {low} \
                 and n + m at most {}",
                high + 1
            )));
        };
        let on = |pool| slices.clone().map(move |slice| (pool, slice));
        let units: Vec<_> =
            fibres.into_iter().flat_map(|it| self.plant.pools(it)).flat_map(on).collect();
        match units.iter().find_map(|&unit| self.record.rival(unit, Owner::Foreign)) {
            _ if !taken => self.record.release(&units, Owner::Foreign),
            Some(Owner::Lsp(key)) => {
                let why = format!("the LSP {:?} holds some of that slot", self.name(key));
                return Err(Status::failed_precondition(why));
            }
            _ => self.record.take(&units, Owner::Foreign),
        }
        self.settle(now);
        Ok(())
    }

    fn fibres(&self, a: &str, b: &str) -> Result<Vec<usize>, Status> {
        let find = |name| self.plant.find(name).map_err(Status::invalid_argument);
        let (a, b) = (find(a)?, find(b)?);
        let fibres = self.plant.fibres_between(a, b);
        if fibres.is_empty() {
            let [a, b] = [a, b].map(|node| &self.plant.nodes[node].name);
            return Err(Status::not_found(format!("no fibre joins {a} and {b}")));
        }
        Ok(fibres)
    }

    fn name(&self, key: LspKey) -> String {
        String::from_utf8_lossy(&self.lsps[&key].name).into_owned()
    }

    fn state(&self, lsp: &Lsp) -> LspState {
        match &lsp.path {
            None => LspState::GoingUp,
            Some(path) if path.footprint.breakage(&self.plant).is_some() => LspState::Down,
            Some(_) => LspState::Up,
        }
    }

    fn describe(&self, lsp: &Lsp) -> Option<v1::Lsp> {
        let path = lsp.any_path()?;
        let (route, nodes) = (&path.wish.route, &path.footprint.nodes);
        let ends = [*nodes.first()?, *nodes.last()?];
        let name = |node: usize| self.plant.nodes[node].name.clone();
        let (mut sections, mut uses, mut behind) = (Vec::new(), Vec::new(), 0);
        for section in route.sections() {
            let hops = behind..behind + section.links.len();
            uses.extend(
                section.transceivers.iter().flatten().zip([nodes[hops.start], nodes[hops.end]]),
            );
            sections.push(v1::Section {
                route: nodes[hops.start..=hops.end].iter().copied().map(name).collect(),
                km: path.footprint.fibres[hops.clone()]
                    .iter()
                    .map(|&it| self.plant.fibres[it].km)
                    .sum(),
                n: section.label.n.into(),
                m: section.label.m.into(),
                gsnr_db: None,
            });
            behind = hops.end;
        }
        sections.retain(|_| route.sections().len() > 1);
        let transceiver = |(hop, node): (&TransceiverHop, usize)| TransceiverUse {
            node: name(node),
            interface: hop.interface_id,
            mode: self.plant.mode(hop.mode).map(|mode| mode.name.clone()).unwrap_or_default(),
            sub_carriers: sub_carriers_of(hop).map(u32::from).collect(),
        };
        Some(v1::Lsp {
            name: String::from_utf8_lossy(&lsp.name).into_owned(),
            source: name(ends[0]),
            destination: name(ends[1]),
            state: self.state(lsp).into(),
            kind: v1::LspKind::Lightpath.into(),
            route: nodes.iter().copied().map(name).collect(),
            n: Some(route.first().label.n.into()),
            m: Some(route.first().label.m.into()),
            rate_bps: path.wish.rate().map(|rate| rate.bps()),
            km: Some(path.footprint.km),
            transceivers: uses
                .into_iter()
                .filter(|(hop, _)| !hop.is_open())
                .map(transceiver)
                .collect(),
            sections,
            head_end: route.first().source()?.to_string(),
            ..v1::Lsp::default()
        })
    }
}
