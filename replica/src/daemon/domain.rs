//! The `[domain]` table of the settings.

use std::collections::BTreeSet;
use std::time::Duration;

use etalon_api::Word;
use etalon_api::parcel::{LABEL_RULE, is_label};
use etalon_api::v1::{Abstraction, Routing};
use etalon_runtime::settings::{Invalid, require};
use etalon_runtime::tls::TlsSettings;
use serde::{Deserialize, Deserializer, de};

use crate::{DomainConfig, Neighbour, Parent};

const HOUR: Duration = Duration::from_secs(3600);

/// `docs/domains.md` explains each.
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
        let is_sane =
            self.advert_interval.is_none_or(|it| (Duration::from_millis(10)..=HOUR).contains(&it));
        require(is_sane, "domain.advert_interval", "must be from 10ms to 1h")
    }
}

fn word<'de, D: Deserializer<'de>, T: Word + Copy>(input: D) -> Result<Option<T>, D::Error> {
    let (given, all) = (String::deserialize(input)?, || (1..).map_while(|it| T::try_from(it).ok()));
    let unknown = || {
        de::Error::custom(format!("give one of {}", Vec::from_iter(all().map(T::word)).join(", ")))
    };
    all()
        .find(|it| it.word().eq_ignore_ascii_case(&given.replace('_', "-")))
        .map(Some)
        .ok_or_else(unknown)
}
