//! An outline in BGP-LS. The standard TLVs let any client draw it, and ours has the rest.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use etalon_api::parcel::feature::Part;
use etalon_api::parcel::{self, Content, Feature};
use etalon_api::v1::Abstraction;
use etalon_bgp_ls::{
    AttributeTlv, Description, Enterprise, IgpRouterId, LinkDescriptors, LinkIdentifiers,
    LinkStateAttribute, Nlri, Node, NodeDescriptors, ProtocolId, TlvKind,
};
use etalon_model::segment;
use etalon_model::ted::{self, Adverts};

use super::abstraction::Shortcut;
use super::span::{sane, sane_km};
use super::{Crossing, Map, Outline};

impl Outline {
    /// The adverts of `domain`. Its centre has the AS number as its router id.
    pub fn adverts(
        &self,
        domain: u32,
        name_of: impl Fn(Option<u32>) -> String,
        enterprise: Enterprise,
    ) -> BTreeMap<Nlri, LinkStateAttribute> {
        let node_at = |node: Option<u32>| {
            Node::new(ProtocolId::STATIC, 0, descriptors(domain, node.unwrap_or(domain)))
        };
        let advert = |description, standard, part| {
            let value = Content::Feature(Feature { part: Some(part) }).seal().into();
            let ours = AttributeTlv::Private { kind: TlvKind::PRIVATE_FEATURE, enterprise, value };
            Some((Nlri::new(&description).ok()?, LinkStateAttribute::new([standard, ours]).ok()?))
        };
        let metric = |km: f64| AttributeTlv::TeMetric(km.round() as u32);
        let shown = |it: &Crossing| (self.kind != Abstraction::SingleNode).then_some(it.near.node);

        let mut nodes = BTreeSet::from_iter(self.shortcuts.iter().map(|it| it.from));
        nodes.extend(self.crossings.iter().map(shown));
        nodes.extend(nodes.is_empty().then_some(None));
        let nodes = nodes.into_iter().filter_map(|node| {
            let name = AttributeTlv::NodeName(name_of(node));
            advert(Description::Node(node_at(node)), name, Part::Abstraction(self.kind.into()))
        });
        let shortcuts =
            self.shortcuts.iter().filter_map(|&Shortcut { from, to, km, used, ref free }| {
                let link = node_at(from).link_to(node_at(to).local, LinkDescriptors::default());
                let part =
                    parcel::Shortcut { from, to, km, used, free: free.as_ref().map(segment::pack) };
                advert(Description::Link(link), metric(km), Part::Shortcut(part))
            });
        let crossings = self.crossings.iter().filter_map(|it| {
            let identifiers = Some(LinkIdentifiers { local: it.near.port, remote: it.far.port });
            let which = LinkDescriptors { identifiers, ..LinkDescriptors::default() };
            let link = node_at(shown(it)).link_to(descriptors(it.far.domain, it.far.node), which);
            advert(Description::Link(link), metric(it.span.km), Part::Crossing(it.into()))
        });
        nodes.chain(shortcuts).chain(crossings).collect()
    }
}

fn descriptors(domain: u32, node: u32) -> NodeDescriptors {
    let router_id = Some(IgpRouterId::Ospf(Ipv4Addr::from_bits(node)));
    NodeDescriptors { asn: Some(domain), router_id, ..NodeDescriptors::default() }
}

impl Map {
    /// Of the outlines among `adverts`.
    pub fn read(adverts: &Adverts) -> Self {
        let mut map = Self::default();
        for advert in adverts.iter() {
            let Some((domain, part)) =
                ted::domain_of(advert.nlri()).zip(part_in(advert.attribute()))
            else {
                continue;
            };
            let outline = map.0.entry(domain).or_default();
            match part {
                Part::Abstraction(kind) => outline.kind = kind.try_into().unwrap_or_default(),
                Part::Shortcut(parcel::Shortcut { from, to, km, used, free }) => {
                    let free = free.map(|it| segment::unpack(Some(&it)));
                    let (km, used) = (sane_km(km), sane(used, 1.0));
                    outline.shortcuts.push(Shortcut { from, to, km, used, free });
                }
                Part::Crossing(it) => {
                    outline
                        .crossings
                        .extend(Crossing::read(&it).filter(|it| it.near.domain == domain));
                }
            }
        }
        map
    }
}

fn part_in(attribute: &LinkStateAttribute) -> Option<Part> {
    attribute.iter().find_map(|tlv| match tlv {
        AttributeTlv::Private { kind: TlvKind::PRIVATE_FEATURE, value, .. } => {
            let Content::Feature(feature) = Content::open(&value)? else { return None };
            feature.part
        }
        _ => None,
    })
}

impl Crossing {
    pub(super) fn read(it: &parcel::Crossing) -> Option<Self> {
        Some(Self { near: it.near?, far: it.far?, span: it.span.as_ref()?.into() })
    }
}

impl From<&Crossing> for parcel::Crossing {
    fn from(it: &Crossing) -> Self {
        Self { near: Some(it.near), far: Some(it.far), span: Some((&it.span).into()) }
    }
}
