//! Path computation across layers.
//!
//! It is the parent PCE's: a course is picked on the domains' outlines, and each domain on it expands
//! its own stay. A logical link is one more crossing, and so is one that could be lit.

mod domain;
mod ends;
mod labels;

use std::collections::BTreeMap;

use etalon_api::Rate;
use etalon_engine::domains::{Course, Crossing, Detours, Map};
use itertools::Itertools;
use tonic::Status;

pub(crate) use self::domain::abstract_links;
use self::domain::{Domain, GAUGE, span};
use crate::books::Books;
use crate::journal::Head;
use crate::records::{Link, Phase, Route, Wish};
use crate::topology::Views;
use crate::{Parts, Port};

/// In hops. It is so high that a lightpath is lit only if the packet layer has no route.
const COST_OF_LIGHTING: f64 = 100_000.0;
/// For each link that could not be lit, and has a node in common. The fault may be that node's.
const COST_OF_DOUBT: f64 = 1000.0;
const MAX_COURSES: usize = 8;

/// A route, and what has to be journalled with it.
pub(crate) struct Plan {
    pub(crate) route: Route,
    pub(crate) new_links: Vec<Link>,
    pub(crate) head: Head,
}

/// One request's look at the network.
pub(crate) struct Planner<'a> {
    pub(crate) parts: &'a Parts,
    pub(crate) books: &'a Books,
    pub(crate) views: &'a Views,
    pub(crate) wish: &'a Wish,
    /// What the service has now, which it may use again.
    pub(crate) own: Option<&'a Route>,
    /// The optical nodes between which it has failed to light a link.
    pub(crate) shunned: &'a [[String; 2]],
}

/// A way from one domain to the next: a border, or a logical link that is lit or could be.
struct Way {
    ends: [Port; 2],
    link: Option<Link>,
}

