//! Changes as server-sent events, all on one connection, since a browser allows a site only a few.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::Extension;
use axum::extract::{RawQuery, State};
use axum::response::sse::{Event, KeepAlive, Sse};
use etalon_api::v1::{self, ClusterStatus, ListEventsRequest, LspFilter};
use etalon_runtime::access::{Caller, Room};
use etalon_runtime::client::{Client, Subscription};
use futures_util::{Stream, StreamExt};
use serde::Serialize;
use serde_json::json;
use tokio::sync::{Notify, mpsc, watch};
use tokio::time::sleep;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Code, Status};

use super::Gateway;
use super::error::Refusal;
use super::rest::{Input, cluster_status};
use crate::telemetry;

pub(super) const TOPICS: [&str; 8] =
    ["topology", "lsps", "cluster", "events", "domains", "services", "layers", "routes"];
const MAX_WATCHERS: usize = 64;
const POLL_PAUSE: Duration = Duration::from_millis(400);
const RETRY_PAUSE: Duration = Duration::from_millis(500);
/// A watcher is told soon that it is not live, while we go on trying.
const PATIENCE: Duration = Duration::from_secs(3);
const HEARTBEAT: Duration = Duration::from_secs(2);

/// What has to be asked for again and again. That is done once for all watchers, and not for none.
pub(super) struct Hub {
    cluster: watch::Sender<Latest<ClusterStatus>>,
    events: watch::Sender<Latest<Vec<v1::Event>>>,
    domains: watch::Sender<Latest<(Vec<v1::Domain>, Vec<v1::Site>)>>,
    services: watch::Sender<Latest<Vec<v1::Service>>>,
    layers: watch::Sender<Latest<(v1::Layers, Vec<v1::PacketService>)>>,
    routes: watch::Sender<Latest<v1::ListRoutesResponse>>,
    arrivals: Notify,
    seats: Arc<Room>,
}

type Latest<T> = Option<Result<T, Refusal>>;

impl Default for Hub {
    fn default() -> Self {
        let (cluster, events, domains, services, layers, routes, arrivals) = Default::default();
        Self {
            cluster,
            events,
            domains,
            services,
            layers,
            routes,
            arrivals,
            seats: Room::new("watchers", MAX_WATCHERS),
        }
    }
}

impl Hub {
    pub(super) async fn run(&self, client: &Client) {
        let client = &client.with_timeout(PATIENCE);
        let events = async || {
            let listed = client.ask_leader(|mut it| async move {
                it.list_events(ListEventsRequest::default()).await
            });
            Ok(listed.await?.events)
        };
        let domains = async || {
            let domains = client.call(v1::ListDomainsRequest {}, |mut pce, it| async move {
                pce.list_domains(it).await
            });
            let sites = || {
                client.call(v1::ListSitesRequest {}, |mut pce, it| async move {
                    pce.list_sites(it).await
                })
            };
            unless_alone(async { Ok((domains.await?.domains, sites().await?.sites)) }.await)
        };
        let layers =
            async || unless_alone(tokio::try_join!(client.layers(), client.packet_services()));
        // The first page, since all of it goes to every watcher at each change.
        let routes = async || {
            let request = v1::ListRoutesRequest::default();
            unless_alone(
                client.call(request, |mut pce, it| async move { pce.list_routes(it).await }).await,
            )
        };
        tokio::join!(
            self.poll(&self.domains, domains),
            self.poll(&self.layers, layers),
            self.poll(&self.routes, routes),
            self.poll(&self.services, async || unless_alone(client.services().await)),
            self.poll(&self.cluster, || cluster_status(client)),
            self.poll(&self.events, events)
        );
    }

    async fn poll<T: PartialEq, F>(&self, out: &watch::Sender<Latest<T>>, ask: impl Fn() -> F)
    where
        F: Future<Output = Result<T, Status>>,
    {
        loop {
            while out.receiver_count() == 0 {
                out.send_replace(None);
                self.arrivals.notified().await;
            }
            let answer = Some(ask().await.map_err(Refusal::from));
            out.send_if_modified(|known| std::mem::replace(known, answer) != *known);
            sleep(POLL_PAUSE).await;
        }
    }
}

