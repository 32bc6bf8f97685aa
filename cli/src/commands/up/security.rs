//! How head ends have to show who they are.

use std::net::SocketAddr;
use std::path::PathBuf;

use etalon_runtime::net::Prefixes;
use serde_json::{Value, json};

use crate::commands::values::{file, secret_file};

const ANYONE: [&str; 2] = ["0.0.0.0/0", "::/0"];

#[derive(clap::Args)]
#[group(skip)]
pub(super) struct Arguments {
    /// Take only head ends that have a certificate (RFC 8253)
    #[arg(long, conflicts_with = "pcep_md5")]
    pceps: bool,
    /// The same, with certificates from this authority as well as the cluster's own
    #[arg(long, conflicts_with = "pcep_md5", value_name = "FILE", value_parser = file)]
    pcep_ca: Option<PathBuf>,
    /// Take only head ends that have the TCP-MD5 key in this file
    #[arg(long, value_name = "FILE", value_parser = secret_file)]
    pcep_md5: Option<PathBuf>,
    /// Take only head ends with this address or prefix; may repeat
    #[arg(long, value_name = "PREFIX")]
    #[arg(value_parser = |text: &str| Prefixes::parse_one(text).map(|it| it.to_string()))]
    pcep_allow: Vec<String>,
}

impl Arguments {
    /// The part of each reflector's settings.
    pub(super) fn settings(&self, pces: &[SocketAddr]) -> Value {
        let mut settings = json!({"pcep": {"unauthenticated": []}});
        if let Some(file) = &self.pcep_md5 {
            settings["pcep"]["md5"] = json!([{"peers": ANYONE, "key_file": file}]);
        } else if self.is_open(pces) {
            settings["pcep"] = json!({"unauthenticated": ANYONE, "unauthenticated_bfd": true});
        } else if !self.is_strict() {
            settings["pcep"] = json!({});
        }
        if let Some(file) = &self.pcep_ca {
            settings["pcep"]["ca"] = json!(file);
        }
        if !self.pcep_allow.is_empty() {
            settings["allow"] = json!({"pcep": self.pcep_allow});
        }
        settings
    }

    fn is_strict(&self) -> bool {
        self.pceps || self.pcep_ca.is_some()
    }

    /// Whether other machines can speak PCEP with no key.
    pub(super) fn is_open(&self, pces: &[SocketAddr]) -> bool {
        !self.is_strict() && self.pcep_md5.is_none() && pces.iter().any(|it| !it.ip().is_loopback())
    }
}
