//! The driver that runs each replica on a Nova server of its own.

mod boot;
mod capacity;
mod floating;
mod guest;
mod images;
mod server;
mod session;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Context;
use reqwest::{Method, StatusCode};
use serde_json::{Value, json};

use self::session::Service::Nova;
use self::session::unless_missing;
pub(crate) use self::session::{Refusal, Session};
use super::{Cloud, Instance, InstanceState, LaunchError, Order, Pace};
use crate::name::ReplicaName;

const CONSOLE_LINES: u32 = 50;
/// For how long a server that has failed counts against its zone.
const ZONE_DISTRUST: Duration = Duration::from_secs(300);

pub(crate) struct OpenStack {
    session: Arc<Session>,
    /// As last listed, and those launched since.
    servers: Vec<Instance>,
    /// Those that have failed lately, and when that was last seen.
    failures: BTreeMap<ReplicaName, (Instance, Instant)>,
    /// The servers that the last list had in ERROR with no reason.
    unexplained: Vec<String>,
    /// Whether a server group may have lost its last server.
    is_untidy: bool,
}

impl OpenStack {
    pub(crate) fn new(session: Arc<Session>) -> Self {
        let (servers, failures, unexplained) = Default::default();
        Self { session, servers, failures, unexplained, is_untidy: true }
    }

    fn servers_of(&self, name: ReplicaName) -> impl Iterator<Item = &Instance> {
        self.servers.iter().filter(move |it| it.name == name)
    }
}

impl Cloud for OpenStack {
    const PACE: Pace = Pace { busy: Duration::from_millis(500), idle: Duration::from_secs(2) };

    async fn launch(&mut self, order: Order) -> Result<(), LaunchError> {
        let sort = |error: anyhow::Error, otherwise: fn(_) -> _| match error
            .downcast_ref::<Refusal>()
            .map(|it| it.status)
        {
            Some(StatusCode::UNAUTHORIZED | StatusCode::TOO_MANY_REQUESTS) => {
                LaunchError::Postponed(error)
            }
            Some(_) => LaunchError::Refused(error),
            None => otherwise(error),
        };
        self.is_untidy = true;
        let request =
            self.request_for(&order).await.map_err(|it| sort(it, LaunchError::Postponed))?;
        let made = self.session.send(Nova, Method::POST, &["servers"], &request).await;
        let made = made.map_err(|it| sort(it, LaunchError::Doubtful))?;
        let server = json!({"id": made["server"]["id"], "metadata": request["server"]["metadata"]});
        self.servers.extend(server::own(&self.session.settings.cluster, &server));
        Ok(())
    }

    async fn list(&mut self) -> anyhow::Result<Vec<Instance>> {
        let mut listed = self.session.list(Nova, &["servers", "detail"], "servers", &[]).await?;
        let own = |server: &_| server::own(&self.session.settings.cluster, server);
        // A list can lack a server's fault, the servers of a cell that is down, and those that
        // move between its pages.
        let unexplained = listed.extract_if(.., |it| server::is_unexplained(it));
        let mut doubts =
            BTreeSet::from_iter(unexplained.filter_map(|it| Some(own(&it)?.place.server)));
        let known = self.servers.iter().map(|it| it.place.server.clone());
        doubts.extend(known.filter(|id| listed.iter().all(|it| it["id"] != *id)));
        let mut unexplained = Vec::new();
        for id in doubts {
            let found = unless_missing(self.session.get(Nova, &["servers", &id]).await)?;
            let Some(mut server) = found.and_then(|mut it| it.get_mut("server").map(Value::take))
            else {
                continue;
            };
            if server::is_unexplained(&server) {
                // Nova records the reason a moment after the state.
                server["status"] =
                    if self.unexplained.contains(&id) { "ERROR" } else { "BUILD" }.into();
                unexplained.push(id);
            }
            listed.push(server);
        }
        let mut servers = Vec::from_iter(listed.iter().filter_map(own));
        servers.sort_by_key(|it| it.name);
        self.failures.retain(|_, (_, when)| when.elapsed() < ZONE_DISTRUST);
        let failed = servers.iter().filter(|it| matches!(it.state, InstanceState::Failed(_)));
        self.failures.extend(failed.map(|it| (it.name, (it.clone(), Instant::now()))));
        // One that has gone need not be among the doubts: Nova lists it as DELETED for a moment.
        let is_left = |old: &Instance| servers.iter().any(|it| it.place.server == old.place.server);
        self.is_untidy |= !self.servers.iter().all(is_left);
        (self.servers, self.unexplained) = (servers.clone(), unexplained);
        if self.is_untidy {
            self.is_untidy = !self.sweep_server_groups().await.unwrap_or(false);
        }
        servers.dedup_by_key(|it| it.name);
        Ok(servers)
    }

    async fn terminate(&mut self, name: ReplicaName) -> anyhow::Result<()> {
        for server in Vec::from_iter(self.servers_of(name)) {
            if server.state != InstanceState::Stopping {
                self.session.delete(Nova, &["servers", &server.place.server]).await?;
            }
        }
        Ok(())
    }

    async fn last_words(&self, name: ReplicaName) -> Option<String> {
        let id = &self.servers_of(name).next()?.place.server;
        let request = json!({"os-getConsoleOutput": {"length": CONSOLE_LINES}});
        let console =
            self.session.send(Nova, Method::POST, &["servers", id, "action"], &request).await;
        let console = console.ok()?;
        let mut lines =
            console["output"].as_str()?.lines().map(str::trim).filter(|it| !it.is_empty());
        let line = lines.clone().rfind(|it| it.contains("error: ")).or(lines.next_back())?;
        Some(format!("{line:.500}"))
    }

    async fn steer(&mut self, ready: &[ReplicaName]) -> anyhow::Result<Option<ReplicaName>> {
        let Some(ip) = self.session.settings.floating_ip else { return Ok(None) };
        self.float(ip, ready).await.with_context(|| format!("cannot move the floating IP {ip}"))
    }
}
