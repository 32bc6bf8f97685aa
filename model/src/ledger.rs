//! What LSPs and claims hold.

use std::borrow::Cow;
use std::fmt;
use std::net::Ipv4Addr;

use etalon_pcep::{
    FlexiLabel, Hop, HopKind, Label, LabelHop, LightpathRoute, LspItem, OpticalRoute, RsvpError,
    TransceiverHop,
};
use imbl::OrdMap;
use smallvec::SmallVec;

use crate::bandwidth::{Booking, Load};
use crate::segment::{self, SiteId};
use crate::{Lane, UnitSet, spectrum};

/// Wider than all the bands of a fibre together. A label may say more, and would cost memory.
const WIDEST_SLOT: u16 = 4800;

/// An unnumbered interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Port {
    /// The TE router id of its node.
    pub router: Ipv4Addr,
    /// Its number there.
    pub interface: u32,
}

impl fmt::Display for Port {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}#{}", self.router, self.interface)
    }
}

/// A pool of units, named as an ERO names it, so that a ledger needs no topology.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Resource {
    /// The spectrum of the link that leaves a port, to another ROADM or to a transceiver.
    ///
    /// Lightpaths are bidirectional, so the port at the link's far end names the same spectrum.
    Slices(Port),
    /// The sub-carriers of the transceiver on a port.
    SubCarriers(Port),
    /// The servers of a data centre.
    Servers(SiteId),
    /// Its storage, in blocks.
    Storage(SiteId),
}

/// All that one path holds.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Footprint {
    units: Vec<(Resource, UnitSet)>,
    pub(crate) booking: Option<Booking>,
}

impl From<Vec<(Resource, UnitSet)>> for Footprint {
    fn from(units: Vec<(Resource, UnitSet)>) -> Self {
        Self { units, booking: None }
    }
}

impl Footprint {
    /// What the path in a report, update or initiation holds.
    pub fn of(item: &LspItem) -> Self {
        let route = item.ero.as_deref().and_then(|ero| OpticalRoute::from_ero(ero).ok());
        let tag = segment::tag_in(&item.intended);
        let mut footprint = match route {
            Some(route) => Self::of_sections(route.sections()),
            None if tag.is_some() => [labelled_links(item), transceivers_in(item)].concat().into(),
            None => Self { units: labelled_links(item), booking: Booking::of(item) },
        };
        footprint.units.extend(tag.and_then(|it| it.promise).iter().flat_map(segment::held_by));
        footprint
    }

    fn of_sections(sections: &[LightpathRoute]) -> Self {
        let mut holds = Vec::with_capacity(sections.iter().map(|it| it.links.len() + 4).sum());
        for section in sections {
            let slices = slices_of(section.label);
            for &(router, interface) in &section.links {
                holds.push((Resource::Slices(Port { router, interface }), slices.clone()));
            }
            holds.extend(section.transceivers.iter().flatten().flat_map(|it| held_at(it, &slices)));
        }
        holds.into()
    }

    /// What the network's refusal of a path shows to be unusable. It names a node, not a resource.
    pub fn blamed(item: &LspItem, cause: Option<RsvpError>) -> Self {
        let route = item.ero.as_deref().and_then(|ero| OpticalRoute::from_ero(ero).ok());
        let Some(route) = route else { return Self::default() };
        let bare =
            |section: &LightpathRoute| LightpathRoute { transceivers: None, ..section.clone() };
        let links = Self::of_sections(&Vec::from_iter(route.sections().iter().map(bare)));
        let Some(cause) = cause else { return links };
        let at_node = |(resource, units): (Resource, &UnitSet)| {
            let (Resource::Slices(port) | Resource::SubCarriers(port)) = resource else {
                return None;
            };
            let units = match (resource, (cause.code, cause.value)) {
                (_, RsvpError::NO_ROUTE) => {
                    links.units_of(resource).next()?;
                    (i16::MIN.into()..i16::MAX.into()).into()
                }
                // Others can take a slot on a link, but hardly on the way to our transceiver.
                (_, RsvpError::BAD_LABEL) => links.units_of(resource).next()?.clone(),
                (Resource::SubCarriers(_), (RsvpError::ADMISSION_FAILURE, _)) => units.clone(),
                _ => return None,
            };
            (port.router == cause.node).then_some((resource, units))
        };
        let blamed: Vec<_> =
            Self::of_sections(route.sections()).iter().filter_map(at_node).collect();
        if blamed.is_empty() { links } else { blamed.into() }
    }

