//! One workflow at a time for each thing.

use std::collections::BTreeMap;
use std::sync::{Arc, PoisonError, Weak};

use tokio::sync::{Mutex, OwnedMutexGuard};

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Subject {
    Service(String),
    /// A logical link or an orphan, by its domain and its id.
    Segment(String, u64),
}

#[derive(Default)]
pub(crate) struct Turns(std::sync::Mutex<BTreeMap<Subject, Weak<Mutex<()>>>>);

impl Turns {
    pub(crate) async fn take(&self, subject: Subject) -> OwnedMutexGuard<()> {
        self.queue(subject).lock_owned().await
    }

    pub(crate) fn take_if_free(&self, subject: Subject) -> Option<OwnedMutexGuard<()>> {
        self.queue(subject).try_lock_owned().ok()
    }

    fn queue(&self, subject: Subject) -> Arc<Mutex<()>> {
        let mut queues = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        queues.retain(|_, it| it.strong_count() > 0);
        let queue = queues.get(&subject).and_then(Weak::upgrade).unwrap_or_default();
        queues.insert(subject, Arc::downgrade(&queue));
        queue
    }
}
