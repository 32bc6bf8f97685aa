//! The driver that runs replicas as processes on the manager's own machine.

mod folder;
pub(crate) mod log;

use std::collections::{BTreeMap, VecDeque};
use std::path::{Path, PathBuf};
use std::process::Child;
use std::time::{Duration, Instant};
use std::{env, fs, io};

use anyhow::Context;
use tokio::signal::unix::{Signal, SignalKind, signal};
use toml::{Table, Value};

use self::folder::{ADDRESSES, ReplicaFolder};
use super::{Cloud, Instance, LaunchError, Order, Pace, Place};
use crate::name::ReplicaName;
use crate::settings::LocalSettings;

/// From SIGTERM to SIGKILL.
const GRACE: Duration = Duration::from_secs(3);
/// How many dead replicas keep their folders, for the sake of their logs.
const KEPT_DEAD: usize = 5;

pub(crate) struct LocalProcesses {
    folder: PathBuf,
    command: Vec<PathBuf>,
    images: BTreeMap<String, Vec<PathBuf>>,
    /// Kept only to be reaped. Adopted replicas are not among them.
    children: Vec<Child>,
    child_exits: Signal,
    terminations: Terminations,
    /// In the order that they were found dead.
    dead: VecDeque<ReplicaName>,
}

impl LocalProcesses {
    pub(crate) fn open(settings: &LocalSettings) -> anyhow::Result<Self> {
        let folder = settings.dir.clone();
        fs::create_dir_all(&folder).with_context(|| format!("cannot make {}", folder.display()))?;
        let command = match &settings.command {
            Some(command) => command.clone(),
            None => vec![env::current_exe()?.with_file_name("etalon-replica")],
        };
        Ok(Self {
            folder,
            command,
            images: settings.images.clone(),
            children: Vec::new(),
            child_exits: signal(SignalKind::child())?,
            terminations: Terminations::default(),
            dead: VecDeque::new(),
        })
    }

    fn replica(&self, name: ReplicaName) -> ReplicaFolder {
        ReplicaFolder::new(&self.folder, name)
    }

    fn bury(&mut self, name: ReplicaName) {
        self.terminations.asked.remove(&name);
        if !self.dead.contains(&name) {
            self.dead.push_back(name);
        }
        if self.dead.len() > KEPT_DEAD
            && let Some(oldest) = self.dead.pop_front()
            && let Err(error) = self.replica(oldest).remove()
        {
            tracing::debug!(replica = %oldest, %error, "cannot remove its folder");
        }
    }

    fn start(&mut self, order: Order) -> anyhow::Result<()> {
        let Order { name, labels, template, mut settings } = order;
        let command = match &*template.image {
            "" => &self.command,
            image => {
                self.images.get(image).with_context(|| format!("there is no image {image:?}"))?
            }
        };
        settings.insert("addresses_file".into(), ADDRESSES.into());
        if let Value::Table(listen) = settings.entry("listen").or_insert(Table::new().into()) {
            for service in ["api", "pcep", "bgp_ls", "metrics"] {
                listen.entry(service).or_insert("127.0.0.1:0".into());
            }
        }
        // A manager that has lost its store gives the names of the dead again.
        self.dead.retain(|&dead| dead != name);
        let (settings, labels) = (toml::to_string(&settings)?, toml::to_string(&labels)?);
        let child = self.replica(name).start(command, &settings, &labels);
        self.children.push(child.with_context(|| format!("in {}", self.folder.display()))?);
        Ok(())
    }
}

impl Cloud for LocalProcesses {
    const PACE: Pace = Pace { busy: Duration::from_millis(10), idle: Duration::from_millis(250) };

    async fn launch(&mut self, order: Order) -> Result<(), LaunchError> {
        self.start(order).map_err(LaunchError::Refused)
    }

