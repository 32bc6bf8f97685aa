//! What the emulator's own record says of lightpaths across domains.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::ensure;
use etalon_api::v1::{Lsp, LspState, Service};

/// The network has exactly the segments of `services`, which are up, meet, and share no server.
pub(crate) fn check(services: &[Service], network: &[Lsp]) -> anyhow::Result<()> {
    let segments = network.iter().filter(|it| it.name.starts_with("service/"));
    let mut left = BTreeMap::from_iter(segments.map(|it| (&*it.name, it)));
    let mut servers = BTreeSet::new();
    for Service { name, source, destination, segments, reservation, .. } in services {
        let lit: Option<Vec<_>> = segments.iter().map(|it| left.remove(&*it.lsp)).collect();
        let lit = lit.ok_or_else(|| anyhow::anyhow!("the network lacks a segment of {name}"))?;
        ensure!(lit.iter().all(|it| it.state() == LspState::Up), "{name} is down");
        let ends = (&lit[0].source, &lit[lit.len() - 1].destination);
        ensure!(ends == (source, destination), "{name} is lit between {ends:?}");
        for [before, after] in lit.array_windows() {
            ensure!(goes_on(before, after), "{} does not go on as {}", before.name, after.name);
        }
        for (site, server) in
            reservation.iter().flat_map(|it| it.server_ids.iter().map(|server| (&it.site, server)))
        {
            ensure!(servers.insert((site, server)), "server {server} of {site} is promised twice");
        }
    }
    ensure!(left.is_empty(), "{:?} is left over", left.keys());
    Ok(())
}

/// The network has each of `lightpaths` up from end to end, and no other segment in transit.
pub(crate) fn check_peered(lightpaths: &[Lsp], network: &[Lsp]) -> anyhow::Result<()> {
    let mut left = Vec::from_iter(network.iter().filter(|it| it.name.starts_with("transit/")));
    for whole @ Lsp { name, domains, .. } in lightpaths.iter().filter(|it| !it.domains.is_empty()) {
        let head = network.iter().find(|it| it.name == *name);
        let mut lit = vec![head.ok_or_else(|| anyhow::anyhow!("the network lacks {name}"))?];
        while let Some(at) = left.iter().position(|it| goes_on(lit[lit.len() - 1], it)) {
            lit.push(left.remove(at));
        }
        let ends = (&lit[0].source, &lit[lit.len() - 1].destination);
        ensure!(
            ends == (&whole.source, &whole.destination) && lit.len() == domains.len(),
            "{name} is lit between {ends:?}"
        );
        ensure!(lit.iter().chain([&whole]).all(|it| it.state() == LspState::Up), "{name} is down");
    }
    ensure!(left.is_empty(), "{:?} is left over", Vec::from_iter(left.iter().map(|it| &it.name)));
    Ok(())
}

/// Whether two segments share a border link, and have one slot on it.
fn goes_on(before: &Lsp, after: &Lsp) -> bool {
    let last = before.sections.last().map_or((before.n(), before.m()), |it| (it.n, it.m));
    before.route.ends_with(&after.route[..2]) && last == (after.n(), after.m())
}
