use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;
use std::time::Duration;

use etalon_pcep::Enterprise;
use etalon_pcep::extension::Child;
use etalon_runtime::net::bfd;

use crate::{BgpPeer, Damping, OspfConfig, PeeringConfig};

/// What a [`Reflector`](super::Reflector) needs to know. `docs/reflector.md` explains each.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// For people.
    pub name: Arc<str>,
    /// Its BGP identifier and OSPF router id, which no other reflector may have.
    pub router_id: Ipv4Addr,
    /// Its claim to be primary; 1 is the best.
    pub priority: u8,
    /// Its AS number.
    pub asn: u32,
    /// What it puts in the CLUSTER_LIST of a route that it reflects.
    pub cluster_id: Ipv4Addr,
    /// The BGP-LS speakers that it has sessions with, besides the replicas.
    pub bgp_peers: Vec<BgpPeer>,
    /// The domains whose parent the cluster is.
    pub children: Vec<Child>,
    /// The domains that send it their routes.
    pub peering: PeeringConfig,
    /// Where it hears OSPF.
    pub ospf: OspfConfig,
    /// Which changes in the TED the replicas hear of late.
    pub damping: Damping,
    /// Marks the private TLVs.
    pub enterprise: Enterprise,
    /// The identities of head ends, by the address that they connect from.
    pub head_ends: BTreeMap<IpAddr, Arc<str>>,
    /// Whether a head end with no certificate is who its Open says.
    pub believe_speaker_ids: bool,
    /// For each head end.
    pub max_lsps: usize,
    /// The longest that an advert takes to show a change.
    pub advert_lag: Duration,
    /// How long to wait for routers that the TED has but that have not connected.
    pub settle_time: Duration,
    /// For how long a node that has not connected is taken to have LSPs that we do not know.
    pub await_head_ends: Duration,
    /// How long a head end may take to answer a write.
    pub signalling_timeout: Duration,
    /// How long the LSPs of an absent head end are kept.
    pub forget_after: Duration,
    /// Without it, a silent peer is left to the PCEP DeadTimer.
    pub bfd: Option<bfd::Config>,
    /// What to leave undone.
    #[cfg(feature = "sabotage")]
    pub sabotage: Option<Sabotage>,
}

/// A safeguard to do without, so that the simulation can show that it would notice.
#[cfg(feature = "sabotage")]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sabotage {
    /// Every write is relayed unchecked.
    NoAdmission,
    /// Orphaned LSPs are left to their fate.
    NoAdoption,
}

impl Config {
    /// With the defaults for all else.
    pub fn new(name: &str, router_id: Ipv4Addr, priority: u8) -> Self {
        Self {
            name: name.into(),
            router_id,
            priority,
            asn: etalon_runtime::DEFAULT_ASN,
            cluster_id: router_id,
            bgp_peers: Vec::new(),
            children: Vec::new(),
            peering: PeeringConfig::default(),
            ospf: OspfConfig::default(),
            damping: Damping::default(),
            enterprise: Enterprise::default(),
            head_ends: BTreeMap::new(),
            believe_speaker_ids: false,
            max_lsps: 10_000,
            advert_lag: Duration::from_secs(10),
            settle_time: Duration::from_secs(10),
            await_head_ends: Duration::from_secs(120),
            signalling_timeout: Duration::from_secs(30),
            forget_after: Duration::from_secs(24 * 3600),
            bfd: None,
            #[cfg(feature = "sabotage")]
            sabotage: None,
        }
    }
}
