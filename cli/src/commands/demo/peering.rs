//! The built-in network as four domains that exchange routes.

use std::collections::BTreeMap;

use anyhow::ensure;
use etalon_api::Word;
use etalon_api::v1::{ListRoutesRequest, PeeringState, PeeringVariant, Relation};
use etalon_inventory::Network;
use etalon_runtime::client::Client;
use serde_json::{Map, json};

use super::Arguments;
use super::domains::{Domain, add_domains};
use super::stage::{Seat, Stage};
use crate::output::{Output, Page};
use crate::supervisor::folder::{CLIENT_SETTINGS, DOMAINS};
use crate::supervisor::inventory::Inventory;
use crate::supervisor::{self, readiness, welcome};

const ROUTES_PORT: u16 = 4379;
/// Short enough to watch.
const KEEPALIVE: &str = "5s";

const OPERATORS: [Domain; 4] = [
    operator("west", 65001, &["Vigo", "Coruna", "Oviedo", "Bilbao", "Valladolid"]),
    operator("centre", 65002, &["Madrid", "Badajoz"]),
    operator("east", 65003, &["Zaragoza", "Barcelona", "Valencia", "Murcia"]),
    operator("south", 65004, &["Sevilla", "Malaga", "Granada"]),
];
/// They are each other's peers, and the providers of the other two.
const CARRIERS: [&str; 2] = ["centre", "east"];
/// What the west gives to the east's routes, above the usual 100 for a provider's.
const PREFERRED: u32 = 150;

const COMMANDS: [&str; 5] = [
    "routes",
    "lsp create first --from Vigo --to Malaga --rate 100G",
    "network cut Bilbao Zaragoza",
    "lsp show first",
    "network lsps",
];

const fn operator(name: &'static str, asn: u32, nodes: &'static [&'static str]) -> Domain {
    Domain { name, asn, nodes, sites: &[], path_keys: false }
}

pub(super) async fn run(arguments: &Arguments, output: Output) -> anyhow::Result<()> {
    let (network, mut stage, top) =
        (Network::spain(), Stage::new(arguments)?, arguments.cluster.claim_folder()?);
    let others: Vec<_> =
        OPERATORS[1..].iter().map(|it| top.of_domain(it.name)).collect::<Result<_, _>>()?;
    let (mut seats, mut listeners) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
    for (domain, folder) in OPERATORS.iter().zip([top].into_iter().chain(others)) {
        let mut seat = Seat { asn: domain.asn, ..stage.seat(folder)? };
        let adjacent = OPERATORS.iter().filter(|it| !domain.far_ends(it, &network).is_empty());
        let neighbours = Map::from_iter(adjacent.map(|it| (it.name.into(), it.asn.into())));
        for (index, reflector) in (0..).zip(&mut seat.reflectors) {
            let listen = stage.ports.tcp(ROUTES_PORT + index)?;
            reflector.settings["peering"] = json!({"listen": listen, "neighbours": neighbours});
            listeners.entry(domain.name).or_default().push(listen);
        }
        seats.push(seat);
    }
    let terms = |own: &Domain, other: &Domain| {
        let mut terms =
            json!({"relation": relation(own, other).word(), "bgp": listeners[other.name]});
        if (own.name, other.name) == ("west", "east") {
            terms["local_pref"] = PREFERRED.into();
        }
        terms
    };
    let variant = arguments.variant.unwrap_or(PeeringVariant::Pvp2).word();
    let (mut clusters, common) = (Vec::new(), json!({"variant": variant, "keepalive": KEEPALIVE}));
    let domains =
        add_domains(&mut stage, &mut clusters, &OPERATORS, seats, &network, &common, terms)?;
    stage.add_emulator(&mut clusters[0], &Inventory::of(network), &json!({"domains": domains}))?;

    let introduce = |page: &mut Page| {
        let folder = clusters[0].folder.path();
        page.line(
            "Etalon is serving the domains west and south, and their providers centre and east.",
        );
        page.line(format_args!(
            "Settings and logs are in {}. The commands below go to west.",
            folder.display()
        ));
        let example = folder.join(DOMAINS).join("east").join(CLIENT_SETTINGS);
        page.line(format_args!(
            "For another domain, add --config {}",
            welcome::quoted(&example.to_string_lossy())
        ));
    };
    let serving = |link: &str| {
        welcome::print(output, &clusters[0], link, introduce, &COMMANDS.map(String::from))
    };
    supervisor::run(
        &clusters,
        true,
        async |clients| readiness::until(async || have_all_routes(clients).await).await,
        serving,
    )
    .await
}

/// What `other` is to `own`.
fn relation(own: &Domain, other: &Domain) -> Relation {
    match [own, other].map(|it| CARRIERS.contains(&it.name)) {
        [true, false] => Relation::Customer,
        [false, true] => Relation::Provider,
        _ => Relation::Peer,
    }
}

async fn have_all_routes(clients: &[Client]) -> anyhow::Result<()> {
    for (own, client) in OPERATORS.iter().zip(clients) {
        let listing = client.routes(ListRoutesRequest::default()).await?;
        for neighbour in &listing.neighbours {
            let (name, routes) = (&neighbour.name, || {
                listing.routes.iter().filter(|it| it.neighbour == neighbour.name)
            });
            let is_due = |it: &&Domain| {
                it.name == name || neighbour.relation() == Relation::Provider && it.name != own.name
            };
            let mut nodes = OPERATORS.iter().filter(is_due).flat_map(|it| it.nodes);
            let has_all = neighbour.state() == PeeringState::Up
                && nodes.all(|node| routes().any(|it| it.destination == *node));
            ensure!(has_all, "{} lacks routes from {name}", own.name);
        }
    }
    Ok(())
}
