//! The results, as a table, JSON, CSV or plots.

use etalon_api::Word;
use etalon_studies::Estimate;
use etalon_studies::inter_domain::{Map, Run, Tally};
use etalon_studies::plot::{self, Curve};
use serde::Serialize;

use crate::commands::simulate::Outfile;
use crate::commands::simulate::sweep::{Files, interval, percent};
use crate::output::Page;

#[derive(Serialize)]
pub(super) struct Report {
    runs: Vec<Point>,
}

/// One strategy at one load, over all seeds. Each `_low` and `_high` ends a 95 % confidence interval.
#[derive(Serialize)]
pub(super) struct Point {
    variant: &'static str,
    converters: u8,
    max_paths: u8,
    attempts: u8,
    erlang: f64,
    holding_seconds: f64,
    keepalive_seconds: f64,
    advert_interval_seconds: f64,
    first_seed: u64,
    seeds: usize,
    /// Counted for each seed.
    requests: u32,
    blocking: f64,
    blocking_low: Option<f64>,
    blocking_high: Option<f64>,
    messages_per_hour: f64,
    messages_per_hour_low: Option<f64>,
    messages_per_hour_high: Option<f64>,
    state_keepalives_per_hour: f64,
    failed_domain: String,
    convergence_ms: f64,
    convergence_ms_low: Option<f64>,
    convergence_ms_high: Option<f64>,
    failure_messages: f64,
}

impl Point {
    /// `first` is the run of the first tally.
    pub(super) fn new(first: &Run, map: &Map, tallies: &[Tally]) -> Self {
        let each = |value: fn(&Tally) -> f64| Vec::from_iter(tallies.iter().map(value));
        let amount = |value| Estimate::of_amounts(&each(value));
        let (blocking, messages) =
            (Estimate::new(&each(|it| it.blocking)), amount(|it| it.messages));
        let convergence = amount(|it| it.convergence.as_secs_f64() * 1e3);
        let [
            (blocking_low, blocking_high),
            (messages_per_hour_low, messages_per_hour_high),
            (convergence_ms_low, convergence_ms_high),
        ] = [blocking, messages, convergence].map(|it| it.interval.unzip());
        Self {
            variant: first.strategy.variant.word(),
            converters: first.strategy.converters,
            max_paths: first.strategy.paths,
            attempts: first.strategy.attempts,
            erlang: first.erlang,
            holding_seconds: first.holding.as_secs_f64(),
            keepalive_seconds: first.keepalive.as_secs_f64(),
            advert_interval_seconds: first.advert_interval.as_secs_f64(),
            first_seed: first.seed,
            seeds: tallies.len(),
            requests: first.requests,
            blocking: blocking.mean,
            blocking_low,
            blocking_high,
            messages_per_hour: messages.mean,
            messages_per_hour_low,
            messages_per_hour_high,
            state_keepalives_per_hour: amount(|it| it.state_keepalives).mean,
            failed_domain: map.name(first.victim).into(),
            convergence_ms: convergence.mean,
            convergence_ms_low,
            convergence_ms_high,
            failure_messages: amount(|it| it.failure_messages as f64).mean,
        }
    }

    fn name(&self) -> String {
        match self.converters {
            0 => self.variant.into(),
            count => format!("{}, {count} converters", self.variant),
        }
    }

    /// Of blocking, messages and convergence.
    fn estimates(&self) -> [Estimate; 3] {
        [
            (self.blocking, self.blocking_low.zip(self.blocking_high)),
            (self.messages_per_hour, self.messages_per_hour_low.zip(self.messages_per_hour_high)),
            (self.convergence_ms, self.convergence_ms_low.zip(self.convergence_ms_high)),
        ]
        .map(|(mean, interval)| Estimate { mean, interval })
    }
}

impl Report {
    /// A strategy's points stand together, by rising load.
    pub(super) fn new(runs: Vec<Point>) -> Self {
        Self { runs }
    }

    pub(super) fn describe(&self, page: &mut Page) {
        let amount = |Estimate { mean, interval }| match interval {
            Some((_, high)) => format!("{mean:.0} ± {:.0}", high - mean),
            None => format!("{mean:.0}"),
        };
        let row = |point: &Point| {
            let [blocking, messages, convergence] = point.estimates();
            let keepalives = format!("{:.0}", point.state_keepalives_per_hour);
            [
                point.name(),
                point.erlang.to_string(),
                percent(blocking.mean),
                interval(blocking),
                amount(messages),
                keepalives,
                amount(convergence),
            ]
        };
        let titles = [
            "VARIANT",
            "ERLANG",
            "BLOCKED %",
            "95 % INTERVAL",
            "MESSAGES/H",
            "STATE KEEPALIVES/H",
            "CONVERGENCE ms",
        ];
        page.table(titles, self.runs.iter().map(row));
    }

    /// The two `plots` are of messages and of convergence.
    pub(super) fn write(&self, files: Files, plots: [Option<Outfile>; 2]) -> anyhow::Result<()> {
        let curves = |measure: usize| {
            Vec::from_iter(self.runs.chunk_by(|a, b| a.name() == b.name()).map(|points| Curve {
                name: points[0].name(),
                points: points.iter().map(|it| (it.erlang, it.estimates()[measure])).collect(),
            }))
        };
        let failure = format!("A node fails in {}", self.runs[0].failed_domain);
        let words =
            [("Routing between domains", "Messages an hour"), (&failure, "Time to converge (ms)")];
        for (measure, (file, (title, axis))) in (1..).zip(plots.into_iter().zip(words)) {
            let draw = |it: &mut dyn std::io::Write| {
                it.write_all(plot::amounts(title, axis, &curves(measure))?.as_bytes())
            };
            file.map(|file| file.fill(draw)).transpose()?;
        }
        files.fill(&self.runs, words[0].0, &curves(0))
    }
}
