//! Who is calling, whether they may, and the record of what they have changed.

mod role;
mod room;
mod rules;
mod trail;

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use etalon_api::v1::{BriefRequest, BriefResponse, Token, access_server};
use serde::Deserialize;
use tokio::sync::watch;
use tonic::{Code, Request, Response, Status};
use tracing::warn;

pub use self::role::Role;
pub use self::room::{Place, Room};
pub(crate) use self::rules::Effect;
use self::rules::Rule;
use self::trail::Trail;
use crate::allowance::{Allowance, may_log};
use crate::settings::{Invalid, require};
use crate::tls::{Credentials, Fingerprint, Identity};

const MAX_LISTS: usize = 128;
const MAX_STREAMS: usize = 1024;
const REVIEW_INTERVAL: Duration = Duration::from_secs(1);

/// The `[limits]` table of a daemon's settings. `docs/limits.md` explains each.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Limits {
    requests_per_second: u32,
    requests_in_hand: usize,
    /// On each listener.
    pub connections_per_address: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { requests_per_second: 20_000, requests_in_hand: 4096, connections_per_address: 256 }
    }
}

impl Limits {
    /// Checks what the types cannot.
    pub fn check(&self) -> Result<(), Invalid> {
        require(
            self.requests_per_second >= 10,
            "limits.requests_per_second",
            "must be at least 10",
        )?;
        require(self.requests_in_hand >= 16, "limits.requests_in_hand", "must be at least 16")?;
        require(
            self.connections_per_address > 0,
            "limits.connections_per_address",
            "must be at least 1",
        )
    }
}

/// Someone who has shown who they are.
#[derive(Clone, Debug)]
pub struct Caller {
    /// As the audit log has it.
    pub name: Arc<str>,
    /// What they may do.
    pub role: Role,
    address: IpAddr,
    evidence: Evidence,
}

#[derive(Clone, Debug)]
enum Evidence {
    Certificate(Arc<Identity>),
    Token(Fingerprint),
}

impl Caller {
    /// How a manager, which serves REST, tells another member for whom it calls.
    pub(crate) const HEADER: &str = "etalon-caller-bin";

    pub(crate) fn introduction(&self) -> String {
        format!("{} {} {}", self.role, self.address, self.name)
    }

    /// The caller that this one has introduced.
    pub(crate) fn on_behalf_of(self, introduction: &[u8]) -> Result<Self, Status> {
        let read = || {
            let mut words = str::from_utf8(introduction).ok()?.splitn(3, ' ');
            Some((Role::called(words.next()?)?, words.next()?.parse().ok()?, words.next()?.into()))
        };
        let (role, address, name) = read()
            .filter(|_| self.role == Role::Manager)
            .ok_or_else(|| Status::permission_denied("only a manager may call for another"))?;
        Ok(Self { name, role, address, ..self })
    }
}

/// Stands before a member's API.
pub struct Guard {
    credentials: Credentials,
    limits: Limits,
    /// Until a manager has told us, we cannot say that a token is wrong.
    tokens: watch::Sender<Option<HashMap<Fingerprint, Token>>>,
    rate: Allowance,
    requests: Arc<Room>,
    lists: Arc<Room>,
    streams: Arc<Room>,
    trail: Trail,
}

/// A request's place among those in hand, until it is dropped.
pub struct Pass {
    pub(crate) effect: Effect,
    _place: Option<Place>,
}

impl Guard {
    /// For the `member` of that name.
    pub fn new(member: &str, credentials: Credentials, limits: Limits) -> Arc<Self> {
        let rate = Allowance::new(limits.requests_per_second, limits.requests_per_second);
        Arc::new(Self {
            credentials,
            limits,
            tokens: watch::Sender::default(),
            rate,
            requests: Room::new("requests in hand", limits.requests_in_hand),
            lists: Room::new("long answers in hand", MAX_LISTS),
            streams: Room::new("open streams", MAX_STREAMS),
            trail: Trail::new(member),
        })
    }

    pub(crate) fn credentials(&self) -> &Credentials {
        &self.credentials
    }

    /// As it was given them.
    pub(crate) fn limits(&self) -> Limits {
        self.limits
    }

    /// Takes the tokens that are valid, by the fingerprints of their secrets, in place of all others.
    pub(crate) fn set_tokens(&self, tokens: impl IntoIterator<Item = (String, Token)>) {
        let known = |(digest, token): (String, _)| Some((digest.parse().ok()?, token));
        let new = Some(tokens.into_iter().filter_map(known).collect());
        self.tokens.send_if_modified(|old| std::mem::replace(old, new) != *old);
    }

    /// A token counts before a certificate.
    pub fn identify(
        &self,
        address: IpAddr,
        certificate: Option<&Arc<Identity>>,
        token: Option<&str>,
    ) -> Result<Caller, Status> {
        let evidence = token.map(|it| Evidence::Token(Fingerprint::of(it.trim().as_bytes())));
        let evidence = evidence.or(certificate.cloned().map(Evidence::Certificate));
        let absent =
            || Status::unauthenticated("show a certificate, or send `Authorization: Bearer TOKEN`");
        let caller = evidence.ok_or_else(absent).and_then(|evidence| {
            let (name, role) = self.judge(&evidence)?;
            Ok(Caller { name, role, address, evidence })
        });
        caller.inspect_err(|why| complain(address, "unidentified", why))
    }

