//! Clients that behave as the product's does, and hold each answer against the network.
//!
//! Each works on names of its own, one request at a time, and repeats a request until it has a
//! definite answer. So it always knows what the network must have under all its other names.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use etalon_api::v1::{Disjointness, Lsp, MemberState};
use etalon_model::PROTECTION_SUFFIX;
use etalon_replica::{Order, Outcome};
use rand::RngExt;
use rand::seq::IndexedRandom;
use tonic::{Code, Status};
use tracing::info;

use super::{LONGEST_LAG, NODES, checks};
use crate::world::{Dice, Pending, World, create_urgent, delete, get, update};

const CALLERS: usize = 4;
const NAMES_EACH: usize = 4;
const DEADLINE: Duration = Duration::from_secs(5);
const RETRY_PAUSE: Duration = Duration::from_millis(20);
/// After this long with a slow or silent replica, another is tried beside it.
const HEDGE: Duration = Duration::from_millis(350);

pub(super) struct Callers {
    dice: Dice,
    callers: Vec<Caller>,
    /// The width of each LSP that has been acknowledged and not deleted.
    widths: BTreeMap<String, u32>,
    pasts: BTreeMap<String, Past>,
    /// What waits in the socket of a frozen replica, whether or not its caller still does.
    unread: Vec<(usize, Order)>,
    requests: u64,
    stopped: bool,
}

/// Of one name.
#[derive(Default)]
struct Past {
    /// Each route, n and m that it has had.
    slots: BTreeSet<(Vec<String>, Option<i32>, Option<u32>)>,
    /// The reflectors of the replica that acknowledged its last change.
    witnesses: BTreeSet<String>,
}

struct Caller {
    request: Option<Request>,
    /// When it next acts, unless an answer comes first.
    wake: Instant,
}

struct Request {
    name: String,
    order: Order,
    /// The width that it asks for, if any.
    width: Option<u32>,
    attempts: Vec<(usize, Pending)>,
    /// Whether two replicas have had it at once.
    was_hedged: bool,
    /// When it was first sent.
    term: Option<u64>,
}

impl Callers {
    pub(super) fn new(dice: Dice) -> Self {
        let (callers, widths, pasts, unread) = Default::default();
        Self { dice, callers, widths, pasts, unread, requests: 0, stopped: false }
    }

    /// No new requests are made.
    pub(super) fn stop(&mut self) {
        self.stopped = true;
    }

    pub(super) fn unanswered(&self) -> Option<String> {
        self.callers.iter().find_map(|it| Some(format!("{:?}", it.request.as_ref()?.order)))
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        let active = self.callers.iter().filter(|it| !self.stopped || it.request.is_some());
        active.map(|it| it.wake).min()
    }

    pub(super) fn advance(&mut self, world: &mut World, has_split: bool) -> anyhow::Result<()> {
        self.callers.resize_with(CALLERS, || Caller { request: None, wake: world.now });
        let thawed = self.unread.extract_if(.., |(replica, _)| !world.replicas[*replica].frozen);
        for (replica, order) in Vec::from_iter(thawed) {
            if world.replicas[replica].is_alive() {
                world.submit_within(replica, order, DEADLINE);
            }
        }
        for index in 0..CALLERS {
            if let Some((replica, answer)) = self.callers[index].poll(world) {
                self.take_answer(index, &answer, feeds_of(replica, world), has_split, world)?;
            }
            if self.callers[index].wake <= world.now {
                self.attempt(index, world);
            }
        }
        Ok(())
    }

    /// The network has what was acknowledged and nothing else, apart from writes in flight.
    pub(super) fn check_network(&self, world: &World) -> anyhow::Result<()> {
        let requests = self.callers.iter().filter_map(|it| it.request.as_ref());
        let writes = requests.filter(|it| !matches!(it.order, Order::Get(_)));
        let is_settled = |name: &str| writes.clone().all(|it| it.name != name);
        let lsps = world.plant.list_lsps();
        checks::exclusivity(&lsps)?;
        for lsp in
            lsps.iter().filter(|it| is_settled(&it.name) && !it.name.ends_with(PROTECTION_SUFFIX))
        {
            let (name, wanted) = (&lsp.name, self.widths.get(&lsp.name).copied());
            ensure!(lsp.m == wanted, "the network has {name} at {:?}, not at {wanted:?}", lsp.m);
        }
        for name in self.widths.keys().filter(|name| is_settled(name)) {
            ensure!(lsps.iter().any(|it| it.name == *name), "{name} was acknowledged, and is lost");
        }
        Ok(())
    }

