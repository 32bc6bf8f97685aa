use etalon_api::v1::{self, LspKind};
use etalon_model::{
    Constraints, Cost, Lsp, LspKey, Pairing, Port, UnitSet, ends_in, name_of_group,
};
use etalon_pcep::{
    Association, HopKind, LightpathRoute, LspItem, LspStatus, OpticalRoute, TransceiverHop,
};

use super::rounded;
use crate::{Atlas, Service, kind_of};

impl Atlas {
    /// The path that an item has or would have. What is not known of it is left empty.
    pub fn describe_path(&self, source: usize, kind: LspKind, item: &LspItem) -> v1::Path {
        self.path_of(Some(source), kind, item).0
    }

    /// A claim for the LSP `key`, whose path starts at `head`.
    pub fn describe_claim(&self, key: &LspKey, head: Option<usize>, item: &LspItem) -> v1::Claim {
        let (mut path, _) = self.path_of(head, LspKind::Unspecified, item);
        path.set_kind(match path.n {
            Some(_) => LspKind::Lightpath,
            None if path.sids.is_empty() => LspKind::RsvpTe,
            None => LspKind::SegmentRouting,
        });
        v1::Claim {
            name: key.name.to_string(),
            head_end: key.head_end.to_string(),
            path: Some(path),
        }
    }

    /// An LSP from `head`, with its nodes named. One that the topology lacks is given by its address.
    pub fn describe_lsp(&self, lsp: &Lsp, head: Option<usize>, delegate: Option<&str>) -> v1::Lsp {
        let (name, report) = (|address| self.topology.name_at(address), &lsp.report());
        let (source, destination) =
            ends_in(report).map(|(a, b)| (name(a), name(b))).unwrap_or_default();
        let state = match report.lsp.status {
            LspStatus::UP | LspStatus::ACTIVE => v1::LspState::Up,
            LspStatus::DOWN => v1::LspState::Down,
            LspStatus::GOING_UP => v1::LspState::GoingUp,
            LspStatus::GOING_DOWN => v1::LspState::GoingDown,
            _ => v1::LspState::Unspecified,
        };
        let kind = Service::of(lsp).map_or(LspKind::Unspecified, Service::kind);
        let (
            v1::Path {
                route,
                km,
                n,
                m,
                transceivers,
                sids: segments,
                sections,
                gsnr_db,
                links,
                ..
            },
            is_measured,
        ) = self.path_of(head, kind, report);
        let problem = if Constraints::are_lost_from(&report.intended) {
            "its head end does not keep its affinities, inclusions and exclusions, so it is never moved"
        } else if route.is_empty() && report.ero.as_ref().is_some_and(|ero| !ero.is_empty()) {
            "its path cannot be followed in the topology"
        } else {
            ""
        };
        let protection = Pairing::of(lsp).map(|half| v1::Protection {
            disjoint: kind_of(half.apart).into(),
            partner: half.partner().name().to_string(),
            protecting: half.protecting,
            active: report.lsp.status == LspStatus::ACTIVE,
        });
        let group = |it: &Association| {
            let disjoint = kind_of(it.disjointness()?).into();
            Some(v1::DisjointGroup { name: name_of_group(it)?.to_string(), disjoint })
        };
        v1::Lsp {
            name: lsp.key().name.to_string(),
            head_end: lsp.key().head_end.to_string(),
            delegate: delegate.unwrap_or_default().to_owned(),
            state: state.into(),
            kind: kind.into(),
            rate_bps: lsp.rate().map(|rate| rate.bps()),
            km: is_measured.then_some(km),
            constraints: self.describe_constraints(report),
            groups: report.intended.associations().filter_map(group).collect(),
            protection,
            sections,
            links,
            gsnr_db,
            problem: problem.into(),
            domains: Vec::new(),
            source,
            destination,
            route,
            n,
            m,
            transceivers,
            sids: segments,
        }
    }

    /// With whether its length is known.
    fn path_of(&self, source: Option<usize>, kind: LspKind, item: &LspItem) -> (v1::Path, bool) {
        let ero = item.ero.as_deref().unwrap_or_default();
        let (mut path, km) = match OpticalRoute::from_ero(ero) {
            Ok(route) => self.lightpath_of(&route),
            Err(_) => self.packet_path_of(source, item),
        };
        (path.kind, path.km) = (kind.into(), km.map(rounded).unwrap_or_default());
        (path, km.is_some())
    }

