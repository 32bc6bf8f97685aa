//! Open vSwitch in user space, Ryu, and hosts in namespaces of their own.

use std::process::Command;

use tempfile::TempDir;

use crate::host::{Daemon, ip, output};
use crate::support::eventually;

/// Ryu imports a name that eventlet no longer has.
const LAUNCHER: &str = "import eventlet.wsgi; eventlet.wsgi.ALREADY_HANDLED = None; from ryu.cmd.manager import main; main()";

pub(super) struct Switches {
    _daemons: [Daemon; 2],
    folder: TempDir,
}

impl Switches {
    pub(super) async fn start() -> Self {
        let folder = tempfile::tempdir().unwrap();
        output(&mut tool(&folder, "ovsdb-tool create")).unwrap();
        let database = Daemon::spawn(&mut tool(&folder, "ovsdb-server --remote=punix:db.sock"));
        eventually(async || output(&mut tool(&folder, "ovs-vsctl --no-wait init"))).await;
        Self {
            _daemons: [database, Daemon::spawn(&mut tool(&folder, "ovs-vswitchd --pidfile"))],
            folder,
        }
    }

    pub(super) fn run(&self, line: &str) -> String {
        output(&mut tool(&self.folder, line)).unwrap()
    }

    /// With no flows, it forwards nothing.
    pub(super) fn add(&self, name: &str, id: u64, controller: Option<u16>) {
        let settings = format!(
            "datapath_type=netdev fail_mode=secure protocols=OpenFlow13 other-config:datapath-id={id:016x}"
        );
        self.run(&format!("ovs-vsctl --timeout=30 add-br {name} -- set bridge {name} {settings} other-config:disable-in-band=true"));
        controller
            .map(|port| self.run(&format!("ovs-vsctl set-controller {name} tcp:127.0.0.1:{port}")));
    }

    pub(super) fn wire(&self, ends: [(&str, u32); 2]) {
        let [a, b] = ends.map(|(switch, port)| format!("{switch}-{port}"));
        ip(&format!("link add {a} type veth peer name {b}"));
        ends.into_iter().for_each(|it| self.plug(it));
    }

    fn plug(&self, (switch, port): (&str, u32)) {
        ip(&format!("link set {switch}-{port} up"));
        self.run(&format!("ovs-vsctl add-port {switch} {switch}-{port} -- set interface {switch}-{port} ofport_request={port}"));
    }

    /// A host at port 1, with the address 10.0.0.`number`.
    pub(super) async fn host(&self, switch: &str, number: u8) -> Host {
        let host = Host(Daemon::spawn(Command::new("unshare").args([
            "--net",
            "sh",
            "-c",
            "echo $$; exec sleep infinity",
        ])));
        let pid = eventually(async || Ok(host.0.log().trim().parse::<u32>()?)).await;
        ip(&format!("link add {switch}-1 type veth peer name eth0 netns {pid}"));
        self.plug((switch, 1));
        host.run(&format!("ip address add 10.0.0.{number}/24 dev eth0")).unwrap();
        host.run("ip link set eth0 up").unwrap();
        host
    }
}

pub(super) struct Host(Daemon);

impl Host {
    pub(super) fn run(&self, line: &str) -> anyhow::Result<String> {
        output(
            Command::new("nsenter")
                .args(["--net", "--target", self.0.log().trim()])
                .args(line.split_whitespace()),
        )
    }
}

fn tool(folder: &TempDir, line: &str) -> Command {
    let mut words = line.split_whitespace();
    let mut command = Command::new(words.next().unwrap());
    command.args(words).envs(
        ["OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR"].map(|it| (it, folder.path())),
    );
    command
}

/// It takes switches at `port`, and serves REST at the next.
pub(super) fn ryu(port: u16) -> Daemon {
    let mut command =
        Command::new(std::env::var("RYU_PYTHON").expect("tests/labs/run sets RYU_PYTHON"));
    command.args([
        "-c",
        LAUNCHER,
        "--observe-links",
        "--ofp-listen-host=127.0.0.1",
        "--wsapi-host=127.0.0.1",
    ]);
    command.args([format!("--ofp-tcp-listen-port={port}"), format!("--wsapi-port={}", port + 1)]);
    Daemon::spawn(command.args(["ryu.app.ofctl_rest", "ryu.app.rest_topology"]))
}
