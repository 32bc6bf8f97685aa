//! Setting up a lightpath to another domain, or restoring it: one route after another.
//!
//! Our own segment comes last and has the lightpath's name, so it is there only once all are.

use std::net::Ipv4Addr;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use etalon_api::parcel::answer::Response;
use etalon_api::parcel::{Content, Tag};
use etalon_api::v1::{self, LspKind};
use etalon_engine::peering::{Candidate, Premises, Trip};
use etalon_model::routes::{Destination, Key};
use etalon_model::{Lsp, LspKey, NewPath, segment};
use etalon_pcep::extension::Presence;
use tonic::{Code, Status};

use super::abroad_of;
use super::venture::{LOST_RACE, Stage, Venture};
use crate::View;
use crate::core::Replica;
use crate::core::domains::jobs::{Job, Progress};
use crate::core::domains::wish::demand_of;
use crate::core::order::{Action, Intent, require};
use crate::view::{Served, ends_at};

/// The routes that one request may ask neighbours for.
const MAX_ROUTES: usize = 8;
/// Losing a race says nothing against a route, so it may happen often.
const MAX_ATTEMPTS: usize = 32;

pub(in crate::core::domains) struct Origin {
    name: Arc<str>,
    source: u32,
    /// As the caller has named it, or as it is shown.
    destination: String,
    demand: v1::Demand,
    restoring: Option<Restoring>,
    /// With the route that it follows, and our exit.
    venture: Option<(Venture, (Key, u32))>,
    attempts: usize,
    has_lost_race: bool,
    refused: Vec<(Key, u32)>,
    /// Why the best route, and any that may work later, have not.
    hindrance: Option<Status>,
    /// The error to end with.
    verdict: Option<Status>,
}

struct Restoring {
    attempt: u64,
    destination: Destination,
    /// The next domain, until it has been told to let go.
    holder: Option<u32>,
}

impl Origin {
    pub(in crate::core::domains) fn new(
        request: &v1::CreateLspRequest,
        view: &View,
    ) -> Result<Self, Status> {
        let v1::CreateLspRequest {
            name,
            source,
            destination,
            demand,
            constraints,
            colour,
            policy,
            protect,
            group,
            ..
        } = request;
        let is_plain = constraints.clone().unwrap_or_default() == v1::Constraints::default()
            && matches!(request.kind(), LspKind::Unspecified | LspKind::Lightpath)
            && (colour, &**policy, *protect, group) == (&None, "", 0, &None);
        let rule = "a lightpath to another domain has no constraints, policy, protection or group";
        require(is_plain, &format!("{destination:?} is no node of this domain, and {rule}"))?;
        demand_of(*demand, &view.config)?;
        Ok(Self::of(
            name.as_str().into(),
            view.own_node(source)?,
            destination.clone(),
            demand.unwrap_or_default(),
        ))
    }

    pub(super) fn restoring(lsp: &Lsp, tag: &Tag) -> Option<Self> {
        let (wish, shown) =
            (tag.wish.as_ref()?, tag.peering.as_ref()?.onward.last()?.route.last()?);
        let destination = Destination {
            domain: *tag.chain.last()?,
            node: wish.destination.parse::<Ipv4Addr>().ok()?.to_bits(),
        };
        Some(Self {
            restoring: Some(Restoring {
                attempt: tag.attempt,
                destination,
                holder: tag.chain.get(1).copied(),
            }),
            ..Self::of(lsp.key().name.clone(), lsp.source()?.to_bits(), shown.clone(), wish.demand?)
        })
    }

    pub(in crate::core::domains) fn attempt(&self) -> Option<u64> {
        self.venture.as_ref().map(|(it, _)| it.tag.attempt)
    }

    fn of(name: Arc<str>, source: u32, destination: String, demand: v1::Demand) -> Self {
        let (restoring, venture, attempts, has_lost_race, refused, hindrance, verdict) =
            Default::default();
        Self {
            name,
            source,
            destination,
            demand,
            restoring,
            venture,
            attempts,
            has_lost_race,
            refused,
            hindrance,
            verdict,
        }
    }

    fn is_met_by(&self, lsp: &Lsp) -> bool {
        let is_same = |tag: Tag| {
            let (wish, last) = (tag.wish?, tag.peering?.onward.pop()?);
            let ends_there = ends_at(
                &self.destination,
                &last.domain,
                last.route.last()?,
                wish.destination.parse().ok()?,
            );
            Some(
                ends_there
                    && wish.demand == Some(self.demand)
                    && lsp.source() == Some(self.source.into()),
            )
        };
        lsp.tag().and_then(is_same).unwrap_or(false)
    }

