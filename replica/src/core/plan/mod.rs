//! What an order calls for, given what the replica knows now. Nothing here changes any state.

mod creation;
mod protection;
mod segments;

use std::sync::Arc;

use etalon_api::v1;
use etalon_engine::{Request, Service};
use etalon_model::{Availability, Constraints, Footprint, Ledger, Lsp, LspKey, Pairing};
use etalon_pcep::{Bandwidth, GmplsFlags, Hop, LspFlags, LspItem, SetupType, Srp};
use tonic::{Code, Status};

use super::agreement::are_alike;
use super::order::{Action, Intent, Outcome};
use super::sequel::Sequel;
use super::{ReflectorId, Replica};
use crate::View;
use crate::view::{Served, membership, not_on_its_own, status_of};

/// The adverts may be behind, so the network gets a few other paths before the caller is told.
const MAX_ATTEMPTS: usize = 4;

pub(super) enum Step {
    Answer(Outcome),
    /// Another write to the same name or group is in flight.
    AwaitWrite,
    /// The network is not in a state to be asked, for this reason.
    AwaitNetwork(String),
    Send(Box<Write>),
}

/// A PCInitiate or a PCUpd.
pub(super) struct Write {
    pub(super) kind: Kind,
    pub(super) key: LspKey,
    /// The reflector that can send it.
    pub(super) via: ReflectorId,
    pub(super) item: LspItem,
    pub(super) footprint: Footprint,
    /// The digests of what it was computed from, as `via` and as the primary had that.
    pub(super) basis: u64,
    pub(super) claim_basis: u64,
}

impl Write {
    /// Whether `lsp` is what a creation or an update asked for.
    pub(super) fn shows_in(&self, lsp: &Lsp) -> bool {
        let asked = Lsp::new(self.key.clone(), self.item.clone());
        let same_rate = lsp.rate().is_none_or(|rate| Some(rate) == asked.rate());
        match self.kind {
            Kind::Delete => false,
            _ if self.is_optical() => {
                lsp.is_up()
                    && lsp.footprint() == self.footprint
                    && same_rate
                    && Pairing::of(lsp) == Pairing::of(&asked)
            }
            Kind::Create => true,
            Kind::Update => lsp.report().ero == self.item.ero && same_rate,
        }
    }

    pub(super) fn is_optical(&self) -> bool {
        self.item.lsp.gmpls_flags().contains(GmplsFlags::GMPLS)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Create,
    Update,
    Delete,
}

/// One order, and all that it is planned against.
pub(super) struct Planner<'a> {
    pub(super) replica: &'a Replica,
    pub(super) view: &'a View,
    pub(super) intent: &'a Intent,
    /// What the network has refused this order.
    pub(super) avoid: &'a Ledger,
    /// Each time that it has.
    pub(super) refusals: &'a [Status],
    pub(super) sequel: Option<&'a Sequel>,
}

