//! What the domains cannot tell the orchestrator. `docs/layers.md` explains each.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;
use std::time::Duration;

use etalon_api::Rate;
use serde::{Deserialize, Deserializer, Serialize, de};

use crate::Port;

/// The ids that a VLAN may have.
pub(crate) const VLANS: RangeInclusive<u16> = 1..=4094;
const TIMES: RangeInclusive<Duration> = Duration::from_millis(10)..=Duration::from_secs(24 * 3600);
/// Each two may become a logical link, and each of those is weighed.
const MAX_ATTACHMENTS: usize = 256;

/// The `[layers]` of a manager's settings.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Config {
    /// How long a logical link outlives its last service.
    #[serde(with = "humantime_serde")]
    pub hold_time: Duration,
    /// How long a route may be broken before its service is rerouted.
    #[serde(with = "humantime_serde")]
    pub restoration_wait: Duration,
    /// How often each domain is asked what it has.
    #[serde(with = "humantime_serde")]
    pub survey_interval: Duration,
    /// By name.
    pub domains: BTreeMap<String, DomainConfig>,
    /// The links between packet domains.
    pub borders: Vec<Border>,
    /// Where the two layers meet.
    pub attachments: Vec<Attachment>,
}

/// One domain.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct DomainConfig {
    /// What it switches.
    #[serde(default)]
    pub switching: Switching,
    /// How much of a packet domain is seen.
    #[serde(default)]
    pub abstraction: Abstraction,
    /// Where a packet domain's controller is.
    pub url: Option<String>,
    /// The datapath ids of its switches, by name.
    #[serde(default)]
    pub switches: BTreeMap<String, u64>,
    /// Whether an optical domain is all the children of a parent PCE.
    #[serde(default)]
    pub parent: bool,
    /// What a port of a packet domain carries.
    #[serde(default = "port_rate", deserialize_with = "rate")]
    pub port_rate: Rate,
    /// The first and the last that we may use there.
    #[serde(default = "labels")]
    pub labels: [u16; 2],
    #[serde(default, with = "humantime_serde")]
    timeout: Option<Duration>,
}

/// What a domain switches.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Switching {
    /// Frames, by their VLAN.
    #[default]
    Ethernet,
    /// Optical packets, by their OP-ID.
    Ops,
    /// Spectrum.
    FlexiGrid,
}

/// How much of a packet domain is seen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Abstraction {
    /// Every switch and link.
    #[default]
    Full,
    /// Its border switches, and which of them it can join.
    AbstractLinks,
    /// One node.
    SingleNode,
}

/// A link between two packet domains.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Border {
    pub(crate) ends: [Port; 2],
}

/// A port that is wired to a transceiver, and so can be the end of one logical link.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Attachment {
    pub(crate) port: Port,
    /// The optical one.
    pub(crate) domain: String,
    pub(crate) node: String,
    #[serde(default = "port_rate", deserialize_with = "rate")]
    pub(crate) rate: Rate,
}

impl Default for Config {
    fn default() -> Self {
        let [hold_time, restoration_wait, survey_interval] = [60, 5, 1].map(Duration::from_secs);
        let (domains, borders, attachments) = Default::default();
        Self { hold_time, restoration_wait, survey_interval, domains, borders, attachments }
    }
}

impl Config {
    /// Fails with the key that is wrong, and the rule that it breaks.
    pub fn check(&self) -> Result<(), (String, String)> {
        require(self.hold_time <= *TIMES.end(), "hold_time", "must be at most 24h")?;
        require(self.restoration_wait <= *TIMES.end(), "restoration_wait", "must be at most 24h")?;
        require(
            TIMES.contains(&self.survey_interval),
            "survey_interval",
            "must be from 10ms to 24h",
        )?;
        for (name, domain) in &self.domains {
            domain.check(name).map_err(|(key, rule)| (format!("domains.{name}{key}"), rule))?;
        }
        require(self.attachments.len() <= MAX_ATTACHMENTS, "attachments", "at most 256")?;
        let is_optical = |name: &str| self.domains.get(name).map(DomainConfig::is_optical);
        for Attachment { domain, .. } in &self.attachments {
            let rule = format!("no flexi-grid domain is called {domain:?}");
            require(is_optical(domain) == Some(true), "attachments", &rule)?;
        }
        let borders = self.borders.iter().flat_map(|it| &it.ends).map(|it| ("borders", it));
        let mut seen = BTreeSet::new();
        for (key, port) in
            borders.chain(self.attachments.iter().map(|it| ("attachments", &it.port)))
        {
            let rule = format!("{port} is in no packet domain");
            require(is_optical(&port.domain) == Some(false), key, &rule)?;
            require(seen.insert(port), key, &format!("{port} is named twice"))?;
        }
        Ok(())
    }

    /// The ports that lead out of their domains.
    pub(crate) fn gates(&self) -> impl Iterator<Item = &Port> {
        self.borders
            .iter()
            .flat_map(|it| &it.ends)
            .chain(self.attachments.iter().map(|it| &it.port))
    }
}

impl DomainConfig {
    /// Whether it is of the lower layer.
    pub(crate) fn is_optical(&self) -> bool {
        self.switching == Switching::FlexiGrid
    }

    /// How long its controller has for one step.
    pub fn timeout(&self) -> Duration {
        self.timeout.unwrap_or(Duration::from_secs(if self.is_optical() { 30 } else { 3 }))
    }

    fn check(&self, name: &str) -> Result<(), (String, String)> {
        const RULE: &str = "a name is 1 to 63 letters, digits, hyphens and underscores";
        let is_name = |it: &str| {
            (1..=63).contains(&it.len())
                && it.chars().all(|it| it.is_alphanumeric() || "-_".contains(it))
        };
        require(is_name(name), "", RULE)?;
        require(self.switches.keys().all(|it| is_name(it)), ".switches", RULE)?;
        let are_distinct = BTreeSet::from_iter(self.switches.values()).len() == self.switches.len();
        require(are_distinct, ".switches", "give each switch one name")?;
        let is_url = |it: &str| it.starts_with("http://") || it.starts_with("https://");
        match self.is_optical() {
            true => {
                require(self.url.is_none(), ".url", "a flexi-grid domain is this cluster's own")?
            }
            false => require(
                self.url.as_deref().is_some_and(is_url),
                ".url",
                "give a URL such as \"http://127.0.0.1:8080\"",
            )?,
        }
        require(self.is_optical() || !self.parent, ".parent", "is only for a flexi-grid domain")?;
        let [first, last] = self.labels;
        let are_sound = first <= last && VLANS.contains(&first) && VLANS.contains(&last);
        require(are_sound, ".labels", "give the first and the last, from 1 to 4094")?;
        require(TIMES.contains(&self.timeout()), ".timeout", "must be from 10ms to 24h")
    }
}

fn require(holds: bool, key: &str, rule: &str) -> Result<(), (String, String)> {
    holds.then_some(()).ok_or_else(|| (key.into(), rule.into()))
}

fn rate<'de, D: Deserializer<'de>>(input: D) -> Result<Rate, D::Error> {
    String::deserialize(input)?.parse().map_err(de::Error::custom)
}

fn port_rate() -> Rate {
    Rate::from_gbps(100)
}

fn labels() -> [u16; 2] {
    [*VLANS.start(), *VLANS.end()]
}
