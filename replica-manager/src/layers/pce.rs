//! The driver for this cluster's own optical network, which it learns by BGP-LS and programs by
//! PCInitiate. If it is a parent, that is all its children's.

use etalon_api::Rate;
use etalon_api::v1::{self, LspState};
use etalon_orchestrator::{
    DomainConfig, Driver, Holding, LIGHTPATH_PREFIX, Segment, Survey, lightpath_name, lightpath_of,
};
use etalon_runtime::client::{Client, request_id};
use tonic::Status;

pub(super) struct Pce {
    client: Client,
    is_parent: bool,
}

impl Pce {
    pub(super) fn new(client: &Client, domain: &DomainConfig) -> Self {
        // The client's own error tells more than that time is up.
        Self { client: client.with_timeout(domain.timeout() * 9 / 10), is_parent: domain.parent }
    }

    /// One page of lightpaths, with their names, and the token of the next.
    async fn page(&self, page_token: String) -> Result<(Vec<(String, Holding)>, String), Status> {
        if self.is_parent {
            // A token is the name to start from.
            let request =
                v1::ListServicesRequest { page_token: page_token.max(LIGHTPATH_PREFIX.into()) };
            let page = self
                .client
                .call(request, |mut pce, it| async move { pce.list_services(it).await })
                .await?;
            let next = Some(page.next_page_token).filter(|it| it.starts_with(LIGHTPATH_PREFIX));
            return Ok((
                page.services.into_iter().map(of_service).collect(),
                next.unwrap_or_default(),
            ));
        }
        let filter =
            Some(v1::LspFilter { name_prefix: LIGHTPATH_PREFIX.into(), ..Default::default() });
        let request = v1::ListLspsRequest { filter, page_token, ..Default::default() };
        let page =
            self.client.call(request, |mut pce, it| async move { pce.list_lsps(it).await }).await?;
        Ok((page.lsps.into_iter().map(of_lsp).collect(), page.next_page_token))
    }
}

#[tonic::async_trait]
impl Driver for Pce {
    async fn survey(&self) -> Result<Survey, Status> {
        let (mut survey, mut token) = (Survey::default(), String::new());
        loop {
            let (page, next) = self.page(token).await?;
            survey
                .holdings
                .extend(page.into_iter().filter_map(|(name, it)| Some((lightpath_of(&name)?, it))));
            if next.is_empty() {
                return Ok(survey);
            }
            token = next;
        }
    }

    async fn install(&self, Segment { id, rate_bps, hops }: &Segment) -> Result<Holding, Status> {
        let [source, destination] =
            [hops.first(), hops.last()].map(|it| it.map(|it| it.node.clone()).unwrap_or_default());
        let (name, request_id) = (lightpath_name(*id), request_id());
        let demand = Some(v1::Demand::rate(Rate::from_bps(*rate_bps)));
        let (_, holding) = if self.is_parent {
            let request = v1::CreateServiceRequest {
                name,
                source,
                destination,
                demand,
                request_id,
                ..Default::default()
            };
            of_service(
                self.client
                    .call(request, |mut pce, it| async move { pce.create_service(it).await })
                    .await?,
            )
        } else {
            let request = v1::CreateLspRequest {
                name,
                source,
                destination,
                demand,
                request_id,
                ..Default::default()
            };
            of_lsp(
                self.client
                    .call(request, |mut pce, it| async move { pce.create_lsp(it).await })
                    .await?,
            )
        };
        Ok(holding)
    }

    async fn remove(&self, id: u64) -> Result<(), Status> {
        let (name, request_id) = (lightpath_name(id), request_id());
        if self.is_parent {
            let request = v1::DeleteServiceRequest { name, request_id };
            return self
                .client
                .call(request, |mut pce, it| async move { pce.delete_service(it).await })
                .await
                .map(drop);
        }
        let request = v1::DeleteLspRequest { name, request_id, ..Default::default() };
        self.client
            .call(request, |mut pce, it| async move { pce.delete_lsp(it).await })
            .await
            .map(drop)
    }
}

fn of_service(service: v1::Service) -> (String, Holding) {
    let is_down = service.state() == LspState::Down;
    let route = service.segments.into_iter().flat_map(|it| it.route).collect();
    (service.name, Holding { hops: 2, route, is_down })
}

fn of_lsp(lsp: v1::Lsp) -> (String, Holding) {
    let is_down = lsp.state() == LspState::Down;
    (lsp.name, Holding { hops: 2, route: lsp.route, is_down })
}
