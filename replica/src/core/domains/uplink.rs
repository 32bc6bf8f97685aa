//! A child as one head end of its parent, whose LSPs are the domain's segments.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use etalon_api::parcel::Tag;
use etalon_engine::domains::conceal;
use etalon_model::{Lsp, LspKey, segment, text_of};
use etalon_pcep::{
    Body, ErrorCode, ErrorReport, LspFlags, LspItem, Message, MessageType, Object, Report, Srp, Tlv,
};
use etalon_runtime::net::ConnectionId;
use tonic::{Code, Status};
use tracing::info;

use super::links::Kind;
use super::{Sponsor, Timer};
use crate::core::operations::MAX_OPERATIONS;
use crate::core::order::{Action, Intent};
use crate::core::{OrderId, ReflectorId, Replica};

/// A reflector's usual `signalling_timeout`.
const DEADLINE: Duration = Duration::from_secs(30);
const BARRIER_PAUSE: Duration = Duration::from_millis(50);

#[derive(Default)]
pub(super) struct Uplink {
    /// By name, as the parent has been told.
    segments: BTreeMap<Arc<str>, Mirrored>,
    names: BTreeMap<u32, Arc<str>>,
    last_plsp_id: u32,
    /// The writes that are owed an answer.
    asked: BTreeMap<Arc<str>, (ConnectionId, Srp, OrderId)>,
    /// The segments whose changes the parent has yet to be told.
    changed: BTreeSet<Arc<str>>,
    /// The feeds that we had at the last barrier.
    trusted: Vec<ReflectorId>,
    is_at_barrier: bool,
}

#[derive(Clone)]
struct Mirrored {
    lsp: Arc<Lsp>,
    plsp_id: u32,
    delegate: Option<ConnectionId>,
}

impl Uplink {
    pub(super) fn note_change(&mut self, name: &Arc<str>) {
        self.changed.insert(name.clone());
    }
    fn enrol(&mut self, name: &Arc<str>) -> Option<u32> {
        let mut in_turn =
            (self.last_plsp_id + 1..=etalon_pcep::Lsp::MAX_PLSP_ID).chain(1..=self.last_plsp_id);
        self.last_plsp_id = in_turn.find(|id| !self.names.contains_key(id))?;
        self.names.insert(self.last_plsp_id, name.clone());
        Some(self.last_plsp_id)
    }
}

impl Mirrored {
    /// It tells nothing that a path key hides.
    fn report(&self, to: ConnectionId, srp: Option<Srp>, flags: LspFlags) -> Option<Report> {
        let (mut report, tag) = (self.lsp.report(), self.lsp.tag()?);
        (report.srp, report.rro) = (srp, None);
        report.ero = Some(self.lsp.lightpath().map(|it| conceal(&it, &tag)).unwrap_or_default());
        report.intended.other.push(Object::new(segment::association(&tag.service)));
        let mut lsp = report.lsp.with_name(self.lsp.key().name.as_bytes());
        lsp.tlvs.retain(|it| tag.path_key.is_none() || !matches!(it, Tlv::RsvpError(_)));
        lsp.plsp_id = self.plsp_id;
        lsp.flags |= flags;
        lsp.flags.set(LspFlags::DELEGATE, self.delegate == Some(to));
        Some(Report { lsp, ..report })
    }
}

impl Replica {
    pub(super) fn synchronise_parent(&mut self, session: ConnectionId, now: Instant) {
        let view = self.merge.view();
        let names = view.lsps.starting_with(segment::PREFIX).map(|it| it.lsp.key().name.clone());
        let unknown =
            Vec::from_iter(names.filter(|it| !self.domains.uplink.segments.contains_key(it)));
        unknown.iter().for_each(|name| drop(self.refresh_segment(name)));
        for segment in self.domains.uplink.segments.values_mut() {
            segment.delegate.get_or_insert(session);
            let report = segment.report(session, None, LspFlags::SYNC);
            self.sessions.send(session, &Message::report(report), now);
        }
        self.sessions.send(session, &Message::report([Report::end_of_sync()]), now);
    }

    /// When a feed is lost, the one that is left may be a frozen reflector's, and show the past. So
    /// after any change of feeds, the parent is told nothing until a barrier has passed.
    pub(super) fn mirror_changes(&mut self, now: Instant) {
        let uplink = &mut self.domains.uplink;
        if uplink.changed.is_empty() || uplink.is_at_barrier || self.feeds.is_empty() {
            return;
        }
        if self.feeds.keys().eq(&uplink.trusted) {
            return std::mem::take(&mut uplink.changed).iter().for_each(|it| self.mirror(it, now));
        }
        uplink.is_at_barrier = true;
        let id = self.begin(Intent::unasked(Action::Read, &LspKey::default()), now + DEADLINE);
        self.domains.sponsors.insert(id, Sponsor::Mirror(self.feeds.keys().copied().collect()));
    }

