//! Four domains that exchange routes. The centre and the east are peers, and the others' providers.

mod failures;
mod neighbours;

use std::time::Duration;

use etalon_api::Rate;
use etalon_api::v1::{self, Demand, Lsp, LspState, PeeringVariant, Relation};
use etalon_replica::{DomainConfig, Order, Outcome};
use tonic::{Code, Status};

use crate::domains::{CENTRE, EAST, WEST, judge};
use crate::world::domains::{PARENT, asn_of};
use crate::world::{self, Plan, World, lsp_of};

pub(crate) const SOUTH: usize = 4;

pub(crate) fn plan() -> Plan {
    Plan {
        domains: &[
            &["Vigo", "Coruna", "Oviedo", "Bilbao", "Valladolid"],
            &["Madrid", "Badajoz"],
            &["Zaragoza", "Barcelona", "Valencia", "Murcia"],
            &["Sevilla", "Malaga", "Granada"],
        ],
        relation: |own, other| match (own, other) {
            (CENTRE | EAST, WEST | SOUTH) => Some(Relation::Customer),
            (WEST | SOUTH, CENTRE | EAST) => Some(Relation::Provider),
            (CENTRE, EAST) | (EAST, CENTRE) => Some(Relation::Peer),
            _ => None,
        },
        configure_domain: configure,
        ..Plan::default()
    }
}

/// The west prefers the east.
fn configure(config: &mut DomainConfig) {
    config.parents.clear();
    config.neighbours.retain(|it| it.relation.is_some());
    let preferred =
        config.neighbours.iter_mut().filter(|it| config.name == "west" && it.name == "east");
    preferred.for_each(|it| it.local_pref = Some(150));
}

pub(crate) fn start(plan: Plan) -> World {
    let mut world = World::start(plan);
    world.replicas_of(PARENT).into_iter().for_each(|it| world.kill_replica(it));
    world.plan.reflectors_of(PARENT).for_each(|it| world.kill_reflector(it));
    world.pass(Duration::from_secs(2));
    world
}

pub(crate) fn order(name: &str, ends: [&str; 2], gbps: u32, request: &str) -> Order {
    let Order::Create(bare) = world::create(name, ends, 1, request) else { unreachable!() };
    Order::Create(v1::CreateLspRequest {
        demand: Some(Demand::rate(Rate::from_gbps(gbps))),
        ..bare
    })
}

impl World {
    /// Asks the last replica of the source's domain, which is not its envoy.
    #[track_caller]
    fn light(&mut self, name: &str, ends: [&str; 2], gbps: u32) -> Result<Lsp, Status> {
        let replica = self.replicas_of(self.plan.cluster_of(ends[0])).pop().unwrap();
        self.ask(replica, order(name, ends, gbps, "")).map(|it| lsp_of(Ok(it)))
    }

    fn routes(
        &mut self,
        cluster: usize,
        [source, destination]: [&str; 2],
    ) -> v1::ListRoutesResponse {
        let request = v1::ListRoutesRequest {
            source: source.into(),
            destination: destination.into(),
            ..Default::default()
        };
        let Ok(Outcome::View(view)) = self.ask(self.replicas_of(cluster)[0], Order::Read) else {
            panic!()
        };
        view.routes(&request).unwrap()
    }

    /// Those that leave their domains, as those show them.
    pub(crate) fn lightpaths_abroad(&mut self) -> Vec<Lsp> {
        let all = Vec::from_iter((WEST..=SOUTH).flat_map(|it| self.list(self.replicas_of(it)[0])));
        all.into_iter().filter(|it| !it.domains.is_empty()).collect()
    }

    /// Those same, which the network has to have after `time`, and nothing else of the kind.
    #[track_caller]
    fn lit_after(&mut self, time: Duration) -> Vec<Lsp> {
        self.pass(time);
        let lightpaths = self.lightpaths_abroad();
        judge::check_peered(&lightpaths, &self.plant.list_lsps()).unwrap();
        lightpaths
    }
}

