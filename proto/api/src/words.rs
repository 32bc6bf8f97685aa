use serde::Serializer;

use crate::v1::{
    Abstraction, Disjointness, Fate, LspKind, LspSort, LspState, MemberState, PathMetric,
    PeeringState, PeeringVariant, Relation, Role, Routing, Scheduler,
};

/// An enum whose values have a word each, in JSON and for people.
pub trait Word: TryFrom<i32> + Default {
    /// The word for this value.
    fn word(self) -> &'static str;
}

impl Word for LspState {
    fn word(self) -> &'static str {
        match self {
            Self::Unspecified => "unknown",
            Self::Up => "up",
            Self::Down => "down",
            Self::GoingUp => "going-up",
            Self::GoingDown => "going-down",
        }
    }
}

impl Word for LspKind {
    fn word(self) -> &'static str {
        match self {
            Self::Unspecified => "unknown",
            Self::Lightpath => "lightpath",
            Self::RsvpTe => "rsvp-te",
            Self::SegmentRouting => "sr",
        }
    }
}

impl Word for PathMetric {
    fn word(self) -> &'static str {
        match self {
            Self::Unspecified => "default",
            Self::Te => "te",
            Self::Igp => "igp",
            Self::Delay => "delay",
            Self::Hops => "hops",
        }
    }
}

impl Word for Disjointness {
    fn word(self) -> &'static str {
        match self {
            Self::Unspecified => "none",
            Self::Link => "link",
            Self::Node => "node",
            Self::Srlg => "srlg",
            Self::NodeSrlg => "node-srlg",
        }
    }
}

impl Word for Role {
    fn word(self) -> &'static str {
        match self {
            Self::Unspecified => "none",
            Self::Viewer => "viewer",
            Self::Operator => "operator",
            Self::Admin => "admin",
        }
    }
}

impl Word for Fate {
    fn word(self) -> &'static str {
        match self {
            Self::Unspecified => "unknown",
            Self::Protected => "protected",
            Self::Restored => "restored",
            Self::Dropped => "dropped",
        }
    }
}

impl Word for MemberState {
    fn word(self) -> &'static str {
        match self {
            Self::Unspecified => "unknown",
            Self::Starting => "starting",
            Self::Syncing => "syncing",
            Self::Ready => "ready",
            Self::Stopping => "stopping",
            Self::Unreachable => "unreachable",
            Self::Draining => "draining",
        }
    }
}

impl Word for LspSort {
    fn word(self) -> &'static str {
        match self {
            Self::Unspecified => "name",
            Self::From => "from",
            Self::To => "to",
            Self::Hops => "hops",
            Self::Km => "km",
            Self::Rate => "rate",
            Self::N => "n",
            Self::M => "m",
            Self::Mode => "mode",
            Self::Gsnr => "gsnr",
            Self::State => "state",
            Self::Delegate => "delegate",
        }
    }
}

impl Word for Abstraction {
    fn word(self) -> &'static str {
        match self {
            Self::Unspecified => "unknown",
            Self::SingleNode => "single-node",
            Self::FullMesh => "full-mesh",
            Self::StarBinary => "star-binary",
            Self::StarAvg => "star-avg",
            Self::StarMax => "star-max",
        }
    }
}

impl Word for Routing {
    fn word(self) -> &'static str {
        match self {
            Self::Unspecified => "default",
            Self::Sp => "sp",
            Self::Av => "av",
            Self::AvL => "av-l",
        }
    }
}

impl Word for Scheduler {
    fn word(self) -> &'static str {
        match self {
            Self::Unspecified => "default",
            Self::Closest => "closest",
            Self::LMin => "l-min",
            Self::LMax => "l-max",
            Self::Random => "random",
            Self::Adaptive => "adaptive",
        }
    }
}

impl Word for Relation {
    fn word(self) -> &'static str {
        match self {
            Self::Unspecified => "none",
            Self::Customer => "customer",
            Self::Peer => "peer",
            Self::Provider => "provider",
        }
    }
}

impl Word for PeeringVariant {
    fn word(self) -> &'static str {
        match self {
            Self::Unspecified => "default",
            Self::Obgp => "obgp",
            Self::Pvp1 => "pvp-1",
            Self::Pvp2 => "pvp-2",
            Self::Pvp2Wc => "pvp-2-wc",
        }
    }
}

impl Word for PeeringState {
    fn word(self) -> &'static str {
        match self {
            Self::Unspecified => "unknown",
            Self::Down => "down",
            Self::HeldDown => "held-down",
            Self::Restarting => "restarting",
            Self::Up => "up",
        }
    }
}

/// The word for a value of the enum that the package calls `kind`.
pub fn word_of(kind: &str, value: i32) -> Option<&'static str> {
    macro_rules! among {
        ($($kind:ident),*) => {
            match kind {
                $(stringify!($kind) => $kind::try_from(value).ok().map(Word::word),)*
                _ => None,
            }
        };
    }
    among!(
        Abstraction,
        Disjointness,
        Fate,
        LspKind,
        LspSort,
        LspState,
        MemberState,
        PathMetric,
        PeeringState,
        PeeringVariant,
        Relation,
        Role,
        Routing,
        Scheduler
    )
}

/// What JSON calls a field.
pub fn json_name(field: &str) -> &str {
    match field {
        "source" => "from",
        "destination" => "to",
        other => other,
    }
}

pub(crate) fn as_word<E: Word, S: Serializer>(value: &i32, out: S) -> Result<S::Ok, S::Error> {
    out.serialize_str(E::try_from(*value).unwrap_or_default().word())
}
