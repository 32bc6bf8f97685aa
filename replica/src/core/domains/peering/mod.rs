//! Lightpaths between domains that have no parent. All of it is the envoy's work.
//!
//! Its [`speaker`] advertises routes. The [`origin`] of a lightpath picks one of the neighbours',
//! and each domain in [`transit`] asks the next before it sets its own segment up: a [`venture`].
//! Afterwards two neighbours' segments have [`bonds`], and a [`roll`] takes one down with the other.

mod bonds;
mod origin;
mod roll;
mod speaker;
mod transit;
mod venture;

use std::time::{Duration, Instant};

use etalon_api::parcel::Content;
use etalon_engine::domains::Territory;
use etalon_model::{Availability, Footprint};
use tonic::Status;

use self::bonds::Bonds;
pub(super) use self::origin::Origin;
pub(super) use self::roll::{Clearance, Muster};
use self::speaker::Speaker;
pub(super) use self::transit::Transit;
use super::calls::request_with;
use super::jobs::Job;
use super::links::Kind;
use crate::View;
use crate::core::Replica;
use crate::view::Abroad;

/// For so long at most, a segment outlives one that has gone without a word.
const ROLL_INTERVAL: Duration = Duration::from_secs(3);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::core) enum Timer {
    Survey,
    Keepalive,
    Roll,
}

#[derive(Default)]
pub(super) struct Peering {
    pub(super) speaker: Speaker,
    bonds: Bonds,
}

impl Replica {
    /// Whether a lightpath to this node would have to follow a neighbour's route.
    pub(in crate::core) fn is_abroad(&self, node: &str) -> bool {
        let is_unknown = || {
            matches!(
                self.merge.view().atlas().find(node),
                Err(etalon_model::ted::UnknownNode::Missing(..))
            )
        };
        self.domains.abroad.is_some() && !node.is_empty() && is_unknown()
    }

    pub(super) fn begin_peering(&mut self, now: Instant) {
        let Some(abroad) = self.domains.abroad() else { return };
        let segments = self.merge.view().lsps.iter().filter(|it| it.lsp.is_segment());
        self.notice_bonds(&segments.map(|it| it.lsp.key().clone()).collect(), now);
        self.domains.peering.speaker = Speaker::new(abroad.policy.clone());
        self.set_peering_timer(Timer::Keepalive, now + abroad.config.keepalive);
        self.set_peering_timer(Timer::Roll, now);
    }

    pub(super) fn run_peering_timer(&mut self, timer: Timer, now: Instant) {
        let Some(abroad) = self.domains.abroad().filter(|_| self.domains.is_envoy) else { return };
        match timer {
            Timer::Survey => self.survey_own_links(now),
            Timer::Keepalive => {
                self.survey_own_links(now);
                self.domains.peering.speaker.keepalive();
                self.set_peering_timer(timer, now + abroad.config.keepalive);
            }
            Timer::Roll => {
                self.muster_all(now + ROLL_INTERVAL);
                self.set_peering_timer(timer, now + ROLL_INTERVAL);
            }
        }
    }

    fn set_peering_timer(&mut self, timer: Timer, at: Instant) {
        self.set_timer(super::Timer::Peering(timer), at);
    }

    /// Lets `act` look at our domain, less what our own writes will take. It may use `own` again.
    fn with_room<T>(
        &self,
        view: &View,
        own: &Footprint,
        act: impl FnOnce(&Territory<'_>, &Abroad) -> T,
    ) -> Result<T, Status> {
        let abroad = abroad_of(view)?;
        let (config, ledgers) =
            (&abroad.config, &[view.lsps.ledger(), &view.admitted, &self.operations.in_flight]);
        let free = Availability { ted: &view.ted, ledgers, own };
        Ok(act(
            &Territory::new(
                (&config.name, self.asn),
                |it| config.neighbour_of(it),
                view.atlas(),
                free,
            ),
            abroad,
        ))
    }

    fn link_to(&self, neighbour: u32) -> Option<Kind> {
        self.domains
            .config
            .as_ref()?
            .neighbours
            .iter()
            .position(|it| it.asn == neighbour)
            .map(Kind::Neighbour)
    }

    fn name_of(&self, domain: u32) -> String {
        self.domains.config.as_ref().map(|it| it.name_of(domain)).unwrap_or_default()
    }

    /// Starts a call, which fails at once if there is no session.
    fn ask_neighbour(
        &mut self,
        job: &mut Job,
        neighbour: u32,
        content: Content,
        until: Instant,
        now: Instant,
    ) {
        let (links, kind) = (&self.domains.links, self.link_to(neighbour));
        match kind.and_then(|it| links.up(it).next()) {
            Some(session) => {
                self.call(job, session, request_with(content, self.extension.0), until, now)
            }
            None => {
                let (own, other, why) = (
                    self.domains.name(),
                    self.name_of(neighbour),
                    kind.map_or("", |it| links.problem(it)),
                );
                job.add_failure(Status::unavailable(format!("{own} cannot reach {other}: {why}")));
            }
        }
    }

    fn not_in_office(&self) -> Status {
        Status::unavailable(format!("{} is changing its envoy", self.domains.name()))
    }
}

fn abroad_of(view: &View) -> Result<&Abroad, Status> {
    view.abroad
        .as_deref()
        .ok_or_else(|| Status::failed_precondition("it exchanges routes with no other domain"))
}
