use etalon_api::v1::{ListServicesRequest, Service};
use tonic::Status;

use super::Client;

impl Client {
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
}
