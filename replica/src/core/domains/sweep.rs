//! Taking segments down: all of a service, or what is left of an attempt that came to nothing.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use etalon_api::parcel::answer::Response;
use etalon_api::v1;
use etalon_model::{LspKey, segment};
use tonic::Status;

use super::jobs::{Job, Progress, Task};
use super::setup::Setup;
use crate::View;
use crate::core::Replica;
use crate::core::order::{Action, Intent};
use crate::view::Attempt;

/// Longer than another replica goes on trying to place a segment with no claim to show for it.
const DOUBT: Duration = Duration::from_secs(3);

/// One job's dealings with leftovers.
#[derive(Default)]
pub(super) struct Sweep {
    /// The job's own attempts.
    ours: Vec<u64>,
    /// When each of the others was first seen, or last had a claim.
    doubted: BTreeMap<u64, Instant>,
    tried: BTreeSet<(u64, LspKey)>,
    /// The highest that was there at the last look.
    generation: u32,
}

impl Sweep {
    pub(super) fn adopt(&mut self, attempt: u64) {
        self.ours.push(attempt);
    }

    pub(super) fn is_ours(&self, attempt: &Attempt) -> bool {
        self.ours.contains(&attempt.tag().attempt)
    }

    pub(super) fn generation(&self) -> u32 {
        self.generation
    }
}

pub(super) struct Teardown {
    name: Arc<str>,
    goal: Goal,
}

enum Goal {
    /// All of it, if it starts in the child that asks.
    Deletion { child: Option<u32>, tried: BTreeSet<(u64, LspKey)> },
    /// Leftovers. If it is broken too, it is then restored.
    Tidiness(Sweep),
}

impl Teardown {
    pub(super) fn new(name: &str, child: Option<u32>) -> Self {
        Self { name: name.into(), goal: Goal::Deletion { child, tried: BTreeSet::new() } }
    }

    pub(super) fn of_leftovers(name: Arc<str>) -> Self {
        Self { name, goal: Goal::Tidiness(Sweep::default()) }
    }
}

impl Replica {
    pub(super) fn is_being_written(&self, service: &str) -> bool {
        self.primary().is_some_and(|it| it.lsps.has_claim_under(&segment::prefix_of(service)))
    }

    pub(super) fn advance_teardown(
        &mut self,
        job: &mut Job,
        teardown: &mut Teardown,
        view: &View,
        now: Instant,
    ) -> Result<Progress, Status> {
        let Teardown { name, goal } = teardown;
        let failure = job.results().into_iter().find_map(Result::err);
        if let Some(failure) = failure.filter(|_| matches!(goal, Goal::Deletion { .. })) {
            return Err(Status::new(
                failure.code(),
                format!("a segment of {name:?} is left: {}", failure.message()),
            ));
        } else if let Some(barrier) = self.freshen(job) {
            return Ok(barrier);
        } else if self.is_being_written(name) {
            if let Goal::Tidiness(sweep) = goal {
                sweep.doubted.clear();
            }
            return Ok(Progress::Waits(job.deadline));
        }
        let attempts = view.attempts(name);
        let deleted = |deleted| Ok(Response::Deleted(v1::DeleteServiceResponse { deleted }).into());
        match goal {
            Goal::Tidiness(sweep) => match attempts.iter().rfind(|it| it.is_whole()) {
                Some(current)
                    if current.is_broken()
                        && let Some(setup) = Setup::restoring(current, view) =>
                {
                    Ok(Progress::Becomes(Task::Setup(setup.into())))
                }
                _ => {
                    self.sweep(job, sweep, &attempts, view, now).map_or_else(|| deleted(false), Ok)
                }
            },
            Goal::Deletion { tried, .. }
                if tried.is_empty()
                    && attempts.is_empty()
                    && let Some(why) = self.realm(view).doubt_about(name) =>
            {
                job.stall(why, now)
            }
            Goal::Deletion { child: Some(child), .. }
                if attempts.iter().any(|it| it.tag().chain.first() != Some(child)) =>
            {
                Err(Status::permission_denied(format!(
                    "{name:?} starts in another domain, which may delete it, as the parent may"
                )))
            }
            Goal::Deletion { tried, .. } => {
                let mut segments = Vec::from_iter(attempts.iter().flat_map(|it| &it.segments));
                // A request that has been answered before removes nothing, and is not repeated.
                segments.retain(|(lsp, tag)| tried.insert((tag.attempt, lsp.key().clone())));
                if segments.is_empty() {
                    return deleted(!tried.is_empty() && attempts.is_empty());
                }
                for (lsp, tag) in segments {
                    self.operate(
                        job,
                        Intent::step(
                            Action::Remove { attempt: tag.attempt },
                            lsp.key(),
                            job.request.clone(),
                        ),
                    );
                }
                job.fresh = false;
                Ok(Progress::Asked)
            }
        }
    }

    /// Clears the attempts that are superseded, or that will never be whole. `None` if that is done.
    pub(super) fn sweep(
        &mut self,
        job: &mut Job,
        sweep: &mut Sweep,
        attempts: &[Attempt],
        view: &View,
        now: Instant,
    ) -> Option<Progress> {
        sweep.generation = attempts.last().map_or(0, |it| it.tag().generation);
        let (realm, current) = (self.realm(view), attempts.iter().rposition(Attempt::is_whole));
        let (mut doomed, mut until) = (Vec::new(), None);
        for (index, attempt) in
            attempts.iter().enumerate().filter(|&(index, _)| Some(index) != current)
        {
            let id = attempt.tag().attempt;
            let left = attempt.segments.iter().map(|(lsp, _)| (id, lsp.key().clone()));
            let left = Vec::from_iter(
                left.filter(|it| realm.is_in_sync(&it.1.head_end) && !sweep.tried.contains(it)),
            );
            let heir = current.filter(|&current| index < current).map(|it| attempts[it].tag());
            // Another service of the same name, which a domain has come back with or made up, ends none.
            if attempt.is_whole() && heir.is_some_and(|it| it.wish != attempt.tag().wish) {
                continue;
            } else if sweep.is_ours(attempt) || heir.is_some() {
                doomed.extend(left);
            } else if !left.is_empty() && realm.unheard_in(attempt).is_none() {
                match *sweep.doubted.entry(id).or_insert(now) + DOUBT {
                    due if now < due => until = Some(due),
                    _ => doomed.extend(left),
                }
            }
        }
        if doomed.is_empty() {
            return until.map(Progress::Waits);
        }
        for (attempt, key) in doomed {
            self.operate(job, Intent::unasked(Action::Remove { attempt }, &key));
            sweep.tried.insert((attempt, key));
        }
        Some(Progress::Asked)
    }
}
