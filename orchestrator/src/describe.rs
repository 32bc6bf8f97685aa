//! The books and the topology, as the API shows them.

use etalon_api::v1::{self, LspState};
use itertools::Itertools;
use serde::Serialize;
use tonic::Status;

use crate::books::Books;
use crate::paths::abstract_links;
use crate::records::{Link, Phase, Service, Stay};
use crate::topology::Views;
use crate::{Abstraction, DomainConfig, Fabric, Parts, Port, lightpath_name};

impl Parts {
    pub(crate) async fn service(&self, name: &str) -> Result<v1::PacketService, Status> {
        let books = self.books.lock().await;
        let absent =
            || Status::not_found(format!("there is no packet service called {name:.200?}"));
        Ok(self.describe(
            &books,
            &self.topology.views(),
            books.services.get(name).ok_or_else(absent)?,
        ))
    }

    pub(crate) async fn services(&self) -> Vec<v1::PacketService> {
        let books = self.books.lock().await;
        let views = self.topology.views();
        books.services.values().map(|it| self.describe(&books, &views, it)).collect()
    }

    pub(crate) async fn layers(&self) -> v1::Layers {
        let books = self.books.lock().await;
        let views = self.topology.views();
        v1::Layers {
            domains: self
                .config
                .domains
                .iter()
                .map(|(name, it)| self.describe_domain(&views, name, it))
                .collect(),
            borders: self.config.borders.iter().map(|it| packet_link(it.ends.each_ref())).collect(),
            logical_links: books
                .links
                .values()
                .map(|it| describe_link(&books, &views, it))
                .collect(),
        }
    }

    fn describe(
        &self,
        books: &Books,
        views: &Views,
        Service { wish, phase, route, .. }: &Service,
    ) -> v1::PacketService {
        let segments = route.segments(0);
        let lost = || {
            let (domain, _) =
                segments.iter().find(|(domain, it)| views.lacks(domain, it.id, it.hops.len()))?;
            Some(format!("{domain} has lost flows, which are put back"))
        };
        let fault =
            || views.fault_in(route, |it| Some(&books.links.get(&it)?.domain)).or_else(lost);
        let away = segments.keys().find_map(|it| views.of(it)?.problem.clone());
        let (state, problem) = state_of(*phase, fault, away);
        let shown = |Stay { domain, hops, link }: &Stay| {
            let hidden = self
                .config
                .domains
                .get(domain)
                .is_none_or(|it| it.abstraction != Abstraction::Full);
            let mut route = Vec::from_iter(hops.iter().map(|it| it.node.clone()));
            if hidden && route.len() > 2 {
                route.drain(1..route.len() - 1);
            }
            let under = link.and_then(|it| books.links.get(&it)).map(|it| v1::PacketSegment {
                domain: it.domain.clone(),
                route: optical_route(views, it),
                hidden: false,
                link: lightpath_name(it.id),
            });
            let hidden = hidden && route.len() > 1;
            [v1::PacketSegment { domain: domain.clone(), route, hidden, link: String::new() }]
                .into_iter()
                .chain(under)
        };
        let [source, destination] = wish.ends.each_ref().map(Port::to_string);
        v1::PacketService {
            name: wish.name.clone(),
            source,
            destination,
            vlan: wish.vlan.map(Into::into),
            rate_bps: wish.rate_bps,
            state: state.into(),
            label: route.label.into(),
            segments: route.stays.iter().flat_map(shown).collect(),
            problem,
        }
    }

    fn describe_domain(&self, views: &Views, name: &str, config: &DomainConfig) -> v1::LayerDomain {
        let (view, nothing) = (views.of(name), Fabric::default());
        let fabric = view.map_or(&nothing, |it| &it.fabric);
        let abstraction =
            if config.is_optical() { Abstraction::SingleNode } else { config.abstraction };
        let (switches, links) = match abstraction {
            Abstraction::Full => {
                let ports = fabric.links.iter().map(|ends| {
                    ends.each_ref().map(|(switch, port)| Port::new(name, switch, *port))
                });
                (fabric.ports.keys().collect(), ports.map(packet_link).collect())
            }
            Abstraction::AbstractLinks => {
                let gates = self.config.gates().filter(|it| it.domain == name);
                let borders = Vec::from_iter(gates.map(|it| &it.switch).sorted().dedup());
                let links = abstract_links(config, fabric, &borders).into_iter();
                (
                    borders,
                    links.map(|ends| packet_link(ends.map(|it| format!("{name}/{it}")))).collect(),
                )
            }
            Abstraction::SingleNode => Default::default(),
        };
        v1::LayerDomain {
            name: name.into(),
            switching: word(config.switching),
            abstraction: word(abstraction),
            switches: Vec::into_iter(switches).cloned().collect(),
            links,
            problem: view.and_then(|it| it.problem.clone()).unwrap_or_default(),
        }
    }
}

fn describe_link(books: &Books, views: &Views, link: &Link) -> v1::LogicalLink {
    let fault = || views.is_dark(&link.domain, link.id).then(|| "its lightpath is dark".into());
    let (state, problem) =
        state_of(link.phase, fault, views.of(&link.domain).and_then(|it| it.problem.clone()));
    let v1::PacketLink { source, destination } = packet_link(link.ports.each_ref());
    v1::LogicalLink {
        name: lightpath_name(link.id),
        source,
        destination,
        domain: link.domain.clone(),
        state: state.into(),
        rate_bps: link.rate_bps,
        used_bps: books.load(&link.ports[0]),
        route: optical_route(views, link),
        services: books.riders(link.id).cloned().collect(),
        problem,
    }
}

/// What a controller that is `away` has installed goes on working.
fn state_of(
    phase: Phase,
    fault: impl FnOnce() -> Option<String>,
    away: Option<String>,
) -> (LspState, String) {
    let state = match phase {
        Phase::SettingUp => LspState::GoingUp,
        Phase::Removing => LspState::GoingDown,
        Phase::Up if let Some(fault) = fault() => return (LspState::Down, fault),
        Phase::Up => LspState::Up,
    };
    (state, away.unwrap_or_default())
}

fn optical_route(views: &Views, link: &Link) -> Vec<String> {
    views.holding(&link.domain, link.id).map_or_else(|| link.nodes.to_vec(), |it| it.route.clone())
}

fn packet_link(ends: [impl ToString; 2]) -> v1::PacketLink {
    let [source, destination] = ends.map(|it| it.to_string());
    v1::PacketLink { source, destination }
}

/// As in the settings.
fn word(choice: impl Serialize) -> String {
    serde_json::json!(choice).as_str().unwrap_or_default().into()
}
