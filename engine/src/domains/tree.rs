//! Dijkstra's algorithm, on a graph that is given as a function.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

/// The cheapest way to each vertex from any root.
pub(crate) struct Tree<V, E>(BTreeMap<V, Way<V, E>>);

struct Way<V, E> {
    cost: f64,
    last: Option<(V, E)>,
}

impl<V: Copy + Ord, E: Copy> Tree<V, E> {
    /// `leaving` gives a vertex's edges, each with its far end and a cost that is not negative.
    pub(crate) fn grow<I: IntoIterator<Item = (E, V, f64)>>(
        roots: impl IntoIterator<Item = (V, f64)>,
        leaving: impl Fn(V) -> I,
    ) -> Self {
        let (mut tree, mut queue) = (Self(BTreeMap::new()), BinaryHeap::new());
        for (root, cost) in roots {
            queue.extend(tree.offer(root, Way { cost, last: None }));
        }
        while let Some(Reverse((bits, from))) = queue.pop() {
            let cost = f64::from_bits(bits);
            if tree.cost(from) == Some(cost) {
                for (edge, to, step) in leaving(from) {
                    queue.extend(
                        tree.offer(to, Way { cost: cost + step, last: Some((from, edge)) }),
                    );
                }
            }
        }
        tree
    }

    pub(crate) fn cost(&self, to: V) -> Option<f64> {
        self.0.get(&to).map(|way| way.cost)
    }

    /// The edges from a root to `to`, each with the vertex that it leaves.
    pub(crate) fn path(&self, to: V) -> Vec<(V, E)> {
        let before = |vertex| self.0.get(&vertex)?.last;
        let mut path = Vec::from_iter(std::iter::successors(before(to), |&(from, _)| before(from)));
        path.reverse();
        path
    }

    /// What to queue, if `way` is the best so far. The bits of such numbers sort as they do.
    fn offer(&mut self, to: V, way: Way<V, E>) -> Option<Reverse<(u64, V)>> {
        let cost = way.cost.abs();
        self.cost(to).is_none_or(|known| cost < known).then(|| {
            self.0.insert(to, way);
            Reverse((cost.to_bits(), to))
        })
    }
}
