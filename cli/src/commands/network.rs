//! `etalon network`

use std::time::Duration;

use etalon_api::v1::{
    EmulatorStatus, FibreRequest, FibreResponse, GetEmulatorStatusRequest, ListNetworkLspsRequest,
    RestartHeadEndRequest, SetForeignSlotRequest,
};

use super::lsp;
use super::values::duration_within;
use crate::connection::Connection;
use crate::output::{Output, Page, units};

const EMULATOR: &str = "the emulated network";

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// List the LSPs in the network's own record
    Lsps,
    /// Cut every fibre between two nodes
    Cut(Fibre),
    /// Mend every fibre between two nodes
    Mend(Fibre),
    /// Show the network's size and what its signalling has done
    Status,
    /// Take a slot between two nodes for someone else: it shows only in the adverts
    Occupy(Slot),
    /// Free what `occupy` took in a slot
    Vacate(Slot),
    /// Restart a node's control plane: its sessions end, and its lightpaths stay lit
    Restart {
        /// The node
        node: String,
        /// How long it stays away
        #[arg(long, value_name = "TIME", default_value = "1s")]
        #[arg(value_parser = duration_within("0s", "24h"))]
        downtime: Duration,
    },
}

#[derive(clap::Args)]
pub(crate) struct Fibre {
    /// The node at one end
    a: String,
    /// The node at the other end
    b: String,
}

#[derive(clap::Args)]
pub(crate) struct Slot {
    #[command(flatten)]
    fibre: Fibre,
    /// The slot's centre is 193.1 THz + N x 6.25 GHz
    #[arg(long, allow_negative_numbers = true)]
    n: i32,
    /// The slot's width is M x 12.5 GHz
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..))]
    m: u32,
}

impl Fibre {
    fn request(&self) -> FibreRequest {
        FibreRequest { a: self.a.clone(), b: self.b.clone() }
    }

    fn describe(&self, page: &mut Page, done: &str, effect: &str, answer: &FibreResponse) {
        let (Self { a, b }, lsps) = (self, units::count(answer.lsps.len(), "LSP"));
        page.line(format_args!("{done} the fibre between {a} and {b}; {lsps} {effect}."));
        answer.lsps.iter().for_each(|name| page.line(format_args!("  {name}")));
    }
}

pub(crate) async fn run(
    command: Command,
    connection: &Connection,
    output: Output,
) -> anyhow::Result<()> {
    let mut emulator = connection.client()?.emulator()?;
    match &command {
        Command::Lsps => {
            let call = emulator.list_network_lsps(ListNetworkLspsRequest {});
            output.print(&*connection.ask(EMULATOR, call).await?.lsps, lsp::view::table)
        }
        Command::Cut(fibre) => {
            let answer = connection.ask(EMULATOR, emulator.cut_fibre(fibre.request())).await?;
            output.print(&answer, |page, answer| fibre.describe(page, "Cut", "went down", answer))
        }
        Command::Mend(fibre) => {
            let answer = connection.ask(EMULATOR, emulator.mend_fibre(fibre.request())).await?;
            output.print(&answer, |page, answer| fibre.describe(page, "Mended", "came up", answer))
        }
        Command::Restart { node, downtime } => {
            let downtime_seconds = downtime.as_secs_f64();
            let request = RestartHeadEndRequest { node: node.clone(), downtime_seconds };
            let answer = connection.ask(EMULATOR, emulator.restart_head_end(request)).await?;
            output.print(&answer, |page, _| page.line(format_args!("Restarting {node}.")))
        }
        Command::Status => {
            let call = emulator.get_emulator_status(GetEmulatorStatusRequest {});
            output.print(&connection.ask(EMULATOR, call).await?, describe_status)
        }
        Command::Occupy(Slot { fibre, n, m }) | Command::Vacate(Slot { fibre, n, m }) => {
            let taken = matches!(command, Command::Occupy(_));
            let request =
                SetForeignSlotRequest { fibre: Some(fibre.request()), n: *n, m: *m, taken };
            let answer = connection.ask(EMULATOR, emulator.set_foreign_slot(request)).await?;
            output.print(&answer, |page, _| {
                let (done, slot) =
                    (if taken { "Occupied" } else { "Vacated" }, units::slot(*n, *m));
                page.line(format_args!("{done} {slot} between {} and {}.", fibre.a, fibre.b));
            })
        }
    }
}

fn describe_status(page: &mut Page, status: &EmulatorStatus) {
    let figures = [
        ("Nodes", status.nodes.into()),
        ("Fibre pairs", status.links.into()),
        ("PCEP sessions", status.sessions.into()),
        ("Set-ups signalled", status.signalled),
        ("Set-ups refused", status.refused),
        ("LSAs originated", status.adverts),
    ];
    page.rows(figures.map(|(title, figure)| [title.into(), figure.to_string()]));
}
