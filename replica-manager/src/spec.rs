//! What an operator wants to run: as a file, as a message, and as the manager keeps it.

use std::collections::BTreeMap;
use std::path::PathBuf;

use etalon_api::v1;
use etalon_runtime::settings::{Invalid, Settings, require};
use serde::{Deserialize, Serialize};
use toml::Table;
use xxhash_rust::xxh3::xxh3_64;

use crate::MAX_REPLICAS;
use crate::name::{WORD_RULE, is_word};

const MAX_GROUPS: usize = 32;
const MAX_ZONES: usize = 32;
const MAX_TEXT: usize = 255;
const MAX_SETTINGS: usize = 8192;
/// The manager's own settings decide these, and would otherwise hand out any file that it can read.
const RESERVED: [&str; 5] = ["name", "addresses_file", "listen", "tls", "inventory"];

/// The groups of replicas that should run. `docs/manager.md` explains each key.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Spec {
    pub(crate) groups: BTreeMap<String, GroupSpec>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct GroupSpec {
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) cloud: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) image: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) flavor: String,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) zones: Vec<String>,
    pub(crate) count: Option<u32>,
    pub(crate) scaling: Option<Scaling>,
    #[serde(skip_serializing_if = "Table::is_empty")]
    routing: Table,
    #[serde(skip_serializing_if = "Table::is_empty")]
    settings: Table,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Scaling {
    pub(crate) min: u32,
    pub(crate) max: u32,
    pub(crate) requests_per_second: f64,
}

/// All that the replicas of one generation have in common.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Template {
    pub(crate) cloud: String,
    pub(crate) image: String,
    pub(crate) flavor: String,
    pub(crate) zones: Vec<String>,
    /// TOML.
    pub(crate) settings: String,
}

impl Template {
    /// Servers carry this, so a manager with an empty store knows them again by the spec alone.
    pub(crate) fn generation(&self) -> String {
        let Self { cloud, image, flavor, zones, settings } = self;
        let parts = [&**cloud, image, flavor, &zones.join("\n"), settings];
        format!("{:012x}", xxh3_64(parts.join("\0").as_bytes()) >> 16)
    }
}

impl GroupSpec {
    pub(crate) fn new(
        Template { cloud, image, flavor, zones, settings }: Template,
        count: u32,
        scaling: Option<Scaling>,
    ) -> Result<Self, String> {
        let mut settings: Table =
            toml::from_str(&settings).map_err(|it| it.message().to_owned())?;
        let routing = settings.remove("routing").map(Table::deserialize).transpose();
        let routing = routing.map_err(|_| "`routing` must be a table")?.unwrap_or_default();
        let count = scaling.is_none().then_some(count);
        Ok(Self { cloud, image, flavor, zones, count, scaling, routing, settings })
    }

    pub(crate) fn template(&self) -> Template {
        let Self { cloud, image, flavor, zones, routing, mut settings, .. } = self.clone();
        settings.extend((!routing.is_empty()).then(|| ("routing".into(), routing.into())));
        Template { cloud, image, flavor, zones, settings: settings.to_string() }
    }

    fn check(&self, name: &str) -> Result<(), Invalid> {
        let table = format!("groups.{name:.80}");
        let require = |holds, key, rule| require(holds, &format!("{table}{key}"), rule);
        require(is_word(name), "", WORD_RULE)?;
        require(self.count.is_some() != self.scaling.is_some(), "", "give `count` or `scaling`")?;
        let texts = [&self.cloud, &self.image, &self.flavor].into_iter().chain(&self.zones);
        let is_short = texts.map(String::len).max() <= Some(MAX_TEXT);
        require(is_short, "", "no name in it may be over 255 bytes")?;
        require(self.zones.len() <= MAX_ZONES, ".zones", "at most 32")?;
        if let Some(Scaling { min, max, requests_per_second: load }) = self.scaling {
            require((1..=max).contains(&min), ".scaling.min", "must be from 1 to `max`")?;
            let is_sane = load.is_finite() && load > 0.0;
            require(is_sane, ".scaling.requests_per_second", "must be more than 0")?;
        }
        require(self.template().settings.len() <= MAX_SETTINGS, ".settings", "at most 8 KiB")?;
        // A replica forgives a key's spelling.
        let has =
            |key: &str| self.settings.keys().any(|it| it.to_lowercase().replace('-', "_") == key);
        require(!has("routing"), ".settings", "`routing` goes beside it")?;
        let is_free = !RESERVED.into_iter().any(has);
        require(is_free, ".settings", &format!("only the manager sets {}", RESERVED.join(", ")))
    }
}

impl Settings for Spec {
    fn paths(&mut self) -> Vec<&mut PathBuf> {
        Vec::new()
    }