    /// Lets `caller` call `method`, as in `etalon.v1.Pce/GetLsp`, unless the table or a limit forbids.
    pub fn admit(&self, caller: &Caller, method: &str) -> Result<Pass, Status> {
        let rule =
            Rule::of(method).ok_or_else(|| Status::unimplemented("there is no such method"))?;
        // A member that is busy must not look dead to another, or it would be replaced.
        let is_vital =
            caller.role.is_member() && caller.role != Role::Emulator && rule.admits(caller.role);
        let place = (!is_vital).then(|| self.make_room(&caller.name, rule.1)).transpose();
        let place = place.inspect_err(|why| complain(caller.address, "overload", why))?;
        if !rule.admits(caller.role) {
            let refusal = Status::permission_denied(rule.refusal(&caller.name, caller.role));
            complain(caller.address, "forbidden", &refusal);
            if rule.1 == Effect::Changes {
                self.record(caller, rule.method(), "", refusal.code());
            }
            return Err(refusal);
        }
        Ok(Pass { effect: rule.1, _place: place })
    }

    /// Returns, with the reason, once `caller` would no longer be let in. A stream ends then.
    pub async fn lapse_of(&self, caller: &Caller) -> Status {
        let mut tokens = self.tokens.subscribe();
        loop {
            let _or_time_has_passed = tokio::time::timeout(REVIEW_INTERVAL, tokens.changed()).await;
            if let Err(why) = self.judge(&caller.evidence) {
                return why;
            }
        }
    }

    pub(crate) fn record(&self, caller: &Caller, method: &str, request: &str, outcome: Code) {
        self.trail.record(caller, method, request, outcome);
    }

    fn judge(&self, evidence: &Evidence) -> Result<(Arc<str>, Role), Status> {
        let (refuse, now) = (|why: &str| Status::unauthenticated(why), SystemTime::now());
        match evidence {
            Evidence::Certificate(holder) => {
                let role = holder.role.ok_or_else(|| refuse("the certificate names no role"))?;
                match role {
                    _ if self.credentials.has_revoked(holder) => {
                        Err(refuse("the certificate has been revoked"))
                    }
                    // A member's connection outlasts the certificate that it has since renewed.
                    _ if holder.expires < now && !role.is_member() => {
                        Err(refuse("the certificate has expired"))
                    }
                    _ => Ok((holder.name().into(), role)),
                }
            }
            Evidence::Token(secret) => {
                let tokens = self.tokens.borrow();
                let tokens = tokens.as_ref().ok_or_else(|| {
                    Status::unavailable("no manager has told this member of tokens yet")
                })?;
                let is_valid =
                    |it: &&Token| humantime::parse_rfc3339(&it.expires).is_ok_and(|it| now < it);
                let holder = |it: &Token| {
                    Some((format!("token:{}", it.name).into(), Role::of_token(it.role())?))
                };
                let found = tokens.get(secret).filter(is_valid).and_then(holder);
                found.ok_or_else(|| refuse("the token is wrong, has expired or has been revoked"))
            }
        }
    }

    fn make_room(&self, caller: &Arc<str>, effect: Effect) -> Result<Place, Status> {
        let rate = self.limits.requests_per_second;
        let hasty =
            |_| Status::unavailable(format!("{caller} sends more than {rate} requests a second"));
        self.rate.take(caller, 1).map_err(hasty)?;
        match effect {
            Effect::Reads | Effect::Changes => self.requests.enter(caller),
            Effect::Lists => self.lists.enter(caller),
            Effect::Streams => self.streams.enter(caller),
        }
    }
}

#[tonic::async_trait]
impl access_server::Access for Guard {
    async fn brief(
        &self,
        request: Request<BriefRequest>,
    ) -> Result<Response<BriefResponse>, Status> {
        let BriefRequest { tokens, run, stored, certificate, revocations } = request.into_inner();
        self.set_tokens(tokens);
        self.credentials.offer(&certificate);
        self.credentials.add_revocations(&revocations);
        Ok(Response::new(self.trail.hand_over(run, stored)))
    }
}

/// What our clients show a replica in place of a token. Other members do not take it, so a replica
/// that has been taken over gains nothing by it.
pub fn for_replicas(secret: &str) -> String {
    Fingerprint::of(format!("replica {}", secret.trim()).as_bytes()).to_string()
}

/// The token in the value of an `Authorization` header.
pub fn bearer(value: &[u8]) -> Option<&str> {
    let (scheme, token) = str::from_utf8(value).ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then_some(token)
}

fn complain(peer: IpAddr, reason: &'static str, why: &Status) {
    crate::telemetry::count_refusal(reason);
    if may_log(reason) {
        warn!(%peer, why = why.message(), "refused a request");
    }
}

fn short(method: &str) -> &str {
    method.rsplit('/').next().unwrap_or(method)
}
