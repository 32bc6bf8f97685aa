//! `etalon head-end`

use std::net::SocketAddr;

use anyhow::{bail, ensure};
use etalon_api::Word;
use etalon_api::v1::pce_client::PceClient;
use etalon_api::v1::{
    ForgetHeadEndRequest, ForgetHeadEndResponse, GetTopologyRequest, HeadEndStatus,
    ListHeadEndsRequest, MemberState,
};
use etalon_runtime::client::Client;
use serde::Serialize;

use crate::connection::Connection;
use crate::output::{self, Output, Page};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// List the head ends, as each reflector knows them
    List,
    /// Drop a head end that is gone for good, so that its LSPs no longer hold anything
    Forget {
        /// Its identity, as in `etalon head-end list`, or the name of its node
        name: String,
    },
}

/// A head end at one reflector.
#[derive(Serialize)]
struct Session {
    reflector: String,
    #[serde(skip)]
    at: SocketAddr,
    #[serde(flatten)]
    head_end: HeadEndStatus,
}

pub(crate) async fn run(
    command: Command,
    connection: &Connection,
    output: Output,
) -> anyhow::Result<()> {
    let client = connection.client()?;
    let mut sessions = list(&client, connection).await?;
    let Command::Forget { name } = command else { return output.print(&*sessions, describe) };

    let name = match sessions.iter().any(|it| it.head_end.name == name) {
        true => name,
        false => id_of_node(&client, &name).await.unwrap_or(name),
    };
    sessions.retain(|it| it.head_end.name == name);
    if let Some(it) = sessions.iter().find(|it| it.head_end.state() != MemberState::Unreachable) {
        bail!("{name:?} is connected to {}", it.reflector);
    }
    for Session { reflector, at, .. } in &sessions {
        let (mut api, name) = (client.reflector(*at)?, name.clone());
        connection.ask(reflector, api.forget_head_end(ForgetHeadEndRequest { name })).await?;
    }
    let answer = ForgetHeadEndResponse { forgotten: !sessions.is_empty() };
    output.print(&answer, |page, answer| match answer.forgotten {
        true => page.line(format_args!("Forgot {name}.")),
        false => page.line(format_args!("There is no head end called {name}.")),
    })
}

async fn id_of_node(client: &Client, name: &str) -> Option<String> {
    let ask = |mut pce: PceClient<_>, it| async move { pce.get_topology(it).await };
    let topology = client.call(GetTopologyRequest::default(), ask).await.ok()?;
    let node = topology.nodes.into_iter().find(|it| it.name.to_lowercase() == name.to_lowercase());
    node.map(|it| it.id)
}

async fn list(client: &Client, connection: &Connection) -> anyhow::Result<Vec<Session>> {
    let (mut sessions, mut absences) = (Vec::new(), Vec::new());
    for &at in &client.settings().reflectors {
        let status = client.reflector_status(at).await;
        if status.state() == MemberState::Unreachable {
            absences.push(format!("cannot reach the reflector at {at}: {}", status.problem));
            continue;
        }
        let mut api = client.reflector(at)?;
        let listed =
            connection.ask(&status.name, api.list_head_ends(ListHeadEndsRequest {})).await?;
        let session = |head_end| Session { reflector: status.name.clone(), at, head_end };
        sessions.extend(listed.head_ends.into_iter().map(session));
    }
    ensure!(absences.len() < client.settings().reflectors.len(), absences.remove(0));
    absences.iter().for_each(|why| output::message(format_args!("warning: {why}")));
    sessions.sort_by(|a, b| a.head_end.name.cmp(&b.head_end.name));
    Ok(sessions)
}

fn describe(page: &mut Page, sessions: &[Session]) {
    if sessions.is_empty() {
        return page.line("No head end has connected.");
    }
    page.table(
        ["HEAD END", "REFLECTOR", "STATE", "LSPS", "DELEGATED", "BFD", "ADDRESS"],
        sessions.iter().map(|Session { reflector, head_end: it, .. }| {
            [
                it.name.clone(),
                reflector.clone(),
                it.state().word().into(),
                it.lsps.to_string(),
                it.delegated.to_string(),
                if it.bfd { "up" } else { "-" }.into(),
                it.address.clone(),
            ]
        }),
    );
}
