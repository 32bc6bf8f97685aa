//! Making a route of stays that have been expanded.

use itertools::Itertools;
use tonic::Status;

use super::{Plan, Planner, Way};
use crate::records::{Link, Route, Stay};
use crate::{Mark, Switching};

impl Planner<'_> {
    /// Gives out the ids and the label.
    pub(super) fn complete<'a>(
        &self,
        mut stays: Vec<Stay>,
        crossed: impl Iterator<Item = &'a Way>,
    ) -> Result<Plan, Status> {
        let (mut head, mut new_links) = (self.books.head, Vec::new());
        for (stay, way) in stays.iter_mut().zip(crossed) {
            stay.link = way.link.as_ref().map(|link| match link.id {
                0 => new_links.push_mut(Link { id: head.take_id(), ..link.clone() }).id,
                lit => lit,
            });
        }
        let configs = Vec::from_iter(stays.iter().map(|it| &self.parts.config.domains[&it.domain]));
        let [first, last] = configs
            .iter()
            .fold([0, u16::MAX], |[a, b], it| [a.max(it.labels[0]), b.min(it.labels[1])]);
        let label = (first..=last)
            .find(|&label| !stays.iter().any(|it| self.books.has_label(&it.domain, label)));
        let label = label.ok_or_else(|| {
            let domains = stays.iter().map(|it| &it.domain).unique().join(", ");
            Status::resource_exhausted(format!("no label is free in all of {domains}"))
        })?;
        let is_ops = Vec::from_iter(configs.iter().map(|it| it.switching == Switching::Ops));
        let between = |a: usize, b: usize| {
            if is_ops[a] && is_ops[b] { Mark::OpId(label) } else { Mark::Vlan(label) }
        };
        let client = self.wish.vlan.map_or(Mark::Whole, Mark::Vlan);
        for (index, stay) in stays.iter_mut().enumerate() {
            let mut taps = Vec::from_iter(stay.hops.iter_mut().flat_map(|it| &mut it.taps));
            taps.iter_mut().for_each(|it| it.mark = between(index, index));
            if let [way_in, .., way_out] = &mut taps[..] {
                way_in.mark = index.checked_sub(1).map_or(client, |before| between(before, index));
                way_out.mark =
                    if index + 1 < is_ops.len() { between(index, index + 1) } else { client };
            }
        }
        Ok(Plan { route: Route { id: head.take_id(), label, stays }, new_links, head })
    }
}
