//! `etalon simulate`

use std::fs;

use serde_json::{Value, json};

use crate::Sandbox;

const TRIANGLE: &str = r#"{
    "nodes": [{"id": "A"}, {"id": "Málaga"}, {"id": "C"}],
    "links": [
        {"source": "A", "target": "Málaga", "distance": 400},
        {"source": "Málaga", "target": "C", "distance": 700},
        {"source": "A", "target": "C", "distance": 3000}
    ]}"#;

const RMSA: &str = "simulate rmsa --file net.json --slots 20 --warmup 100 --requests 400";

fn sandbox() -> Sandbox {
    Sandbox::new().with("net.json", TRIANGLE)
}

fn simulate(sandbox: &Sandbox, arguments: &str) -> Value {
    serde_json::from_str(&sandbox.result(&format!("{RMSA} --json {arguments}"))).unwrap()
}

fn read(sandbox: &Sandbox, file: &str) -> String {
    fs::read_to_string(sandbox.0.path().join(file)).unwrap()
}

#[test]
fn a_trace_recounts_to_the_result() {
    let sandbox = sandbox();
    let result = simulate(&sandbox, "--setting deeprmsa --erlang 30 --seed 7 --trace trace");
    let trace = read(&sandbox, "trace");
    let lines: Vec<Value> = trace.lines().map(|it| serde_json::from_str(it).unwrap()).collect();
    let (warmup, counted) = lines.split_at(100);
    assert!(warmup.iter().all(|it| it["warmup"] == true));
    assert!(counted.iter().all(|it| it["warmup"] == false) && counted.len() == 400);
    let (blocked, carried): (Vec<_>, Vec<_>) = counted.iter().partition(|it| it["route"].is_null());
    assert!(!blocked.is_empty() && !carried.is_empty());
    assert_eq!(result["blocking"], blocked.len() as f64 / 400.0);
    for line in carried {
        assert_eq!(line["route"][0], line["from"]);
        assert!(line["first_slot"].as_u64().unwrap() + line["slots"].as_u64().unwrap() <= 20);
    }
    assert_eq!(simulate(&sandbox, "--erlang 30 --seed 7"), result);
    assert_ne!(
        simulate(&sandbox, "--erlang 30 --seed 8")["runs"][0]["mean_hops"],
        result["runs"][0]["mean_hops"]
    );
}

#[test]
fn a_sweep_has_a_point_for_each_policy_and_load() {
    let sandbox = sandbox();
    let sweep =
        "--erlang 20:40:20 --policy first-fit,balanced --candidates 2 --order hops --seeds 3";
    let result = simulate(&sandbox, &format!("{sweep} --csv out.csv --plot out.svg"));
    assert_eq!(result.get("blocking"), None);
    let runs = result["runs"].as_array().unwrap();
    let keys = runs.iter().map(|it| json!([it["policy"], it["candidates"], it["erlang"]]));
    let expected = json!([
        ["balanced", null, 20.0],
        ["balanced", null, 40.0],
        ["first-fit", 2, 20.0],
        ["first-fit", 2, 40.0],
    ]);
    assert_eq!(keys.collect::<Value>(), expected);
    for run in runs {
        let shares =
            ["blocking_low", "blocking", "blocking_high"].map(|it| run[it].as_f64().unwrap());
        assert!(shares[0] < shares[1] && shares[1] < shares[2], "{run}");
    }

    let alone =
        |seed| simulate(&sandbox, &format!("--erlang 40 --seed {seed}"))["blocking"].as_f64();
    let mean = (1..=3).filter_map(alone).sum::<f64>() / 3.0;
    assert!((runs[1]["blocking"].as_f64().unwrap() - mean).abs() < 1e-12);

    let csv = read(&sandbox, "out.csv");
    let rows: Vec<_> = csv.lines().collect();
    assert!(
        rows[0].starts_with("policy,candidates,order,erlang,first_seed,seeds,requests,blocking,")
    );
    assert!(rows.len() == 5 && rows[4].starts_with("first-fit,2,hops,40.0,1,3,400,0."), "{csv}");
    let svg = read(&sandbox, "out.svg");
    assert!(svg.starts_with("<svg") && svg.contains("first-fit, K = 2 by hops"), "{svg}");
}

