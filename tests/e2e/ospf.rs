//! The reflector's sources of OSPF.

use std::fs;
use std::net::UdpSocket;
use std::time::{Duration, Instant};

use anyhow::ensure;
use bytes::Bytes;
use etalon_emulator::Config;
use etalon_inventory::Network;
use etalon_ospf::frame::vxlan;
use etalon_runtime::net::Command;

use crate::support::{Demo, eventually, gbps, one_link};
use crate::{NORTH, SOUTH};

/// The VXLAN datagrams with the updates that a network sends as it starts.
fn flood(inventory: Network) -> Vec<Bytes> {
    let now = Instant::now();
    let config = Config { mirrors: vec![([127, 0, 0, 1], 1).into()], ..Config::new(vec![]) };
    let mut network = etalon_emulator::Network::new(inventory, config, now).unwrap();
    let commands = std::iter::from_fn(|| network.poll_command(now + Duration::from_secs(1)));
    let bytes =
        |command| if let Command::Post { bytes, .. } = command { Some(bytes) } else { None };
    let after_the_hello = commands.filter_map(bytes).skip(1);
    after_the_hello.collect()
}

/// A pcap file of the Ethernet frames in `datagrams`, a second apart.
fn capture(datagrams: &[Bytes]) -> Vec<u8> {
    let words = |words: &[u32]| Vec::from_iter(words.iter().flat_map(|word| word.to_be_bytes()));
    let (magic, version_2_4, ethernet) = (0xa1b2_c3d4, 0x0002_0004, 1);
    let mut file = words(&[magic, version_2_4, 0, 0, 0xffff, ethernet]);
    for (second, datagram) in (1_700_000_000..).zip(datagrams) {
        let (_, frame) = vxlan::decapsulate(datagram).unwrap();
        file.extend(words(&[second, 0, frame.len() as u32, frame.len() as u32]));
        file.extend(frame);
    }
    file
}

#[tokio::test]
async fn a_reflector_can_take_the_topology_from_a_capture() {
    const ONLY_IN_THE_CAPTURE: u32 = 77;
    let cluster = Demo { reflectors: 1, ..Demo::on(one_link(16, 8)) }.start().await;
    let before = cluster.pce().create("before", NORTH, gbps(100)).await.unwrap();

    let mut settings = cluster.settings("reflector-1");
    settings["ospf"] = toml::toml! { capture = "ospf.pcap" }.into();
    fs::write(cluster.settings_file("reflector-1"), settings.to_string()).unwrap();
    cluster.kill("reflector-1").await;
    eventually(async || {
        let log = cluster.log("reflector-1");
        ensure!(log.contains("cannot read the capture") && log.contains("ospf.pcap"), "{log}");
        Ok(())
    })
    .await;

    let mut inventory = cluster.inventory();
    inventory.links[0].srlgs = vec![ONLY_IN_THE_CAPTURE];
    let mut datagrams = flood(inventory);
    datagrams.push(datagrams[0].clone());
    // It ends in half a frame, as when tcpdump is killed.
    let file = capture(&datagrams);
    let path = cluster.folder().join("ospf.pcap");
    etalon_runtime::files::replace(&path, &file[..file.len() - 10]).unwrap();

    cluster.ready(2).await;
    assert!(cluster.log("reflector-1").contains("ospf.pcap: it is cut short"));
    let links = cluster.pce().topology().await.unwrap().links;
    assert_eq!(Vec::from_iter(links.into_iter().flat_map(|it| it.srlgs)), [ONLY_IN_THE_CAPTURE; 2]);
    let after = cluster.pce().create("after", SOUTH, gbps(100)).await.unwrap();
    cluster.audit(&[before, after]).await;
}

