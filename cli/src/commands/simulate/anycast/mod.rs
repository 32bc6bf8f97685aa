//! `etalon simulate anycast`

mod report;

use anyhow::ensure;
use clap::value_parser;
use etalon_api::v1::{Abstraction, Routing, Scheduler};
use etalon_studies::anycast::{Network, Run, SERVERS, Strategy, Tally};
use etalon_studies::in_parallel;

use self::report::{Point, Report};
use super::loads::Loads;
use super::progress;
use super::sweep::{MOST_REQUESTS, Sweep};
use crate::commands::values::{ABSTRACTIONS, ROUTINGS, SCHEDULERS, one_of};
use crate::output::Output;

const MOST_ATTEMPTS: u8 = 32;
const MOST_RUNS: usize = 1_000_000;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The load of each node: 14, a list as in 12,14, or a range and its step as in 12:16:1
    #[arg(long, value_name = "LOADS", default_value = "12:18:2")]
    erlang: Loads,
    /// How many each request needs; with 1 wavelengths run out first, and with 15 servers do
    #[arg(long, value_name = "N", default_value = "1")]
    #[arg(value_parser = value_parser!(u32).range(1..=i64::from(SERVERS)))]
    servers: u32,
    /// What the domains show to their parent; this and the next three take lists to compare
    #[arg(long, value_delimiter = ',', default_value = "full-mesh")]
    #[arg(value_parser = one_of(ABSTRACTIONS))]
    abstraction: Vec<Abstraction>,
    /// What a link costs: the share of it that is taken, that times its length, or its length
    #[arg(long, value_delimiter = ',', default_value = "av", value_parser = one_of(ROUTINGS))]
    routing: Vec<Routing>,
    /// How to pick a site
    #[arg(long, value_delimiter = ',', default_value = "adaptive", value_parser = one_of(SCHEDULERS))]
    scheduler: Vec<Scheduler>,
    /// How many sites or routes to try before blocking
    #[arg(long, value_name = "N", value_delimiter = ',', default_value = "1")]
    #[arg(value_parser = value_parser!(u8).range(1..=i64::from(MOST_ATTEMPTS)))]
    attempts: Vec<u8>,
    /// How many requests to count in each run, once the network has filled
    #[arg(long, value_name = "N", default_value = "10000")]
    #[arg(value_parser = value_parser!(u32).range(1..=MOST_REQUESTS))]
    requests: u32,
    /// Picks the generated network's lengths, border nodes and sites
    #[arg(long, value_name = "SEED", default_value = "1")]
    network_seed: u64,
    #[command(flatten)]
    sweep: Sweep,
}

impl Arguments {
    /// Each combination once.
    fn strategies(&self) -> Vec<Strategy> {
        let mut all = Vec::new();
        for &abstraction in ABSTRACTIONS.iter().filter(|it| self.abstraction.contains(it)) {
            for &routing in ROUTINGS.iter().filter(|it| self.routing.contains(it)) {
                for &scheduler in SCHEDULERS.iter().filter(|it| self.scheduler.contains(it)) {
                    let attempts = (1..=MOST_ATTEMPTS).filter(|it| self.attempts.contains(it));
                    all.extend(attempts.map(|attempts| Strategy {
                        abstraction,
                        routing,
                        scheduler,
                        attempts,
                    }));
                }
            }
        }
        all
    }

    /// By strategy, then load, then seed.
    fn runs(&self) -> impl Iterator<Item = Run> {
        self.strategies().into_iter().flat_map(move |strategy| {
            self.erlang.0.iter().flat_map(move |&erlang| {
                self.sweep.seeds().map(move |seed| Run {
                    strategy,
                    servers: self.servers,
                    erlang,
                    seed,
                })
            })
        })
    }
}

pub(super) fn run(arguments: &Arguments, output: Output) -> anyhow::Result<()> {
    let runs = Vec::from_iter(arguments.runs().take(MOST_RUNS + 1));
    ensure!(runs.len() <= MOST_RUNS, "that makes over {MOST_RUNS} runs; give fewer loads or seeds");
    let (files, network) =
        (arguments.sweep.create_files()?, Network::generate(arguments.network_seed));

    let total = |run: &Run| run.warmup() + arguments.requests as usize;
    let bar = progress(runs.iter().map(|it| total(it) as u64).sum())?;
    let tallies: Vec<Tally> = in_parallel(&runs, |run| {
        let outcomes = run.outcomes(&network).take(total(run)).inspect(|_| bar.inc(1));
        outcomes.skip(run.warmup()).collect()
    });
    drop(bar);

    let seeds = arguments.sweep.seeds().len();
    let points = runs.chunks(seeds).zip(tallies.chunks(seeds));
    let report =
        Report::new(points.map(|(runs, it)| Point::new(&runs[0], arguments, it)).collect());
    report.write(files)?;
    output.print(&report, |page, report| report.describe(page))
}
