//! A running cluster, and its members by name: `emulator`, `manager-1`, `reflector-N`, `replica-N`.

use std::fs;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Output};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use etalon_api::v1::manager_client::ManagerClient;
use etalon_api::v1::{ClusterStatus, MemberState, ScaleReplicasRequest};
use etalon_inventory::Network;
use etalon_runtime::client::Client;
use etalon_runtime::grpc::Channel;
use etalon_runtime::{grpc, settings};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;
use tonic::Status;

use super::supervisor::{Supervisor, etalon};
use super::{Emulator, Metrics, PATIENCE, Pce, eventually};

const CLIENT_SETTINGS: &str = "client.toml";

pub(crate) struct Cluster {
    client: Client,
    folder: PathBuf,
    supervisor: Arc<Supervisor>,
}

/// A member that cannot restart.
#[must_use]
pub(crate) struct Absence {
    settings: PathBuf,
    hidden: PathBuf,
}

impl Absence {
    /// Lets the supervisor's next attempt succeed.
    pub(crate) fn end(self) {
        fs::rename(self.hidden, self.settings).expect("its settings were kept");
    }
}

impl Cluster {
    pub(super) async fn serving(supervisor: Supervisor) -> Self {
        let (file, began) = (supervisor.folder().join(CLIENT_SETTINGS), Instant::now());
        while !file.exists() {
            assert_eq!(supervisor.exit_status(), None, "the cluster did not start");
            assert!(began.elapsed() < 3 * PATIENCE, "the cluster neither serves nor gives up");
            tokio::time::sleep(Duration::from_millis(2)).await;
        }
        Self::at(supervisor.folder().to_owned(), supervisor.into())
    }

    /// The cluster of one of a scenario's domains.
    pub(crate) fn domain(&self, name: &str) -> Self {
        Self::at(self.folder.join("domains").join(name), self.supervisor.clone())
    }

    fn at(folder: PathBuf, supervisor: Arc<Supervisor>) -> Self {
        let client =
            Client::new(settings::load(&folder.join(CLIENT_SETTINGS)).expect("client settings"));
        Self { client: client.expect("certificates").with_timeout(PATIENCE), folder, supervisor }
    }

    pub(crate) fn folder(&self) -> &Path {
        &self.folder
    }

    /// The topology that is emulated.
    pub(crate) fn inventory(&self) -> Network {
        Network::read(&self.folder().join("inventory.json")).expect("the inventory")
    }

    /// For calls that the typed clients lack.
    pub(crate) fn client(&self) -> &Client {
        &self.client
    }

    /// A client that moves between the replicas.
    pub(crate) fn pce(&self) -> Pce {
        Pce(self.client.clone())
    }

    /// A client of one replica.
    pub(crate) fn replica(&self, name: &str) -> Pce {
        Pce(self.client.pinned(name))
    }

    pub(crate) fn emulator(&self) -> Emulator {
        Emulator(self.client.emulator().expect("an emulated network"))
    }

    pub(crate) fn manager(&self) -> ManagerClient<Channel> {
        self.client.manager(self.client.settings().managers[0]).expect("a manager")
    }

    /// Runs `etalon` as this cluster's client.
    pub(crate) fn run(&self, arguments: &str) -> Output {
        self.command(arguments).output().expect("etalon starts")
    }

    pub(crate) fn command(&self, arguments: &str) -> Command {
        let mut command = etalon();
        command.args(arguments.split_whitespace());
        command.arg("--config").arg(self.folder().join(CLIENT_SETTINGS));
        command
    }

    /// What a command prints as JSON, or its message.
    pub(crate) fn json(&self, arguments: &str) -> anyhow::Result<Value> {
        let ended = self.run(&format!("{arguments} --json"));
        ensure!(ended.status.success(), "{}", String::from_utf8_lossy(&ended.stderr));
        Ok(serde_json::from_slice(&ended.stdout)?)
    }

    /// The name of the replica that speaks to other domains.
    pub(crate) async fn envoy(&self) -> String {
        eventually(async || {
            Ok(self
                .status()
                .await
                .replicas
                .into_iter()
                .find(|it| it.envoy)
                .context("there is no envoy")?
                .name)
        })
        .await
    }

    /// The name of the primary reflector.
    pub(crate) async fn primary(&self) -> String {
        eventually(async || {
            let mut reflectors = self.status().await.reflectors.into_iter();
            Ok(reflectors.find(|it| it.primary).context("there is no primary")?.name)
        })
        .await
    }

    /// What the reflectors and their replicas say of themselves, in order of name. One that
    /// takes over a second shows as unreachable, so assert on [`ready`](Self::ready) instead.
    pub(crate) async fn status(&self) -> ClusterStatus {
        let mut status = self.client.survey().await;
        status.replicas.sort_by(|a, b| a.name.cmp(&b.name));
        status
    }

