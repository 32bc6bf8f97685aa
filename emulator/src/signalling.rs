//! What RSVP-TE would find along a route.

use etalon_api::Rate;
use etalon_inventory::MICROSECONDS_PER_KM;
use etalon_pcep::{FlexiLabel, LightpathRoute, OpticalRoute, RsvpError, TransceiverHop};

use crate::plant::Plant;
use crate::record::{Owner, Pool, Record, Unit, slices_of};

/// Adverts round a link's delay to a microsecond, so a PCE may know its length no better than this.
const KM_TOLERANCE: f64 = 0.5 / MICROSECONDS_PER_KM;

/// Why a node refuses a Path message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Problem {
    BadInitialHop,
    BadStrictNode,
    FibreCut,
    Loop,
    SlotOutOfBand,
    SlotTaken,
    SubCarriersUnavailable,
    ModeUnsupported,
    OutOfReach,
    SlotTooNarrow,
    RateTooHigh,
}

/// A [`Problem`], and the node that found it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PathError {
    pub(crate) node: usize,
    pub(crate) problem: Problem,
}

/// All that a lightpath crosses and holds.
#[derive(Default)]
pub(crate) struct Footprint {
    /// From head to tail; one more than the fibres.
    pub(crate) nodes: Vec<usize>,
    pub(crate) fibres: Vec<usize>,
    pub(crate) km: f64,
    pub(crate) units: Vec<Unit>,
}

/// One Path message on its way. It takes nothing, so a refusal leaves nothing held.
pub(crate) struct Signalling<'a> {
    pub(crate) plant: &'a Plant,
    pub(crate) record: &'a Record,
    /// What it holds already counts as free, as in make-before-break (RFC 3209 §2.5).
    pub(crate) owner: Owner,
    pub(crate) route: &'a OpticalRoute,
    pub(crate) rate: Option<Rate>,
}

impl Signalling<'_> {
    pub(crate) fn walk(&self, head: usize) -> Result<Footprint, PathError> {
        let start = self.way_in(head).unwrap_or(head);
        let mut footprint = Footprint { nodes: vec![start], ..Footprint::default() };
        match self.route.sections().iter().try_for_each(|it| self.advance(head, it, &mut footprint))
        {
            Ok(()) => Ok(footprint),
            Err(problem) => {
                Err(PathError { node: *footprint.nodes.last().unwrap_or(&head), problem })
            }
        }
    }

    /// The neighbour's node, if the route comes in from another domain. It names that link at its own end.
    fn way_in(&self, head: usize) -> Option<usize> {
        let (plant, first) = (self.plant, self.route.first());
        let next = first.links.get(1).map_or(first.destination, |&(router_id, _)| router_id);
        let fibre = plant.nodes[head].fibre_on(first.links.first()?.1)?;
        (plant.is_border(fibre) && next == plant.nodes[head].router_id)
            .then(|| plant.fibres[fibre].seen_from(head).1.node)
    }

    /// Extends the footprint node by node, so that on failure it ends at the node that refused.
    fn advance(
        &self,
        head: usize,
        route: &LightpathRoute,
        footprint: &mut Footprint,
    ) -> Result<(), Problem> {
        let (plant, behind) = (self.plant, footprint.fibres.len());
        let is_abroad = |node: usize| plant.nodes[node].domain != plant.nodes[head].domain;
        let mut node = footprint.nodes[behind];
        let first = if behind == 0 { head } else { node };
        ensure(route.source() == Some(plant.nodes[first].router_id), Problem::BadInitialHop)?;
        if let Some([transceiver, _]) = &route.transceivers {
            ensure(transceiver.is_open() == is_abroad(node), Problem::BadStrictNode)?;
            self.attach(node, transceiver, route.label, behind, footprint)?;
        }
        let later = route.links.iter().skip(1).map(|&(router_id, _)| router_id);
        for (&(_, interface), next) in route.links.iter().zip(later.chain([route.destination])) {
            // Signalling ends at the next domain's border node.
            ensure(!is_abroad(node) || footprint.fibres.is_empty(), Problem::BadStrictNode)?;
            let own = if is_abroad(node) { head } else { node };
            let index = plant.nodes[own].fibre_on(interface).ok_or(Problem::BadStrictNode)?;
            let fibre = &plant.fibres[index];
            node = fibre.seen_from(node).1.node;
            ensure(plant.nodes[node].router_id == next, Problem::BadStrictNode)?;
            ensure(!fibre.cut, Problem::FibreCut)?;
            ensure(!footprint.nodes.contains(&node), Problem::Loop)?;
            self.book_slot(plant.pool(index, own), route.label, footprint)?;
            footprint.nodes.push(node);
            footprint.fibres.push(index);
            footprint.km += fibre.km;
        }
        let Some([source, transceiver]) = &route.transceivers else { return Ok(()) };
        ensure(transceiver.is_open() == is_abroad(node), Problem::BadStrictNode)?;
        let signal = |end: &TransceiverHop| (end.mode, end.sub_carriers.count_ones());
        ensure(signal(source) == signal(transceiver), Problem::ModeUnsupported)?;
        self.attach(node, transceiver, route.label, behind, footprint)
    }

    /// The signal was last sent after `behind` fibres.
    fn attach(
        &self,
        node: usize,
        transceiver: &TransceiverHop,
        slot: FlexiLabel,
        behind: usize,
        footprint: &mut Footprint,
    ) -> Result<(), Problem> {
        let plant = self.plant;
        let on_client_port = transceiver.interface_id == plant.nodes[node].client_interface();
        ensure(
            transceiver.is_open() || on_client_port && plant.sub_carriers > 0,
            Problem::BadStrictNode,
        )?;

        let mode = plant.mode(transceiver.mode).ok_or(Problem::ModeUnsupported)?;
        let count = transceiver.sub_carriers.count_ones();
        ensure(count > 0, Problem::SubCarriersUnavailable)?;
        ensure(count * u32::from(mode.m) <= slot.m.into(), Problem::SlotTooNarrow)?;
        let capacity = Rate::from_gbps(count.saturating_mul(mode.gbps));
        ensure(self.rate.is_none_or(|rate| rate <= capacity), Problem::RateTooHigh)?;
        let km: f64 =
            footprint.fibres[behind..].iter().map(|&it| plant.fibres[it].km - KM_TOLERANCE).sum();
        ensure(
            km <= mode.reach_km || plant.is_surveyed && mode.tolerance.is_some(),
            Problem::OutOfReach,
        )?;

        if transceiver.is_open() {
            return Ok(());
        }
        for number in sub_carriers_of(transceiver) {
            let unit = (Pool::SubCarriers(node), number.into());
            let free = number < plant.sub_carriers && self.is_free(unit, footprint);
            ensure(free, Problem::SubCarriersUnavailable)?;
            footprint.units.push(unit);
        }
        self.book_slot(Pool::Attachment(node), slot, footprint)
    }

    fn book_slot(
        &self,
        pool: Pool,
        slot: FlexiLabel,
        footprint: &mut Footprint,
    ) -> Result<(), Problem> {
        let slices = slices_of(slot, self.plant.slices()).filter(|it| self.plant.passes(it));
        for slice in slices.ok_or(Problem::SlotOutOfBand)? {
            ensure(self.is_free((pool, slice), footprint), Problem::SlotTaken)?;
            footprint.units.push((pool, slice));
        }
        Ok(())
    }

    /// A regenerator's two sides share a transceiver, and must not clash there.
    fn is_free(&self, unit: Unit, footprint: &Footprint) -> bool {
        let is_ours =
            !matches!(unit.0, Pool::Fibre(_) | Pool::Border(..)) && footprint.units.contains(&unit);
        !is_ours && self.record.rival(unit, self.owner).is_none()
    }
}

