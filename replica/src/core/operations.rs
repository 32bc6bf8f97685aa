//! An order's life, from its submission to its outcome.
//!
//! An order is planned against the view. If that calls for a write, the primary and the head end
//! have the last word, and after a refusal it is planned again. If the view alone answers it, that
//! answer counts only after a barrier, as another replica may just have changed something.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::mem;
use std::sync::Arc;
use std::time::{Duration, Instant};

use etalon_api::parcel::errand;
use etalon_model::{Ledger, LspKey};
use etalon_pcep::extension::{Control, Done, Ping};
use tonic::{Code, Status};

use super::order::{Action, Intent, Order, OrderId, Outcome};
use super::plan::{Kind, Planner, Step, Write};
use super::sequel::Sequel;
use super::{ReflectorId, Replica, Timer};
use crate::View;

pub(super) const MAX_OPERATIONS: usize = 16_384;
/// How long an order waits for a head end before its caller is told to try again.
pub(super) const PATIENCE: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(super) struct Operations {
    pub(super) all: BTreeMap<OrderId, Operation>,
    pub(super) last_id: OrderId,
    /// To be looked at: now; after any change; and after a barrier, by its token.
    ready: BTreeSet<OrderId>,
    watching: BTreeSet<OrderId>,
    fenced: VecDeque<(u64, OrderId)>,
    /// The generation that `watching` was last woken for.
    seen: u64,
    last_ping: u64,
    pub(super) ping_due: bool,
    /// The writes and claims that are owed an answer, by reflector and SRP-ID.
    pub(super) asked: BTreeMap<(ReflectorId, u32), OrderId>,
    pub(super) last_srp: u32,
    /// What they would hold.
    pub(super) in_flight: Ledger,
    pub(super) outcomes: VecDeque<(OrderId, Result<Outcome, Status>)>,
}

pub(super) struct Operation {
    pub(super) intent: Intent,
    pub(super) deadline: Instant,
    pub(super) stage: Stage,
    /// Whether a barrier has passed since it was submitted or last refused.
    pub(super) fresh: bool,
    /// The atlas that it has to be answered from, or a later one.
    edition: Option<u64>,
    /// The generation that it was last planned in.
    pub(super) planned: u64,
    /// A claim at the primary for a write through another reflector.
    pub(super) reservation: Option<(ReflectorId, LspKey)>,
    /// Since when the network has kept it waiting.
    pub(super) stalled: Option<Instant>,
    /// Since when a reflector that disagrees has held its answer back.
    pub(super) contested: Option<Instant>,
    /// The answer to its write, and the feed that showed it, while it is held back.
    pub(super) shown: Option<(ReflectorId, Outcome)>,
    pub(super) avoid: Ledger,
    /// Each time that the network has refused it.
    pub(super) refusals: Vec<Status>,
    /// A request with its id has been answered, so it may write nothing more.
    pub(super) spent: bool,
    /// Whether it has asked for any write.
    pub(super) wrote: bool,
    pub(super) sequel: Option<Sequel>,
}

pub(super) enum Stage {
    Planning,
    Fenced,
    Claiming(Box<Write>),
    Sent(Box<Write>),
    /// It has been answered, but perhaps not by the feed that the view has the LSP from.
    Confirming(Box<Write>),
}

impl Operations {
    pub(super) fn next_id(&mut self) -> OrderId {
        self.last_id.0 += 1;
        self.last_id
    }

    pub(super) fn wake(&mut self, id: OrderId) {
        self.ready.insert(id);
    }

    pub(super) fn watch(&mut self, id: OrderId) {
        self.watching.insert(id);
    }

    pub(super) fn unwatch(&mut self, id: OrderId) {
        self.watching.remove(&id);
    }

    /// Has `id` planned again once all that the reflectors know now has reached us.
    pub(super) fn fence(&mut self, id: OrderId, operation: &mut Operation) {
        operation.stage = Stage::Fenced;
        self.ping_due = true;
        self.fenced.push_back((self.last_ping + 1, id));
    }
}

impl Replica {
    /// Starts on an order, whose outcome comes by `deadline` at the latest.
    pub fn submit(&mut self, order: Order, deadline: Instant) -> OrderId {
        let begun = match (self.requests(), order) {
            _ if self.draining => Err(Status::unavailable(format!("{} is draining", self.name))),
            (MAX_OPERATIONS.., _) => Err(self.too_busy()),
            (_, Order::Errand(errand)) => self.submit_errand(errand, deadline),
            (_, Order::Create(request)) if self.is_abroad(&request.destination) => {
                self.submit_errand(errand::Request::CreateLsp(request.into()), deadline)
            }
            (_, order) => Intent::try_from(order).map(|intent| self.begin(intent, deadline)),
        };
        begun.unwrap_or_else(|status| {
            let id = self.operations.next_id();
            self.operations.outcomes.push_back((id, Err(status)));
            id
        })
    }

