//! The REST API, and the events that the manager gathers for it.

use anyhow::{Context, ensure};
use nix::sys::signal::Signal;
use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};

use crate::support::{Cluster, Demo, eventually, https_client, promptly};

pub(crate) struct Rest {
    console: String,
    token: String,
}

impl Rest {
    pub(crate) fn of(cluster: &Cluster) -> Self {
        let text = |command, key| cluster.json(command).unwrap()[key].as_str().unwrap().to_owned();
        Self { console: text("status", "console"), token: text("console", "token") }
    }

    fn stranger(&self, line: &str) -> RequestBuilder {
        let (method, path) = line.split_once(" /").unwrap();
        let client = reqwest::Client::builder().no_proxy().build().unwrap();
        client.request(method.parse::<Method>().unwrap(), format!("{}{path}", self.console))
    }

    /// As in `GET /lsps`.
    pub(crate) fn request(&self, line: &str) -> RequestBuilder {
        self.stranger(&line.replacen(" /", " /api/v1/", 1)).bearer_auth(&self.token)
    }

    pub(crate) async fn ask(&self, line: &str, body: Value) -> (u16, Value) {
        let response = self.request(line).json(&body).send().await.unwrap();
        (response.status().as_u16(), response.json().await.unwrap())
    }

    pub(crate) async fn done(&self, line: &str, body: Value) -> Value {
        let (status, answer) = self.ask(line, body).await;
        assert_eq!(status, 200, "{line}: {answer}");
        answer
    }

    async fn create(&self, name: &str, to: &str, width: u32) -> Value {
        self.done("POST /lsps", wish(name, to, width)).await
    }

    /// Waits for it.
    pub(crate) async fn event(&self, kind: &str, subject: &str) -> Value {
        eventually(async || {
            let listed = self.done("GET /events", json!({})).await;
            let mut events = listed["events"].as_array().unwrap().iter();
            let found = events.find(|it| it["kind"] == kind && it["subject"] == subject);
            found.cloned().with_context(|| format!("no {kind} of {subject} in {listed}"))
        })
        .await
    }
}

fn wish(name: &str, to: &str, width: u32) -> Value {
    json!({"name": name, "from": "Madrid", "to": to, "demand": {"width": width}})
}

#[tokio::test]
async fn it_has_the_operations_and_errors_of_grpc() {
    let cluster = Demo::default().start().await;
    let rest = Rest::of(&cluster);
    for name in ["a/b c", ".."] {
        assert_eq!(rest.create(name, "Zaragoza", 2).await["state"], "up");
    }
    let changed =
        rest.done("PATCH /lsps/a%2Fb%20c?replica=replica-2", json!({"demand": {"width": 3}})).await;
    assert_eq!((&changed["m"], &changed["route"]), (&json!(3), &json!(["Madrid", "Zaragoza"])));
    assert_eq!(
        rest.done("GET /lsps/-?name=..", json!({})).await,
        cluster.json("lsp show ..").unwrap()
    );

    for (line, body, status, code, words) in [
        ("POST /lsps", wish("..", "Vigo", 2), 409, "ALREADY_EXISTS", "another LSP"),
        ("POST /lsps", wish("x", "Atlantis", 2), 400, "INVALID_ARGUMENT", "Atlantis"),
        ("POST /lsps", wish("x", "Vigo", 900), 422, "RESOURCE_EXHAUSTED", "no path"),
        ("POST /lsps", json!({"nmae": "x"}), 400, "INVALID_ARGUMENT", "nmae"),
        ("GET /watch?via=Atlantis", json!({}), 400, "INVALID_ARGUMENT", "Atlantis"),
        ("POST /replicas/-/drain?replica=", json!({}), 400, "INVALID_ARGUMENT", "empty"),
        ("GET /lsps/x", json!({}), 404, "NOT_FOUND", "no LSP"),
        ("GET /lsps?replica=x", json!({}), 404, "NOT_FOUND", "no replica"),
        ("GET /reflectors/x", json!({}), 404, "NOT_FOUND", "no reflector"),
        ("POST /images?name=x", json!({}), 409, "FAILED_PRECONDITION", "local images"),
        ("GET /nothing", json!({}), 404, "NOT_FOUND", "no such route"),
        ("PUT /lsps", json!({}), 405, "UNIMPLEMENTED", "method"),
    ] {
        let (found, error) = rest.ask(line, body).await;
        assert_eq!((found, &error["code"]), (status, &json!(code)), "{line}: {error}");
        assert!(error["message"].as_str().unwrap().contains(words), "{line}: {error}");
    }

    // A repeat with the same id does not revive what was deleted in between.
    let create = || {
        rest.request("POST /lsps").header("x-request-id", "once").json(&wish("y", "Vigo", 1)).send()
    };
    assert_eq!(create().await.unwrap().headers()["x-request-id"], "once");
    assert_eq!(rest.done("DELETE /lsps/y", json!({})).await["deleted"], true);
    assert_eq!(create().await.unwrap().status(), 409);
}