impl Footprint {
    /// What the node before the first cut fibre reports, if there is one.
    pub(crate) fn breakage(&self, plant: &Plant) -> Option<PathError> {
        let hop = self.fibres.iter().position(|&fibre| plant.fibres[fibre].cut)?;
        Some(PathError { node: self.nodes[hop], problem: Problem::FibreCut })
    }
}

impl PathError {
    /// The codes are those of RFC 2205 appendix B and RFC 3209 §4.5.
    pub(crate) fn spec(self, plant: &Plant) -> RsvpError {
        const ADMISSION_CONTROL: u8 = 1;
        const TRAFFIC_CONTROL: u8 = 21;
        const ROUTING_PROBLEM: u8 = 24;

        let (code, value) = match self.problem {
            Problem::SubCarriersUnavailable => (ADMISSION_CONTROL, 2),
            Problem::ModeUnsupported | Problem::OutOfReach => (TRAFFIC_CONTROL, 2),
            Problem::SlotTooNarrow | Problem::RateTooHigh => (TRAFFIC_CONTROL, 4),
            Problem::BadStrictNode => (ROUTING_PROBLEM, 2),
            Problem::BadInitialHop => (ROUTING_PROBLEM, 4),
            Problem::FibreCut => (ROUTING_PROBLEM, 5),
            Problem::SlotOutOfBand | Problem::SlotTaken => (ROUTING_PROBLEM, 6),
            Problem::Loop => (ROUTING_PROBLEM, 7),
        };
        RsvpError { node: plant.nodes[self.node].router_id, flags: 0, code, value }
    }
}

pub(crate) fn sub_carriers_of(transceiver: &TransceiverHop) -> impl Iterator<Item = u8> {
    (0..64).filter(|number| transceiver.sub_carriers >> number & 1 == 1)
}

fn ensure(condition: bool, problem: Problem) -> Result<(), Problem> {
    if condition { Ok(()) } else { Err(problem) }
}
