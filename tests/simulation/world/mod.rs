//! The hosts, the wires between them, and the clock.

mod cores;
pub(crate) mod domains;
mod host;
mod orders;
mod puppet;
pub(crate) mod routers;
mod wires;

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, Ipv4Addr};
use std::time::{Duration, Instant};

use etalon_api::v1::{MemberState, Relation};
use etalon_inventory as inventory;
use etalon_ospf::frame::vxlan;
use etalon_ospf::{InterfaceConfig, NetworkType};
use etalon_pcep::{Message, MessageType, Open};
use etalon_reflector::{Endpoints, Medium, OspfInterface, Reflector};
use etalon_replica::{OrderId, Outcome, Replica};

use etalon_runtime::net::bfd;
use rand::SeedableRng;
use tonic::Status;

use self::cores::VXLAN;
pub(crate) use self::cores::{BGP, PCEP, ROUTES};
use self::domains::{NAMES, PARENT, asn_of};
use self::host::{Host, Machine};
pub(crate) use self::orders::{
    Pending, create, create_urgent, delete, force_delete, get, lsp_of, shaped, update,
};
use self::puppet::Puppet;
pub(crate) use self::wires::Dice;
use self::wires::Wires;

/// How long anything may take before a test fails.
const PATIENCE: Duration = Duration::from_secs(120);

const PLANT: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 250);

/// What a world starts with.
pub(crate) struct Plan {
    pub(crate) seed: u64,
    pub(crate) inventory: inventory::Network,
    pub(crate) reflectors: usize,
    pub(crate) replicas: usize,
    pub(crate) signalling_delay: Duration,
    /// Whether all members and head ends speak BFD.
    pub(crate) bfd: bool,
    /// The head ends' redelegation and state timeouts.
    pub(crate) timeouts: Option<[Duration; 2]>,
    /// What to change in each reflector's settings.
    pub(crate) configure: fn(&mut etalon_reflector::Config),
    /// The nodes of each domain. With any, each has a cluster, and the first cluster is their parent.
    pub(crate) domains: &'static [&'static [&'static str]],
    pub(crate) configure_domain: fn(&mut etalon_replica::DomainConfig),
    /// What the second cluster is to the first, if the two exchange routes.
    pub(crate) relation: fn(usize, usize) -> Option<Relation>,
}

impl Default for Plan {
    fn default() -> Self {
        Self {
            seed: 1,
            inventory: inventory::Network::spain(),
            reflectors: 2,
            replicas: 2,
            signalling_delay: Duration::ZERO,
            bfd: false,
            timeouts: None,
            configure: |_| {},
            domains: &[],
            configure_domain: |_| {},
            relation: |_, _| None,
        }
    }
}

impl Plan {
    fn bfd(&self) -> Option<bfd::Config> {
        let port = VXLAN + bfd::BEACON.0 as u16;
        self.bfd.then(|| bfd::Config { timing: bfd::Timing::default(), port, salt: 0 })
    }
}

pub(crate) struct World {
    pub(crate) plan: Plan,
    began: Instant,
    pub(crate) now: Instant,
    pub(crate) wires: Wires,
    pub(crate) plant: Host<etalon_emulator::Network>,
    pub(crate) reflectors: Vec<Host<Reflector>>,
    pub(crate) replicas: Vec<Host<Replica>>,
    pub(crate) puppets: Vec<Host<Puppet>>,
    outcomes: BTreeMap<(usize, OrderId), Result<Outcome, Status>>,
}

impl World {
    /// A cluster that serves.
    pub(crate) fn start(plan: Plan) -> Self {
        let now = Instant::now();
        let config = etalon_emulator::Config {
            mirrors: plan.addresses(PARENT, VXLAN),
            domains: plan.emulated_domains(),
            signalling_delay: plan.signalling_delay,
            redelegation_timeout: plan.timeouts.map_or(Duration::ZERO, |[first, _]| first),
            state_timeout: plan.timeouts.map(|[_, second]| second),
            bfd: plan.bfd(),
            ..etalon_emulator::Config::new(plan.addresses(PARENT, PCEP))
        };
        let plant = etalon_emulator::Network::new(plan.inventory.clone(), config, now).unwrap();
        let mut world = Self {
            began: now,
            now,
            wires: Wires::new(Dice::seed_from_u64(plan.seed)),
            plant: Host::new(PLANT, plant),
            reflectors: Vec::new(),
            replicas: Vec::new(),
            puppets: Vec::new(),
            outcomes: BTreeMap::new(),
            plan,
        };
        for index in 0..world.plan.reflectors * world.plan.clusters().len() {
            world.reflectors.push(Host::new(reflector_ip(index), world.new_reflector(index)));
        }
        for cluster in world.plan.clusters() {
            (0..world.plan.replicas).for_each(|_| _ = world.add_replica_to(cluster));
        }
        world.settle();
        world
    }

