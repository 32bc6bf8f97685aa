//! The controller's workflows. Each writes to the journal, acts, and writes again.

use etalon_api::v1;
use tonic::{Code, Status};
use tracing::info;

use crate::Parts;
use crate::journal::Change;
use crate::paths::{Plan, Planner};
use crate::provisioning::Setback;
use crate::records::{Link, Phase, Route, Service, Wish};
use crate::turns::Subject;

/// They are listed in one answer.
const MAX_SERVICES: usize = 4096;
/// The routes that one request may try.
const MAX_ROUTES: usize = 4;

impl Parts {
    pub(crate) async fn create(&self, wish: Wish) -> Result<v1::PacketService, Status> {
        let _turn = self.turns.take(Subject::Service(wish.name.clone())).await;
        match self.resume(&wish.name).await? {
            None => self.provision(&wish, None).await?,
            Some(Service { wish: other, .. }) if other != wish => {
                let Wish { name, ends: [from, to], .. } = other;
                return Err(Status::already_exists(format!(
                    "{name:?} is the name of another service, from {from} to {to}"
                )));
            }
            Some(_) => {}
        }
        self.service(&wish.name).await
    }

    pub(crate) async fn delete(&self, name: &str) -> Result<bool, Status> {
        let _turn = self.turns.take(Subject::Service(name.into())).await;
        let Some(service) = self.find(name).await else { return Ok(false) };
        self.tear_down(service).await.map(|()| true)
    }

    /// Ends any workflow that was cut short, and returns the service if it is then up.
    pub(crate) async fn resume(&self, name: &str) -> Result<Option<Service>, Status> {
        match self.find(name).await {
            Some(service) if service.phase == Phase::SettingUp => {
                _ = self.complete(service).await?
            }
            Some(service) if service.phase == Phase::Removing => self.tear_down(service).await?,
            settled => return Ok(settled),
        }
        match self.find(name).await {
            Some(service) if service.phase == Phase::Removing => {
                self.tear_down(service).await.map(|()| None)
            }
            settled => Ok(settled),
        }
    }

    /// Puts a service on a new route, in place of any `former`. If it fails, all is as it was.
    pub(crate) async fn provision(
        &self,
        wish: &Wish,
        former: Option<&Route>,
    ) -> Result<(), Status> {
        let (mut shunned, mut first) = (Vec::new(), None);
        loop {
            // What the optical layer has said tells more than that nothing else is left to try.
            let service = self
                .reserve(wish, former, &shunned)
                .await
                .map_err(|why| first.clone().unwrap_or(why))?;
            let Err(Setback { why, link }) = self.complete(service).await? else { return Ok(()) };
            let is_undone = self.find(&wish.name).await.is_none_or(|it| it.phase == Phase::Up);
            match link.filter(|_| is_undone && shunned.len() + 1 < MAX_ROUTES) {
                Some(link) => shunned.push(link.nodes),
                None => return Err(why),
            }
            first.get_or_insert(why);
        }
    }

    /// Moves a service off its broken `route`.
    pub(crate) async fn reroute(&self, wish: &Wish, route: &Route) -> Result<(), Status> {
        match self.provision(wish, Some(route)).await {
            Err(why)
                if why.code() == Code::ResourceExhausted
                    && self.give_up_dark_links(route).await? =>
            {
                self.provision(wish, Some(route)).await
            }
            outcome => outcome,
        }
    }

    async fn find(&self, name: &str) -> Option<Service> {
        self.books.lock().await.services.get(name).cloned()
    }

    /// Computes a route, and journals it with the links that it needs.
    async fn reserve(
        &self,
        wish: &Wish,
        own: Option<&Route>,
        shunned: &[[String; 2]],
    ) -> Result<Service, Status> {
        let mut books = self.books.lock().await;
        if own.is_none() && books.services.len() >= MAX_SERVICES {
            return Err(Status::resource_exhausted(format!(
                "there may be at most {MAX_SERVICES} packet services"
            )));
        }
        let Plan { route, new_links, head } = Planner {
            parts: self,
            books: &books,
            views: &self.topology.views(),
            wish,
            own,
            shunned,
        }
        .plan()?;
        let service =
            Service { wish: wish.clone(), phase: Phase::SettingUp, route, former: own.cloned() };
        let changes = new_links
            .into_iter()
            .map(Change::Link)
            .chain([Change::Head(head), Change::Service(service.clone())]);
        self.commit(&mut books, changes.collect()).await.map(|()| service)
    }

    /// Installs a route that is journalled, or undoes it. The outer error is the journal's.
    async fn complete(&self, service: Service) -> Result<Result<(), Setback>, Status> {
        let Service { wish, route, former, .. } = service.clone();
        let unlit = {
            let books = self.books.lock().await;
            let links = route.links().filter_map(|it| books.links.get(&it));
            Vec::from_iter(links.filter(|it| it.phase != Phase::Up).cloned())
        };
        let outcome = self.install_route(&route, wish.rate_bps, &unlit).await;
        let is_back = outcome.is_err();
        let (kept, dropped, lit) = match (&outcome, former) {
            (Ok(()), former) => (route, former, unlit),
            (Err(_), Some(former)) => (former, Some(route), Vec::new()),
            (Err(_), None) => {
                let _later_if_not_now = self.tear_down(service).await;
                return Ok(outcome);
            }
        };
        let links = lit.into_iter().map(|it| Change::Link(Link { phase: Phase::Up, ..it }));
        let up = Change::Service(Service {
            wish: wish.clone(),
            phase: Phase::Up,
            route: kept.clone(),
            former: None,
        });
        self.commit(&mut *self.books.lock().await, links.chain([up]).collect()).await?;
        if is_back {
            // The new flows at the clients' ports have taken the place of the old.
            let _or_an_audit_does_it = self.install_route(&kept, wish.rate_bps, &[]).await;
        }
        if let Some(route) = dropped {
            // What stays is an orphan from now on, and is cleared as one.
            _ = tokio::join!(self.remove_route(&route), self.retire(route.links()));
        }
        Ok(outcome)
    }

    /// Its record stays until every domain has been seen to be rid of it.
    async fn tear_down(&self, service: Service) -> Result<(), Status> {
        if service.phase != Phase::Removing {
            self.record(Change::Service(Service { phase: Phase::Removing, ..service.clone() }))
                .await?;
        }
        let (name, routes) = (&service.wish.name, Vec::from_iter(service.routes()));
        let links = Vec::from_iter(routes.iter().flat_map(|it| it.links()));
        let flows = futures_util::future::join_all(routes.iter().map(|it| self.remove_route(it)));
        let (flows, ()) = tokio::join!(flows, self.retire(links.into_iter()));
        flows.into_iter().collect::<Result<(), _>>().map_err(|why| {
            Status::new(
                why.code(),
                format!(
                    "{}; what is left of {name:?} is removed as soon as it can be",
                    why.message()
                ),
            )
        })?;
        info!(service = ?name, "removed a packet service");
        self.record(Change::NoService(name.clone())).await
    }
}