    /// With the feeds that it vouches for, if it has passed.
    pub(super) fn end_mirror_barrier(&mut self, feeds: Option<Vec<ReflectorId>>, now: Instant) {
        let pause = if feeds.is_some() { Duration::ZERO } else { BARRIER_PAUSE };
        (self.domains.uplink.trusted, self.domains.uplink.is_at_barrier) =
            (feeds.unwrap_or_default(), false);
        self.set_timer(Timer::Mirror, now + pause);
    }

    /// Tells the parent what has become of a segment.
    fn mirror(&mut self, name: &Arc<str>, now: Instant) {
        if let Some((segment, flags)) = self.refresh_segment(name) {
            self.report_segment(&segment, flags, now);
        }
    }

    pub(super) fn redelegate_segments(&mut self, lost: ConnectionId, now: Instant) {
        let heir = self.domains.links.up(Kind::ParentPcep).next();
        for segment in
            self.domains.uplink.segments.values_mut().filter(|it| it.delegate == Some(lost))
        {
            segment.delegate = heir;
            if let Some(heir) = heir {
                self.sessions.send(
                    heir,
                    &Message::report(segment.report(heir, None, LspFlags::empty())),
                    now,
                );
            }
        }
    }

    pub(super) fn take_writes(&mut self, session: ConnectionId, message: Message, now: Instant) {
        let is_update = message.kind == MessageType::UPDATE;
        for item in if is_update { message.into_updates() } else { message.into_initiates() } {
            let error = match item {
                Err(rejection) => Some(rejection.into()),
                Ok(item) => {
                    let srp = item.srp.clone().unwrap_or_default();
                    let taken = if is_update {
                        Err(ErrorCode::UNSUPPORTED_PARAMETER)
                    } else {
                        self.take_write(session, item, now)
                    };
                    taken.err().map(|code| ErrorReport::for_srp(srp, code))
                }
            };
            error.map(|error| self.sessions.send(session, &Message::error([error]), now));
        }
    }

    /// The report of a change is the usual answer, so this is for a write that has changed nothing.
    pub(super) fn answer_parent(
        &mut self,
        operation: OrderId,
        name: &Arc<str>,
        outcome: Result<(), Status>,
        now: Instant,
    ) {
        // One that has failed may have done so for lack of a view that can be trusted.
        if outcome.is_ok() {
            self.mirror(name, now);
        }
        // An operation can outlast its answer, and the parent may have written again since.
        if self.domains.uplink.asked.get(name).is_none_or(|&(.., asked)| asked != operation) {
            return;
        }
        if let (Ok(()), Some(segment)) = (&outcome, self.domains.uplink.segments.get(name).cloned())
        {
            self.report_segment(&segment, LspFlags::empty(), now);
        }
        let Some((session, srp, _)) = self.domains.uplink.asked.remove(name) else { return };
        let why = outcome.err().unwrap_or_else(|| Status::aborted("it has changed meanwhile"));
        info!(segment = ?name, why = why.message(), "cannot do what the parent asks");
        let code = match why.code() {
            Code::AlreadyExists => ErrorCode::NAME_IN_USE,
            Code::Unavailable | Code::DeadlineExceeded => ErrorCode::INSTANTIATION_INTERNAL_ERROR,
            _ => ErrorCode::SIGNALING_ERROR,
        };
        self.sessions.send(session, &Message::error([ErrorReport::for_srp(srp, code)]), now);
    }

    fn take_write(
        &mut self,
        session: ConnectionId,
        item: LspItem,
        now: Instant,
    ) -> Result<(), ErrorCode> {
        let srp = item.srp.clone().unwrap_or_default();
        let (action, key) = match item.is_creation() {
            true => self.placement(item, now).map_err(|why| {
                info!(why, "refused a segment");
                ErrorCode::SIGNALING_ERROR
            })?,
            false => {
                let uplink = &self.domains.uplink;
                let known =
                    uplink.names.get(&item.lsp.plsp_id).and_then(|name| uplink.segments.get(name));
                let Mirrored { lsp, delegate, .. } = known.ok_or(ErrorCode::UNKNOWN_PLSP_ID)?;
                // No segment is ever an orphan, so none can be adopted.
                if *delegate != Some(session) || !item.is_deletion() {
                    return Err(ErrorCode::NOT_DELEGATED);
                }
                (
                    Action::Remove { attempt: lsp.tag().map_or(0, |tag| tag.attempt) },
                    lsp.key().clone(),
                )
            }
        };
        if self.requests() >= MAX_OPERATIONS {
            return Err(ErrorCode::INITIATED_LSP_LIMIT);
        }
        let id = self.begin(Intent::unasked(action, &key), now + DEADLINE);
        self.domains.uplink.asked.insert(key.name.clone(), (session, srp, id));
        self.domains.sponsors.insert(id, Sponsor::Parent(key.name));
        Ok(())
    }

