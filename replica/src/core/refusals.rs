//! The answers to a write, and which of them are worth another try.

use std::time::{Duration, Instant};

use etalon_model::{Footprint, segment};
use etalon_pcep::extension::Refusal;
use etalon_pcep::{ErrorCode, ErrorObject, ErrorReport, Lsp, RsvpError};
use tonic::Status;
use tracing::info;

use super::operations::{Operation, Stage};
use super::order::{Action, OrderId, Outcome};
use super::plan::{Kind, Write};
use super::{ReflectorId, Replica};
use crate::View;

const PAUSE: Duration = Duration::from_millis(10);
type Ending = Option<Result<Outcome, Status>>;

impl Replica {
    /// A report has come with the SRP-ID of a write.
    pub(super) fn take_answer(&mut self, from: ReflectorId, srp_id: u32, lsp: &Lsp, now: Instant) {
        let Some(id) = self.operations.asked.remove(&(from, srp_id)) else { return };
        self.act_on(id, now, |replica, operation| {
            let write = replica.withdraw(operation)?;
            // A packet LSP counts as created in whatever state it is reported.
            let has_to_work = write.kind == Kind::Update || write.is_optical();
            if has_to_work && lsp.error().is_some() {
                operation.fresh = false;
                let complaint = complaint_of(lsp, replica.merge.view());
                return replica.try_another_path(
                    id,
                    operation,
                    &write,
                    lsp.rsvp_error(),
                    complaint,
                );
            }
            operation.stage = Stage::Confirming(write);
            replica.operations.wake(id);
            None
        });
    }

    pub(super) fn take_refusal(&mut self, from: ReflectorId, report: &ErrorReport, now: Instant) {
        for (srp, error) in report.srps.iter().zip(report.errors.first().into_iter().cycle()) {
            let Some(id) = self.operations.asked.remove(&(from, srp.id)) else { continue };
            self.act_on(id, now, |replica, operation| {
                let write = replica.withdraw(operation)?;
                operation.fresh = false;
                match replica.extension.refusal(&error.tlvs) {
                    Some(refusal) => replica.heed_reflector(id, operation, refusal, now),
                    None => replica.heed_head_end(id, operation, &write, error, now),
                }
            });
        }
    }

    fn heed_reflector(
        &mut self,
        id: OrderId,
        operation: &mut Operation,
        refusal: Refusal,
        now: Instant,
    ) -> Ending {
        let why = match refusal {
            // We have heard of whatever won, so there is something new to plan with.
            Refusal::CONFLICT | Refusal::NAME_IN_USE if operation.planned != self.generation => {
                self.operations.wake(id);
                return None;
            }
            // The barrier also brings a new reading of the reflector's clock.
            Refusal::ALREADY_DONE | Refusal::EXPIRED => {
                operation.spent |= refusal == Refusal::ALREADY_DONE;
                self.operations.fence(id, operation);
                return None;
            }
            Refusal::ALREADY_FAILED if matches!(operation.intent.action, Action::Place { .. }) => {
                return Some(Err(Status::cancelled("it has failed before")));
            }
            Refusal::ALREADY_FAILED => {
                let why = "a request with this id has failed before; to try again, use a new id";
                return Some(Err(Status::aborted(why)));
            }
            Refusal::OTHER_LSP => {
                return Some(Err(Status::failed_precondition(
                    "the head end answered with an LSP of another name: either that one has this \
                     colour and end point already, or it has cut the name short",
                )));
            }
            Refusal::UNANSWERED => {
                return Some(Err(operation.intent.timed_out("the head end did not answer")));
            }
            Refusal::CONFLICT | Refusal::NAME_IN_USE => {
                "another request for the same name or spectrum is in flight"
            }
            Refusal::NOT_PRIMARY => "the primary reflector is changing",
            Refusal::HEAD_END_AWAY => "the head end has no synchronised PCEP session",
            _ => "the reflector has too many requests in flight",
        };
        self.stall(id, operation, why.into(), PAUSE, now)
    }

    fn heed_head_end(
        &mut self,
        id: OrderId,
        operation: &mut Operation,
        write: &Write,
        error: &ErrorObject,
        now: Instant,
    ) -> Ending {
        let complaint = worded(error.code.to_string(), error.rsvp_error(), self.merge.view());
        match error.code {
            ErrorCode::SIGNALING_ERROR if write.kind != Kind::Delete => {
                self.try_another_path(id, operation, write, error.rsvp_error(), complaint)
            }
            // The head end knows something that has yet to reach us.
            ErrorCode::NAME_IN_USE | ErrorCode::NOT_DELEGATED | ErrorCode::UNKNOWN_PLSP_ID => {
                let ending = self.stall(id, operation, complaint, PAUSE, now);
                // The end of our own claim is a change too, and no reason to ask again at once.
                self.operations.unwatch(id);
                ending
            }
            // A child says so while it cannot reach its own head end.
            ErrorCode::INSTANTIATION_INTERNAL_ERROR
                if segment::service_of(&write.key.name).is_some() =>
            {
                self.stall(
                    id,
                    operation,
                    format!("{} cannot reach its head end", write.key.head_end),
                    PAUSE,
                    now,
                )
            }
            ErrorCode::NOT_PCE_INITIATED => Some(Err(Status::failed_precondition(complaint))),
            _ => Some(Err(Status::aborted(complaint))),
        }
    }

    fn try_another_path(
        &mut self,
        id: OrderId,
        operation: &mut Operation,
        write: &Write,
        cause: Option<RsvpError>,
        complaint: String,
    ) -> Ending {
        info!(lsp = %write.key, complaint, "a path was refused");
        if !write.is_optical() {
            return Some(Err(Status::aborted(complaint)));
        }
        operation.refusals.push(Status::aborted(complaint));
        operation.avoid.add(&Footprint::blamed(&write.item, cause));
        self.operations.fence(id, operation);
        None
    }
}

/// What a report says went wrong.
fn complaint_of(lsp: &Lsp, view: &View) -> String {
    worded(lsp.error().map(|code| code.to_string()).unwrap_or_default(), lsp.rsvp_error(), view)
}

fn worded(summary: String, cause: Option<RsvpError>, view: &View) -> String {
    match cause {
        Some(cause) => format!("the network refused {}", view.explain(cause, &summary)),
        None => format!("the head end refused: {summary}"),
    }
}
