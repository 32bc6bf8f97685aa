//! The inner hops that the envoy has hidden (RFC 5520).

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use etalon_api::parcel::{Gate, Leg, PathKey};
use etalon_engine::domains::reveal;
use etalon_model::Digest;
use etalon_pcep::Hop;

/// For this long after it was last given out, a key does not come to mean other hops.
const KEPT_FOR: Duration = Duration::from_secs(30 * 60);

#[derive(Default)]
pub(super) struct PathKeys {
    links: BTreeMap<u16, (Vec<Gate>, Instant)>,
    /// The same hops get the same key, so that the keys last.
    by_digest: BTreeMap<u64, u16>,
    last: u16,
}

impl PathKeys {
    /// Each replica starts elsewhere, so that the last envoy's keys are seldom taken for its own.
    pub(super) fn new(replica: &str) -> Self {
        Self { last: Digest::of(&[replica.as_bytes()]).0 as u16, ..Self::default() }
    }

    /// Leaves only the ends of `leg` to be seen. `None` if no key is left.
    pub(super) fn hide(&mut self, mut leg: Leg, pce: Ipv4Addr, now: Instant) -> Option<Leg> {
        if leg.links.is_empty() {
            return Some(leg);
        }
        let (digest, links) = (digest_of(&leg.links), std::mem::take(&mut leg.links));
        let is_spare =
            |key: &u16| self.links.get(key).is_none_or(|&(_, given)| given + KEPT_FOR < now);
        let spare = || (1..=u16::MAX).map(|step| self.last.wrapping_add(step)).find(is_spare);
        let key = match self.by_digest.get(&digest) {
            Some(&known) => known,
            None => *spare().map(|key| self.last = key).map(|()| &self.last)?,
        };
        if let Some((old, _)) = self.links.insert(key, (links, now)) {
            self.by_digest.remove(&digest_of(&old));
        }
        self.by_digest.insert(digest, key);
        leg.route.drain(1..leg.route.len() - 1);
        Some(Leg { path_key: Some(PathKey { key: key.into(), pce: pce.to_bits() }), ..leg })
    }

    pub(super) fn links(&self, key: u16) -> Option<&[Gate]> {
        self.links.get(&key).map(|(links, _)| &links[..])
    }

    /// `ero`, with the hops in place of their key.
    pub(super) fn reveal(&self, key: u16, ero: &[Hop]) -> Option<Vec<Hop>> {
        reveal(ero, self.links(key)?)
    }
}

fn digest_of(links: &[Gate]) -> u64 {
    let bytes =
        Vec::from_iter(links.iter().flat_map(|it| [it.node, it.port]).flat_map(u32::to_be_bytes));
    Digest::of(&[&bytes]).0
}
