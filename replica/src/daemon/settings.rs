//! The replica's settings file.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use etalon_engine as engine;
use etalon_inventory::Network;
use etalon_pcep::Enterprise;
use etalon_runtime::access::Limits;
use etalon_runtime::net::{Prefixes, bfd};
use etalon_runtime::settings::{self, Invalid, require, require_name};
use etalon_runtime::telemetry::check_exposure;
use etalon_runtime::tls::TlsSettings;
use serde::Deserialize;
use tracing::warn;

use super::domain::Domain;
use crate::Replica;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Settings {
    pub(super) name: String,
    inventory: Option<PathBuf>,
    /// Where to write the addresses that it got, for whoever started it.
    pub(super) addresses_file: Option<PathBuf>,
    asn: Option<u32>,
    #[serde(default)]
    enterprise_number: Enterprise,
    #[serde(default)]
    routing: Routing,
    pub(super) domain: Option<Domain>,
    #[serde(default)]
    pub(super) bfd: bfd::Settings,
    #[serde(default)]
    pub(super) unauthenticated_feeds: bool,
    #[serde(default)]
    pub(super) listen: Listen,
    #[serde(default)]
    pub(super) allow: Allow,
    #[serde(default)]
    pub(super) limits: Limits,
    pub(super) tls: TlsSettings,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct Routing {
    #[serde(default)]
    policy: engine::rsa::Policy,
    candidates: Option<usize>,
    max_regenerators: Option<usize>,
}

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Listen {
    pub(super) api: SocketAddr,
    pub(super) pcep: SocketAddr,
    pub(super) bgp_ls: SocketAddr,
    pub(super) metrics: Option<SocketAddr>,
}

impl Default for Listen {
    fn default() -> Self {
        let [api, pcep, bgp_ls] = [4200, 4201, 4202].map(|port| (Ipv4Addr::LOCALHOST, port).into());
        Self { api, pcep, bgp_ls, metrics: None }
    }
}

/// Who may connect to each listener. With no list, anyone may.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Allow {
    pub(super) api: Option<Prefixes>,
    pub(super) feeds: Option<Prefixes>,
    pub(super) metrics: Option<Prefixes>,
}

impl Settings {
    /// Reads the inventory, and makes the core.
    pub(super) fn replica(&self) -> anyhow::Result<Replica> {
        let inventory = self.inventory.as_deref().map(Network::read).transpose()?;
        inventory
            .iter()
            .flat_map(|it| &it.notes)
            .for_each(|note| warn!("in the inventory, {note}"));
        let mut config = engine::Config::new(inventory.as_ref());
        config.enterprise = self.enterprise_number;
        config.policy = self.routing.policy;
        config.max_regenerators = self.routing.max_regenerators.unwrap_or(config.max_regenerators);
        config.candidates = self.routing.candidates.unwrap_or(config.candidates);
        Ok(Replica::new(&self.name, self.asn(), config)
            .in_domain(self.domain.as_ref().map(Domain::config)))
    }

    fn asn(&self) -> u32 {
        self.asn.unwrap_or(etalon_runtime::DEFAULT_ASN)
    }
}

impl settings::Settings for Settings {
    fn paths(&mut self) -> Vec<&mut PathBuf> {
        let own = self.inventory.iter_mut().chain(&mut self.addresses_file);
        own.chain(self.tls.paths())
            .chain(self.domain.iter_mut().flat_map(|it| it.tls.paths()))
            .collect()
    }

    fn check(&self) -> Result<(), Invalid> {
        require_name(&self.name)?;
        require(self.asn != Some(0), "asn", "must be at least 1")?;
        self.bfd.check()?;
        self.domain.iter().try_for_each(|it| it.check(self.asn()))?;
        self.limits.check()?;
        check_exposure(self.listen.metrics, self.allow.metrics.as_ref())?;
        let regenerators = self.routing.max_regenerators.is_none_or(|count| count <= 32);
        require(regenerators, "routing.max_regenerators", "must be from 0 to 32")?;
        let candidates = self.routing.candidates.is_none_or(|count| (1..=100).contains(&count));
        require(candidates, "routing.candidates", "must be from 1 to 100")
    }
}
