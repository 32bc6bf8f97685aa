//! Which routes come in, who is sent each, and in what form (RFC 4271 section 9, RFC 4456).

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use bytes::BytesMut;
use etalon_bgp_ls::{AsWidth, Cease, PathAttributeKind, RawAttribute, Reach, Update};
use etalon_model::ted::{self, Advert, NodeId, Subject};
use etalon_runtime::net::Chunks;
use tracing::warn;

use super::announcer::Announcer;
use super::{LONGEST_TRANSFER, Session, TRANSFER_PAUSE};
use crate::core::{Reflector, Timer};
use crate::topology::{Path, Route, Shift};

const MAX_BYTES_FROM_PEER: usize = 256 << 20;
const NEXT_HOP: PathAttributeKind = PathAttributeKind(3);
const COMMUNITIES: PathAttributeKind = PathAttributeKind(8);
/// RFC 1997.
const NO_EXPORT: u32 = 0xffff_ff01;
const NO_ADVERTISE: u32 = 0xffff_ff02;
const NO_EXPORT_SUBCONFED: u32 = 0xffff_ff03;
const OPTIONAL: u8 = 0x80;
const PARTIAL: u8 = 0x20;

impl Reflector {
    pub(super) fn import(&mut self, peer: usize, mut update: Update, now: Instant) {
        let (config, is_external) = (&self.config.bgp_peers[peer], self.is_external(peer));
        let loops = self.has_passed_us(&update, is_external);
        let speaker = &mut self.speakers[peer];
        for fault in update.faults.drain(..) {
            speaker.faults += 1;
            if speaker.faults.is_power_of_two() {
                warn!(peer = config.name(), %fault, so_far = speaker.faults, "a faulty UPDATE");
            }
        }
        let Some(session) = speaker.session.as_mut().filter(|_| config.import) else { return };
        if update.is_end_of_rib() {
            return self.end_transfer(peer);
        } else if !session.loaded {
            let end = (now + TRANSFER_PAUSE).min(session.since + LONGEST_TRANSFER);
            self.timers.set(Timer::Transfer(peer), end);
        }

        let rib = self.topology.rib();
        let looped = update.reach.take_if(|_| loops).map(|reach| reach.nlris);
        for nlri in update.unreach.take().into_iter().chain(looped).flatten() {
            rib.withdraw(nlri, Some(peer));
        }
        let Some(Reach { next_hop, mut nlris }) = update.reach.take() else { return };
        // A child speaks for its own domain alone.
        nlris.retain(|nlri| config.child.is_none() || ted::domain_of(nlri) == config.asn);
        let link_state = update.link_state.take().unwrap_or_default();
        let attributes = to_pass_on(update, is_external);
        let path = Path { peer, peer_id: session.peer_id, is_external, next_hop, attributes };
        session.last_path.take_if(|last| **last != path);
        let path = session.last_path.get_or_insert_with(|| Arc::new(path));
        // A clone of the bytes, which is seldom needed, costs a reference count for good.
        for (link_state, nlri) in std::iter::repeat_n(link_state, nlris.len()).zip(nlris) {
            let advert = Arc::new(Advert::new(nlri, link_state, self.config.enterprise));
            rib.announce(Route { advert, path: Some(path.clone()) });
        }
        let (usage, id) = (rib.usage(peer), session.id);
        if usage.adverts > config.max_adverts || usage.bytes > MAX_BYTES_FROM_PEER {
            self.cease(peer, id, Cease::MAXIMUM_PREFIXES_REACHED, now);
        }
    }

    /// Sends a peer all that it is to have, and End-of-RIB.
    pub(in crate::core) fn send_table(&mut self, peer: usize, now: Instant) {
        let Some(session) = &mut self.speakers[peer].session else { return };
        session.refreshed = now;
        let (id, width) = (session.id, session.width);
        let mut announcer = Announcer::new(&self.config, self.is_external(peer), width);
        let best = self.topology.routes().best();
        let routes = Vec::from_iter(best.filter(|route| self.may_send(route, peer)).cloned());
        let (weight, routes) =
            (size_of_val(&routes[..]), routes.into_iter().map(Some).chain([None]));
        let table = Chunks::new(weight, routes, move |route, out| match route {
            Some(route) => _ = announcer.announce(&route, out),
            None => _ = Update::end_of_rib().encode(width, out),
        });
        self.sessions.stream(id, table);
    }

