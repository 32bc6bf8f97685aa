//! `etalon audit`

use etalon_api::v1::{AuditEntry, ListAuditRequest};

use crate::connection::Connection;
use crate::output::Output;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// How many of the latest to show
    #[arg(long, value_name = "N", default_value_t = 50)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    limit: u32,
    /// Only this one's: the name in a certificate, or "token:" and a token's name
    #[arg(long, value_name = "NAME")]
    caller: Option<String>,
}

pub(crate) async fn run(
    Arguments { limit: wanted, caller }: Arguments,
    connection: &Connection,
    output: Output,
) -> anyhow::Result<()> {
    let (client, mut entries) = (connection.client()?, Vec::<AuditEntry>::new());
    while let limit @ 1.. = wanted.saturating_sub(entries.len() as u32) {
        let before = entries.last().map_or(0, |it| it.number);
        let wish = ListAuditRequest { before, limit, caller: caller.clone().unwrap_or_default() };
        match client.ask_leader(async |mut it| it.list_audit(wish.clone()).await).await?.entries {
            page if page.is_empty() => break,
            page => entries.extend(page),
        }
    }
    entries.reverse();
    let row = |it: &AuditEntry| {
        [&it.time, &it.caller, &it.address, &it.method, &it.outcome, &it.request].map(String::clone)
    };
    output.print(&entries, |page, all| match all.is_empty() {
        true => page.line("Nothing has been changed."),
        false => page
            .table(["TIME", "CALLER", "FROM", "METHOD", "OUTCOME", "REQUEST"], all.iter().map(row)),
    })
}
