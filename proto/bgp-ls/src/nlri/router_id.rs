//! The IGP Router-ID descriptor (RFC 9552 section 5.2.1.4).

use std::fmt;
use std::net::Ipv4Addr;

use serde::{Serialize, Serializer};

/// How an IGP names a router or a LAN. On the wire only the length tells the forms apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum IgpRouterId {
    /// An OSPF router id: 4 bytes.
    Ospf(Ipv4Addr),
    /// An IS-IS system id: 6 bytes.
    IsIs([u8; 6]),
    /// The system id of a LAN's designated router and its number for the LAN: 7 bytes.
    IsIsPseudonode([u8; 6], u8),
    /// The id of a LAN's designated router and its interface's address (OSPFv3: id): 8 bytes.
    OspfPseudonode(Ipv4Addr, Ipv4Addr),
}

impl IgpRouterId {
    /// No router has this id, so it can stand for a designated router that is not known.
    pub const UNKNOWN_DESIGNATED: Ipv4Addr = Ipv4Addr::UNSPECIFIED;

    /// Whether it names a LAN.
    pub fn is_pseudonode(self) -> bool {
        matches!(self, Self::IsIsPseudonode(_, 1..) | Self::OspfPseudonode(..))
    }

    /// Reads the wire form, if the length is that of one.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        Some(match *bytes {
            [a, b, c, d] => Self::Ospf([a, b, c, d].into()),
            [a, b, c, d, e, f] => Self::IsIs([a, b, c, d, e, f]),
            [a, b, c, d, e, f, lan] => Self::IsIsPseudonode([a, b, c, d, e, f], lan),
            [a, b, c, d, e, f, g, h] => {
                Self::OspfPseudonode([a, b, c, d].into(), [e, f, g, h].into())
            }
            _ => return None,
        })
    }

    /// The wire form.
    pub(crate) fn to_vec(self) -> Vec<u8> {
        match self {
            Self::Ospf(router) => router.octets().to_vec(),
            Self::IsIs(system) => system.to_vec(),
            Self::IsIsPseudonode(system, lan) => [&system[..], &[lan]].concat(),
            Self::OspfPseudonode(router, interface) => {
                [router.octets(), interface.octets()].concat()
            }
        }
    }
}

impl Serialize for IgpRouterId {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.collect_str(self)
    }
}

impl fmt::Display for IgpRouterId {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Ospf(router) => write!(out, "{router}"),
            Self::IsIs([a, b, c, d, e, f]) => {
                write!(out, "{a:02x}{b:02x}.{c:02x}{d:02x}.{e:02x}{f:02x}")
            }
            Self::IsIsPseudonode(system, lan) => write!(out, "{}.{lan:02x}", Self::IsIs(system)),
            Self::OspfPseudonode(router, interface) => write!(out, "{router}:{interface}"),
        }
    }
}