#[test]
fn people_get_a_table_and_a_pipe_gets_no_progress_bar() {
    let outcome = sandbox().run(&format!("{RMSA} --erlang 30 --seeds 2"));
    assert!(
        outcome.stdout.starts_with("POLICY    ERLANG  BLOCKED %  95 % INTERVAL"),
        "{}",
        outcome.stdout
    );
    assert_eq!((outcome.stdout.lines().count(), &*outcome.stderr), (2, ""));
}

#[test]
fn a_warm_up_too_short_for_the_load_is_pointed_out() {
    let outcome = sandbox().run(&format!("{RMSA} --erlang 80"));
    assert!(outcome.stderr.contains("give --warmup 160 or more"), "{}", outcome.stderr);
}

#[test]
fn mistakes_are_named() {
    let sandbox = sandbox().with("one.json", r#"{"nodes": [{"id": "A"}], "links": []}"#);
    for (arguments, code, reason) in [
        ("--erlang 0", 2, "give loads from 0.001"),
        ("--erlang 5 --policy worst-fit", 2, "balanced, first-fit, last-fit, best-fit"),
        ("--erlang 5 --seeds 2 --trace trace", 2, "--trace records a single run"),
        ("--erlang 5 --plot nowhere/out.svg", 1, "cannot write nowhere/out.svg"),
    ] {
        sandbox.fails(&format!("{RMSA} {arguments}"), code, reason);
    }
    sandbox.fails("simulate rmsa --file one.json --erlang 5", 1, "one.json");
}

#[test]
fn anycast_has_a_point_for_each_strategy_and_load() {
    let sandbox = Sandbox::new();
    let sweep = "simulate anycast --servers 500 --erlang 0.2,0.4 --requests 100 --seeds 2";
    let compared = "--abstraction star-avg,full-mesh,star-avg --scheduler l-min --attempts 2";
    let result = sandbox.result(&format!("{sweep} {compared} --json --csv out.csv --plot out.svg"));
    let result: Value = serde_json::from_str(&result).unwrap();
    let runs = result["runs"].as_array().unwrap();
    let keys = runs.iter().map(|it| json!([it["abstraction"], it["erlang"]]));
    let expected =
        json!([["full-mesh", 0.2], ["full-mesh", 0.4], ["star-avg", 0.2], ["star-avg", 0.4]]);
    assert_eq!(keys.collect::<Value>(), expected);
    assert!(runs[0]["blocking"].as_f64().unwrap() < runs[1]["blocking"].as_f64().unwrap());
    let csv = read(&sandbox, "out.csv");
    assert!(
        csv.lines().nth(4).unwrap().starts_with("star-avg,av,l-min,2,500,0.4,1,1,2,100,0."),
        "{csv}"
    );
    assert!(read(&sandbox, "out.svg").contains("star-avg, av, l-min, 2 attempts"));
    assert!(sandbox.result(sweep).starts_with("STRATEGY "));
}

#[test]
fn mistakes_in_anycast_are_named() {
    for (arguments, code, reason) in [
        ("--servers 501", 2, "1..=500"),
        ("--scheduler furthest", 2, "adaptive, closest, l-min, l-max, random"),
        ("--erlang 1:200:1 --seeds 1000 --attempts 1,2,3,4,5,6", 1, "give fewer loads or seeds"),
        ("--csv nowhere/out.csv", 1, "cannot write nowhere/out.csv"),
    ] {
        Sandbox::new().fails(&format!("simulate anycast {arguments}"), code, reason);
    }
}

#[test]
fn inter_domain_has_a_point_for_each_variant_and_names_a_domain_that_it_lacks() {
    let sandbox = Sandbox::new().with("three.csv", "from,to,km\nA,B,100\nB,C,100\nA,C,100\n");
    let sweep = "simulate inter-domain --file three.csv --erlang 50 --requests 100";
    let files = "--csv out.csv --plot-messages out.svg";
    let result = sandbox.result(&format!("{sweep} --variant obgp,pvp-2 --fail b --json {files}"));
    let result: Value = serde_json::from_str(&result).unwrap();
    let keys = result["runs"].as_array().unwrap().iter();
    let keys = keys.map(|it| json!([it["variant"], it["failed_domain"], it["blocking"].is_f64()]));
    assert_eq!(keys.collect::<Value>(), json!([["obgp", "B", true], ["pvp-2", "B", true]]));
    assert_eq!(read(&sandbox, "out.csv").lines().count(), 3);
    assert!(read(&sandbox, "out.svg").contains("pvp-2"));
    sandbox.fails(&format!("{sweep} --fail D"), 1, "\"D\"");
}
