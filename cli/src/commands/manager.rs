//! `etalon manager`

use std::path::PathBuf;

use etalon_api::v1::{Backup, GetBackupRequest};
use etalon_runtime::files;
use serde_json::json;

use crate::connection::Connection;
use crate::output::Output;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Write all that the managers store to a file
    Backup {
        /// It is replaced if it exists
        file: PathBuf,
    },
    /// Have the managers want what a backup wanted, whichever kind of store it came from
    Restore {
        /// As `backup` wrote it
        file: PathBuf,
    },
}

pub(crate) async fn run(
    command: Command,
    connection: &Connection,
    output: Output,
) -> anyhow::Result<()> {
    let client = connection.client()?;
    let (done, file) = match command {
        Command::Backup { file } => {
            let backup = client.ask_leader(async |mut it| it.get_backup(GetBackupRequest {}).await);
            files::replace(&file, (backup.await?.state + "\n").as_bytes())?;
            ("Backed up to", file)
        }
        Command::Restore { file } => {
            let state = files::read_text(&file)?;
            let backup = || Backup { state: state.clone() };
            client.ask_leader(async |mut it| it.restore_backup(backup()).await).await?;
            ("Restored from", file)
        }
    };
    output.print(&json!({}), |page, _| page.line(format_args!("{done} {}.", file.display())))
}
