//! Three domains and their parent.

mod anycast;
mod computing;
mod failures;
#[path = "../../support/judge.rs"]
pub(crate) mod judge;

use std::time::Duration;

use etalon_api::Rate;
use etalon_api::parcel::answer::Response;
use etalon_api::parcel::errand::Request;
use etalon_api::v1::{self, Abstraction, Demand, LspState, Service};
use etalon_replica::Order;
use tonic::{Code, Status};

use crate::world::domains::{PARENT, answer_of};
use crate::world::{self, Plan, World};

pub(crate) const WEST: usize = 1;
pub(crate) const CENTRE: usize = 2;
pub(crate) const EAST: usize = 3;

/// The centre hides its inner hops.
pub(crate) fn plan() -> Plan {
    Plan {
        domains: &[
            &["Vigo", "Coruna", "Oviedo", "Bilbao", "Valladolid"],
            &["Madrid", "Badajoz", "Sevilla", "Malaga", "Granada"],
            &["Zaragoza", "Barcelona", "Valencia", "Murcia"],
        ],
        configure_domain: |it| it.path_keys = it.name == "centre",

        ..Plan::default()
    }
}

pub(crate) fn start(plan: Plan) -> World {
    let mut world = World::start(plan);
    world.await_domains();
    world
}

pub(crate) fn wish(name: &str, [from, to]: [&str; 2], gbps: u32) -> v1::CreateServiceRequest {
    let demand = Some(Demand::rate(Rate::from_gbps(gbps)));
    v1::CreateServiceRequest {
        name: name.into(),
        source: from.into(),
        destination: to.into(),
        demand,
        ..Default::default()
    }
}

pub(crate) fn service_of(answer: Result<Response, Status>) -> Result<Service, Status> {
    match answer? {
        Response::Service(service) => Ok(service),
        other => panic!("not a service: {other:?}"),
    }
}

pub(crate) fn deletion(name: &str, request: &str) -> Request {
    Request::Delete(v1::DeleteServiceRequest { name: name.into(), request_id: request.into() })
}

impl World {
    #[track_caller]
    fn create(
        &mut self,
        cluster: usize,
        wish: v1::CreateServiceRequest,
    ) -> Result<Service, Status> {
        service_of(self.errand(cluster, Request::Create(wish)))
    }

    #[track_caller]
    fn delete(&mut self, cluster: usize, name: &str) -> Result<bool, Status> {
        Ok(self.errand(cluster, deletion(name, ""))?
            == Response::Deleted(v1::DeleteServiceResponse { deleted: true }))
    }

    /// Takes a slot for someone else.
    pub(crate) fn occupy(&mut self, [a, b]: [&str; 2], n: i32, m: u32) {
        let fibre = Some(v1::FibreRequest { a: a.into(), b: b.into() });
        self.plant
            .set_foreign_slot(v1::SetForeignSlotRequest { fibre, n, m, taken: true }, self.now)
            .unwrap();
    }

    /// Runs until the network has the parent's services and nothing else of the kind.
    #[track_caller]
    fn tidy(&mut self) -> Vec<Service> {
        for _ in 0..100 {
            let services = self.services();
            if judge::check(&services, &self.plant.list_lsps()).is_ok() {
                return services;
            }
            self.pass(Duration::from_millis(200));
        }
        panic!("{:?}", judge::check(&self.services(), &self.plant.list_lsps()));
    }
}

fn domains_of(service: &Service) -> Vec<&str> {
    service.segments.iter().map(|it| &*it.domain).collect()
}

#[test]
fn a_service_is_set_up_reported_and_deleted_as_one() {
    let mut world = start(plan());
    let service = world.create(PARENT, wish("s", ["vigo", "east/Barcelona"], 100)).unwrap();
    assert_eq!((service.state(), service.km.round()), (LspState::Up, 1285.0));
    assert_eq!(domains_of(&service), ["west", "centre", "east"]);
    judge::check(std::slice::from_ref(&service), &world.plant.list_lsps()).unwrap();

    // Every replica of the source's domain passes a repeat on, envoy or not.
    for replica in world.replicas_of(WEST) {
        let again = Order::Errand(Request::Create(wish("s", ["Vigo", "Barcelona"], 100)));
        assert_eq!(service_of(answer_of(world.ask(replica, again))).unwrap(), service);
    }
    let other = world.create(PARENT, wish("s", ["Vigo", "Murcia"], 100)).unwrap_err();
    assert_eq!(other.code(), Code::AlreadyExists, "{other}");

    let centre = world.replicas_of(CENTRE)[0];
    let alone = world.ask(centre, world::delete(&service.segments[1].lsp, "")).unwrap_err();
    assert!(alone.message().contains("is a part of the service \"s\""), "{alone}");
    assert_eq!(world.delete(EAST, "s").unwrap_err().code(), Code::PermissionDenied);
    assert_eq!([(); 2].map(|()| world.delete(WEST, "s").unwrap()), [true, false]);
    assert_eq!(world.plant.list_lsps(), []);
}

