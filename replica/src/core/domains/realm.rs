//! What a parent knows: its children, their sites, and the services across them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Instant;

use etalon_api::parcel::Promise;
use etalon_api::v1::{self, LspState, SiteOffer};
use etalon_engine::domains::{Candidate, Map};
use etalon_model::segment::{self, SiteId};
use etalon_model::{Digest, Footprint, Resource, UnitSet, ted};
use etalon_pcep::extension::Presence;
use prost::Message;
use tonic::Status;

use super::wish::Wish;
use crate::View;
use crate::core::Replica;
use crate::core::operations::PATIENCE;
use crate::view::Attempt;

/// A page has to fit in a PCEP message.
const PAGE_BYTES: usize = 32 << 10;

/// What is worked out once for many requests.
#[derive(Default)]
pub(super) struct Overview {
    /// With the digest of the TED that it was read from.
    map: (Digest, Arc<Map>),
    /// The children that cannot be used, and since when.
    absent: BTreeMap<u32, Instant>,
}

impl Overview {
    pub(super) fn absent(&self) -> impl Iterator<Item = u32> {
        self.absent.keys().copied()
    }

    /// Whether one has gone so lately that it may only be changing its envoy.
    pub(super) fn expects_child(&self, now: Instant) -> bool {
        self.absent.values().any(|&since| now < since + PATIENCE)
    }
}

/// The same at one moment.
pub(super) struct Realm<'a> {
    replica: &'a Replica,
    view: &'a View,
}

/// A site, with what is promised there.
pub(super) struct Site<'a> {
    offer: &'a SiteOffer,
    domain: u32,
    node: u32,
    servers: UnitSet,
    storage: UnitSet,
}

impl Replica {
    pub(super) fn realm<'a>(&'a self, view: &'a View) -> Realm<'a> {
        Realm { replica: self, view }
    }

    pub(super) fn map(&mut self, view: &View) -> Arc<Map> {
        let (digest, map) = &mut self.domains.overview.map;
        if std::mem::replace(digest, view.ted.digest()) != *digest {
            *map = Map::read(&view.ted).into();
        }
        map.clone()
    }

    pub(super) fn review_children(&mut self, now: Instant) {
        let Some(view) = self.view().filter(|_| self.is_parent()) else { return };
        let (map, known) = (self.map(&view), &self.domains.overview.absent);
        let realm = self.realm(&view);
        let absent = realm
            .children()
            .filter(|(name, asn)| !realm.is_in_sync(name) || !map.0.contains_key(asn));
        self.domains.overview.absent =
            absent.map(|(_, asn)| (asn, known.get(&asn).copied().unwrap_or(now))).collect();
    }
}

