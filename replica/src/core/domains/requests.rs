//! The PCReqs, among those that a reflector passes on, that concern more than one domain.

use std::time::{Duration, Instant};

use etalon_api::parcel::answer::Response;
use etalon_api::parcel::{self, Content, errand};
use etalon_api::v1;
use etalon_model::{Demand, segment};
use etalon_pcep::extension::STATELESS;
use etalon_pcep::{
    Attributes, Body, ErrorCode, ErrorReport, HierarchyFlags, Hop, HopKind, Message, NoPath,
    NoPathReasons, Reply, Request, Rp, RpFlags,
};
use etalon_runtime::net::ConnectionId;
use tonic::Status;

use super::errands::Errand;
use super::inquiries::no_path_for;
use super::jobs::{Client, Product, Task};
use super::peering::Clearance;
use crate::View;
use crate::core::operations::MAX_OPERATIONS;
use crate::core::pcreq::{demand_across, is_optical, reply_rp};
use crate::core::{ReflectorId, Replica};

/// Less than the 30 s after which head ends commonly give up.
const USUAL_TIMEOUT: Duration = Duration::from_secs(25);
const LONGEST_TIMEOUT: Duration = Duration::from_secs(600);

/// A peer that is owed a PCRep.
pub(super) struct Asker {
    session: ConnectionId,
    rp: Rp,
    lsp: Option<etalon_pcep::Lsp>,
    form: Form,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    /// In standard objects alone.
    Plain {
        is_chain: bool,
    },
    Answer,
    Findings,
}

impl Replica {
    /// Says whether the request is one of those, and is being dealt with.
    pub(in crate::core) fn serve_across_domains(
        &mut self,
        from: ReflectorId,
        request: &Request,
        head_end: &str,
        view: &View,
        now: Instant,
    ) -> bool {
        let Some(session) = self.feeds.get(&from).and_then(|it| it.pcep) else { return true };
        let asker = |form| Asker { session, rp: reply_rp(request), lsp: request.lsp.clone(), form };
        let refusal = match self.task_for(request, head_end, view, now) {
            _ if request.rp.flags.contains(RpFlags::PATH_KEY) => {
                Message::reply([self.expand_key(request, head_end, view, now)])
            }
            Ok(None) => return false,
            Ok(Some((task, form, timeout))) => {
                match task.and_then(|it| {
                    if self.requests() < MAX_OPERATIONS { Ok(it) } else { Err(self.too_busy()) }
                }) {
                    Ok(task) => _ = self.begin_job(task, Client::Peer(asker(form)), now + timeout),
                    Err(why) => self.answer_peer(asker(form), Err(why), now),
                }
                return true;
            }
            Err(code) => Message::error([ErrorReport::for_rp(reply_rp(request), code)]),
        };
        self.sessions.send(session, &refusal, now);
        true
    }

    #[expect(clippy::type_complexity, reason = "it is taken apart at once")]
    fn task_for(
        &self,
        request: &Request,
        head_end: &str,
        view: &View,
        now: Instant,
    ) -> Result<Option<(Result<Task, Status>, Form, Duration)>, ErrorCode> {
        let config = self.domains.config.as_deref();
        let head_end = head_end.strip_suffix(STATELESS).unwrap_or(head_end);
        let neighbour = config.and_then(|it| it.speaker(head_end));
        let flags = request.rp.hierarchy();
        // The reflector lets only children and replicas set these flags.
        let child = flags.and(self.primary()).and_then(|it| it.children.get(head_end).copied());
        let errand =
            |request| Errand { request, child, flags: flags.unwrap_or(HierarchyFlags::empty()) };
        match (segment::parcel_in(&request.attributes.other), neighbour) {
            (Some(Content::Errand(parcel::Errand { request: Some(request), timeout_ms })), _)
                if flags.is_some() =>
            {
                let (errand, timeout) = (errand(request), Duration::from_millis(timeout_ms.into()));
                return Ok(Some((
                    errand.check().map(|()| Task::Errand(errand)),
                    Form::Answer,
                    timeout.min(LONGEST_TIMEOUT),
                )));
            }
            (Some(Content::Inquiry(inquiry)), Some(neighbour))
                if request.rp.flags.contains(RpFlags::VSPT) =>
            {
                let task = self.chain_for(neighbour.asn, inquiry).map(|it| Task::Chain(it.into()));
                return Ok(Some((task, Form::Findings, USUAL_TIMEOUT)));
            }
            (Some(Content::Quest(quest)), Some(neighbour)) => {
                let timeout = Duration::from_millis(quest.timeout_ms.into()).min(LONGEST_TIMEOUT);
                let task =
                    self.transit_for(neighbour.asn, quest, view).map(|it| Task::Transit(it.into()));
                return Ok(Some((task, Form::Answer, timeout)));
            }
            (Some(Content::Roll(roll)), Some(neighbour)) => {
                let task = Task::Clearance(Clearance::asked_by(neighbour.asn, roll));
                return Ok(Some((Ok(task), Form::Answer, USUAL_TIMEOUT)));
            }
            _ if request.rp.flags.contains(RpFlags::VSPT) => {
                return Err(ErrorCode::BRPC_UNSUPPORTED);
            }
            // Any other answer would show it our inner links.
            (_, Some(_)) => return Err(ErrorCode::UNSUPPORTED_PARAMETER),
            // Another child of our parent may have a certificate that we accept, too.
            _ if flags.is_none()
                && config.is_some_and(|it| it.path_keys)
                && view.source(None, head_end).is_none() =>
            {
                return Err(ErrorCode::UNSUPPORTED_PARAMETER);
            }
            _ => {}
        }
        let (ends, topology) = (&request.end_points, view.atlas().topology());
        let mut domains =
            Vec::from_iter(request.attributes.iro.iter().flatten().filter_map(as_number));
        let is_abroad = ends.destination().is_some_and(|it| topology.node_at(it).is_none())
            && is_optical(request);
        let has_way = config.is_some_and(|it| {
            !domains.is_empty() || !it.parents.is_empty() && !self.is_loading(now)
        });
        if flags.is_none() && !(is_abroad && has_way) {
            return Ok(None);
        }
        let demand = match demand_across(request, domains.len())? {
            Demand::Rate(rate) => v1::Demand::rate(rate),
            Demand::Width(m) => v1::Demand::width(m.into()),
        };
        if domains.first().is_some_and(|&first| first != self.asn) {
            domains.insert(0, self.asn);
        }
        let [source, destination] = [ends.source(), ends.destination()]
            .map(|it| it.map(|it| it.to_string()).unwrap_or_default());
        let (form, domains) = (
            Form::Plain { is_chain: !domains.is_empty() },
            domains.iter().map(u32::to_string).collect(),
        );
        let wish = v1::ComputeServiceRequest {
            source,
            destination,
            demand: Some(demand),
            domains,
            ..Default::default()
        };
        Ok(Some((Ok(Task::Errand(errand(errand::Request::Compute(wish)))), form, USUAL_TIMEOUT)))
    }

