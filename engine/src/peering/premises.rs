//! A domain's own links, and what can be had across them (equation 1).

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use etalon_model::routes::{Budget, Profile, State, Wear};

use crate::domains::Tree;

/// All fibres between two nodes.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Bundle {
    /// On a border, ours is the first.
    pub ends: [u32; 2],
    /// On how many of them each unit is free.
    pub free: Profile,
    /// That of the best.
    pub wear: Wear,
}

/// A bundle to another domain.
#[derive(Clone, Debug, PartialEq)]
pub struct Border {
    /// That domain.
    pub neighbour: u32,
    /// The fibres.
    pub bundle: Bundle,
}

/// A node of the domain.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Node {
    /// What it is advertised as, if it is.
    pub name: Option<Arc<str>>,
    /// How many more signals it can move to another slot.
    pub converters: u8,
}

/// What a domain has.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Layout {
    /// By router id.
    pub nodes: BTreeMap<u32, Node>,
    /// Between those.
    pub inner: Vec<Bundle>,
    /// From those.
    pub borders: Vec<Border>,
    /// The units that any link may have.
    pub band: Range<i32>,
    /// The fewest adjacent units that are of any use.
    pub least_width: u32,
    /// What each mode survives.
    pub limits: Vec<Budget>,
}

/// A [`Layout`], with the ways across it that have been asked for.
#[derive(Debug, Default)]
pub struct Premises {
    pub(super) layout: Layout,
    ways: BTreeMap<u32, OnceLock<BTreeMap<u32, Way>>>,
}

/// The best that any paths between two nodes offer.
#[derive(Clone, Debug)]
pub(super) struct Way {
    pub(super) free: Profile,
    /// Of the shortest.
    pub(super) wear: Wear,
}

impl Layout {
    /// Whether the two differ only in how much there is of what both have some of.
    pub(super) fn reaches_as(&self, other: &Self) -> bool {
        let alike = |a: &Bundle, b: &Bundle| {
            a.ends == b.ends && a.wear == b.wear && a.free.frees_as(&b.free)
        };
        let sizes = |it: &Self| (it.nodes.len(), it.inner.len(), it.borders.len());
        sizes(self) == sizes(other)
            && self.nodes.iter().zip(&other.nodes).all(|(a, b)| {
                (a.0, &a.1.name, a.1.converters > 0) == (b.0, &b.1.name, b.1.converters > 0)
            })
            && self.inner.iter().zip(&other.inner).all(|(a, b)| alike(a, b))
            && self.borders.iter().zip(&other.borders).all(|(a, b)| alike(&a.bundle, &b.bundle))
    }
}

impl Premises {
    /// It works out the ways from a node when they are first needed.
    pub fn new(layout: Layout) -> Self {
        Self { ways: layout.nodes.keys().map(|&it| (it, OnceLock::new())).collect(), layout }
    }

    /// What it was made from.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    pub(super) fn way(&self, from: u32, to: u32) -> Option<&Way> {
        self.ways.get(&from)?.get_or_init(|| self.explore(from)).get(&to)
    }

    /// Works out the ways from one more border node, and says whether there was one.
    pub(super) fn explore_a_border(&self) -> bool {
        let mut nodes = self.layout.borders.iter().map(|it| it.bundle.ends[0]);
        let next = nodes.find(|it| self.ways.get(it).is_some_and(|ways| ways.get().is_none()));
        next.inspect(|&node| _ = self.way(node, node)).is_some()
    }

    fn explore(&self, from: u32) -> BTreeMap<u32, Way> {
        let mut leaving = BTreeMap::<_, Vec<_>>::new();
        for bundle @ &Bundle { ends: [a, b], .. } in &self.layout.inner {
            leaving.entry(a).or_default().push((bundle, b));
            leaving.entry(b).or_default().push((bundle, a));
        }
        let leaving = |node| leaving.get(&node).into_iter().flatten().copied();

        // Each unit has a widest path of its own, so a node may have to be visited again.
        let unlimited = Profile::new([(self.layout.band.clone(), State::UNLIMITED)]);
        let (mut widest, mut queue) = (BTreeMap::from([(from, unlimited)]), VecDeque::from([from]));
        while let Some(node) = queue.pop_front() {
            for (bundle, to) in leaving(node).filter(|&(_, to)| to != from) {
                let through =
                    widest[&node].zip(&bundle.free, |a, b| State::free_on(a.enaw.min(b.enaw)));
                let known = widest.entry(to).or_default();
                let wider = known.zip(&through, |a, b| State::free_on(a.enaw.max(b.enaw)));
                if wider != *known {
                    *known = wider;
                    queue.extend((!queue.contains(&to)).then_some(to));
                }
            }
        }

        let shortest = (!self.layout.limits.is_empty()).then(|| {
            Tree::grow([(from, 0.0)], |node| {
                leaving(node).map(|(it, to)| (it.wear, to, it.wear.km.into()))
            })
        });
        let wear_to = |node| {
            let steps = shortest.iter().flat_map(|tree| tree.path(node));
            steps.fold(Wear::default(), |sum, (_, wear)| sum + wear)
        };
        widest.into_iter().map(|(node, free)| (node, Way { free, wear: wear_to(node) })).collect()
    }
}
