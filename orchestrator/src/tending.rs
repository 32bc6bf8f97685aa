//! What the controller does unasked, so that the domains agree with the books.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use futures_util::future::join_all;
use tokio::task::JoinSet;
use tokio::time::Instant;
use tonic::Status;
use tracing::{debug, info, warn};

use crate::books::Books;
use crate::records::{Phase, Service};
use crate::topology::Views;
use crate::turns::Subject;
use crate::{Parts, Segment};

const MAX_AT_ONCE: usize = 64;

enum Chore {
    /// A workflow that was cut short.
    Resume(String),
    /// A service, from the route with this id.
    Reroute(String, u64),
    /// What these domains have lost.
    PutBack(Vec<(String, Segment)>),
    Retire(u64),
    /// What a domain has, and nothing in the books wants.
    Clear(String, u64),
}

/// Since when each route has been broken, or since it was last tried to leave it.
type Faults = BTreeMap<u64, Instant>;

impl Parts {
    pub(crate) async fn tend(self: Arc<Self>) {
        let (mut running, mut faults) = (JoinSet::new(), Faults::new());
        loop {
            let chores = {
                let books = self.books.lock().await;
                self.chores(&books, &self.topology.views(), &mut faults)
            };
            // In order, and none is left out for good because others keep failing.
            for (subject, chore) in chores {
                while running.try_join_next().is_some() {}
                if running.len() >= MAX_AT_ONCE {
                    running.join_next().await;
                }
                let (Some(turn), parts) = (self.turns.take_if_free(subject), self.clone()) else {
                    continue;
                };
                running.spawn(async move {
                    if let Err(why) = parts.run_chore(chore).await {
                        debug!(why = why.message(), "a chore has failed, and will be tried again");
                    }
                    drop(turn);
                });
            }
            tokio::time::sleep(self.config.survey_interval / 2).await;
        }
    }

    fn chores(&self, books: &Books, views: &Views, faults: &mut Faults) -> Vec<(Subject, Chore)> {
        let (mut chores, known, now) = (Vec::new(), std::mem::take(faults), Instant::now());
        let mut wanted = BTreeSet::from_iter(books.links.keys().copied());
        let put_back = |segments: BTreeMap<&str, Segment>| {
            let lost = segments
                .into_iter()
                .filter(|(domain, it)| views.lacks(domain, it.id, it.hops.len()));
            let lost = Vec::from_iter(lost.map(|(domain, it)| (domain.into(), it)));
            (!lost.is_empty()).then_some(Chore::PutBack(lost))
        };
        for (name, service @ Service { wish, phase, route, .. }) in &books.services {
            wanted.extend(service.routes().map(|it| it.id));
            let subject = || Subject::Service(name.clone());
            if *phase != Phase::Up {
                chores.push((subject(), Chore::Resume(name.clone())));
                continue;
            }
            if views.fault_in(route, |it| Some(&books.links.get(&it)?.domain)).is_some() {
                let since =
                    faults.entry(route.id).or_insert(known.get(&route.id).copied().unwrap_or(now));
                // The optical layer has had its time.
                if *since + self.config.restoration_wait <= now {
                    *since = now;
                    chores.push((subject(), Chore::Reroute(name.clone(), route.id)));
                }
            }
            chores.extend(put_back(route.segments(wish.rate_bps)).map(|it| (subject(), it)));
        }
        for link in books.links.values() {
            let subject = Subject::Segment(link.domain.clone(), link.id);
            if self.is_spent(books, views, link) {
                chores.push((subject, Chore::Retire(link.id)));
            } else if link.phase == Phase::Up {
                chores.extend(
                    put_back([(&*link.domain, link.segment())].into()).map(|it| (subject, it)),
                );
            }
        }
        // An id that we have not given out is another journal's, or a later leader's.
        let orphans =
            views.holdings().filter(|(_, id)| books.head.has_given(*id) && !wanted.contains(id));
        chores.extend(orphans.map(|(domain, id)| {
            (Subject::Segment(domain.into(), id), Chore::Clear(domain.into(), id))
        }));
        chores
    }

    async fn run_chore(&self, chore: Chore) -> Result<(), Status> {
        match chore {
            Chore::Resume(name) => self.resume(&name).await.map(drop),
            Chore::Reroute(name, id) => {
                let Some(Service { wish, route, .. }) =
                    self.resume(&name).await?.filter(|it| it.route.id == id)
                else {
                    return Ok(());
                };
                self.reroute(&wish, &route).await?;
                info!(service = ?name, "rerouted a packet service");
                Ok(())
            }
            Chore::PutBack(lost) => {
                join_all(lost.iter().map(|(domain, it)| self.put_back(domain, it)))
                    .await
                    .into_iter()
                    .collect()
            }
            Chore::Retire(link) => {
                self.retire([link].into_iter()).await;
                Ok(())
            }
            Chore::Clear(domain, id) => self.remove(&domain, id).await,
        }
    }

    async fn put_back(&self, domain: &str, segment: &Segment) -> Result<(), Status> {
        // It may have been deleted since. If that happens from here on, it leaves an orphan.
        if self.is_wanted(segment.id).await {
            self.install(domain, segment).await?;
            warn!(domain, id = format_args!("{:x}", segment.id), "put back what a domain had lost");
        }
        Ok(())
    }

    async fn is_wanted(&self, id: u64) -> bool {
        let books = self.books.lock().await;
        books.links.get(&id).is_some_and(|it| it.phase == Phase::Up)
            || books.services.values().any(|it| it.route.id == id && it.phase == Phase::Up)
    }
}
