//! The state of each path from a node (equations 2 and 3), and which to try first (algorithm 1).

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use etalon_api::v1::{PeeringVariant, Relation};
use etalon_model::routes::{Budget, Destination, MAX_PATH, Profile, Route, State, Table, Wear};

use super::{Border, Premises};

/// The routes in use, by the AS number of the neighbour that has sent them.
pub type Rib = BTreeMap<u32, Table>;

/// How a domain deals with its neighbours.
#[derive(Clone, Debug, Default)]
pub struct Policy {
    /// Its AS number.
    pub asn: u32,
    /// Its name.
    pub name: Arc<str>,
    /// What it tells, and goes by.
    pub variant: PeeringVariant,
    /// How many paths it advertises for one destination at one border node.
    pub max_paths: usize,
    /// How many of other domains' routes it passes on to one neighbour.
    pub max_exports: usize,
    /// By AS number.
    pub neighbours: BTreeMap<u32, Terms>,
}

/// What is agreed with one neighbour.
#[derive(Clone, Copy, Debug)]
pub struct Terms {
    /// What it is to us.
    pub relation: Relation,
    /// Routes with a higher one come first.
    pub local_pref: u32,
}

/// All that a domain chooses a path by.
#[derive(Clone, Copy)]
#[allow(missing_docs)]
pub struct Outlook<'a> {
    pub policy: &'a Policy,
    pub premises: &'a Premises,
    pub rib: &'a Rib,
}

/// A neighbour's route, with our own way to its entry.
#[derive(Clone, Debug)]
pub struct Candidate {
    /// As it was advertised.
    pub route: Arc<Route>,
    /// Our border node.
    pub exit: u32,
    /// Of the whole way.
    pub profile: Profile,
    /// The first unit and the state of the best slot.
    pub slot: Option<(i32, State)>,
    /// Up to the entry.
    wear: Wear,
}

impl Terms {
    /// With the preference that earns most: a customer pays, and a provider is paid.
    pub fn usual(relation: Relation) -> Self {
        let local_pref = match relation {
            Relation::Customer => 300,
            Relation::Peer => 200,
            Relation::Provider | Relation::Unspecified => 100,
        };
        Self { relation, local_pref }
    }
}

impl Policy {
    /// Whether lightpaths may pass through, between these two neighbours (the paper's table 1).
    pub fn carries(&self, from: u32, to: u32) -> bool {
        let terms = self.neighbours.get(&from).zip(self.neighbours.get(&to));
        terms.is_some_and(|(a, b)| {
            from != to && [a.relation, b.relation].contains(&Relation::Customer)
        })
    }

    /// Whether its border nodes move signals to other slots.
    pub fn converts(&self) -> bool {
        self.variant == PeeringVariant::Pvp2Wc
    }

    /// Whether it tells more of a path than what is free on it.
    pub(super) fn has_path_state(&self) -> bool {
        self.variant != PeeringVariant::Obgp
    }

    /// What the variant keeps of a state. The four differ in little else.
    pub(super) fn shown(&self, state: State) -> State {
        match self.variant {
            PeeringVariant::Obgp => State::free_on(state.enaw.min(1)),
            PeeringVariant::Pvp1 => State::free_on(state.enaw),
            _ => state,
        }
    }
}

impl Candidate {
    /// The domain that it leads to first.
    pub fn neighbour(&self) -> u32 {
        self.route.key.path[0]
    }

    /// What is left of the route's budgets at our node (equation 6).
    pub(super) fn budgets(&self) -> Vec<Budget> {
        self.route.budgets.iter().filter_map(|it| it.before(self.wear)).collect()
    }
}

impl Outlook<'_> {
    /// The best first, as seen from a node or else from each one's exit. Those with no slot of this
    /// width come last: their state may be old.
    pub fn candidates(
        self,
        from: Option<u32>,
        destination: Destination,
        width: u32,
    ) -> Vec<Candidate> {
        let mut ranked = Vec::new();
        for Border { neighbour, bundle } in &self.premises.layout.borders {
            let [exit, entry] = bundle.ends;
            let (Some(terms), Some(table), Some(inner)) = (
                self.policy.neighbours.get(neighbour),
                self.rib.get(neighbour),
                self.premises.way(from.unwrap_or(exit), exit),
            ) else {
                continue;
            };
            let is_usable = |it: &&Arc<Route>| {
                it.key.entry == entry
                    && it.key.path.len() < MAX_PATH
                    && !it.key.path.contains(&self.policy.asn)
            };
            for route in table.to(destination).filter(is_usable) {
                let own = inner.free.zip(&bundle.free, |a, b| State {
                    enaw: a.enaw.min(b.enaw),
                    cost: load(a) + load(b),
                });
                let hops = route.key.path.len() as u32;
                let profile = own.zip(&route.profile, |own, theirs| {
                    // A neighbour that tells no costs must not seem to have none.
                    let cost = (own.cost + (theirs.cost / hops).max(load(theirs))) * (hops + 1);
                    self.policy.shown(State { enaw: own.enaw.min(theirs.enaw), cost })
                });
                let slot = profile.best_slot(width);
                let (start, best) = slot.unwrap_or_default();
                let to_entry = self.policy.shown(own.slot(start..start + 1).unwrap_or_default());
                let rank = (
                    (slot.is_none(), Reverse(terms.local_pref)),
                    (best.cost, hops, Reverse(best.enaw)),
                    (from != Some(exit), Reverse(to_entry.enaw)),
                    (&route.key.path, entry, exit),
                );
                let wear = inner.wear + bundle.wear;
                ranked.push((rank, Candidate { route: route.clone(), exit, profile, slot, wear }));
            }
        }
        ranked.sort_by(|a, b| a.0.cmp(&b.0));
        ranked.into_iter().map(|(_, candidate)| candidate).collect()
    }
}

/// A term of equation 3, in thousandths.
pub(super) fn load(state: State) -> u32 {
    if state.enaw == State::UNLIMITED.enaw { 0 } else { 1000 / u32::from(state.enaw.max(1)) }
}
