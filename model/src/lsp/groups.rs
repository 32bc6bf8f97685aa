//! The associations that we make. Each has a name as its extended id, so none needs numbering.

use std::net::Ipv4Addr;
use std::sync::Arc;

use etalon_pcep::{
    Association, AssociationFlags, AssociationRange, AssociationType, Disjointness,
    ProtectionFlags, Tlv,
};

use super::{Lsp, text_of};

/// A protection LSP's name is that of its working LSP with this after it.
pub const PROTECTION_SUFFIX: &str = "/protection";

/// The ids of the disjoint groups that operators name.
pub const OPERATOR_GROUPS: AssociationRange =
    AssociationRange { kind: AssociationType::DISJOINT, first: 1, count: PAIR_ID - 1 };
const PAIR_ID: u16 = 0x8000;

/// One half of a lightpath with 1+1 protection.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pairing {
    /// The name of the working LSP.
    pub working: Arc<str>,
    /// Whether this is the other.
    pub protecting: bool,
    /// What the two may not share.
    pub apart: Disjointness,
}

impl Pairing {
    /// That of an LSP which has the associations and the name of one.
    pub fn of(lsp: &Lsp) -> Option<Self> {
        let report = lsp.is_grouped().then(|| lsp.report())?;
        let ours = || report.intended.associations().filter(|it| it.id == PAIR_ID);
        let (role, named) = ours().find_map(|it| it.protection().zip(it.extended_id()))?;
        let pairing = Self {
            working: text_of(named),
            protecting: role.contains(ProtectionFlags::PROTECTING),
            apart: ours().find_map(Association::disjointness)? & Disjointness::RISKS,
        };
        (pairing.name() == lsp.key().name).then_some(pairing)
    }

    /// The other half.
    pub fn partner(&self) -> Self {
        Self { protecting: !self.protecting, ..self.clone() }
    }

    /// The name of this half.
    pub fn name(&self) -> Arc<str> {
        match self.protecting {
            true => format!("{}{PROTECTION_SUFFIX}", self.working).into(),
            false => self.working.clone(),
        }
    }

    /// The protection group and the disjoint group of a pair that starts at `head`.
    pub fn associations(&self, head: Ipv4Addr) -> [Association; 2] {
        let mut role = ProtectionFlags::BIDIRECTIONAL_ONE_PLUS_ONE;
        role.set(ProtectionFlags::PROTECTING, self.protecting);
        [
            (AssociationType::PATH_PROTECTION, Tlv::PathProtection(role)),
            (AssociationType::DISJOINT, strictly(self.apart)),
        ]
        .map(|(kind, tlv)| named(kind, PAIR_ID, head, &self.working, tlv))
    }
}

/// Membership of the disjoint group that an operator calls `name`, whatever the head end.
pub fn disjoint_group(name: &str, apart: Disjointness) -> Association {
    let AssociationRange { kind, first, .. } = OPERATOR_GROUPS;
    named(kind, first, Ipv4Addr::UNSPECIFIED, name, strictly(apart))
}

/// What people call a group, unless it is that of a protected pair.
pub fn name_of_group(association: &Association) -> Option<Arc<str>> {
    let Association { id, source, .. } = *association;
    match association.extended_id() {
        Some(_) if id == PAIR_ID => None,
        Some(name) if id == OPERATOR_GROUPS.first && source.is_unspecified() => Some(text_of(name)),
        _ => Some(format!("{id} of {source}").into()),
    }
}

fn strictly(apart: Disjointness) -> Tlv {
    Tlv::DisjointnessConfiguration(apart | Disjointness::STRICT)
}

pub(crate) fn named(
    kind: AssociationType,
    id: u16,
    source: Ipv4Addr,
    name: &str,
    tlv: Tlv,
) -> Association {
    // RFC 6780 has an extended id fill whole words.
    let mut name = name.as_bytes().to_vec();
    name.resize(name.len().next_multiple_of(4), 0);
    let tlvs = vec![Tlv::ExtendedAssociationId(name.into()), tlv];
    Association { flags: AssociationFlags::empty(), kind, id, source, tlvs }
}
