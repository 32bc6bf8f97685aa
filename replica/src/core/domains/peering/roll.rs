//! Two neighbours comparing which attempts they have segments of.
//!
//! A word that one is gone takes a lightpath down, so it is given only after a barrier, and never
//! of an attempt that is still being set up.

use std::collections::BTreeSet;
use std::time::Instant;

use etalon_api::parcel::answer::Response;
use etalon_api::parcel::{Absentees, Content, Roll};
use etalon_model::segment;
use itertools::Itertools;
use tonic::Status;

use crate::View;
use crate::core::Replica;
use crate::core::domains::calls::Delivery;
use crate::core::domains::jobs::{Job, Progress};
use crate::core::order::{Action, Intent};

/// So many attempts fit in one message.
const MAX_ROLL: usize = 4000;

/// Telling a neighbour which of these attempts we have, and hearing which of those it lacks.
pub(in crate::core::domains) struct Muster {
    neighbour: u32,
    attempts: Vec<u64>,
}

/// Taking down the segments in transit whose lightpaths have failed.
pub(in crate::core::domains) struct Clearance {
    /// The neighbour that has sent the roll.
    asker: Option<u32>,
    roll: Roll,
    is_under_way: bool,
}

impl Muster {
    pub(super) fn new(neighbour: u32, attempts: Vec<u64>) -> Self {
        Self { neighbour, attempts }
    }
}

impl Clearance {
    pub(in crate::core::domains) fn asked_by(neighbour: u32, roll: Roll) -> Self {
        Self { asker: Some(neighbour), roll, is_under_way: false }
    }

    pub(super) fn of(attempt: u64) -> Self {
        Self {
            asker: None,
            roll: Roll { gone: vec![attempt], held: Vec::new() },
            is_under_way: false,
        }
    }
}

impl Replica {
    pub(in crate::core::domains) fn advance_muster(
        &mut self,
        job: &mut Job,
        muster: &mut Muster,
        view: &View,
        now: Instant,
    ) -> Result<Progress, Status> {
        for result in job.results() {
            if let Ok((Response::Absentees(lacked), _)) = Delivery::into_answer(result?) {
                lacked
                    .attempts
                    .into_iter()
                    .for_each(|it| _ = self.sever(it, muster.neighbour, now));
            }
        }
        if muster.attempts.is_empty() || !self.domains.is_envoy {
            return Ok(Response::Absentees(Absentees::default()).into());
        } else if let Some(barrier) = self.freshen(job) {
            return Ok(barrier);
        }
        let some = muster.attempts.split_off(muster.attempts.len().saturating_sub(MAX_ROLL));
        let gone = self.absent_among(&some, view);
        let held = some
            .into_iter()
            .filter(|it| self.domains.peering.bonds.by_attempt.contains_key(it))
            .collect();
        self.ask_neighbour(
            job,
            muster.neighbour,
            Content::Roll(Roll { gone, held }),
            job.deadline,
            now,
        );
        job.fresh = false;
        Ok(Progress::Asked)
    }

    /// It answers once the domains after ours have cleared theirs too.
    pub(in crate::core::domains) fn advance_clearance(
        &mut self,
        job: &mut Job,
        clearance: &mut Clearance,
        view: &View,
        now: Instant,
    ) -> Result<Progress, Status> {
        let Clearance { asker, roll, is_under_way } = clearance;
        let results = job.results();
        if !self.domains.is_envoy {
            return job.stall(self.not_in_office(), now);
        } else if !*is_under_way {
            results.into_iter().try_for_each(|it| it.map(drop))?;
            if let Some(barrier) = self.freshen(job) {
                return Ok(barrier);
            }
            *is_under_way = true;
            roll.gone.retain(|&it| asker.is_none_or(|asker| self.sever(it, asker, now)));
            self.clear(job, &roll.gone, view, now);
            return Ok(Progress::Asked);
        }
        // A head end may have segments that it has not reported yet.
        let knows_all = view.unheard().next().is_none();
        let attempts = if knows_all { self.absent_among(&roll.held, view) } else { Vec::new() };
        Ok(Response::Absentees(Absentees { attempts }).into())
    }

    /// Tells the next domain that an attempt has come to nothing.
    pub(super) fn release(&mut self, job: &mut Job, neighbour: u32, gone: Vec<u64>, now: Instant) {
        let until = now + job.deadline.saturating_duration_since(now) / 4;
        self.ask_neighbour(
            job,
            neighbour,
            Content::Roll(Roll { gone, held: Vec::new() }),
            until,
            now,
        );
    }

    fn clear(&mut self, job: &mut Job, attempts: &[u64], view: &View, now: Instant) {
        let mut onward = Vec::new();
        for &attempt in BTreeSet::from_iter(attempts) {
            let bond = self
                .domains
                .peering
                .bonds
                .by_attempt
                .get(&attempt)
                .filter(|it| it.before.is_some());
            let is_ailing =
                |key| view.lsps.get(key).is_some_and(|it| self.ailment_of(&it.lsp).is_some());
            if let Some((key, after)) =
                bond.filter(|it| is_ailing(&it.key)).map(|it| (it.key.clone(), it.after))
            {
                self.operate(job, Intent::unasked(Action::Remove { attempt }, &key));
                onward.extend(after.map(|it| (it, attempt)));
            }
        }
        for (neighbour, group) in &onward.into_iter().sorted().chunk_by(|it| it.0) {
            self.release(job, neighbour, group.map(|it| it.1).collect(), now);
        }
    }

    fn absent_among(&self, attempts: &[u64], view: &View) -> Vec<u64> {
        let claimed = view
            .claims
            .values()
            .filter_map(|it| segment::tag_in(&it.intended))
            .map(|it| it.attempt);
        let (coming, bonds) = (
            BTreeSet::from_iter(claimed.chain(self.domains.jobs.attempts())),
            &self.domains.peering.bonds,
        );
        attempts
            .iter()
            .copied()
            .filter(|it| !coming.contains(it) && !bonds.by_attempt.contains_key(it))
            .collect()
    }
}
