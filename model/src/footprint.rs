//! What one LSP or claim holds.

use std::fmt;
use std::net::Ipv4Addr;

use etalon_pcep::{
    FlexiLabel, Hop, HopKind, Label, LabelHop, LightpathRoute, LspItem, OpticalRoute, RsvpError,
    TransceiverHop,
};

use crate::bandwidth::{Booking, Load};
use crate::ledger::Tally;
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
    pub(crate) fn lanes(&self) -> &[Lane] {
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

#[cfg(test)]
mod tests {
    use super::*;

    const LINK: Resource = Resource::Slices(Port { router: Ipv4Addr::LOCALHOST, interface: 1 });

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
