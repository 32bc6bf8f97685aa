//! A path's life: signalled, up, replaced or torn down.

use std::mem;
use std::time::Instant;

use etalon_pcep::{
    ErrorCode, ErrorObject, ErrorReport, LspErrorCode, LspItem, Message, MessageType, Tlv, Update,
};
use tracing::{debug, info};

use super::lsp::{Asker, Path, Setup};
use super::reports::News;
use super::wish::Wish;
use super::{Network, Timer};
use crate::record::{LspKey, Owner};
use crate::signalling::{PathError, Signalling};

/// The LSP-IDs above this are for protection LSPs.
const PROTECTING: u16 = 0x8000;

/// Why a path did not come up.
pub(super) enum Refusal {
    Unacceptable(String),
    Signalling(PathError),
    Deleted,
}

impl Network {
    /// Starts to set up the path in `item`, as the LSP's first or in place of its present one.
    pub(super) fn signal(&mut self, key: LspKey, asker: &Asker, item: LspItem, now: Instant) {
        let path = match self.trace(key, item) {
            Ok(path) => path,
            Err(refusal) => return self.refuse(key, Some(asker), &refusal, now),
        };
        let Some(lsp) = self.lsps.get_mut(&key) else { return };
        let delay = self.config.signalling_delay * path.footprint.fibres.len() as u32;
        self.record.take(&path.footprint.units, Owner::Lsp(key));
        lsp.setup = Some(Setup { path, asker: Some(asker.clone()) });
        if delay.is_zero() {
            self.complete(key, now)
        } else {
            self.timers.set(Timer::Setup(key), now + delay)
        }
    }

    /// Switches to the path that was being set up.
    pub(super) fn complete(&mut self, key: LspKey, now: Instant) {
        let Some(lsp) = self.lsps.get_mut(&key) else { return };
        let Some(Setup { path, asker }) = lsp.setup.take() else { return };
        debug!(lsp = %String::from_utf8_lossy(&lsp.name), slot = %path.wish.route.first().label, "up");
        let old = lsp.path.replace(path);
        self.signalled += 1;
        self.report(key, asker.as_ref(), News::State, now);
        self.forget_left_groups(key);
        if let Some(old) = old {
            self.tear_down(key, &old);
            self.report_replaced(key, &old, now);
        }
        let queued = self.take_queued(key);
        self.serve_queued(queued, now);
    }

    /// Gives up the path that is being set up, if there is one.
    pub(super) fn abort(&mut self, key: LspKey, refusal: &Refusal, now: Instant) {
        let Some(setup) = self.lsps.get_mut(&key).and_then(|lsp| lsp.setup.take()) else { return };
        let queued = self.take_queued(key);
        self.timers.cancel(Timer::Setup(key));
        self.tear_down(key, &setup.path);
        self.refuse(key, setup.asker.as_ref(), refusal, now);
        self.serve_queued(queued, now);
    }

    /// Forgets an LSP that has no set-up in progress.
    pub(super) fn remove(&mut self, key: LspKey) {
        let Some(lsp) = self.lsps.remove(&key) else { return };
        debug!(lsp = %String::from_utf8_lossy(&lsp.name), "removed");
        self.timers.cancel(Timer::State(key));
        self.heads[key.head].names.remove(&lsp.name);
        if let Some(path) = &lsp.path {
            self.tear_down(key, path);
        }
    }

    pub(super) fn take_queued(&mut self, key: LspKey) -> Vec<(Asker, Update)> {
        self.lsps.get_mut(&key).map(|lsp| mem::take(&mut lsp.queued)).unwrap_or_default()
    }

    pub(super) fn serve_queued(&mut self, queued: Vec<(Asker, Update)>, now: Instant) {
        for (asker, update) in queued {
            self.serve(MessageType::UPDATE, &asker, update, now);
        }
    }

