//! The gRPC service.

use std::path::PathBuf;

use etalon_api::v1::{
    ActivateReplicaRequest, ActivateReplicaResponse, ActivatedReplica, DeactivateReplicaRequest,
    DeactivateReplicaResponse, ForgetHeadEndRequest, ForgetHeadEndResponse, GetDigestsRequest,
    GetDigestsResponse, GetReflectorStatusRequest, ListHeadEndsRequest, ListHeadEndsResponse,
    ListReplicasRequest, ListReplicasResponse, OfferSitesRequest, OfferSitesResponse,
    ReflectorStatus, ReplicaEndpoints, ResynchroniseReplicaRequest, ResynchroniseReplicaResponse,
    reflector_server,
};
use etalon_runtime::handle::Handle;
use etalon_runtime::incidents::Journal;
use etalon_runtime::settings;
use tokio::sync::Mutex;
use tonic::{Request, Response, Status};

use super::roster::Roster;
use crate::{Endpoints, Reflector};

const MAX_REPLICAS: usize = 256;

type Answer<T> = Result<Response<T>, Status>;

pub(super) struct Service {
    pub(super) reflector: Handle<Reflector>,
    /// Held until the core has a change too, so that the file and the core agree.
    pub(super) roster: Mutex<Roster>,
    pub(super) roster_file: PathBuf,
    pub(super) journal: Journal,
}

impl Service {
    /// Activates a replica, or with no `endpoints` deactivates it.
    async fn set(&self, name: String, endpoints: Option<Endpoints>) -> Result<(), Status> {
        let mut roster = self.roster.lock().await;
        let mut wanted = roster.clone();
        wanted.replicas.remove(&name);
        wanted.replicas.extend(endpoints.map(|endpoints| (name.clone(), endpoints)));
        if wanted.replicas.len() > MAX_REPLICAS {
            return Err(Status::resource_exhausted(format!(
                "{MAX_REPLICAS} replicas are active already"
            )));
        }
        if wanted != *roster {
            let (file, contents) = (self.roster_file.clone(), wanted.clone());
            let saved = tokio::task::spawn_blocking(move || settings::save(&file, &contents)).await;
            let saved = saved.unwrap_or_else(|error| Err(error.into()));
            saved.map_err(|error| Status::internal(format!("{error:#}")))?;
            *roster = wanted;
        }
        let apply = move |reflector: &mut Reflector, now| match endpoints {
            Some(endpoints) => reflector.activate(&name, endpoints, now),
            None => reflector.deactivate(&name, now),
        };
        self.reflector.call(apply).await
    }
}

#[tonic::async_trait]
impl reflector_server::Reflector for Service {
    async fn activate_replica(
        &self,
        request: Request<ActivateReplicaRequest>,
    ) -> Answer<ActivateReplicaResponse> {
        let replica = request.into_inner().replica.unwrap_or_default();
        if !(1..=255).contains(&replica.name.len()) || replica.name.contains(char::is_control) {
            return Err(Status::invalid_argument(
                "a replica's name is 1 to 255 bytes, with no control characters",
            ));
        }
        let address = |field, text: &str| {
            text.parse().map_err(|_| {
                Status::invalid_argument(format!("{field} is not an IP address and a port"))
            })
        };
        let endpoints = Endpoints {
            api: address("api", &replica.api)?,
            pcep: address("pcep", &replica.pcep)?,
            bgp_ls: address("bgp_ls", &replica.bgp_ls)?,
        };
        self.set(replica.name, Some(endpoints)).await?;
        Ok(Response::new(ActivateReplicaResponse {}))
    }

    async fn deactivate_replica(
        &self,
        request: Request<DeactivateReplicaRequest>,
    ) -> Answer<DeactivateReplicaResponse> {
        self.set(request.into_inner().name, None).await?;
        Ok(Response::new(DeactivateReplicaResponse {}))
    }

    async fn list_replicas(&self, _: Request<ListReplicasRequest>) -> Answer<ListReplicasResponse> {
        let describe = |(name, at, serving): (&str, Endpoints, bool)| {
            let [api, pcep, bgp_ls] = [at.api, at.pcep, at.bgp_ls].map(|it| it.to_string());
            let endpoints = Some(ReplicaEndpoints { name: name.to_owned(), api, pcep, bgp_ls });
            ActivatedReplica { endpoints, serving }
        };
        let replicas =
            self.reflector.call(move |it, _| it.replicas().map(describe).collect()).await?;
        Ok(Response::new(ListReplicasResponse { replicas }))
    }

    async fn get_digests(&self, request: Request<GetDigestsRequest>) -> Answer<GetDigestsResponse> {
        self.reflector.call(|it, _| it.digests(request.into_inner())).await.map(Response::new)
    }

    async fn resynchronise_replica(
        &self,
        request: Request<ResynchroniseReplicaRequest>,
    ) -> Answer<ResynchroniseReplicaResponse> {
        let name = request.into_inner().name;
        match self.reflector.call(move |it, now| it.resynchronise(&name, now)).await? {
            true => Ok(Response::new(ResynchroniseReplicaResponse {})),
            false => Err(Status::not_found("no replica of that name is activated")),
        }
    }

    async fn list_head_ends(
        &self,
        _: Request<ListHeadEndsRequest>,
    ) -> Answer<ListHeadEndsResponse> {
        let head_ends = self.reflector.call(|it, _| it.head_ends()).await?;
        Ok(Response::new(ListHeadEndsResponse { head_ends }))
    }

    async fn forget_head_end(
        &self,
        request: Request<ForgetHeadEndRequest>,
    ) -> Answer<ForgetHeadEndResponse> {
        let name = request.into_inner().name;
        let forgotten = self.reflector.call(move |it, now| it.forget(&name, now)).await??;
        Ok(Response::new(ForgetHeadEndResponse { forgotten }))
    }

    async fn offer_sites(&self, request: Request<OfferSitesRequest>) -> Answer<OfferSitesResponse> {
        let offers = request.into_inner().offers;
        self.reflector.call(|it, now| it.offer_sites(offers, now)).await??;
        Ok(Response::new(OfferSitesResponse {}))
    }

    async fn get_reflector_status(
        &self,
        _: Request<GetReflectorStatusRequest>,
    ) -> Answer<ReflectorStatus> {
        let status = self.reflector.call(|reflector, _| reflector.status()).await?;
        Ok(Response::new(ReflectorStatus {
            pid: Some(std::process::id()),
            events: self.journal.events(),
            ..status
        }))
    }
}
