//! What domains tell each other, as far as a course and its slots. A record is one parcel.

#![no_main]

use std::sync::{Arc, LazyLock};

use etalon_api::parcel::{Content, Feature, Leg, Offers, Parcel, Routes, Tag};
use etalon_api::v1::Routing;
use etalon_bgp_ls::{
    AttributeTlv, Description, LinkStateAttribute, Nlri, Node, NodeDescriptors, ProtocolId, TlvKind,
};
use etalon_engine::Config;
use etalon_engine::domains::{Detours, End, Gauge, Joint, Map, join, sketch};
use etalon_fuzz::{assert_same, fill_lengths, records};
use etalon_model::sites::{SiteNotice, Sites};
use etalon_model::ted::{Advert, Ted};
use etalon_model::{Demand, UnitSet, routes, segment};
use etalon_pcep::{Enterprise, Message, NoticeCode, Notification};
use prost::Message as _;

static CONFIG: LazyLock<Config> = LazyLock::new(|| Config::new(None));

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let input = fill_lengths(input);
    _ = Content::open(&input);
    let (mut sites, mut outlines) = (Sites::default(), Ted::default());
    let (mut ends, mut legs) = (Vec::new(), Vec::new());
    for (index, record) in (0..).zip(records(&input)) {
        let Some(content) = Parcel::decode(record).ok().and_then(|it| it.content) else { continue };
        let sealed = content.clone().seal();
        assert_same(&Content::open(&sealed).map(Content::seal), &Some(sealed));
        match content {
            Content::Tag(tag) => check_tag(&tag),
            Content::Offers(offers) => check_offers(offers, index % 4 == 3, &mut sites),
            Content::Routes(told) => pass_on_routes(told),
            Content::Feature(feature) => _ = outlines.insert(advert(feature, index)),
            Content::Findings(found) => {
                ends.extend(found.source.iter().chain(&found.destination).map(End::from));
                legs.extend(found.branches.into_iter().flat_map(|it| it.legs));
            }
            _ => {}
        }
    }
    if let [source, destination, ..] = &ends[..] {
        check_courses(&Map::read(&outlines), source, destination);
    }
    check_legs(&legs);
});

fn over_the_wire(message: Message) -> Vec<Notification> {
    let bytes = message.to_bytes().expect("it encodes");
    Message::decode(&bytes).expect("it decodes again").into_notifications()
}

fn check_tag(tag: &Tag) {
    assert!(segment::service_of(&segment::name_of(tag)).is_some());
    for (_, units) in tag.promise.iter().flat_map(segment::held_by) {
        let again = segment::unpack(Some(&segment::pack(&units)));
        assert!(again.without(&units).is_empty(), "{units:?} became {again:?}");
    }
}

/// A replica that joins now gets the same sites.
fn check_offers(offers: Offers, is_withdrawal: bool, sites: &mut Sites) {
    sites.apply(&if is_withdrawal {
        SiteNotice::Delete(offers)
    } else {
        SiteNotice::Update(offers)
    });
    let mut copy = Sites::default();
    for told in sites.notices().flat_map(|it| over_the_wire(it.into_message(Enterprise::default())))
    {
        copy.apply(&SiteNotice::read(&told).expect("it is about sites"));
    }
    assert_eq!(copy, *sites);
}

fn pass_on_routes(told: Routes) {
    let other = vec![segment::wrap(Content::Routes(told), Enterprise::default())];
    let notice = Notification { other, ..Notification::new(NoticeCode::ROUTES) };
    let notice = routes::Notice::read(&notice).expect("it is about routes");
    let again = notice.clone().into_messages(Enterprise::default()).into_iter();
    let again = again.flat_map(over_the_wire).filter_map(|it| routes::Notice::read(&it));
    assert_eq!(Vec::from_iter(again.flat_map(|it| it.changes)), notice.changes);
}

/// Domains 1 and 2 take turns.
fn advert(feature: Feature, index: u32) -> Arc<Advert> {
    let enterprise = etalon_bgp_ls::Enterprise::default();
    let which = NodeDescriptors { asn: Some(1 + index % 2), ..NodeDescriptors::default() };
    let node = Description::Node(Node::new(ProtocolId::STATIC, index.into(), which));
    let value = Content::Feature(feature).seal().into();
    let ours = AttributeTlv::Private { kind: TlvKind::PRIVATE_FEATURE, enterprise, value };
    let attribute = LinkStateAttribute::new([ours]).expect("it fits");
    Arc::new(Advert::new(Nlri::new(&node).expect("it is a node"), attribute, enterprise))
}

/// Each failure rules a course out, so the search ends.
fn check_courses(map: &Map, source: &End, destination: &End) {
    for routing in [Routing::Sp, Routing::Av, Routing::AvL] {
        let (gauge, mut detours) = (Gauge { routing, width: 2 }, Detours::default());
        while let Some(course) = map.explore(1, source, gauge, &detours).course_to(2, destination) {
            assert_eq!(course.stages.last().map(|it| it.domain), Some(2));
            assert!(detours.learn(&course, 0, false));
        }
    }
}

fn check_legs(legs: &[Leg]) {
    sketch(legs);
    for demand in [Demand::Width(1), Demand::Rate("100G".parse().expect("it is a rate"))] {
        let joint = Joint { config: &CONFIG, demand, taken: &|_| UnitSet::default(), seed: 0 };
        match join(legs, joint) {
            Ok(joined) => assert_eq!(joined.pieces.len(), legs.len()),
            Err((blamed, _)) => assert!(blamed < legs.len().max(1)),
        }
    }
}
