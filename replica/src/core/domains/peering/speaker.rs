//! Routes on their way from the feeds to the view and the agent, and from there to the neighbours.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use etalon_engine::peering::{Agent, Policy};
use etalon_model::routes::{self, Table};
use etalon_runtime::net::ConnectionId;

use super::Timer;
use crate::core::Replica;

/// The two ends of a link tell of one cut one after another.
const SETTLING: Duration = Duration::from_millis(5);

#[derive(Default)]
pub(in crate::core::domains) struct Speaker {
    agent: Agent,
    /// Each session's neighbour, and what it has been sent, if anything has.
    listeners: BTreeMap<ConnectionId, (u32, Option<Table>)>,
    last_survey: Option<Instant>,
    has_news: bool,
}

impl Speaker {
    pub(super) fn new(policy: Arc<Policy>) -> Self {
        Self { agent: Agent::new(policy), ..Self::default() }
    }

    pub(in crate::core::domains) fn add_listener(&mut self, session: ConnectionId, neighbour: u32) {
        self.listeners.insert(session, (neighbour, None));
    }

    pub(in crate::core::domains) fn remove_listener(&mut self, session: ConnectionId) {
        self.listeners.remove(&session);
    }

    pub(super) fn keepalive(&mut self) {
        self.agent.keepalive();
    }
}

impl Replica {
    /// Takes each neighbour's routes from the feed that has heard from it best.
    pub(in crate::core::domains) fn review_routes(&mut self, now: Instant) {
        let is_serving = self.is_serving();
        let Some(abroad) = self.domains.abroad.as_mut().filter(|_| is_serving).map(Arc::make_mut)
        else {
            return;
        };
        for &asn in abroad.policy.neighbours.keys() {
            let copies =
                self.merge.ranked(&self.feeds).filter_map(|(_, feed)| feed.neighbours.get(&asn));
            let (standing, routes) = copies
                .min_by_key(|(it, routes)| (Reverse(it.state), routes.is_empty()))
                .cloned()
                .unzip();
            abroad.standings.remove(&asn);
            abroad.standings.extend(standing.map(|it| (asn, it)));
            abroad.rib.insert(asn, routes.unwrap_or_default());
        }
        if self.domains.is_envoy {
            let (speaker, interval) =
                (&mut self.domains.peering.speaker, abroad.config.advert_interval);
            abroad.rib.iter().for_each(|(&asn, routes)| speaker.agent.learn(asn, routes));
            match speaker.last_survey {
                Some(last) => self.set_peering_timer(Timer::Survey, last + interval),
                None => self.survey_own_links(now),
            }
        }
    }

    pub(in crate::core::domains) fn hasten_survey(&mut self, now: Instant) {
        if self.domains.abroad.is_some() {
            self.set_peering_timer(Timer::Survey, now + SETTLING);
        }
    }

    pub(super) fn survey_own_links(&mut self, now: Instant) {
        let Some(layout) =
            self.view().and_then(|view| self.with_territory(&view, |it| it.layout()))
        else {
            return;
        };
        self.domains.peering.speaker.agent.survey(layout);
        self.domains.peering.speaker.last_survey = Some(now);
    }

    /// A new session is told that it has all only once the agent has looked at all.
    pub(in crate::core::domains) fn advertise_routes(&mut self, now: Instant) {
        let mut is_done = false;
        while !is_done && self.domains.peering.speaker.last_survey.is_some() {
            is_done = !self.domains.peering.speaker.agent.advance();
            let speaker = &mut self.domains.peering.speaker;
            speaker.has_news |=
                !is_done || speaker.listeners.values().any(|(_, sent)| sent.is_none());
            if !is_done && self.is_turn_over(now) {
                break;
            }
        }
        let Speaker { agent, listeners, has_news, .. } = &mut self.domains.peering.speaker;
        if !*has_news {
            return;
        }
        *has_news = false;
        let ready =
            listeners.iter_mut().filter(|(_, (_, sent))| agent.has_gone_round() || sent.is_some());
        let news = ready.map(|(&session, (neighbour, sent))| {
            let adverts = agent.adverts(*neighbour);
            let before = sent.replace(adverts.clone());
            let end = before.is_none().then(routes::end_of_rib);
            let mut updates =
                routes::updates(self.asn, before.unwrap_or_default().changes_to(&adverts));
            updates.extend(end);
            (session, updates)
        });
        for (session, updates) in Vec::from_iter(news) {
            self.send_updates(session, &updates, now);
        }
    }
}
