//! The life of a daemon's process: arguments, settings, logs, signals and exit status.

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use clap::{Args, FromArgMatches};
use serde::{Deserialize, Serialize};
use tokio::signal::unix::{SignalKind, signal};

use crate::settings::{self, Settings};

/// Cancelled when the process should stop.
pub type Shutdown = tokio_util::sync::CancellationToken;

/// The command line of every daemon.
#[derive(Clone, Debug, Args)]
pub struct Arguments {
    /// The settings file, in TOML
    pub settings: PathBuf,
    /// Stop when standard input closes, so as not to outlive a supervisor that holds it open
    #[arg(long)]
    pub supervised: bool,
    /// Only check the settings file and tell which of its files are missing, and start nothing
    #[arg(long)]
    pub check: bool,
}

/// What a daemon says of itself.
pub struct Help {
    /// The name of its executable.
    pub program: &'static str,
    /// One line, with no full stop.
    pub about: &'static str,
    /// The least settings that it runs with.
    pub example: &'static str,
}

impl Help {
    /// The daemon's command line.
    pub fn command(&self) -> clap::Command {
        let example = String::from_iter(self.example.lines().map(|line| format!("  {line}\n")));
        Arguments::augment_args(clap::Command::new(self.program))
            .version(env!("CARGO_PKG_VERSION"))
            .about(self.about)
            .after_help(format!(
                "Example settings (relative paths start at the file's folder):\n\n{example}\n\
                 Logs go to standard error; ETALON_LOG filters them, as in ETALON_LOG=debug."
            ))
    }

    /// This process's arguments. If they are wrong or ask for help, it exits.
    pub fn arguments(&self) -> Arguments {
        Arguments::from_arg_matches(&self.command().get_matches()).unwrap_or_else(|it| it.exit())
    }
}

/// Where a replica listens. One that was given port 0 writes this to its `addresses_file`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ReplicaAddresses {
    /// Its gRPC API.
    pub api: SocketAddr,
    /// Where reflectors dial PCEP.
    pub pcep: SocketAddr,
    /// Where reflectors dial BGP-LS.
    pub bgp_ls: SocketAddr,
    /// Its Prometheus metrics.
    pub metrics: Option<SocketAddr>,
}

/// Loads the settings and runs `daemon` on one thread until it returns.
pub fn run<S: Settings>(
    arguments: &Arguments,
    daemon: impl AsyncFnOnce(S, Shutdown) -> anyhow::Result<()>,
) -> ExitCode {
    let run = || {
        let mut settings: S = settings::load(&arguments.settings)?;
        if arguments.check {
            // Some are made at the first start, and settings may be checked on another machine.
            for absent in settings.paths().into_iter().filter(|it| !it.exists()) {
                eprintln!("note: there is no {} yet", absent.display());
            }
            return Ok(());
        }
        crate::telemetry::start_logs()?;
        if let Err(error) = crate::descriptors::allow_all() {
            tracing::warn!(%error, "cannot raise the limit on open files");
        }
        tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
            let shutdown = on_signals()?;
            if arguments.supervised {
                cancel_when_stdin_closes(shutdown.clone());
            }
            daemon(settings, shutdown).await
        })
    };
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            match crate::telemetry::are_logs_json() {
                true => tracing::error!("{error:#}"),
                false => eprintln!("error: {error:#}"),
            }
            ExitCode::FAILURE
        }
    }
}

/// A token that SIGINT and SIGTERM cancel.
pub fn on_signals() -> io::Result<Shutdown> {
    let shutdown = Shutdown::new();
    for kind in [SignalKind::interrupt(), SignalKind::terminate()] {
        let (mut signal, shutdown) = (signal(kind)?, shutdown.clone());
        tokio::spawn(async move {
            signal.recv().await;
            shutdown.cancel();
        });
    }
    Ok(shutdown)
}

/// Waits for a core's next deadline, or for ever if it has none.
pub async fn sleep_until(deadline: Option<Instant>) {
    match deadline {
        Some(deadline) => tokio::time::sleep_until(deadline.into()).await,
        None => std::future::pending().await,
    }
}

fn cancel_when_stdin_closes(shutdown: Shutdown) {
    // Not tokio's stdin, whose pending read would hold up the runtime's shutdown.
    std::thread::spawn(move || {
        let _closed = io::copy(&mut io::stdin(), &mut io::sink());
        shutdown.cancel();
    });
}
