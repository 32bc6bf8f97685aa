//! The store in etcd, through the JSON gateway of its v3 API.
//!
//! The leader is whoever made the key `leader`, which lives as long as its lease. Every write is
//! on the condition that this key is still the one that the writer made.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use etalon_runtime::files;
use reqwest::{Certificate, Client, Identity};
use serde_json::{Value, json};
use tokio::sync::watch;
use tokio::task::JoinSet;

use crate::http;
use crate::settings::EtcdSettings;

/// The key that every use of the journal changes.
const TURN: &str = "journal-turn";
const DEPOSED: &str = "this manager is no longer the leader";

pub(crate) struct Etcd {
    client: Client,
    endpoints: Vec<String>,
    /// The endpoint that answered last.
    preferred: AtomicUsize,
    /// In base64, as the gateway takes them.
    leader_key: String,
    state_key: String,
    name: String,
    prefix: String,
    lease: Duration,
}

pub(super) struct Leadership {
    pub(super) etcd: Arc<Etcd>,
    lease: Value,
    /// At which our key was made.
    pub(super) revision: Value,
    pub(super) expiry: watch::Receiver<Instant>,
    _renewal: JoinSet<()>,
}

impl Etcd {
    pub(super) fn new(settings: &EtcdSettings, name: &str) -> anyhow::Result<Self> {
        let mut builder = Client::builder().no_proxy().timeout(settings.lease / 3);
        if let Some(tls) = &settings.tls {
            let ca = files::read_text(&tls.ca)?;
            builder = builder.tls_built_in_root_certs(false);
            builder = Certificate::from_pem_bundle(ca.as_bytes())?
                .into_iter()
                .fold(builder, |all, it| all.add_root_certificate(it));
            if let Some((certificate, key)) = tls.certificate.as_ref().zip(tls.key.as_ref()) {
                let both = [files::read_text(certificate)?, files::read_secret(key)?].join("\n");
                builder = builder.identity(Identity::from_pem(both.as_bytes())?);
            }
        }
        let key = |name| BASE64_STANDARD.encode(format!("{}/{name}", settings.prefix));
        Ok(Self {
            client: builder.build().context("etcd.tls cannot be used")?,
            endpoints: settings.endpoints.clone(),
            preferred: AtomicUsize::new(0),
            leader_key: key("leader"),
            state_key: key("state"),
            name: BASE64_STANDARD.encode(name),
            prefix: settings.prefix.clone(),
            lease: settings.lease,
        })
    }

    /// Takes the lead if nobody has it, and reads the state in the same step.
    pub(super) async fn campaign(
        self: &Arc<Self>,
    ) -> anyhow::Result<Option<(Leadership, Option<Vec<u8>>)>> {
        if self.call("kv/range", json!({"key": self.leader_key})).await?["kvs"][0].is_object() {
            return Ok(None);
        }
        let asked = Instant::now();
        let lease =
            self.call("lease/grant", json!({"TTL": self.lease.as_secs()})).await?["ID"].clone();
        let steps = json!([
            {"request_put": {"key": self.leader_key, "value": self.name, "lease": lease}},
            {"request_range": {"key": self.state_key}},
        ]);
        let Some(answer) = self.if_leader_since(&0.into(), None, steps).await? else {
            return Ok(None);
        };
        let stored = &answer["responses"][1]["response_range"]["kvs"][0];
        let stored = stored.is_object().then(|| value_of(stored)).transpose()?;

        let (renewed, expiry) = watch::channel(asked + self.lease);
        let mut renewal = JoinSet::new();
        renewal.spawn(self.clone().keep_alive(lease.clone(), renewed));
        let revision = answer["header"]["revision"].clone();
        Ok(Some((
            Leadership { etcd: self.clone(), lease, revision, expiry, _renewal: renewal },
            stored,
        )))
    }

    /// The last `count` with a key below `before`, the last first.
    pub(super) async fn read_pages(
        &self,
        before: u64,
        count: usize,
    ) -> anyhow::Result<Vec<Vec<u8>>> {
        let (key, end) = (self.page_key(u64::MAX - before), self.page_key(u64::MAX));
        let answer = self
            .call("kv/range", json!({"key": key, "range_end": end, "limit": count + 1}))
            .await?;
        let pages = answer["kvs"]
            .as_array()
            .into_iter()
            .flatten()
            .filter(|it| it["key"] != key)
            .take(count);
        pages.map(value_of).collect()
    }

    /// Reading moves `turn` on, so that no write that was given up on can be made afterwards.
    pub(super) async fn read_journal(
        &self,
        term: &Value,
        turn: &mut Value,
    ) -> anyhow::Result<Vec<Vec<u8>>> {
        // "0" is the character after "/".
        let [key, end] = ["journal/", "journal0"].map(|it| self.key(it));
        let steps = json!([
            {"request_range": {"key": key, "range_end": end}},
            {"request_put": {"key": self.key(TURN)}},
        ]);
        let answer = self.if_leader_since(term, None, steps).await?.context(DEPOSED)?;
        *turn = answer["header"]["revision"].clone();
        answer["responses"][0]["response_range"]["kvs"]
            .as_array()
            .into_iter()
            .flatten()
            .map(value_of)
            .collect()
    }

