//! Where OSPF is heard: on interfaces, in VXLAN tunnels, and in a capture.

mod device;
mod settings;

use std::net::Ipv4Addr;
use std::path::Path;
use std::time::{Instant, SystemTime};

use anyhow::{Context, ensure};
use etalon_ospf::frame::vxlan;
use etalon_ospf::{InterfaceConfig, Keyring};
use etalon_runtime::capture;
use etalon_runtime::net::{Connections, DatagramSocket, SocketId};
use tracing::warn;

pub use self::device::Device;
pub(super) use self::settings::Settings;
use crate::{Medium, OspfConfig, OspfInterface, Peer, Reflector};

const MAX_KEYS_FILE: u64 = 1 << 20;

/// Opens each interface's socket, and returns what the core must know of them.
pub(super) fn open(
    settings: &Settings,
    router_id: Ipv4Addr,
    connections: &mut Connections<Peer>,
) -> anyhow::Result<OspfConfig> {
    let keys = settings.keys_file.as_deref().map(read_keys).transpose()?.unwrap_or_default();
    let mut interfaces = Vec::new();
    for interface in &settings.interfaces {
        let own_keys = interface.keys_file.as_deref().map(read_keys).transpose()?;
        let (interface, socket) =
            open_interface(interface, router_id, own_keys.unwrap_or_else(|| keys.clone()))?;
        connections.attach(SocketId(interfaces.len()), socket);
        interfaces.push(interface);
    }
    let clock = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs() as u32;
    Ok(OspfConfig { interfaces, capture_keys: keys, clock })
}

/// Reads a file of OSPF keys. No error shows any of its contents.
pub fn read_keys(file: &Path) -> anyhow::Result<Keyring> {
    let read = || {
        // Each start of a reflector reads it again, which a pipe would not allow.
        ensure!(file.metadata()?.is_file(), "it is not a regular file");
        ensure!(file.metadata()?.len() <= MAX_KEYS_FILE, "it is larger than 1 MiB");
        Ok(etalon_runtime::files::read_secret(file)?.parse()?)
    };
    read().with_context(|| format!("cannot read OSPF keys from {}", file.display()))
}

fn open_interface(
    settings: &settings::Interface,
    router_id: Ipv4Addr,
    keys: Keyring,
) -> anyhow::Result<(OspfInterface, DatagramSocket)> {
    let mut config = InterfaceConfig { keys, link: settings.link(), ..InterfaceConfig::default() };
    config.retransmit_interval = settings.retransmit_interval.unwrap_or(config.retransmit_interval);
    if let Some(address) = settings.vxlan {
        config.address = (!settings.passive).then(|| settings.address.unwrap_or(router_id));
        (config.mtu, config.ignore_mtu) = (settings.mtu.unwrap_or(vxlan::MTU), true);
        let vni = settings.vni.unwrap_or(vxlan::USUAL_VNI);
        let (name, medium) =
            (address.to_string().into(), Medium::Vxlan { peer: settings.peer, vni });
        return Ok((OspfInterface { name, medium, config }, DatagramSocket::udp("OSPF", address)?));
    }

    let name = settings.name.as_deref().unwrap_or_default();
    let device = Device::find(name)?;
    if !settings.passive {
        let named = device.addresses().contains(&router_id).then_some(router_id);
        let address = settings.address.or(named).or(device.addresses().first().copied());
        let none = || format!("{name} has no IPv4 address: give it one, or set passive = true");
        config.address = Some(address.with_context(none)?);
        config.mtu = settings.mtu.map_or_else(|| device.mtu(), Ok).unwrap_or_else(|error| {
            warn!(interface = name, %error, "cannot find the MTU, and take it to be {}", config.mtu);
            config.mtu
        });
    }
    let socket = device.open(config.address).with_context(|| format!("cannot use {name} for OSPF"));
    Ok((OspfInterface { name: name.into(), medium: Medium::Ip, config }, socket?))
}

/// Plays a capture at its own pace, as if it had ended just now.
pub(super) fn replay(
    settings: &Settings,
    reflector: &mut Reflector,
    now: Instant,
) -> anyhow::Result<()> {
    let Some(file) = &settings.capture else { return Ok(()) };
    let hear = |link, frame: &[u8], then| reflector.replay(link, frame, then);
    capture::replay(file, now, hear)?.iter().for_each(|note| warn!("{}: {note}", file.display()));
    Ok(())
}
