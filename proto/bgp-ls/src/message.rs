//! The message header and framing (RFC 4271 sections 4.1 and 6.1).

use bytes::{BufMut, Bytes, BytesMut};
use etalon_wire::{EncodeError, Reader, WriteExt, code_point, show};
use serde::Serialize;

use crate::{AsWidth, ErrorCode, MessageError, Notification, Open, Update};

/// BGP's TCP port.
pub const PORT: u16 = 179;
/// The size of the marker, length and type that start a message.
pub const HEADER_LENGTH: usize = 19;
/// The size of the largest message, with its header.
pub const MAX_MESSAGE_LENGTH: usize = 4096;

const MARKER: [u8; 16] = [0xff; 16];

code_point! {
    /// The type of a message.
    pub struct MessageKind(u8) {
        OPEN = 1,
        UPDATE = 2,
        NOTIFICATION = 3,
        KEEPALIVE = 4,
        ROUTE_REFRESH = 5,
    }
}

/// An address family (RFC 4760).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Family {
    /// The address family identifier.
    pub afi: u16,
    /// The subsequent address family identifier.
    pub safi: u8,
}

impl Family {
    /// BGP-LS.
    pub const LINK_STATE: Self = Self { afi: 16388, safi: 71 };
    /// Etalon's routes between optical domains. The SAFI is one for private use (RFC 4760).
    pub const OPTICAL_ROUTES: Self = Self { afi: 1, safi: 241 };

    /// Capabilities and ROUTE-REFRESH have a reserved byte between the two numbers.
    pub(crate) const fn to_padded(self) -> [u8; 4] {
        let [high, low] = self.afi.to_be_bytes();
        [high, low, 0, self.safi]
    }

    pub(crate) fn from_padded([high, low, _, safi]: [u8; 4]) -> Self {
        Self { afi: u16::from_be_bytes([high, low]), safi }
    }
}

/// What two OPENs settled that bears on reading an UPDATE.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Peering {
    /// The size of the numbers in AS_PATH.
    pub as_width: AsWidth,
    /// Whether both speakers are in one AS.
    pub internal: bool,
}

/// A BGP message.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(untagged)]
#[expect(clippy::large_enum_variant, reason = "nearly all messages are of the large kind")]
pub enum Message {
    /// Starts a session.
    Open(Open),
    /// Announces and withdraws.
    Update(Update),
    /// Ends a session.
    Notification(Notification),
    /// Confirms an OPEN, and later shows that the speaker is alive.
    Keepalive,
    /// Asks for all routes of a family again (RFC 2918).
    RouteRefresh(Family),
    /// Any other type, which a session refuses.
    Unknown {
        /// Its type.
        kind: MessageKind,
        /// What follows the header.
        #[serde(serialize_with = "show::hex")]
        body: Bytes,
    },
}

impl Message {
    /// Decodes exactly one message whose session is not known, as in a capture.
    ///
    /// The size of AS numbers is inferred, the flags of path attributes are not checked, and
    /// LOCAL_PREF is neither required nor discarded.
    pub fn decode(bytes: &[u8]) -> Result<Self, MessageError> {
        Self::decode_with(bytes, None)
    }

    /// Decodes exactly one message, by the rules of `peering` if that is known.
    pub fn decode_with(bytes: &[u8], peering: Option<Peering>) -> Result<Self, MessageError> {
        if split_message(bytes)?.is_none_or(|(_, rest)| !rest.is_empty()) {
            let reason = format!("{} bytes are not one whole message", bytes.len());
            return Err(MessageError::new(ErrorCode::BAD_MESSAGE_LENGTH, reason));
        }
        let short = MessageError::within(ErrorCode::BAD_MESSAGE_LENGTH, "message");
        let mut body = Reader::new(bytes);
        let [.., kind] = body.array::<HEADER_LENGTH>().map_err(&short)?;
        Ok(match MessageKind(kind) {
            MessageKind::OPEN => Self::Open(Open::decode(&mut body)?),
            MessageKind::UPDATE => Self::Update(Update::decode(&mut body, peering)?),
            MessageKind::NOTIFICATION => {
                Self::Notification(Notification::decode(&mut body).map_err(short)?)
            }
            MessageKind::KEEPALIVE => Self::Keepalive,
            MessageKind::ROUTE_REFRESH => {
                Self::RouteRefresh(Family::from_padded(body.array().map_err(short)?))
            }
            kind => Self::Unknown { kind, body: body.rest() },
        })
    }

