//! The sessions that bring the routes of neighbouring domains, and relaying those to the replicas.
//!
//! A neighbour's routes outlast its session, so that it can change its envoy (as in RFC 4724).

mod inbox;
mod penalty;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use etalon_api::v1::{self, PeeringState};
use etalon_bgp_ls::{self as bgp, Cease, ErrorCode, Family, Update};
use etalon_model::routes::{self, Notice, Table};
use etalon_runtime::net::{ConnectionId, Heard};
use etalon_runtime::tls::Identity;
use tracing::{info, warn};

use self::inbox::Inbox;
use self::penalty::Penalty;
use super::feeds::FeedId;
use super::{Peer, Reflector, Role, Timer};

/// However fast a neighbour talks, the replicas hear of it no more often than this.
const RELAY_PAUSE: Duration = Duration::from_millis(10);
const REVIEW_INTERVAL: Duration = Duration::from_secs(1);
/// Connections from one neighbour that are not up yet.
const MAX_OPENING: usize = 4;

/// The domains that send us their routes. `docs/peering.md` explains each.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PeeringConfig {
    /// The name in each one's certificate, by its AS number.
    pub neighbours: BTreeMap<u32, Arc<str>>,
    /// For each.
    pub max_routes: usize,
    /// How long its routes are kept with no session.
    pub restart_time: Duration,
}

impl Default for PeeringConfig {
    fn default() -> Self {
        Self {
            neighbours: BTreeMap::new(),
            max_routes: 10_000,
            restart_time: Duration::from_secs(30),
        }
    }
}

#[derive(Default)]
pub(super) struct Neighbour {
    opening: Vec<ConnectionId>,
    session: Option<ConnectionId>,
    /// Since when it has had routes that no session has brought again.
    restarting_since: Option<Instant>,
    /// For its sessions.
    penalty: Penalty,
    inbox: Inbox,
    problem: String,
    /// As the replicas have been told.
    relayed: (v1::Neighbour, Table),
}

impl Neighbour {
    fn standing(&self, now: Instant) -> v1::Neighbour {
        let state = match self.session {
            None if self.penalty.suppresses(now) => PeeringState::HeldDown,
            _ if self.restarting_since.is_some() => PeeringState::Restarting,
            None => PeeringState::Down,
            Some(_) => PeeringState::Up,
        };
        v1::Neighbour {
            state: state.into(),
            damped: (self.inbox.len() - self.inbox.usable().len()) as u32,
            loops: self.inbox.loops,
            problem: self.problem.clone(),
            ..v1::Neighbour::default()
        }
    }

    fn end_restart(&mut self) {
        self.restarting_since = None;
        self.inbox.drop_stale();
    }
}

impl Reflector {
    pub(super) fn reach_neighbour(
        &mut self,
        id: ConnectionId,
        holder: Option<Identity>,
        now: Instant,
    ) {
        let mut known = self.config.peering.neighbours.iter();
        let meant = known.find(|(_, name)| holder.as_ref().is_some_and(|it| it.answers_to(name)));
        let Some((&asn, _)) = meant else { return self.sessions.close(id) };
        let neighbour = self.neighbours.entry(asn).or_default();
        if neighbour.penalty.suppresses(now) {
            return self.sessions.close(id);
        }
        neighbour.opening.push(id);
        if neighbour.opening.len() > MAX_OPENING {
            self.sessions.close(neighbour.opening.remove(0));
        }
        let config = bgp::Config {
            family: Family::OPTICAL_ROUTES,
            peer_asn: Some(asn),
            // The lower of the two counts, so the neighbour sets the pace.
            hold_time: u16::MAX,
            ..bgp::Config::new(self.config.asn, self.config.router_id)
        };
        self.sessions.start_bgp(id, Peer(Role::Neighbour(Some(asn))), config, now);
    }

