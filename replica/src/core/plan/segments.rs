//! Setting up, replacing and tearing down one segment of a lightpath across domains.
//!
//! Its path is given, so there is no other to try. The code of an error tells the job what to do.

use etalon_model::{Availability, Footprint, LspKey, segment};
use etalon_pcep::LspItem;
use etalon_pcep::extension::Presence;
use tonic::Status;

use super::{Kind, Planner, Step};
use crate::core::order::Outcome;
use crate::view::Served;

impl Planner<'_> {
    pub(super) fn place(&self, item: &LspItem, attempt: u64) -> Result<Step, Status> {
        let (name, head_end) = (&self.intent.name, &*self.intent.head_end);
        let present = self.view.lsps.named(name).next();
        match (present, self.refusals.last()) {
            (Some(entry), _) if is_of(entry, attempt) && entry.lsp.is_up() => {
                return Ok(self.answer(entry));
            }
            (_, Some(refusal)) => return Err(refusal.clone()),
            _ if self.is_claimed() => return Ok(Step::AwaitWrite),
            (Some(entry), _) if is_of(entry, attempt) => {
                return Err(Status::aborted("it has not come up"));
            }
            (Some(_), _) => {
                return Err(Status::already_exists(format!("{name:?} is another segment's name")));
            }
            (None, None) => {}
        }
        let is_in_sync =
            self.view.head_ends.get(head_end).is_some_and(|it| it.presence == Presence::SYNCED);
        let Some(via) = self.way_to(head_end, true).filter(|_| is_in_sync) else {
            return Ok(Step::AwaitNetwork(format!("{head_end} has no synchronised PCEP session")));
        };
        self.check_room(item, self.view.lsps.legacy_to(item))?;
        let item = LspItem { lsp: item.lsp.clone().with_name(name.as_bytes()), ..item.clone() };
        Ok(self.send(
            Kind::Create,
            LspKey { name: name.clone(), head_end: head_end.into() },
            via,
            item,
        ))
    }

    pub(super) fn replace(&self, item: &LspItem, attempt: u64) -> Result<Step, Status> {
        let is_done =
            |it: &Served| it.lsp.is_up() && it.lsp.tag() == segment::tag_in(&item.intended);
        match (self.view.select(&self.intent.name, &self.intent.head_end)?, self.refusals.last()) {
            (Some(entry), _) if is_done(entry) => Ok(self.answer(entry)),
            (_, Some(refusal)) => Err(refusal.clone()),
            _ if self.is_claimed() => Ok(Step::AwaitWrite),
            (Some(entry), _) if is_of(entry, attempt) => {
                self.check_room(item, Some(entry.lsp.footprint()))?;
                self.through_holder(Kind::Update, &entry.lsp, || Ok(item.clone()))
            }
            _ => Err(Status::not_found("it has been deleted")),
        }
    }

    /// `own` is what the new path may share, unless that is gone.
    fn check_room(&self, item: &LspItem, own: Option<Footprint>) -> Result<(), Status> {
        let admits = |own| {
            self.view
                .with_availability(|it| Availability { own, ..it }.admits(&Footprint::of(item)))
        };
        let taken = || Status::resource_exhausted("another request has taken what it needs");
        own.as_ref().is_some_and(admits).then_some(()).ok_or_else(taken)
    }

    pub(super) fn remove(&self, attempt: u64) -> Result<Step, Status> {
        match self.view.lsps.named(&self.intent.name).find(|it| is_of(it, attempt)) {
            _ if self.is_claimed() => Ok(Step::AwaitWrite),
            Some(entry) => self.delete(&entry.lsp),
            None => Ok(Step::Answer(Outcome::Deleted(false))),
        }
    }
}

fn is_of(entry: &Served, attempt: u64) -> bool {
    entry.lsp.tag().is_some_and(|tag| tag.attempt == attempt)
}