    fn lightpath_of(&self, route: &OpticalRoute) -> (v1::Path, Option<f64>) {
        let (mut sections, lengths): (Vec<_>, Vec<_>) =
            route.sections().iter().map(|it| self.describe_section(it)).unzip();
        let mut routers =
            Vec::from_iter(route.links().map(|(router, _)| router).chain([route.destination()]));
        // A segment's first node also names the link that it comes in by.
        routers.dedup();
        let gsnrs: Option<Vec<_>> = sections.iter().map(|section| section.gsnr_db).collect();
        let delay = |(router, interface)| {
            let link = self.topology.link_at(Port { router, interface })?;
            self.topology.links[link].facts.delay_us.map(u64::from)
        };
        let id = |(router, interface)| {
            let link = self.topology.link_at(Port { router, interface });
            link.map(|it| self.topology.links[it].id()).unwrap_or_default()
        };
        sections.retain(|_| route.sections().len() > 1);
        let path = v1::Path {
            route: routers.into_iter().map(|router| self.topology.name_at(router)).collect(),
            n: Some(route.first().label.n.into()),
            m: Some(route.first().label.m.into()),
            transceivers: route
                .transceivers()
                .filter(|it| !it.is_open())
                .map(|it| self.describe_use(it))
                .collect(),
            gsnr_db: gsnrs.into_iter().flatten().reduce(f64::min),
            links: route.links().map(id).collect(),
            delay_us: route.links().map(delay).sum(),
            sections,
            ..v1::Path::default()
        };
        (path, lengths.into_iter().sum())
    }

    /// With its length, if that is known.
    fn describe_section(&self, section: &LightpathRoute) -> (v1::Section, Option<f64>) {
        let routers = section.links.iter().map(|&(router, _)| router).chain([section.destination]);
        let link = |&(router, interface)| self.topology.link_at(Port { router, interface });
        let links: Option<Vec<_>> = section.links.iter().map(link).collect();
        let km = links.as_ref().map(|links| links.iter().map(|&link| self.km[link]).sum());
        let gsnr_db = self.config.quality.as_ref().zip(links).and_then(|(model, links)| {
            let mode = section.transceivers.and_then(|[it, _]| self.config.mode(it.mode));
            let tolerance = mode.and_then(|mode| mode.tolerance.as_ref());
            self.optical.gsnr_db((model, &self.topology), &links, section.label.n, tolerance)
        });
        let shown = v1::Section {
            route: routers.map(|router| self.topology.name_at(router)).collect(),
            km: km.map(rounded).unwrap_or_default(),
            n: section.label.n.into(),
            m: section.label.m.into(),
            gsnr_db: gsnr_db.map(rounded),
        };
        (shown, km)
    }

    fn packet_path_of(&self, source: Option<usize>, item: &LspItem) -> (v1::Path, Option<f64>) {
        let ero = item.ero.as_deref().unwrap_or_default();
        let labels = ero.iter().filter_map(|hop| match hop.kind {
            HopKind::Sr(segment) => segment.label(),
            _ => None,
        });
        let mut path = v1::Path { sids: labels.collect(), ..v1::Path::default() };
        let steps = source.map(|it| self.steps_of(it, item)).filter(|steps| !steps.is_empty());
        let Some(steps) = steps else { return (path, None) };
        let nodes = [steps[0].from].into_iter().chain(steps.iter().map(|step| step.to));
        path.route = nodes.map(|node| self.topology.nodes[node].name.clone()).collect();
        path.links = steps.iter().map(|step| self.topology.links[step.link].id()).collect();
        [path.te_metric, path.igp_metric, path.delay_us] =
            [Cost::Te, Cost::Igp, Cost::Delay].map(|cost| self.total(&steps, cost));
        (path, steps.iter().map(|step| Some(self.km[step.link]).filter(|&km| km > 0.0)).sum())
    }

    fn describe_use(&self, end: &TransceiverHop) -> v1::TransceiverUse {
        let mode = self.config.mode(end.mode);
        v1::TransceiverUse {
            node: self.topology.name_at(end.router_id),
            interface: end.interface_id,
            mode: mode.map_or_else(|| format!("mode {}", end.mode), |mode| mode.name.clone()),
            sub_carriers: UnitSet::from_bits(end.sub_carriers)
                .iter()
                .map(i32::cast_unsigned)
                .collect(),
        }
    }
}
