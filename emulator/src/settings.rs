//! The emulator's settings file.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use etalon_api::Rate;
use etalon_runtime::net::{Prefixes, bfd};
use etalon_runtime::settings::{self, Invalid, require};
use etalon_runtime::telemetry::check_exposure;
use etalon_runtime::tls::TlsSettings;
use etalon_wire::Enterprise;
use serde::{Deserialize, Deserializer, de};

use crate::config::{ADVERT_INTERVAL, Domain, REFRESH_INTERVAL};
use crate::controller::ControllerSettings;

/// As in Casellas et al. (2017).
const ARRIVAL_INTERVAL: Duration = Duration::from_secs(3);
const HOUR: Duration = Duration::from_secs(3600);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Settings {
    pub(crate) topology: Option<PathBuf>,
    /// The preferred one first.
    #[serde(default)]
    pub(crate) pces: Vec<SocketAddr>,
    #[serde(default)]
    pub(crate) mirrors: Vec<SocketAddr>,
    #[serde(default)]
    pub(crate) domains: Vec<Domain>,
    #[serde(default)]
    pub(crate) controllers: Vec<ControllerSettings>,
    #[serde(default, with = "humantime_serde")]
    pub(crate) signalling_delay: Duration,
    #[serde(default = "advert_interval", with = "humantime_serde")]
    pub(crate) advert_interval: Duration,
    #[serde(default = "refresh_interval", with = "humantime_serde")]
    pub(crate) refresh_interval: Duration,
    #[serde(default, with = "humantime_serde")]
    pub(crate) redelegation_timeout: Duration,
    #[serde(default, with = "humantime_serde")]
    pub(crate) state_timeout: Option<Duration>,
    #[serde(default)]
    pub(crate) bfd: bfd::Settings,
    #[serde(default)]
    pub(crate) enterprise_number: Enterprise,
    #[serde(default)]
    pub(crate) unauthenticated: bool,
    pub(crate) listen: Listen,
    #[serde(default)]
    pub(crate) allow: Allow,
    pub(crate) tls: TlsSettings,
    pub(crate) traffic: Option<TrafficSettings>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Listen {
    pub(crate) api: SocketAddr,
    pub(crate) metrics: Option<SocketAddr>,
    vxlan: Option<SocketAddr>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Allow {
    pub(crate) api: Option<Prefixes>,
    pub(crate) metrics: Option<Prefixes>,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct TrafficSettings {
    pub(crate) erlang: f64,
    #[serde(default)]
    pub(crate) reflectors: Vec<SocketAddr>,
    #[serde(default = "arrival_interval", with = "humantime_serde")]
    pub(crate) arrival_interval: Duration,
    #[serde(default = "rates", deserialize_with = "parse_rates")]
    pub(crate) rates: Vec<Rate>,
    pub(crate) seed: Option<u64>,
}

impl Settings {
    /// Our end of the tunnels. A mirror that only snoops need not know it, so any port will do.
    pub(crate) fn vxlan(&self) -> SocketAddr {
        let any: IpAddr = match self.all_mirrors().next().map(SocketAddr::ip) {
            None => Ipv4Addr::LOCALHOST.into(),
            Some(ip) if self.all_mirrors().all(|it| it.ip().is_loopback()) => ip,
            Some(IpAddr::V4(_)) => Ipv4Addr::UNSPECIFIED.into(),
            Some(IpAddr::V6(_)) => Ipv6Addr::UNSPECIFIED.into(),
        };
        self.listen.vxlan.unwrap_or((any, 0).into())
    }

    pub(crate) fn all_pces(&self) -> Vec<SocketAddr> {
        self.pces.iter().chain(self.domains.iter().flat_map(|it| &it.pces)).copied().collect()
    }

    fn all_mirrors(&self) -> impl Iterator<Item = &SocketAddr> {
        self.mirrors.iter().chain(self.domains.iter().flat_map(|it| &it.mirrors))
    }
}

impl settings::Settings for Settings {
    fn paths(&mut self) -> Vec<&mut PathBuf> {
        self.tls.paths().into_iter().chain(&mut self.topology).collect()
    }

    fn check(&self) -> Result<(), Invalid> {
        let pces = self.all_pces();
        require(!pces.is_empty(), "pces", "name at least one")?;
        let distinct = pces.iter().enumerate().all(|(i, pce)| !pces[..i].contains(pce));
        require(distinct, "pces", "name each only once")?;
        let reached = self.all_mirrors().all(|it| it.is_ipv4() == self.vxlan().is_ipv4());
        require(reached, "mirrors", "all must have the IP version of listen.vxlan")?;
        require(self.signalling_delay <= HOUR, "signalling_delay", "must be at most 1h")?;
        let refreshes = Duration::from_secs(1)..=REFRESH_INTERVAL;
        let refreshed = refreshes.contains(&self.refresh_interval);
        require(refreshed, "refresh_interval", "must be from 1s to 30m")?;
        let advertised = self.advert_interval <= self.refresh_interval;
        require(advertised, "advert_interval", "must be at most refresh_interval")?;
        require(self.redelegation_timeout <= HOUR, "redelegation_timeout", "must be at most 1h")?;
        let outlasts = |timeout| (self.redelegation_timeout..=24 * HOUR).contains(&timeout);
        let outlasts = self.state_timeout.is_none_or(outlasts);
        require(outlasts, "state_timeout", "must be from redelegation_timeout to 24h")?;
        self.bfd.check()?;
        let are_local = self.controllers.iter().all(|it| it.listen.ip().is_loopback());
        require(are_local, "controllers", "they ask nobody who they are, so listen on loopback")?;
        check_exposure(self.listen.metrics, self.allow.metrics.as_ref())?;
        let has_way = |it: &TrafficSettings| !it.reflectors.is_empty() || !self.domains.is_empty();
        require(self.traffic.iter().all(has_way), "traffic.reflectors", "name at least one")?;
        self.traffic.as_ref().map_or(Ok(()), TrafficSettings::check)
    }
}

impl TrafficSettings {
    fn check(&self) -> Result<(), Invalid> {
        require((0.0..=1e5).contains(&self.erlang), "traffic.erlang", "must be from 0 to 100000")?;

        let arriving = (Duration::from_millis(1)..=HOUR).contains(&self.arrival_interval);
        require(arriving, "traffic.arrival_interval", "must be from 1ms to 1h")?;
        require(!self.rates.is_empty(), "traffic.rates", "name at least one")
    }
}

fn advert_interval() -> Duration {
    ADVERT_INTERVAL
}

fn refresh_interval() -> Duration {
    REFRESH_INTERVAL
}

fn arrival_interval() -> Duration {
    ARRIVAL_INTERVAL
}

fn rates() -> Vec<Rate> {
    [100, 200, 500].map(Rate::from_gbps).into()
}

fn parse_rates<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<Rate>, D::Error> {
    let words = Vec::<String>::deserialize(input)?;
    words.iter().map(|word| word.parse().map_err(de::Error::custom)).collect()
}
