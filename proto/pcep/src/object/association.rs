//! The ASSOCIATION object (RFC 8697), for path protection (RFC 8745) and disjointness (RFC 8800).

use std::net::Ipv4Addr;

use bytes::Bytes;
use etalon_wire::code_point;
use serde::Serialize;

use crate::Tlv;
use crate::codec::{flags, layout, transparent};
use crate::tlv::find_tlv;

code_point! {
    /// What the members of a group have to do with each other.
    pub struct AssociationType(u16) { PATH_PROTECTION = 1, DISJOINT = 2, VIRTUAL_NETWORK = 7 }
}
transparent!(AssociationType);

flags! {
    /// Those of an [`Association`].
    AssociationFlags: u16 {
        /// R: the LSP leaves the group.
        const REMOVAL = 1;
    }
}

flags! {
    /// The value of the Path Protection Association TLV.
    ProtectionFlags: u32 {
        /// P: a protection LSP, not a working one.
        const PROTECTING = 1;
        /// S: its resources are reserved but not cross-connected.
        const SECONDARY = 2;
        /// The protection type of RFC 4872 section 14.1 in which both ends switch together.
        const BIDIRECTIONAL_ONE_PLUS_ONE = 0x10 << 26;
    }
}

impl ProtectionFlags {
    /// The six bits of the protection type.
    pub fn kind(self) -> Self {
        Self::from_bits_retain(self.bits() & 0x3f << 26)
    }
}

flags! {
    /// What the members of a disjoint group may not share, or do not.
    Disjointness: u32 {
        /// L: any link.
        const LINK = 0x01;
        /// N: any node.
        const NODE = 0x02;
        /// S: any shared risk link group.
        const SRLG = 0x04;
        /// P: this member's path is to be the shortest, whatever that leaves for the others.
        const SHORTEST = 0x08;
        /// T: no path at all is better than one that is less disjoint.
        const STRICT = 0x10;
    }
}

impl Disjointness {
    /// L, N and S.
    pub const RISKS: Self = Self::LINK.union(Self::NODE).union(Self::SRLG);
}

/// Association ids that are left to operators (RFC 8697 section 5).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct AssociationRange {
    /// Of which groups.
    pub kind: AssociationType,
    /// The lowest id.
    pub first: u16,
    /// How many.
    pub count: u16,
}
layout!(AssociationRange: [2] kind, first, count);

/// An LSP's membership of a group whose source is an IPv4 address.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Association {
    /// Whether it joins or leaves.
    pub flags: AssociationFlags,
    /// What the group is for.
    pub kind: AssociationType,
    /// Unique for a kind and a source, together with the extended id.
    pub id: u16,
    /// Who numbers the group.
    pub source: Ipv4Addr,
    /// The rest of its identity, and what its kind needs.
    pub tlvs: Vec<Tlv>,
}
layout!(Association: [2] flags, kind, id, source, tlvs);

/// All that tells one group from another (RFC 8697 section 6.1.4).
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct GroupId(AssociationType, u16, Ipv4Addr, Option<u32>, Option<Bytes>);

impl Association {
    /// The group.
    pub fn group(&self) -> GroupId {
        let global = find_tlv!(self.tlvs, GlobalAssociationSource).copied();
        GroupId(self.kind, self.id, self.source, global, self.extended_id().cloned())
    }

    /// The part of the group's id that may be of any length.
    pub fn extended_id(&self) -> Option<&Bytes> {
        find_tlv!(self.tlvs, ExtendedAssociationId)
    }

    /// Whether the LSP leaves the group.
    pub fn is_removal(&self) -> bool {
        self.flags.contains(AssociationFlags::REMOVAL)
    }

    /// The LSP's role, if this is a protection group. Without the TLV it is a working one.
    pub fn protection(&self) -> Option<ProtectionFlags> {
        let flags = find_tlv!(self.tlvs, PathProtection).copied().unwrap_or_default();
        (self.kind == AssociationType::PATH_PROTECTION).then_some(flags)
    }

    /// What is asked, if this is a disjoint group that says so.
    pub fn disjointness(&self) -> Option<Disjointness> {
        let flags = find_tlv!(self.tlvs, DisjointnessConfiguration).copied();
        flags.filter(|_| self.kind == AssociationType::DISJOINT)
    }
}
