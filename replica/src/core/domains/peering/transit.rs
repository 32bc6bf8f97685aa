//! Carrying a neighbour's lightpath, to one of our nodes or to the next domain.

use std::ops::ControlFlow;
use std::time::Instant;

use etalon_api::parcel::answer::Response;
use etalon_api::parcel::{Quest, Tag};
use etalon_api::v1;
use etalon_engine::domains::narrowest;
use etalon_engine::peering::{Arrival, Draft, Light, Premises, Trip};
use etalon_model::routes::{Destination, MAX_PATH, Wear};
use etalon_model::{Demand, Footprint, LspKey, segment};
use itertools::Itertools;
use tonic::Status;

use super::abroad_of;
use super::venture::{Stage, Venture};
use crate::View;
use crate::core::Replica;
use crate::core::domains::jobs::{Job, Progress};
use crate::core::domains::wish::demand_of;

pub(in crate::core::domains) struct Transit {
    tag: Tag,
    asked: v1::Demand,
    demand: Demand,
    destination: Destination,
    arrival: Arrival,
    venture: Option<Venture>,
}

impl Transit {
    pub(in crate::core::domains) fn attempt(&self) -> u64 {
        self.tag.attempt
    }
}

impl Replica {
    /// What the neighbour `from` asks, if it is sound and the policy allows it.
    pub(in crate::core::domains) fn transit_for(
        &self,
        from: u32,
        quest: Quest,
        view: &View,
    ) -> Result<Transit, Status> {
        let Quest {
            attempt,
            chain,
            destination,
            demand: asked,
            exit,
            entry,
            free,
            modes,
            wear,
            wanted,
            ..
        } = quest;
        let (policy, malformed) =
            (&abroad_of(view)?.policy, || Status::invalid_argument("the request is malformed"));
        let index =
            chain.windows(2).position(|it| it == [from, self.asn]).ok_or_else(malformed)? + 1;
        let (exit, entry) = exit.filter(|it| it.domain == from).zip(entry).ok_or_else(malformed)?;
        (chain.len() <= MAX_PATH + 1 && chain.iter().all_unique())
            .then_some(())
            .ok_or_else(malformed)?;
        let is_allowed = chain
            .get(index + 1)
            .map_or(policy.neighbours.contains_key(&from), |&to| policy.carries(from, to));
        if !is_allowed {
            return Err(Status::permission_denied(format!(
                "the policy of {} does not allow it",
                policy.name
            )));
        } else if self.domains.jobs.attempts().contains(&attempt) {
            return Err(self.lost_race());
        }
        let light = Light {
            free: segment::unpack(free.as_ref()),
            modes: modes.into_iter().filter_map(|it| it.try_into().ok()).unique().collect(),
            wear: Wear::read(wear).ok_or_else(malformed)?,
            wanted: wanted.map(|it| it.clamp(i16::MIN.into(), i16::MAX.into())),
        };
        Ok(Transit {
            asked: asked.unwrap_or_default(),
            demand: demand_of(asked, &view.config)?.0,
            destination: Destination { domain: chain[chain.len() - 1], node: destination },
            arrival: Arrival { exit, entry, light },
            tag: Tag {
                format: segment::FORMAT,
                attempt,
                chain,
                index: index as u32,
                ..Tag::default()
            },
            venture: None,
        })
    }

    pub(in crate::core::domains) fn advance_transit(
        &mut self,
        job: &mut Job,
        transit: &mut Transit,
        view: &View,
        now: Instant,
    ) -> Result<Progress, Status> {
        let venture = match &mut transit.venture {
            Some(venture) => venture,
            None if !self.domains.is_envoy => return job.stall(self.not_in_office(), now),
            None => transit.venture.insert(self.venture_for(transit, view)?),
        };
        match self.advance_venture(job, venture, view, now) {
            ControlFlow::Continue(progress) => Ok(progress),
            ControlFlow::Break(berth) => Ok(Response::Berth(berth?).into()),
        }
    }

    fn venture_for(&self, transit: &Transit, view: &View) -> Result<Venture, Status> {
        let (Transit { tag, arrival, .. }, own) = (transit, self.domains.name());
        // The last envoy has been asked the same.
        if self.domains.peering.bonds.by_attempt.contains_key(&tag.attempt) {
            return Err(self.lost_race());
        }
        let draft = self
            .draft_transit(transit, view)?
            .map_err(|lack| Status::resource_exhausted(format!("{own} has {lack}")))?;
        let head_end = view
            .atlas()
            .topology()
            .node_at(arrival.entry.node.into())
            .and_then(|it| view.head_end_of(it));
        let head_end = head_end
            .ok_or_else(|| Status::unavailable(format!("{own} cannot reach its border node")))?;
        let name =
            format!("{}{:016x}.{}", segment::TRANSIT_PREFIX, tag.attempt, tag.index + 1).into();
        Ok(Venture {
            key: LspKey { name, head_end: head_end.name.clone() },
            tag: tag.clone(),
            demand: transit.asked,
            destination: transit.destination.node,
            draft,
            replaces: None,
            stage: Stage::New,
        })
    }

    /// The source has chosen the domains, and the links to the next are ours to choose.
    fn draft_transit(
        &self,
        transit: &Transit,
        view: &View,
    ) -> Result<Result<Draft, &'static str>, Status> {
        let &Transit { ref tag, demand, destination, ref arrival, .. } = transit;
        self.with_room(view, &Footprint::default(), |territory, abroad| {
            let (rest, converts) = (&tag.chain[tag.index as usize + 1..], abroad.policy.converts());
            let trip = Trip {
                demand,
                start: Ok(arrival),
                end: Err(destination.node),
                wanted: arrival.light.wanted,
                converts,
            };
            if rest.is_empty() {
                return territory.draft(trip);
            }
            let (premises, width) = (
                Premises::new(territory.layout()),
                2 * u32::from(narrowest(&view.config, demand).unwrap_or(1)),
            );
            let candidates =
                abroad.outlook(&premises).candidates(Some(arrival.entry.node), destination, width);
            let drafts = candidates.iter().filter(|it| *it.route.key.path == *rest).map(|it| {
                let wanted = trip.wanted.map(|wanted| it.slot.map_or(wanted, |(start, _)| start));
                territory.draft(Trip { end: Ok(it), wanted, ..trip })
            });
            drafts.find_or_first(Result::is_ok).unwrap_or(Err("no such route any more"))
        })
    }
}
