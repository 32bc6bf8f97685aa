//! AS_PATH (RFC 4271 section 4.3), with numbers of two or four octets (RFC 6793).

use bytes::{BufMut, Bytes, BytesMut};
use etalon_wire::{DecodeError, Reader};
use serde::{Serialize, Serializer};

/// Stands in for an AS number that two octets cannot hold.
const AS_TRANS: u16 = 23456;

const SET: u8 = 1;
const SEQUENCE: u8 = 2;
const CONFEDERATION_SET: u8 = 4;

/// The size of the AS numbers on a session.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum AsWidth {
    /// The peer lacks the four-octet capability.
    Two,
    /// Both speakers have it.
    Four,
}

/// The ASes that a route has crossed, cheap to clone.
///
/// It is held in the four-octet form whatever the session, so it can go from any peer to any other.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct AsPath(Bytes);

#[derive(Serialize)]
struct Segment {
    kind: u8,
    /// From 1 to 255 of them.
    numbers: Vec<u32>,
}

impl AsPath {
    /// The segments in the four-octet wire form.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// Whether the route has crossed `asn`.
    pub fn contains(&self, asn: u32) -> bool {
        self.segments().iter().any(|segment| segment.numbers.contains(&asn))
    }

    /// The length that route selection compares (RFC 4271 section 9.1.2.2).
    pub fn hops(&self) -> usize {
        self.segments().iter().map(Segment::hops).sum()
    }

    /// The path as `asn` sends it to an external peer (RFC 4271 section 5.1.2).
    #[must_use]
    pub fn prepend(&self, asn: u32) -> Self {
        let mut segments = self.segments();
        match segments.first_mut() {
            Some(Segment { kind: SEQUENCE, numbers }) if numbers.len() < u8::MAX.into() => {
                numbers.insert(0, asn);
            }
            _ => segments.insert(0, Segment { kind: SEQUENCE, numbers: vec![asn] }),
        }
        Self(write(&segments, AsWidth::Four))
    }

    pub(super) fn decode(value: &mut Reader<'_>, width: AsWidth) -> Result<Self, DecodeError> {
        let segments = value.repeat(|value| Segment::decode(value, width))?;
        Ok(Self(write(&segments, AsWidth::Four)))
    }

    /// The value of AS_PATH, and of AS4_PATH if that is needed (RFC 6793 section 4.2.2).
    pub(super) fn encode(&self, width: AsWidth) -> (Bytes, Option<Bytes>) {
        if width == AsWidth::Four {
            return (self.0.clone(), None);
        }
        let mut segments = self.segments();
        let narrow = write(&segments, AsWidth::Two);
        segments.retain(Segment::is_public);
        let lossy = segments.iter().flat_map(|s| &s.numbers).any(|&asn| asn > u16::MAX.into());
        (narrow, lossy.then(|| write(&segments, AsWidth::Four)))
    }

    /// Puts AS4_PATH in the place of as many hops at the end (RFC 6793 section 4.2.3).
    pub(super) fn merge(&mut self, as4_path: &Self) {
        let Some(mut wanted) = self.hops().checked_sub(as4_path.hops()) else { return };
        let mut merged = Vec::new();
        for mut segment in self.segments() {
            if wanted == 0 && segment.is_public() {
                break;
            }
            if segment.kind == SEQUENCE {
                segment.numbers.truncate(wanted);
            }
            wanted -= segment.hops();
            merged.push(segment);
        }
        merged.extend(as4_path.segments().into_iter().filter(Segment::is_public));
        self.0 = write(&merged, AsWidth::Four);
    }

    fn segments(&self) -> Vec<Segment> {
        Reader::new(&self.0).repeat(|path| Segment::decode(path, AsWidth::Four)).unwrap_or_default()
    }
}

impl Serialize for AsPath {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.collect_seq(self.segments())
    }
}

impl Segment {
    fn decode(path: &mut Reader<'_>, width: AsWidth) -> Result<Self, DecodeError> {
        let [kind, count] = path.array()?;
        if !(SET..=CONFEDERATION_SET).contains(&kind) || count == 0 {
            return Err(path.error(format!("a segment has type {kind} and {count} numbers")));
        }
        let numbers = (0..count).map(|_| match width {
            AsWidth::Two => path.u16().map(u32::from),
            AsWidth::Four => path.u32(),
        });
        Ok(Self { kind, numbers: numbers.collect::<Result<_, _>>()? })
    }

    /// Whether it is seen outside a confederation (RFC 5065).
    fn is_public(&self) -> bool {
        matches!(self.kind, SET | SEQUENCE)
    }

    fn hops(&self) -> usize {
        match self.kind {
            SEQUENCE => self.numbers.len(),
            SET => 1,
            _ => 0,
        }
    }
}

fn write(segments: &[Segment], width: AsWidth) -> Bytes {
    let mut out = BytesMut::new();
    for Segment { kind, numbers } in segments {
        out.put_slice(&[*kind, numbers.len() as u8]);
        for &asn in numbers {
            match width {
                AsWidth::Two => out.put_u16(narrow_as(asn)),
                AsWidth::Four => out.put_u32(asn),
            }
        }
    }
    out.freeze()
}

/// What a two-octet field holds for `asn`.
pub(crate) fn narrow_as(asn: u32) -> u16 {
    u16::try_from(asn).unwrap_or(AS_TRANS)
}
