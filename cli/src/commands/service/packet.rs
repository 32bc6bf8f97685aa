//! Packet services, which are the orchestrator's.

use etalon_api::v1::{
    CreatePacketServiceRequest, DeletePacketServiceRequest, DeleteServiceResponse,
    GetPacketServiceRequest, PacketSegment, PacketService,
};
use etalon_api::{Rate, Word};
use etalon_runtime::client::Client;
use tonic::Status;

use crate::output::{Page, units};

/// Whether it is written DOMAIN/SWITCH:NUMBER.
pub(super) fn is_port(text: &str) -> bool {
    text.rsplit_once(':').is_some_and(|(switch, number)| {
        switch.contains('/') && number.trim().parse::<u64>().is_ok()
    })
}

pub(super) async fn create(
    client: &Client,
    request: &CreatePacketServiceRequest,
) -> Result<PacketService, Status> {
    client.ask_leader(|mut it| async move { it.create_packet_service(request.clone()).await }).await
}

pub(super) async fn get(client: &Client, name: &str) -> Result<PacketService, Status> {
    client
        .ask_leader(|mut it| async move {
            it.get_packet_service(GetPacketServiceRequest { name: name.into() }).await
        })
        .await
}

pub(super) async fn delete(client: &Client, name: &str) -> Result<DeleteServiceResponse, Status> {
    client
        .ask_leader(|mut it| async move {
            it.delete_packet_service(DeletePacketServiceRequest { name: name.into() }).await
        })
        .await
}

pub(super) fn table(page: &mut Page, services: &[PacketService]) {
    let row = |it: &PacketService| {
        let links = it.segments.iter().map(|it| &it.link).filter(|it| !it.is_empty());
        [
            it.name.clone(),
            it.source.clone(),
            it.destination.clone(),
            it.state().word().into(),
            Rate::from_bps(it.rate_bps).to_string(),
            units::optional(it.vlan),
            units::list(links),
            units::text(&it.problem),
        ]
    };
    page.table(
        ["PACKET SERVICE", "FROM", "TO", "STATE", "RATE", "VLAN", "RIDES ON", "PROBLEM"],
        services.iter().map(row),
    );
}

pub(super) fn details(page: &mut Page, service: &PacketService) {
    let rows = [
        ("Name", Some(service.name.clone())),
        ("State", Some(service.state().word().into())),
        ("Problem", Some(service.problem.clone()).filter(|it| !it.is_empty())),
        ("From", Some(service.source.clone())),
        ("To", Some(service.destination.clone())),
        ("VLAN", service.vlan.map(|it| it.to_string())),
        ("Rate", Some(Rate::from_bps(service.rate_bps).to_string())),
        ("Label", Some(service.label.to_string())),
    ];
    page.rows(rows.into_iter().filter_map(|(title, value)| Some([title.into(), value?])));
    let row = |it: &PacketSegment| {
        [
            it.domain.clone(),
            if it.hidden { it.route.join(" ... ") } else { units::route(&it.route) },
            units::text(&it.link),
        ]
    };
    page.table(["DOMAIN", "ROUTE", "LOGICAL LINK"], service.segments.iter().map(row));
}
