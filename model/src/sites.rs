//! What data centres offer, and the notifications that keep copies of that alike.

use std::collections::BTreeMap;

use etalon_api::parcel::{Content, Offer, Offers};
use etalon_api::v1::SiteOffer;
use etalon_pcep::{Enterprise, Message, NoticeCode, Notification};

use crate::segment;

/// A PCNtf about sites.
#[derive(Clone, Debug, PartialEq)]
pub enum SiteNotice {
    /// Asks a child for all of its offers.
    Query,
    /// These are new or changed.
    Update(Offers),
    /// These are withdrawn.
    Delete(Offers),
}

impl SiteNotice {
    /// `None` if it is about something else.
    pub fn read(notification: &Notification) -> Option<Self> {
        let offers = || match segment::parcel_in(&notification.other)? {
            Content::Offers(offers) => Some(offers),
            _ => None,
        };
        match notification.notices.first()?.code {
            NoticeCode::SITES_QUERY => Some(Self::Query),
            NoticeCode::SITES_UPDATE => offers().map(Self::Update),
            NoticeCode::SITES_DELETE => offers().map(Self::Delete),
            _ => None,
        }
    }

    /// The same, as news of one `child`, whatever its sender has claimed.
    pub fn of_child(mut self, child: &str) -> Self {
        if let Self::Update(offers) | Self::Delete(offers) = &mut self {
            offers.child = child.into();
        }
        self
    }

    /// The PCNtf.
    pub fn into_message(self, enterprise: Enterprise) -> Message {
        let (code, offers) = match self {
            Self::Query => (NoticeCode::SITES_QUERY, None),
            Self::Update(offers) => (NoticeCode::SITES_UPDATE, Some(offers)),
            Self::Delete(offers) => (NoticeCode::SITES_DELETE, Some(offers)),
        };
        let other = Vec::from_iter(offers.map(|it| segment::wrap(Content::Offers(it), enterprise)));
        Message::notification([Notification { other, ..Notification::new(code) }])
    }
}

/// Offers by child and site. Those of a cluster's own domain are under [`OWN`](Self::OWN).
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Sites(BTreeMap<String, BTreeMap<String, Offer>>);

impl Sites {
    /// Stands for the cluster's own domain.
    pub const OWN: &str = "";

    /// Takes in a notice, but for offers that break a rule or are too many.
    pub fn apply(&mut self, notice: &SiteNotice) {
        let (SiteNotice::Update(told) | SiteNotice::Delete(told)) = notice else { return };
        let known = self.0.entry(told.child.clone()).or_default();
        if told.is_whole {
            known.clear();
        }
        for (site, offer) in told.offers.iter().filter_map(|it| Some((it.site.as_ref()?, it))) {
            known.remove(&site.name);
            let is_sound = site.fault().is_none() && known.len() < SiteOffer::MAX_SITES;
            if is_sound && matches!(notice, SiteNotice::Update(_)) {
                known.insert(site.name.clone(), offer.clone());
            }
        }
    }

    /// Makes `offers` the cluster's own, and returns the notices that do the same for a copy.
    pub fn replace_own(&mut self, offers: Vec<Offer>) -> Vec<SiteNotice> {
        let before = self.0.get(Self::OWN).cloned();
        self.apply(&SiteNotice::Update(Offers { offers, is_whole: true, ..Offers::default() }));
        let Some(before) = before else { return self.notices().collect() };
        let (now, some) = (&self.0[Self::OWN], |offers: Vec<_>| {
            (!offers.is_empty()).then(|| Offers { offers, ..Offers::default() })
        });
        let gone = before.iter().filter(|(name, _)| !now.contains_key(*name));
        let changed = now.iter().filter(|&(name, offer)| before.get(name) != Some(offer));
        let gone = some(gone.map(|(_, it)| it.clone()).collect()).map(SiteNotice::Delete);
        let changed = some(changed.map(|(_, it)| it.clone()).collect()).map(SiteNotice::Update);
        gone.into_iter().chain(changed).collect()
    }

    /// All that a new copy has to be told.
    pub fn notices(&self) -> impl Iterator<Item = SiteNotice> {
        self.0.iter().map(|(child, offers)| {
            let (child, offers) = (child.clone(), offers.values().cloned().collect());
            SiteNotice::Update(Offers { offers, is_whole: true, child })
        })
    }

    /// One child's sites, each with the router id of its node. `None` if they have not been told.
    pub fn of(&self, child: &str) -> Option<impl Iterator<Item = (&SiteOffer, u32)> + use<'_>> {
        Some(self.0.get(child)?.values().filter_map(|it| Some((it.site.as_ref()?, it.node))))
    }

    /// How many domains have told of theirs.
    pub fn domains(&self) -> usize {
        self.0.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn offer(name: &str, servers: u32) -> Offer {
        let site = SiteOffer { name: name.into(), node: "A".into(), servers, ..Default::default() };
        Offer { site: Some(site), node: 0 }
    }

    #[test]
    fn a_copy_follows_by_notifications() {
        let (mut sites, mut copy) = (Sites::default(), Sites::default());
        for (offers, count) in [
            (vec![offer("a", 1), offer("b", 2)], 1),
            (vec![offer("a", 1), offer("b", 2)], 0),
            (vec![offer("b", 3), offer("not a name", 1), offer("c", u32::MAX)], 2),
        ] {
            let notices = sites.replace_own(offers);
            assert_eq!(notices.len(), count);
            for notice in notices {
                let bytes = notice.into_message(Enterprise::default()).to_bytes().unwrap();
                let heard = Message::decode(&bytes).unwrap().into_notifications();
                copy.apply(&SiteNotice::read(&heard[0]).unwrap());
            }
            assert_eq!(copy, sites);
        }
        assert_eq!(Vec::from_iter(copy.of(Sites::OWN).unwrap().map(|it| it.0.servers)), [3]);
    }

    #[test]
    fn the_most_offers_fit_in_one_message() {
        let site = |n| SiteOffer {
            name: format!("{n:063}"),
            node: "n".repeat(255),
            servers: 65_535,
            storage_gb: 6_553_500,
            problem: "p".repeat(SiteOffer::MAX_PROBLEM),
        };
        let offers = (0..500).map(|n| Offer { site: Some(site(n)), node: 1 }).collect();
        let mut sites = Sites::default();
        let notice = sites.replace_own(offers).remove(0).of_child(&"c".repeat(63));
        assert_eq!(sites.of(Sites::OWN).unwrap().count(), SiteOffer::MAX_SITES);
        assert!(notice.into_message(Enterprise::default()).to_bytes().is_ok());
    }
}
