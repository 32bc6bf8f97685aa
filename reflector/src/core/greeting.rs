//! The start of a head end's session. Our Open waits for theirs, as it depends on who they are.

use std::collections::{BTreeMap, VecDeque};
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Instant;

use etalon_model::OPERATOR_GROUPS;
use etalon_pcep::extension::{Abilities, HeadEnd, Presence};
use etalon_pcep::{
    AssociationType, ErrorCode, GmplsCapability, Open, SessionConfig, SetupType, SetupTypes,
    SrCapability, SrCapabilityFlags, StatefulCapability, Tlv,
};
use etalon_runtime::allowance::may_log;
use etalon_runtime::net::{ConnectionId, Proof};
use tracing::{debug, warn};

use super::head_ends::{HeadSession, Known};
use super::identity::Applicant;
use super::synchronisation::Transfer;
use super::{Peer, Reflector};

const NO_CHILD: &str = "it asks for a parent, and `hierarchy.children` lacks its name or AS number";

impl Reflector {
    pub(super) fn accept(
        &mut self,
        id: ConnectionId,
        peer: SocketAddr,
        proof: Option<Box<Proof>>,
        now: Instant,
    ) {
        if !self.wants_head_ends() {
            return self.sessions.close(id);
        }
        self.sessions.await_pcep(id, Peer::HEAD_END, now);
        self.sessions.guards().secure(id, proof.as_deref());
        let certificate = proof.map(|it| it.identity);
        self.head_ends
            .opening
            .insert(id, Applicant { address: peer.ip(), certificate, offered: None });
    }

    pub(super) fn answer_offer(&mut self, id: ConnectionId, theirs: Option<&Open>, now: Instant) {
        let Some(applicant) = self.head_ends.opening.remove(&id) else {
            return self.sessions.close(id);
        };
        let stateful = StatefulCapability::UPDATE
            | StatefulCapability::INITIATE
            | StatefulCapability::DB_VERSION
            | StatefulCapability::DELTA_SYNC;
        // A PCE's own flags and depth mean nothing (RFC 8664 section 4.1.2).
        let segments = SrCapability { flags: SrCapabilityFlags::UNLIMITED_DEPTH, msd: 0 };
        let mut tlvs = vec![
            Tlv::Stateful(stateful),
            Tlv::SetupTypes(SetupTypes::with_segment_routing(segments)),
            Tlv::Gmpls(GmplsCapability::all()),
        ];
        let version = theirs.and_then(|theirs| self.version_for(&applicant, theirs, now));
        tlvs.extend(version.map(Tlv::DbVersion));
        if theirs.is_some_and(|theirs| self.extension.beacon(&theirs.tlvs).is_some()) {
            tlvs.extend(self.sessions.guards().beacon(id).map(|it| self.extension.note(it)));
        }
        tlvs.extend(theirs.into_iter().flat_map(|theirs| self.terms_for(theirs)));
        // Last, since Wireshark 4.0 loses its place after the ranges.
        if let Some(theirs) = theirs
            && let groups = self.groups_for(theirs)
            && groups.iter().any(|&kind| theirs.knows(kind))
        {
            tlvs.push(Tlv::AssociationTypes(groups));
            tlvs.push(Tlv::AssociationRanges(vec![OPERATOR_GROUPS]));
        }
        self.head_ends.opening.insert(id, Applicant { offered: version, ..applicant });
        let open = Open { tlvs, session_id: id.0 as u8, ..Open::default() };
        let config = SessionConfig { leaves_reports_packed: true, ..SessionConfig::new(open) };
        self.sessions.start_pcep(id, Peer::HEAD_END, config, now);
    }

