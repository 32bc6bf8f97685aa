//! Lightpaths between domains that exchange routes, and have no parent.
//!
//! The setting is that of the paper on OBGP and the PVPs. The agents are those of
//! [`etalon_engine::peering`], under a simulated clock.

mod map;
mod plant;
mod sessions;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::time::Duration;

use etalon_api::v1::PeeringVariant;
use etalon_engine::peering::{Outlook, Premises};
use etalon_model::routes::Destination;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;

use self::map::Configuration;
pub use self::map::{Map, WrongSize};
use self::plant::{Lightpath, Plant};
use self::sessions::Sessions;

/// On each link.
const FIBRES: u8 = 5;
const WAVELENGTHS: usize = 14;
/// Mean holding times until the number of lightpaths is steady.
const SETTLING: f64 = 5.0;
/// So many requests fill the network at any load.
const LONGEST_WARMUP: f64 = 20_000.0;

/// How all domains route.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Strategy {
    /// The protocol.
    pub variant: PeeringVariant,
    /// At each border node, if the protocol has any.
    pub converters: u8,
    /// How many each domain advertises for one destination.
    pub paths: u8,
    /// How many routes a source tries before it blocks a request.
    pub attempts: u8,
}

/// One simulation.
#[derive(Clone, Copy, Debug)]
pub struct Run {
    /// How its requests are served.
    pub strategy: Strategy,
    /// The load that all sources offer together.
    pub erlang: f64,
    /// The mean life of a lightpath.
    pub holding: Duration,
    /// The time between two.
    pub keepalive: Duration,
    /// The least time between two looks that an agent takes at its own links.
    pub advert_interval: Duration,
    /// How many to count.
    pub requests: u32,
    /// The domain in which a node fails at the end.
    pub victim: usize,
    /// The domains' own networks and the requests depend on this alone, so every strategy meets
    /// the same ones.
    pub seed: u64,
}

/// What a run has measured.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tally {
    /// The share of the requests.
    pub blocking: f64,
    /// The UPDATEs in an hour, in all the network, that have not waited for a keepalive.
    pub messages: f64,
    /// The keepalives in an hour that have had something to tell.
    pub state_keepalives: f64,
    /// From the failure until the last message that it caused has been read.
    pub convergence: Duration,
    /// How many those were.
    pub failure_messages: u64,
}

enum Event {
    Keepalive(usize),
    Survey(usize),
    Departure(Lightpath),
}

struct Simulation {
    run: Run,
    plant: Plant,
    sessions: Sessions,
    /// By their times, and then in the order of scheduling.
    events: BTreeMap<(Duration, u64), Event>,
    /// When each agent has last looked at its links, or is about to.
    surveys: Vec<Duration>,
    serial: u64,
    now: Duration,
    random: Xoshiro256PlusPlus,
}

impl Run {
    /// How many requests are offered before counting.
    pub fn warmup(&self) -> u32 {
        (SETTLING * self.erlang).min(LONGEST_WARMUP).ceil() as u32
    }

    /// Poisson arrivals between random sources and destinations, with exponential holding times.
    /// `progress` is called for each.
    pub fn measure(self, map: &Map, progress: impl Fn()) -> Tally {
        let mut simulation = Simulation::new(self, map);
        let mut offer = |count: u32| {
            let blocked =
                (0..count).inspect(|_| progress()).filter(|_| !simulation.serve_next()).count();
            let Sessions { messages, state_keepalives, .. } = simulation.sessions;
            [
                blocked as f64,
                messages as f64,
                state_keepalives as f64,
                simulation.now.as_secs_f64() / 3600.0,
            ]
        };
        let (before, after) = (offer(self.warmup()), offer(self.requests));
        let hourly = |at: usize| (after[at] - before[at]) / (after[3] - before[3]).max(1e-9);
        let (convergence, failure_messages) = simulation.fail_a_node();
        Tally {
            blocking: after[0] / f64::from(self.requests),
            messages: hourly(1),
            state_keepalives: hourly(2),
            convergence,
            failure_messages,
        }
    }
}