    fn attempt(&mut self, index: usize, world: &mut World) {
        if self.callers[index].request.is_none() && !self.stopped {
            self.callers[index].request = Some(self.draw(index));
        }
        let Caller { request: Some(request), wake } = &mut self.callers[index] else { return };
        *wake = world.now + HEDGE;
        request.term.get_or_insert_with(|| term(world));
        let busy = Vec::from_iter(request.attempts.iter().map(|&(replica, _)| replica));
        if busy.iter().filter(|&&it| world.replicas[it].runs()).count() > 1 {
            return;
        }
        let alive = (0..world.replicas.len())
            .filter(|it| world.replicas[*it].is_alive() && !busy.contains(it));
        let Some(&replica) = Vec::from_iter(alive).choose(&mut self.dice) else { return };
        info!(time = ?world.age(), replica, "{}: {}", request.name, request.summary());
        if world.replicas[replica].frozen {
            return self.unread.push((replica, request.order.clone()));
        }
        let pending = world.submit_within(replica, request.order.clone(), DEADLINE);
        request.was_hedged |= !request.attempts.is_empty();
        request.attempts.push((replica, pending));
    }

    fn draw(&mut self, caller: usize) -> Request {
        let dice = &mut self.dice;
        let number = dice.random_range(0..NAMES_EACH);
        let (name, is_protected) = (format!("lsp-{caller}-{number}"), caller < 2 && number == 0);
        let width = dice.random_range(1..=4);
        let (order, width) = match self.widths.contains_key(&name) {
            false => {
                let ends = NODES.sample_array(dice).unwrap();
                let mut order = create_urgent(&name, ends, width, dice.random_range(0..8));
                if let (Order::Create(request), true) = (&mut order, is_protected) {
                    request.set_protect(Disjointness::Link);
                }
                (order, Some(width))
            }
            true if dice.random() => (update(&name, width), Some(width)),
            true => (delete(&name, ""), None),
        };
        self.with_new_id(Request::new(order, name, width))
    }

    fn with_new_id(&mut self, mut request: Request) -> Request {
        self.requests += 1;
        let id = self.requests.to_string();
        match &mut request.order {
            Order::Create(it) => it.request_id = id,
            Order::Update(it) => it.request_id = id,
            Order::Delete(it) => it.request_id = id,
            _ => {}
        }
        request
    }

    /// A replica that a partition has cut off from one of the last writer's reflectors may answer
    /// as things were. It is then asked again.
    fn take_answer(
        &mut self,
        index: usize,
        answer: &Result<Outcome, Status>,
        feeds: BTreeSet<String>,
        has_split: bool,
        world: &World,
    ) -> anyhow::Result<()> {
        let request = self.callers[index].request.take().context("nothing was asked")?;
        info!(time = ?world.age(), "{}: {}", request.name, summary(answer));
        let before = self.widths.clone();
        let past = self.pasts.entry(request.name.clone()).or_default();
        // The creation has failed, and its other attempt may or may not take the working LSP down.
        if matches!(request.order, Order::Create(_)) && request.was_hedged && is_half_done(answer) {
            past.witnesses = feeds;
            let deletion = Request::new(delete(&request.name, ""), request.name, None);
            let request = Some(self.with_new_id(deletion));
            self.callers[index] = Caller { request, wake: world.now };
            return Ok(());
        }
        let is_old_news = match answer {
            Ok(Outcome::Lsp(lsp)) => past.slots.contains(&(lsp.route.clone(), lsp.n, lsp.m)),
            Ok(Outcome::Deleted(deleted)) => !deleted,
            Ok(Outcome::View(_) | Outcome::Answer(_)) => false,
            Err(why) => matches!(why.code(), Code::NotFound | Code::AlreadyExists),
        };
        let may_be_stale = has_split && is_old_news && !past.witnesses.is_subset(&feeds);
        let checked = self.settle(&request, answer).and_then(|()| self.check_network(world));
        let (next, pause) = match checked {
            Err(_) if may_be_stale => {
                self.widths = before;
                (Some(self.with_new_id(request)), RETRY_PAUSE)
            }
            Err(why) => return Err(why),
            Ok(()) if matches!(request.order, Order::Get(_)) => {
                (None, Duration::from_millis(self.dice.random_range(0..150)))
            }
            Ok(()) => {
                if self.widths != before {
                    self.pasts.entry(request.name.clone()).or_default().witnesses = feeds;
                }
                // Nothing can recall a write that the last primary has put on a slow path.
                let may_be_overtaken = has_split && request.term != Some(term(world));
                let pause = if may_be_overtaken { LONGEST_LAG } else { Duration::ZERO };
                (Some(Request::new(get(&request.name), request.name, None)), pause)
            }
        };
        for Lsp { name, route, n, m, .. } in world.plant.list_lsps() {
            self.pasts.entry(name).or_default().slots.insert((route, n, m));
        }
        self.callers[index] = Caller { request: next, wake: world.now + pause };
        Ok(())
    }

