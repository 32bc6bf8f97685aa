//! Finding new paths for the lightpaths that are down, those of the highest priority first.
//!
//! All that it goes by is in the reports, so a replica that inherits the work just carries on.

use std::collections::{BTreeMap, BTreeSet};
use std::mem;
use std::time::{Duration, Instant};

use etalon_model::{Constraints, Footprint, LspKey};
use etalon_runtime::incidents::Incident;
use tonic::{Code, Status};
use tracing::{info, warn};

use super::order::{Action, Intent};
use super::{OrderId, Replica, Timer};
use crate::view::Served;

/// The head ends tell of one cut one after another, and the first may not be the most urgent.
const SETTLING: Duration = Duration::from_millis(50);
/// Between rounds. Any change may have freed something, and a busy network changes all the time.
const LEAST_REST: Duration = Duration::from_millis(200);
const REST_PER_LIGHTPATH: Duration = Duration::from_millis(2);
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LAST_PAUSE: Duration = Duration::from_secs(10);
/// One whose pause is no longer than this may soon succeed, so those below it wait.
const BRIEF_PAUSE: Duration = Duration::from_secs(1);
const MAX_AT_ONCE: usize = 32;
const DEADLINE: Duration = Duration::from_secs(60);

/// A setup priority, of which 0 is the highest, and the lightpath that has it.
type Ranked = (u8, LspKey);

#[derive(Default)]
pub(super) struct Restoration {
    casualties: BTreeMap<LspKey, Casualty>,
    /// Those yet to be tried in this round.
    queue: BTreeSet<Ranked>,
    /// With when each was seen to be down.
    active: BTreeMap<OrderId, (Ranked, Instant)>,
    tally: Tally,
    /// Those in a brief pause.
    pausing: BTreeSet<Ranked>,
    /// The generation that the next round was last considered in.
    seen: u64,
    last_round: Option<Instant>,
}

/// What a round has come to so far.
#[derive(Default)]
struct Tally {
    restored: Vec<(LspKey, Instant)>,
    /// Those that were left down for the first time, and why.
    stranded: Vec<(LspKey, String)>,
}

#[derive(Default)]
struct Casualty {
    since: Option<Instant>,
    priority: u8,
    tried: bool,
    /// After the network has refused a path: how long we paused for last, and until when.
    pause: Option<(Duration, Instant)>,
    /// As last logged.
    hindrance: String,
}

impl Replica {
    pub(super) fn notice_casualties(&mut self, changed: &BTreeSet<LspKey>, now: Instant) {
        let (lsps, restoration) = (&self.merge.view().lsps, &mut self.restoration);
        for key in changed {
            let is_ours = |it: &&Served| it.tag == self.name && !it.lsp.is_segment();
            let Some(entry) = lsps.get(key).filter(is_ours).filter(|it| it.lsp.is_broken()) else {
                if restoration.casualties.remove(key).is_some() {
                    restoration.pausing.retain(|(_, it)| it != key);
                }
                continue;
            };
            let casualty = restoration.casualties.entry(key.clone()).or_default();
            casualty.priority = Constraints::read(&entry.lsp.report().intended).priorities.setup;
            casualty.since.get_or_insert(now);
            if !casualty.tried {
                self.timers.hasten(Timer::Restoration, now + SETTLING);
            }
        }
        if mem::replace(&mut restoration.seen, self.generation) != self.generation
            && !restoration.casualties.is_empty()
        {
            let rest = LEAST_REST.max(REST_PER_LIGHTPATH * restoration.casualties.len() as u32);
            let rested = restoration.last_round.map_or(now, |last| last + rest);
            self.timers.hasten(Timer::Restoration, rested.max(now + SETTLING));
        }
    }

    pub(super) fn begin_round(&mut self, now: Instant) {
        let Restoration { casualties, queue, active, pausing, last_round, .. } =
            &mut self.restoration;
        *last_round = Some(now);
        for (key, casualty) in casualties {
            match casualty.pause {
                Some((_, until)) if now < until => self.timers.hasten(Timer::Restoration, until),
                _ if active.values().any(|((_, active), _)| active == key) => {}
                _ => {
                    pausing.retain(|(_, it)| it != key);
                    queue.insert((casualty.priority, key.clone()));
                }
            }
        }
    }