    fn learn(&mut self, route: (Key, u32), why: Status) {
        match why.code() {
            Code::Cancelled => {
                let why = format!(
                    "this request has been answered before, and {:?} does not exist now; use a new request id",
                    self.name
                );
                self.verdict = Some(Status::aborted(why));
            }
            LOST_RACE if self.attempts < MAX_ATTEMPTS => self.has_lost_race = true,
            code => {
                self.refused.push(route);
                self.hindrance.take_if(|_| code == Code::Unavailable);
                self.hindrance.get_or_insert(why);
            }
        }
    }

    fn no_path(&self, view: &View, otherwise: &str) -> Status {
        let (from, to) = (view.atlas().topology().name_at(self.source.into()), &self.destination);
        match &self.hindrance {
            Some(why) if why.code() == Code::Unavailable => why.clone(),
            why => Status::resource_exhausted(format!(
                "no path from {from} to {to}: {}",
                why.as_ref().map_or(otherwise, Status::message)
            )),
        }
    }
}

impl Replica {
    pub(in crate::core::domains) fn advance_origin(
        &mut self,
        job: &mut Job,
        origin: &mut Origin,
        view: &View,
        now: Instant,
    ) -> Result<Progress, Status> {
        if let Some((mut venture, route)) = origin.venture.take() {
            match self.advance_venture(job, &mut venture, view, now) {
                ControlFlow::Continue(progress) => {
                    origin.venture = Some((venture, route));
                    return Ok(progress);
                }
                ControlFlow::Break(Ok(_)) => {
                    self.note_restoration(&origin.name, now);
                    return shown(view.lsps.get(&venture.key), view);
                }
                ControlFlow::Break(Err(why)) => origin.learn(route, why),
            }
            job.fresh = false;
            job.recover();
        }
        job.results();
        if !self.domains.is_envoy {
            return Err(self.not_in_office());
        } else if let Some(barrier) = self.freshen(job) {
            return Ok(barrier);
        } else if self.primary().is_some_and(|it| it.lsps.is_claimed(&origin.name)) {
            return Ok(Progress::Waits(job.deadline));
        }

        let name = origin.name.clone();
        let is_ailing = |it: &&Served| {
            self.ailment_of(&it.lsp).is_some_and(|tag| {
                origin.restoring.as_ref().is_some_and(|old| old.attempt == tag.attempt)
            })
        };
        let present = match origin.restoring {
            Some(_) => Some(
                view.lsps
                    .named(&name)
                    .find(is_ailing)
                    .ok_or_else(|| Status::not_found("it needs nothing"))?,
            ),
            None => match view.lsps.named(&name).next() {
                Some(same) if origin.is_met_by(&same.lsp) => return shown(Some(same), view),
                Some(other) => {
                    let v1::Lsp { source, destination, .. } = view.describe(other);
                    return Err(Status::already_exists(format!(
                        "{name:?} is the name of another LSP, from {source} to {destination}"
                    )));
                }
                None => None,
            },
        };
        if let Some(verdict) = origin.verdict.take() {
            return Err(verdict);
        } else if let Some((holder, attempt)) =
            origin.restoring.as_mut().and_then(|it| Some((it.holder.take()?, it.attempt)))
        {
            // What is left of it may hold the destination's last transceiver.
            self.sever(attempt, holder, now);
            self.release(job, holder, vec![attempt], now);
            return Ok(Progress::Asked);
        }
        self.try_next_route(job, origin, present.map(|it| &*it.lsp), view, now)
    }

    fn try_next_route(
        &mut self,
        job: &mut Job,
        origin: &mut Origin,
        present: Option<&Lsp>,
        view: &View,
        now: Instant,
    ) -> Result<Progress, Status> {
        let (topology, source) = (view.atlas().topology(), origin.source.into());
        let head_end = topology
            .node_at(source)
            .and_then(|it| view.head_end_of(it))
            .filter(|it| it.presence == Presence::SYNCED);
        let Some(head_end) = head_end else {
            let node = topology.name_at(source);
            return job.stall(
                Status::unavailable(format!(
                    "the head end at {node} has no synchronised PCEP session"
                )),
                now,
            );
        };
        let key = LspKey { name: origin.name.clone(), head_end: head_end.name.clone() };
        match self.next_venture(job, origin, key, present, view) {
            Ok(venture) => (origin.venture, origin.attempts) = (Some(venture), origin.attempts + 1),
            Err(why) => {
                let Some(intent) = present.and_then(|it| self.marking_as_cut_off(it)) else {
                    return Err(why);
                };
                self.operate(job, intent);
                origin.verdict = Some(why);
            }
        }
        Ok(Progress::Asked)
    }

