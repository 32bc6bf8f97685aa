//! A parent's computation (RFC 6805 section 4.6.2): find the ends, pick a course, have it expanded.

use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use etalon_api::parcel::{Content, Inquiry, Leg, Promise};
use etalon_engine::domains::{Course, Detours, End, Gauge, Joined, Joint, join};
use etalon_model::{Digest, LspKey};
use etalon_pcep::extension::Origin;
use itertools::Itertools;
use tonic::{Code, Status};

use super::calls::request_with;
use super::inquiries::findings_in;
use super::jobs::{Job, Progress};
use super::wish::Wish;
use crate::View;
use crate::core::Replica;

/// How long a child has for an inquiry.
const ANSWER_TIME: Duration = Duration::from_secs(1);
/// The courses that one request may try.
const MAX_COURSES: usize = 8;

/// One request's search, with all that it has found not to work.
pub(super) struct Search {
    pub(super) wish: Wish,
    /// The domain that it has to start in.
    pub(super) home: Option<u32>,
    /// Whether no domain may be entered twice.
    pub(super) is_single_entry: bool,
    /// Picks among the free slots.
    pub(super) seed: u64,
    pub(super) stage: Stage,
    pub(super) ends: Option<Ends>,
    pub(super) detours: Detours,
    setbacks: usize,
    /// The last of those.
    hindrance: Option<String>,
}

pub(super) enum Stage {
    Idle,
    /// The domains that are asked.
    Surveying(Vec<u32>),
    /// With the site's name.
    Expanding(Course, Option<String>),
}

/// Each with its domain.
pub(super) struct Ends {
    pub(super) source: (u32, End),
    pub(super) destination: Option<(u32, End)>,
}

/// A path that is ready to be set up.
pub(super) struct Found {
    pub(super) course: Course,
    pub(super) legs: Vec<Leg>,
    pub(super) joined: Joined,
    pub(super) promise: Option<Promise>,
}

pub(super) enum Outcome {
    Pending(Progress),
    Found(Found),
}

impl Search {
    pub(super) fn new(wish: Wish) -> Self {
        let (home, is_single_entry, seed, ends, detours, setbacks, hindrance) = Default::default();
        Self {
            wish,
            home,
            is_single_entry,
            seed,
            stage: Stage::Idle,
            ends,
            detours,
            setbacks,
            hindrance,
        }
    }

    pub(super) fn is_idle(&self) -> bool {
        matches!(self.stage, Stage::Idle)
    }

    /// Makes the next course differ at the `stage` that has failed, unless that is the end of it.
    pub(super) fn avoid(
        &mut self,
        course: &Course,
        stage: usize,
        why: String,
    ) -> Result<(), Status> {
        let has_other = self.detours.learn(course, stage, self.wish.is_anycast());
        self.note(why, has_other)
    }

    /// The same for a domain that does not answer.
    pub(super) fn shun(&mut self, domain: u32, name: &str) -> Result<(), Status> {
        let why = format!("{name} does not answer");
        if self.has_end_in(domain) {
            return Err(Status::unavailable(why));
        }
        self.detours.domains.push(domain);
        self.note(why, true)
    }

    fn has_end_in(&self, domain: u32) -> bool {
        let mut ends =
            self.ends.iter().flat_map(|it| [&it.source].into_iter().chain(&it.destination));
        ends.any(|&(end, _)| end == domain)
    }

    fn note(&mut self, why: String, has_other: bool) -> Result<(), Status> {
        self.setbacks += 1;
        let why = self.hindrance.insert(why);
        if has_other && self.setbacks < MAX_COURSES { Ok(()) } else { Err(self.wish.no_path(why)) }
    }
}

