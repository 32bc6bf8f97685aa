//! Requests about services, domains and sites. A parent answers them, and a child passes them up.

use std::time::{Duration, Instant};

use etalon_api::parcel::answer::Response;
use etalon_api::parcel::errand::Request;
use etalon_api::parcel::{self, Content};
use etalon_api::v1;
use etalon_pcep::{HierarchyFlags, Tlv};
use tonic::{Code, Status};

use super::calls::request_with;
use super::jobs::{Client, Job, Product, Progress, Task};
use super::links::Kind;
use super::peering::Origin;
use super::setup::{Purpose, Setup};
use super::sweep::Teardown;
use super::wish::Wish;
use crate::View;
use crate::core::order::{Intent, Order, check_request_id};
use crate::core::{OrderId, Replica};

/// Left for an answer to come back in.
const WAY_BACK: Duration = Duration::from_millis(50);

pub(super) struct Errand {
    pub(super) request: Request,
    /// The child that it has come from, which may ask only about its own services.
    pub(super) child: Option<u32>,
    pub(super) flags: HierarchyFlags,
}

impl Errand {
    pub(super) fn new(request: Request) -> Self {
        Self { request, child: None, flags: HierarchyFlags::empty() }
    }

    /// What it would have the parent compute.
    fn wish(&self) -> Option<v1::ComputeServiceRequest> {
        match self.request.clone() {
            Request::Compute(wish) => Some(wish),
            Request::Create(v1::CreateServiceRequest {
                source,
                destination,
                demand,
                servers,
                storage_gb,
                routing,
                scheduler,
                ..
            }) => {
                let domains = Vec::new();
                Some(v1::ComputeServiceRequest {
                    source,
                    destination,
                    demand,
                    servers,
                    storage_gb,
                    routing,
                    scheduler,
                    domains,
                })
            }
            _ => None,
        }
    }

    pub(super) fn check(&self) -> Result<(), Status> {
        match &self.request {
            Request::Create(v1::CreateServiceRequest { name, request_id, .. })
            | Request::Delete(v1::DeleteServiceRequest { name, request_id }) => {
                v1::Service::check_name(name).and(check_request_id(request_id))
            }
            Request::CreateLsp(it) => Intent::try_from(Order::Create((**it).clone())).map(drop),
            Request::Get(it) => v1::Service::check_name(&it.name),
            Request::List(it) if !it.page_token.is_empty() => {
                v1::Service::check_name(&it.page_token)
                    .map_err(|_| Status::invalid_argument("bad page token"))
            }
            _ => Ok(()),
        }
    }
}

impl Replica {
    pub(in crate::core) fn submit_errand(
        &mut self,
        request: Request,
        deadline: Instant,
    ) -> Result<OrderId, Status> {
        let errand = Errand::new(request);
        errand.check()?;
        Ok(self.begin_job(Task::Errand(errand), Client::Caller, deadline))
    }

    pub(super) fn advance_errand(
        &mut self,
        job: &mut Job,
        errand: &Errand,
        view: &View,
        now: Instant,
    ) -> Result<Progress, Status> {
        if let Request::CreateLsp(request) = &errand.request {
            if view.abroad.is_none() || errand.child.is_some() {
                return Err(Status::failed_precondition(
                    "this cluster exchanges routes with no other domain",
                ));
            } else if !self.domains.is_envoy {
                return self.forward(job, errand, now);
            }
            job.request = request.request_id.as_str().into();
            return Ok(Progress::Becomes(Task::Origin(Origin::new(request, view)?.into())));
        }
        let wish = errand.wish().map(|it| Wish::new(it, &view.config)).transpose()?;
        let chain = wish.clone().filter(|it| !it.asked.domains.is_empty());
        match (self.domains.config.as_ref(), chain) {
            (_, Some(_)) if self.is_parent() => Err(Status::failed_precondition(
                "a chain of domains is asked of the first of them, and not of a parent",
            )),
            _ if self.is_parent() => self.serve_errand(job, errand, wish, view, now),
            (None, _) => Err(Status::failed_precondition(
                "this cluster serves one domain alone, and has no parent and no children",
            )),
            (Some(_), Some(wish)) if self.domains.is_envoy => {
                Ok(Progress::Becomes(Task::Chain(self.chain_from_here(wish)?.into())))
            }
            (Some(config), None) if config.parents.is_empty() => {
                Err(Status::failed_precondition(format!("{} has no parent", config.name)))
            }
            _ => self.forward(job, errand, now),
        }
    }