    /// Holds a definite answer against what was acknowledged before.
    fn settle(
        &mut self,
        Request { name, order, width, .. }: &Request,
        answer: &Result<Outcome, Status>,
    ) -> anyhow::Result<()> {
        let known = self.widths.get(name).copied();
        match (order, answer.as_ref().map_err(Status::code)) {
            (Order::Get(_), Ok(Outcome::Lsp(lsp))) if lsp.m == known => {}
            (Order::Get(_), Err(Code::NotFound)) if known.is_none() => {}
            (Order::Delete(_), Ok(_)) => _ = self.widths.remove(name),
            (Order::Create(_) | Order::Update(_), Ok(Outcome::Lsp(lsp))) if lsp.m == *width => {
                self.widths.insert(name.clone(), lsp.m());
            }
            // The working LSP is as asked, and the answer says that its protection is not.
            (Order::Create(_) | Order::Update(_), Err(_)) if is_half_done(answer) => {
                self.widths.extend(width.map(|width| (name.clone(), width)));
            }
            (Order::Create(_) | Order::Update(_), Err(Code::ResourceExhausted | Code::Aborted)) => {
            }
            (_, Err(Code::NotFound)) => bail!("{name} was acknowledged, and is lost"),
            _ => bail!("{name} is at {known:?}, and yet: {}", summary(answer)),
        }
        Ok(())
    }
}

impl Caller {
    /// A definite answer if one has come, and the replica that gave it.
    fn poll(&mut self, world: &mut World) -> Option<(usize, Result<Outcome, Status>)> {
        let attempts = &mut self.request.as_mut()?.attempts;
        let mut ended = attempts.iter().enumerate().filter_map(|(index, &(replica, pending))| {
            let is_dead = !world.replicas[replica].is_alive();
            let reset = is_dead.then(|| Err(Status::unavailable("it has died")));
            Some((index, world.poll_outcome(pending).or(reset)?))
        });
        let (index, answer) = ended.next()?;
        let (replica, _) = attempts.remove(index);
        match answer {
            Err(why) if matches!(why.code(), Code::Unavailable | Code::DeadlineExceeded) => {
                info!(time = ?world.age(), "{}: {}", self.request.as_ref()?.name, why.message());
                self.wake = world.now + RETRY_PAUSE;
                None
            }
            answer => {
                attempts.drain(..).for_each(|(_, other)| world.cancel(other));
                Some((replica, answer))
            }
        }
    }
}

impl Request {
    fn new(order: Order, name: String, width: Option<u32>) -> Self {
        Self { name, order, width, attempts: Vec::new(), was_hedged: false, term: None }
    }

    fn summary(&self) -> String {
        let width = self.width.unwrap_or_default();
        match &self.order {
            Order::Create(it) => format!("create {width} from {} to {}", it.source, it.destination),
            Order::Update(_) => format!("change to {width}"),
            Order::Delete(_) => "delete".into(),
            _ => "get".into(),
        }
    }
}

fn is_half_done(answer: &Result<Outcome, Status>) -> bool {
    summary(answer).ends_with("not as it should be")
}

fn term(world: &World) -> u64 {
    let alive = world.reflectors.iter().filter(|it| it.is_alive());
    alive.map(|it| it.status().term).max().unwrap_or(0)
}

/// The reflectors that a replica can answer from.
fn feeds_of(replica: usize, world: &World) -> BTreeSet<String> {
    let alive = world.reflectors.iter().filter(|it| it.is_alive()).map(|it| it.status());
    let feeds = world.replicas[replica].status().feeds;
    let is_fed = |name: &String| feeds.iter().any(|it| it.synchronised && it.reflector == *name);
    alive.filter(|it| it.state() == MemberState::Ready).map(|it| it.name).filter(is_fed).collect()
}

fn summary(answer: &Result<Outcome, Status>) -> String {
    match answer {
        Ok(Outcome::Lsp(lsp)) => format!("n = {}, m = {} on {:?}", lsp.n(), lsp.m(), lsp.route),
        Ok(other) => format!("{other:?}"),
        Err(why) => format!("{:?}: {}", why.code(), why.message()),
    }
}
