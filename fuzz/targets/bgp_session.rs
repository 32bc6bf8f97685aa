//! A BGP session under a script, beside a twin that gets the same bytes in pieces.

#![no_main]

use std::net::Ipv4Addr;
use std::num::NonZeroU8;
use std::time::Instant;

use arbitrary::Arbitrary;
use bytes::{Bytes, BytesMut};
use etalon_bgp_ls::{
    Cease, Config, Event, Family, HEADER_LENGTH, LinkStateAttribute, Message, Nlri, Open, Session,
    Update, split_message,
};
use etalon_fuzz::{Wait, assert_ahead, fill_lengths, heap, start};

/// For two sessions, each of which may hold a part of the longest message.
const MOST_MEMORY: usize = 256 << 10;

#[derive(Arbitrary, Debug)]
enum Step {
    Hear(Wire),
    /// More often than a session could afford to remember.
    Flood(Wire),
    Send(Wire),
    Wait(Wait),
    Close,
}

#[derive(Arbitrary, Debug)]
enum Wire {
    Open { asn: u8, hold_time: u16, id: u8, capabilities: u8 },
    Keepalive,
    RouteRefresh,
    Announcement { nlris: u16 },
    Framed(u8, Vec<u8>),
    Raw(Vec<u8>),
}

impl Wire {
    fn bytes(&self) -> Vec<u8> {
        let message = match *self {
            Self::Open { asn, hold_time, id, capabilities } => {
                let mut open = Open::new(asn.into(), hold_time, u32::from(id).into());
                open.capabilities.truncate(capabilities.into());
                Message::Open(open)
            }
            Self::Keepalive => Message::Keepalive,
            Self::RouteRefresh => Message::RouteRefresh(Family::LINK_STATE),
            Self::Announcement { nlris } => {
                let nlri = Nlri::from_bytes(&[[0, 9, 0, 200].as_slice(), &[0; 200]].concat());
                let nlris = vec![nlri.expect("it is well formed"); usize::from(nlris % 20)];
                let attribute = LinkStateAttribute::default();
                Message::Update(Update::announce(Ipv4Addr::LOCALHOST.into(), nlris, attribute))
            }
            Self::Framed(kind, ref body) => {
                let body = fill_lengths(body);
                let length = ((HEADER_LENGTH + body.len()) as u16).to_be_bytes();
                return [&[0xFF; 16][..], &length, &[kind], &body].concat();
            }
            Self::Raw(ref bytes) => return bytes.clone(),
        };
        let mut out = BytesMut::new();
        message.encode(&mut out).expect("it encodes");
        out.into()
    }
}

#[derive(Arbitrary, Debug)]
struct Script {
    hold_time: u16,
    peer_asn: Option<u8>,
    route_refresh: bool,
    piece: NonZeroU8,
    /// Each with whether the owner is too busy to poll after it.
    steps: Vec<(Step, bool)>,
}

libfuzzer_sys::fuzz_target!(|script: Script| {
    let Script { hold_time, peer_asn, route_refresh, piece, steps } = script;
    let (mut now, before) = (start(), heap());
    let peer_asn = peer_asn.map(u32::from);
    let config = Config { hold_time, peer_asn, route_refresh, ..Config::new(1, 1.into()) };
    let [mut session, mut twin] = [config.clone(), config].map(|it| Session::new(it, now));
    let (mut was_up, mut was_down, mut has_flooded) = (false, false, false);
    // The queues keep the room that a busy owner once made them take.
    let mut backlog = 0;
    for (step, is_busy) in &steps {
        if let Step::Wait(wait) = step {
            now = wait.after(now, session.next_deadline());
        }
        let floods = matches!(step, Step::Flood(_)) && !std::mem::replace(&mut has_flooded, true);
        for _ in 0..if floods { 100 } else { 1 } {
            act(&mut session, step, usize::MAX, now);
            act(&mut twin, step, piece.get().into(), now);
            if *is_busy && !floods {
                continue;
            }
            let (events, sent) = drain(&mut session);
            assert_eq!(drain(&mut twin), (events.clone(), sent.clone()));
            assert!(!was_down || sent.is_empty(), "it sends after Down");
            check_stream(&sent, &session);
            backlog = backlog.max(sent.len() + events.len() * size_of::<Event>());
            for event in events {
                assert!(!was_down, "{event:?} follows Down");
                match event {
                    Event::Up(_) => assert!(!std::mem::replace(&mut was_up, true)),
                    Event::Update(_) => assert!(was_up),
                    Event::RouteRefresh => assert!(was_up && route_refresh),
                    Event::Down(_) => was_down = true,
                }
            }
            assert_eq!(session.is_established(), was_up && !was_down);
            assert_eq!(session.is_closed(), was_down);
            let has_timers = !was_down && !session.hold_time().is_zero();
            assert_eq!(session.next_deadline().is_some(), has_timers);
            assert!(heap().saturating_sub(before) < MOST_MEMORY + 16 * backlog);
        }
    }
});

fn act(session: &mut Session, step: &Step, piece: usize, now: Instant) {
    match step {
        Step::Hear(wire) | Step::Flood(wire) => {
            wire.bytes().chunks(piece).for_each(|bytes| session.receive(bytes, now));
        }
        Step::Send(wire) => {
            if let Ok(Message::Update(it)) = Message::decode_with(&wire.bytes(), session.peering())
            {
                assert!(session.send(&it, now).is_err() || session.is_established());
            }
        }
        Step::Wait(_) => {
            session.handle_timeout(now);
            assert_ahead(session.next_deadline(), now);
        }
        Step::Close => session.close(Cease::ADMINISTRATIVE_SHUTDOWN),
    }
}

fn drain(session: &mut Session) -> (Vec<Event>, Bytes) {
    let events = std::iter::from_fn(|| session.poll_event()).collect();
    (events, session.poll_transmit().unwrap_or_default())
}

fn check_stream(mut stream: &[u8], session: &Session) {
    while !stream.is_empty() {
        let bytes;
        (bytes, stream) = split_message(stream).expect("it is framed").expect("it is whole");
        let message = Message::decode_with(bytes, session.peering()).expect("it decodes");
        assert!(stream.is_empty() || !matches!(message, Message::Notification(_)));
    }
}
