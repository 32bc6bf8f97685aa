//! What `--help` and the manual page say.

use etalon_runtime::daemon::Help;

/// Of `etalon-reflector`.
pub const HELP: Help = Help {
    program: "etalon-reflector",
    about: "Ends the head ends' PCEP sessions, listens to OSPF-TE, and keeps the PCE replicas in sync",
    example: r#"name = "reflector-1"
priority = 1                      # 1 is the first choice for primary
router_id = "192.0.2.1"           # its BGP identifier
replicas_file = "reflector-1.replicas.toml"
listen = { api = "127.0.0.1:4190", pcep = "127.0.0.1:4189" }
ospf = { interfaces = [{ name = "eth0" }] }
tls = { ca = "ca.pem", certificate = "reflector.pem", key = "reflector.key" }"#,
};