impl Simulation {
    fn new(run: Run, map: &Map) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(run.seed);
        let plant = Plant::new(map.configure(&mut random), run.strategy.converters);
        let sessions = Sessions::new(map, run.strategy);
        let mut simulation = Self {
            run,
            plant,
            sessions,
            events: BTreeMap::new(),
            surveys: vec![Duration::ZERO; map.names.len()],
            serial: 0,
            now: Duration::ZERO,
            random,
        };
        (0..map.names.len()).for_each(|it| simulation.survey(it));
        simulation.now = simulation.sessions.deliver(Duration::MAX).unwrap_or_default();
        for domain in 0..map.names.len() {
            let phase = run.keepalive.mul_f64(simulation.random.random());
            simulation.schedule(phase, Event::Keepalive(domain));
        }
        simulation
    }

    /// Says whether the next request gets its lightpath.
    fn serve_next(&mut self) -> bool {
        let [pause, holding] = [self.run.erlang, 1.0]
            .map(|it| self.run.holding.mul_f64(self.random.sample::<f64, _>(Exp1) / it));
        self.run_until(self.now + pause);
        let configuration = &self.plant.configuration;
        let [source, node] = [&configuration.sources, &configuration.destinations]
            .map(|it| it[self.random.random_range(0..it.len())]);
        let destination = Destination { domain: asn_of(configuration.domain_of(node)), node };

        // A domain always knows its own links, whatever it has advertised.
        let ways =
            |from, destination| {
                let domain = configuration.domain_of(from);
                let fresh = (self.surveys[domain] > self.now)
                    .then(|| Premises::new(self.plant.layout(domain)));
                let outlook = self.sessions.agents[domain].outlook();
                Outlook { premises: fresh.as_ref().unwrap_or(outlook.premises), ..outlook }
                    .candidates(Some(from), destination, 1)
            };
        let mut tried =
            ways(source, destination).into_iter().take(self.run.strategy.attempts.into());
        let Some(lightpath) = tried.find_map(|it| self.plant.signal(source, &it, ways)) else {
            return false;
        };
        self.plant.book(&lightpath, -1).into_iter().for_each(|it| self.notice_change(it));
        self.schedule(holding, Event::Departure(lightpath));
        true
    }

    fn run_until(&mut self, end: Duration) {
        while let Some(entry) = self.events.first_entry().filter(|it| it.key().0 <= end) {
            let ((time, _), event) = entry.remove_entry();
            self.sessions.deliver(time);
            self.now = time;
            match event {
                Event::Keepalive(domain) => {
                    self.sessions.speak(domain, true, time);
                    self.schedule(self.run.keepalive, event);
                }
                Event::Survey(domain) => self.survey(domain),
                Event::Departure(lightpath) => {
                    self.plant.book(&lightpath, 1).into_iter().for_each(|it| self.notice_change(it))
                }
            }
        }
        self.sessions.deliver(end);
        self.now = end;
    }

    /// The victim's best connected node fails, and its lightpaths are lost. Nothing else happens meanwhile.
    fn fail_a_node(&mut self) -> (Duration, u64) {
        let domains = 0..self.sessions.agents.len();
        domains.clone().for_each(|it| self.survey(it));
        self.now = self.now.max(self.sessions.deliver(Duration::MAX).unwrap_or_default());
        let Configuration { nodes, links, .. } = &self.plant.configuration;
        let degree = |node: &u32| links.iter().filter(|it| it.contains(node)).count();
        let node = nodes[self.run.victim].clone().rev().max_by_key(degree).unwrap_or_default();
        for event in std::mem::take(&mut self.events).into_values() {
            if let Event::Departure(lightpath) = event
                && self.plant.nodes_on(&lightpath).any(|it| it == node)
            {
                self.plant.book(&lightpath, 1);
            }
        }
        self.plant.fail(node);
        let before = self.sessions.messages;
        domains.for_each(|it| self.survey(it));
        let last = self.sessions.deliver(Duration::MAX).unwrap_or_default();
        (last.saturating_sub(self.now), self.sessions.messages - before)
    }

    fn notice_change(&mut self, domain: usize) {
        if self.surveys[domain] <= self.now {
            self.surveys[domain] = self.now.max(self.surveys[domain] + self.run.advert_interval);
            match self.surveys[domain] - self.now {
                Duration::ZERO => self.survey(domain),
                wait => self.schedule(wait, Event::Survey(domain)),
            }
        }
    }

    fn survey(&mut self, domain: usize) {
        self.sessions.agents[domain].survey(self.plant.layout(domain));
        self.sessions.speak(domain, false, self.now);
    }

    fn schedule(&mut self, after: Duration, event: Event) {
        self.serial += 1;
        self.events.insert((self.now + after, self.serial), event);
    }
}

fn asn_of(domain: usize) -> u32 {
    domain as u32 + 1
}
