//! One BGP-LS object, and what we read from it.

use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;

use etalon_api::Rate;
use etalon_bgp_ls::{
    AdjacencySid, AttributeTlv, Description, Enterprise, Link, LinkStateAttribute, Msd, Nlri,
    Prefix, ProtocolId,
};
use etalon_ospf::Iscd;

use super::supply::Private;
use super::{GlobalBlock, LinkFacts, NodeFacts, NodeId, Subject, Transceiver};
use crate::{Digest, Port, Resource, UnitSet, spectrum};

const OVERLOAD: u8 = 0x80;
const SHORTEST_PATH_FIRST: u8 = 0;
const INTRA_AREA: u8 = 1;
/// In an adjacency SID's flags (RFC 8665 section 6.1, RFC 8667 section 2.2.1).
const OSPF_BACKUP: u8 = 0x80;
const IS_IS_IPV6: u8 = 0x80;
const IS_IS_BACKUP: u8 = 0x40;
/// In a prefix SID's: the prefix is another router's.
const IS_IS_READVERTISED: u8 = 0x80;

/// An NLRI with its attribute.
#[derive(Clone, Debug)]
pub struct Advert {
    nlri: Nlri,
    attribute: LinkStateAttribute,
    owner: Option<NodeId>,
    subject: Subject,
    supply: Box<[(Resource, UnitSet)]>,
    digest: Digest,
}

/// The node that an object belongs to, if the NLRI says.
pub fn owner_of(nlri: &Nlri) -> Option<NodeId> {
    owner(&nlri.describe())
}

/// The AS number of the domain that a node or a link is in, if the NLRI says.
pub fn domain_of(nlri: &Nlri) -> Option<u32> {
    match nlri.describe() {
        Description::Node(node) => node.local.asn,
        Description::Link(link) => link.local.asn,
        _ => None,
    }
}

fn owner(description: &Description) -> Option<NodeId> {
    match description {
        Description::Node(node) => node.local.router_id,
        Description::Link(link) => link.local.router_id,
        Description::Prefix(prefix) => prefix.local.router_id,
        Description::Unknown { .. } => None,
    }
}

impl Advert {
    /// Reads an object. Private TLVs count only under `enterprise`.
    pub fn new(nlri: Nlri, attribute: LinkStateAttribute, enterprise: Enterprise) -> Self {
        let description = nlri.describe();
        let (owner, subject) = (owner(&description), Subject::Other);
        let digest = Digest::of(&[nlri.as_bytes(), attribute.as_bytes()]);
        let mut advert = Self { nlri, attribute, owner, subject, supply: Box::default(), digest };
        match description {
            Description::Node(_) => advert.read_node(enterprise),
            Description::Link(link) => advert.read_link(link, enterprise),
            Description::Prefix(prefix) => advert.read_prefix(&prefix),
            Description::Unknown { .. } => {}
        }
        advert
    }

    /// Its key.
    pub fn nlri(&self) -> &Nlri {
        &self.nlri
    }

    /// Its properties, as on the wire.
    pub fn attribute(&self) -> &LinkStateAttribute {
        &self.attribute
    }

    /// The node that it belongs to.
    pub fn owner(&self) -> Option<NodeId> {
        self.owner
    }

    /// What it describes.
    pub fn subject(&self) -> &Subject {
        &self.subject
    }

    /// Each resource that it speaks of, with the units that it shows as free.
    pub fn supply(&self) -> impl Iterator<Item = (Resource, &UnitSet)> {
        self.supply.iter().map(|(resource, free)| (*resource, free))
    }

    /// The bits a second that a link has left at a priority.
    pub(crate) fn unreserved(&self, priority: u8) -> Option<u64> {
        self.attribute.iter().find_map(|tlv| match tlv {
            AttributeTlv::UnreservedBandwidth(all) => {
                all.get(usize::from(priority)).copied().map(bps)
            }
            _ => None,
        })
    }

    pub(super) fn digest(&self) -> Digest {
        self.digest
    }

    /// The TE router id of its node, which in OSPF is the router id unless it says otherwise.
    pub(super) fn router_id(&self) -> Option<Ipv4Addr> {
        let stated = self.attribute.iter().find_map(|tlv| match tlv {
            AttributeTlv::LocalRouterId(id) => Some(id),
            _ => None,
        });
        stated.or(self.owner.and_then(ospf_id))
    }

    fn read_node(&mut self, enterprise: Enterprise) {
        let mut node = NodeFacts { router_id: self.router_id(), ..NodeFacts::default() };
        let mut supply = Vec::new();
        for tlv in self.attribute.iter() {
            match (Private::read(&tlv, enterprise), tlv, node.router_id) {
                (Some(Private::Transceiver(advertised)), _, Some(router)) => {
                    let port = Port { router, interface: advertised.interface_id };
                    let slices = advertised.attachment.bitmap().map(spectrum::free_slices);
                    let sub_carriers = UnitSet::from_bits(advertised.free);
                    supply.push((Resource::Slices(port), slices.unwrap_or_default()));
                    supply.push((Resource::SubCarriers(port), sub_carriers));
                    let sub_carriers = advertised.sub_carriers;
                    node.transceivers.push(Transceiver { port, sub_carriers });
                }
                (_, AttributeTlv::NodeName(name), _) if !name.is_empty() => node.name = Some(name),
                (_, AttributeTlv::NodeFlags(flags), _) => node.overloaded = flags & OVERLOAD != 0,
                (_, AttributeTlv::SrCapabilities(block), _) => {
                    node.global_block = GlobalBlock(block.ranges)
                }
                (_, AttributeTlv::NodeMsd(limits), _) => {
                    node.max_sid_depth = label_depth(&limits);
                }
                _ => {}
            }
        }
        (self.subject, self.supply) = (Subject::Node(Box::new(node)), supply.into());
    }

