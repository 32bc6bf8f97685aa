//! The LSP database, with the claims in flight and the ledger of both.

use std::sync::Arc;

use etalon_pcep::{Association, Disjointness, GroupId, LspItem, Message};
use imbl::ordmap::DiffItem;
use imbl::{OrdMap, OrdSet};

use super::name::{Name, Sought};
use super::shelf::Shelf;
use crate::{Digest, Footprint, Ledger, Lsp, LspKey};

/// An LSP, and what its keeper knows about it besides.
#[derive(Clone, Debug, PartialEq)]
pub struct Entry<T> {
    /// Shared by all the databases that have it.
    pub lsp: Arc<Lsp>,
    /// No part of the digest.
    pub tag: T,
}

/// LSPs and claims by key. An LSP has at most one claim: for its creation, or its next path.
#[derive(Clone, Debug)]
pub struct LspDatabase<T> {
    /// By head end, as reports come.
    shelves: OrdMap<Name, Shelf<T>>,
    /// Each name, with the head end that has it.
    by_name: OrdSet<(Name, Arc<str>)>,
    /// The members of each disjoint group.
    by_group: OrdSet<(GroupId, LspKey)>,
    claims: OrdMap<LspKey, Arc<LspItem>>,
    ledger: Ledger,
    keeps_ledger: bool,
    digest: Digest,
    bytes: usize,
}

impl<T: Clone> Default for LspDatabase<T> {
    fn default() -> Self {
        let (shelves, by_name, by_group, claims, ledger, digest, bytes) = Default::default();
        Self { shelves, by_name, by_group, claims, ledger, keeps_ledger: true, digest, bytes }
    }
}

impl<T: Clone> LspDatabase<T> {
    /// Adds an LSP, and returns the entry that it replaces.
    pub fn insert(&mut self, lsp: Arc<Lsp>, tag: T) -> Option<Entry<T>> {
        let LspKey { name, head_end } = lsp.key();
        let shelf = match self.shelves.get_mut(&Sought::new(head_end)) {
            Some(shelf) => shelf,
            None => self.shelves.entry(Name::new(head_end)).or_default(),
        };
        let old = shelf.insert(Entry { lsp: lsp.clone(), tag });
        let before = old.as_ref().map(|old| &*old.lsp);
        if before.is_none() {
            self.by_name.insert((Name::new(name), head_end.clone()));
        }
        if before.is_none_or(|it| it.digest() != lsp.digest()) {
            self.account(before, Some(&lsp));
        }
        old
    }

    /// Removes an LSP, but not its claim.
    pub fn remove(&mut self, key: &LspKey) -> Option<Entry<T>> {
        let head_end = Sought::new(&key.head_end);
        let shelf = self.shelves.get_mut(&head_end)?;
        let old = shelf.remove(&key.name)?;
        if shelf.is_empty() {
            self.shelves.remove(&head_end);
        }
        self.by_name.remove(&(Name::new(&key.name), key.head_end.clone()));
        self.account(Some(&old.lsp), None);
        Some(old)
    }

    /// One LSP.
    pub fn get(&self, key: &LspKey) -> Option<&Entry<T>> {
        self.find(&key.name, &key.head_end)
    }

    /// One LSP's tag, to change.
    pub fn tag_mut(&mut self, key: &LspKey) -> Option<&mut T> {
        self.shelves.get_mut(&Sought::new(&key.head_end))?.tag_mut(&key.name)
    }

    /// All LSPs, in order of key.
    pub fn iter(&self) -> impl Iterator<Item = &Entry<T>> {
        self.iter_from(&LspKey::default())
    }