impl Replica {
    pub(super) fn search(
        &mut self,
        job: &mut Job,
        search: &mut Search,
        view: &View,
        now: Instant,
    ) -> Result<Outcome, Status> {
        let retry = match std::mem::replace(&mut search.stage, Stage::Idle) {
            Stage::Idle => None,
            Stage::Surveying(asked) => self.take_surveys(job, search, &asked, view, now)?,
            Stage::Expanding(course, site) => {
                match self.take_legs(job, search, course, site, view, now)? {
                    Some(Outcome::Pending(progress)) => Some(progress),
                    Some(found) => return Ok(found),
                    None => None,
                }
            }
        };
        let progress = match retry {
            Some(progress) => progress,
            None if search.ends.is_none() => self.survey(job, search, view, now),
            None => self.choose_course(job, search, view, now)?,
        };
        Ok(Outcome::Pending(progress))
    }

    fn choose_course(
        &mut self,
        job: &mut Job,
        search: &mut Search,
        view: &View,
        now: Instant,
    ) -> Result<Progress, Status> {
        let Some((course, site)) = self.best_course(job, search, view) else {
            if search.detours.reconsider() {
                return self.choose_course(job, search, view, now);
            }
            let why = self.dead_end(search, view);
            return if self.domains.overview.expects_child(now) {
                job.stall(why, now)
            } else {
                Err(why)
            };
        };
        let mut domains = course.stages.iter().map(|it| it.domain);
        let repeated = domains
            .clone()
            .enumerate()
            .position(|(at, it)| course.stages[..at].iter().any(|stage| stage.domain == it));
        if let Some(again) = repeated.filter(|_| search.is_single_entry) {
            search.avoid(&course, again - 1, "the way would enter a domain twice".into())?;
            return self.choose_course(job, search, view, now);
        }
        let home = domains.next();
        let source = search
            .ends
            .as_ref()
            .filter(|it| Some(it.source.0) == home)
            .map_or(0, |it| it.source.1.node);
        let [source, destination] =
            [source, course.destination].map(|it| Ipv4Addr::from_bits(it).to_string());
        for stage in &course.stages {
            // A domain is told only the ends that are in it.
            let inquiry = Inquiry {
                source: stage.way_in.map_or(source.clone(), |_| String::new()),
                destination: stage.way_out.map_or(destination.clone(), |_| String::new()),
                way_in: stage.way_in,
                way_out: stage.way_out,
                ..search.wish.inquiry()
            };
            self.inquire(job, stage.domain, inquiry, view, now);
        }
        search.stage = Stage::Expanding(course, site);
        Ok(Progress::Asked)
    }

    fn best_course(
        &mut self,
        job: &Job,
        search: &Search,
        view: &View,
    ) -> Option<(Course, Option<String>)> {
        let (map, Ends { source: (home, source), destination }) =
            (self.map(view), search.ends.as_ref()?);
        let (mut detours, wish) = (search.detours.clone(), &search.wish);
        detours.domains.extend(self.domains.overview.absent());
        (!detours.domains.contains(home)).then_some(())?;
        let reach = map.explore(*home, source, Gauge::from(&wish.inquiry()), &detours);
        if let Some((domain, end)) = destination {
            return Some((reach.course_to(*domain, end)?, None));
        }
        let realm = self.realm(view);
        let sites = Vec::from_iter(realm.sites());
        let candidates = Vec::from_iter(sites.iter().map(|it| it.candidate(wish)));
        let (site, course) =
            reach.schedule(&candidates, wish.asked.scheduler(), self.token(job, 0))?;
        Some((course, Some(sites[site].name().into())))
    }

    /// Why there is no course.
    fn dead_end(&self, search: &Search, view: &View) -> Status {
        let (realm, wish) = (self.realm(view), &search.wish);
        let absent = self.domains.overview.absent().map(|it| realm.name_of(it)).join(", ");
        if self.domains.overview.absent().any(|it| search.has_end_in(it)) {
            return Status::unavailable(format!("there is no answer from {absent}"));
        }
        let source = search.ends.as_ref().map(|it| (it.source.0, it.source.1.node));
        let roomy =
            Vec::from_iter(realm.sites().map(|it| it.candidate(wish)).filter(|it| it.has_room));
        let why = match &search.hindrance {
            _ if wish.is_anycast() && roomy.is_empty() => {
                "no site has so many servers and so much storage free"
            }
            Some(hindrance) => hindrance,
            None if wish.is_anycast()
                && roomy.iter().all(|it| Some((it.domain, it.node)) == source) =>
            {
                "the only site with room is at the source"
            }
            None => "no chain of domains leads there",
        };
        wish.no_path(&if absent.is_empty() {
            why.into()
        } else {
            format!("{why}; there is no answer from {absent}")
        })
    }

