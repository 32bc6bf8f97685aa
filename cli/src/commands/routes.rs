//! `etalon routes`

use etalon_api::Word;
use etalon_api::v1::{ListRoutesRequest, ListRoutesResponse, Neighbour, Route};

use crate::connection::Connection;
use crate::output::{Output, Page, units};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Judge and rank the routes from this node of ours [default: each from its own exit]
    #[arg(long, value_name = "NODE")]
    from: Option<String>,
    /// Only the routes to this node, as in Malaga or south/Malaga
    #[arg(long, value_name = "NODE")]
    to: Option<String>,
}

pub(crate) async fn run(
    Arguments { from, to }: Arguments,
    connection: &Connection,
    output: Output,
) -> anyhow::Result<()> {
    let (source, destination) = (from.unwrap_or_default(), to.unwrap_or_default());
    let request = ListRoutesRequest { source, destination, ..Default::default() };
    output.print(&connection.client()?.routes(request).await?, describe)
}

fn describe(page: &mut Page, listing: &ListRoutesResponse) {
    let neighbour = |it: &Neighbour| {
        let counts = [it.local_pref.into(), it.routes.into(), it.damped.into(), it.loops]
            .map(|it: u64| it.to_string());
        let [preference, routes, damped, loops] = counts;
        let (relation, state) = (it.relation().word().into(), it.state().word().into());
        [
            it.name.clone(),
            it.asn.to_string(),
            relation,
            preference,
            state,
            routes,
            damped,
            loops,
            units::text(&it.problem),
        ]
    };
    let route = |it: &Route| {
        [
            format!("{}/{}", it.domain, it.destination),
            it.neighbour.clone(),
            it.as_path.iter().map(u32::to_string).collect::<Vec<_>>().join(" "),
            format!("{} > {}", it.exit, it.entry),
            it.free_slice_count.to_string(),
            it.enaw.to_string(),
            units::optional(it.cost.map(|cost| format!("{cost:.2}"))),
            units::list(it.budgets.iter().map(|budget| &budget.mode)),
        ]
    };
    page.line(format_args!("{} routes by {}.", listing.domain, listing.variant().word()));
    let titles = [
        "NEIGHBOUR",
        "AS",
        "RELATION",
        "PREFERENCE",
        "STATE",
        "ROUTES",
        "DAMPED",
        "LOOPS",
        "PROBLEM",
    ];
    page.table(titles, listing.neighbours.iter().map(neighbour));
    if listing.routes.is_empty() {
        page.gap();
        return page.line("No routes.");
    }
    let titles = [
        "DESTINATION",
        "NEIGHBOUR",
        "AS PATH",
        "BORDER",
        "FREE SLICES",
        "ENAW",
        "COST",
        "TRANSPARENT IN",
    ];
    page.table(titles, listing.routes.iter().map(route));
}