#[tokio::test]
async fn a_table_is_sorted_filtered_paged_and_exported() {
    let cluster = Demo::default().start().await;
    let rest = Rest::of(&cluster);
    for (name, to, width) in [("a", "Vigo", 2), ("b", "Zaragoza", 3), ("=c", "Sevilla", 1)] {
        rest.create(name, to, width).await;
    }
    let page = async |query: &str| {
        let page = rest.done(&format!("GET /lsps?with_total=true&{query}"), json!({})).await;
        let names = page["lsps"].as_array().unwrap().iter().map(|it| it["name"].as_str().unwrap());
        (
            Vec::from_iter(names).join(" "),
            page["total"].as_u64().unwrap(),
            page["next_page_token"].clone(),
        )
    };
    assert_eq!(page("descending=true").await, ("b a =c".into(), 3, json!("")));
    assert_eq!(page("sort=to&skip=1").await.0, "a b");
    assert_eq!(page("text=ZARA").await, ("b".into(), 1, json!("")));
    let (first, _, token) = page("sort=m&descending=true&page_size=2").await;
    let rest_of_it = format!("sort=m&descending=true&page_token={}", token.as_str().unwrap());
    assert_eq!([first, page(&rest_of_it).await.0], ["b a", "=c"]);

    let export =
        rest.request("GET /lsps.csv?from=madrid").send().await.unwrap().bytes().await.unwrap();
    let rows =
        Vec::from_iter(csv::Reader::from_reader(&*export).into_records().map(Result::unwrap));
    assert_eq!(
        Vec::from_iter(rows.iter().map(|it| [&it[0], &it[10]])),
        [["'=c", "1"], ["a", "2"], ["b", "3"]]
    );
}

#[tokio::test]
async fn a_token_is_made_used_and_revoked() {
    let cluster = Demo { replicas: 1, reflectors: 1, ..Demo::default() }.start().await;
    let admin = Rest::of(&cluster);
    let wish = json!({"name": "oss", "role": "viewer", "lifetime_seconds": 60});
    let token = admin.done("POST /tokens", wish).await["secret"].as_str().unwrap().to_owned();
    let viewer = Rest { token, ..Rest::of(&cluster) };
    eventually(async || {
        let (status, answer) = viewer.ask("GET /lsps", json!({})).await;
        (status == 200).then_some(()).with_context(|| answer.to_string())
    })
    .await;
    assert_eq!(viewer.ask("DELETE /tokens/oss", json!({})).await.0, 403);
    admin.done("DELETE /tokens/oss", json!({})).await;
    assert_eq!(viewer.ask("GET /lsps", json!({})).await.0, 401);
}

#[tokio::test]
async fn only_the_token_or_the_consoles_own_page_gets_in() {
    let cluster = Demo { replicas: 1, reflectors: 1, ..Demo::default() }.start().await;
    let rest = Rest::of(&cluster);
    let status = async |request: RequestBuilder| request.send().await.unwrap().status().as_u16();
    for line in ["GET /", "GET /main.js", "GET /api/v1/openapi.json", "GET /healthz", "GET /readyz"]
    {
        assert_eq!(status(rest.stranger(line)).await, 200, "{line}");
    }
    let forged = |token: &str| rest.stranger("POST /session").json(&json!({"token": token}));
    let log_in = |token| forged(token).header("x-requested-with", "it");
    assert_eq!(status(forged(&rest.token)).await, 403);
    assert_eq!(status(log_in("guess")).await, 401);
    let welcome = log_in(&rest.token).send().await.unwrap();
    let (cookie, rules) =
        welcome.headers()["set-cookie"].to_str().unwrap().split_once(';').unwrap();
    assert!(rules.contains("HttpOnly") && rules.contains("SameSite=Strict"), "{rules}");
    let with_cookie = |line| rest.stranger(line).header("cookie", cookie);
    assert_eq!(status(with_cookie("GET /api/v1/lsps")).await, 200);
    assert_eq!(status(with_cookie("DELETE /api/v1/lsps/x")).await, 403);
    assert_eq!(
        status(with_cookie("DELETE /api/v1/lsps/x").header("x-requested-with", "it")).await,
        200
    );
}