    /// `None` if another course is to be tried at once.
    fn take_legs(
        &mut self,
        job: &mut Job,
        search: &mut Search,
        course: Course,
        site: Option<String>,
        view: &View,
        now: Instant,
    ) -> Result<Option<Outcome>, Status> {
        let (realm, mut legs) = (self.realm(view), Vec::new());
        for (index, (stage, result)) in course.stages.iter().zip(job.results()).enumerate() {
            let name = realm.name_of(stage.domain);
            let leg = findings_in(result).and_then(|mut found| {
                let leg = found
                    .branches
                    .pop()
                    .and_then(|mut it| it.legs.pop())
                    .filter(|it| it.domain == stage.domain);
                leg.ok_or_else(|| {
                    Status::aborted(format!("{name} has answered with no way through"))
                })
            });
            match leg {
                Ok(leg) => legs.push(Leg { domain_name: name.to_string(), ..leg }),
                Err(why)
                    if why.code() == Code::Unavailable
                        && let Ok(pause) = job.stall(why.clone(), now) =>
                {
                    return Ok(Some(Outcome::Pending(pause)));
                }
                Err(why) if matches!(why.code(), Code::Unavailable | Code::DeadlineExceeded) => {
                    job.recover();
                    return search.shun(stage.domain, &name).map(|()| None);
                }
                Err(why) => {
                    return search.avoid(&course, index, why.message().into()).map(|()| None);
                }
            }
        }
        let last = course.stages.last().map_or(0, |it| it.domain);
        let is_meant = |it: &super::realm::Site<'_>, name: &str| {
            it.name() == name && {
                let it = it.candidate(&search.wish);
                it.has_room && it.domain == last
            }
        };
        let promise = match site.map(|name| realm.sites().find(|it| is_meant(it, &name))) {
            // It has filled up or gone meanwhile, which the next choice will see.
            Some(None) => return Ok(None),
            site => site.flatten().map(|it| it.promise(&search.wish)),
        };
        let joint = Joint {
            config: &view.config,
            demand: search.wish.demand,
            taken: &|it| realm.taken(it),
            seed: search.seed,
        };
        match join(&legs, joint) {
            Ok(joined) => Ok(Some(Outcome::Found(Found { course, legs, joined, promise }))),
            Err((leg, why)) => search.avoid(&course, leg, why).map(|()| None),
        }
    }

    pub(super) fn inquire(
        &mut self,
        job: &mut Job,
        domain: u32,
        inquiry: Inquiry,
        view: &View,
        now: Instant,
    ) {
        let head_end = self.realm(view).name_of(domain);
        let feed = self.merge.ranked(&self.feeds).find(|(_, feed)| feed.has_in_sync(&head_end));
        let Some(session) = feed.and_then(|(_, feed)| feed.pcep) else {
            return job.add_failure(Status::unavailable("it is not connected"));
        };
        let mut request = request_with(Content::Inquiry(inquiry), self.extension.0);
        let key = LspKey { head_end, ..LspKey::default() };
        request.rp.tlvs.push(self.extension.note(Origin { key, ..Origin::default() }));
        self.call(job, session, request, now + ANSWER_TIME, now);
    }

    /// A number that no other job has, here or elsewhere, and that differs with `round`.
    pub(super) fn token(&self, job: &Job, round: usize) -> u64 {
        let clock = self.primary().map_or(0, |it| it.clock.0);
        let numbers = [job.id.0, round as u64, clock].map(u64::to_be_bytes);
        Digest::of(&[self.name.as_bytes(), job.request.as_bytes(), numbers.as_flattened()]).0
    }
}