    /// The LSPs from `start` on.
    pub fn iter_from(&self, start: &LspKey) -> impl Iterator<Item = &Entry<T>> + use<'_, T> {
        let later = self.by_name.range((Name::new(&start.name), start.head_end.clone())..);
        later.filter_map(|(name, head_end)| self.find(&name.text, head_end))
    }

    /// All LSPs, each head end's together. This is much quicker than [`iter`](Self::iter).
    pub fn by_head_end(&self) -> impl Iterator<Item = &Entry<T>> {
        self.shelves.values().flat_map(Shelf::iter)
    }

    /// The same as they are now, whatever happens to the database later.
    pub fn snapshot(&self) -> impl Iterator<Item = Entry<T>> + use<T> {
        let shelves = self.shelves.clone().into_iter();
        shelves.flat_map(|(_, shelf)| Vec::from_iter(shelf.iter().cloned()))
    }

    /// The LSPs of any head end that have `name`.
    pub fn named<'a>(&'a self, name: &'a Arc<str>) -> impl Iterator<Item = &'a Entry<T>> {
        let later = self.by_name.range((Name::new(name), Arc::default())..);
        let namesakes = later.take_while(move |(other, _)| other.text == *name);
        namesakes.filter_map(|(_, head_end)| self.find(name, head_end))
    }

    /// One head end's LSPs, in no useful order. Many are removed most cheaply from the last.
    pub fn at(&self, head_end: &str) -> impl Iterator<Item = &Entry<T>> + use<'_, T> {
        self.shelves.get(&Sought::new(head_end)).into_iter().flat_map(Shelf::iter)
    }

    /// Their keys.
    pub fn keys_at(&self, head_end: &str) -> Vec<LspKey> {
        self.at(head_end).map(|entry| entry.lsp.key().clone()).collect()
    }

    /// Their digest.
    pub fn digest_at(&self, head_end: &str) -> Digest {
        self.shelves.get(&Sought::new(head_end)).map(|it| it.digest).unwrap_or_default()
    }

    /// The head ends that have LSPs, in order.
    pub fn head_ends(&self) -> impl Iterator<Item = &Arc<str>> {
        self.shelves.keys().map(|name| &name.text)
    }

    /// The head ends at which `other` has other LSPs.
    pub fn differences<'a, U>(
        &'a self,
        other: &'a LspDatabase<U>,
    ) -> impl Iterator<Item = &'a Arc<str>> {
        let ours = self.shelves.iter().map(|(name, shelf)| (name, shelf.digest));
        let theirs = other.shelves.iter().map(|(name, shelf)| (name, shelf.digest));
        Digest::differences(ours, theirs).map(|name| &name.text)
    }

    /// The other LSPs in the disjoint groups of `path`, with what it may not share with each.
    pub fn partners<'a>(
        &'a self,
        key: &'a LspKey,
        path: &LspItem,
    ) -> impl Iterator<Item = (&'a Lsp, Disjointness)> + use<'a, T> {
        Vec::from_iter(disjoint_groups(path)).into_iter().flat_map(move |(group, apart)| {
            self.members(group).filter(move |it| it.key() != key).map(move |it| (it, apart))
        })
    }

    /// The LSPs in a disjoint group.
    pub fn members(&self, group: GroupId) -> impl Iterator<Item = &Lsp> {
        let later = self.by_group.range((group.clone(), LspKey::default())..);
        later
            .take_while(move |(of, _)| *of == group)
            .filter_map(|(_, key)| Some(&*self.get(key)?.lsp))
    }

    /// Whether another LSP is being placed in one of the disjoint groups of `path`.
    pub fn has_rival_claim(&self, key: &LspKey, path: &LspItem) -> bool {
        disjoint_groups(path).any(|(group, _)| {
            let mut others = self.claims.iter().filter(|(other, _)| *other != key);
            others.any(|(_, claimed)| disjoint_groups(claimed).any(|(of, _)| of == group))
        })
    }

    /// A digest of what a write of `path` depends on: its LSP, and where its partners run.
    /// It is 0 if there is neither an LSP nor a group.
    pub fn basis(&self, key: &LspKey, path: &LspItem) -> u64 {
        let mut basis = self.get(key).map(|it| it.lsp.digest()).unwrap_or_default();
        if disjoint_groups(path).next().is_some() {
            basis += Digest::of(&[b"in a group"]);
        }
        for (partner, _) in self.partners(key, path) {
            let route = LspItem { ero: partner.report().ero, ..LspItem::default() };
            basis += Digest::of(&[&Message::report([route]).to_bytes().unwrap_or_default()]);
        }
        basis.0
    }

    /// What a new segment shares with the one that it replaces. `None` if that is not here.
    pub fn legacy_to(&self, path: &LspItem) -> Option<Footprint> {
        let tag = crate::segment::tag_in(&path.intended).filter(|it| !it.replaces.is_empty());
        let Some(tag) = tag else { return Some(Footprint::default()) };
        let old = self.named(&tag.replaces.into()).next()?.lsp.tag()?;
        let promise = (old.attempt == tag.replaced_attempt).then_some(old.promise)?;
        Some(Vec::from_iter(promise.iter().flat_map(crate::segment::held_by)).into())
    }

    /// The LSPs whose names begin with `prefix`, in order.
    pub fn starting_with<'a>(&'a self, prefix: &'a str) -> impl Iterator<Item = &'a Entry<T>> {
        let later = self.iter_from(&LspKey { name: prefix.into(), ..LspKey::default() });
        later.take_while(move |entry| entry.lsp.key().name.starts_with(prefix))
    }

    /// Holds what `path` needs for the LSP `key`, in place of any earlier claim.
    pub fn claim(&mut self, key: LspKey, path: Arc<LspItem>) {
        self.release(&key);
        if self.keeps_ledger {
            self.ledger.add(&Footprint::of(&path));
        }
        self.claims.insert(key, path);
    }

    /// Ends a claim, and says whether there was one.
    pub fn release(&mut self, key: &LspKey) -> bool {
        let path = self.claims.remove(key);
        path.inspect(|path| self.ledger.remove(&Footprint::of(path))).is_some()
    }

    /// The path that is claimed for an LSP.
    pub fn claim_of(&self, key: &LspKey) -> Option<&LspItem> {
        self.claims.get(key).map(Arc::as_ref)
    }

    /// Whether any LSP with `name` has a claim.
    pub fn is_claimed(&self, name: &Arc<str>) -> bool {
        let first = LspKey { name: name.clone(), head_end: Arc::default() };
        self.claims.get_next(&first).is_some_and(|(key, _)| key.name == *name)
    }

    /// Whether any LSP whose name begins with `prefix` has one.
    pub fn has_claim_under(&self, prefix: &str) -> bool {
        let first = LspKey { name: prefix.into(), head_end: Arc::default() };
        self.claims.get_next(&first).is_some_and(|(key, _)| key.name.starts_with(prefix))
    }

    /// All claims.
    pub fn claims(&self) -> impl ExactSizeIterator<Item = (&LspKey, &Arc<LspItem>)> {
        self.claims.iter()
    }

    /// The same, as a snapshot.
    pub fn claimed(&self) -> OrdMap<LspKey, Arc<LspItem>> {
        self.claims.clone()
    }

    /// What the LSPs and claims hold, unless the ledger is closed.
    pub fn ledger(&self) -> &Ledger {
        &self.ledger
    }

    /// Spares the time and the memory of a ledger that nobody reads.
    pub fn close_ledger(&mut self) {
        (self.ledger, self.keeps_ledger) = (Ledger::default(), false);
    }

    /// Opens it again from that of a database with no claims, at the cost of their differences.
    pub fn open_ledger<U: Clone>(&mut self, like: &LspDatabase<U>) {
        if self.keeps_ledger {
            return;
        }
        let mut ledger = like.ledger.clone();
        for head_end in self.differences(like) {
            like.at(head_end).for_each(|entry| ledger.remove(&entry.lsp.footprint()));
            self.at(head_end).for_each(|entry| ledger.add(&entry.lsp.footprint()));
        }
        self.claims.values().for_each(|path| ledger.add(&Footprint::of(path)));
        (self.ledger, self.keeps_ledger) = (ledger, true);
    }

    /// Of the LSPs alone.
    pub fn digest(&self) -> Digest {
        self.digest
    }

    /// How many LSPs there are.
    pub fn len(&self) -> usize {
        self.by_name.len()
    }

    /// Whether there are no LSPs.
    pub fn is_empty(&self) -> bool {
        self.by_name.is_empty()
    }

    /// The sum of the LSPs' weights.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    fn find(&self, name: &str, head_end: &str) -> Option<&Entry<T>> {
        self.shelves.get(&Sought::new(head_end))?.get(name)
    }

    fn account(&mut self, old: Option<&Lsp>, new: Option<&Lsp>) {
        let has_moved =
            self.keeps_ledger && old.zip(new).is_none_or(|(old, new)| !old.holds_as(new));
        if let Some(old) = old {
            memberships(old).iter().for_each(|it| _ = self.by_group.remove(it));
            has_moved.then(|| self.ledger.remove(&old.footprint()));
            self.digest -= old.digest();
            self.bytes -= old.weight();
        }
        if let Some(new) = new {
            self.by_group.extend(memberships(new));
            has_moved.then(|| self.ledger.add(&new.footprint()));
            self.digest += new.digest();
            self.bytes += new.weight();
        }
    }
}

