//! The gRPC admin API.

mod demo;
mod images;
mod status;

use std::sync::Arc;
use std::time::Duration;

use etalon_api::v1::manager_server::Manager;
use etalon_api::v1::{self, Backup, ClusterStatus, Image};
use etalon_orchestrator::Orchestrator;
use etalon_runtime::access::Caller;
use tokio::sync::{mpsc, oneshot, watch};
use tonic::{Request, Response, Status, Streaming};

use crate::Shared;
use crate::reconciler::{self, Overview, Stored, Wish};
use crate::sites::Site;
use crate::state::{State, spec_of};
use crate::tokens::{Token, Tokens};

const BRIEFING_TIMEOUT: Duration = Duration::from_secs(5);

type Answer<T> = Result<Response<T>, Status>;

pub(crate) struct Api {
    pub(crate) shared: Arc<Shared>,
    pub(crate) overview: watch::Receiver<Overview>,
    pub(crate) requests: mpsc::Sender<reconciler::Request>,
}

impl Api {
    /// Returns the number of the last event before it.
    async fn store(&self, wish: Wish) -> Result<u64, Status> {
        let (stored, outcome) = oneshot::channel();
        self.requests.send((wish, stored)).await.map_err(|_| self.not_leading())?;
        outcome.await.map_err(|_| self.not_leading())?
    }

    /// Waits until the members have been told such tokens, and returns those that did not answer.
    async fn briefed(&self, are_new: impl Fn(&Tokens) -> bool) -> Vec<String> {
        let mut briefed = self.shared.briefed.subscribe();
        match tokio::time::timeout(BRIEFING_TIMEOUT, briefed.wait_for(|it| are_new(&it.tokens)))
            .await
        {
            Ok(Ok(briefed)) => briefed.unreached.clone(),
            _ => vec!["every member".into()],
        }
    }

    /// Stores a site, or that there is none, and gives the reflectors time to hear of it.
    async fn change_site(&self, name: String, site: Option<Site>) -> Result<(), Status> {
        let mut offered = self.shared.offered.subscribe();
        self.store(Wish::Site(name.clone(), site.clone())).await?;
        let told = offered.wait_for(|it| it.get(&name) == site.as_ref());
        let _later_if_not_now = tokio::time::timeout(BRIEFING_TIMEOUT, told).await;
        Ok(())
    }

    fn read<T>(&self, read: impl FnOnce(&Stored) -> Result<T, String>) -> Answer<T> {
        let stored = self.overview.borrow().stored.clone().ok_or_else(|| self.not_leading())?;
        read(&stored).map(Response::new).map_err(Status::internal)
    }

    /// A new leader's has first to look at its domains.
    async fn orchestrator(&self) -> Result<Orchestrator, Status> {
        if self.shared.settings.layers.is_none() {
            return Err(Status::failed_precondition(
                "packet services need [layers] in the manager's settings",
            ));
        }
        self.read(|_| Ok(()))?;
        let mut hosted = self.shared.orchestrator.subscribe();
        let ready = tokio::time::timeout(BRIEFING_TIMEOUT, hosted.wait_for(Option::is_some)).await;
        let ready = ready.ok().and_then(|it| it.ok()?.clone());
        ready.unwrap_or_else(|| {
            Err(Status::unavailable("the orchestrator is waiting for its domains"))
        })
    }

    fn not_leading(&self) -> Status {
        let why = self.overview.borrow().problem.as_ref().map(|it| format!(": {it}"));
        let name = &self.shared.settings.name;
        Status::unavailable(format!("{name} is not the leader{}", why.unwrap_or_default()))
    }
}

#[tonic::async_trait]
impl Manager for Api {
    async fn get_cluster_status(
        &self,
        _: Request<v1::GetClusterStatusRequest>,
    ) -> Answer<ClusterStatus> {
        let overview = self.overview.borrow().clone();
        Ok(Response::new(status::gather(&self.shared, overview).await))
    }

    async fn apply_spec(&self, request: Request<v1::Spec>) -> Answer<v1::ApplySpecResponse> {
        let spec = request.into_inner().try_into().map_err(Status::invalid_argument)?;
        let last_event = self.store(Wish::Apply(spec)).await?;
        Ok(Response::new(v1::ApplySpecResponse { last_event }))
    }

    async fn get_spec(&self, _: Request<v1::GetSpecRequest>) -> Answer<v1::Spec> {
        self.read(|stored| spec_of(&stored.groups).map(Into::into))
    }

    async fn scale_replicas(
        &self,
        request: Request<v1::ScaleReplicasRequest>,
    ) -> Answer<v1::ScaleReplicasResponse> {
        let v1::ScaleReplicasRequest { count, group } = request.into_inner();
        self.store(Wish::Scale { group, count }).await?;
        Ok(Response::new(v1::ScaleReplicasResponse { wanted_replicas: count }))
    }

    async fn replace_replica(
        &self,
        request: Request<v1::ReplaceReplicaRequest>,
    ) -> Answer<v1::ReplaceReplicaResponse> {
        self.store(Wish::Replace(request.into_inner().name)).await?;
        Ok(Response::new(v1::ReplaceReplicaResponse {}))
    }

    async fn list_events(
        &self,
        request: Request<v1::ListEventsRequest>,
    ) -> Answer<v1::ListEventsResponse> {
        self.read(|stored| {
            let later = stored.state.events.iter().filter(|it| it.number > request.get_ref().after);
            Ok(v1::ListEventsResponse { events: later.cloned().map(Into::into).collect() })
        })
    }