    /// Starts a replica and activates it, as the manager does.
    pub(crate) fn add_replica(&mut self) -> usize {
        self.add_replica_to(PARENT)
    }

    pub(crate) fn add_replica_to(&mut self, cluster: usize) -> usize {
        let index = self.replicas.len();
        let config = etalon_engine::Config::new(Some(&self.plan.inventory_of(cluster)));
        let replica = Replica::new(&replica_name(index), asn_of(cluster), config);
        let replica = replica.with_bfd(self.plan.bfd()).in_domain(self.plan.domain_config(cluster));
        self.replicas.push(Host::new([198, 51, 100 + cluster as u8, index as u8 + 1], replica));
        self.update_rosters();
        index
    }

    /// Tells the reflectors that run which replicas are alive, as the manager does.
    pub(crate) fn update_rosters(&mut self) {
        let clusters = Vec::from_iter((0..self.replicas.len()).map(|it| self.cluster_of(it)));
        for (at, reflector) in self.reflectors.iter_mut().enumerate().filter(|(_, it)| it.runs()) {
            let own = |&(index, _): &(usize, _)| clusters[index] == at / self.plan.reflectors;
            for (index, replica) in self.replicas.iter().enumerate().filter(own) {
                let name = replica_name(index);
                match replica.is_alive() {
                    true => reflector.activate(&name, endpoints_at(replica.ip), self.now),
                    false => reflector.deactivate(&name, self.now),
                }
            }
        }
    }

    pub(crate) fn age(&self) -> Duration {
        self.now - self.began
    }

    pub(crate) fn add_puppet(&mut self, ip: Ipv4Addr, open: Open) -> usize {
        self.puppets.push(Host::new(ip, Puppet::new(ip, open)));
        self.puppets.len() - 1
    }

    pub(crate) fn kill_replica(&mut self, index: usize) {
        self.replicas[index].replace(None, &mut self.wires, self.now);
    }

    pub(crate) fn kill_reflector(&mut self, index: usize) {
        self.reflectors[index].replace(None, &mut self.wires, self.now);
    }

    pub(crate) fn restart_reflector(&mut self, index: usize) {
        let reflector = self.new_reflector(index);
        self.reflectors[index].replace(Some(reflector), &mut self.wires, self.now);
    }

    /// Runs until `check` has something to give.
    #[track_caller]
    pub(crate) fn until<T>(&mut self, mut check: impl FnMut(&mut Self) -> Option<T>) -> T {
        let limit = self.now + PATIENCE;
        loop {
            if let Some(found) = check(self) {
                return found;
            }
            assert!(self.now < limit, "it never happened (seed {})", self.plan.seed);
            self.step(limit);
        }
    }

    pub(crate) fn pass(&mut self, time: Duration) {
        let end = self.now + time;
        while self.now < end {
            self.step(end);
        }
    }

    /// Runs until all that are alive are ready, and the replicas agree.
    #[track_caller]
    pub(crate) fn settle(&mut self) {
        self.until(|world| {
            let mut reflectors = world.reflectors.iter().filter(|it| it.is_alive());
            let replicas = world.replicas.iter().enumerate().filter(|(_, it)| it.is_alive());
            let digests: Option<BTreeSet<_>> = replicas
                .map(|(index, it)| Some((world.cluster_of(index), it.view()?.digest().0)))
                .collect();
            let digests = Vec::from_iter(digests?);
            let agree = digests.windows(2).all(|pair| pair[0].0 != pair[1].0);
            (agree && reflectors.all(|it| it.status().state() == MemberState::Ready)).then_some(())
        });
    }

