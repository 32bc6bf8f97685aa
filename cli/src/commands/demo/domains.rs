//! The built-in network as three domains under a parent PCE.

use anyhow::ensure;
use etalon_api::Word;
use etalon_api::v1::{Abstraction, AdvertiseSiteRequest, ListDomainsRequest};
use etalon_inventory::Network;
use etalon_runtime::access::Role;
use etalon_runtime::client::Client;
use etalon_runtime::pki::{Authority, Subject};
use serde_json::{Map, Value, json};

use super::Arguments;
use super::stage::{Seat, Stage};
use crate::commands::site;
use crate::output::{Output, Page};
use crate::supervisor::blueprint::Blueprint;
use crate::supervisor::folder::{CLIENT_SETTINGS, DOMAINS};
use crate::supervisor::inventory::Inventory;
use crate::supervisor::{self, readiness, welcome};

const CHILDREN_PORT: u16 = 4279;
const SERVERS: u32 = 500;
const STORAGE_GB: u64 = 100_000;

pub(super) struct Domain {
    pub(super) name: &'static str,
    pub(super) asn: u32,
    pub(super) nodes: &'static [&'static str],
    /// The nodes that have a data centre.
    pub(super) sites: &'static [&'static str],
    pub(super) path_keys: bool,
}

pub(super) const CHILDREN: [Domain; 3] = [
    Domain {
        name: "west",
        asn: 65001,
        nodes: &["Vigo", "Coruna", "Oviedo", "Bilbao", "Valladolid"],
        sites: &["Coruna"],
        path_keys: false,
    },
    Domain {
        name: "centre",
        asn: 65002,
        nodes: &["Madrid", "Badajoz", "Sevilla", "Malaga", "Granada"],
        sites: &["Madrid", "Malaga"],
        path_keys: true,
    },
    Domain {
        name: "east",
        asn: 65003,
        nodes: &["Zaragoza", "Barcelona", "Valencia", "Murcia"],
        sites: &["Barcelona"],
        path_keys: false,
    },
];

const COMMANDS: [&str; 6] = [
    "domain list",
    "service create first --from Vigo --to Barcelona --rate 100G",
    "service create cloud --from Oviedo --servers 20 --storage-gb 2000 --rate 100G",
    "site list",
    "network cut Valladolid Madrid",
    "service list",
];

pub(super) async fn run(arguments: &Arguments, output: Output) -> anyhow::Result<()> {
    let mut stage = Stage::new(arguments)?;
    let clusters = lay_out(&mut stage, &CHILDREN, json!({}), json!({}))?;

    let introduce = |page: &mut Page| {
        let folder = clusters[0].folder.path();
        page.line("Etalon is serving the domains west, centre and east, under a parent PCE.");
        page.line(format_args!(
            "Settings and logs are in {}. The commands below go to the parent.",
            folder.display()
        ));
        let example = folder.join(DOMAINS).join("west").join(CLIENT_SETTINGS);
        page.line(format_args!(
            "For a domain's own cluster, add --config {}",
            welcome::quoted(&example.to_string_lossy())
        ));
    };
    let serving = |link: &str| {
        welcome::print(output, &clusters[0], link, introduce, &COMMANDS.map(String::from))
    };
    supervisor::run(&clusters, true, async |clients| furnish(&CHILDREN, clients).await, serving)
        .await
}

/// The parent's cluster and then the children's. The rest is added to the settings of the parent's
/// manager, and of the emulator.
pub(super) fn lay_out(
    stage: &mut Stage<'_>,
    domains: &[Domain],
    manager: Value,
    mut emulator: Value,
) -> anyhow::Result<Vec<Blueprint>> {
    let (network, arguments) = (Network::spain(), stage.arguments);
    let mut parent = Seat { manager, ..stage.seat_above(arguments.cluster.claim_folder()?)? };
    let (children, mut parents) =
        (Map::from_iter(domains.iter().map(|it| (it.name.into(), it.asn.into()))), Vec::new());
    for (index, reflector) in (0..).zip(&mut parent.reflectors) {
        let listen = stage.ports.tcp(CHILDREN_PORT + index)?;
        reflector.settings["hierarchy"] = json!({"listen": listen, "children": children});
        parents.push(json!({"pcep": reflector.pcep, "bgp_ls": listen}));
    }
    let mut seats = Vec::new();
    for domain in domains {
        seats.push(Seat { asn: domain.asn, ..stage.seat(parent.folder.of_domain(domain.name)?)? });
    }
    // The parent is told where the cities are, and nothing of the links.
    let mut clusters = vec![
        stage.cluster(parent, &Inventory::of(Network { links: Vec::new(), ..network.clone() }))?,
    ];
    let abstraction = arguments.abstraction.unwrap_or(Abstraction::FullMesh).word();
    let upward = json!({"parents": parents, "abstraction": abstraction});
    emulator["domains"] =
        add_domains(stage, &mut clusters, domains, seats, &network, &upward, |_, _| json!({}))?
            .into();
    stage.add_emulator(&mut clusters[0], &Inventory::of(network), &emulator)?;
    Ok(clusters)
}

