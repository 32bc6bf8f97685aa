//! `etalon token`

use std::path::PathBuf;
use std::time::Duration;

use anyhow::bail;
use clap::builder::TypedValueParser;
use etalon_api::Word;
use etalon_api::v1::{
    CreateTokenRequest, CreateTokenResponse, ListTokensRequest, RevokeTokenRequest, Role, Token,
};
use etalon_runtime::client::Client;
use etalon_runtime::files;
use tonic::Status;

use super::values::{duration_within, one_of};
use crate::connection::Connection;
use crate::output::Output;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Make a token, and print its secret, which cannot be told again
    Create {
        #[command(flatten)]
        grant: Grant,
        /// Write the secret to this file, for its owner alone, and do not print it
        #[arg(long = "output", value_name = "FILE")]
        file: Option<PathBuf>,
    },
    /// List the tokens that are valid
    List,
    /// Have every member refuse a token
    Revoke {
        /// The token's name
        name: String,
    },
}

#[derive(clap::Args)]
pub(crate) struct Grant {
    /// It stands for the holder in the audit log
    pub(super) name: String,
    /// What its holder may do
    #[arg(long, value_parser = role())]
    pub(super) role: Role,
    /// How long it lasts
    #[arg(long = "for", value_name = "TIME", default_value = "30days", value_parser = lifetime())]
    pub(super) lifetime: Duration,
}

pub(super) fn role() -> impl TypedValueParser<Value = Role> {
    one_of(&[Role::Viewer, Role::Operator, Role::Admin])
}

pub(super) fn lifetime() -> impl TypedValueParser<Value = Duration> {
    duration_within("1s", "366days")
}

pub(crate) async fn run(
    command: Command,
    connection: &Connection,
    output: Output,
) -> anyhow::Result<()> {
    let client = connection.client()?;
    match command {
        Command::Create { grant, file: None } => {
            output.print(&create(&client, grant).await?, |page, it| page.line(&it.secret))
        }
        Command::Create { grant, file: Some(file) } => {
            let CreateTokenResponse { token, secret } = create(&client, grant).await?;
            files::replace(&file, format!("{secret}\n").as_bytes())?;
            output.print(&serde_json::json!({"token": token}), |page, _| {
                page.line(format_args!("The token is in {}.", file.display()))
            })
        }
        Command::List => {
            let listed =
                client.ask_leader(async |mut it| it.list_tokens(ListTokensRequest {}).await);
            let row = |it: &Token| {
                [&*it.name, it.role().word(), &it.expires, &it.creator].map(String::from)
            };
            output.print(&listed.await?.tokens, |page, all| match all.is_empty() {
                true => page.line("There are no tokens."),
                false => page.table(["NAME", "ROLE", "EXPIRES", "MADE BY"], all.iter().map(row)),
            })
        }
        Command::Revoke { name } => {
            let wish = || RevokeTokenRequest { name: name.clone() };
            let answer = client.ask_leader(async |mut it| it.revoke_token(wish()).await).await?;
            if !answer.unreached.is_empty() {
                let unreached = answer.unreached.join(", ");
                bail!(
                    "{name} is revoked, but these take it until the manager reaches them: {unreached}"
                );
            }
            output.print(&answer, |page, _| page.line(format_args!("Revoked {name}.")))
        }
    }
}

pub(super) async fn create(
    client: &Client,
    Grant { name, role, lifetime }: Grant,
) -> Result<CreateTokenResponse, Status> {
    let wish =
        CreateTokenRequest { name, role: role.into(), lifetime_seconds: lifetime.as_secs() as u32 };
    client.ask_leader(async |mut it| it.create_token(wish.clone()).await).await
}
