//! An LSP, as its head end reported it.

mod confinement;
mod constraints;
mod database;
mod groups;
mod mark;
mod name;
mod path;
mod shelf;
mod traits;

use std::fmt::Write;
use std::net::Ipv4Addr;
use std::sync::Arc;

use bytes::BytesMut;
use etalon_api::Rate;
use etalon_api::parcel::Tag;
use etalon_pcep::{
    EndPoints, LspFlags, Message, OpticalRoute, PackedReport, Report, SetupType, Srp, Tlv,
};

pub use self::confinement::Confinement;
pub use self::constraints::{Affinities, Constraints, Cost, Priorities};
pub use self::database::{Entry, LspDatabase};
pub(crate) use self::groups::named;
pub use self::groups::{
    OPERATOR_GROUPS, PROTECTION_SUFFIX, Pairing, disjoint_group, name_of_group,
};
pub use self::path::{Demand, NewPath};
use self::traits::Traits;
use crate::holding::Holding;
use crate::{Digest, Footprint, LspKey, segment};

/// What a report says of an LSP, without what belongs to the session that it came by.
///
/// The report is kept as bytes. Decoded, it would take ten times the room, and a hostile one more.
#[derive(Clone, Debug, PartialEq)]
pub struct Lsp {
    key: LspKey,
    /// A whole PCRpt, or nothing if the report does not fit in one.
    message: Box<[u8]>,
    holding: Holding,
    digest: Digest,
    weight: u32,
    traits: Traits,
}

impl Lsp {
    /// Keeps all of `report` but its ids, name, version, and the flags for delegation and sync.
    pub fn new(key: LspKey, mut report: Report) -> Self {
        leave_session(&mut report.srp, &mut report.lsp);
        report.ero.get_or_insert_default();
        let (traits, footprint) = (Traits::of(&report), Footprint::of(&report));
        let mut message = BytesMut::with_capacity(512);
        let _empty_if_too_long = Message::report([report]).encode(&mut message);
        Self::assemble(key, &message, traits, footprint)
    }

