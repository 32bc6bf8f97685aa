//! `etalon simulate`

mod anycast;
mod inter_domain;
mod loads;
mod rmsa;
mod sweep;

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::output::Output;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    study: Study,
}

#[derive(clap::Subcommand)]
enum Study {
    /// Routing, modulation and spectrum assignment on one network
    Rmsa(rmsa::Arguments),
    /// Servers at any site and a wavelength to there, on a generated network of nine domains
    Anycast(anycast::Arguments),
    /// Lightpaths between domains that have no parent, and exchange routes by OBGP or a PVP
    InterDomain(inter_domain::Arguments),
}

pub(crate) fn run(arguments: Arguments, output: Output) -> anyhow::Result<()> {
    match arguments.study {
        Study::Rmsa(arguments) => rmsa::run(&arguments, output),
        Study::Anycast(arguments) => anycast::run(&arguments, output),
        Study::InterDomain(arguments) => inter_domain::run(&arguments, output),
    }
}

/// Shows on standard error, if that is a terminal.
fn progress(requests: u64) -> anyhow::Result<ProgressBar> {
    let style =
        ProgressStyle::with_template("{wide_bar} {human_pos}/{human_len} requests, {eta} left")?;
    Ok(ProgressBar::new(requests).with_style(style).with_finish(ProgressFinish::AndClear))
}

fn protect_input<'a>(
    file: &Path,
    outputs: impl IntoIterator<Item = &'a Option<PathBuf>>,
) -> anyhow::Result<()> {
    let input = file.canonicalize()?;
    let is_safe =
        outputs.into_iter().flatten().flat_map(|it| it.canonicalize()).all(|it| it != input);
    anyhow::ensure!(is_safe, "the results would overwrite {}", file.display());
    Ok(())
}

/// A file for results. It is made before the work, so that a wrong path costs no time.
struct Outfile {
    path: PathBuf,
    writer: BufWriter<File>,
}

impl Outfile {
    fn create(path: &Path) -> anyhow::Result<Self> {
        let file =
            File::create(path).with_context(|| format!("cannot write {}", path.display()))?;
        Ok(Self { path: path.to_owned(), writer: BufWriter::new(file) })
    }

    fn fill<T>(mut self, write: impl FnOnce(&mut dyn Write) -> io::Result<T>) -> anyhow::Result<T> {
        let result = write(&mut self.writer).and_then(|it| self.writer.flush().map(|()| it));
        result.with_context(|| format!("cannot write {}", self.path.display()))
    }
}
