//! What other implementations sent.

use std::collections::BTreeSet;
use std::fs;
use std::net::Ipv4Addr;
use std::path::Path;
use std::time::{Duration, Instant};

use etalon_ospf::frame::{Extractor, LinkLayer};
use etalon_ospf::*;
use pcap_file::pcap::PcapReader;
use pcap_file::pcapng::{Block, PcapNgReader};
use serde_json::{Value, json};

use crate::hex;

/// Its sender wrote the packet checksum in the wrong byte order.
const SWAPPED_CHECKSUM: &str = "tcpdump/ospf-sr.pcapng";

fn shared(name: &str) -> Vec<u8> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared").join(name);
    fs::read(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

fn frames(file: &[u8]) -> Vec<(u32, Duration, Vec<u8>)> {
    if let Ok(reader) = PcapReader::new(file) {
        let link = reader.header().datalink.into();
        let packets = reader.into_iter().map(Result::unwrap);
        return packets.map(|packet| (link, packet.timestamp(), packet.data().into())).collect();
    }
    let (mut links, mut frames) = (Vec::new(), Vec::new());
    for block in PcapNgReader::new(file).unwrap() {
        match block.unwrap() {
            Block::InterfaceDescription(interface) => links.push(interface.linktype.into()),
            Block::EnhancedPacket(packet) => {
                frames.push((
                    links[packet.interface_id as usize],
                    packet.timestamp,
                    packet.data.into(),
                ));
            }
            _ => {}
        }
    }
    frames
}

/// The packets of a capture, each of which must encode to the bytes that it came from.
fn packets(file: &[u8], swapped_checksums: bool) -> Vec<(Instant, Packet)> {
    let (frames, start, mut extractor) = (frames(file), Instant::now(), Extractor::default());
    let decode = |(link, time, frame): &(u32, Duration, Vec<u8>)| {
        let now = start + time.saturating_sub(frames[0].1);
        let link = LinkLayer::from_link_type(*link).unwrap();
        let datagram = extractor.frame(link, frame, now).unwrap()?;
        let mut payload = datagram.payload.to_vec();
        if swapped_checksums {
            assert_eq!(Packet::decode(&payload).unwrap_err().reason, "bad packet checksum");
            payload.swap(12, 13);
        }
        let packet = Packet::decode(&payload).unwrap();
        assert!(payload.starts_with(&packet.encode().unwrap()));
        Some((now, packet))
    };
    frames.iter().filter_map(decode).collect()
}

/// Puts a header with no checksum in front of the body of an update.
fn bare_update(body: &[u8]) -> Packet {
    let length = 24 + body.len();
    let header = hex(&format!("02 04 {length:04X} C0000201 00000000 0000 0002 0000000000000000"));
    Packet::decode(&[&header, body].concat()).unwrap()
}

fn update(packet: &Packet) -> Update {
    match &packet.body {
        Body::Update(update) => update.clone(),
        _ => Update::default(),
    }
}

/// We compute the sender's checksum, and lose nothing that we parse.
fn check(lsa: &Lsa) {
    let header = lsa.header();
    let rebuild = |body| Lsa::from_raw(header.key, header.options, header.sequence, body).unwrap();
    assert_eq!(&rebuild(lsa.raw_body().clone()).with_age(header.age), lsa);
    let body = lsa.body().unwrap_or_else(|error| panic!("{}: {error}", header.key));
    assert_eq!(rebuild(body.encode().unwrap()).body(), Ok(body));
}

#[test]
#[ignore = "needs ../shared/samples"]
fn the_samples_decode_as_their_index_says() {
    let index = String::from_utf8(shared("samples/ospf-te/index.tsv")).unwrap();
    let mut kinds = BTreeSet::new();
    for row in index.lines().skip(1) {
        let [name, framing, status, ..] = row.split('\t').collect::<Vec<_>>()[..] else {
            panic!("short row: {row}");
        };
        let file = shared(&format!("samples/ospf-te/{name}"));
        let packets = match framing {
            "capture" => packets(&file, name == SWAPPED_CHECKSUM)
                .into_iter()
                .map(|(_, packet)| packet)
                .collect(),
            "lsu-body" => vec![bare_update(&file)],
            _ => panic!("unknown framing: {row}"),
        };
        kinds.extend(packets.iter().map(Packet::kind));
        let corrupt = packets.iter().any(|packet| !update(packet).corrupt.is_empty());
        assert_eq!(corrupt, status == "erroneous", "{name}");
        let lsas: Vec<_> = packets.iter().flat_map(|packet| update(packet).lsas).collect();
        assert!(corrupt || !lsas.is_empty(), "{name}");
        lsas.iter().for_each(check);
    }
    assert_eq!(kinds.len(), 5);
}

fn replay_frr() -> Vec<(Ipv4Addr, LsaBody)> {
    let mut database = Database::default();
    let packets = packets(&shared("captures/frr-ospf-te.pcap"), false);
    assert_eq!(packets.len(), 1002);
    for (now, packet) in &packets {
        database.expire(*now);
        assert_eq!(update(packet).corrupt, []);
        for lsa in update(packet).lsas {
            check(&lsa);
            database.install(packet.area, lsa, *now);
        }
    }
    database.iter(packets[1001].0).map(|(_, lsa)| (lsa.key().router, lsa.body().unwrap())).collect()
}

#[test]
#[ignore = "needs ../shared/captures"]
fn a_replay_ends_with_the_te_database_of_frr() {
    let (mut routers, mut links) = (BTreeSet::new(), BTreeSet::new());
    for (router, body) in replay_frr() {
        let LsaBody::Te(tlvs) = body else { continue };
        for tlv in tlvs {
            match tlv {
                TeTlv::RouterAddress(address) => routers.insert(address),
                TeTlv::Link(link) if link.link_type == LinkType::POINT_TO_POINT => {
                    let link = json!({
                        "from": router,
                        "to": link.link_id,
                        "local_address": link.local_addresses[0],
                        "remote_address": link.remote_addresses[0],
                        "te_metric": link.te_metric,
                        "max_bandwidth": link.max_bandwidth.unwrap() as u64,
                        "max_reservable_bandwidth": link.max_reservable_bandwidth.unwrap() as u64,
                        "admin_group": link.admin_group,
                        "delay_us": link.delay.unwrap().microseconds,
                    });
                    links.insert(link.to_string())
                }
                _ => continue,
            };
        }
    }
    let expected: Value =
        serde_json::from_slice(&shared("captures/frr-ospf-te.expected.json")).unwrap();
    assert_eq!(json!(routers), expected["routers"]);
    assert_eq!(links, expected["links"].as_array().unwrap().iter().map(Value::to_string).collect());
}

#[test]
#[ignore = "needs ../shared/captures"]
fn a_replay_yields_the_segments_of_frr() {
    let (mut blocks, mut prefixes, mut adjacencies) = (Vec::new(), Vec::new(), Vec::new());
    for (_, body) in replay_frr() {
        match body {
            LsaBody::RouterInformation(information) => blocks.push(information),
            LsaBody::ExtendedPrefix(tlvs) => prefixes.extend(tlvs.entries),
            LsaBody::ExtendedLink(tlvs) => adjacencies.extend(tlvs.entries),
            _ => {}
        }
    }
    assert_eq!((blocks.len(), prefixes.len()), (4, 4));
    for information in blocks {
        assert_eq!(information.sr_algorithms, [0]);
        assert_eq!(information.node_msds[0].depth, 8);
        assert_eq!(information.sid_ranges[0].first, Sid::Label(16_000));
        assert_eq!(information.local_blocks[0].first, Sid::Label(15_000));
    }
    assert!(prefixes.iter().all(|prefix| matches!(prefix.sids[0].sid, Sid::Index(_))));
    let sids: Vec<_> = adjacencies.iter().flat_map(|link| &link.sids).collect();
    assert!(sids.iter().any(|sid| sid.lan_neighbour.is_some()));
    for sid in sids {
        assert!(sid.flags.contains(AdjacencySidFlags::VALUE | AdjacencySidFlags::LOCAL));
        assert!(matches!(sid.sid, Sid::Label(15_000..16_000)));
    }
}