    /// Tells the peers of new best routes. They are encoded once for all peers that are alike.
    pub(in crate::core) fn reflect(&mut self, shifts: &[Shift], now: Instant) {
        let mut encoded = BTreeMap::new();
        for (peer, speaker) in self.speakers.iter().enumerate() {
            let Some(Session { id, width, .. }) = speaker.session else { continue };
            let gets =
                |route: &Option<Route>| route.as_ref().is_some_and(|it| self.may_send(it, peer));
            let shown = Vec::from_iter(shifts.iter().map(|it| [gets(&it.before), gets(&it.after)]));
            let kind = (self.is_external(peer), width == AsWidth::Four, shown);
            let updates = encoded.entry(kind).or_insert_with_key(|(is_external, _, shown)| {
                let mut announcer = Announcer::new(&self.config, *is_external, width);
                let mut out = BytesMut::new();
                for (Shift { nlri, after, .. }, &[had, has]) in shifts.iter().zip(shown) {
                    let route = after.as_ref().filter(|_| has);
                    if !route.is_some_and(|route| announcer.announce(route, &mut out)) && had {
                        let _fitted_before =
                            Update::withdraw([nlri.clone()]).encode(width, &mut out);
                    }
                }
                out.freeze()
            });
            self.sessions.share(id, updates, now);
        }
    }

    fn is_external(&self, peer: usize) -> bool {
        self.config.bgp_peers[peer].asn.is_some_and(|asn| asn != self.config.asn)
    }

    fn has_passed_us(&self, update: &Update, is_external: bool) -> bool {
        let reflected = update.originator_id == Some(self.config.router_id)
            || update.cluster_list.contains(&self.config.cluster_id);
        reflected && !is_external
            || update.as_path.as_ref().is_some_and(|it| it.contains(self.config.asn))
    }

    fn may_send(&self, route: &Route, to: usize) -> bool {
        let peers = &self.config.bgp_peers;
        let Some(path) = &route.path else {
            return peers[to].export && !is_unresolved(&route.advert);
        };
        let is_external = self.is_external(to);
        let is_confined = communities(&path.attributes).any(|community| match community {
            NO_EXPORT | NO_EXPORT_SUBCONFED => is_external,
            community => community == NO_ADVERTISE,
        });
        let is_reflected = peers[path.peer].client || peers[to].client;
        peers[to].export
            && path.peer != to
            && !is_confined
            && (path.is_external || is_external || is_reflected)
    }
}

/// The path attributes that may go further than us (RFC 4271 section 5).
fn to_pass_on(update: Update, is_external: bool) -> Update {
    let Update {
        origin,
        as_path,
        med,
        local_pref,
        originator_id,
        cluster_list,
        other_attributes,
        ..
    } = update;
    let transitive =
        other_attributes.into_iter().filter(|it| it.is_transitive() && it.kind != NEXT_HOP);
    let mark = |it: RawAttribute| match it.flags & OPTIONAL != 0 && it.kind != COMMUNITIES {
        true => RawAttribute { flags: it.flags | PARTIAL, ..it },
        false => it,
    };
    let shared = Update {
        origin,
        as_path,
        med,
        other_attributes: transitive.map(mark).collect(),
        ..Update::default()
    };
    if is_external { shared } else { Update { local_pref, originator_id, cluster_list, ..shared } }
}

fn communities(attributes: &Update) -> impl Iterator<Item = u32> {
    let lists = attributes.other_attributes.iter().filter(|it| it.kind == COMMUNITIES);
    lists.flat_map(|list| list.value.as_chunks().0).map(|&bytes| u32::from_be_bytes(bytes))
}

/// A link onto a LAN that we have not heard of has a far end that only our replicas understand.
fn is_unresolved(advert: &Advert) -> bool {
    let Subject::Link(link) = advert.subject() else { return false };
    matches!(link.remote, Some(NodeId::OspfPseudonode(NodeId::UNKNOWN_DESIGNATED, _)))
}