    /// Appends the message, with four-octet AS numbers. On error `out` is as it was.
    pub fn encode(&self, out: &mut BytesMut) -> Result<(), EncodeError> {
        write_message(out, self.kind(), |out| {
            match self {
                Self::Open(open) => open.encode(out)?,
                Self::Update(update) => update.encode_body(AsWidth::Four, out)?,
                Self::Notification(notification) => notification.encode(out),
                Self::Keepalive => {}
                Self::RouteRefresh(family) => out.put_slice(&family.to_padded()),
                Self::Unknown { body, .. } => out.put_slice(body),
            }
            Ok(())
        })
    }

    /// The type in its header.
    pub(crate) fn kind(&self) -> MessageKind {
        match self {
            Self::Open(_) => MessageKind::OPEN,
            Self::Update(_) => MessageKind::UPDATE,
            Self::Notification(_) => MessageKind::NOTIFICATION,
            Self::Keepalive => MessageKind::KEEPALIVE,
            Self::RouteRefresh(_) => MessageKind::ROUTE_REFRESH,
            Self::Unknown { kind, .. } => *kind,
        }
    }
}

/// The bytes of a message, and those that follow it.
type Split<'a> = (&'a [u8], &'a [u8]);

/// Splits `stream` into its first message and the rest, or gives `None` until that is complete.
pub fn split_message(stream: &[u8]) -> Result<Option<Split<'_>>, MessageError> {
    let Some(&[marker @ .., high, low, kind]) = stream.first_chunk::<HEADER_LENGTH>() else {
        return Ok(None);
    };
    if marker != MARKER {
        let reason = "a message does not start with the BGP marker";
        return Err(MessageError::new(ErrorCode::CONNECTION_NOT_SYNCHRONIZED, reason));
    }
    let (kind, length) = (MessageKind(kind), usize::from(u16::from_be_bytes([high, low])));
    let allowed = match kind {
        MessageKind::OPEN => 29..=MAX_MESSAGE_LENGTH,
        MessageKind::UPDATE | MessageKind::ROUTE_REFRESH => 23..=MAX_MESSAGE_LENGTH,
        MessageKind::NOTIFICATION => 21..=MAX_MESSAGE_LENGTH,
        MessageKind::KEEPALIVE => HEADER_LENGTH..=HEADER_LENGTH,
        _ => HEADER_LENGTH..=MAX_MESSAGE_LENGTH,
    };
    if !allowed.contains(&length) {
        let reason = format!("{kind:?} cannot be {length} bytes long");
        let error = MessageError::new(ErrorCode::BAD_MESSAGE_LENGTH, reason);
        return Err(error.with_data(&[high, low]));
    }
    Ok(stream.split_at_checked(length))
}

/// Appends a header and what `body` writes, or nothing at all.
pub(crate) fn write_message(
    out: &mut BytesMut,
    kind: MessageKind,
    body: impl FnOnce(&mut BytesMut) -> Result<(), EncodeError>,
) -> Result<(), EncodeError> {
    let start = out.len();
    out.put_slice(&MARKER);
    let field = out.length_u16();
    out.put_u8(kind.0);
    body(out)
        .and_then(|()| match out.len() - start {
            ..=MAX_MESSAGE_LENGTH => field.fill_from(start, out),
            length => Err(EncodeError { length, limit: MAX_MESSAGE_LENGTH }),
        })
        .inspect_err(|_| out.truncate(start))
}
