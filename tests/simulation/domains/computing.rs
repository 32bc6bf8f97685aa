//! Paths that are only computed: by BRPC, and for PCEP peers that are not ours.

use std::net::Ipv4Addr;

use etalon_emulator::router_id;
use etalon_pcep::{
    self as pcep, Bandwidth, Body, DomainId, EndPoints, ErrorCode, GmplsCapability,
    HierarchyCapability, HierarchyFlags, Hop, HopKind, Message, MessageType, NoPathReasons, Object,
    Open, Reply, Rp, RpFlags, Tlv,
};

use super::*;
use crate::world::domains::asn_of;
use crate::world::{PCEP, reflector_ip};

const VIGO: usize = 13;
const BADAJOZ: usize = 10;
const MURCIA: usize = 7;
const MALAGA: usize = 6;

fn chain(world: &mut World, [from, to]: [&str; 2], domains: &[&str]) -> Result<Service, Status> {
    let (source, destination, demand) = (from.into(), to.into(), Some(Demand::width(2)));
    let domains = domains.iter().map(|&it| it.into()).collect();
    let request =
        v1::ComputeServiceRequest { source, destination, demand, domains, ..Default::default() };
    let replica = world.replicas_of(WEST)[1];
    service_of(answer_of(world.ask(replica, Order::Errand(Request::Compute(request)))))
}

#[test]
fn brpc_needs_no_parent_and_keeps_to_its_chain() {
    let mut world = start(plan());
    world.replicas_of(PARENT).into_iter().for_each(|it| world.kill_replica(it));
    let ends = ["Vigo", "Murcia"];
    assert_eq!(chain(&mut world, ends, &["west", "centre", "east"]).unwrap().km.round(), 1223.0);
    assert_eq!(chain(&mut world, ends, &["west", "east"]).unwrap().km.round(), 1546.0);
    let hidden =
        chain(&mut world, ["Vigo", "Malaga"], &["west", "centre"]).unwrap().segments.remove(1);
    assert_eq!((hidden.hidden, hidden.route.len()), (true, 2));
    for (domains, words) in [
        (&["west", "centre", "north"][..], "unknown domain \"north\""),
        (&["centre", "east"], "has to begin with this domain"),
        (&["west", "centre"], "centre has no node \"Murcia\""),
    ] {
        let error = chain(&mut world, ends, domains).unwrap_err();
        assert!(error.message().contains(words), "{error}");
    }
    world.replicas_of(EAST).into_iter().for_each(|it| world.kill_replica(it));
    world.pass(Duration::from_millis(100));
    let error = chain(&mut world, ends, &["west", "centre", "east"]).unwrap_err();
    assert!(error.message().starts_with("centre cannot reach east"), "{error}");
}

fn connect(world: &mut World, ip: Ipv4Addr, cluster: usize, mut tlvs: Vec<Tlv>) -> usize {
    tlvs.push(Tlv::Gmpls(GmplsCapability::all()));
    let puppet = world.add_puppet(ip, Open { tlvs, ..Open::default() });
    let reflector = world.plan.reflectors_of(cluster).start;
    world.puppets[puppet].dial((reflector_ip(reflector), PCEP).into());
    world.pass(Duration::from_millis(50));
    puppet
}

fn request(from: usize, to: Ipv4Addr) -> pcep::Request {
    let mut request = pcep::Request::new(Rp::new(1), EndPoints::flexi_grid(router_id(from), to));
    request.attributes.bandwidths.push(Bandwidth::slot(2));
    request
}

fn ask(world: &mut World, puppet: usize, request: pcep::Request) -> Reply {
    world.say(puppet, &Message::request([request]));
    world.hear(puppet, MessageType::REPLY).into_replies().remove(0).unwrap()
}

fn refusal(world: &mut World, puppet: usize, request: pcep::Request) -> Option<ErrorCode> {
    world.say(puppet, &Message::request([request]));
    world.hear(puppet, MessageType::ERROR).into_errors()[0].code()
}

