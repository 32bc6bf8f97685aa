//! The console and the REST API. They are a client of the gRPC APIs, like any other.

mod assets;
mod error;
mod export;
mod rest;
mod session;
mod targets;
mod upload;
mod watch;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use axum::extract::{DefaultBodyLimit, MatchedPath, Request};
use axum::http::header::{self, HeaderName, HeaderValue};
use axum::middleware::{self, Next};
use axum::response::Response;
use axum::routing::{MethodRouter, get, post};
use etalon_runtime::access::Guard;
use etalon_runtime::client::{Client, request_id};
use etalon_runtime::daemon::Shutdown;
use etalon_runtime::net::{self, Door};
use etalon_runtime::telemetry::{REQUESTS, probes};
use etalon_runtime::tls::{Credentials, TlsSettings};
use tokio::net::TcpListener;
use tonic::Status;

use self::error::Refusal;
use self::session::Cookie;
use crate::settings::{ConsoleSettings, ManagerSettings};
use crate::telemetry;

const PREFIX: &str = "/api/v1";
const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
/// Anyone may send one, so it has to be small and quick.
const MAX_LOGIN: usize = 1 << 10;
const LOGIN_TIMEOUT: Duration = Duration::from_secs(15);
/// Nothing is loaded from elsewhere, no text can become a script, and no other page can hold ours.
const SAFEGUARDS: [(&str, &str); 5] = [
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
         base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
    ),
    ("x-content-type-options", "nosniff"),
    ("referrer-policy", "no-referrer"),
    ("cross-origin-resource-policy", "same-origin"),
    ("x-frame-options", "DENY"),
];

/// The manager's HTTP listener.
pub(crate) struct Web {
    pub(crate) url: String,
    listener: TcpListener,
    door: Door,
    credentials: Option<Credentials>,
    cookie: Cookie,
}

/// What the handlers share.
#[derive(Clone)]
struct Gateway {
    /// The manager's own. A handler has one in its caller's name.
    client: Client,
    guard: Arc<Guard>,
    cookie: Cookie,
    hub: Arc<watch::Hub>,
    targets: Arc<targets::Targets>,
}

impl Web {
    pub(crate) fn open(
        console: &ConsoleSettings,
        settings: &ManagerSettings,
    ) -> anyhow::Result<Self> {
        let listener = net::bind("the console", console.listen)?;
        let (address, own) = (listener.local_addr()?, settings.tls.clone());
        let is_https =
            console.https.unwrap_or(console.key.is_some() || !address.ip().is_loopback());
        let (certificate, key) =
            (console.certificate.clone().or(own.certificate), console.key.clone().or(own.key));
        let tls = TlsSettings { certificate, key, ..own };
        let scheme = if is_https { "https" } else { "http" };
        let url =
            console.url.clone().unwrap_or_else(|| format!("{scheme}://{}/", reachable(address)));
        Ok(Self {
            cookie: Cookie::new(address.port(), url.starts_with("https:")),
            door: Door::new("the console", settings.allow.console.clone(), settings.limits),
            credentials: is_https.then(|| tls.load()).transpose()?,
            url,
            listener,
        })
    }

    /// Streams never end by themselves, so a shutdown does not wait for them.
    pub(crate) async fn serve(self, client: Client, guard: Arc<Guard>, shutdown: &Shutdown) {
        let (Self { listener, door, credentials, cookie, .. }, hub) =
            (self, Arc::<watch::Hub>::default());
        let gateway = Gateway {
            client: client.clone(),
            guard,
            cookie,
            hub: hub.clone(),
            targets: Arc::default(),
        };
        tokio::select! {
            never = etalon_runtime::http::serve(listener, door, credentials.clone(), router(gateway)) => never,
            Some(()) = async { credentials.as_ref()?.keep_current("console").await } => {}
            () = hub.run(&client) => {}
            () = shutdown.cancelled() => {}
        }
    }
}

impl Gateway {
    /// For those who may call `method`, as in `Pce/GetLsp`.
    fn guarding(&self, method: &str, handler: MethodRouter<Self>) -> MethodRouter<Self> {
        let state = (self.clone(), format!("etalon.v1.{method}"));
        handler.route_layer(middleware::from_fn_with_state(state, session::admit))
    }
}

/// Where a listener is found from its own machine.
pub(crate) fn reachable(mut address: SocketAddr) -> SocketAddr {
    match address {
        SocketAddr::V4(it) if it.ip().is_unspecified() => address.set_ip([127, 0, 0, 1].into()),
        SocketAddr::V6(it) if it.ip().is_unspecified() => {
            address.set_ip(std::net::Ipv6Addr::LOCALHOST.into())
        }
        _ => {}
    }
    address
}

fn router(gateway: Gateway) -> Router {
    let api = rest::router(&gateway)
        .route("/lsps.csv", gateway.guarding("Pce/ListLsps", get(export::lsps)))
        .route("/watch", gateway.guarding("Pce/WatchLsps", get(watch::stream)))
        .route("/images", gateway.guarding("Manager/UploadImage", post(upload::image)))
        .route("/targets", gateway.guarding("Reflector/ListReplicas", get(targets::list)))
        .route("/openapi.json", get(rest::openapi));
    let promptly = middleware::from_fn(async |request: Request, next: Next| {
        let answer = tokio::time::timeout(LOGIN_TIMEOUT, next.run(request)).await;
        answer.map_err(|_| {
            Refusal::from(Status::deadline_exceeded("the request did not come in time"))
        })
    });
    let session = get(session::check).post(session::open).delete(session::close);
    Router::new()
        .nest(PREFIX, api)
        .route(
            "/session",
            session.route_layer(DefaultBodyLimit::max(MAX_LOGIN)).route_layer(promptly),
        )
        .merge(assets::router())
        .merge(probes())
        .fallback(async || Refusal::from(Status::not_found("there is no such route")))
        .method_not_allowed_fallback(async || Refusal::wrong_method())
        .layer(middleware::from_fn(observe))
        .with_state(gateway)
}

/// Gives each request an id, and counts and logs it.
async fn observe(mut request: Request, next: Next) -> Response {
    let began = Instant::now();
    if let Ok(made_up) = HeaderValue::try_from(request_id()) {
        request.headers_mut().entry(REQUEST_ID).or_insert(made_up);
    }
    let given = request.headers().get(REQUEST_ID).cloned();
    let route =
        request.extensions().get::<MatchedPath>().map_or("other", |it| it.as_str()).to_owned();
    // A caller may make methods up, and each would be a new series.
    let method =
        ["GET", "POST", "PUT", "PATCH", "DELETE"].into_iter().find(|it| request.method() == it);
    let method = method.unwrap_or("other");

    let mut response = next.run(request).await;
    let (code, took): (_, Duration) = (response.status().as_u16(), began.elapsed());
    let headers = response.headers_mut();
    let id = given.map(|given| headers.entry(REQUEST_ID).or_insert(given).clone());
    headers.extend(
        SAFEGUARDS
            .map(|(name, value)| (HeaderName::from_static(name), HeaderValue::from_static(value))),
    );
    headers.entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
    if method != "GET" && code != 401 {
        let request_id = id.as_ref().and_then(|it| it.to_str().ok());
        tracing::debug!(
            target: REQUESTS,
            request_id,
            method,
            route,
            code,
            seconds = took.as_secs_f64(),
            "answered"
        );
    }
    telemetry::count_request(method, route, code, took);
    response
}
