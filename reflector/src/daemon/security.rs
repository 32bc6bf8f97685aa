//! The `[pcep]` table of the settings, and the rules for each kind of connection.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::path::PathBuf;
use std::sync::Arc;

use etalon_runtime::access::Role;
use etalon_runtime::allowance::Allowance;
use etalon_runtime::net::{Md5Key, Policy, Prefixes, Protocol};
use etalon_runtime::settings::{Invalid, require};
use etalon_runtime::tls::{Credentials, Fingerprint, Routers};
use serde::Deserialize;
use tracing::warn;

use super::settings::Settings;
use crate::Peer;
use crate::core::Role as Kind;

/// How far a peer may fall behind before it is dropped: one that gets the databases, and one that does not.
const FEED_QUEUE: usize = 64 << 20;
const HEAD_END_QUEUE: usize = 8 << 20;
const USUAL_PACE: u32 = 256 << 10;
/// A child speaks for a whole domain.
const CHILD_PACE: u32 = 16 << 20;
/// Enough for a thousand of the largest routes a second.
const NEIGHBOUR_PACE: u32 = 4 << 20;
/// For a synchronisation, a head end may save up this many seconds of its pace.
const BURST_SECONDS: u32 = 8;

/// `docs/security.md` explains each.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Pcep {
    ca: Option<PathBuf>,
    fingerprints: BTreeMap<String, Fingerprint>,
    md5: Vec<Md5>,
    unauthenticated: Option<Prefixes>,
    pub(super) unauthenticated_bfd: bool,
    pub(super) believe_speaker_ids: bool,
    pub(super) max_lsps: Option<usize>,
    bytes_per_second: Option<u32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Md5 {
    peers: Prefixes,
    key_file: PathBuf,
}

impl Pcep {
    pub(super) fn paths(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        self.ca.iter_mut().chain(self.md5.iter_mut().map(|it| &mut it.key_file))
    }

    pub(super) fn check(&self) -> Result<(), Invalid> {
        require(
            self.max_lsps.is_none_or(|it| (1..=100_000).contains(&it)),
            "pcep.max_lsps",
            "must be from 1 to 100000",
        )?;
        require(
            self.bytes_per_second.is_none_or(|it| it >= 16 << 10),
            "pcep.bytes_per_second",
            "must be at least 16384",
        )
    }
}

#[derive(Clone)]
pub(super) struct Policies {
    pub(super) head_ends: Arc<Policy>,
    pub(super) speakers: Arc<Policy>,
    pub(super) children: Arc<Policy>,
    pub(super) neighbours: Arc<Policy>,
    replica_pcep: Arc<Policy>,
    replica_bgp: Arc<Policy>,
    /// They have a certificate of ours too, and have to be kept current.
    pub(super) routers: Credentials,
}

impl Policies {
    pub(super) fn new(settings: &Settings, credentials: &Credentials) -> anyhow::Result<Self> {
        let pcep = &settings.pcep;
        let routers = Routers { ca: pcep.ca.clone(), fingerprints: pcep.fingerprints.clone() };
        let routers = settings.tls.load_with(routers)?;
        if pcep.unauthenticated.as_ref().is_some_and(|it| !it.0.is_empty()) {
            warn!("whoever has an address in pcep.unauthenticated can pose as a head end");
        }
        let at_home = || settings.listen.pcep.ip().is_loopback().then(Prefixes::loopback);
        let keys = pcep
            .md5
            .iter()
            .flat_map(|it| it.peers.0.iter().map(|&peers| Md5Key::read(peers, &it.key_file)));
        let usual_pace = if settings.hierarchy.is_some() { CHILD_PACE } else { USUAL_PACE };
        let pace = pcep.bytes_per_second.unwrap_or(usual_pace);
        let head_ends = Policy::new(Protocol::Pcep, HEAD_END_QUEUE)
            .with_tls(routers.clone(), Role::HeadEnd)
            .excusing(pcep.unauthenticated.clone().or_else(at_home).unwrap_or_default())
            .with_md5(keys.collect::<Result<_, _>>()?)
            .with_pace(Allowance::new(pace, pace.saturating_mul(BURST_SECONDS)));

        let keys =
            settings.bgp_keys().map(|(peer, file): (IpAddr, _)| Md5Key::read(peer.into(), file));
        let speakers =
            Policy::new(Protocol::Bgp, FEED_QUEUE).with_md5(keys.collect::<Result<_, _>>()?);
        if settings.unauthenticated_feeds {
            warn!("the feeds to the replicas have no TLS, as unauthenticated_feeds asks");
        }
        let feed = |protocol| match Policy::new(protocol, FEED_QUEUE).first_to_close() {
            policy if settings.unauthenticated_feeds => policy.into(),
            policy => policy.with_tls(credentials.clone(), Role::Replica).into(),
        };
        let (replica_pcep, replica_bgp) = (feed(Protocol::Pcep), feed(Protocol::Bgp));
        let abroad =
            || Policy::new(Protocol::Bgp, HEAD_END_QUEUE).with_tls(routers.clone(), Role::HeadEnd);
        Ok(Self {
            head_ends: head_ends.into(),
            speakers: speakers.into(),
            children: abroad().into(),
            neighbours: abroad().with_pace(Allowance::new(NEIGHBOUR_PACE, NEIGHBOUR_PACE)).into(),
            replica_pcep,
            replica_bgp,
            routers,
        })
    }

    pub(super) fn of(&self, Peer(kind): &Peer) -> Arc<Policy> {
        Arc::clone(match kind {
            Kind::HeadEnd => &self.head_ends,
            Kind::Speaker(_) => &self.speakers,
            Kind::ChildBgp => &self.children,
            Kind::Neighbour(_) => &self.neighbours,
            Kind::ReplicaPcep(_) => &self.replica_pcep,
            Kind::ReplicaBgp(_) => &self.replica_bgp,
        })
    }
}
