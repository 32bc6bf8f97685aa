//! Where the state is kept, and which manager may change it.

mod audit;
mod etcd;
mod file;
mod journal;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Instant;

use anyhow::Context;
use tokio::sync::watch;

use self::etcd::{Etcd, Leadership};
use self::file::FileStore;
pub(crate) use self::journal::Journal;
use crate::settings::ManagerSettings;
use crate::state::State;

#[derive(Clone)]
pub(crate) enum Store {
    /// Whoever has the file open leads.
    File(Arc<FileStore>),
    Etcd(Arc<Etcd>),
}

/// One manager's time as the leader, and the state as it last saved it.
pub(crate) struct Term {
    backend: Backend,
    saved: State,
    pub(crate) tenure: Tenure,
}

enum Backend {
    File(Arc<FileStore>),
    Etcd(Leadership),
}

impl Backend {
    fn store(&self) -> Store {
        match self {
            Self::File(file) => Store::File(file.clone()),
            Self::Etcd(leadership) => Store::Etcd(leadership.etcd.clone()),
        }
    }
}

/// Until when no other manager can lead. With a file, that is for ever.
#[derive(Clone)]
pub(crate) struct Tenure(Option<watch::Receiver<Instant>>);

impl Store {
    pub(crate) fn open(settings: &ManagerSettings) -> anyhow::Result<Self> {
        Ok(match (&settings.etcd, &settings.store) {
            (Some(etcd), _) => Self::Etcd(Etcd::new(etcd, &settings.name)?.into()),
            (None, file) => Self::File(FileStore::open(file.as_ref().context("no store")?)?.into()),
        })
    }

    /// Becomes the leader, unless another manager is.
    pub(crate) async fn try_to_lead(&self) -> anyhow::Result<Option<Term>> {
        let (backend, tenure, stored) = match self {
            Self::File(file) => (Backend::File(file.clone()), Tenure(None), file.read()?),
            Self::Etcd(etcd) => {
                let Some((leadership, stored)) = etcd.campaign().await? else { return Ok(None) };
                let tenure = Tenure(Some(leadership.expiry.clone()));
                (Backend::Etcd(leadership), tenure, stored)
            }
        };
        let saved = stored.as_deref().map(State::from_json).transpose();
        let saved = saved.context("cannot use the store")?.unwrap_or_default();
        Ok(Some(Term { backend, saved, tenure }))
    }
}

impl Term {
    pub(crate) fn saved(&self) -> &State {
        &self.saved
    }

    /// Returns once `state` is safe. It fails if another manager has taken over.
    pub(crate) async fn save(&mut self, state: &State) -> anyhow::Result<()> {
        if *state != self.saved {
            let json = state.to_json()?;
            let written = match &self.backend {
                Backend::File(file) => file.write(json.as_bytes()),
                Backend::Etcd(leadership) => leadership.write(json.as_bytes()).await,
            };
            written.context("cannot write to the store")?;
            self.saved.clone_from(state);
        }
        Ok(())
    }

    /// Lets another manager take over at once.
    pub(crate) async fn resign(self) {
        if let Backend::Etcd(leadership) = self.backend {
            leadership.resign().await;
        }
    }
}

impl Tenure {
    pub(crate) fn holds(&self) -> bool {
        self.0.as_ref().is_none_or(|expiry| Instant::now() < *expiry.borrow())
    }

    pub(crate) async fn ended(mut self) {
        let Some(expiry) = &mut self.0 else { return std::future::pending().await };
        loop {
            let until = *expiry.borrow_and_update();
            let renewed = tokio::time::timeout_at(until.into(), expiry.changed()).await;
            if !matches!(renewed, Ok(Ok(()))) {
                return;
            }
        }
    }
}
