//! Every gRPC method and REST route, called with no identity and with each role.
//!
//! The calls have no message, or an unknown parameter, so those that are let in change nothing.

use etalon_runtime::access::Role::{self, *};
use etalon_runtime::client::Client;
use etalon_runtime::grpc::{API, Channel};
use futures_util::stream;
use serde_json::Value;
use tonic::{Code, Request};
use tonic_prost::ProstCodec;

use crate::support::{Cluster, Demo, https_client, one_link, promptly};

const SERVERS: [(&str, Role, &str); 4] = [
    ("replica-1", Replica, "Pce"),
    ("reflector-1", Reflector, "Reflector"),
    ("manager-1", Manager, "Manager"),
    ("emulator", Emulator, "Emulator"),
];
const EVERYWHERE: [&str; 5] = [
    "etalon.v1.Access/Brief",
    "grpc.health.v1.Health/Check",
    "grpc.health.v1.Health/Watch",
    "grpc.reflection.v1.ServerReflection/ServerReflectionInfo",
    "grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo",
];

/// Who may call a method or a route. It is kept apart from the product's table, to check that.
fn entitled(operation: &str) -> &'static [Role] {
    match operation {
        "GetLsp"
        | "ComputeService"
        | "GetService"
        | "GetPacketService"
        | "WatchLsps"
        | "ComputePath"
        | "WhatIf"
        | "PlanMoves"
        | "WatchTopology"
        | "ListHeadEnds"
        | "GetSpec"
        | "ListImages"
        | "ListNetworkLsps"
        | "GetEmulatorStatus"
        | "ServerReflectionInfo"
        | "REST Watch" => &[Viewer, Operator, Admin],
        "GetReplicaStatus" | "GetDigests" | "GetReflectorStatus" | "GetClusterStatus"
        | "ListEvents" | "ListLsps" | "ExportLsps" | "ListServices" | "ListDomains"
        | "ListSites" | "ListRoutes" | "GetLayers" | "ListPacketServices" => {
            &[Viewer, Operator, Admin, Manager]
        }
        "GetTopology" | "ListReplicas" | "ListTargets" => {
            &[Viewer, Operator, Admin, Manager, Emulator]
        }
        "Check" | "Watch" => &[Viewer, Operator, Admin, Replica, Reflector, Manager, Emulator],
        "CreateLsp" | "DeleteLsp" => &[Operator, Admin, Manager, Emulator],
        "CreateService" | "DeleteService" => &[Operator, Admin, Manager],
        "AdvertiseSite" | "WithdrawSite" | "CreatePacketService" | "DeletePacketService" => {
            &[Operator, Admin]
        }
        "UpdateLsp" | "ProtectLsp" | "MoveLsp" | "CutFibre" | "MendFibre" | "SetForeignSlot"
        | "RestartHeadEnd" => &[Operator, Admin],
        "DrainReplica" | "ActivateReplica" | "DeactivateReplica" | "ResynchroniseReplica" => {
            &[Admin, Manager]
        }
        "ForgetHeadEnd" | "ApplySpec" | "ScaleReplicas" | "ReplaceReplica" | "UploadImage"
        | "GetBackup" | "RestoreBackup" | "KillMember" | "CreateToken" | "ListTokens"
        | "RevokeToken" | "ListAudit" => &[Admin],
        "Brief" | "OfferSites" => &[Manager],
        new => panic!("say here, and in the table of rules, who may call {new}"),
    }
}

fn wanted(operation: &str, role: Option<Role>) -> Option<Code> {
    match role {
        None => Some(Code::Unauthenticated),
        Some(role) => (!entitled(operation).contains(&role)).then_some(Code::PermissionDenied),
    }
}

/// The code of a refusal. A method with no rule is refused as unimplemented.
async fn call(channel: Channel, method: &str, request: Request<()>) -> Option<Code> {
    let mut client = tonic::client::Grpc::new(channel);
    client.ready().await.unwrap();
    let (path, codec) = (format!("/{method}").parse().unwrap(), ProstCodec::<(), ()>::default());
    let call = client.streaming(request.map(|()| stream::empty()), path, codec);
    let status = promptly(method, call).await.err()?;
    (!status.message().contains("Missing request message")
        && status.code() != Code::InvalidArgument)
        .then(|| status.code())
}

