//! A message as the list of its objects.

use bytes::{BufMut, Bytes, BytesMut};
use etalon_wire::{DecodeError, EncodeError, Reader, WriteExt, code_point};

use crate::framing::{HEADER, VERSION, frame_length};
use crate::{Close, CloseReason, Object, Open};

code_point! {
    /// What a message is for.
    pub struct MessageType(u8) {
        OPEN = 1, KEEPALIVE = 2, REQUEST = 3, REPLY = 4, NOTIFICATION = 5, ERROR = 6, CLOSE = 7,
        REPORT = 10, UPDATE = 11, INITIATE = 12, START_TLS = 13,
    }
}

/// One PCEP message.
#[derive(Clone, Debug, PartialEq)]
pub struct Message {
    /// What it is for.
    pub kind: MessageType,
    /// In the order of the wire.
    pub objects: Vec<Object>,
}

impl Message {
    /// An Open message.
    pub fn open(open: Open) -> Self {
        Self { kind: MessageType::OPEN, objects: vec![Object::new(open)] }
    }

    /// A Keepalive message.
    pub fn keepalive() -> Self {
        Self { kind: MessageType::KEEPALIVE, objects: Vec::new() }
    }

    /// A Close message.
    pub fn close(reason: CloseReason) -> Self {
        let close = Close { flags: 0, reason, tlvs: Vec::new() };
        Self { kind: MessageType::CLOSE, objects: vec![Object::new(close)] }
    }

    /// Decodes exactly one message, header included.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = Reader::new(bytes);
        let length = frame_length(bytes)?.ok_or_else(|| DecodeError {
            offset: bytes.len(),
            reason: "the message is cut short".into(),
        })?;
        let [_, kind, ..] = reader.array::<HEADER>()?;
        let objects = reader.sub(length - HEADER)?.repeat(Object::read)?;
        reader.finish()?;
        Ok(Self { kind: MessageType(kind), objects })
    }

    /// Appends the message to `out`, which is left as it was on error.
    pub fn encode(&self, out: &mut BytesMut) -> Result<(), EncodeError> {
        let start = out.len();
        out.put_slice(&[VERSION, self.kind.0]);
        let length = out.length_u16();
        self.objects
            .iter()
            .try_for_each(|object| object.write(out))
            .and_then(|()| length.fill_from(start, out))
            .inspect_err(|_| out.truncate(start))
    }

    /// Encodes into a buffer of its own.
    pub fn to_bytes(&self) -> Result<Bytes, EncodeError> {
        let mut out = BytesMut::with_capacity(256);
        self.encode(&mut out)?;
        Ok(out.freeze())
    }
}