impl<'a> Realm<'a> {
    pub(super) fn children(&self) -> impl Iterator<Item = (&'a Arc<str>, u32)> + use<'a> {
        self.replica
            .primary()
            .into_iter()
            .flat_map(|it| &it.children)
            .map(|(name, &asn)| (name, asn))
    }

    /// A domain that is no child any more is called by its number.
    pub(super) fn name_of(&self, domain: u32) -> Arc<str> {
        self.children()
            .find(|&(_, asn)| asn == domain)
            .map_or_else(|| format!("AS {domain}").into(), |(name, _)| name.clone())
    }

    pub(super) fn is_in_sync(&self, child: &str) -> bool {
        self.view.head_ends.get(child).is_some_and(|it| it.presence == Presence::SYNCED)
    }

    /// Whether it may have segments that we have not been told of.
    fn is_unheard(&self, domain: u32) -> bool {
        let child = self.children().find(|&(_, asn)| asn == domain);
        child.is_some_and(|(name, _)| self.view.head_ends.get(name).is_none_or(|it| it.behind))
    }

    /// A domain that may have what an attempt lacks.
    pub(super) fn unheard_in(&self, attempt: &Attempt) -> Option<Arc<str>> {
        attempt.missing().find(|&it| self.is_unheard(it)).map(|it| self.name_of(it))
    }

    /// Why a service that is not seen may exist all the same.
    pub(super) fn doubt_about(&self, service: &str) -> Option<Status> {
        let (name, _) =
            self.children().find(|&(_, asn)| self.view.awaiting && self.is_unheard(asn))?;
        Some(Status::unavailable(format!(
            "no service called {service:?} is known, but {name} has not reported its segments yet"
        )))
    }

    /// One that is being set up or cleared is not shown, nor one that does not cross `child`.
    pub(super) fn service(&self, name: &str, child: Option<u32>) -> Option<v1::Service> {
        let attempts = self.view.attempts(name);
        let whole = attempts.iter().rfind(|it| it.is_whole());
        let attempt =
            whole.or_else(|| attempts.iter().rfind(|it| self.unheard_in(it).is_some()))?;
        child.is_none_or(|it| attempt.tag().chain.contains(&it)).then(|| self.describe(attempt))
    }

    pub(super) fn describe(&self, attempt: &Attempt) -> v1::Service {
        let mut service = attempt.describe();
        let promise = attempt.last().and_then(|(_, tag)| tag.promise.as_ref());
        let is_offered = |it: &Promise| {
            self.offers(&self.name_of(it.domain)).any(|(site, _)| site.name == it.site)
        };
        let mut domains = attempt.tag().chain.iter().map(|&it| self.name_of(it));
        if let Some(domain) = self.unheard_in(attempt) {
            service.set_state(LspState::Unspecified);
            service.problem = format!("{domain} has not reported its segments yet");
        } else if service.problem.is_empty() {
            let away = domains
                .find(|it| !self.is_in_sync(it))
                .map(|it| format!("{it} does not answer, and this is its last report"));
            let withdrawn =
                promise.filter(|it| !is_offered(it)).map(|_| "its site has been withdrawn".into());
            service.problem = away.or(withdrawn).unwrap_or_default();
        }
        service
    }

    pub(super) fn services(&self, first: &str, child: Option<u32>) -> v1::ListServicesResponse {
        let (mut page, mut bytes) = (v1::ListServicesResponse::default(), 0);
        for service in self.view.services_from(first).filter_map(|name| self.service(name, child)) {
            bytes += service.encoded_len();
            if bytes > PAGE_BYTES && !page.services.is_empty() {
                page.next_page_token = service.name;
                break;
            }
            page.services.push(service);
        }
        page
    }

    pub(super) fn describe_domains(&self, map: &Map) -> Vec<v1::Domain> {
        let describe = |(name, asn): (&Arc<str>, u32)| {
            let outline = map.0.get(&asn);
            let crossings =
                outline.iter().flat_map(|it| &it.crossings).filter(|it| map.has_way_back(it));
            let neighbours =
                BTreeSet::from_iter(crossings.map(|it| self.name_of(it.far.domain).to_string()));
            let own = self.view.ted.iter().filter(|it| ted::domain_of(it.nlri()) == Some(asn));
            let nodes = own.filter_map(|it| {
                if let ted::Subject::Node(node) = it.subject() { node.name.clone() } else { None }
            });
            v1::Domain {
                name: name.to_string(),
                asn,
                connected: self.is_in_sync(name),
                abstraction: outline.map(|it| it.kind).unwrap_or_default().into(),
                nodes: BTreeSet::from_iter(nodes).into_iter().collect(),
                neighbours: neighbours.into_iter().collect(),
                segments: self.view.lsps.at(name).count() as u32,
            }
        };
        self.children().map(describe).collect()
    }

    pub(super) fn describe_sites(&self) -> Vec<v1::Site> {
        let describe = |site: Site<'_>| {
            let (SiteOffer { name, node, servers, storage_gb, problem }, domain) =
                (site.offer.clone(), self.name_of(site.domain));
            v1::Site {
                free_servers: servers.saturating_sub(site.servers.len()),
                free_storage_gb: u64::from(site.offer.blocks().saturating_sub(site.storage.len()))
                    * SiteOffer::BLOCK_GB,
                problem: if self.is_in_sync(&domain) {
                    problem
                } else {
                    format!("{domain} does not answer")
                },
                domain: domain.to_string(),
                name,
                node,
                servers,
                storage_gb,
            }
        };
        self.sites().map(describe).collect()
    }

    pub(super) fn sites(&self) -> impl Iterator<Item = Site<'a>> {
        self.children().flat_map(move |(name, domain)| {
            self.offers(name).map(move |(offer, node)| {
                let id = SiteId::new(domain, &offer.name);
                let [servers, storage] =
                    [Resource::Servers(id), Resource::Storage(id)].map(|it| self.taken(it));
                Site { offer, domain, node, servers, storage }
            })
        })
    }

    /// By segments, by claims, and by our own writes.
    pub(super) fn taken(&self, resource: Resource) -> UnitSet {
        let ledgers =
            [self.view.lsps.ledger(), &self.view.admitted, &self.replica.operations.in_flight];
        ledgers.iter().fold(UnitSet::default(), |all, it| {
            all.union(&it.taken(resource, &Footprint::default()))
        })
    }

    fn offers(&self, child: &str) -> impl Iterator<Item = (&'a SiteOffer, u32)> + use<'a> {
        let Replica { merge, feeds, .. } = self.replica;
        let best = merge.source_of(child).and_then(|it| feeds.get(&it));
        let mut feeds = best.into_iter().chain(merge.ranked(feeds).map(|(_, feed)| feed));
        feeds.find_map(|it| it.sites.of(child)).into_iter().flatten()
    }
}

impl Site<'_> {
    pub(super) fn candidate(&self, wish: &Wish) -> Candidate {
        let Self { offer, domain, node, .. } = *self;
        let has_room = offer.problem.is_empty()
            && offer.servers.saturating_sub(self.servers.len()) >= wish.asked.servers
            && offer.blocks().saturating_sub(self.storage.len()) >= wish.blocks();
        let load = (f64::from(self.servers.len()) / f64::from(offer.servers.max(1))).min(1.0);
        Candidate { domain, node, load, has_room }
    }

    pub(super) fn name(&self) -> &str {
        &self.offer.name
    }

    /// The lowest that are free, so that rivals who would overbook it are sure to collide.
    pub(super) fn promise(&self, wish: &Wish) -> Promise {
        let lowest = |taken: &UnitSet, count: u32| {
            Some(segment::pack(
                &(0..).filter(|&it| !taken.contains(it)).take(count as usize).collect(),
            ))
        };
        let (servers, storage) =
            (lowest(&self.servers, wish.asked.servers), lowest(&self.storage, wish.blocks()));
        Promise { site: self.offer.name.clone(), domain: self.domain, servers, storage }
    }
}
