//! The reflector's part among domains: it names the envoy, takes in children, and keeps the sites.

use std::sync::Arc;
use std::time::Instant;

use etalon_api::parcel::Offer;
use etalon_api::v1::SiteOffer;
use etalon_model::sites::{SiteNotice, Sites};
use etalon_pcep::extension::{Child, Control, Parcels, STATELESS};
use etalon_pcep::{AssociationType, ErrorCode, HierarchyCapability, Notification, Open, Tlv};
use etalon_runtime::net::ConnectionId;
use tonic::Status;

use super::Reflector;
use super::feeds::FeedId;

#[derive(Default)]
pub(super) struct Hierarchy {
    /// As the replicas were last told.
    envoy: Option<(FeedId, Arc<str>)>,
    sites: Sites,
}

impl Reflector {
    /// Takes the offers of the domain's sites, in place of those that it had.
    pub fn offer_sites(&mut self, offers: Vec<SiteOffer>, now: Instant) -> Result<(), Status> {
        let too_many = (offers.len() > SiteOffer::MAX_SITES).then_some("there are too many sites");
        if let Some(rule) = offers.iter().find_map(SiteOffer::fault).or(too_many) {
            return Err(Status::invalid_argument(rule));
        }
        let offers = offers.into_iter().map(|site| Offer { site: Some(site), node: 0 }).collect();
        for notice in self.hierarchy.sites.replace_own(offers) {
            self.send_to_all(&notice.into_message(self.config.enterprise), now);
        }
        Ok(())
    }

    pub(super) fn envoy(&self) -> Option<FeedId> {
        self.hierarchy.envoy.as_ref().map(|&(feed, _)| feed)
    }

    /// Going by name, every reflector picks the same.
    pub(super) fn review_envoy(&mut self, now: Instant) {
        let able = self.serving().filter(|(_, feed)| feed.extended);
        let envoy = able.map(|(id, feed)| (id, feed.replica.clone())).min_by(|a, b| a.1.cmp(&b.1));
        if envoy != self.hierarchy.envoy {
            self.hierarchy.envoy = envoy;
            self.tell_all(self.envoy_control(), now);
        }
    }

    /// Tells a new feed.
    pub(super) fn introduce_domains(&mut self, feed: FeedId, now: Instant) {
        if self.feeds.get(&feed).is_none_or(|it| !it.extended) {
            return;
        }
        for child in self.config.children.clone() {
            self.tell(feed, Control::Child(child), now);
        }
        self.tell(feed, self.envoy_control(), now);
        self.introduce_neighbours(feed, now);
        for notice in Vec::from_iter(self.hierarchy.sites.notices()) {
            self.send_to(feed, &notice.into_message(self.config.enterprise), now);
        }
    }

    /// What our Open has for another domain's PCE.
    pub(super) fn terms_for(&self, theirs: &Open) -> Vec<Tlv> {
        let is_parent = theirs.hierarchy().is_some() && !self.config.children.is_empty();
        let parcels =
            self.extension.parcels(&theirs.tlvs).map(|_| self.extension.note(Parcels::OURS));
        let parent = is_parent.then_some(Tlv::Hierarchy(HierarchyCapability::empty()));
        parent.into_iter().chain(parcels).collect()
    }

    /// Whether a head end is a child. It is an error to ask for a parent and not be one.
    pub(super) fn is_child(&self, name: &str, open: &Open) -> Result<bool, ErrorCode> {
        if open.hierarchy().is_none_or(|it| !it.contains(HierarchyCapability::WANTS_PARENT)) {
            return Ok(false);
        }
        // One that only asks for paths is as much a child as one that reports.
        let name = name.strip_suffix(STATELESS).unwrap_or(name);
        let is_meant =
            |it: &Child| *it.name == *name && open.domain().is_none_or(|asn| asn == it.asn);
        self.config.children.iter().any(is_meant).then_some(true).ok_or(ErrorCode::CANNOT_BE_PARENT)
    }

    pub(super) fn query_sites(&mut self, child: ConnectionId, now: Instant) {
        self.sessions.send(child, &SiteNotice::Query.into_message(self.config.enterprise), now);
    }

    pub(super) fn take_site_notice(
        &mut self,
        from: ConnectionId,
        told: &Notification,
        now: Instant,
    ) {
        let child =
            self.head_ends.sessions.get(&from).filter(|it| it.is_child && it.stateful.is_some());
        let notice = SiteNotice::read(told).filter(|it| *it != SiteNotice::Query);
        if let Some(notice) = notice.zip(child).map(|(it, child)| it.of_child(&child.head_end)) {
            self.hierarchy.sites.apply(&notice);
            self.send_to_all(&notice.into_message(self.config.enterprise), now);
        }
    }

    /// The kinds of association that we keep for a head end.
    pub(super) fn groups_for(&self, theirs: &Open) -> Vec<AssociationType> {
        let services = theirs.hierarchy().map(|_| AssociationType::VIRTUAL_NETWORK);
        [AssociationType::PATH_PROTECTION, AssociationType::DISJOINT]
            .into_iter()
            .chain(services)
            .collect()
    }

    fn envoy_control(&self) -> Control {
        Control::Envoy(
            self.hierarchy.envoy.as_ref().map(|(_, name)| name.clone()).unwrap_or_default(),
        )
    }
}
