//! The LSA header (RFC 2328 §12.1, appendix A.4.1) and opaque link state ids (RFC 5250 §3).

use std::cmp::Ordering;
use std::fmt;
use std::net::Ipv4Addr;
use std::time::Duration;

use bytes::{BufMut, BytesMut};
use etalon_wire::{DecodeError, Reader, WriteExt, code_point, show_flags};
use serde::{Serialize, Serializer};

code_point! {
    /// The LS type.
    pub struct LsaKind(u8) {
        ROUTER = 1,
        NETWORK = 2,
        SUMMARY = 3,
        ASBR_SUMMARY = 4,
        AS_EXTERNAL = 5,
        NSSA = 7,
        LINK_OPAQUE = 9,
        AREA_OPAQUE = 10,
        AS_OPAQUE = 11,
    }
}

code_point! {
    /// What an opaque LSA holds.
    pub struct OpaqueKind(u8) {
        TE = 1,
        ROUTER_INFORMATION = 4,
        EXTENDED_PREFIX = 7,
        EXTENDED_LINK = 8,
    }
}

bitflags::bitflags! {
    /// The optional capabilities of a router.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Options: u8 {
        /// The area carries AS-external LSAs.
        const EXTERNAL = 0x02;
        /// In a Hello, the area is not so stubby (RFC 3101).
        const NSSA = 0x08;
        /// An LLS block follows the packet.
        const LLS = 0x10;
        /// The router handles opaque LSAs.
        const OPAQUE = 0x40;
    }
}
show_flags!(Options);

/// The LS age field: seconds since origination, under the DoNotAge bit of RFC 1793.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Age(pub u16);

impl Age {
    /// MaxAge, at which an LSA is withdrawn.
    pub const MAX: Self = Self(3600);
    /// MaxAgeDiff, the most by which flooding sets two copies of one instance apart.
    const MAX_DIFFERENCE: u16 = 900;
    const DO_NOT_AGE: u16 = 0x8000;

    /// The age in seconds, at most 3600.
    pub fn seconds(self) -> u16 {
        (self.0 & !Self::DO_NOT_AGE).min(Self::MAX.0)
    }

    /// Whether the LSA is withdrawn.
    pub fn is_max(self) -> bool {
        self.seconds() == Self::MAX.0
    }

    /// The time until MaxAge, unless the LSA does not age.
    pub(crate) fn remaining(self) -> Option<Duration> {
        let seconds = Self::MAX.0 - self.seconds();
        (self.0 & Self::DO_NOT_AGE == 0).then(|| Duration::from_secs(seconds.into()))
    }

    /// The age after `held` in a database. It stops short of MaxAge, which only expiry brings.
    pub(crate) fn after(self, held: Duration) -> Self {
        match self.remaining() {
            Some(remaining) if !remaining.is_zero() => {
                Self(self.0 + held.as_secs().min(remaining.as_secs() - 1) as u16)
            }
            _ => self,
        }
    }
}

/// The LS sequence number, which is compared signed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Sequence(pub i32);

impl Sequence {
    /// 0x80000001, the first.
    pub const INITIAL: Self = Self(i32::MIN + 1);
    /// 0x7FFFFFFF, the last.
    pub const MAX: Self = Self(i32::MAX);

    /// The following number. The last instance must be flushed before it wraps (§12.1.6).
    #[must_use]
    pub fn next(self) -> Self {
        self.0.checked_add(1).map_or(Self::INITIAL, Self)
    }
}

impl Serialize for Sequence {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.collect_str(&format_args!("{self:?}"))
    }
}

impl fmt::Debug for Sequence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#010x}", self.0)
    }
}

/// What names an LSA within its scope.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct LsaKey {
    /// The advertising router.
    pub router: Ipv4Addr,
    /// The LS type.
    pub kind: LsaKind,
    /// The link state id.
    pub id: Ipv4Addr,
}

impl LsaKey {
    /// Names an opaque LSA of area scope by the low 24 bits of `instance`.
    pub fn opaque(router: Ipv4Addr, kind: OpaqueKind, instance: u32) -> Self {
        let [_, a, b, c] = instance.to_be_bytes();
        Self { router, kind: LsaKind::AREA_OPAQUE, id: Ipv4Addr::new(kind.0, a, b, c) }
    }

    /// What the LSA holds, if it is opaque.
    pub(crate) fn opaque_kind(&self) -> Option<OpaqueKind> {
        matches!(self.kind, LsaKind::LINK_OPAQUE | LsaKind::AREA_OPAQUE | LsaKind::AS_OPAQUE)
            .then(|| OpaqueKind(self.id.octets()[0]))
    }

    pub(crate) fn write(&self, out: &mut BytesMut) {
        out.put_u8(self.kind.0);
        out.put_ipv4(self.id);
        out.put_ipv4(self.router);
    }
}

impl fmt::Display for LsaKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "type {} LSA {} from {}", self.kind.0, self.id, self.router)
    }
}

/// What names one instance of an LSA.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct LsaHeader {
    /// The only field that changes during flooding.
    pub age: Age,
    /// What the advertising router supports.
    pub options: Options,
    /// Which LSA this is an instance of.
    #[serde(flatten)]
    pub key: LsaKey,
    /// Rises with each instance.
    pub sequence: Sequence,
    /// The Fletcher checksum of all but the age.
    pub checksum: u16,
    /// In bytes, with the header.
    pub length: u16,
}

impl LsaHeader {
    /// The size of a header in bytes.
    pub(crate) const LENGTH: usize = 20;

    /// `Greater` if this instance is more recent than `other` (RFC 2328 §13.1).
    pub(crate) fn recency(&self, other: &Self) -> Ordering {
        let rank = |header: &Self| (header.sequence, header.checksum, header.age.is_max());
        rank(self).cmp(&rank(other)).then_with(|| {
            let (own, others) = (self.age.seconds(), other.age.seconds());
            if own.abs_diff(others) > Age::MAX_DIFFERENCE {
                others.cmp(&own)
            } else {
                Ordering::Equal
            }
        })
    }

    pub(crate) fn read(reader: &mut Reader) -> Result<Self, DecodeError> {
        Ok(Self {
            age: Age(reader.u16()?),
            options: Options::from_bits_retain(reader.u8()?),
            key: LsaKey { kind: LsaKind(reader.u8()?), id: reader.ipv4()?, router: reader.ipv4()? },
            sequence: Sequence(reader.u32()?.cast_signed()),
            checksum: reader.u16()?,
            length: reader.u16()?,
        })
    }

    pub(crate) fn write(&self, out: &mut BytesMut) {
        out.put_u16(self.age.0);
        out.put_u8(self.options.bits());
        self.key.write(out);
        out.put_i32(self.sequence.0);
        out.put_u16(self.checksum);
        out.put_u16(self.length);
    }
}
