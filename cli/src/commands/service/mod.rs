//! `etalon service`

mod either;
mod packet;
mod view;

use anyhow::{Context, ensure};
use clap::ArgGroup;
use etalon_api::v1::{
    ComputeServiceRequest, CreatePacketServiceRequest, CreateServiceRequest, Routing, Scheduler,
};
use etalon_runtime::client::request_id;

use super::values::{ROUTINGS, SCHEDULERS, Size, one_of};
use crate::connection::Connection;
use crate::output::Output;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Set up a lightpath across domains, to a node or to servers at any site; or a packet service between two ports
    Create {
        /// Asking again under this name returns the same service
        name: String,
        #[command(flatten)]
        wish: Wish,
        /// The VLAN that a packet service carries [default: it has the whole ports]
        #[arg(long, value_name = "ID", requires = "to")]
        vlan: Option<u32>,
    },
    /// Compute what `create` would set up, or a path through given domains
    Path {
        #[command(flatten)]
        wish: Wish,
        /// Cross these, from this cluster's own on, by BRPC and with no parent
        #[arg(long, value_name = "A,B,C", value_delimiter = ',', requires = "to")]
        domains: Vec<String>,
    },
    /// List the services
    List,
    /// Show one service and its segments
    Show {
        /// Its name
        name: String,
    },
    /// Tear a service down, and free its servers
    Delete {
        /// Its name
        name: String,
    },
}

#[derive(clap::Args)]
#[command(group = ArgGroup::new("what").args(["rate", "width"]).required(true))]
#[command(group = ArgGroup::new("whither").args(["to", "servers", "storage_gb"]).required(true).multiple(true))]
pub(crate) struct Wish {
    /// The node where it starts, which may follow its domain's name, as in west/Vigo; or a port, as in A/A2:1
    #[arg(long, value_name = "NODE")]
    from: String,
    /// The node or the port where it ends
    #[arg(long, value_name = "NODE", conflicts_with_all = ["servers", "storage_gb", "scheduler"])]
    to: Option<String>,
    /// End it at any site that has so many servers free, and reserve them
    #[arg(long, value_name = "N")]
    servers: Option<u32>,
    /// The same for storage
    #[arg(long, value_name = "GB")]
    storage_gb: Option<u64>,
    #[command(flatten)]
    size: Size,
    /// What a link costs: the share of it that is taken, that times its length, or its length [default: sp]
    #[arg(long, value_parser = one_of(ROUTINGS))]
    routing: Option<Routing>,
    /// How to pick a site [default: adaptive]
    #[arg(long, value_parser = one_of(SCHEDULERS))]
    scheduler: Option<Scheduler>,
}

impl From<Wish> for ComputeServiceRequest {
    fn from(wish: Wish) -> Self {
        Self {
            demand: wish.size.demand(),
            source: wish.from,
            destination: wish.to.unwrap_or_default(),
            servers: wish.servers.unwrap_or(0),
            storage_gb: wish.storage_gb.unwrap_or(0),
            routing: wish.routing.unwrap_or_default().into(),
            scheduler: wish.scheduler.unwrap_or_default().into(),
            domains: Vec::new(),
        }
    }
}

pub(crate) async fn run(
    command: Command,
    connection: &Connection,
    output: Output,
) -> anyhow::Result<()> {
    let client = connection.client()?;
    let service = match command {
        Command::Create { name, wish, vlan }
            if vlan.is_some()
                || [&wish.from].into_iter().chain(&wish.to).any(|it| packet::is_port(it)) =>
        {
            ensure!(wish.routing.is_none(), "--routing is not for a packet service");
            let rate_bps = wish.size.rate.context("a packet service needs --rate")?.bps();
            let (source, destination) =
                (wish.from, wish.to.context("a packet service needs --to")?);
            let request = CreatePacketServiceRequest { name, source, destination, rate_bps, vlan };
            return output.print(&packet::create(&client, &request).await?, packet::details);
        }
        Command::Create { name, wish, .. } => {
            let ComputeServiceRequest {
                source,
                destination,
                demand,
                servers,
                storage_gb,
                routing,
                scheduler,
                ..
            } = wish.into();
            let request_id = request_id();
            let request = CreateServiceRequest {
                name,
                source,
                destination,
                demand,
                servers,
                storage_gb,
                routing,
                scheduler,
                request_id,
            };
            client.call(request, |mut pce, it| async move { pce.create_service(it).await }).await?
        }
        Command::Path { wish, domains } => {
            let request = ComputeServiceRequest { domains, ..wish.into() };
            client.call(request, |mut pce, it| async move { pce.compute_service(it).await }).await?
        }
        Command::Show { name } => return either::show(&client, name, output).await,
        Command::List => return either::list(&client, output).await,
        Command::Delete { name } => return either::delete(&client, name, output).await,
    };
    output.print(&service, view::details)
}
