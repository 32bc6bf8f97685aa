//! A request for a service, checked as far as it can be without looking at the network.

use etalon_api::parcel::Inquiry;
use etalon_api::v1::{self, LspKind, Routing, Scheduler, SiteOffer};
use etalon_engine::domains::narrowest;
use etalon_engine::{Config, Service};
use etalon_model::Demand;
use tonic::Status;

use super::inquiries::MAX_CHAIN;
use crate::core::order::require;
use crate::view::status_of;

/// A domain's name, and a node's.
const MAX_END: usize = 320;
const MAX_SERVERS: u32 = 1024;

#[derive(Clone)]
pub(super) struct Wish {
    pub(super) asked: v1::ComputeServiceRequest,
    pub(super) demand: Demand,
    /// The narrowest slot that would do.
    m: u16,
}

impl Wish {
    pub(super) fn new(asked: v1::ComputeServiceRequest, config: &Config) -> Result<Self, Status> {
        let v1::ComputeServiceRequest { source, destination, servers, storage_gb, domains, .. } =
            &asked;
        require(!source.is_empty(), "give the node where the service starts")?;
        let longest = [source, destination].into_iter().chain(domains).map(String::len).max();
        require(longest <= Some(MAX_END), "no name is longer than 320 bytes")?;
        let is_anycast = *servers > 0 || *storage_gb > 0;
        require(
            destination.is_empty() == is_anycast,
            "give either a destination, or servers or storage at any site",
        )?;
        require(*servers <= MAX_SERVERS, "a service has at most 1024 servers")?;
        require(
            *storage_gb <= SiteOffer::MAX_STORAGE_GB,
            "a service has at most 6553500 GB of storage",
        )?;
        require(domains.len() <= MAX_CHAIN, "a chain has at most 32 domains")?;
        require(domains.is_empty() || !is_anycast, "a chain of domains needs a destination")?;
        let are_known = Routing::try_from(asked.routing).is_ok()
            && Scheduler::try_from(asked.scheduler).is_ok();
        require(are_known, "unknown routing or scheduler")?;
        let (demand, m) = demand_of(asked.demand, config)?;
        Ok(Self { asked, demand, m })
    }

    pub(super) fn is_anycast(&self) -> bool {
        self.asked.destination.is_empty()
    }

    /// Of storage.
    pub(super) fn blocks(&self) -> u32 {
        self.asked.storage_gb.div_ceil(SiteOffer::BLOCK_GB) as u32
    }

    pub(super) fn inquiry(&self) -> Inquiry {
        Inquiry {
            source: self.asked.source.clone(),
            destination: self.asked.destination.clone(),
            is_anycast: self.is_anycast(),
            routing: self.asked.routing,
            m: self.m.into(),
            ..Inquiry::default()
        }
    }

    /// Whether a service that was asked for as `theirs`, and is `shown` so, is this one.
    pub(super) fn is_met_by(
        &self,
        theirs: &v1::ComputeServiceRequest,
        shown: &v1::Service,
    ) -> bool {
        let ours = &self.asked;
        let means = |ours: &str, theirs: &str, node: &str, segment: Option<&v1::Segment>| {
            let in_full = format!("{}/{node}", segment.map_or("", |it| &it.domain));
            [theirs, node, &in_full].iter().any(|it| it.to_lowercase() == ours.to_lowercase())
        };
        (ours.demand, ours.servers, ours.storage_gb)
            == (theirs.demand, theirs.servers, theirs.storage_gb)
            && means(&ours.source, &theirs.source, &shown.source, shown.segments.first())
            && means(
                &ours.destination,
                &theirs.destination,
                &shown.destination,
                shown.segments.last(),
            )
    }

    pub(super) fn no_path(&self, why: &str) -> Status {
        let v1::ComputeServiceRequest { source, destination, .. } = &self.asked;
        let destination = if self.is_anycast() { "any site" } else { destination };
        Status::resource_exhausted(format!("no path from {source} to {destination}: {why}"))
    }
}

/// What a lightpath has to carry, and the narrowest slot that would do.
pub(super) fn demand_of(
    asked: Option<v1::Demand>,
    config: &Config,
) -> Result<(Demand, u16), Status> {
    let Service::Lightpath(demand) = Service::new(LspKind::Lightpath, asked).map_err(status_of)?
    else {
        return Err(Status::invalid_argument("only a lightpath crosses domains"));
    };
    let m = narrowest(config, demand)
        .ok_or_else(|| Status::invalid_argument(format!("no mode carries {demand}")))?;
    Ok((demand, m))
}
