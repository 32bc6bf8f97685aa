//! The manager's settings file.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use etalon_runtime::access::Limits;
use etalon_runtime::net::Prefixes;
use etalon_runtime::settings::{Invalid, Settings, require, require_name};
use etalon_runtime::telemetry::check_exposure;
use etalon_runtime::tls::TlsSettings;
use serde::{Deserialize, Serialize};

use crate::MAX_REPLICAS;
use crate::name::{WORD_RULE, is_word};

/// The name of the local driver's cloud.
pub(crate) const LOCAL: &str = "local";
const DAY: Duration = Duration::from_secs(24 * 3600);

/// `docs/manager.md` explains each.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ManagerSettings {
    pub(crate) name: String,
    pub(crate) store: Option<PathBuf>,
    pub(crate) etcd: Option<EtcdSettings>,
    /// Wanted until the store says otherwise.
    pub(crate) replicas: Option<u32>,
    /// Their gRPC addresses.
    pub(crate) reflectors: Vec<SocketAddr>,
    /// How long a local replica may take to answer.
    #[serde(default = "seconds::<20>", with = "humantime_serde")]
    pub(crate) start_timeout: Duration,
    /// How long one may answer nobody before it is replaced.
    #[serde(default = "seconds::<15>", with = "humantime_serde")]
    pub(crate) silence_timeout: Duration,
    /// How long the load has to stay low before a group shrinks.
    #[serde(default = "seconds::<300>", with = "humantime_serde")]
    pub(crate) scale_down_after: Duration,
    pub(crate) northbound: Option<Northbound>,
    pub(crate) console: Option<ConsoleSettings>,
    pub(crate) layers: Option<etalon_orchestrator::Config>,
    /// The other managers' gRPC addresses, for the console to show them and to find the leader.
    #[serde(default)]
    pub(crate) managers: Vec<SocketAddr>,
    /// The emulated network's gRPC address, which makes this the demo.
    pub(crate) emulator: Option<SocketAddr>,
    #[serde(default)]
    pub(crate) listen: Listen,
    #[serde(default)]
    pub(crate) allow: Allow,
    #[serde(default)]
    pub(crate) limits: Limits,
    pub(crate) tls: TlsSettings,
    pub(crate) cloud: CloudSettings,
    pub(crate) replica: ReplicaTemplate,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct EtcdSettings {
    pub(crate) endpoints: Vec<String>,
    #[serde(default = "default_prefix")]
    pub(crate) prefix: String,
    #[serde(default = "seconds::<5>", with = "humantime_serde")]
    pub(crate) lease: Duration,
    pub(crate) tls: Option<TlsSettings>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ConsoleSettings {
    #[serde(default = "on_loopback::<4170>")]
    pub(crate) listen: SocketAddr,
    /// Unless it is given, only loopback does without.
    pub(crate) https: Option<bool>,
    /// In place of the manager's own, which browsers may not trust.
    pub(crate) certificate: Option<PathBuf>,
    pub(crate) key: Option<PathBuf>,
    /// Where people find it, if that is not where it listens.
    pub(crate) url: Option<String>,
}

/// One name for the replicas that are ready.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Northbound {
    pub(crate) name: String,
    pub(crate) hosts_file: PathBuf,
}

#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Listen {
    pub(crate) api: SocketAddr,
    pub(crate) metrics: Option<SocketAddr>,
}

impl Default for Listen {
    fn default() -> Self {
        Self { api: on_loopback::<4180>(), metrics: None }
    }
}

/// Who may connect to each listener. With no list, anyone may.
#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Allow {
    pub(crate) api: Option<Prefixes>,
    pub(crate) console: Option<Prefixes>,
    pub(crate) metrics: Option<Prefixes>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct CloudSettings {
    pub(crate) local: Option<LocalSettings>,
    #[serde(default)]
    pub(crate) openstack: BTreeMap<String, OpenStackSettings>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct LocalSettings {
    /// Gets a sub-folder for each replica.
    pub(crate) dir: PathBuf,
    /// The settings file is appended. A wrapper must `exec` the replica, to pass on its process id.
    pub(crate) command: Option<Vec<PathBuf>>,
    /// Other commands, by the name that a group gives as its image.
    #[serde(default)]
    pub(crate) images: BTreeMap<String, Vec<PathBuf>>,
}

/// `docs/openstack.md` explains each.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct OpenStackSettings {
    /// Marks the servers that are ours.
    pub(crate) cluster: String,
    /// In clouds.yaml. Without it, the environment says.
    pub(crate) entry: Option<String>,
    pub(crate) clouds_file: Option<PathBuf>,
    pub(crate) network: String,
    #[serde(default)]
    pub(crate) security_groups: Vec<String>,
    #[serde(default)]
    pub(crate) anti_affinity: AntiAffinity,
    pub(crate) floating_ip: Option<Ipv4Addr>,
    #[serde(default = "seconds::<300>", with = "humantime_serde")]
    pub(crate) start_timeout: Duration,
    #[serde(default = "seconds::<30>", with = "humantime_serde")]
    pub(crate) request_timeout: Duration,
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum AntiAffinity {
    #[default]
    Strict,
    Soft,
    Off,
}

/// What every replica's settings start from.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct ReplicaTemplate {
    inventory: Option<PathBuf>,
    pub(crate) tls: TlsSettings,
    domain: Option<DomainTemplate>,
    /// For the replica to judge, since it may be of another version.
    #[serde(flatten)]
    other: toml::Table,
}