    fn check(&self) -> Result<(), Invalid> {
        require(self.groups.len() <= MAX_GROUPS, "groups", "at most 32")?;
        self.groups.iter().try_for_each(|(name, group)| group.check(name))?;
        let most = |it: &GroupSpec| it.count.or(it.scaling.map(|it| it.max)).map(u64::from);
        let total: u64 = self.groups.values().filter_map(most).sum();
        let rule = format!("cannot run {total} replicas: the count is 0 to {MAX_REPLICAS}");
        require(total <= MAX_REPLICAS.into(), "groups", &rule)
    }
}

impl From<Spec> for v1::Spec {
    fn from(spec: Spec) -> Self {
        let group =
            |(name, it): (String, GroupSpec)| {
                let Template { cloud, image, flavor, zones, settings } = it.template();
                let scaling = it.scaling.map(|Scaling { min, max, requests_per_second }| {
                    v1::Scaling { min, max, requests_per_second }
                });
                let count = it.count.unwrap_or(0);
                v1::Group { name, cloud, image, flavor, zones, settings, count, scaling }
            };
        Self { groups: spec.groups.into_iter().map(group).collect() }
    }
}

impl TryFrom<v1::Spec> for Spec {
    type Error = String;

    fn try_from(message: v1::Spec) -> Result<Self, String> {
        let mut spec = Self::default();
        for group in message.groups {
            let v1::Group { name, cloud, image, flavor, zones, settings, count, scaling } = group;
            let scaling = scaling.map(|v1::Scaling { min, max, requests_per_second }| Scaling {
                min,
                max,
                requests_per_second,
            });
            let group =
                GroupSpec::new(Template { cloud, image, flavor, zones, settings }, count, scaling)
                    .map_err(|why| format!("the settings of {name:.80?}: {why}"))?;
            if spec.groups.insert(name.clone(), group).is_some() {
                return Err(format!("there are two groups called {name:.80?}"));
            }
        }
        spec.check().map_err(|why| why.to_string())?;
        Ok(spec)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const EXAMPLE: &str = "[groups.main]
        image = 'etalon-1'
        flavor = 'm1.small'
        count = 2
        routing.candidates = 8
        settings.asn = 7
        [groups.trial]
        scaling = { min = 1, max = 3, requests_per_second = 50 }";

    fn load(text: &str) -> Result<Spec, String> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        etalon_runtime::settings::load(file.path()).map_err(|error| error.to_string())
    }

    /// Another figure would have an upgraded manager replace every replica.
    #[test]
    fn a_generation_is_the_same_in_every_version() {
        let template = Template {
            cloud: "lab".into(),
            image: "etalon-1".into(),
            flavor: "small".into(),
            zones: vec!["az1".into(), "az2".into()],
            settings: "asn = 7\n".into(),
        };
        assert_eq!(template.generation(), "30dbb7d2a6b8");
    }

    #[test]
    fn a_spec_is_the_same_as_a_message_and_as_it_is_printed() {
        let spec = load(EXAMPLE).unwrap();
        assert_eq!(Spec::try_from(v1::Spec::from(spec.clone())).unwrap(), spec);
        assert_eq!(load(&toml::to_string(&spec).unwrap()).unwrap(), spec);
    }

    #[test]
    fn the_generation_follows_all_but_the_count_and_never_changes_its_spelling() {
        let generation = |text: &str| load(text).unwrap().groups["main"].template().generation();
        assert_eq!(generation(EXAMPLE), "643003e46fc0");
        assert_eq!(generation(&EXAMPLE.replace("count = 2", "count = 3")), generation(EXAMPLE));
        assert_ne!(generation(&EXAMPLE.replace("= 8", "= 9")), generation(EXAMPLE));
    }

    #[test]
    fn mistakes_are_blamed_by_key() {
        for (good, bad, blame) in [
            ("count = 2", "", "line 1, key `groups.main`: give `count` or `scaling`"),
            ("count = 2", "count = 62", "cannot run 65 replicas"),
            ("min = 1", "min = 4", "line 8, key `groups.trial.scaling.min`"),
            ("= 50", "= nan", "requests_per_second"),
            ("settings.asn", "settings.inventory", "only the manager sets"),
            ("settings.asn", "settings.Addresses-File", "only the manager sets"),
            ("groups.trial", "groups.'a b'", "letters, digits"),
            ("flavor", "flavour", "unknown field `flavour`"),
            (EXAMPLE, "", "missing field `groups`"),
        ] {
            let error = load(&EXAMPLE.replace(good, bad)).unwrap_err();
            assert!(error.contains(blame), "{error}");
        }
    }
}
