//! The `[ospf]` table of the settings.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use etalon_ospf::{AreaType, LinkSettings, NetworkType};
use etalon_runtime::settings::{Invalid, require};
use serde::Deserialize;

const MAX_INTERFACES: usize = 64;
const LEAST_MTU: u16 = 576;
const LONGEST_INTERVAL: Duration = Duration::from_secs(u16::MAX as u64);

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(in crate::daemon) struct Settings {
    pub(super) interfaces: Vec<Interface>,
    pub(super) capture: Option<PathBuf>,
    pub(super) keys_file: Option<PathBuf>,
    #[serde(with = "humantime_serde")]
    pub(in crate::daemon) advert_lag: Option<Duration>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Interface {
    pub(super) name: Option<String>,
    pub(super) vxlan: Option<SocketAddr>,
    pub(super) peer: Option<SocketAddr>,
    pub(super) vni: Option<u32>,
    pub(super) passive: bool,
    unauthenticated: bool,
    pub(super) address: Option<Ipv4Addr>,
    pub(super) keys_file: Option<PathBuf>,
    pub(super) mtu: Option<u16>,
    #[serde(with = "humantime_serde")]
    pub(super) retransmit_interval: Option<Duration>,
    network: Option<Network>,
    area: Option<AreaId>,
    area_type: Option<Area>,
    mask: Option<Ipv4Addr>,
    #[serde(with = "humantime_serde")]
    hello_interval: Option<Duration>,
    #[serde(with = "humantime_serde")]
    dead_interval: Option<Duration>,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Network {
    Broadcast,
    PointToPoint,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(untagged, expecting = "an area is a number, or dotted as in \"0.0.0.1\"")]
enum AreaId {
    Number(u32),
    Dotted(Ipv4Addr),
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Area {
    Normal,
    Stub,
    Nssa,
}

impl Settings {
    pub(in crate::daemon) fn paths(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        let of_interfaces = self.interfaces.iter_mut().filter_map(|it| it.keys_file.as_mut());
        of_interfaces.chain(&mut self.capture).chain(&mut self.keys_file)
    }

    pub(in crate::daemon) fn check(&self) -> Result<(), Invalid> {
        let must = |holds, reason| require(holds, "ospf.interfaces", reason);
        must(self.interfaces.len() <= MAX_INTERFACES, "has more than 64 entries")?;
        for (index, it) in self.interfaces.iter().enumerate() {
            let is_twin = |other: &Interface| (&other.name, other.vxlan) == (&it.name, it.vxlan);
            must(it.name.is_some() != it.vxlan.is_some(), "each needs either name or vxlan")?;
            must(!self.interfaces[..index].iter().any(is_twin), "has one interface twice")?;
            it.check()?;
            let is_open = it.vxlan.is_some_and(|it| !it.ip().is_loopback())
                && it.keys_file.is_none()
                && self.keys_file.is_none();
            must(
                !is_open || it.unauthenticated,
                "give a tunnel `keys_file`, or else `unauthenticated = true`",
            )?;
        }
        Ok(())
    }
}

impl Interface {
    pub(super) fn link(&self) -> LinkSettings {
        let network = self.network.or(self.vxlan.map(|_| Network::PointToPoint));
        LinkSettings {
            network_type: network.map(|network| match network {
                Network::Broadcast => NetworkType::Broadcast,
                Network::PointToPoint => NetworkType::PointToPoint,
            }),
            area: self.area.map(|area| match area {
                AreaId::Number(number) => number.into(),
                AreaId::Dotted(id) => id,
            }),
            area_type: self.area_type.map(|area| match area {
                Area::Normal => AreaType::Normal,
                Area::Stub => AreaType::Stub,
                Area::Nssa => AreaType::Nssa,
            }),
            mask: self.mask,
            hello_interval: self.hello_interval.map(|time| time.as_secs() as u16),
            dead_interval: self.dead_interval.map(|time| time.as_secs() as u32),
        }
    }

    fn check(&self) -> Result<(), Invalid> {
        let must = |holds, reason| require(holds, "ospf.interfaces", reason);
        if let Some(vxlan) = self.vxlan {
            must(self.network != Some(Network::Broadcast), "a tunnel is point-to-point")?;
            must(self.peer.is_some() || self.passive, "a tunnel needs a peer, or passive = true")?;
            let reaches = |peer: SocketAddr| peer.is_ipv4() == vxlan.is_ipv4() && peer.port() > 0;
            must(self.peer.is_none_or(reaches), "peer needs a port, and the IP version of vxlan")?;
            must(self.vni.is_none_or(|vni| vni < 1 << 24), "vni must be at most 16777215")?;
        } else {
            must(self.peer.is_none() && self.vni.is_none(), "only a tunnel has a peer and a vni")?;
        }
        must(self.mtu.is_none_or(|mtu| mtu >= LEAST_MTU), "mtu must be at least 576")?;
        let is_seconds = |time: Duration| time <= LONGEST_INTERVAL && time.subsec_nanos() == 0;
        let intervals = [self.hello_interval, self.dead_interval, self.retransmit_interval];
        must(intervals.into_iter().flatten().all(is_seconds), "intervals are 0 to 65535 seconds")?;
        must(self.retransmit_interval != Some(Duration::ZERO), "retransmit_interval cannot be 0")?;
        let outlasts = |dead| dead > self.hello_interval.unwrap_or_default();
        must(self.dead_interval.is_none_or(outlasts), "dead_interval must exceed hello_interval")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(interface: &str) -> Settings {
        toml::from_str(&format!("interfaces = [{interface}]")).unwrap()
    }

    #[test]
    fn an_area_is_a_number_or_dotted() {
        for area in ["258", "'0.0.1.2'"] {
            let settings = parse(&format!("{{ name = 'a', area = {area} }}"));
            assert_eq!(settings.interfaces[0].link().area, Some([0, 0, 1, 2].into()));
        }
    }

    #[test]
    fn what_cannot_work_is_refused_with_the_reason() {
        for (interface, reason) in [
            ("{}", "either name or vxlan"),
            ("{ name = 'a' }, { name = 'a' }", "twice"),
            ("{ name = 'a', vni = 1 }", "only a tunnel"),
            ("{ name = 'a', mtu = 68 }", "576"),
            ("{ name = 'a', hello_interval = '500ms' }", "seconds"),
            ("{ name = 'a', hello_interval = '4s', dead_interval = '4s' }", "must exceed"),
            ("{ name = 'a', retransmit_interval = '0s' }", "cannot be 0"),
            ("{ vxlan = '127.0.0.1:1' }", "needs a peer"),
            ("{ vxlan = '127.0.0.1:1', peer = '[::1]:1' }", "IP version"),
            ("{ vxlan = '127.0.0.1:1', passive = true, network = 'broadcast' }", "point-to-point"),
        ] {
            let error = format!("{:?}", parse(interface).check().unwrap_err());
            assert!(error.contains(reason), "{interface}: {error}");
        }
    }
}
