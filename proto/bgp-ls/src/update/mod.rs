//! The UPDATE message (RFC 4271 section 4.3, RFC 4760).

mod as_path;
mod decode;
mod encode;
mod opaque;
mod path_attribute;

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use bytes::Bytes;
use etalon_wire::{DecodeError, show};
use serde::Serialize;

pub(crate) use as_path::narrow_as;
pub use as_path::{AsPath, AsWidth};
pub use encode::Template;
pub use path_attribute::{Origin, PathAttributeKind, RawAttribute};

use crate::{LinkStateAttribute, Nlri};

const DEFAULT_LOCAL_PREF: u32 = 100;

/// Announcements that share their attributes, and withdrawals.
///
/// Apply [`withdrawn`](Self::withdrawn) first: an NLRI that is in both lists is announced.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Update {
    /// The link-state MP_REACH_NLRI.
    pub reach: Option<Reach>,
    /// The link-state MP_UNREACH_NLRI. An empty one marks End-of-RIB.
    pub unreach: Option<Vec<Nlri>>,
    /// The properties of all that is announced. Their absence is not a withdrawal.
    pub link_state: Option<LinkStateAttribute>,
    /// ORIGIN.
    pub origin: Option<Origin>,
    /// AS_PATH, with AS4_PATH merged in.
    pub as_path: Option<AsPath>,
    /// MULTI_EXIT_DISC.
    pub med: Option<u32>,
    /// LOCAL_PREF.
    pub local_pref: Option<u32>,
    /// ORIGINATOR_ID (RFC 4456).
    pub originator_id: Option<Ipv4Addr>,
    /// CLUSTER_LIST (RFC 4456), the latest reflector first.
    pub cluster_list: Vec<Ipv4Addr>,
    /// All other path attributes by rising type, the multiprotocol ones of other families too.
    pub other_attributes: Vec<RawAttribute>,
    /// The Withdrawn Routes field, unparsed.
    #[serde(serialize_with = "show::hex")]
    pub ipv4_withdrawn: Bytes,
    /// The Network Layer Reachability Information field, unparsed.
    #[serde(serialize_with = "show::hex")]
    pub ipv4_announced: Bytes,
    /// What decoding had to drop, for the log. Encoding ignores it.
    #[serde(skip)]
    pub faults: Vec<Fault>,
}

/// Announced objects.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Reach {
    /// Usually the producer's address.
    pub next_hop: NextHop,
    /// Their keys.
    pub nlris: Vec<Nlri>,
}

/// The next hop of an announcement (RFC 9552 section 5.5).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(untagged)]
pub enum NextHop {
    /// One address.
    Address(IpAddr),
    /// A global IPv6 address and a link-local one.
    WithLinkLocal(Ipv6Addr, Ipv6Addr),
}

impl<A: Into<IpAddr>> From<A> for NextHop {
    fn from(address: A) -> Self {
        Self::Address(address.into())
    }
}

/// An error that did not end the session, by how it was handled (RFC 7606 section 2).
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Fault {
    /// One NLRI was dropped. The offset counts from its start.
    #[error("discarded an NLRI: {error}")]
    NlriDiscarded {
        /// Its type, length and value.
        nlri: Bytes,
        /// What was wrong.
        error: DecodeError,
    },
    /// One path attribute was dropped.
    #[error("discarded path attribute {0:?}: {1}")]
    AttributeDiscarded(PathAttributeKind, DecodeError),
    /// The announcements were turned into withdrawals, and the path attributes dropped.
    #[error("treated as a withdrawal for path attribute {0:?}: {1}")]
    TreatedAsWithdraw(PathAttributeKind, DecodeError),
}

impl Update {
    /// Announces `nlris` as an internal peer does: origin IGP, an empty path, preference 100.
    pub fn announce(
        next_hop: NextHop,
        nlris: impl IntoIterator<Item = Nlri>,
        attribute: LinkStateAttribute,
    ) -> Self {
        Self {
            reach: Some(Reach { next_hop, nlris: Vec::from_iter(nlris) }),
            link_state: (!attribute.is_empty()).then_some(attribute),
            origin: Some(Origin::Igp),
            as_path: Some(AsPath::default()),
            local_pref: Some(DEFAULT_LOCAL_PREF),
            ..Self::default()
        }
    }

    /// Withdraws `nlris`. With none, the update is empty and is not End-of-RIB.
    pub fn withdraw(nlris: impl IntoIterator<Item = Nlri>) -> Self {
        let nlris = Vec::from_iter(nlris);
        Self { unreach: (!nlris.is_empty()).then_some(nlris), ..Self::default() }
    }

    /// Says that the first transfer of the link-state table is complete (RFC 4724 section 2).
    pub fn end_of_rib() -> Self {
        Self { unreach: Some(Vec::new()), ..Self::default() }
    }

    /// Whether this is the End-of-RIB marker of the link-state family.
    pub fn is_end_of_rib(&self) -> bool {
        self.reach.is_none() && self.unreach.as_ref().is_some_and(Vec::is_empty)
    }

    /// The link-state objects that it announces.
    pub fn announced(&self) -> &[Nlri] {
        self.reach.as_ref().map_or(&[], |reach| &reach.nlris)
    }

    /// The link-state objects that it withdraws.
    pub fn withdrawn(&self) -> &[Nlri] {
        self.unreach.as_deref().unwrap_or_default()
    }
}
