//! The frequency availability bitmap (RFC 8363 §4.1.1).

use std::fmt;

use bytes::{BufMut, BytesMut};
use etalon_wire::{DecodeError, EncodeError, Reader, WriteExt};
use serde::{Serialize, Serializer};

/// The channel spacing code of the flexible grid: 6.25 GHz.
const SPACING: u32 = 5;

/// The central frequencies that are free on a flexi-grid link.
///
/// Bit `i` stands for grid point n = `starting_n` + `i`, at 193.1 THz + n × 6.25 GHz. It is 1 when
/// **the 12.5 GHz slot centred on n (m = 1) is free**: all the spectrum from point n − 1 to point
/// n + 1. A bit is therefore not a 6.25 GHz slice, and neighbouring bits overlap:
///
/// - slot (n, m) fits when the 2m − 1 bits from n − m + 1 to n + m − 1 are all 1;
/// - taking it clears the 2m + 1 bits from n − m to n + m;
/// - releasing it does not always set both outer bits again, as a neighbour may block them too.
///
/// Points outside the bitmap are not available.
#[derive(Clone, PartialEq, Eq, Serialize)]
pub struct FrequencyBitmap {
    /// The widest slot, in units of 12.5 GHz, at each advertised priority.
    pub max_slot_widths: [Option<u16>; 8],
    /// The grid point of the first bit.
    pub starting_n: i16,
    /// At most [`FrequencyBitmap::MAX_BITS`].
    #[serde(serialize_with = "show_digits")]
    pub bits: Vec<bool>,
}

impl FrequencyBitmap {
    /// The most bits that can be encoded.
    pub(crate) const MAX_BITS: usize = 0xFFF;

    /// A bitmap for priority 0 alone.
    pub fn new(max_slot_width: u16, starting_n: i16, bits: impl IntoIterator<Item = bool>) -> Self {
        let mut max_slot_widths = [None; 8];
        max_slot_widths[0] = Some(max_slot_width);
        Self { max_slot_widths, starting_n, bits: bits.into_iter().collect() }
    }

    /// The grid points n whose bit is 1, rising.
    pub fn available(&self) -> impl Iterator<Item = i16> {
        (self.starting_n..=i16::MAX).zip(&self.bits).filter_map(|(n, free)| free.then_some(n))
    }

    /// `None` if it is on another grid, where n would mean something else.
    pub(super) fn read(reader: &mut Reader) -> Result<Option<Self>, DecodeError> {
        let [priorities, _, _, _] = reader.array()?;
        let mut max_slot_widths = [None; 8];
        for (width, advertised) in max_slot_widths.iter_mut().zip(unpack(priorities)) {
            *width = advertised.then(|| reader.u16()).transpose()?;
        }
        reader.skip_padding(2 * priorities.count_ones() as usize);

        let word = reader.u32()?;
        if word >> 28 != SPACING {
            return Ok(None);
        }
        let (starting_n, count) = ((word >> 12) as i16, word as usize & Self::MAX_BITS);
        let bytes = reader.slice(count.div_ceil(8))?;
        let mut bits = Vec::from_iter(bytes.iter().copied().map(unpack)).into_flattened();
        bits.truncate(count);
        Ok(Some(Self { max_slot_widths, starting_n, bits }))
    }

    pub(super) fn write(&self, out: &mut BytesMut) -> Result<(), EncodeError> {
        let count = self.bits.len();
        if count > Self::MAX_BITS {
            return Err(EncodeError { length: count, limit: Self::MAX_BITS });
        }
        let start = out.len();
        out.put_slice(&[pack(&self.max_slot_widths.map(|width| width.is_some())), 0, 0, 0]);
        self.max_slot_widths.into_iter().flatten().for_each(|width| out.put_u16(width));
        out.pad_from(start);
        out.put_u32(
            SPACING << 28 | u32::from(self.starting_n.cast_unsigned()) << 12 | count as u32,
        );
        out.extend(self.bits.chunks(8).map(pack));
        Ok(())
    }
}

impl fmt::Debug for FrequencyBitmap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FrequencyBitmap")
            .field("max_slot_widths", &self.max_slot_widths)
            .field("starting_n", &self.starting_n)
            .field("bits", &digits(&self.bits))
            .finish()
    }
}

fn digits(bits: &[bool]) -> String {
    bits.iter().map(|&free| if free { '1' } else { '0' }).collect()
}

fn show_digits<S: Serializer>(bits: &[bool], to: S) -> Result<S::Ok, S::Error> {
    to.serialize_str(&digits(bits))
}

/// The most significant bit comes first.
fn unpack(byte: u8) -> [bool; 8] {
    std::array::from_fn(|at| byte & (0x80 >> at) != 0)
}

fn pack(bits: &[bool]) -> u8 {
    bits.iter().zip((0..8).rev()).fold(0, |byte, (&bit, shift)| byte | u8::from(bit) << shift)
}
