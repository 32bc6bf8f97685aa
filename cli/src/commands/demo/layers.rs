//! The five domains of the ABNO paper. A and F switch optical packets, C switches spectrum, and B and
//! E do both.

use anyhow::ensure;
use etalon_runtime::client::Client;
use serde_json::{Map, Value, json};

use super::Arguments;
use super::domains::{self, CHILDREN, Domain};
use super::stage::Stage;
use crate::output::{Output, Page};
use crate::supervisor::{self, readiness, welcome};

const CONTROLLER_PORT: u16 = 4381;

/// A switch is known by its number, which follows its domain's name, and has a client at port 1.
const TRIANGLE: &[[(u64, u32); 2]] = &[[(1, 2), (2, 2)], [(2, 3), (3, 2)], [(3, 3), (1, 3)]];
const PAIR: &[[(u64, u32); 2]] = TRIANGLE.split_at(1).0;

/// The name, the abstraction, the number of switches, and the links.
type PacketDomain = (&'static str, &'static str, u64, &'static [[(u64, u32); 2]]);

const PACKET_DOMAINS: [PacketDomain; 4] = [
    ("A", "abstract-links", 3, TRIANGLE),
    ("B", "full", 2, PAIR),
    ("E", "full", 2, PAIR),
    ("F", "single-node", 3, TRIANGLE),
];
const BORDERS: [[&str; 2]; 2] = [["A/A1:4", "B/B1:4"], ["E/E1:4", "F/F1:4"]];
const ATTACHMENTS: [[&str; 2]; 4] =
    [["B/B1:10", "Vigo"], ["B/B2:10", "Coruna"], ["E/E1:10", "Barcelona"], ["E/E2:10", "Murcia"]];

const COMMANDS: [&str; 6] = [
    "service create first --from A/A2:1 --to F/F3:1 --rate 10G",
    "service create second --from A/A3:1 --to F/F2:1 --rate 10G",
    "layers",
    "network cut Valladolid Madrid",
    "service show first",
    "service delete first",
];

pub(super) async fn run(arguments: &Arguments, output: Output) -> anyhow::Result<()> {
    let mut stage = Stage::new(arguments)?;
    let (mut controllers, mut domains) = (Vec::new(), Map::new());
    for (index, (name, abstraction, count, links)) in (0..).zip(PACKET_DOMAINS) {
        let listen = stage.ports.tcp(CONTROLLER_PORT + index)?;
        controllers
            .push(json!({"listen": listen, "switches": Vec::from_iter(1..=count), "links": links}));
        let switches = Map::from_iter((1..=count).map(|it| (format!("{name}{it}"), it.into())));
        let url = format!("http://{listen}");
        domains.insert(
            name.into(),
            json!({
                "switching": "ops",
                "abstraction": abstraction,
                "url": url,
                "switches": switches,
            }),
        );
    }
    domains.insert("optical".into(), json!({"switching": "flexi-grid", "parent": true}));
    let attachments =
        ATTACHMENTS.map(|[port, node]| json!({"port": port, "domain": "optical", "node": node}));
    let borders: [Value; 2] = BORDERS.map(|ends| json!({"ends": ends}));
    let layers = json!({"domains": domains, "borders": borders, "attachments": attachments});
    let children = CHILDREN.iter().zip(["B", "C", "E"]).map(|(it, name)| Domain {
        name,
        sites: &[],
        path_keys: false,
        ..*it
    });
    let children = Vec::from_iter(children);
    let clusters = domains::lay_out(
        &mut stage,
        &children,
        json!({"layers": layers}),
        json!({"controllers": controllers}),
    )?;

    let introduce = |page: &mut Page| {
        page.line("Etalon is orchestrating the packet domains A, B, E and F, over the optical domains B, C and E.");
        page.line(format_args!(
            "Settings and logs are in {}.",
            clusters[0].folder.path().display()
        ));
    };
    let serving = |link: &str| {
        welcome::print(output, &clusters[0], link, introduce, &COMMANDS.map(String::from))
    };
    let furnish = async |clients: &[Client]| {
        domains::furnish(&children, clients).await?;
        readiness::until(async || has_all_domains(&clients[0]).await).await
    };
    supervisor::run(&clusters, true, furnish, serving).await
}

async fn has_all_domains(client: &Client) -> anyhow::Result<()> {
    for domain in client.layers().await?.domains {
        ensure!(domain.problem.is_empty(), "{}", domain.problem);
    }
    Ok(())
}
