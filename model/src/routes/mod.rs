//! The routes that neighbouring domains advertise to each other.
//!
//! A route names domains and two nodes, and no link. A node is known by its router id, and a
//! domain by its AS number.

mod profile;
#[cfg(test)]
mod tests;
mod wear;
mod wire;

use std::sync::Arc;

use imbl::OrdMap;
use imbl::ordmap::DiffItem;

pub use self::profile::{Profile, State};
pub use self::wear::{Budget, Wear};
pub use self::wire::{Notice, end_of_rib, read_update, updates};

/// The most domains on a path.
pub const MAX_PATH: usize = 32;
/// The most routes that one neighbour may be allowed.
pub const MAX_ROUTES: usize = 100_000;

/// A node of any domain. Two domains may use the same router id.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Destination {
    /// Its domain.
    pub domain: u32,
    /// Its router id.
    pub node: u32,
}

/// What tells one route from another.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key {
    /// Where it ends.
    pub destination: Destination,
    /// The advertiser's border node, where it begins.
    pub entry: u32,
    /// From the advertiser's domain to the destination's.
    pub path: Arc<[u32]>,
}

/// A path, and its state.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Route {
    /// The path.
    pub key: Key,
    /// The destination's.
    pub name: Arc<str>,
    /// That of the destination's domain.
    pub domain: Arc<str>,
    /// What is free along it.
    pub profile: Profile,
    /// For each mode that can cross it with no regenerator.
    pub budgets: Vec<Budget>,
}

/// What an UPDATE says of one route.
#[derive(Clone, Debug, PartialEq)]
pub enum Change {
    /// It is new, or has another state.
    Announce(Arc<Route>),
    /// It is gone.
    Withdraw(Key),
}

/// What one domain advertises to another. A clone is a snapshot.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Table(OrdMap<Key, Arc<Route>>);

impl Change {
    /// Of its route.
    pub fn key(&self) -> &Key {
        match self {
            Self::Announce(route) => &route.key,
            Self::Withdraw(key) => key,
        }
    }
}

impl Table {
    /// Says whether it had that route before.
    pub fn apply(&mut self, change: Change) -> bool {
        match change {
            Change::Announce(route) => self.0.insert(route.key.clone(), route).is_some(),
            Change::Withdraw(key) => self.0.remove(&key).is_some(),
        }
    }

    /// How many routes it has.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether it has none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// In order of their keys.
    pub fn iter(&self) -> impl Iterator<Item = &Arc<Route>> {
        self.0.values()
    }

    /// One route.
    pub fn get(&self, key: &Key) -> Option<&Arc<Route>> {
        self.0.get(key)
    }

    /// Those to one destination.
    pub fn to(&self, destination: Destination) -> impl Iterator<Item = &Arc<Route>> {
        let later = self.0.range(Key { destination, ..Key::default() }..);
        later.map(|(_, route)| route).take_while(move |it| it.key.destination == destination)
    }

    /// What makes it `later`. It costs in proportion to that, if the one was made from the other.
    pub fn changes_to<'a>(&'a self, later: &'a Self) -> impl Iterator<Item = Change> {
        self.0.diff(&later.0).map(|it| match it {
            DiffItem::Add(_, route) | DiffItem::Update { new: (_, route), .. } => {
                Change::Announce(route.clone())
            }
            DiffItem::Remove(key, _) => Change::Withdraw(key.clone()),
        })
    }
}
