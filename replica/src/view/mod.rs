//! The network as a replica serves it, at one moment.

mod abroad;
mod groups;
mod listing;
mod ordering;
mod origins;
mod planning;
mod services;
mod trouble;

use std::sync::{Arc, OnceLock};

use etalon_api::v1;
use etalon_engine::{self as engine, Atlas};
use etalon_model::ted::Ted;
use etalon_model::{Availability, Digest, Entry, Footprint, Ledger, LspDatabase, LspKey};
use etalon_pcep::LspItem;
use etalon_pcep::extension::{Abilities, HeadEnd, Presence};
use imbl::OrdMap;
use tonic::Status;

pub(crate) use self::abroad::{Abroad, ends_at};
pub(crate) use self::groups::{Unsettled, membership, names_of_pair};
pub(crate) use self::listing::{Filter, is_for_table};
pub(crate) use self::services::{Attempt, service_of};
pub(crate) use self::trouble::not_on_its_own;

/// An LSP, with the name of the replica that looks after it.
pub(crate) type Served = Entry<Arc<str>>;

/// An immutable snapshot of the merged feeds. It is cheap to take and to keep.
#[derive(Clone, Debug)]
pub struct View {
    pub(crate) ted: Ted,
    pub(crate) lsps: LspDatabase<Arc<str>>,
    pub(crate) head_ends: OrdMap<Arc<str>, HeadEnd>,
    /// The primary's ledger: it has the claims, and admission goes by it.
    pub(crate) admitted: Ledger,
    pub(crate) claims: OrdMap<LspKey, Arc<LspItem>>,
    /// Whether a node without a head end may have LSPs that nobody has reported yet.
    pub(crate) awaiting: bool,
    /// Built when first needed, and shared until the TED changes shape.
    pub(crate) atlas: Arc<OnceLock<Atlas>>,
    pub(crate) config: Arc<engine::Config>,
    /// If the domain exchanges routes with its neighbours.
    pub(crate) abroad: Option<Arc<Abroad>>,
}

impl View {
    pub(crate) fn new(config: Arc<engine::Config>) -> Self {
        let (ted, lsps, head_ends, admitted, claims, atlas) = Default::default();
        Self { ted, lsps, head_ends, admitted, claims, awaiting: true, atlas, config, abroad: None }
    }

    /// Of the TED and the LSPs. Replicas that are in step have the same.
    pub fn digest(&self) -> Digest {
        self.ted.digest() + self.lsps.digest()
    }

    /// Every LSP, in order of name.
    pub fn lsps(&self) -> impl Iterator<Item = v1::Lsp> {
        self.lsps.iter().map(|lsp| self.describe(lsp))
    }

    /// The nodes and links, with what is free on them.
    pub fn topology(&self) -> v1::Topology {
        let atlas = self.atlas();
        let claims = self.claims.iter().map(|(key, path)| {
            let head =
                self.head_ends.get(&key.head_end).and_then(|it| atlas.topology().node_of(it));
            atlas.describe_claim(key, head, path)
        });
        v1::Topology {
            claims: claims.collect(),
            ..self.with_availability(|it| atlas.describe_topology(it))
        }
    }

    /// The path that a creation would take now, or the pair of them.
    pub(crate) fn compute(
        &self,
        request: &v1::ComputePathRequest,
    ) -> Result<v1::ComputePathResponse, Status> {
        let apart = engine::flags_of(request.disjoint).map_err(status_of)?;
        self.require_at_home(&request.destination)?;
        let mut request = self.request(request)?;
        if let Some(head_end) = self.head_end_of(request.source) {
            self.limit_depth(&mut request, &head_end.name);
        }
        self.keep_off_drained(&mut request, "");
        self.with_availability(|it| self.atlas().compute(&request, apart, it)).map_err(status_of)
    }

    /// A packet LSP of no stated kind is of the kind that its head end has, by segments if both.
    pub(crate) fn request(
        &self,
        asked: &v1::ComputePathRequest,
    ) -> Result<engine::Request, Status> {
        let default_kind =
            |source| match self.head_end_of(source)?.abilities.contains(Abilities::SEGMENT_ROUTING)
            {
                true => Some(v1::LspKind::SegmentRouting),
                false => Some(v1::LspKind::RsvpTe),
            };
        self.atlas().request(asked, default_kind).map_err(status_of)
    }

    /// Holds a request to the maximum SID depth of a head end's session.
    pub(crate) fn limit_depth(&self, request: &mut engine::Request, head_end: &str) {
        let depth = self.head_ends.get(head_end).map(|it| it.max_sid_depth).filter(|&it| it > 0);
        request.max_segments = depth;
    }

    pub(crate) fn atlas(&self) -> &Atlas {
        self.atlas.get_or_init(|| Atlas::new(&self.ted, self.config.clone()))
    }

