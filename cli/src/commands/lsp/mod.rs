//! `etalon lsp`

pub(crate) mod moves;
pub(super) mod view;
pub(crate) mod what_if;

use etalon_api::v1::{
    ComputePathRequest, CreateLspRequest, DeleteLspRequest, DisjointGroup, Disjointness,
    GetLspRequest, ListLspsRequest, Lsp, LspFilter, LspState, ProtectLspRequest, UpdateLspRequest,
    WatchLspsRequest, WatchLspsResponse,
};
use etalon_replica::COLOUR_IN_USE;
use etalon_runtime::client::{Client, request_id};
use tonic::{Code, Status};

use super::values::{DISJOINTNESS, Size, one_of};
use super::watch::{self, Known};
use super::wish::Wish;
use crate::connection::Connection;
use crate::output::{self, Output};

const PAGE_SIZE: u32 = 1000;
const STATES: &[LspState] = &[LspState::Up, LspState::Down, LspState::GoingUp, LspState::GoingDown];

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Set up a lightpath or a packet LSP; repeating the command returns the same one
    #[command(after_help = "Examples:
  etalon lsp create first --from Madrid --to Barcelona --rate 100G
  etalon lsp create alien --from Madrid --to Valencia --width 4
  etalon lsp create safe --from Madrid --to Bilbao --rate 100G --protect node
  etalon lsp create quick --from r1 --to r3 --kind sr --metric delay --exclude r2")]
    Create(Box<Creation>),
    /// Give an LSP another rate or width; if that fails it stays as it was
    Update(Update),
    /// Give a lightpath 1+1 protection: a second one, on a disjoint path
    Protect {
        #[command(flatten)]
        target: Target,
        /// What the two may not share, besides links
        #[arg(long, value_name = "KIND", default_value = "link", value_parser = one_of(DISJOINTNESS))]
        disjoint: Disjointness,
    },
    /// Take a lightpath's protection away
    Unprotect(Target),
    /// Show one LSP
    Show(Target),
    /// Tear an LSP down; deleting one that does not exist succeeds
    Delete(Deletion),
    /// List LSPs in order of name
    List(Filter),
    /// Print the LSPs, and then each change, until interrupted
    Watch(Filter),
}

#[derive(clap::Args)]
pub(crate) struct Creation {
    /// What to call it
    name: String,
    /// The colour of a segment routing policy [default: made from the name]
    #[arg(long, visible_alias = "color", value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    colour: Option<u32>,
    /// Add 1+1 protection, on a path that is disjoint in this way
    #[arg(long, value_name = "KIND", conflicts_with = "group", value_parser = one_of(DISJOINTNESS))]
    protect: Option<Disjointness>,
    /// Keep apart from the other LSPs that are created with this group
    #[arg(long, value_name = "NAME")]
    group: Option<String>,
    /// What the members of the group may not share [default: link]
    #[arg(long, value_name = "KIND", requires = "group", value_parser = one_of(DISJOINTNESS))]
    disjoint: Option<Disjointness>,
    #[command(flatten)]
    wish: Wish,
}

#[derive(clap::Args)]
#[command(mut_group("Size", |size| size.required(true)))]
pub(crate) struct Update {
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    size: Size,
}

#[derive(clap::Args)]
pub(crate) struct Deletion {
    #[command(flatten)]
    target: Target,
    /// Even a packet LSP that Etalon did not create, which may be in the router's configuration
    #[arg(long)]
    force: bool,
}

#[derive(clap::Args)]
pub(crate) struct Target {
    /// The LSP's name
    name: String,
    /// Its head end, if several use the name
    #[arg(long, value_name = "NODE")]
    head_end: Option<String>,
}

#[derive(clap::Args)]
pub(crate) struct Filter {
    /// Only those whose name starts with this
    #[arg(long, value_name = "TEXT")]
    prefix: Option<String>,
    /// Only those that start at this node
    #[arg(long, value_name = "NODE")]
    from: Option<String>,
    /// Only those that end at this node
    #[arg(long, value_name = "NODE")]
    to: Option<String>,
    /// Only those with this node anywhere on their route
    #[arg(long, value_name = "NODE")]
    via: Option<String>,
    /// Only those in this state
    #[arg(long, value_parser = one_of(STATES))]
    state: Option<LspState>,
    /// Only those with this in their name, route, mode or delegate, in any letter case
    #[arg(long)]
    text: Option<String>,
}

impl From<Filter> for LspFilter {
    fn from(filter: Filter) -> Self {
        Self {
            name_prefix: filter.prefix.unwrap_or_default(),
            source: filter.from.unwrap_or_default(),
            destination: filter.to.unwrap_or_default(),
            via: filter.via.unwrap_or_default(),
            state: filter.state.unwrap_or_default().into(),
            text: filter.text.unwrap_or_default(),
        }
    }
}

