//! Objects (RFC 5440 section 7.2).

mod association;
mod bandwidth;
mod constraint;
mod control;
mod end_points;
mod request;
mod stateful;

use bytes::{BufMut, Bytes, BytesMut};
use etalon_wire::{DecodeError, EncodeError, Enterprise, Reader, WriteExt, code_point, show};
use serde::{Serialize, Serializer};

pub use self::association::*;
pub use self::bandwidth::*;
pub use self::constraint::*;
pub use self::control::*;
pub use self::end_points::*;
pub use self::request::*;
pub use self::stateful::*;
use crate::codec::{Codec, Fault, if_familiar, read};
use crate::framing::HEADER;
use crate::hop::{Hop, Route};

const P_FLAG: u8 = 0x2;
const I_FLAG: u8 = 0x1;

code_point! {
    /// The Object-Class.
    pub struct ObjectClass(u8) {
        OPEN = 1, RP = 2, NO_PATH = 3, END_POINTS = 4, BANDWIDTH = 5, METRIC = 6, ERO = 7, RRO = 8,
        LSPA = 9, IRO = 10, SVEC = 11, NOTIFICATION = 12, ERROR = 13, LOAD_BALANCING = 14,
        CLOSE = 15, PATH_KEY = 16, XRO = 17, OF = 21, LSP = 32, SRP = 33, VENDOR = 34, ASSOCIATION = 40,
    }
}

/// One object of a message.
#[derive(Clone, Debug, PartialEq)]
pub struct Object {
    /// The P flag: the PCE must take the object into account.
    pub mandatory: bool,
    /// The I flag: the PCE passed over this optional object.
    pub ignored: bool,
    /// What it says.
    pub body: Body,
}

impl Object {
    /// The colour of a segment routing policy, in the vendor object that Cisco and FRR read.
    pub fn policy_colour(colour: u32) -> Self {
        let data = [[0, 1, 0, 4], colour.to_be_bytes()].concat().into();
        Self::new(Body::Vendor { enterprise: Enterprise(9), data })
    }

    /// A VENDOR-INFORMATION object.
    pub fn vendor(enterprise: Enterprise, data: impl Into<Bytes>) -> Self {
        Self::new(Body::Vendor { enterprise, data: data.into() })
    }

    /// What it holds, if it is one of those.
    pub fn vendor_data(&self) -> Option<&[u8]> {
        let Body::Vendor { data, .. } = &self.body else { return None };
        Some(data)
    }

    /// An object with neither flag.
    pub fn new(body: impl Into<Body>) -> Self {
        Self { mandatory: false, ignored: false, body: body.into() }
    }

    /// An object with the P flag.
    pub fn mandatory(body: impl Into<Body>) -> Self {
        Self { mandatory: true, ..Self::new(body) }
    }

    /// The Object-Class.
    pub fn class(&self) -> ObjectClass {
        self.body.class_and_type().0
    }

    pub(crate) fn read(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let (class, bits) = (ObjectClass(reader.u8()?), reader.u8()?);
        let (kind, length) = (bits >> 4, usize::from(reader.u16()?));
        if length < HEADER || !length.is_multiple_of(4) {
            return Err(reader.error(format!("an object cannot be {length} bytes long")));
        }
        let mut raw = reader.sub(length - HEADER)?;
        let body = if_familiar(&raw, |raw| Body::read(class, kind, raw))?
            .unwrap_or_else(|| Body::Unknown { class, kind, body: raw.rest() });
        Ok(Self { mandatory: bits & P_FLAG != 0, ignored: bits & I_FLAG != 0, body })
    }

    pub(crate) fn write(&self, out: &mut BytesMut) -> Result<(), EncodeError> {
        let (class, kind) = self.body.class_and_type();
        let flags = (u8::from(self.mandatory) * P_FLAG) | (u8::from(self.ignored) * I_FLAG);
        framed([class.0, kind << 4 | flags], out, |out| self.body.write(out))
    }
}

/// Writes an object of type 1 with neither flag, without taking its `body`.
pub(crate) fn write_object(
    class: ObjectClass,
    body: &impl Codec,
    out: &mut BytesMut,
) -> Result<(), EncodeError> {
    framed([class.0, 1 << 4], out, |out| body.write(out))
}

fn framed(
    head: [u8; 2],
    out: &mut BytesMut,
    body: impl FnOnce(&mut BytesMut) -> Result<(), EncodeError>,
) -> Result<(), EncodeError> {
    let start = out.len();
    out.put_slice(&head);
    let length = out.length_u16();
    body(out)?;
    out.pad_from(start);
    length.fill_from(start, out)
}

impl Serialize for Object {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Shown<'a> {
            class: u8,
            r#type: u8,
            mandatory: bool,
            ignored: bool,
            #[serde(flatten)]
            body: &'a Body,
        }
        let (ObjectClass(class), r#type) = self.body.class_and_type();
        let Self { mandatory, ignored, ref body } = *self;
        Shown { class, r#type, mandatory, ignored, body }.serialize(to)
    }
}

