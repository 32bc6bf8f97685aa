//! Every domain's agent, and the messages between them.

use std::collections::BTreeMap;
use std::time::Duration;

use etalon_api::v1::Relation;
use etalon_engine::peering::{Agent, Policy, Terms};
use etalon_inventory::MICROSECONDS_PER_KM;
use etalon_model::routes::{Change, Table};

use super::{Map, Strategy, asn_of};

/// An agent reads one message after another.
const READING_TIME: Duration = Duration::from_millis(1);

pub(super) struct Sessions {
    pub(super) agents: Vec<Agent>,
    /// By sender, and then by receiver.
    lines: Vec<BTreeMap<usize, Line>>,
    /// By when each arrives, and then in the order of sending.
    in_flight: BTreeMap<(Duration, u64), Flight>,
    busy_until: Vec<Duration>,
    serial: u64,
    /// The UPDATEs that have not waited for a keepalive.
    pub(super) messages: u64,
    /// The keepalives that have had something to tell.
    pub(super) state_keepalives: u64,
}

struct Line {
    delay: Duration,
    sent: Table,
}

/// With the sender's table as it leaves it.
struct Flight {
    from: usize,
    to: usize,
    table: Table,
    messages: u32,
}

impl Sessions {
    /// The paper has no policies, so every domain carries every other's lightpaths.
    pub(super) fn new(map: &Map, strategy: Strategy) -> Self {
        let mut lines = Vec::from_iter(map.names.iter().map(|_| BTreeMap::new()));
        for &([a, b], km) in &map.links {
            let delay = Duration::from_micros((km * MICROSECONDS_PER_KM).min(1e6) as u64);
            lines[a].insert(b, Line { delay, sent: Table::default() });
            lines[b].insert(a, Line { delay, sent: Table::default() });
        }
        let agent = |(domain, lines): (usize, &BTreeMap<usize, _>)| {
            let neighbours =
                lines.keys().map(|&it| (asn_of(it), Terms::usual(Relation::Customer))).collect();
            let (asn, max_paths) = (asn_of(domain), strategy.paths.into());
            Agent::new(
                Policy {
                    asn,
                    variant: strategy.variant,
                    max_paths,
                    max_exports: usize::MAX,
                    neighbours,
                    ..Policy::default()
                }
                .into(),
            )
        };
        Self {
            agents: lines.iter().enumerate().map(agent).collect(),
            busy_until: vec![Duration::ZERO; lines.len()],
            lines,
            in_flight: BTreeMap::new(),
            serial: 0,
            messages: 0,
            state_keepalives: 0,
        }
    }

    /// Sends what an agent has to tell. On a keepalive, its announcements ride on that.
    pub(super) fn speak(&mut self, from: usize, is_keepalive: bool, now: Duration) {
        let agent = &mut self.agents[from];
        if is_keepalive {
            agent.keepalive();
        }
        if std::iter::from_fn(|| agent.advance().then_some(())).count() == 0 {
            return;
        }
        for (&to, line) in &mut self.lines[from] {
            let (table, mut kinds) = (agent.adverts(asn_of(to)), [false; 2]);
            line.sent
                .changes_to(&table)
                .for_each(|it| kinds[usize::from(matches!(it, Change::Withdraw(_)))] = true);
            let [announces, withdraws] = kinds.map(u32::from);
            if announces + withdraws > 0 {
                let riding = announces * u32::from(is_keepalive);
                self.state_keepalives += u64::from(riding);
                self.messages += u64::from(announces + withdraws - riding);
                (line.sent, self.serial) = (table.clone(), self.serial + 1);
                let arrival = now.max(self.busy_until[from]) + line.delay;
                self.in_flight.insert(
                    (arrival, self.serial),
                    Flight { from, to, table, messages: announces + withdraws },
                );
            }
        }
    }

    /// Has the agents read all that arrives by `until`, and says when the last one had.
    pub(super) fn deliver(&mut self, until: Duration) -> Option<Duration> {
        let mut last = None;
        while let Some(entry) = self.in_flight.first_entry().filter(|it| it.key().0 <= until) {
            let ((arrival, _), Flight { from, to, table, messages }) = entry.remove_entry();
            self.busy_until[to] = self.busy_until[to].max(arrival) + READING_TIME * messages;
            self.agents[to].learn(asn_of(from), &table);
            self.speak(to, false, arrival);
            last = last.max(Some(self.busy_until[to]));
        }
        last
    }
}