    pub(super) fn greet(&mut self, id: ConnectionId, open: &Open, now: Instant) {
        let Some(applicant) = self.head_ends.opening.remove(&id) else { return };
        let Applicant { address, offered, .. } = applicant;
        let named = self.identify(&applicant, open, now);
        let identified =
            named.map_err(|why| (why, ErrorCode::INVALID_SPEAKER_ID)).and_then(|name| {
                Ok((self.is_child(&name, open).map_err(|code| (NO_CHILD, code))?, name))
            });
        let (is_child, name) = match identified {
            Ok(identified) => identified,
            Err((why, code)) => {
                if may_log("head end") {
                    warn!(%address, why, "refused a head end");
                }
                let session = self.sessions.pcep(id);
                return session.into_iter().for_each(|it| it.refuse(code));
            }
        };
        // A head end that has restarted cannot close its old connection.
        if let Some(old) = self.head_ends.known.get(&name).and_then(|known| known.session) {
            self.dismiss(old, "it has connected again", now);
        }
        let known = self.head_ends.known.get(&name);
        let transfer = Transfer::agreed(offered, open);
        let version = known.and_then(|known| known.version).filter(|_| transfer != Transfer::Full);
        // We have lost the LSPs since our Open, and the next one will say so.
        if transfer != Transfer::Full && version.is_none() {
            return self.sessions.close(id);
        }

        debug!(head_end = ?name, %address, ?transfer, "a head end has connected");
        let complete = known.is_some_and(|known| known.head_end.complete);
        let head_end = HeadEnd { complete, ..describe(name.clone(), address, open) };
        let (usage, certified) =
            (known.map(|it| it.usage).unwrap_or_default(), applicant.certificate.is_some());
        let known = Known { head_end, session: Some(id), version, certified, usage };
        self.head_ends.known.insert(name.clone(), known);
        let session = HeadSession {
            head_end: name,
            stateful: open.stateful(),
            gmpls: open.gmpls(),
            address,
            transfer,
            is_whole: true,
            traces: self.extension.trace(&open.tlvs).is_some(),
            is_child,
            has_reported: false,
            probes: VecDeque::new(),
            names: BTreeMap::new(),
        };
        self.head_ends.sessions.insert(id, session);
        self.head_ends.by_address.insert(address, id);
        if let Some(beacon) = self.extension.beacon(&open.tlvs) {
            self.sessions.guards().answer(id, address, beacon, now);
        }
        if is_child && self.extension.parcels(&open.tlvs).is_some() {
            self.query_sites(id, now);
        }
        self.begin_sync(id, now);
    }

    /// The version of a head end's LSPs that we still have, if it has kept its own.
    fn version_for(&mut self, applicant: &Applicant, theirs: &Open, now: Instant) -> Option<u64> {
        let name = self.identify(applicant, theirs, now).ok()?;
        let known = self.head_ends.known.get_mut(&name)?;
        let counts = theirs.stateful()?.contains(StatefulCapability::DB_VERSION);
        known.version.take_if(|_| !counts || theirs.db_version().is_none());
        known.version
    }
}

fn describe(name: Arc<str>, address: IpAddr, open: &Open) -> HeadEnd {
    let initiates = open.stateful().is_some_and(|it| it.contains(StatefulCapability::INITIATE));
    let gmpls = open.gmpls().unwrap_or_default();
    let mut abilities = Abilities::empty();
    abilities.set(Abilities::INITIATE, initiates);
    abilities.set(Abilities::GMPLS, gmpls.contains(GmplsCapability::INITIATE));
    abilities.set(Abilities::GMPLS_UPDATE, gmpls.contains(GmplsCapability::UPDATE));
    abilities.set(Abilities::RSVP_TE, open.supports(SetupType::RSVP_TE));
    abilities.set(Abilities::SEGMENT_ROUTING, open.supports(SetupType::SEGMENT_ROUTING));
    abilities.set(Abilities::PROTECTION, open.knows(AssociationType::PATH_PROTECTION));
    abilities.set(Abilities::DISJOINT_GROUPS, open.knows(AssociationType::DISJOINT));
    let max_sid_depth = open.segment_routing().and_then(|it| it.depth_limit()).unwrap_or(0);
    let address = match address {
        IpAddr::V4(address) => address.to_ipv6_mapped(),
        IpAddr::V6(address) => address,
    };
    HeadEnd {
        presence: Presence::SYNCING,
        complete: false,
        behind: true,
        prefers_us: false,
        abilities,
        max_sid_depth,
        address,
        name,
    }
}
