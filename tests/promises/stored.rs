//! What version 0.1 has stored. Its files in `stored/` are never rewritten: a new format gets a
//! folder beside them.

use std::fs::{self, File};
use std::io;
use std::path::PathBuf;

use anyhow::{Context, ensure};
use etalon_model::{Lsp, LspKey, text_of};
use etalon_pcep::Message;
use etalon_runtime::client::ClientSettings;
use etalon_runtime::settings;
use flate2::read::GzDecoder;
use serde_json::{Value, json};

use crate::ledger;
use crate::support::{Cluster, Demo, etalon, eventually};

const MANAGER: &str = "manager-1";

fn stored(name: &str) -> PathBuf {
    ledger::file("stored/0.1").join(name)
}

/// Whether `now` has all that `then` had. Fields and entries may have been added.
fn has(now: &Value, then: &Value) -> bool {
    match (now, then) {
        (Value::Object(_), Value::Object(then)) => then.iter().all(|(key, it)| has(&now[key], it)),
        (Value::Array(now), Value::Array(then)) => {
            then.iter().all(|it| now.iter().any(|now| has(now, it)))
        }
        _ => now == then,
    }
}

/// Waits until each command prints what `printed.json` has for it.
async fn prints_as_it_did(cluster: &Cluster, commands: &[&str]) {
    let printed: Value =
        serde_json::from_slice(&fs::read(stored("printed.json")).unwrap()).unwrap();
    for command in commands {
        eventually(async || {
            let (now, then) =
                (cluster.json(command)?, printed.get(command).context("it is not stored")?);
            ensure!(has(&now, then), "{command} prints {now}, and has printed {then}");
            Ok(())
        })
        .await;
    }
}

#[tokio::test]
async fn a_managers_store_opens_whole() {
    let cluster = Demo::multi_layer().start().await;
    let absence = cluster.remove(MANAGER).await;
    let mut packed = GzDecoder::new(File::open(stored("manager.redb.gz")).unwrap());
    io::copy(&mut packed, &mut File::create(cluster.folder().join("manager-1.redb")).unwrap())
        .unwrap();
    absence.end();
    prints_as_it_did(&cluster, &["spec", "events", "audit", "service list"]).await;
}

#[tokio::test]
async fn a_backup_is_restored() {
    let parent = Demo::multi_domain().start().await;
    let west = parent.domain("west");
    west.json(&format!("manager restore {}", stored("backup.json").display())).unwrap();
    prints_as_it_did(&west, &["spec"]).await;
    prints_as_it_did(&parent, &["site list"]).await;
}

#[tokio::test]
async fn a_spec_is_applied() {
    let cluster = Demo { replicas: 1, reflectors: 1, ..Demo::default() }.start().await;
    cluster.json(&format!("apply {} --wait 0s", stored("spec.toml").display())).unwrap();
    prints_as_it_did(&cluster, &["spec"]).await;
}

#[tokio::test]
async fn a_reflector_remembers_its_replicas() {
    let cluster = Demo { replicas: 1, reflectors: 1, ..Demo::default() }.start().await;
    let _manager = cluster.remove(MANAGER).await;
    let absence = cluster.remove("reflector-1").await;
    fs::copy(stored("replicas.toml"), cluster.folder().join("reflector-1.replicas.toml")).unwrap();
    absence.end();
    eventually(async || {
        let status = cluster.json("status")?;
        ensure!(
            has(&status["replicas"], &json!([{"name": "replica-7", "address": "127.0.0.1:1"}])),
            "{status}"
        );
        Ok(())
    })
    .await;
}

#[test]
fn settings_and_user_data_are_taken() {
    let check = |arguments: &[&str]| {
        let output = etalon().args(arguments).arg("--check").output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    };
    for kind in ["reflector", "replica", "replica-manager"] {
        let files =
            Vec::from_iter(fs::read_dir(stored(kind)).unwrap().map(|it| it.unwrap().path()));
        assert!(!files.is_empty());
        files.iter().for_each(|it| check(&["daemon", kind, it.to_str().unwrap()]));
    }
    let (user_data, folder) = (stored("user-data.toml"), tempfile::tempdir().unwrap());
    check(&["boot", user_data.to_str().unwrap(), "--dir", folder.path().to_str().unwrap()]);
    assert_eq!(fs::read_to_string(folder.path().join("ca.pem")).unwrap(), "an authority\n");

    let client: ClientSettings = settings::load(&stored("client.toml")).unwrap();
    assert_eq!((client.reflectors.len(), client.managers.len()), (2, 1));
}

/// Head ends keep these across an upgrade, and they are all that is known of an LSP.
#[test]
fn what_head_ends_report_means_what_it_did() {
    let bytes = fs::read(stored("reports.pcep")).unwrap();
    let read = |frame: &[u8]| {
        let report = Message::decode(frame).unwrap().into_reports().remove(0).unwrap();
        let name = text_of(report.lsp.name().unwrap());
        let lsp = Lsp::new(LspKey { name: name.clone(), head_end: "any".into() }, report);
        let route = lsp.lightpath().unwrap();
        let sections = route.sections().iter().map(|it| {
            let ends = it.transceivers.iter().flatten().map(|it| (it.mode, it.sub_carriers));
            json!([it.links, it.label.n, it.label.m, Vec::from_iter(ends)])
        });
        json!({
            "name": *name,
            "ends": lsp.ends(),
            "rate_bps": lsp.rate().map(|it| it.bps()),
            "grouped": lsp.is_grouped(),
            "sections": Vec::from_iter(sections),
            "tag": lsp.tag(),
        })
    };
    let now = Value::from_iter(etalon_pcep::frames(&bytes).map(|it| read(it.unwrap())));
    let then: Value = serde_json::from_slice(&fs::read(stored("reports.json")).unwrap()).unwrap();
    assert!(has(&now, &then), "{now}");
}
