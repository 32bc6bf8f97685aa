//! The objects of a path request and its reply: RP, SVEC and NO-PATH.

use serde::Serialize;

use crate::codec::{flags, layout};
use crate::tlv::find_tlv;
use crate::{Granularity, HierarchyFlags, SetupType, Tlv};

flags! {
    /// The flags of [`Rp`].
    RpFlags: u32 {
        /// The three bits of the priority.
        const PRIORITY = 0x7;
        /// R: for an LSP that exists.
        const REOPTIMIZATION = 0x8;
        /// B: for a bidirectional LSP.
        const BIDIRECTIONAL = 0x10;
        /// O: a loose path will do, or is given.
        const LOOSE = 0x20;
        /// V: a tree of paths from the domain's borders is wanted (RFC 5441).
        const VSPT = 0x40;
        /// S: the reply is to name the objective function.
        const SUPPLY_OBJECTIVE = 0x80;
        /// P: a path key is to be expanded (RFC 5520).
        const PATH_KEY = 0x100;
        /// Both bits of the routing granularity, which together mean "label".
        const LABEL_GRANULARITY = 3 << 15;
    }
}

/// What identifies a request and its reply (RFC 5440 section 7.4).
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Rp {
    /// The kind of path wanted.
    pub flags: RpFlags,
    /// The Request-ID; 0 is invalid.
    pub id: u32,
    /// The setup type, among others.
    pub tlvs: Vec<Tlv>,
}

layout!(Rp: flags, id, tlvs);

impl Rp {
    /// An RP without flags or TLVs.
    pub fn new(id: u32) -> Self {
        Self { id, ..Self::default() }
    }

    /// Sets the setup type.
    pub fn with_setup_type(mut self, setup_type: SetupType) -> Self {
        setup_type.store(&mut self.tlvs);
        self
    }

    /// How the path is to be set up.
    pub fn setup_type(&self) -> SetupType {
        SetupType::find(&self.tlvs)
    }

    /// What it asks of a parent PCE, if it is meant for one.
    pub fn hierarchy(&self) -> Option<HierarchyFlags> {
        find_tlv!(self.tlvs, HierarchyFlags).copied()
    }

    /// How much detail the route is to have.
    pub fn granularity(&self) -> Granularity {
        Granularity((self.flags.bits() >> 15) as u8 & 3)
    }
}

flags! {
    /// What the paths of an [`Svec`] may not share.
    SvecFlags: u32 {
        /// L: links.
        const LINK_DIVERSE = 0x1;
        /// N: nodes.
        const NODE_DIVERSE = 0x2;
        /// S: shared risk link groups.
        const SRLG_DIVERSE = 0x4;
    }
}

/// Requests that are to be computed together (RFC 5440 section 7.13).
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Svec {
    /// What their paths may not share.
    pub flags: SvecFlags,
    /// Their Request-IDs.
    pub requests: Vec<u32>,
}

layout!(Svec: flags, requests);

flags! {
    /// The flags of NO-PATH-VECTOR (RFC 5440 section 7.5, RFC 8779).
    NoPathReasons: u32 {
        /// The PCE cannot compute at present.
        const PCE_UNAVAILABLE = 1 << 0;
        /// The destination is unknown.
        const UNKNOWN_DESTINATION = 1 << 1;
        /// The source is unknown.
        const UNKNOWN_SOURCE = 1 << 2;
        /// A PCE on the chain of domains cannot be reached (RFC 5441).
        const CHAIN_UNAVAILABLE = 1 << 3;
        /// The path key is not known (RFC 5520).
        const PATH_KEY_UNKNOWN = 1 << 4;
        /// A parent knows no domain that has the destination (RFC 8685).
        const DESTINATION_DOMAIN_UNKNOWN = 1 << 9;
        /// A child does not answer.
        const CHILD_UNRESPONSIVE = 1 << 10;
        /// Some domain lacks the resources.
        const NO_RESOURCE_IN_DOMAIN = 1 << 11;
        /// No path has the protection asked for.
        const PROTECTION_MISMATCH = 1 << 13;
        /// No path has enough resources.
        const NO_RESOURCE = 1 << 14;
        /// The routing granularity is not supported.
        const GRANULARITY_NOT_SUPPORTED = 1 << 15;
        /// An end has no free label.
        const NO_ENDPOINT_LABEL = 1 << 16;
        /// An end has no free label in the range given.
        const NO_ENDPOINT_LABEL_IN_RANGE = 1 << 17;
        /// No path has a free label in the range given.
        const NO_LABEL_IN_RANGE = 1 << 18;
        /// The load cannot be balanced within the bandwidth constraints.
        const LOAD_BALANCING_FAILED = 1 << 19;
        /// No path is as disjoint as was asked.
        const NO_DISJOINT_PATH = 1 << 20;
    }
}

flags! {
    /// The flags of [`NoPath`].
    NoPathFlags: u16 {
        /// C: the constraints that could not be met follow.
        const CONSTRAINTS_FOLLOW = 0x8000;
    }
}

/// The answer that there is no path (RFC 5440 section 7.5).
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct NoPath {
    /// 0 if no path meets the constraints, 1 if a chain of PCEs is broken.
    pub nature: u8,
    /// What else the reply holds.
    pub flags: NoPathFlags,
    /// The reasons, among others.
    pub tlvs: Vec<Tlv>,
}

layout!(NoPath: nature, flags, [1] tlvs);

impl NoPath {
    /// No path, for the given reasons.
    pub fn because(reasons: NoPathReasons) -> Self {
        Self { tlvs: vec![Tlv::NoPathVector(reasons)], ..Self::default() }
    }

    /// The reasons given, if any.
    pub fn reasons(&self) -> NoPathReasons {
        find_tlv!(self.tlvs, NoPathVector).copied().unwrap_or_default()
    }
}