#[test]
fn a_head_end_is_given_a_path_abroad_and_only_the_right_one_a_keys_hops() {
    let mut world = start(plan());
    let puppet = connect(&mut world, Ipv4Addr::new(203, 0, 113, 1), WEST, Vec::new());
    let ero = ask(&mut world, puppet, request(VIGO, router_id(MALAGA))).paths.remove(0).ero;
    assert_eq!(ero.last(), Some(&Hop::ipv4(router_id(MALAGA))));
    let at = ero.iter().position(|it| matches!(it.kind, HopKind::PathKey { .. })).unwrap();
    let HopKind::Ipv4 { address: entry, .. } = ero[at - 1].kind else { panic!("{ero:?}") };

    let mut by_chain = request(VIGO, router_id(MURCIA));
    by_chain.attributes.iro = Some(vec![HopKind::FourByteAs(asn_of(EAST)).into()]);
    assert_eq!(ask(&mut world, puppet, by_chain).paths[0].ero.len(), 5 * 3 + 1);
    let lost = ask(&mut world, puppet, request(VIGO, Ipv4Addr::new(10, 9, 9, 9))).no_path.unwrap();
    assert_eq!(lost.reasons(), NoPathReasons::DESTINATION_DOMAIN_UNKNOWN);
    let mut upward = request(VIGO, router_id(MALAGA));
    upward.rp.tlvs.push(Tlv::HierarchyFlags(HierarchyFlags::empty()));
    assert_eq!(refusal(&mut world, puppet, upward), Some(ErrorCode::HIERARCHY_NOT_ADVERTISED));

    let mut expansion = request(BADAJOZ, entry);
    expansion.rp.flags.insert(RpFlags::PATH_KEY);
    expansion.attributes = Default::default();
    expansion.attributes.other.push(Object::new(Body::PathKey(vec![ero[at].clone()])));
    let stranger = connect(&mut world, Ipv4Addr::new(203, 0, 113, 2), CENTRE, Vec::new());
    let denied = ask(&mut world, stranger, expansion.clone()).no_path.unwrap();
    assert_eq!(denied.reasons(), NoPathReasons::PATH_KEY_UNKNOWN);
    let border = connect(&mut world, entry, CENTRE, Vec::new());
    let hops = ask(&mut world, border, expansion).paths.remove(0).ero;
    assert_eq!((hops.len(), hops.last()), (3, Some(&Hop::ipv4(router_id(MALAGA)))));
}

#[test]
fn a_parent_answers_a_child_in_standard_objects_and_refuses_a_stranger() {
    let mut world = start(plan());
    let child =
        |asn| vec![Tlv::Hierarchy(HierarchyCapability::WANTS_PARENT), Tlv::Domain(DomainId(asn))];
    let stranger = connect(&mut world, Ipv4Addr::new(203, 0, 113, 1), PARENT, child(asn_of(WEST)));
    assert_eq!(world.puppets[stranger].pcep, None);

    // It has the certificate of the west, and no state to report.
    let puppet = connect(&mut world, Ipv4Addr::new(198, 51, 101, 200), PARENT, child(asn_of(WEST)));
    let mut asked = request(VIGO, router_id(MURCIA));
    asked
        .rp
        .tlvs
        .push(Tlv::HierarchyFlags(HierarchyFlags::SEQUENCE_ONLY | HierarchyFlags::NO_REENTRY));
    let sequence = [WEST, CENTRE, EAST].map(|it| Hop::from(HopKind::FourByteAs(asn_of(it))));
    assert_eq!(ask(&mut world, puppet, asked).paths[0].ero, sequence);
}

#[test]
fn neither_a_neighbour_nor_a_stranger_is_told_of_the_inner_links() {
    let mut world = start(plan());
    let envoy = world.envoy_of(WEST);
    world.replicas[envoy].frozen = true;
    world.replicas_of(WEST).into_iter().for_each(|it| world.kill_replica(it));
    for address in [[198, 51, 101, 200], [203, 0, 113, 9]] {
        let puppet = connect(&mut world, address.into(), CENTRE, Vec::new());
        let error = refusal(&mut world, puppet, request(BADAJOZ, router_id(MALAGA)));
        assert_eq!(error, Some(ErrorCode::UNSUPPORTED_PARAMETER));
    }
}
