//! Two reflectors and their replicas, on a plant whose head ends are processes of ours.

use std::io::{BufRead, BufReader, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::process::{ChildStdout, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use etalon_api::v1::{LspState, MemberState, ReplicaStatus};
use etalon_model::Digest;
use serde::Serialize;
use tokio::time::sleep;

use super::head_ends::{Order, Share};
use super::plant::{LINKS_PER_NODE, LSPS_PER_NODE, Plant, State};
use crate::process::{self, Process};
use crate::speaker;
use crate::support::{Pce, eventually};
use crate::testbed::{Member, Testbed};

const GENERATORS: usize = 4;
const SOURCE: Ipv4Addr = Ipv4Addr::new(127, 0, 1, 1);
const POLL: Duration = Duration::from_millis(5);
const GIVE_UP: Duration = Duration::from_secs(90);

pub(super) struct Carrier {
    pub(super) plant: Plant,
    pub(super) reflectors: [Member; 2],
    pub(super) replicas: Vec<Member>,
    generators: Vec<(Process, BufReader<ChildStdout>)>,
    adverts: Vec<u8>,
    sources: Vec<TcpStream>,
    /// What the head ends have, or will report next.
    state: State,
    digest: Digest,
    pub(super) testbed: Testbed,
}

impl Carrier {
    /// With one replica and the topology. The head ends have yet to connect.
    pub(super) async fn start(plant: Plant) -> Self {
        let testbed = Testbed::new(2);
        let reflectors =
            [testbed.reflector(1, &[SOURCE]).await, testbed.reflector(2, &[SOURCE]).await];
        let generator = |index| {
            let mut command = process::part("head-ends");
            let mut process = Process::spawn(command.stdin(Stdio::piped()).stdout(Stdio::piped()));
            let [first, end] = [index, index + 1].map(|it| it * plant.nodes / GENERATORS);
            let reflectors = reflectors.each_ref().map(|it| it.pcep);
            tell(&mut process, &Share { plant, nodes: first..end, reflectors });
            let answers = BufReader::new(process.0.stdout.take().expect("it is piped"));
            (process, answers)
        };
        let generators = (0..GENERATORS).map(generator).collect();
        let (adverts, (replicas, sources, state, digest)) =
            (speaker::encode(plant.adverts()).to_vec(), Default::default());
        let mut carrier = Self {
            plant,
            reflectors,
            replicas,
            generators,
            adverts,
            sources,
            state,
            digest,
            testbed,
        };
        carrier.prepare(State::default());
        for reflector in 0..2 {
            carrier.advertise_to(reflector).await;
        }
        carrier.replicas.push(carrier.testbed.replica(1).await);
        carrier.testbed.activate(&carrier.replicas[0]).await;
        carrier
    }

    pub(super) async fn advertise_to(&mut self, reflector: usize) {
        let at = self.reflectors[reflector].bgp_ls;
        let mut source = eventually(async || speaker::connect(SOURCE, at, 0)).await;
        source.write_all(&self.adverts).expect("the session is up");
        self.sources.push(source);
    }

    /// Has the head ends encode their next reports, which is no part of what is timed.
    pub(super) fn prepare(&mut self, state: State) {
        self.order(Order::Prepare(state));
        (self.state, self.digest) = (state, self.plant.digest(state));
    }

    pub(super) fn order(&mut self, order: Order) {
        self.generators.iter_mut().for_each(|(process, _)| tell(process, &order));
        for (_, answers) in &mut self.generators {
            assert!(answers.read_line(&mut String::new()).is_ok_and(|length| length > 0));
        }
    }

    pub(super) fn generators_cpu_seconds(&self) -> f64 {
        self.generators.iter().map(|(process, _)| process.usage().cpu_seconds).sum()
    }

    pub(super) fn pce(&self) -> Pce {
        self.testbed.client.clone().into()
    }

    /// Until every replica serves just what the head ends have, from both reflectors.
    pub(super) async fn until_in_sync(&self) {
        let began = Instant::now();
        while let Err(lack) = self.check_sync().await {
            assert!(began.elapsed() < GIVE_UP, "after {GIVE_UP:?}, {lack:#}");
            sleep(POLL.max(began.elapsed() / 100)).await;
        }
    }

    /// Holds some of each replica's answers against the plant, without the digests.
    pub(super) async fn audit(&self) {
        for replica in &self.replicas {
            let pce = Pce::from(self.testbed.client.pinned(&replica.name));
            for node in (0..self.plant.nodes).step_by(self.plant.nodes / 50) {
                let number = node / 7 % LSPS_PER_NODE;
                let lsp = pce.get(&self.plant.key(node, number).name).await.expect("it is known");
                let sent = self.plant.lightpath(node, number, self.state).ero.unwrap_or_default();
                let sent = etalon_pcep::LightpathRoute::from_ero(&sent).expect("a route");
                let (n, hops) = (Some(sent.label.n.into()), sent.links.len());
                assert_eq!((lsp.state(), lsp.n, lsp.route.len()), (LspState::Up, n, hops + 1));
                assert_eq!(lsp.source, self.plant.name(node));
            }
        }
    }

    async fn check_sync(&self) -> anyhow::Result<()> {
        let mut replicas = Vec::new();
        for replica in self.replicas.iter().rev() {
            replicas.push(self.check_replica(self.testbed.replica_status(replica).await?)?);
        }
        for reflector in &self.reflectors {
            let own = self.testbed.reflector_status(reflector).await?;
            ensure!(own.head_ends as usize == self.plant.nodes, "a head end is lacking: {own:?}");
            for replica in &replicas {
                let feed = replica.feeds.iter().find(|it| it.reflector == own.name);
                let feed = feed.with_context(|| format!("a feed is lacking: {replica:?}"))?;
                let digests = [&feed.topology_version, &own.topology_version]
                    .map(|it| Some(&it.as_ref()?.digest));
                let is_level =
                    feed.lsps_version.as_ref().zip(own.lsps_version.as_ref()).is_some_and(
                        |(theirs, ours)| {
                            // Delegations may still be on the move, a few at a time.
                            theirs.digest == ours.digest && ours.sequence - theirs.sequence < 1000
                        },
                    );
                ensure!(is_level && digests[0] == digests[1], "{feed:?} is behind {own:?}");
            }
        }
        Ok(())
    }

    fn check_replica(&self, it: ReplicaStatus) -> anyhow::Result<ReplicaStatus> {
        let nodes = self.plant.nodes;
        let sizes = [it.nodes, it.links, it.lsps].map(|size| size as usize);
        let digests =
            it.feeds.iter().filter(|feed| feed.synchronised).flat_map(|feed| &feed.lsps_version);
        let right = digests.filter(|version| version.digest == self.digest.to_string()).count();
        let topology =
            it.feeds.iter().find(|feed| feed.primary).and_then(|it| it.topology_version.as_ref());
        let topology = topology.and_then(|it| u64::from_str_radix(&it.digest, 16).ok());
        let merged = topology.map(|it| (Digest(it) + self.digest).to_string());
        ensure!(
            it.state() == MemberState::Ready
                && merged.as_ref() == Some(&it.digest)
                && sizes == [nodes, nodes * LINKS_PER_NODE, nodes * LSPS_PER_NODE]
                && right == 2,
            "the LSPs should have the digest {}: {it:?}",
            self.digest
        );
        Ok(it)
    }
}

fn tell(process: &mut Process, what: &impl Serialize) {
    let line = serde_json::to_string(what).expect("plain data") + "\n";
    process.0.stdin.as_mut().expect("it is piped").write_all(line.as_bytes()).expect("it runs");
}
