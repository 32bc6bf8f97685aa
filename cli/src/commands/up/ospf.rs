//! How the reflectors meet OSPF on this machine's interfaces.

use std::net::Ipv4Addr;
use std::path::PathBuf;

use anyhow::{Context, ensure};
use etalon_reflector::{Device, read_keys};
use serde_json::{Value, json};

#[derive(clap::Args)]
#[group(skip)]
pub(super) struct Arguments {
    /// An interface to take the topology from, as an OSPF neighbour that only listens; may repeat
    #[arg(long = "ospf-interface", value_name = "IF", group = "topology")]
    interfaces: Vec<String>,
    /// Send no OSPF and only snoop, which can take 30 minutes to hear everything
    #[arg(long = "ospf-passive", requires = "interfaces")]
    passive: bool,
    /// A file of OSPF keys, with lines of `ID ALGORITHM SECRET` or `password SECRET`
    #[arg(long = "ospf-keys", value_name = "FILE", requires = "interfaces")]
    keys: Option<PathBuf>,
}

/// The interfaces, as this machine has them.
pub(super) struct Survey {
    /// Each with the addresses that reflectors may speak from.
    interfaces: Vec<(String, Vec<Ipv4Addr>)>,
    keys: Option<String>,
}

/// Who one reflector is to the routers.
#[derive(Debug, PartialEq)]
pub(super) struct Seat {
    pub(super) router_id: Option<Ipv4Addr>,
    /// On each interface. Where it has none, it only snoops.
    addresses: Vec<Option<Ipv4Addr>>,
}

impl Arguments {
    pub(super) fn survey(&self) -> anyhow::Result<Survey> {
        let mut survey = Survey { interfaces: Vec::new(), keys: None };
        if let Some(file) = &self.keys {
            read_keys(file)?;
            let file = std::path::absolute(file)?.to_str().map(str::to_owned);
            survey.keys = Some(file.context("the path of --ospf-keys is not UTF-8")?);
        }
        for name in &self.interfaces {
            let mut addresses = Device::find(name)?.addresses().to_vec();
            addresses.retain(|address| !self.passive && !address.is_loopback());
            ensure!(
                self.passive || !addresses.is_empty(),
                "{name} has no IPv4 address to speak OSPF from: give it one, or add --ospf-passive"
            );
            if survey.interfaces.iter().all(|(known, _)| known != name) {
                survey.interfaces.push((name.clone(), addresses));
            }
        }
        Ok(survey)
    }
}

impl Survey {
    /// Shares out the addresses among reflectors with these PCEP addresses.
    ///
    /// A reflector that speaks is named by one of this machine's addresses, since an id that we
    /// made up could be a router's.
    pub(super) fn seat(&self, pceps: &[Option<Ipv4Addr>]) -> Vec<Seat> {
        let own = |(index, &pcep)| Some(pcep).filter(|_| !pceps[..index].contains(&pcep)).flatten();
        let seat = |router_id| Seat { router_id, addresses: Vec::new() };
        let mut seats = Vec::from_iter(pceps.iter().enumerate().map(own).map(seat));
        for (_, addresses) in &self.interfaces {
            let ids = Vec::from_iter(seats.iter().filter_map(|seat| seat.router_id));
            let mut spare = addresses.iter().copied().filter(|address| !ids.contains(address));
            for seat in &mut seats {
                let address = seat.router_id.filter(|id| addresses.contains(id));
                let address = address.or_else(|| spare.next());
                seat.router_id = seat.router_id.or(address);
                seat.addresses.push(address);
            }
        }
        seats
    }

    /// A reflector's `[ospf]` table.
    pub(super) fn settings(&self, seat: &Seat) -> Value {
        let interface = |((name, _), address): (&(String, _), &Option<Ipv4Addr>)| match address {
            Some(address) => json!({"name": name, "address": address}),
            None => json!({"name": name, "passive": true}),
        };
        let interfaces = Vec::from_iter(self.interfaces.iter().zip(&seat.addresses).map(interface));
        let mut settings = json!({"interfaces": interfaces});
        self.keys.iter().for_each(|file| settings["keys_file"] = json!(file));
        settings
    }

    pub(super) fn advice(&self, seats: &[Seat]) -> Vec<String> {
        let mut advice = Vec::new();
        for (index, (name, _)) in self.interfaces.iter().enumerate() {
            let speakers = seats.iter().filter_map(|seat| seat.addresses[index]);
            let speakers = Vec::from_iter(speakers.map(|address| address.to_string()));
            if speakers.is_empty() {
                advice.push(format!("Mirror OSPF to {name}, with opaque LSAs and TE turned on."));
                continue;
            }
            let us = speakers.join(" and ");
            advice.push(format!("Run OSPF towards {us} on {name}, with opaque LSAs and TE."));
            if speakers.len() < seats.len() {
                advice.push(format!(
                    "{name} lacks an address for each reflector, so some only snoop."
                ));
            }
        }
        advice
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn host(number: u8) -> Option<Ipv4Addr> {
        (number > 0).then_some(Ipv4Addr::new(192, 0, 2, number))
    }

    /// For each reflector, its router id and then its addresses. 0 stands for none.
    fn seated(pceps: &[u8], interfaces: &[&[u8]]) -> Vec<Vec<u8>> {
        let interface = |it: &&[u8]| (String::new(), it.iter().copied().filter_map(host).collect());
        let survey = Survey { interfaces: interfaces.iter().map(interface).collect(), keys: None };
        let number = |address: Option<Ipv4Addr>| address.map_or(0, |it| it.octets()[3]);
        let numbers =
            |it: Seat| [it.router_id].into_iter().chain(it.addresses).map(number).collect();
        let seats = survey.seat(&Vec::from_iter(pceps.iter().copied().map(host)));
        seats.into_iter().map(numbers).collect()
    }

    #[test]
    fn no_two_reflectors_share_an_id_or_an_address() {
        assert_eq!(seated(&[2, 1], &[&[1, 2]]), [[2, 2], [1, 1]]);
        assert_eq!(seated(&[9, 1], &[&[1, 2]]), [[9, 2], [1, 1]]);
        assert_eq!(seated(&[1, 1], &[&[1]]), [[1, 1], [0, 0]]);
        assert_eq!(seated(&[0, 0], &[&[1], &[5, 6]]), [[1, 1, 5], [6, 0, 6]]);
        assert_eq!(seated(&[1, 2], &[]), [[1], [2]]);
    }
}
