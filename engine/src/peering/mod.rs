//! Routing between domains that have no parent, for the replicas and the study alike.
//!
//! The protocols are those of Marín-Tordera et al., "Multi-domain Optical Routing: Is There Life
//! Beyond Extending BGP?", whose equations are cited by number. A domain sums itself up as its
//! [`Premises`]. With its neighbours' routes those give an [`Outlook`], which ranks the ways to a
//! destination. Its [`Agent`] turns the best into routes of its own. A lightpath follows one, and
//! each domain makes a [`Draft`] of its own part.

mod agent;
mod completion;
mod decision;
mod describe;
mod draft;
mod exports;
mod light;
mod premises;
mod survey;
#[cfg(test)]
mod tests;

pub use self::agent::Agent;
pub use self::decision::{Candidate, Outlook, Policy, Rib, Terms};
pub use self::draft::{Arrival, Draft, Trip};
pub use self::light::{Light, Tuning};
pub use self::premises::{Border, Bundle, Layout, Node, Premises};
