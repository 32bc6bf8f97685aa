//! The link-state database of a listener (RFC 2328 §13, §14).

mod entry;

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::time::Instant;

use self::entry::Entry;
use crate::{Lsa, LsaHeader, LsaKey, LsaKind, Options};

/// How far an LSA is flooded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Scope {
    /// Through one area.
    Area(Ipv4Addr),
    /// Through all of them.
    AutonomousSystem,
}

impl Scope {
    /// The scope of an LSA that was heard in `area`; `None` if it never leaves its link.
    pub(crate) fn of(area: Ipv4Addr, kind: LsaKind) -> Option<Self> {
        match kind {
            LsaKind::LINK_OPAQUE => None,
            LsaKind::AS_EXTERNAL | LsaKind::AS_OPAQUE => Some(Self::AutonomousSystem),
            _ => Some(Self::Area(area)),
        }
    }
}

/// How large a database may grow. A remembered flush counts as an LSA without a body.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// The number of LSAs.
    pub lsas: usize,
    /// The sum of their lengths.
    pub bytes: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { lsas: 1_000_000, bytes: 256 << 20 }
    }
}

/// What became of an LSA that was offered to the database.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Installed {
    /// The LSA is new, says something else, or is withdrawn (§13.2).
    Changed,
    /// A newer instance that says the same, or a flush of something that was not live.
    Refreshed,
    /// The database has this instance.
    Same,
    /// The database has a newer instance, or remembers its flush.
    Older,
    /// It has link scope: it is no part of the topology, and its key is unique only on its link.
    Ignored,
    /// It does not fit. Any earlier instance stays.
    Refused(Refusal),
}

/// The limit that an LSA would have passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    /// [`Limits::lsas`].
    #[error("the link-state database is at its limit of {0} LSAs")]
    TooManyLsas(usize),
    /// [`Limits::bytes`].
    #[error("the link-state database would pass its limit of {0} bytes")]
    TooManyBytes(usize),
}

/// Ordered so that a router's LSAs lie together, and within them those of one scope.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    router: Ipv4Addr,
    scope: Scope,
    kind: LsaKind,
    id: Ipv4Addr,
}

impl Place {
    fn of(area: Ipv4Addr, LsaKey { router, kind, id }: LsaKey) -> Option<Self> {
        Some(Self { router, scope: Scope::of(area, kind)?, kind, id })
    }
}

/// The newest instance of each LSA that was heard.
///
/// Call [`install`](Self::install) for each LSA, and [`expire`](Self::expire) at
/// [`next_deadline`](Self::next_deadline). When either reports a change, read that router again
/// with [`originated_by`](Self::originated_by); a change of AS scope touches each of its
/// [`areas_of`](Self::areas_of).
///
/// A flush is remembered for a minute, so that a late copy does not revive the LSA. In that time
/// an instance with no higher number passes only if its age shows that it was born after the
/// flush, as when a router restarts, and never within a second of it, unless the number wrapped.
#[derive(Debug, Default)]
pub struct Database {
    limits: Limits,
    entries: BTreeMap<Place, Entry>,
    deadlines: BTreeSet<(Instant, Place)>,
    live: usize,
    bytes: usize,
}

impl Database {
    /// An empty database.
    pub fn new(limits: Limits) -> Self {
        Self { limits, ..Self::default() }
    }

    /// Offers an LSA from a packet of `area`. The flush of a live LSA is never refused.
    pub fn install(&mut self, area: Ipv4Addr, lsa: Lsa, now: Instant) -> Installed {
        match self.compare(area, lsa.header(), now) {
            None => Installed::Ignored,
            Some(Ordering::Less) => Installed::Older,
            Some(Ordering::Equal) => Installed::Same,
            Some(Ordering::Greater) => self.replace(area, lsa, now),
        }
    }

    /// `Greater` if an instance would be installed; `None` if it has link scope.
    pub(crate) fn compare(
        &self,
        area: Ipv4Addr,
        header: &LsaHeader,
        now: Instant,
    ) -> Option<Ordering> {
        let old = self.entries.get(&Place::of(area, header.key)?);
        Some(old.map_or(Ordering::Greater, |old| old.judge(header, now)))
    }

    /// Drops an LSA as if it had never been heard, and says whether it was live.
    pub(crate) fn forget(&mut self, area: Ipv4Addr, key: LsaKey) -> bool {
        Place::of(area, key).and_then(|it| self.remove(it)).is_some_and(|it| it.live().is_some())
    }

