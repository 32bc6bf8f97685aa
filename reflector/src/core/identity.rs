//! Who a head end is, and what it may therefore report.

use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use etalon_model::{Lsp, text_of};
use etalon_pcep::extension::STATELESS;
use etalon_pcep::{Message, NoticeCode, Notification, Open};
use etalon_runtime::access::Role;
use etalon_runtime::net::ConnectionId;
use etalon_runtime::telemetry::count_refusal;
use etalon_runtime::tls::Identity;

use super::Reflector;
use super::head_ends::{HeadSession, MAX_HEAD_ENDS};

const MAX_IDENTITY: usize = 255;
/// A head end has room for its most LSPs if their reports have this size on average.
const USUAL_REPORT: usize = 512;
/// For one that has passed its limit, which would otherwise do so again at once.
const HOLD_DOWN: Duration = Duration::from_secs(10);

/// The far end of a connection that is not a session yet.
pub(super) struct Applicant {
    pub(super) address: IpAddr,
    pub(super) certificate: Option<Identity>,
    /// The version of its LSPs that our Open says we have.
    pub(super) offered: Option<u64>,
}

/// How much of the database is one head end's.
#[derive(Clone, Copy, Default)]
pub(super) struct Usage {
    lsps: usize,
    bytes: usize,
}

impl Usage {
    pub(super) fn replacing(self, old: Option<&Lsp>, new: Option<&Lsp>) -> Self {
        let count = |lsp: Option<&Lsp>| usize::from(lsp.is_some());
        let size = |lsp: Option<&Lsp>| lsp.map_or(0, Lsp::size);
        Self {
            lsps: (self.lsps + count(new)).saturating_sub(count(old)),
            bytes: (self.bytes + size(new)).saturating_sub(size(old)),
        }
    }

    /// Whether a pass over its LSPs is work that it must not cause at will.
    pub(super) fn is_large(self) -> bool {
        self.lsps > 500
    }

    pub(super) fn fits(self, most: usize) -> bool {
        self.lsps <= most && self.bytes <= most.max(1024) * USUAL_REPORT
    }
}

impl Reflector {
    /// Anyone can state an identity, so that counts only if something else bears it out.
    pub(super) fn identify(
        &self,
        applicant: &Applicant,
        open: &Open,
        now: Instant,
    ) -> Result<Arc<str>, &'static str> {
        let Applicant { address, certificate, .. } = applicant;
        let stated = open.speaker_id().map(|id| text_of(id)).filter(|id| !id.is_empty());
        let (configured, by_address) =
            (self.config.head_ends.get(address).cloned(), address.to_string());
        let mut name = match certificate {
            Some(it) if it.role == Some(Role::Emulator) => {
                configured.or(stated).unwrap_or(by_address.into())
            }
            Some(it) => match configured {
                Some(name) if it.answers_to(&name) || it.answers_to(&by_address) => name,
                Some(_) => {
                    return Err(
                        "its certificate has neither its address nor the name in `head_ends`",
                    );
                }
                None => {
                    stated.filter(|name| it.answers_to(name)).unwrap_or_else(|| it.name().into())
                }
            },
            // A process of this machine can have any loopback address, so that shows no more.
            None if self.config.believe_speaker_ids || address.is_loopback() => {
                configured.or(stated).unwrap_or(by_address.into())
            }
            None => configured.unwrap_or(by_address.into()),
        };
        // It has no LSPs to report, so it must not pass for a head end that has.
        if open.stateful().is_none() {
            name = format!("{name}{STATELESS}").into();
        }
        match self.head_ends.known.get(&name) {
            _ if name.len() > MAX_IDENTITY => Err("its identity is too long"),
            _ if self.head_ends.barred.get(&name).is_some_and(|&until| now < until) => {
                Err("it is back too soon after its last session")
            }
            Some(known) if known.certified && certificate.is_none() => {
                Err("a head end with a certificate has its identity")
            }
            None if self.head_ends.known.len() >= MAX_HEAD_ENDS => Err("there are too many"),
            _ => Ok(name),
        }
    }

    /// Whether the address that an LSP starts at is another head end's.
    pub(super) fn is_anothers(&self, source: Ipv4Addr, reporter: ConnectionId) -> bool {
        let session = self.head_ends.sessions.get(&reporter);
        let is_own = |it: &&HeadSession| it.head_end.parse() == Ok(source) || it.address == source;
        let Some(session) = session.filter(|it| !is_own(it)) else { return false };
        let (name, source) = (source.to_string(), IpAddr::from(source));
        let by_setting = self.config.head_ends.get(&source).map(|it| **it != *session.head_end);
        let is_known = || {
            self.head_ends.known.contains_key(&*name)
                || self.head_ends.by_address.contains_key(&source)
        };
        by_setting.unwrap_or_else(is_known)
    }

    /// Keeps a head end away until then, unless it is kept away already.
    pub(super) fn bar(&mut self, name: Arc<str>, until: Instant, now: Instant) {
        self.head_ends.barred.retain(|_, until| now < *until);
        self.head_ends.barred.entry(name).or_insert(until);
    }

    /// Ends the session of one that has reported more than it may (RFC 8231 section 6.1).
    pub(super) fn expel(&mut self, id: ConnectionId, now: Instant) {
        let Some(session) = self.head_ends.sessions.get(&id) else { return };
        tracing::warn!(head_end = ?session.head_end, "a head end has more LSPs than pcep.max_lsps allows");
        count_refusal("limit");
        self.bar(session.head_end.clone(), now + HOLD_DOWN, now);
        let notice = Notification::new(NoticeCode::RESOURCE_LIMIT_EXCEEDED);
        self.sessions.send(id, &Message::notification([notice]), now);
        self.dismiss(id, "it has too many LSPs", now);
    }
}
