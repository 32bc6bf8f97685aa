//! The routes of neighbouring domains, and the lightpaths that follow them.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::sync::Arc;

use etalon_api::v1::{self, LspState, PeeringState};
use etalon_engine::domains::Territory;
use etalon_engine::peering::{Outlook, Policy, Premises, Rib};
use etalon_model::Lsp;
use etalon_model::routes::{Destination, Route, Table};
use itertools::Itertools;
use tonic::Status;

use super::View;
use crate::DomainConfig;

/// A page ends with the destination that fills it.
const PAGE: usize = 1000;

/// What the neighbours have told us.
#[derive(Clone, Debug)]
pub(crate) struct Abroad {
    pub(crate) config: Arc<DomainConfig>,
    pub(crate) policy: Arc<Policy>,
    pub(crate) rib: Rib,
    /// As far as a reflector knows it.
    pub(crate) standings: BTreeMap<u32, v1::Neighbour>,
}

impl Abroad {
    /// The node that a caller means, if there is a route to it.
    pub(crate) fn find(&self, name: &str) -> Result<Option<Destination>, Status> {
        let is_meant =
            |it: &&Arc<Route>| ends_at(name, &it.domain, &it.name, it.key.destination.node.into());
        let meant =
            BTreeMap::from_iter(self.routes().filter(is_meant).map(|it| (it.key.destination, it)));
        if meant.len() > 1 {
            let mut ways = meant
                .iter()
                .take(20)
                .map(|(to, it)| format!("{}/{}", it.domain, Ipv4Addr::from_bits(to.node)));
            return Err(Status::invalid_argument(format!(
                "several nodes are called {name:?}; say which: {}",
                ways.join(", ")
            )));
        }
        Ok(meant.into_keys().next())
    }

    pub(crate) fn outlook<'a>(&'a self, premises: &'a Premises) -> Outlook<'a> {
        Outlook { policy: &self.policy, premises, rib: &self.rib }
    }

    fn routes(&self) -> impl Iterator<Item = &Arc<Route>> {
        self.rib.values().flat_map(Table::iter)
    }

    fn describe_neighbours(&self) -> Vec<v1::Neighbour> {
        let describe = |(&asn, terms): (&u32, &etalon_engine::peering::Terms)| {
            let unheard = || v1::Neighbour {
                state: PeeringState::Down.into(),
                problem: "it has not connected".into(),
                ..v1::Neighbour::default()
            };
            v1::Neighbour {
                name: self.config.name_of(asn),
                asn,
                relation: terms.relation.into(),
                local_pref: terms.local_pref,
                routes: self.rib.get(&asn).map_or(0, |it| it.len() as u32),
                ..self.standings.get(&asn).cloned().unwrap_or_else(unheard)
            }
        };
        self.policy.neighbours.iter().map(describe).collect()
    }
}

impl View {
    /// One page.
    pub fn routes(
        &self,
        request: &v1::ListRoutesRequest,
    ) -> Result<v1::ListRoutesResponse, Status> {
        let alone =
            || Status::failed_precondition("this cluster exchanges routes with no other domain");
        let abroad = self.abroad.as_deref().ok_or_else(alone)?;
        let (config, policy) = (&abroad.config, &abroad.policy);
        let source =
            (!request.source.is_empty()).then(|| self.own_node(&request.source)).transpose()?;
        let mut destinations = match &*request.destination {
            "" => abroad.routes().map(|it| it.key.destination).collect(),
            name => BTreeSet::from_iter(abroad.find(name)?),
        };
        if !request.page_token.is_empty() {
            let numbers = request
                .page_token
                .split_once('/')
                .and_then(|(a, b)| a.parse().ok().zip(b.parse().ok()));
            let (domain, node) =
                numbers.ok_or_else(|| Status::invalid_argument("bad page token"))?;
            destinations = destinations.split_off(&Destination { domain, node });
        }

        let premises = Premises::new(self.with_availability(|free| {
            Territory::new(
                (&config.name, policy.asn),
                |it| config.neighbour_of(it),
                self.atlas(),
                free,
            )
            .layout()
        }));
        let mut page = v1::ListRoutesResponse {
            domain: config.name.clone(),
            variant: policy.variant.into(),
            neighbours: abroad.describe_neighbours(),
            ..v1::ListRoutesResponse::default()
        };
        for destination in destinations {
            if page.routes.len() >= PAGE {
                page.next_page_token = format!("{}/{}", destination.domain, destination.node);
                break;
            }
            let candidates = abroad.outlook(&premises).candidates(
                source,
                destination,
                premises.layout().least_width,
            );
            page.routes.extend(candidates.iter().map(|it| v1::Route {
                neighbour: config.name_of(it.neighbour()),
                local_pref: policy.neighbours[&it.neighbour()].local_pref,
                ..self.atlas().describe_route(it)
            }));
        }
        Ok(page)
    }

