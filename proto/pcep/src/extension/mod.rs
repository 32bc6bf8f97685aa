//! What a reflector and its replicas add to PCEP. `docs/code-points.md` is the specification.
//!
//! A *note* is a vendor TLV (RFC 7470) in a standard object, which other implementations pass
//! over. A [`Control`] is a message of an experimental type (RFC 8356), sent only once both Opens
//! have carried a [`Hello`]. Both start with a byte that gives their kind. Unknown kinds, and
//! bytes past the fields that we know, are ignored: that is how versions work side by side.

mod control;
mod notes;

use std::sync::Arc;

use bytes::{BufMut, BytesMut};
use etalon_wire::{EncodeError, Enterprise, Reader};

pub use self::control::*;
pub use self::notes::*;
use crate::codec::{Codec, Fault};
use crate::{MessageType, Tlv};

/// Reads and writes the extension under one enterprise number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Extension(pub Enterprise);

impl Extension {
    /// The type of a [`Control`] message.
    pub const MESSAGE: MessageType = MessageType(252);

    /// Removes our notes, which mean nothing outside the cluster and must not come from there.
    pub fn strip(self, tlvs: &mut Vec<Tlv>) {
        tlvs.retain(|tlv| !matches!(tlv, Tlv::Vendor { enterprise, .. } if *enterprise == self.0));
    }
}

/// A kind and the fields that follow it.
fn tagged(kind: u8, fields: &impl Codec) -> BytesMut {
    let mut data = BytesMut::with_capacity(64);
    data.put_u8(kind);
    fields.write(&mut data).expect("no field of the extension can overflow");
    data
}

impl Codec for bool {
    fn read(reader: &mut Reader<'_>) -> Result<Self, Fault> {
        Ok(reader.u8()? != 0)
    }

    fn write(&self, out: &mut BytesMut) -> Result<(), EncodeError> {
        u8::from(*self).write(out)
    }
}

/// UTF-8 after a 16-bit length.
impl Codec for Arc<str> {
    fn read(reader: &mut Reader<'_>) -> Result<Self, Fault> {
        let length = reader.u16()?;
        str::from_utf8(reader.slice(length.into())?).map(Self::from).or(Err(Fault::Unfamiliar))
    }

    fn write(&self, out: &mut BytesMut) -> Result<(), EncodeError> {
        // Text that is too long for its length is too long for a message, which then fails.
        out.put_u16(self.len().try_into().unwrap_or(u16::MAX));
        out.put_slice(self.as_bytes());
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use super::*;
    use crate::{Body, Hop, LspItem, Message};

    const OURS: Extension = Extension(Enterprise(32473));

    fn key() -> LspKey {
        LspKey { name: "east".into(), head_end: "192.0.2.1".into() }
    }

    #[test]
    fn a_hello_has_the_documented_bytes() {
        let hello = Hello::new("r1".into(), Ipv4Addr::new(10, 0, 0, 1), 2);
        let Tlv::Vendor { data, .. } = OURS.note(hello.clone()) else { panic!("not a vendor TLV") };
        assert_eq!(data[..], [1, 1, 1, 2, 10, 0, 0, 1, 0, 2, b'r', b'1']);
        assert_eq!(OURS.hello(&[OURS.note(hello.clone())]), Some(hello.clone()));
        assert_eq!(Extension(Enterprise(9)).hello(&[OURS.note(hello)]), None);
    }

    #[test]
    fn versions_agree_on_the_newest_that_both_have() {
        let ours = Hello::new("a".into(), Ipv4Addr::UNSPECIFIED, 0);
        assert_eq!(Hello { newest: 9, ..ours.clone() }.common_version(), Some(1));
        assert_eq!(Hello { oldest: 2, newest: 9, ..ours }.common_version(), None);
    }

    #[test]
    fn controls_survive_the_wire_and_later_fields() {
        let path =
            LspItem { ero: Some(vec![Hop::ipv4(Ipv4Addr::LOCALHOST)]), ..LspItem::default() };
        let term = Term { number: 3, priority: 1, reflector: Ipv4Addr::LOCALHOST };
        let claim = Claim { key: key(), id: 7, creates: true, basis: 0 };
        for control in [
            Control::Standing(Standing {
                term,
                ready: true,
                clock: 99,
                awaiting: true,
                complete: false,
            }),
            Control::Synced(Synced { topology: 5, lsps: 6 }),
            Control::Ping(Ping { token: 1 }),
            Control::Pong(Pong { token: 1, topology: 2, clock: 3 }),
            Control::Claim(claim, Box::new(path)),
            Control::Release(key()),
            Control::Leave(key()),
            Control::Adopt(key()),
            Control::Farewell,
            Control::Envoy("replica-1".into()),
            Control::Child(Child { asn: 65001, name: "west".into() }),
            Control::Done(Done { failed: true, request: "abc".into() }),
        ] {
            let mut message = OURS.message(control.clone());
            let Body::Vendor { data, .. } = &mut message.objects[0].body else { panic!("no body") };
            *data = [&data[..], &[0xee; 4]].concat().into();
            let message = Message::decode(&message.to_bytes().unwrap()).unwrap();
            assert_eq!(OURS.control(message), Some(control));
        }
    }

    #[test]
    fn a_later_term_wins_and_then_the_better_priority() {
        let term = |number, priority| Term { number, priority, reflector: Ipv4Addr::LOCALHOST };
        assert!(term(2, 9) > term(1, 1) && term(1, 1) > term(1, 2) && term(1, 9) > Term::NONE);
    }
}