/// Lays out a cluster for each domain, and returns what the emulator has to know of them.
/// All have the `common` settings, and `terms` adds to those that one has for another.
pub(super) fn add_domains(
    stage: &mut Stage<'_>,
    clusters: &mut Vec<Blueprint>,
    domains: &[Domain],
    seats: Vec<Seat>,
    network: &Network,
    common: &Value,
    terms: impl Fn(&Domain, &Domain) -> Value,
) -> anyhow::Result<Vec<Value>> {
    let pces = Vec::from_iter(
        seats.iter().map(|it| Vec::from_iter(it.reflectors.iter().map(|it| it.pcep))),
    );
    let mut emulated = Vec::new();
    for (domain, mut seat) in domains.iter().zip(seats) {
        let neighbours = domains.iter().zip(&pces).filter_map(|(other, pces)| {
            let routers = Some(domain.far_ends(other, network)).filter(|it| !it.is_empty())?;
            let mut neighbour =
                json!({"name": other.name, "asn": other.asn, "routers": routers, "pcep": pces});
            supervisor::overlay::merge(&mut neighbour, &terms(domain, other));
            Some(neighbour)
        });
        let holder = Subject { name: domain.name.into(), ..Role::HeadEnd.into() };
        let tls = Authority::open(&seat.folder.certificates)?.issue(holder)?;
        let mut settings = json!({
            "name": domain.name,
            "neighbours": Vec::from_iter(neighbours),
            "path_keys": domain.path_keys,
            "tls": tls,
        });
        supervisor::overlay::merge(&mut settings, common);
        seat.manager = json!({"replica": {"domain": settings}});
        let (own, mirrors) =
            (network.part(|it| domain.nodes.contains(&&*it.name)), seat.mirrors.clone());
        let mut cluster = stage.cluster(seat, &Inventory::of(own.clone()))?;
        cluster.network = Some(own);
        emulated.push(json!({
            "nodes": domain.nodes,
            "pces": cluster.pces,
            "mirrors": mirrors,
            "reflectors": cluster.client.reflectors,
        }));
        clusters.push(cluster);
    }
    Ok(emulated)
}

impl Domain {
    /// The router ids of the nodes in `other` that its border links lead to.
    pub(super) fn far_ends(&self, other: &Self, network: &Network) -> Vec<String> {
        let has = |domain: &Self, node: usize| domain.nodes.contains(&&*network.nodes[node].name);
        let ways = network.links.iter().flat_map(|it| [(it.a, it.b), (it.b, it.a)]);
        let ways =
            ways.filter(|&(near, far)| has(self, near) && !has(self, far) && has(other, far));
        ways.map(|(_, far)| etalon_emulator::router_id(far).to_string()).collect()
    }
}

/// Advertises the sites, and waits until the parent has all that the domains show.
pub(super) async fn furnish(domains: &[Domain], clients: &[Client]) -> anyhow::Result<()> {
    for (domain, client) in domains.iter().zip(&clients[1..]) {
        for &node in domain.sites {
            let (name, node) = (node.to_lowercase(), node.into());
            let request = AdvertiseSiteRequest {
                name,
                node,
                servers: SERVERS,
                storage_gb: STORAGE_GB,
                ..Default::default()
            };
            site::advertise(client, &request).await?;
        }
    }
    let check = async || {
        let listed = clients[0]
            .call(ListDomainsRequest {}, |mut pce, it| async move { pce.list_domains(it).await });
        for domain in listed.await?.domains {
            ensure!(
                domain.connected && domain.neighbours.len() == domains.len() - 1,
                "the parent lacks the links of {}",
                domain.name
            );
        }
        let sites = site::list(&clients[0]).await?.len();
        ensure!(
            sites == domains.iter().map(|it| it.sites.len()).sum::<usize>(),
            "the parent lacks a site"
        );
        Ok(())
    };
    readiness::until(check).await
}
