//! `etalon site`

use etalon_api::v1::{
    AdvertiseSiteRequest, ListSitesRequest, Site, SiteOffer, WithdrawSiteRequest,
};
use etalon_runtime::client::Client;
use tonic::Status;

use crate::connection::Connection;
use crate::output::{Output, Page, units};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// List the data centres of all domains, and what is free in each
    List,
    /// Offer a data centre of this domain for anycast services, or change its offer
    Advertise(Offer),
    /// End a site's offer; its services stay until they are deleted
    Withdraw {
        /// Its name
        name: String,
    },
}

#[derive(clap::Args)]
pub(crate) struct Offer {
    /// Letters, digits and hyphens
    name: String,
    /// The node that it is attached to
    #[arg(long)]
    node: String,
    /// All that it has for services; with a cloud, the most to offer
    #[arg(long, value_name = "N", required_unless_present = "cloud")]
    servers: Option<u32>,
    /// All its storage for services
    #[arg(long, value_name = "GB", default_value_t = 0, conflicts_with = "cloud")]
    storage_gb: u64,
    /// Offer what the quotas leave in this OpenStack cloud of the manager's
    #[arg(long, value_name = "NAME", requires = "flavor")]
    cloud: Option<String>,
    /// What one server is in that cloud
    #[arg(long, value_name = "NAME", requires = "cloud")]
    flavor: Option<String>,
}

pub(crate) async fn run(
    command: Command,
    connection: &Connection,
    output: Output,
) -> anyhow::Result<()> {
    let client = connection.client()?;
    match command {
        Command::List => output.print(&*list(&client).await?, describe),
        Command::Advertise(Offer { name, node, servers, storage_gb, cloud, flavor }) => {
            let [cloud, flavor] = [cloud, flavor].map(Option::unwrap_or_default);
            let request = AdvertiseSiteRequest {
                name,
                node,
                servers: servers.unwrap_or(0),
                storage_gb,
                cloud,
                flavor,
            };
            output.print(&advertise(&client, &request).await?, |page, it| {
                let (name, servers) = (&it.name, units::count(it.servers as usize, "server"));
                page.line(format_args!(
                    "{name} offers {servers} and {} GB at {}.",
                    it.storage_gb, it.node
                ));
            })
        }
        Command::Withdraw { name } => {
            let request = &WithdrawSiteRequest { name };
            let answer =
                client.ask_leader(|mut it| async move { it.withdraw_site(request.clone()).await });
            output.print(&answer.await?, |page, answer| match answer.withdrawn {
                true => page.line(format_args!("Withdrew {}.", request.name)),
                false => page.line(format_args!(
                    "This cluster's domain has no site called {}.",
                    request.name
                )),
            })
        }
    }
}

pub(super) async fn list(client: &Client) -> Result<Vec<Site>, Status> {
    Ok(client
        .call(ListSitesRequest {}, |mut pce, it| async move { pce.list_sites(it).await })
        .await?
        .sites)
}

pub(super) async fn advertise(
    client: &Client,
    request: &AdvertiseSiteRequest,
) -> Result<SiteOffer, Status> {
    let answer =
        client.ask_leader(|mut it| async move { it.advertise_site(request.clone()).await });
    Ok(answer.await?.offer.unwrap_or_default())
}

fn describe(page: &mut Page, sites: &[Site]) {
    if sites.is_empty() {
        return page.line("No site is advertised.");
    }
    let row = |it: &Site| {
        [
            it.name.clone(),
            it.domain.clone(),
            it.node.clone(),
            format!("{} of {}", it.free_servers, it.servers),
            format!("{} of {} GB", it.free_storage_gb, it.storage_gb),
            units::text(&it.problem),
        ]
    };
    page.table(
        ["SITE", "DOMAIN", "NODE", "FREE SERVERS", "FREE STORAGE", "PROBLEM"],
        sites.iter().map(row),
    );
}
