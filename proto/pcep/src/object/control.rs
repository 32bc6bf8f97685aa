//! The objects that run a session: OPEN, NOTIFICATION, PCEP-ERROR and CLOSE.

use std::fmt;

use bytes::{BufMut, Bytes, BytesMut};
use etalon_wire::{EncodeError, Reader, code_point};
use serde::Serialize;

use crate::codec::{Codec, Fault, layout, read, transparent};
use crate::framing::VERSION;
use crate::tlv::find_tlv;
use crate::{
    AssociationType, ErrorCode, GmplsCapability, SetupType, SrCapability, StatefulCapability, Tlv,
};

/// A speaker's timers and capabilities (RFC 5440 section 7.3).
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Open {
    /// Five bits, none assigned.
    pub flags: u8,
    /// The most seconds between the sender's messages; 0 for no keepalives.
    pub keepalive: u8,
    /// The seconds of silence after which the sender may be taken for dead.
    pub dead_timer: u8,
    /// Tells sessions apart in logs.
    pub session_id: u8,
    /// The capabilities.
    pub tlvs: Vec<Tlv>,
}

/// The timers that RFC 5440 advises, and no capabilities.
impl Default for Open {
    fn default() -> Self {
        Self::new(30, 120, Vec::new())
    }
}

impl Open {
    const FLAGS: u8 = 0x1F;

    /// An Open with session id 0.
    pub fn new(keepalive: u8, dead_timer: u8, tlvs: Vec<Tlv>) -> Self {
        Self { flags: 0, keepalive, dead_timer, session_id: 0, tlvs }
    }

    /// The stateful capabilities, if the speaker is stateful at all.
    pub fn stateful(&self) -> Option<StatefulCapability> {
        find_tlv!(self.tlvs, Stateful).copied()
    }

    /// The stateful GMPLS capabilities, if the speaker knows GMPLS at all.
    pub fn gmpls(&self) -> Option<GmplsCapability> {
        find_tlv!(self.tlvs, Gmpls).copied()
    }

    /// Whether the speaker lists a kind of group as one that it knows.
    pub fn knows(&self, kind: AssociationType) -> bool {
        find_tlv!(self.tlvs, AssociationTypes).is_some_and(|kinds| kinds.contains(&kind))
    }

    /// The segment routing capability, in its present form or else its older one.
    pub fn segment_routing(&self) -> Option<SrCapability> {
        let Some(listed) = find_tlv!(self.tlvs, SetupTypes) else {
            return find_tlv!(self.tlvs, SrCapability).copied();
        };
        let capability = find_tlv!(listed.sub_tlvs, SrCapability);
        let capability = capability.or_else(|| find_tlv!(self.tlvs, SrCapability)).copied();
        capability.filter(|_| listed.types.contains(&SetupType::SEGMENT_ROUTING))
    }

    /// Whether the speaker supports a setup type; one that lists none supports RSVP-TE.
    pub fn supports(&self, setup_type: SetupType) -> bool {
        match find_tlv!(self.tlvs, SetupTypes) {
            Some(listed) => listed.types.contains(&setup_type),
            None if setup_type == SetupType::SEGMENT_ROUTING => self.segment_routing().is_some(),
            None => setup_type == SetupType::RSVP_TE,
        }
    }

    /// The version of the LSP database that survived from an earlier session.
    pub fn db_version(&self) -> Option<u64> {
        find_tlv!(self.tlvs, DbVersion).copied()
    }

    /// The identity that outlasts a change of address.
    pub fn speaker_id(&self) -> Option<&Bytes> {
        find_tlv!(self.tlvs, SpeakerId)
    }

    /// Its H-PCE capability (RFC 8685).
    pub fn hierarchy(&self) -> Option<crate::HierarchyCapability> {
        find_tlv!(self.tlvs, Hierarchy).copied()
    }

    /// The AS number of the first domain that it serves.
    pub fn domain(&self) -> Option<u32> {
        find_tlv!(self.tlvs, Domain).map(|domain| domain.0)
    }
}

impl Codec for Open {
    fn read(reader: &mut Reader<'_>) -> Result<Self, Fault> {
        let [first, keepalive, dead_timer, session_id] = reader.array()?;
        if first & !Self::FLAGS != VERSION {
            return Err(Fault::Unfamiliar);
        }
        let flags = first & Self::FLAGS;
        Ok(Self { flags, keepalive, dead_timer, session_id, tlvs: read(reader)? })
    }

    fn write(&self, out: &mut BytesMut) -> Result<(), EncodeError> {
        let first = VERSION | self.flags & Self::FLAGS;
        out.put_slice(&[first, self.keepalive, self.dead_timer, self.session_id]);
        self.tlvs.write(out)
    }
}

code_point! {
    /// A Notification-type in the high byte, with its Notification-value in the low one.
    pub struct NoticeCode(u16) {
        PCC_CANCELS_REQUESTS = 0x0101, PCE_CANCELS_REQUESTS = 0x0102,
        OVERLOADED = 0x0201, NO_LONGER_OVERLOADED = 0x0202,
        RESOURCE_LIMIT_EXCEEDED = 0x0401,
        SITES_QUERY = 0xff01, SITES_UPDATE = 0xff02, SITES_DELETE = 0xff03,
        ROUTES = 0xff04,
    }
}

/// The NOTIFICATION object (RFC 5440 section 7.14).
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Notice {
    /// None is assigned.
    pub flags: u8,
    /// What happened.
    pub code: NoticeCode,
    /// The details.
    pub tlvs: Vec<Tlv>,
}

layout!(Notice: [1] flags, code, tlvs);

impl From<NoticeCode> for Notice {
    fn from(code: NoticeCode) -> Self {
        Self { flags: 0, code, tlvs: Vec::new() }
    }
}

/// The PCEP-ERROR object (RFC 5440 section 7.15).
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct ErrorObject {
    /// None is assigned.
    pub flags: u8,
    /// What went wrong.
    pub code: ErrorCode,
    /// The details.
    pub tlvs: Vec<Tlv>,
}

layout!(ErrorObject: [1] flags, code, tlvs);

impl ErrorObject {
    /// The cause of a signaling error (RFC 8281 section 5.3).
    pub fn rsvp_error(&self) -> Option<crate::RsvpError> {
        find_tlv!(self.tlvs, RsvpError).copied()
    }
}

impl From<ErrorCode> for ErrorObject {
    fn from(code: ErrorCode) -> Self {
        Self { flags: 0, code, tlvs: Vec::new() }
    }
}

code_point! {
    /// Why a session is closed.
    pub struct CloseReason(u8) {
        NO_EXPLANATION = 1, DEAD_TIMER = 2, MALFORMED_MESSAGE = 3, UNKNOWN_REQUESTS = 4,
        UNKNOWN_MESSAGES = 5,
    }
}

transparent!(NoticeCode, CloseReason);

impl fmt::Display for CloseReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match *self {
            Self::NO_EXPLANATION => "no explanation given",
            Self::DEAD_TIMER => "the DeadTimer expired",
            Self::MALFORMED_MESSAGE => "a malformed message",
            Self::UNKNOWN_REQUESTS => "too many unknown requests or replies",
            Self::UNKNOWN_MESSAGES => "too many unknown messages",
            Self(reason) => return write!(f, "reason {reason}"),
        })
    }
}

/// The CLOSE object (RFC 5440 section 7.17).
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Close {
    /// None is assigned.
    pub flags: u8,
    /// Why.
    pub reason: CloseReason,
    /// The details.
    pub tlvs: Vec<Tlv>,
}

layout!(Close: [2] flags, reason, tlvs);
