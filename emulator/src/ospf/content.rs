//! What each LSA says.

use std::net::Ipv4Addr;

use bytes::Bytes;
use etalon_inventory::MICROSECONDS_PER_KM;
use etalon_ospf::{
    Delay, FrequencyBitmap, Iscd, LinkIdentifiers, LsaBody, RouterInformation, RouterLink,
    RouterLinkType, RouterLsa, TeLink, TeTlv, Transceiver,
};

use crate::plant::{Fibre, Plant};
use crate::record::{Pool, Record};

/// Of the informational capabilities, traffic engineering alone (RFC 7770 §2.5).
const TE_CAPABLE: [u8; 4] = [0x10, 0, 0, 0];

/// Names one LSA of the network.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Advert {
    pub(crate) node: usize,
    pub(crate) subject: Subject,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Subject {
    Router,
    HostName,
    RouterAddress,
    Fibre(usize),
    Transceiver,
}

impl Advert {
    pub(super) fn all_of(node: usize, plant: &Plant) -> impl Iterator<Item = Self> {
        [Subject::Router, Subject::HostName, Subject::RouterAddress]
            .into_iter()
            .chain(plant.nodes[node].fibres().map(Subject::Fibre))
            .chain((plant.sub_carriers > 0).then_some(Subject::Transceiver))
            .map(move |subject| Self { node, subject })
    }

    /// Tells a router's TE LSAs apart: the interface, if it is about one.
    pub(super) fn instance(self, plant: &Plant) -> u32 {
        match self.subject {
            Subject::Fibre(fibre) => plant.fibres[fibre].seen_from(self.node).0.interface,
            Subject::Transceiver => plant.nodes[self.node].client_interface(),
            Subject::Router | Subject::HostName | Subject::RouterAddress => 0,
        }
    }

    /// What is true now.
    pub(super) fn body(self, plant: &Plant, record: &Record) -> LsaBody {
        let roadm = &plant.nodes[self.node];
        let te = |tlv| LsaBody::Te(vec![tlv]);
        match self.subject {
            Subject::Router => LsaBody::Router(router(self.node, plant)),
            Subject::HostName => LsaBody::RouterInformation(RouterInformation {
                capabilities: Some(Bytes::from_static(&TE_CAPABLE)),
                host_name: Some(roadm.name.clone()),
                ..RouterInformation::default()
            }),
            Subject::RouterAddress => te(TeTlv::RouterAddress(roadm.router_id)),
            Subject::Fibre(fibre) => te(TeTlv::Link(link(self.node, fibre, plant, record))),
            Subject::Transceiver => te(TeTlv::Transceiver(transceiver(self.node, plant, record))),
        }
    }
}

/// RFC 2328 §12.4.1: each live neighbour by interface index, and a host route to the router.
fn router(node: usize, plant: &Plant) -> RouterLsa {
    let link = |link_type, id, data, metric| RouterLink {
        link_type,
        id,
        data,
        metric,
        tos_metrics: vec![],
    };
    let fibres = plant.nodes[node]
        .fibres()
        .filter(|&it| !plant.is_border(it))
        .map(|fibre| &plant.fibres[fibre]);
    let neighbours = fibres.filter(|fibre| !fibre.cut).map(|fibre| {
        let (near, far) = fibre.seen_from(node);
        let cost = metric(fibre).try_into().unwrap_or(u16::MAX);
        let neighbour = plant.nodes[far.node].router_id;
        link(RouterLinkType::POINT_TO_POINT, neighbour, near.interface.into(), cost)
    });
    let host = link(RouterLinkType::STUB, plant.nodes[node].router_id, Ipv4Addr::BROADCAST, 0);
    RouterLsa { links: neighbours.chain([host]).collect(), ..RouterLsa::default() }
}

fn link(node: usize, index: usize, plant: &Plant, record: &Record) -> TeLink {
    let fibre = &plant.fibres[index];
    let (near, far) = fibre.seen_from(node);
    let free = free_slices(plant.pool(index, node), plant, record);
    let capacity = bytes_per_second(free.len(), plant);
    let unreserved = bytes_per_second(free.iter().filter(|&&free| free).count(), plant);
    let microseconds = (fibre.km * MICROSECONDS_PER_KM).round() as u32;
    TeLink {
        link_id: Some(plant.nodes[far.node].router_id),
        identifiers: Some(LinkIdentifiers { local: near.interface, remote: far.interface }),
        te_metric: Some(metric(fibre)),
        max_bandwidth: Some(capacity),
        max_reservable_bandwidth: Some(capacity),
        unreserved_bandwidth: Some([unreserved; 8]),
        srlgs: fibre.srlgs.clone(),
        admin_group: Some(fibre.admin_group).filter(|&it| it != 0),
        delay: Some(Delay { microseconds, anomalous: false }),
        iscds: vec![iscd(&free, plant)],
        ..TeLink::default()
    }
}

fn transceiver(node: usize, plant: &Plant, record: &Record) -> Transceiver {
    let taken = record.held(Pool::SubCarriers(node));
    Transceiver {
        interface_id: plant.nodes[node].client_interface(),
        sub_carriers: plant.sub_carriers,
        free: taken.fold(u64::MAX, |free, (number, _)| free & !(1 << number)),
        attachment: iscd(&free_slices(Pool::Attachment(node), plant, record), plant),
    }
}

fn metric(fibre: &Fibre) -> u32 {
    (fibre.km.round() as u32).max(1)
}

/// What so many slices would carry in the most efficient mode.
fn bytes_per_second(slices: usize, plant: &Plant) -> f32 {
    let per_slice = plant.modes.iter().map(|mode| mode.gbps as f32 / (2.0 * f32::from(mode.m)));
    slices as f32 * per_slice.fold(0.0, f32::max) * (1e9 / 8.0)
}

fn free_slices(pool: Pool, plant: &Plant, record: &Record) -> Vec<bool> {
    let mut taken = record.held(pool).map(|(slice, _)| slice).peekable();
    plant
        .slices()
        .map(|slice| taken.next_if_eq(&slice).is_none() && plant.grid.has(slice))
        .collect()
}

/// The bit of a central frequency is set when the slices on both sides are free (RFC 8363 §3.1).
fn iscd(free_slices: &[bool], plant: &Plant) -> Iscd {
    let bits = free_slices.windows(2).map(|pair| pair[0] && pair[1]);
    let widest = (free_slices.len() / 2) as u16;
    Iscd::flexi_grid(FrequencyBitmap::new(widest, *plant.grid.centres().start(), bits))
}
