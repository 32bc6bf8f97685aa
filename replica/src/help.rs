//! What `--help` and the manual page say.

use etalon_runtime::daemon::Help;

/// Of `etalon-replica`.
pub const HELP: Help = Help {
    program: "etalon-replica",
    about: "Computes and sets up lightpaths. It serves once a reflector has dialled it",
    example: r#"name = "replica-1"
inventory = "network.json"        # optional: coordinates, lengths and modes
listen = { api = "127.0.0.1:4200", pcep = "127.0.0.1:4201", bgp_ls = "127.0.0.1:4202" }
tls = { ca = "ca.pem", certificate = "replica.pem", key = "replica.key" }"#,
};
