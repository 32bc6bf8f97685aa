//! Routes in BGP, from one domain to the next, and in PCEP, from a reflector to its replicas.

use std::sync::Arc;

use etalon_api::parcel::{self, Content, is_label};
use etalon_api::v1;
use etalon_bgp_ls::{Family, MAX_MESSAGE_LENGTH, Update};
use etalon_pcep::{Enterprise, Message, NoticeCode, Notification};
use itertools::{Either, Itertools};
use prost::Message as _;

use super::{Budget, Change, Destination, Key, MAX_PATH, Profile, Route, Wear};
use crate::segment;

const FAMILY: Family = Family::OPTICAL_ROUTES;
/// The rest of a message is for its header and its other attributes.
const UPDATE_BYTES: usize = MAX_MESSAGE_LENGTH - 64;
const NOTICE_BYTES: usize = 32 << 10;
const MAX_NAME: usize = 255;
const MAX_BUDGETS: usize = 32;

/// A PCNtf about one neighbour.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Notice {
    /// Its AS number.
    pub neighbour: u32,
    /// Only what a reflector knows is filled in.
    pub standing: v1::Neighbour,
    /// In the routes that are in use.
    pub changes: Vec<Change>,
}

/// The UPDATEs in which the domain `asn` tells of `changes`. A path that takes the place of
/// another is announced before that is withdrawn.
pub fn updates(asn: u32, changes: impl IntoIterator<Item = Change>) -> Vec<Update> {
    let [announced, withdrawn] = sides(changes).map(|routes| {
        let bytes = |routes: Vec<parcel::Route>| {
            Vec::from_iter(routes.iter().flat_map(|it| it.encode_length_delimited_to_vec()))
        };
        batches(routes, UPDATE_BYTES).map(bytes)
    });
    let announced = announced.map(|nlris| Update::announce_opaque(FAMILY, asn, &nlris));
    announced.chain(withdrawn.map(|nlris| Update::withdraw_opaque(FAMILY, &nlris))).collect()
}

/// Says that a session has had all routes.
pub fn end_of_rib() -> Update {
    Update::withdraw_opaque(FAMILY, &[])
}

/// What an UPDATE from the domain `asn` changes, or `None` for End-of-RIB, or what is wrong with it.
pub fn read_update(update: &Update, asn: u32) -> Result<Option<Vec<Change>>, String> {
    if let Some(fault) = update.faults.first() {
        return Err(fault.to_string());
    }
    let (announced, withdrawn) =
        (update.announced_opaque(FAMILY)?, update.withdrawn_opaque(FAMILY));
    if announced.is_empty() && withdrawn.is_some_and(<[u8]>::is_empty) {
        return Ok(None);
    }
    let mut changes = Vec::new();
    for (mut nlris, is_announced) in [(withdrawn.unwrap_or_default(), false), (announced, true)] {
        while !nlris.is_empty() {
            let route = parcel::Route::decode_length_delimited(&mut nlris);
            changes.push(read(route.map_err(|_| "a route cannot be decoded")?, is_announced, asn)?);
        }
    }
    Ok(Some(changes))
}

impl Notice {
    /// `None` if it is about something else.
    pub fn read(notification: &Notification) -> Option<Self> {
        (notification.notices.first()?.code == NoticeCode::ROUTES).then_some(())?;
        let Content::Routes(told) = segment::parcel_in(&notification.other)? else { return None };
        let parcel::Routes { neighbour, announced, withdrawn, standing } = told;
        let routes = announced
            .into_iter()
            .map(|it| (it, true))
            .chain(withdrawn.into_iter().map(|it| (it, false)));
        let changes =
            routes.filter_map(|(route, is_announced)| read(route, is_announced, neighbour).ok());
        Some(Self { neighbour, standing: standing.unwrap_or_default(), changes: changes.collect() })
    }

