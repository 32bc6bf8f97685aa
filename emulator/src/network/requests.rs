//! PCInitiate and PCUpd (RFC 8281 §5, RFC 8231 §6.2).

use std::time::Instant;

use etalon_pcep::extension::{Extension, Trace};
use etalon_pcep::{
    self as pcep, ErrorCode, ErrorReport, GmplsCapability, Initiate, LspErrorCode, LspFlags,
    LspItem, Message, MessageType, StatefulCapability, Update,
};
use etalon_runtime::telemetry::REQUESTS;
use tracing::{debug, info};

use super::Network;
use super::lsp::{Asker, Lsp};
use super::reports::News;
use super::setup::Refusal;
use super::wish::check_form;
use crate::peers::Peer;
use crate::record::LspKey;

const MAX_LSPS_PER_HEAD_END: usize = 4096;
const MAX_QUEUED_UPDATES: usize = 16;

impl Network {
    pub(super) fn handle_message(&mut self, peer: Peer, message: Message, now: Instant) {
        let kind = message.kind;
        let items = match kind {
            MessageType::INITIATE => message.into_initiates(),
            MessageType::UPDATE => message.into_updates(),
            MessageType::ERROR => {
                let node = &self.plant.nodes[peer.node].name;
                for code in message.into_errors().iter().filter_map(ErrorReport::code) {
                    info!(%node, pce = %self.peers.address(peer), %code, "a PCE sent an error");
                }
                return;
            }
            MessageType::NOTIFICATION => return debug!(?peer, ?message, "a PCE sent a notice"),
            MessageType::REPLY => return self.complain(peer, ErrorCode::UNKNOWN_REQUEST, now),
            _ => return self.complain(peer, ErrorCode::CAPABILITY_NOT_SUPPORTED, now),
        };
        for item in items {
            match item {
                Ok(item) => {
                    let asker = Asker { peer, srp: item.srp.clone().unwrap_or_default() };
                    if let Some(Trace { request }) =
                        Extension(self.config.enterprise).trace(&asker.srp.tlvs)
                    {
                        let node = &self.plant.nodes[peer.node].name;
                        debug!(
                            target: REQUESTS,
                            request_id = &*request,
                            node,
                            srp_id = asker.srp.id,
                            "received"
                        );
                    }
                    self.serve(kind, &asker, item, now);
                }
                Err(rejection) => self.peers.send(peer, &rejection.into(), now),
            }
        }
    }

    pub(super) fn serve(&mut self, kind: MessageType, asker: &Asker, item: LspItem, now: Instant) {
        let plsp_id = item.lsp.plsp_id;
        let served = self.check_capabilities(kind, asker.peer).and_then(|()| match kind {
            MessageType::UPDATE => self.update(asker, item, now),
            _ if item.is_deletion() => self.delete(asker, plsp_id, now),
            _ if item.is_creation() => self.create(asker, item, now),
            _ if item.ero.is_some() => Err(ErrorCode::NONZERO_PLSP_ID),
            _ => self.adopt(asker, plsp_id, now),
        });
        if let Err(code) = served {
            info!(node = %self.plant.nodes[asker.peer.node].name, %code, "refused a request");
            // RFC 8231 §8.5: this one error is followed by the LSP.
            let lsp = pcep::Lsp::new(plsp_id, LspFlags::empty());
            let lsp = (code == ErrorCode::NOT_DELEGATED).then_some(lsp);
            let report = ErrorReport { lsp, ..ErrorReport::for_srp(asker.srp.clone(), code) };
            self.peers.send(asker.peer, &Message::error([report]), now);
        }
    }

    /// An LSP that is still being created has not been reported, so its number is unknown.
    pub(super) fn find(&self, head: usize, plsp_id: u32) -> Result<(LspKey, &Lsp), ErrorCode> {
        let key = u16::try_from(plsp_id).ok().map(|tunnel| LspKey { head, tunnel });
        let found = key.and_then(|key| Some((key, self.lsps.get(&key)?)));
        found.filter(|(_, lsp)| lsp.path.is_some()).ok_or(ErrorCode::UNKNOWN_PLSP_ID)
    }

    fn delegated(&self, peer: Peer, plsp_id: u32) -> Result<LspKey, ErrorCode> {
        let (key, lsp) = self.find(peer.node, plsp_id)?;
        if lsp.delegate == Some(peer.pce) { Ok(key) } else { Err(ErrorCode::NOT_DELEGATED) }
    }