#[test]
fn a_lightpath_crosses_three_domains_and_goes_as_one() {
    let mut world = start(plan());
    let lsp = world.light("a", ["Vigo", "south/malaga"], 100).unwrap();
    assert_eq!((&*lsp.destination, lsp.state(), lsp.km), ("Malaga", LspState::Up, Some(1951.0)));
    assert_eq!(lsp.domains, ["west", "east", "south"]);
    assert_eq!(
        lsp.route,
        ["Vigo", "Valladolid", "Bilbao", "Zaragoza", "Murcia", "Granada", "Malaga"]
    );
    assert_eq!(world.lit_after(Duration::from_secs(10))[0].route, lsp.route);

    let signalled = world.plant.status().signalled;
    assert_eq!(world.light("a", ["Vigo", "MALAGA"], 100).unwrap().n, lsp.n);
    assert_eq!(world.light("a", ["Vigo", "Sevilla"], 100).unwrap_err().code(), Code::AlreadyExists);
    assert_eq!(world.light("a", ["Vigo", "Bilbao"], 100).unwrap_err().code(), Code::AlreadyExists);
    assert_eq!(world.plant.status().signalled, signalled);

    let (west, east) = (world.replicas_of(WEST)[1], world.replicas_of(EAST)[0]);
    let transit = world.list(east).remove(0).name;
    for (replica, order, words) in [
        (east, world::delete(&transit, ""), "a part of another domain's lightpath"),
        (west, world::update("a", 4), "can only be deleted and created anew"),
    ] {
        let error = world.ask(replica, order).unwrap_err();
        assert!(error.message().contains(words), "{error}");
    }
    world.ask(west, world::delete("a", "")).unwrap();
    world.pass(Duration::from_millis(50));
    assert_eq!(world.plant.list_lsps(), []);
}

#[test]
fn no_route_has_a_valley_and_preference_comes_first() {
    let mut world = start(plan());
    for own in WEST..=SOUTH {
        let routes = world.routes(own, ["", ""]).routes;
        assert!(routes.len() >= 14, "{routes:?}");
        for route in routes {
            let path = Vec::from_iter(
                [own].into_iter().chain(route.as_path.iter().map(|it| (it - asn_of(0)) as usize)),
            );
            assert!(
                path[1..path.len() - 1].iter().all(|it| [CENTRE, EAST].contains(it)),
                "{path:?}"
            );
        }
    }
    let neighbours = Vec::from_iter(
        world.routes(WEST, ["Vigo", "Badajoz"]).routes.into_iter().map(|it| it.neighbour),
    );
    assert_eq!(neighbours, ["east", "centre", "centre"]);
}

#[test]
fn no_message_names_a_domains_inner_links() {
    // The east's links to the centre then lead nowhere, and Valencia is one of its inner nodes.
    let mut world = start(plan());
    world.plant.cut("Madrid", "Valencia", world.now).unwrap();
    world.pass(Duration::from_secs(6));
    world.wires.tap = Some(Default::default());
    // The next envoy sends all routes again.
    let envoy = world.envoy_of(EAST);
    world.kill_replica(envoy);
    world.light("a", ["Vigo", "Malaga"], 100).unwrap();
    assert!(world.plant.list_lsps().iter().any(|it| it.route.contains(&"Valencia".into())));
    world.plant.cut("Zaragoza", "Valencia", world.now).unwrap();
    world.lit_after(Duration::from_secs(61));

    let mut hosts = Vec::new();
    for cluster in [WEST, CENTRE, SOUTH] {
        hosts.extend(world.plan.reflectors_of(cluster).map(|it| world.reflectors[it].ip));
        hosts.extend(world.replicas_of(cluster).into_iter().map(|it| world.replicas[it].ip));
    }
    // Valencia and Barcelona are destinations, which is a route's first field, and nothing else.
    let tap = world.wires.tap.take().unwrap();
    let (mut as_destination, mut otherwise) = (0, 0);
    for (node, name) in [(2, "Valencia"), (1, "Barcelona")] {
        assert_eq!(world.plan.inventory.nodes[node].name, name);
        let id = etalon_emulator::router_id(node).to_bits();
        for bytes in hosts.iter().filter_map(|it| tap.get(it)) {
            for (at, window) in bytes.windows(5).enumerate() {
                let is_id = window[1..] == id.to_le_bytes() || window[1..] == id.to_be_bytes();
                let is_name = bytes[at..].starts_with(name.as_bytes());
                let is_in_route =
                    if is_id { window[0] == 0x0d } else { is_name && bytes[at - 2] == 0x22 };
                as_destination += usize::from(is_in_route);
                otherwise += usize::from((is_id || is_name) && !is_in_route);
            }
        }
    }
    assert!(as_destination > 0 && otherwise == 0, "{as_destination} and {otherwise}");
}

