//! A signal that is on its way, and whose slot and mode its receiver has yet to choose.

use etalon_model::routes::Wear;
use etalon_model::{UnitSet, spectrum};
use etalon_pcep::{FlexiLabel, TransceiverHop};

use super::survey::wear_of;
use crate::Config;
use crate::domains::slots_in;
use crate::lightpath::signal::{Signal, Terminal};

/// More slices than any grid has.
const ANY_SLICE: i32 = 1 << 14;

/// What is still possible for a signal, at some point of its way.
#[derive(Clone, Debug, Default)]
pub struct Light {
    /// The slices that are free since it was sent.
    pub free: UnitSet,
    /// Those that its sender has. A bare media channel has none.
    pub modes: Vec<u8>,
    /// Since it was sent.
    pub wear: Wear,
    /// The first slice of the slot that is to be taken if it is free, and the lowest if not.
    /// Without it, a seed picks one.
    pub wanted: Option<i32>,
}

/// What a receiver has chosen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tuning {
    /// The slot.
    pub slot: FlexiLabel,
    /// A bare media channel has none.
    pub mode: Option<u8>,
}

impl Light {
    /// As the ablest of a node's `terminals` sends it, if any can.
    pub(super) fn sent(
        terminals: &[Terminal],
        signals: &[Signal<'_>],
        wanted: Option<i32>,
    ) -> Option<Self> {
        if signals.first()?.mode.is_none() {
            return Some(Self { free: (-ANY_SLICE..ANY_SLICE).into(), wanted, ..Self::default() });
        }
        let light = |terminal: &Terminal| {
            let modes = signals
                .iter()
                .filter(|it| terminal.can_send(it))
                .filter_map(Signal::mode_id)
                .collect();
            Self { free: terminal.slices.clone(), modes, wear: Wear::default(), wanted }
        };
        terminals
            .iter()
            .rev()
            .map(light)
            .filter(|it| !it.modes.is_empty())
            .max_by_key(|it| it.modes.len())
    }

    pub(super) fn has_room_for(&self, signal: &Signal<'_>) -> bool {
        signal.mode_id().is_none_or(|it| self.modes.contains(&it))
            && spectrum::first_fit(&self.free, signal.m).is_some()
    }

    /// Whether it could be received here as `signal` (equation 5).
    pub(super) fn can_be(&self, signal: &Signal<'_>) -> bool {
        self.has_room_for(signal) && self.wear.is_within(wear_of(signal.reach))
    }

    /// The narrowest signal that one of `terminals` can receive, and the transceiver that does.
    pub(super) fn received(
        &self,
        terminals: &[Terminal],
        signals: &[Signal<'_>],
        (config, seed): (&Config, u64),
    ) -> Option<(Tuning, Option<TransceiverHop>)> {
        let tune = |signal: &Signal<'_>, free: &UnitSet| {
            let slots = slots_in(free, signal.m, config);
            let at = match self.wanted {
                Some(start) => {
                    slots.iter().position(|&it| spectrum::slices(it).start == start).unwrap_or(0)
                }
                None => (seed as usize).checked_rem(slots.len())?,
            };
            Some(Tuning { slot: *slots.get(at)?, mode: signal.mode_id() })
        };
        signals.iter().filter(|it| self.can_be(it)).find_map(|signal| match signal.mode {
            None => Some((tune(signal, &self.free)?, None)),
            Some(_) => terminals.iter().filter(|it| it.can_send(signal)).find_map(|terminal| {
                let tuning = tune(signal, &self.free.intersection(&terminal.slices))?;
                Some((tuning, Some(terminal.hop(signal, config.enterprise))))
            }),
        })
    }
}

impl Tuning {
    pub(super) fn slices(self) -> UnitSet {
        spectrum::slices(self.slot).into()
    }

    /// What is left of `terminals` once `hop` is tuned so.
    pub(super) fn leaves(
        self,
        terminals: &[Terminal],
        hop: Option<TransceiverHop>,
    ) -> Vec<Terminal> {
        terminals
            .iter()
            .map(|it| hop.map_or_else(|| it.clone(), |hop| it.after(&hop, &self.slices())))
            .collect()
    }
}
