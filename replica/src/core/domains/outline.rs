//! What a child shows its parent: an abstraction in BGP-LS, and its sites in PCNtf.
//!
//! A change in shape goes at once. One in what is free waits for the advert interval.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use etalon_api::parcel::Offer;
use etalon_api::v1::SiteOffer;
use etalon_bgp_ls::{LinkStateAttribute, Nlri, Update};
use etalon_engine::domains::Gauge;
use etalon_model::sites::Sites;
use etalon_runtime::net::ConnectionId;

use super::Timer;
use super::links::Kind;
use crate::core::Replica;

/// The two ends of a link tell of one cut one after another.
const SETTLING: Duration = Duration::from_millis(5);

#[derive(Default)]
pub(super) struct Shown {
    adverts: BTreeMap<Nlri, LinkStateAttribute>,
    last: Option<Instant>,
    sites: Sites,
}

impl Replica {
    /// As the best feed has them that has been told any.
    pub(super) fn own_sites(&self) -> impl Iterator<Item = &SiteOffer> {
        let told = self.merge.ranked(&self.feeds).find_map(|(_, feed)| feed.sites.of(Sites::OWN));
        told.into_iter().flatten().map(|(site, _)| site)
    }

    /// The nodes that the sites are attached to.
    pub(super) fn site_nodes(&self) -> Vec<u32> {
        let sites = self.domains.shown.sites.of(Sites::OWN).into_iter().flatten();
        sites.map(|(_, node)| node).filter(|&node| node != 0).collect()
    }

    pub(super) fn review_outline(&mut self, now: Instant) {
        let config = self.domains.config.as_ref().filter(|it| !it.parents.is_empty());
        let Some(interval) = config
            .filter(|_| self.domains.is_envoy && self.is_serving())
            .map(|it| it.advert_interval)
        else {
            return;
        };
        let (offers, shown) = (self.resolved_offers(), &mut self.domains.shown);
        let notices = shown.sites.replace_own(offers);
        match shown.last.filter(|_| notices.is_empty()) {
            Some(last) => self.set_timer(Timer::Outline, last + interval),
            None => self.show_outline(now),
        }
        for message in notices.into_iter().map(|it| it.into_message(self.extension.0)) {
            for session in self.domains.links.up(Kind::ParentPcep) {
                self.sessions.send(session, &message, now);
            }
        }
    }

    pub(super) fn hasten_outline(&mut self, now: Instant) {
        if self.domains.shown.last.is_some() {
            self.set_timer(Timer::Outline, now + SETTLING);
        }
    }

    pub(super) fn show_outline(&mut self, now: Instant) {
        let Some(adverts) = self.draw_outline().filter(|_| self.domains.is_envoy) else { return };
        let shown = &mut self.domains.shown;
        shown.last = Some(now);
        let old = std::mem::replace(&mut shown.adverts, adverts);
        let gone = old.keys().filter(|it| !shown.adverts.contains_key(it));
        let news =
            shown.adverts.iter().filter(|&(nlri, attribute)| old.get(nlri) != Some(attribute));
        let updates = news
            .map(|it| announcement(self.asn, it))
            .chain(gone.map(|it| Update::withdraw([it.clone()])));
        let updates = Vec::from_iter(updates);
        for session in Vec::from_iter(self.domains.links.up(Kind::ParentBgp)) {
            self.send_updates(session, &updates, now);
        }
    }

    pub(super) fn send_whole_outline(&mut self, session: ConnectionId, now: Instant) {
        let all = self.domains.shown.adverts.iter().map(|it| announcement(self.asn, it));
        self.send_updates(session, &Vec::from_iter(all.chain([Update::end_of_rib()])), now);
    }

    pub(super) fn send_all_offers(&mut self, session: ConnectionId, now: Instant) {
        for notice in self.domains.shown.sites.notices() {
            self.sessions.send(session, &notice.into_message(self.extension.0), now);
        }
    }

    pub(super) fn send_updates(&mut self, session: ConnectionId, updates: &[Update], now: Instant) {
        let Some(session) = self.sessions.bgp(session) else { return };
        for error in updates.iter().filter_map(|update| session.send(update, now).err()) {
            tracing::debug!(%error, "cannot send an advert to another domain");
        }
    }

    fn draw_outline(&self) -> Option<BTreeMap<Nlri, LinkStateAttribute>> {
        let (config, view) = (self.domains.config.as_ref()?, self.view()?);
        let gauge = Gauge { routing: config.routing, width: 2 };
        let outline = self.with_territory(&view, |it| {
            it.outline(config.abstraction, &self.site_nodes(), gauge)
        })?;
        let name_of = |node: Option<u32>| match node {
            Some(node) => view.atlas().topology().name_at(node.into()),
            None => config.name.clone(),
        };
        Some(outline.adverts(self.asn, name_of, self.extension.0))
    }

    fn resolved_offers(&self) -> Vec<Offer> {
        let resolve = |site: &SiteOffer| {
            let atlas = self.merge.view().atlas();
            let node = atlas.find(&site.node).ok().map(|it| &atlas.topology().nodes[it]);
            match node.and_then(|it| Some((it.name.clone(), it.router_id?))) {
                Some((node, id)) => {
                    Offer { site: Some(SiteOffer { node, ..site.clone() }), node: id.to_bits() }
                }
                None => {
                    let problem = "its node is not in the domain's topology".into();
                    Offer { site: Some(SiteOffer { problem, ..site.clone() }), node: 0 }
                }
            }
        };
        self.own_sites().map(resolve).collect()
    }
}

fn announcement(asn: u32, (nlri, attribute): (&Nlri, &LinkStateAttribute)) -> Update {
    let update =
        Update::announce(Ipv4Addr::from_bits(asn).into(), [nlri.clone()], attribute.clone());
    Update { as_path: update.as_path.map(|it| it.prepend(asn)), local_pref: None, ..update }
}
