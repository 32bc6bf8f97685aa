//! `etalon daemon` and `etalon boot`

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, anyhow};
use clap::ValueEnum;
use etalon_runtime::user_data::UserData;

use crate::output;

#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Arguments {
    /// Which member to be
    kind: Kind,
    #[command(flatten)]
    daemon: etalon_runtime::daemon::Arguments,
}

#[derive(clap::Args)]
pub(crate) struct Boot {
    /// As on a config drive, at openstack/latest/user_data
    user_data: PathBuf,
    /// Where to put the files in it
    #[arg(long)]
    dir: PathBuf,
    /// Only unpack and check the settings, and start nothing
    #[arg(long)]
    check: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Kind {
    /// Stands between the network and the replicas, and admits their claims
    Reflector,
    /// Computes paths and serves the API
    Replica,
    /// Keeps the wanted replicas running
    #[value(alias = "manager")]
    ReplicaManager,
    /// Plays a flexi-grid network
    Emulator,
}

pub(crate) fn run(Arguments { kind, daemon }: &Arguments) -> ExitCode {
    match kind {
        Kind::Reflector => etalon_reflector::run(daemon),
        Kind::Replica => etalon_replica::run(daemon),
        Kind::ReplicaManager => etalon_replica_manager::run(daemon),
        Kind::Emulator => etalon_emulator::run(daemon),
    }
}

pub(crate) fn boot(Boot { user_data, dir, check }: Boot) -> ExitCode {
    let unpack = || {
        let data = UserData::unpack(&etalon_runtime::files::read(&user_data)?)?;
        let kind = Kind::from_str(&data.role, false)
            .map_err(|_| anyhow!("there is no role {:?}", data.role))?;
        let daemon = etalon_runtime::daemon::Arguments {
            settings: data.install(&dir)?,
            supervised: false,
            check,
        };
        anyhow::Ok(Arguments { kind, daemon })
    };
    match unpack().with_context(|| format!("cannot use the user data {}", user_data.display())) {
        Ok(arguments) => run(&arguments),
        Err(error) => output::fail(&error),
    }
}
