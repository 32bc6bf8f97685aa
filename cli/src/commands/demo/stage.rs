//! Laying out clusters around one emulated network.

use std::net::SocketAddr;
use std::time::Duration;

use etalon_runtime::DEFAULT_ASN;
use etalon_runtime::access::Role;
use serde_json::{Value, json};

use super::Arguments;
use crate::supervisor::blueprint::{Blueprint, PCEP_PORT, Plan, Reflector};
use crate::supervisor::folder::Folder;
use crate::supervisor::inventory::Inventory;
use crate::supervisor::overlay::merge;
use crate::supervisor::ports::Ports;

const VXLAN_PORT: u16 = 4789;
const EMULATOR_VXLAN_PORT: u16 = 4788;
const API_PORT: u16 = 4181;
const METRICS_PORT: u16 = 9471;
const LEAST_ADVERT_LAG: Duration = Duration::from_secs(1);
const NETWORK: &str = "emulator.network.json";

/// What the clusters share. It holds their ports, so it has to outlive them.
pub(super) struct Stage<'a> {
    pub(super) arguments: &'a Arguments,
    pub(super) ports: Ports,
    /// Where the emulator's tunnels end, and where it serves its API.
    gateway: SocketAddr,
    api: SocketAddr,
    clusters: usize,
}

/// A cluster whose addresses are known, so that the settings of others can name them.
pub(super) struct Seat {
    pub(super) folder: Folder,
    pub(super) asn: u32,
    pub(super) reflectors: Vec<Reflector>,
    pub(super) mirrors: Vec<SocketAddr>,
    /// What to add to its manager's settings.
    pub(super) manager: Value,
}

impl<'a> Stage<'a> {
    pub(super) fn new(arguments: &'a Arguments) -> anyhow::Result<Self> {
        let mut ports = Ports::default();
        let (gateway, api) = (ports.udp(EMULATOR_VXLAN_PORT)?, ports.tcp(API_PORT)?);
        Ok(Self { arguments, ports, gateway, api, clusters: 0 })
    }

    /// For a cluster that hears the emulator's OSPF.
    pub(super) fn seat(&mut self, folder: Folder) -> anyhow::Result<Seat> {
        let advert_lag = words(LEAST_ADVERT_LAG.max(2 * self.arguments.advert_interval));
        let mut seat = self.seat_above(folder)?;
        for (index, reflector) in (0..).zip(&mut seat.reflectors) {
            let vxlan = self.ports.udp(VXLAN_PORT + index)?;
            reflector.settings["ospf"] = json!({
                "interfaces": [{"vxlan": vxlan, "peer": self.gateway, "retransmit_interval": "1s"}],
                "advert_lag": advert_lag,
            });
            seat.mirrors.push(vxlan);
        }
        Ok(seat)
    }

    /// For one that has no nodes of its own.
    pub(super) fn seat_above(&mut self, folder: Folder) -> anyhow::Result<Seat> {
        let mut reflectors = Vec::new();
        for index in 0..self.arguments.reflectors {
            let mut settings = json!({});
            if self.arguments.unauthenticated {
                // All nodes then count as one address.
                settings["pcep"] = json!({"bytes_per_second": u32::MAX});
            }
            // A BGP speaker tells its peers apart by their addresses.
            let (pcep, dials_from) =
                (self.ports.tcp(PCEP_PORT + 2 * index)?, Some([127, 0, 0, 1 + index as u8].into()));
            reflectors.push(Reflector { pcep, router_id: None, dials_from, settings });
        }
        Ok(Seat { folder, asn: DEFAULT_ASN, reflectors, mirrors: Vec::new(), manager: json!({}) })
    }

    /// The first that is made gets the console's address and the BGP-LS clients.
    pub(super) fn cluster(
        &mut self,
        seat: Seat,
        inventory: &Inventory,
    ) -> anyhow::Result<Blueprint> {
        let Seat { folder, asn, reflectors, manager, .. } = seat;
        let arguments = &self.arguments.cluster;
        self.clusters += 1;
        let blueprint = Blueprint::new(Plan {
            folder,
            ports: Ports::default(),
            reflectors,
            arguments: &if self.clusters == 1 { arguments.clone() } else { arguments.for_domain() },
            bgp_ls_sources: &[],
            inventory: Some(inventory),
            emulator: Some(self.api),
            unauthenticated: self.arguments.unauthenticated,
            asn,
            manager,
        })?;
        // The network is new, so nothing that the last run wanted applies.
        blueprint.forget_wanted_state()?;
        Ok(blueprint)
    }

    /// `own` says where its nodes find their PCEs.
    pub(super) fn add_emulator(
        &mut self,
        blueprint: &mut Blueprint,
        inventory: &Inventory,
        own: &Value,
    ) -> anyhow::Result<()> {
        let arguments = self.arguments;
        blueprint.folder.write(NETWORK, inventory.contents.as_bytes())?;
        let mut settings = json!({
            "topology": NETWORK,
            "unauthenticated": arguments.unauthenticated,
            "signalling_delay": words(arguments.signalling_delay),
            "advert_interval": words(arguments.advert_interval),
            "bfd": arguments.cluster.bfd(),
            "listen": {"api": self.api, "vxlan": self.gateway, "metrics": self.ports.tcp(METRICS_PORT)?},
            "tls": blueprint.authority.issue(Role::Emulator)?,
            "traffic": {"erlang": arguments.erlang},
        });
        if arguments.rfc_timers {
            settings["redelegation_timeout"] = "30s".into();
            settings["state_timeout"] = "60s".into();
        }
        merge(&mut settings, own);
        blueprint.emulator = Some(blueprint.folder.member("emulator", "emulator", &settings)?);
        Ok(())
    }
}

fn words(duration: Duration) -> String {
    humantime::format_duration(duration).to_string()
}