impl<T: Clone + PartialEq> LspDatabase<T> {
    /// Each entry that differs, before and after. Parts that the two share are not visited.
    pub fn changes_to<'a>(&'a self, later: &'a Self) -> Vec<[Option<&'a Entry<T>>; 2]> {
        self.shelves.diff(&later.shelves).map(sides).flat_map(Shelf::changes).collect()
    }
}

fn sides<'a, V>(change: DiffItem<'a, 'a, Name, V>) -> [Option<&'a V>; 2] {
    match change {
        DiffItem::Add(_, new) => [None, Some(new)],
        DiffItem::Update { old, new } => [Some(old.1), Some(new.1)],
        DiffItem::Remove(_, old) => [Some(old), None],
    }
}

fn memberships(lsp: &Lsp) -> Vec<(GroupId, LspKey)> {
    let report = lsp.is_grouped().then(|| lsp.report());
    report.iter().flat_map(disjoint_groups).map(|(group, _)| (group, lsp.key().clone())).collect()
}

fn disjoint_groups(path: &LspItem) -> impl Iterator<Item = (GroupId, Disjointness)> {
    let group = |it: &Association| Some((it.group(), it.disjointness()? & Disjointness::RISKS));
    path.intended.associations().filter_map(group)
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use etalon_pcep::{FlexiLabel, LightpathRoute};

    use super::*;
    use crate::{Demand, NewPath};

    fn lightpath(name: &str, head_end: &str, n: i16) -> Arc<Lsp> {
        let (links, destination) = (vec![(Ipv4Addr::LOCALHOST, 1)], Ipv4Addr::BROADCAST);
        let label = FlexiLabel { n, m: 1 };
        let route = LightpathRoute { links, destination, label, transceivers: None };
        let item = NewPath { route: route.into(), demand: Demand::Width(1) }.to_item();
        Arc::new(Lsp::new(LspKey { name: name.into(), head_end: head_end.into() }, item))
    }

    #[test]
    fn a_ledger_that_is_opened_from_a_like_database_is_as_if_it_had_been_kept() {
        let (mut kept, mut like) = (LspDatabase::default(), LspDatabase::default());
        for (name, head_end, n) in [("a", "w", 0), ("b", "x", 2), ("c", "y", 4)] {
            kept.insert(lightpath(name, head_end, n), ());
        }
        for (name, head_end, n) in [("a", "w", 0), ("b", "x", 6), ("d", "z", 8)] {
            like.insert(lightpath(name, head_end, n), ());
        }
        assert!(kept.differences(&like).map(|it| &**it).eq(["x", "y", "z"]));
        assert_eq!(kept.changes_to(&like).len(), 3);
        let (mut closed, claimed) = (kept.clone(), lightpath("e", "w", 10));
        closed.close_ledger();
        for database in [&mut kept, &mut closed] {
            database.claim(claimed.key().clone(), Arc::new(claimed.report()));
        }
        assert!(closed.ledger().is_empty());
        closed.open_ledger(&like);
        assert_eq!(closed.ledger(), kept.ledger());
    }

    #[test]
    fn digest_and_ledger_depend_on_content_alone() {
        let [a, b, moved] =
            [lightpath("a", "x", 0), lightpath("a", "y", 2), lightpath("a", "x", 4)];
        let (mut direct, mut roundabout) = (LspDatabase::default(), LspDatabase::default());
        for lsp in [&moved, &b] {
            direct.insert(lsp.clone(), ());
        }
        for lsp in [&b, &a, &b, &moved] {
            roundabout.insert(lsp.clone(), ());
        }
        roundabout.claim(a.key().clone(), Arc::new(a.report()));
        assert_ne!(direct.ledger(), roundabout.ledger());
        assert!(roundabout.is_claimed(&"a".into()) && roundabout.release(a.key()));
        assert_eq!((direct.digest(), direct.ledger()), (roundabout.digest(), roundabout.ledger()));
        assert_eq!(direct.named(&"a".into()).count(), 2);
        assert_eq!(direct.keys_at("y"), [b.key().clone()]);

        direct.remove(a.key());
        direct.remove(b.key());
        assert!(direct.ledger().is_empty());
        assert_eq!((direct.digest(), direct.bytes()), (Digest::default(), 0));
    }
}
