//! An emulated network and its reflectors, with two managers on etcd whose replicas are in the cloud.

use std::fs;
use std::process::Command;
use std::time::Duration;

use anyhow::{anyhow, ensure};
use serde_json::{Value, json};

use super::cloud::{Cloud, KEYSTONE, NEUTRON, NOVA, User};
use super::guests::Hypervisor;
use crate::host::{self, Daemon};
use crate::support::{Cluster, Demo, etalon, within};

/// It bounds a failure.
pub(super) const SLOWLY: Duration = Duration::from_secs(180);
const MANAGERS: [&str; 2] = ["127.0.0.1:5180", "127.0.0.1:5181"];

/// The fields are dropped in this order.
pub(super) struct Rig {
    pub(super) managers: [Option<Daemon>; 2],
    hypervisor: Option<Hypervisor>,
    _etcd: Daemon,
    pub(super) cluster: Cluster,
    pub(super) cloud: Cloud,
    pub(super) tenant: User,
    pub(super) admin: User,
    pub(super) floating_ip: String,
}

impl Rig {
    pub(super) async fn start() -> Self {
        host::isolate();
        let cloud = Cloud::start();
        let (tenant, admin) = (cloud.user("pce"), cloud.user("admin"));
        let public =
            tenant.get(&format!("{NEUTRON}/networks?name=public"))["networks"][0]["id"].take();
        let request = json!({"floatingip": {"floating_network_id": public}});
        let floating = tenant.call("POST", &format!("{NEUTRON}/floatingips"), request);
        let floating_ip = floating["floatingip"]["floating_ip_address"].as_str().unwrap().into();
        let group = json!({"security_group": {"name": "replicas"}});
        tenant.call("POST", &format!("{NEUTRON}/security-groups"), group);

        let cluster = Demo { remote_replicas: true, ..Demo::default() }.start().await;
        cluster.retire_manager(&MANAGERS).await;
        let _etcd = Daemon::spawn(Command::new("etcd").current_dir(cluster.folder()));
        let (managers, hypervisor) = Default::default();
        let mut rig =
            Self { managers, hypervisor, _etcd, cluster, cloud, tenant, admin, floating_ip };
        (0..2).for_each(|index| rig.start_manager(index));
        rig
    }

    /// The first has a password in clouds.yaml, and the second an application credential in OS_*.
    pub(super) fn start_manager(&mut self, index: usize) {
        let mut settings = self.cluster.retired_manager_settings();
        let (name, api, floating_ip) =
            (format!("leader-{index}"), MANAGERS[index], &self.floating_ip);
        let own = format!(
            "name = '{name}'
            listen.api = '{api}'
            etcd = {{ endpoints = ['http://127.0.0.1:2379'], lease = '8s' }}
            silence_timeout = '5s'
            northbound = {{ name = 'pce.test', hosts_file = 'hosts' }}
            [cloud.openstack.lab]
            cluster = 'test'
            network = 'pce-net'
            security_groups = ['replicas']
            floating_ip = '{floating_ip}'
            start_timeout = '1m'
            request_timeout = '15s'"
        );
        settings.extend(own.parse::<toml::Table>().unwrap());
        let file = self.cluster.settings_file(&name);
        fs::write(&file, settings.to_string()).unwrap();

        let mut command = etalon();
        command.args(["daemon", "replica-manager"]).arg(file);
        command.env("ETALON_LOG", "info,osauth::identity=debug");
        if index == 0 {
            command
                .env("OS_CLIENT_CONFIG_FILE", self.cloud.file("clouds.yaml"))
                .env("OS_CLOUD", "lab");
        } else {
            let url = format!("{KEYSTONE}/users/{}/application_credentials", self.id_of("users"));
            let request =
                json!({"application_credential": {"name": etalon_runtime::client::request_id()}});
            let made = &self.tenant.call("POST", &url, request)["application_credential"];
            command.env("OS_AUTH_URL", KEYSTONE).env("OS_AUTH_TYPE", "v3applicationcredential");
            command.env("OS_APPLICATION_CREDENTIAL_ID", made["id"].as_str().unwrap());
            command.env("OS_APPLICATION_CREDENTIAL_SECRET", made["secret"].as_str().unwrap());
        }
        self.managers[index] = Some(Daemon::spawn(&mut command));
    }

