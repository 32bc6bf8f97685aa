//! The state of a link or a path, for each wavelength or slice.

use std::cmp::Reverse;
use std::ops::Range;

use etalon_api::parcel;
use smallvec::SmallVec;

use crate::UnitSet;

/// With no more than this, a route fits in one BGP message.
const MAX_RUNS: usize = 200;
/// No unit lies further from 0.
const MAX_UNIT: i32 = 1 << 14;
const MAX_COST: u32 = (1 << 28) - 1;

/// The state of one unit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct State {
    /// The effective number of available wavelengths: on how many fibres it is free.
    pub enaw: u8,
    /// In thousandths.
    pub cost: u32,
}

/// A [`State`] for each unit. It keeps only those that are free, as rising runs.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Profile(SmallVec<[Run; 16]>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Run {
    start: i32,
    end: i32,
    state: State,
}

impl State {
    /// That of a path with no link.
    pub const UNLIMITED: Self = Self::free_on(u8::MAX);

    /// With no cost.
    pub const fn free_on(enaw: u8) -> Self {
        Self { enaw, cost: 0 }
    }

    /// Sorts the cheapest first, and of those the widest.
    pub(super) fn rank(self) -> (u32, Reverse<u8>) {
        (self.cost, Reverse(self.enaw))
    }
}

impl Profile {
    /// From rising ranges that do not overlap.
    pub fn new(runs: impl IntoIterator<Item = (Range<i32>, State)>) -> Self {
        let mut profile = Self::default();
        runs.into_iter().for_each(|(units, state)| profile.push(units, state));
        profile
    }

    /// Of one fibre.
    pub fn of_fibre(free: &UnitSet) -> Self {
        Self::new(free.runs().map(|run| (run, State::free_on(1))))
    }

    fn free_runs(&self) -> impl Iterator<Item = Range<i32>> {
        self.0.chunk_by(|a, b| a.end == b.start).map(|runs| runs[0].start..runs[runs.len() - 1].end)
    }

    fn runs(&self) -> impl Iterator<Item = (Range<i32>, State)> {
        self.0.iter().map(|run| (run.start..run.end, run.state))
    }

    /// The units that are free.
    pub fn free(&self) -> UnitSet {
        UnitSet::from_runs(self.free_runs())
    }

    /// Whether the same units are free in both.
    pub fn frees_as(&self, other: &Self) -> bool {
        self.free_runs().eq(other.free_runs())
    }

    /// With what `each` makes of every free unit.
    pub fn map(&self, each: impl Fn(State) -> State) -> Self {
        Self::new(self.runs().map(|(units, state)| (units, each(state))))
    }

    /// With what `each` makes of every unit that is free in either.
    pub fn zip(&self, other: &Self, each: impl Fn(State, State) -> State) -> Self {
        let (mut both, mut sides, mut at) =
            (Self::default(), [&self.0[..], &other.0[..]], i32::MIN);
        loop {
            let [(a, a_ends), (b, b_ends)] = sides.each_mut().map(|runs| {
                *runs = &runs[usize::from(runs.first().is_some_and(|it| it.end <= at))..];
                match runs.first() {
                    Some(run) if run.start <= at => (run.state, run.end),
                    next => (State::default(), next.map_or(i32::MAX, |it| it.start)),
                }
            });
            let end = a_ends.min(b_ends);
            if end == i32::MAX {
                return both;
            } else if a.enaw > 0 || b.enaw > 0 {
                both.push(at..end, each(a, b));
            }
            at = end;
        }
    }

    /// The state of a slot, which is that of its worst units. `None` unless all are free.
    pub fn slot(&self, units: Range<i32>) -> Option<State> {
        let (mut at, mut worst) = (units.start, State::UNLIMITED);
        for run in &self.0[self.0.partition_point(|it| it.end <= at)..] {
            (run.start <= at).then_some(())?;
            worst = State {
                enaw: worst.enaw.min(run.state.enaw),
                cost: worst.cost.max(run.state.cost),
            };
            at = run.end;
            if at >= units.end {
                return Some(worst);
            }
        }
        None
    }

    /// The first unit and the state of the best slot of this width, and of those the lowest.
    pub fn best_slot(&self, width: u32) -> Option<(i32, State)> {
        // A slot gets no worse as it slides down to the start of its first run.
        let slot_at =
            |start: i32| Some((start, self.slot(start..start.saturating_add_unsigned(width))?));
        self.0.iter().filter_map(|run| slot_at(run.start)).min_by_key(|(_, state)| state.rank())
    }

    /// Without its shortest runs, if it has too many to send.
    pub fn abridged(mut self) -> Self {
        if self.0.len() > MAX_RUNS {
            self.0.sort_by_key(|run| run.start - run.end);
            self.0.truncate(MAX_RUNS);
            self.0.sort_by_key(|run| run.start);
        }
        self
    }

    pub(super) fn read(profile: &parcel::Profile) -> Option<Self> {
        let parcel::Profile { gaps, lengths, counts, costs } = profile;
        let is_even = [lengths, counts, costs].iter().all(|it| it.len() == gaps.len());
        (is_even && gaps.len() <= MAX_RUNS).then_some(())?;
        let (mut runs, mut end) = (Self::default(), 0_i32);
        for at in 0..gaps.len() {
            let start = end.checked_add(gaps[at]).filter(|_| at == 0 || gaps[at] >= 0)?;
            end = start.checked_add_unsigned(lengths[at])?;
            let state = State { enaw: counts[at].try_into().ok()?, cost: costs[at] };
            let is_sound = -MAX_UNIT <= start && start < end && end <= MAX_UNIT;
            (is_sound && state.enaw > 0 && state.cost <= MAX_COST)
                .then(|| runs.push(start..end, state))?;
        }
        Some(runs)
    }

    fn push(&mut self, units: Range<i32>, state: State) {
        let (start, end) = (units.start.max(-MAX_UNIT), units.end.min(MAX_UNIT));
        let state = State { cost: state.cost.min(MAX_COST), ..state };
        match self.0.last_mut() {
            _ if state.enaw == 0 || start >= end => {}
            Some(last) if (last.end, last.state) == (start, state) => last.end = end,
            _ => self.0.push(Run { start, end, state }),
        }
    }
}

impl From<&Profile> for parcel::Profile {
    fn from(Profile(runs): &Profile) -> Self {
        let ends = [0].into_iter().chain(runs.iter().map(|it| it.end));
        Self {
            gaps: runs.iter().zip(ends).map(|(run, before)| run.start - before).collect(),
            lengths: runs.iter().map(|it| it.end.abs_diff(it.start)).collect(),
            counts: runs.iter().map(|it| it.state.enaw.into()).collect(),
            costs: runs.iter().map(|it| it.state.cost).collect(),
        }
    }
}
