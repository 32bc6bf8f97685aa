//! The members of a cluster on one machine, and their settings.

use std::collections::BTreeSet;
use std::env;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::Path;

use anyhow::Context;
use etalon_inventory::Network;
use etalon_runtime::access::Role;
use etalon_runtime::client::ClientSettings;
use etalon_runtime::pki::{Authority, Subject};
use serde_json::{Value, json};

use super::arguments::{Address, ClusterArguments};
use super::folder::{Folder, REPLICAS};
use super::inventory::Inventory;
use super::overlay::{Overlay, merge};
use super::ports::Ports;
use super::processes::Member;

pub(crate) const MAX_REFLECTORS: u8 = 8;
pub(crate) const USUAL_REPLICAS: u32 = 2;
pub(crate) const PCEP_PORT: u16 = 4189;
const BGP_PORT: u16 = 179;
const MANAGER: &str = "manager-1";
const MANAGER_STORE: &str = "manager-1.redb";
const CONSOLE_PORT: u16 = 4170;
const MANAGER_API_PORT: u16 = 4180;
const MANAGER_METRICS_PORT: u16 = 9470;
/// The first reflector's. Their PCEP ports lie in between.
const REFLECTOR_API_PORT: u16 = 4190;
const REFLECTOR_METRICS_PORT: u16 = 9472;

/// What a cluster is to be.
pub(crate) struct Plan<'a> {
    pub(crate) folder: Folder,
    pub(crate) ports: Ports,
    /// In order of priority.
    pub(crate) reflectors: Vec<Reflector>,
    pub(crate) arguments: &'a ClusterArguments,
    pub(crate) bgp_ls_sources: &'a [Address],
    pub(crate) inventory: Option<&'a Inventory>,
    /// Where an emulated network will serve its API.
    pub(crate) emulator: Option<SocketAddr>,
    /// Whether the feeds do without TLS.
    pub(crate) unauthenticated: bool,
    pub(crate) asn: u32,
    /// What to add to the manager's settings.
    pub(crate) manager: Value,
}

/// How one reflector meets the network.
pub(crate) struct Reflector {
    pub(crate) pcep: SocketAddr,
    /// Without one, it gets an address that is set aside for documentation.
    pub(crate) router_id: Option<Ipv4Addr>,
    /// Where it dials BGP-LS peers from, if they can be reached from there.
    pub(crate) dials_from: Option<IpAddr>,
    /// Its tables `ospf`, `pcep` and `allow`.
    pub(crate) settings: Value,
}

/// A cluster whose settings are written and whose ports are reserved.
pub(crate) struct Blueprint {
    pub(crate) folder: Folder,
    pub(crate) ports: Ports,
    pub(crate) authority: Authority,
    pub(crate) client: ClientSettings,
    /// Where head ends find the reflectors, the preferred one first.
    pub(crate) pces: Vec<SocketAddr>,
    pub(crate) emulator: Option<Member>,
    /// What is emulated of its network, all of which it must know before it counts as serving.
    pub(crate) network: Option<Network>,
    /// The number that the user asked for.
    pub(super) replicas: Option<u32>,
    pub(super) members: Vec<Member>,
    unauthenticated: bool,
    asn: u32,
}

impl Blueprint {
    /// Lays out the reflectors and a manager.
    pub(crate) fn new(plan: Plan<'_>) -> anyhow::Result<Self> {
        let Plan {
            folder,
            ports,
            reflectors,
            arguments,
            bgp_ls_sources,
            inventory,
            emulator,
            unauthenticated,
            asn,
            manager,
        } = plan;
        let authority = Authority::open(&folder.certificates)?;
        let tls = authority.issue(Role::Admin)?;
        let mut blueprint = Self {
            folder,
            ports,
            authority,
            client: ClientSettings {
                northbound: None,
                reflectors: vec![],
                managers: vec![],
                emulator,
                token_file: None,
                tls,
            },
            pces: Vec::new(),
            emulator: None,
            replicas: arguments.replicas,
            network: None,
            members: Vec::new(),
            unauthenticated,
            asn,
        };
        blueprint.add_reflectors(reflectors, arguments, bgp_ls_sources)?;
        blueprint.add_manager(arguments, inventory, &manager)?;
        Ok(blueprint)
    }

    /// Has the manager start with an empty store.
    pub(crate) fn forget_wanted_state(&self) -> anyhow::Result<()> {
        self.folder.remove(MANAGER_STORE)
    }

    fn add_reflectors(
        &mut self,
        reflectors: Vec<Reflector>,
        arguments: &ClusterArguments,
        sources: &[Address],
    ) -> anyhow::Result<()> {
        let overlay = arguments.reflector_settings.as_deref().map(Overlay::read).transpose()?;
        let given = Vec::from_iter(reflectors.iter().filter_map(|it| it.router_id));
        let mut spare_ids =
            (1..=u8::MAX).map(|it| Ipv4Addr::new(192, 0, 2, it)).filter(|it| !given.contains(it));
        let tls = self
            .authority
            .issue(reached_at(Role::Reflector, reflectors.iter().map(|it| it.pcep.ip())))?;
        for (priority, Reflector { pcep, router_id, dials_from, settings: own }) in
            (1..=u8::MAX).zip(reflectors)
        {
            let (name, index) = (format!("reflector-{priority}"), u16::from(priority - 1));
            let api = self.ports.tcp(REFLECTOR_API_PORT + 2 * index)?;
            let metrics = self.ports.tcp(REFLECTOR_METRICS_PORT + index)?;
            // The last run's replicas are gone, and their ports may be someone else's by now.
            let replicas_file = format!("{name}.replicas.toml");
            self.folder.remove(&replicas_file)?;
            let (clients, md5) = (&arguments.bgp_ls_clients, arguments.bgp_ls_md5.as_deref());
            let mut settings = json!({
                "name": name,
                "priority": priority,
                "router_id": router_id.or_else(|| spare_ids.next()),
                "asn": self.asn,
                "replicas_file": replicas_file,
                "listen": {"api": api, "pcep": pcep, "metrics": metrics},
                "unauthenticated_feeds": self.unauthenticated,
                "bfd": arguments.bfd(),
                "bgp_ls": {"peers": bgp_ls_peers(sources, clients, dials_from, md5)},
                "tls": tls,
            });
            merge(&mut settings, &own);
            overlay.iter().for_each(|overlay| overlay.lay_over(&mut settings));
            self.members.push(self.folder.member("reflector", &name, &settings)?);
            self.client.reflectors.push(api);
            self.pces.push(pcep);
        }
        Ok(())
    }

