//! The manager on real Keystone, Glance, Neutron and Nova. A cloud takes long to start, so one
//! test goes through everything.

mod cloud;
mod guests;
mod rig;
mod site;

use std::fs;
use std::process::Command;

use anyhow::ensure;
use serde_json::{Value, json};

use self::cloud::{KEYSTONE, NEUTRON, NOVA};
use self::rig::{Rig, SLOWLY};
use crate::host;
use crate::support::within;

const LOAD: &str = "--clients 2 --pause 100ms --timeout 60s";

#[tokio::test]
#[ignore = "needs root, OpenStack and etcd"]
async fn replicas_are_launched_healed_upgraded_and_rolled_back() {
    let mut rig = Rig::start().await;
    rig.upload_images(&["one", "two"]);
    let stranger = a_server_of_another_cluster(&rig);

    site::a_site_offers_what_its_quota_leaves(&rig, &stranger).await;
    two_replicas_in_two_zones_serve(&rig).await;
    let drill = rig.cluster.drill(LOAD).await;
    a_deleted_server_is_replaced_and_the_floating_ip_moves(&rig).await;
    an_upgrade_replaces_both(&rig).await;
    a_bad_image_is_rolled_back(&rig).await;
    refusals_are_explained_and_harm_nobody(&rig).await;
    tokens_expire_and_are_revoked(&rig).await;
    the_leader_is_killed_during_a_launch(&mut rig).await;
    drill.passed();

    assert_eq!(rig.tenant.get(&stranger)["server"]["status"], "ACTIVE");
    let events = rig.cluster.json("events").unwrap();
    let starts = events.as_array().unwrap().iter().filter(|it| it["kind"] == "ready");
    starts.for_each(|it| println!("{} was ready {}", it["subject"], it["message"]));
}

/// A replica has no placement while it outlives its server's record, or while no manager answers.
fn each<'a>(status: &'a Value, field: &str) -> Vec<&'a Value> {
    let replicas = status["replicas"].as_array().unwrap().iter();
    replicas.map(|it| it.pointer(field).unwrap_or(&Value::Null)).collect()
}

/// It has the very name that ours will have. Returns its URL.
fn a_server_of_another_cluster(rig: &Rig) -> String {
    let images = rig.cluster.json("image list").unwrap();
    assert_eq!([&images[0]["name"], &images[0]["status"]], ["bad", "active"]);
    let request = json!({"server": {
        "name": "test-replica-1",
        "imageRef": images[0]["id"],
        "flavorRef": rig.tenant.get(&format!("{NOVA}/flavors"))["flavors"][0]["id"],
        "networks": "none",
        "metadata": {"etalon_cluster": "other", "etalon_replica": "replica-1"},
    }});
    let made = rig.tenant.call("POST", &format!("{NOVA}/servers"), request);
    format!("{NOVA}/servers/{}", made["server"]["id"].as_str().unwrap())
}

async fn two_replicas_in_two_zones_serve(rig: &Rig) {
    rig.apply("one", 2, "3m").unwrap();
    let status = rig.converged().await;
    assert_eq!(each(&status, "/placement/zone"), ["az1", "az2"]);
    assert!(rig.servers().iter().all(|it| it["security_groups"] == json!([{"name": "replicas"}])));
    for name in each(&status, "/name").iter().map(|it| it.as_str().unwrap()) {
        let create =
            format!("lsp create by-{name} --from Madrid --to Vigo --rate 100G --replica {name}");
        assert_eq!(rig.cluster.json(&create).unwrap()["state"], "up");
    }
    assert_eq!(rig.cluster.emulator().lsps().await.len(), 2);
}

/// Lists the LSPs with a client that knows only `host`, and the manager's file for its hosts.
fn ask_northbound(rig: &Rig, host: &str) -> anyhow::Result<()> {
    let (folder, mut settings) = (rig.cluster.folder(), rig.cluster.settings("client"));
    settings.retain(|key, _| key == "tls");
    settings.insert("northbound".into(), format!("{host}:4200").into());
    fs::write(folder.join("northbound.toml"), settings.to_string())?;
    let script = r#"mount --bind hosts /etc/hosts && exec "$0" --config northbound.toml lsp list"#;
    let mut client = Command::new("unshare");
    client.args(["--mount", "sh", "-c", script, env!("CARGO_BIN_EXE_etalon")]).current_dir(folder);
    ensure!(host::output(&mut client)?.contains("by-replica-1"));
    Ok(())
}

/// The lab's router follows Neutron in its own time.
async fn the_floating_ip_answers(rig: &Rig) {
    within(SLOWLY, async || ask_northbound(rig, &rig.floating_ip)).await;
}

