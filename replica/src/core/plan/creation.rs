//! Setting an LSP up, unless it is there already.

use std::sync::Arc;

use etalon_api::Word;
use etalon_engine::{Request, Service, kind_of};
use etalon_model::{Digest, Footprint, LspKey, Pairing, disjoint_group};
use etalon_pcep::extension::{Abilities, Presence};
use etalon_pcep::{Association, Disjointness, LspStatus, Object};
use tonic::Status;

use super::{Kind, Planner, Step};
use crate::core::ReflectorId;
use crate::core::order::Company;
use crate::view::{Served, membership};

/// Colours that we make up have this bit, to keep clear of those that people choose.
const MADE_UP_COLOUR: u32 = 1 << 30;
/// Routers cut a policy's name to this, and we would not know it again.
const MAX_POLICY_NAME: usize = 63;

impl Planner<'_> {
    pub(super) fn create(
        &self,
        mut request: Request,
        colour: Option<u32>,
        company: &Company,
    ) -> Result<Step, Status> {
        let name = &self.intent.name;
        let is_lightpath = matches!(request.service, Service::Lightpath(_));
        if matches!(request.service, Service::SegmentRouting(_)) && name.len() > MAX_POLICY_NAME {
            return Err(Status::invalid_argument(format!(
                "the name of a segment-routed LSP is at most {MAX_POLICY_NAME} bytes, as routers cut \
                 longer ones; this one has {}",
                name.len()
            )));
        }
        let protect = match *company {
            Company::Alone => None,
            Company::Protected(_) if !is_lightpath => {
                return Err(Status::invalid_argument("only a lightpath can be protected"));
            }
            Company::Protected(apart) => {
                self.join(
                    &mut request,
                    &Pairing { working: name.clone(), protecting: false, apart },
                )?;
                Some(apart)
            }
            Company::Group(ref group, apart) => {
                request.groups.push(disjoint_group(group, apart));
                self.check_group(&request, group, apart)?;
                None
            }
        };
        let essence = |it: &Request| (it.source, it.destination, it.service);
        let is_same = |it: &&Served| {
            let Some(theirs) = self.view.request_of(&it.lsp) else { return false };
            let known = |groups: &[Association]| {
                let ours = groups.iter().filter(|it| it.disjointness().is_some());
                Vec::from_iter(ours.map(|it| (it.group(), it.disjointness())))
            };
            essence(&theirs) == essence(&request)
                && (theirs.confinement, known(&theirs.groups))
                    == (request.confinement.clone(), known(&request.groups))
                && (theirs.is_ranked == request.is_ranked || !is_lightpath)
                && request.constraints.show_in(&it.lsp.report().intended)
        };
        if let Some(same) = self.view.lsps.named(name).find(is_same) {
            return match same.lsp.is_up() || !is_lightpath {
                false if self.is_claimed() => Ok(Step::AwaitWrite),
                // The head end has kept what it could not set up.
                false if !self.refusals.is_empty() => self.delete(&same.lsp),
                false if same.lsp.report().lsp.status == LspStatus::GOING_UP => {
                    Ok(Step::AwaitWrite)
                }
                _ => Ok(self.answer(same)),
            };
        }
        if self.is_claimed() {
            return Ok(Step::AwaitWrite);
        }
        if let Some(other) = self.view.lsps.named(name).next() {
            let shown = self.view.describe(other);
            let size = other.lsp.demand().map(|it| format!("{it} ")).unwrap_or_default();
            let (from, to) = (shown.source, shown.destination);
            let is_alike = self
                .view
                .request_of(&other.lsp)
                .is_some_and(|it| essence(&it) == essence(&request));
            let unlike =
                if is_alike { ", with other constraints, protection or groups" } else { "" };
            return Err(Status::already_exists(format!(
                "{name:?} is the name of another LSP: {size}from {from} to {to}{unlike}"
            )));
        }
        self.clear_orphan()?.map_or_else(|| self.initiate(name, request, colour, protect), Ok)
    }

    /// The PCInitiate of a new LSP. With `protect`, its path leaves room for a second one.
    pub(super) fn initiate(
        &self,
        name: &Arc<str>,
        mut request: Request,
        colour: Option<u32>,
        protect: Option<Disjointness>,
    ) -> Result<Step, Status> {
        let is_lightpath = matches!(request.service, Service::Lightpath(_));
        let head_end = self.view.head_end_of(request.source);
        head_end.inspect(|it| self.view.limit_depth(&mut request, &it.name));
        self.view.keep_off_drained(&mut request, name);
        let node = &self.view.atlas().topology().nodes[request.source].name;
        let absent = || {
            Step::AwaitNetwork(format!("the head end at {node} has no synchronised PCEP session"))
        };
        // One that is away may have set this very LSP up, so even "no path" has to wait for it.
        if head_end.is_some_and(|it| it.presence != Presence::SYNCED) {
            return Ok(absent());
        }
        let key = LspKey {
            name: name.clone(),
            head_end: head_end.map(|it| it.name.clone()).unwrap_or_default(),
        };
        let mut item = match protect {
            Some(apart) => self.compute_working(&request, apart, &Footprint::default())?,
            None => self.compute(&key, &request, &Footprint::default())?,
        };
        let Some(via) = head_end.and_then(|it| self.way_to(&it.name, is_lightpath)) else {
            return Ok(absent());
        };
        let (needed, what) = match request.service {
            Service::Lightpath(_) => (Abilities::GMPLS, "lightpaths"),
            Service::RsvpTe(_) => (Abilities::RSVP_TE, "RSVP-TE LSPs"),
            Service::SegmentRouting(_) => (Abilities::SEGMENT_ROUTING, "segment-routed paths"),
        };
        self.require(request.source, Abilities::INITIATE | needed, what)?;
        for group in &request.groups {
            match group.protection() {
                Some(_) => self.require(request.source, Abilities::PROTECTION, "protection")?,
                None => {
                    self.require(request.source, Abilities::DISJOINT_GROUPS, "disjoint groups")?
                }
            }
        }
        if needed == Abilities::SEGMENT_ROUTING {
            // A router has one policy for each colour and end point, so each name needs its own.
            let made_up = Digest::of(&[name.as_bytes()]).0 as u32 % MADE_UP_COLOUR + MADE_UP_COLOUR;
            item.intended.other.push(Object::policy_colour(colour.unwrap_or(made_up)));
        } else if colour.is_some() {
            return Err(Status::invalid_argument("only a segment-routed path has a colour"));
        }
        item.lsp = item.lsp.with_name(name.as_bytes());
        Ok(self.send(Kind::Create, key, via, item))
    }

    /// The reflector that a creation goes through.
    pub(super) fn way_to(&self, head_end: &str, is_lightpath: bool) -> Option<ReflectorId> {
        match self.replica.primary() {
            // That spares a round trip for the claim. A router obeys only the PCE that it prefers.
            Some(primary) if is_lightpath && primary.has_in_sync(head_end) => {
                Some(self.replica.election.term.reflector)
            }
            _ => self.replica.merge.source_of(head_end),
        }
    }

    /// Fails if the head end at `node` is known, and lacks something.
    pub(super) fn require(&self, node: usize, needed: Abilities, what: &str) -> Result<(), Status> {
        if self.view.head_end_of(node).is_none_or(|it| it.abilities.contains(needed)) {
            return Ok(());
        }
        let node = &self.view.atlas().topology().nodes[node].name;
        Err(Status::failed_precondition(format!(
            "the head end at {node} does not let a PCE set up {what}"
        )))
    }

    /// All members of a group ask the same (RFC 8800 section 5.1).
    fn check_group(
        &self,
        request: &Request,
        name: &str,
        apart: Disjointness,
    ) -> Result<(), Status> {
        let (nobody, path, group) =
            (LspKey::default(), membership(request), request.groups[0].group());
        let members = self.view.lsps.partners(&nobody, &path);
        let members = Vec::from_iter(members.map(|(member, _)| member.report().intended));
        let joined = members.iter().flat_map(|it| it.associations());
        let mut kinds =
            joined.filter(|it| it.group() == group).filter_map(Association::disjointness);
        match kinds.find(|&theirs| kind_of(theirs) != kind_of(apart)) {
            Some(theirs) => Err(Status::failed_precondition(format!(
                "the members of the group {name:?} are {}-disjoint",
                kind_of(theirs).word()
            ))),
            None => Ok(()),
        }
    }
}