pub(super) async fn stream(
    State(Gateway { guard, hub, .. }): State<Gateway>,
    Extension(client): Extension<Client>,
    Extension(caller): Extension<Caller>,
    RawQuery(query): RawQuery,
) -> Result<Sse<impl Stream<Item = Result<Event, Infallible>>>, Refusal> {
    let mut input = Input::from_query(query.as_deref())?;
    let client = input.client(&client).with_timeout(PATIENCE);
    let topics = input.take("topics").unwrap_or_else(|| TOPICS.join(","));
    if !topics.split(',').all(|it| TOPICS.contains(&it)) {
        return Err(
            Status::invalid_argument(format!("topics: give some of {}", TOPICS.join(","))).into()
        );
    }
    let filter: LspFilter = input.into_message("LspFilter")?;
    if filter != LspFilter::default() {
        let first = v1::ListLspsRequest {
            filter: Some(filter.clone()),
            page_size: 1,
            ..Default::default()
        };
        let listed = client.call(first, |mut pce, it| async move { pce.list_lsps(it).await }).await;
        // Any other trouble may pass, and is told in the stream.
        if let Some(refusal) = listed.err().filter(|it| it.code() == Code::InvalidArgument) {
            return Err(refusal.into());
        }
    }
    let seat = hub.seats.enter(&caller.name)?;

    let (sender, receiver) = mpsc::channel(1);
    tokio::spawn(async move {
        let [topology, lsps, cluster, events, domains, services, layers, routes] =
            TOPICS.map(|name| Topic { name, out: &sender });
        let wants = |topic: Topic<'_>| topics.split(',').any(|it| it == topic.name);
        let (shape, listing) =
            (v1::WatchTopologyRequest {}, v1::WatchLspsRequest { filter: Some(filter) });
        let shapes =
            || client.subscribe(shape, |mut pce, it| async move { pce.watch_topology(it).await });
        let listings = || {
            client.subscribe(listing.clone(), |mut pce, it| async move { pce.watch_lsps(it).await })
        };
        telemetry::count_watchers(1.0);
        tokio::select! {
            () = topology.relay(shapes), if wants(topology) => {}
            () = lsps.relay(listings), if wants(lsps) => {}
            () = cluster.follow(&hub, &hub.cluster, |status| json!(status)), if wants(cluster) => {}
            () = events.follow(&hub, &hub.events, news_of_events()), if wants(events) => {}
            () = domains.follow(&hub, &hub.domains, |it| json!({"domains": it.0, "sites": it.1})), if wants(domains) => {}
            () = services.follow(&hub, &hub.services, news_of_services()), if wants(services) => {}
            () = layers.follow(&hub, &hub.layers, |it| json!({"layers": it.0, "packet_services": it.1})), if wants(layers) => {}
            () = routes.follow(&hub, &hub.routes, |page| json!(page)), if wants(routes) => {}
            () = sender.closed() => {}
            _ = guard.lapse_of(&caller) => {}
        }
        telemetry::count_watchers(-1.0);
        drop(seat);
    });
    let heartbeat =
        KeepAlive::new().interval(HEARTBEAT).event(Event::default().event("alive").data("{}"));
    Ok(Sse::new(ReceiverStream::new(receiver).map(Ok)).keep_alive(heartbeat))
}

/// A cluster that is in no hierarchy has no domains and no services, one with no orchestrator has
/// no layers, and one with no neighbours has no routes.
fn unless_alone<T: Default>(answer: Result<T, Status>) -> Result<T, Status> {
    answer.or_else(
        |why| if why.code() == Code::FailedPrecondition { Ok(T::default()) } else { Err(why) },
    )
}

/// Those that are new or have changed since the last call, and the names of those that are gone.
fn news_of_services() -> impl FnMut(&Vec<v1::Service>) -> serde_json::Value {
    let mut sent = BTreeMap::new();
    move |services| {
        let changed = Vec::from_iter(
            services.iter().filter(|&it| sent.remove(&it.name).as_ref() != Some(it)),
        );
        let news = json!({"changed": changed, "removed": Vec::from_iter(sent.keys())});
        sent = services.iter().map(|it| (it.name.clone(), it.clone())).collect();
        news
    }
}

/// Those that are new, or have changed, since the last call.
fn news_of_events() -> impl FnMut(&Vec<v1::Event>) -> serde_json::Value {
    let mut sent = BTreeMap::new();
    move |events| {
        let news = Vec::from_iter(events.iter().filter(|it| sent.get(&it.number) != Some(*it)));
        let news = json!({"events": news});
        sent = events.iter().map(|it| (it.number, it.clone())).collect();
        news
    }
}

#[derive(Clone, Copy)]
struct Topic<'a> {
    name: &'static str,
    /// It holds one event, so a slow watcher slows its own source, which then skips to the latest.
    out: &'a mpsc::Sender<Event>,
}

impl Topic<'_> {
    /// Passes a replica's stream on, and then another's.
    async fn relay<M: Serialize, F>(self, subscribe: impl Fn() -> F)
    where
        F: Future<Output = Result<Subscription<M>, Status>>,
    {
        loop {
            match subscribe().await {
                Ok(mut stream) => {
                    self.send("reset", json!({"topic": self.name})).await;
                    while let Ok(Some(message)) = stream.message().await {
                        self.send(self.name, message).await;
                    }
                    sleep(RETRY_PAUSE / 10).await;
                }
                Err(why) => {
                    self.complain(why.into()).await;
                    sleep(RETRY_PAUSE).await;
                }
            }
        }
    }

    async fn follow<T>(
        self,
        hub: &Hub,
        source: &watch::Sender<Latest<T>>,
        mut news: impl FnMut(&T) -> serde_json::Value,
    ) {
        let mut latest = source.subscribe();
        hub.arrivals.notify_waiters();
        self.send("reset", json!({"topic": self.name})).await;
        latest.mark_changed();
        while latest.changed().await.is_ok() {
            let next = latest
                .borrow_and_update()
                .as_ref()
                .map(|it| it.as_ref().map(&mut news).map_err(Refusal::clone));
            match next {
                Some(Ok(news)) => self.send(self.name, news).await,
                Some(Err(why)) => self.complain(why).await,
                None => {}
            }
        }
    }

    async fn complain(self, Refusal { code, message, .. }: Refusal) {
        self.send("trouble", json!({"topic": self.name, "code": code, "message": message})).await;
    }

    async fn send(self, name: &str, data: impl Serialize) {
        if let Ok(event) = Event::default().event(name).json_data(data) {
            let _unless_gone = self.out.send(event).await;
        }
    }
}
