//! What `--help` and the manual page say.

use etalon_runtime::daemon::Help;

/// Of `etalon-replica-manager`.
pub const HELP: Help = Help {
    program: "etalon-replica-manager",
    about: "Keeps the wanted number of PCE replicas running, and activates them at the reflectors",
    example: r#"name = "manager-1"
store = "manager-1.redb"
replicas = 2                      # until `etalon replica scale` says otherwise
reflectors = ["127.0.0.1:4190"]   # their gRPC addresses
listen = { api = "127.0.0.1:4180", metrics = "127.0.0.1:9470" }
tls = { ca = "ca.pem", certificate = "manager.pem", key = "manager.key" }

[cloud.local]
dir = "replicas"

[replica]                         # copied into each replica's settings
tls = { ca = "ca.pem", certificate = "replica.pem", key = "replica.key" }"#,
};