    /// Runs until a puppet has a message of this kind.
    #[track_caller]
    pub(crate) fn hear(&mut self, puppet: usize, kind: MessageType) -> Message {
        self.until(|world| world.puppets[puppet].take(kind))
    }

    pub(crate) fn say(&mut self, puppet: usize, message: &Message) {
        self.puppets[puppet].say(message, self.now);
    }

    /// Lets every host act, and then goes to the next event or to `limit`.
    pub(crate) fn step(&mut self, limit: Instant) {
        let _logs = tracing::info_span!("at", time = ?self.age()).entered();
        let Self { now, wires, plant, reflectors, replicas, puppets, .. } = self;
        let mut hosts: Vec<&mut dyn Machine> = vec![plant];
        hosts.extend(reflectors.iter_mut().map(|host| host as &mut dyn Machine));
        hosts.extend(replicas.iter_mut().map(|host| host as &mut dyn Machine));
        hosts.extend(puppets.iter_mut().map(|host| host as &mut dyn Machine));

        hosts.iter_mut().for_each(|host| host.run(wires, *now));
        let deadlines = hosts.iter().filter_map(|host| host.next_deadline());
        *now = deadlines.chain(wires.next_arrival()).fold(limit, Instant::min).max(*now);
        while let Some((lane, segment)) = wires.arrive(*now) {
            if let Some(host) = hosts.iter_mut().find(|host| host.ip() == lane.to) {
                host.deliver(lane, segment, wires, *now);
            }
        }
        hosts.iter_mut().for_each(|host| host.run(wires, *now));

        for (index, replica) in replicas.iter_mut().enumerate().filter(|(_, it)| it.is_alive()) {
            while let Some((id, outcome)) = replica.quietly().poll_outcome() {
                self.outcomes.insert((index, id), outcome);
            }
        }
    }

    fn new_reflector(&self, index: usize) -> Reflector {
        let (name, cluster) = (format!("reflector-{}", index + 1), index / self.plan.reflectors);
        let priority = (index % self.plan.reflectors) as u8 + 1;
        let mut config = etalon_reflector::Config::new(&name, reflector_ip(index), priority);
        match cluster == PARENT && !self.plan.domains.is_empty() {
            true => config.children = self.plan.children(),
            false => config.ospf.interfaces.push(tunnel_from(config.router_id)),
        }
        (config.asn, config.bfd) = (asn_of(cluster), self.plan.bfd());
        let neighbours =
            self.plan.clusters().filter(|&it| (self.plan.relation)(cluster, it).is_some());
        config.peering.neighbours = neighbours.map(|it| (asn_of(it), NAMES[it].into())).collect();
        (self.plan.configure)(&mut config);
        let mut reflector = Reflector::new(config, self.now);
        let own = self
            .replicas
            .iter()
            .enumerate()
            .filter(|&(index, _)| self.cluster_of(index) == cluster);
        for (index, replica) in own.filter(|(_, it)| it.is_alive()) {
            reflector.activate(&replica_name(index), endpoints_at(replica.ip), self.now);
        }
        reflector
    }
}

fn tunnel_from(address: Ipv4Addr) -> OspfInterface {
    let mut config = InterfaceConfig { address: Some(address), ..InterfaceConfig::default() };
    config.link.network_type = Some(NetworkType::PointToPoint);
    let medium = Medium::Vxlan { peer: Some((PLANT, VXLAN).into()), vni: vxlan::USUAL_VNI };
    OspfInterface { name: "tunnel".into(), medium, config }
}

pub(crate) fn reflector_ip(index: usize) -> Ipv4Addr {
    Ipv4Addr::new(192, 0, 2, index as u8 + 101)
}

pub(crate) fn replica_name(index: usize) -> String {
    format!("replica-{}", index + 1)
}

pub(crate) fn endpoints_at(ip: IpAddr) -> Endpoints {
    Endpoints { api: (ip, 443).into(), pcep: (ip, PCEP).into(), bgp_ls: (ip, BGP).into() }
}