    /// What a PCInitiate of the parent's asks of one of our head ends.
    fn placement(&self, mut item: LspItem, now: Instant) -> Result<(Action, LspKey), &'static str> {
        let tag = segment::tag_in(&item.intended).filter(|it| it.format == segment::FORMAT);
        let tag = tag.ok_or("it has no tag of a format that we know")?;
        let name = segment::name_of(&tag);
        let is_ours = tag.chain.get(tag.index as usize) == Some(&self.asn);
        if !is_ours || item.lsp.name().map(|it| text_of(it)) != Some(name.clone()) {
            return Err("its name or its domain is not that of its tag");
        }
        self.check_promise(&tag)?;
        if let Some(key) = tag.path_key {
            let revealed =
                self.domains.keys.reveal(key, item.ero.as_deref().unwrap_or_default(), now);
            item.ero = Some(revealed.ok_or("its path key is not known")?);
        }
        let view = self.merge.view();
        let source =
            item.end_points.as_ref().and_then(|it| view.atlas().topology().node_at(it.source()?));
        let head_end =
            source.and_then(|it| view.head_end_of(it)).ok_or("no head end is at its source")?;
        item.srp = None;
        item.intended.other.retain(|it| !matches!(it.body, Body::Association(_)));
        let key = LspKey { name, head_end: head_end.name.clone() };
        Ok((Action::Place { item: item.into(), attempt: tag.attempt }, key))
    }

    /// A promise that is only handed on stays good, whatever has become of its site.
    fn check_promise(&self, tag: &Tag) -> Result<(), &'static str> {
        let Some(promise) = tag.promise.as_ref().filter(|_| tag.replaces.is_empty()) else {
            return Ok(());
        };
        let site = self.own_sites().find(|it| it.name == promise.site && it.problem.is_empty());
        let site = site.ok_or("its site has been withdrawn")?;
        let is_within = |units, count: u32| {
            segment::unpack(units).without(&(0..count.cast_signed()).into()).is_empty()
        };
        let fits = is_within(promise.servers.as_ref(), site.servers)
            && is_within(promise.storage.as_ref(), site.blocks());
        fits.then_some(()).ok_or("its site has shrunk")
    }

    /// Brings our note of a segment up to date, and returns what there is to report.
    fn refresh_segment(&mut self, name: &Arc<str>) -> Option<(Mirrored, LspFlags)> {
        let (uplink, links) = (&mut self.domains.uplink, &self.domains.links);
        let present =
            self.merge.view().lsps.named(name).map(|it| &it.lsp).find(|it| it.is_segment());
        let Some(lsp) = present.cloned() else {
            let gone = uplink.segments.remove(name)?;
            uplink.names.remove(&gone.plsp_id);
            return Some((gone, LspFlags::REMOVE));
        };
        let segment = match uplink.segments.get(name) {
            Some(known) if known.lsp.digest() == lsp.digest() => return None,
            Some(known) => Mirrored { lsp, ..known.clone() },
            None => {
                let asker = uplink.asked.get(name).map(|&(session, ..)| session);
                let delegate = links.up(Kind::ParentPcep).min_by_key(|&it| Some(it) != asker);
                Mirrored { lsp, plsp_id: uplink.enrol(name)?, delegate }
            }
        };
        uplink.segments.insert(name.clone(), segment.clone());
        Some((segment, LspFlags::empty()))
    }

    fn report_segment(&mut self, segment: &Mirrored, flags: LspFlags, now: Instant) {
        let (name, asked) = (&segment.lsp.key().name, &mut self.domains.uplink.asked);
        let is_answer = asked
            .get(name)
            .is_some_and(|(_, srp, _)| srp.is_removal() == flags.contains(LspFlags::REMOVE));
        let asker = is_answer.then(|| asked.remove(name)).flatten();
        for session in self.domains.links.up(Kind::ParentPcep) {
            let srp =
                asker.as_ref().filter(|(it, ..)| *it == session).map(|(_, srp, _)| srp.clone());
            self.sessions.send(session, &Message::report(segment.report(session, srp, flags)), now);
        }
    }
}