    /// Uploads images that boot, and one called `bad` that does not.
    pub(super) fn upload_images(&mut self, good: &[&str]) {
        let file = self.cluster.folder().join("image.qcow2");
        fs::write(&file, [b"QFI\xfb\0\0\0\x03".as_slice(), &[0; 3 << 20]].concat()).unwrap();
        let upload = |name: &&str| {
            let image = self
                .cluster
                .json(&format!("image upload {} --name {name} --timeout 2m", file.display()));
            image.unwrap()["id"].as_str().unwrap().to_owned()
        };
        upload(&"bad");
        let (images, folder) = (good.iter().map(upload).collect(), self.cluster.folder());
        self.hypervisor =
            Some(Hypervisor::start(self.admin.clone(), folder, images, &self.floating_ip));
    }

    /// The id of the user or the project `pce`.
    pub(super) fn id_of(&self, kind: &str) -> String {
        self.admin.get(&format!("{KEYSTONE}/{kind}?name=pce"))[kind][0]["id"]
            .as_str()
            .unwrap()
            .into()
    }

    pub(super) fn apply(&self, image: &str, count: u32, wait: &str) -> anyhow::Result<Value> {
        let spec =
            format!("groups.main = {{ image = '{image}', flavor = 'm1.small', count = {count} }}");
        self.cluster.apply(&spec, wait)
    }

    pub(super) async fn until<T>(&self, check: impl Fn(&Value) -> anyhow::Result<T>) -> T {
        within(SLOWLY, async || {
            tokio::time::sleep(Duration::from_millis(250)).await;
            let status = self.cluster.json("status")?;
            check(&status).map_err(|why| anyhow!("{why:#}, with this status: {status}"))
        })
        .await
    }

    /// Waits for two ready replicas, with just their servers and one server group in the cloud.
    /// The status has every manager that runs.
    pub(super) async fn converged(&self) -> Value {
        self.until(|status| {
            let managers = self.managers.iter().flatten().count();
            ensure!(status["managers"].as_array().unwrap().len() == managers);
            let (group, replicas) = (&status["groups"][0], status["replicas"].as_array().unwrap());
            ensure!(
                group["ready"] == 2 && replicas.len() == 2 && status["clouds"][0]["problem"] == ""
            );
            ensure!(replicas.iter().all(|it| it["state"] == "ready" && it["pid"].is_number()));
            let holder = &status["clouds"][0]["floating_ip_replica"];
            ensure!(replicas.iter().any(|it| it["name"] == *holder), "the floating IP is astray");
            let servers = self.servers();
            let is_listed =
                |it: &Value| servers.iter().any(|server| server["id"] == it["placement"]["server"]);
            ensure!(servers.len() == 2 && replicas.iter().all(is_listed), "Nova has {servers:?}");
            let groups = &self.tenant.get(&format!("{NOVA}/os-server-groups"))["server_groups"];
            ensure!(
                groups.as_array().unwrap().len() == 1 && groups[0]["policy"] == "anti-affinity",
                "{groups}"
            );
            Ok(status.clone())
        })
        .await
    }

    /// All but the stranger.
    pub(super) fn servers(&self) -> Vec<Value> {
        let all = self.tenant.get(&format!("{NOVA}/servers/detail"))["servers"].take();
        all.as_array()
            .unwrap()
            .iter()
            .filter(|it| it["metadata"]["etalon_cluster"] != "other")
            .cloned()
            .collect()
    }

    pub(super) async fn until_problem(&self, words: &str) {
        self.until(|status| {
            let mut managers = status["managers"].as_array().unwrap().iter();
            ensure!(
                managers.any(|it| it["problem"].as_str().unwrap().contains(words)),
                "no {words:?}"
            );
            Ok(())
        })
        .await;
    }
}
