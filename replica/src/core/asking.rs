//! An order's write: sent to a reflector, granted, confirmed or taken back.

use std::mem;
use std::sync::Arc;
use std::time::{Duration, Instant};

use etalon_pcep::Message;
use etalon_pcep::extension::{Claim, Control, Origin, Ticket};
use tonic::Status;

use super::operations::{Operation, Stage};
use super::order::{OrderId, Outcome};
use super::plan::{Kind, Write};
use super::{ReflectorId, Replica};
use crate::View;

impl Replica {
    /// Goes back to planning, and returns the write that was under way.
    pub(super) fn withdraw(&mut self, operation: &mut Operation) -> Option<Box<Write>> {
        match mem::replace(&mut operation.stage, Stage::Planning) {
            Stage::Claiming(write) | Stage::Sent(write) => {
                self.operations.in_flight.remove(&write.footprint);
                Some(write)
            }
            Stage::Confirming(write) => Some(write),
            Stage::Planning | Stage::Fenced => None,
        }
    }

    /// The primary has granted a claim, which is ours if it has an id.
    pub(super) fn take_grant(&mut self, from: ReflectorId, claim: Claim, now: Instant) {
        let Some(id) = self.operations.asked.remove(&(from, claim.id)) else {
            if claim.id != 0 {
                self.tell(from, Control::Release(claim.key), now);
            }
            return;
        };
        self.act_on(id, now, |replica, operation| {
            operation.reservation = Some((from, claim.key));
            let write = replica.withdraw(operation)?;
            replica.ask(id, operation, write, now)
        });
    }

    /// What became of the writes through a lost reflector shows in the next view.
    pub(super) fn recall_writes_to(&mut self, lost: ReflectorId, now: Instant) {
        let asked = self.operations.asked.extract_if((lost, 0)..=(lost, u32::MAX), |_, _| true);
        for (_, id) in asked.collect::<Vec<_>>() {
            self.act_on(id, now, |replica, operation| {
                if let Some(write) =
                    replica.withdraw(operation).filter(|it| it.kind != Kind::Delete)
                {
                    replica.strays.add(write.key.name, write.item, now);
                }
                replica.operations.fence(id, operation);
                None
            });
        }
    }

    /// Sends a write, or first its claim if that has to go to another reflector.
    pub(super) fn ask(
        &mut self,
        id: OrderId,
        operation: &mut Operation,
        write: Box<Write>,
        now: Instant,
    ) -> Option<Result<Outcome, Status>> {
        self.operations.last_srp = self.operations.last_srp % (u32::MAX - 1) + 1;
        let (srp_id, primary) = (self.operations.last_srp, self.election.term.reflector);
        let admitted = operation.reservation.is_some();
        let claim_first = write.via != primary && write.kind != Kind::Delete && !admitted;
        let (to, message) = if claim_first {
            let claim = Claim {
                id: srp_id,
                creates: write.kind == Kind::Create,
                basis: write.claim_basis,
                key: write.key.clone(),
            };
            (primary, self.extension.message(Control::Claim(claim, Box::new(write.item.clone()))))
        } else {
            let deadline =
                self.feeds.get(&write.via).map_or(0, |feed| feed.clock_at(operation.deadline));
            let ticket = Ticket {
                admitted,
                deadline,
                basis: write.basis,
                // Clearing away a failed attempt is not the answer to a creation.
                request: if operation.intent.is_met_by(write.kind) && operation.sequel.is_none() {
                    operation.intent.request.clone()
                } else {
                    Arc::default()
                },
            };
            (write.via, self.message_for(&write, srp_id, ticket))
        };
        if !self.send(to, &message, now) {
            return self.stall(
                id,
                operation,
                "the request cannot be sent to a reflector".into(),
                Duration::from_millis(10),
                now,
            );
        }
        operation.wrote = true;
        self.operations.asked.insert((to, srp_id), id);
        self.operations.in_flight.add(&write.footprint);
        operation.stage = if claim_first { Stage::Claiming(write) } else { Stage::Sent(write) };
        None
    }

    fn message_for(&self, write: &Write, srp_id: u32, ticket: Ticket) -> Message {
        let mut item = write.item.clone();
        let srp = item.srp.get_or_insert_default();
        srp.id = srp_id;
        srp.tlvs.push(self.extension.note(ticket));
        if write.kind == Kind::Create {
            item.lsp
                .tlvs
                .push(self.extension.note(Origin { key: write.key.clone(), ..Origin::default() }));
        }
        if write.kind == Kind::Update { Message::update([item]) } else { Message::initiate([item]) }
    }

    /// Answers once every feed shows the write, so that every replica's next read will.
    pub(super) fn confirm(
        &mut self,
        id: OrderId,
        operation: &mut Operation,
        view: &View,
        now: Instant,
    ) -> Option<Result<Outcome, Status>> {
        let Stage::Confirming(write) = &operation.stage else { return None };
        let (kind, entry) = (write.kind, view.lsps.get(&write.key));
        let source = self.merge.source_of(&write.key.head_end)?;
        let answered = self.feeds.get(&write.via).map(|feed| feed.lsps.get(&write.key));
        let answered = answered.map(|it| it.map(|it| it.lsp.digest()));
        let outcome = match (entry, operation.shown.take()) {
            (_, Some((shown_by, outcome))) if shown_by == source => outcome,
            (None, _) if !operation.intent.is_met_by(kind) => {
                operation.stage = Stage::Planning;
                self.operations.wake(id);
                return None;
            }
            (None, _) if kind == Kind::Delete => Outcome::Deleted(true),
            (Some(entry), _) if write.shows_in(&entry.lsp) => {
                Outcome::Lsp(view.describe(entry).into())
            }
            // The feed that answered is gone, or a later write has overtaken ours in it too.
            _ if answered.is_none_or(|it| it == entry.map(|it| it.lsp.digest())) => {
                operation.spent |= answered.is_some() && operation.intent.is_met_by(kind);
                self.operations.fence(id, operation);
                return None;
            }
            _ => {
                self.operations.watch(id);
                return None;
            }
        };
        if self.is_agreed(id, operation, now) {
            return Some(Ok(outcome));
        }
        operation.shown = Some((source, outcome));
        None
    }

    pub(super) fn unreserve(&mut self, operation: &mut Operation, now: Instant) {
        if let Some((primary, key)) = operation.reservation.take() {
            self.tell(primary, Control::Release(key), now);
        }
    }

    /// A claim whose write was sent is left for the report to end, and any other is released.
    pub(super) fn leave_claim(&mut self, operation: &mut Operation, succeeded: bool, now: Instant) {
        let was_sent = self.withdraw(operation).is_some() || succeeded;
        if let Some((primary, key)) = operation.reservation.take_if(|_| was_sent) {
            self.tell(primary, Control::Leave(key), now);
        }
        self.unreserve(operation, now);
    }
}
