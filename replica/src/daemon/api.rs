//! The gRPC service. `pce.proto` is its contract.

use std::sync::Arc;
use std::time::{Duration, Instant};

use etalon_api::parcel::answer::Response as Said;
use etalon_api::parcel::errand::Request as Errand;
use etalon_api::v1::{self, pce_server::Pce};
use etalon_runtime::handle::Handle;
use etalon_runtime::incidents::Journal;
use etalon_runtime::telemetry::REQUESTS;
use etalon_runtime::{client, grpc};
use tokio::sync::{Notify, Semaphore};
use tonic::{Request, Response, Status};
use tracing::debug;

use super::watch::{self, Stream, Views};
use super::{Desk, meters};
use crate::view::is_for_table;
use crate::{Order, Outcome, View};

/// For a caller that sets no deadline, and the longest that one may set.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);
const LONGEST_TIMEOUT: Duration = Duration::from_secs(600);

/// Each holds a copy of the databases, and takes a core.
static PLANNERS: Semaphore = Semaphore::const_new(1);

type Answer<T> = Result<Response<T>, Status>;

pub(super) struct Service {
    pub(super) desk: Handle<Desk>,
    pub(super) views: Views,
    /// Notified when a caller has gone without its answer.
    pub(super) departures: Arc<Notify>,
    pub(super) journal: Journal,
    pub(super) metrics_port: Option<u32>,
}

struct Departure<'a>(Option<&'a Notify>);

impl Drop for Departure<'_> {
    fn drop(&mut self) {
        self.0.inspect(|departures| departures.notify_one());
    }
}

impl Service {
    /// Submits what `order` makes of a request, under its deadline, and answers from the outcome.
    async fn serve<T, U>(
        &self,
        method: &'static str,
        request: Request<T>,
        order: impl FnOnce(&T) -> Order,
        answer: impl FnOnce(Outcome, T) -> Result<U, Status>,
    ) -> Answer<U> {
        let began = Instant::now();
        let deadline =
            began + grpc::timeout_of(&request).unwrap_or(DEFAULT_TIMEOUT).min(LONGEST_TIMEOUT);
        let mut order = order(request.get_ref());
        let id = order.request_id_mut().map(|id| {
            if id.is_empty() {
                *id = client::request_id();
            }
            // One that is too long is about to be refused.
            format!("{id:.64}")
        });
        let mut departure = Departure(Some(&self.departures));
        let outcome =
            self.desk.defer(move |desk, reply, _| desk.submit(order, deadline, reply)).await?;
        departure.0.take();
        let answer = outcome.and_then(|outcome| answer(outcome, request.into_inner()));
        meters::count_request(method, answer.as_ref().err(), began.elapsed());
        if let Some(request_id) = id {
            let (code, seconds) =
                (meters::code_of(answer.as_ref().err()), began.elapsed().as_secs_f64());
            debug!(target: REQUESTS, request_id, method, code, seconds, "answered");
        }
        answer.map(Response::new)
    }

    async fn lsp<T: Clone>(
        &self,
        method: &'static str,
        request: Request<T>,
        order: fn(T) -> Order,
    ) -> Answer<v1::Lsp> {
        let answer = |outcome, _| match outcome {
            Outcome::Lsp(lsp) => Ok(*lsp),
            other => Err(mismatch(&other)),
        };
        self.serve(method, request, |request| order(request.clone()), answer).await
    }

    /// Answers from an up-to-date view.
    async fn read<T, U>(
        &self,
        method: &'static str,
        request: Request<T>,
        answer: impl FnOnce(View, T) -> Result<U, Status>,
    ) -> Answer<U> {
        let answer = |outcome, message| match outcome {
            Outcome::View(view) => answer(*view, message),
            other => Err(mismatch(&other)),
        };
        self.serve(method, request, |_| Order::Read, answer).await
    }

    /// The same for work that may take long, which must not hold up the sessions.
    async fn plan<T: Send + 'static, U: Send + 'static>(
        &self,
        method: &'static str,
        request: Request<T>,
        answer: fn(&View, &T) -> Result<U, Status>,
    ) -> Answer<U> {
        let failed = |error: &dyn std::error::Error| Status::internal(error.to_string());
        let turn = PLANNERS.acquire().await.map_err(|error| failed(&error))?;
        let (view, request) =
            self.read(method, request, |view, it| Ok((view, it))).await?.into_inner();
        let work = tokio::task::spawn_blocking(move || (answer(&view, &request), turn).0);
        work.await.map_err(|error| failed(&error))?.map(Response::new)
    }
}

fn mismatch(outcome: &Outcome) -> Status {
    Status::internal(format!("the wrong kind of outcome: {:?}", std::mem::discriminant(outcome)))
}

/// Serves `request` as the errand `$asked`, whose answer is `$said`.
macro_rules! errand {
    ($service:ident, $method:literal, $request:ident, $asked:ident => $said:ident) => {{
        let answer = |outcome, _| match outcome {
            Outcome::Answer(said) => match *said {
                Said::$said(answer) => Ok(answer),
                _ => Err(Status::internal("the parent has answered another question")),
            },
            other => Err(mismatch(&other)),
        };
        $service
            .serve($method, $request, |it| Order::Errand(Errand::$asked(Clone::clone(it))), answer)
            .await
    }};
}

#[tonic::async_trait]
impl Pce for Service {
    type WatchLspsStream = Stream<v1::WatchLspsResponse>;
    type WatchTopologyStream = Stream<v1::WatchTopologyResponse>;

    async fn create_lsp(&self, request: Request<v1::CreateLspRequest>) -> Answer<v1::Lsp> {
        self.lsp("CreateLsp", request, Order::Create).await
    }

