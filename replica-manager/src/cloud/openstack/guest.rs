//! A replica's settings and the files that they name, as user data.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use anyhow::Context;
use etalon_runtime::text::{self, Document, NotText};
use etalon_runtime::user_data::{SETTINGS, UserData};
use toml::{Table, Value};

use super::server::addresses_at;

/// Fixed, so that a security group can name it.
const BFD: &str = "0.0.0.0:4203";

type Decode = fn(&[u8]) -> Result<String, NotText>;

pub(super) fn user_data(mut settings: Table) -> anyhow::Result<Vec<u8>> {
    let mut files = BTreeMap::new();
    let mut carry = |path: Option<&mut Value>, name: &str, decode: Decode| {
        let Some(Value::String(path)) = path else { return anyhow::Ok(()) };
        let read = || anyhow::Ok(decode(&etalon_runtime::files::read(path.as_ref())?)?);
        files.insert(name.to_owned(), read().with_context(|| format!("cannot read {path}"))?);
        *path = name.into();
        Ok(())
    };
    carry(settings.get_mut("inventory"), "inventory.json", |it| Ok(Document::decode(it)?.text))?;
    for (key, name) in [
        ("ca", "ca.pem"),
        ("certificate", "replica.pem"),
        ("key", "replica.key"),
        ("crl", "crl.pem"),
    ] {
        carry(settings.get_mut("tls").and_then(|tls| tls.get_mut(key)), name, text::decode)?;
        let abroad = settings.get_mut("domain").and_then(|it| it.get_mut("tls")?.get_mut(key));
        carry(abroad, &format!("domain-{name}"), text::decode)?;
    }
    let mut listen = addresses_at(Ipv4Addr::UNSPECIFIED.into());
    listen.metrics.take_if(|_| settings.get("allow").and_then(|it| it.get("metrics")).is_none());
    settings.insert("listen".into(), Value::try_from(listen)?);
    if let Value::Table(bfd) = settings.entry("bfd").or_insert(Table::new().into()) {
        bfd.entry("listen").or_insert(BFD.into());
    }
    files.insert(SETTINGS.into(), settings.to_string());
    UserData::new("replica", files).pack().context("the user data is too long")
}
