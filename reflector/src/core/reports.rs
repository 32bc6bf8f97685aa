//! PCRpt from the head ends (RFC 8231 sections 5.6 and 6.1).

use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::Arc;
use std::time::Instant;

use etalon_model::{Lsp, LspKey, text_of};
use etalon_pcep::{
    Body, EndPoints, ErrorCode, ErrorReport, GmplsFlags, GroupId, LspFlags, LspIdentifiers,
    LspStatus, Message, Object, Report,
};
use etalon_runtime::net::ConnectionId;

use super::Reflector;
use super::keeping::{OVER_LIMIT, Telling};

const MAX_NAME: usize = 1024;
const NEXT_PATH_GROWTH: usize = 4;

impl Reflector {
    pub(super) fn take_reports(&mut self, session: ConnectionId, message: Message, now: Instant) {
        for report in message.into_reports() {
            let plsp_id = report.as_ref().map_or(0, |report| report.lsp.plsp_id);
            let mut version = None;
            let outcome = report.map_err(|it| it.code).and_then(|report| {
                version = self.version_in(session, &report.lsp)?;
                self.follow_probe(session, &report, now);
                self.take_report(session, report, now)
            });
            if !self.conclude((session, plsp_id), version, outcome, now) {
                return;
            }
        }
    }

    /// Tells a head end what was wrong with a report, and says whether its session goes on.
    pub(super) fn conclude(
        &mut self,
        (session, plsp_id): (ConnectionId, u32),
        version: Option<u64>,
        outcome: Result<(), ErrorCode>,
        now: Instant,
    ) -> bool {
        self.note_version(session, version, outcome.is_ok());
        match outcome {
            Ok(()) => return true,
            Err(OVER_LIMIT) => self.expel(session, now),
            Err(
                code @ (ErrorCode::REPORT_NOT_ADVERTISED
                | ErrorCode::GMPLS_REPORT_NOT_ADVERTISED
                | ErrorCode::DB_VERSION_MISSING
                | ErrorCode::INVALID_DB_VERSION
                | ErrorCode::DB_VERSION_MISMATCH),
            ) => self.sessions.pcep(session).into_iter().for_each(|it| it.refuse(code)),
            Err(code) => {
                let lsp = etalon_pcep::Lsp::new(plsp_id, LspFlags::empty());
                let lsp = (code == ErrorCode::REPORT_NOT_PROCESSED).then_some(lsp);
                self.complain(session, ErrorReport { lsp, ..ErrorReport::new(code) }, now);
                return true;
            }
        }
        false
    }

    /// An LSP whose report was refused still exists, and must not be taken for stale.
    pub(super) fn spare(&mut self, key: &LspKey, source: (ConnectionId, u32)) {
        if let Some(tag) = self.lsps.tag_mut(key) {
            let (_, old) = std::mem::replace(&mut tag.source, source);
            self.rename(key, old, Some(source.1));
        }
    }

