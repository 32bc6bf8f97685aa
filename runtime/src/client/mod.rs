//! A client of the cluster, which finds the replicas and moves between them by itself.

mod directory;
mod failover;
mod managers;
mod services;
mod survey;

use std::collections::HashMap;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use etalon_api::v1::access_client::AccessClient;
use etalon_api::v1::emulator_client::EmulatorClient;
use etalon_api::v1::manager_client::ManagerClient;
use etalon_api::v1::pce_client::PceClient;
use etalon_api::v1::reflector_client::ReflectorClient;
use serde::{Deserialize, Serialize};
use tonic::Status;
use tonic::transport;

use self::directory::Replica;
pub use self::failover::Subscription;
use crate::access::{Caller, Role};
use crate::files;
use crate::grpc::{self, Channel, MAX_RESPONSE_BYTES, Standing};
use crate::settings::{Invalid, Settings, require};
use crate::tls::{Credentials, TlsSettings};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(15);

/// A `client.toml`. It names only members that stay where they are.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ClientSettings {
    /// The reflectors' gRPC addresses. They tell where the replicas are.
    #[serde(default)]
    pub reflectors: Vec<SocketAddr>,
    /// A host and port whose addresses lead to replicas, to be used in place of the reflectors' list.
    pub northbound: Option<String>,
    /// The managers' gRPC addresses.
    #[serde(default)]
    pub managers: Vec<SocketAddr>,
    /// The emulated network's gRPC address, if the network is emulated.
    pub emulator: Option<SocketAddr>,
    /// Holds a token, which counts before any certificate.
    pub token_file: Option<PathBuf>,
    /// Whom we trust, and who we are.
    pub tls: TlsSettings,
}

impl Settings for ClientSettings {
    fn paths(&mut self) -> Vec<&mut PathBuf> {
        self.tls.paths().into_iter().chain(&mut self.token_file).collect()
    }

    fn check(&self) -> Result<(), Invalid> {
        let has_port =
            |it: &String| it.rsplit_once(':').is_some_and(|(_, it)| it.parse::<u16>().is_ok());
        require(self.northbound.iter().all(has_port), "northbound", "give a host and a port")?;
        let is_someone = self.token_file.is_some() || self.tls.certificate.is_some();
        require(is_someone, "tls", "give `tls.certificate` and `tls.key`, or `token_file`")?;
        let has_way = !self.reflectors.is_empty() || self.northbound.is_some();
        require(has_way, "reflectors", "name at least one, or give `northbound`")
    }
}

/// A cluster's client. Clones share their connections.
#[derive(Clone)]
pub struct Client {
    shared: Arc<Shared>,
    pinned: Option<String>,
    standing: Standing,
    timeout: Duration,
}

struct Shared {
    settings: ClientSettings,
    credentials: Credentials,
    channels: Mutex<HashMap<(SocketAddr, &'static str), transport::Channel>>,
    /// As last listed, the one to try next first.
    replicas: Mutex<Vec<Replica>>,
}

impl Client {
    /// Reads the certificates. Nothing is dialled until it is needed.
    pub fn new(settings: ClientSettings) -> anyhow::Result<Self> {
        let credentials = settings.tls.load()?;
        let token = settings.token_file.as_deref().map(files::read_secret).transpose()?;
        let standing = token.as_deref().map(Standing::bearer).transpose()?.unwrap_or_default();
        let (channels, replicas) = Default::default();
        let shared = Arc::new(Shared { settings, credentials, channels, replicas });
        Ok(Self { shared, pinned: None, standing, timeout: DEFAULT_TIMEOUT })
    }

    /// A client that uses the replica called `name` and no other.
    pub fn pinned(&self, name: &str) -> Self {
        Self { pinned: Some(name.to_owned()), ..self.clone() }
    }

    /// A client that gives each call `timeout`, retries included.
    pub fn with_timeout(&self, timeout: Duration) -> Self {
        Self { timeout, ..self.clone() }
    }

    /// A manager's client that calls in the name of `caller`, and may do only what that may.
    pub fn on_behalf_of(&self, caller: &Caller) -> Self {
        Self { standing: Standing::proxy(caller), ..self.clone() }
    }

    /// What it was made from.
    pub fn settings(&self) -> &ClientSettings {
        &self.shared.settings
    }

    /// The API of the replica at `address`.
    pub fn replica(&self, address: SocketAddr) -> Result<PceClient<Channel>, Status> {
        let channel = self.channel(address, Role::Replica)?;
        Ok(PceClient::new(channel).max_decoding_message_size(MAX_RESPONSE_BYTES))
    }

    /// The API of the reflector at `address`.
    pub fn reflector(&self, address: SocketAddr) -> Result<ReflectorClient<Channel>, Status> {
        self.channel(address, Role::Reflector).map(ReflectorClient::new)
    }

    /// The API of the manager at `address`.
    pub fn manager(&self, address: SocketAddr) -> Result<ManagerClient<Channel>, Status> {
        self.channel(address, Role::Manager).map(ManagerClient::new)
    }

    /// The API of the emulated network.
    pub fn emulator(&self) -> Result<EmulatorClient<Channel>, Status> {
        let absent = || Status::failed_precondition("this cluster's network is not emulated");
        let channel = self.channel(self.settings().emulator.ok_or_else(absent)?, Role::Emulator)?;
        Ok(EmulatorClient::new(channel).max_decoding_message_size(MAX_RESPONSE_BYTES))
    }

    /// What the member at `address` serves to managers.
    pub fn access(&self, address: SocketAddr, role: Role) -> Result<AccessClient<Channel>, Status> {
        self.channel(address, role).map(AccessClient::new)
    }

    /// A channel to any member, for services that have no method here.
    pub fn channel(&self, address: SocketAddr, role: Role) -> Result<Channel, Status> {
        /// Replicas come and go, each at a new address.
        const KEPT: usize = 256;

        let mut channels = lock(&self.shared.channels);
        if let Some(channel) = channels.get(&(address, role.name())) {
            return Ok(Channel::new(channel.clone(), self.standing.towards(role)));
        }
        let channel = grpc::channel(address, role, &self.shared.credentials)
            .map_err(|error| Status::invalid_argument(format!("{error:#}")))?;
        if channels.len() >= KEPT {
            channels.clear();
        }
        channels.insert((address, role.name()), channel.clone());
        Ok(Channel::new(channel, self.standing.towards(role)))
    }
}

/// A new id for a request, to be kept through its retries.
pub fn request_id() -> String {
    format!("{:032x}", rand::random::<u128>())
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
