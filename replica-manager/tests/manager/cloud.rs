//! An OpenStack that is as awkward as real ones can be: one item to a page, nulls and fields that
//! nobody knows, a project id in the catalog, and faults on demand.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard};

use axum::body::Bytes;
use axum::extract::State;
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};
use tokio::net::TcpListener;

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Fault {
    #[default]
    None,
    WrongPassword,
    KeystoneHangs,
    /// A creation takes effect, and is never answered.
    CreationHangs,
    /// The list is empty, as when a cell is down.
    CellDown,
    /// A server that is deleted stays in the list.
    DeletedAreListed,
}

#[derive(Default)]
pub(crate) struct World {
    pub(crate) fault: Fault,
    pub(crate) servers: BTreeMap<String, Value>,
    pub(crate) server_groups: Vec<Value>,
    pub(crate) creations: u32,
    pub(crate) full_zones: &'static [&'static str],
    /// The only one that is valid.
    pub(crate) token: u32,
    url: String,
}

#[derive(Clone, Default)]
pub(crate) struct Cloud(Arc<Mutex<World>>);

impl Cloud {
    pub(crate) async fn start() -> Self {
        let (cloud, listener) = (Self::default(), TcpListener::bind("127.0.0.1:0").await.unwrap());
        cloud.world().url = format!("http://{}", listener.local_addr().unwrap());
        let router = axum::Router::new().fallback(answer).with_state(cloud.clone());
        tokio::spawn(async { axum::serve(listener, router).await });
        cloud
    }

    pub(crate) fn world(&self) -> MutexGuard<'_, World> {
        self.0.lock().unwrap()
    }

    pub(crate) fn clouds_yaml(&self) -> String {
        let auth =
            format!("auth_url: {}/v3, username: u, password: p, project_name: p", self.world().url);
        format!(
            "\u{feff}clouds:\r\n  only:\r\n    identity_api_version: 3\r\n    auth: {{ {auth} }}\r\n"
        )
    }
}

async fn answer(
    State(cloud): State<Cloud>,
    method: Method,
    uri: Uri,
    headers: HeaderMap,
    body: Bytes,
) -> Response {
    let request = serde_json::from_slice(&body).unwrap_or_default();
    let (answer, token) = {
        let mut world = cloud.world();
        let is_valid = headers.get("x-auth-token").is_some_and(|it| *it == world.token.to_string());
        (world.answer(method.as_str(), &uri, is_valid, request), world.token.to_string())
    };
    let Some((status, body)) = answer else { return std::future::pending().await };
    (StatusCode::from_u16(status).unwrap(), [("x-subject-token", token)], body.to_string())
        .into_response()
}

impl World {
    fn answer(
        &mut self,
        method: &str,
        uri: &Uri,
        is_valid: bool,
        mut request: Value,
    ) -> Option<(u16, Value)> {
        let (url, path) =
            (&self.url, Vec::from_iter(uri.path().split('/').filter(|it| !it.is_empty())));
        let error = |status| (status, json!({"error": {"message": "no"}}));
        let version = |service, id| {
            json!({
                "id": id,
                "status": "CURRENT",
                "links": [{"rel": "self", "href": format!("{url}/{service}/{id}/")}],
            })
        };
        let named = |name| json!({"id": format!("id-of-{name}"), "name": name, "status": "active"});
        let odd = json!({"id": "a", "name": null, "status": null, "metadata": null, "novel": [{}]});
        let page = |key, items| (200, page(key, items, uri));
        Some(match (method, &path[..]) {
            ("POST", ["v3", "auth", "tokens"]) => match self.fault {
                Fault::KeystoneHangs => return None,
                Fault::WrongPassword => error(401),
                _ => (201, self.token()),
            },
            _ if !is_valid => error(401),
            ("GET", ["nova"] | ["nova", "v2.1"]) => {
                (200, json!({"versions": [version("nova", "v2.1")]}))
            }
            ("GET", [service @ ("glance" | "neutron")]) => {
                (200, json!({"versions": [version(service, "v2.0")]}))
            }
            ("GET", [.., "images"]) => page("images", vec![odd, named("etalon")]),
            ("GET", [.., "flavors"]) => page("flavors", vec![odd, named("small")]),
            ("GET", [.., "networks"]) => page("networks", vec![odd, named("net")]),
            ("GET", [.., "os-server-groups"]) => page("server_groups", self.server_groups.clone()),
            ("POST", [.., "os-server-groups"]) => {
                request["server_group"]["id"] = format!("group-{}", self.creations).into();
                self.server_groups.push(request["server_group"].clone());
                (200, request)
            }
            ("DELETE", [.., "os-server-groups", id]) => {
                self.server_groups.retain(|it| it["id"] != *id);
                (200, Value::Null)
            }
            ("DELETE", [.., "servers", id]) if self.fault == Fault::DeletedAreListed => {
                self.servers.get_mut(*id)?["status"] = "DELETED".into();
                (200, Value::Null)
            }
            ("GET", [.., "os-availability-zone"]) => (200, json!({"availabilityZoneInfo": null})),
            ("GET", [.., "servers", "detail"]) => {
                let listed = self.servers.values().filter(|_| self.fault != Fault::CellDown);
                page("servers", [odd].into_iter().chain(listed.cloned()).collect())
            }
            ("POST", [.., "servers"]) => {
                self.creations += 1;
                let (id, mut server) =
                    (format!("server-{}", self.creations), request["server"].take());
                let addresses = json!({"net": [{"addr": "::1"}, {"addr": format!("127.89.0.{}", self.creations)}]});
                (server["id"], server["status"], server["addresses"]) =
                    (id.clone().into(), "ACTIVE".into(), addresses);
                if self.full_zones.iter().any(|it| server["availability_zone"] == *it) {
                    server["status"] = "ERROR".into();
                }
                self.servers.insert(id.clone(), server);
                (self.fault != Fault::CreationHangs)
                    .then_some((202, json!({"server": {"id": id}})))?
            }
            ("GET", [.., "servers", id]) if let Some(server) = self.servers.get(*id) => {
                (200, json!({"server": server}))
            }
            ("DELETE", [.., "servers", id]) if self.servers.remove(*id).is_some() => {
                (200, Value::Null)
            }
            _ => error(404),
        })
    }

    fn token(&self) -> Value {
        let service = |kind, path| {
            let endpoint = json!({
                "interface": "public",
                "region": "r",
                "url": format!("{}/{path}", self.url),
            });
            json!({"type": kind, "endpoints": [endpoint]})
        };
        let catalog = [
            service("compute", "nova/v2.1/0123abcd"),
            service("image", "glance"),
            service("network", "neutron"),
        ];
        json!({"token": {"expires_at": "2999-01-01T00:00:00Z", "catalog": catalog}})
    }
}

/// The link to the next page is to a host that only the cloud can reach.
fn page(key: &str, items: Vec<Value>, uri: &Uri) -> Value {
    let marker = uri.query().and_then(|it| it.split_once("marker=")).map(|(_, it)| it);
    let is_later = |it: &Value| marker.is_none_or(|marker| it["id"].as_str() > Some(marker));
    let Some(item) = items.into_iter().find(is_later) else { return json!({key: []}) };
    let next = format!("http://inside.invalid/{key}?marker={}", item["id"].as_str().unwrap());
    match key {
        "images" => json!({key: [item], "next": next}),
        _ => json!({key: [item, item], format!("{key}_links"): [{"rel": "next", "href": next}]}),
    }
}
