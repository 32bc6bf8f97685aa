//! What callers ask of a replica, and what they get.

use std::sync::Arc;

use etalon_api::parcel::{answer, errand};
use etalon_api::v1;
use etalon_engine::flags_of;
use etalon_model::{LspKey, PROTECTION_SUFFIX, segment};
use etalon_pcep::{Disjointness, LspItem};
use tonic::Status;

use super::plan::Kind;
use crate::View;
use crate::view::status_of;

const MAX_NEW_NAME: usize = 255;
/// Routers' own names may be longer than ours.
const MAX_NAME: usize = 1024;
const MAX_REQUEST_ID: usize = 64;

/// What may be behind a creation with a colour that times out.
pub const COLOUR_IN_USE: &str =
    "A router may not answer if it already has a policy of that colour to that end point";

/// A caller's request. `pce.proto` says what each means and how it can fail.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
#[expect(clippy::large_enum_variant, reason = "an order is moved once, and most are creations")]
pub enum Order {
    Create(v1::CreateLspRequest),
    Update(v1::UpdateLspRequest),
    Protect(v1::ProtectLspRequest),
    Move(v1::MoveLspRequest),
    Delete(v1::DeleteLspRequest),
    Get(v1::GetLspRequest),
    /// A request about services, domains or sites, which a parent PCE answers.
    Errand(errand::Request),
    /// A view that has all that any replica acknowledged before this was submitted.
    Read,
}

/// Matches an [`Outcome`] to its [`Order`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct OrderId(pub(super) u64);

/// The answer to an [`Order`] that succeeded.
#[derive(Debug)]
pub enum Outcome {
    /// To any other.
    Lsp(Box<v1::Lsp>),
    /// To a deletion: whether there was anything to delete.
    Deleted(bool),
    /// To an errand.
    Answer(Box<answer::Response>),
    /// To a read.
    View(Box<View>),
}

/// An order that has been checked as far as it can be without looking at the network.
pub(super) struct Intent {
    pub(super) action: Action,
    pub(super) name: Arc<str>,
    /// As the caller gave it, which may be not at all.
    pub(super) head_end: String,
    pub(super) request: Arc<str>,
}

pub(super) enum Action {
    Create {
        path: Box<v1::ComputePathRequest>,
        colour: Option<u32>,
        company: Company,
    },
    Update(v1::Demand),
    Protect(Option<Disjointness>),
    Move {
        links: Vec<String>,
        n: Vec<i32>,
    },
    /// Nobody asked: we look after the LSP.
    Keep,
    /// Nor for this: a lightpath that we look after is down.
    Restore,
    Delete {
        force: bool,
    },
    /// Sets up a segment, on a path that is given.
    Place {
        item: Box<LspItem>,
        attempt: u64,
    },
    /// Gives the segment of this attempt another path and tag.
    Replace {
        item: Box<LspItem>,
        attempt: u64,
    },
    /// Tears one down, unless it is of another attempt.
    Remove {
        attempt: u64,
    },
    Get,
    Read,
}

/// What a new LSP has to keep apart from.
pub(super) enum Company {
    Alone,
    /// Its own protection LSP.
    Protected(Disjointness),
    /// The members of the group with this name.
    Group(String, Disjointness),
}

impl Company {
    fn of(request: &v1::CreateLspRequest) -> Result<Self, Status> {
        match (kind_at(request.protect)?, &request.group) {
            (None, None) => Ok(Self::Alone),
            (Some(apart), None) => Ok(Self::Protected(apart)),
            (None, Some(group)) => {
                require(
                    is_name(&group.name),
                    "a group's name is 1 to 255 bytes, with no control characters",
                )?;
                let unsaid = || Status::invalid_argument("say in what way the group is disjoint");
                Ok(Self::Group(group.name.clone(), kind_at(group.disjoint)?.ok_or_else(unsaid)?))
            }
            (Some(_), Some(_)) => {
                Err(Status::invalid_argument("an LSP is protected or in a group, not both"))
            }
        }
    }
}

impl Intent {
    pub(super) fn unasked(action: Action, key: &LspKey) -> Self {
        let (name, head_end) = (key.name.clone(), key.head_end.to_string());
        Self { action, name, head_end, request: Arc::default() }
    }

    /// A step of a job, which guards its writes with that job's `request`.
    pub(super) fn step(action: Action, key: &LspKey, request: Arc<str>) -> Self {
        Self { request, ..Self::unasked(action, key) }
    }

    pub(super) fn has_caller(&self) -> bool {
        !matches!(self.action, Action::Keep | Action::Restore)
    }

