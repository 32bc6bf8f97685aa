//! The unpadded TLVs that NLRIs and the link-state attribute are made of (RFC 9552 section 5.1).

use bytes::{BufMut, Bytes, BytesMut};
use etalon_wire::{DecodeError, EncodeError, Reader, WriteExt, code_point, show};
use serde::Serialize;

code_point! {
    /// The type of a descriptor or attribute TLV, which share one registry.
    pub struct TlvKind(u16) {
        LOCAL_NODE = 256,
        REMOTE_NODE = 257,
        LINK_IDENTIFIERS = 258,
        IPV4_INTERFACE = 259,
        IPV4_NEIGHBOR = 260,
        IPV6_INTERFACE = 261,
        IPV6_NEIGHBOR = 262,
        MULTI_TOPOLOGY = 263,
        OSPF_ROUTE_TYPE = 264,
        IP_REACHABILITY = 265,
        NODE_MSD = 266,
        LINK_MSD = 267,
        AUTONOMOUS_SYSTEM = 512,
        BGP_LS_ID = 513,
        OSPF_AREA = 514,
        IGP_ROUTER_ID = 515,
        NODE_FLAGS = 1024,
        NODE_NAME = 1026,
        LOCAL_ROUTER_ID = 1028,
        REMOTE_ROUTER_ID = 1030,
        SR_CAPABILITIES = 1034,
        SR_ALGORITHMS = 1035,
        SR_LOCAL_BLOCK = 1036,
        ADMIN_GROUP = 1088,
        MAX_BANDWIDTH = 1089,
        MAX_RESERVABLE_BANDWIDTH = 1090,
        UNRESERVED_BANDWIDTH = 1091,
        TE_METRIC = 1092,
        PROTECTION = 1093,
        IGP_METRIC = 1095,
        SRLGS = 1096,
        LINK_NAME = 1098,
        ADJACENCY_SID = 1099,
        LAN_ADJACENCY_SID = 1100,
        DELAY = 1114,
        PREFIX_METRIC = 1155,
        PREFIX_SID = 1158,
        SID_LABEL = 1161,
        /// Ours, on a link: the value of OSPF's Interface Switching Capability Descriptor.
        PRIVATE_ISCD = 65000,
        /// Ours, on a node: one transceiver. It may repeat.
        PRIVATE_TRANSCEIVER = 65001,
        /// Ours: a piece of a domain's abstraction.
        PRIVATE_FEATURE = 65002,
    }
}

impl TlvKind {
    /// Whether the value starts with an enterprise number (RFC 9552 section 5.4).
    pub(crate) fn is_private(self) -> bool {
        self.0 >= 65000
    }
}

/// A TLV that is kept without being understood.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct RawTlv {
    /// Its type.
    pub kind: TlvKind,
    /// Its value.
    #[serde(serialize_with = "show::hex")]
    pub value: Bytes,
}

impl RawTlv {
    /// Copies `value`.
    pub fn new(kind: TlvKind, value: &[u8]) -> Self {
        Self { kind, value: Bytes::copy_from_slice(value) }
    }
}

pub(crate) fn read<'a>(reader: &mut Reader<'a>) -> Result<(TlvKind, Reader<'a>), DecodeError> {
    let (kind, length) = (TlvKind(reader.u16()?), reader.u16()?);
    let value = reader.sub(length.into()).map_err(|_| {
        let left = reader.remaining();
        reader.error(format!("TLV {} has length {length} but {left} bytes are left", kind.0))
    })?;
    Ok((kind, value))
}

/// Walks TLVs whose lengths have been checked.
pub(crate) fn iter(bytes: &[u8]) -> impl Iterator<Item = (TlvKind, &[u8])> {
    let mut reader = Reader::new(bytes);
    std::iter::from_fn(move || {
        if reader.is_empty() {
            return None;
        }
        read(&mut reader).ok().map(|(kind, value)| (kind, value.peek()))
    })
}

pub(crate) fn write(out: &mut BytesMut, kind: TlvKind, value: &[u8]) -> Result<(), EncodeError> {
    out.put_u16(kind.0);
    let length = out.length_u16();
    out.put_slice(value);
    length.fill(out)
}

/// Reads one item that must use up `reader`.
pub(crate) fn exactly<'a, T>(
    mut reader: Reader<'a>,
    item: impl FnOnce(&mut Reader<'a>) -> Result<T, DecodeError>,
) -> Result<T, DecodeError> {
    let item = item(&mut reader)?;
    reader.finish().map(|()| item)
}