#[tokio::test]
async fn over_https_the_cookie_is_secure_and_a_certificate_does_not_serve_another_site() {
    let cluster =
        Demo { replicas: 1, reflectors: 1, flags: "--https", ..Demo::default() }.start().await;
    let (Rest { console, token }, client) =
        (Rest::of(&cluster), https_client(&cluster.client().settings().tls));
    let log_in = client.post(format!("{console}session")).header("x-requested-with", "it");
    let welcome = log_in.json(&json!({"token": token})).send().await.unwrap();
    let header = |name| welcome.headers()[name].to_str().unwrap();
    assert!(
        header("set-cookie").starts_with("__Host-") && header("set-cookie").ends_with("; Secure")
    );
    assert!(header("content-security-policy").starts_with("default-src 'none'"));

    let delete = || client.delete(format!("{console}api/v1/lsps/x"));
    assert_eq!(delete().send().await.unwrap().status(), 200);
    assert_eq!(
        delete().header("origin", "https://example.net").send().await.unwrap().status(),
        403
    );
    assert!(client.get(console.replace("https", "http")).send().await.is_err());
}

#[tokio::test]
async fn a_watcher_sees_claims_and_cuts_and_outlives_its_replica() {
    let signalling_delay = std::time::Duration::from_millis(300);
    let cluster = Demo { replicas: 1, signalling_delay, ..Demo::default() }.start().await;
    let rest = Rest::of(&cluster);
    let mut stream = rest.request("GET /watch?topics=topology,lsps").send().await.unwrap();
    let mut heard = String::new();
    let mut hear = async |words: &str| {
        while !heard.contains(words) {
            heard +=
                &String::from_utf8_lossy(&promptly(words, stream.chunk()).await.unwrap().unwrap());
        }
        heard.drain(..heard.find(words).unwrap());
    };
    hear(r#""current":true"#).await;
    rest.create("east", "Zaragoza", 2).await;
    hear(r#""claims":[{"name":"east""#).await;
    rest.done("POST /network/cut", json!({"a": "Madrid", "b": "Zaragoza"})).await;
    hear(r#""cuts":[{"id""#).await;
    assert!(rest.event("restored", "east").await["seconds"].as_f64() > Some(0.3));
    rest.event("cut", "Madrid - Zaragoza").await;

    rest.done("POST /members/replica-1/kill", json!({})).await;
    hear("event: reset").await;
    hear(r#""name":"east""#).await;
}

#[tokio::test]
async fn a_failover_is_told_once_and_counts_the_silence_before_it() {
    let cluster = Demo::default().start().await;
    let rest = Rest::of(&cluster);
    eventually(async || {
        let status = cluster.status().await;
        let mut feeds = status.replicas.iter().flat_map(|it| &it.feeds);
        ensure!(feeds.all(|it| it.bfd && it.lag_seconds.is_some()), "BFD is not up");
        Ok(())
    })
    .await;
    let readiness = async |member| {
        let url = format!("http://{}/readyz", cluster.address(member, "metrics"));
        reqwest::Client::builder()
            .no_proxy()
            .build()
            .unwrap()
            .get(url)
            .send()
            .await
            .unwrap()
            .status()
    };
    assert_eq!([readiness("replica-1").await, readiness("reflector-2").await], [200; 2]);

    rest.done("POST /members/reflector-1/kill", json!({})).await;
    let message = rest.event("failover", "reflector-1").await["message"].to_string();
    assert!(message.contains("reflector-2 is the primary"), "{message}");
    cluster.ready(2).await;
    cluster.signal("replica-2", Signal::SIGSTOP);
    let frozen = rest.event("failover", "replica-2").await;
    cluster.signal("replica-2", Signal::SIGCONT);
    // Three of BFD's intervals.
    assert!(frozen["seconds"].as_f64() >= Some(1.5), "{frozen}");
    let listed = rest.done("GET /events", json!({})).await;
    assert_eq!(
        listed["events"].as_array().unwrap().iter().filter(|it| it["kind"] == "failover").count(),
        2
    );
}
