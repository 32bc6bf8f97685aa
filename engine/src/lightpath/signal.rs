//! The ways in which a demand can be carried, and the transceivers that would send it.

use std::net::Ipv4Addr;

use etalon_api::Rate;
use etalon_inventory::Mode;
use etalon_model::ted::Transceiver;
use etalon_model::{Availability, Resource, UnitSet, spectrum};
use etalon_pcep::{Enterprise, TransceiverHop};

use crate::Config;
use crate::optical::impaired;
use crate::rsa::{Measure, Measures};

/// So many sub-carriers in one mode, or with no mode a bare media channel.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Signal<'a> {
    pub(crate) mode: Option<&'a Mode>,
    pub(crate) sub_carriers: u32,
    pub(crate) m: u16,
    /// What it survives between two transceivers.
    pub(crate) reach: Measures,
}

impl<'a> Signal<'a> {
    pub(crate) fn bare(m: u16) -> Self {
        Self { mode: None, sub_carriers: 0, m, reach: Measures::UNLIMITED }
    }

    pub(crate) fn mode_id(&self) -> Option<u8> {
        self.mode.map(|mode| mode.id)
    }

    /// What stands for a transceiver where it passes a domain's border.
    pub(crate) fn open_at(&self, router_id: Ipv4Addr, config: &Config) -> TransceiverHop {
        let sub_carriers = UnitSet::from(0..self.sub_carriers.cast_signed()).to_bits();
        let (enterprise, mode) = (config.enterprise, self.mode_id().unwrap_or(0));
        TransceiverHop { enterprise, mode, router_id, interface_id: 0, sub_carriers }
            .open_at(router_id)
    }

    /// Those that carry `rate`, the narrowest first, without any that another beats in every way.
    pub(crate) fn all_for(rate: Rate, config: &'a Config) -> Vec<Self> {
        let mut all =
            Vec::from_iter(config.modes.iter().filter_map(|it| Self::new(it, rate, config)));
        // Of two as narrow, the one that reaches further has more margin.
        all.sort_by(|a, b| {
            let further = |measure| b.reach[measure].total_cmp(&a.reach[measure]);
            let narrower = (a.m, a.sub_carriers).cmp(&(b.m, b.sub_carriers));
            narrower.then(further(Measure::Noise)).then(further(Measure::Km))
        });
        let mut kept: Vec<Self> = Vec::new();
        for signal in all {
            let beats = |it: &Self| {
                it.sub_carriers <= signal.sub_carriers && signal.reach.are_within(&it.reach)
            };
            if !kept.iter().any(beats) {
                kept.push(signal);
            }
        }
        kept
    }

    fn new(mode: &'a Mode, rate: Rate, config: &Config) -> Option<Self> {
        let each = Some(Rate::from_gbps(mode.gbps).bps()).filter(|&bps| bps > 0)?;
        let sub_carriers = u16::try_from(rate.bps().div_ceil(each)).ok()?;
        // On a fixed grid each sub-carrier has a channel to itself.
        let m = config.channel_m().map_or(Some(mode.m), |it| (mode.m <= it).then_some(it))?;
        let (m, reach) = (sub_carriers.checked_mul(m)?, reach_of(mode, config));
        Some(Self { mode: Some(mode), sub_carriers: sub_carriers.into(), m, reach })
    }
}

/// What a signal in `mode` survives between two transceivers.
pub(crate) fn reach_of(mode: &Mode, config: &Config) -> Measures {
    match config.quality.as_ref().zip(mode.tolerance.as_ref()) {
        Some((model, tolerance)) => impaired(Measures::UNLIMITED, [model.budget(tolerance); 2]),
        None => Measures::UNLIMITED.with(Measure::Km, mode.reach_km),
    }
}

/// A transceiver, and what is free of it.
#[derive(Clone, Debug)]
pub(crate) struct Terminal {
    pub(crate) transceiver: Transceiver,
    pub(crate) sub_carriers: UnitSet,
    /// On the link between it and its ROADM.
    pub(crate) slices: UnitSet,
}

impl Terminal {
    pub(crate) fn new(transceiver: Transceiver, availability: Availability<'_>) -> Self {
        Self {
            transceiver,
            sub_carriers: availability.free(Resource::SubCarriers(transceiver.port)),
            slices: availability.free(Resource::Slices(transceiver.port)),
        }
    }

    pub(crate) fn can_send(&self, signal: &Signal<'_>) -> bool {
        self.sub_carriers.len() >= signal.sub_carriers
            && spectrum::first_fit(&self.slices, signal.m).is_some()
    }

    /// With its lowest free sub-carriers.
    pub(crate) fn hop(&self, signal: &Signal<'_>, enterprise: Enterprise) -> TransceiverHop {
        let lowest = self.sub_carriers.iter().take(signal.sub_carriers as usize);
        TransceiverHop {
            enterprise,
            mode: signal.mode_id().unwrap_or(0),
            router_id: self.transceiver.port.router,
            interface_id: self.transceiver.port.interface,
            sub_carriers: UnitSet::from_iter(lowest).to_bits(),
        }
    }

    /// What is left once `hop` has received in `slices`.
    pub(crate) fn after(&self, hop: &TransceiverHop, slices: &UnitSet) -> Self {
        if hop.interface_id != self.transceiver.port.interface {
            return self.clone();
        }
        Self {
            transceiver: self.transceiver,
            sub_carriers: self.sub_carriers.without(&UnitSet::from_bits(hop.sub_carriers)),
            slices: self.slices.without(slices),
        }
    }
}
