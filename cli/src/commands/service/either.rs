//! The commands that take both kinds of service. A name means the packet service first.

use anyhow::ensure;
use etalon_api::v1::{DeleteServiceRequest, DeleteServiceResponse, GetServiceRequest};
use etalon_runtime::client::{Client, request_id};
use serde_json::{Value, json};
use tonic::{Code, Status};

use super::{packet, view};
use crate::output::Output;

/// `None` if this cluster has no services of the kind that was asked for.
fn if_offered<T>(answer: Result<T, Status>) -> Result<Option<T>, Status> {
    answer
        .map(Some)
        .or_else(|why| if why.code() == Code::FailedPrecondition { Ok(None) } else { Err(why) })
}

pub(super) async fn show(client: &Client, name: String, output: Output) -> anyhow::Result<()> {
    let above = match packet::get(client, &name).await {
        Ok(service) => return output.print(&service, packet::details),
        Err(why) => why,
    };
    match client
        .call(GetServiceRequest { name }, |mut pce, it| async move { pce.get_service(it).await })
        .await
    {
        Ok(service) => output.print(&service, view::details),
        Err(why) => Err(more_telling(above, why).into()),
    }
}

/// Of the orchestrator's error and the PCE's, when neither has a service of some name.
fn more_telling(above: Status, below: Status) -> Status {
    let knows_none = matches!(below.code(), Code::NotFound | Code::FailedPrecondition);
    if knows_none && above.code() != Code::FailedPrecondition { above } else { below }
}

pub(super) async fn list(client: &Client, output: Output) -> anyhow::Result<()> {
    let (above, below) = tokio::join!(client.packet_services(), client.services());
    // Lightpaths need no manager, so they are listed while none answers.
    let above = if_offered(above).or_else(|why| {
        ensure!(below.is_ok(), why);
        eprintln!("warning: no packet services are listed: {}", why.message());
        Ok(None)
    })?;
    let below = if above.is_some() { if_offered(below)?.unwrap_or_default() } else { below? };
    let above = above.unwrap_or_default();
    let of_kind = |kind: &str, mut service: Value| {
        service["kind"] = kind.into();
        service
    };
    let packets = above.iter().map(|it| of_kind("packet", json!(it)));
    let all = Vec::from_iter(packets.chain(below.iter().map(|it| of_kind("lightpath", json!(it)))));
    output.print(&all, |page, _| {
        if !above.is_empty() {
            packet::table(page, &above);
        }
        if !below.is_empty() || above.is_empty() {
            view::table(page, &below);
        }
    })
}

pub(super) async fn delete(client: &Client, name: String, output: Output) -> anyhow::Result<()> {
    let answer = match packet::delete(client, &name).await {
        Ok(answer @ DeleteServiceResponse { deleted: true }) => answer,
        above => {
            let request = DeleteServiceRequest { name: name.clone(), request_id: request_id() };
            let below = client
                .call(request, |mut pce, it| async move { pce.delete_service(it).await })
                .await;
            match (above, below) {
                (_, Ok(answer @ DeleteServiceResponse { deleted: true })) => answer,
                (Ok(answer), below) => if_offered(below)?.unwrap_or(answer),
                (Err(above), Ok(answer)) => if_offered(Err(above))?.unwrap_or(answer),
                (Err(above), Err(below)) => return Err(more_telling(above, below).into()),
            }
        }
    };
    output.print(&answer, |page, answer| match answer.deleted {
        true => page.line(format_args!("Deleted {name}.")),
        false => page.line(format_args!("There is no service called {name}.")),
    })
}
