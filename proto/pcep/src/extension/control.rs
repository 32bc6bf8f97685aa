//! The messages of the extension: a vendor object, and after it a path if it is about one.

use std::cmp::{Ordering, Reverse};
use std::net::{Ipv4Addr, Ipv6Addr};
use std::sync::Arc;

use bytes::Bytes;
use etalon_wire::{Reader, WriteExt, code_point, show};
use serde::Serialize;

use super::{Extension, LspKey, tagged};
use crate::codec::{flags, layout, read, transparent};
use crate::{Body, LspItem, Message, Object};

/// A message between a reflector and a replica.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Control {
    /// Either way, at the start and on every change.
    Standing(Standing),
    /// From a reflector: both databases, the head ends and the claims have been sent.
    Synced(Synced),
    /// From a reflector: a head end is new or has changed. From a replica: it has changed an LSP
    /// while the reflector was not in sync with it.
    HeadEnd(HeadEnd),
    /// From a replica: a read barrier.
    Ping(Ping),
    /// From a reflector: all that it knew when the ping came has been sent.
    Pong(Pong),
    /// A replica asks for what a path needs; the primary tells all replicas that it is granted.
    Claim(Claim, #[serde(skip)] Box<LspItem>),
    /// A replica gives up a claim that it has not used; the primary tells all that one has ended.
    Release(LspKey),
    /// A replica has sent the write that it claimed for, and will not look after the claim.
    Leave(LspKey),
    /// From a replica: it has given a caller the final answer.
    Done(Done),
    /// From a replica: no reflector has the delegation of this LSP.
    Adopt(LspKey),
    /// From a reflector: it is about to end the feed, and has not failed.
    Farewell,
    /// From a reflector: the replica that speaks for the cluster to other domains.
    Envoy(#[serde(serialize_with = "show::display")] Arc<str>),
    /// From a reflector: a domain whose parent the cluster is.
    Child(Child),
}

/// A reflector's time as primary. The greatest term is the one in force.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Term {
    /// One more than that of the term before.
    pub number: u64,
    /// The reflector's, which settles a tie.
    pub priority: u8,
    /// The reflector's id.
    pub reflector: Ipv4Addr,
}
layout!(Term: number, priority, reflector);

impl Term {
    /// Before any reflector was primary.
    pub const NONE: Self = Self { number: 0, priority: u8::MAX, reflector: Ipv4Addr::BROADCAST };
}

impl Ord for Term {
    fn cmp(&self, other: &Self) -> Ordering {
        let rank = |term: &Self| (term.number, Reverse((term.priority, term.reflector)));
        rank(self).cmp(&rank(other))
    }
}

impl PartialOrd for Term {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// How the sender is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Standing {
    /// The greatest term that it has heard of.
    pub term: Term,
    /// A replica serves; a reflector has heard from the whole network, or waited long enough.
    pub ready: bool,
    /// A reflector's clock, in milliseconds.
    pub clock: u64,
    /// A reflector has not listened for long, so a node without a head end may yet bring LSPs.
    pub awaiting: bool,
    /// Some source has given a reflector the whole topology.
    pub complete: bool,
}
layout!(Standing: term, ready, clock, awaiting, complete);

/// The end of a reflector's first transfer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Synced {
    /// The TED's sequence number at End-of-RIB. Each later UPDATE adds one.
    pub topology: u64,
    /// The digest of the LSP database, which shows whether an incremental transfer was enough.
    pub lsps: u64,
}
layout!(Synced: topology, lsps);

code_point! {
    /// How far a reflector's copy of a head end's LSPs can be trusted.
    pub struct Presence(u8) {
        /// It is connected, and has reported all of them.
        SYNCED = 1,
        /// It is connected, and is reporting them.
        SYNCING = 2,
        /// They are as they were when its session ended.
        AWAY = 3,
        /// It has been away for too long, and they are gone.
        FORGOTTEN = 4,
    }
}
transparent!(Presence);

flags! {
    /// What a head end's Open offered.
    Abilities: u8 {
        /// It takes PCInitiate.
        const INITIATE = 0x01;
        /// It sets up GMPLS LSPs on request.
        const GMPLS = 0x02;
        /// It signals with RSVP-TE.
        const RSVP_TE = 0x04;
        /// It takes segment lists.
        const SEGMENT_ROUTING = 0x08;
        /// It changes GMPLS LSPs on request.
        const GMPLS_UPDATE = 0x10;
        /// It keeps path protection associations.
        const PROTECTION = 0x20;
        /// It keeps disjoint associations.
        const DISJOINT_GROUPS = 0x40;
    }
}

/// Follows the identity of a head end whose session has no state.
pub const STATELESS: &str = " (stateless)";