#[test]
fn a_signal_is_regenerated_at_the_border_whose_budget_it_exceeds() {
    let mut plan = plan();
    plan.inventory.modes.iter_mut().for_each(|it| it.reach_km = 1100.0);
    let mut world = start(plan);
    let budgets = |world: &mut World, to| world.routes(WEST, ["", to]).routes.remove(0).budgets;
    assert_eq!(budgets(&mut world, "Barcelona")[0].km, Some(1100.0 - 320.0));
    assert_eq!(budgets(&mut world, "Sevilla"), []);

    assert_eq!(world.light("near", ["Bilbao", "Barcelona"], 100).unwrap().sections, []);
    let far = world.light("far", ["Vigo", "Malaga"], 100).unwrap();
    let sections = Vec::from_iter(
        far.sections.iter().map(|it| (it.route.last().unwrap().as_str(), it.km.round())),
    );
    assert_eq!(sections, [("Zaragoza", 1017.0), ("Malaga", 934.0)]);
    world.lit_after(Duration::ZERO);
}

#[test]
fn where_the_plant_is_known_the_budgets_are_of_noise_and_dispersion() {
    let mut plan = plan();
    plan.inventory.optics = Some(Default::default());
    let tolerance = etalon_inventory::Tolerance {
        baud_gbd: 32.0,
        gsnr_db: 10.0,
        dispersion_ps_nm: 20_000.0,
        pmd_ps: 30.0,
    };
    plan.inventory.modes.iter_mut().for_each(|it| it.tolerance = Some(tolerance));
    let mut world = start(plan);
    let [near, far] = ["Zaragoza", "Murcia"]
        .map(|to| world.routes(WEST, ["", to]).routes.remove(0).budgets.remove(0));
    assert_eq!((near.km, near.dispersion_ps_nm), (None, Some(20_000.0)));
    assert!(
        near.osnr_db < far.osnr_db && far.dispersion_ps_nm < Some(12_000.0),
        "{near:?} {far:?}"
    );
    assert_eq!(
        world.light("a", ["Vigo", "Malaga"], 100).unwrap().sections[0].route.last().unwrap(),
        "Zaragoza"
    );
}

#[test]
fn only_the_variant_with_converters_changes_the_slot_at_a_border() {
    fn configure_as(config: &mut DomainConfig, variant: PeeringVariant) {
        configure(config);
        config.variant = variant;
    }
    let variants: [(fn(&mut DomainConfig), _); 4] = [
        (|it| configure_as(it, PeeringVariant::Obgp), None),
        (|it| configure_as(it, PeeringVariant::Pvp1), None),
        (configure, None),
        (|it| configure_as(it, PeeringVariant::Pvp2Wc), Some(2)),
    ];
    for (configure_domain, sections) in variants {
        let mut world = start(Plan { configure_domain, ..plan() });
        world.light("plain", ["Oviedo", "Sevilla"], 100).unwrap();
        world.ask(world.replicas_of(WEST)[0], world::delete("plain", "")).unwrap();
        world.pass(Duration::from_millis(50));
        ["Coruna", "Valladolid"].into_iter().for_each(|it| world.occupy([it, "Vigo"], -32, 32));
        ["Zaragoza", "Valencia"].into_iter().for_each(|it| world.occupy([it, "Barcelona"], 32, 32));
        world.pass(Duration::from_secs(11));
        assert_eq!(
            world.light("a", ["Vigo", "Barcelona"], 100).ok().map(|it| it.sections.len()),
            sections
        );
        assert_eq!(world.lit_after(Duration::ZERO).len(), usize::from(sections.is_some()));
    }
}