    /// It is made only if nothing has been since `turn`, so a copy that comes late is not.
    pub(super) async fn write_journal(
        &self,
        term: &Value,
        turn: &mut Value,
        changes: &[(String, Option<Vec<u8>>)],
    ) -> anyhow::Result<()> {
        let step = |(key, document): &(String, Option<Vec<u8>>)| {
            let key = self.key(&format!("journal/{key}"));
            match document {
                Some(it) => {
                    json!({"request_put": {"key": key, "value": BASE64_STANDARD.encode(it)}})
                }
                None => json!({"request_delete_range": {"key": key}}),
            }
        };
        let steps =
            changes.iter().map(step).chain([json!({"request_put": {"key": self.key(TURN)}})]);
        let is_next = json!({"key": self.key(TURN), "target": "MOD", "mod_revision": turn});
        let answer = self.if_leader_since(term, Some(is_next), steps.collect()).await?;
        *turn =
            answer.context("it has been written or taken over meanwhile")?["header"]["revision"]
                .clone();
        Ok(())
    }

    fn key(&self, name: &str) -> String {
        BASE64_STANDARD.encode(format!("{}/{name}", self.prefix))
    }

    /// Later pages have lower keys, since etcd reads a whole range to sort it any other way.
    fn page_key(&self, place: u64) -> String {
        self.key(&format!("audit/{place:020}"))
    }

    /// Our reckoning starts before etcd's, so we give up before another can begin.
    async fn keep_alive(self: Arc<Self>, lease: Value, expiry: watch::Sender<Instant>) {
        loop {
            tokio::time::sleep(self.lease / 5).await;
            let asked = Instant::now();
            match self.call("lease/keepalive", json!({"ID": lease})).await {
                Ok(answer) if answer["result"]["TTL"].is_string() => {
                    _ = expiry.send(asked + self.lease)
                }
                Ok(answer) if answer["result"].is_object() => {
                    _ = expiry.send(asked);
                    return;
                }
                Ok(answer) => tracing::warn!(%answer, "cannot renew the lease"),
                Err(error) => tracing::warn!("cannot renew the lease: {error:#}"),
            }
        }
    }

    /// Takes `steps` if the leader's key was made at `revision`, which is 0 if there is none.
    async fn if_leader_since(
        &self,
        revision: &Value,
        further_condition: Option<Value>,
        steps: Value,
    ) -> anyhow::Result<Option<Value>> {
        let condition =
            json!({"key": self.leader_key, "target": "CREATE", "create_revision": revision});
        let conditions = Value::from_iter([condition].into_iter().chain(further_condition));
        let answer = self.call("kv/txn", json!({"compare": conditions, "success": steps})).await?;
        Ok((answer["succeeded"] == true).then_some(answer))
    }

    async fn call(&self, method: &str, request: Value) -> anyhow::Result<Value> {
        let (first, count) = (self.preferred.load(Relaxed), self.endpoints.len());
        let mut failure = anyhow!("it has no endpoint");
        for index in (first..first + count).map(|it| it % count) {
            let endpoint = self.endpoints[index].trim_end_matches('/');
            let ask = async {
                let response = self
                    .client
                    .post(format!("{endpoint}/v3/{method}"))
                    .json(&request)
                    .send()
                    .await?;
                let (status, answer) = (response.status(), http::json_of(response).await);
                let message = answer.as_ref().ok().and_then(|it| it["message"].as_str());
                ensure!(
                    status.is_success(),
                    "{status}: {}",
                    message.unwrap_or("is its gateway on?")
                );
                answer
            };
            match ask.await {
                Ok(answer) => {
                    self.preferred.store(index, Relaxed);
                    return Ok(answer);
                }
                Err(error) => failure = anyhow!("etcd at {endpoint}: {}", error.root_cause()),
            }
        }
        Err(failure)
    }
}

impl Leadership {
    pub(super) async fn write(&self, state: &[u8]) -> anyhow::Result<()> {
        let put = json!({"key": self.etcd.state_key, "value": BASE64_STANDARD.encode(state)});
        self.commit(json!([{"request_put": put}])).await
    }

    pub(super) async fn write_page(
        &self,
        key: u64,
        page: &[u8],
        oldest: u64,
    ) -> anyhow::Result<()> {
        let [key, old, end] =
            [key, oldest.saturating_sub(1), 0].map(|it| self.etcd.page_key(u64::MAX - it));
        let put = json!({"key": key, "value": BASE64_STANDARD.encode(page)});
        self.commit(
            json!([{"request_put": put}, {"request_delete_range": {"key": old, "range_end": end}}]),
        )
        .await
    }

    async fn commit(&self, steps: Value) -> anyhow::Result<()> {
        self.etcd.if_leader_since(&self.revision, None, steps).await?.map(drop).context(DEPOSED)
    }

    pub(super) async fn resign(&self) {
        let _or_it_expires = self.etcd.call("lease/revoke", json!({"ID": self.lease})).await;
    }
}

fn value_of(pair: &Value) -> anyhow::Result<Vec<u8>> {
    Ok(BASE64_STANDARD.decode(pair["value"].as_str().unwrap_or_default())?)
}
