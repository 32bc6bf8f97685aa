//! How much something has flapped lately, as in RFC 2439.

use std::time::{Duration, Instant};

const HALF_LIFE: Duration = Duration::from_secs(10);
/// The withdrawals of one event come one after another, and count once.
const ONE_EVENT: Duration = Duration::from_millis(100);
/// In flaps.
const SUPPRESS: f64 = 12.0;
const REUSE: f64 = 3.0;
const FORGET: f64 = 0.05;
/// Keeps a suppression to 40 s after the last flap.
const CEILING: f64 = 48.0;

#[derive(Clone, Copy, Default)]
pub(super) struct Penalty {
    /// As it was at the last flap.
    flaps: f64,
    last: Option<Instant>,
    was_suppressed: bool,
}

impl Penalty {
    /// The most that there is.
    pub(super) fn full(now: Instant) -> Self {
        Self { flaps: CEILING, last: Some(now), was_suppressed: true }
    }

    /// A whole flap has a `weight` of 1.
    pub(super) fn flap(&mut self, weight: f64, now: Instant) {
        if self.last.is_none_or(|last| last + ONE_EVENT <= now) {
            let flaps = CEILING.min(self.at(now) + weight);
            *self = Self {
                flaps,
                last: Some(now),
                was_suppressed: self.suppresses(now) || flaps >= SUPPRESS,
            };
        }
    }

    pub(super) fn suppresses(&self, now: Instant) -> bool {
        self.was_suppressed && self.at(now) > REUSE
    }

    pub(super) fn has_lapsed(&self, now: Instant) -> bool {
        self.at(now) < FORGET
    }

    fn at(&self, now: Instant) -> f64 {
        let age = self.last.map_or(Duration::ZERO, |last| now.saturating_duration_since(last));
        self.flaps * 0.5_f64.powf(age.div_duration_f64(HALF_LIFE))
    }
}