async fn a_deleted_server_is_replaced_and_the_floating_ip_moves(rig: &Rig) {
    let holder =
        || rig.tenant.get(&format!("{NEUTRON}/floatingips"))["floatingips"][0]["port_id"].take();
    the_floating_ip_answers(rig).await;
    within(SLOWLY, async || {
        ensure!(fs::read_to_string(rig.cluster.folder().join("hosts"))?.lines().count() == 2);
        Ok(())
    })
    .await;

    let port = holder();
    let server =
        rig.tenant.get(&format!("{NEUTRON}/ports/{}", port.as_str().unwrap()))["port"]["device_id"]
            .take();
    rig.tenant.call("DELETE", &format!("{NOVA}/servers/{}", server.as_str().unwrap()), Value::Null);
    ask_northbound(rig, "pce.test").unwrap();
    rig.until(|status| {
        let servers = each(status, "/placement/server");
        ensure!(servers.iter().all(|it| it.is_string() && **it != server));
        Ok(())
    })
    .await;
    let status = rig.converged().await;
    assert_ne!(each(&status, "/placement/zone")[0], each(&status, "/placement/zone")[1]);
    assert!(holder().is_string() && holder() != port);
    the_floating_ip_answers(rig).await;
}

async fn an_upgrade_replaces_both(rig: &Rig) {
    rig.apply("two", 2, "3m").unwrap();
    rig.converged().await;
    let image = rig.cluster.json("image list").unwrap()[2]["id"].take();
    assert!(rig.servers().iter().all(|it| it["image"]["id"] == image));
    the_floating_ip_answers(rig).await;
}

async fn a_bad_image_is_rolled_back(rig: &Rig) {
    let before = rig.converged().await;
    for (image, why) in
        [("bad", "has not answered within 1m"), ("absent", "there is no active image")]
    {
        let failure = rig.apply(image, 2, "3m").unwrap_err().to_string();
        assert!(failure.contains("main was rolled back: ") && failure.contains(why), "{failure}");
        let after = rig.converged().await;
        assert_eq!(after["groups"][0]["image"], "two");
        assert_eq!(each(&after, "/pid"), each(&before, "/pid"));
    }
}

async fn refusals_are_explained_and_harm_nobody(rig: &Rig) {
    let before = rig.converged().await;
    let url = format!("{NOVA}/os-quota-sets/{}", rig.id_of("projects"));
    for (quota, why) in [(3, "Quota exceeded"), (10, "its server is in ERROR: No valid host")] {
        rig.admin.call("PUT", &url, json!({"quota_set": {"instances": quota}}));
        rig.apply("two", 3, "0s").unwrap();
        rig.until_problem(why).await;
    }
    rig.apply("two", 2, "3m").unwrap();
    assert_eq!(each(&rig.converged().await, "/pid"), each(&before, "/pid"));
}

async fn tokens_expire_and_are_revoked(rig: &Rig) {
    let before = rig.converged().await;
    let leader =
        rig.managers[usize::from(before["managers"][1]["leader"] == true)].as_ref().unwrap();
    let tokens = || leader.log().matches("Received a token").count();
    let outages = || rig.cluster.json("events").unwrap().to_string().matches("cloud-lost").count();
    let (so_far, outages_so_far) = (tokens(), outages());
    within(SLOWLY, async || {
        ensure!(tokens() > so_far);
        Ok(())
    })
    .await;
    assert!(outages() <= outages_so_far);

    // The new one is good for 20 s, so it is in use when this revokes it.
    let url = format!("{KEYSTONE}/users/{}", rig.id_of("users"));
    rig.admin.call("PATCH", &url, json!({"user": {"enabled": false}}));
    rig.until_problem("Keystone refuses the credentials").await;
    rig.admin.call("PATCH", &url, json!({"user": {"enabled": true}}));
    within(SLOWLY, async || {
        rig.tenant.log_in()?.call("GET", &format!("{NOVA}/flavors"), &Value::Null)
    })
    .await;
    assert_eq!(each(&rig.converged().await, "/pid"), each(&before, "/pid"));
}

async fn the_leader_is_killed_during_a_launch(rig: &mut Rig) {
    let leader = usize::from(rig.converged().await["managers"][1]["leader"] == true);
    let (tenant, ever) = (rig.tenant.clone(), format!("{NOVA}/servers?changes-since=2000-01-01"));
    let creations = || tenant.get(&ever)["servers"].as_array().unwrap().len();
    let before = creations();
    rig.apply("one", 2, "0s").unwrap();
    // It has stored two launches, and Nova has had the first.
    within(SLOWLY, async || {
        ensure!(creations() > before);
        Ok(())
    })
    .await;
    rig.managers[leader].take();

    rig.apply("one", 2, "3m").unwrap();
    let status = rig.converged().await;
    assert_eq!(status["managers"][0]["name"], format!("leader-{}", 1 - leader));
    assert_eq!(creations(), before + 2);
}
