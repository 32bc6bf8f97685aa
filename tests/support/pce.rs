//! The replicas' API, with one short method for each call.

use etalon_api::Rate;
use etalon_api::v1::{
    ComputePathRequest, CreateLspRequest, CreateServiceRequest, DeleteLspRequest,
    DeleteServiceRequest, Demand, GetLspRequest, GetTopologyRequest, ListLspsRequest,
    ListLspsResponse, Lsp, LspFilter, Path, Service, Topology, UpdateLspRequest, WatchLspsRequest,
    WatchLspsResponse, WatchTopologyRequest, WatchTopologyResponse,
};
use etalon_runtime::client::{Client, request_id};
use tonic::{Status, Streaming};

type Answer<T> = Result<T, Status>;

/// Calls a method through the product's own client, which retries while replicas are unavailable.
macro_rules! call {
    ($pce:expr, $method:ident, $request:expr) => {
        $pce.0.call($request, |mut pce, call| async move { pce.$method(call).await }).await
    };
}

pub(crate) fn gbps(rate: u32) -> Demand {
    Demand::rate(Rate::from_gbps(rate))
}

pub(crate) fn width(m: u32) -> Demand {
    Demand::width(m)
}

#[derive(Clone)]
pub(crate) struct Pce(pub(super) Client);

impl Pce {
    pub(crate) async fn create(&self, name: &str, ends: [&str; 2], demand: Demand) -> Answer<Lsp> {
        self.create_as(&request_id(), name, ends, demand).await
    }

    /// As the request with this `id`.
    pub(crate) async fn create_as(
        &self,
        id: &str,
        name: &str,
        ends: [&str; 2],
        demand: Demand,
    ) -> Answer<Lsp> {
        let [source, destination] = ends.map(String::from);
        let (name, demand, request_id) = (name.into(), Some(demand), id.into());
        call!(
            self,
            create_lsp,
            CreateLspRequest {
                name,
                source,
                destination,
                demand,
                request_id,
                ..Default::default()
            }
        )
    }

    pub(crate) async fn change(&self, name: &str, demand: Demand) -> Answer<Lsp> {
        let (name, demand, request_id) = (name.into(), Some(demand), request_id());
        call!(self, update_lsp, UpdateLspRequest { name, demand, request_id, ..Default::default() })
    }

    /// Says whether there was anything to delete.
    pub(crate) async fn delete(&self, name: &str) -> Answer<bool> {
        let (name, request_id) = (name.into(), request_id());
        let request = DeleteLspRequest { name, request_id, ..Default::default() };
        Ok(call!(self, delete_lsp, request)?.deleted)
    }

    pub(crate) async fn get(&self, name: &str) -> Answer<Lsp> {
        call!(self, get_lsp, GetLspRequest { name: name.into(), ..Default::default() })
    }

    pub(crate) async fn page(&self, request: ListLspsRequest) -> Answer<ListLspsResponse> {
        call!(self, list_lsps, request)
    }

    pub(crate) async fn create_service(
        &self,
        name: &str,
        ends: [&str; 2],
        demand: Demand,
    ) -> Answer<Service> {
        let [source, destination] = ends.map(String::from);
        let (name, demand, request_id) = (name.into(), Some(demand), request_id());
        let request = CreateServiceRequest {
            name,
            source,
            destination,
            demand,
            request_id,
            ..Default::default()
        };
        call!(self, create_service, request)
    }

    pub(crate) async fn delete_service(&self, name: &str) -> Answer<bool> {
        let request = DeleteServiceRequest { name: name.into(), request_id: request_id() };
        Ok(call!(self, delete_service, request)?.deleted)
    }

    /// From all pages.
    pub(crate) async fn list(&self, filter: LspFilter) -> Answer<Vec<Lsp>> {
        let mut request = ListLspsRequest { filter: Some(filter), ..Default::default() };
        let mut lsps = Vec::new();
        loop {
            let page = self.page(request.clone()).await?;
            lsps.extend(page.lsps);
            if page.next_page_token.is_empty() {
                return Ok(lsps);
            }
            request.page_token = page.next_page_token;
        }
    }

    pub(crate) async fn lsps(&self) -> Answer<Vec<Lsp>> {
        self.list(LspFilter::default()).await
    }

    pub(crate) async fn paths(&self, ends: [&str; 2], demand: Demand) -> Answer<Vec<Path>> {
        let [source, destination] = ends.map(String::from);
        let request =
            ComputePathRequest { source, destination, demand: Some(demand), ..Default::default() };
        Ok(call!(self, compute_path, request)?.paths)
    }

    pub(crate) async fn topology(&self) -> Answer<Topology> {
        call!(self, get_topology, GetTopologyRequest {})
    }

    pub(crate) async fn watch(&self, filter: LspFilter) -> Answer<Streaming<WatchLspsResponse>> {
        call!(self, watch_lsps, WatchLspsRequest { filter: Some(filter) })
    }

    pub(crate) async fn watch_topology(&self) -> Answer<Streaming<WatchTopologyResponse>> {
        call!(self, watch_topology, WatchTopologyRequest {})
    }
}
