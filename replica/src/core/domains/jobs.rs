//! Work of several steps, each of which is a call or an operation.
//!
//! A job is advanced when all the steps that it has started are over. It keeps nothing that the
//! network does not show, so another replica can do the same job again from wherever it stopped.

use std::collections::{BTreeMap, BTreeSet};
use std::mem;
use std::sync::Arc;
use std::time::{Duration, Instant};

use etalon_api::parcel::{Findings, answer};
use etalon_api::v1;
use etalon_model::LspKey;
use etalon_pcep::Hop;
use tonic::Status;

use super::calls::Delivery;
use super::errands::Errand;
use super::inquiries::Chain;
use super::peering::{Clearance, Muster, Origin, Transit};
use super::requests::Asker;
use super::setup::Setup;
use super::sweep::Teardown;
use super::{Sponsor, Timer};
use crate::core::operations::PATIENCE;
use crate::core::order::{Action, Intent};
use crate::core::{self, OrderId, Outcome, Replica};

const PAUSE: Duration = Duration::from_millis(10);

#[derive(Default)]
pub(super) struct Jobs {
    all: BTreeMap<OrderId, (Job, Task)>,
    ready: BTreeSet<OrderId>,
    /// To be advanced after any change.
    watching: BTreeSet<OrderId>,
}

pub(super) enum Task {
    /// What it calls for is not known until the replica serves.
    Errand(Errand),
    Chain(Box<Chain>),
    Setup(Box<Setup>),
    Teardown(Teardown),
    Origin(Box<Origin>),
    Transit(Box<Transit>),
    Muster(Muster),
    Clearance(Clearance),
}

/// Who gets the outcome.
pub(super) enum Client {
    Caller,
    Peer(Asker),
    /// It is done unasked, for this service.
    Care(Arc<str>),
    Nobody,
}

pub(super) struct Job {
    pub(super) id: OrderId,
    pub(super) deadline: Instant,
    /// The caller's id, once the job is known to be ours to answer.
    pub(super) request: Arc<str>,
    /// Whether a barrier has passed since it began, or last wrote.
    pub(super) fresh: bool,
    client: Client,
    steps: Vec<Step>,
    stalled: Option<Instant>,
}

#[expect(clippy::large_enum_variant, reason = "a job has few, and each ends as the large one")]
pub(super) enum Step {
    Call(u32),
    Operation(OrderId),
    Over(Result<Delivery, Status>),
}

/// A job, and the place of one of its steps.
#[derive(Clone, Copy)]
pub(super) struct Slot(OrderId, usize);

pub(super) enum Progress {
    /// It has started steps.
    Asked,
    /// It waits for any change, or until then.
    Waits(Instant),
    Becomes(Task),
    Done(Product),
}

pub(super) enum Product {
    /// With the route of a service that was computed.
    Answer(answer::Response, Vec<Hop>),
    Findings(Findings),
}

impl Product {
    pub(super) fn path(service: v1::Service, ero: Vec<Hop>) -> Self {
        Self::Answer(answer::Response::Service(service), ero)
    }
}

impl From<answer::Response> for Progress {
    fn from(response: answer::Response) -> Self {
        Self::Done(Product::Answer(response, Vec::new()))
    }
}

impl Jobs {
    pub(super) fn len(&self) -> usize {
        self.all.len()
    }

    /// The attempts that may yet leave a segment here at a neighbour's or a caller's wish.
    pub(super) fn attempts(&self) -> impl Iterator<Item = u64> {
        self.all.values().filter_map(|(_, task)| match task {
            Task::Origin(it) => it.attempt(),
            Task::Transit(it) => Some(it.attempt()),
            _ => None,
        })
    }

    pub(super) fn wake(&mut self, id: OrderId) {
        self.ready.insert(id);
    }

    pub(super) fn wake_watchers(&mut self) {
        self.ready.append(&mut self.watching);
    }

    pub(super) fn fill(&mut self, Slot(id, index): Slot, result: Result<Delivery, Status>) {
        if let Some(step) = self.all.get_mut(&id).and_then(|(job, _)| job.steps.get_mut(index)) {
            *step = Step::Over(result);
            self.wake(id);
        }
    }
}

impl Job {
    pub(super) fn add_step(&mut self, step: Step) -> Slot {
        self.steps.push(step);
        Slot(self.id, self.steps.len() - 1)
    }

    pub(super) fn add_failure(&mut self, why: Status) {
        self.steps.push(Step::Over(Err(why)));
    }

    /// Takes what its last steps have brought, in the order in which they were started.
    pub(super) fn results(&mut self) -> Vec<Result<Delivery, Status>> {
        let result = |step| if let Step::Over(result) = step { Some(result) } else { None };
        self.steps.drain(..).filter_map(result).collect()
    }

    /// Has it try again soon, unless its patience has run out.
    pub(super) fn stall(&mut self, why: Status, now: Instant) -> Result<Progress, Status> {
        match now < *self.stalled.get_or_insert(now) + PATIENCE {
            true => Ok(Progress::Waits(now + PAUSE)),
            false => Err(why),
        }
    }