    pub(crate) fn describe(&self, entry @ Entry { lsp, tag }: &Served) -> v1::Lsp {
        let shown = self.atlas().describe_lsp(lsp, self.source_of(lsp), Some(tag));
        let problem =
            if lsp.is_broken() { Some(self.trouble_of(entry)) } else { self.weakness_of(lsp) };
        abroad::as_a_whole(v1::Lsp { problem: problem.unwrap_or(shown.problem), ..shown }, lsp)
    }

    pub(crate) fn with_availability<T>(&self, act: impl FnOnce(Availability<'_>) -> T) -> T {
        let ledgers = &[self.lsps.ledger(), &self.admitted];
        act(Availability { ted: &self.ted, ledgers, own: &Footprint::default() })
    }

    /// The LSP that a caller means. `head_end` may be empty, an identity, or a node's name.
    pub(crate) fn select<'a>(
        &'a self,
        name: &'a Arc<str>,
        head_end: &str,
    ) -> Result<Option<&'a Served>, Status> {
        let head_end = self.identify(head_end)?;
        let namesakes = self.lsps.named(name);
        let meant =
            namesakes.filter(|it| head_end.is_none_or(|meant| *meant == it.lsp.key().head_end));
        match meant.collect::<Vec<_>>()[..] {
            [] => Ok(None),
            [only] => Ok(Some(only)),
            ref several => {
                let shown = several
                    .iter()
                    .take(20)
                    .map(|it| it.lsp.key().head_end.escape_debug().to_string());
                let (count, shown) = (several.len(), shown.collect::<Vec<_>>().join(", "));
                Err(Status::failed_precondition(format!(
                    "{count} head ends have an LSP called {name:?}; say which one: {shown}"
                )))
            }
        }
    }

    /// The head ends, or nodes that lack one, which may have LSPs that we have not been told of.
    pub(crate) fn unheard(&self) -> impl Iterator<Item = &str> {
        let topology = self.atlas().topology();
        let mut lacking = vec![true; if self.awaiting { topology.nodes.len() } else { 0 }];
        let heard = self.head_ends.values().take_while(|_| self.awaiting);
        heard.filter_map(|it| topology.node_of(it)).for_each(|node| lacking[node] = false);
        let nodes = topology.nodes.iter().zip(lacking);
        let nodes = nodes.filter(|(node, lacks)| *lacks && !node.id.is_pseudonode());
        let head_ends = self.head_ends.values().filter(|it| self.doubts(it));
        head_ends.map(|it| &*it.name).chain(nodes.map(|(node, _)| &*node.name))
    }

    /// One of the [`unheard`](Self::unheard) that a caller may mean.
    pub(crate) fn unheard_of(&self, head_end: &str) -> Option<&str> {
        match self.identify(head_end).ok()? {
            Some(meant) => self.doubts(&self.head_ends[meant]).then_some(meant),
            None => self.unheard().next(),
        }
    }

    /// An LSP that a caller may mean, and that may have changed or gone without our hearing.
    pub(crate) fn doubtful_namesake<'a>(
        &'a self,
        name: &'a Arc<str>,
        head_end: &str,
    ) -> Option<&'a LspKey> {
        let meant = self.identify(head_end).ok()?;
        let keys = self.lsps.named(name).map(|it| it.lsp.key());
        keys.filter(|key| meant.is_none_or(|meant| *meant == key.head_end))
            .find(|key| self.head_ends.get(&key.head_end).is_some_and(|it| it.behind))
    }

    /// The head end that speaks for a node. If several have, the one that is connected.
    pub(crate) fn head_end_of(&self, node: usize) -> Option<&HeadEnd> {
        let topology = self.atlas().topology();
        let by_id =
            topology.nodes[node].router_id.and_then(|id| self.head_ends.get(&*id.to_string()));
        by_id.filter(|it| it.presence == Presence::SYNCED).or_else(|| {
            let own = self.head_ends.values().filter(|it| topology.node_of(it) == Some(node));
            own.min_by_key(|it| (!it.abilities.contains(Abilities::INITIATE), it.presence.0))
        })
    }

    /// A stranger that opens a session and reports nothing must not hold up every caller.
    fn doubts(&self, head_end: &HeadEnd) -> bool {
        let topology = self.atlas().topology();
        head_end.behind
            && (topology.nodes.is_empty()
                || topology.node_of(head_end).is_some()
                || self.lsps.at(&head_end.name).next().is_some())
    }

    fn identify(&self, head_end: &str) -> Result<Option<&Arc<str>>, Status> {
        if head_end.is_empty() {
            return Ok(None);
        }
        let by_node = || self.head_end_of(self.atlas().find(head_end).ok()?);
        let found = self.head_ends.get(head_end).or_else(by_node).map(|it| Some(&it.name));
        found.ok_or_else(|| {
            Status::invalid_argument(format!(
                "unknown head end \"{:.255}\"",
                head_end.escape_debug().to_string()
            ))
        })
    }
}

pub(crate) fn status_of(error: engine::Error) -> Status {
    match error {
        engine::Error::NoPath { .. } => Status::resource_exhausted(error.to_string()),
        _ => Status::invalid_argument(error.to_string()),
    }
}
