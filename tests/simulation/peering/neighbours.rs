//! A neighbour that misbehaves. A puppet has the east's certificate, and talks to the west.

use std::net::Ipv4Addr;

use etalon_api::parcel::answer::Response;
use etalon_api::parcel::{Answer, Content, Gate, Quest, Roll};
use etalon_api::v1::PeeringState;
use etalon_bgp_ls::{Family, Update};
use etalon_model::routes::{self, Change, Destination, Key, Profile, Route, State};
use etalon_model::segment;
use etalon_pcep::{self as pcep, EndPoints, Enterprise, Message, MessageType, Rp};

use super::*;
use crate::world::{PCEP, ROUTES, reflector_ip};

const ZARAGOZA: usize = 5;
const MOMENT: Duration = Duration::from_millis(110);

fn with_puppet() -> (World, usize) {
    let mut world = start(Plan { configure: |it| it.peering.max_routes = 50, ..plan() });
    assert_eq!(world.plan.inventory.nodes[ZARAGOZA].name, "Zaragoza");
    world.replicas_of(EAST).into_iter().for_each(|it| world.kill_replica(it));
    let puppet =
        world.add_puppet(Ipv4Addr::new(198, 51, 100 + EAST as u8, 200), Default::default());
    world.puppets[puppet].asn = asn_of(EAST);
    dial(&mut world, puppet, ROUTES);
    send(&mut world, puppet, vec![routes::end_of_rib()]);
    (world, puppet)
}

fn dial(world: &mut World, puppet: usize, port: u16) {
    world.puppets[puppet].hang_up();
    world
        .plan
        .reflectors_of(WEST)
        .for_each(|it| world.puppets[puppet].dial((reflector_ip(it), port).into()));
    world.pass(MOMENT);
}

fn send(world: &mut World, puppet: usize, updates: Vec<Update>) {
    updates.iter().for_each(|it| world.puppets[puppet].update(it, world.now));
    world.pass(MOMENT);
}

fn tell(world: &mut World, puppet: usize, changes: impl IntoIterator<Item = Change>) {
    send(world, puppet, routes::updates(asn_of(EAST), changes));
}

fn route(node: u32, after: &[u32]) -> Change {
    let path = [&[asn_of(EAST)], after].concat();
    let destination = Destination { domain: path[path.len() - 1], node };
    Change::Announce(
        Route {
            key: Key {
                destination,
                entry: etalon_emulator::router_id(ZARAGOZA).to_bits(),
                path: path.into(),
            },
            name: format!("n{node}").into(),
            domain: "far".into(),
            profile: Profile::new([(0..8, State::free_on(1))]),
            budgets: Vec::new(),
        }
        .into(),
    )
}

/// How the east stands. The centre must not have been disturbed.
#[track_caller]
fn standing(world: &mut World) -> v1::Neighbour {
    let [centre, east] = world.routes(WEST, ["", ""]).neighbours.try_into().unwrap();
    assert!(centre.state() == PeeringState::Up && centre.routes > 0, "{centre:?}");
    east
}

#[test]
fn loops_are_counted_and_left_out() {
    let (mut world, puppet) = with_puppet();
    tell(&mut world, puppet, [route(1, &[9]), route(2, &[asn_of(WEST), 9]), route(3, &[8, 9, 8])]);
    let east = standing(&mut world);
    assert_eq!((east.state(), east.routes, east.loops), (PeeringState::Up, 1, 2));
}

#[test]
fn malformed_state_or_too_many_routes_get_it_dropped_for_a_while() {
    let too_many = routes::updates(asn_of(EAST), (0..51).map(|it| route(it, &[9])));
    let garbage = Update::announce_opaque(Family::OPTICAL_ROUTES, asn_of(EAST), &[9, 1, 2]);
    for (updates, words) in
        [(too_many, "more than 50 routes"), (vec![garbage], "cannot be decoded")]
    {
        let (mut world, puppet) = with_puppet();
        tell(&mut world, puppet, [route(1, &[9])]);
        send(&mut world, puppet, updates);
        dial(&mut world, puppet, ROUTES);
        let east = standing(&mut world);
        assert_eq!(
            (east.state(), east.routes, world.puppets[puppet].bgp.len()),
            (PeeringState::HeldDown, 0, 0)
        );
        assert!(east.problem.contains(words), "{east:?}");
        assert_eq!(world.light("a", ["Vigo", "Malaga"], 100).unwrap().domains[1], "centre");

        world.pass(Duration::from_secs(41));
        dial(&mut world, puppet, ROUTES);
        tell(&mut world, puppet, [route(1, &[9])]);
        assert_eq!(standing(&mut world).routes, 1);
    }
}

