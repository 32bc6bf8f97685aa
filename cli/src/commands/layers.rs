//! `etalon layers`

use etalon_api::v1::{LayerDomain, Layers, LogicalLink};
use etalon_api::{Rate, Word};

use crate::connection::Connection;
use crate::output::{Output, Page, units};

pub(crate) async fn run(connection: &Connection, output: Output) -> anyhow::Result<()> {
    output.print(&connection.client()?.layers().await?, describe)
}

fn describe(page: &mut Page, layers: &Layers) {
    let domain = |it: &LayerDomain| {
        [
            it.name.clone(),
            it.switching.clone(),
            it.abstraction.clone(),
            units::list(&it.switches),
            units::text(&it.problem),
        ]
    };
    page.table(
        ["DOMAIN", "SWITCHING", "ABSTRACTION", "SHOWS", "PROBLEM"],
        layers.domains.iter().map(domain),
    );
    if layers.logical_links.is_empty() {
        return page.line("There are no logical links.");
    }
    let link = |it: &LogicalLink| {
        [
            it.name.clone(),
            it.source.clone(),
            it.destination.clone(),
            it.state().word().into(),
            format!("{} of {}", Rate::from_bps(it.used_bps), Rate::from_bps(it.rate_bps)),
            units::route(&it.route),
            units::list(&it.services),
        ]
    };
    page.table(
        ["LOGICAL LINK", "FROM", "TO", "STATE", "USED", "LIGHTPATH", "SERVICES"],
        layers.logical_links.iter().map(link),
    );
}
