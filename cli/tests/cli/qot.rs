//! `etalon qot`

use serde_json::{Value, json};

use crate::Sandbox;

fn sandbox() -> Sandbox {
    let network = json!({
        "nodes": [{"id": "Ayr"}, {"id": "Bath"}, {"id": "Washington, DC"}],
        "links": [{"source": "Ayr", "target": "Bath", "km": 400},
                  {"source": "Bath", "target": "Ayr", "km": 336.951},
                  {"source": "Washington, DC", "target": "Bath", "km": 800}]
    });
    Sandbox::new().with("net.json", network.to_string())
}

fn ask(sandbox: &Sandbox, arguments: &str) -> Value {
    serde_json::from_str(&sandbox.result(&format!("qot --json --file net.json {arguments}")))
        .unwrap()
}

#[test]
fn a_full_load_adds_interference() {
    let [full, alone] = ["--full-load", ""]
        .map(|load| ask(&sandbox(), &format!("--route ayr,BATH --thz 193.2 {load}")));
    let apart = |report: &Value, key: &str, from: f64| report[key].as_f64().unwrap() - from;
    // GNPy's figures for a link of this length.
    assert!(apart(&full, "osnr_db", 28.355).abs() < 0.002, "{full}");
    assert!(apart(&full, "gsnr_db", 24.736).abs() < 0.002, "{full}");
    assert!(apart(&full, "delay_us", 1650.0).abs() < 2.0, "{full}");
    assert!(apart(&alone, "osnr_db", 28.355).abs() < 0.02, "{alone}");
    assert!(apart(&alone, "gsnr_db", 24.736) > 2.0, "{alone}");
    assert_eq!(alone["modes"], full["modes"]);
}

#[test]
fn people_see_hops_modes_and_assumptions() {
    let route = "--route Ayr,Bath,washington,dc";
    let outcome = sandbox().run(&format!("qot --file net.json {route} --thz 188 --full-load"));
    for expected in
        ["Ayr > Bath > Washington, DC", "1137 km", "one of 76", "GSNR SO FAR", "FULL-LOAD GSNR"]
    {
        assert!(outcome.stdout.contains(expected), "{expected}: {}", outcome.stdout);
    }
    for expected in ["uniform design", "outside the band", "the shortest is taken"] {
        assert!(outcome.stderr.contains(expected), "{expected}: {}", outcome.stderr);
    }
}

#[test]
fn modes_are_judged_by_their_tolerance() {
    let mode = |format: &str, osnr: u8, most_ps_nm: u32| {
        json!({"format": format, "OSNR": osnr, "baud_rate": 32e9, "bit_rate": 1e11, "min_spacing": 5e10,
               "penalties": [{"chromatic_dispersion": most_ps_nm, "penalty_value": 0}]})
    };
    let modes = [mode("a", 22, 9000), mode("b", 23, 9000), mode("c", 22, 5000)];
    let network = json!({
        "elements": [{"uid": "A", "type": "Roadm"}, {"uid": "B", "type": "Roadm"},
                     {"uid": "f", "type": "Fiber", "params": {"length": 336.951}}],
        "connections": [{"from_node": "A", "to_node": "f"}, {"from_node": "f", "to_node": "B"}]
    });
    let equipment = json!({"Transceiver": [{"type_variety": "T", "mode": modes}]});
    let sandbox =
        Sandbox::new().with("net.json", network.to_string()).with("e.json", equipment.to_string());
    let report = ask(&sandbox, "--equipment e.json --route A,B --thz 193.2 --full-load");
    let limits = [0, 1, 2].map(|mode| report["modes"][mode]["limited_by"].as_str());
    assert_eq!(limits, [None, Some("GSNR"), Some("dispersion")]);
    assert!((report["modes"][1]["margin_db"].as_f64().unwrap() - 1.736).abs() < 0.002);
}

#[test]
fn mistakes_are_named() {
    for (arguments, code, reason) in [
        ("--route Ayr,Baht", 1, "no node is named \"Baht\"; did you mean Bath?"),
        ("--route Ayr,,Bath", 1, "no node is named \"\""),
        ("--route Ayr", 1, "at least two nodes"),
        ("--route Ayr,Washington,DC", 1, "no link joins Ayr and Washington, DC"),
        ("--route Ayr,Bath --thz 1550", 2, "from 150 to 250 THz"),
        ("--route Ayr,Bath --thz nan", 2, "from 150 to 250 THz"),
    ] {
        sandbox().fails(&format!("qot --file net.json {arguments}"), code, reason);
    }
}
