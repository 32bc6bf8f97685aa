//! What all LSPs and claims hold together.

use std::borrow::Cow;

use imbl::OrdMap;
use smallvec::SmallVec;

use crate::bandwidth::Load;
use crate::{Footprint, Resource};
use crate::{Lane, UnitSet};

/// How many holders each unit of each resource has, and the load on each packet link.
///
/// More than one is normal: an LSP and the claim for its change share units.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Ledger {
    tallies: OrdMap<Resource, Tally>,
    loads: OrdMap<Lane, Load>,
}

/// Counts in binary: set `k` has the units whose number of holders has bit `k`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Tally(SmallVec<[UnitSet; 1]>);

impl Ledger {
    /// Counts one more holder of `footprint`.
    pub fn add(&mut self, footprint: &Footprint) {
        for (resource, units) in footprint.iter().filter(|(_, units)| !units.is_empty()) {
            match self.tallies.get_mut(&resource) {
                Some(tally) => tally.add(units),
                None => drop(self.tallies.insert(resource, Tally([units.clone()].into()))),
            }
        }
        self.book(footprint, Load::plus);
    }

    /// Undoes one [`add`](Self::add).
    pub fn remove(&mut self, footprint: &Footprint) {
        for (resource, units) in footprint.iter() {
            let Some(tally) = self.tallies.get_mut(&resource) else { continue };
            tally.remove(units);
            if tally.0.is_empty() {
                self.tallies.remove(&resource);
            }
        }
        self.book(footprint, Load::minus);
    }

    /// The units of `resource` that have a holder other than `own`.
    pub fn taken(&self, resource: Resource, own: &Footprint) -> UnitSet {
        let Some(mut tally) = self.tallies.get(&resource).map(Cow::Borrowed) else {
            return UnitSet::default();
        };
        own.units_of(resource).for_each(|units| tally.to_mut().remove(units));
        tally.held()
    }

    /// Whether nothing is held.
    pub fn is_empty(&self) -> bool {
        self.tallies.is_empty() && self.loads.is_empty()
    }

    pub(crate) fn load_on(&self, lane: Lane) -> Load {
        self.loads.get(&lane).copied().unwrap_or_default()
    }

    fn book(&mut self, footprint: &Footprint, change: fn(Load, Load) -> Load) {
        let Some(booking) = &footprint.booking else { return };
        for &lane in &booking.lanes {
            match change(self.load_on(lane), booking.load()) {
                none if none == Load::default() => self.loads.remove(&lane),
                load => self.loads.insert(lane, load),
            };
        }
    }
}

impl Tally {
    fn add(&mut self, units: &UnitSet) {
        let mut carry = units.clone();
        for digit in &mut self.0 {
            let next = carry.intersection(digit);
            digit.flip(&carry);
            carry = next;
        }
        self.0.extend(Some(carry).filter(|carry| !carry.is_empty()));
    }

    fn remove(&mut self, units: &UnitSet) {
        let unheld = self.0.iter().fold(units.clone(), |left, digit| left.without(digit));
        let mut borrow = units.without(&unheld);
        for digit in &mut self.0 {
            let next = borrow.without(digit);
            digit.flip(&borrow);
            borrow = next;
        }
        while self.0.last().is_some_and(UnitSet::is_empty) {
            self.0.pop();
        }
    }

    fn held(&self) -> UnitSet {
        self.0.iter().fold(UnitSet::default(), |all, digit| all.union(digit))
    }
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use super::*;
    use crate::Port;

    const LINK: Resource = Resource::Slices(Port { router: Ipv4Addr::LOCALHOST, interface: 1 });

    #[test]
    fn a_unit_is_taken_until_its_last_holder_goes() {
        let [a, b] = [0..4, 2..6].map(|units| Footprint::from(vec![(LINK, units.into())]));
        let mut ledger = Ledger::default();
        ledger.add(&a);
        ledger.add(&b);
        assert_eq!(ledger.taken(LINK, &Footprint::default()), (0..6).into());
        assert_eq!(ledger.taken(LINK, &a), (2..6).into());
        ledger.remove(&b);
        assert_eq!(ledger.taken(LINK, &Footprint::default()), (0..4).into());
        ledger.remove(&a);
        assert!(ledger.is_empty());
    }

    #[test]
    fn many_holders_of_one_unit_take_little_room() {
        let (slot, mut ledger) = (Footprint::from(vec![(LINK, (0..4).into())]), Ledger::default());
        (0..1000).for_each(|_| ledger.add(&slot));
        assert_eq!(ledger.tallies[&LINK].0.len(), 10);
        (0..999).for_each(|_| ledger.remove(&slot));
        assert_eq!(ledger.taken(LINK, &Footprint::default()), (0..4).into());
        assert!(ledger.taken(LINK, &slot).is_empty());
    }
}