async fn start() -> Cluster {
    Demo { replicas: 1, reflectors: 1, flags: "--https", ..Demo::on(one_link(16, 8)) }.start().await
}

fn tokens(cluster: &Cluster) -> [(Role, String); 3] {
    [Viewer, Operator, Admin].map(|role| (role, cluster.token(&format!("{role} --role {role}"))))
}

#[tokio::test]
async fn every_grpc_method_admits_just_its_roles() {
    let cluster = start().await;
    let certified = |&role: &Role| {
        (Some(role), cluster.client_with(cluster.certify(role, &format!("a-{role}"))))
    };
    let mut callers: Vec<(_, Client)> = Role::ALL.iter().map(certified).collect();
    callers.extend(tokens(&cluster).map(|(role, secret)| (Some(role), cluster.bearer_of(&secret))));
    callers.extend([
        (None, cluster.client_with(cluster.anonymous())),
        (None, cluster.bearer_of("a guess")),
    ]);

    let mut untried = Vec::from_iter(API.services().flat_map(|service| {
        Vec::from_iter(service.methods().map(|it| format!("{}/{}", service.full_name(), it.name())))
    }));
    for (member, server, service) in SERVERS {
        let own = untried.extract_if(.., |it| it.starts_with(&format!("etalon.v1.{service}/")));
        for method in Vec::from_iter(own.chain(EVERYWHERE.map(String::from))) {
            for (role, client) in &callers {
                let channel = client.channel(cluster.address(member, "api"), server).unwrap();
                let wanted = wanted(method.rsplit('/').next().unwrap(), *role);
                assert_eq!(
                    call(channel, &method, Request::new(())).await,
                    wanted,
                    "{method} on {member} as {role:?}"
                );
            }
        }
    }
    assert_eq!(untried, [EVERYWHERE[0]]);
}

#[tokio::test]
async fn every_rest_route_admits_just_its_roles() {
    let cluster = start().await;
    let api = format!("{}api/v1", cluster.json("status").unwrap()["console"].as_str().unwrap());
    let nobody = https_client(&cluster.anonymous());
    let certified = |&role: &Role| {
        (Some(role), https_client(&cluster.certify(role, &format!("a-{role}"))), None)
    };
    let mut callers = Vec::from_iter(Role::ALL.iter().map(certified));
    callers
        .extend(tokens(&cluster).map(|(role, secret)| (Some(role), nobody.clone(), Some(secret))));
    callers.extend([None, Some("a guess".into())].map(|secret| (None, nobody.clone(), secret)));

    let document: Value =
        nobody.get(format!("{api}/openapi.json")).send().await.unwrap().json().await.unwrap();
    for (path, verbs) in document["paths"].as_object().unwrap() {
        let url = format!("{api}{}?nonsense=1", path.replace("{reflector}", "reflector-1"));
        for (verb, operation) in verbs.as_object().unwrap() {
            let name = operation["operationId"]
                .as_str()
                .map(|it| if it == "Watch" { "REST Watch" } else { it });
            for (role, client, secret) in &callers {
                let request = client.request(verb.to_uppercase().parse().unwrap(), &url);
                let request = secret.iter().fold(request, |request, it| request.bearer_auth(it));
                let refusal = match request.send().await.unwrap().status().as_u16() {
                    401 => Some(Code::Unauthenticated),
                    403 => Some(Code::PermissionDenied),
                    200 | 400 => None,
                    other => panic!("{verb} {path} as {role:?} gives {other}"),
                };
                assert_eq!(refusal, wanted(name.unwrap(), *role), "{verb} {path} as {role:?}");
            }
        }
    }
}

#[tokio::test]
async fn only_a_manager_can_call_in_anothers_name() {
    let cluster = start().await;
    for (role, wanted) in [
        (Manager, None),
        (Replica, Some(Code::PermissionDenied)),
        (Admin, Some(Code::PermissionDenied)),
    ] {
        let client = cluster.client_with(cluster.certify(role, "proxy"));
        let channel = client.channel(cluster.address("manager-1", "api"), Manager).unwrap();
        let (mut request, claim) = (Request::new(()), b"admin 127.0.0.1 eve");
        request
            .metadata_mut()
            .insert_bin("etalon-caller-bin", tonic::metadata::MetadataValue::from_bytes(claim));
        assert_eq!(call(channel, "etalon.v1.Manager/ApplySpec", request).await, wanted, "{role}");
    }
}
