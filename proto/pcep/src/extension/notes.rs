//! The vendor TLVs of the extension.

use std::fmt;
use std::net::Ipv4Addr;
use std::sync::Arc;

use etalon_wire::{Reader, code_point, show};
use serde::Serialize;

use super::{Extension, tagged};
use crate::Tlv;
use crate::codec::{layout, read, transparent};

/// In an Open: who the speaker is, and which versions of the extension it has.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Hello {
    /// The oldest version that it speaks.
    pub oldest: u8,
    /// The newest.
    pub newest: u8,
    /// A reflector's claim to be primary; 1 is the best.
    pub priority: u8,
    /// A reflector's BGP identifier, which pairs its two sessions.
    pub id: Ipv4Addr,
    /// For people.
    #[serde(serialize_with = "show::display")]
    pub name: Arc<str>,
}
layout!(Hello: oldest, newest, priority, id, name);

impl Hello {
    const OLDEST: u8 = 1;
    const NEWEST: u8 = 1;

    /// Offers the versions that this build has.
    pub fn new(name: Arc<str>, id: Ipv4Addr, priority: u8) -> Self {
        Self { oldest: Self::OLDEST, newest: Self::NEWEST, priority, id, name }
    }

    /// The newest version that both this build and the sender have.
    pub fn common_version(&self) -> Option<u8> {
        Some(self.newest.min(Self::NEWEST)).filter(|&it| it >= self.oldest.max(Self::OLDEST))
    }
}

/// In an Open: where the sender hears BFD for this session (RFC 5883 section 4.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Beacon {
    /// A UDP port, at the address of its end of the connection.
    pub port: u16,
    /// Its own.
    pub discriminator: u32,
}
layout!(Beacon: port, discriminator);

/// In an Open between two domains: the sender reads parcels, and notifications about sites.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Parcels {
    /// The newest version of them that it has.
    pub version: u8,
}
layout!(Parcels: version);

impl Parcels {
    /// What this build has.
    pub const OURS: Self = Self { version: 1 };
}

/// What names an LSP for as long as it lives. Keys sort by name first.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct LspKey {
    /// Its symbolic name at the head end.
    #[serde(serialize_with = "show::display")]
    pub name: Arc<str>,
    /// The head end's identity.
    #[serde(serialize_with = "show::display")]
    pub head_end: Arc<str>,
}
layout!(LspKey: name, head_end);

impl fmt::Display for LspKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} at {}", self.name, self.head_end.escape_debug())
    }
}

/// In an LSP or RP object: where it is from, and who may act on it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Origin {
    /// Whether the head end has delegated the LSP to this reflector.
    pub held: bool,
    /// A path request has only the head end.
    pub key: LspKey,
    /// The replica that looks after the LSP; empty if none does.
    #[serde(serialize_with = "show::display")]
    pub delegate: Arc<str>,
}
layout!(Origin: held, key, delegate);

/// In the SRP object of a write: what keeps it from taking effect late or twice.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Ticket {
    /// Whether the primary has granted a claim for it, so that any reflector may send it.
    pub admitted: bool,
    /// When it lapses, in milliseconds of the reflector's clock.
    pub deadline: u64,
    /// The digest of the LSP that a change was computed from.
    pub basis: u64,
    /// The caller's id for it; empty if there is no caller.
    #[serde(serialize_with = "show::display")]
    pub request: Arc<str>,
}
layout!(Ticket: admitted, deadline, basis, request);

/// In a head end's Open, with no id: it wants these. In the SRP object of a write to it: whose it is.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Trace {
    /// The caller's id for the request.
    #[serde(serialize_with = "show::display")]
    pub request: Arc<str>,
}
layout!(Trace: request);

code_point! {
    /// In an error object: why the reflector itself turned a write down.
    pub struct Refusal(u8) {
        /// Something that it needs is taken or claimed, or the LSP has changed.
        CONFLICT = 1,
        /// Another LSP or claim has the name.
        NAME_IN_USE = 2,
        /// Only the primary admits.
        NOT_PRIMARY = 3,
        /// The head end is not synchronised, or its session ended before it answered.
        HEAD_END_AWAY = 4,
        /// Its deadline has passed.
        EXPIRED = 5,
        /// A request with its id has succeeded.
        ALREADY_DONE = 6,
        /// The head end did not answer in time.
        UNANSWERED = 7,
        /// Too many writes are in flight.
        OVERLOADED = 8,
        /// A request with its id has failed.
        ALREADY_FAILED = 9,
        /// The head end answered a creation with a report of another LSP.
        OTHER_LSP = 10,
    }
}
transparent!(Refusal);

macro_rules! notes {
    ($($kind:literal => $variant:ident, $finder:ident;)*) => {
        /// Any of the vendor TLVs.
        #[derive(Clone, Debug, Serialize)]
        #[serde(rename_all = "snake_case")]
        #[allow(missing_docs)]
        pub enum Note {
            $($variant($variant),)*
        }

        $(impl From<$variant> for Note {
            fn from(note: $variant) -> Self {
                Self::$variant(note)
            }
        })*

        impl Extension {
            /// The TLV that carries `note`.
            pub fn note(self, note: impl Into<Note>) -> Tlv {
                let data = match note.into() {
                    $(Note::$variant(fields) => tagged($kind, &fields),)*
                };
                Tlv::Vendor { enterprise: self.0, data: data.freeze() }
            }

            /// The first note of each kind among `tlvs`.
            pub fn notes(self, tlvs: &[Tlv]) -> impl Iterator<Item = Note> + use<> {
                [$(self.$finder(tlvs).map(Note::$variant)),*].into_iter().flatten()
            }

            $(
                #[doc = concat!("The [`", stringify!($variant), "`] among `tlvs`.")]
                pub fn $finder(self, tlvs: &[Tlv]) -> Option<$variant> {
                    read(&mut self.find($kind, tlvs)?).ok()
                }
            )*
        }
    };
}

notes! {
    1 => Hello, hello;
    2 => Origin, origin;
    3 => Ticket, ticket;
    4 => Refusal, refusal;
    5 => Beacon, beacon;
    6 => Trace, trace;
    7 => Parcels, parcels;
}

impl Extension {
    fn find(self, kind: u8, tlvs: &[Tlv]) -> Option<Reader<'_>> {
        tlvs.iter().find_map(|tlv| match tlv {
            Tlv::Vendor { enterprise, data } if *enterprise == self.0 => {
                data.strip_prefix(&[kind]).map(Reader::new)
            }
            _ => None,
        })
    }
}
