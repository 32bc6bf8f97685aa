//! A copy of one reflector's databases.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use etalon_api::v1::{DatabaseVersion, FeedStatus, Neighbour};
use etalon_bgp_ls::Update;
use etalon_model::routes::{MAX_ROUTES, Table};
use etalon_model::sites::Sites;
use etalon_model::ted::Adverts;
use etalon_model::{Digest, LspDatabase};
use etalon_pcep::extension::{HeadEnd, Hello, Pong, Presence};
use etalon_runtime::net::ConnectionId;

use super::agreement::Lag;
use super::resumption::Remnant;

/// Each is above what a reflector of ours would send.
const MAX_LSP_BYTES: usize = 1 << 30;
const MAX_ADVERTS: usize = 1 << 21;
const MAX_DOMAINS: usize = 1024;
const MAX_CLAIMS_OR_HEAD_ENDS: usize = 1 << 17;

/// How one reflector has an LSP.
#[derive(Clone, Debug)]
pub(super) struct Relayed {
    pub(super) plsp_id: u32,
    /// Whether updates and deletions can go through it.
    pub(super) held: bool,
    pub(super) delegate: Arc<str>,
}

pub(super) struct Feed {
    pub(super) pcep: Option<ConnectionId>,
    pub(super) bgp: Option<ConnectionId>,
    pub(super) hello: Option<Hello>,
    pub(super) ted: Adverts,
    /// Only the primary's keeps a ledger.
    pub(super) lsps: LspDatabase<Relayed>,
    pub(super) head_ends: BTreeMap<Arc<str>, HeadEnd>,
    /// How many of them it has in sync.
    in_sync: usize,
    /// Those whose news it has been slow to bring.
    pub(super) lags: BTreeMap<Arc<str>, Lag>,
    /// The replica that it has named as the envoy.
    pub(super) envoy: Arc<str>,
    /// The AS number of each domain whose parent the cluster is.
    pub(super) children: BTreeMap<Arc<str>, u32>,
    pub(super) sites: Sites,
    /// How each neighbour stands, and its routes, by AS number.
    pub(super) neighbours: BTreeMap<u32, (Neighbour, Table)>,
    /// Whether the reflector has heard from the whole network.
    pub(super) settled: bool,
    /// Whether it still expects head ends that it has not heard from.
    pub(super) awaiting: bool,
    /// Whether some source has given it the whole topology.
    pub(super) complete: bool,
    /// The TED's sequence number at End-of-RIB, and the UPDATEs since.
    pub(super) ted_base: Option<u64>,
    ted_updates: Option<u64>,
    pub(super) lsp_version: u64,
    /// Whether its LSPs began as those of the last feed.
    pub(super) resumed: bool,
    /// The reflector's clock, and ours when we read that.
    pub(super) clock: (u64, Instant),
    /// Those whose TED sequence number we have yet to reach.
    pongs: Vec<Pong>,
    /// The token of the last barrier that both sessions have passed.
    pub(super) passed: u64,
    /// The barrier that is being timed, and when it was sent.
    probe: Option<(u64, Instant)>,
    lag: Option<Duration>,
    opened: Instant,
    sync_time: Option<Duration>,
}

impl Feed {
    pub(super) fn new(opened: Instant) -> Self {
        let mut lsps = LspDatabase::default();
        lsps.close_ledger();
        Self {
            pcep: None,
            bgp: None,
            hello: None,
            ted: Adverts::default(),
            lsps,
            head_ends: BTreeMap::new(),
            in_sync: 0,
            lags: BTreeMap::new(),
            envoy: Arc::default(),
            children: BTreeMap::new(),
            sites: Sites::default(),
            neighbours: BTreeMap::new(),
            settled: false,
            awaiting: true,
            complete: false,
            ted_base: None,
            ted_updates: None,
            lsp_version: 0,
            resumed: false,
            clock: (0, opened),
            pongs: Vec::new(),
            passed: 0,
            probe: None,
            lag: None,
            opened,
            sync_time: None,
        }
    }

    pub(super) fn name(&self) -> &str {
        self.hello.as_ref().map_or("", |hello| &hello.name)
    }

    pub(super) fn priority(&self) -> u8 {
        self.hello.as_ref().map_or(u8::MAX, |hello| hello.priority)
    }

    pub(super) fn is_synchronised(&self) -> bool {
        self.sync_time.is_some()
    }

    pub(super) fn is_usable(&self) -> bool {
        self.is_synchronised() && self.settled
    }

