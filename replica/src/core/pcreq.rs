//! The answer to a path request (RFC 5440 section 6.4, RFCs 8664 and 8779). It reserves nothing.

use std::sync::Arc;

use etalon_api::Rate;
use etalon_engine::{self as engine, Service};
use etalon_model::{
    Affinities, Availability, Confinement, Constraints, Cost, Demand, Footprint, LspKey, text_of,
};
use etalon_pcep::{
    Association, AssociationType, Attributes, Bandwidth, Body, Disjointness, EndPoints, Enforced,
    ErrorCode, ErrorReport, Granularity, LabelRequest, LspItem, Message, Metric, MetricFlags,
    MetricType, NoPath, NoPathReasons, Object, Objective, Reply, Request, Rp, RpFlags, SetupType,
    Tlv,
};
use tracing::{debug, warn};

use crate::View;

pub(super) enum Answer {
    Final(Message),
    /// More of the topology might change this.
    NoPath(Message),
}

enum Failure {
    Refused(ErrorCode),
    NoPath(NoPathReasons),
}

/// The RP object of a reply to `request`.
pub(super) fn reply_rp(request: &Request) -> Rp {
    let mut rp =
        Rp { tlvs: Vec::new(), ..request.rp.clone() }.with_setup_type(request.rp.setup_type());
    rp.flags.remove(RpFlags::LOOSE | RpFlags::SUPPLY_OBJECTIVE);
    // Our lightpaths always have labels, and a granularity is echoed only if it was honoured.
    if rp.granularity() != Granularity::LABEL || !is_optical(request) {
        rp.flags.remove(RpFlags::LABEL_GRANULARITY);
    }
    rp
}

/// What a request for a lightpath across domains asks. It can have no constraint but its `domains`.
pub(super) fn demand_across(request: &Request, domains: usize) -> Result<Demand, ErrorCode> {
    if let Some(code) = unsupported_form(request).or(unsupported_objects(&request.attributes)) {
        return Err(code);
    }
    let Constraints { bounds, affinities, include, exclude, .. } =
        Constraints::read(&request.attributes);
    let is_free = bounds == [None; 4]
        && affinities == Affinities::default()
        && include.len() == domains
        && exclude.is_empty()
        && Confinement::of(&request.end_points).is_none()
        && !has_disjoint_group(&request.attributes);
    match service_of(request) {
        Ok(Service::Lightpath(demand)) if is_free => Ok(demand),
        _ => Err(ErrorCode::UNSUPPORTED_PARAMETER),
    }
}

pub(super) fn answer(request: &Request, head_end: Arc<str>, view: &View) -> Answer {
    let rp = reply_rp(request);
    let reply = |reply| Message::reply([Reply { lsp: request.lsp.clone(), ..reply }]);
    if Constraints::are_lost_from(&request.attributes) {
        warn!(%head_end, "no path for a request that has lost constraints; create its LSP anew");
        return Answer::Final(reply(Reply::no_path(rp, NoPath::because(NoPathReasons::empty()))));
    }
    match compute(request, head_end, view) {
        Ok(path) => {
            let other =
                request.attributes.associations().filter_map(as_met).map(Object::new).collect();
            let found = Reply::path(rp, path.ero.unwrap_or_default(), path.intended);
            Answer::Final(reply(Reply {
                attributes: Attributes { other, ..Attributes::default() },
                ..found
            }))
        }
        Err(Failure::NoPath(why)) => {
            Answer::NoPath(reply(Reply::no_path(rp, NoPath::because(why))))
        }
        Err(Failure::Refused(code)) => {
            Answer::Final(Message::error([ErrorReport::for_rp(rp, code)]))
        }
    }
}

