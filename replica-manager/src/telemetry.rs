//! The manager's metrics.

use std::net::SocketAddr;
use std::time::Duration;

use etalon_api::v1::{CloudStatus, GroupStatus};
use metrics::{counter, describe_counter, describe_gauge, describe_histogram, gauge, histogram};

use crate::cloud::{Instance, InstanceState};

const WANTED: &str = "etalon_manager_wanted_replicas";
const REPLICAS: &str = "etalon_manager_replicas";
const REFLECTOR_REACHABLE: &str = "etalon_manager_reflector_reachable";
const CLOUD_HEALTHY: &str = "etalon_manager_cloud_healthy";
const READY: &str = "etalon_manager_ready_replicas";
const HTTP_REQUESTS: &str = "etalon_manager_http_requests_total";
const HTTP_DURATION: &str = "etalon_manager_http_request_duration_seconds";
const WATCHERS: &str = "etalon_manager_watchers";
pub(crate) const LEADER: &str = "etalon_manager_leader";
pub(crate) const START: &str = "etalon_manager_start_duration_seconds";
pub(crate) const LAUNCHES: &str = "etalon_manager_launches_total";
pub(crate) const TERMINATIONS: &str = "etalon_manager_terminations_total";
pub(crate) const DEATHS: &str = "etalon_manager_deaths_total";
pub(crate) const COMPARISONS: &str = "etalon_manager_digest_comparisons_total";
pub(crate) const RESYNCHRONISATIONS: &str = "etalon_manager_resynchronisations_total";

pub(crate) fn describe() {
    describe_gauge!(WANTED, "Replicas that should be running.");
    describe_gauge!(REPLICAS, "Live replicas, by state.");
    describe_gauge!(REFLECTOR_REACHABLE, "1 if the reflector answered when last asked.");
    describe_gauge!(CLOUD_HEALTHY, "1 if the cloud can be listed and does as it is told.");
    describe_gauge!(READY, "Wanted replicas that serve.");
    describe_gauge!(LEADER, "1 if this manager leads.");
    describe_histogram!(START, "From a launch until its replica is ready, by phase.");
    describe_counter!(HTTP_REQUESTS, "Requests to the console and the REST API, by status.");
    describe_histogram!(HTTP_DURATION, "From such a request until its answer begins, by route.");
    describe_gauge!(WATCHERS, "Consoles and others that watch for changes.");
    count_watchers(0.0);
    for (name, help) in [
        (LAUNCHES, "Replicas launched."),
        (TERMINATIONS, "Replicas told to stop."),
        (DEATHS, "Replicas that ended without being told to."),
        (COMPARISONS, "Feeds whose digests were compared with their reflector's."),
        (RESYNCHRONISATIONS, "Feeds that differed, and were sent again."),
    ] {
        describe_counter!(name, help);
        counter!(name).absolute(0);
    }
}

pub(crate) fn census(groups: &[GroupStatus], clouds: &[CloudStatus], instances: &[Instance]) {
    let label = |instance: &Instance| match instance.state {
        InstanceState::Starting => "starting",
        InstanceState::Running(_) => "running",
        InstanceState::Failed(_) | InstanceState::Stopping => "stopping",
    };
    gauge!(WANTED).set(groups.iter().map(|it| it.wanted).sum::<u32>());
    gauge!(READY).set(groups.iter().map(|it| it.ready).sum::<u32>());
    for CloudStatus { name, problem, .. } in clouds {
        gauge!(CLOUD_HEALTHY, "cloud" => name.clone()).set(u8::from(problem.is_empty()));
    }
    for state in ["starting", "running", "stopping"] {
        let count = instances.iter().filter(|instance| label(instance) == state).count();
        gauge!(REPLICAS, "state" => state).set(count as f64);
    }
}

pub(crate) fn reflector_reachable(reflector: SocketAddr, reachable: bool) {
    gauge!(REFLECTOR_REACHABLE, "reflector" => reflector.to_string()).set(u8::from(reachable));
}

pub(crate) fn count_request(method: &'static str, route: String, code: u16, took: Duration) {
    histogram!(HTTP_DURATION, "method" => method, "route" => route.clone()).record(took);
    counter!(HTTP_REQUESTS, "method" => method, "route" => route, "code" => code.to_string())
        .increment(1);
}

pub(crate) fn count_watchers(change: f64) {
    gauge!(WATCHERS).increment(change);
}
