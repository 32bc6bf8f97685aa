//! An LSP that is one domain's part of a service, and what it holds at a site.

use std::net::Ipv4Addr;
use std::sync::Arc;

use etalon_api::parcel::{Content, Promise, Tag, Units};
use etalon_pcep::{Association, AssociationType, Attributes, Enterprise, Object, Tlv};

use crate::lsp::named;
use crate::{Digest, Resource, UnitSet};

/// How the name of every segment begins.
pub const PREFIX: &str = "service/";
/// The same for one that a neighbour has asked for.
pub const TRANSIT_PREFIX: &str = "transit/";
/// That of a [`Tag`].
pub const FORMAT: u32 = 1;
/// No set has more units than this, nor starts further from 0.
const MAX_UNITS: i32 = 1 << 16;

/// A site, by a digest of its domain and its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SiteId([u8; 8]);

impl SiteId {
    /// That of the site called `name` in a domain.
    pub fn new(domain: u32, name: &str) -> Self {
        Self(Digest::of(&[&domain.to_be_bytes(), name.as_bytes()]).0.to_be_bytes())
    }
}

/// The object that carries `content`.
pub fn wrap(content: Content, enterprise: Enterprise) -> Object {
    Object::vendor(enterprise, content.seal())
}

/// Tells without reading it.
pub(crate) fn has_tag(attributes: &Attributes) -> bool {
    attributes.other.iter().filter_map(Object::vendor_data).any(Content::is_tag)
}

/// The first parcel among `objects`.
pub fn parcel_in(objects: &[Object]) -> Option<Content> {
    objects.iter().filter_map(Object::vendor_data).find_map(Content::open)
}

/// What makes the LSP with these attributes a segment.
pub fn tag_in(attributes: &Attributes) -> Option<Tag> {
    let Content::Tag(tag) = parcel_in(&attributes.other)? else { return None };
    Some(tag)
}

/// How the names of one service's segments begin.
pub fn prefix_of(service: &str) -> String {
    format!("{PREFIX}{service}/")
}

/// The name of the LSP that has `tag`.
pub fn name_of(tag: &Tag) -> Arc<str> {
    format!("{}{}.{}", prefix_of(&tag.service), tag.generation, u64::from(tag.index) + 1).into()
}

/// The service that the segment called `name` is of.
pub fn service_of(name: &str) -> Option<&str> {
    Some(name.strip_prefix(PREFIX)?.split_once('/')?.0)
}

/// What ties a service's segments together between parent and child (RFC 9358).
pub fn association(service: &str) -> Association {
    let name = Tlv::VirtualNetwork(service.to_owned().into());
    named(AssociationType::VIRTUAL_NETWORK, 1, Ipv4Addr::UNSPECIFIED, service, name)
}

/// The servers and the storage of a promise.
pub fn held_by(promise: &Promise) -> [(Resource, UnitSet); 2] {
    let site = SiteId::new(promise.domain, &promise.site);
    [
        (Resource::Servers(site), unpack(promise.servers.as_ref())),
        (Resource::Storage(site), unpack(promise.storage.as_ref())),
    ]
}

/// A set, as a parcel has it.
pub fn pack(units: &UnitSet) -> Units {
    let first = units.iter().next().unwrap_or(0);
    let mut bitmap = Vec::new();
    for offset in units.iter().map(|unit| unit.abs_diff(first) as usize) {
        bitmap.resize(offset / 8 + 1, 0);
        bitmap[offset / 8] |= 0x80 >> (offset % 8);
    }
    Units { first, bitmap }
}

/// The reverse. What lies beyond the units that anything has is left out.
pub fn unpack(units: Option<&Units>) -> UnitSet {
    let Some(Units { first, bitmap }) =
        units.filter(|it| (-MAX_UNITS..MAX_UNITS).contains(&it.first))
    else {
        return UnitSet::default();
    };
    let bits = bitmap.iter().flat_map(|byte| (0..8).map(move |bit| byte << bit & 0x80 != 0));
    (*first..first + MAX_UNITS)
        .zip(bits)
        .filter_map(|(unit, is_set)| is_set.then_some(unit))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_set_comes_back_as_it_was_and_a_wild_one_as_nothing() {
        let units = UnitSet::from_iter([-65, -64, -3, 0, 7, 8, 300]);
        assert_eq!(unpack(Some(&pack(&units))), units);
        assert_eq!(pack(&(2..5).into()), Units { first: 2, bitmap: vec![0xe0] });
        assert!(unpack(Some(&Units { first: i32::MAX, bitmap: vec![0xff] })).is_empty());
    }

    #[test]
    fn a_segments_name_tells_its_service() {
        let name = name_of(&Tag { service: "a b".into(), generation: 2, ..Tag::default() });
        assert_eq!((&*name, service_of(&name)), ("service/a b/2.1", Some("a b")));
    }
}
