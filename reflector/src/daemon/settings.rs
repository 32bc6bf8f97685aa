//! The reflector's settings file.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use etalon_pcep::Enterprise;
use etalon_runtime::access::Limits;
use etalon_runtime::net::{Prefixes, bfd};
use etalon_runtime::settings::{self, Invalid, require, require_name};
use etalon_runtime::telemetry::check_exposure;
use etalon_runtime::tls::TlsSettings;
use serde::Deserialize;

use super::domains::{Hierarchy, Peering};
use super::ospf;
use super::security::Pcep;
use crate::{BgpPeer, Config, Damping};

const HOUR: Duration = Duration::from_secs(3600);
const YEAR: Duration = Duration::from_secs(366 * 24 * 3600);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Settings {
    name: String,
    priority: u8,
    router_id: Ipv4Addr,
    pub(super) replicas_file: PathBuf,
    asn: Option<u32>,
    #[serde(default)]
    enterprise_number: Enterprise,
    #[serde(default, with = "humantime_serde")]
    settle_time: Option<Duration>,
    #[serde(default, with = "humantime_serde")]
    await_head_ends: Option<Duration>,
    #[serde(default, with = "humantime_serde")]
    signalling_timeout: Option<Duration>,
    #[serde(default, with = "humantime_serde")]
    forget_after: Option<Duration>,
    #[serde(default)]
    head_ends: BTreeMap<IpAddr, String>,
    #[serde(default)]
    pub(super) unauthenticated_feeds: bool,
    #[serde(default)]
    pub(super) listen: Listen,
    #[serde(default)]
    pub(super) allow: Allow,
    #[serde(default)]
    pub(super) limits: Limits,
    #[serde(default)]
    pub(super) pcep: Pcep,
    #[serde(default)]
    pub(super) ospf: ospf::Settings,
    #[serde(default)]
    bgp_ls: BgpLs,
    pub(super) hierarchy: Option<Hierarchy>,
    pub(super) peering: Option<Peering>,
    #[serde(default)]
    damping: Damping,
    #[serde(default)]
    pub(super) bfd: bfd::Settings,
    pub(super) tls: TlsSettings,
}

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Listen {
    pub(super) api: SocketAddr,
    pub(super) pcep: SocketAddr,
    pub(super) bgp_ls: Option<SocketAddr>,
    pub(super) metrics: Option<SocketAddr>,
}

impl Default for Listen {
    fn default() -> Self {
        let [api, pcep] = [4190, 4189].map(|port| (Ipv4Addr::LOCALHOST, port).into());
        Self { api, pcep, bgp_ls: None, metrics: None }
    }
}

