//! The second half of an order that concerns a protected lightpath.
//!
//! The order's own write is to the working LSP, and is the one that its id guards. What follows
//! only makes the protection LSP match, so any replica may repeat it, or finish it for a dead one.

use std::time::Instant;

use etalon_model::Ledger;
use tonic::{Code, Status};

use super::operations::{Operation, Stage};
use super::order::{Action, Outcome};
use super::{OrderId, Replica};

pub(super) enum Sequel {
    /// `first` is how the order's own part ended. `created` is whether that made the LSP.
    Settle { first: Outcome, created: bool },
    /// A new lightpath could not be protected, for this reason, and is taken down again.
    Undo(Status),
}

impl Replica {
    /// The order's outcome, unless it has more to do.
    pub(super) fn follow_up(
        &mut self,
        id: OrderId,
        operation: &mut Operation,
        outcome: Result<Outcome, Status>,
        now: Instant,
    ) -> Option<Result<Outcome, Status>> {
        let (view, intent) = (self.merge.view(), &operation.intent);
        let changes = !matches!(
            intent.action,
            Action::Get
                | Action::Read
                | Action::Restore
                | Action::Place { .. }
                | Action::Replace { .. }
                | Action::Remove { .. }
        );
        let is_final =
            |why: &Status| !matches!(why.code(), Code::Unavailable | Code::DeadlineExceeded);
        let sequel = match (operation.sequel.take(), outcome) {
            (None, Ok(first))
                if changes && view.unsettled(&intent.name, &intent.head_end).is_some() =>
            {
                let created = operation.wrote && matches!(intent.action, Action::Create { .. });
                Sequel::Settle { first, created }
            }
            (Some(Sequel::Settle { first: Outcome::Lsp(was), .. }), Ok(_)) => {
                let entry = view.select(&intent.name, &was.head_end).ok().flatten();
                return Some(Ok(Outcome::Lsp(entry.map_or(was, |it| view.describe(it).into()))));
            }
            (Some(Sequel::Settle { first, .. }), Ok(_)) => return Some(Ok(first)),
            (Some(Sequel::Settle { created: true, .. }), Err(why)) if is_final(&why) => {
                Sequel::Undo(why)
            }
            (Some(Sequel::Settle { .. }), Err(why)) => {
                let message = format!(
                    "{}; the protection of {:?} is not as it should be",
                    why.message(),
                    intent.name
                );
                return Some(Err(Status::new(why.code(), message)));
            }
            (Some(Sequel::Undo(why)), Ok(_)) => return Some(Err(why)),
            (_, outcome) => return Some(outcome),
        };
        self.leave_claim(operation, matches!(sequel, Sequel::Settle { .. }), now);
        (operation.sequel, operation.stage) = (Some(sequel), Stage::Planning);
        (operation.avoid, operation.refusals) = (Ledger::default(), Vec::new());
        operation.stalled = None;
        self.operations.wake(id);
        None
    }
}
