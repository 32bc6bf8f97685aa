//! EROs in which path keys stand for the inner links of domains (RFC 5520).

use std::net::Ipv4Addr;

use etalon_api::parcel::{Gate, Leg, PathKey, Tag};
use etalon_pcep::{FlexiLabel, Hop, HopKind, OpticalRoute};

/// The hops of a link, to which the caller adds the labels.
pub(super) fn link(gate: Gate) -> Vec<Hop> {
    vec![Hop::unnumbered(gate.node.into(), gate.port)]
}

/// The same for the hidden links from `first`, which is the node that expands the key.
fn hidden(first: Ipv4Addr, PathKey { key, pce }: PathKey) -> Vec<Hop> {
    vec![Hop::ipv4(first), HopKind::PathKey { key: key as u16, pce: pce.into() }.into()]
}

pub(super) fn inner_links(leg: &Leg) -> Vec<Vec<Hop>> {
    match leg.path_key.zip(leg.first.as_ref()) {
        Some((key, first)) => vec![hidden(first.node.into(), key)],
        None => leg.links.iter().copied().map(link).collect(),
    }
}

pub(super) fn labels(label: FlexiLabel) -> [Hop; 2] {
    [false, true].map(|upstream| Hop::flexi_label(label, upstream))
}

/// The ERO of legs that have no slots yet.
pub fn sketch(legs: &[Leg]) -> Vec<Hop> {
    let links = legs.iter().flat_map(|leg| {
        inner_links(leg).into_iter().chain(leg.way_out.as_ref().and_then(|it| it.near).map(link))
    });
    let last = legs.last().and_then(|it| it.last.as_ref()).map(|it| Hop::ipv4(it.node.into()));
    links.flatten().chain(last).collect()
}

/// The ERO of a segment, as it may leave its domain.
pub fn conceal(route: &OpticalRoute, tag: &Tag) -> Vec<Hop> {
    let Some(key) = tag.path_key else { return route.to_ero() };
    let has_way_out = (tag.index as usize) + 1 < tag.chain.len();
    let inner = usize::from(tag.index > 0)..route.links().count() - usize::from(has_way_out);
    let (mut ero, mut passed, mut is_skipping) = (Vec::new(), 0, false);
    for hop in route.to_ero() {
        match hop.kind {
            HopKind::Unnumbered { router_id, .. } => {
                is_skipping = inner.contains(&passed) && passed > inner.start;
                match inner.contains(&passed) {
                    true if is_skipping => {}
                    true => ero.extend(hidden(router_id, key)),
                    false => ero.push(hop),
                }
                passed += 1;
            }
            HopKind::Label(_) if is_skipping => {}
            _ => ero.push(hop),
        }
    }
    ero
}

/// The reverse, given the `links` that the key stands for. `None` if they start elsewhere.
pub fn reveal(ero: &[Hop], links: &[Gate]) -> Option<Vec<Hop>> {
    let at = ero.iter().position(|hop| matches!(hop.kind, HopKind::PathKey { .. }))?;
    let (first, before) = ero[..at].split_last()?;
    let (labels, after) = ero[at + 1..].split_at_checked(2)?;
    let inner = links.iter().flat_map(|&gate| link(gate).into_iter().chain(labels.iter().cloned()));
    (*first == Hop::ipv4(links.first()?.node.into()))
        .then(|| before.iter().cloned().chain(inner).chain(after.iter().cloned()).collect())
}
