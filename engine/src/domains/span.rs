//! A link or a path, and what it costs.

use etalon_api::parcel;
use etalon_api::v1::Routing;
use etalon_model::{UnitSet, segment};

/// What a link with no room costs. News of it may be old, so it remains a last resort.
pub(super) const CLOSED: f64 = 1e9;
/// Makes length settle the ties among idle links.
const LEAST_USE: f64 = 1e-6;
const MAX_KM: f64 = 1e6;

/// A link, or a path as if it were one.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Span {
    /// Its length.
    pub km: f64,
    /// The units that are free all along it.
    pub free: UnitSet,
    /// How many it has, free or not.
    pub size: u32,
}

/// How a request judges links.
#[derive(Clone, Copy, Debug)]
pub struct Gauge {
    /// What it wants least of.
    pub routing: Routing,
    /// The adjacent units that it needs.
    pub width: u32,
}

impl Span {
    pub(super) fn used(&self) -> f64 {
        (1.0 - f64::from(self.free.len()) / f64::from(self.size.max(1))).max(0.0)
    }

    pub(super) fn then(self, next: &Self) -> Self {
        let free = self.free.intersection(&next.free);
        Self { km: self.km + next.km, free, size: self.size.min(next.size) }
    }
}

impl Gauge {
    /// Whether `free` has room.
    pub(crate) fn fits(self, free: &UnitSet) -> bool {
        free.first_run(self.width).is_some()
    }

    pub(super) fn cost(self, span: &Span) -> f64 {
        self.cost_of(span.km, span.used(), Some(&span.free))
    }

    pub(super) fn cost_of(self, km: f64, used: f64, free: Option<&UnitSet>) -> f64 {
        let weight = match self.routing {
            Routing::Unspecified | Routing::Sp => km,
            Routing::Av => used + km * LEAST_USE,
            Routing::AvL => km * (used + LEAST_USE),
        };
        weight + if free.is_none_or(|it| self.fits(it)) { 0.0 } else { CLOSED }
    }
}

/// A peer's number, within what a search can take.
pub(super) fn sane(number: f64, most: f64) -> f64 {
    if number >= 0.0 { number.min(most) } else { most }
}

pub(super) fn sane_km(km: f64) -> f64 {
    sane(km, MAX_KM)
}

impl From<&parcel::Span> for Span {
    fn from(span: &parcel::Span) -> Self {
        Self { km: sane_km(span.km), free: segment::unpack(span.free.as_ref()), size: span.size }
    }
}

impl From<&Span> for parcel::Span {
    fn from(span: &Span) -> Self {
        Self { km: span.km, free: Some(segment::pack(&span.free)), size: span.size }
    }
}