pub(crate) async fn run(
    command: Command,
    connection: &Connection,
    output: Output,
) -> anyhow::Result<()> {
    let (client, request_id) = (connection.client()?, request_id());
    match command {
        Command::Create(creation) => {
            let Creation { name, colour, protect, group, disjoint, wish } = *creation;
            let ComputePathRequest {
                source, destination, demand, kind, constraints, policy, ..
            } = wish.into();
            let disjoint = disjoint.unwrap_or(Disjointness::Link).into();
            let request = CreateLspRequest {
                name,
                source,
                destination,
                demand,
                request_id,
                kind,
                constraints,
                colour,
                policy,
                protect: protect.unwrap_or_default().into(),
                group: group.map(|name| DisjointGroup { name, disjoint }),
            };
            let lsp = client.call(request, |mut pce, it| async move { pce.create_lsp(it).await });
            output.print(&lsp.await.map_err(|status| blame_colour(status, colour))?, view::details)
        }
        Command::Update(Update { target: Target { name, head_end }, size }) => {
            let (head_end, demand) = (head_end.unwrap_or_default(), size.demand());
            let request = UpdateLspRequest { name, head_end, demand, request_id };
            let lsp = client.call(request, |mut pce, it| async move { pce.update_lsp(it).await });
            output.print(&lsp.await?, view::details)
        }
        Command::Protect { target, disjoint } => {
            output.print(&protect(&client, target, disjoint).await?, view::details)
        }
        Command::Unprotect(target) => {
            output.print(&protect(&client, target, Disjointness::Unspecified).await?, view::details)
        }
        Command::Show(Target { name, head_end }) => {
            let request = GetLspRequest { name, head_end: head_end.unwrap_or_default() };
            let lsp = client.call(request, |mut pce, it| async move { pce.get_lsp(it).await });
            output.print(&lsp.await?, view::details)
        }
        Command::Delete(Deletion { target: Target { name, head_end }, force }) => {
            let head_end = head_end.unwrap_or_default();
            let request = DeleteLspRequest { name: name.clone(), head_end, request_id, force };
            let done = client.call(request, |mut pce, it| async move { pce.delete_lsp(it).await });
            output.print(&done.await?, |page, done| match done.deleted {
                true => page.line(format_args!("Deleted {name}.")),
                false => page.line(format_args!("There is no LSP called {name}.")),
            })
        }
        Command::List(filter) => output.print(&*list(&client, filter.into()).await?, view::table),
        Command::Watch(filter) => follow(&client, filter.into(), output).await,
    }
}

async fn protect(client: &Client, target: Target, how: Disjointness) -> Result<Lsp, Status> {
    let (name, head_end) = (target.name, target.head_end.unwrap_or_default());
    let request =
        ProtectLspRequest { name, head_end, disjoint: how.into(), request_id: request_id() };
    client.call(request, |mut pce, it| async move { pce.protect_lsp(it).await }).await
}

/// Our own deadline may pass before the replica can say this.
fn blame_colour(status: Status, colour: Option<u32>) -> Status {
    let is_unexplained =
        status.code() == Code::DeadlineExceeded && !status.message().contains(COLOUR_IN_USE);
    match colour.filter(|_| is_unexplained) {
        Some(_) => Status::deadline_exceeded(format!("{}. {COLOUR_IN_USE}", status.message())),
        None => status,
    }
}

pub(super) async fn list(client: &Client, filter: LspFilter) -> Result<Vec<Lsp>, Status> {
    let mut lsps = Vec::new();
    let mut request =
        ListLspsRequest { filter: Some(filter), page_size: PAGE_SIZE, ..Default::default() };
    loop {
        let page =
            client.call(request.clone(), |mut pce, it| async move { pce.list_lsps(it).await });
        let page = page.await?;
        lsps.extend(page.lsps);
        if page.next_page_token.is_empty() {
            if !page.unheard.is_empty() {
                output::message(format_args!(
                    "note: these have not reported their LSPs yet: {}",
                    page.unheard.join(", ")
                ));
            }
            return Ok(lsps);
        }
        if page.next_page_token == request.page_token {
            return Err(Status::internal("the replica sends the same page again and again"));
        }
        request.page_token = page.next_page_token;
    }
}

async fn follow(client: &Client, filter: LspFilter, output: Output) -> anyhow::Result<()> {
    let request = WatchLspsRequest { filter: Some(filter) };
    let subscribe =
        || client.subscribe(request.clone(), |mut pce, it| async move { pce.watch_lsps(it).await });
    let mut known = Known::new(|lsp: &Lsp| (lsp.name.clone(), lsp.head_end.clone()));
    let mut was_current = false;
    watch::follow(subscribe, |WatchLspsResponse { changed, removed, current }, first| {
        if first {
            known.doubt();
        }
        let (changed, removed) = known.update(changed, removed, current);
        let caught_up = !std::mem::replace(&mut was_current, current) && current;
        if changed.is_empty() && removed.is_empty() && !caught_up {
            return Ok(());
        }
        output.print(&WatchLspsResponse { changed, removed, current }, view::changes)
    })
    .await
}
