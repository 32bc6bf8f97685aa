//! `etalon path`

use std::path::PathBuf;

use etalon_api::v1::{ComputePathRequest, ComputePathResponse, Disjointness, Path};

use super::values::{DISJOINTNESS, one_of};
use super::wish::Wish;
use crate::connection::Connection;
use crate::output::{Output, Page, units};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Compute on the empty network in this topology file or OSPF capture, with no cluster
    #[arg(long)]
    file: Option<PathBuf>,
    /// The equipment file of a GNPy topology
    #[arg(long, value_name = "FILE", requires = "file")]
    equipment: Option<PathBuf>,
    /// Compute two paths that share no link, and no node or SRLG as named
    #[arg(long, value_name = "KIND", value_parser = one_of(DISJOINTNESS))]
    disjoint: Option<Disjointness>,
    #[command(flatten)]
    wish: Wish,
}

pub(crate) async fn run(
    Arguments { wish, file, equipment, disjoint }: Arguments,
    connection: &Connection,
    output: Output,
) -> anyhow::Result<()> {
    let request =
        ComputePathRequest { disjoint: disjoint.unwrap_or_default().into(), ..wish.into() };
    let answer = match file {
        Some(file) => super::read_offline(&file, equipment.as_deref())?.compute(&request)?,
        None => {
            let client = connection.client()?;
            client.call(request, |mut pce, it| async move { pce.compute_path(it).await }).await?
        }
    };
    output.print(&answer, describe)
}

fn describe(page: &mut Page, answer: &ComputePathResponse) {
    for path in &answer.paths {
        page.gap();
        let km = Some(path.km).filter(|&km| km > 0.0 || path.n.is_some());
        page.rows(
            units::placement(&path.route, km, (path.n, path.m), &path.transceivers)
                .into_iter()
                .chain(units::optics(&path.sections, path.gsnr_db))
                .chain(packet_rows(path)),
        );
    }
}

fn packet_rows(path: &Path) -> impl Iterator<Item = [String; 2]> {
    let rows = [
        ("Segments", (!path.sids.is_empty()).then(|| units::list(&path.sids))),
        ("TE metric", path.te_metric.map(|it| it.to_string())),
        ("IGP metric", path.igp_metric.map(|it| it.to_string())),
        ("Delay", path.delay_us.map(|us| format!("{} ms", us as f64 / 1e3))),
    ];
    rows.into_iter().filter_map(|(title, value)| Some([title.to_owned(), value?]))
}