    fn read_link(&mut self, key: Link, enterprise: Enterprise) {
        let (remote, descriptors) = (key.remote.router_id, key.descriptors);
        let area = (Some(key.protocol), key.local.area);
        let (mut capacity, mut router, mut segments) = (None, None, Vec::new());
        let mut link = LinkFacts { remote, descriptors, area, ..LinkFacts::default() };
        let (mut far_router, mut band) = (remote.and_then(ospf_id), None);
        for tlv in self.attribute.iter() {
            match tlv {
                AttributeTlv::LocalRouterId(id) => router = router.or(Some(id)),
                AttributeTlv::RemoteRouterId(id) => far_router = Some(id),
                AttributeTlv::TeMetric(metric) => link.te_metric = Some(metric),
                AttributeTlv::IgpMetric(metric) => link.igp_metric = Some(metric.value()),
                AttributeTlv::Delay { microseconds, .. } => link.delay_us = Some(microseconds),
                AttributeTlv::LinkMsd(limits) => link.max_sid_depth = label_depth(&limits),
                AttributeTlv::Srlgs(srlgs) => link.srlgs.extend(srlgs),
                AttributeTlv::AdminGroup(colours) => link.admin_group = colours,
                AttributeTlv::MaxBandwidth(bytes) => capacity = Some(bps(bytes)),
                AttributeTlv::MaxReservableBandwidth(bytes) => link.reservable = Some(bps(bytes)),
                AttributeTlv::AdjacencySid(segment) => segments.push((None, segment)),
                AttributeTlv::LanAdjacencySid { neighbor, adjacency } => {
                    segments.push((Some(neighbor), adjacency))
                }
                other => {
                    if let Some(Private::Iscd(iscd)) = Private::read(&other, enterprise) {
                        band = band.or(Some(iscd).filter(|it| it.bitmap().is_some()));
                    }
                }
            }
        }
        // RFC 3630 section 2.5.7.
        link.reservable = link.reservable.or(capacity);
        let (unusable, backup) =
            if is_is_is(key.protocol) { (IS_IS_IPV6, IS_IS_BACKUP) } else { (0, OSPF_BACKUP) };
        segments.retain(|(_, it): &(_, AdjacencySid)| it.flags & unusable == 0);
        segments.sort_by_key(|(_, it)| it.flags & backup);
        link.segments = segments.into_iter().map(|(to, it)| (to, it.sid)).collect();
        if let Some(ids) = link.descriptors.identifiers {
            let router = router.or(self.owner.and_then(ospf_id));
            link.port = router.map(|router| Port { router, interface: ids.local });
            let far_router = far_router.filter(|_| ids.remote != 0);
            link.far_port = far_router.map(|router| Port { router, interface: ids.remote });
        }
        if let Some((port, bitmap)) = link.port.zip(band.as_ref().and_then(Iscd::bitmap)) {
            let widest = bitmap.max_slot_widths.iter().flatten().max();
            link.max_slot_width = Some(widest.copied().unwrap_or(u16::MAX));
            let first = i32::from(bitmap.starting_n);
            link.band = first - 1..first + bitmap.bits.len() as i32;
            self.supply = Box::new([(Resource::Slices(port), spectrum::free_slices(bitmap))]);
        }
        self.subject = Subject::Link(Arc::new(link));
    }

    fn read_prefix(&mut self, key: &Prefix) {
        let prefix = &key.descriptors;
        let (IpAddr::V4(address), 32, None | Some(INTRA_AREA)) =
            (prefix.address, prefix.length, prefix.ospf_route_type)
        else {
            return;
        };
        let segment = self.attribute.iter().find_map(|tlv| match tlv {
            AttributeTlv::PrefixSid(it) if it.algorithm == SHORTEST_PATH_FIRST => Some(it),
            _ => None,
        });
        if !is_is_is(key.protocol) || segment.is_none_or(|it| it.flags & IS_IS_READVERTISED == 0) {
            self.subject = Subject::Host(address, segment.map(|it| it.sid));
        }
    }
}

/// All else is read from these two.
impl PartialEq for Advert {
    fn eq(&self, other: &Self) -> bool {
        self.nlri == other.nlri && self.attribute == other.attribute
    }
}

fn label_depth(limits: &[Msd]) -> Option<u8> {
    limits.iter().find(|it| it.kind == Msd::BASE_MPLS_IMPOSITION).map(|it| it.depth)
}

fn ospf_id(node: NodeId) -> Option<Ipv4Addr> {
    let NodeId::Ospf(id) = node else { return None };
    Some(id)
}

fn is_is_is(protocol: ProtocolId) -> bool {
    matches!(protocol, ProtocolId::ISIS_LEVEL_1 | ProtocolId::ISIS_LEVEL_2)
}

fn bps(bytes_per_second: f32) -> u64 {
    Rate::from_bytes_per_second(bytes_per_second).bps()
}
