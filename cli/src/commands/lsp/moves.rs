//! `etalon reoptimise`, `defragment`, and `link drain`: a plan, and then its moves.

use std::io::{self, IsTerminal, Write};

use anyhow::ensure;
use etalon_api::v1::plan_moves_request::Goal;
use etalon_api::v1::{
    Constraints, CreateLspRequest, DeleteLspRequest, Everywhere, Filler, LspFilter, Move,
    MoveLspRequest, NodePair, PlanMovesRequest, PlanMovesResponse, SpectrumUse,
};
use etalon_engine::filler_prefix;
use etalon_runtime::client::{Client, request_id};
use etalon_runtime::grpc;
use indicatif::{ProgressFinish, ProgressIterator};
use serde::Serialize;

use crate::connection::Connection;
use crate::output::units::{self, count, optional};
use crate::output::{self, Output, Page};

#[derive(clap::Args)]
pub(crate) struct Consent {
    /// Carry the plan out without asking; away from a terminal it is otherwise only shown
    #[arg(long, short)]
    yes: bool,
    /// Only show the plan
    #[arg(long, conflicts_with = "yes")]
    dry_run: bool,
    /// The most lightpaths to move
    #[arg(long, value_name = "N", default_value_t = 1000)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=10_000))]
    limit: u32,
}

#[derive(clap::Args)]
pub(crate) struct Sweep {
    /// Only the lightpaths whose name starts with this
    #[arg(long, value_name = "TEXT")]
    prefix: Option<String>,
    #[command(flatten)]
    consent: Consent,
}

#[derive(clap::Args)]
pub(crate) struct Link {
    /// The node at one end
    a: String,
    /// The node at the other
    b: String,
}

#[derive(clap::Subcommand)]
pub(crate) enum LinkCommand {
    /// Move all lightpaths off the links between two nodes, and keep new ones off
    Drain {
        #[command(flatten)]
        link: Link,
        #[command(flatten)]
        consent: Consent,
    },
    /// Open drained links to lightpaths again
    Undrain(Link),
}

#[derive(Serialize)]
struct Report<'a> {
    #[serde(flatten)]
    plan: &'a PlanMovesResponse,
    applied: bool,
    failures: Vec<Failure>,
}

#[derive(Serialize)]
struct Failure {
    name: String,
    problem: String,
}

pub(crate) async fn reoptimise(
    sweep: Sweep,
    connection: &Connection,
    output: Output,
) -> anyhow::Result<()> {
    run(Goal::Reoptimise(Everywhere {}), sweep, connection, output).await
}

pub(crate) async fn defragment(
    sweep: Sweep,
    connection: &Connection,
    output: Output,
) -> anyhow::Result<()> {
    run(Goal::Defragment(Everywhere {}), sweep, connection, output).await
}

pub(crate) async fn link(
    command: LinkCommand,
    connection: &Connection,
    output: Output,
) -> anyhow::Result<()> {
    match command {
        LinkCommand::Drain { link: Link { a, b }, consent } => {
            run(Goal::Drain(NodePair { a, b }), Sweep { prefix: None, consent }, connection, output)
                .await
        }
        LinkCommand::Undrain(link) => undrain(link, &connection.client()?, output).await,
    }
}

async fn run(
    goal: Goal,
    Sweep { prefix, consent }: Sweep,
    connection: &Connection,
    output: Output,
) -> anyhow::Result<()> {
    let (client, is_drain) = (connection.client()?, matches!(goal, Goal::Drain(_)));
    let request = PlanMovesRequest {
        goal: Some(goal),
        name_prefix: prefix.unwrap_or_default(),
        limit: consent.limit,
    };
    let draw_up =
        || client.call(request.clone(), |mut pce, it| async move { pce.plan_moves(it).await });
    let plan = draw_up().await?;
    output.preface(|page| describe_plan(page, &plan))?;

    let has_work = !plan.moves.is_empty() || !plan.fillers.is_empty();
    let applied = has_work && (consent.yes || !consent.dry_run && !output.is_json() && confirm()?);
    let mut failures = if applied { make(&client, &plan.moves).await } else { Vec::new() };
    let mut is_occupied = is_drain && (!plan.stuck.is_empty() || plan.more);
    if applied && is_drain {
        // Lightpaths may have come and gone since the plan was shown.
        let rest = draw_up().await?;
        failures.extend(fill(&client, &rest.fillers).await);
        is_occupied = !rest.stuck.is_empty() || !rest.moves.is_empty();
    }
    let (failed, report) = (failures.len(), Report { plan: &plan, applied, failures });
    output.print(&report, |page, report| {
        report
            .failures
            .iter()
            .for_each(|it| page.line(format_args!("{}: {}", it.name, it.problem)));
        match applied {
            true if failed == 0 && !is_occupied => page.line("Done."),
            false if has_work => {
                page.line("Nothing was changed. To carry the plan out, add --yes.")
            }
            _ => {}
        }
    })?;
    ensure!(
        failed == 0,
        "{} of the plan failed, and the rest is done; run this again for a new plan",
        count(failed, "step")
    );
    ensure!(!(is_occupied && (applied || consent.yes)), "the link still carries lightpaths");
    Ok(())
}