#[derive(Debug, Serialize, Deserialize)]
struct DomainTemplate {
    tls: TlsSettings,
    #[serde(flatten)]
    other: toml::Table,
}

fn seconds<const N: u64>() -> Duration {
    Duration::from_secs(N)
}

fn on_loopback<const PORT: u16>() -> SocketAddr {
    (Ipv4Addr::LOCALHOST, PORT).into()
}

fn default_prefix() -> String {
    "/etalon".into()
}

impl CloudSettings {
    pub(crate) fn names(&self) -> Vec<&str> {
        self.local.iter().map(|_| LOCAL).chain(self.openstack.keys().map(|it| &**it)).collect()
    }

    /// The cloud that a caller means, who need not name it if there is only one.
    pub(crate) fn choose(&self, asked: &str) -> Result<&str, String> {
        let names = self.names();
        let only = names.first().filter(|_| asked.is_empty() && names.len() == 1);
        let found = only.or(names.iter().find(|&&it| it == asked)).copied();
        found.ok_or_else(|| match asked {
            "" => format!("say which cloud: {}", names.join(", ")),
            _ => format!("no cloud is called {asked:.80?}; there are: {}", names.join(", ")),
        })
    }

    fn check(&self) -> Result<(), Invalid> {
        require(!self.names().is_empty(), "cloud", "give `cloud.local` or `cloud.openstack.NAME`")?;
        if let Some(LocalSettings { command, images, .. }) = &self.local {
            let rule = "must name a program";
            require(command.iter().all(|it| !it.is_empty()), "cloud.local.command", rule)?;
            require(images.values().all(|it| !it.is_empty()), "cloud.local.images", rule)?;
        }
        for (name, cloud) in &self.openstack {
            let key = |key| format!("cloud.openstack.{name}{key}");
            require(is_word(name), &key(""), WORD_RULE)?;
            require(name != LOCAL, &key(""), "that is the local driver's name")?;
            require(is_word(&cloud.cluster), &key(".cluster"), WORD_RULE)?;
            require(!cloud.network.is_empty(), &key(".network"), "must not be empty")?;
            require_timeout(cloud.start_timeout, &key(".start_timeout"))?;
            require_timeout(cloud.request_timeout, &key(".request_timeout"))?;
        }
        Ok(())
    }
}

fn require_timeout(timeout: Duration, key: &str) -> Result<(), Invalid> {
    require(!timeout.is_zero() && timeout <= DAY, key, "must be more than 0s and at most 24h")
}

impl Settings for ManagerSettings {
    fn paths(&mut self) -> Vec<&mut PathBuf> {
        let mut paths = Vec::from_iter(&mut self.store);
        if let Some(LocalSettings { dir, command, images }) = &mut self.cloud.local {
            let programs =
                command.iter_mut().chain(images.values_mut()).flat_map(|it| it.first_mut());
            // A bare program name is for the PATH to resolve.
            paths.extend(programs.filter(|it| it.components().count() > 1).chain([dir]));
        }
        paths.extend(self.cloud.openstack.values_mut().flat_map(|it| &mut it.clouds_file));
        paths.extend(self.etcd.iter_mut().flat_map(|it| &mut it.tls).flat_map(TlsSettings::paths));
        paths.extend(self.northbound.iter_mut().map(|it| &mut it.hosts_file));
        paths.extend(
            self.console.iter_mut().flat_map(|it| [&mut it.certificate, &mut it.key]).flatten(),
        );
        paths.extend(self.tls.paths());
        paths.extend(&mut self.replica.inventory);
        paths.extend(self.replica.tls.paths());
        paths.extend(self.replica.domain.iter_mut().flat_map(|it| it.tls.paths()));
        paths
    }

