//! Hosting the orchestrator: its drivers, and running it while the manager leads.

mod openflow;
mod pce;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use etalon_orchestrator::{Config, Driver, Orchestrator};
use tokio::sync::watch;
use tonic::Status;

use self::openflow::OpenFlow;
use self::pce::Pce;
use crate::Shared;
use crate::store::Journal;

const REOPENING_PAUSE: Duration = Duration::from_secs(1);

/// The orchestrator, or why there is none now. `None` while another manager leads.
pub(crate) type Hosted = Option<Result<Orchestrator, Status>>;

/// Withdraws the orchestrator when the task that runs it is dropped.
struct Post<'a>(&'a watch::Sender<Hosted>);

impl Drop for Post<'_> {
    fn drop(&mut self) {
        self.0.send_replace(None);
    }
}

/// Runs for as long as the manager leads.
pub(crate) async fn run(shared: Arc<Shared>, journal: Journal) {
    let Some(config) = &shared.settings.layers else { return };
    let post = Post(&shared.orchestrator);
    loop {
        let open = async {
            Orchestrator::open(config.clone(), drivers(config, &shared)?, Box::new(journal.clone()))
                .await
        };
        let why = match open.await {
            Ok((orchestrator, worker)) => {
                post.0.send_replace(Some(Ok(orchestrator)));
                worker.run().await;
                Status::unavailable("the orchestrator cannot write to the store")
            }
            Err(why) => why,
        };
        if !matches!(&*post.0.borrow(), Some(Err(known)) if known.message() == why.message()) {
            tracing::error!("{}", why.message());
        }
        post.0.send_replace(Some(Err(why)));
        tokio::time::sleep(REOPENING_PAUSE).await;
    }
}

fn drivers(config: &Config, shared: &Shared) -> Result<BTreeMap<String, Box<dyn Driver>>, Status> {
    let mut drivers = BTreeMap::new();
    for (name, domain) in &config.domains {
        let driver: Box<dyn Driver> = match &domain.url {
            Some(url) => Box::new(OpenFlow::new(url, domain.switches.clone())?),
            None => Box::new(Pce::new(&shared.client, domain)),
        };
        drivers.insert(name.clone(), driver);
    }
    Ok(drivers)
}