#[test]
fn every_abstraction_finds_a_way_between_all_kinds_of_ends() {
    let configurations: [fn(&mut etalon_replica::DomainConfig); 5] = [
        |it| it.abstraction = Abstraction::SingleNode,
        |it| it.abstraction = Abstraction::FullMesh,
        |it| it.abstraction = Abstraction::StarBinary,
        |it| it.abstraction = Abstraction::StarAvg,
        |it| it.abstraction = Abstraction::StarMax,
    ];
    for configure_domain in configurations {
        let mut world = start(Plan { configure_domain, ..plan() });
        world.offer(EAST, &[("Barcelona", 10)]);
        let ends =
            [["Coruna", "Malaga"], ["Madrid", "Zaragoza"], ["Vigo", "Oviedo"], ["Murcia", "Vigo"]];
        for (index, ends) in ends.into_iter().enumerate() {
            world.create(PARENT, wish(&index.to_string(), ends, 100)).unwrap();
        }
        world
            .create(
                PARENT,
                v1::CreateServiceRequest { servers: 3, ..wish("any", ["Sevilla", ""], 100) },
            )
            .unwrap();
        assert_eq!(world.tidy().len(), 5);
    }
}

#[test]
fn hidden_hops_never_reach_the_parent() {
    let mut world = start(plan());
    world.wires.tap = Some(Default::default());
    // The next envoy tells the parent everything again.
    let envoy = world.envoy_of(CENTRE);
    world.kill_replica(envoy);
    let service = world.create(PARENT, wish("s", ["Badajoz", "Malaga"], 100)).unwrap();
    assert_eq!(service.segments[0].route, ["Badajoz", "Malaga"]);
    assert_eq!(world.plant.list_lsps()[0].route, ["Badajoz", "Sevilla", "Malaga"]);
    world.plant.cut("Sevilla", "Malaga", world.now).unwrap();
    world.tidy();
    let sevilla = etalon_emulator::router_id(3).octets();
    let parents =
        Vec::from_iter(world.plan.reflectors_of(PARENT).map(|it| world.reflectors[it].ip));
    assert!(!parents.iter().any(
        |&to| world.wires.has_carried(to, &sevilla) || world.wires.has_carried(to, b"Sevilla")
    ));
    assert!(world.wires.has_carried(parents[0], b"Malaga"));
}

#[test]
fn a_signal_is_regenerated_at_a_border_when_no_slot_runs_through() {
    let mut world = start(plan());
    world.occupy(["Valladolid", "Madrid"], -32, 32);
    world.occupy(["Madrid", "Valencia"], 32, 32);
    world.pass(Duration::from_secs(7));
    let service = world.create(PARENT, wish("s", ["Valladolid", "Valencia"], 100)).unwrap();
    assert_eq!(service.segments[1].regenerators, ["Madrid"]);
    world.tidy();
}

#[test]
fn what_is_asked_wrongly_gets_a_clear_error() {
    let mut world = start(plan());
    for (cluster, asked, words) in [
        (
            PARENT,
            wish("s", ["north/Vigo", "Murcia"], 100),
            "unknown domain \"north\"; there are: centre, east, west",
        ),
        (PARENT, wish("s", ["Vigo", "east/Paris"], 100), "east has no node \"Paris\""),
        (PARENT, wish("s", ["Vigo", "Paris"], 100), "unknown node \"Paris\""),
        (PARENT, wish("s", ["Vigo", "vigo"], 100), "the same node"),
        (PARENT, wish("s", ["Vigo", ""], 100), "give either a destination"),
        (PARENT, wish("a/b", ["Vigo", "Murcia"], 100), "a service's name"),
        (PARENT, wish("s", ["Vigo", "Murcia"], 0), "give a rate"),
        (EAST, wish("s", ["Vigo", "Murcia"], 100), "only for services that start in it"),
    ] {
        let error = world.create(cluster, asked).unwrap_err();
        assert!(
            error.code() == Code::InvalidArgument && error.message().contains(words),
            "{error}"
        );
    }
    let mut alone = World::start(Plan::default());
    assert_eq!(
        alone.create(0, wish("s", ["Vigo", "Murcia"], 100)).unwrap_err().code(),
        Code::FailedPrecondition
    );
}

#[test]
fn a_late_copy_of_a_request_changes_nothing() {
    let mut world = start(plan());
    let first =
        v1::CreateServiceRequest { request_id: "1".into(), ..wish("s", ["Vigo", "Murcia"], 100) };
    world.create(PARENT, first.clone()).unwrap();
    world.errand(PARENT, deletion("s", "2")).unwrap();
    assert_eq!(world.create(PARENT, first).unwrap_err().code(), Code::Aborted);
    assert_eq!(world.plant.list_lsps(), []);
    world.create(PARENT, wish("s", ["Vigo", "Madrid"], 100)).unwrap();
    world.errand(PARENT, deletion("s", "2")).unwrap();
    assert_eq!(world.tidy().len(), 1);
}