    fn trace(&self, key: LspKey, item: LspItem) -> Result<Path, Refusal> {
        let Self { plant, record, .. } = self;
        let wish = Wish::read(item, plant.nodes[key.head].router_id, self.config.enterprise)
            .map_err(Refusal::Unacceptable)?;
        let old = self.lsps.get(&key).and_then(|lsp| lsp.path.as_ref());
        // A segment ends at whichever border node its lightpath leaves the domain by.
        let is_abroad = |id| {
            plant
                .nodes
                .iter()
                .any(|it| it.router_id == id && it.domain != plant.nodes[key.head].domain)
        };
        let ends = old.map(|old| [old.wish.route.destination(), wish.route.destination()]);
        if ends.is_some_and(|[old, new]| old != new && !(is_abroad(old) && is_abroad(new))) {
            return Err(Refusal::Unacceptable("an update cannot move the destination".into()));
        }
        let (owner, route, rate) = (Owner::Lsp(key), &wish.route, wish.rate());
        let signalling = Signalling { plant, record, owner, route, rate };
        let footprint = signalling.walk(key.head).map_err(Refusal::Signalling)?;
        // An LSP-ID of 0 could be taken for "all paths".
        let lsp_id = old.map_or(0, |old| old.lsp_id % PROTECTING) % (PROTECTING - 1) + 1;
        // The halves of a pair are LSPs of one tunnel (RFC 8745 section 3.1).
        let partner = self.partner(key, &wish.attributes).and_then(|it| self.lsps[&it].any_path());
        let tunnel = old.or(partner).map_or(key.tunnel, |it| it.tunnel);
        let mut path = Path { tunnel, lsp_id, wish, footprint };
        path.lsp_id += PROTECTING * u16::from(path.is_protecting());
        Ok(path)
    }

    /// Frees what `path` holds, except what it shares with the path that the LSP keeps.
    fn tear_down(&mut self, key: LspKey, path: &Path) {
        self.record.release(&path.footprint.units, Owner::Lsp(key));
        if let Some(kept) = self.lsps.get(&key).and_then(|lsp| lsp.path.as_ref()) {
            self.record.take(&kept.footprint.units, Owner::Lsp(key));
        }
    }

    /// A failed update is told in a report (RFC 8231 §5.8.3), a failed creation in a PCErr.
    fn refuse(&mut self, key: LspKey, asker: Option<&Asker>, refusal: &Refusal, now: Instant) {
        let Some(lsp) = self.lsps.get(&key) else { return };
        let name = String::from_utf8_lossy(&lsp.name);
        let (creation_error, update_error, spec) = match refusal {
            Refusal::Unacceptable(why) => {
                info!(lsp = ?name, %why, "refused a path as unacceptable");
                (ErrorCode::UNACCEPTABLE_INSTANTIATION, LspErrorCode::UNACCEPTABLE_PARAMETERS, None)
            }
            Refusal::Signalling(error) => {
                let node = &self.plant.nodes[error.node].name;
                info!(lsp = ?name, %node, problem = ?error.problem, "signalling failed");
                let spec = Some(error.spec(&self.plant));
                (ErrorCode::SIGNALING_ERROR, LspErrorCode::RSVP_SIGNALING_ERROR, spec)
            }
            Refusal::Deleted => {
                (ErrorCode::SIGNALING_ERROR, LspErrorCode::ADMINISTRATIVELY_DOWN, None)
            }
        };
        self.refused += u64::from(!matches!(refusal, Refusal::Deleted));
        if lsp.path.is_some() {
            return self.report(key, asker, News::Failed(update_error, spec), now);
        }
        self.remove(key);
        if let Some(Asker { peer, srp }) = asker {
            let tlvs = Vec::from_iter(spec.map(Tlv::RsvpError));
            let errors = vec![ErrorObject { tlvs, ..creation_error.into() }];
            let report = ErrorReport { srps: vec![srp.clone()], errors, ..ErrorReport::default() };
            self.peers.send(*peer, &Message::error([report]), now);
        }
    }
}
