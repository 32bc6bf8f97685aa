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
    /// The PCE id that goes with them all.
    pce: Option<Ipv4Addr>,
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
        let pce = *self.pce.get_or_insert(pce);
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

    /// `None` for another PCE's key, and for one that has expired.
    pub(super) fn links(&self, key: u16, pce: Ipv4Addr, now: Instant) -> Option<&[Gate]> {
        let (links, given) = self.links.get(&key)?;
        (self.pce == Some(pce) && now <= *given + KEPT_FOR).then_some(links)
    }

    /// `ero`, with the hops in place of their key.
    pub(super) fn reveal(
        &self,
        PathKey { key, pce }: PathKey,
        ero: &[Hop],
        now: Instant,
    ) -> Option<Vec<Hop>> {
        reveal(ero, self.links(key.try_into().ok()?, pce.into(), now)?)
    }
}

fn digest_of(links: &[Gate]) -> u64 {
    let bytes =
        Vec::from_iter(links.iter().flat_map(|it| [it.node, it.port]).flat_map(u32::to_be_bytes));
    Digest::of(&[&bytes]).0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_is_good_for_its_own_pce_and_for_a_while() {
        let (mut keys, pce, now) = (PathKeys::new("a"), Ipv4Addr::new(10, 0, 0, 1), Instant::now());
        let leg = Leg {
            links: vec![Gate::default()],
            route: vec![Default::default(); 2],
            ..Leg::default()
        };
        let key = keys.hide(leg, pce, now).unwrap().path_key.unwrap().key as u16;
        assert!(keys.links(key, pce, now + KEPT_FOR).is_some());
        assert!(keys.links(key, Ipv4Addr::new(10, 0, 0, 2), now).is_none());
        assert!(keys.links(key, pce, now + 2 * KEPT_FOR).is_none());
    }
}