    /// Whether such a write is what the caller wants, and not a step on the way.
    pub(super) fn is_met_by(&self, write: Kind) -> bool {
        write != Kind::Delete
            || matches!(self.action, Action::Delete { .. } | Action::Remove { .. })
    }

    /// The error for when time has run out, in the way that `how` says.
    pub(super) fn timed_out(&self, how: &str) -> Status {
        let cause = match self.action {
            Action::Create { colour: Some(_), .. } => format!(". {COLOUR_IN_USE}"),
            _ => String::new(),
        };
        Status::deadline_exceeded(format!("{how}; it is safe to ask again{cause}"))
    }
}

impl Order {
    /// The caller's id for an order that changes something.
    pub(crate) fn request_id_mut(&mut self) -> Option<&mut String> {
        match self {
            Self::Create(request) => Some(&mut request.request_id),
            Self::Update(request) => Some(&mut request.request_id),
            Self::Protect(request) => Some(&mut request.request_id),
            Self::Move(request) => Some(&mut request.request_id),
            Self::Delete(request) => Some(&mut request.request_id),
            Self::Errand(errand::Request::Create(request)) => Some(&mut request.request_id),
            Self::Errand(errand::Request::Delete(request)) => Some(&mut request.request_id),
            Self::Get(_) | Self::Errand(_) | Self::Read => None,
        }
    }
}

impl TryFrom<Order> for Intent {
    type Error = Status;

    fn try_from(order: Order) -> Result<Self, Status> {
        let none = String::new;
        let (action, name, head_end, request) = match order {
            Order::Create(request) => {
                let company = Company::of(&request)?;
                let v1::CreateLspRequest {
                    name,
                    source,
                    destination,
                    demand,
                    request_id,
                    kind,
                    constraints,
                    colour,
                    policy,
                    ..
                } = request;
                require(
                    is_name(&name),
                    "an LSP's name is 1 to 255 bytes, with no control characters",
                )?;
                require(
                    !name.ends_with(PROTECTION_SUFFIX),
                    "only a protection LSP's name ends in /protection",
                )?;
                require(
                    !name.starts_with(segment::PREFIX),
                    "only a segment's name begins with service/",
                )?;
                require(
                    !name.starts_with(segment::TRANSIT_PREFIX),
                    "only a segment's name begins with transit/",
                )?;
                require(colour != Some(0), "a colour is from 1 to 4294967295")?;
                let path = v1::ComputePathRequest {
                    source,
                    destination,
                    demand,
                    kind,
                    constraints,
                    policy,
                    disjoint: 0,
                }
                .into();
                (Action::Create { path, colour, company }, name, none(), request_id)
            }
            Order::Update(it) => {
                let demand = it.demand.filter(|demand| demand.size.is_some());
                let demand =
                    demand.ok_or_else(|| Status::invalid_argument("give a rate or a width"))?;
                (Action::Update(demand), it.name, it.head_end, it.request_id)
            }
            Order::Protect(it) => {
                (Action::Protect(kind_at(it.disjoint)?), it.name, it.head_end, it.request_id)
            }
            Order::Move(it) => {
                (Action::Move { links: it.links, n: it.n }, it.name, it.head_end, it.request_id)
            }
            Order::Delete(it) => {
                (Action::Delete { force: it.force }, it.name, it.head_end, it.request_id)
            }
            Order::Get(it) => (Action::Get, it.name, it.head_end, none()),
            // An errand is a job, and what it needs of an operation is a barrier.
            Order::Read | Order::Errand(_) => (Action::Read, none(), none(), none()),
        };
        require(!name.is_empty() || matches!(action, Action::Read), "give the LSP's name")?;
        let ends = match &action {
            Action::Create { path, .. } => path.source.len().max(path.destination.len()),
            _ => head_end.len(),
        };
        require(name.len().max(ends) <= MAX_NAME, "no name is longer than 1024 bytes")?;
        check_request_id(&request)?;
        Ok(Self { action, name: name.into(), head_end, request: request.into() })
    }
}

pub(super) fn check_request_id(id: &str) -> Result<(), Status> {
    require(id.len() <= MAX_REQUEST_ID, "a request id is at most 64 bytes")
}

fn is_name(name: &str) -> bool {
    (1..=MAX_NEW_NAME).contains(&name.len()) && !name.contains(char::is_control)
}

fn kind_at(field: i32) -> Result<Option<Disjointness>, Status> {
    flags_of(field).map_err(status_of)
}

pub(super) fn require(condition: bool, rule: &str) -> Result<(), Status> {
    if condition { Ok(()) } else { Err(Status::invalid_argument(rule)) }
}