    pub(super) fn too_busy(&self) -> Status {
        Status::unavailable(format!("{} has too many requests in hand", self.name))
    }

    /// The view, or why nothing may be answered now.
    pub(super) fn serving_view(&self, now: Instant) -> Result<View, Status> {
        let Some(view) = self.view() else {
            let why = self.problem().unwrap_or_default();
            return Err(Status::unavailable(format!("{} is not serving: {why}", self.name)));
        };
        if self.quarantined_until.is_some_and(|until| now < until) {
            return Err(Status::unavailable(format!("{} has been stalled", self.name)));
        }
        Ok(view)
    }

    /// Ends an order as if its deadline had passed. Its caller may have been served elsewhere, and
    /// a write that we sent later could undo what that caller has done since.
    pub fn cancel(&mut self, id: OrderId, now: Instant) {
        self.time_out(id, now);
    }

    pub(super) fn begin(&mut self, intent: Intent, deadline: Instant) -> OrderId {
        let id = self.operations.next_id();
        self.operations.all.insert(id, Operation::new(intent, deadline));
        self.operations.wake(id);
        self.timers.set(Timer::Deadline(id), deadline);
        id
    }

    /// Times a barrier at each reflector, which is how far behind we may be.
    pub(crate) fn measure_lag(&mut self, now: Instant) {
        let token = self.operations.last_ping + 1;
        self.feeds.values_mut().for_each(|feed| feed.probe(token, now));
        self.operations.ping_due = true;
    }

    /// Takes every order as far as it can go now.
    pub(super) fn advance_operations(&mut self, now: Instant) {
        let operations = &mut self.operations;
        if mem::replace(&mut operations.seen, self.generation) != self.generation {
            operations.ready.append(&mut operations.watching);
        }
        if !operations.fenced.is_empty() {
            // With no feeds we do not serve, and the orders are woken to be told so.
            let passed = self.merge.ranked(&self.feeds).map(|(_, feed)| feed.passed).min();
            while let Some((_, id)) =
                operations.fenced.pop_front_if(|(token, _)| passed.is_none_or(|it| *token <= it))
            {
                if let Some(operation) = operations.all.get_mut(&id) {
                    (operation.stage, operation.fresh) = (Stage::Planning, true);
                    operations.wake(id);
                }
            }
        }
        while !self.operations.ready.is_empty()
            && !self.is_turn_over(now)
            && let Some(id) = self.operations.ready.pop_first()
        {
            self.act_on(id, now, |replica, operation| replica.advance(id, operation, now));
        }
        if mem::take(&mut self.operations.ping_due) {
            self.operations.last_ping += 1;
            self.tell_all(Control::Ping(Ping { token: self.operations.last_ping }), now);
        }
    }

    /// Lets `act` change an operation, or end it by returning its outcome.
    pub(super) fn act_on(
        &mut self,
        id: OrderId,
        now: Instant,
        act: impl FnOnce(&mut Self, &mut Operation) -> Option<Result<Outcome, Status>>,
    ) {
        let Some(mut operation) = self.operations.all.remove(&id) else { return };
        let outcome = act(self, &mut operation);
        match outcome.and_then(|outcome| self.follow_up(id, &mut operation, outcome, now)) {
            Some(outcome) => self.finish(id, operation, outcome, now),
            None => drop(self.operations.all.insert(id, operation)),
        }
    }

    pub(super) fn time_out(&mut self, id: OrderId, now: Instant) {
        self.abandon_job(id, now);
        self.operations.asked.retain(|_, asker| *asker != id);
        self.act_on(id, now, |_, it| Some(Err(it.intent.timed_out("the deadline has passed"))));
    }

