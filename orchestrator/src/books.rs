//! The flow server: every service and logical link, and what they take.

use std::collections::{BTreeMap, BTreeSet};

use tokio::time::Instant;
use tonic::Status;

use crate::journal::{Change, Head};
use crate::records::{Link, Phase, Service};
use crate::{Journal, Parts, Port};

pub(crate) struct Books {
    /// Gone once a write has failed.
    journal: Option<Box<dyn Journal>>,
    pub(crate) head: Head,
    pub(crate) services: BTreeMap<String, Service>,
    pub(crate) links: BTreeMap<u64, Link>,
    /// In bit/s.
    load: BTreeMap<Port, u128>,
    /// With their domains.
    labels: BTreeSet<(String, u16)>,
    /// The services on each link, and since when it has been so.
    riders: BTreeMap<u64, (BTreeSet<String>, Instant)>,
}

impl Books {
    pub(crate) async fn open(journal: Box<dyn Journal>) -> Result<Self, Status> {
        let mut changes = Change::read_all(&journal.read().await?)?;
        let (services, links, load, labels, riders) = Default::default();
        let mut books = Self {
            journal: Some(journal),
            head: Head::new(),
            services,
            links,
            load,
            labels,
            riders,
        };
        changes.sort_by_key(|it| matches!(it, Change::Service(_)));
        changes.into_iter().for_each(|it| books.apply(it));
        Ok(books)
    }

    pub(crate) fn load(&self, port: &Port) -> u64 {
        self.load.get(port).map_or(0, |&it| it.try_into().unwrap_or(u64::MAX))
    }

    pub(crate) fn has_label(&self, domain: &str, label: u16) -> bool {
        self.labels.contains(&(domain.into(), label))
    }

    pub(crate) fn riders(&self, link: u64) -> impl Iterator<Item = &String> {
        self.riders.get(&link).into_iter().flat_map(|(names, _)| names)
    }

    pub(crate) fn idle_since(&self, link: u64) -> Option<Instant> {
        self.riders.get(&link).filter(|(names, _)| names.is_empty()).map(|&(_, since)| since)
    }

    fn apply(&mut self, change: Change) {
        match change {
            Change::Head(head) => self.head = head,
            Change::Service(service) => {
                self.apply(Change::NoService(service.wish.name.clone()));
                self.book(&service, true);
                self.services.insert(service.wish.name.clone(), service);
            }
            Change::NoService(name) => {
                if let Some(service) = self.services.remove(&name) {
                    self.book(&service, false);
                }
            }
            Change::Link(link) => {
                self.riders.entry(link.id).or_insert((BTreeSet::new(), Instant::now()));
                self.links.insert(link.id, link);
            }
            Change::NoLink(id) => _ = (self.links.remove(&id), self.riders.remove(&id)),
        }
    }

    /// One that is being removed keeps its label, which its flows may still have, and no link.
    fn book(&mut self, service: &Service, is_added: bool) {
        let (name, rate) = (&service.wish.name, u128::from(service.wish.rate_bps));
        for route in service.routes() {
            for label in route.stays.iter().map(|it| (it.domain.clone(), route.label)) {
                _ = if is_added { self.labels.insert(label) } else { self.labels.remove(&label) };
            }
            if service.phase == Phase::Removing {
                continue;
            }
            for port in route.ports() {
                let load = self.load.remove(&port).unwrap_or(0);
                let load = if is_added { load + rate } else { load - rate };
                self.load.extend((load > 0).then_some((port, load)));
            }
            for link in route.links() {
                let Some((names, since)) = self.riders.get_mut(&link) else { continue };
                _ = if is_added { names.insert(name.clone()) } else { names.remove(name) };
                *since = Instant::now();
            }
        }
    }
}

impl Parts {
    /// Writes `changes` to the journal, and only then to the books.
    pub(crate) async fn commit(
        &self,
        books: &mut Books,
        changes: Vec<Change>,
    ) -> Result<(), Status> {
        let journal = books
            .journal
            .take()
            .ok_or_else(|| Status::unavailable("the journal cannot be written"))?;
        if let Err(why) = journal.write(changes.iter().map(Change::stored).collect()).await {
            tracing::error!(why = why.message(), "cannot write the journal of packet services");
            self.lost_journal.notify_one();
            return Err(why);
        }
        books.journal = Some(journal);
        changes.into_iter().for_each(|it| books.apply(it));
        Ok(())
    }

    pub(crate) async fn record(&self, change: Change) -> Result<(), Status> {
        self.commit(&mut *self.books.lock().await, vec![change]).await
    }
}
