//! What both stores have to do, and then what only etcd can.

use std::net::TcpListener;
use std::process::Stdio;
use std::time::Duration;

use etalon_api::v1::{AuditEntry, ListAuditRequest};
use etalon_orchestrator::Journal as _;
use etalon_runtime::tls::TlsSettings;
use tempfile::TempDir;
use tokio::process::{Child, Command};
use tokio::time::{sleep, timeout};

use super::*;
use crate::settings::EtcdSettings;

const PATIENCE: Duration = Duration::from_secs(30);

async fn lead(open: &impl Fn() -> anyhow::Result<Store>) -> Term {
    let tries = async {
        loop {
            if let Ok(Some(term)) = async { open()?.try_to_lead().await }.await {
                return term;
            }
            sleep(Duration::from_millis(50)).await;
        }
    };
    timeout(PATIENCE, tries).await.expect("nobody becomes the leader")
}

async fn audit_suite(term: &Term) {
    let store = term.backend.store();
    let numbers = async |before, limit, caller: &str| {
        let entries = store.audit(&ListAuditRequest { before, limit, caller: caller.into() }).await;
        Vec::from_iter(entries.unwrap().iter().map(|it| it.number))
    };
    assert_eq!(numbers(0, 0, "").await, [0; 0]);
    let by = |caller: &str| AuditEntry { caller: caller.into(), ..AuditEntry::default() };
    term.append_audit(&[by("ann"), by("bob")]).await.unwrap();
    term.append_audit(&vec![by("ann"); 600]).await.unwrap();
    assert_eq!(numbers(0, 2, "").await, [602, 601]);
    assert_eq!(numbers(254, 3, "").await, [253, 252, 251]);
    assert_eq!(numbers(253, 1, "").await, [252]);
    assert_eq!(numbers(0, 9, "bob").await, [2]);

    let page = br#"{"format":1,"entries":[[100400,["t","eve","r","a","m","Drain","q","OK"]]]}"#;
    match &term.backend {
        Backend::File(file) => file.write_page(100_400, page, 0).unwrap(),
        Backend::Etcd(leadership) => leadership.write_page(100_400, page, 0).await.unwrap(),
    }
    term.append_audit(&[by("eve")]).await.unwrap();
    assert_eq!(numbers(0, 9, "eve").await, [100_401, 100_400]);
    assert_eq!(numbers(255, 9, "").await, [254, 253]);
}