    fn complain(&mut self, peer: Peer, code: ErrorCode, now: Instant) {
        self.peers.send(peer, &Message::error([ErrorReport::new(code)]), now);
    }

    fn check_capabilities(&self, kind: MessageType, peer: Peer) -> Result<(), ErrorCode> {
        let pce = self.peers.capabilities(peer).ok_or(ErrorCode::CAPABILITY_NOT_SUPPORTED)?;
        let need = |has: bool, code| if has { Ok(()) } else { Err(code) };
        if kind == MessageType::UPDATE {
            need(pce.takes_delegations(), ErrorCode::UPDATE_NOT_ADVERTISED)?;
            need(
                pce.gmpls.contains(GmplsCapability::UPDATE),
                ErrorCode::GMPLS_UPDATE_NOT_ADVERTISED,
            )
        } else {
            let initiates = pce.stateful.contains(StatefulCapability::INITIATE);
            need(initiates, ErrorCode::CAPABILITY_NOT_SUPPORTED)?;
            let initiates_gmpls = pce.gmpls.contains(GmplsCapability::INITIATE);
            need(initiates_gmpls, ErrorCode::GMPLS_INITIATE_NOT_ADVERTISED)
        }
    }

    fn create(&mut self, asker: &Asker, mut item: Initiate, now: Instant) -> Result<(), ErrorCode> {
        check_form(&item)?;
        let name = item.lsp.name().filter(|name| !name.is_empty());
        let name = name.ok_or(ErrorCode::NAME_MISSING)?.clone();
        let head = asker.peer.node;
        let head_end = &self.heads[head];
        if head_end.names.contains(&name) {
            return Err(ErrorCode::NAME_IN_USE);
        }
        // Numbers go round, so that a late request does not meet another LSP.
        let key = (1..=u16::MAX)
            .map(|step| LspKey { head, tunnel: head_end.last_tunnel.wrapping_add(step) })
            .find(|key| key.tunnel != 0 && !self.lsps.contains_key(key))
            .filter(|_| head_end.names.len() < MAX_LSPS_PER_HEAD_END)
            .ok_or(ErrorCode::INITIATED_LSP_LIMIT)?;
        self.associate(key, &mut item)?;
        let head_end = &mut self.heads[head];
        head_end.last_tunnel = key.tunnel;
        head_end.names.insert(name.clone());
        self.lsps.insert(key, Lsp::new(name, asker.peer.pce));
        self.signal(key, asker, item, now);
        Ok(())
    }

    fn update(&mut self, asker: &Asker, mut item: Update, now: Instant) -> Result<(), ErrorCode> {
        if item.lsp.flags.contains(LspFlags::SYNC) {
            return Err(ErrorCode::TRIGGERED_SYNC_NOT_ADVERTISED);
        }
        let key = self.delegated(asker.peer, item.lsp.plsp_id)?;
        let lsp = self.lsps.get_mut(&key).ok_or(ErrorCode::UNKNOWN_PLSP_ID)?;
        if lsp.setup.is_some() && lsp.queued.len() < MAX_QUEUED_UPDATES {
            lsp.queued.push((asker.clone(), item));
        } else if lsp.setup.is_some() {
            self.report(key, Some(asker), News::Failed(LspErrorCode::TOO_MANY_UPDATES, None), now);
        } else if !item.lsp.is_delegated() {
            lsp.delegate = None;
            self.start_state_timeout(key, now);
            self.report(key, Some(asker), News::State, now);
        } else if item.ero.as_ref().is_none_or(Vec::is_empty) {
            // The PCE has no path to offer, and our policy is to keep the one that there is.
            self.report(key, Some(asker), News::State, now);
        } else {
            check_form(&item)?;
            self.associate(key, &mut item)?;
            self.signal(key, asker, item, now);
        }
        Ok(())
    }

    /// PLSP-ID 0 stands for all that are delegated to the asker.
    fn delete(&mut self, asker: &Asker, plsp_id: u32, now: Instant) -> Result<(), ErrorCode> {
        let mut keys = match plsp_id {
            0 => self.lsps_of(asker.peer.node),
            _ => vec![self.delegated(asker.peer, plsp_id)?],
        };
        keys.retain(|key| self.lsps[key].delegate == Some(asker.peer.pce));
        for key in keys {
            let queued = self.take_queued(key);
            self.abort(key, &Refusal::Deleted, now);
            self.report(key, Some(asker), News::Removed, now);
            self.remove(key);
            self.serve_queued(queued, now);
        }
        Ok(())
    }
}
