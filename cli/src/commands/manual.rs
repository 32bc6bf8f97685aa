//! `etalon manual` and `etalon completions`

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;
use serde_json::json;

use crate::output::Output;
use crate::output::units::count;

const COMMANDS: &str = "1";
const DAEMONS: &str = "8";

#[derive(clap::Args)]
pub(crate) struct Manual {
    /// Gets the folders man1 and man8, as ~/.local/share/man has them
    dir: PathBuf,
}

#[derive(clap::Args)]
pub(crate) struct Completions {
    /// The shell that is to read it
    shell: Shell,
}

pub(crate) fn write(Manual { dir }: Manual, etalon: Command, output: Output) -> anyhow::Result<()> {
    let mut pages = Vec::new();
    let mut etalon = etalon.disable_help_subcommand(true);
    etalon.build();
    write_pages(&etalon, COMMANDS, &dir, &mut pages)?;
    for daemon in [etalon_reflector::HELP, etalon_replica::HELP, etalon_replica_manager::HELP] {
        write_pages(&daemon.command(), DAEMONS, &dir, &mut pages)?;
    }
    output.print(&json!({"pages": pages}), |page, _| {
        page.line(format_args!("Wrote {} into {}.", count(pages.len(), "page"), dir.display()))
    })
}

fn write_pages(
    command: &Command,
    section: &str,
    dir: &Path,
    pages: &mut Vec<String>,
) -> anyhow::Result<()> {
    let name = command.get_display_name().unwrap_or(command.get_name());
    let man = Man::new(command.clone())
        .title(name.to_uppercase())
        .section(section)
        .source(concat!("Etalon ", env!("CARGO_PKG_VERSION")));
    let folder = dir.join(format!("man{section}"));
    let page = fs::create_dir_all(&folder)
        .and_then(|()| man.generate_to(&folder))
        .with_context(|| format!("cannot write into {}", folder.display()))?;
    pages.push(page.display().to_string());
    command.get_subcommands().try_for_each(|it| write_pages(it, section, dir, pages))
}

pub(crate) fn complete(Completions { shell }: Completions, mut etalon: Command) -> io::Result<()> {
    // The generator panics if its writer fails, as a closed pipe does.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut etalon, "etalon", &mut script);
    io::stdout().write_all(&script)
}