    /// It has got on, so its next stall gets all its patience.
    pub(super) fn recover(&mut self) {
        self.stalled = None;
    }
}

impl Replica {
    pub(super) fn begin_job(&mut self, task: Task, client: Client, deadline: Instant) -> OrderId {
        let id = self.operations.next_id();
        let (request, fresh, steps, stalled) = Default::default();
        self.domains
            .jobs
            .all
            .insert(id, (Job { id, deadline, request, fresh, client, steps, stalled }, task));
        self.domains.jobs.wake(id);
        self.timers.set(core::Timer::Deadline(id), deadline);
        id
    }

    pub(super) fn operate(&mut self, job: &mut Job, intent: Intent) {
        let id = self.begin(intent, job.deadline);
        self.domains.sponsors.insert(id, Sponsor::Job(job.add_step(Step::Operation(id))));
    }

    /// Has the job wait for a barrier, unless one has passed.
    pub(super) fn freshen(&mut self, job: &mut Job) -> Option<Progress> {
        (!mem::replace(&mut job.fresh, true)).then(|| {
            self.operate(job, Intent::unasked(Action::Read, &LspKey::default()));
            Progress::Asked
        })
    }

    /// What it has left half done is cleared by the envoy.
    pub(in crate::core) fn abandon_job(&mut self, id: OrderId, now: Instant) {
        let Some((mut job, _)) = self.domains.jobs.all.remove(&id) else { return };
        for step in mem::take(&mut job.steps) {
            match step {
                Step::Call(id) => self.give_up_call(id, now),
                Step::Operation(id) => self.time_out(id, now),
                Step::Over(_) => {}
            }
        }
        self.end_job(
            job,
            Err(Status::deadline_exceeded("the deadline has passed; it is safe to ask again")),
            now,
        );
    }

    /// Each job's writes go out before the next job plans, so that it keeps clear of them.
    pub(super) fn advance_jobs(&mut self, now: Instant) {
        while !self.domains.jobs.ready.is_empty()
            && !self.is_turn_over(now)
            && let Some(id) = self.domains.jobs.ready.pop_first()
        {
            let is_due = |_: &_, (job, _): &mut (Job, _)| {
                job.steps.iter().all(|it| matches!(it, Step::Over(_)))
            };
            let due = self.domains.jobs.all.extract_if(id..=id, is_due).next();
            if let Some((_, (job, task))) = due {
                self.advance_job(job, task, now);
                self.advance_operations(now);
            }
        }
    }

    fn advance_job(&mut self, mut job: Job, mut task: Task, now: Instant) {
        let progress = self.serving_view(now).and_then(|view| match &mut task {
            Task::Errand(errand) => self.advance_errand(&mut job, errand, &view, now),
            Task::Chain(chain) => self.advance_chain(&mut job, chain, &view, now),
            Task::Setup(setup) => self.advance_setup(&mut job, setup, &view, now),
            Task::Teardown(teardown) => self.advance_teardown(&mut job, teardown, &view, now),
            Task::Origin(origin) => self.advance_origin(&mut job, origin, &view, now),
            Task::Transit(transit) => self.advance_transit(&mut job, transit, &view, now),
            Task::Muster(muster) => self.advance_muster(&mut job, muster, &view, now),
            Task::Clearance(clearance) => self.advance_clearance(&mut job, clearance, &view, now),
        });
        let id = job.id;
        match progress {
            Ok(Progress::Done(product)) => return self.end_job(job, Ok(product), now),
            Err(why) => return self.end_job(job, Err(why), now),
            Ok(Progress::Waits(until)) => {
                self.domains.jobs.watching.insert(id);
                self.set_timer(Timer::Wake(id), until);
            }
            Ok(Progress::Becomes(next)) => {
                task = next;
                self.domains.jobs.wake(id);
            }
            // Its steps may all have failed at once.
            Ok(Progress::Asked) => self.domains.jobs.wake(id),
        }
        self.domains.jobs.all.insert(id, (job, task));
    }

    fn end_job(&mut self, job: Job, outcome: Result<Product, Status>, now: Instant) {
        self.timers.cancel(core::Timer::Deadline(job.id));
        self.cancel_timer(Timer::Wake(job.id));
        self.domains.jobs.watching.remove(&job.id);
        self.tell_done(job.request, outcome.as_ref().err(), now);
        match job.client {
            Client::Caller => {
                let outcome = outcome.and_then(|product| match product {
                    Product::Answer(answer::Response::Lsp(lsp), _) => Ok(Outcome::Lsp(lsp)),
                    Product::Answer(response, _) => Ok(Outcome::Answer(response.into())),
                    Product::Findings(_) => Err(Status::internal("findings are no answer")),
                });
                self.operations.outcomes.push_back((job.id, outcome));
            }
            Client::Peer(asker) => self.answer_peer(asker, outcome, now),
            Client::Care(service) => self.end_care(service, outcome.err(), now),
            Client::Nobody => {}
        }
    }
}
