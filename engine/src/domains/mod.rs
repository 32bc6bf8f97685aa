//! Paths across domains, for parents, children and the anycast study alike.
//!
//! A child sees its [`Interior`], and shows its parent an [`Outline`] of that. The parent lays the
//! outlines side by side as a [`Map`], and picks a [`Course`] on it. Each child on the course turns
//! its stage into a leg in its [`Territory`], and [`join`] gives the legs their slots.
//!
//! A node is known by its router id, and a domain by its AS number.

mod abstraction;
mod adverts;
mod interior;
mod join;
mod keys;
mod map;
mod scheduling;
mod span;
mod territory;
#[cfg(test)]
mod tests;
mod tree;

pub use self::abstraction::{Crossing, Outline};
pub use self::interior::{Fibre, Interior, Passage};
pub use self::join::{Joined, Joint, Piece, join, narrowest};
pub use self::keys::{conceal, reveal, sketch};
pub use self::map::{Course, Detours, End, Map, Reach, Stage};
pub use self::scheduling::Candidate;
pub use self::span::{Gauge, Span};
pub use self::territory::Territory;
pub(crate) use self::{
    join::{signals, slots_in},
    tree::Tree,
};
