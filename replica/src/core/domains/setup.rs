//! Setting a service up, whole or not at all.
//!
//! All its segments are placed at once, and the primary admits each. If one fails, the others are
//! cleared before the next attempt. Restoration is an attempt beside the one that is broken.

use std::sync::Arc;
use std::time::Instant;

use etalon_api::parcel::answer::Response;
use etalon_api::parcel::{Content, Promise, Tag};
use etalon_api::v1;
use etalon_engine::domains::Course;
use etalon_model::{LspKey, segment};
use etalon_pcep::{HierarchyFlags, HopKind, Object};
use itertools::Itertools;
use tonic::{Code, Status};

use super::errands::Errand;
use super::jobs::{Job, Product, Progress};
use super::routing::{Found, Outcome, Search};
use super::sweep::Sweep;
use super::wish::Wish;
use crate::View;
use crate::core::Replica;
use crate::core::order::{Action, Intent};
use crate::view::{Attempt, service_of};

/// Losing a race says nothing against a course, so it may happen often.
const MAX_ATTEMPTS: usize = 32;

pub(super) enum Purpose {
    Compute,
    Create(Arc<str>),
    Restore(Arc<str>, Box<Legacy>),
}

/// What a restored service takes over.
pub(super) struct Legacy {
    attempt: u64,
    wish: v1::ComputeServiceRequest,
    promise: Option<Promise>,
    /// The name of its last segment.
    holder: String,
}

pub(super) struct Setup {
    purpose: Purpose,
    search: Search,
    is_sequence_only: bool,
    /// The attempt whose segments are being placed.
    placing: Option<(u64, Course)>,
    attempts: usize,
    /// The domains that have refused a segment. Once may be bad luck.
    refusers: Vec<u32>,
    sweep: Sweep,
    /// The error to end with, once nothing is left to clear.
    verdict: Option<Status>,
}

impl Setup {
    pub(super) fn new(purpose: Purpose, wish: Wish, errand: &Errand) -> Self {
        let mut setup = Self::of(purpose, wish);
        setup.search.home = errand.child;
        setup.search.is_single_entry = errand.flags.contains(HierarchyFlags::NO_REENTRY);
        Self { is_sequence_only: errand.flags.contains(HierarchyFlags::SEQUENCE_ONLY), ..setup }
    }

    /// For a service that is whole and broken. It keeps its two nodes, and so its site.
    pub(super) fn restoring(broken: &Attempt, view: &View) -> Option<Self> {
        let ((first, tag), (last, holder)) = (broken.segments.first()?, broken.last()?);
        let wish = tag.wish.clone()?;
        let end = |lsp: &etalon_model::Lsp, node: std::net::Ipv4Addr| {
            format!("{}/{node}", lsp.key().head_end)
        };
        let (source, destination) = (end(first, first.ends()?.0), end(last, last.ends()?.1));
        let ends = v1::ComputeServiceRequest {
            source,
            destination,
            servers: 0,
            storage_gb: 0,
            ..wish.clone()
        };
        let legacy = Legacy {
            attempt: tag.attempt,
            wish,
            promise: holder.promise.clone(),
            holder: last.key().name.to_string(),
        };
        Some(Self::of(
            Purpose::Restore(tag.service.as_str().into(), legacy.into()),
            Wish::new(ends, &view.config).ok()?,
        ))
    }

    fn of(purpose: Purpose, wish: Wish) -> Self {
        let (is_sequence_only, placing, attempts, refusers, sweep, verdict) = Default::default();
        Self {
            purpose,
            search: Search::new(wish),
            is_sequence_only,
            placing,
            attempts,
            refusers,
            sweep,
            verdict,
        }
    }
}

