//! Services, for people.

use etalon_api::v1::{Reservation, Segment, Service};
use etalon_api::{Rate, Word};

use crate::output::{Page, units};

pub(super) fn table(page: &mut Page, services: &[Service]) {
    if services.is_empty() {
        return page.line("There are no services.");
    }
    let row = |it: &Service| {
        let domains = Vec::from_iter(it.segments.iter().map(|it| it.domain.clone()));
        [
            it.name.clone(),
            it.source.clone(),
            it.destination.clone(),
            it.state().word().into(),
            size(it),
            units::km(it.km),
            units::route(&domains),
            units::optional(it.reservation.as_ref().map(reservation)),
            units::text(&it.problem),
        ]
    };
    page.table(
        ["NAME", "FROM", "TO", "STATE", "SIZE", "KM", "DOMAINS", "SITE", "PROBLEM"],
        services.iter().map(row),
    );
}

pub(super) fn details(page: &mut Page, service: &Service) {
    let is_set_up = !service.name.is_empty();
    let rows = [
        ("Name", is_set_up.then(|| service.name.clone())),
        ("State", is_set_up.then(|| service.state().word().into())),
        ("Problem", Some(service.problem.clone()).filter(|it| !it.is_empty())),
        ("From", Some(service.source.clone())),
        ("To", Some(service.destination.clone())),
        ("Size", Some(size(service))),
        ("Length", Some(format!("{} km", units::km(service.km)))),
        ("Site", service.reservation.as_ref().map(reservation)),
    ];
    page.rows(rows.into_iter().filter_map(|(title, value)| Some([title.into(), value?])));
    let row = |it: &Segment| {
        [
            it.domain.clone(),
            units::optional(is_set_up.then(|| it.state().word())),
            if it.hidden { it.route.join(" ... ") } else { units::route(&it.route) },
            units::km(it.km),
            units::list(it.slots.iter().map(|it| format!("n={} m={}", it.n, it.m))),
            units::list(&it.regenerators),
        ]
    };
    page.table(
        ["DOMAIN", "STATE", "ROUTE", "KM", "SLOTS", "REGENERATED AT"],
        service.segments.iter().map(row),
    );
}

fn size(service: &Service) -> String {
    let width = || {
        Some(format!(
            "{} GHz",
            units::slices_in_ghz(2 * u64::from(service.segments.first()?.slots.first()?.m))
        ))
    };
    units::optional(service.rate_bps.map(|it| Rate::from_bps(it).to_string()).or_else(width))
}

fn reservation(
    Reservation { site, domain, server_ids: servers, storage_gb }: &Reservation,
) -> String {
    format!("{site} in {domain}: {}, {storage_gb} GB", units::count(servers.len(), "server"))
}
