//! What a domain tells others of paths: surveys and legs to its parent, and BRPC's trees (RFC 5441).

use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use etalon_api::parcel::{Branch, Content, Findings, Inquiry, Leg};
use etalon_engine::domains::{Joint, join, sketch};
use etalon_model::{UnitSet, segment};
use etalon_pcep::{
    Hop, HopKind, Message, NoPath, NoPathReasons, Path, Reply, Request, Rp, RpFlags,
};
use etalon_runtime::net::ConnectionId;
use tonic::{Code, Status};

use super::calls::{Delivery, request_with};
use super::jobs::{Job, Product, Progress};
use super::links::Kind;
use super::wish::Wish;
use crate::View;
use crate::core::Replica;
use crate::core::pcreq::reply_rp;
use crate::view::service_of;

/// For each domain that is left of a chain.
const STEP_TIME: Duration = Duration::from_secs(1);
pub(super) const MAX_CHAIN: usize = 32;

/// Our step of BRPC.
pub(super) struct Chain {
    /// Its chain begins with the domain after ours.
    inquiry: Inquiry,
    /// The domain before ours, or else what is wanted from here.
    upstream: Result<u32, Wish>,
}

impl Replica {
    pub(super) fn take_inquiries(&mut self, session: ConnectionId, message: Message, now: Instant) {
        for request in message.into_requests() {
            let answer = match request {
                Ok(request) => {
                    let findings = self.answer_inquiry(&request, now);
                    Message::reply([self.reply_with_findings(reply_rp(&request), findings)])
                }
                Err(rejection) => rejection.into(),
            };
            self.sessions.send(session, &answer, now);
        }
    }

    /// Each branch is also a path, for those who read no parcels.
    pub(super) fn reply_with_findings(&self, rp: Rp, findings: Result<Findings, Status>) -> Reply {
        let (mut reply, findings) = match findings {
            Ok(findings) => {
                let spurs = [&findings.source, &findings.destination].into_iter().flatten();
                let ends = Vec::from_iter(spurs.map(|it| Hop::ipv4(it.node.into())));
                let eros = findings.branches.iter().map(|it| sketch(&it.legs));
                let eros = eros.chain((!ends.is_empty()).then_some(ends));
                let paths = Vec::from_iter(eros.map(|ero| Path { ero, ..Path::default() }));
                let no_path =
                    paths.is_empty().then(|| NoPath::because(NoPathReasons::UNKNOWN_DESTINATION));
                (Reply { rp, paths, no_path, ..Reply::default() }, findings)
            }
            Err(why) => {
                let no_path = no_path_for(&why, rp.flags.contains(RpFlags::VSPT));
                (
                    Reply::no_path(rp, no_path),
                    Findings { failure: Some((&why).into()), ..Findings::default() },
                )
            }
        };
        reply.attributes.other.push(segment::wrap(Content::Findings(findings), self.extension.0));
        reply
    }

    fn answer_inquiry(&mut self, request: &Request, now: Instant) -> Result<Findings, Status> {
        let Some(Content::Inquiry(inquiry)) = segment::parcel_in(&request.attributes.other) else {
            return Err(Status::invalid_argument("the request has no inquiry"));
        };
        let view = self.serving_view(now)?;
        if inquiry.is_survey {
            let sites = self.site_nodes();
            return Ok(self
                .with_territory(&view, |it| it.survey(&inquiry, &sites))
                .unwrap_or_default());
        }
        let leg = self.with_territory(&view, |it| it.expand(&inquiry)).flatten();
        let no_room = || {
            Status::resource_exhausted(format!(
                "{} has no way through with room",
                self.domains.name()
            ))
        };
        let legs = vec![leg.ok_or_else(no_room)?];
        Ok(Findings { branches: self.hide(vec![Branch { legs }], now)?, ..Findings::default() })
    }

    /// Each branch begins with a leg of ours.
    fn hide(&mut self, mut branches: Vec<Branch>, now: Instant) -> Result<Vec<Branch>, Status> {
        if self.domains.config.as_ref().is_some_and(|it| it.path_keys) {
            let pce: Ipv4Addr = self.election.term.reflector;
            for leg in branches.iter_mut().filter_map(|it| it.legs.first_mut()) {
                let hidden = self.domains.keys.hide(std::mem::take(leg), pce, now);
                *leg = hidden
                    .ok_or_else(|| Status::unavailable("a domain has run out of path keys"))?;
            }
        }
        Ok(branches)
    }

    /// The step for the neighbour `upstream`, whose chain begins with itself and us.
    pub(super) fn chain_for(&self, upstream: u32, mut inquiry: Inquiry) -> Result<Chain, Status> {
        let is_sound = inquiry.chain.len() <= MAX_CHAIN
            && inquiry.chain.get(1).is_some_and(|it| self.is_called(it));
        is_sound.then_some(()).ok_or_else(|| {
            Status::invalid_argument("the chain of domains does not go on with this one")
        })?;
        inquiry.chain.drain(..2);
        Ok(Chain { inquiry, upstream: Ok(upstream) })
    }

    /// The first step.
    pub(super) fn chain_from_here(&self, wish: Wish) -> Result<Chain, Status> {
        let (own, name) = (self.domains.name(), &wish.asked.domains[0]);
        if !self.is_called(name) {
            return Err(Status::invalid_argument(format!(
                "the chain has to begin with this domain, {own}, and not with {name:?}"
            )));
        }
        let inquiry = Inquiry { chain: wish.asked.domains[1..].into(), ..wish.inquiry() };
        Ok(Chain { inquiry, upstream: Err(wish) })
    }

