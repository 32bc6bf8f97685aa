//! The virtual network topology manager: which logical links there could be, and when one goes.

use std::collections::BTreeSet;

use futures_util::future::join_all;
use itertools::Itertools;
use tokio::time::Instant;
use tonic::Status;
use tracing::info;

use crate::books::Books;
use crate::journal::Change;
use crate::records::{Link, Phase, Route};
use crate::topology::Views;
use crate::{Attachment, Parts, lightpath_name};

impl Parts {
    /// A link between each two free attachments that could carry `rate_bps`. None has an id yet.
    pub(crate) fn possible_links(&self, books: &Books, views: &Views, rate_bps: u64) -> Vec<Link> {
        let taken = BTreeSet::from_iter(books.links.values().flat_map(|it| &it.ports));
        let is_free = |it: &&Attachment| {
            it.rate.bps() >= rate_bps
                && !taken.contains(&it.port)
                && views.fresh(&it.domain).is_some()
                && views.fresh(&it.port.domain).is_some_and(|view| view.has(&it.port))
        };
        // Ports that differ only in their numbers are as good as each other.
        let free = self.config.attachments.iter().filter(is_free);
        let free = free.unique_by(|it| (&it.port.domain, &it.port.switch, &it.domain, &it.node));
        let free = Vec::from_iter(free);
        let pairs = free
            .iter()
            .array_combinations()
            .filter(|[a, b]| a.domain == b.domain && a.node != b.node);
        let link = |ends: [&&Attachment; 2]| Link {
            id: 0,
            phase: Phase::SettingUp,
            ports: ends.map(|it| it.port.clone()),
            domain: ends[0].domain.clone(),
            nodes: ends.map(|it| it.node.clone()),
            rate_bps: ends[0].rate.min(ends[1].rate).bps(),
        };
        pairs.map(link).collect()
    }

    /// Only a link that has worked, and still does, is held for the next service.
    pub(crate) fn is_spent(&self, books: &Books, views: &Views, link: &Link) -> bool {
        link.phase == Phase::Removing
            || books.idle_since(link.id).is_some_and(|since| {
                link.phase != Phase::Up
                    || views.is_dark(&link.domain, link.id)
                    || since + self.config.hold_time <= Instant::now()
            })
    }

    /// Frees the ports of a route's dark links, if there is another port to pair them with. Otherwise
    /// the optical layer is left to go on trying. Says whether it has freed any.
    pub(crate) async fn give_up_dark_links(&self, route: &Route) -> Result<bool, Status> {
        let mut books = self.books.lock().await;
        let is_free =
            |it: &Attachment| books.links.values().all(|link| !link.ports.contains(&it.port));
        let is_hopeless = |link: &&Link| {
            self.topology.views().is_dark(&link.domain, link.id)
                && self.config.attachments.iter().any(|it| it.domain == link.domain && is_free(it))
        };
        let dark = route.links().filter_map(|it| books.links.get(&it)).filter(is_hopeless);
        let changes = Vec::from_iter(
            dark.map(|it| Change::Link(Link { phase: Phase::Removing, ..it.clone() })),
        );
        if changes.is_empty() {
            return Ok(false);
        }
        self.commit(&mut books, changes).await?;
        drop(books);
        self.retire(route.links()).await;
        Ok(true)
    }

    /// Takes down those of `links` that are spent. What fails is tried again later.
    pub(crate) async fn retire(&self, links: impl Iterator<Item = u64>) {
        join_all(links.map(|it| self.retire_one(it))).await;
    }

    async fn retire_one(&self, id: u64) -> Result<(), Status> {
        let mut books = self.books.lock().await;
        let spent =
            books.links.get(&id).filter(|it| self.is_spent(&books, &self.topology.views(), it));
        let Some(Link { phase, domain, .. }) = spent.cloned() else { return Ok(()) };
        if phase != Phase::Removing {
            let removing = Link { phase: Phase::Removing, ..books.links[&id].clone() };
            self.commit(&mut books, vec![Change::Link(removing)]).await?;
        }
        drop(books);
        if self.drivers.contains_key(&domain) {
            self.remove(&domain, id).await?;
        }
        info!(link = lightpath_name(id), "removed a logical link");
        self.record(Change::NoLink(id)).await
    }
}
