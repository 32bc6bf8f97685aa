//! LSPs for people.

use etalon_api::v1::{DisjointGroup, Lsp, LspState, WatchLspsResponse};
use etalon_api::{Rate, Word};

use crate::commands::{watch, wish};
use crate::output::Page;
use crate::output::units::{self, optional, text};

pub(super) fn details(page: &mut Page, lsp: &Lsp) {
    let field = |title: &str, value: String| [title.to_owned(), value];
    let mut rows = vec![field("Name", lsp.name.clone()), field("State", lsp.state().word().into())];
    rows.push(field("Kind", lsp.kind().word().into()));
    rows.extend(rate(lsp).map(|rate| field("Rate", rate.to_string())));
    rows.extend(units::placement(&lsp.route, lsp.km, (lsp.n, lsp.m), &lsp.transceivers));
    rows.extend((!lsp.domains.is_empty()).then(|| field("Domains", units::list(&lsp.domains))));
    rows.extend(units::optics(&lsp.sections, lsp.gsnr_db));
    rows.extend(lsp.protection.as_ref().map(|it| {
        let role = if it.protecting { "protects" } else { "protected by" };
        let traffic = if it.active { "carries the traffic" } else { "stands by" };
        let state =
            if lsp.state() == LspState::Up { format!("; {traffic}") } else { String::new() };
        field(
            "Protection",
            format!("1+1, {}-disjoint: {role} {}{state}", it.disjoint().word(), it.partner),
        )
    }));
    let group = |it: &DisjointGroup| {
        field("Group", format!("{}, {}-disjoint", it.name, it.disjoint().word()))
    };
    rows.extend(lsp.groups.iter().map(group));
    rows.extend((!lsp.sids.is_empty()).then(|| field("Segments", units::list(&lsp.sids))));
    rows.extend(lsp.constraints.as_ref().map(|it| field("Constraints", wish::flags(it).join(" "))));
    rows.push(field("Head end", text(&lsp.head_end)));
    rows.push(field("Delegate", text(&lsp.delegate)));
    rows.extend((!lsp.problem.is_empty()).then(|| field("Problem", lsp.problem.clone())));
    page.rows(rows);
}

pub(in crate::commands) fn table(page: &mut Page, lsps: &[Lsp]) {
    if lsps.is_empty() {
        return page.line("No LSPs.");
    }
    let row = |lsp: &Lsp| {
        [
            lsp.name.clone(),
            lsp.state().word().into(),
            lsp.kind().word().into(),
            optional(rate(lsp)),
            optional(lsp.n),
            optional(lsp.m),
            optional(lsp.km.map(units::km)),
            match &lsp.route[..] {
                [] if !lsp.source.is_empty() => format!("{} to {}", lsp.source, lsp.destination),
                route => units::route(route),
            },
        ]
    };
    page.table(["NAME", "STATE", "KIND", "RATE", "N", "M", "KM", "ROUTE"], lsps.iter().map(row));
}

pub(super) fn changes(page: &mut Page, news: &WatchLspsResponse) {
    let time = watch::time_of_day();
    let row = |lsp: &Lsp, state: &str| {
        let slot = format!("n = {}, m = {}", optional(lsp.n), optional(lsp.m));
        [time.clone(), lsp.name.clone(), state.into(), slot, units::route(&lsp.route)]
    };
    let changed = news.changed.iter().map(|lsp| row(lsp, lsp.state().word()));
    page.rows(changed.chain(news.removed.iter().map(|lsp| row(lsp, "gone"))));
}

fn rate(lsp: &Lsp) -> Option<Rate> {
    lsp.rate_bps.map(Rate::from_bps)
}
