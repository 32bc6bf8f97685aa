//! The orchestrator's documents. A workflow writes them twice, so they are apart from the state.

use std::sync::Arc;

use serde_json::Value;
use tokio::sync::Mutex;
use tonic::Status;

use super::etcd::Etcd;
use super::file::FileStore;
use super::{Backend, Term};

/// It can be written only during the term that it is of, and after it has been read.
#[derive(Clone)]
pub(crate) enum Journal {
    File(Arc<FileStore>),
    /// With the revision at which the term began, and that of the last read or write.
    Etcd(Arc<Etcd>, Value, Arc<Mutex<Value>>),
}

impl Term {
    pub(crate) fn journal(&self) -> Journal {
        match &self.backend {
            Backend::File(file) => Journal::File(file.clone()),
            Backend::Etcd(it) => {
                Journal::Etcd(it.etcd.clone(), it.revision.clone(), Arc::default())
            }
        }
    }
}

#[tonic::async_trait]
impl etalon_orchestrator::Journal for Journal {
    async fn read(&self) -> Result<Vec<Vec<u8>>, Status> {
        let documents = match self {
            Self::File(file) => file.read_journal(),
            Self::Etcd(etcd, term, turn) => etcd.read_journal(term, &mut *turn.lock().await).await,
        };
        documents.map_err(|why| Status::unavailable(format!("cannot read the store: {why:#}")))
    }

    async fn write(&self, changes: Vec<(String, Option<Vec<u8>>)>) -> Result<(), Status> {
        let written = match self {
            Self::File(file) => file.write_journal(&changes),
            Self::Etcd(etcd, term, turn) => {
                etcd.write_journal(term, &mut *turn.lock().await, &changes).await
            }
        };
        written.map_err(|why| Status::unavailable(format!("cannot write to the store: {why:#}")))
    }
}
