//! What the core is told besides its topology.

use std::net::SocketAddr;
use std::time::Duration;

use etalon_ospf::Sequence;
use etalon_runtime::net::bfd;
use etalon_wire::Enterprise;
use serde::Deserialize;

/// MinLSInterval and LSRefreshTime (RFC 2328 appendix B).
pub(crate) const ADVERT_INTERVAL: Duration = Duration::from_secs(5);
pub(crate) const REFRESH_INTERVAL: Duration = Duration::from_secs(30 * 60);

/// How a [`Network`](crate::Network) behaves.
#[derive(Clone, Debug)]
pub struct Config {
    /// Where every node dials PCEP, the preferred one first.
    pub pces: Vec<SocketAddr>,
    /// The far ends of the VXLAN tunnels that carry OSPF.
    pub mirrors: Vec<SocketAddr>,
    /// Parts of the network that have PCEs and tunnels of their own, in place of those.
    pub domains: Vec<Domain>,
    /// How long signalling takes for each hop.
    pub signalling_delay: Duration,
    /// The least time between two instances of one LSA.
    pub advert_interval: Duration,
    /// The most time between two instances of one LSA. It cannot be zero.
    pub refresh_interval: Duration,
    /// The number of each LSA's first instance.
    pub first_sequence: Sequence,
    /// The time of day at the start, in seconds. Exchanges of databases are numbered from there.
    pub clock: u32,
    /// What the transceivers in an ERO must carry.
    pub enterprise: Enterprise,
    /// How long a lost PCE keeps its LSPs. With zero a node hands them on by itself, and otherwise
    /// it waits for them to be adopted.
    pub redelegation_timeout: Duration,
    /// How long an LSP outlives the session of its PCE; for ever if `None`.
    pub state_timeout: Option<Duration>,
    /// Offered to every PCE.
    pub bfd: Option<bfd::Config>,
}

/// Some nodes, which flood among themselves alone.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Domain {
    /// Their names.
    pub nodes: Vec<String>,
    /// As in [`Config`].
    pub pces: Vec<SocketAddr>,
    /// The same.
    pub mirrors: Vec<SocketAddr>,
    /// Their gRPC addresses, if the domain is to have a share of the background traffic.
    #[serde(default)]
    pub reflectors: Vec<SocketAddr>,
}

impl Config {
    /// OSPF's own timers, no tunnels or BFD, and signalling that takes no time.
    pub fn new(pces: Vec<SocketAddr>) -> Self {
        Self {
            pces,
            mirrors: Vec::new(),
            domains: Vec::new(),
            signalling_delay: Duration::ZERO,
            advert_interval: ADVERT_INTERVAL,
            refresh_interval: REFRESH_INTERVAL,
            first_sequence: Sequence::INITIAL,
            clock: 0,
            enterprise: Enterprise::default(),
            redelegation_timeout: Duration::ZERO,
            state_timeout: None,
            bfd: None,
        }
    }

    /// The PCEs and mirrors of each domain. The first has the nodes that are in no other.
    pub(crate) fn all_domains(&self) -> impl Iterator<Item = (&[SocketAddr], &[SocketAddr])> {
        let others = self.domains.iter().map(|it| (&it.pces[..], &it.mirrors[..]));
        [(&self.pces[..], &self.mirrors[..])].into_iter().chain(others)
    }
}
