//! `etalon domain`

use etalon_api::Word;
use etalon_api::v1::{Domain, ListDomainsRequest};

use crate::connection::Connection;
use crate::output::{Output, Page, units};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// List the parent's children, and what each shows of itself
    List,
}

pub(crate) async fn run(
    Command::List: Command,
    connection: &Connection,
    output: Output,
) -> anyhow::Result<()> {
    let client = connection.client()?;
    let listed =
        client.call(ListDomainsRequest {}, |mut pce, it| async move { pce.list_domains(it).await });
    output.print(&*listed.await?.domains, describe)
}

fn describe(page: &mut Page, domains: &[Domain]) {
    let row = |it: &Domain| {
        [
            it.name.clone(),
            it.asn.to_string(),
            if it.connected { "connected" } else { "away" }.into(),
            units::optional((it.abstraction != 0).then(|| it.abstraction().word())),
            it.segments.to_string(),
            units::list(&it.neighbours),
            units::list(&it.nodes),
        ]
    };
    page.table(
        ["DOMAIN", "AS", "STATE", "ABSTRACTION", "SEGMENTS", "NEIGHBOURS", "SHOWS"],
        domains.iter().map(row),
    );
}