impl Planner<'_> {
    pub(crate) fn plan(&self) -> Result<Plan, Status> {
        self.wish.ends.iter().try_for_each(|it| self.check_end(it))?;
        let packet = self.parts.config.domains.iter().filter(|(_, it)| !it.is_optical());
        let answering =
            packet.filter_map(|(name, config)| Some((name, config, self.views.fresh(name)?)));
        let domains = Vec::from_iter((0..).zip(answering).map(|(index, (name, config, view))| {
            Domain::new(index, name, config, &view.fabric, |it| {
                self.has_room(it, config.port_rate.bps())
            })
        }));
        let (mut ways, mut detours) = (self.ways(), Detours::default());
        for _ in 0..MAX_COURSES {
            let Some(course) = self.course(&domains, &ways, &detours) else {
                if detours.reconsider() {
                    continue;
                }
                break;
            };
            let ends = self.ends_of_stays(&domains, &course);
            let crossed = ends.array_windows().map(|[[_, out], [back, _]]| {
                ways.iter().position(|it| it.ends.contains(out) && it.ends.contains(back))
            });
            let Some(crossed) = crossed.collect::<Option<Vec<_>>>() else { break };
            // A port takes one lightpath.
            if let Some((_, &way)) = ends.iter().zip(&crossed).find(|([a, b], _)| a == b) {
                ways.remove(way);
                continue;
            }
            let stays = course
                .stages
                .iter()
                .zip(&ends)
                .map(|(stage, ends)| domains[stage.domain as usize].expand(ends));
            let stays = Vec::from_iter(stays);
            match stays.iter().position(Option::is_none) {
                None => {
                    return self.complete(
                        stays.into_iter().flatten().collect(),
                        crossed.iter().map(|&it| &ways[it]),
                    );
                }
                Some(stage) if detours.learn(&course, stage, false) => {}
                Some(_) => break,
            }
        }
        Err(self.no_route())
    }

    fn has_room(&self, port: &Port, capacity: u64) -> bool {
        let is_there = self.own.is_some_and(|it| it.ports().contains(port));
        is_there || capacity.saturating_sub(self.books.load(port)) >= self.wish.rate_bps
    }

    fn ways(&self) -> Vec<Way> {
        let Self { parts, books, views, .. } = *self;
        let is_open = |port: &Port, capacity| {
            views.fresh(&port.domain).is_some_and(|it| it.has(port))
                && self.has_room(port, capacity)
        };
        let port_rate =
            |port: &Port| parts.config.domains.get(&port.domain).map_or(0, |it| it.port_rate.bps());
        let borders = parts
            .config
            .borders
            .iter()
            .filter(|it| it.ends.iter().all(|it| is_open(it, port_rate(it))));
        let is_usable = |link: &&Link| {
            let works = match link.phase {
                Phase::SettingUp => true,
                Phase::Up => !views.is_dark(&link.domain, link.id),
                Phase::Removing => false,
            };
            works && link.ports.iter().all(|it| is_open(it, link.rate_bps))
        };
        let lit = books.links.values().filter(is_usable).cloned();
        let links = lit.chain(parts.possible_links(books, views, self.wish.rate_bps));
        let links = links.filter(|it| it.phase == Phase::Up || !self.shunned.contains(&it.nodes));
        let borders = borders.map(|it| Way { ends: it.ends.clone(), link: None });
        borders.chain(links.map(|it| Way { ends: it.ports.clone(), link: Some(it) })).collect()
    }

    fn course(&self, domains: &[Domain<'_>], ways: &[Way], detours: &Detours) -> Option<Course> {
        let gate = |port: &Port| domains.iter().find_map(|it| it.gate(port));
        let mut crossings = BTreeMap::<_, Vec<_>>::new();
        for Way { ends: [a, b], link } in ways {
            let cost = link.as_ref().filter(|it| it.id == 0).map_or(1.0, |link| {
                let doubts = self.shunned.iter().flatten().filter(|it| link.nodes.contains(it));
                COST_OF_LIGHTING + COST_OF_DOUBT * doubts.count() as f64
            });
            for (near, far) in gate(a).zip(gate(b)).into_iter().flat_map(|(a, b)| [(a, b), (b, a)])
            {
                crossings.entry(near.domain).or_default().push(Crossing {
                    near,
                    far,
                    span: span(cost),
                });
            }
        }
        let [from, to] = [gate(&self.wish.ends[0])?, gate(&self.wish.ends[1])?];
        let [source, destination] = [from, to].map(|end| {
            let borders = crossings.get(&end.domain).into_iter().flatten().map(|it| it.near);
            let shown = borders.chain([from, to]).filter(|it| it.domain == end.domain);
            domains[end.domain as usize].end(end.node, shown.map(|it| it.node))
        });
        let outlines = (0..)
            .zip(domains)
            .map(|(index, it)| (index, it.outline(crossings.remove(&index).unwrap_or_default())));
        Map(outlines.collect())
            .explore(from.domain, &source, GAUGE, detours)
            .course_to(to.domain, &destination)
    }

    /// The ports by which each stay is entered and left.
    fn ends_of_stays(&self, domains: &[Domain<'_>], course: &Course) -> Vec<[Port; 2]> {
        let stays = course.stages.iter().map(|stage| {
            let port = |gate: Option<_>, end: usize| {
                gate.map_or_else(
                    || self.wish.ends[end].clone(),
                    |it| domains[stage.domain as usize].port(it),
                )
            };
            [port(stage.way_in, 0), port(stage.way_out, 1)]
        });
        stays.collect()
    }

    fn no_route(&self) -> Status {
        let (Wish { ends: [from, to], rate_bps, .. }, away) =
            (self.wish, self.views.problems().join("; "));
        let what =
            format!("no route from {from} to {to} has room for {}", Rate::from_bps(*rate_bps));
        match away.is_empty() {
            true => Status::resource_exhausted(format!(
                "{what}, and no lightpath between free ports would make one"
            )),
            false => Status::aborted(format!("{what} without {away}")),
        }
    }
}
