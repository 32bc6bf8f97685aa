//! What a path does to a signal, and how much of that the signal can take.

use std::ops::{Add, Sub};

use etalon_api::parcel;

/// What adds up while a signal is not regenerated. As a limit, each may be infinite.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Wear {
    /// Counts for the modes that have only a reach.
    pub km: f32,
    /// Minus the logarithm of the share of its power that is still signal: about 1 / OSNR.
    pub noise: f32,
    /// Chromatic dispersion.
    pub dispersion_ps_nm: f32,
    /// Polarisation mode dispersion, squared.
    pub pmd_ps2: f32,
}

/// The most wear that a signal in one mode may have.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Budget {
    /// The mode's id.
    pub mode: u8,
    /// The limit.
    pub wear: Wear,
}

impl Wear {
    /// Whether none of it is above its limit.
    pub fn is_within(self, limit: Self) -> bool {
        self.parts().into_iter().zip(limit.parts()).all(|(part, most)| part <= most)
    }

    /// `None` if a part is negative, or no number.
    pub fn read(wear: Option<parcel::Wear>) -> Option<Self> {
        let parcel::Wear { km, noise, dispersion_ps_nm, pmd_ps2 } = wear.unwrap_or_default();
        Some(Self { km, noise, dispersion_ps_nm, pmd_ps2 })
            .filter(|&it| Self::default().is_within(it))
    }

    fn parts(self) -> [f32; 4] {
        [self.km, self.noise, self.dispersion_ps_nm, self.pmd_ps2]
    }

    fn with(self, other: Self, each: fn(f32, f32) -> f32) -> Self {
        let [km, noise, dispersion_ps_nm, pmd_ps2] =
            std::array::from_fn(|at| each(self.parts()[at], other.parts()[at]));
        Self { km, noise, dispersion_ps_nm, pmd_ps2 }
    }
}

impl Budget {
    /// What is left for the way before a stretch that does `wear`, if anything is.
    pub fn before(self, wear: Wear) -> Option<Self> {
        let left = self.wear - wear;
        Wear::default().is_within(left).then_some(Self { wear: left, ..self })
    }
}

impl Add for Wear {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.with(other, f32::add)
    }
}

impl Sub for Wear {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.with(other, f32::sub)
    }
}

impl From<Wear> for parcel::Wear {
    fn from(Wear { km, noise, dispersion_ps_nm, pmd_ps2 }: Wear) -> Self {
        Self { km, noise, dispersion_ps_nm, pmd_ps2 }
    }
}