    fn take_report(
        &mut self,
        id: ConnectionId,
        mut report: Report,
        now: Instant,
    ) -> Result<(), ErrorCode> {
        let Some(session) = self.head_ends.sessions.get(&id) else { return Ok(()) };
        session.stateful.ok_or(ErrorCode::REPORT_NOT_ADVERTISED)?;
        if report.lsp.is_end_of_sync() {
            // It costs a pass over the head end's LSPs, so a repeat must not.
            if self.head_ends.synced(&session.head_end).is_none() {
                self.finish_sync(id, now);
            }
            return Ok(());
        }
        session.admits(&report.lsp)?;

        report.srp_id().inspect(|&srp_id| self.writes.acknowledge(id, srp_id));
        let head_end = session.head_end.clone();
        let key = |name| LspKey { name, head_end: head_end.clone() };
        let known = session.names.get(&report.lsp.plsp_id).cloned().map(key);
        if report.lsp.is_removed() {
            known.inspect(|key| self.take_removal(key, id, &report, now));
            return Ok(());
        }
        let stated = report.lsp.name().map(|name| text_of(name)).filter(|name| !name.is_empty());
        let key = stated.map(|name| self.distinguish(key(name), known.as_ref(), id, &report));
        let key = key.or(known.clone()).ok_or(ErrorCode::NAME_MISSING)?;
        if report.lsp.plsp_id == 0 || key.name.len() > MAX_NAME {
            return Err(ErrorCode::REPORT_NOT_PROCESSED);
        }
        let is_sequel = known.as_ref() == Some(&key) && !report.lsp.flags.contains(LspFlags::SYNC);
        let earlier = self.lsps.get(&key).filter(|_| is_sequel);
        let earlier = earlier.filter(|it| it.lsp.is_associated()).map(|it| it.lsp.report());
        complete_groups(&mut report, earlier.as_ref());
        // The id has gone to another LSP, so the one that had it is no more.
        known.filter(|known| *known != key).inspect(|old| self.remove_lsp(old, now));

        self.extension.strip(&mut report.lsp.tlvs);
        // A flawed report still tells of spectrum in use, so it is kept as well as complained of.
        let flaw = gmpls_flaw(&report);
        let source = (id, report.lsp.plsp_id);
        self.store(key.clone(), id, report, now).inspect_err(|_| self.spare(&key, source))?;
        let Some(flaw) = flaw else { return Ok(()) };
        self.lsps.tag_mut(&key).into_iter().for_each(|tag| tag.is_flawed = true);
        Err(flaw)
    }

    /// Names should be unique at a head end, but FRR calls every unnamed policy's path the same.
    fn distinguish(
        &self,
        stated: LspKey,
        known: Option<&LspKey>,
        session: ConnectionId,
        report: &Report,
    ) -> LspKey {
        let plsp_id = report.lsp.plsp_id;
        let with = |mark: &dyn Display| LspKey {
            name: format!("{}#{mark}", stated.name).into(),
            ..stated.clone()
        };
        let is_taken = |key: &LspKey| {
            let source = self.lsps.get(key).map(|entry| entry.tag.source);
            source.is_some_and(|(from, id)| from == session && id != plsp_id)
        };
        if known.map_or(!is_taken(&stated), |known| *known == stated) {
            return stated;
        }
        let by_end = report.lsp.identifiers().map(|ids| with(&ids.endpoint));
        let names = Vec::from_iter([stated.clone()].into_iter().chain(by_end));
        let free = names.iter().find(|&key| Some(key) == known);
        let by_id = with(&plsp_id);
        let free = free.or(known.filter(|&known| *known == by_id));
        free.or(names.iter().find(|key| !is_taken(key))).cloned().unwrap_or(by_id)
    }

    /// With make-before-break an LSP has two paths, and a removal may be of either.
    fn take_removal(&mut self, key: &LspKey, session: ConnectionId, report: &Report, now: Instant) {
        let Some(entry) = self.lsps.get(key) else { return };
        let removed = report.lsp.identifiers().filter(|&ids| ids != LspIdentifiers::ALL_PATHS);
        let Some((removed, current)) = removed.map(|ids| ids.lsp_id).zip(entry.lsp.path_id())
        else {
            return self.remove_lsp(key, now);
        };
        let affects_other =
            |other: &mut Box<Report>| [Some(current), path_id(other)].contains(&Some(removed));
        let other = self.lsps.tag_mut(key).and_then(|tag| tag.other_path.take_if(affects_other));
        match other {
            Some(mut other) if removed == current => {
                other.lsp.plsp_id = report.lsp.plsp_id;
                other.lsp.flags.set(LspFlags::DELEGATE, report.lsp.is_delegated());
                if self.replace_path(key.clone(), session, *other, now).is_err() {
                    self.remove_lsp(key, now);
                }
            }
            None if removed == current => self.remove_lsp(key, now),
            _ => self.fail_write_on(key, report, now),
        }
    }

