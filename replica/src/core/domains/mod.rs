//! The replica's part among domains.
//!
//! In a child, the envoy holds the [`links`] to the parent and the neighbours. It is one head end
//! to the parent, which has all the domain's segments ([`uplink`]), shows an abstraction
//! ([`outline`]), and answers [`inquiries`].
//!
//! In a parent, any replica serves [`errands`]. One that takes several steps is a [`job`](jobs),
//! such as a [`setup`]. The envoy takes [`care`] of the services unasked.
//!
//! With no parent, the envoys of neighbours set lightpaths up among themselves ([`peering`]).

mod calls;
mod care;
mod config;
mod errands;
mod inquiries;
mod jobs;
mod keys;
mod links;
mod outline;
mod peering;
mod realm;
mod requests;
mod routing;
mod setup;
mod survey;
mod sweep;
mod uplink;
mod wish;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Instant;

use etalon_engine::domains::Territory;
use etalon_model::routes::Notice;
use etalon_model::sites::SiteNotice;
use etalon_model::{Availability, LspKey, segment};
use etalon_pcep::Message;
use tonic::Status;
use tracing::info;

use self::calls::Calls;
use self::care::Care;
pub(crate) use self::config::word;
pub use self::config::{DomainConfig, Neighbour, Parent};
use self::jobs::{Jobs, Slot};
use self::keys::PathKeys;
pub use self::links::Link;
use self::links::Links;
use self::outline::Shown;
use self::peering::Peering;
use self::realm::Overview;
use self::uplink::Uplink;
use super::{OrderId, ReflectorId, Replica};
use crate::View;
use crate::view::Abroad;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Timer {
    Dial(Link),
    Outline,
    Mirror,
    Call(u32),
    Wake(OrderId),
    Care,
    Peering(peering::Timer),
}

/// Who waits for an operation.
enum Sponsor {
    Job(Slot),
    /// For the segment of this name.
    Parent(Arc<str>),
    /// A barrier, which began when we had these feeds.
    Mirror(Vec<ReflectorId>),
}

#[derive(Default)]
pub(super) struct Domains {
    config: Option<Arc<DomainConfig>>,
    is_envoy: bool,
    /// The generation that all this was last reviewed in.
    seen: u64,
    sponsors: BTreeMap<OrderId, Sponsor>,
    links: Links,
    uplink: Uplink,
    shown: Shown,
    keys: PathKeys,
    calls: Calls,
    jobs: Jobs,
    overview: Overview,
    care: Care,
    /// If the domain exchanges routes.
    abroad: Option<Arc<Abroad>>,
    peering: Peering,
}

impl Domains {
    pub(super) fn new(config: Option<DomainConfig>, asn: u32, replica: &str) -> Self {
        let config = config.map(Arc::new);
        let abroad = config.clone().and_then(|config| {
            let (policy, (rib, standings)) = (config.policy(asn)?.into(), Default::default());
            Some(Abroad { config, policy, rib, standings }.into())
        });
        Self { config, abroad, keys: PathKeys::new(replica), ..Self::default() }
    }

    pub(super) fn abroad(&self) -> Option<Arc<Abroad>> {
        self.abroad.clone()
    }

    pub(super) fn name(&self) -> &str {
        self.config.as_ref().map_or("", |it| &it.name)
    }

    pub(super) fn is_envoy(&self) -> bool {
        self.is_envoy
    }

    pub(super) fn jobs_in_hand(&self) -> usize {
        self.jobs.len()
    }

    pub(super) fn sponsors(&self, operation: OrderId) -> bool {
        self.sponsors.contains_key(&operation)
    }
}

impl Replica {
    pub(super) fn advance_domains(&mut self, now: Instant) {
        if self.domains.config.is_none() && !self.is_parent() && self.domains.jobs.len() == 0 {
            return;
        }
        if std::mem::replace(&mut self.domains.seen, self.generation) != self.generation {
            self.review_office(now);
            self.review_children(now);
            self.review_outline(now);
            self.review_routes(now);
            self.domains.jobs.wake_watchers();
        }
        self.start_care(now);
        self.advance_jobs(now);
        self.advertise_routes(now);
    }

