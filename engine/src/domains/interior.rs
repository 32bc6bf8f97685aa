//! What only a domain itself knows.

use std::collections::{BTreeMap, BTreeSet};

use etalon_model::UnitSet;

use super::tree::Tree;
use super::{Gauge, Span};

/// Where the cheapest path has no slot from end to end, so many slots are searched on their own.
const MAX_SLOTS_TRIED: usize = 64;

/// A link within a domain. Its two directions share their spectrum.
#[derive(Clone, Debug)]
pub struct Fibre {
    /// Its nodes.
    pub ends: [u32; 2],
    /// Its length and spectrum.
    pub span: Span,
}

/// A domain's inner links.
#[derive(Clone, Debug)]
pub struct Interior {
    pub(crate) fibres: Vec<Fibre>,
    /// Each node's fibres, with their far ends.
    at: BTreeMap<u32, Vec<(usize, u32)>>,
}

/// A path within a domain.
#[derive(Clone, Debug, Default)]
pub struct Passage {
    /// Its fibres, each after the node that it leaves.
    pub steps: Vec<(u32, usize)>,
    /// Absent if it has none.
    pub span: Option<Span>,
}

/// The cheapest paths from one node.
pub(super) struct Fan<'a>(&'a Interior, Tree<u32, usize>);

impl Interior {
    /// Fibres are known by their places in the list.
    pub fn new(fibres: Vec<Fibre>) -> Self {
        let mut at = BTreeMap::<_, Vec<_>>::new();
        for (index, &Fibre { ends: [a, b], .. }) in fibres.iter().enumerate() {
            at.entry(a).or_default().push((index, b));
            at.entry(b).or_default().push((index, a));
        }
        Self { fibres, at }
    }

    /// The cheapest path that has one slot from end to end, and that among `within` if given.
    pub fn passage(
        &self,
        [from, to]: [u32; 2],
        gauge: Gauge,
        within: Option<&UnitSet>,
    ) -> Option<Passage> {
        let confined =
            |free: &UnitSet| within.map_or_else(|| free.clone(), |it| it.intersection(free));
        let cheapest = self.fan(from, gauge).to(to)?;
        if cheapest.span.as_ref().is_none_or(|it| gauge.fits(&confined(&it.free))) {
            return Some(cheapest);
        }
        // Any slot can slide down until it meets the start of some link's gap.
        let mut starts = BTreeSet::new();
        for free in self.fibres.iter().map(|it| confined(&it.span.free)) {
            starts.extend(
                free.runs().filter(|it| it.len() >= gauge.width as usize).map(|it| it.start),
            );
        }
        let fans = starts.into_iter().take(MAX_SLOTS_TRIED).filter_map(|start| {
            let slot = UnitSet::from(start..start + gauge.width.cast_signed());
            let fan = self.fan_over(from, gauge, |span| slot.without(&span.free).is_empty());
            Some((fan.1.cost(to)?, fan))
        });
        fans.min_by(|a, b| a.0.total_cmp(&b.0))?.1.to(to)
    }

    pub(super) fn fan(&self, from: u32, gauge: Gauge) -> Fan<'_> {
        self.fan_over(from, gauge, |_| true)
    }

    fn fan_over(
        &self,
        from: u32,
        gauge: Gauge,
        is_allowed: impl Fn(&Span) -> bool + Copy,
    ) -> Fan<'_> {
        let leaving = |node| {
            self.at.get(&node).into_iter().flatten().filter_map(move |&(fibre, to)| {
                let span = &self.fibres[fibre].span;
                is_allowed(span).then(|| (fibre, to, gauge.cost(span)))
            })
        };
        Fan(self, Tree::grow([(from, 0.0)], leaving))
    }
}

impl Fan<'_> {
    pub(super) fn to(&self, node: u32) -> Option<Passage> {
        self.1.cost(node)?;
        let steps = self.1.path(node);
        let mut spans = steps.iter().map(|&(_, fibre)| &self.0.fibres[fibre].span);
        let span = spans.next().map(|first| spans.fold(first.clone(), Span::then));
        Some(Passage { steps, span })
    }
}