    /// Waits until exactly `replicas` serve, each in sync with every reflector.
    pub(crate) async fn ready(&self, replicas: usize) -> ClusterStatus {
        eventually(async || {
            let status = self.status().await;
            ensure!(status.replicas.len() == replicas, "not {replicas} replicas: {status:#?}");
            for it in &status.replicas {
                let feeds = it.feeds.iter().filter(|feed| feed.synchronised).count();
                let is_fed = feeds == status.reflectors.len();
                ensure!(it.state() == MemberState::Ready && is_fed, "not ready: {it:#?}");
            }
            for it in &status.reflectors {
                let is_feeding = it.replicas as usize == replicas;
                ensure!(it.state() == MemberState::Ready && is_feeding, "not ready: {it:#?}");
            }
            Ok(status)
        })
        .await
    }

    /// Tells the manager how many replicas to run, and does not wait for them.
    pub(crate) async fn scale(&self, count: u32) -> Result<u32, Status> {
        let mut manager = self.manager();
        let call = manager.scale_replicas(ScaleReplicasRequest { count, ..Default::default() });
        Ok(grpc::within(PATIENCE, call).await?.wanted_replicas)
    }

    pub(crate) fn settings_file(&self, member: &str) -> PathBuf {
        self.file_of(member, "settings.toml", "toml")
    }

    pub(crate) fn settings(&self, member: &str) -> toml::Table {
        read_toml(&self.settings_file(member))
    }

    pub(crate) fn log(&self, member: &str) -> String {
        fs::read_to_string(self.file_of(member, "log", "log")).expect("a log")
    }

    /// Where a member listens for `service`: `api`, `metrics`, `pcep`, `bgp_ls` or `vxlan`.
    pub(crate) fn address(&self, member: &str, service: &str) -> SocketAddr {
        let file = read_toml(&self.file_of(member, "addresses.toml", "toml"));
        let in_table = |table| file.get(table)?.get(service);
        let in_tunnel = || file.get("ospf")?.get("interfaces")?.get(0)?.get(service);
        let address = in_table("listen").or(file.get(service)).or_else(in_tunnel);
        let address = address.and_then(|it| it.as_str()?.parse().ok());
        address.unwrap_or_else(|| panic!("{member} has no address for {service}"))
    }

    pub(crate) async fn metrics(&self, member: &str) -> Metrics {
        Metrics::scrape(self.address(member, "metrics")).await
    }

    /// The ids of all members that are alive.
    pub(crate) fn processes(&self) -> Vec<Pid> {
        self.supervisor.members().into_iter().map(|(pid, _)| pid).collect()
    }

    pub(crate) fn pid(&self, member: &str) -> Option<Pid> {
        let file = self.settings_file(member);
        self.supervisor.members().into_iter().find(|(_, it)| *it == file).map(|(pid, _)| pid)
    }

    pub(crate) fn signal(&self, member: &str, signal: Signal) -> Pid {
        let pid = self.pid(member).unwrap_or_else(|| panic!("{member} is not running"));
        kill(pid, signal).expect("it is ours");
        pid
    }

    /// Kills a member, and returns once that process has gone. Another may be on its way.
    pub(crate) async fn kill(&self, member: &str) {
        self.end(member, Signal::SIGKILL).await;
    }

    async fn end(&self, member: &str, signal: Signal) {
        let pid = self.signal(member, signal);
        eventually(async || {
            ensure!(!Path::new("/proc").join(pid.to_string()).exists(), "{member} lives");
            Ok(())
        })
        .await;
    }

    /// Kills a reflector or the manager, and keeps it from restarting by hiding its settings.
    pub(crate) async fn remove(&self, member: &str) -> Absence {
        self.retire(member, Signal::SIGKILL).await
    }

    /// Restarts a member with other settings.
    pub(crate) async fn reconfigure(
        &self,
        member: &str,
        change: impl FnOnce(&mut serde_json::Value),
    ) {
        let mut settings = serde_json::json!(self.settings(member));
        change(&mut settings);
        let absence = self.remove(member).await;
        settings::save(&absence.hidden, &settings).expect("the settings are written");
        absence.end();
    }

    /// The same, with another signal.
    pub(crate) async fn retire(&self, member: &str, signal: Signal) -> Absence {
        let settings = self.settings_file(member);
        let hidden = settings.with_extension("hidden");
        fs::rename(&settings, &hidden).expect("its settings exist");
        self.end(member, signal).await;
        Absence { settings, hidden }
    }

    /// Sends `signal` to the supervisor alone, and waits for its end.
    pub(crate) async fn stop(&mut self, signal: Signal) -> ExitStatus {
        self.supervisor.signal(signal);
        self.ended().await
    }

    pub(crate) async fn ended(&mut self) -> ExitStatus {
        eventually(async || self.supervisor.exit_status().context("the supervisor runs")).await
    }

    /// A replica's files are in a folder of its own, and the others' are named after them.
    fn file_of(&self, member: &str, of_replica: &str, extension: &str) -> PathBuf {
        match member.starts_with("replica-") {
            true => self.folder().join("replicas").join(member).join(of_replica),
            false => self.folder().join(member).with_extension(extension),
        }
    }
}

fn read_toml(file: &Path) -> toml::Table {
    let read = || anyhow::Ok(fs::read_to_string(file)?.parse()?);
    read().unwrap_or_else(|error| panic!("{}: {error}", file.display()))
}
