//! The gRPC service, which hands each call to the task that owns the network.

use std::time::Duration;

use etalon_api::v1::emulator_server::Emulator;
use etalon_api::v1::{
    EmulatorStatus, FibreRequest, FibreResponse, GetEmulatorStatusRequest, ListNetworkLspsRequest,
    ListNetworkLspsResponse, RestartHeadEndRequest, RestartHeadEndResponse, SetForeignSlotRequest,
    SetForeignSlotResponse,
};
use etalon_runtime::handle::Handle;
use tonic::{Request, Response, Status};

use crate::network::Network;

const MAX_DOWNTIME: Duration = Duration::from_hours(24);

type Answer<T> = Result<Response<T>, Status>;

pub(crate) struct Service(pub(crate) Handle<Network>);

#[tonic::async_trait]
impl Emulator for Service {
    async fn list_network_lsps(
        &self,
        _: Request<ListNetworkLspsRequest>,
    ) -> Answer<ListNetworkLspsResponse> {
        let lsps = self.0.call(|network, _| network.list_lsps()).await?;
        Ok(Response::new(ListNetworkLspsResponse { lsps }))
    }

    async fn cut_fibre(&self, request: Request<FibreRequest>) -> Answer<FibreResponse> {
        let FibreRequest { a, b } = request.into_inner();
        let lsps = self.0.call(move |network, now| network.cut(&a, &b, now)).await??;
        Ok(Response::new(FibreResponse { lsps }))
    }

    async fn mend_fibre(&self, request: Request<FibreRequest>) -> Answer<FibreResponse> {
        let FibreRequest { a, b } = request.into_inner();
        let lsps = self.0.call(move |network, now| network.mend(&a, &b, now)).await??;
        Ok(Response::new(FibreResponse { lsps }))
    }

    async fn set_foreign_slot(
        &self,
        request: Request<SetForeignSlotRequest>,
    ) -> Answer<SetForeignSlotResponse> {
        self.0.call(|network, now| network.set_foreign_slot(request.into_inner(), now)).await??;
        Ok(Response::new(SetForeignSlotResponse {}))
    }

    async fn restart_head_end(
        &self,
        request: Request<RestartHeadEndRequest>,
    ) -> Answer<RestartHeadEndResponse> {
        let RestartHeadEndRequest { node, downtime_seconds } = request.into_inner();
        let downtime = Duration::try_from_secs_f64(downtime_seconds)
            .ok()
            .filter(|it| *it <= MAX_DOWNTIME)
            .ok_or_else(|| {
                Status::invalid_argument("the downtime is not between 0 and 24 hours")
            })?;
        self.0.call(move |network, now| network.restart(&node, downtime, now)).await??;
        Ok(Response::new(RestartHeadEndResponse {}))
    }

    async fn get_emulator_status(
        &self,
        _: Request<GetEmulatorStatusRequest>,
    ) -> Answer<EmulatorStatus> {
        self.0.call(|network, _| network.status()).await.map(Response::new)
    }
}
