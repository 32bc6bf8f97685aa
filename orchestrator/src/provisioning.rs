//! The provisioning manager: has the domains do their parts, all at once and each in its time.

use futures_util::future::{BoxFuture, join_all};
use tokio::time::Instant;
use tonic::{Code, Status};

use crate::records::{Link, Route};
use crate::{Driver, Parts, Segment};

/// Why a route could not be installed.
pub(crate) struct Setback {
    pub(crate) why: Status,
    /// The logical link that could not be lit, if another is worth trying.
    pub(crate) link: Option<Link>,
}

impl Parts {
    /// Its error names the domain. It is never unavailable, which would send a client to another manager.
    pub(crate) async fn drive<'a, T>(
        &'a self,
        domain: &str,
        call: impl FnOnce(&'a dyn Driver) -> BoxFuture<'a, Result<T, Status>>,
    ) -> Result<T, Status> {
        let Some((driver, config)) = self.drivers.get(domain).zip(self.config.domains.get(domain))
        else {
            return Err(Status::failed_precondition(format!(
                "the settings have no domain {domain} now"
            )));
        };
        let late = |_| Status::unavailable(format!("no answer within {:?}", config.timeout()));
        let outcome =
            tokio::time::timeout(config.timeout(), call(&**driver)).await.map_err(late).flatten();
        outcome.map_err(|why| {
            let is_telling = matches!(why.code(), Code::InvalidArgument | Code::ResourceExhausted);
            Status::new(
                if is_telling { why.code() } else { Code::Aborted },
                format!("domain {domain}: {}", why.message()),
            )
        })
    }

    pub(crate) async fn install(&self, domain: &str, segment: &Segment) -> Result<(), Status> {
        let holding = self.drive(domain, |it| it.install(segment)).await?;
        self.topology.views().note(domain, segment.id, Some(holding));
        Ok(())
    }

    pub(crate) async fn remove(&self, domain: &str, id: u64) -> Result<(), Status> {
        self.drive(domain, |it| it.remove(id)).await?;
        self.topology.views().note(domain, id, None);
        Ok(())
    }

    /// The flows do not wait for the lightpaths. All have ended when this returns, so none can
    /// overtake its own undoing.
    pub(crate) async fn install_route(
        &self,
        route: &Route,
        rate_bps: u64,
        unlit: &[Link],
    ) -> Result<(), Setback> {
        let segments = route.segments(rate_bps);
        let flows = segments.iter().map(|(domain, segment)| async move {
            self.install(domain, segment).await.map_err(|why| Setback { why, link: None })
        });
        let lightpaths = unlit.iter().map(|link| async move {
            let (began, config) = (Instant::now(), self.config.domains.get(&link.domain));
            let lit = self.install(&link.domain, &link.segment()).await;
            let is_prompt = config.is_some_and(|it| began.elapsed() < it.timeout() / 2);
            lit.map_err(|why| Setback { why, link: is_prompt.then(|| link.clone()) })
        });
        let (flows, lightpaths) = tokio::join!(join_all(flows), join_all(lightpaths));
        flows.into_iter().chain(lightpaths).collect()
    }

    pub(crate) async fn remove_route(&self, route: &Route) -> Result<(), Status> {
        let domains = route.segments(0).into_keys();
        // One that has been taken out of the settings would keep the service for ever.
        let known = domains.filter(|it| self.drivers.contains_key(*it));
        join_all(known.map(|it| self.remove(it, route.id))).await.into_iter().collect()
    }
}