impl Replica {
    pub(super) fn advance_setup(
        &mut self,
        job: &mut Job,
        setup: &mut Setup,
        view: &View,
        now: Instant,
    ) -> Result<Progress, Status> {
        if let Some((attempt, course)) = setup.placing.take() {
            self.take_placings(job, setup, attempt, &course, view);
        }
        if setup.search.is_idle() {
            job.results();
            if let Some(progress) = self.look(job, setup, view, now)? {
                return Ok(progress);
            }
        }
        match self.search(job, &mut setup.search, view, now) {
            Ok(Outcome::Pending(progress)) => Ok(progress),
            Ok(Outcome::Found(found)) => Ok(self.place(job, setup, found, view)),
            Err(why) if matches!(setup.purpose, Purpose::Compute) => Err(why),
            // What was in the way may be this very service, which a repeated request has set up.
            Err(why) => {
                (setup.verdict, job.fresh) = (Some(why), false);
                Ok(self.freshen(job).unwrap_or(Progress::Asked))
            }
        }
    }

    /// Deals with what is there under the service's name. `None` if the way is clear.
    fn look(
        &mut self,
        job: &mut Job,
        setup: &mut Setup,
        view: &View,
        now: Instant,
    ) -> Result<Option<Progress>, Status> {
        let (Purpose::Create(name) | Purpose::Restore(name, _)) = &setup.purpose else {
            return Ok(None);
        };
        let attempts = view.attempts(name);
        let current = attempts.iter().rfind(|it| it.is_whole());
        let is_wanted = |it: &&Attempt| match &setup.purpose {
            Purpose::Restore(_, old) => old.attempt != it.tag().attempt || !it.is_broken(),
            _ => true,
        };
        let is_new = current.is_some_and(|it| setup.sweep.is_ours(it));
        // An attempt that has just succeeded needs no barrier, and any other news does.
        let is_blank = attempts.is_empty() && setup.attempts == 0;
        if !is_new
            && !is_blank
            && let Some(barrier) = self.freshen(job)
        {
            return Ok(Some(barrier));
        }
        if !is_new && self.is_being_written(name) {
            return Ok(Some(Progress::Waits(job.deadline)));
        }
        if let Some(current) = current.filter(is_wanted) {
            return self.conclude(setup, current, view, now).map(Some);
        }
        if let Some(progress) = self.sweep(job, &mut setup.sweep, &attempts, view, now) {
            return Ok(Some(progress));
        }
        let mut others = attempts.iter().filter(|it| !setup.sweep.is_ours(it));
        match (&setup.purpose, setup.verdict.take()) {
            (_, Some(verdict)) => Err(verdict),
            (Purpose::Restore(..), _) if current.is_none() => {
                Err(Status::not_found("it has been deleted"))
            }
            (Purpose::Create(_), _)
                if let Some(domain) = others.find_map(|it| self.realm(view).unheard_in(it)) =>
            {
                job.stall(
                    Status::unavailable(format!(
                        "{domain} has not reported its part of {name:?} yet"
                    )),
                    now,
                )
                .map(Some)
            }
            (Purpose::Create(_), _)
                if is_blank && let Some(why) = self.realm(view).doubt_about(name) =>
            {
                job.stall(why, now).map(Some)
            }
            _ => Ok(None),
        }
    }

    fn conclude(
        &mut self,
        setup: &Setup,
        current: &Attempt,
        view: &View,
        now: Instant,
    ) -> Result<Progress, Status> {
        let (service, is_ours) = (self.realm(view).describe(current), setup.sweep.is_ours(current));
        let (tag, search) = (current.tag(), &setup.search);
        let is_same = tag.wish.as_ref().is_some_and(|it| search.wish.is_met_by(it, &service));
        match &setup.purpose {
            Purpose::Restore(name, _) if is_ours => self.note_restoration(name, now),
            Purpose::Create(name)
                if !is_ours && search.home.is_some_and(|it| tag.chain.first() != Some(&it)) =>
            {
                return Err(Status::already_exists(format!(
                    "{name:?} is the name of another domain's service"
                )));
            }
            Purpose::Create(name) if !is_ours && !is_same => {
                let v1::Service { source, destination, .. } = service;
                return Err(Status::already_exists(format!(
                    "{name:?} is the name of another service, from {source} to {destination}"
                )));
            }
            _ => {}
        }
        Ok(Response::Service(service).into())
    }

