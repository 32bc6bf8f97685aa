//! What an advert says, apart from what changes with every LSP.

use std::net::{IpAddr, Ipv4Addr};
use std::ops::Range;
use std::sync::Arc;

use etalon_bgp_ls::{LabelRange, LinkDescriptors, ProtocolId, Sid};
use itertools::Either;

use super::NodeId;
use crate::{Lane, Port};

/// What an advert describes.
#[derive(Clone, Debug, PartialEq)]
pub enum Subject {
    /// A router, a ROADM or a LAN.
    Node(Box<NodeFacts>),
    /// One direction of a link.
    Link(Arc<LinkFacts>),
    /// One of a node's own IPv4 addresses, with the segment that leads there.
    Host(Ipv4Addr, Option<Sid>),
    /// Something that is only passed on.
    Other,
}

/// See [`Subject::Node`].
#[derive(Clone, Debug, Default, PartialEq)]
pub struct NodeFacts {
    /// Its host name.
    pub name: Option<String>,
    /// The address by which EROs name it.
    pub router_id: Option<Ipv4Addr>,
    /// Those of its client nodes.
    pub transceivers: Vec<Transceiver>,
    /// Its labels for global segments.
    pub global_block: GlobalBlock,
    /// The most labels that it can push.
    pub max_sid_depth: Option<u8>,
    /// Whether it wants no transit traffic.
    pub overloaded: bool,
}

/// A sliceable transceiver.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Transceiver {
    /// The ROADM's port to it.
    pub port: Port,
    /// How many it has, free or not.
    pub sub_carriers: u8,
}

/// A node's SRGB (RFC 8660 section 2.3).
#[derive(Clone, Debug, Default, PartialEq)]
pub struct GlobalBlock(pub(super) Vec<LabelRange>);

impl GlobalBlock {
    /// The label by which this node knows a segment.
    pub fn label(&self, sid: Sid) -> Option<u32> {
        let mut index = match sid {
            Sid::Label(label) => return Some(label),
            Sid::Index(index) => index,
        };
        for range in &self.0 {
            match index.checked_sub(range.size) {
                Some(rest) => index = rest,
                None => return range.first.checked_add(index).filter(|&label| label < 1 << 20),
            }
        }
        None
    }

    /// The segment that a label stands for at this node.
    pub fn sid(&self, label: u32) -> Sid {
        let mut before = 0_u32;
        for range in &self.0 {
            if let Some(offset) = label.checked_sub(range.first).filter(|&it| it < range.size) {
                return Sid::Index(before.saturating_add(offset));
            }
            before = before.saturating_add(range.size);
        }
        Sid::Label(label)
    }
}

/// An OSPF area or an IS-IS level, within which routers agree on shortest paths.
pub type Area = (Option<ProtocolId>, Option<Ipv4Addr>);

/// See [`Subject::Link`].
#[derive(Clone, Debug, Default, PartialEq)]
pub struct LinkFacts {
    /// The node that it reaches.
    pub remote: Option<NodeId>,
    /// What tells it from parallel links.
    pub descriptors: LinkDescriptors,
    /// Where it is advertised.
    pub area: Area,
    /// Where it starts, if it is unnumbered.
    pub port: Option<Port>,
    /// Where it ends, if it is unnumbered.
    pub far_port: Option<Port>,
    /// The cost for traffic engineering.
    pub te_metric: Option<u32>,
    /// The cost for the IGP.
    pub igp_metric: Option<u32>,
    /// One way.
    pub delay_us: Option<u32>,
    /// Its colours, one to a bit.
    pub admin_group: u32,
    /// How much may be reserved on it, in bits a second.
    pub reservable: Option<u64>,
    /// The risks that it shares.
    pub srlgs: Vec<u32>,
    /// Its segments, the unprotected first. On a LAN each leads to one neighbour.
    pub segments: Box<[(Option<NodeId>, Sid)]>,
    /// The most labels that its node can push onto it, if that is not as for the node.
    pub max_sid_depth: Option<u8>,
    /// The widest slot that a flexi-grid link switches.
    pub max_slot_width: Option<u16>,
    /// The slices that a flexi-grid link's bitmap covers, free or not.
    pub band: Range<i32>,
}

impl LinkFacts {
    /// Whether it is set up for traffic engineering, and not only known to the IGP.
    pub fn is_te(&self) -> bool {
        self.te_metric.is_some() || self.reservable.is_some() || self.max_slot_width.is_some()
    }

    /// How an ERO names it, if its own advert tells.
    pub(crate) fn lane(&self) -> Option<Lane> {
        self.descriptors.ipv4_neighbor.map(Lane::Towards).or(self.port.map(Lane::From))
    }

    /// Its number or its address at the node that it leaves.
    pub(super) fn interface(&self) -> Option<Either<u32, IpAddr>> {
        let LinkDescriptors { identifiers, ipv4_interface, ipv6_interface, .. } = self.descriptors;
        let address = ipv4_interface.map(IpAddr::V4).or(ipv6_interface.map(IpAddr::V6));
        identifiers.map(|ids| Either::Left(ids.local)).or(address.map(Either::Right))
    }

    /// Whether `back`, which joins the same nodes, can be this link's other direction.
    pub(super) fn opposes(&self, back: &Self) -> bool {
        fn agree<T: PartialEq>(a: Option<T>, b: Option<T>) -> bool {
            a.zip(b).is_none_or(|(a, b)| a == b)
        }
        [(self, back), (back, self)].iter().all(|(one, other)| {
            let (one, other) = (&one.descriptors, &other.descriptors);
            let far_interface = one.identifiers.map(|ids| ids.remote).filter(|&id| id != 0);
            agree(far_interface, other.identifiers.map(|ids| ids.local))
                && agree(one.ipv4_neighbor, other.ipv4_interface)
                && agree(one.ipv6_neighbor, other.ipv6_interface)
        })
    }

    /// Of parallel links that do not name their far ends, the nearest address is on the same wire.
    pub(super) fn distance_to(&self, back: &Self) -> u32 {
        let addresses = self.descriptors.ipv4_interface.zip(back.descriptors.ipv4_interface);
        addresses.map_or(u32::MAX, |(here, there)| here.to_bits() ^ there.to_bits())
    }
}
