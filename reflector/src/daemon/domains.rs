//! The `[hierarchy]` and `[peering]` tables of the settings.

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;
use std::time::Duration;

use etalon_api::parcel::{LABEL_RULE, is_label};
use etalon_model::routes::MAX_ROUTES;
use etalon_pcep::extension::Child;
use etalon_runtime::settings::{Invalid, require};
use serde::Deserialize;

use crate::PeeringConfig;

const MAX_DOMAINS: usize = 256;

/// The AS number of each, by the name in its certificate.
type Domains = BTreeMap<String, u32>;

/// Makes the cluster a parent PCE.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Hierarchy {
    /// For the children's BGP-LS. Their PCEP comes where any head end's does.
    pub(super) listen: SocketAddr,
    children: Domains,
}

/// Has the cluster take routes from its neighbours.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Peering {
    pub(super) listen: SocketAddr,
    neighbours: Domains,
    max_routes: Option<usize>,
    #[serde(default, with = "humantime_serde")]
    restart_time: Option<Duration>,
}

impl Hierarchy {
    pub(super) fn children(&self) -> impl Iterator<Item = Child> {
        self.children.iter().map(|(name, &asn)| Child { asn, name: name.as_str().into() })
    }

    pub(super) fn check(&self, own_asn: u32) -> Result<(), Invalid> {
        check(&self.children, "hierarchy.children", own_asn)?;
        require(self.listen.port() > 0, "hierarchy.listen", "needs a fixed port")
    }
}

impl Peering {
    pub(super) fn config(&self) -> PeeringConfig {
        let defaults = PeeringConfig::default();
        PeeringConfig {
            neighbours: self
                .neighbours
                .iter()
                .map(|(name, &asn)| (asn, name.as_str().into()))
                .collect(),
            max_routes: self.max_routes.unwrap_or(defaults.max_routes),
            restart_time: self.restart_time.unwrap_or(defaults.restart_time),
        }
    }

    pub(super) fn check(&self, own_asn: u32) -> Result<(), Invalid> {
        let config = self.config();
        check(&self.neighbours, "peering.neighbours", own_asn)?;
        require(
            (1..=MAX_ROUTES).contains(&config.max_routes),
            "peering.max_routes",
            "must be from 1 to 100000",
        )?;
        require(
            config.restart_time <= Duration::from_secs(3600),
            "peering.restart_time",
            "must be at most 1h",
        )?;
        require(self.listen.port() > 0, "peering.listen", "needs a fixed port")
    }
}

fn check(domains: &Domains, key: &'static str, own_asn: u32) -> Result<(), Invalid> {
    let numbers = BTreeSet::from_iter(domains.values());
    require((1..=MAX_DOMAINS).contains(&domains.len()), key, "name 1 to 256")?;
    require(domains.keys().all(|it| is_label(it)), key, &format!("each name {LABEL_RULE}"))?;
    let are_distinct =
        numbers.len() == domains.len() && !numbers.contains(&own_asn) && !numbers.contains(&0);
    require(are_distinct, key, "each needs an AS number that neither another nor `asn` has")
}
