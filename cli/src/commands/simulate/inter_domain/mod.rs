//! `etalon simulate inter-domain`

mod report;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, ensure};
use clap::value_parser;
use etalon_api::v1::PeeringVariant;
use etalon_studies::in_parallel;
use etalon_studies::inter_domain::{Map, Run, Strategy};

use self::report::{Point, Report};
use super::loads::Loads;
use super::sweep::{MOST_REQUESTS, Sweep};
use super::{Outfile, progress, protect_input};
use crate::commands::read_network;
use crate::commands::values::{VARIANTS, duration_within, one_of};
use crate::output::Output;

const MOST_CONVERTERS: u8 = 100;
/// Between two requests. Each costs time even when nothing has changed.
const MOST_KEEPALIVES: f64 = 1000.0;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A topology file, each of whose nodes becomes a domain [default: 28 generated ones]
    #[arg(long)]
    file: Option<PathBuf>,
    /// The load of all sources together: 200, a list as in 100,200, or a range and its step
    #[arg(long, value_name = "LOADS", default_value = "100:300:100")]
    erlang: Loads,
    /// The protocols to compare
    #[arg(long, value_delimiter = ',', default_value = "obgp,pvp-1,pvp-2,pvp-2-wc")]
    #[arg(value_parser = one_of(VARIANTS))]
    variant: Vec<PeeringVariant>,
    /// How many each border node has in pvp-2-wc; it takes a list to compare
    #[arg(long, value_name = "N", value_delimiter = ',', default_value = "10")]
    #[arg(value_parser = value_parser!(u8).range(1..=i64::from(MOST_CONVERTERS)))]
    converters: Vec<u8>,
    /// How many paths a domain advertises for one destination
    #[arg(long, value_name = "N", default_value = "1", value_parser = value_parser!(u8).range(1..=8))]
    max_paths: u8,
    /// How many routes a source tries before blocking
    #[arg(long, value_name = "N", default_value = "1", value_parser = value_parser!(u8).range(1..=8))]
    attempts: u8,
    /// The time between two keepalives, which carry the changes in path state
    #[arg(long, value_name = "TIME", default_value = "60s", value_parser = duration_within("1s", "1h"))]
    keepalive: Duration,
    /// The least time between two adverts of changes in a domain's own links
    #[arg(long, value_name = "TIME", default_value = "1s", value_parser = duration_within("0s", "1h"))]
    advert_interval: Duration,
    /// The mean life of a lightpath
    #[arg(long, value_name = "TIME", default_value = "30m")]
    #[arg(value_parser = duration_within("1m", "30d"))]
    holding: Duration,
    /// How many requests to count in each run, once the network has filled
    #[arg(long, value_name = "N", default_value = "3000")]
    #[arg(value_parser = value_parser!(u32).range(1..=MOST_REQUESTS))]
    requests: u32,
    /// The domain in which a node fails at the end [default: Frankfurt, or the best connected]
    #[arg(long, value_name = "DOMAIN")]
    fail: Option<String>,
    /// Picks the generated domains' links. Each run's own seed picks what is within the domains
    #[arg(long, value_name = "SEED", default_value = "1", conflicts_with = "file")]
    network_seed: u64,
    #[command(flatten)]
    sweep: Sweep,
    /// Draw messages against load, as SVG
    #[arg(long, value_name = "OUT.svg")]
    plot_messages: Option<PathBuf>,
    /// Draw the time to converge against load, as SVG
    #[arg(long, value_name = "OUT.svg")]
    plot_convergence: Option<PathBuf>,
}

impl Arguments {
    /// By strategy, then load, then seed.
    fn runs(&self, victim: usize) -> Vec<Run> {
        let (
            &Self {
                keepalive, advert_interval, holding, requests, max_paths: paths, attempts, ..
            },
            mut runs,
        ) = (self, Vec::new());
        for &variant in VARIANTS.iter().filter(|it| self.variant.contains(it)) {
            let is_wanted = |count: &u8| match variant {
                PeeringVariant::Pvp2Wc => self.converters.contains(count),
                _ => *count == 0,
            };
            for converters in (0..=MOST_CONVERTERS).filter(is_wanted) {
                let strategy = Strategy { variant, converters, paths, attempts };
                for &erlang in &self.erlang.0 {
                    runs.extend(self.sweep.seeds().map(|seed| Run {
                        strategy,
                        erlang,
                        holding,
                        keepalive,
                        advert_interval,
                        requests,
                        victim,
                        seed,
                    }));
                }
            }
        }
        runs
    }

    fn map(&self) -> anyhow::Result<Map> {
        let Some(file) = &self.file else { return Ok(Map::generate(self.network_seed)) };
        let network = read_network(file, None)?;
        protect_input(
            file,
            [&self.sweep.csv, &self.sweep.plot, &self.plot_messages, &self.plot_convergence],
        )?;
        Map::new(&network).context(file.display().to_string())
    }
}

pub(super) fn run(arguments: &Arguments, output: Output) -> anyhow::Result<()> {
    let map = arguments.map()?;
    let named =
        |name: &String| map.find(name).with_context(|| format!("no domain is called {name:?}"));
    let victim = arguments.fail.as_ref().map_or(Ok(map.hub()), named)?;
    let keepalives =
        arguments.holding.div_duration_f64(arguments.keepalive) / arguments.erlang.0[0];
    ensure!(
        keepalives <= MOST_KEEPALIVES,
        "that makes over {MOST_KEEPALIVES} keepalives between two requests; give a higher load or a shorter --holding"
    );

    let (runs, files) = (arguments.runs(victim), arguments.sweep.create_files()?);
    let [messages, convergence] = [&arguments.plot_messages, &arguments.plot_convergence]
        .map(|it| it.as_deref().map(Outfile::create).transpose());
    let plots = [messages?, convergence?];
    let bar = progress(runs.iter().map(|it| u64::from(it.warmup() + it.requests)).sum())?;
    let tallies = in_parallel(&runs, |run| run.measure(&map, || bar.inc(1)));
    drop(bar);

    let seeds = arguments.sweep.seeds().len();
    let points = runs
        .chunks(seeds)
        .zip(tallies.chunks(seeds))
        .map(|(runs, it)| Point::new(&runs[0], &map, it));
    let report = Report::new(points.collect());
    report.write(files, plots)?;
    output.print(&report, |page, report| report.describe(page))
}
