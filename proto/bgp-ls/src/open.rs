//! The OPEN message (RFC 4271 section 4.2) and its capabilities (RFC 5492).

use std::net::Ipv4Addr;

use bytes::{BufMut, Bytes, BytesMut};
use etalon_wire::{DecodeError, EncodeError, Reader, WriteExt, show};
use serde::Serialize;

use crate::update::narrow_as;
use crate::{ErrorCode, Family, MessageError};

const VERSION: u8 = 4;
const CAPABILITIES_PARAMETER: u8 = 2;

const MULTIPROTOCOL: u8 = 1;
const ROUTE_REFRESH: u8 = 2;
const FOUR_OCTET_AS: u8 = 65;

/// What a speaker says of itself when a session starts.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Open {
    /// The My Autonomous System field; [`Open::asn`] gives the real number.
    pub two_octet_as: u16,
    /// In seconds; zero asks for no keepalives.
    pub hold_time: u16,
    /// The BGP identifier.
    pub id: Ipv4Addr,
    /// From all optional parameters, in order.
    pub capabilities: Vec<Capability>,
}

/// An optional feature of a speaker.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Capability {
    /// It exchanges routes of this family (RFC 4760).
    Multiprotocol(Family),
    /// It answers ROUTE-REFRESH (RFC 2918).
    RouteRefresh,
    /// It understands four-octet AS numbers, and this is its own (RFC 6793).
    FourOctetAs(u32),
    /// Any other.
    Unknown {
        /// The capability code.
        code: u8,
        /// Its value.
        #[serde(serialize_with = "show::hex")]
        value: Bytes,
    },
}

impl Open {
    /// Offers BGP-LS and four-octet AS numbers.
    pub fn new(asn: u32, hold_time: u16, id: Ipv4Addr) -> Self {
        Self::offering(Family::LINK_STATE, asn, hold_time, id)
    }

    pub(crate) fn offering(family: Family, asn: u32, hold_time: u16, id: Ipv4Addr) -> Self {
        let capabilities = vec![Capability::Multiprotocol(family), Capability::FourOctetAs(asn)];
        Self { two_octet_as: narrow_as(asn), hold_time, id, capabilities }
    }

    /// The speaker's AS number.
    pub(crate) fn asn(&self) -> u32 {
        self.four_octet_as().unwrap_or(self.two_octet_as.into())
    }

    pub(crate) fn four_octet_as(&self) -> Option<u32> {
        self.capabilities.iter().find_map(|capability| match capability {
            Capability::FourOctetAs(asn) => Some(*asn),
            _ => None,
        })
    }

    pub(crate) fn decode(body: &mut Reader<'_>) -> Result<Self, MessageError> {
        let malformed = MessageError::within(ErrorCode::MALFORMED_OPEN, "OPEN");
        let version = body.u8().map_err(&malformed)?;
        if version != VERSION {
            let reason = format!("BGP version {version} is not supported");
            let error = MessageError::new(ErrorCode::UNSUPPORTED_VERSION, reason);
            return Err(error.with_data(&[0, VERSION]));
        }
        let (mut open, mut parameters) = Self::decode_fixed_part(body).map_err(&malformed)?;
        while !parameters.is_empty() {
            let (kind, mut value) = read_short_tlv(&mut parameters).map_err(&malformed)?;
            if kind != CAPABILITIES_PARAMETER {
                let reason = format!("optional parameter {kind} is not supported");
                return Err(MessageError::new(ErrorCode::UNSUPPORTED_OPTIONAL_PARAMETER, reason));
            }
            open.capabilities.extend(value.repeat(Capability::decode).map_err(&malformed)?);
        }
        Ok(open)
    }

    fn decode_fixed_part<'a>(body: &mut Reader<'a>) -> Result<(Self, Reader<'a>), DecodeError> {
        let (two_octet_as, hold_time, id) = (body.u16()?, body.u16()?, body.ipv4()?);
        let length = body.u8()?;
        let parameters = body.sub(length.into())?;
        body.finish()?;
        Ok((Self { two_octet_as, hold_time, id, capabilities: Vec::new() }, parameters))
    }

    pub(crate) fn encode(&self, out: &mut BytesMut) -> Result<(), EncodeError> {
        out.put_u8(VERSION);
        out.put_u16(self.two_octet_as);
        out.put_u16(self.hold_time);
        out.put_ipv4(self.id);
        let parameters = out.length_u8();
        if !self.capabilities.is_empty() {
            out.put_u8(CAPABILITIES_PARAMETER);
            let parameter = out.length_u8();
            self.capabilities.iter().try_for_each(|capability| capability.encode(out))?;
            parameter.fill(out)?;
        }
        parameters.fill(out)
    }
}

impl Capability {
    /// The multiprotocol capability, as it is on the wire.
    pub(crate) fn bytes_for(family: Family) -> [u8; 6] {
        let [a, b, c, d] = family.to_padded();
        [MULTIPROTOCOL, 4, a, b, c, d]
    }

    fn decode(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let (code, mut value) = read_short_tlv(reader)?;
        let capability = match code {
            MULTIPROTOCOL => Self::Multiprotocol(Family::from_padded(value.array()?)),
            ROUTE_REFRESH => Self::RouteRefresh,
            FOUR_OCTET_AS => Self::FourOctetAs(value.u32()?),
            _ => Self::Unknown { code, value: value.rest() },
        };
        value.finish().map(|()| capability)
    }

    fn encode(&self, out: &mut BytesMut) -> Result<(), EncodeError> {
        let (code, value): (u8, &[u8]) = match self {
            Self::Multiprotocol(family) => (MULTIPROTOCOL, &family.to_padded()),
            Self::RouteRefresh => (ROUTE_REFRESH, &[]),
            Self::FourOctetAs(asn) => (FOUR_OCTET_AS, &asn.to_be_bytes()),
            Self::Unknown { code, value } => (*code, value),
        };
        out.put_u8(code);
        let length = out.length_u8();
        out.put_slice(value);
        length.fill(out)
    }
}

fn read_short_tlv<'a>(reader: &mut Reader<'a>) -> Result<(u8, Reader<'a>), DecodeError> {
    let (kind, length) = (reader.u8()?, reader.u8()?);
    Ok((kind, reader.sub(length.into())?))
}
