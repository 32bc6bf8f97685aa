//! What a domain advertises to each neighbour, and when.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;
use std::sync::Arc;

use etalon_model::routes::{Budget, Change, Destination, Key, Profile, Route, State, Table};

use super::decision::load;
use super::exports::Exports;

/// With more than this outdated, all counts as that.
const MOST_OUTDATED: usize = 10_000;
use super::{Candidate, Layout, Outlook, Policy, Premises, Rib};

/// One domain's part in the protocol, without I/O and without a clock.
///
/// Tell it what has changed, and of each keepalive. Then [`advance`](Self::advance) it until it is
/// done, and bring each neighbour up to date with its [`adverts`](Self::adverts).
#[derive(Default)]
pub struct Agent {
    policy: Arc<Policy>,
    premises: Premises,
    rib: Rib,
    adverts: BTreeMap<u32, Exports>,
    due: BTreeMap<Destination, Review>,
    /// They take turns, so that none keeps the others waiting.
    last_reviewed: Option<Destination>,
    has_gone_round: bool,
    /// The destinations whose state the next keepalive has to bring up to date.
    outdated: BTreeSet<Destination>,
    is_all_outdated: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Review {
    /// No path gives way for its state alone, and one is told again only if other units are free.
    Reachability,
    State,
}

impl Agent {
    /// One that has no links yet.
    pub fn new(policy: Arc<Policy>) -> Self {
        Self { policy, ..Self::default() }
    }

    /// What it knows now, whatever it has advertised.
    pub fn outlook(&self) -> Outlook<'_> {
        Outlook { policy: &self.policy, premises: &self.premises, rib: &self.rib }
    }

    /// All that one neighbour is to have.
    pub fn adverts(&self, neighbour: u32) -> Table {
        self.adverts.get(&neighbour).map(|it| it.table.clone()).unwrap_or_default()
    }

    /// Whether it has looked at every destination at least once.
    pub fn has_gone_round(&self) -> bool {
        self.has_gone_round
    }

    /// Takes in the state of the domain's own links.
    pub fn survey(&mut self, layout: Layout) {
        if layout != self.premises.layout {
            let reaches_as_before = layout.reaches_as(&self.premises.layout);
            self.is_all_outdated |= self.policy.has_path_state();
            self.premises = Premises::new(layout);
            if !reaches_as_before {
                self.review(self.destinations(), Review::Reachability);
            }
        }
    }

    /// Takes in all that a neighbour advertises now.
    pub fn learn(&mut self, neighbour: u32, table: &Table) {
        let before = self.rib.insert(neighbour, table.clone()).unwrap_or_default();
        for change in before.changes_to(table) {
            let (key, destination) = (change.key(), change.key().destination);
            self.outdated.extend(self.policy.has_path_state().then_some(destination));
            let is_alike = |(a, b): (&Arc<Route>, &Arc<Route>)| a.profile.frees_as(&b.profile);
            if !self.policy.has_path_state()
                || !before.get(key).zip(table.get(key)).is_some_and(is_alike)
            {
                self.review([destination], Review::Reachability);
            }
        }
        if self.outdated.len() > MOST_OUTDATED {
            (self.outdated, self.is_all_outdated) = (BTreeSet::new(), true);
        }
    }

    /// It is time to tell of changes in state.
    pub fn keepalive(&mut self) {
        let outdated = std::mem::take(&mut self.outdated);
        let all = std::mem::take(&mut self.is_all_outdated).then(|| self.destinations());
        self.review(all.unwrap_or(outdated), Review::State);
    }

    /// Does a little of what is due, and says whether there was any.
    pub fn advance(&mut self) -> bool {
        if !self.due.is_empty() && self.premises.explore_a_border() {
            return true;
        }
        let Some((destination, review)) = self.next_due() else { return false };
        let mut at_entries = BTreeMap::new();
        for &neighbour in self.policy.neighbours.keys() {
            let borders =
                self.premises.layout.borders.iter().filter(|it| it.neighbour == neighbour);
            let mut routes = Vec::new();
            for entry in BTreeSet::from_iter(borders.map(|it| it.bundle.ends[0])) {
                if destination.domain == self.policy.asn {
                    routes.extend(self.own_route(entry, destination));
                } else {
                    let rank = || {
                        self.outlook().candidates(
                            Some(entry),
                            destination,
                            self.premises.layout.least_width,
                        )
                    };
                    routes.extend(self.exports(
                        neighbour,
                        entry,
                        at_entries.entry(entry).or_insert_with(rank),
                        review,
                    ));
                }
            }
            let exports = self.adverts.entry(neighbour).or_default();
            let gone = exports
                .table
                .to(destination)
                .filter(|old| routes.iter().all(|it| it.key != old.key));
            let mut changes = Vec::from_iter(gone.map(|it| Change::Withdraw(it.key.clone())));
            routes.retain(|new| match (exports.table.get(&new.key), review) {
                (None, _) => true,
                (Some(old), Review::Reachability) => !old.profile.frees_as(&new.profile),
                (Some(old), Review::State) => **old != *new,
            });
            changes.extend(routes.into_iter().map(|it| Change::Announce(it.into())));
            for change in changes {
                if !exports.apply(change, &self.policy) {
                    self.outdated.insert(destination);
                }
            }
        }
        true
    }