    /// About how many bytes it takes in a ledger.
    pub(crate) fn weight(&self) -> usize {
        let units =
            self.iter().map(|(_, it)| size_of::<(Resource, Tally)>() + it.len() as usize / 8);
        units.sum::<usize>() + self.lanes().len() * size_of::<(Lane, Load)>()
    }

    /// Each resource, with the units of it that are held.
    pub fn iter(&self) -> impl Iterator<Item = (Resource, &UnitSet)> {
        self.units.iter().map(|(resource, units)| (*resource, units))
    }

    /// The links on which it holds bandwidth.
    pub fn lanes(&self) -> &[Lane] {
        self.booking.as_ref().map_or(&[], |booking| &booking.lanes)
    }

    pub(crate) fn load_on(&self, lane: Lane) -> Load {
        let booking = self.booking.as_ref().filter(|booking| booking.lanes.contains(&lane));
        booking.map(Booking::load).unwrap_or_default()
    }

    /// The units held of one resource.
    pub fn units_of(&self, wanted: Resource) -> impl Iterator<Item = &UnitSet> {
        self.iter().filter(move |&(resource, _)| resource == wanted).map(|(_, units)| units)
    }
}

fn slices_of(slot: FlexiLabel) -> UnitSet {
    spectrum::slices(FlexiLabel { m: slot.m.min(WIDEST_SLOT), ..slot }).into()
}

fn held_at(
    end: &TransceiverHop,
    slices: &UnitSet,
) -> impl Iterator<Item = (Resource, UnitSet)> + use<> {
    let port = Port { router: end.router_id, interface: end.interface_id };
    let held = || {
        let sub_carriers = UnitSet::from_bits(end.sub_carriers);
        [(Resource::Slices(port), slices.clone()), (Resource::SubCarriers(port), sub_carriers)]
    };
    (!end.is_open()).then(held).into_iter().flatten()
}

/// Those of a segment that has a path key. They come in pairs, with a section's slot in between.
fn transceivers_in(item: &LspItem) -> Vec<(Resource, UnitSet)> {
    let (mut held, mut head, mut slices) = (Vec::new(), None, UnitSet::default());
    for hop in item.ero.iter().flatten() {
        match hop.kind {
            HopKind::Label(LabelHop { label: Label::FlexiGrid { slot, .. }, .. }) => {
                slices = slices_of(slot);
            }
            HopKind::Transceiver(end) => match head.take() {
                None => head = Some(end),
                Some(head) => held.extend([head, end].iter().flat_map(|it| held_at(it, &slices))),
            },
            _ => {}
        }
    }
    held
}

/// The slots in a route that is not of our own form, from the record of it if that has any.
fn labelled_links(item: &LspItem) -> Vec<(Resource, UnitSet)> {
    let slots_in = |route: &Vec<Hop>| {
        let links = route.chunk_by(|_, next| matches!(next.kind, HopKind::Label(_)));
        let held = links.filter_map(|hops| {
            let HopKind::Unnumbered { router_id, interface_id, .. } = hops[0].kind else {
                return None;
            };
            let slots = hops.iter().filter_map(|hop| match hop.kind {
                HopKind::Label(LabelHop { label: Label::FlexiGrid { slot, .. }, .. }) => Some(slot),
                _ => None,
            });
            let port = Port { router: router_id, interface: interface_id };
            Some((Resource::Slices(port), slots.map(slices_of).reduce(|a, b| a.union(&b))?))
        });
        Some(Vec::from_iter(held)).filter(|held| !held.is_empty())
    };
    item.rro.iter().chain(&item.ero).find_map(slots_in).unwrap_or_default()
}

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
struct Tally(SmallVec<[UnitSet; 1]>);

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
    use super::*;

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

    #[test]
    fn a_route_of_another_form_holds_its_labelled_links() {
        let slot = Hop::flexi_label(FlexiLabel { n: 2, m: 1 }, false);
        let route = Some(vec![Hop::unnumbered(Ipv4Addr::LOCALHOST, 1), slot]);
        let loose = Some(vec![Hop { loose: true, ..Hop::ipv4(Ipv4Addr::BROADCAST) }]);
        for (ero, rro) in [(route.clone(), None), (loose, route)] {
            let footprint = Footprint::of(&LspItem { ero, rro, ..LspItem::default() });
            assert_eq!(footprint.units, [(LINK, (1..3).into())]);
        }
    }
}