#[tokio::test]
async fn malformed_vxlan_is_counted_and_changes_nothing() {
    let cluster = Demo { reflectors: 1, ..Demo::on(one_link(16, 8)) }.start().await;
    let topology = cluster.pce().topology().await.unwrap();
    let continuity = cluster.continuity(2).await;

    // From a router that this network lacks, so that any of it would show.
    let sound =
        flood(Network::spain()).into_iter().find(|it| it.windows(4).any(|it| it == b"Vigo"));
    let sound = sound.unwrap();
    let spoilt = |at: usize| {
        let mut datagram = sound.to_vec();
        datagram[at] ^= 0x08;
        datagram
    };
    let mut datagrams = Vec::from_iter((0..sound.len()).step_by(23).map(|n| sound[..n].to_vec()));
    // The VXLAN flags, the OSPF version, its length, and the last LSA.
    datagrams.extend([0, 42, 44, sound.len() - 1].map(spoilt));
    let (socket, mirror) =
        (UdpSocket::bind("127.0.0.1:0").unwrap(), cluster.address("reflector-1", "vxlan"));
    for datagram in &datagrams {
        socket.send_to(datagram, mirror).unwrap();
    }
    eventually(async || {
        let metrics = cluster.metrics("reflector-1").await;
        let (rejected, sent) =
            (metrics.get("etalon_reflector_ospf_rejected_total"), datagrams.len());
        ensure!(rejected == Some(sent as f64), "{rejected:?} of {sent} were rejected");
        Ok(())
    })
    .await;
    assert_eq!(cluster.pce().topology().await.unwrap(), topology);
    assert_eq!(cluster.continuity(2).await, continuity);

    socket.send_to(&sound, mirror).unwrap();
    eventually(async || {
        let nodes = cluster.pce().topology().await?.nodes;
        ensure!(nodes.iter().any(|node| node.name == "Vigo"), "the tap has gone deaf");
        Ok(())
    })
    .await;
}

#[tokio::test]
async fn a_restarted_reflector_is_adjacent_again_and_says_so() {
    let cluster = Demo { reflectors: 1, ..Demo::default() }.start().await;
    let topology = cluster.pce().topology().await.unwrap();
    cluster.kill("reflector-1").await;
    eventually(async || {
        let status = cluster.ready(2).await;
        ensure!(status.reflectors[0].topology_complete, "{status:?}");
        let metrics = cluster.metrics("reflector-1").await;
        for (name, expected) in [("adjacencies", 1.0), ("lsas", 100.0), ("problems", 0.0)] {
            let found = metrics.get(&format!("etalon_reflector_ospf_{name}"));
            ensure!(found == Some(expected), "{name} is {found:?}");
        }
        let page = String::from_utf8(cluster.run("status").stdout)?;
        ensure!(page.contains("172.16.102.1 full"), "{page}");
        ensure!(cluster.pce().topology().await? == topology, "the topology differs");
        Ok(())
    })
    .await;
}

#[tokio::test]
async fn with_keys_a_reflector_drops_what_lacks_them_and_keeps_the_secret() {
    const SECRET: &str = "open-sesame";
    let cluster = Demo { reflectors: 1, ..Demo::on(one_link(16, 8)) }.start().await;
    etalon_runtime::files::replace(
        &cluster.folder().join("keys"),
        format!("1 hmac-sha-256 {SECRET}").as_bytes(),
    )
    .unwrap();
    let mut settings = cluster.settings("reflector-1");
    settings["ospf"].as_table_mut().unwrap().insert("keys_file".into(), "keys".into());
    fs::write(cluster.settings_file("reflector-1"), settings.to_string()).unwrap();
    cluster.kill("reflector-1").await;

    let page = eventually(async || {
        let page = String::from_utf8(cluster.run("status").stdout)?;
        ensure!(page.contains("172.16.102.1 fails authentication: it uses no auth"), "{page}");
        let metrics = cluster.metrics("reflector-1").await;
        let count = |name| metrics.get(&format!("etalon_reflector_ospf_{name}"));
        ensure!(count("unauthentic_total") > Some(0.0) && count("lsas") == Some(0.0), "{page}");
        Ok(page)
    })
    .await;
    assert!(!page.contains(SECRET) && !cluster.log("reflector-1").contains(SECRET));
}