    /// As [`new`](Self::new), but one of the `known` is shared if it is the same, as is usual.
    pub fn from_packed<'a>(
        key: LspKey,
        packed: PackedReport<'_>,
        known: impl IntoIterator<Item = &'a Arc<Self>>,
    ) -> Option<Arc<Self>> {
        let message = stored_form(packed)?;
        let mut nearest = None;
        for known in known.into_iter().filter(|it| it.key == key) {
            if *known.message == *message {
                return Some(known.clone());
            }
            nearest = nearest.or(Some(known));
        }
        nearest.and_then(|it| it.in_state_of(&message)).or_else(|| {
            let report = PackedReport::unpack(&message)?;
            let (traits, footprint) = (Traits::of(&report), Footprint::of(&report));
            Some(Arc::new(Self::assemble(key, &message, traits, footprint)))
        })
    }

    /// What `packed` says of the LSP `known`, if nothing but its state can have changed.
    pub fn recognise(packed: PackedReport<'_>, known: &Arc<Self>) -> Option<Arc<Self>> {
        let message = stored_form(packed)?;
        if *known.message == *message { Some(known.clone()) } else { known.in_state_of(&message) }
    }

    fn in_state_of(&self, message: &[u8]) -> Option<Arc<Self>> {
        let state = PackedReport::change_of_state(&self.message, message)?;
        let (key, holding, weight) = (self.key.clone(), self.holding.clone(), self.weight);
        let (digest, traits) = (digest_of(&key, message), self.traits.in_state(state));
        Some(Arc::new(Self { key, message: message.into(), holding, digest, weight, traits }))
    }

    fn assemble(key: LspKey, message: &[u8], traits: Traits, footprint: Footprint) -> Self {
        let digest = digest_of(&key, message);
        let (in_ledger, holding) = (footprint.weight(), Holding::new(footprint));
        let weight = size_of::<Self>() + key.name.len() + message.len() + holding.weight();
        let weight = (weight + in_ledger).try_into().unwrap_or(u32::MAX);
        Self { key, message: message.into(), holding, digest, weight, traits }
    }

    /// Its name and head end.
    pub fn key(&self) -> &LspKey {
        &self.key
    }

    /// Its state, path and attributes, decoded afresh.
    pub fn report(&self) -> Report {
        PackedReport::unpack(&self.message).unwrap_or_default()
    }

    /// The same, to pass on. `None` if it does not fit in a message.
    pub fn packed(&self) -> Option<PackedReport<'_>> {
        PackedReport::read(&self.message)
    }

    /// Of its key and report.
    pub fn digest(&self) -> Digest {
        self.digest
    }

    /// About how many bytes its report takes on the wire.
    pub fn size(&self) -> usize {
        if self.message.is_empty() { usize::MAX } else { self.message.len() + self.key.name.len() }
    }

    /// About how many bytes of memory it takes, with its entries in a ledger.
    pub fn weight(&self) -> usize {
        self.weight as usize
    }

    /// Whether it is signalled.
    pub fn is_up(&self) -> bool {
        self.traits.is_up
    }

    /// Whether it is a lightpath that is meant to be up, and is down.
    pub fn is_broken(&self) -> bool {
        self.traits.is_broken
    }

    /// Whether a PCE made it, so that a PCE may delete it.
    pub fn is_initiated(&self) -> bool {
        self.traits.is_initiated
    }

    /// Whether we made it. Some routers call any packet LSP initiated whose path is from a PCE.
    pub fn is_ours(&self) -> bool {
        self.traits.is_ours
    }

    /// Whether it is a GMPLS LSP, and not a packet one.
    pub fn is_optical(&self) -> bool {
        self.traits.is_optical
    }

    /// Whether it is in a protection group or a disjoint one.
    pub fn is_grouped(&self) -> bool {
        self.traits.is_grouped
    }

    /// Whether it is in a group of any kind.
    pub fn is_associated(&self) -> bool {
        self.traits.is_associated
    }

    /// Whether it is one domain's part of a service.
    pub fn is_segment(&self) -> bool {
        self.traits.is_segment
    }

    /// What makes it that.
    pub fn tag(&self) -> Option<Tag> {
        self.is_segment().then(|| segment::tag_in(&self.report().intended))?
    }

    /// The RSVP LSP ID of its present path.
    pub fn path_id(&self) -> Option<u16> {
        self.traits.path_id
    }

    /// Its route, if it is a lightpath that has one.
    pub fn lightpath(&self) -> Option<OpticalRoute> {
        lightpath_in(&self.report())
    }

    /// What it holds, whatever its state: a lightpath that is down gets its slot back.
    pub fn footprint(&self) -> Footprint {
        self.holding.footprint()
    }

    /// Whether the two have the same footprint.
    pub fn holds_as(&self, other: &Self) -> bool {
        self.holding == other.holding
    }

    /// The addresses of its source and destination.
    pub fn ends(&self) -> Option<(Ipv4Addr, Ipv4Addr)> {
        ends_in(&self.report())
    }

    /// The first of those.
    pub fn source(&self) -> Option<Ipv4Addr> {
        self.traits.source
    }

    /// The rate that it was asked to carry.
    pub fn rate(&self) -> Option<Rate> {
        rate_of(&self.report())
    }

    /// What it was asked for, if it is a lightpath.
    pub fn demand(&self) -> Option<Demand> {
        let report = self.report();
        let route = lightpath_in(&report)?;
        let rate = route.first().transceivers.and(rate_of(&report));
        Some(rate.map_or(Demand::Width(route.first().label.m), Demand::Rate))
    }
}

fn digest_of(key: &LspKey, message: &[u8]) -> Digest {
    Digest::of(&[key.name.as_bytes(), key.head_end.as_bytes(), message])
}

fn stored_form(mut packed: PackedReport<'_>) -> Option<BytesMut> {
    leave_session(&mut packed.srp, &mut packed.lsp);
    let mut message = BytesMut::with_capacity(packed.rest.len() + 128);
    packed.encode(&mut message).ok().map(|()| message)
}

fn leave_session(srp: &mut Option<Srp>, lsp: &mut etalon_pcep::Lsp) {
    let setup_type = srp.as_ref().map(Srp::setup_type).filter(|&kind| kind != SetupType::RSVP_TE);
    *srp = setup_type.map(|kind| Srp::new(0).with_setup_type(kind));
    lsp.plsp_id = 0;
    lsp.flags.remove(LspFlags::DELEGATE | LspFlags::SYNC | LspFlags::REMOVE);
    lsp.tlvs.retain(|tlv| !matches!(tlv, Tlv::SymbolicName(_) | Tlv::DbVersion(_)));
}

fn lightpath_in(report: &Report) -> Option<OpticalRoute> {
    OpticalRoute::from_ero(report.ero.as_deref()?).ok()
}

/// The addresses of the source and the destination in a report.
pub fn ends_in(report: &Report) -> Option<(Ipv4Addr, Ipv4Addr)> {
    let named = |ends: &EndPoints| ends.source().zip(ends.destination());
    let identified = || report.lsp.identifiers().map(|ids| (ids.sender, ids.endpoint));
    report.end_points.as_ref().and_then(named).or_else(identified)
}