async fn suite(open: impl Fn() -> anyhow::Result<Store>) {
    let mut first = lead(&open).await;
    assert_eq!(*first.saved(), State::default());
    let mut state = State::default();
    (0..300).for_each(|_| state.record("tested", "é", &"long ".repeat(300)));
    first.save(&state).await.unwrap();
    assert!(first.tenure.holds());

    let rival = async { open()?.try_to_lead().await }.await;
    assert!(!matches!(rival, Ok(Some(_))), "two lead at once");

    first.resign().await;
    let mut second = lead(&open).await;
    assert_eq!(*second.saved(), state);
    state.last_number = 9;
    second.save(&state).await.unwrap();

    audit_suite(&second).await;
    let put = |key: &str| (key.to_owned(), Some(key.as_bytes().to_vec()));
    let journal = second.journal();
    assert!(journal.read().await.unwrap().is_empty());
    journal.write(vec![put("a"), put("services/é")]).await.unwrap();
    journal.write(vec![("a".into(), None), put("b")]).await.unwrap();
    drop(journal);

    // As if it were killed.
    drop(second);
    let third = lead(&open).await;
    assert_eq!(*third.saved(), state);
    assert_eq!(third.journal().read().await.unwrap(), ["b", "services/é"].map(str::as_bytes));

    let later = state.to_json().unwrap().replace(r#""format":1"#, r#""format":2"#);
    match &third.backend {
        Backend::File(file) => file.write(later.as_bytes()).unwrap(),
        Backend::Etcd(leadership) => leadership.write(later.as_bytes()).await.unwrap(),
    }
    third.resign().await;
    let refusal = async { open()?.try_to_lead().await }.await.err().unwrap();
    assert!(format!("{refusal:#}").contains("newer manager"), "{refusal:#}");
}

#[tokio::test]
async fn a_file_passes_the_suite() {
    let folder = tempfile::tempdir().unwrap();
    suite(|| Ok(Store::File(FileStore::open(&folder.path().join("store.redb"))?.into()))).await;
}

/// A server that demands a certificate, behind a first endpoint that is dead.
fn etcd_server() -> (TempDir, Child, impl Fn() -> anyhow::Result<Store>) {
    let folder = tempfile::tempdir().unwrap();
    let [client, peer, dead] = [(); 3]
        .map(|()| TcpListener::bind("127.0.0.1:0").unwrap())
        .map(|it| it.local_addr().unwrap().port());
    // One certificate does for the server, for its client and as their authority.
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap();
    let [certificate, key] = ["own.pem", "own.key"].map(|name| folder.path().join(name));
    std::fs::write(&certificate, made.cert.pem()).unwrap();
    etalon_runtime::files::replace(&key, made.signing_key.serialize_pem().as_bytes()).unwrap();
    let url = format!("https://127.0.0.1:{client}");
    let child = Command::new("etcd")
        .current_dir(&folder)
        .args(["--listen-client-urls", &url, "--advertise-client-urls", &url, "--client-cert-auth"])
        .arg(format!("--listen-peer-urls=http://127.0.0.1:{peer}"))
        .args(["--trusted-ca-file=own.pem", "--cert-file=own.pem", "--key-file=own.key"])
        .stderr(Stdio::null())
        .kill_on_drop(true)
        .spawn()
        .expect("etcd is installed");
    let settings = EtcdSettings {
        endpoints: [dead, client].map(|port| format!("https://127.0.0.1:{port}")).into(),
        prefix: "/test".into(),
        lease: Duration::from_secs(3),
        tls: Some(TlsSettings {
            ca: certificate.clone(),
            certificate: Some(certificate),
            key: Some(key),
            crl: None,
        }),
    };
    (folder, child, move || Ok(Store::Etcd(Etcd::new(&settings, "manager")?.into())))
}

#[tokio::test]
#[ignore = "needs etcd"]
async fn etcd_passes_the_suite() {
    let (_folder, _server, open) = etcd_server();
    suite(open).await;
}

#[tokio::test]
#[ignore = "needs etcd"]
async fn in_etcd_a_leader_lasts_while_it_renews_and_cannot_write_once_deposed() {
    let (_folder, mut server, open) = etcd_server();
    let mut first = lead(&open).await;
    sleep(Duration::from_secs(5)).await;
    assert!(first.tenure.holds() && open().unwrap().try_to_lead().await.unwrap().is_none());

    // A write from before the journal was opened again comes too late.
    let [old, journal] = [first.journal(), first.journal()];
    for it in [&old, &journal] {
        it.read().await.unwrap();
    }
    assert!(old.write(vec![("a".into(), None)]).await.is_err());
    journal.write(vec![("a".into(), None)]).await.unwrap();

    // Its lease ends behind its back.
    let Backend::Etcd(leadership) = &first.backend else { unreachable!() };
    leadership.resign().await;
    let second = lead(&open).await;
    let mut state = State::default();
    state.last_number = 9;
    assert!(
        format!("{:#}", first.save(&state).await.unwrap_err()).contains("no longer the leader")
    );
    assert!(journal.write(vec![("a".into(), None)]).await.is_err());
    timeout(PATIENCE, first.tenure.clone().ended()).await.unwrap();
    assert!(!first.tenure.holds() && second.tenure.holds());

    server.kill().await.unwrap();
    timeout(PATIENCE, second.tenure.ended()).await.unwrap();
}
