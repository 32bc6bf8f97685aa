//! `etalon pki`

use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use anyhow::Context;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use etalon_runtime::access::Role;
use etalon_runtime::pki::{Authority, Holding, Subject};
use serde_json::{Value, json};

use super::values::duration_within;
use crate::output::Output;
use crate::output::units::count;

const FIRST_ROLES: [Role; 4] = [Role::Admin, Role::Replica, Role::Reflector, Role::Manager];

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Make an authority if the folder has none, and the certificates that a cluster lacks
    Init {
        /// Where they are kept. An authority of your own goes there as ca.pem and ca.key
        dir: PathBuf,
    },
    /// Issue a key and a certificate, in place of any of that name
    Issue {
        /// The authority's folder
        dir: PathBuf,
        /// What its holder may do
        #[arg(long, value_parser = role())]
        role: Role,
        /// A person's name, or a head end's identity; it also names the files [default: the role]
        #[arg(long)]
        name: Option<String>,
        /// A DNS name or an address by which browsers or routers reach the holder; may repeat
        #[arg(long = "host", value_name = "HOST")]
        hosts: Vec<String>,
        /// How long it lasts
        #[arg(long = "for", value_name = "TIME", default_value = "365days")]
        #[arg(value_parser = duration_within("1s", "3650days"))]
        lifetime: Duration,
    },
    /// Renew the members' and head ends' certificates that have a third of their life left, keeping their keys
    Renew {
        /// The authority's folder
        dir: PathBuf,
        /// Renew this one, due or not
        #[arg(long)]
        name: Option<String>,
    },
    /// Add all certificates that were ever issued under a name to crl.pem
    Revoke {
        /// The authority's folder
        dir: PathBuf,
        /// As it was issued
        #[arg(long)]
        name: String,
    },
    /// List the certificates in the folder
    List {
        /// The authority's folder
        dir: PathBuf,
    },
}

fn role() -> impl TypedValueParser<Value = Role> {
    let names = PossibleValuesParser::new(Role::ALL.iter().map(|it| it.name()));
    names.try_map(|name| Role::called(&name).ok_or("there is no such role"))
}

pub(crate) fn run(command: Command, output: Output) -> anyhow::Result<()> {
    match command {
        Command::Init { dir } => {
            let authority = Authority::open(&dir)?;
            let present = authority.holdings()?;
            let lacks = |role: &Role| {
                present.iter().all(|it| {
                    it.subject.name != role.name()
                        || it.is_revoked
                        || it.expires < SystemTime::now()
                })
            };
            FIRST_ROLES
                .into_iter()
                .filter(lacks)
                .try_for_each(|it| authority.issue(it).map(drop))?;
            let (dir, roles) = (dir.display().to_string(), FIRST_ROLES.map(Role::name).join(", "));
            output.print(&json!({"dir": dir}), |page, _| {
                page.line(format_args!(
                    "{dir} has ca.pem, and ROLE.pem and ROLE.key for: {roles}."
                ));
                page.line("Keep ca.key to yourself: no member needs it.");
            })
        }
        Command::Issue { dir, role, name, hosts, lifetime } => {
            let name = name.unwrap_or(role.name().into());
            let files = Authority::existing(&dir)?.issue(Subject {
                role,
                name: name.clone(),
                hosts,
                lifetime,
            })?;
            output.print(&files, |page, _| {
                page.line(format_args!("Wrote {name}.pem and {name}.key to {}.", dir.display()))
            })
        }
        Command::Renew { dir, name } => {
            let authority = Authority::existing(&dir)?;
            let renewed = match name {
                None => authority.renew_due()?,
                Some(name) => {
                    let found =
                        authority.holdings()?.into_iter().find(|it| it.subject.name == name);
                    authority
                        .renew(&found.with_context(|| format!("the folder has no {name}.pem"))?)?;
                    vec![name]
                }
            };
            output.print(&json!({"renewed": renewed}), |page, _| match &*renewed.join(", ") {
                "" => page.line("None is due."),
                names => page.line(format_args!("Renewed {names}.")),
            })
        }
        Command::Revoke { dir, name } => {
            let revoked = Authority::existing(&dir)?.revoke(&name)?;
            output.print(&json!({"revoked_count": revoked}), |page, _| {
                page.line(format_args!(
                    "Revoked {}. Give every member the new crl.pem.",
                    count(revoked, "certificate")
                ));
            })
        }
        Command::List { dir } => {
            let all = Vec::from_iter(Authority::existing(&dir)?.holdings()?.iter().map(describe));
            let row = |it: &Value| {
                ["name", "role", "expires", "state"]
                    .map(|key| it[key].as_str().unwrap_or_default().into())
            };
            output.print(&all, |page, all| {
                page.table(["NAME", "ROLE", "EXPIRES", "STATE"], all.iter().map(row))
            })
        }
    }
}

fn describe(holding @ Holding { subject, expires, is_revoked }: &Holding) -> Value {
    let state = match *is_revoked {
        true => "revoked",
        _ if *expires < SystemTime::now() => "expired",
        _ if holding.is_due() => "due",
        _ => "valid",
    };
    let expires = humantime::format_rfc3339_seconds(*expires).to_string();
    json!({
        "name": subject.name,
        "role": subject.role.name(),
        "hosts": subject.hosts,
        "expires": expires,
        "state": state,
    })
}
