//! The tokens that stand in for certificates. Only their fingerprints are kept.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use etalon_api::Word;
use etalon_api::v1::{self, CreateTokenRequest, Role};
use etalon_runtime::access;
use etalon_runtime::client::request_id;
use etalon_runtime::incidents::timestamp;
use etalon_runtime::tls::Fingerprint;
use serde::{Deserialize, Serialize};
use tonic::Status;

const MAX_TOKENS: usize = 1024;
const DAY: u32 = 24 * 3600;

/// By name.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tokens(BTreeMap<String, Token>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Token {
    fingerprint: String,
    /// Of the form that only replicas take.
    for_replicas: String,
    role: String,
    expires: String,
    creator: String,
}

impl Token {
    /// With its secret.
    pub(crate) fn make(wish: &CreateTokenRequest, creator: &str) -> Result<(Self, String), Status> {
        let is_plain = |it: char| it.is_ascii_alphanumeric() || "-_.@".contains(it);
        let fault = match wish {
            _ if !(1..=64).contains(&wish.name.len()) || !wish.name.chars().all(is_plain) => {
                Some("a token's name is 1 to 64 letters, digits and any of -_.@")
            }
            _ if wish.role() == Role::Unspecified => Some("give a role: viewer, operator or admin"),
            _ => (wish.lifetime_seconds > 366 * DAY).then_some("a token lasts at most 366 days"),
        };
        fault.map_or(Ok(()), |why| Err(Status::invalid_argument(why)))?;
        let seconds = if wish.lifetime_seconds == 0 { 30 * DAY } else { wish.lifetime_seconds };
        // The prefix lets a scanner find one that has leaked.
        let secret = format!("etalon_{}{}", request_id(), request_id());
        let token = Self {
            fingerprint: Fingerprint::of(secret.as_bytes()).to_string(),
            for_replicas: Fingerprint::of(access::for_replicas(&secret).as_bytes()).to_string(),
            role: wish.role().word().into(),
            expires: timestamp(SystemTime::now() + Duration::from_secs(seconds.into())),
            creator: creator.into(),
        };
        Ok((token, secret))
    }

    pub(crate) fn describe(&self, name: &str) -> v1::Token {
        let role = [Role::Viewer, Role::Operator, Role::Admin]
            .into_iter()
            .find(|it| it.word() == self.role);
        let (name, expires, creator) = (name.into(), self.expires.clone(), self.creator.clone());
        v1::Token { name, role: role.unwrap_or_default().into(), expires, creator }
    }

    fn is_valid(&self) -> bool {
        self.expires > timestamp(SystemTime::now())
    }
}

impl Tokens {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn add(&mut self, name: String, token: Token) -> Result<(), Status> {
        self.0.retain(|_, it| it.is_valid());
        if self.0.contains_key(&name) {
            return Err(Status::already_exists(format!("a token is called {name} already")));
        } else if self.0.len() >= MAX_TOKENS {
            return Err(Status::failed_precondition(format!(
                "there are {MAX_TOKENS} tokens already"
            )));
        }
        self.0.insert(name, token);
        Ok(())
    }

    pub(crate) fn remove(&mut self, name: &str) -> Result<(), Status> {
        let removed = self.0.remove(name).filter(Token::is_valid).map(drop);
        removed.ok_or_else(|| Status::not_found(format!("no token is called {name:.80?}")))
    }

    pub(crate) fn get(&self, name: &str) -> Option<&Token> {
        self.0.get(name)
    }

    /// In order of name.
    pub(crate) fn valid(&self) -> impl Iterator<Item = v1::Token> {
        self.0.iter().filter(|(_, it)| it.is_valid()).map(|(name, it)| it.describe(name))
    }

    /// Each under the fingerprints that a member of this role takes.
    pub(crate) fn known_to(
        &self,
        member: access::Role,
    ) -> impl Iterator<Item = (String, v1::Token)> {
        self.0.iter().filter(|(_, it)| it.is_valid()).flat_map(move |(name, it)| {
            let lesser = Some(&it.for_replicas).filter(|_| member == access::Role::Replica);
            [&it.fingerprint].into_iter().chain(lesser).map(|key| (key.clone(), it.describe(name)))
        })
    }
}