/// `plain` lists the classes that have a single type and a [`Codec`].
macro_rules! bodies {
    (plain { $($(#[$meta:meta])* $class:ident => $variant:ident($ty:ty),)* }) => {
        /// What an object says.
        #[derive(Clone, Debug, PartialEq, Serialize)]
        #[serde(rename_all = "snake_case")]
        pub enum Body {
            $($(#[$meta])* $variant($ty),)*
            /// END-POINTS.
            EndPoints(EndPoints),
            /// BANDWIDTH.
            Bandwidth(Bandwidth),
            /// The explicit route.
            Ero(Vec<Hop>),
            /// The recorded route.
            Rro(Vec<Hop>),
            /// Hops to include.
            Iro(Vec<Hop>),
            /// PATH-KEY: the keys to expand.
            PathKey(Vec<Hop>),
            /// VENDOR-INFORMATION (RFC 7470).
            Vendor {
                /// Who defines the data.
                enterprise: Enterprise,
                /// Padded to a multiple of four bytes on the wire.
                #[serde(serialize_with = "show::hex")]
                data: Bytes,
            },
            /// Of an unknown class or type, or in an unknown form.
            Unknown {
                /// The Object-Class.
                class: ObjectClass,
                /// The Object-Type; four bits.
                kind: u8,
                /// Padded to a multiple of four bytes on the wire.
                #[serde(serialize_with = "show::hex")]
                body: Bytes,
            },
        }

        $(impl From<$ty> for Body {
            fn from(value: $ty) -> Self {
                Self::$variant(value)
            }
        })*

        impl Body {
            /// The Object-Class and Object-Type.
            pub fn class_and_type(&self) -> (ObjectClass, u8) {
                match self {
                    $(Self::$variant(_) => (ObjectClass::$class, 1),)*
                    Self::EndPoints(ends) => (ObjectClass::END_POINTS, ends.object_type()),
                    Self::Bandwidth(bandwidth) => (ObjectClass::BANDWIDTH, bandwidth.object_type()),
                    Self::Ero(_) => (ObjectClass::ERO, 1),
                    Self::Rro(_) => (ObjectClass::RRO, 1),
                    Self::Iro(_) => (ObjectClass::IRO, 1),
                    Self::PathKey(_) => (ObjectClass::PATH_KEY, 1),
                    Self::Vendor { .. } => (ObjectClass::VENDOR, 1),
                    Self::Unknown { class, kind, .. } => (*class, *kind),
                }
            }

            fn read(class: ObjectClass, kind: u8, raw: &mut Reader<'_>) -> Result<Self, Fault> {
                match (class, kind) {
                    $((ObjectClass::$class, 1) => read(raw).map(Self::$variant),)*
                    (ObjectClass::END_POINTS, _) => EndPoints::read(kind, raw).map(Self::EndPoints),
                    (ObjectClass::BANDWIDTH, _) => Bandwidth::read(kind, raw).map(Self::Bandwidth),
                    (ObjectClass::ERO, 1) => Route::Explicit.read(raw).map(Self::Ero),
                    (ObjectClass::RRO, 1) => Route::Recorded.read(raw).map(Self::Rro),
                    (ObjectClass::IRO, 1) => Route::Include.read(raw).map(Self::Iro),
                    (ObjectClass::PATH_KEY, 1) => Route::Explicit.read(raw).map(Self::PathKey),
                    (ObjectClass::VENDOR, 1) => {
                        Ok(Self::Vendor { enterprise: read(raw)?, data: raw.rest() })
                    }
                    _ => Err(Fault::Unfamiliar),
                }
            }

            fn write(&self, out: &mut BytesMut) -> Result<(), EncodeError> {
                match self {
                    $(Self::$variant(value) => value.write(out),)*
                    Self::EndPoints(ends) => ends.write(out),
                    Self::Bandwidth(bandwidth) => bandwidth.write(out),
                    Self::Ero(hops) | Self::PathKey(hops) => Route::Explicit.write(hops, out),
                    Self::Rro(hops) => Route::Recorded.write(hops, out),
                    Self::Iro(hops) => Route::Include.write(hops, out),
                    Self::Vendor { enterprise, data } => {
                        enterprise.write(out)?;
                        data.write(out)
                    }
                    Self::Unknown { body, .. } => body.write(out),
                }
            }
        }
    };
}

bodies! {
    plain {
        /// OPEN.
        OPEN => Open(Open),
        /// RP: a request's parameters.
        RP => Rp(Rp),
        /// NO-PATH.
        NO_PATH => NoPath(NoPath),
        /// METRIC.
        METRIC => Metric(Metric),
        /// LSPA: affinities and priorities.
        LSPA => Lspa(Lspa),
        /// SVEC: requests to compute together.
        SVEC => Svec(Svec),
        /// NOTIFICATION.
        NOTIFICATION => Notice(Notice),
        /// PCEP-ERROR.
        ERROR => Error(ErrorObject),
        /// CLOSE.
        CLOSE => Close(Close),
        /// Hops to exclude.
        XRO => Xro(Xro),
        /// OF: what to optimize.
        OF => ObjectiveFunction(ObjectiveFunction),
        /// LSP.
        LSP => Lsp(Lsp),
        /// SRP: a stateful request's parameters.
        SRP => Srp(Srp),
        /// ASSOCIATION, with an IPv4 source.
        ASSOCIATION => Association(Association),
    }
}

impl From<EndPoints> for Body {
    fn from(ends: EndPoints) -> Self {
        Self::EndPoints(ends)
    }
}

impl From<Bandwidth> for Body {
    fn from(bandwidth: Bandwidth) -> Self {
        Self::Bandwidth(bandwidth)
    }
}