    /// Starts on those whose turn has come, and says whether there were any.
    pub(super) fn start_restorations(&mut self, now: Instant) -> bool {
        let mut any = false;
        while let Some((priority, key)) = self.restoration.next_in_turn() {
            let Some(casualty) = self.restoration.casualties.get_mut(&key) else { continue };
            // The report of a cut can come seconds before the advert, which is to be trusted later.
            let is_news = !mem::replace(&mut casualty.tried, true);
            let since = casualty.since.unwrap_or(now);
            let report = self.merge.view().lsps.get(&key).map(|it| it.lsp.report());
            let blamed = report.map(|it| Footprint::blamed(&it, it.lsp.rsvp_error()));
            let id = self.begin(Intent::unasked(Action::Restore, &key), now + DEADLINE);
            if let Some((operation, blamed)) = self.operations.all.get_mut(&id).zip(blamed)
                && is_news
            {
                operation.avoid.add(&blamed);
            }
            self.restoration.active.insert(id, ((priority, key), since));
            any = true;
        }
        any
    }

    /// Tells what has been done, once nothing is under way.
    pub(super) fn report_restorations(&mut self) {
        if !self.restoration.active.is_empty() {
            return;
        }
        let Tally { restored, stranded } = mem::take(&mut self.restoration.tally);
        let subject = |first: &LspKey, count| match count {
            1 => first.name.to_string(),
            _ => format!("{count} lightpaths"),
        };
        if let Some((first, since)) = restored.iter().min_by_key(|(_, since)| *since) {
            let (subject, message) =
                (subject(first, restored.len()), "up again on another path".into());
            self.incidents.push(Incident {
                kind: "restored",
                subject,
                message,
                began: Some(*since),
            });
        }
        if let Some((first, why)) = stranded.first() {
            let (subject, message) = (subject(first, stranded.len()), format!("still down: {why}"));
            self.incidents.push(Incident { kind: "stranded", subject, message, began: None });
        }
    }

    pub(super) fn end_restoration(
        &mut self,
        id: OrderId,
        wrote: bool,
        error: Option<Status>,
        now: Instant,
    ) {
        let Some(((priority, key), since)) = self.restoration.active.remove(&id) else { return };
        if error.is_none() && wrote {
            info!(lsp = %key, priority, "restored a lightpath");
            self.restoration.tally.restored.push((key.clone(), since));
        }
        let Some((casualty, error)) = self.restoration.casualties.get_mut(&key).zip(error) else {
            return;
        };
        if casualty.hindrance.is_empty() {
            self.restoration.tally.stranded.push((key.clone(), error.message().into()));
        }
        if casualty.hindrance != error.message() {
            casualty.hindrance = error.message().into();
            warn!(lsp = %key, why = error.message(), "cannot restore a lightpath");
        }
        // With no path there is nothing to repeat until something changes.
        if wrote || error.code() != Code::ResourceExhausted {
            let last = casualty.pause.map_or(Duration::ZERO, |(pause, _)| pause);
            let pause = (2 * last).clamp(FIRST_PAUSE, LAST_PAUSE);
            casualty.pause = Some((pause, now + pause));
            self.timers.hasten(Timer::Restoration, now + pause);
            self.restoration.pausing.extend((pause <= BRIEF_PAUSE).then_some((priority, key)));
        }
    }
}

impl Restoration {
    /// None may start beside one of a higher priority, which might yet need what it would take.
    fn next_in_turn(&mut self) -> Option<Ranked> {
        let &(next, _) = self.queue.first().filter(|_| self.active.len() < MAX_AT_ONCE)?;
        let is_outranked = self
            .active
            .values()
            .map(|(ranked, _)| ranked)
            .chain(self.pausing.first())
            .any(|&(priority, _)| priority < next);
        if is_outranked { None } else { self.queue.pop_first() }
    }
}
