//! Whether this reflector listens, knows the whole network, and is primary.

use std::sync::Arc;
use std::time::{Duration, Instant};

use etalon_model::ted::{Advert, Subject, Topology};
use etalon_pcep::extension::{Control, Presence, Standing, Term};
use tracing::info;

use super::{Reflector, Timer};

/// The TED cannot tell of a part of the network that no link leads to, so even when it looks
/// whole, head ends get this long to connect.
const LEAST_GATHERING: Duration = Duration::from_millis(400);
const SETTLE_CHECK: Duration = Duration::from_millis(50);
/// Replicas hear the clock this often, so that their deadlines do not drift.
const CLOCK_INTERVAL: Duration = Duration::from_secs(30);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    /// With no replica it cannot serve, and a head end should go to a reflector that can.
    Closed,
    /// What it lacks may just not have arrived, so replicas do not rely on it yet.
    Gathering {
        since: Instant,
    },
    Settled,
}

impl Reflector {
    /// Whether its PCEP port should be open.
    pub fn wants_head_ends(&self) -> bool {
        self.phase != Phase::Closed
    }

    pub(super) fn is_primary(&self) -> bool {
        self.term.reflector == self.config.router_id
    }

    /// Opens with the first replica, and closes after the last.
    pub(super) fn review_phase(&mut self, now: Instant) {
        let has_replica = self.feeds.values().any(|feed| feed.is_fed());
        if has_replica && self.phase == Phase::Closed {
            self.phase = Phase::Gathering { since: now };
            self.timers.set(Timer::Settle, now + LEAST_GATHERING.min(self.config.settle_time));
            self.timers.set(Timer::Clock, now + CLOCK_INTERVAL);
            self.awaiting = true;
            self.timers.set(Timer::Await, now + self.config.await_head_ends);
        } else if !has_replica && self.phase != Phase::Closed {
            info!("no replica is left, so the head ends are sent away");
            self.phase = Phase::Closed;
            self.timers.cancel(Timer::Settle);
            self.dismiss_head_ends(now);
        }
    }

    pub(super) fn try_to_settle(&mut self, now: Instant) {
        let Phase::Gathering { since } = self.phase else { return };
        self.export_topology(now);
        let whole = self.knows_whole_network();
        if whole || now >= since + self.config.settle_time {
            info!(whole, "the head ends have had their time to connect");
            self.phase = Phase::Settled;
            self.announce_standing(now);
        } else {
            self.timers.set(Timer::Settle, now + SETTLE_CHECK);
        }
    }

    pub(super) fn stop_awaiting(&mut self, now: Instant) {
        self.awaiting = false;
        self.announce_standing(now);
    }

    /// Terms spread from replica to reflector to replica, and the greatest wins.
    pub(super) fn learn_term(&mut self, term: Term, now: Instant) {
        if term > self.term {
            self.term = term;
            info!(term = term.number, primary = %term.reflector, "a new term has begun");
            self.announce_standing(now);
        }
    }

    pub(super) fn announce_standing(&mut self, now: Instant) {
        self.timers.set(Timer::Clock, now + CLOCK_INTERVAL);
        self.tell_all(self.standing(now), now);
    }

    pub(super) fn standing(&self, now: Instant) -> Control {
        let ready = self.phase == Phase::Settled;
        Control::Standing(Standing {
            term: self.term,
            ready,
            clock: self.clock(now),
            awaiting: self.awaiting,
            complete: self.complete,
        })
    }

    /// Whether every link leads to a known node, and every node has a head end in sync.
    ///
    /// A complete topology may still have loose ends, such as the routers' links to us.
    fn knows_whole_network(&self) -> bool {
        if !self.config.children.is_empty() {
            return self.config.children.iter().all(|it| self.head_ends.synced(&it.name).is_some());
        }
        // A part of the network can look whole, and an adjacency will soon tell.
        let mut interfaces = self.config.ospf.interfaces.iter();
        if !self.topology.ospf.is_complete() && interfaces.any(|it| it.config.address.is_some()) {
            return false;
        }
        let synced = || self.head_ends.iter().filter(|it| it.presence == Presence::SYNCED);
        let ted = self.topology.ted();
        // Even the nodes of a large network take long, so those wait until it could be whole.
        let is_node = |advert: &Arc<Advert>| matches!(advert.subject(), Subject::Node(_));
        let routers = ted.owners().filter(|it| it.is_some_and(|it| !it.is_pseudonode()));
        if routers.filter(|&it| ted.owned_by(it).any(is_node)).nth(synced().count()).is_some() {
            return false;
        }
        let is_large = ted.len() > Topology::LARGE;
        let topology = if is_large { Topology::of_nodes(ted) } else { Topology::new(ted) };
        let mut heard: Vec<_> = topology.nodes.iter().map(|it| it.id.is_pseudonode()).collect();
        synced().filter_map(|it| topology.node_of(it)).for_each(|node| heard[node] = true);
        !heard.is_empty()
            && heard.iter().all(|&heard| heard)
            && (self.complete || !is_large && topology.links.iter().all(|link| link.ends.is_ok()))
    }
}