fn confirm() -> io::Result<bool> {
    if !(io::stdin().is_terminal() && io::stderr().is_terminal()) {
        return Ok(false);
    }
    write!(io::stderr(), "Carry this out? [y/N] ")?;
    let mut answer = String::new();
    io::stdin().read_line(&mut answer)?;
    Ok(matches!(&*answer.trim().to_lowercase(), "y" | "yes"))
}

/// One after another. A move that fails leaves its lightpath as it was.
async fn make(client: &Client, moves: &[Move]) -> Vec<Failure> {
    let mut failures = Vec::new();
    for step in moves.iter().progress().with_finish(ProgressFinish::AndClear) {
        let request = MoveLspRequest { request_id: request_id(), ..step.clone().into() };
        let name = request.name.clone();
        let moved = client.call(request, |mut pce, it| async move { pce.move_lsp(it).await }).await;
        failures.extend(moved.err().map(|why| Failure { name, problem: grpc::describe(&why) }));
    }
    failures
}

async fn fill(client: &Client, fillers: &[Filler]) -> Vec<Failure> {
    let mut failures = Vec::new();
    for Filler { name, source, destination, slot } in fillers.iter().cloned() {
        let request = CreateLspRequest {
            name: name.clone(),
            source,
            destination,
            constraints: Some(Constraints { slot, max_hops: Some(1), ..Constraints::default() }),
            request_id: request_id(),
            ..Default::default()
        };
        let made =
            client.call(request, |mut pce, it| async move { pce.create_lsp(it).await }).await;
        failures.extend(made.err().map(|why| Failure { name, problem: grpc::describe(&why) }));
    }
    failures
}

async fn undrain(Link { a, b }: Link, client: &Client, output: Output) -> anyhow::Result<()> {
    let mut deleted = Vec::new();
    // The replica knows the nodes by any of their names, and refuses one that it does not know.
    for (source, destination) in [(&a, &b), (&b, &a)] {
        let filter = LspFilter {
            source: source.clone(),
            destination: destination.clone(),
            ..Default::default()
        };
        let between = super::list(client, filter).await?.into_iter();
        for lsp in
            between.filter(|it| it.name.starts_with(&filler_prefix(&it.source, &it.destination)))
        {
            let request = DeleteLspRequest {
                name: lsp.name.clone(),
                head_end: lsp.head_end,
                request_id: request_id(),
                force: false,
            };
            client.call(request, |mut pce, it| async move { pce.delete_lsp(it).await }).await?;
            deleted.push(lsp.name);
        }
    }
    if deleted.is_empty() {
        output::message(format_args!("note: no link between {a} and {b} is drained"));
    }
    output.print(&serde_json::json!({ "fillers": deleted }), |page, _| {
        if !deleted.is_empty() {
            page.line(format_args!(
                "{a} - {b} is open. `etalon reoptimise` can move lightpaths back."
            ));
        }
    })
}

fn describe_plan(page: &mut Page, plan: &PlanMovesResponse) {
    match plan.moves.len() {
        0 => page.line("No lightpath to move."),
        moves if plan.more => page
            .line(format_args!("{} to move, and more beyond --limit:", count(moves, "lightpath"))),
        moves => page.line(format_args!("{} to move:", count(moves, "lightpath"))),
    }
    let row = |it: &Move| {
        let (old, new) = (it.lsp.clone().unwrap_or_default(), it.path.clone().unwrap_or_default());
        let change =
            |old: String, new: String| if old == new { old } else { format!("{old} to {new}") };
        let regenerators = |it: &[_]| optional(it.len().checked_sub(1));
        let route = Some(units::route(&new.route)).filter(|_| new.route != old.route);
        [
            old.name,
            change(optional(old.n), optional(new.n)),
            change(optional(old.m), optional(new.m)),
            change(optional(old.km.map(units::km)), units::km(new.km)),
            change(regenerators(&old.sections), regenerators(&new.sections)),
            units::route(&old.route),
            optional(route),
        ]
    };
    if !plan.moves.is_empty() {
        page.table(
            ["NAME", "N", "M", "KM", "REGENERATORS", "ROUTE", "NEW ROUTE"],
            plan.moves.iter().map(row),
        );
        let [before, after]: [SpectrumUse; 2] =
            [plan.before, plan.after].map(Option::unwrap_or_default);
        page.gap();
        page.line(format_args!(
            "Free spectrum goes from {:.0} to {:.0} GHz, and its fragmentation from {:.1} % to {:.1} %.",
            before.free_ghz, after.free_ghz, 100.0 * before.fragmentation, 100.0 * after.fragmentation
        ));
    }
    for stuck in &plan.stuck {
        let name = stuck.lsp.as_ref().map_or("", |lsp| &lsp.name);
        page.line(format_args!("{name} cannot be moved: {}", stuck.problem));
    }
    if !plan.fillers.is_empty() {
        let fillers = count(plan.fillers.len(), "bare media channel");
        page.line(format_args!("Then {fillers} will fill the link, until `etalon link undrain`."));
    }
}
