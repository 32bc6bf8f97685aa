//! Traffic simulations that run the product's own engine.
//!
//! A study makes one run for a load and a seed. [`in_parallel`] makes many, an [`Estimate`] sums
//! up the seeds, and [`plot`] draws the estimates against the load.

pub mod anycast;
mod estimate;
pub mod inter_domain;
mod parallel;
pub mod plot;
pub mod rmsa;

pub use estimate::Estimate;
pub use parallel::in_parallel;
