//! Reports that say nothing new of an LSP's path, and so need not be decoded.
//!
//! After a reconnection or a failover nearly all are such, and they come by the hundred thousand.

use std::sync::Arc;
use std::time::Instant;

use etalon_model::{Lsp, LspKey, text_of};
use etalon_pcep::{Message, PackedReport};
use etalon_runtime::net::ConnectionId;

use super::Reflector;
use super::keeping::Telling;

impl Reflector {
    pub(super) fn take_packed(&mut self, session: ConnectionId, message: &[u8], now: Instant) {
        if let Some(report) = PackedReport::read(message)
            && let Ok(version) = self.version_in(session, &report.lsp)
            && let Some((lsp, telling)) = self.recognise(session, report)
        {
            let outcome = self.keep(lsp.clone(), telling, now);
            let outcome = outcome.inspect_err(|_| self.spare(lsp.key(), telling.source));
            self.conclude(telling.source, version, outcome, now);
            return;
        }
        match Message::decode(message) {
            Ok(message) => self.take_reports(session, message, now),
            Err(error) => {
                self.sessions.pcep(session).into_iter().for_each(|it| it.reject(error.clone()))
            }
        }
    }

    /// The LSP that `report` is of, if it differs from our copy in its state at most.
    fn recognise(
        &self,
        id: ConnectionId,
        mut report: PackedReport<'_>,
    ) -> Option<(Arc<Lsp>, Telling)> {
        let (session, head) = (self.head_ends.sessions.get(&id)?, &report.lsp);
        let is_unasked = report.srp.as_ref().is_none_or(|srp| srp.id == 0);
        if !is_unasked || head.plsp_id == 0 || head.is_removed() || session.admits(head).is_err() {
            return None;
        }
        let (known, stated) = (session.names.get(&head.plsp_id), head.name().map(|it| text_of(it)));
        let name = stated.or(known.cloned()).filter(|name| known.is_none_or(|it| it == name))?;
        let entry = self.lsps.get(&LspKey { name, head_end: session.head_end.clone() })?;
        let is_namesake = known.is_none() && entry.tag.source.0 == id;
        if is_namesake || entry.tag.is_flawed || entry.lsp.is_associated() {
            return None;
        }
        let telling =
            Telling { source: (id, head.plsp_id), held: head.is_delegated(), srp_id: None };
        self.extension.strip(&mut report.lsp.tlvs);
        Some((Lsp::recognise(report, &entry.lsp)?, telling))
    }
}
