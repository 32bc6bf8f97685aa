//! One view from several feeds.
//!
//! Nothing says which of two feeds is fresher, so they are never mixed within one source. A node's
//! adverts come from the best-informed feed that has any. A head end's LSPs come from a feed that
//! has it in sync: the one that it prefers, or else the best-ranked. Losing a feed then changes
//! only what the feeds disagreed on, which their digests tell.

use std::collections::{BTreeMap, BTreeSet};
use std::mem;
use std::sync::Arc;
use std::time::Instant;

use etalon_bgp_ls::Nlri;
use etalon_model::ted::NodeId;
use etalon_model::{Lsp, LspKey};
use etalon_pcep::extension::{HeadEnd, Presence};
use itertools::Itertools;

use super::ReflectorId;
use super::charts::Charts;
use super::feed::Feed;
use crate::View;

type Feeds = BTreeMap<ReflectorId, Feed>;

/// Reflectors that started within this many milliseconds of each other have heard as much.
const SAME_AGE: u64 = 5000;
const REVIEWS_AT_ONCE: usize = 256;

pub(super) struct Merge {
    view: View,
    pub(super) charts: Charts,
    /// Before the first ranking the view takes whatever comes, which leaves little to do by then.
    is_provisional: bool,
    ranking: Vec<ReflectorId>,
    /// The same feeds, those that know more of the topology first.
    informed: Vec<ReflectorId>,
    /// The LSPs that have changed since these were last taken, if that may call for anything.
    changed: BTreeSet<LspKey>,
    /// The head ends whose LSPs do not come from the primary.
    elsewhere: BTreeMap<Arc<str>, ReflectorId>,
    /// The head ends whose LSPs are right, but perhaps not their delegates.
    unreviewed: Vec<Arc<str>>,
    /// Whether those may have been seen only provisionally.
    is_first_review: bool,
}

impl Merge {
    pub(super) fn new(view: View) -> Self {
        let (charts, ranking, informed, changed, elsewhere, unreviewed) = Default::default();
        let (is_provisional, is_first_review) = (true, true);
        Self {
            view,
            charts,
            is_provisional,
            ranking,
            informed,
            changed,
            elsewhere,
            unreviewed,
            is_first_review,
        }
    }

    pub(super) fn view(&self) -> &View {
        &self.view
    }

    pub(super) fn with_charts<T>(&mut self, act: impl FnOnce(&mut Charts, &mut View) -> T) -> T {
        act(&mut self.charts, &mut self.view)
    }