    pub(super) fn run_domain_timer(&mut self, timer: Timer, now: Instant) {
        match timer {
            Timer::Dial(link) => self.dial_link(link),
            Timer::Outline => self.show_outline(now),
            Timer::Mirror => self.mirror_changes(now),
            Timer::Call(id) => self.give_up_call(id, now),
            Timer::Wake(id) => self.domains.jobs.wake(id),
            Timer::Care => {}
            Timer::Peering(timer) => self.run_peering_timer(timer, now),
        }
    }

    pub(super) fn notice_segments(
        &mut self,
        reshaped: bool,
        changed: &BTreeSet<LspKey>,
        now: Instant,
    ) {
        if !self.domains.is_envoy {
            return;
        }
        if reshaped {
            self.hasten_outline(now);
            self.hasten_survey(now);
        }
        self.notice_bonds(changed, now);
        for key in changed {
            match segment::service_of(&key.name) {
                Some(service) if self.is_parent() => self.schedule_care(service, now),
                Some(_) => self.domains.uplink.note_change(&key.name),
                None => {}
            }
        }
        self.mirror_changes(now);
    }

    pub(super) fn take_notices(&mut self, from: ReflectorId, message: Message) {
        let Some(feed) = self.feeds.get_mut(&from) else { return };
        let notices = message.into_notifications();
        notices.iter().filter_map(SiteNotice::read).for_each(|it| feed.sites.apply(&it));
        let is_neighbour = |it: &Notice| {
            self.domains
                .abroad
                .as_ref()
                .is_some_and(|ours| ours.policy.neighbours.contains_key(&it.neighbour))
        };
        for notice in notices.iter().filter_map(Notice::read).filter(is_neighbour) {
            let (standing, routes) = feed.neighbours.entry(notice.neighbour).or_default();
            *standing = notice.standing;
            notice.changes.into_iter().for_each(|it| _ = routes.apply(it));
        }
        self.generation += 1;
    }

    /// An operation that has a sponsor is over.
    pub(super) fn end_step(&mut self, id: OrderId, outcome: Result<(), Status>, now: Instant) {
        match self.domains.sponsors.remove(&id) {
            Some(Sponsor::Job(slot)) => {
                self.domains.jobs.fill(slot, outcome.map(|()| Default::default()))
            }
            Some(Sponsor::Parent(name)) => self.answer_parent(id, &name, outcome, now),
            Some(Sponsor::Mirror(feeds)) => {
                self.end_mirror_barrier(outcome.ok().map(|()| feeds), now)
            }
            None => {}
        }
    }

    fn is_parent(&self) -> bool {
        self.feeds.values().any(|feed| !feed.children.is_empty())
    }

    fn set_timer(&mut self, timer: Timer, at: Instant) {
        self.timers.hasten(super::Timer::Domains(timer), at);
    }

    fn cancel_timer(&mut self, timer: Timer) {
        self.timers.cancel(super::Timer::Domains(timer));
    }

    /// The office outlasts a change of primary, which is over before another could take it up.
    fn review_office(&mut self, now: Instant) {
        let is_named = match self.primary() {
            _ if self.draining || self.feeds.is_empty() => false,
            Some(primary) => primary.envoy == self.name,
            None => self.domains.is_envoy,
        };
        // A parent would take the segments that a child left out for lost, and clear their services.
        let has_all =
            |it: &View| !it.atlas().topology().links.is_empty() && it.unheard().next().is_none();
        let knows_all = || self.view().is_some_and(|it| !it.awaiting || has_all(&it));
        match (self.domains.is_envoy, is_named) {
            (false, true) if self.is_parent() || knows_all() => {
                info!("this replica is the envoy");
                self.domains.is_envoy = true;
                self.dial_links();
                self.schedule_all_care(now);
                self.begin_peering(now);
            }
            (true, false) => {
                self.domains.is_envoy = false;
                self.close_links();
                (self.domains.care, self.domains.peering) = Default::default();
            }
            _ => {}
        }
    }

    /// Lets `act` look at our own domain.
    fn with_territory<T>(&self, view: &View, act: impl FnOnce(&Territory<'_>) -> T) -> Option<T> {
        let config = self.domains.config.as_ref()?;
        let look = |free: Availability<'_>| {
            act(&Territory::new(
                (&config.name, self.asn),
                |it| config.neighbour_of(it),
                view.atlas(),
                free,
            ))
        };
        Some(view.with_availability(look))
    }
}