    /// The router id of a node of this domain.
    pub(crate) fn own_node(&self, name: &str) -> Result<u32, Status> {
        let node =
            self.atlas().find(name).map_err(|it| Status::invalid_argument(it.to_string()))?;
        let id = self.atlas().topology().nodes[node].router_id.map(Ipv4Addr::to_bits);
        id.ok_or_else(|| Status::invalid_argument(format!("{name:?} has no router id")))
    }

    /// No path to another domain is known before its neighbours have set it up.
    pub(super) fn require_at_home(&self, name: &str) -> Result<(), Status> {
        match self.abroad.as_ref().filter(|_| self.atlas().find(name).is_err()) {
            Some(abroad) if abroad.find(name)?.is_some() => {
                Err(Status::failed_precondition(format!(
                    "{name:?} is in another domain, which picks its own part of a path; list the routes to it instead"
                )))
            }
            _ => Ok(()),
        }
    }
}

/// Whether a caller's `words` mean this node.
pub(crate) fn ends_at(words: &str, domain: &str, name: &str, id: Ipv4Addr) -> bool {
    let is_node = |words: &str| {
        words.chars().flat_map(char::to_lowercase).eq(name.chars().flat_map(char::to_lowercase))
            || words.parse() == Ok(id)
    };
    is_node(words.trim())
        || words
            .trim()
            .split_once('/')
            .is_some_and(|(a, b)| a.eq_ignore_ascii_case(domain) && is_node(b))
}

/// The first segment of a lightpath that leaves the domain stands for all of it.
pub(super) fn as_a_whole(own: v1::Lsp, lsp: &Lsp) -> v1::Lsp {
    let Some((first, rest)) =
        lsp.tag().filter(|it| it.is_head()).and_then(|it| it.shown.zip(it.peering))
    else {
        return own;
    };
    let (segments, mut sections) =
        ([&[first], &rest.onward[..]].concat(), Vec::<v1::Section>::new());
    for segment in &segments {
        if let Some(slot) =
            segment.slots.last().filter(|_| sections.is_empty() || !segment.regenerators.is_empty())
        {
            sections
                .last_mut()
                .into_iter()
                .for_each(|it| it.route.extend(segment.regenerators.clone()));
            sections.push(v1::Section { n: slot.n, m: slot.m, ..v1::Section::default() });
        }
        if let Some(section) = sections.last_mut() {
            section.route.extend(segment.route.clone());
            section.km += segment.km;
        }
    }
    let route = Vec::from_iter(segments.iter().flat_map(|it| it.route.clone()));
    let mut whole = v1::Lsp {
        destination: route.last().cloned().unwrap_or_default(),
        km: Some(segments.iter().map(|it| it.km).sum()),
        sections: if sections.len() > 1 { sections } else { Vec::new() },
        // Only our own part of these two is known.
        gsnr_db: None,
        links: own
            .links
            .iter()
            .cloned()
            .pad_using(route.len().saturating_sub(1), |_| String::new())
            .collect(),
        domains: segments.into_iter().map(|it| it.domain).collect(),
        route,
        ..own
    };
    if rest.is_cut_off && !lsp.is_broken() {
        whole.set_state(LspState::Down);
        whole.problem =
            "it has failed in another domain, and is restored once there is a path".into();
    }
    whole
}
