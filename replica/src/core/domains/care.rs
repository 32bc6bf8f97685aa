//! What an envoy does unasked: it restores lightpaths across domains, and clears what is left of
//! others. A parent knows each by its service's name, and any other domain by its segment's.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use etalon_runtime::incidents::Incident;
use etalon_runtime::timers::Timers;
use tonic::{Code, Status};
use tracing::warn;

use super::Timer;
use super::jobs::{Client, Task};
use super::sweep::Teardown;
use crate::core::Replica;

/// The domains tell of one cut one after another, and of one set-up too.
const SETTLING: Duration = Duration::from_millis(50);
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LAST_PAUSE: Duration = Duration::from_secs(5);
const MAX_AT_ONCE: usize = 64;
const DEADLINE: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(super) struct Care {
    due: Timers<Arc<str>>,
    /// The services that need something.
    patients: BTreeMap<Arc<str>, Patient>,
    active: usize,
}

struct Patient {
    since: Instant,
    is_active: bool,
    pause: Duration,
    /// As last told.
    hindrance: String,
}

impl Replica {
    pub(super) fn schedule_care(&mut self, service: &str, now: Instant) {
        self.domains.care.due.hasten(service.into(), now + SETTLING);
    }

    pub(super) fn schedule_all_care(&mut self, now: Instant) {
        let view = self.merge.view().clone();
        if self.is_parent() {
            view.services_from("").for_each(|service| self.schedule_care(service, now));
        }
    }

    pub(super) fn start_care(&mut self, now: Instant) {
        while self.domains.care.active < MAX_AT_ONCE
            && let Some(service) = self.domains.care.due.pop_due(now)
        {
            let (task, care) = (self.treatment(&service), &mut self.domains.care);
            if care.patients.get(&service).is_some_and(|it| it.is_active) {
                continue;
            }
            let Some(task) = task else {
                care.patients.remove(&service);
                continue;
            };
            let new = Patient {
                since: now - SETTLING,
                is_active: false,
                pause: Duration::ZERO,
                hindrance: String::new(),
            };
            care.patients.entry(service.clone()).or_insert(new).is_active = true;
            care.active += 1;
            self.begin_job(task, Client::Care(service), now + DEADLINE);
        }
        let care = &self.domains.care;
        if let Some(next) = care.due.next_deadline().filter(|_| care.active < MAX_AT_ONCE) {
            self.set_timer(Timer::Care, next);
        }
    }

    fn treatment(&self, name: &Arc<str>) -> Option<Task> {
        if !self.is_parent() {
            return self.treatment_of_segment(name);
        }
        let attempts = self.merge.view().attempts(name);
        let is_sound =
            attempts.len() < 2 && attempts.iter().all(|it| it.is_whole() && !it.is_broken());
        (!is_sound).then(|| Task::Teardown(Teardown::of_leftovers(name.clone())))
    }

    fn subject_of(&self, name: &str) -> String {
        if self.is_parent() { format!("service {name}") } else { name.into() }
    }

    pub(super) fn note_restoration(&mut self, service: &str, now: Instant) {
        let Some(patient) = self.domains.care.patients.get_mut(service) else { return };
        let began = Some(std::mem::replace(&mut patient.since, now));
        (patient.pause, patient.hindrance) = Default::default();
        let (subject, message) = (self.subject_of(service), "up again on another path".into());
        self.incidents.push(Incident { kind: "restored", subject, message, began });
        self.domains.care.due.hasten(service.into(), now);
    }

    /// It is looked at again, ever more seldom, until it needs nothing.
    pub(super) fn end_care(&mut self, service: Arc<str>, error: Option<Status>, now: Instant) {
        let (subject, care) = (self.subject_of(&service), &mut self.domains.care);
        let Some(patient) = care.patients.get_mut(&service).filter(|it| it.is_active) else {
            return;
        };
        (patient.is_active, care.active) = (false, care.active - 1);
        patient.pause = (2 * patient.pause).clamp(FIRST_PAUSE, LAST_PAUSE);
        if let Some(why) =
            error.filter(|it| it.code() != Code::NotFound && it.message() != patient.hindrance)
        {
            warn!(?subject, why = why.message(), "cannot restore a lightpath across domains");
            if std::mem::replace(&mut patient.hindrance, why.message().into()).is_empty() {
                let message = format!("still down: {}", why.message());
                self.incidents.push(Incident { kind: "stranded", subject, message, began: None });
            }
        }
        let at = now + patient.pause;
        care.due.hasten(service, at);
        self.set_timer(Timer::Care, now);
    }
}
