//! Holding each replica's copies against the reflectors' databases, and having bad ones sent again.

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;
use std::time::{Duration, Instant, SystemTime};

use etalon_api::v1::{
    FeedStatus, GetDigestsRequest, ReplicaStatus, Resynchronisation, ResynchroniseReplicaRequest,
};
use etalon_runtime::client::Client;
use etalon_runtime::grpc;
use futures_util::future::join_all;
use metrics::counter;
use tonic::Status;

use crate::reflectors::ANSWER_TIMEOUT;
use crate::telemetry;

/// One feed at a time, so that a reflector keeps a replica, and seldom if that does not help.
const FIRST_REST: Duration = Duration::from_secs(2);
const LONGEST_REST: Duration = Duration::from_secs(300);

#[derive(Default)]
pub(crate) struct Comparison {
    /// By the names that the replicas know them by.
    reflectors: BTreeMap<String, SocketAddr>,
    /// The replicas and reflectors that differed last time. A restart in between can explain once.
    suspects: BTreeMap<(String, String), Difference>,
    /// For each reflector that has sent a feed again: how long it rests after that, and until when.
    rests: BTreeMap<SocketAddr, (Duration, Instant)>,
    /// The replicas whose copies of the primary's databases have been found right.
    proven: BTreeSet<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Difference {
    database: &'static str,
    /// The copy's sequence number, if the reflector does not know it. That counts if it stays so.
    unknown: Option<u64>,
}

impl Comparison {
    pub(crate) fn has_proven(&self, replica: &str) -> bool {
        self.proven.contains(replica)
    }

    /// Compares every feed, and returns those that it has had sent again.
    pub(crate) async fn run(
        &mut self,
        client: &Client,
        replicas: &[ReplicaStatus],
    ) -> Vec<Resynchronisation> {
        let feeds = replicas.iter().flat_map(|it| it.feeds.iter().map(|feed| (&it.name, feed)));
        let feeds = Vec::from_iter(feeds.filter(|(_, feed)| feed.synchronised));
        if feeds.iter().any(|(_, feed)| !self.reflectors.contains_key(&feed.reflector)) {
            let addresses = &client.settings().reflectors;
            let statuses = join_all(addresses.iter().map(|&at| client.reflector_status(at))).await;
            self.reflectors =
                statuses.into_iter().map(|it| it.name).zip(addresses.clone()).collect();
        }
        let compare = async |&(replica, feed): &(&String, &FeedStatus)| {
            let address = *self.reflectors.get(&feed.reflector)?;
            let difference = difference(client, address, feed).await.ok()?;
            Some(((replica.clone(), feed.reflector.clone()), feed.primary, address, difference))
        };
        let differences = join_all(feeds.iter().map(compare)).await;
        let (suspects, mut mended) = (std::mem::take(&mut self.suspects), Vec::new());
        let now = Instant::now();
        self.rests.retain(|_, &mut (rest, until)| now < until + rest);
        self.proven.retain(|name| replicas.iter().any(|it| it.name == *name));
        for (pair, is_primary, address, difference) in differences.into_iter().flatten() {
            let Some(difference) = difference else {
                self.proven.extend(is_primary.then_some(pair.0));
                continue;
            };
            let last = self.rests.get(&address).copied();
            if suspects.get(&pair) != Some(&difference) || last.is_some_and(|(_, it)| now < it) {
                self.suspects.insert(pair, difference);
            } else if resynchronise(client, address, &pair.0).await.is_some() {
                let rest = last.map_or(FIRST_REST, |(rest, _)| LONGEST_REST.min(2 * rest));
                self.rests.insert(address, (rest, now + rest));
                mended.push(report(pair, difference.database));
            }
        }
        mended
    }
}

/// The database whose copy has another digest than the reflector had at that sequence number.
async fn difference(
    client: &Client,
    at: SocketAddr,
    feed: &FeedStatus,
) -> Result<Option<Difference>, Status> {
    let (topology, lsps) = feed
        .topology_version
        .as_ref()
        .zip(feed.lsps_version.as_ref())
        .ok_or(Status::not_found("no copies"))?;
    let request =
        GetDigestsRequest { topology_sequence: topology.sequence, lsps_sequence: lsps.sequence };
    let mut reflector = client.reflector(at)?;
    let theirs = grpc::within(ANSWER_TIMEOUT, reflector.get_digests(request)).await?;
    counter!(telemetry::COMPARISONS).increment(1);
    let pairs = [("topology", theirs.topology, topology), ("lsps", theirs.lsps, lsps)];
    let found = pairs.into_iter().find(|(_, theirs, copy)| theirs.as_ref() != Some(&copy.digest));
    Ok(found.map(|(database, theirs, copy)| Difference {
        database,
        unknown: theirs.is_none().then_some(copy.sequence),
    }))
}

async fn resynchronise(client: &Client, at: SocketAddr, replica: &str) -> Option<()> {
    let (mut reflector, name) = (client.reflector(at).ok()?, replica.to_owned());
    let call = reflector.resynchronise_replica(ResynchroniseReplicaRequest { name });
    grpc::within(ANSWER_TIMEOUT, call).await.ok().map(drop)
}

fn report((replica, reflector): (String, String), database: &str) -> Resynchronisation {
    tracing::warn!(replica, reflector, database, "a copy had the wrong digest, and is sent again");
    counter!(telemetry::RESYNCHRONISATIONS).increment(1);
    let time = humantime::format_rfc3339_seconds(SystemTime::now()).to_string();
    Resynchronisation { replica, reflector, database: database.into(), time }
}