fn compute(request: &Request, head_end: Arc<str>, view: &View) -> Result<LspItem, Failure> {
    if let Some(code) = unsupported_form(request).or(unsupported_objects(&request.attributes)) {
        return Err(Failure::Refused(code));
    }
    let (atlas, ends) = (view.atlas(), &request.end_points);
    let source = view.source(ends.source(), &head_end);
    let source = source.ok_or(Failure::NoPath(NoPathReasons::UNKNOWN_SOURCE))?;
    let destination = ends.destination().and_then(|it| atlas.topology().node_at(it));
    let destination = destination.ok_or(Failure::NoPath(NoPathReasons::UNKNOWN_DESTINATION))?;
    let (service, constraints) = (service_of(request)?, Constraints::read(&request.attributes));
    let mut wanted = atlas.request_for([source, destination], service, constraints);
    wanted.confinement = Confinement::of(ends);
    wanted.is_ranked = Constraints::have_objective(&request.attributes);
    let name = request.lsp.as_ref().and_then(|lsp| lsp.name()).map(|name| text_of(name));
    let key = LspKey { name: name.unwrap_or_default(), head_end: head_end.clone() };
    let asked = LspItem { intended: request.attributes.clone(), ..LspItem::default() };
    check_groups(&request.attributes, view).map_err(Failure::Refused)?;
    view.keep_off_drained(&mut wanted, &key.name);
    for (partner, apart) in view.lsps.partners(&key, &asked) {
        atlas.keep_apart(&mut wanted, partner, apart);
    }
    view.limit_depth(&mut wanted, &head_end);

    let own = &present_path(request, &key, view);
    let found = view.with_availability(|it| atlas.place(&wanted, Availability { own, ..it }));
    let mut path = found.map_err(|error| {
        debug!(%error, "a head end's request has no path");
        match error {
            engine::Error::NoPath { why: engine::NoPath::Unsupported(_), .. } => {
                Failure::Refused(ErrorCode::UNSUPPORTED_PARAMETER)
            }
            _ => Failure::NoPath(reasons(request)),
        }
    })?;
    let shown = atlas.describe_path(source, service.kind(), &path);
    let value_of = |kind| match Cost::of(kind) {
        Some(Cost::Hops) => Some(shown.route.len().saturating_sub(1) as u64),
        Some(cost) => [shown.te_metric, shown.igp_metric, shown.delay_us][cost as usize],
        None => (kind == MetricType::SID_DEPTH).then_some(shown.sids.len() as u64),
    };
    // Only those that were asked for: some head ends take any other as their new constraint.
    let asked =
        request.attributes.metrics.iter().filter(|it| it.flags.contains(MetricFlags::COMPUTED));
    let metrics =
        asked.filter_map(|it| Some(Metric::new(it.kind, value_of(it.kind)? as f32))).collect();
    path.intended =
        Attributes { metrics, bandwidths: path.intended.bandwidths, ..Attributes::default() };
    Ok(path)
}

/// A group is known by its members' reports (RFC 8697 section 6.4, RFC 8800 section 5.1).
fn check_groups(attributes: &Attributes, view: &View) -> Result<(), ErrorCode> {
    for (asked, apart) in attributes.associations().filter_map(|it| Some((it, it.disjointness()?)))
    {
        let group = asked.group();
        let member =
            view.lsps.members(group.clone()).next().ok_or(ErrorCode::UNKNOWN_ASSOCIATION)?;
        let attributes = member.report().intended;
        let theirs = attributes.associations().find(|it| it.group() == group);
        let differing = theirs.and_then(Association::disjointness).map(|it| it ^ apart);
        if differing.is_some_and(|it| it.intersects(Disjointness::RISKS | Disjointness::STRICT)) {
            return Err(ErrorCode::ASSOCIATION_MISMATCH);
        }
    }
    Ok(())
}

/// RFC 8779 section 2.5.1, and RFC 8800 section 5.6.
fn reasons(request: &Request) -> NoPathReasons {
    let mut reasons = match Confinement::of(&request.end_points) {
        Some(Confinement::Slot(_)) => NoPathReasons::NO_ENDPOINT_LABEL,
        Some(Confinement::Range(_)) => NoPathReasons::NO_ENDPOINT_LABEL_IN_RANGE,
        None => NoPathReasons::empty(),
    };
    reasons.set(NoPathReasons::NO_RESOURCE, is_optical(request));
    reasons.set(NoPathReasons::NO_DISJOINT_PATH, has_disjoint_group(&request.attributes));
    reasons
}

fn has_disjoint_group(attributes: &Attributes) -> bool {
    attributes.associations().any(|it| it.disjointness().is_some())
}

/// A disjoint group, with the status that says that the path is all that was asked.
fn as_met(group: &Association) -> Option<Association> {
    let mut met = group.clone();
    met.tlvs.push(Tlv::DisjointnessStatus(group.disjointness()? & Disjointness::RISKS));
    Some(met)
}

pub(super) fn is_optical(request: &Request) -> bool {
    request.end_points.label_request().is_some() || request.attributes.slot_width().is_some()
}

