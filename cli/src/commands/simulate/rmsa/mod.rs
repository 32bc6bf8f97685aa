//! `etalon simulate rmsa`

mod report;
mod trace;

use std::path::PathBuf;

use anyhow::Context;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::error::ErrorKind;
use clap::value_parser;
use etalon_engine::rsa::{Measure, Policy};
use etalon_studies::in_parallel;
use etalon_studies::rmsa::{Run, Setting, Study, Tally};

use self::report::{Point, Report};
use super::loads::Loads;
use super::sweep::{MOST_REQUESTS, Sweep};
use super::{Outfile, progress, protect_input};
use crate::commands::read_network;
use crate::output::{self, Output};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The topology file, of which only the nodes, links and lengths are used
    #[arg(long)]
    file: PathBuf,
    /// The spectrum, modulations and traffic
    #[arg(long, value_enum, default_value = "deeprmsa", ignore_case = true)]
    setting: Benchmark,
    /// Slots on each fibre, in place of the setting's
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=4096))]
    slots: Option<u16>,
    /// Let each request take its slots in both directions
    #[arg(long)]
    bidirectional: bool,
    /// The nominal load: 250, a list as in 200,250, or a range and its step as in 200:300:25
    #[arg(long, value_name = "LOADS")]
    erlang: Loads,
    /// How to choose routes and slots; several are compared on the same requests
    #[arg(long, value_delimiter = ',')]
    #[arg(value_parser = policies(), ignore_case = true, default_values_t = [Policy::default()])]
    policy: Vec<Policy>,
    /// How many routes first, last and best fit try before they block
    #[arg(long, value_name = "K", default_value = "5")]
    #[arg(value_parser = value_parser!(u16).range(1..=1000))]
    candidates: u16,
    /// What they rank routes by
    #[arg(long, value_enum, default_value = "km", ignore_case = true)]
    order: Order,
    /// How many requests to count in each run
    #[arg(long, value_name = "N", default_value = "10000")]
    #[arg(value_parser = value_parser!(u32).range(1..=MOST_REQUESTS))]
    requests: u32,
    /// How many to offer before those
    #[arg(long, value_name = "N", default_value = "3000")]
    #[arg(value_parser = value_parser!(u32).range(..=MOST_REQUESTS))]
    warmup: u32,
    #[command(flatten)]
    sweep: Sweep,
    /// Write a line of JSON for each request of a single run
    #[arg(long, value_name = "OUT")]
    trace: Option<PathBuf>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Benchmark {
    /// 100 slots of 12.5 GHz, four modulations, and one-way requests of 25 to 100 Gb/s
    Deeprmsa,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum, serde::Serialize)]
#[serde(rename_all = "lowercase")]
enum Order {
    Km,
    Hops,
}

fn policies() -> impl TypedValueParser<Value = Policy> {
    PossibleValuesParser::new(Policy::ALL.map(Policy::name))
        .try_map(|name| name.to_lowercase().parse::<Policy>())
}

impl Arguments {
    fn setting(&self) -> Setting {
        let mut setting = match self.setting {
            Benchmark::Deeprmsa => Setting::DEEPRMSA,
        };
        setting.slots = self.slots.unwrap_or(setting.slots);
        setting.is_bidirectional |= self.bidirectional;
        setting
    }

    /// By policy, then load, then seed.
    fn runs(&self) -> Vec<Run> {
        let candidates = self.candidates.into();
        let order = if self.order == Order::Km { Measure::Km } else { Measure::Hops };
        let mut runs = Vec::new();
        for policy in Policy::ALL.into_iter().filter(|it| self.policy.contains(it)) {
            for &erlang in &self.erlang.0 {
                runs.extend(self.sweep.seeds().map(|seed| Run {
                    policy,
                    candidates,
                    order,
                    erlang,
                    seed,
                }));
            }
        }
        runs
    }
}

pub(super) fn run(arguments: &Arguments, output: Output) -> anyhow::Result<()> {
    let Arguments { file, warmup, requests, sweep, .. } = arguments;
    let runs = arguments.runs();
    if arguments.trace.is_some() && runs.len() > 1 {
        let reason = "--trace records a single run: give one policy, one load and one seed\n";
        clap::Error::raw(ErrorKind::ArgumentConflict, reason).exit();
    }
    let network = read_network(file, None)?;
    protect_input(file, [&sweep.csv, &sweep.plot, &arguments.trace])?;
    let study = Study::new(&network, arguments.setting()).context(file.display().to_string())?;
    let files = sweep.create_files()?;
    let settled = runs.iter().map(Run::settles_after).fold(0.0, f64::max).ceil();
    if settled > f64::from(*warmup) {
        output::message(format_args!(
            "note: the network is still filling when counting starts; give --warmup {settled} or more"
        ));
    }

    let (warmup, total) = (*warmup as usize, (warmup + requests) as usize);
    let bar = progress(runs.len() as u64 * total as u64)?;
    let outcomes = |run: &Run| study.run(*run).take(total).inspect(|_| bar.inc(1));
    let tallies: Vec<Tally> = match arguments.trace.as_deref().map(Outfile::create).transpose()? {
        Some(file) => vec![file.fill(|it| trace::write(it, &network, outcomes(&runs[0]), warmup))?],
        None => in_parallel(&runs, |run| outcomes(run).skip(warmup).collect()),
    };
    drop(bar);

    let seeds = sweep.seeds().len();
    let point =
        |(runs, tallies): (&[Run], _)| Point::new(&runs[0], arguments.order, *requests, tallies);
    let report = Report::new(runs.chunks(seeds).zip(tallies.chunks(seeds)).map(point).collect());
    report.write(files, &file.file_stem().unwrap_or_default().to_string_lossy())?;
    output.print(&report, |page, report| report.describe(page))
}
