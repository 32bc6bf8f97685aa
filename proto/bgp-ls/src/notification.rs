//! The NOTIFICATION message (RFC 4271 section 4.5) and the errors that call for one.

use std::fmt;

use bytes::{BufMut, Bytes, BytesMut};
use etalon_wire::{DecodeError, Reader, code_point, show};
use serde::Serialize;

code_point! {
    /// An error code in the high byte and its subcode in the low one.
    pub struct ErrorCode(u16) {
        CONNECTION_NOT_SYNCHRONIZED = 0x0101,
        BAD_MESSAGE_LENGTH = 0x0102,
        BAD_MESSAGE_TYPE = 0x0103,
        MALFORMED_OPEN = 0x0200,
        UNSUPPORTED_VERSION = 0x0201,
        BAD_PEER_AS = 0x0202,
        BAD_BGP_IDENTIFIER = 0x0203,
        UNSUPPORTED_OPTIONAL_PARAMETER = 0x0204,
        UNACCEPTABLE_HOLD_TIME = 0x0206,
        UNSUPPORTED_CAPABILITY = 0x0207,
        MALFORMED_ATTRIBUTE_LIST = 0x0301,
        OPTIONAL_ATTRIBUTE_ERROR = 0x0309,
        INVALID_NETWORK_FIELD = 0x030a,
        HOLD_TIMER_EXPIRED = 0x0400,
        UNEXPECTED_IN_OPEN_SENT = 0x0501,
        UNEXPECTED_IN_OPEN_CONFIRM = 0x0502,
        UNEXPECTED_IN_ESTABLISHED = 0x0503,
    }
}

code_point! {
    /// Why a session is ended without a protocol error (RFC 4486).
    pub struct Cease(u8) {
        MAXIMUM_PREFIXES_REACHED = 1,
        ADMINISTRATIVE_SHUTDOWN = 2,
        PEER_DECONFIGURED = 3,
        ADMINISTRATIVE_RESET = 4,
        CONNECTION_REJECTED = 5,
        CONFIGURATION_CHANGE = 6,
        CONNECTION_COLLISION = 7,
        OUT_OF_RESOURCES = 8,
    }
}

const CEASE: u8 = 6;

impl ErrorCode {
    /// The subcode, if this is a Cease.
    pub(crate) fn cease(self) -> Option<Cease> {
        let [code, subcode] = self.0.to_be_bytes();
        (code == CEASE).then_some(Cease(subcode))
    }
}

impl From<Cease> for ErrorCode {
    fn from(cease: Cease) -> Self {
        Self(u16::from_be_bytes([CEASE, cease.0]))
    }
}

impl fmt::Display for ErrorCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [code, subcode] = self.0.to_be_bytes();
        write!(f, "{code}/{subcode}")?;
        match self.cease().map_or(self.name(), Cease::name) {
            Some(name) => write!(f, " ({})", name.to_lowercase().replace('_', " ")),
            None => Ok(()),
        }
    }
}

/// The last message of a session.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Notification {
    /// What went wrong.
    #[serde(serialize_with = "show::display")]
    pub code: ErrorCode,
    /// Details, whose form depends on the code.
    #[serde(serialize_with = "show::hex")]
    pub data: Bytes,
}

impl Notification {
    /// A notification without data.
    pub fn new(code: impl Into<ErrorCode>) -> Self {
        Self { code: code.into(), data: Bytes::new() }
    }

    pub(crate) fn decode(body: &mut Reader<'_>) -> Result<Self, DecodeError> {
        Ok(Self { code: ErrorCode(body.u16()?), data: body.rest() })
    }

    pub(crate) fn encode(&self, out: &mut BytesMut) {
        out.put_u16(self.code.0);
        out.put_slice(&self.data);
    }
}

impl fmt::Display for Notification {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "NOTIFICATION {}", self.code)
    }
}

/// A message that ends the session.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{reason}")]
pub struct MessageError {
    /// What to tell the peer.
    pub notification: Notification,
    /// For people.
    pub reason: String,
}

impl MessageError {
    pub(crate) fn new(code: ErrorCode, reason: impl fmt::Display) -> Self {
        Self { notification: Notification::new(code), reason: reason.to_string() }
    }

    pub(crate) fn with_data(mut self, data: &[u8]) -> Self {
        self.notification.data = Bytes::copy_from_slice(data);
        self
    }

    /// For `map_err`: says in which `part` of a message decoding failed.
    pub(crate) fn within(code: ErrorCode, part: &'static str) -> impl Fn(DecodeError) -> Self {
        move |error| Self::new(code, format_args!("{part}: {error}"))
    }
}
