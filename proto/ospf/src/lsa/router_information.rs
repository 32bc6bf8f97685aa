//! The Router Information LSA (RFC 7770), with host names (RFC 5642) and segment routing
//! capabilities (RFC 8665 §3, RFC 8476 §2).

use bytes::{BufMut, Bytes, BytesMut};
use etalon_wire::{DecodeError, EncodeError, Reader, show};
use serde::Serialize;

use super::{SidRange, UnknownTlv, tlv};

const CAPABILITIES: u16 = 1;
const HOST_NAME: u16 = 7;
const SR_ALGORITHMS: u16 = 8;
const SID_RANGE: u16 = 9;
const NODE_MSD: u16 = 12;
const LOCAL_BLOCK: u16 = 14;

const MAX_HOST_NAME: usize = 255;

/// A router's name and capabilities.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct RouterInformation {
    /// The informational capability bits, in whole 32-bit words.
    #[serde(serialize_with = "show::optional_hex")]
    pub capabilities: Option<Bytes>,
    /// From 1 to 255 bytes. It should be ASCII, but any UTF-8 passes; the rest goes to `unknown`.
    pub host_name: Option<String>,
    /// Its path algorithms (0 is SPF); none means no segment routing.
    pub sr_algorithms: Vec<u8>,
    /// The global block: an index counts through these ranges in order.
    pub sid_ranges: Vec<SidRange>,
    /// The labels set aside for local SIDs.
    pub local_blocks: Vec<SidRange>,
    /// How many SIDs it can handle.
    pub node_msds: Vec<Msd>,
    /// All other TLVs, in order.
    pub unknown: Vec<UnknownTlv>,
}

/// A maximum SID depth.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Msd {
    /// What is counted: 1 is the MPLS labels that can be imposed.
    pub kind: u8,
    /// How many.
    pub depth: u8,
}

impl RouterInformation {
    pub(super) fn read(reader: &mut Reader) -> Result<Self, DecodeError> {
        let mut information = Self::default();
        tlv::read_each(reader, |kind, value| information.read_tlv(kind, value))?;
        Ok(information)
    }

    fn read_tlv(&mut self, kind: u16, value: &mut Reader) -> Result<(), DecodeError> {
        match kind {
            CAPABILITIES if self.capabilities.is_none() => self.capabilities = Some(value.rest()),
            HOST_NAME if self.host_name.is_none() => {
                let raw = UnknownTlv::read(kind, value);
                match host_name(&raw.value) {
                    Some(name) => self.host_name = Some(name.into()),
                    None => self.unknown.push(raw),
                }
            }
            SR_ALGORITHMS if self.sr_algorithms.is_empty() => {
                self.sr_algorithms = value.rest().into()
            }
            SID_RANGE => self.sid_ranges.push(SidRange::read(value)?),
            LOCAL_BLOCK => self.local_blocks.push(SidRange::read(value)?),
            NODE_MSD if self.node_msds.is_empty() => {
                self.node_msds =
                    value.repeat(|pair| pair.array().map(|[kind, depth]| Msd { kind, depth }))?;
            }
            _ => self.unknown.push(UnknownTlv::read(kind, value)),
        }
        Ok(())
    }

    pub(super) fn write(&self, out: &mut BytesMut) -> Result<(), EncodeError> {
        let host_name = self.host_name.as_deref().unwrap_or_default();
        if host_name.len() > MAX_HOST_NAME {
            return Err(EncodeError { length: host_name.len(), limit: MAX_HOST_NAME });
        }
        tlv::put_all(out, CAPABILITIES, self.capabilities.as_deref(), BytesMut::put_slice)?;
        tlv::put_all(out, HOST_NAME, host_name.bytes(), BytesMut::put_u8)?;
        tlv::put_all(out, SR_ALGORITHMS, self.sr_algorithms.iter().copied(), BytesMut::put_u8)?;
        for (kind, ranges) in [(SID_RANGE, &self.sid_ranges), (LOCAL_BLOCK, &self.local_blocks)] {
            ranges.iter().try_for_each(|range| tlv::nest(out, kind, |out| range.write(out)))?;
        }
        tlv::put_all(out, NODE_MSD, &self.node_msds, |out, msd| {
            out.put_slice(&[msd.kind, msd.depth])
        })?;
        tlv::put_unknown(out, &self.unknown)
    }
}

/// Forgives a sender that counts the padding in the length.
fn host_name(value: &[u8]) -> Option<&str> {
    let name = str::from_utf8(value).ok()?.trim_end_matches('\0');
    (1..=MAX_HOST_NAME).contains(&name.len()).then_some(name)
}