    async fn update_lsp(&self, request: Request<v1::UpdateLspRequest>) -> Answer<v1::Lsp> {
        self.lsp("UpdateLsp", request, Order::Update).await
    }

    async fn protect_lsp(&self, request: Request<v1::ProtectLspRequest>) -> Answer<v1::Lsp> {
        self.lsp("ProtectLsp", request, Order::Protect).await
    }

    async fn move_lsp(&self, request: Request<v1::MoveLspRequest>) -> Answer<v1::Lsp> {
        self.lsp("MoveLsp", request, Order::Move).await
    }

    async fn delete_lsp(
        &self,
        request: Request<v1::DeleteLspRequest>,
    ) -> Answer<v1::DeleteLspResponse> {
        let answer = |outcome, _| match outcome {
            Outcome::Deleted(deleted) => Ok(v1::DeleteLspResponse { deleted }),
            other => Err(mismatch(&other)),
        };
        self.serve("DeleteLsp", request, |it| Order::Delete(it.clone()), answer).await
    }

    async fn get_lsp(&self, request: Request<v1::GetLspRequest>) -> Answer<v1::Lsp> {
        self.lsp("GetLsp", request, Order::Get).await
    }

    async fn list_lsps(
        &self,
        request: Request<v1::ListLspsRequest>,
    ) -> Answer<v1::ListLspsResponse> {
        match is_for_table(request.get_ref()) {
            true => self.plan("ListLsps", request, View::list).await,
            false => self.read("ListLsps", request, |view, request| view.list(&request)).await,
        }
    }

    async fn watch_lsps(
        &self,
        request: Request<v1::WatchLspsRequest>,
    ) -> Answer<Self::WatchLspsStream> {
        let later = self.views.subscribe();
        self.read("WatchLsps", request, |view, it| watch::lsps(view, later, it.filter)).await
    }

    async fn compute_path(
        &self,
        request: Request<v1::ComputePathRequest>,
    ) -> Answer<v1::ComputePathResponse> {
        self.read("ComputePath", request, |view, request| view.compute(&request)).await
    }

    async fn what_if(&self, request: Request<v1::WhatIfRequest>) -> Answer<v1::WhatIfResponse> {
        self.plan("WhatIf", request, View::what_if).await
    }

    async fn plan_moves(
        &self,
        request: Request<v1::PlanMovesRequest>,
    ) -> Answer<v1::PlanMovesResponse> {
        self.plan("PlanMoves", request, View::plan_moves).await
    }

    async fn get_topology(&self, request: Request<v1::GetTopologyRequest>) -> Answer<v1::Topology> {
        self.read("GetTopology", request, |view, _| Ok(view.topology())).await
    }

    async fn watch_topology(
        &self,
        request: Request<v1::WatchTopologyRequest>,
    ) -> Answer<Self::WatchTopologyStream> {
        let later = self.views.subscribe();
        self.read("WatchTopology", request, |view, _| Ok(watch::topology(view, later))).await
    }

    async fn create_service(
        &self,
        request: Request<v1::CreateServiceRequest>,
    ) -> Answer<v1::Service> {
        errand!(self, "CreateService", request, Create => Service)
    }

    async fn compute_service(
        &self,
        request: Request<v1::ComputeServiceRequest>,
    ) -> Answer<v1::Service> {
        errand!(self, "ComputeService", request, Compute => Service)
    }

    async fn delete_service(
        &self,
        request: Request<v1::DeleteServiceRequest>,
    ) -> Answer<v1::DeleteServiceResponse> {
        errand!(self, "DeleteService", request, Delete => Deleted)
    }

    async fn get_service(&self, request: Request<v1::GetServiceRequest>) -> Answer<v1::Service> {
        errand!(self, "GetService", request, Get => Service)
    }

    async fn list_services(
        &self,
        request: Request<v1::ListServicesRequest>,
    ) -> Answer<v1::ListServicesResponse> {
        errand!(self, "ListServices", request, List => Services)
    }

    async fn list_domains(
        &self,
        request: Request<v1::ListDomainsRequest>,
    ) -> Answer<v1::ListDomainsResponse> {
        errand!(self, "ListDomains", request, ListDomains => Domains)
    }

    async fn list_sites(
        &self,
        request: Request<v1::ListSitesRequest>,
    ) -> Answer<v1::ListSitesResponse> {
        errand!(self, "ListSites", request, ListSites => Sites)
    }

    async fn list_routes(
        &self,
        request: Request<v1::ListRoutesRequest>,
    ) -> Answer<v1::ListRoutesResponse> {
        self.plan("ListRoutes", request, View::routes).await
    }

    async fn get_replica_status(
        &self,
        _: Request<v1::GetReplicaStatusRequest>,
    ) -> Answer<v1::ReplicaStatus> {
        let (status, reshaped) =
            self.desk.call(|desk, _| (desk.replica.status(), desk.replica.reshaped())).await?;
        Ok(Response::new(v1::ReplicaStatus {
            pid: Some(std::process::id()),
            events: self.journal.events(),
            metrics_port: self.metrics_port,
            topology_age_seconds: reshaped.map_or(0.0, |it| it.elapsed().as_secs_f64()),
            ..status
        }))
    }

    async fn drain_replica(
        &self,
        request: Request<v1::DrainReplicaRequest>,
    ) -> Answer<v1::ReplicaStatus> {
        self.desk.call(|desk, now| desk.replica.drain(now)).await?;
        self.get_replica_status(request.map(|_| v1::GetReplicaStatusRequest {})).await
    }
}