    async fn list(&mut self) -> anyhow::Result<Vec<Instance>> {
        self.children.retain_mut(|child| matches!(child.try_wait(), Ok(None)));
        let folders = ReplicaFolder::all_in(&self.folder);
        let mut alive = Vec::new();
        for replica in folders.with_context(|| format!("cannot read {}", self.folder.display()))? {
            let name = replica.name;
            if replica.is_alive().with_context(|| format!("cannot check the log of {name}"))? {
                let place = Place { pid: replica.pid(), ..Place::default() };
                alive.push(Instance {
                    name,
                    labels: replica.labels(),
                    state: replica.state(),
                    place,
                });
            } else {
                self.bury(name);
            }
        }
        Ok(alive)
    }

    async fn terminate(&mut self, name: ReplicaName) -> anyhow::Result<()> {
        let replica = self.replica(name);
        replica.mark_stopping()?;
        Ok(self.terminations.advance(&replica)?)
    }

    async fn last_words(&self, name: ReplicaName) -> Option<String> {
        self.replica(name).last_words()
    }

    async fn changed(&mut self) {
        self.child_exits.recv().await;
    }
}

/// When each replica was asked to end.
#[derive(Default)]
struct Terminations {
    asked: BTreeMap<ReplicaName, Instant>,
}

impl Terminations {
    fn advance(&mut self, replica: &ReplicaFolder) -> io::Result<()> {
        match self.asked.get(&replica.name) {
            Some(asked) if asked.elapsed() >= GRACE => {
                replica.stop(true)?;
            }
            None if replica.stop(false)? => {
                self.asked.insert(replica.name, Instant::now());
            }
            _ => {}
        }
        Ok(())
    }
}

