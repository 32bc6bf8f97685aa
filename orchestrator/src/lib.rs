//! Packet services across layers and domains: an ABNO orchestrator (RFC 7491).
//!
//! | The part | Is |
//! | --- | --- |
//! | Controller | `workflows`, and `tending` for what nobody asks for |
//! | Topology server | `topology` |
//! | Path computation | `paths` |
//! | Provisioning manager | `provisioning`, through each domain's [`Driver`] |
//! | Flow server | `books`, kept in the [`Journal`] |
//! | Virtual network topology manager | `vntm` |
//!
//! Nothing is asked of a domain before the journal has it, and every step may be repeated. So a new
//! orchestrator only has to make the domains agree with the journal.

mod books;
mod config;
mod describe;
mod driver;
mod journal;
mod paths;
mod port;
mod provisioning;
mod records;
mod tending;
mod topology;
mod turns;
mod vntm;
mod workflows;

use std::collections::BTreeMap;
use std::sync::Arc;

use etalon_api::v1;
use futures_util::future::{BoxFuture, join_all};
use tokio::sync::{Mutex, Notify, mpsc, oneshot};
use tokio::task::JoinSet;
use tonic::Status;

use crate::books::Books;
pub use crate::config::{Abstraction, Attachment, Border, Config, DomainConfig, Switching};
pub use crate::driver::{
    Driver, Fabric, Holding, Hop, LIGHTPATH_PREFIX, Mark, SEGMENT_ID_MASK, SEGMENT_ID_PREFIX,
    Segment, Survey, Tap, lightpath_name, lightpath_of,
};
pub use crate::journal::Journal;
pub use crate::port::Port;
use crate::records::Wish;
use crate::topology::Topology;
use crate::turns::Turns;

/// The most requests that are in hand at once.
const MAX_WORKFLOWS: usize = 256;

/// What callers hold. Its calls fail as unavailable once its [`Worker`] has ended.
#[derive(Clone)]
pub struct Orchestrator {
    parts: Arc<Parts>,
    workflows: mpsc::Sender<BoxFuture<'static, ()>>,
}

/// Does all the work. Dropping it stops that at once, which is as safe as a crash.
pub struct Worker {
    parts: Arc<Parts>,
    workflows: mpsc::Receiver<BoxFuture<'static, ()>>,
}

struct Parts {
    config: Config,
    drivers: BTreeMap<String, Box<dyn Driver>>,
    books: Mutex<Books>,
    topology: Topology,
    turns: Turns,
    /// A write to the journal has failed.
    lost_journal: Notify,
}

impl Orchestrator {
    /// Reads the journal, and has a first look at the domains. Each has its driver by name.
    pub async fn open(
        config: Config,
        drivers: BTreeMap<String, Box<dyn Driver>>,
        journal: Box<dyn Journal>,
    ) -> Result<(Self, Worker), Status> {
        let books = Books::open(journal).await?.into();
        let (topology, turns, lost_journal) = Default::default();
        let parts = Arc::new(Parts { config, drivers, books, topology, turns, lost_journal });
        join_all(parts.config.domains.keys().map(|it| parts.survey(it))).await;
        let (sender, workflows) = mpsc::channel(MAX_WORKFLOWS);
        Ok((Self { parts: parts.clone(), workflows: sender }, Worker { parts, workflows }))
    }

    /// Sets a service up, whole or not at all.
    pub async fn create(
        &self,
        request: v1::CreatePacketServiceRequest,
    ) -> Result<v1::PacketService, Status> {
        let (wish, parts) = (Wish::try_from(request)?, self.parts.clone());
        self.see_through(async move { parts.create(wish).await }).await
    }

    /// Says whether there was such a service.
    pub async fn delete(&self, name: String) -> Result<bool, Status> {
        let parts = self.parts.clone();
        self.see_through(async move { parts.delete(&name).await }).await
    }

    /// One service.
    pub async fn service(&self, name: &str) -> Result<v1::PacketService, Status> {
        self.parts.service(name).await
    }

    /// All services, in order of name.
    pub async fn services(&self) -> Vec<v1::PacketService> {
        self.parts.services().await
    }

    /// The domains and the logical links.
    pub async fn layers(&self) -> v1::Layers {
        self.parts.layers().await
    }

    /// A workflow goes on when its caller has gone.
    async fn see_through<T: Send + 'static>(
        &self,
        workflow: impl Future<Output = Result<T, Status>> + Send + 'static,
    ) -> Result<T, Status> {
        let (done, outcome) = oneshot::channel();
        let sent = self.workflows.try_send(Box::pin(async move { _ = done.send(workflow.await) }));
        if let Err(mpsc::error::TrySendError::Full(_)) = sent {
            return Err(Status::resource_exhausted(
                "the orchestrator has too many requests in hand",
            ));
        }
        drop(sent);
        outcome.await.map_err(|_| Status::unavailable("the orchestrator has stopped; ask again"))?
    }
}

impl Worker {
    /// Returns when a write to the journal has failed. It may have been made all the same, so the
    /// journal has to be opened again.
    pub async fn run(mut self) {
        let (mut routine, mut asked) = (JoinSet::new(), JoinSet::new());
        for domain in self.parts.config.domains.keys() {
            routine.spawn(self.parts.clone().keep_surveying(domain.clone()));
        }
        routine.spawn(self.parts.clone().tend());
        loop {
            tokio::select! {
                Some(workflow) = self.workflows.recv(), if asked.len() < MAX_WORKFLOWS => {
                    asked.spawn(workflow);
                }
                Some(_) = asked.join_next() => {}
                () = self.parts.lost_journal.notified() => return,
            }
        }
    }
}