    fn check(&self) -> Result<(), Invalid> {
        require_name(&self.name)?;
        require(self.store.is_some() != self.etcd.is_some(), "store", "give either it or `etcd`")?;
        require(
            self.replicas <= Some(MAX_REPLICAS),
            "replicas",
            &format!("at most {MAX_REPLICAS}"),
        )?;
        let is_all_local = self.replicas.is_none() || self.cloud.openstack.is_empty();
        require(is_all_local, "replicas", "with OpenStack, use `etalon apply` instead")?;
        require(!self.reflectors.is_empty(), "reflectors", "name at least one")?;
        require_timeout(self.start_timeout, "start_timeout")?;
        require_timeout(self.silence_timeout, "silence_timeout")?;
        require_timeout(self.scale_down_after, "scale_down_after")?;
        check_exposure(self.listen.metrics, self.allow.metrics.as_ref())?;
        self.limits.check()?;
        let is_paired = |it: &ConsoleSettings| it.certificate.is_some() == it.key.is_some();
        require(
            self.console.iter().all(is_paired),
            "console.certificate",
            "give it with `console.key`",
        )?;
        let is_url = |it: &String| it.starts_with("http://") || it.starts_with("https://");
        let mut urls = self.console.iter().flat_map(|it| &it.url);
        require(
            urls.all(is_url),
            "console.url",
            "give a URL such as \"https://pce.example.net/\"",
        )?;
        if let Some(EtcdSettings { endpoints, lease, .. }) = &self.etcd {
            let are_urls = !endpoints.is_empty() && endpoints.iter().all(is_url);
            require(are_urls, "etcd.endpoints", "give URLs such as \"https://192.0.2.9:2379\"")?;
            let is_sane = (2..=600).contains(&lease.as_secs()) && lease.subsec_nanos() == 0;
            require(is_sane, "etcd.lease", "must be whole seconds, from 2s to 10m")?;
        }
        let is_host_name = |it: &Northbound| it.name.split('.').all(is_word);
        require(self.northbound.iter().all(is_host_name), "northbound.name", "not a host name")?;
        for key in ["replica.name", "replica.addresses_file"] {
            let set = self.replica.other.contains_key(key.trim_start_matches("replica."));
            require(!set, key, "the manager sets this for each replica")?;
        }
        if let Some(Err((key, rule))) = self.layers.as_ref().map(|it| it.check()) {
            require(false, &format!("layers.{key}"), &rule)?;
        }
        self.cloud.check()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const EXAMPLE: &str = "name = 'm'
        store = 'm.redb'
        replicas = 2
        reflectors = ['127.0.0.1:4190']
        listen.api = '127.0.0.1:0'
        tls = { ca = 'ca.pem', certificate = 'm.pem', key = 'm.key' }
        cloud.local = { dir = 'replicas', command = ['etalon', 'daemon'] }
        [replica]
        inventory = 'net.json'
        enterprise_number = 7
        tls = { ca = 'ca.pem', certificate = 'r.pem', key = '/keys/r.key' }";

    fn load(text: &str) -> Result<ManagerSettings, String> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        etalon_runtime::settings::load(file.path()).map_err(|error| error.to_string())
    }

    #[test]
    fn a_replicas_paths_start_at_the_managers_file() {
        let settings = load(EXAMPLE).unwrap();
        let table = toml::Table::try_from(&settings.replica).unwrap();
        let beside = |name| std::env::temp_dir().join(name);
        assert_eq!(table["inventory"].as_str(), beside("net.json").to_str());
        assert_eq!(table["tls"]["ca"].as_str(), beside("ca.pem").to_str());
        assert_eq!(table["tls"]["key"].as_str(), Some("/keys/r.key"));
        assert_eq!(table["enterprise_number"].as_integer(), Some(7));
        let local = settings.cloud.local.unwrap();
        assert_eq!(local.command.unwrap()[0], PathBuf::from("etalon"));
    }

    #[test]
    fn unusable_values_are_blamed_by_key() {
        for (good, bad, key) in [
            ("replicas = 2", "replicas = 65", "line 3, key `replicas`"),
            ("['etalon', 'daemon']", "[]", "`cloud.local.command`"),
            ("store = 'm.redb'", "etcd.endpoints = ['etcd:2379']", "`etcd.endpoints`"),
            ("store = 'm.redb'", "", "give either it or `etcd`"),
            ("enterprise_number = 7", "name = 'x'", "`replica.name`"),
        ] {
            let error = load(&EXAMPLE.replace(good, bad)).unwrap_err();
            assert!(error.contains(key), "{error}");
        }
    }
}