    fn add_manager(
        &mut self,
        arguments: &ClusterArguments,
        inventory: Option<&Inventory>,
        own: &Value,
    ) -> anyhow::Result<()> {
        let program = env::current_exe()?;
        let program = program.to_str().context("the path of this program is not UTF-8")?;
        let api = self.ports.tcp(MANAGER_API_PORT)?;
        let console = match arguments.console.map(|it| it.or_port(CONSOLE_PORT)) {
            Some(wanted) => self
                .ports
                .tcp_again(wanted)
                .with_context(|| format!("cannot serve the console on {wanted}"))?,
            None => self.ports.tcp(CONSOLE_PORT)?,
        };
        let mut settings = json!({
            "name": MANAGER,
            "store": MANAGER_STORE,
            "replicas": self.replicas.unwrap_or(USUAL_REPLICAS),
            "reflectors": self.client.reflectors,
            "listen": {"api": api, "metrics": self.ports.tcp(MANAGER_METRICS_PORT)?},
            "console": {"listen": console, "https": arguments.https || !console.ip().is_loopback()},
            "tls": self.authority.issue(reached_at(Role::Manager, [console.ip()]))?,
            "cloud": {"local": {
                "dir": REPLICAS,
                "command": [program, "daemon", "replica", "--supervised"],
            }},
            "replica": {
                "asn": self.asn,
                "bfd": arguments.bfd(),
                "unauthenticated_feeds": self.unauthenticated,
                "tls": self.authority.issue(Role::Replica)?,
            },
        });
        if let Some(emulator) = self.client.emulator {
            settings["emulator"] = json!(emulator);
        }
        if let Some(inventory) = inventory {
            self.folder.write(Inventory::NAME, inventory.contents.as_bytes())?;
            settings["replica"]["inventory"] = Inventory::NAME.into();
        }
        merge(&mut settings, own);
        self.members.push(self.folder.member("replica-manager", MANAGER, &settings)?);
        self.client.managers.push(api);
        Ok(())
    }
}

/// Browsers and routers look in a certificate for the address that they have dialled.
fn reached_at(role: Role, addresses: impl IntoIterator<Item = IpAddr>) -> Subject {
    let given = addresses.into_iter().filter(|it| !it.is_unspecified()).map(|it| it.to_string());
    let hosts =
        BTreeSet::from_iter(given.chain(["localhost", "127.0.0.1", "::1"].map(String::from)));
    Subject { hosts: hosts.into_iter().collect(), ..role.into() }
}

/// A speaker that is both a source and a client gets one session.
fn bgp_ls_peers(
    sources: &[Address],
    clients: &[Address],
    from: Option<IpAddr>,
    key: Option<&Path>,
) -> Vec<Value> {
    let [sources, clients] =
        [sources, clients].map(|it| BTreeSet::from_iter(it.iter().map(|it| it.or_port(BGP_PORT))));
    let settings = |peer: &SocketAddr| {
        let mut settings = json!({
            "address": peer.ip(),
            "port": peer.port(),
            "import": sources.contains(peer),
            "export": clients.contains(peer),
            "client": clients.contains(peer),
        });
        match key {
            Some(file) => settings["md5_key_file"] = json!(file),
            None => settings["unauthenticated"] = true.into(),
        }
        let reaches = |from: &IpAddr| {
            from.is_ipv4() == peer.is_ipv4() && (peer.ip().is_loopback() || !from.is_loopback())
        };
        if let Some(from) = from.filter(reaches) {
            settings["local_address"] = json!(from);
        }
        settings
    };
    sources.union(&clients).map(settings).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::supervisor::arguments::parse_peer;

    #[test]
    fn each_bgp_ls_peer_has_one_session_from_an_address_that_reaches_it() {
        let [near, far, both] =
            ["127.0.0.9:1790", "198.51.100.1", "[::1]:179"].map(|it| parse_peer(it).unwrap());
        let mut peers = bgp_ls_peers(
            &[far, both],
            &[near, both],
            Some([127, 0, 0, 2].into()),
            Some("k".as_ref()),
        );
        for peer in &mut peers {
            assert_eq!(peer.as_object_mut().unwrap().remove("md5_key_file").unwrap(), "k");
        }
        let expected = json!([
            {"address": "127.0.0.9", "port": 1790, "import": false, "export": true, "client": true,
             "local_address": "127.0.0.2"},
            {"address": "198.51.100.1", "port": 179, "import": true, "export": false,
             "client": false},
            {"address": "::1", "port": 179, "import": true, "export": true, "client": true},
        ]);
        assert_eq!(Value::from(peers), expected);
    }
}