/// A head end, as one reflector knows it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct HeadEnd {
    /// The state of its session.
    pub presence: Presence,
    /// Whether it has ever reported all its LSPs.
    pub complete: bool,
    /// Whether it may have changed something that a caller was told of and this reflector was not.
    pub behind: bool,
    /// Whether it delegates to this reflector or asks it for paths, and so tells it things first.
    pub prefers_us: bool,
    /// What it can do.
    pub abilities: Abilities,
    /// The most labels that it can push; 0 if there is no limit.
    pub max_sid_depth: u8,
    /// Where its session is from. An IPv4 address is mapped.
    pub address: Ipv6Addr,
    /// Its identity, as in [`LspKey`].
    #[serde(serialize_with = "show::display")]
    pub name: Arc<str>,
}
layout!(HeadEnd: presence, complete, behind, prefers_us, abilities, max_sid_depth, address, name);

/// See [`Control::Ping`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Ping {
    /// Greater than any before it.
    pub token: u64,
}
layout!(Ping: token);

/// See [`Control::Pong`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Pong {
    /// The ping's.
    pub token: u64,
    /// The TED's sequence number, which the BGP-LS session has to reach as well.
    pub topology: u64,
    /// As in [`Standing`].
    pub clock: u64,
}
layout!(Pong: token, topology, clock);

/// See [`Control::Claim`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Claim {
    /// An SRP-ID of the asker's, for the answer; 0 towards the other replicas.
    pub id: u32,
    /// Whether the LSP is new, so that its name is claimed too.
    pub creates: bool,
    /// As in [`Ticket`](super::Ticket).
    pub basis: u64,
    /// The LSP.
    pub key: LspKey,
}
layout!(Claim: id, creates, basis, key);

/// See [`Control::Done`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Done {
    /// Whether that answer was an error.
    pub failed: bool,
    /// As in [`Ticket`](super::Ticket).
    #[serde(serialize_with = "show::display")]
    pub request: Arc<str>,
}
layout!(Done: failed, request);

/// See [`Control::Child`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Child {
    /// Its AS number.
    pub asn: u32,
    /// Its identity as a head end.
    #[serde(serialize_with = "show::display")]
    pub name: Arc<str>,
}
layout!(Child: asn, name);

impl Extension {
    /// The message that carries `control`.
    pub fn message(self, control: Control) -> Message {
        let (mut data, path) = match control {
            Control::Standing(fields) => (tagged(1, &fields), None),
            Control::Synced(fields) => (tagged(2, &fields), None),
            Control::HeadEnd(fields) => (tagged(3, &fields), None),
            Control::Ping(fields) => (tagged(4, &fields), None),
            Control::Pong(fields) => (tagged(5, &fields), None),
            Control::Claim(fields, path) => (tagged(6, &fields), Some(*path)),
            Control::Release(fields) => (tagged(7, &fields), None),
            Control::Done(fields) => (tagged(8, &fields), None),
            Control::Leave(fields) => (tagged(9, &fields), None),
            Control::Adopt(fields) => (tagged(10, &fields), None),
            Control::Farewell => (tagged(11, &Bytes::new()), None),
            Control::Envoy(name) => (tagged(12, &name), None),
            Control::Child(fields) => (tagged(13, &fields), None),
        };
        data.pad_from(0);
        let mut objects = Message::report(path).objects;
        objects.insert(0, Object::new(Body::Vendor { enterprise: self.0, data: data.freeze() }));
        Message { kind: Self::MESSAGE, objects }
    }

    /// What `message` carries, unless this version does not know it.
    pub fn control(self, mut message: Message) -> Option<Control> {
        let Body::Vendor { enterprise, data } = message.objects.first()?.body.clone() else {
            return None;
        };
        let (kind, fields) = data.split_first().filter(|_| enterprise == self.0)?;
        let fields = &mut Reader::new(fields);
        Some(match kind {
            1 => Control::Standing(read(fields).ok()?),
            2 => Control::Synced(read(fields).ok()?),
            3 => Control::HeadEnd(read(fields).ok()?),
            4 => Control::Ping(read(fields).ok()?),
            5 => Control::Pong(read(fields).ok()?),
            6 => {
                message.objects.remove(0);
                Control::Claim(read(fields).ok()?, Box::new(message.into_reports().pop()?.ok()?))
            }
            7 => Control::Release(read(fields).ok()?),
            8 => Control::Done(read(fields).ok()?),
            9 => Control::Leave(read(fields).ok()?),
            10 => Control::Adopt(read(fields).ok()?),
            11 => Control::Farewell,
            12 => Control::Envoy(read(fields).ok()?),
            13 => Control::Child(read(fields).ok()?),
            _ => return None,
        })
    }
}