pub(crate) fn rate_of(Report { intended, actual, .. }: &Report) -> Option<Rate> {
    let bytes = intended.bytes_per_second().or(actual.bytes_per_second());
    bytes.map(Rate::from_bytes_per_second).filter(|rate| rate.bps() > 0)
}

/// A name from the wire as text. Padding is dropped, and bytes that are not UTF-8 become `\xNN`.
pub fn text_of(name: &[u8]) -> Arc<str> {
    let padding = name.iter().rev().take_while(|&&byte| byte == 0).count();
    let name = &name[..name.len() - padding];
    if let Ok(text) = str::from_utf8(name) {
        return text.into();
    }
    let mut text = String::with_capacity(name.len());
    for chunk in name.utf8_chunks() {
        let _ = write!(text, "{}{}", chunk.valid(), chunk.invalid().escape_ascii());
    }
    text.into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_sessions_reports_of_one_lsp_are_equal() {
        let heard = |plsp_id, flags, srp| {
            let lsp = etalon_pcep::Lsp::new(plsp_id, flags).with_name("a");
            Lsp::new(LspKey::default(), Report { srp, lsp, ..Report::default() })
        };
        let asked = heard(1, LspFlags::DELEGATE, Some(Srp::new(9)));
        assert_eq!(asked, heard(2, LspFlags::SYNC, None));
        assert_ne!(asked.digest(), heard(1, LspFlags::CREATE, None).digest());
    }

    #[test]
    fn a_packed_report_is_the_same_lsp_and_shares_one_that_is_known() {
        let lsp = etalon_pcep::Lsp::new(5, LspFlags::DELEGATE).with_name("a");
        let report = Report { srp: Some(Srp::new(9)), lsp, ..Report::default() };
        let message = Message::report([report.clone()]).to_bytes().unwrap();
        let known = Arc::new(Lsp::new(LspKey::default(), report));
        let heard = |known| {
            Lsp::from_packed(LspKey::default(), PackedReport::read(&message).unwrap(), known)
                .unwrap()
        };
        assert_eq!(heard(None), known);
        assert!(Arc::ptr_eq(&heard(Some(&known)), &known));
    }

    #[test]
    fn a_change_of_state_is_recognised_as_what_decoding_would_give() {
        let route = etalon_pcep::LightpathRoute {
            links: vec![(Ipv4Addr::LOCALHOST, 1)],
            destination: Ipv4Addr::BROADCAST,
            label: etalon_pcep::FlexiLabel { n: 0, m: 1 },
            transceivers: None,
        };
        let first = NewPath { route: route.into(), demand: Demand::Width(1) }.to_item();
        let known = Arc::new(Lsp::new(LspKey::default(), first.clone()));
        let recognise = |report: &Report| {
            let message = Message::report([report.clone()]).to_bytes().unwrap();
            Lsp::recognise(PackedReport::read(&message).unwrap(), &known)
        };
        for (status, is_wanted) in (0..8).flat_map(|it| [(it, false), (it, true)]) {
            let mut report = first.clone();
            report.lsp.status = etalon_pcep::LspStatus(status);
            report.lsp.flags.set(LspFlags::ADMINISTRATIVE, is_wanted);
            assert_eq!(*recognise(&report).unwrap(), Lsp::new(LspKey::default(), report.clone()));
            report.lsp.flags.toggle(LspFlags::CREATE);
            assert_eq!(recognise(&report), None);
        }
        assert_eq!(recognise(&Report { ero: Some(Vec::new()), ..first }), None);
    }

    #[test]
    fn a_report_of_many_tiny_objects_takes_about_its_size() {
        let mut report = Report::default();
        let body = etalon_pcep::Body::Unknown {
            class: etalon_pcep::ObjectClass(200),
            kind: 1,
            body: Default::default(),
        };
        report.intended.other = vec![etalon_pcep::Object::new(body); 10_000];
        let lsp = Lsp::new(LspKey::default(), report);
        assert!((40_000..41_000).contains(&lsp.weight()));
        assert_eq!(lsp.report().intended.other.len(), 10_000);
    }

    #[test]
    fn names_that_are_not_text_stay_distinct() {
        assert_eq!(&*text_of(b"caf\xc3\xa9\0\0"), "café");
        assert_eq!(&*text_of(b"a\xff\xfe"), r"a\xff\xfe");
    }
}