    fn advance(
        &mut self,
        id: OrderId,
        operation: &mut Operation,
        now: Instant,
    ) -> Option<Result<Outcome, Status>> {
        if matches!(operation.stage, Stage::Fenced | Stage::Claiming(_) | Stage::Sent(_)) {
            return None;
        }
        let view = match self.serving_view(now) {
            Ok(view) => view,
            Err(status) => return Some(Err(status)),
        };
        if matches!(operation.stage, Stage::Confirming(_)) {
            return self.confirm(id, operation, &view, now);
        }
        self.unreserve(operation, now);
        operation.planned = self.generation;
        let planner = Planner {
            replica: self,
            view: &view,
            intent: &operation.intent,
            avoid: &operation.avoid,
            refusals: &operation.refusals,
            sequel: operation.sequel.as_ref(),
        };
        let outcome = match planner.plan() {
            Ok(Step::Send(write)) if operation.spent && operation.sequel.is_none() => {
                spent(&operation.intent, &write, &view)
            }
            Ok(Step::Send(write)) => return self.ask(id, operation, write, now),
            Ok(Step::AwaitWrite) => {
                self.operations.watch(id);
                return None;
            }
            Ok(Step::AwaitNetwork(why)) => return self.stall(id, operation, why, PATIENCE, now),
            Ok(Step::Answer(outcome)) => Ok(outcome),
            Err(status)
                if matches!(status.code(), Code::ResourceExhausted | Code::Aborted)
                    && self.strays.may_land(&operation.intent.name, &view, now) =>
            {
                let why = "a reflector has failed with a write to this LSP in flight";
                return self.stall(id, operation, why.into(), PATIENCE, now);
            }
            Err(status) => Err(status),
        };
        if !operation.fresh {
            self.operations.fence(id, operation);
            return None;
        }
        let charts = &self.merge.charts;
        if charts.awaits(*operation.edition.get_or_insert(charts.next_edition())) {
            self.operations.watch(id);
            return None;
        }
        self.is_agreed(id, operation, now).then_some(outcome)
    }

    /// Plans again after any change or after `pause`, unless patience has run out.
    pub(super) fn stall(
        &mut self,
        id: OrderId,
        operation: &mut Operation,
        why: String,
        pause: Duration,
        now: Instant,
    ) -> Option<Result<Outcome, Status>> {
        let limit = *operation.stalled.get_or_insert(now) + PATIENCE;
        self.operations.watch(id);
        self.timers.set(Timer::Retry(id), limit.min(now + pause));
        (now >= limit).then(|| Err(Status::unavailable(why)))
    }

    fn finish(
        &mut self,
        id: OrderId,
        mut operation: Operation,
        outcome: Result<Outcome, Status>,
        now: Instant,
    ) {
        self.leave_claim(&mut operation, outcome.is_ok(), now);
        self.timers.cancel(Timer::Deadline(id));
        self.timers.cancel(Timer::Retry(id));
        self.operations.unwatch(id);

        if self.domains.sponsors(id) {
            return self.end_step(id, outcome.map(drop), now);
        }
        self.tell_done(operation.intent.request, outcome.as_ref().err(), now);
        match operation.intent.action {
            Action::Keep => self.end_upkeep(id, operation.wrote, outcome.err(), now),
            Action::Restore => self.end_restoration(id, operation.wrote, outcome.err(), now),
            _ => self.operations.outcomes.push_back((id, outcome)),
        }
    }

    /// Has the reflectors refuse late copies of a request, unless its caller is to repeat it.
    pub(super) fn tell_done(&mut self, request: Arc<str>, error: Option<&Status>, now: Instant) {
        let will_be_repeated =
            error.is_some_and(|it| matches!(it.code(), Code::Unavailable | Code::DeadlineExceeded));
        if !will_be_repeated && !request.is_empty() {
            self.tell_all(Control::Done(Done { failed: error.is_some(), request }), now);
        }
    }
}

impl Operation {
    fn new(intent: Intent, deadline: Instant) -> Self {
        Self {
            // Nobody reads what upkeep finds, so it needs no barrier.
            fresh: !intent.has_caller(),
            intent,
            deadline,
            stage: Stage::Planning,
            wrote: false,
            sequel: None,
            planned: 0,
            edition: None,
            reservation: None,
            stalled: None,
            contested: None,
            shown: None,
            avoid: Ledger::default(),
            refusals: Vec::new(),
            spent: false,
        }
    }
}

/// The answer to a request that has had its effect, and would now have to write again.
fn spent(intent: &Intent, write: &Write, view: &View) -> Result<Outcome, Status> {
    match (write.kind, view.lsps.get(&write.key)) {
        (Kind::Delete, _) => Ok(Outcome::Deleted(false)),
        (_, Some(entry)) => Ok(Outcome::Lsp(view.describe(entry).into())),
        (_, None) if matches!(intent.action, Action::Place { .. }) => {
            Err(Status::cancelled("it has been served"))
        }
        (_, None) => Err(Status::aborted(format!(
            "this request has been served, and {:?} does not exist now; use a new request id",
            write.key.name
        ))),
    }
}