#[test]
fn a_route_that_flaps_is_damped_and_its_fellows_are_not() {
    let (mut world, puppet) = with_puppet();
    tell(&mut world, puppet, [route(1, &[9]), route(2, &[20, 9])]);
    for via in 20..120 {
        tell(
            &mut world,
            puppet,
            [route(2, &[via + 1, 9]), Change::Withdraw(route(2, &[via, 9]).key().clone())],
        );
    }
    let counts = |it: v1::Neighbour| (it.routes, it.damped);
    assert_eq!(counts(standing(&mut world)), (1, 1));
    world.pass(Duration::from_secs(30));
    assert_eq!(counts(standing(&mut world)), (2, 0));

    // To have no slot is to be withdrawn.
    let Change::Announce(open) = route(1, &[9]) else { unreachable!() };
    let full = Change::Announce(Route { profile: Profile::default(), ..(*open).clone() }.into());
    for _ in 0..20 {
        tell(&mut world, puppet, [full.clone(), route(1, &[9])]);
    }
    assert_eq!(counts(standing(&mut world)), (1, 1));
}

#[test]
fn a_session_that_flaps_is_refused_for_a_while() {
    let (mut world, puppet) = with_puppet();
    (0..15).for_each(|_| dial(&mut world, puppet, ROUTES));
    assert_eq!(standing(&mut world).state(), PeeringState::HeldDown);
    world.pass(Duration::from_secs(25));
    dial(&mut world, puppet, ROUTES);
    assert_eq!(world.puppets[puppet].bgp.len(), 2);
}

#[test]
fn only_a_neighbours_certificate_and_number_get_a_session() {
    let mut world = start(plan());
    for (address, asn) in
        [([203, 0, 113, 1], EAST), ([198, 51, 104, 200], SOUTH), ([198, 51, 103, 200], CENTRE)]
    {
        let puppet = world.add_puppet(address.into(), Default::default());
        world.puppets[puppet].asn = asn_of(asn);
        dial(&mut world, puppet, ROUTES);
        assert_eq!(world.puppets[puppet].bgp, []);
    }
    assert_eq!(standing(&mut world).state(), PeeringState::Up);
}

#[test]
fn it_gets_no_transit_against_the_policy_and_ends_no_other_domains_lightpath() {
    let (mut world, puppet) = with_puppet();
    world.light("a", ["Malaga", "Vigo"], 100).unwrap();
    let name = world.list(world.replicas_of(WEST)[0]).remove(0).name;
    let attempt = u64::from_str_radix(&name["transit/".len()..][..16], 16).unwrap();
    dial(&mut world, puppet, PCEP);
    let mut ask = |content| {
        let mut request = pcep::Request::new(
            Rp::new(1),
            EndPoints::Ipv4(Ipv4Addr::UNSPECIFIED, Ipv4Addr::UNSPECIFIED),
        );
        request.attributes.other.push(segment::wrap(content, Enterprise::default()));
        world.say(puppet, &Message::request([request]));
        let reply = world.hear(puppet, MessageType::REPLY).into_replies().remove(0).unwrap();
        match segment::parcel_in(&reply.attributes.other) {
            Some(Content::Answer(Answer { response: Some(Response::Failure(why)) })) => why.message,
            _ => String::new(),
        }
    };
    let gate = |cluster| Some(Gate { domain: asn_of(cluster), ..Gate::default() });
    let quest = |chain: &[usize]| {
        let (chain, demand) =
            (chain.iter().map(|&it| asn_of(it)).collect(), Some(Demand::width(1)));
        Content::Quest(Quest {
            chain,
            demand,
            exit: gate(EAST),
            entry: gate(WEST),
            timeout_ms: 1000,
            ..Quest::default()
        })
    };
    assert_eq!(ask(quest(&[EAST, WEST, CENTRE])), "the policy of west does not allow it");
    assert_eq!(ask(quest(&[CENTRE, WEST])), "the request is malformed");
    assert_eq!(ask(quest(&[EAST, WEST])), "west has no such border link");
    assert_eq!(ask(Content::Roll(Roll { gone: vec![attempt], held: Vec::new() })), "");
    world.pass(Duration::from_secs(1));
    assert_eq!(world.list(world.replicas_of(WEST)[0])[0].name, name);
}
