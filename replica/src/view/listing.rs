//! Filtering LSPs, a page at a time or as they change.

use std::sync::Arc;

use etalon_api::v1::{self, LspState};
use etalon_model::LspKey;
use tonic::Status;

use super::{Served, View};

const DEFAULT_PAGE: usize = 100;
const LARGEST_PAGE: usize = 1000;
/// Starts a token that is a count of rows.
const ROWS_BEFORE: char = 'r';

/// A caller's filter, with its nodes named as the topology names them.
pub(crate) struct Filter(v1::LspFilter);

impl Filter {
    pub(crate) fn new(filter: Option<v1::LspFilter>, view: &View) -> Result<Self, Status> {
        let mut filter = filter.unwrap_or_default();
        let topology = view.atlas().topology();
        for name in [&mut filter.source, &mut filter.destination, &mut filter.via] {
            if !name.is_empty() {
                let node = view
                    .atlas()
                    .find(name)
                    .map_err(|it| Status::invalid_argument(it.to_string()))?;
                name.clone_from(&topology.nodes[node].name);
            }
        }
        filter.text = filter.text.trim().to_lowercase();
        Ok(Self(filter))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0 == v1::LspFilter::default()
    }

    pub(super) fn show(&self, view: &View, entry: &Served) -> Option<v1::Lsp> {
        let v1::LspFilter { name_prefix, source, destination, via, state, text } = &self.0;
        let lsp = entry.lsp.key().name.starts_with(name_prefix).then(|| view.describe(entry))?;
        let passes = (source.is_empty() || *source == lsp.source)
            && (destination.is_empty() || *destination == lsp.destination)
            && (via.is_empty() || lsp.route.contains(via))
            && (*state == LspState::Unspecified as i32 || *state == lsp.state)
            && (text.is_empty() || words_of(&lsp).any(|it| it.to_lowercase().contains(text)));
        passes.then_some(lsp)
    }
}

impl View {
    pub(crate) fn list(
        &self,
        request: &v1::ListLspsRequest,
    ) -> Result<v1::ListLspsResponse, Status> {
        let filter = Filter::new(request.filter.clone(), self)?;
        let size = match request.page_size as usize {
            0 => DEFAULT_PAGE,
            size => size.min(LARGEST_PAGE),
        };
        let unheard = self.unheard().take(DEFAULT_PAGE).map(str::to_owned).collect();
        if is_for_table(request) {
            let skip = match &*request.page_token {
                "" => Some(request.skip as usize),
                token => token.strip_prefix(ROWS_BEFORE).and_then(|it| it.parse().ok()),
            };
            let skip = skip.ok_or_else(|| Status::invalid_argument("bad page token"))?;
            let (all, end) = (
                self.ordered(&filter, request.sort(), request.descending),
                skip.saturating_add(size),
            );
            return Ok(v1::ListLspsResponse {
                lsps: all.iter().skip(skip).take(size).map(|it| self.describe(it)).collect(),
                next_page_token: if end < all.len() {
                    format!("{ROWS_BEFORE}{end}")
                } else {
                    String::new()
                },
                unheard,
                total: request.with_total.then_some(all.len() as u32),
            });
        }
        let prefix = &*filter.0.name_prefix;
        let first = LspKey { name: prefix.into(), ..LspKey::default() };
        let start = match &*request.page_token {
            "" => first,
            token => read_token(token)
                .ok_or_else(|| Status::invalid_argument("bad page token"))?
                .max(first),
        };
        let named = self.lsps.iter_from(&start);
        let named = named.take_while(|entry| entry.lsp.key().name.starts_with(prefix));
        let mut matching = named.filter_map(|entry| filter.show(self, entry));
        let lsps = matching.by_ref().take(size).collect();
        let next_page_token = matching.next().map(|next| token_of(&next)).unwrap_or_default();
        Ok(v1::ListLspsResponse { lsps, next_page_token, unheard, total: None })
    }

    /// What a watcher that has seen `earlier` must be told: each LSP, and whether it is gone.
    pub(crate) fn news<'a>(
        &'a self,
        earlier: Option<&'a Self>,
        filter: &'a Filter,
    ) -> impl Iterator<Item = (v1::Lsp, bool)> + Send {
        type Pairs<'a> =
            Box<dyn Iterator<Item = (Option<&'a Served>, Option<&'a Served>)> + Send + 'a>;
        let all = move || {
            self.lsps
                .iter()
                .map(move |new| (earlier.and_then(|it| it.lsps.get(new.lsp.key())), Some(new)))
        };
        let pairs: Pairs<'a> = match earlier {
            None => Box::new(all()),
            Some(earlier) => {
                let changes = earlier.lsps.changes_to(&self.lsps).into_iter().map(Into::into);
                match Arc::ptr_eq(&earlier.atlas, &self.atlas) {
                    true => Box::new(changes),
                    // Nodes may have other names now, even in LSPs that are as they were.
                    false => Box::new(
                        all().chain(changes.filter(|(_, new): &(_, Option<_>)| new.is_none())),
                    ),
                }
            }
        };
        pairs.filter_map(move |(old, new)| {
            let old = earlier.zip(old).and_then(|(view, old)| filter.show(view, old));
            match new.and_then(|new| filter.show(self, new)) {
                Some(new) => (old.as_ref() != Some(&new)).then_some((new, false)),
                None => old.map(|old| (old, true)),
            }
        })
    }
}

/// Whether answering takes a pass over all LSPs.
pub(crate) fn is_for_table(request: &v1::ListLspsRequest) -> bool {
    request.sort() != v1::LspSort::Unspecified
        || request.descending
        || request.skip > 0
        || request.with_total
}

/// What a filter's text is looked for in.
fn words_of(lsp: &v1::Lsp) -> impl Iterator<Item = &String> {
    let modes = lsp.transceivers.iter().map(|it| &it.mode);
    [&lsp.name, &lsp.source, &lsp.destination, &lsp.delegate]
        .into_iter()
        .chain(&lsp.route)
        .chain(modes)
}

/// The key of the next page's first LSP, which means the same on every replica.
fn token_of(lsp: &v1::Lsp) -> String {
    format!("{}:{}{}", lsp.name.len(), lsp.name, lsp.head_end)
}

fn read_token(token: &str) -> Option<LspKey> {
    let (length, key) = token.split_once(':')?;
    let (name, head_end) = key.split_at_checked(length.parse().ok()?)?;
    Some(LspKey { name: name.into(), head_end: head_end.into() })
}
