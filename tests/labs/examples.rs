//! The programs in `examples/`, against the demo.

use std::env;
use std::path::Path;
use std::process::Command;

use anyhow::ensure;

use crate::host::{self, Daemon};
use crate::support::{Demo, eventually};

/// It has to create its lightpath, and then to tell of the way round a cut.
async fn sees_its_lightpath_restored(file: &str, name: &str, watching: &str) {
    host::isolate();
    let demo = Demo::default().start().await;
    let own = Path::new(env!("CARGO_BIN_EXE_etalon")).parent().unwrap().to_owned();
    let path =
        env::join_paths([own].into_iter().chain(env::split_paths(&env::var_os("PATH").unwrap())));
    let mut command = Command::new(host::source("examples").join(file));
    command.env("PATH", path.unwrap()).env("ETALON_CONFIG", demo.folder().join("client.toml"));
    let example = Daemon::spawn(command.env("no_proxy", "*"));
    let prints = async |words: &str| {
        eventually(async || {
            ensure!(example.log().contains(words), "it has not printed {words:?}");
            Ok(())
        })
        .await;
    };

    prints(watching).await;
    assert_eq!(demo.emulator().cut(["Madrid", "Sevilla"]).await, [name]);
    prints("Badajoz").await;
}

#[tokio::test]
#[ignore = "needs root, and Python with grpcio and grpcio-tools"]
async fn python() {
    sees_its_lightpath_restored("lightpath.py", "from-python", "runs by Madrid, Sevilla").await;
}

#[tokio::test]
#[ignore = "needs root, grpcurl and jq"]
async fn grpcurl() {
    sees_its_lightpath_restored("lightpath-grpcurl", "from-grpcurl", r#""current": true"#).await;
}

#[tokio::test]
#[ignore = "needs root, curl and jq"]
async fn curl() {
    sees_its_lightpath_restored("lightpath-curl", "from-curl", r#""current":true"#).await;
}