/// Who may connect to each listener. With no list, anyone may.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Allow {
    pub(super) api: Option<Prefixes>,
    pub(super) pcep: Option<Prefixes>,
    pub(super) metrics: Option<Prefixes>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct BgpLs {
    cluster_id: Option<Ipv4Addr>,
    peers: Vec<BgpLsPeer>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct BgpLsPeer {
    address: IpAddr,
    port: Option<u16>,
    local_address: Option<IpAddr>,
    asn: Option<u32>,
    client: Option<bool>,
    import: Option<bool>,
    export: Option<bool>,
    passive: Option<bool>,
    max_adverts: Option<usize>,
    md5_key_file: Option<PathBuf>,
    #[serde(default)]
    unauthenticated: bool,
}

impl BgpLsPeer {
    fn config(&self) -> BgpPeer {
        let defaults = BgpPeer::new(
            (self.address.to_canonical(), self.port.unwrap_or(etalon_bgp_ls::PORT)).into(),
        );
        BgpPeer {
            local_address: self.local_address,
            asn: self.asn,
            client: self.client.unwrap_or(defaults.client),
            import: self.import.unwrap_or(defaults.import),
            export: self.export.unwrap_or(defaults.export),
            passive: self.passive.unwrap_or(defaults.passive),
            max_adverts: self.max_adverts.unwrap_or(defaults.max_adverts),
            ..defaults
        }
    }
}

impl Settings {
    pub(super) fn bgp_peers(&self) -> Prefixes {
        Prefixes(self.bgp_ls.peers.iter().map(|it| it.address.to_canonical().into()).collect())
    }

    pub(super) fn bgp_keys(&self) -> impl Iterator<Item = (IpAddr, &Path)> {
        self.bgp_ls
            .peers
            .iter()
            .filter_map(|it| Some((it.address.to_canonical(), it.md5_key_file.as_deref()?)))
    }

    pub(super) fn config(&self) -> Config {
        let defaults = Config::new(&self.name, self.router_id, self.priority);
        let head_ends =
            self.head_ends.iter().map(|(at, name)| (at.to_canonical(), name.as_str().into()));
        Config {
            asn: self.asn.unwrap_or(defaults.asn),
            cluster_id: self.bgp_ls.cluster_id.unwrap_or(defaults.cluster_id),
            bgp_peers: self.bgp_ls.peers.iter().map(BgpLsPeer::config).collect(),
            children: self.hierarchy.iter().flat_map(Hierarchy::children).collect(),
            peering: self.peering.as_ref().map(Peering::config).unwrap_or_default(),
            damping: self.damping.clone(),
            enterprise: self.enterprise_number,
            head_ends: head_ends.collect(),
            believe_speaker_ids: self.pcep.believe_speaker_ids,
            max_lsps: self.pcep.max_lsps.unwrap_or(defaults.max_lsps),
            advert_lag: self.ospf.advert_lag.unwrap_or(defaults.advert_lag),
            settle_time: self.settle_time.unwrap_or(defaults.settle_time),
            await_head_ends: self.await_head_ends.unwrap_or(defaults.await_head_ends),
            signalling_timeout: self.signalling_timeout.unwrap_or(defaults.signalling_timeout),
            forget_after: self.forget_after.unwrap_or(defaults.forget_after),
            ..defaults
        }
    }
}

impl settings::Settings for Settings {
    fn paths(&mut self) -> Vec<&mut PathBuf> {
        let own = [&mut self.replicas_file].into_iter().chain(self.ospf.paths());
        let keys = self.bgp_ls.peers.iter_mut().flat_map(|it| &mut it.md5_key_file);
        own.chain(keys).chain(self.pcep.paths()).chain(self.tls.paths()).collect()
    }

    fn check(&self) -> Result<(), Invalid> {
        let config = self.config();
        let is_name = |name: &str| (1..=255).contains(&name.len());
        require_name(&self.name)?;
        require(self.priority > 0, "priority", "must be at least 1, which is the best")?;
        let is_host = !self.router_id.is_unspecified() && !self.router_id.is_broadcast();
        require(is_host, "router_id", "must be a host's address")?;
        require(config.asn > 0, "asn", "must be at least 1")?;
        require(self.listen.pcep.port() > 0, "listen.pcep", "needs a fixed port")?;
        require(
            self.head_ends.values().all(|it| is_name(it)),
            "head_ends",
            "each must be 1 to 255 bytes",
        )?;
        for (index, peer) in config.bgp_peers.iter().enumerate() {
            let is_first = config.bgp_peers[..index].iter().all(|it| it.address != peer.address);
            let is_internal = peer.asn.is_none_or(|asn| asn == config.asn);
            let is_reachable = !peer.passive || self.listen.bgp_ls.is_some();
            require(is_first, "bgp_ls.peers", "has one address twice")?;
            require(is_internal || !peer.client, "bgp_ls.peers", "has a client in another AS")?;
            require(is_reachable, "bgp_ls.peers", "has a passive peer, which needs listen.bgp_ls")?;
        }
        let is_meant = |it: &BgpLsPeer| {
            it.md5_key_file.is_some() || it.unauthenticated || it.address.is_loopback()
        };
        let advice = "give each `md5_key_file`, or else `unauthenticated = true`";
        require(self.bgp_ls.peers.iter().all(is_meant), "bgp_ls.peers", advice)?;
        check_exposure(self.listen.metrics, self.allow.metrics.as_ref())?;
        self.limits.check()?;
        self.pcep.check()?;
        self.hierarchy.iter().try_for_each(|it| it.check(config.asn))?;
        self.peering.iter().try_for_each(|it| it.check(config.asn))?;
        self.ospf.check()?;
        self.bfd.check()?;
        let damping = &config.damping;
        require(damping.interval <= HOUR, "damping.interval", "must be at most 1h")?;
        require(damping.hold <= HOUR, "damping.hold", "must be at most 1h")?;
        let is_share = |percent| (0.0..=100.0).contains(&percent);
        require(
            is_share(damping.bandwidth_percent),
            "damping.bandwidth_percent",
            "must be from 0 to 100",
        )?;
        require(is_share(damping.delay_percent), "damping.delay_percent", "must be from 0 to 100")?;
        require(config.advert_lag <= HOUR, "ospf.advert_lag", "must be at most 1h")?;
        require(config.settle_time <= HOUR, "settle_time", "must be at most 1h")?;
        require(config.await_head_ends <= YEAR, "await_head_ends", "must be at most 1year")?;
        let patient = (Duration::from_millis(1)..=HOUR).contains(&config.signalling_timeout);
        require(patient, "signalling_timeout", "must be from 1ms to 1h")?;
        require(config.forget_after <= YEAR, "forget_after", "must be at most 1year")
    }
}
