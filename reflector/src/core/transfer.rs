//! The start of a feed: the TED, and the LSPs or what has changed in them (RFC 8232).

use std::collections::BTreeMap;
use std::time::Instant;

use etalon_pcep::extension::{Claim, Control, Origin, Synced};
use etalon_pcep::{ErrorCode, Lsp, LspFlags, Message, Report, Tlv};
use etalon_runtime::net::Chunks;

use super::Reflector;
use super::export::encode;
use super::feeds::FeedId;
use super::history::Removal;

/// The versions of the LSP database in the two Opens of a feed.
#[derive(Clone, Copy)]
pub(super) struct Resumption {
    pub(super) ours: u64,
    pub(super) theirs: u64,
}

impl Reflector {
    /// Sends a new feed all that it lacks. An error ends the session.
    pub(super) fn transfer(&mut self, id: FeedId, now: Instant) -> Result<(), ErrorCode> {
        self.export_topology_except(Some(id), now);
        let Some(feed) = self.feeds.get(&id) else { return Ok(()) };
        let (Some(pcep), Some(bgp)) = (feed.pcep, feed.bgp) else { return Ok(()) };
        let since = feed.resumption.map_or(0, |it| it.theirs);
        // With equal versions there is no synchronisation, and what came after is ordinary news.
        let is_skipped = feed.resumption.is_some_and(|it| it.ours == it.theirs);
        let flags = if is_skipped { LspFlags::empty() } else { LspFlags::SYNC };

        if feed.resumption.is_some() {
            let removals = self.removals.since(since).filter(|_| since <= self.lsp_version);
            for removal in removals.ok_or(ErrorCode::SYNC_INCOMPLETE)? {
                let report = self.report_removal(removal, flags);
                self.sessions.send(pcep, &Message::report([report]), now);
            }
        }
        self.sessions.stream(pcep, self.reports_since(since, flags));
        if !is_skipped {
            let mut end = Report::end_of_sync();
            end.lsp.set(Tlv::DbVersion(self.lsp_version));
            self.sessions.send(pcep, &Message::report([end]), now);
        }
        self.sessions.stream(bgp, self.topology.dump());

        self.introduce_domains(id, now);
        let head_ends = self.head_ends.iter().cloned().map(Control::HeadEnd);
        let claims = self.lsps.claims().map(|(key, path)| {
            let claim =
                Claim { id: 0, creates: self.lsps.get(key).is_none(), basis: 0, key: key.clone() };
            Control::Claim(claim, Box::new((**path).clone()))
        });
        let synced = Synced { topology: self.topology.sequence(), lsps: self.lsps.digest().0 };
        let last = [self.standing(now), Control::Synced(synced)];
        for control in Vec::from_iter(head_ends.chain(claims).chain(last)) {
            self.tell(id, control, now);
        }
        Ok(())
    }

    /// From a snapshot, so that what happens meanwhile can follow as ordinary news.
    fn reports_since(&self, version: u64, flags: LspFlags) -> Chunks {
        let entries = self.lsps.snapshot().filter(move |entry| entry.tag.version > version);
        let names = self.feeds.iter().map(|(&id, feed)| (id, feed.replica.clone()));
        let (stamp, names) = (self.stamp(), BTreeMap::from_iter(names));
        Chunks::new(0, entries, move |entry, out| {
            let delegate = entry.tag.delegate.and_then(|feed| names.get(&feed));
            stamp.report(&entry, delegate, flags).inspect(|report| encode(report, out));
        })
    }

    fn report_removal(&self, Removal { key, plsp_id, .. }: &Removal, flags: LspFlags) -> Report {
        let lsp = Lsp::new(*plsp_id, flags | LspFlags::REMOVE)
            .with(Tlv::DbVersion(self.lsp_version))
            .with(self.extension.note(Origin { key: key.clone(), ..Origin::default() }));
        Report { lsp, ..Report::default() }
    }
}