    fn next_venture(
        &self,
        job: &Job,
        origin: &mut Origin,
        key: LspKey,
        present: Option<&Lsp>,
        view: &View,
    ) -> Result<(Venture, (Key, u32)), Status> {
        let (own, (demand, m)) =
            (self.domains.name(), demand_of(Some(origin.demand), &view.config)?);
        let destination = match &origin.restoring {
            Some(restoring) => restoring.destination,
            None => abroad_of(view)?.find(&origin.destination)?.ok_or_else(|| {
                let unknown = view
                    .own_node(&origin.destination)
                    .err()
                    .map(|it| format!(", and {own} has no such node ({})", it.message()));
                origin.no_path(
                    view,
                    &format!("no neighbour has a route there{}", unknown.unwrap_or_default()),
                )
            })?,
        };
        let footprint = present.map(Lsp::footprint).unwrap_or_default();
        let found = self.with_room(view, &footprint, |territory, abroad| {
            let premises = Premises::new(territory.layout());
            let mut candidates = abroad.outlook(&premises).candidates(
                Some(origin.source),
                destination,
                2 * u32::from(m),
            );
            // One neighbour that fails must not use up all the tries.
            candidates.sort_by_key(|it| {
                origin.refused.iter().filter(|(key, _)| key.path[0] == it.neighbour()).count()
            });
            let is_open = |it: &Candidate| {
                origin.refused.len() < MAX_ROUTES
                    && !origin.refused.contains(&(it.route.key.clone(), it.exit))
            };
            let mut lack = None;
            for it in candidates.into_iter().filter(is_open) {
                let wanted = (!origin.has_lost_race)
                    .then(|| it.slot.map_or(i16::MIN.into(), |(start, _)| start));
                match territory.draft(Trip {
                    demand,
                    start: Err(origin.source),
                    end: Ok(&it),
                    wanted,
                    converts: false,
                }) {
                    Ok(draft) => return Ok((draft, (it.route.key.clone(), it.exit))),
                    Err(why) => _ = lack.get_or_insert(why),
                }
            }
            Err(lack.map_or("no neighbour that it can reach has a route there".into(), |it| {
                format!("{own} has {it}")
            }))
        })?;
        let (draft, route) = found.map_err(|why: String| origin.no_path(view, &why))?;

        let [source, last] =
            [origin.source, destination.node].map(|it| Ipv4Addr::from_bits(it).to_string());
        let tag = Tag {
            format: segment::FORMAT,
            wish: Some(v1::ComputeServiceRequest {
                source,
                destination: last,
                demand: Some(origin.demand),
                ..Default::default()
            }),
            attempt: self.token(job, origin.attempts),
            chain: [&[self.asn], &*route.0.path].concat(),
            ..Tag::default()
        };
        let replaces = origin.restoring.as_ref().map(|it| (it.attempt, footprint));
        Ok((
            Venture {
                key,
                tag,
                demand: origin.demand,
                destination: destination.node,
                draft,
                replaces,
                stage: Stage::New,
            },
            route,
        ))
    }

    /// Every replica shows a lightpath as its first segment is reported, which may well be as up.
    fn marking_as_cut_off(&self, lsp: &Lsp) -> Option<Intent> {
        let mut tag = lsp.tag().filter(|_| lsp.is_up())?;
        (!std::mem::replace(&mut tag.peering.as_mut()?.is_cut_off, true)).then_some(())?;
        let (attempt, mut item) =
            (tag.attempt, NewPath { route: lsp.lightpath()?, demand: lsp.demand()? }.to_item());
        item.intended.other.push(segment::wrap(Content::Tag(tag), self.extension.0));
        Some(Intent::unasked(Action::Replace { item: item.into(), attempt }, lsp.key()))
    }
}

fn shown(entry: Option<&Served>, view: &View) -> Result<Progress, Status> {
    let entry = entry.ok_or_else(|| Status::unavailable("it has changed meanwhile"))?;
    Ok(Response::Lsp(view.describe(entry).into()).into())
}