    pub(super) fn hear_neighbour(
        &mut self,
        asn: u32,
        id: ConnectionId,
        heard: Heard,
        now: Instant,
    ) {
        let neighbour = self.neighbours.entry(asn).or_default();
        neighbour.opening.retain(|&it| it != id);
        match heard {
            // Its last envoy may have frozen, and not know that it has a successor.
            Heard::BgpOpen(_) => {
                info!(asn, "a session with a neighbour is up");
                neighbour.session.replace(id).inspect(|&old| self.sessions.close(old));
                neighbour.restarting_since.get_or_insert(now);
                neighbour.inbox.mark_stale();
                neighbour.penalty.flap(1.0, now);
                neighbour.problem.clear();
            }
            Heard::Bgp(update) if neighbour.session == Some(id) => {
                self.take_routes(asn, id, &update, now)
            }
            Heard::Down(reason, _) if neighbour.session.is_none_or(|it| it == id) => {
                if neighbour.session.take().is_some() {
                    neighbour.restarting_since.get_or_insert(now);
                    neighbour.inbox.mark_stale();
                }
                if neighbour.problem != reason {
                    warn!(asn, reason, "no session with a neighbour");
                    neighbour.problem = reason;
                }
            }
            _ => {}
        }
        self.timers.hasten(Timer::Neighbour(asn), now + RELAY_PAUSE);
    }

    /// Does what time calls for, and tells the replicas what has changed.
    pub(super) fn review_neighbour(&mut self, asn: u32, now: Instant) {
        let neighbour = self.neighbours.entry(asn).or_default();
        // A session that has come back in time gets as long again for its transfer.
        let patience =
            self.config.peering.restart_time * (1 + u32::from(neighbour.session.is_some()));
        if neighbour.restarting_since.is_some_and(|it| it + patience <= now) {
            neighbour.end_restart();
        }
        neighbour.inbox.forgive(now);
        if neighbour.restarting_since.is_some()
            || neighbour.inbox.has_penalties()
            || neighbour.penalty.suppresses(now)
        {
            self.timers.set(Timer::Neighbour(asn), now + REVIEW_INTERVAL);
        }
        let (standing, table) = (neighbour.standing(now), neighbour.inbox.usable().clone());
        let changes = Vec::from_iter(neighbour.relayed.1.changes_to(&table));
        let (before, _) = std::mem::replace(&mut neighbour.relayed, (standing.clone(), table));
        if !changes.is_empty() || standing != before {
            for message in
                (Notice { neighbour: asn, standing, changes }).into_messages(self.config.enterprise)
            {
                self.send_to_all(&message, now);
            }
        }
    }

    /// Tells a new feed.
    pub(super) fn introduce_neighbours(&mut self, feed: FeedId, now: Instant) {
        let messages = self.neighbours.iter().flat_map(|(&neighbour, it)| {
            let (standing, changes) =
                (it.relayed.0.clone(), Table::default().changes_to(&it.relayed.1).collect());
            Notice { neighbour, standing, changes }.into_messages(self.config.enterprise)
        });
        for message in Vec::from_iter(messages) {
            self.send_to(feed, &message, now);
        }
    }

    fn take_routes(&mut self, asn: u32, id: ConnectionId, update: &Update, now: Instant) {
        let (most, neighbour) =
            (self.config.peering.max_routes, self.neighbours.entry(asn).or_default());
        let (code, fault) = match routes::read_update(update, asn) {
            Ok(None) => return neighbour.end_restart(),
            Ok(Some(changes)) => {
                changes
                    .into_iter()
                    .for_each(|it| neighbour.inbox.take(it, self.config.asn, 2 * most, now));
                if neighbour.inbox.len() > 2 * most {
                    neighbour.inbox.drop_stale();
                }
                if neighbour.inbox.fresh() <= most {
                    return;
                }
                (
                    Cease::MAXIMUM_PREFIXES_REACHED.into(),
                    format!("it has sent more than {most} routes"),
                )
            }
            Err(fault) => (ErrorCode::OPTIONAL_ATTRIBUTE_ERROR, fault),
        };
        warn!(asn, fault, "dropped a neighbour, and its routes");
        self.sessions.bgp(id).into_iter().for_each(|it| it.refuse(code, &fault));
        self.sessions.close(id);
        neighbour.opening.drain(..).for_each(|it| self.sessions.close(it));
        (neighbour.session, neighbour.penalty, neighbour.problem) =
            (None, Penalty::full(now), fault);
        neighbour.inbox.mark_stale();
        neighbour.end_restart();
    }
}