    /// At least one.
    pub fn into_messages(self, enterprise: Enterprise) -> Vec<Message> {
        let (neighbour, standing) = (self.neighbour, Some(self.standing));
        let blank =
            || parcel::Routes { neighbour, standing: standing.clone(), ..Default::default() };
        let [announced, withdrawn] = sides(self.changes).map(|it| batches(it, NOTICE_BYTES));
        let parcels = (announced.map(|announced| parcel::Routes { announced, ..blank() }))
            .chain(withdrawn.map(|withdrawn| parcel::Routes { withdrawn, ..blank() }));
        let message = |routes| {
            let other = vec![segment::wrap(Content::Routes(routes), enterprise)];
            Message::notification([Notification { other, ..Notification::new(NoticeCode::ROUTES) }])
        };
        parcels.pad_using(1, |_| blank()).map(message).collect()
    }
}

/// What is announced, and what is withdrawn.
fn sides(changes: impl IntoIterator<Item = Change>) -> [Vec<parcel::Route>; 2] {
    let sides: (_, _) = changes.into_iter().partition_map(|change| match change {
        Change::Announce(route) => Either::Left(write(&route)),
        Change::Withdraw(key) => Either::Right(write_key(&key)),
    });
    sides.into()
}

/// Each is as many as fit in so many bytes, with three before each route.
fn batches(routes: Vec<parcel::Route>, bytes: usize) -> impl Iterator<Item = Vec<parcel::Route>> {
    routes.into_iter().peekable().batching(move |routes| {
        let first = routes.next()?;
        let mut size = first.encoded_len() + 3;
        let fits = |next: &parcel::Route| {
            size += next.encoded_len() + 3;
            size <= bytes
        };
        Some([first].into_iter().chain(routes.peeking_take_while(fits)).collect())
    })
}

fn write_key(Key { destination, entry, path }: &Key) -> parcel::Route {
    parcel::Route {
        destination: destination.node,
        entry: *entry,
        path: path.to_vec(),
        ..Default::default()
    }
}

fn write(Route { key, name, domain, profile, budgets }: &Route) -> parcel::Route {
    let budget = |it: &Budget| parcel::Budget { mode: it.mode.into(), wear: Some(it.wear.into()) };
    parcel::Route {
        name: name[..name.floor_char_boundary(MAX_NAME)].into(),
        domain: domain.to_string(),
        profile: Some(profile.into()),
        budgets: budgets.iter().take(MAX_BUDGETS).map(budget).collect(),
        ..write_key(key)
    }
}

fn read(route: parcel::Route, is_announced: bool, asn: u32) -> Result<Change, &'static str> {
    let parcel::Route { destination, entry, path, name, domain, profile, budgets } = route;
    let require = |holds: bool, fault| holds.then_some(()).ok_or(fault);
    require(path.first() == Some(&asn), "a path does not begin with its sender's AS number")?;
    require(path.len() <= MAX_PATH && !path.contains(&0), "a path is too long, or has AS 0")?;
    let destination = Destination { domain: path[path.len() - 1], node: destination };
    let key = Key { destination, entry, path: path.into() };
    if !is_announced {
        return Ok(Change::Withdraw(key));
    }
    require((1..=MAX_NAME).contains(&name.len()) && is_label(&domain), "a route has a bad name")?;
    require(budgets.len() <= MAX_BUDGETS, "a route has too many budgets")?;
    let profile = profile.as_ref().and_then(Profile::read).ok_or("a route has a bad path state")?;
    let budget = |it: &parcel::Budget| {
        Some(Budget { mode: it.mode.try_into().ok()?, wear: Wear::read(it.wear)? })
    };
    let budgets =
        budgets.iter().map(budget).collect::<Option<_>>().ok_or("a route has a bad budget")?;
    Ok(Change::Announce(Arc::new(Route {
        key,
        name: name.into(),
        domain: domain.into(),
        profile,
        budgets,
    })))
}
