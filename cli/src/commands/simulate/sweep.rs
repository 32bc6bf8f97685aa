//! What all studies share: their seeds, and the files for their results.

use std::path::PathBuf;

use clap::value_parser;
use etalon_studies::Estimate;
use etalon_studies::plot::{self, Curve};
use serde::Serialize;

use super::Outfile;
use crate::output::units;

pub(super) const MOST_REQUESTS: i64 = 1_000_000_000;

#[derive(clap::Args)]
pub(super) struct Sweep {
    /// The first run's seed
    #[arg(long, default_value = "1")]
    seed: u64,
    /// How many runs to make for each result; two or more give a confidence interval
    #[arg(long, value_name = "N", default_value = "1")]
    #[arg(value_parser = value_parser!(u16).range(1..=1000))]
    seeds: u16,
    /// Write the results as CSV
    #[arg(long, value_name = "OUT.csv")]
    pub(super) csv: Option<PathBuf>,
    /// Draw blocking against load, as SVG
    #[arg(long, value_name = "OUT.svg")]
    pub(super) plot: Option<PathBuf>,
}

pub(super) struct Files {
    csv: Option<Outfile>,
    plot: Option<Outfile>,
}

impl Sweep {
    pub(super) fn seeds(&self) -> impl ExactSizeIterator<Item = u64> {
        (0..self.seeds).map(|it| self.seed.wrapping_add(it.into()))
    }

    pub(super) fn create_files(&self) -> anyhow::Result<Files> {
        let create = |path: &Option<PathBuf>| path.as_deref().map(Outfile::create).transpose();
        Ok(Files { csv: create(&self.csv)?, plot: create(&self.plot)? })
    }
}

impl Files {
    pub(super) fn fill(
        self,
        rows: &[impl Serialize],
        title: &str,
        curves: &[Curve],
    ) -> anyhow::Result<()> {
        if let Some(file) = self.csv {
            file.fill(|writer| {
                let mut table = csv::Writer::from_writer(writer);
                rows.iter().try_for_each(|row| table.serialize(row))?;
                table.flush()
            })?;
        }
        if let Some(file) = self.plot {
            file.fill(|it| it.write_all(plot::blocking(title, curves)?.as_bytes()))?;
        }
        Ok(())
    }
}

pub(super) fn percent(share: f64) -> String {
    format!("{:.3}", 100.0 * share)
}

pub(super) fn interval(estimate: Estimate) -> String {
    let ends = |(low, high)| format!("{} to {}", percent(low), percent(high));
    units::optional(estimate.interval.map(ends))
}