    fn store(
        &mut self,
        key: LspKey,
        session: ConnectionId,
        report: Report,
        now: Instant,
    ) -> Result<(), ErrorCode> {
        let working = self.lsps.get(&key).filter(|it| it.tag.source.0 == session && it.lsp.is_up());
        // The database's limit does not count next paths, so they are held in proportion.
        let room = working.map_or(0, |it| NEXT_PATH_GROWTH * it.lsp.weight());
        let is_next_path = working.is_some_and(|it| it.lsp.path_id() != path_id(&report));
        if is_next_path && !matches!(report.lsp.status, LspStatus::UP | LspStatus::ACTIVE) {
            self.fail_write_on(&key, &report, now);
            if Lsp::new(key.clone(), report.clone()).size() > room {
                return Err(ErrorCode::REPORT_NOT_PROCESSED);
            }
            if let Some(tag) = self.lsps.tag_mut(&key) {
                tag.other_path = Some(Box::new(report));
            }
            return Ok(());
        }
        let last = working.filter(|_| is_next_path).map(|it| Box::new(it.lsp.report()));
        self.replace_path(key.clone(), session, report, now)?;
        if let Some(last) = last
            && let Some(tag) = self.lsps.tag_mut(&key)
        {
            tag.other_path = Some(last);
        }
        Ok(())
    }

    fn replace_path(
        &mut self,
        key: LspKey,
        session: ConnectionId,
        report: Report,
        now: Instant,
    ) -> Result<(), ErrorCode> {
        let (source, held) = ((session, report.lsp.plsp_id), report.lsp.is_delegated());
        let (telling, old) =
            (Telling { source, held, srp_id: report.srp_id() }, self.lsps.get(&key));
        // What is there already is shared, and not kept twice.
        let lsp = Lsp::new(old.map_or(key, |old| old.lsp.key().clone()), report);
        let same = old.filter(|old| *old.lsp == lsp).map(|old| old.lsp.clone());
        self.keep(same.unwrap_or_else(|| Arc::new(lsp)), telling, now)
    }
}

/// Leaves in `report` all the groups that its LSP is in, in one order. A head end may name only
/// those that have changed (RFC 8697 section 6.3.1).
fn complete_groups(report: &mut Report, earlier: Option<&Report>) {
    /// With the R flag, this id stands for every group of its type and source.
    const ALL_IDS: u16 = 0xffff;

    let is_group = |object: &Object| matches!(object.body, Body::Association(_));
    if earlier.is_none() && !report.intended.other.iter().any(is_group) {
        return;
    }
    let known = earlier.iter().flat_map(|it| &it.intended.other).filter(|it| is_group(it)).cloned();
    let mut groups = BTreeMap::<GroupId, Object>::new();
    for object in known.chain(report.intended.other.extract_if(.., |it| is_group(it))) {
        let Body::Association(group) = &object.body else { continue };
        match (group.is_removal(), group.id) {
            (true, ALL_IDS) => groups.retain(|_, kept| {
                !matches!(&kept.body, Body::Association(it) if (it.kind, it.source) == (group.kind, group.source))
            }),
            (true, _) => drop(groups.remove(&group.group())),
            (false, _) => drop(groups.insert(group.group(), object)),
        }
    }
    report.intended.other.extend(groups.into_values());
}

pub(super) fn path_id(report: &Report) -> Option<u16> {
    report.lsp.identifiers().map(|ids| ids.lsp_id)
}

/// RFC 9504 section 7.4.
fn gmpls_flaw(report: &Report) -> Option<ErrorCode> {
    let is_gmpls = report.lsp.gmpls_flags().contains(GmplsFlags::GMPLS);
    match report.end_points.as_ref().filter(|it| matches!(it, EndPoints::Generalized { .. })) {
        None => is_gmpls.then_some(ErrorCode::END_POINTS_MISSING),
        Some(_) if !is_gmpls => Some(ErrorCode::GENERALIZED_ENDPOINT_NOT_GMPLS),
        Some(ends) => ends.label_request().is_none().then_some(ErrorCode::LABEL_REQUEST_MISSING),
    }
}