    fn place(&mut self, job: &mut Job, setup: &mut Setup, found: Found, view: &View) -> Progress {
        let Found { course, legs, joined, promise } = found;
        let (chain, wish) =
            (Vec::from_iter(course.stages.iter().map(|it| it.domain)), &setup.search.wish.asked);
        let (service, wish, promise, old) = match &setup.purpose {
            Purpose::Create(name) => (name, wish, promise, None),
            Purpose::Restore(name, old) => (name, &old.wish, old.promise.clone(), Some(old)),
            Purpose::Compute => {
                let sequence = chain.iter().map(|&it| HopKind::FourByteAs(it).into()).collect();
                let ero = if setup.is_sequence_only { sequence } else { joined.ero };
                let segments = joined.pieces.into_iter().map(|it| it.shown).collect();
                return Progress::Done(Product::path(
                    service_of(wish, segments, promise.as_ref()),
                    ero,
                ));
            }
        };
        // A rival that has come since we looked has the same names, and the primary admits only one.
        let (generation, attempt) =
            (setup.sweep.generation().saturating_add(1), self.token(job, setup.attempts));
        for (index, (piece, leg)) in joined.pieces.into_iter().zip(&legs).enumerate() {
            let is_last = index + 1 == legs.len();
            let old = old.filter(|_| is_last);
            let tag = Tag {
                format: segment::FORMAT,
                service: service.to_string(),
                wish: Some(wish.clone()),
                generation,
                attempt,
                chain: chain.clone(),
                index: index as u32,
                shown: Some(piece.shown),
                path_key: leg.path_key,
                promise: promise.clone().filter(|_| is_last),
                replaces: old.map(|it| it.holder.clone()).unwrap_or_default(),
                replaced_attempt: old.map_or(0, |it| it.attempt),
                peering: None,
            };
            let key = LspKey {
                name: segment::name_of(&tag),
                head_end: self.realm(view).name_of(leg.domain),
            };
            let mut item = Box::new(piece.item);
            item.intended.other.extend([
                Object::new(segment::association(service)),
                segment::wrap(Content::Tag(tag), self.extension.0),
            ]);
            self.operate(
                job,
                Intent::step(Action::Place { item, attempt }, &key, job.request.clone()),
            );
        }
        setup.sweep.adopt(attempt);
        (setup.placing, job.fresh) = (Some((attempt, course)), false);
        setup.attempts += 1;
        Progress::Asked
    }

    /// Learns from the worst that has happened to a segment.
    fn take_placings(
        &mut self,
        job: &mut Job,
        setup: &mut Setup,
        attempt: u64,
        course: &Course,
        view: &View,
    ) {
        let failures = job
            .results()
            .into_iter()
            .enumerate()
            .filter_map(|(index, it)| Some((index, it.err()?)));
        let is_race =
            |why: &Status| matches!(why.code(), Code::ResourceExhausted | Code::AlreadyExists);
        let Some((index, why)) =
            failures.sorted_by_key(|(_, why)| (why.code() != Code::Cancelled, is_race(why))).next()
        else {
            return;
        };
        let (domain, search) = (course.stages[index].domain, &mut setup.search);
        let name = self.realm(view).name_of(domain);
        search.seed = attempt;
        job.recover();
        let outcome = match why.code() {
            Code::Cancelled => Err(Status::aborted(
                "this request has been answered before, and its service does not exist now; use a new request id",
            )),
            _ if setup.attempts >= MAX_ATTEMPTS => {
                Err(Status::aborted(format!("{name} has refused its segment: {}", why.message())))
            }
            _ if is_race(&why) => Ok(()),
            Code::Unavailable | Code::DeadlineExceeded => search.shun(domain, &name),
            _ if setup.refusers.contains(&domain) => {
                search.avoid(course, index, format!("{name} has refused its segment"))
            }
            _ => {
                setup.refusers.push(domain);
                Ok(())
            }
        };
        setup.verdict = outcome.err();
    }
}
