//! The traffic-engineering database: BGP-LS adverts, kept as they came and read once.

mod advert;
mod adverts;
mod drift;
mod facts;
mod from_ospf;
mod index;
mod supply;
mod topology;

use std::ops::Deref;
use std::sync::Arc;

/// How the IGP names a router or a LAN.
pub use etalon_bgp_ls::IgpRouterId as NodeId;
use etalon_bgp_ls::Nlri;
pub use etalon_bgp_ls::Sid;

pub use self::advert::{Advert, domain_of, owner_of};
pub use self::adverts::Adverts;
pub use self::drift::Drift;
pub use self::facts::{Area, GlobalBlock, LinkFacts, NodeFacts, Subject, Transceiver};
pub use self::from_ospf::Translator;
use self::index::Index;
pub use self::topology::{Link, LinkProblem, Node, Topology, UnknownNode};
use crate::{Lane, Resource, UnitSet};

/// Something to do to a [`Ted`].
#[derive(Clone, Debug)]
pub enum Change {
    /// Add or replace an advert.
    Announce(Arc<Advert>),
    /// Remove the one that has this key.
    Withdraw(Nlri),
}

/// [`Adverts`], with the indexes that tell what is free.
#[derive(Clone, Debug, Default)]
pub struct Ted {
    adverts: Adverts,
    suppliers: Index<Resource>,
    /// The adverts that say what may be reserved on each packet link.
    reservable: Index<Lane>,
    shape: u64,
}

impl Deref for Ted {
    type Target = Adverts;

    fn deref(&self) -> &Adverts {
        &self.adverts
    }
}

impl Ted {
    /// Makes a change, and says whether it was one.
    pub fn apply(&mut self, change: Change) -> bool {
        match change {
            Change::Announce(advert) => self.insert(advert),
            Change::Withdraw(nlri) => self.remove(owner_of(&nlri), &nlri),
        }
    }

    /// Adds or replaces an advert, and says whether that changed anything.
    pub fn insert(&mut self, advert: Arc<Advert>) -> bool {
        let old = self.adverts.insert(advert.clone());
        let before = old.as_ref().map_or(&Subject::Other, |old| old.subject());
        self.shape += u64::from(before != advert.subject());
        old.as_ref().inspect(|old| self.discount(old));
        advert.supply().for_each(|(resource, _)| self.suppliers.enter(resource, &advert));
        reservable_in(&advert).inspect(|&(lane, _)| self.reservable.enter(lane, &advert));
        old.is_none_or(|old| old != advert)
    }

    /// Withdraws an advert, and says whether it was there.
    pub fn remove(&mut self, owner: Option<NodeId>, nlri: &Nlri) -> bool {
        let Some(old) = self.adverts.remove(owner, nlri) else { return false };
        self.discount(&old);
        self.shape += u64::from(*old.subject() != Subject::Other);
        true
    }

    /// The adverts that say what is free of `resource`.
    pub fn suppliers(&self, resource: Resource) -> &[Arc<Advert>] {
        self.suppliers.get(resource)
    }

    /// The units of `resource` that its advert shows as free.
    pub fn advertised(&self, resource: Resource) -> Option<&UnitSet> {
        let mut supply = self.suppliers(resource).first()?.supply();
        supply.find_map(|(supplied, free)| (supplied == resource).then_some(free))
    }

    /// The name that a link's spectrum has at its far end.
    pub fn twin(&self, resource: Resource) -> Option<Resource> {
        let advert = self.suppliers(resource).first()?;
        let Subject::Link(link) = advert.subject() else { return None };
        let stated = link.far_port.map(Resource::Slices);
        if stated.is_some_and(|twin| !self.suppliers(twin).is_empty()) {
            return stated;
        }
        // An advert need not give the far end's TE router id or interface.
        let back = self.way_back(advert.owner()?, link).and_then(|back| back.port);
        back.map(Resource::Slices).or(stated)
    }

    /// The other direction of a link that leaves `owner`.
    fn way_back(&self, owner: NodeId, link: &LinkFacts) -> Option<&Arc<LinkFacts>> {
        let candidates = self.owned_by(link.remote).filter_map(|advert| match advert.subject() {
            Subject::Link(back) if back.remote == Some(owner) && link.opposes(back) => Some(back),
            _ => None,
        });
        candidates.min_by_key(|back| link.distance_to(back))
    }

    /// The bits a second that may be reserved on a link.
    pub(crate) fn reservable(&self, lane: Lane) -> Option<u64> {
        self.reservable.get(lane).iter().filter_map(|it| Some(reservable_in(it)?.1)).max()
    }

    /// Rises whenever the [`Topology`] changes, which a change in what is free does not do.
    pub fn shape(&self) -> u64 {
        self.shape
    }

    fn discount(&mut self, old: &Advert) {
        old.supply().for_each(|(resource, _)| self.suppliers.strike(resource, old));
        reservable_in(old).inspect(|&(lane, _)| self.reservable.strike(lane, old));
    }
}

fn reservable_in(advert: &Advert) -> Option<(Lane, u64)> {
    let Subject::Link(link) = advert.subject() else { return None };
    link.lane().zip(link.reservable).filter(|_| link.max_slot_width.is_none())
}
