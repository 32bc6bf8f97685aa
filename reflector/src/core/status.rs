//! What the reflector says of itself.

use std::sync::atomic::Ordering::Relaxed;

use etalon_api::v1::{
    DatabaseVersion, GetDigestsRequest, GetDigestsResponse, MemberState, ReflectorStatus,
};
use etalon_pcep::extension::Presence;

use super::Reflector;
use super::standing::Phase;
use crate::topology::OspfCounts;

impl Reflector {
    /// Whether it has heard from the network, and has a replica that serves.
    pub(crate) fn is_ready(&self) -> bool {
        self.phase == Phase::Settled && self.serving().next().is_some()
    }

    /// How it is. The process id and the address are for the caller to add.
    pub fn status(&self) -> ReflectorStatus {
        let replicas = self.serving().count() as u32;
        let version = |sequence, digest: etalon_model::Digest| {
            Some(DatabaseVersion { sequence, digest: digest.to_string() })
        };
        ReflectorStatus {
            name: self.config.name.to_string(),
            state: if self.is_ready() { MemberState::Ready } else { MemberState::Syncing }.into(),
            primary: self.is_primary() && self.phase == Phase::Settled,
            version: etalon_runtime::VERSION.into(),
            term: self.term.number,
            priority: self.config.priority.into(),
            head_ends: self.head_ends.iter().filter(|it| it.presence == Presence::SYNCED).count()
                as u32,
            replicas,
            claims: self.lsps.claims().len() as u32,
            topology_version: version(self.topology.sequence(), self.topology.exported().digest()),
            lsps_version: version(self.lsp_version, self.lsps.digest()),
            bytes_to_replicas: self.bytes_to_replicas.load(Relaxed),
            problem: self.problem().unwrap_or_default().into(),
            topology_complete: self.complete,
            bgp_peers: self.speaker_statuses(),
            ospf_interfaces: self.topology.ospf.statuses(),
            ..ReflectorStatus::default()
        }
    }

    /// The digests that a replica's copies should have at these sequence numbers.
    pub fn digests(&self, at: GetDigestsRequest) -> GetDigestsResponse {
        GetDigestsResponse {
            topology: self.topology.digest_at(at.topology_sequence).map(|it| it.to_string()),
            lsps: self.lsp_digests.at(at.lsps_sequence).map(|it| it.to_string()),
        }
    }

    /// What the metrics show besides the status.
    pub(crate) fn counts(&self) -> Counts {
        Counts {
            lsps: self.lsps.len(),
            absent_head_ends: self
                .head_ends
                .iter()
                .filter(|it| it.presence != Presence::SYNCED)
                .count(),
            adverts: self.topology.exported().len(),
            damped: self.topology.damped(),
            ospf: self.topology.ospf.counts(),
            granted: self.writes.granted,
            conflicts: self.writes.conflicts,
        }
    }

    fn problem(&self) -> Option<&'static str> {
        match self.phase {
            Phase::Closed => Some("it has no replica, so it does not listen for head ends"),
            Phase::Gathering { .. } => Some("it is waiting for head ends to connect"),
            Phase::Settled if self.topology.exported().is_empty() => {
                Some("it has heard of no topology")
            }
            Phase::Settled => None,
        }
    }
}

pub(crate) struct Counts {
    pub(crate) absent_head_ends: usize,
    pub(crate) lsps: usize,
    pub(crate) adverts: usize,
    pub(crate) damped: usize,
    pub(crate) ospf: OspfCounts,
    pub(crate) granted: u64,
    pub(crate) conflicts: u64,
}
