//! Services, as the tags of their segments show them.

use std::collections::BTreeMap;
use std::sync::Arc;

use etalon_api::parcel::{Promise, Tag};
use etalon_api::v1::{self, LspState, SiteOffer, demand};
use etalon_model::{Lsp, LspKey, segment};

use super::View;

/// The segments of one try at setting a service up.
pub(crate) struct Attempt {
    /// In order from the source on. There is at least one.
    pub(crate) segments: Vec<(Arc<Lsp>, Tag)>,
}

impl Attempt {
    /// For what all its segments have alike.
    pub(crate) fn tag(&self) -> &Tag {
        &self.segments[0].1
    }

    /// The segment that ends at the destination, and has the promise.
    pub(crate) fn last(&self) -> Option<&(Arc<Lsp>, Tag)> {
        self.segments.last().filter(|(_, tag)| tag.index as usize + 1 == tag.chain.len())
    }

    /// The domains whose segments are not there.
    pub(crate) fn missing(&self) -> impl Iterator<Item = u32> {
        let is_there = |index| self.segments.iter().any(|(_, tag)| tag.index == index);
        (0..)
            .zip(&self.tag().chain)
            .filter(move |&(index, _)| !is_there(index))
            .map(|(_, &domain)| domain)
    }

    pub(crate) fn is_whole(&self) -> bool {
        self.missing().next().is_none()
    }

    pub(crate) fn is_broken(&self) -> bool {
        self.segments.iter().any(|(lsp, _)| lsp.is_broken())
    }

    pub(crate) fn describe(&self) -> v1::Service {
        let shown = |(lsp, tag): &(Arc<Lsp>, Tag)| {
            let state = match lsp.is_up() {
                true => LspState::Up,
                false if lsp.is_broken() => LspState::Down,
                false => LspState::GoingUp,
            };
            let lsp = lsp.key().name.to_string();
            v1::Segment { lsp, state: state.into(), ..tag.shown.clone().unwrap_or_default() }
        };
        let segments = Vec::from_iter(self.segments.iter().map(shown));
        let flawed = segments.iter().find(|it| it.state() != LspState::Up);
        let (state, problem) = match flawed {
            _ if self.is_broken() => {
                let down = segments.iter().find(|it| it.state() == LspState::Down);
                let domain = down.map_or("", |it| &it.domain);
                (
                    LspState::Down,
                    format!("it has failed in {domain}, and is restored once there is a path"),
                )
            }
            Some(_) => (LspState::GoingUp, String::new()),
            None => (LspState::Up, String::new()),
        };
        let Tag { service, wish, .. } = self.tag();
        let promise = self.last().and_then(|(_, tag)| tag.promise.as_ref());
        let shown = service_of(&wish.clone().unwrap_or_default(), segments, promise);
        v1::Service { name: service.clone(), state: state.into(), problem, ..shown }
    }
}

/// One that has no name and no state.
pub(crate) fn service_of(
    wish: &v1::ComputeServiceRequest,
    segments: Vec<v1::Segment>,
    promise: Option<&Promise>,
) -> v1::Service {
    let reservation = promise.map(|promise| v1::Reservation {
        site: promise.site.clone(),
        domain: segments.last().map(|it| it.domain.clone()).unwrap_or_default(),
        server_ids: segment::unpack(promise.servers.as_ref())
            .iter()
            .map(i32::cast_unsigned)
            .collect(),
        storage_gb: u64::from(segment::unpack(promise.storage.as_ref()).len())
            * SiteOffer::BLOCK_GB,
    });
    let mut route = segments.iter().flat_map(|it| &it.route);
    v1::Service {
        source: route.next().cloned().unwrap_or_default(),
        destination: route.next_back().cloned().unwrap_or_default(),
        rate_bps: wish.demand.and_then(|it| match it.size? {
            demand::Size::RateBps(bps) => Some(bps),
            demand::Size::Width(_) => None,
        }),
        km: segments.iter().map(|it| it.km).sum(),
        segments,
        reservation,
        ..v1::Service::default()
    }
}

impl View {
    /// All that is there of a service, the oldest first.
    pub(crate) fn attempts(&self, service: &str) -> Vec<Attempt> {
        let (prefix, mut attempts) = (segment::prefix_of(service), BTreeMap::<_, Vec<_>>::new());
        for entry in self.lsps.starting_with(&prefix) {
            let is_sound = |tag: &Tag| {
                (tag.index as usize) < tag.chain.len()
                    && segment::name_of(tag) == entry.lsp.key().name
            };
            if let Some(tag) = entry.lsp.tag().filter(is_sound) {
                attempts
                    .entry((tag.generation, tag.attempt))
                    .or_default()
                    .push((entry.lsp.clone(), tag));
            }
        }
        let ordered = |mut segments: Vec<(_, Tag)>| {
            segments.sort_by_key(|(_, tag)| tag.index);
            Attempt { segments }
        };
        attempts.into_values().map(ordered).collect()
    }

    /// The names of the services that have any segment, from `first` on.
    pub(crate) fn services_from(&self, first: &str) -> impl Iterator<Item = &str> {
        let start = match first {
            "" => segment::PREFIX.into(),
            _ => segment::prefix_of(first).into(),
        };
        let later = self.lsps.iter_from(&LspKey { name: start, ..LspKey::default() });
        let names =
            later.map(|it| &*it.lsp.key().name).take_while(|it| it.starts_with(segment::PREFIX));
        itertools::Itertools::dedup(names.filter_map(segment::service_of))
    }
}