    /// The usable feeds, the primary first.
    pub(super) fn ranked<'a>(
        &self,
        feeds: &'a Feeds,
    ) -> impl Iterator<Item = (ReflectorId, &'a Feed)> {
        ranked(&self.ranking, feeds)
    }

    /// The feed that a head end's LSPs come from.
    pub(super) fn source_of(&self, head_end: &str) -> Option<ReflectorId> {
        self.elsewhere.get(head_end).or(self.ranking.first()).copied()
    }

    /// Whether the graph has changed, and which LSPs have.
    pub(super) fn take_changes(&mut self) -> (bool, BTreeSet<LspKey>) {
        (!self.is_provisional && self.charts.take_news(), mem::take(&mut self.changed))
    }

    /// Merges again in a new order, and says whether it was new.
    pub(super) fn rank(&mut self, feeds: &Feeds, ranking: Vec<ReflectorId>, now: Instant) -> bool {
        // One that only snoops knows what has been flooded since it started.
        let oldest = ranked(&ranking, feeds).map(|(_, feed)| feed.clock_at(now)).max().unwrap_or(0);
        let mut informed = ranking.clone();
        informed.sort_by_key(|id| {
            let feed = &feeds[id];
            (!feed.complete).then(|| oldest - feed.clock_at(now) > SAME_AGE)
        });
        if (&ranking, &informed) == (&self.ranking, &self.informed) {
            return false;
        }
        (self.ranking, self.informed, self.is_provisional) = (ranking, informed, false);
        let (mut owners, mut disputed) = (BTreeSet::new(), BTreeSet::new());
        for (_, feed) in self.ranked(feeds) {
            owners.extend(self.view.ted.differences(&feed.ted));
            disputed.extend(self.view.lsps.differences(&feed.lsps).cloned());
        }
        owners.into_iter().for_each(|owner| self.merge_node(feeds, owner));
        let known = self.ranked(feeds).map(|(_, feed)| feed.head_ends.keys()).kmerge();
        for name in Vec::from_iter(known.merge(self.view.head_ends.keys()).dedup().cloned()) {
            self.choose_source(feeds, &name);
        }
        disputed.iter().for_each(|name| self.merge_lsps_at(feeds, name));
        self.unreviewed = self.view.lsps.head_ends().cloned().collect();
        self.review_some(feeds);
        true
    }

    /// Brings some more LSPs' delegates up to date, and says whether there were any.
    pub(super) fn review_some(&mut self, feeds: &Feeds) -> bool {
        let mut reviewed = 0;
        while reviewed < REVIEWS_AT_ONCE
            && let Some(head_end) = self.unreviewed.pop()
        {
            for key in self.view.lsps.keys_at(&head_end) {
                self.merge_lsp(feeds, &key, self.is_first_review);
                reviewed += 1;
            }
        }
        self.is_first_review &= self.ranking.is_empty() || !self.unreviewed.is_empty();
        reviewed > 0
    }

    pub(super) fn has_unreviewed(&self) -> bool {
        !self.unreviewed.is_empty()
    }

    /// Keeps the view as it is until the feeds are ranked again.
    pub(super) fn freeze(&mut self) {
        self.ranking.clear();
        self.informed.clear();
        self.elsewhere.clear();
        self.unreviewed.clear();
    }

    /// What feeds have left that ended before the first ranking must not add up.
    pub(super) fn forget_provisional(&mut self) {
        if self.is_provisional {
            (self.view.ted, self.view.lsps) = Default::default();
            self.charts.outdate(&mut self.view);
        }
    }

    pub(super) fn refresh_advert(
        &mut self,
        feeds: &Feeds,
        changed: ReflectorId,
        owner: Option<NodeId>,
        nlri: &Nlri,
    ) {
        if self.is_provisional {
            self.copy_advert(feeds.get(&changed), owner, nlri);
        } else if self.ranking.contains(&changed) {
            self.copy_advert(self.source_of_node(feeds, owner), owner, nlri);
            self.merge_node(feeds, owner);
        }
    }

    pub(super) fn refresh_head_end(
        &mut self,
        feeds: &Feeds,
        changed: ReflectorId,
        name: &Arc<str>,
    ) {
        if self.ranking.contains(&changed) {
            self.choose_source(feeds, name);
            self.merge_lsps_at(feeds, name);
        }
    }

    pub(super) fn refresh_lsp(&mut self, feeds: &Feeds, changed: ReflectorId, key: &LspKey) {
        if self.ranking.contains(&changed) {
            self.merge_lsp(feeds, key, false);
        } else if self.is_provisional {
            let lsps = &mut self.view.lsps;
            match feeds.get(&changed).and_then(|feed| feed.lsps.get(key)) {
                None => drop(lsps.remove(key)),
                Some(it) if !it.tag.held && lsps.get(key).is_some() => {}
                Some(it) => drop(lsps.insert(it.lsp.clone(), it.tag.delegate.clone())),
            }
        }
    }

    fn source_of_node<'a>(&self, feeds: &'a Feeds, owner: Option<NodeId>) -> Option<&'a Feed> {
        let mut informed = ranked(&self.informed, feeds).map(|(_, feed)| feed);
        informed.find(|feed| feed.ted.digest_of(owner).is_some())
    }

    fn merge_node(&mut self, feeds: &Feeds, owner: Option<NodeId>) {
        let source = self.source_of_node(feeds, owner);
        if source.and_then(|it| it.ted.digest_of(owner)) != self.view.ted.digest_of(owner) {
            let theirs = source.into_iter().flat_map(|it| it.ted.owned_by(owner));
            for advert in Vec::from_iter(self.view.ted.owned_by(owner).chain(theirs).cloned()) {
                self.copy_advert(source, owner, advert.nlri());
            }
        }
    }

    fn copy_advert(&mut self, source: Option<&Feed>, owner: Option<NodeId>, nlri: &Nlri) {
        let (ted, wanted) = (&mut self.view.ted, source.and_then(|it| it.ted.get(owner, nlri)));
        let shape = ted.shape();
        match wanted {
            _ if ted.get(owner, nlri).map(Arc::as_ptr) == wanted.map(Arc::as_ptr) => {}
            Some(advert) => _ = ted.insert(advert.clone()),
            None => _ = ted.remove(owner, nlri),
        }
        if ted.shape() != shape {
            self.charts.outdate(&mut self.view);
        }
    }

    fn choose_source(&mut self, feeds: &Feeds, name: &Arc<str>) {
        let knowing = ranked(&self.ranking, feeds)
            .filter_map(|(id, feed)| Some((id, feed.head_ends.get(name)?)));
        let source = knowing.min_by_key(|(_, known)| {
            (known.presence != Presence::SYNCED, known.behind, !known.complete, !known.prefers_us)
        });
        match source.filter(|(id, _)| Some(id) != self.ranking.first()) {
            Some((id, _)) => self.elsewhere.insert(name.clone(), id),
            None => self.elsewhere.remove(name),
        };
        // What the feeds always differ in is left out, so that a failover changes little.
        match source.map(|(_, known)| HeadEnd { prefers_us: false, ..known.clone() }) {
            Some(known) if self.view.head_ends.get(name) == Some(&known) => None,
            Some(known) => self.view.head_ends.insert(name.clone(), known),
            None => self.view.head_ends.remove(name),
        };
    }

    fn merge_lsps_at(&mut self, feeds: &Feeds, head_end: &str) {
        let source = self.source_of(head_end).and_then(|id| feeds.get(&id)).map(|it| &it.lsps);
        if source.map(|it| it.digest_at(head_end)) != Some(self.view.lsps.digest_at(head_end)) {
            let mut keys = self.view.lsps.keys_at(head_end);
            keys.extend(source.into_iter().flat_map(|it| it.keys_at(head_end)));
            keys.iter().for_each(|key| self.merge_lsp(feeds, key, false));
        }
    }

    fn merge_lsp<'a>(&mut self, feeds: &'a Feeds, key: &LspKey, is_news: bool) {
        let source = self.source_of(&key.head_end);
        let Some(entry) = source.and_then(|source| feeds.get(&source)?.lsps.get(key)) else {
            self.changed.extend(self.view.lsps.remove(key).map(|_| key.clone()));
            return;
        };
        let copy = |(id, feed): (_, &'a Feed)| {
            if Some(id) == source { Some(entry) } else { feed.lsps.get(key) }
        };
        let holder = self.ranked(feeds).filter_map(copy).find(|it| it.tag.held);
        let delegate = &holder.unwrap_or(entry).tag.delegate;
        let known = self.view.lsps.get(key);
        let differs =
            known.is_none_or(|it| it.lsp.digest() != entry.lsp.digest() || it.tag != *delegate);
        let was_of_concern = known.is_some_and(|it| is_of_concern(&it.lsp, &it.tag));
        if (differs || is_news) && (was_of_concern || is_of_concern(&entry.lsp, delegate)) {
            self.changed.insert(key.clone());
        }
        if differs {
            self.view.lsps.insert(entry.lsp.clone(), delegate.clone());
        }
    }
}

/// Nothing is done unasked for a sound lightpath that is on its own and has a delegate.
fn is_of_concern(lsp: &Lsp, delegate: &str) -> bool {
    lsp.is_broken()
        || lsp.is_grouped()
        || lsp.is_segment()
        || !lsp.is_optical()
        || delegate.is_empty()
}

fn ranked<'a>(
    ranking: &[ReflectorId],
    feeds: &'a Feeds,
) -> impl Iterator<Item = (ReflectorId, &'a Feed)> {
    ranking.iter().filter_map(|id| Some((*id, feeds.get(id)?)))
}
