//! A reflector that only keeps its list of replicas.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use etalon_api::v1::reflector_server::Reflector;
use etalon_api::v1::{
    self, ActivateReplicaRequest, ActivateReplicaResponse, ActivatedReplica,
    DeactivateReplicaRequest, DeactivateReplicaResponse, GetReflectorStatusRequest,
    ListReplicasRequest, ListReplicasResponse, ReflectorStatus, ReplicaEndpoints,
};
use tonic::{Request, Response, Status};

type Answer<T> = Result<Response<T>, Status>;

#[derive(Clone, Default)]
pub(crate) struct ListKeeper(Arc<Mutex<BTreeMap<String, ReplicaEndpoints>>>);

impl ListKeeper {
    pub(crate) fn names(&self) -> Vec<String> {
        self.0.lock().unwrap().keys().cloned().collect()
    }

    pub(crate) fn forget(&self) {
        self.0.lock().unwrap().clear();
    }
}

#[tonic::async_trait]
impl Reflector for ListKeeper {
    async fn activate_replica(
        &self,
        request: Request<ActivateReplicaRequest>,
    ) -> Answer<ActivateReplicaResponse> {
        let replica = request.into_inner().replica.unwrap();
        self.0.lock().unwrap().insert(replica.name.clone(), replica);
        Ok(Response::new(ActivateReplicaResponse {}))
    }

    async fn deactivate_replica(
        &self,
        request: Request<DeactivateReplicaRequest>,
    ) -> Answer<DeactivateReplicaResponse> {
        self.0.lock().unwrap().remove(&request.into_inner().name);
        Ok(Response::new(DeactivateReplicaResponse {}))
    }

    async fn list_replicas(&self, _: Request<ListReplicasRequest>) -> Answer<ListReplicasResponse> {
        let listed = |it: &ReplicaEndpoints| ActivatedReplica {
            endpoints: Some(it.clone()),
            serving: false,
        };
        let replicas = self.0.lock().unwrap().values().map(listed).collect();
        Ok(Response::new(ListReplicasResponse { replicas }))
    }

    async fn get_reflector_status(
        &self,
        _: Request<GetReflectorStatusRequest>,
    ) -> Answer<ReflectorStatus> {
        Ok(Response::new(ReflectorStatus { name: "keeper".into(), ..Default::default() }))
    }

    async fn get_digests(
        &self,
        _: Request<v1::GetDigestsRequest>,
    ) -> Answer<v1::GetDigestsResponse> {
        Err(Status::unimplemented("it has no databases"))
    }

    async fn resynchronise_replica(
        &self,
        _: Request<v1::ResynchroniseReplicaRequest>,
    ) -> Answer<v1::ResynchroniseReplicaResponse> {
        Err(Status::unimplemented("it has no databases"))
    }

    async fn offer_sites(
        &self,
        _: Request<v1::OfferSitesRequest>,
    ) -> Answer<v1::OfferSitesResponse> {
        Ok(Response::new(v1::OfferSitesResponse {}))
    }

    async fn list_head_ends(
        &self,
        _: Request<v1::ListHeadEndsRequest>,
    ) -> Answer<v1::ListHeadEndsResponse> {
        Err(Status::unimplemented("it has no databases"))
    }

    async fn forget_head_end(
        &self,
        _: Request<v1::ForgetHeadEndRequest>,
    ) -> Answer<v1::ForgetHeadEndResponse> {
        Err(Status::unimplemented("it has no databases"))
    }
}
