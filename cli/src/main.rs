//! The `etalon` command: client, demo and offline tools.

mod commands;
mod connection;
mod output;
#[cfg(test)]
mod promises;
mod supervisor;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::commands::lsp::{moves, what_if};
use crate::commands::{
    apply, audit, console, daemon, decode, demo, domain, drill, events, head_end, image, layers,
    lsp, manager, manual, network, path, pki, qot, replica, routes, service, simulate, site,
    status, token, topology, up,
};
use crate::connection::Connection;
use crate::output::Output;

const AFTER_HELP: &str = "To begin, run `etalon demo`, and then in another terminal:
  etalon status
  etalon lsp create first --from Madrid --to Barcelona --rate 100G

The exit status is 0 on success, 2 on wrong usage and 1 otherwise.";

/// A stateful path computation element for flexi-grid optical networks
#[derive(Parser)]
#[command(version, after_help = AFTER_HELP, max_term_width = 100)]
struct CommandLine {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    output: Output,
}

#[derive(Subcommand)]
enum Command {
    /// Run a whole cluster on this machine, over an emulated network
    Demo(demo::Arguments),
    /// Run a whole cluster on this machine, for a real network
    Up(up::Arguments),
    /// Show the cluster's replicas, reflectors and managers
    Status,
    /// Print a link that opens the console, logged in
    Console(console::Arguments),
    /// Set up, change, tear down and look at lightpaths
    #[command(subcommand)]
    Lsp(lsp::Command),
    /// Compute a route and its slot, and set nothing up
    Path(path::Arguments),
    /// Set up, tear down and look at services across domains
    #[command(subcommand)]
    Service(service::Command),
    /// Look at the domains under a parent PCE
    #[command(subcommand)]
    Domain(domain::Command),
    /// List the neighbouring domains, and the routes that they advertise
    Routes(routes::Arguments),
    /// Show the orchestrator's domains, and which packet services ride on which lightpaths
    Layers,
    /// Advertise, withdraw and look at data centres
    #[command(subcommand)]
    Site(site::Command),
    /// Estimate the optical quality of a route in a topology file
    Qot(qot::Arguments),
    /// Offer random traffic to the path engine, and measure what it blocks
    Simulate(simulate::Arguments),
    /// List what a failure would drop, and what could be restored
    WhatIf(what_if::Arguments),
    /// Plan better paths for lightpaths, and move them make-before-break
    #[command(visible_alias = "reoptimize")]
    Reoptimise(moves::Sweep),
    /// Plan lower slots for lightpaths, and move them make-before-break
    Defragment(moves::Sweep),
    /// Empty a link for maintenance, or open it again
    #[command(subcommand)]
    Link(moves::LinkCommand),
    /// Look at nodes, links and free spectrum
    #[command(subcommand)]
    Topology(topology::Command),
    /// Look at the head ends' sessions, or forget one
    #[command(subcommand)]
    HeadEnd(head_end::Command),
    /// Choose how many replicas run, or replace one
    #[command(subcommand)]
    Replica(replica::Command),
    /// Tell the manager which groups of replicas should run, and follow its progress
    Apply(apply::Arguments),
    /// Print the groups that should run, as `apply` takes them
    Spec,
    /// List or upload the images that replicas boot from
    Image(image::Arguments),
    /// Show the latest failovers, cuts and restorations, and what the managers have done
    Events(events::Arguments),
    /// Back up or restore the managers' store
    #[command(subcommand)]
    Manager(manager::Command),
    /// Give out tokens, list them or revoke one
    #[command(subcommand)]
    Token(token::Command),
    /// Show who has changed what
    Audit(audit::Arguments),
    /// Make, renew and revoke certificates
    #[command(subcommand)]
    Pki(pki::Command),
    /// Look at the emulated network, or disturb it
    #[command(subcommand)]
    Network(network::Command),
    /// Send requests back to back while you cause a fault, and get the outage and a verdict
    Drill(drill::Arguments),
    /// Show the messages in a capture, or in a file of raw bytes
    Decode(decode::Arguments),
    /// Run as one member of a cluster
    Daemon(daemon::Arguments),
    /// Run as the member that a virtual machine's user data describes
    Boot(daemon::Boot),
    /// Print a script that completes commands in a shell
    Completions(manual::Completions),
    /// Write the manual pages into a folder
    Manual(manual::Manual),
}

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    let CommandLine { command, connection, output } = CommandLine::parse();
    match command {
        Command::Demo(arguments) => finish(demo::run(arguments, output)),
        Command::Up(arguments) => finish(up::run(arguments, output)),
        Command::Status => finish(status::run(&connection, output)),
        Command::Console(arguments) => finish(console::run(arguments, &connection, output)),
        Command::Token(command) => finish(token::run(command, &connection, output)),
        Command::Audit(arguments) => finish(audit::run(arguments, &connection, output)),
        Command::Lsp(command) => finish(lsp::run(command, &connection, output)),
        Command::Path(arguments) => finish(path::run(arguments, &connection, output)),
        Command::Service(command) => finish(service::run(command, &connection, output)),
        Command::Domain(command) => finish(domain::run(command, &connection, output)),
        Command::Routes(arguments) => finish(routes::run(arguments, &connection, output)),
        Command::Layers => finish(layers::run(&connection, output)),
        Command::Site(command) => finish(site::run(command, &connection, output)),
        Command::Qot(arguments) => finish(async { qot::run(arguments, output) }),
        Command::Simulate(arguments) => finish(async { simulate::run(arguments, output) }),
        Command::WhatIf(arguments) => finish(what_if::run(arguments, &connection, output)),
        Command::Reoptimise(sweep) => finish(moves::reoptimise(sweep, &connection, output)),
        Command::Defragment(sweep) => finish(moves::defragment(sweep, &connection, output)),
        Command::Link(command) => finish(moves::link(command, &connection, output)),
        Command::Topology(command) => finish(topology::run(command, &connection, output)),
        Command::HeadEnd(command) => finish(head_end::run(command, &connection, output)),
        Command::Replica(command) => finish(replica::run(command, &connection, output)),
        Command::Apply(arguments) => finish(apply::run(arguments, &connection, output)),
        Command::Spec => finish(apply::show(&connection, output)),
        Command::Image(arguments) => finish(image::run(arguments, &connection, output)),
        Command::Events(arguments) => finish(events::run(arguments, &connection, output)),
        Command::Manager(command) => finish(manager::run(command, &connection, output)),
        Command::Pki(command) => finish(async { pki::run(command, output) }),
        Command::Network(command) => finish(network::run(command, &connection, output)),
        Command::Drill(arguments) => finish(drill::run(arguments, &connection, output)),
        Command::Decode(arguments) => finish(async { decode::run(&arguments, output) }),
        Command::Daemon(arguments) => daemon::run(&arguments),
        Command::Boot(arguments) => daemon::boot(arguments),
        Command::Completions(arguments) => {
            finish(async { Ok(manual::complete(arguments, CommandLine::command())?) })
        }
        Command::Manual(arguments) => {
            finish(async { manual::write(arguments, CommandLine::command(), output) })
        }
    }
}

fn finish(command: impl Future<Output = anyhow::Result<()>>) -> ExitCode {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    match runtime.map_err(Into::into).and_then(|runtime| runtime.block_on(command)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => output::fail(&error),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_command_and_flag_is_consistent_and_explained() {
        fn check(command: &clap::Command) {
            let name = command.get_name();
            assert!(command.get_about().is_some(), "{name}");
            for argument in command.get_arguments() {
                assert!(argument.get_help().is_some(), "{name} {}", argument.get_id());
            }
            command.get_subcommands().for_each(check);
        }
        CommandLine::command().debug_assert();
        check(&CommandLine::command());
    }
}