    fn next_due(&mut self) -> Option<(Destination, Review)> {
        let after = self.last_reviewed.map_or(Bound::Unbounded, Bound::Excluded);
        let next = self.due.extract_if((after, Bound::Unbounded), |_, _| true).next();
        self.has_gone_round |= next.is_none();
        let next = next.or_else(|| self.due.pop_first());
        self.last_reviewed = next.map(|(destination, _)| destination);
        next
    }

    fn review(&mut self, destinations: impl IntoIterator<Item = Destination>, review: Review) {
        let review = if self.policy.has_path_state() { review } else { Review::State };
        for destination in destinations {
            let due = self.due.entry(destination).or_insert(review);
            *due = review.max(*due);
        }
    }

    fn destinations(&self) -> BTreeSet<Destination> {
        let named = self.premises.layout.nodes.iter().filter(|(_, it)| it.name.is_some());
        let own = named.map(|(&node, _)| Destination { domain: self.policy.asn, node });
        let routes = self
            .rib
            .values()
            .chain(self.adverts.values().map(|it| &it.table))
            .flat_map(Table::iter);
        own.chain(routes.map(|it| it.key.destination)).collect()
    }

    fn own_route(&self, entry: u32, destination: Destination) -> Option<Route> {
        let Layout { nodes, limits, least_width, .. } = &self.premises.layout;
        let (name, way) = (
            nodes.get(&destination.node)?.name.clone()?,
            self.premises.way(entry, destination.node)?,
        );
        let profile = way.free.map(|it| self.policy.shown(State { cost: load(it), ..it }));
        let (_, best) = profile.best_slot(*least_width)?;
        let budgets = limits.iter().filter_map(|it: &Budget| it.before(way.wear)).collect();
        let key = Key { destination, entry, path: [self.policy.asn].into() };
        let profile = self.advertised(&key, profile, best);
        Some(Route { key, name, domain: self.policy.name.clone(), profile, budgets })
    }

    /// The best of the `candidates` from `entry` that the policy lets `neighbour` have.
    fn exports(
        &self,
        neighbour: u32,
        entry: u32,
        candidates: &[Candidate],
        review: Review,
    ) -> Vec<Route> {
        let is_allowed = |it: &&Candidate| {
            it.slot.is_some()
                && self.policy.carries(neighbour, it.neighbour())
                && !it.route.key.path.contains(&neighbour)
        };
        let mut allowed = Vec::from_iter(candidates.iter().filter(is_allowed));
        let is_advertised = |it: &Candidate| {
            let mut told = self
                .adverts
                .get(&neighbour)
                .into_iter()
                .flat_map(|told| told.table.to(it.route.key.destination));
            told.any(|told| told.key.entry == entry && told.key.path[1..] == *it.route.key.path)
        };
        if review == Review::Reachability {
            allowed.sort_by_cached_key(|it| !is_advertised(it));
        }

        let mut routes = Vec::<Route>::new();
        for candidate in allowed {
            let Route { key, name, domain, .. } = &*candidate.route;
            if routes.len() < self.policy.max_paths
                && routes.iter().all(|it| it.key.path[1..] != *key.path)
            {
                let path = [self.policy.asn].iter().chain(&*key.path).copied().collect();
                let key = Key { destination: key.destination, entry, path };
                let profile = self.advertised(
                    &key,
                    candidate.profile.clone(),
                    candidate.slot.unwrap_or_default().1,
                );
                routes.push(Route {
                    key,
                    name: name.clone(),
                    domain: domain.clone(),
                    profile,
                    budgets: candidate.budgets(),
                });
            }
        }
        routes
    }

    /// A converter at the entry opens every unit that is closed, by way of the `best`.
    fn advertised(&self, key: &Key, profile: Profile, best: State) -> Profile {
        let layout = &self.premises.layout;
        let converters = layout
            .nodes
            .get(&key.entry)
            .filter(|_| self.policy.converts())
            .map_or(0, |it| it.converters);
        if converters == 0 {
            return profile.abridged();
        }
        let cost = best.cost + load(State::free_on(converters)) * key.path.len() as u32;
        let converted =
            Profile::new([(layout.band.clone(), State { enaw: converters.min(best.enaw), cost })]);
        profile
            .zip(&converted, |direct, converted| if direct.enaw > 0 { direct } else { converted })
            .abridged()
    }
}
