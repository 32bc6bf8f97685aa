//! A manager's process, with shell scripts for replicas.

use std::fs::{self, File};
use std::io::{self, PipeReader, PipeWriter};
use std::net::SocketAddr;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use etalon_api::v1::reflector_server::ReflectorServer;
use etalon_api::v1::{ClusterStatus, GetClusterStatusRequest, Group, ScaleReplicasRequest, Spec};
use etalon_runtime::access::{Guard, Role};
use etalon_runtime::client::{Client, ClientSettings};
use etalon_runtime::daemon::Shutdown;
use etalon_runtime::grpc::{self, HealthReporter};
use etalon_runtime::pki::Authority;
use tempfile::TempDir;
use tokio::net::TcpSocket;
use tonic::Status;
use tonic::service::Routes;

use crate::reflector::ListKeeper;

/// Announces an address where nothing listens, and stays until its standard input closes.
pub(crate) const WELL_BEHAVED: &str = r#"cd "${0%/*}"
    printf '%s = "NOWHERE"\n' api pcep bgp_ls >addresses.toml; exec cat"#;

pub(crate) struct Rig {
    pub(crate) reflector: ListKeeper,
    pub(crate) metrics: SocketAddr,
    client: Client,
    api: SocketAddr,
    manager: Option<Child>,
    lifeline: (PipeReader, PipeWriter),
    _ports: [TcpSocket; 3],
    folder: TempDir,
}

impl Rig {
    pub(crate) fn new(script: &str) -> Self {
        let local =
            format!("cloud.local = {{ dir = 'replicas', command = ['sh', '-c', '''{script}'''] }}");
        Self::with(&format!("replicas = 2\n{local}"), &[])
    }

    /// With `more` at the end of its settings, and `files` beside them.
    pub(crate) fn with(more: &str, files: &[(String, String)]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        files.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
        let authority = Authority::open(folder.path()).unwrap();
        let (reflector, reflector_api) = serve_reflector(&authority);
        let ports = [(); 3].map(|()| reserve_port());
        let [api, metrics, nowhere] = ports.each_ref().map(|port| port.local_addr().unwrap());

        authority.issue(Role::Manager).unwrap();
        authority.issue(Role::Replica).unwrap();
        let more = more.replace("NOWHERE", &nowhere.to_string());
        let settings = format!(
            "name = 'manager-1'
            store = 'store.redb'
            silence_timeout = '1h'
            reflectors = ['{reflector_api}']
            listen = {{ api = '{api}', metrics = '{metrics}' }}
            tls = {{ ca = 'ca.pem', certificate = 'manager.pem', key = 'manager.key' }}
            replica.tls = {{ ca = 'ca.pem', certificate = 'replica.pem', key = 'replica.key' }}
            {more}"
        );
        fs::write(folder.path().join("manager.toml"), settings).unwrap();

        let (reflectors, tls) = (vec![reflector_api], authority.issue(Role::Admin).unwrap());
        let settings = ClientSettings {
            northbound: None,
            reflectors,
            managers: vec![api],
            emulator: None,
            token_file: None,
            tls,
        };
        let (client, lifeline) = (Client::new(settings).unwrap(), io::pipe().unwrap());
        let mut rig = Self {
            reflector,
            metrics,
            client,
            api,
            manager: None,
            lifeline,
            _ports: ports,
            folder,
        };
        rig.start_manager();
        rig
    }

    pub(crate) fn start_manager(&mut self) {
        let manager = Command::new(env!("CARGO_BIN_EXE_etalon-replica-manager"))
            .arg(self.folder.path().join("manager.toml"))
            .arg("--supervised")
            .stdin(self.lifeline.0.try_clone().unwrap())
            .stderr(File::create(self.folder.path().join("log")).unwrap())
            .spawn();
        self.manager = Some(manager.unwrap());
    }

    pub(crate) fn kill_manager(&mut self) {
        if let Some(mut manager) = self.manager.take() {
            manager.kill().unwrap();
            manager.wait().unwrap();
        }
    }

    pub(crate) fn lose_store(&self) {
        fs::remove_file(self.folder.path().join("store.redb")).unwrap();
    }

    pub(crate) async fn apply(&self, groups: impl Into<Vec<Group>>) {
        self.until(|status| status.managers[0].leader).await;
        let spec = Spec { groups: groups.into() };
        self.client.manager(self.api).unwrap().apply_spec(spec).await.unwrap();
    }

    pub(crate) async fn scale(&self, count: u32) -> Result<(), Status> {
        self.client
            .manager(self.api)?
            .scale_replicas(ScaleReplicasRequest { count, ..Default::default() })
            .await
            .map(drop)
    }

    pub(crate) async fn until(&self, holds: impl Fn(&ClusterStatus) -> bool) -> ClusterStatus {
        let began = Instant::now();
        loop {
            let mut manager = self.client.manager(self.api).unwrap();
            let status = manager.get_cluster_status(GetClusterStatusRequest {}).await;
            match status.map(tonic::Response::into_inner) {
                Ok(status) if holds(&status) => return status,
                last if began.elapsed() > Duration::from_secs(60) => {
                    panic!(
                        "{last:?}\n{}",
                        fs::read_to_string(self.folder.path().join("log")).unwrap()
                    )
                }
                _ => tokio::time::sleep(Duration::from_millis(10)).await,
            }
        }
    }

    /// Waits until just these replicas run and are activated, and returns their process ids.
    pub(crate) async fn converges_on(&self, numbers: &[u32]) -> Vec<u32> {
        let names: Vec<_> = numbers.iter().map(|number| format!("replica-{number}")).collect();
        let converged = |status: &ClusterStatus| {
            status.replicas.iter().all(|it| !it.address.is_empty())
                && status.replicas.iter().map(|it| &it.name).eq(&names)
                && self.reflector.names() == names
        };
        self.until(converged).await.replicas.iter().filter_map(|it| it.pid).collect()
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        self.kill_manager();
    }
}

fn serve_reflector(authority: &Authority) -> (ListKeeper, SocketAddr) {
    let (reflector, listener) = (ListKeeper::default(), reserve_port().listen(16).unwrap());
    let address = listener.local_addr().unwrap();
    let credentials = authority.issue(Role::Reflector).unwrap().load().unwrap();
    let routes = Routes::new(ReflectorServer::new(reflector.clone()));
    tokio::spawn(async move {
        grpc::serve(
            listener,
            None,
            Guard::new("reflector", credentials, Default::default()),
            routes,
            HealthReporter::new(),
            Shutdown::new(),
        )
        .await
    });
    (reflector, address)
}

fn reserve_port() -> TcpSocket {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    socket.set_reuseaddr(true).unwrap();
    socket
}
