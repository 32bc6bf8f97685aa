//! What we offer a peer, and what we accept from it.

use std::net::Ipv4Addr;

use crate::{AsWidth, Capability, ErrorCode, Family, MessageError, Open, Peering};

const MIN_HOLD_TIME: u16 = 3;
/// Suggested by RFC 4271 section 10.
const DEFAULT_HOLD_TIME: u16 = 90;

/// Our side of a session.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Config {
    /// Our AS number.
    pub asn: u32,
    /// Our BGP identifier.
    pub id: Ipv4Addr,
    /// In seconds. Zero turns keepalives off; 1 and 2, which BGP forbids, are raised to 3.
    pub hold_time: u16,
    /// The only AS that the peer may be in, if any.
    pub peer_asn: Option<u32>,
    /// Whether to offer route refresh, and so to get [`Event::RouteRefresh`](super::Event).
    pub route_refresh: bool,
    /// What the session is for. The peer has to offer it too.
    pub family: Family,
}

impl Config {
    /// For BGP-LS, with a hold time of 90 seconds, a peer in any AS, and no route refresh.
    pub fn new(asn: u32, id: Ipv4Addr) -> Self {
        Self {
            asn,
            id,
            hold_time: DEFAULT_HOLD_TIME,
            peer_asn: None,
            route_refresh: false,
            family: Family::LINK_STATE,
        }
    }

    pub(super) fn offered_hold_time(&self) -> u16 {
        if self.hold_time == 0 { 0 } else { self.hold_time.max(MIN_HOLD_TIME) }
    }

    pub(super) fn open(&self) -> Open {
        let mut open = Open::offering(self.family, self.asn, self.offered_hold_time(), self.id);
        open.capabilities.extend(self.route_refresh.then_some(Capability::RouteRefresh));
        open
    }

    /// Checks the peer's OPEN (RFC 4271 section 6.2).
    pub(super) fn accept(&self, open: &Open) -> Result<Peering, MessageError> {
        let refuse = |code, reason: String| Err(MessageError::new(code, reason));
        let (asn, id, hold_time) = (open.asn(), open.id, open.hold_time);
        let internal = asn == self.asn;

        if let Some(expected) = self.peer_asn.filter(|&expected| expected != asn) {
            let reason = format!("the peer is in AS {asn}, not AS {expected}");
            return refuse(ErrorCode::BAD_PEER_AS, reason);
        }
        // RFC 7607.
        if asn == 0 {
            return refuse(ErrorCode::BAD_PEER_AS, "the peer claims the reserved AS 0".into());
        }
        // RFC 6286 section 2.2.
        if id.is_unspecified() || (internal && id == self.id) {
            let reason = format!("the peer's BGP identifier {id} is zero or our own");
            return refuse(ErrorCode::BAD_BGP_IDENTIFIER, reason);
        }
        if (1..MIN_HOLD_TIME).contains(&hold_time) {
            let reason = format!("the peer's hold time of {hold_time} s is too short");
            return refuse(ErrorCode::UNACCEPTABLE_HOLD_TIME, reason);
        }
        if !open.capabilities.contains(&Capability::Multiprotocol(self.family)) {
            let reason = match self.family {
                Family::LINK_STATE => {
                    "the peer does not offer the link-state address family".into()
                }
                Family { afi, safi } => {
                    format!("the peer does not offer AFI {afi} with SAFI {safi}")
                }
            };
            let error = MessageError::new(ErrorCode::UNSUPPORTED_CAPABILITY, reason);
            return Err(error.with_data(&Capability::bytes_for(self.family)));
        }
        let as_width = open.four_octet_as().map_or(AsWidth::Two, |_| AsWidth::Four);
        Ok(Peering { as_width, internal })
    }
}
