//! How many servers a project's quotas leave room for.

use serde_json::Value;

use super::Session;
use super::session::Service::Nova;
use super::session::choose;

/// The metadata key of a server that a client has started for a service.
const SERVICE_KEY: &str = "etalon-service";

impl Session {
    /// The servers of `flavor` that there is room for, and the disk of each in GB.
    ///
    /// One that runs for a service counts as room, since its promise is taken off already.
    pub(crate) async fn capacity(&self, flavor: &str) -> anyhow::Result<(u32, u64)> {
        let (limits, flavors, servers) = tokio::try_join!(
            self.get(Nova, &["limits"]),
            self.list(Nova, &["flavors", "detail"], "flavors", &[]),
            self.list(Nova, &["servers", "detail"], "servers", &[]),
        )?;
        let id = choose("flavor", flavor, &flavors)?;
        let flavor = flavors.iter().find(|it| it["id"] == id).unwrap_or(&Value::Null);
        let promised = servers.iter().filter(|it| it["metadata"][SERVICE_KEY].is_string()).count();
        let room = room_in(&limits["limits"]["absolute"], flavor)?;
        Ok((room.saturating_add(promised as u32), flavor["disk"].as_u64().unwrap_or(0)))
    }
}

fn room_in(limits: &Value, flavor: &Value) -> anyhow::Result<u32> {
    let quotas = [
        ("maxTotalInstances", "totalInstancesUsed", Some(1)),
        ("maxTotalCores", "totalCoresUsed", flavor["vcpus"].as_i64()),
        ("maxTotalRAMSize", "totalRAMUsed", flavor["ram"].as_i64()),
    ];
    quotas.into_iter().try_fold(u32::MAX, |room, (most, used, each)| {
        let (Some(most), Some(used), Some(each @ 1..)) =
            (limits[most].as_i64(), limits[used].as_i64(), each)
        else {
            anyhow::bail!("Nova's limits or its flavor lack what {most} is about");
        };
        // A quota of -1 is none.
        let left = (most >= 0).then(|| most.saturating_sub(used).max(0) / each);
        Ok(left.and_then(|it| it.try_into().ok()).map_or(room, |left: u32| left.min(room)))
    })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn the_tightest_quota_counts_and_a_missing_one_is_an_error() {
        let flavor = json!({"vcpus": 4, "ram": 1024});
        let limits = |cores| {
            json!({"maxTotalInstances": 10, "totalInstancesUsed": 3, "maxTotalCores": cores,
                   "totalCoresUsed": 6, "maxTotalRAMSize": -1, "totalRAMUsed": 9000})
        };
        assert_eq!([20, -1, 2].map(|it| room_in(&limits(it), &flavor).unwrap()), [3, 7, 0]);
        assert!(room_in(&json!({}), &flavor).is_err());
    }
}
