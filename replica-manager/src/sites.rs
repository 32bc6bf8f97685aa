//! The domain's data centres: what each has advertised, and keeping the reflectors told.
//!
//! The reflectors pass the offers on in PCEP, and keep them while no manager runs.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use etalon_api::v1::{AdvertiseSiteRequest, GetTopologyRequest, OfferSitesRequest, SiteOffer};
use etalon_runtime::grpc;
use futures_util::future::join_all;
use serde::{Deserialize, Serialize};
use tokio::sync::watch;
use tonic::Status;

use crate::Shared;

const TELLING_INTERVAL: Duration = Duration::from_secs(1);
const CLOUD_INTERVAL: Duration = Duration::from_secs(10);

/// By name.
pub(crate) type Sites = BTreeMap<String, Site>;

/// As it was advertised.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Site {
    node: String,
    servers: u32,
    storage_gb: u64,
    /// The cloud and the flavor, if its capacity is read from there.
    openstack: Option<(String, String)>,
}

impl Site {
    /// Checks a request against the domain and the cloud, and returns what the site would offer.
    pub(crate) async fn admit(
        shared: &Shared,
        request: AdvertiseSiteRequest,
    ) -> Result<(Self, SiteOffer), Status> {
        let AdvertiseSiteRequest { name, node, servers, storage_gb, cloud, flavor } = request;
        let openstack =
            Some((cloud, flavor)).filter(|(cloud, flavor)| !cloud.is_empty() || !flavor.is_empty());
        let site = Self { node, servers, storage_gb, openstack };
        let fault = site.openstack.as_ref().and_then(|(cloud, flavor)| {
            match shared.sessions.contains_key(cloud) {
                false => Some("the manager has no OpenStack cloud of that name"),
                true if !(1..=255).contains(&flavor.len()) => {
                    Some("give the flavor of the cloud's servers")
                }
                true => (storage_gb > 0).then_some("a cloud's storage is read from its flavor"),
            }
        });
        if let Some(rule) = site.as_given(&name).fault().or(fault) {
            return Err(Status::invalid_argument(rule));
        }
        site.check_node(shared).await?;
        let offer = site.measure(&name, shared).await;
        Ok((site, offer.map_err(|error| Status::failed_precondition(format!("{error:#}")))?))
    }

    async fn check_node(&self, shared: &Shared) -> Result<(), Status> {
        let client = &shared.client;
        let topology = client
            .call(GetTopologyRequest {}, |mut pce, it| async move { pce.get_topology(it).await });
        let (topology, status) = tokio::join!(topology, client.survey());
        let (nodes, wanted) = (topology?.nodes, self.node.to_lowercase());
        let Some(domain) =
            status.replicas.into_iter().map(|it| it.domain).find(|it| !it.is_empty())
        else {
            return Err(Status::failed_precondition(
                "a site is advertised to the manager of its own domain, and this cluster is no child",
            ));
        };
        let is_known = nodes.iter().any(|it| it.name.to_lowercase() == wanted || it.id == wanted);
        is_known.then_some(()).ok_or_else(|| {
            Status::invalid_argument(format!("{domain} has no node {:?}", self.node))
        })
    }

    fn as_given(&self, name: &str) -> SiteOffer {
        let Self { node, servers, storage_gb, .. } = self.clone();
        SiteOffer { name: name.into(), node, servers, storage_gb, problem: String::new() }
    }

    async fn measure(&self, name: &str, shared: &Shared) -> anyhow::Result<SiteOffer> {
        let Some((cloud, flavor)) = &self.openstack else { return Ok(self.as_given(name)) };
        let session = shared
            .sessions
            .get(cloud)
            .ok_or_else(|| anyhow::anyhow!("no cloud is called {cloud:?} now"))?;
        let (room, disk_gb) = session.capacity(flavor).await?;
        let servers = room.min(if self.servers > 0 { self.servers } else { SiteOffer::MAX_UNITS });
        let storage_gb = disk_gb.saturating_mul(servers.into()).min(SiteOffer::MAX_STORAGE_GB);
        Ok(SiteOffer { servers, storage_gb, ..self.as_given(name) })
    }

    /// A cloud that does not answer offers nothing.
    async fn offer(&self, name: &str, shared: &Shared) -> SiteOffer {
        self.measure(name, shared).await.unwrap_or_else(|error| {
            let mut problem = format!("{error:#}");
            problem.truncate(problem.floor_char_boundary(SiteOffer::MAX_PROBLEM));
            SiteOffer { problem, servers: 0, ..self.as_given(name) }
        })
    }
}

/// Runs for as long as the manager leads.
pub(crate) async fn run(shared: Arc<Shared>, sites: watch::Receiver<Sites>) {
    let (measured, latest) = watch::channel(BTreeMap::new());
    tokio::join!(
        measure_clouds(&shared, sites.clone(), measured),
        tell_reflectors(&shared, sites, latest)
    );
}

/// Apart from the telling, which a slow cloud must not hold up.
async fn measure_clouds(
    shared: &Shared,
    mut sites: watch::Receiver<Sites>,
    out: watch::Sender<BTreeMap<String, SiteOffer>>,
) {
    loop {
        let (all, began) = (sites.borrow_and_update().clone(), Instant::now());
        let clouds = all.iter().filter(|(_, site)| site.openstack.is_some());
        let offers = join_all(clouds.map(|(name, site)| site.offer(name, shared))).await;
        out.send_replace(offers.into_iter().map(|it| (it.name.clone(), it)).collect());
        let _early_or_not =
            tokio::time::timeout_at((began + CLOUD_INTERVAL).into(), sites.changed()).await;
    }
}

async fn tell_reflectors(
    shared: &Shared,
    mut sites: watch::Receiver<Sites>,
    mut measured: watch::Receiver<BTreeMap<String, SiteOffer>>,
) {
    // A new leader's first word would otherwise withdraw the clouds that it has yet to measure.
    let _first = measured.changed().await;
    let mut is_due = true;
    loop {
        let (all, clouds) =
            (sites.borrow_and_update().clone(), measured.borrow_and_update().clone());
        let offer = |(name, site): (&String, &Site)| match site.openstack {
            Some(_) => clouds.get(name).cloned(),
            None => Some(site.as_given(name)),
        };
        let request = OfferSitesRequest { offers: all.iter().filter_map(offer).collect() };
        let tell = async |&address| {
            let mut reflector = shared.client.reflector(address)?;
            grpc::within(TELLING_INTERVAL, reflector.offer_sites(request.clone())).await
        };
        if is_due || !all.is_empty() {
            let told = join_all(shared.settings.reflectors.iter().map(tell)).await;
            is_due = !all.is_empty() || told.iter().any(Result::is_err);
            shared.offered.send_replace(
                all.into_iter()
                    .filter(|(name, _)| request.offers.iter().any(|it| it.name == *name))
                    .collect(),
            );
        }
        tokio::select! {
            Ok(()) = sites.changed() => {}
            Ok(()) = measured.changed() => {}
            () = tokio::time::sleep(TELLING_INTERVAL) => {}
        }
    }
}
