//! Several clusters in one world. Cluster 0 is the parent, and each domain's follows.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::ops::Range;

use etalon_api::parcel::answer::Response;
use etalon_api::parcel::errand::Request;
use etalon_api::v1::{self, SiteOffer};
use etalon_inventory::Network;
use etalon_pcep::extension::Child;
use etalon_replica::{DomainConfig, Neighbour, Order, Outcome, Parent};
use etalon_runtime::DEFAULT_ASN;
use etalon_runtime::net::Prefixes;
use tonic::Status;

use super::cores::{CHILDREN, PCEP, ROUTES, VXLAN};
use super::{Plan, World, reflector_ip};

pub(crate) const PARENT: usize = 0;
/// By cluster.
pub(crate) const NAMES: [&str; 5] = ["parent", "west", "centre", "east", "south"];

/// The domain whose replica has this address, and so its certificate.
pub(super) fn domain_at(address: IpAddr) -> Option<&'static str> {
    let IpAddr::V4(address) = address else { return None };
    let [198, 51, cluster @ 101..105, _] = address.octets() else { return None };
    Some(NAMES[usize::from(cluster - 100)])
}

pub(crate) fn asn_of(cluster: usize) -> u32 {
    DEFAULT_ASN + cluster as u32
}

impl Plan {
    pub(crate) fn clusters(&self) -> Range<usize> {
        0..self.domains.len() + 1
    }

    pub(crate) fn reflectors_of(&self, cluster: usize) -> Range<usize> {
        cluster * self.reflectors..(cluster + 1) * self.reflectors
    }

    pub(super) fn addresses(&self, cluster: usize, port: u16) -> Vec<SocketAddr> {
        self.reflectors_of(cluster).map(|it| (reflector_ip(it), port).into()).collect()
    }

    pub(super) fn emulated_domains(&self) -> Vec<etalon_emulator::Domain> {
        let domain = |cluster: usize| etalon_emulator::Domain {
            nodes: self.domains[cluster - 1].iter().map(|&it| it.into()).collect(),
            pces: self.addresses(cluster, PCEP),
            mirrors: self.addresses(cluster, VXLAN),
            reflectors: Vec::new(),
        };
        self.clusters().skip(1).map(domain).collect()
    }

    pub(super) fn children(&self) -> Vec<Child> {
        self.clusters()
            .skip(1)
            .map(|it| Child { asn: asn_of(it), name: NAMES[it].into() })
            .collect()
    }

    /// What a cluster is told of the network.
    pub(super) fn inventory_of(&self, cluster: usize) -> Network {
        self.inventory.part(|node| self.cluster_of(&node.name) == cluster)
    }

    pub(crate) fn cluster_of(&self, node: &str) -> usize {
        self.domains.iter().position(|it| it.contains(&node)).map_or(PARENT, |it| it + 1)
    }

    pub(super) fn domain_config(&self, cluster: usize) -> Option<DomainConfig> {
        let neighbour = |other: usize| {
            let own = self
                .inventory
                .nodes
                .iter()
                .enumerate()
                .filter(|(_, it)| self.cluster_of(&it.name) == other);
            let routers = Prefixes(
                own.map(|(node, _)| IpAddr::from(etalon_emulator::router_id(node)).into())
                    .collect(),
            );
            let relation = (self.relation)(cluster, other);
            Neighbour {
                relation,
                local_pref: None,
                bgp: relation.map(|_| self.addresses(other, ROUTES)).unwrap_or_default(),
                name: NAMES[other].into(),
                asn: asn_of(other),
                routers,
                pcep: self.addresses(other, PCEP),
            }
        };
        let parent =
            |ip: Ipv4Addr| Parent { pcep: (ip, PCEP).into(), bgp_ls: (ip, CHILDREN).into() };
        let mut config = (cluster != PARENT).then(|| DomainConfig::new(NAMES[cluster]))?;
        config.parents = self.reflectors_of(PARENT).map(reflector_ip).map(parent).collect();
        config.neighbours =
            self.clusters().skip(1).filter(|&it| it != cluster).map(neighbour).collect();
        (self.configure_domain)(&mut config);
        Some(config)
    }
}

impl World {
    /// The replicas of a cluster that run.
    pub(crate) fn replicas_of(&self, cluster: usize) -> Vec<usize> {
        (0..self.replicas.len())
            .filter(|&it| self.cluster_of(it) == cluster && self.replicas[it].runs())
            .collect()
    }

    pub(crate) fn cluster_of(&self, replica: usize) -> usize {
        let IpAddr::V4(address) = self.replicas[replica].ip else { unreachable!() };
        usize::from(address.octets()[2] - 100)
    }

    #[track_caller]
    pub(crate) fn envoy_of(&mut self, cluster: usize) -> usize {
        self.until(|world| {
            world.replicas_of(cluster).into_iter().find(|&it| world.replicas[it].status().envoy)
        })
    }

    /// As the manager does. Each site has 100 GB for each server.
    pub(crate) fn offer(&mut self, cluster: usize, sites: &[(&str, u32)]) {
        let offer = |&(node, servers): &(&str, u32)| {
            let storage_gb = 100 * u64::from(servers);
            SiteOffer {
                name: node.to_lowercase(),
                node: node.into(),
                servers,
                storage_gb,
                problem: String::new(),
            }
        };
        for index in self
            .plan
            .reflectors_of(cluster)
            .filter(|&it| self.reflectors[it].runs())
            .collect::<Vec<_>>()
        {
            self.reflectors[index]
                .offer_sites(sites.iter().map(offer).collect(), self.now)
                .unwrap();
        }
    }

    /// Asks the first replica of a cluster.
    #[track_caller]
    pub(crate) fn errand(&mut self, cluster: usize, request: Request) -> Result<Response, Status> {
        answer_of(self.ask(self.replicas_of(cluster)[0], Order::Errand(request)))
    }

    pub(crate) fn services(&mut self) -> Vec<v1::Service> {
        match self.errand(PARENT, Request::List(Default::default())).unwrap() {
            Response::Services(page) => page.services,
            other => panic!("not services: {other:?}"),
        }
    }

    pub(crate) fn sites(&mut self) -> Vec<v1::Site> {
        match self.errand(PARENT, Request::ListSites(Default::default())).unwrap() {
            Response::Sites(all) => all.sites,
            other => panic!("not sites: {other:?}"),
        }
    }

    /// Runs until the parent has every domain, and the links between them.
    #[track_caller]
    pub(crate) fn await_domains(&mut self) {
        self.until(|world| {
            world.pass(std::time::Duration::from_millis(100));
            let Ok(Response::Domains(all)) =
                world.errand(PARENT, Request::ListDomains(Default::default()))
            else {
                return None;
            };
            all.domains.iter().all(|it| it.connected && !it.neighbours.is_empty()).then_some(())
        });
    }
}

#[track_caller]
pub(crate) fn answer_of(outcome: Result<Outcome, Status>) -> Result<Response, Status> {
    match outcome? {
        Outcome::Answer(response) => Ok(*response),
        other => panic!("not an answer: {other:?}"),
    }
}