#[test]
fn path_state_goes_at_the_keepalives_pace() {
    let mut plan = plan();
    plan.inventory.links.extend(plan.inventory.links.clone());
    let mut world = start(plan);
    let state = |world: &mut World| {
        let route = world.routes(WEST, ["", "Barcelona"]).routes.remove(0);
        (route.enaw, route.free_slice_count)
    };
    let fill = |world: &mut World, name: &str, m| {
        for from in ["Zaragoza", "Valencia"] {
            let order = world::shaped(
                world::create(&format!("{name} {from}"), [from, "Barcelona"], m, ""),
                |_| {},
            );
            world.ask(world.replicas_of(EAST)[0], order).unwrap();
        }
    };
    // One fibre of each two fills up, which leaves every slot to be had.
    fill(&mut world, "first", 64);
    world.pass(Duration::from_secs(30));
    assert_eq!(state(&mut world), (2, 129));
    world.pass(Duration::from_secs(31));
    assert_eq!(state(&mut world), (1, 129));
    fill(&mut world, "second", 4);
    world.pass(Duration::from_millis(1100));
    assert_eq!(state(&mut world), (1, 121));
}

#[test]
fn rivals_all_get_slots_of_their_own() {
    let mut world = start(Plan { signalling_delay: Duration::from_millis(2), ..plan() });
    let ends =
        [["Vigo", "Malaga"], ["Oviedo", "Murcia"], ["Malaga", "Bilbao"], ["Madrid", "Coruna"]];
    let submit = |it: usize| {
        let replica = world.replicas_of(world.plan.cluster_of(ends[it % 4][0]))[it / 4 % 2];
        // Each is asked for twice.
        world.submit(replica, world::create(&(it % 20).to_string(), ends[it % 4], 1, ""))
    };
    for pending in Vec::from_iter((0..40).map(submit)) {
        world.outcome(pending).unwrap();
    }
    assert_eq!(world.lit_after(Duration::ZERO).len(), 20);
}

#[test]
fn what_is_asked_wrongly_gets_a_clear_error() {
    let mut world = start(plan());
    let urgent = world::create_urgent("a", ["Vigo", "Malaga"], 2, 0);
    for (order, words) in [
        (
            order("a", ["Vigo", "Paris"], 100, ""),
            "no path from Vigo to Paris: no neighbour has a route there",
        ),
        (order("a", ["Vigo", "Bilboa"], 100, ""), "did you mean \"Bilbao\""),
        (order("a", ["Vigo", "east/Malaga"], 100, ""), "no neighbour has a route there"),
        (order("a", ["Madrid", "Malaga"], 100, ""), "unknown node \"Madrid\""),
        (order("a", ["Vigo", "Malaga"], 0, ""), "give a rate"),
        (order("transit/a", ["Vigo", "Malaga"], 100, ""), "only a segment's name"),
        (urgent, "has no constraints"),
    ] {
        let error = world.ask(world.replicas_of(WEST)[1], order).unwrap_err();
        assert!(error.message().contains(words), "{error}");
    }
}

#[test]
fn a_late_copy_of_a_request_changes_nothing() {
    let mut world = start(plan());
    let (west, first) = (world.replicas_of(WEST)[0], order("a", ["Vigo", "Malaga"], 100, "1"));
    world.ask(west, first.clone()).unwrap();
    world.ask(west, world::delete("a", "2")).unwrap();
    assert_eq!(world.ask(west, first).unwrap_err().code(), Code::Aborted);
    assert_eq!(world.plant.list_lsps(), []);
}