/// Stops the replicas in the local driver's `folder`, and waits until they are gone.
///
/// Their manager must have stopped, or it would replace them.
pub async fn stop_local_replicas(folder: &Path) -> anyhow::Result<()> {
    let mut replicas = match ReplicaFolder::all_in(folder) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
        replicas => replicas.with_context(|| format!("cannot read {}", folder.display()))?,
    };
    let (mut terminations, began) = (Terminations::default(), Instant::now());
    loop {
        replicas.retain(|replica| replica.is_alive().unwrap_or(false));
        let Some(first) = replicas.first() else { return Ok(()) };
        anyhow::ensure!(began.elapsed() < 2 * GRACE, "{} does not stop", first.name);
        for replica in &replicas {
            let advanced = terminations.advance(replica);
            advanced.with_context(|| format!("cannot stop {}", replica.name))?;
        }
        tokio::time::sleep(Duration::from_millis(5)).await;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cloud::{InstanceState, Labels};

    const FIRST: ReplicaName = ReplicaName(1);
    /// `$0` is the settings file.
    const ANNOUNCE_AND_STAY: &str = r#"cd "${0%/*}"
        printf '%s = "127.0.0.1:1"\n' api pcep bgp_ls >addresses.toml; exec sleep 60"#;

    fn order(name: ReplicaName) -> Order {
        let labels = Labels { group: "main".into(), generation: "1".into() };
        Order { name, labels, template: Default::default(), settings: Table::new() }
    }

    fn driver(folder: &Path, script: &str) -> LocalProcesses {
        let command = Some(["/bin/sh", "-c", script].map(PathBuf::from).into());
        LocalProcesses::open(&LocalSettings {
            dir: folder.to_owned(),
            command,
            ..Default::default()
        })
        .unwrap()
    }

    async fn until(cloud: &mut LocalProcesses, holds: fn(&[Instance]) -> bool) -> Vec<Instance> {
        for _ in 0..3000 {
            let instances = cloud.list().await.unwrap();
            if holds(&instances) {
                return instances;
            }
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        panic!("still {:?}", cloud.list().await);
    }

    fn one_runs(instances: &[Instance]) -> bool {
        matches!(
            instances,
            [Instance { state: InstanceState::Running(_), place: Place { pid: Some(_), .. }, .. }]
        )
    }

    #[tokio::test]
    async fn another_manager_adopts_a_replica_and_can_end_it() {
        let folder = tempfile::tempdir().unwrap();
        let mut first = driver(folder.path(), ANNOUNCE_AND_STAY);
        first.launch(order(FIRST)).await.unwrap();
        let launched = until(&mut first, one_runs).await;
        assert_eq!(launched[0].place.pid, Some(first.children[0].id()));
        assert_eq!(launched[0].labels, order(FIRST).labels);
        drop(first);

        let mut second = driver(folder.path(), ANNOUNCE_AND_STAY);
        assert_eq!(second.list().await.unwrap(), launched);
        second.terminate(FIRST).await.unwrap();
        until(&mut second, <[_]>::is_empty).await;
    }

    #[tokio::test]
    async fn a_replica_that_ignores_sigterm_is_killed() {
        let folder = tempfile::tempdir().unwrap();
        let mut cloud = driver(folder.path(), &format!("trap '' TERM; {ANNOUNCE_AND_STAY}"));
        cloud.launch(order(FIRST)).await.unwrap();
        until(&mut cloud, one_runs).await;
        cloud.terminate(FIRST).await.unwrap();
        assert_eq!(cloud.list().await.unwrap()[0].state, InstanceState::Stopping);
        stop_local_replicas(folder.path()).await.unwrap();
        assert_eq!(cloud.list().await.unwrap(), []);
    }

    #[tokio::test]
    async fn the_next_owner_of_a_dead_replicas_pid_is_left_alone() {
        let folder = tempfile::tempdir().unwrap();
        let mut cloud = driver(folder.path(), "exit");
        cloud.launch(order(FIRST)).await.unwrap();
        until(&mut cloud, <[_]>::is_empty).await;

        let mut bystander = std::process::Command::new("sleep").arg("0.3").spawn().unwrap();
        fs::write(folder.path().join("replica-1/pid"), format!("{}\n", bystander.id())).unwrap();
        cloud.terminate(FIRST).await.unwrap();
        assert!(bystander.wait().unwrap().success());
    }

    #[tokio::test]
    async fn a_dead_replicas_name_can_be_given_again_but_not_a_live_ones() {
        let folder = tempfile::tempdir().unwrap();
        let mut cloud = driver(folder.path(), "exit");
        let stay = driver(folder.path(), ANNOUNCE_AND_STAY).command;
        cloud.launch(order(FIRST)).await.unwrap();
        until(&mut cloud, <[_]>::is_empty).await;
        cloud.terminate(FIRST).await.unwrap();

        let exit = std::mem::replace(&mut cloud.command, stay);
        cloud.launch(order(FIRST)).await.unwrap();
        let alive = until(&mut cloud, one_runs).await;
        assert!(cloud.launch(order(FIRST)).await.is_err());

        cloud.command = exit;
        for number in 2..=8 {
            cloud.launch(order(ReplicaName(number))).await.unwrap();
            assert_eq!(until(&mut cloud, one_runs).await, alive);
        }
        stop_local_replicas(folder.path()).await.unwrap();
    }

    #[tokio::test]
    async fn only_the_last_dead_keep_their_folders() {
        let folder = tempfile::tempdir().unwrap();
        fs::create_dir(folder.path().join("notes")).unwrap();
        let mut cloud = driver(folder.path(), "echo hello; echo 'error: no luck' >&2; echo");
        for number in 1..=8 {
            cloud.launch(order(ReplicaName(number))).await.unwrap();
            until(&mut cloud, <[_]>::is_empty).await;
        }
        assert_eq!(fs::read_dir(&folder).unwrap().count(), KEPT_DEAD + 1);
        assert_eq!(cloud.last_words(ReplicaName(8)).await.unwrap(), "error: no luck");
        assert_eq!(cloud.last_words(FIRST).await, None);
    }
}
