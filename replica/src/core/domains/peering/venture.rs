//! One domain's part in one attempt: it has the rest set up, and then its own segment.
//!
//! If either fails, the next domain is told to let go before anyone hears of the failure.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use etalon_api::parcel::answer::Response;
use etalon_api::parcel::{self, Berth, Content, Quest, Tag, is_label};
use etalon_api::v1;
use etalon_engine::peering::{Draft, Tuning};
use etalon_model::{Footprint, LspKey, segment};
use etalon_pcep::FlexiLabel;
use tonic::{Code, Status};
use tracing::info;

use crate::View;
use crate::core::Replica;
use crate::core::domains::calls::Delivery;
use crate::core::domains::jobs::{Job, Progress};
use crate::core::order::{Action, Intent};

/// Says that a rival has taken something first, which is nothing against the route.
pub(super) const LOST_RACE: Code = Code::AlreadyExists;
/// A reflector's usual `signalling_timeout`.
const LONGEST_WAIT: Duration = Duration::from_secs(30);
const MAX_NAME: usize = 255;

pub(super) struct Venture {
    pub(super) key: LspKey,
    /// It gets what is shown of the segments when that is known.
    pub(super) tag: Tag,
    pub(super) demand: v1::Demand,
    pub(super) destination: u32,
    pub(super) draft: Draft,
    /// The attempt that the LSP has now, and what it holds.
    pub(super) replaces: Option<(u64, Footprint)>,
    pub(super) stage: Stage,
}

#[derive(Default)]
pub(super) enum Stage {
    #[default]
    New,
    Asking,
    /// With what the domain before ours is to be told, and what our segment is to hold. The last
    /// envoy may have placed one for the same attempt, in another slot.
    Placing(Berth, Footprint),
    Releasing(Status),
}

impl Venture {
    fn next_domain(&self) -> Option<u32> {
        self.tag.chain.get(self.tag.index as usize + 1).copied()
    }

    fn quest(&self, timeout: Duration) -> Quest {
        let (light, [exit, entry]) = (&self.draft.light, self.draft.way_out.unwrap_or_default());
        Quest {
            attempt: self.tag.attempt,
            chain: self.tag.chain.clone(),
            destination: self.destination,
            demand: Some(self.demand),
            exit: Some(exit),
            entry: Some(entry),
            free: Some(segment::pack(&light.free)),
            modes: light.modes.iter().copied().map(u32::from).collect(),
            wear: Some(light.wear.into()),
            wanted: light.wanted,
            timeout_ms: timeout.as_millis() as u32,
        }
    }
}

impl Replica {
    pub(super) fn advance_venture(
        &mut self,
        job: &mut Job,
        venture: &mut Venture,
        view: &View,
        now: Instant,
    ) -> ControlFlow<Result<Berth, Status>, Progress> {
        let (result, next) = (job.results().pop(), venture.next_domain());
        let outcome = match (std::mem::take(&mut venture.stage), next, result) {
            (Stage::New, Some(next), _) => {
                return ControlFlow::Continue(self.ask_onward_of(job, venture, next, now));
            }
            (Stage::Asking, Some(next), Some(result)) => {
                let rest = self.berth_in(
                    result,
                    next,
                    venture.tag.chain.len() - venture.tag.index as usize - 1,
                );
                rest.and_then(|rest| self.place_own(job, venture, Some(rest), view))
            }
            (Stage::New | Stage::Asking, ..) => self.place_own(job, venture, None, view),
            (Stage::Placing(berth, footprint), _, result) => match view.lsps.get(&venture.key) {
                Some(it)
                    if it.lsp.is_up()
                        && it.lsp.footprint() == footprint
                        && it.lsp.tag().as_ref() == Some(&venture.tag) =>
                {
                    return ControlFlow::Break(Ok(berth));
                }
                _ => Err(self.word_refusal(venture, result.and_then(Result::err))),
            },
            (Stage::Releasing(why), ..) => return ControlFlow::Break(Err(why)),
        };
        match (outcome, next) {
            (Ok(placing), _) => venture.stage = placing,
            (Err(why), None) => return ControlFlow::Break(Err(why)),
            (Err(why), Some(next)) => {
                self.release(job, next, vec![venture.tag.attempt], now);
                venture.stage = Stage::Releasing(why);
            }
        }
        ControlFlow::Continue(Progress::Asked)
    }

    fn ask_onward_of(
        &mut self,
        job: &mut Job,
        venture: &mut Venture,
        next: u32,
        now: Instant,
    ) -> Progress {
        let links = &self.domains.links;
        let is_opening = self
            .link_to(next)
            .is_some_and(|it| links.up(it).next().is_none() && links.is_opening(it));
        if is_opening && let Ok(pause) = job.stall(Status::unavailable(""), now) {
            return pause;
        }
        // The rest of the time is for our own segment, and at the source for other routes.
        let left = job.deadline.saturating_duration_since(now);
        let timeout =
            if venture.tag.index == 0 { (left / 2).min(LONGEST_WAIT) } else { left - left / 8 };
        self.ask_neighbour(job, next, Content::Quest(venture.quest(timeout)), now + timeout, now);
        venture.stage = Stage::Asking;
        Progress::Asked
    }

