//! The multiprotocol attributes of a family whose NLRIs the caller reads and writes.

use super::{AsPath, Origin, PathAttributeKind as Kind, RawAttribute, Update};
use crate::Family;

impl Update {
    /// Announces `nlris` as an external peer in `asn` does, with no next hop.
    pub fn announce_opaque(family: Family, asn: u32, nlris: &[u8]) -> Self {
        Self {
            origin: Some(Origin::Igp),
            as_path: Some(AsPath::default().prepend(asn)),
            other_attributes: vec![attribute(Kind::MP_REACH_NLRI, family, &[0, 0], nlris)],
            ..Self::default()
        }
    }

    /// Withdraws `nlris`. With none, it is the family's End-of-RIB.
    pub fn withdraw_opaque(family: Family, nlris: &[u8]) -> Self {
        let other_attributes = vec![attribute(Kind::MP_UNREACH_NLRI, family, &[], nlris)];
        Self { other_attributes, ..Self::default() }
    }

    /// The NLRIs of `family` that it announces. An error if the attribute ends within its next hop.
    pub fn announced_opaque(&self, family: Family) -> Result<&[u8], &'static str> {
        let Some(value) = self.value_of(Kind::MP_REACH_NLRI, family) else { return Ok(&[]) };
        let nlris = value.first().and_then(|&next_hop| value.get(usize::from(next_hop) + 2..));
        nlris.ok_or("MP_REACH_NLRI ends within its next hop")
    }

    /// Those that it withdraws, if it has the attribute.
    pub fn withdrawn_opaque(&self, family: Family) -> Option<&[u8]> {
        self.value_of(Kind::MP_UNREACH_NLRI, family)
    }

    fn value_of(&self, kind: Kind, family: Family) -> Option<&[u8]> {
        let attribute = self.other_attributes.iter().find(|it| it.kind == kind)?;
        attribute.value.strip_prefix(&prefix_of(family))
    }
}

fn attribute(kind: Kind, family: Family, next_hop: &[u8], nlris: &[u8]) -> RawAttribute {
    let value = [&prefix_of(family), next_hop, nlris].concat().into();
    RawAttribute { flags: kind.flags(), kind, value }
}

fn prefix_of(family: Family) -> [u8; 3] {
    let [high, low] = family.afi.to_be_bytes();
    [high, low, family.safi]
}