    fn is_called(&self, name: &str) -> bool {
        name.eq_ignore_ascii_case(self.domains.name()) || name.parse() == Ok(self.asn)
    }

    pub(super) fn advance_chain(
        &mut self,
        job: &mut Job,
        chain: &Chain,
        view: &View,
        now: Instant,
    ) -> Result<Progress, Status> {
        let onward = match (chain.inquiry.chain.first(), job.results().pop()) {
            (None, _) => None,
            (Some(next), None) => return self.ask_onward(job, next, &chain.inquiry, now),
            (Some(next), Some(result)) => Some(
                findings_in(result)
                    .map_err(|why| match why.code() {
                        Code::DeadlineExceeded => {
                            Status::unavailable(format!("{next} does not answer"))
                        }
                        _ => why,
                    })?
                    .branches
                    .into_iter()
                    // One leg for each domain, which bounds the work of joining them.
                    .filter(|it| it.legs.len() == chain.inquiry.chain.len())
                    .collect::<Vec<_>>(),
            ),
        };
        let (inquiry, upstream, own) =
            (&chain.inquiry, chain.upstream.as_ref().ok().copied(), self.domains.name());
        let extended = self.with_territory(view, |territory| {
            let ends = [
                upstream.is_none().then_some(&inquiry.source),
                onward.is_none().then_some(&inquiry.destination),
            ];
            match ends.into_iter().flatten().find(|it| territory.find(it).is_none()) {
                Some(unknown) => {
                    Err(Status::invalid_argument(format!("{own} has no node {unknown:?}")))
                }
                None => Ok(territory.extend(inquiry, upstream, onward.as_deref())),
            }
        });
        let mut branches = extended.unwrap_or(Ok(Vec::new()))?;
        if branches.is_empty() {
            return Err(Status::resource_exhausted(format!(
                "no path: {own} has no way along the chain with room"
            )));
        }
        let Err(wish) = &chain.upstream else {
            let findings = Findings { branches: self.hide(branches, now)?, ..Findings::default() };
            return Ok(Progress::Done(Product::Findings(findings)));
        };
        let legs: Vec<Leg> = branches.swap_remove(0).legs;
        let joint = Joint {
            config: &view.config,
            demand: wish.demand,
            taken: &|_| UnitSet::default(),
            seed: 0,
        };
        let joined = join(&legs, joint).map_err(|(_, why)| wish.no_path(&why))?;
        let service =
            service_of(&wish.asked, joined.pieces.into_iter().map(|it| it.shown).collect(), None);
        Ok(Progress::Done(Product::path(service, joined.ero)))
    }

    fn ask_onward(
        &mut self,
        job: &mut Job,
        next: &str,
        inquiry: &Inquiry,
        now: Instant,
    ) -> Result<Progress, Status> {
        let (config, own) = (self.domains.config.clone(), self.domains.name().to_owned());
        let found = config.as_ref().and_then(|config| Some((config.neighbour(next)?, config)));
        let (index, config) = found.ok_or_else(|| {
            Status::invalid_argument(format!(
                "unknown domain {next:?}: it is no neighbour of {own}"
            ))
        })?;
        let neighbour = &config.neighbours[index];
        if neighbour.pcep.is_empty() {
            return Err(Status::failed_precondition(format!("{own} knows no PCE of {next}")));
        }
        let Some(session) = self.domains.links.up(Kind::Neighbour(index)).next() else {
            let why = self.domains.links.problem(Kind::Neighbour(index));
            return job
                .stall(Status::unavailable(format!("{own} cannot reach {next}: {why}")), now);
        };
        let until = now + STEP_TIME * 2 * inquiry.chain.len() as u32;
        let inquiry = Inquiry { chain: [&[own], &inquiry.chain[..]].concat(), ..inquiry.clone() };
        let mut request = request_with(Content::Inquiry(inquiry), self.extension.0);
        request.rp.flags.insert(RpFlags::VSPT);
        request.attributes.iro =
            Some([self.asn, neighbour.asn].map(|it| HopKind::FourByteAs(it).into()).into());
        self.call(job, session, request, until, now);
        Ok(Progress::Asked)
    }
}

pub(super) fn findings_in(result: Result<Delivery, Status>) -> Result<Findings, Status> {
    match result?.content {
        Some(Content::Findings(Findings { failure: Some(failure), .. })) => Err(failure.into()),
        Some(Content::Findings(findings)) => Ok(findings),
        _ => Err(Status::failed_precondition("a domain has answered with no findings")),
    }
}

/// The nearest that the standard flags come to `why`.
pub(super) fn no_path_for(why: &Status, is_chain: bool) -> NoPath {
    match why.code() {
        Code::Unavailable | Code::DeadlineExceeded if is_chain => {
            NoPath { nature: 1, ..NoPath::because(NoPathReasons::CHAIN_UNAVAILABLE) }
        }
        Code::Unavailable | Code::DeadlineExceeded => {
            NoPath::because(NoPathReasons::CHILD_UNRESPONSIVE)
        }
        Code::InvalidArgument if is_chain => NoPath::because(NoPathReasons::UNKNOWN_DESTINATION),
        Code::InvalidArgument => NoPath::because(NoPathReasons::DESTINATION_DOMAIN_UNKNOWN),
        _ => NoPath::because(NoPathReasons::NO_RESOURCE_IN_DOMAIN),
    }
}