    pub(super) fn is_oversized(&self) -> bool {
        let others = self.lsps.claims().len().max(self.head_ends.len()).max(self.pongs.len());
        self.lsps.bytes() > MAX_LSP_BYTES
            || self.ted.len() > MAX_ADVERTS
            || self.children.len().max(self.sites.domains()) > MAX_DOMAINS
            || self.neighbours.values().any(|(_, routes)| routes.len() > 4 * MAX_ROUTES)
            || others > MAX_CLAIMS_OR_HEAD_ENDS
    }

    pub(super) fn has_in_sync(&self, head_end: &str) -> bool {
        self.head_ends.get(head_end).is_some_and(|it| it.presence == Presence::SYNCED)
    }

    /// Whether it has no head end in sync.
    pub(super) fn is_blind(&self) -> bool {
        self.in_sync == 0
    }

    pub(super) fn resume(&mut self, Remnant { lsps, version, .. }: Remnant) {
        (self.lsps, self.lsp_version, self.resumed) = (lsps, version, true);
    }

    pub(super) fn into_remnant(mut self) -> Option<Remnant> {
        self.sync_time?;
        self.lsps.close_ledger();
        for key in Vec::from_iter(self.lsps.claims().map(|(key, _)| key.clone())) {
            self.lsps.release(&key);
        }
        let (lsps, version) = (std::mem::take(&mut self.lsps), self.lsp_version);
        Some(Remnant { lsps, version, _rest: self.into() })
    }

    pub(super) fn take_head_end(&mut self, head_end: HeadEnd) {
        let name = head_end.name.clone();
        self.lags.remove(&name);
        self.in_sync -= usize::from(self.has_in_sync(&name));
        self.in_sync += usize::from(head_end.presence == Presence::SYNCED);
        match head_end.presence {
            Presence::FORGOTTEN => self.head_ends.remove(&name),
            _ => self.head_ends.insert(name, head_end),
        };
    }

    /// `then` on the reflector's clock. The reading that we go by is old, so it errs early.
    pub(super) fn clock_at(&self, then: Instant) -> u64 {
        let (reading, read_at) = self.clock;
        reading.saturating_add(then.saturating_duration_since(read_at).as_millis() as u64)
    }

    pub(super) fn count_update(&mut self, update: &Update) {
        self.ted_updates = match self.ted_updates {
            None => update.is_end_of_rib().then_some(0),
            Some(count) => Some(count + 1),
        };
    }

    pub(super) fn has_whole_ted(&self) -> bool {
        self.ted_updates.is_some()
    }

    pub(super) fn take_pong(&mut self, pong: Pong, now: Instant) {
        self.clock = (pong.clock, now);
        self.pongs.push(pong);
    }

    pub(super) fn probe(&mut self, token: u64, now: Instant) {
        match self.probe {
            Some((_, sent)) => self.lag = self.lag.max(Some(now - sent)),
            None => self.probe = self.is_synchronised().then_some((token, now)),
        }
    }

    /// Notes what the two sessions have now reached together. Says whether they just synchronised.
    pub(super) fn catch_up(&mut self, now: Instant) -> bool {
        let Some(sequence) = self.ted_sequence() else { return false };
        let reached = self.pongs.iter().take_while(|pong| pong.topology <= sequence).count();
        self.passed =
            self.pongs.drain(..reached).fold(self.passed, |last, pong| last.max(pong.token));
        if let Some((_, sent)) = self.probe.take_if(|(token, _)| *token <= self.passed) {
            self.lag = Some(now - sent);
        }
        let is_news = self.sync_time.is_none();
        self.sync_time.get_or_insert(now - self.opened);
        is_news
    }

    pub(super) fn status(&self) -> FeedStatus {
        let version =
            |sequence, digest: Digest| DatabaseVersion { sequence, digest: digest.to_string() };
        FeedStatus {
            reflector: self.name().to_owned(),
            synchronised: self.is_synchronised(),
            topology_version: self
                .ted_sequence()
                .map(|sequence| version(sequence, self.ted.digest())),
            lsps_version: self.ted_base.map(|_| version(self.lsp_version, self.lsps.digest())),
            sync_seconds: self.sync_time.map(|time| time.as_secs_f64()),
            resumed: self.resumed,
            lag_seconds: self.lag.map(|it| it.as_secs_f64()),
            ..FeedStatus::default()
        }
    }

    fn ted_sequence(&self) -> Option<u64> {
        Some(self.ted_base?.saturating_add(self.ted_updates?))
    }
}
