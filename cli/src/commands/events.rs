//! `etalon events`

use std::time::Duration;

use etalon_api::v1::{Event, ListEventsRequest};
use etalon_runtime::client::Client;
use tonic::{Code, Status};

use crate::connection::Connection;
use crate::output::Output;

const PAUSE: Duration = Duration::from_millis(500);

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Go on printing new ones, with --json each on a line of its own
    #[arg(long)]
    follow: bool,
}

pub(crate) async fn run(
    Arguments { follow }: Arguments,
    connection: &Connection,
    output: Output,
) -> anyhow::Result<()> {
    let client = connection.client()?;
    let (mut events, mut last) = (after(&client, 0).await?, 0);
    if !follow {
        return output.print(&events, |page, all| all.iter().for_each(|it| page.line(line(it))));
    }
    loop {
        for event in events {
            last = event.number;
            output.print(&event, |page, it| page.line(line(it)))?;
        }
        tokio::time::sleep(PAUSE).await;
        events = match after(&client, last).await {
            Err(why) if matches!(why.code(), Code::Unavailable | Code::DeadlineExceeded) => {
                Vec::new()
            }
            events => events?,
        };
    }
}

pub(super) async fn after(client: &Client, after: u64) -> Result<Vec<Event>, Status> {
    let call = client.ask_leader(async |mut it| it.list_events(ListEventsRequest { after }).await);
    Ok(call.await?.events)
}

pub(super) fn line(Event { time, kind, subject, message, seconds, .. }: &Event) -> String {
    let took = seconds.map(|it| format!(", in {:.1} ms", 1e3 * it)).unwrap_or_default();
    format!("{time}  {subject:<22} {kind:<15} {message}{took}")
}