    async fn list_images(
        &self,
        request: Request<v1::ListImagesRequest>,
    ) -> Answer<v1::ListImagesResponse> {
        let images = images::list(&self.shared, &request.get_ref().cloud).await?;
        Ok(Response::new(v1::ListImagesResponse { images }))
    }

    async fn upload_image(
        &self,
        request: Request<Streaming<v1::UploadImageRequest>>,
    ) -> Answer<Image> {
        // In a task of its own, which goes on to clear up if the caller goes.
        let upload = tokio::spawn(images::upload(self.shared.clone(), request.into_inner()));
        upload.await.map_err(|_| Status::unavailable("the manager is stopping"))?.map(Response::new)
    }

    async fn create_token(
        &self,
        request: Request<v1::CreateTokenRequest>,
    ) -> Answer<v1::CreateTokenResponse> {
        let creator = request.extensions().get::<Caller>().map_or("", |it| &it.name);
        let ((token, secret), name) =
            (Token::make(request.get_ref(), creator)?, &request.get_ref().name);
        self.store(Wish::AddToken(name.clone(), token.clone())).await?;
        self.briefed(|tokens| tokens.get(name) == Some(&token)).await;
        Ok(Response::new(v1::CreateTokenResponse { token: Some(token.describe(name)), secret }))
    }

    async fn list_tokens(
        &self,
        _: Request<v1::ListTokensRequest>,
    ) -> Answer<v1::ListTokensResponse> {
        self.read(|stored| {
            Ok(v1::ListTokensResponse { tokens: stored.state.tokens.valid().collect() })
        })
    }

    async fn revoke_token(
        &self,
        request: Request<v1::RevokeTokenRequest>,
    ) -> Answer<v1::RevokeTokenResponse> {
        let name = request.into_inner().name;
        self.store(Wish::RevokeToken(name.clone())).await?;
        let unreached = self.briefed(|tokens| tokens.get(&name).is_none()).await;
        Ok(Response::new(v1::RevokeTokenResponse { unreached }))
    }

    async fn list_audit(
        &self,
        request: Request<v1::ListAuditRequest>,
    ) -> Answer<v1::ListAuditResponse> {
        let entries = self.shared.store.audit(request.get_ref()).await;
        let entries = entries.map_err(|error| Status::unavailable(format!("{error:#}")))?;
        Ok(Response::new(v1::ListAuditResponse { entries }))
    }

    async fn kill_member(
        &self,
        request: Request<v1::KillMemberRequest>,
    ) -> Answer<v1::KillMemberResponse> {
        demo::kill_member(&self.shared, &request.get_ref().name).await?;
        Ok(Response::new(v1::KillMemberResponse {}))
    }

    async fn advertise_site(
        &self,
        request: Request<v1::AdvertiseSiteRequest>,
    ) -> Answer<v1::AdvertiseSiteResponse> {
        self.read(|_| Ok(()))?;
        let (site, offer) = Site::admit(&self.shared, request.into_inner()).await?;
        self.change_site(offer.name.clone(), Some(site)).await?;
        Ok(Response::new(v1::AdvertiseSiteResponse { offer: Some(offer) }))
    }

    async fn withdraw_site(
        &self,
        request: Request<v1::WithdrawSiteRequest>,
    ) -> Answer<v1::WithdrawSiteResponse> {
        let name = request.into_inner().name;
        let answer = self.read(|it| {
            Ok(v1::WithdrawSiteResponse { withdrawn: it.state.sites.contains_key(&name) })
        })?;
        self.change_site(name, None).await?;
        Ok(answer)
    }

    async fn create_packet_service(
        &self,
        request: Request<v1::CreatePacketServiceRequest>,
    ) -> Answer<v1::PacketService> {
        self.orchestrator().await?.create(request.into_inner()).await.map(Response::new)
    }

    async fn delete_packet_service(
        &self,
        request: Request<v1::DeletePacketServiceRequest>,
    ) -> Answer<v1::DeleteServiceResponse> {
        let deleted = self.orchestrator().await?.delete(request.into_inner().name).await?;
        Ok(Response::new(v1::DeleteServiceResponse { deleted }))
    }

    async fn get_packet_service(
        &self,
        request: Request<v1::GetPacketServiceRequest>,
    ) -> Answer<v1::PacketService> {
        self.orchestrator().await?.service(&request.get_ref().name).await.map(Response::new)
    }

    async fn list_packet_services(
        &self,
        _: Request<v1::ListPacketServicesRequest>,
    ) -> Answer<v1::ListPacketServicesResponse> {
        let services = self.orchestrator().await?.services().await;
        Ok(Response::new(v1::ListPacketServicesResponse { services }))
    }

    async fn get_layers(&self, _: Request<v1::GetLayersRequest>) -> Answer<v1::Layers> {
        Ok(Response::new(self.orchestrator().await?.layers().await))
    }

    async fn get_backup(&self, _: Request<v1::GetBackupRequest>) -> Answer<Backup> {
        self.read(|stored| {
            Ok(Backup { state: stored.state.to_backup().map_err(|it| it.to_string())? })
        })
    }

    async fn restore_backup(&self, request: Request<Backup>) -> Answer<v1::RestoreBackupResponse> {
        let state = State::from_json(request.get_ref().state.as_bytes())
            .map_err(|why| Status::invalid_argument(format!("cannot use the backup: {why:#}")))?;
        self.store(Wish::Restore(state)).await?;
        Ok(Response::new(v1::RestoreBackupResponse {}))
    }
}