    /// Only the node where the hidden hops begin is told them (RFC 5520 section 5).
    fn expand_key(&self, request: &Request, head_end: &str, view: &View, now: Instant) -> Reply {
        let keys =
            request.attributes.other.iter().filter_map(|it| {
                if let Body::PathKey(hops) = &it.body { hops.first() } else { None }
            });
        let links = keys
            .filter_map(|it| {
                if let HopKind::PathKey { key, pce } = it.kind {
                    self.domains.keys.links(key, pce, now)
                } else {
                    None
                }
            })
            .next();
        let (topology, asker) = (view.atlas().topology(), view.source(None, head_end));
        let is_theirs = |links: &&[parcel::Gate]| {
            asker.is_some()
                && links.first().and_then(|it| topology.node_at(it.node.into())) == asker
        };
        let Some(links) = links.filter(is_theirs) else {
            return Reply::no_path(
                reply_rp(request),
                NoPath::because(NoPathReasons::PATH_KEY_UNKNOWN),
            );
        };
        let last = links.last().and_then(|it| {
            topology.link_at(etalon_model::Port { router: it.node.into(), interface: it.port })
        });
        let end =
            last.and_then(|it| topology.links[it].facts.far_port).map(|it| Hop::ipv4(it.router));
        let ero = links.iter().map(|it| Hop::unnumbered(it.node.into(), it.port)).chain(end);
        Reply::path(reply_rp(request), ero.collect(), Attributes::default())
    }

    pub(super) fn answer_peer(
        &mut self,
        Asker { session, rp, lsp, form }: Asker,
        outcome: Result<Product, Status>,
        now: Instant,
    ) {
        let reply = |outcome| {
            Message::reply([Reply {
                lsp: lsp.clone(),
                ..self.reply_for(rp.clone(), form, outcome)
            }])
        };
        let mut message = reply(outcome);
        if message.to_bytes().is_err() {
            message = reply(Err(Status::out_of_range(
                "the answer is too long for PCEP; ask the parent itself",
            )));
        }
        self.sessions.send(session, &message, now);
    }

    fn reply_for(&self, rp: Rp, form: Form, outcome: Result<Product, Status>) -> Reply {
        let (mut reply, response) = match outcome {
            Ok(Product::Findings(findings)) => return self.reply_with_findings(rp, Ok(findings)),
            Err(why) if form == Form::Findings => return self.reply_with_findings(rp, Err(why)),
            Ok(Product::Answer(response, ero)) => {
                (Reply::path(rp, ero, Attributes::default()), response)
            }
            Err(why) => {
                let no_path = no_path_for(&why, form == Form::Plain { is_chain: true });
                (Reply::no_path(rp, no_path), Response::Failure((&why).into()))
            }
        };
        if form == Form::Answer {
            let answer = Content::Answer(parcel::Answer { response: Some(response) });
            reply.attributes.other.push(segment::wrap(answer, self.extension.0));
        }
        reply
    }
}

fn as_number(hop: &Hop) -> Option<u32> {
    match hop.kind {
        HopKind::AsNumber(asn) => Some(asn.into()),
        HopKind::FourByteAs(asn) => Some(asn),
        _ => None,
    }
}