    /// Installs an instance, however old it is.
    pub(crate) fn replace(&mut self, area: Ipv4Addr, lsa: Lsa, now: Instant) -> Installed {
        let Some(place) = Place::of(area, lsa.key()) else { return Installed::Ignored };
        let old = self.entries.get(&place);
        let new = Entry::new(lsa, old, now);
        if old.is_none() && self.entries.len() >= self.limits.lsas {
            return Installed::Refused(Refusal::TooManyLsas(self.limits.lsas));
        }
        if self.bytes - old.map_or(0, Entry::size) + new.size() > self.limits.bytes {
            return Installed::Refused(Refusal::TooManyBytes(self.limits.bytes));
        }
        let same_content = old.and_then(Entry::live).map(content) == new.live().map(content);
        self.remove(place);
        self.insert(place, new);
        if same_content { Installed::Refreshed } else { Installed::Changed }
    }

    /// When [`expire`](Self::expire) next has work to do.
    pub fn next_deadline(&self) -> Option<Instant> {
        self.deadlines.first().map(|&(deadline, _)| deadline)
    }

    /// Removes and returns the LSAs that have reached MaxAge, and forgets old flushes.
    pub fn expire(&mut self, now: Instant) -> Vec<(Scope, Lsa)> {
        let mut expired = Vec::new();
        while let Some(&(deadline, place)) = self.deadlines.first()
            && deadline <= now
        {
            let lsa = self.remove(place).and_then(|entry| entry.live().cloned());
            expired.extend(lsa.map(|lsa| (place.scope, lsa)));
        }
        expired
    }

    /// A live LSA as seen from `area`, with the age at which it arrived.
    pub fn get(&self, area: Ipv4Addr, key: LsaKey) -> Option<&Lsa> {
        self.entries.get(&Place::of(area, key)?)?.live()
    }

    /// A router's live LSAs in `area` by type and id, then those of AS scope.
    pub fn originated_by(&self, area: Ipv4Addr, router: Ipv4Addr) -> impl Iterator<Item = &Lsa> {
        [Scope::Area(area), Scope::AutonomousSystem]
            .into_iter()
            .flat_map(move |scope| self.live_between(router, scope, scope))
            .map(|(_, lsa)| lsa)
    }

    /// The areas in which a router has live LSAs.
    pub fn areas_of(&self, router: Ipv4Addr) -> BTreeSet<Ipv4Addr> {
        let (first, last) = (Scope::Area(Ipv4Addr::UNSPECIFIED), Scope::Area(Ipv4Addr::BROADCAST));
        let area = |(scope, _)| if let Scope::Area(area) = scope { Some(area) } else { None };
        self.live_between(router, first, last).filter_map(area).collect()
    }

    /// All live LSAs, by router, with the age that they have at `now`.
    pub fn iter(&self, now: Instant) -> impl Iterator<Item = (Scope, Lsa)> {
        self.entries.iter().filter_map(move |(place, entry)| {
            Some((place.scope, entry.live()?.clone().with_age(entry.header_at(now).age)))
        })
    }

    /// The number of live LSAs.
    pub fn len(&self) -> usize {
        self.live
    }

    /// Whether no LSA is live.
    pub fn is_empty(&self) -> bool {
        self.live == 0
    }

    /// What counts towards [`Limits::bytes`].
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    fn live_between(
        &self,
        router: Ipv4Addr,
        first: Scope,
        last: Scope,
    ) -> impl Iterator<Item = (Scope, &Lsa)> {
        let first = Place { router, scope: first, kind: LsaKind(0), id: Ipv4Addr::UNSPECIFIED };
        let last = Place { router, scope: last, kind: LsaKind(u8::MAX), id: Ipv4Addr::BROADCAST };
        self.entries
            .range(first..=last)
            .filter_map(|(place, entry)| Some((place.scope, entry.live()?)))
    }

    fn insert(&mut self, place: Place, entry: Entry) {
        self.deadlines.extend(entry.deadline().map(|deadline| (deadline, place)));
        self.live += usize::from(entry.live().is_some());
        self.bytes += entry.size();
        self.entries.insert(place, entry);
    }

    fn remove(&mut self, place: Place) -> Option<Entry> {
        let entry = self.entries.remove(&place)?;
        if let Some(deadline) = entry.deadline() {
            self.deadlines.remove(&(deadline, place));
        }
        self.live -= usize::from(entry.live().is_some());
        self.bytes -= entry.size();
        Some(entry)
    }
}

fn content(lsa: &Lsa) -> (Options, &[u8]) {
    (lsa.header().options, lsa.raw_body())
}
