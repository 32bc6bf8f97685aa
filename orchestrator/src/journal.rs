//! The stored form of the books: a JSON document for each service and link, and one at their head.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use tonic::Status;

use crate::SEGMENT_ID_PREFIX;
use crate::records::{Link, Service};

const FORMAT: u64 = 1;

/// Documents by key, which outlast the orchestrator.
#[tonic::async_trait]
pub trait Journal: Send + Sync {
    /// All of them.
    async fn read(&self) -> Result<Vec<Vec<u8>>, Status>;

    /// Makes all the changes or none, and returns once they are safe. `None` deletes a document.
    async fn write(&self, changes: Vec<(String, Option<Vec<u8>>)>) -> Result<(), Status>;
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Change {
    Head(Head),
    Service(Service),
    Link(Link),
    #[serde(skip)]
    NoService(String),
    #[serde(skip)]
    NoLink(u64),
}

/// The ids that have been given out.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Head {
    format: u64,
    /// It is random, so that a new journal takes nothing of another's for its own.
    first_id: u64,
    next_id: u64,
}

impl Head {
    pub(crate) fn new() -> Self {
        let first_id = SEGMENT_ID_PREFIX | rand::random_range(0..1 << 24) << 32 | 1;
        Self { format: FORMAT, first_id, next_id: first_id }
    }

    pub(crate) fn take_id(&mut self) -> u64 {
        self.next_id += 1;
        self.next_id - 1
    }

    pub(crate) fn has_given(&self, id: u64) -> bool {
        (self.first_id..self.next_id).contains(&id)
    }
}

impl Change {
    pub(crate) fn read_all(documents: &[Vec<u8>]) -> Result<Vec<Self>, Status> {
        let damaged =
            |why| Status::data_loss(format!("the journal of packet services is damaged: {why}"));
        let documents: Vec<Value> = documents
            .iter()
            .map(|it| serde_json::from_slice(it))
            .collect::<Result<_, _>>()
            .map_err(damaged)?;
        if documents.iter().any(|it| it["head"]["format"].as_u64() > Some(FORMAT)) {
            return Err(Status::failed_precondition(
                "a newer manager has written the journal of packet services",
            ));
        }
        documents.into_iter().map(|it| serde_json::from_value(it).map_err(damaged)).collect()
    }

    pub(crate) fn stored(&self) -> (String, Option<Vec<u8>>) {
        let key = match self {
            Self::Head(_) => "head".into(),
            Self::Service(Service { wish: crate::Wish { name, .. }, .. })
            | Self::NoService(name) => format!("services/{name}"),
            Self::Link(Link { id, .. }) | Self::NoLink(id) => format!("links/{id:x}"),
        };
        // Only the deletions have no JSON.
        (key, serde_json::to_vec(self).ok())
    }
}
