//! BGP messages, from their framing to the topology. A record is a message's type and body.

#![no_main]

use std::sync::Arc;

use bytes::BytesMut;
use etalon_bgp_ls::{
    AsWidth, AttributeTlv, Enterprise, HEADER_LENGTH, LinkStateAttribute, MAX_MESSAGE_LENGTH,
    Message, Nlri, Peering, Update, split_message,
};
use etalon_fuzz::{assert_same, check_ted, fill_lengths, records, show};
use etalon_model::routes;
use etalon_model::ted::{Advert, Change, Ted};

const PEERINGS: [Peering; 2] = [
    Peering { as_width: AsWidth::Four, internal: true },
    Peering { as_width: AsWidth::Two, internal: false },
];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let input = fill_lengths(input);
    _ = (split_message(&input), Message::decode(&input));
    let mut ted = Ted::default();
    for record in records(&input) {
        let length = (HEADER_LENGTH - 1 + record.len()) as u16;
        let bytes = [&[0xFF; 16][..], &length.to_be_bytes(), record].concat();
        for peering in PEERINGS {
            round_trip(&bytes, Some(peering));
        }
        let Some(message) = round_trip(&bytes, None) else { continue };
        show(&message);
        if let Message::Update(update) = message {
            apply(&update, &mut ted);
            pass_on_routes(&update);
        }
    }
    check_ted(ted);
});

/// Whatever is accepted from AS 1 reaches the next speaker as it is.
fn pass_on_routes(update: &Update) {
    let Ok(Some(changes)) = routes::read_update(update, 1) else { return };
    for change in changes {
        if let routes::Change::Announce(route) = &change {
            _ = route.profile.best_slot(4);
        }
        for again in routes::updates(1, [change.clone()]) {
            assert_eq!(routes::read_update(&again, 1), Ok(Some(vec![change.clone()])));
        }
    }
}

fn round_trip(bytes: &[u8], peering: Option<Peering>) -> Option<Message> {
    let mut out = BytesMut::new();
    let mut message = match Message::decode_with(bytes, peering) {
        Ok(message) => message,
        Err(error) => {
            Message::Notification(error.notification).encode(&mut out).expect("the answer fits");
            return None;
        }
    };
    let encoded = match &mut message {
        Message::Update(update) => {
            update.faults.clear();
            update.encode(peering.map_or(AsWidth::Four, |it| it.as_width), &mut out)
        }
        message => message.encode(&mut out),
    };
    match encoded {
        Ok(()) => assert_eq!(Message::decode_with(&out, peering).as_ref(), Ok(&message)),
        // Wider AS numbers can make it too long.
        Err(error) => assert_eq!(error.limit, MAX_MESSAGE_LENGTH),
    }
    Some(message)
}

fn apply(update: &Update, ted: &mut Ted) {
    let attribute = update.link_state.clone().unwrap_or_default();
    let mut tlvs = Vec::from_iter(attribute.iter());
    tlvs.sort_by_key(AttributeTlv::kind);
    let again = LinkStateAttribute::new(tlvs.clone()).expect("its TLVs encode");
    assert_same(&Vec::from_iter(again.iter()), &tlvs);

    for nlri in update.withdrawn() {
        ted.apply(Change::Withdraw(nlri.clone()));
    }
    for nlri in update.announced() {
        let description = nlri.describe();
        assert_eq!(Nlri::new(&description).map(|it| it.describe()), Ok(description));
        let advert = Advert::new(nlri.clone(), attribute.clone(), Enterprise::default());
        ted.get(advert.owner(), nlri).map(|old| advert.drift_from(old));
        ted.insert(Arc::new(advert));
    }
}
