//! Arguments that several commands take.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use etalon_api::v1::{
    Abstraction, Demand, Disjointness, NodePair, PeeringVariant, Routing, Scheduler,
};
use etalon_api::{Rate, Word};
use etalon_runtime::files;

pub(super) const DISJOINTNESS: &[Disjointness] =
    &[Disjointness::Link, Disjointness::Node, Disjointness::Srlg, Disjointness::NodeSrlg];

pub(super) const ABSTRACTIONS: &[Abstraction] = &[
    Abstraction::FullMesh,
    Abstraction::StarAvg,
    Abstraction::StarMax,
    Abstraction::StarBinary,
    Abstraction::SingleNode,
];
pub(super) const ROUTINGS: &[Routing] = &[Routing::Av, Routing::AvL, Routing::Sp];
pub(super) const SCHEDULERS: &[Scheduler] =
    &[Scheduler::Adaptive, Scheduler::Closest, Scheduler::LMin, Scheduler::LMax, Scheduler::Random];

pub(super) const VARIANTS: &[PeeringVariant] =
    &[PeeringVariant::Obgp, PeeringVariant::Pvp1, PeeringVariant::Pvp2, PeeringVariant::Pvp2Wc];

#[derive(clap::Args)]
pub(super) struct Ends {
    /// The node where it starts: a name, in any letter case, or a router id
    #[arg(long, value_name = "NODE")]
    pub(super) from: String,
    /// The node where it ends
    #[arg(long, value_name = "NODE")]
    pub(super) to: String,
}

#[derive(clap::Args)]
#[group(multiple = false)]
pub(super) struct Size {
    /// The rate to carry, as in 100G; a lightpath takes sub-carriers for it, a packet LSP reserves it
    #[arg(long)]
    pub(super) rate: Option<Rate>,
    /// A bare media channel of M x 12.5 GHz, with no transceivers and no limit on reach
    #[arg(long, value_name = "M", value_parser = clap::value_parser!(u32).range(1..))]
    width: Option<u32>,
}

impl Size {
    pub(super) fn demand(&self) -> Option<Demand> {
        self.rate.map(Demand::rate).or(self.width.map(Demand::width))
    }
}

/// The values of a flag that takes two nodes at a time.
pub(super) fn pairs(names: &[String]) -> Vec<NodePair> {
    names.as_chunks().0.iter().cloned().map(|[a, b]| NodePair { a, b }).collect()
}

/// Reads the word for one of `values`.
pub(super) fn one_of<T: Word + Copy + Send + Sync + 'static>(
    values: &'static [T],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(values.iter().map(|value| value.word()))
        .map(|word| values.iter().copied().find(|value| value.word() == word).unwrap_or_default())
}

/// The full path of a text file, for a member's settings.
pub(crate) fn file(text: &str) -> Result<PathBuf, String> {
    files::read_text(text.as_ref()).map_err(|error| format!("{error:#}"))?;
    std::path::absolute(text).map_err(|error| error.to_string())
}

/// The same for one that has to be private.
pub(crate) fn secret_file(text: &str) -> Result<PathBuf, String> {
    files::read_secret(text.as_ref()).map_err(|error| format!("{error:#}")).and_then(|_| file(text))
}

/// Reads a time such as `250ms`, from `least` to `most`.
pub(crate) fn duration_within(
    least: &'static str,
    most: &'static str,
) -> impl Fn(&str) -> Result<Duration, String> + Clone {
    move |text| {
        let parse = |text| humantime::parse_duration(text).map_err(|error| error.to_string());
        let (time, allowed) = (parse(text)?, parse(least)?..=parse(most)?);
        if allowed.contains(&time) { Ok(time) } else { Err(format!("give {least} to {most}")) }
    }
}
