use etalon_api::v1::{
    GetLayersRequest, Layers, ListPacketServicesRequest, ListRoutesRequest, ListRoutesResponse,
    ListServicesRequest, PacketService, Service,
};
use tonic::Status;

use super::Client;

impl Client {
    /// The orchestrator's services.
    pub async fn packet_services(&self) -> Result<Vec<PacketService>, Status> {
        let listed = self.ask_leader(|mut it| async move {
            it.list_packet_services(ListPacketServicesRequest {}).await
        });
        Ok(listed.await?.services)
    }

    /// The orchestrator's domains and logical links.
    pub async fn layers(&self) -> Result<Layers, Status> {
        self.ask_leader(|mut it| async move { it.get_layers(GetLayersRequest {}).await }).await
    }
    /// The services across domains, from all pages.
    pub async fn services(&self) -> Result<Vec<Service>, Status> {
        let (mut services, mut request) = (Vec::new(), ListServicesRequest::default());
        loop {
            let page = self
                .call(request, |mut pce, it| async move { pce.list_services(it).await })
                .await?;
            services.extend(page.services);
            if page.next_page_token.is_empty() {
                return Ok(services);
            }
            request = ListServicesRequest { page_token: page.next_page_token };
        }
    }

    /// All pages, as one.
    pub async fn routes(
        &self,
        mut request: ListRoutesRequest,
    ) -> Result<ListRoutesResponse, Status> {
        let mut routes = Vec::new();
        loop {
            let mut page = self
                .call(request.clone(), |mut pce, it| async move { pce.list_routes(it).await })
                .await?;
            routes.append(&mut page.routes);
            if page.next_page_token.is_empty() {
                return Ok(ListRoutesResponse { routes, ..page });
            }
            request.page_token = page.next_page_token;
        }
    }
}
