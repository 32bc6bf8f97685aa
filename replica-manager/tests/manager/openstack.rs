//! The OpenStack driver in clouds that misbehave.

use etalon_api::v1::{ClusterStatus, Group};
use serde_json::json;

use crate::cloud::{Cloud, Fault};
use crate::rig::Rig;

fn group(cloud: &str, count: u32) -> Group {
    let (name, cloud, image, flavor) =
        (cloud.into(), cloud.into(), "etalon".into(), "small".into());
    Group { name, cloud, image, flavor, count, ..Group::default() }
}

fn problem_of(status: &ClusterStatus) -> &str {
    &status.managers[0].problem
}

async fn with_clouds<const N: usize>(names: [&str; N]) -> (Rig, [Cloud; N]) {
    let (mut clouds, mut tables, mut files) = (Vec::new(), String::new(), Vec::new());
    for name in names {
        let cloud = Cloud::start().await;
        files.push((format!("{name}.yaml"), cloud.clouds_yaml()));
        clouds.push(cloud);
        tables += &format!(
            "[cloud.openstack.{name}]
            cluster = 'test'
            clouds_file = '{name}.yaml'
            network = 'net'
            request_timeout = '2s'\n"
        );
    }
    (Rig::with(&tables, &files), clouds.try_into().ok().unwrap())
}

#[tokio::test]
async fn one_cloud_s_trouble_is_named_and_touches_neither_its_replicas_nor_the_other_cloud() {
    let (mut rig, [east, west]) = with_clouds(["east", "west"]).await;
    rig.apply([group("east", 2), group("west", 1)]).await;
    rig.converges_on(&[1, 2, 3]).await;

    for (fault, words) in [
        (Fault::WrongPassword, "Keystone refuses the credentials"),
        (Fault::KeystoneHangs, "Keystone does not answer in 2s"),
    ] {
        east.world().fault = fault;
        east.world().token += 1;
        rig.until(|status| problem_of(status) == words).await;
    }
    // Nor does a manager that has never seen the cloud take its replicas for gone.
    rig.kill_manager();
    rig.start_manager();
    rig.apply([group("east", 2), group("west", 2)]).await;
    rig.until(|_| rig.reflector.names().len() == 4).await;

    east.world().fault = Fault::None;
    rig.until(|status| {
        problem_of(status).is_empty() && status.replicas.iter().all(|it| it.placement.is_some())
    })
    .await;
    rig.converges_on(&[1, 2, 3, 4]).await;
    assert_eq!([east.world().creations, west.world().creations], [2, 2]);
}

#[tokio::test]
async fn a_creation_that_is_never_answered_makes_one_server_whether_or_not_the_manager_dies() {
    let (mut rig, [cloud]) = with_clouds(["only"]).await;
    cloud.world().fault = Fault::CreationHangs;
    rig.apply([group("only", 1)]).await;
    rig.converges_on(&[1]).await;

    rig.apply([group("only", 2)]).await;
    rig.until(|_| cloud.world().creations == 2).await;
    // Nova lists it only after the next manager has begun.
    let late = cloud.world().servers.remove("server-2").unwrap();
    rig.kill_manager();
    rig.start_manager();
    rig.until(|status| status.replicas.iter().any(|it| !it.address.is_empty())).await;
    cloud.world().servers.insert("server-2".into(), late);
    rig.converges_on(&[1, 2]).await;
    assert_eq!(cloud.world().creations, 2);
}

#[tokio::test]
async fn a_server_in_error_is_replaced_but_not_one_that_a_list_leaves_out() {
    let (rig, [cloud]) = with_clouds(["only"]).await;
    rig.apply([group("only", 2)]).await;
    rig.converges_on(&[1, 2]).await;
    {
        let mut world = cloud.world();
        (world.fault, world.token) = (Fault::CellDown, 7);
        let server = world.servers.get_mut("server-2").unwrap();
        (server["status"], server["fault"]) =
            ("ERROR".into(), json!({"message": "the disk is gone"}));
    }
    rig.converges_on(&[1, 3]).await;
    let status = rig.until(|_| cloud.world().servers.keys().eq(["server-1", "server-3"])).await;
    assert_eq!(problem_of(&status), "replica-2: its server is in ERROR: the disk is gone");
}

#[tokio::test]
async fn with_an_empty_store_it_ends_nothing_and_the_same_spec_adopts_all() {
    let (mut rig, [cloud]) = with_clouds(["only"]).await;
    rig.apply([group("only", 2)]).await;
    rig.converges_on(&[1, 2]).await;
    rig.kill_manager();
    rig.lose_store();
    rig.reflector.forget();
    rig.start_manager();
    rig.converges_on(&[1, 2]).await;
    rig.apply([group("only", 3)]).await;
    rig.converges_on(&[1, 2, 3]).await;
    assert_eq!(cloud.world().creations, 3);
}

#[tokio::test]
async fn zones_are_filled_evenly_and_those_that_fail_are_passed_over() {
    let (rig, [cloud]) = with_clouds(["only"]).await;
    let zones = ["a", "b", "c", "d"].map(String::from).into();
    cloud.world().full_zones = &["a", "b"];
    rig.apply([Group { zones, ..group("only", 2) }]).await;
    rig.converges_on(&[3, 4]).await;
    let zones =
        Vec::from_iter(cloud.world().servers.values().map(|it| it["availability_zone"].clone()));
    assert_eq!(zones[zones.len() - 2..], ["c", "d"]);
}

#[tokio::test]
async fn a_server_group_goes_with_its_last_server_even_if_that_is_still_listed() {
    let (rig, [cloud]) = with_clouds(["only"]).await;
    cloud.world().fault = Fault::DeletedAreListed;
    rig.apply([group("only", 1)]).await;
    rig.converges_on(&[1]).await;
    assert_eq!(cloud.world().server_groups.len(), 1);
    rig.apply([group("only", 0)]).await;
    rig.until(|_| cloud.world().server_groups.is_empty()).await;
}