    /// What `next` expects, and the segments of the `count` domains from there on.
    fn berth_in(
        &self,
        result: Result<Delivery, Status>,
        next: u32,
        count: usize,
    ) -> Result<(Tuning, Vec<v1::Segment>), Status> {
        let name = self.name_of(next);
        let (response, _) =
            result.and_then(Delivery::into_answer).map_err(|why| match why.code() {
                Code::DeadlineExceeded => Status::unavailable(format!("{name} does not answer")),
                Code::Unavailable | LOST_RACE => why,
                _ => Status::aborted(why.message()),
            })?;
        let is_sound = |it: &v1::Segment| {
            let lists = [it.route.len(), it.slots.len(), it.regenerators.len() + 1];
            is_label(&it.domain)
                && lists.iter().all(|it| (1..=2).contains(it))
                && it
                    .route
                    .iter()
                    .chain(&it.regenerators)
                    .chain([&it.lsp])
                    .all(|it| it.len() <= MAX_NAME)
                && (0.0..1e6).contains(&it.km)
        };
        let read = |response| {
            let Response::Berth(Berth { slot: Some(slot), mode, segments }) = response else {
                return None;
            };
            let slot = FlexiLabel { n: slot.n.try_into().ok()?, m: slot.m.try_into().ok()? };
            let tuning = Tuning { slot, mode: mode.map(u8::try_from).transpose().ok()? };
            (segments.len() == count && segments.iter().all(is_sound)).then_some((tuning, segments))
        };
        read(response)
            .ok_or_else(|| Status::aborted(format!("the answer of {name} cannot be read")))
    }

    fn place_own(
        &mut self,
        job: &mut Job,
        venture: &mut Venture,
        rest: Option<(Tuning, Vec<v1::Segment>)>,
        view: &View,
    ) -> Result<Stage, Status> {
        let ((tuning, onward), tag) = (rest.unzip(), &mut venture.tag);
        let (replaced, own) = venture.replaces.clone().unzip();
        let completed = self.with_room(view, &own.unwrap_or_default(), |it, _| {
            it.complete(&venture.draft, tuning, tag.attempt)
        })?;
        let (piece, expected) = completed.ok_or_else(|| self.lost_race())?;
        let (onward, is_head) = (onward.unwrap_or_default(), tag.index == 0);
        let segments = [&[ends_of(piece.shown.clone())], &onward[..]].concat();
        tag.peering = Some(parcel::Peering {
            onward: if is_head { onward } else { Vec::new() },
            is_cut_off: false,
        });
        tag.shown = is_head.then_some(piece.shown);

        let mut item = Box::new(piece.item);
        item.intended.other.push(segment::wrap(Content::Tag(tag.clone()), self.extension.0));
        let footprint = Footprint::of(&item);
        let action = match replaced {
            Some(attempt) => Action::Replace { item, attempt },
            None => Action::Place { item, attempt: tag.attempt },
        };
        self.operate(job, Intent::step(action, &venture.key, job.request.clone()));
        let slot = v1::Slot { n: expected.slot.n.into(), m: expected.slot.m.into() };
        Ok(Stage::Placing(
            Berth { slot: Some(slot), mode: expected.mode.map(u32::from), segments },
            footprint,
        ))
    }

    /// Why a segment of ours has failed is no other domain's business.
    fn word_refusal(&self, venture: &Venture, why: Option<Status>) -> Status {
        match why {
            None => self.lost_race(),
            Some(why) if matches!(why.code(), Code::ResourceExhausted | Code::AlreadyExists) => {
                self.lost_race()
            }
            Some(why) if venture.tag.index == 0 => why,
            Some(why) => {
                info!(segment = %venture.key, why = why.message(), "cannot do what a neighbour asks");
                Status::new(
                    why.code(),
                    format!("{} cannot set its segment up", self.domains.name()),
                )
            }
        }
    }

    pub(super) fn lost_race(&self) -> Status {
        Status::new(
            LOST_RACE,
            format!("other requests keep taking what it needs in {}", self.domains.name()),
        )
    }
}

/// A segment as other domains may see it.
fn ends_of(mut segment: v1::Segment) -> v1::Segment {
    segment.route.drain(1..segment.route.len().max(2) - 1);
    for name in segment.route.iter_mut().chain(&mut segment.regenerators) {
        name.truncate(name.floor_char_boundary(MAX_NAME));
    }
    v1::Segment { hidden: true, ..segment }
}
