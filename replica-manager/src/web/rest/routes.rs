//! Which method each route calls, and on which member.

use std::time::Duration;

use axum::Json;
use axum::http::Method;
use axum::response::{IntoResponse, Response};
use etalon_api::v1::reflector_client::ReflectorClient;
use etalon_api::v1::{ClusterStatus, GetClusterStatusRequest, MemberState};
use etalon_runtime::client::Client;
use etalon_runtime::grpc::{self, Channel};
use futures_util::StreamExt;
use futures_util::future::BoxFuture;
use futures_util::stream::FuturesUnordered;
use prost_reflect::{MessageDescriptor, MethodDescriptor};
use tonic::{Request, Status};

use super::{API, Input};

const TIMEOUT: Duration = Duration::from_secs(15);

pub(super) struct Route {
    pub(super) verb: Method,
    pub(super) path: &'static str,
    /// The names of the service, and of the client's function.
    names: [&'static str; 2],
    pub(super) call:
        fn(Client, Input, MessageDescriptor) -> BoxFuture<'static, Result<Response, Status>>,
}

impl Route {
    pub(super) fn method(&self) -> MethodDescriptor {
        let [service, function] = self.names;
        let service = API.get_service_by_name(&format!("etalon.v1.{service}"));
        let is_meant =
            |it: &MethodDescriptor| it.name().eq_ignore_ascii_case(&function.replace('_', ""));
        service.and_then(|it| it.methods().find(is_meant)).expect("the client has this function")
    }
}

macro_rules! call {
    (Pce $function:ident, $client:ident, $input:ident, $kind:ident) => {{
        let client = $input.client(&$client);
        client
            .call($input.read(&$kind)?, |mut pce, it| async move { pce.$function(it).await })
            .await
    }};
    (Manager get_cluster_status, $client:ident, $input:ident, $kind:ident) => {{
        let GetClusterStatusRequest {} = $input.read(&$kind)?;
        cluster_status(&$client).await
    }};
    (Manager $function:ident, $client:ident, $input:ident, $kind:ident) => {{
        let message = $input.read(&$kind)?;
        let call = $client.ask_leader(|mut manager| {
            let request = Request::new(Clone::clone(&message));
            async move { manager.$function(request).await }
        });
        call.await
    }};
    (Reflector $function:ident, $client:ident, $input:ident, $kind:ident) => {{
        let name = $input.take("reflector").unwrap_or_default();
        let request = Request::new($input.read(&$kind)?);
        grpc::ask(&name, TIMEOUT, reflector(&$client, &name).await?.$function(request)).await
    }};
    (Emulator $function:ident, $client:ident, $input:ident, $kind:ident) => {{
        let request = Request::new($input.read(&$kind)?);
        grpc::ask("the emulator", TIMEOUT, $client.emulator()?.$function(request)).await
    }};
}

macro_rules! routes {
    ($($service:tt { $($verb:ident $path:literal => $function:tt,)* })*) => {
        #[allow(unused_mut, reason = "only some services take a parameter out")]
        pub(super) static ROUTES: &[Route] = &[$($(Route {
            verb: Method::$verb,
            path: $path,
            names: [stringify!($service), stringify!($function)],
            call: |client, mut input, kind| Box::pin(async move {
                Ok(Json(call!($service $function, client, input, kind)?).into_response())
            }),
        },)*)*];
    };
}

routes! {
    Pce {
        GET "/lsps" => list_lsps,
        POST "/lsps" => create_lsp,
        GET "/lsps/{name}" => get_lsp,
        PATCH "/lsps/{name}" => update_lsp,
        DELETE "/lsps/{name}" => delete_lsp,
        PUT "/lsps/{name}/protection" => protect_lsp,
        POST "/lsps/{name}/move" => move_lsp,
        POST "/paths" => compute_path,
        POST "/what-if" => what_if,
        POST "/plans" => plan_moves,
        GET "/topology" => get_topology,
        GET "/services" => list_services,
        POST "/services" => create_service,
        GET "/services/{name}" => get_service,
        DELETE "/services/{name}" => delete_service,
        POST "/service-paths" => compute_service,
        GET "/domains" => list_domains,
        GET "/sites" => list_sites,
        GET "/routes" => list_routes,
        GET "/replicas/{replica}" => get_replica_status,
        POST "/replicas/{replica}/drain" => drain_replica,
    }
    Manager {
        GET "/cluster" => get_cluster_status,
        GET "/spec" => get_spec,
        PUT "/spec" => apply_spec,
        POST "/scale" => scale_replicas,
        POST "/replicas/{name}/replace" => replace_replica,
        POST "/members/{name}/kill" => kill_member,
        GET "/events" => list_events,
        GET "/images" => list_images,
        PUT "/sites/{name}" => advertise_site,
        DELETE "/sites/{name}" => withdraw_site,
        GET "/layers" => get_layers,
        GET "/packet-services" => list_packet_services,
        POST "/packet-services" => create_packet_service,
        GET "/packet-services/{name}" => get_packet_service,
        DELETE "/packet-services/{name}" => delete_packet_service,
        GET "/backup" => get_backup,
        PUT "/backup" => restore_backup,
        GET "/tokens" => list_tokens,
        POST "/tokens" => create_token,
        DELETE "/tokens/{name}" => revoke_token,
        GET "/audit" => list_audit,
    }
    Reflector {
        GET "/reflectors/{reflector}" => get_reflector_status,
        GET "/reflectors/{reflector}/digests" => get_digests,
        GET "/reflectors/{reflector}/head-ends" => list_head_ends,
        DELETE "/reflectors/{reflector}/head-ends/{name}" => forget_head_end,
        GET "/reflectors/{reflector}/replicas" => list_replicas,
        POST "/reflectors/{reflector}/replicas" => activate_replica,
        DELETE "/reflectors/{reflector}/replicas/{name}" => deactivate_replica,
        POST "/reflectors/{reflector}/replicas/{name}/resynchronise" => resynchronise_replica,
    }
    Emulator {
        GET "/network" => get_emulator_status,
        GET "/network/lsps" => list_network_lsps,
        POST "/network/cut" => cut_fibre,
        POST "/network/mend" => mend_fibre,
        POST "/network/foreign-slot" => set_foreign_slot,
        POST "/network/restart-head-end" => restart_head_end,
    }
}

/// As the leader has it, with every manager, whether it answers or not.
pub(in crate::web) async fn cluster_status(client: &Client) -> Result<ClusterStatus, Status> {
    let (status, absent) = client.ask_managers().await;
    let mut status = status.ok_or_else(|| Status::unavailable("no manager answers"))?;
    status.managers.extend(absent);
    Ok(status)
}

async fn reflector(client: &Client, name: &str) -> Result<ReflectorClient<Channel>, Status> {
    let addresses = client.settings().reflectors.iter();
    let mut statuses = FuturesUnordered::from_iter(
        addresses.map(|&at| async move { (at, client.reflector_status(at).await) }),
    );
    let mut failure = Status::not_found(format!("no reflector is called {name:.80?}"));
    while let Some((address, status)) = statuses.next().await {
        if status.name == name {
            return client.reflector(address);
        } else if status.state() == MemberState::Unreachable {
            failure = Status::unavailable(format!("the reflector at {address} does not answer"));
        }
    }
    Err(failure)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_method_has_a_route_unless_it_streams_or_is_for_managers() {
        let methods = API.services().flat_map(|it| Vec::from_iter(it.methods()));
        let lacking = methods.filter(|it| ROUTES.iter().all(|route| route.method() != *it));
        let mut lacking = Vec::from_iter(lacking.map(|it| it.name().to_owned()));
        lacking.sort();
        assert_eq!(lacking, ["Brief", "OfferSites", "UploadImage", "WatchLsps", "WatchTopology"]);
    }
}