    fn serve_errand(
        &mut self,
        job: &mut Job,
        errand: &Errand,
        wish: Option<Wish>,
        view: &View,
        now: Instant,
    ) -> Result<Progress, Status> {
        let task = match (&errand.request, wish) {
            (Request::Create(it), Some(wish)) => {
                job.request = it.request_id.as_str().into();
                Task::Setup(
                    Setup::new(Purpose::Create(it.name.as_str().into()), wish, errand).into(),
                )
            }
            (_, Some(wish)) => Task::Setup(Setup::new(Purpose::Compute, wish, errand).into()),
            (Request::Delete(it), _) => {
                job.request = it.request_id.as_str().into();
                Task::Teardown(Teardown::new(&it.name, errand.child))
            }
            _ => return self.read_realm(job, errand, view, now),
        };
        Ok(Progress::Becomes(task))
    }

    fn read_realm(
        &mut self,
        job: &mut Job,
        errand: &Errand,
        view: &View,
        now: Instant,
    ) -> Result<Progress, Status> {
        job.results().into_iter().try_for_each(|it| it.map(drop))?;
        if let Some(barrier) = self.freshen(job) {
            return Ok(barrier);
        }
        let map = self.map(view);
        let realm = self.realm(view);
        let response = match &errand.request {
            Request::Get(v1::GetServiceRequest { name }) => match realm.service(name, errand.child)
            {
                Some(service) => Response::Service(service),
                None if let Some(why) = realm.doubt_about(name) => return job.stall(why, now),
                None => {
                    return Err(Status::not_found(format!("there is no service called {name:?}")));
                }
            },
            Request::List(it) => Response::Services(realm.services(&it.page_token, errand.child)),
            Request::ListSites(_) => {
                Response::Sites(v1::ListSitesResponse { sites: realm.describe_sites() })
            }
            _ => {
                Response::Domains(v1::ListDomainsResponse { domains: realm.describe_domains(&map) })
            }
        };
        Ok(response.into())
    }

    /// Passes it to the envoy, or from there to the parent. Its id makes it safe to send again.
    fn forward(
        &mut self,
        job: &mut Job,
        errand: &Errand,
        now: Instant,
    ) -> Result<Progress, Status> {
        match job.results().pop() {
            Some(Ok(delivery)) => {
                return delivery
                    .into_answer()
                    .map(|(response, ero)| Progress::Done(Product::Answer(response, ero)));
            }
            Some(Err(why)) if why.code() == Code::Unavailable => return job.stall(why, now),
            Some(Err(why)) => return Err(why),
            None => {}
        }
        let left = job.deadline.saturating_duration_since(now + WAY_BACK);
        let parcel = parcel::Errand {
            request: Some(errand.request.clone()),
            timeout_ms: left.as_millis() as u32,
        };
        let mut request = request_with(Content::Errand(parcel), self.extension.0);
        request.rp.tlvs.push(Tlv::HierarchyFlags(errand.flags));
        let session = match self.domains.is_envoy {
            true => self.domains.links.up(Kind::ParentPcep).next(),
            // The request would only come back to us.
            false if self.primary().is_some_and(|it| it.envoy == self.name) => {
                return job.stall(
                    Status::unavailable("some head ends have not reported their LSPs yet"),
                    now,
                );
            }
            false => self.primary().and_then(|it| it.pcep),
        };
        let Some(session) = session else {
            let why = self.domains.links.problem(Kind::ParentPcep);
            return job.stall(
                Status::unavailable(format!(
                    "{} cannot reach its parent: {why}",
                    self.domains.name()
                )),
                now,
            );
        };

        self.call(job, session, request, job.deadline, now);
        Ok(Progress::Asked)
    }
}
