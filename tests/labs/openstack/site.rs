//! A data centre whose capacity is read from Nova.

use std::fs;

use anyhow::ensure;
use serde_json::json;

use super::cloud::NOVA;
use super::rig::{Rig, SLOWLY};
use crate::support::{Demo, within};

/// The project has one server, at the URL `server`, and a quota of ten.
pub(super) async fn a_site_offers_what_its_quota_leaves(rig: &Rig, server: &str) {
    let parent = Demo { replicas: 1, reflectors: 1, ..Demo::multi_domain() }.start().await;
    let east = parent.domain("east");
    let mut settings = east.settings("manager-1");
    let cloud = json!({"lab": {"cluster": "site", "network": "pce-net", "entry": "lab", "clouds_file": rig.cloud.file("clouds.yaml")}});
    settings.remove("replicas");
    settings["cloud"]
        .as_table_mut()
        .unwrap()
        .insert("openstack".into(), toml::Value::try_from(cloud).unwrap());
    fs::write(east.settings_file("manager-1"), settings.to_string()).unwrap();
    east.kill("manager-1").await;

    let advertise = |flavor| {
        east.json(&format!(
            "site advertise nova --node Murcia --cloud lab --flavor {flavor} --timeout 2m"
        ))
    };
    let offer = within(SLOWLY, async || advertise("m1.small")).await;
    let flavors = rig.tenant.get(&format!("{NOVA}/flavors/detail"));
    let small = flavors["flavors"].as_array().unwrap().iter().find(|it| it["name"] == "m1.small");
    assert_eq!(
        [&offer["servers"], &offer["storage_gb"]],
        [9, 9 * small.unwrap()["disk"].as_u64().unwrap()]
    );
    assert!(advertise("m9.none").unwrap_err().to_string().contains("there is no flavor"));

    let has_free = async |servers: u64| {
        let check = async || {
            let sites = parent.json("site list")?;
            let nova = sites.as_array().unwrap().iter().find(|it| it["name"] == "nova");
            ensure!(nova.is_some_and(|it| it["free_servers"] == servers), "{sites}");
            Ok(())
        };
        within(SLOWLY, check).await;
    };
    has_free(9).await;
    let service =
        parent.json("service create job --from Valencia --servers 4 --rate 100G").unwrap();
    assert_eq!(service["reservation"]["site"], "nova");
    has_free(5).await;
    // It now counts as one of the four.
    rig.tenant.call(
        "POST",
        &format!("{server}/metadata"),
        json!({"metadata": {"etalon-service": "job"}}),
    );
    has_free(6).await;
}
