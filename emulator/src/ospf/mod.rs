//! When each router originates its LSAs (RFC 2328 §12.4).

mod content;
mod gateway;

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use anyhow::{bail, ensure};
use etalon_ospf::{Age, Lsa, Sequence};
use etalon_runtime::net::Command;
use etalon_runtime::timers::Timers;

pub(crate) use self::content::{Advert, Subject};
pub use self::gateway::TUNNELS;
use self::gateway::{Gateway, LARGEST_LSA};
use crate::config::Config;
use crate::plant::Plant;
use crate::record::Record;

/// The OSPF side of every router.
pub(crate) struct Ospf {
    advert_interval: Duration,
    refresh_interval: Duration,
    instances: BTreeMap<Advert, Instance>,
    /// When each LSA is next compared with the truth.
    reviews: Timers<Advert>,
    /// One for each domain.
    gateways: Vec<Gateway>,
    /// That of each node.
    domains: Vec<usize>,
    originated: u64,
}

struct Instance {
    lsa: Lsa,
    born: Instant,
}

impl Ospf {
    /// Originates every LSA. None will ever be larger than it is now.
    pub(crate) fn new(
        config: &Config,
        plant: &Plant,
        record: &Record,
        now: Instant,
    ) -> anyhow::Result<Self> {
        ensure!(!config.refresh_interval.is_zero(), "the refresh interval cannot be zero");
        let mut ospf = Self {
            advert_interval: config.advert_interval,
            refresh_interval: config.refresh_interval,
            instances: BTreeMap::new(),
            reviews: Timers::default(),
            gateways: config
                .all_domains()
                .map(|(_, mirrors)| Gateway::new(mirrors, config.clock, now))
                .collect(),
            domains: plant.nodes.iter().map(|it| it.domain).collect(),
            originated: 0,
        };
        for advert in (0..plant.nodes.len()).flat_map(|node| Advert::all_of(node, plant)) {
            let fits = |lsa: &Lsa| usize::from(lsa.header().length) <= LARGEST_LSA;
            let Some(lsa) = draft(advert, config.first_sequence, plant, record).filter(fits) else {
                let name = &plant.nodes[advert.node].name;
                bail!("{name} has more links, or a link with more SRLGs, than an LSA holds");
            };
            ospf.originate(advert, lsa, now);
        }
        Ok(ospf)
    }

    /// Sends an LSA's news: at once if it may, or else when its interval ends.
    pub(crate) fn review(&mut self, advert: Advert, plant: &Plant, record: &Record, now: Instant) {
        let Some(Instance { lsa: old, born }) = self.instances.get(&advert) else { return };
        let (allowed, stale) = (*born + self.advert_interval, *born + self.refresh_interval);
        let (sequence, flushed) = (old.header().sequence, old.header().age.is_max());
        if matches!(advert.subject, Subject::Fibre(fibre) if plant.fibres[fibre].cut) {
            return self.flush(advert, now);
        }
        if now < allowed {
            return self.reviews.set(advert, allowed);
        }
        match draft(advert, sequence.next(), plant, record) {
            Some(new) if !flushed && now < stale && new.raw_body() == old.raw_body() => {
                self.reviews.set(advert, stale);
            }
            // The last sequence number has to be flushed before the first comes again (§12.1.6).
            Some(_) if !flushed && sequence == Sequence::MAX => {
                self.flush(advert, now);
                self.reviews.set(advert, now + Duration::from_secs(1));
            }
            Some(new) => self.originate(advert, new, now),
            None => self.flush(advert, now),
        }
    }

    /// Takes a UDP payload from a mirror.
    pub(crate) fn hear(&mut self, from: SocketAddr, payload: &[u8], now: Instant) {
        self.gateways.iter_mut().for_each(|it| it.hear(from, payload, now));
    }

    pub(crate) fn handle_timeout(&mut self, plant: &Plant, record: &Record, now: Instant) {
        self.gateways.iter_mut().for_each(|it| it.handle_timeout(now));
        while let Some(advert) = self.reviews.pop_due(now) {
            self.review(advert, plant, record, now);
        }
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.reviews
            .next_deadline()
            .into_iter()
            .chain(self.gateways.iter().filter_map(Gateway::next_deadline))
            .min()
    }

    pub(crate) fn poll_command<T>(&mut self, now: Instant) -> Option<Command<T>> {
        self.gateways.iter_mut().find_map(|it| it.poll_command(now))
    }

    pub(crate) fn originated(&self) -> u64 {
        self.originated
    }

    fn originate(&mut self, advert: Advert, lsa: Lsa, now: Instant) {
        self.gateways[self.domains[advert.node]].flood(lsa.clone(), now);
        self.instances.insert(advert, Instance { lsa, born: now });
        self.reviews.set(advert, now + self.refresh_interval);
        self.originated += 1;
    }

    /// Premature aging makes no new instance (§14.1), so it does not wait for the interval.
    fn flush(&mut self, advert: Advert, now: Instant) {
        self.reviews.cancel(advert);
        let live = |instance: &&mut Instance| !instance.lsa.header().age.is_max();
        if let Some(instance) = self.instances.get_mut(&advert).filter(live) {
            instance.lsa = instance.lsa.clone().with_age(Age::MAX);
            self.gateways[self.domains[advert.node]].flood(instance.lsa.clone(), now);
        }
    }
}

fn draft(advert: Advert, sequence: Sequence, plant: &Plant, record: &Record) -> Option<Lsa> {
    let router = plant.nodes[advert.node].router_id;
    Lsa::new(router, advert.instance(plant), sequence, &advert.body(plant, record)).ok()
}