fn service_of(request: &Request) -> Result<Service, Failure> {
    let rate = Rate::from_bytes_per_second(request.attributes.bytes_per_second().unwrap_or(0.0));
    let is_bidirectional = request.rp.flags.contains(RpFlags::BIDIRECTIONAL);
    Ok(match request.rp.setup_type() {
        SetupType::RSVP_TE if is_optical(request) => {
            Service::Lightpath(match request.attributes.slot_width() {
                _ if rate.bps() > 0 => Demand::Rate(rate),
                width => Demand::Width(width.unwrap_or(1).max(1)),
            })
        }
        _ if is_bidirectional => return Err(Failure::Refused(ErrorCode::UNSUPPORTED_PARAMETER)),
        SetupType::RSVP_TE => Service::RsvpTe(rate),
        SetupType::SEGMENT_ROUTING if !is_optical(request) => Service::SegmentRouting(rate),
        _ => return Err(Failure::Refused(ErrorCode::UNSUPPORTED_SETUP_TYPE)),
    })
}

/// What the request's LSP holds now, which its next path may use too.
fn present_path(request: &Request, key: &LspKey, view: &View) -> Footprint {
    if let Some(known) = view.lsps.get(key) {
        return known.lsp.footprint();
    }
    let mut intended = request.attributes.clone();
    intended.bandwidths.sort_by_key(|it| !it.existing);
    intended.bandwidths.iter_mut().for_each(|it| it.existing = false);
    Footprint::of(&LspItem { ero: request.rro.clone(), intended, ..LspItem::default() })
}

/// RFC 8779 sections 2.3 and 2.5.1.
fn unsupported_form(request: &Request) -> Option<ErrorCode> {
    let Attributes { bandwidths, .. } = &request.attributes;
    let is_foreign = |it: &Bandwidth| it.bytes_per_second().is_none() && it.slot_width().is_none();
    let is_known = |tlv: &Tlv| match tlv {
        Tlv::Ipv4Address(_) | Tlv::Ipv6Address(_) | Tlv::UnnumberedEndpoint(_) => true,
        Tlv::LabelRequest(asked) => asked.switching == LabelRequest::FLEXI_GRID.switching,
        Tlv::LabelSet(set) => Confinement::read(set).is_some(),
        _ => false,
    };
    match &request.end_points {
        _ if bandwidths.iter().any(is_foreign) => Some(ErrorCode::UNSUPPORTED_BANDWIDTH_VALUE),
        EndPoints::Generalized { endpoint_type: 1.., .. } => {
            Some(ErrorCode::UNSUPPORTED_ENDPOINT_TYPE)
        }
        EndPoints::Generalized { tlvs, .. } if !tlvs.iter().all(is_known) => {
            Some(ErrorCode::UNSUPPORTED_ENDPOINT_TLV)
        }
        ends if ends.label_sets().any(|it| Confinement::read(it) != Confinement::of(ends)) => {
            Some(ErrorCode::UNSUPPORTED_ENDPOINT_TLV)
        }
        _ => None,
    }
}

/// An object with the P flag must be honoured or refused, never passed over.
fn unsupported_objects(attributes: &Attributes) -> Option<ErrorCode> {
    let Attributes { enforced, metrics, objective, other, .. } = attributes;
    let is_vague =
        |it: &Association| it.kind == AssociationType::DISJOINT && it.disjointness().is_none();
    if attributes.associations().any(is_vague) {
        return Some(ErrorCode::DISJOINTNESS_MISSING);
    }
    // Only a disjoint group says how a protection LSP is to keep apart.
    let is_heeded = |body: &Body| {
        matches!(body, Body::Association(it) if it.disjointness().is_some() || it.protection().is_some())
            && has_disjoint_group(attributes)
    };
    if let Some(object) = other.iter().find(|object| object.mandatory && !is_heeded(&object.body)) {
        return Some(match (&object.body, object.class().name()) {
            (Body::Association(_), _) => ErrorCode::UNSUPPORTED_ASSOCIATION_TYPE,
            (Body::Unknown { .. }, None) => ErrorCode::UNKNOWN_OBJECT_CLASS,
            (Body::Unknown { .. }, Some(_)) => ErrorCode::UNKNOWN_OBJECT_TYPE,
            _ => ErrorCode::UNSUPPORTED_OBJECT_CLASS,
        });
    }
    let is_foreign = |it: &Metric| Cost::of(it.kind).is_none() && it.kind != MetricType::SID_DEPTH;
    let is_beyond_us = enforced.contains(Enforced::METRICS) && metrics.iter().any(is_foreign)
        || enforced.contains(Enforced::OBJECTIVE)
            && objective.as_ref().is_some_and(|it| it.code != Objective::MINIMUM_COST);
    is_beyond_us.then_some(ErrorCode::UNSUPPORTED_PARAMETER)
}
