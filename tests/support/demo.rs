//! What a cluster is started with.

use std::fs;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use serde_json::{Value, json};

use super::Cluster;
use super::supervisor::Supervisor;

pub(crate) const LISBOA: &str = "Lisboa";
pub(crate) const PORTO: &str = "Porto";
pub(super) const LENIENT_BFD: &str = "--bfd-interval=500ms";

/// The flags of `etalon demo`, by default with no background traffic.
pub(crate) struct Demo {
    /// Node-link JSON, in place of the Spanish network.
    pub(crate) topology: Option<Value>,
    /// The same in any format.
    pub(crate) topology_file: Option<PathBuf>,
    pub(crate) replicas: usize,
    pub(crate) reflectors: usize,
    pub(crate) erlang: u32,
    pub(crate) signalling_delay: Duration,
    pub(crate) advert_interval: Duration,
    pub(crate) bgp_ls_client: Option<SocketAddr>,
    pub(crate) rfc_timers: bool,
    /// Whether BFD has the product's own interval, at which a busy test machine can look dead.
    pub(crate) quick_bfd: bool,
    /// Whether the reflectors hear BFD from other hosts too.
    pub(crate) remote_replicas: bool,
    /// TOML, for `--reflector-settings`.
    pub(crate) reflector_settings: &'static str,
    /// Any others.
    pub(crate) flags: &'static str,
}

impl Default for Demo {
    fn default() -> Self {
        Self {
            topology: None,
            topology_file: None,
            replicas: 2,
            reflectors: 2,
            erlang: 0,
            signalling_delay: Duration::ZERO,
            advert_interval: Duration::from_secs(5),
            bgp_ls_client: None,
            rfc_timers: false,
            quick_bfd: false,
            remote_replicas: false,
            reflector_settings: "",
            flags: "",
        }
    }
}

impl Demo {
    pub(crate) fn multi_domain() -> Self {
        Self { flags: "--scenario=multi-domain", ..Self::default() }
    }

    pub(crate) fn peering() -> Self {
        Self { flags: "--scenario=peering", ..Self::default() }
    }

    pub(crate) fn multi_layer() -> Self {
        Self { flags: "--scenario=multi-layer", ..Self::default() }
    }

    pub(crate) fn on(topology: Value) -> Self {
        Self { topology: Some(topology), ..Self::default() }
    }

    /// Returns once the cluster serves.
    pub(crate) async fn start(self) -> Cluster {
        let folder = tempfile::tempdir().expect("a temporary folder");
        let mut arguments = vec![
            "demo".to_owned(),
            format!("--replicas={}", self.replicas),
            format!("--reflectors={}", self.reflectors),
            format!("--erlang={}", self.erlang),
            format!("--signalling-delay={}us", self.signalling_delay.as_micros()),
            format!("--advert-interval={}us", self.advert_interval.as_micros()),
        ];
        arguments.extend(self.bgp_ls_client.map(|it| format!("--bgp-ls-client={it}")));
        arguments.extend(self.rfc_timers.then(|| "--rfc-timers".into()));
        arguments.extend((!self.quick_bfd).then(|| LENIENT_BFD.into()));
        arguments.extend(self.flags.split_whitespace().map(String::from));
        let bfd = if self.remote_replicas { "bfd.listen = '0.0.0.0:0'\n" } else { "" };
        let file = folder.path().join("more.toml");
        fs::write(&file, [bfd, self.reflector_settings].concat())
            .expect("the settings are written");
        arguments.push(format!("--reflector-settings={}", file.display()));
        arguments.extend(self.topology_file.map(|it| format!("--topology={}", it.display())));
        if let Some(topology) = self.topology {
            let file = folder.path().join("topology.json");
            fs::write(&file, topology.to_string()).expect("the topology is written");
            arguments.push(format!("--topology={}", file.display()));
        }
        Cluster::serving(Supervisor::spawn(folder, &arguments)).await
    }
}

/// [`LISBOA`] and [`PORTO`], joined by a link with room for a total width of `m`.
pub(crate) fn one_link(m: u32, sub_carriers: u32) -> Value {
    json!({
        "graph": {"central_frequencies": 2 * m - 1, "sub_carriers": sub_carriers},
        "nodes": [{"id": LISBOA}, {"id": PORTO}],
        "links": [{"source": LISBOA, "target": PORTO, "km": 330}],
    })
}
