//! Our own top-level TE TLV, for which no standard exists.

use bytes::{BufMut, Bytes, BytesMut};
use etalon_wire::{DecodeError, EncodeError, Reader};
use serde::Serialize;

use super::Iscd;

/// A sliceable transceiver, advertised by the ROADM that it is attached to.
///
/// ```text
///  0               8               16              24            31
/// +---------------------------------------------------------------+
/// |                         Interface id                          |
/// +---------------+-----------------------------------------------+
/// | Sub-carriers  |                   Reserved                    |
/// +---------------+-----------------------------------------------+
/// |   Availability (64 bits, 1 = free); the most significant bit  |
/// |                      is sub-carrier 0                         |
/// +---------------------------------------------------------------+
/// ~               ISCD value of the attachment link               ~
/// +---------------------------------------------------------------+
/// ```
///
/// Reserved bits, and those past the last sub-carrier, are sent as zero and ignored on receipt.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Transceiver {
    /// The ROADM's port to the client node.
    pub interface_id: u32,
    /// From 1 to 64; a receiver refuses any other number.
    pub sub_carriers: u8,
    /// Bit `1 << k` is set when sub-carrier k is free.
    pub free: u64,
    /// The link between the ROADM and the transceiver.
    pub attachment: Iscd,
}

impl Transceiver {
    /// The TLV's type, from the experimental range of RFC 3630 §6.
    ///
    /// The first of that range, 32768, is the OIF's TNA TLV to Wireshark, which would give up on
    /// the rest of the packet as malformed.
    pub(crate) const TLV: u16 = 32769;
    /// The most sub-carriers that the bitmap holds.
    pub(crate) const MAX_SUB_CARRIERS: u8 = 64;

    /// Reads the value of the TLV, which BGP-LS carries unchanged.
    pub fn decode(value: &[u8]) -> Result<Self, DecodeError> {
        Self::read(&mut Reader::new(value))
    }

    /// Writes the value of the TLV.
    pub fn encode(&self) -> Result<Bytes, EncodeError> {
        let mut out = BytesMut::new();
        self.write(&mut out)?;
        Ok(out.freeze())
    }

    pub(super) fn read(reader: &mut Reader) -> Result<Self, DecodeError> {
        let (interface_id, sub_carriers) = (reader.u32()?, reader.u8()?);
        if !(1..=Self::MAX_SUB_CARRIERS).contains(&sub_carriers) {
            return Err(reader.error(format!("{sub_carriers} sub-carriers is not from 1 to 64")));
        }
        reader.skip(3)?;
        let free = reader.u64()?.reverse_bits() & lowest_bits(sub_carriers);
        Ok(Self { interface_id, sub_carriers, free, attachment: Iscd::read(reader)? })
    }

    pub(super) fn write(&self, out: &mut BytesMut) -> Result<(), EncodeError> {
        if self.sub_carriers > Self::MAX_SUB_CARRIERS {
            let limit = Self::MAX_SUB_CARRIERS.into();
            return Err(EncodeError { length: self.sub_carriers.into(), limit });
        }
        out.put_u32(self.interface_id);
        out.put_slice(&[self.sub_carriers, 0, 0, 0]);
        out.put_u64((self.free & lowest_bits(self.sub_carriers)).reverse_bits());
        self.attachment.write(out)
    }
}

fn lowest_bits(count: u8) -> u64 {
    !u64::MAX.unbounded_shl(count.into())
}
