use std::fmt;

use etalon_api::v1;

const DOMAIN: &str = ".etalon.internal";

/// What the holder of a certificate or a token is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// A person or a program that reads.
    Viewer,
    /// One that also changes LSPs.
    Operator,
    /// One that also changes the cluster.
    Admin,
    /// A router or a ROADM, which speaks PCEP and nothing else.
    HeadEnd,
    /// A PCE replica.
    Replica,
    /// A reflector.
    Reflector,
    /// A replica manager.
    Manager,
    /// The emulated network, which may speak for any head end.
    Emulator,
}

impl Role {
    /// People first.
    pub const ALL: &[Self] = &[
        Self::Viewer,
        Self::Operator,
        Self::Admin,
        Self::HeadEnd,
        Self::Replica,
        Self::Reflector,
        Self::Manager,
        Self::Emulator,
    ];

    /// The role's name in file names and messages.
    pub fn name(self) -> &'static str {
        match self {
            Self::Viewer => "viewer",
            Self::Operator => "operator",
            Self::Admin => "admin",
            Self::HeadEnd => "head-end",
            Self::Replica => "replica",
            Self::Reflector => "reflector",
            Self::Manager => "manager",
            Self::Emulator => "emulator",
        }
    }

    /// The role of that [`name`](Self::name).
    pub fn called(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|it| it.name() == name)
    }

    /// The DNS name that a certificate of this role carries.
    pub(crate) fn dns_name(self) -> String {
        format!("{self}{DOMAIN}")
    }

    pub(crate) fn named_by(dns_name: &str) -> Option<Self> {
        Self::called(dns_name.to_ascii_lowercase().strip_suffix(DOMAIN)?)
    }

    /// Whether it is one of the daemons.
    pub(crate) fn is_member(self) -> bool {
        matches!(self, Self::Replica | Self::Reflector | Self::Manager | Self::Emulator)
    }

    pub(super) fn of_token(role: v1::Role) -> Option<Self> {
        match role {
            v1::Role::Unspecified => None,
            v1::Role::Viewer => Some(Self::Viewer),
            v1::Role::Operator => Some(Self::Operator),
            v1::Role::Admin => Some(Self::Admin),
        }
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