impl Planner<'_> {
    pub(super) fn plan(&self) -> Result<Step, Status> {
        let Intent { action, name, head_end, .. } = self.intent;
        if let Some(doubtful) = self.view.doubtful_namesake(name, head_end) {
            return Ok(Step::AwaitNetwork(format!(
                "the head end of {doubtful} has yet to report what has become of it"
            )));
        }
        let existing = match action {
            _ if matches!(self.sequel, Some(Sequel::Settle { .. })) => return self.settle_pair(),
            _ if self.sequel.is_some() => return self.undo(),
            Action::Read => return Ok(Step::Answer(Outcome::View(self.view.clone().into()))),
            Action::Create { path, colour, company } => {
                return self.create(self.view.request(path)?, *colour, company);
            }
            Action::Place { item, attempt } => return self.place(item, *attempt),
            Action::Replace { item, attempt } => return self.replace(item, *attempt),
            Action::Remove { attempt } => return self.remove(*attempt),
            _ => self.view.select(name, head_end)?,
        };
        match (action, existing) {
            (Action::Get, Some(entry)) => Ok(self.answer(entry)),
            (action, _) if !matches!(action, Action::Get) && self.is_claimed() => {
                Ok(Step::AwaitWrite)
            }
            (
                Action::Update(_) | Action::Protect(_) | Action::Delete { .. },
                Some(Served { lsp, .. }),
            ) if Pairing::of(lsp).is_some_and(|it| it.protecting)
                && self.view.partner_of(lsp).is_some() =>
            {
                Err(Status::failed_precondition(format!(
                    "{} follows the LSP that it protects; change, delete or unprotect that one",
                    lsp.key()
                )))
            }
            (Action::Protect(_), Some(Served { lsp, .. })) if lsp.is_segment() => {
                Err(not_on_its_own(lsp))
            }
            (Action::Delete { force: false }, Some(Served { lsp, .. }))
                if lsp.tag().is_some_and(|it| !it.is_head()) =>
            {
                Err(not_on_its_own(lsp))
            }
            (Action::Protect(wanted), Some(entry)) => self.protect(entry, *wanted),
            (Action::Move { links, n }, Some(entry)) => self.shift(entry, links, n),
            (Action::Update(demand), Some(entry)) => self.update(entry, *demand),
            (Action::Keep, Some(entry)) => self.keep(entry),
            (Action::Restore, Some(entry)) => self.restore(entry),
            (Action::Delete { force: false }, Some(Served { lsp, .. }))
                if lsp.is_initiated() && !lsp.is_ours() =>
            {
                Err(Status::failed_precondition(format!(
                    "{} was not created by Etalon, and may be part of its head end's configuration; \
                     to delete it all the same, use --force",
                    lsp.key()
                )))
            }
            (_, Some(entry)) => self.delete(&entry.lsp),
            (_, None) => match self.view.unheard_of(head_end) {
                Some(unheard) => Ok(Step::AwaitNetwork(format!(
                    "no LSP called {name:?} is known, but {unheard:?} has not reported its LSPs yet"
                ))),
                None if matches!(action, Action::Delete { .. }) => {
                    Ok(Step::Answer(Outcome::Deleted(false)))
                }
                None => Err(Status::not_found(format!("there is no LSP called {name:?}"))),
            },
        }
    }

    fn update(&self, entry: &Served, demand: v1::Demand) -> Result<Step, Status> {
        let lsp = &entry.lsp;
        let mut request = self.view.request_to_move(lsp)?;
        let service = Service::new(request.service.kind(), Some(demand)).map_err(status_of)?;
        if std::mem::replace(&mut request.service, service) == service {
            return Ok(self.answer(entry));
        }
        self.through_holder(Kind::Update, lsp, || {
            let path = self.compute(lsp.key(), &request, &lsp.footprint())?;
            self.check_partner_fits(lsp, &path, &request)?;
            Ok(if lsp.is_optical() { path } else { rerouted(lsp, service, path.ero) })
        })
    }

    /// Moves a lightpath to where a plan has put it.
    fn shift(&self, entry: &Served, links: &[String], n: &[i32]) -> Result<Step, Status> {
        let (lsp, atlas) = (&entry.lsp, self.view.atlas());
        if !lsp.is_optical() {
            return Err(Status::failed_precondition(format!("{} is not a lightpath", lsp.key())));
        }
        let request = self.view.request_to_move(lsp)?.hitless(lsp);
        let pin = atlas.pin(links, n).map_err(status_of)?;
        if atlas.is_pinned(lsp, request.source, &pin) {
            return Ok(self.answer(entry));
        }
        self.reroute(lsp, &request.pinned(pin))
    }

    /// The update of a lightpath to the best path for `request`.
    fn reroute(&self, lsp: &Lsp, request: &Request) -> Result<Step, Status> {
        self.through_holder(Kind::Update, lsp, || {
            self.compute(lsp.key(), request, &lsp.footprint())
        })
    }

    /// Takes down the LSP that this order has created.
    fn undo(&self) -> Result<Step, Status> {
        match self.view.select(&self.intent.name, &self.intent.head_end)? {
            _ if self.is_claimed() => Ok(Step::AwaitWrite),
            Some(entry) => self.delete(&entry.lsp),
            None => Ok(Step::Answer(Outcome::Deleted(true))),
        }
    }

    fn restore(&self, entry: &Served) -> Result<Step, Status> {
        let lsp = &entry.lsp;
        if !lsp.is_broken() || entry.tag != self.replica.name {
            return Ok(self.answer(entry));
        }
        self.reroute(lsp, &self.view.request_to_move(lsp)?)
    }

    fn keep(&self, entry: &Served) -> Result<Step, Status> {
        let (lsp, view) = (&entry.lsp, self.view);
        let Ok(mut request) = self.view.request_to_move(lsp) else { return Ok(self.answer(entry)) };
        if lsp.is_optical() {
            return match view
                .breach_by(lsp)
                .filter(|_| lsp.is_up() && entry.tag == self.replica.name)
            {
                Some(_) => self.reroute(lsp, &request.hitless(lsp)),
                None => Ok(self.answer(entry)),
            };
        }
        for (partner, apart) in view.lsps.partners(lsp.key(), &lsp.report()) {
            view.atlas().keep_apart(&mut request, partner, apart);
        }
        let (present, own) = (&lsp.report().ero.unwrap_or_default(), &lsp.footprint());
        let better = view.with_availability(|it| {
            view.atlas().improve(&request, present, Availability { own, ..it })
        });
        match better.map_err(status_of)?.filter(|_| entry.tag == self.replica.name) {
            None => Ok(self.answer(entry)),
            ero => {
                self.through_holder(Kind::Update, lsp, || Ok(rerouted(lsp, request.service, ero)))
            }
        }
    }

    fn delete(&self, lsp: &Lsp) -> Result<Step, Status> {
        if !lsp.is_initiated() {
            let why = format!(
                "{} is configured on its head end, and can only be removed there",
                lsp.key()
            );
            return Err(Status::failed_precondition(why));
        }
        let srp = Srp::removal(0).with_setup_type(lsp.report().setup_type());
        self.through_holder(Kind::Delete, lsp, || {
            Ok(LspItem::new(srp, etalon_pcep::Lsp::new(0, LspFlags::DELEGATE)))
        })
    }

    /// A write to an LSP goes through the reflector that has its delegation.
    fn through_holder(
        &self,
        kind: Kind,
        lsp: &Lsp,
        item: impl FnOnce() -> Result<LspItem, Status>,
    ) -> Result<Step, Status> {
        let key = lsp.key();
        let feeds = || {
            self.replica
                .merge
                .ranked(&self.replica.feeds)
                .filter(|(_, it)| it.has_in_sync(&key.head_end))
        };
        let holder =
            feeds().find_map(|(id, feed)| Some((id, feed.lsps.get(key).filter(|it| it.tag.held)?)));
        match holder {
            Some((_, copy)) if kind == Kind::Update && !are_alike(Some(&copy.lsp), Some(lsp)) => {
                Ok(Step::AwaitNetwork(format!("the reflectors do not agree on {key} yet")))
            }
            Some((via, copy)) => {
                let mut item = item()?;
                item.lsp.plsp_id = copy.tag.plsp_id;
                Ok(self.send(kind, key.clone(), via, item))
            }
            None if feeds().next().is_none() => Ok(Step::AwaitNetwork(format!(
                "the head end of {key} has no synchronised PCEP session"
            ))),
            None if lsp.is_initiated() => {
                Ok(Step::AwaitNetwork(format!("{key} is not delegated to any reflector yet")))
            }
            None => Err(Status::failed_precondition(format!("{key} is not delegated to us"))),
        }
    }

    /// The best path for the LSP `key`. The primary admits it only if it knows of no other partner.
    fn compute(&self, key: &LspKey, request: &Request, own: &Footprint) -> Result<LspItem, Status> {
        let path = membership(request);
        let admitted =
            self.replica.primary().into_iter().flat_map(|it| it.lsps.partners(key, &path));
        let partners = Vec::from_iter(self.view.lsps.partners(key, &path).chain(admitted));
        self.search(own, |availability| {
            self.view.place_apart(key, request, &partners, availability)
        })
    }

    /// Keeps clear of this replica's other writes if it can. If not, the primary decides.
    fn search<T>(
        &self,
        own: &Footprint,
        find: impl Fn(Availability<'_>) -> Result<T, Status>,
    ) -> Result<T, Status> {
        if let Some(last) = self.refusals.get(MAX_ATTEMPTS - 1) {
            return Err(last.clone());
        }
        let (view, in_flight) = (self.view, &self.replica.operations.in_flight);
        // What is the LSP's own is taken out of each ledger, and must not be out of this one.
        let mut avoid = self.avoid.clone();
        if !avoid.is_empty() {
            avoid.add(own);
        }
        let ledgers = [view.lsps.ledger(), &view.admitted, &avoid, in_flight];
        let over = |ledgers| find(Availability { ted: &view.ted, ledgers, own });
        let found = match over(&ledgers) {
            Err(why) if why.code() == Code::ResourceExhausted && !in_flight.is_empty() => {
                over(&ledgers[..3])
            }
            found => found,
        };
        // There may be no path only because of what we avoid since a refusal.
        found.map_err(|why| self.refusals.last().cloned().unwrap_or(why))
    }

    fn send(&self, kind: Kind, key: LspKey, via: ReflectorId, mut item: LspItem) -> Step {
        // No capability tells who takes an XRO, and FRR reads nothing more on a session after one.
        if item.setup_type() == SetupType::SEGMENT_ROUTING {
            Constraints::withhold_exclusions(&mut item.intended);
        }
        let primary = self.replica.primary();
        if primary.is_some_and(|it| it.lsps.has_rival_claim(&key, &item)) {
            return Step::AwaitWrite;
        }
        let depends = kind == Kind::Update || item.intended.associations().next().is_some();
        let claim_basis = primary.filter(|_| depends).map_or(0, |it| it.lsps.basis(&key, &item));
        let known = self.replica.feeds.get(&via).and_then(|feed| feed.lsps.get(&key));
        let basis = match via == self.replica.election.term.reflector {
            true => claim_basis,
            false => known.filter(|_| kind == Kind::Update).map_or(0, |it| it.lsp.digest().0),
        };
        let footprint = Footprint::of(&item);
        Step::Send(Box::new(Write { kind, key, via, item, footprint, basis, claim_basis }))
    }

    fn is_claimed(&self) -> bool {
        self.is_name_claimed(&self.intent.name)
    }

    fn is_name_claimed(&self, name: &Arc<str>) -> bool {
        self.replica.primary().is_some_and(|primary| primary.lsps.is_claimed(name))
    }

    fn answer(&self, entry: &Served) -> Step {
        Step::Answer(Outcome::Lsp(self.view.describe(entry).into()))
    }
}

/// The update of a packet LSP. It carries the whole wanted state, so the rest is as reported.
fn rerouted(lsp: &Lsp, service: Service, ero: Option<Vec<Hop>>) -> LspItem {
    let report = lsp.report();
    let flags = report.lsp.flags & LspFlags::ADMINISTRATIVE | LspFlags::DELEGATE;
    let srp = Srp::new(0).with_setup_type(report.setup_type());
    let mut intended = report.intended;
    if let Service::RsvpTe(rate) | Service::SegmentRouting(rate) = service
        && (rate.bps() > 0 || lsp.rate().is_some())
    {
        intended.bandwidths = vec![Bandwidth::rate(rate.bytes_per_second())];
    }
    LspItem { ero, intended, ..LspItem::new(srp, etalon_pcep::Lsp::new(0, flags)) }
}
