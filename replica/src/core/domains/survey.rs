//! Finding the domains of a request's ends, by asking every child.

use std::time::Instant;

use etalon_api::parcel::Inquiry;
use etalon_engine::domains::End;
use itertools::Itertools;
use tonic::{Code, Status};

use super::inquiries::findings_in;
use super::jobs::{Job, Progress};
use super::routing::{Ends, Search, Stage};
use crate::View;
use crate::core::Replica;

impl Replica {
    /// Only the children know their nodes, so all are asked unless the names say whose they are.
    pub(super) fn survey(
        &mut self,
        job: &mut Job,
        search: &mut Search,
        view: &View,
        now: Instant,
    ) -> Progress {
        let inquiry = Inquiry { is_survey: true, ..search.wish.inquiry() };
        let children =
            Vec::from_iter(self.realm(view).children().map(|(name, asn)| (name.clone(), asn)));
        let owner = |node: &str| {
            let (domain, _) = node.split_once('/')?;
            children.iter().find(|(name, _)| name.eq_ignore_ascii_case(domain)).map(|&(_, asn)| asn)
        };
        let named = [search.home.or_else(|| owner(&inquiry.source)), owner(&inquiry.destination)];
        let named = &named[..if inquiry.is_anycast { 1 } else { 2 }];
        let is_asked = |&asn: &u32| named.iter().any(|it| it.is_none_or(|it| it == asn));
        let asked: Vec<_> = children.iter().map(|&(_, asn)| asn).filter(is_asked).collect();
        for &domain in &asked {
            self.inquire(job, domain, inquiry.clone(), view, now);
        }
        search.stage = Stage::Surveying(asked);
        Progress::Asked
    }

    pub(super) fn take_surveys(
        &mut self,
        job: &mut Job,
        search: &mut Search,
        asked: &[u32],
        view: &View,
        now: Instant,
    ) -> Result<Option<Progress>, Status> {
        let (realm, wish) = (self.realm(view), &search.wish);
        let (mut sources, mut destinations, mut silent) = (Vec::new(), Vec::new(), Vec::new());
        for (&domain, result) in asked.iter().zip(job.results()) {
            match findings_in(result) {
                Ok(found) => {
                    sources.extend(
                        found
                            .source
                            .filter(|_| search.home.is_none_or(|it| it == domain))
                            .map(|it| (domain, End::from(&it))),
                    );
                    destinations.extend(found.destination.map(|it| (domain, End::from(&it))));
                }
                Err(why) => {
                    search
                        .detours
                        .domains
                        .extend((why.code() == Code::DeadlineExceeded).then_some(domain));
                    silent.push(realm.name_of(domain));
                }
            }
        }
        let only =
            |mut found: Vec<(u32, End)>, node: &str, home: Option<u32>| match (found.len(), home) {
                (1, _) => Ok(found.remove(0)),
                (0, _) if !silent.is_empty() => Err(Status::unavailable(format!(
                    "no domain that answers has a node {node:?}; there is no answer from {}",
                    silent.join(", ")
                ))),
                (0, Some(home)) => Err(Status::invalid_argument(format!(
                    "{} has no node {node:?}, and may ask only for services that start in it",
                    realm.name_of(home)
                ))),
                (0, None) => Err(Status::invalid_argument(unknown(
                    node,
                    &Vec::from_iter(realm.children().map(|(name, _)| &**name)),
                ))),
                _ => {
                    let ways = found
                        .iter()
                        .map(|&(domain, _)| format!("{}/{node}", realm.name_of(domain)))
                        .join(", ");
                    Err(Status::invalid_argument(format!(
                        "several domains have a node {node:?}; say which: {ways}"
                    )))
                }
            };
        let ends = only(sources, &wish.asked.source, search.home).and_then(|source| {
            let destination = (!wish.is_anycast())
                .then(|| only(destinations, &wish.asked.destination, None))
                .transpose()?;
            match destination
                .as_ref()
                .is_some_and(|it| (it.0, it.1.node) == (source.0, source.1.node))
            {
                true => Err(Status::invalid_argument("the two ends are the same node")),
                false => Ok(Ends { source, destination }),
            }
        });
        match ends {
            Ok(ends) => search.ends = Some(ends),
            Err(why) if why.code() == Code::Unavailable => {
                search.detours.domains.clear();
                return job.stall(why, now).map(Some);
            }
            Err(why) => return Err(why),
        }
        Ok(None)
    }
}

fn unknown(node: &str, domains: &[&str]) -> String {
    match node.split_once('/') {
        Some((domain, node)) if domains.iter().any(|it| it.eq_ignore_ascii_case(domain)) => {
            format!("{domain} has no node {node:?}")
        }
        Some((domain, _)) => {
            format!("unknown domain {domain:?}; there are: {}", domains.join(", "))
        }
        None => format!("unknown node {node:?}: no domain has one of that name"),
    }
}
