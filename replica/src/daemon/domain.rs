//! The `[domain]` table of the settings.

use std::collections::BTreeSet;
use std::time::Duration;

use etalon_api::parcel::{LABEL_RULE, is_label};
use etalon_api::v1::{Abstraction, PeeringVariant, Routing};
use etalon_runtime::settings::{Invalid, require};
use etalon_runtime::tls::TlsSettings;
use serde::Deserialize;

use crate::core::word;
use crate::{DomainConfig, Neighbour, Parent};

const HOUR: Duration = Duration::from_secs(3600);

/// `docs/domains.md` and `docs/peering.md` explain each.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Domain {
    name: String,
    #[serde(default)]
    parents: Vec<Parent>,
    #[serde(default)]
    neighbours: Vec<Neighbour>,
    #[serde(default, deserialize_with = "word")]
    abstraction: Option<Abstraction>,
    #[serde(default, deserialize_with = "word")]
    routing: Option<Routing>,
    #[serde(default, with = "humantime_serde")]
    advert_interval: Option<Duration>,
    #[serde(default)]
    path_keys: bool,
    #[serde(default, deserialize_with = "word")]
    variant: Option<PeeringVariant>,
    #[serde(default, with = "humantime_serde")]
    keepalive: Option<Duration>,
    max_paths: Option<usize>,
    max_exports: Option<usize>,
    /// Who we are to the other domains, and whom we trust there.
    pub(super) tls: TlsSettings,
}

impl Domain {
    pub(super) fn config(&self) -> DomainConfig {
        let defaults = DomainConfig::new(&self.name);
        DomainConfig {
            parents: self.parents.clone(),
            neighbours: self.neighbours.clone(),
            abstraction: self.abstraction.unwrap_or(defaults.abstraction),
            routing: self.routing.unwrap_or(defaults.routing),
            advert_interval: self.advert_interval.unwrap_or(defaults.advert_interval),
            path_keys: self.path_keys,
            variant: self.variant.unwrap_or(defaults.variant),
            keepalive: self.keepalive.unwrap_or(defaults.keepalive),
            max_paths: self.max_paths.unwrap_or(defaults.max_paths),
            max_exports: self.max_exports.unwrap_or(defaults.max_exports),
            ..defaults
        }
    }

    pub(super) fn check(&self, asn: u32) -> Result<(), Invalid> {
        let (key, count) = ("domain.neighbours", self.neighbours.len() + 1);
        require(is_label(&self.name), "domain.name", LABEL_RULE)?;
        require(
            self.neighbours.iter().all(|it| is_label(&it.name)),
            key,
            &format!("each name {LABEL_RULE}"),
        )?;
        let names = self.neighbours.iter().map(|it| &it.name).chain([&self.name]);
        let numbers = BTreeSet::from_iter(self.neighbours.iter().map(|it| it.asn).chain([asn]));
        let are_distinct = BTreeSet::from_iter(names.map(|it| it.to_lowercase())).len() == count
            && numbers.len() == count;
        require(
            are_distinct && !numbers.contains(&0),
            key,
            "each needs a name and an AS number of its own",
        )?;
        let is_whole = |it: &Neighbour| match it.relation {
            Some(_) => !it.pcep.is_empty() && !it.bgp.is_empty(),
            None => it.bgp.is_empty() && it.local_pref.is_none(),
        };
        require(
            self.neighbours.iter().all(is_whole),
            key,
            "to exchange routes with one, give its `relation`, `bgp` and `pcep`",
        )?;
        let is_sane = self.keepalive.is_none_or(|it| (Duration::from_secs(1)..=HOUR).contains(&it));
        require(is_sane, "domain.keepalive", "must be from 1s to 1h")?;
        require(
            self.max_paths.is_none_or(|it| (1..=8).contains(&it)),
            "domain.max_paths",
            "must be from 1 to 8",
        )?;
        let is_sane =
            self.advert_interval.is_none_or(|it| (Duration::from_millis(10)..=HOUR).contains(&it));
        require(is_sane, "domain.advert_interval", "must be from 10ms to 1h")
    }
}
