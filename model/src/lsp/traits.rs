//! What is often asked of an LSP, worked out once so that its report can stay packed.

use std::net::Ipv4Addr;

use etalon_pcep::{GmplsFlags, LspFlags, LspStatus, Report};

use super::mark::Mark;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Traits {
    pub(super) is_up: bool,
    pub(super) is_broken: bool,
    pub(super) is_initiated: bool,
    pub(super) is_ours: bool,
    pub(super) is_optical: bool,
    pub(super) is_grouped: bool,
    pub(super) is_associated: bool,
    pub(super) is_segment: bool,
    pub(super) path_id: Option<u16>,
    pub(super) source: Option<Ipv4Addr>,
}

impl Traits {
    pub(super) fn of(report: &Report) -> Self {
        let Report { lsp, intended, .. } = report;
        let is_optical =
            lsp.gmpls_flags().contains(GmplsFlags::GMPLS) || super::lightpath_in(report).is_some();
        let is_initiated = lsp.flags.contains(LspFlags::CREATE);
        let is_marked = || Mark::of(intended).is_some_and(|mark| mark.is_ours);
        let mut groups = intended.associations();
        let lasting = Self {
            is_initiated,
            is_ours: is_initiated && (is_optical || is_marked()),
            is_optical,
            is_grouped: groups.any(|it| it.protection().is_some() || it.disjointness().is_some()),
            is_associated: intended.associations().next().is_some(),
            is_segment: crate::segment::has_tag(intended),
            path_id: lsp.identifiers().map(|ids| ids.lsp_id),
            source: super::ends_in(report).map(|(source, _)| source),
            ..Self::default()
        };
        lasting.in_state((lsp.status, lsp.flags))
    }

    pub(super) fn in_state(self, (status, flags): (LspStatus, LspFlags)) -> Self {
        let is_up = matches!(status, LspStatus::UP | LspStatus::ACTIVE);
        let is_wanted = flags.contains(LspFlags::ADMINISTRATIVE);
        Self { is_up, is_broken: status == LspStatus::DOWN && is_wanted && self.is_optical, ..self }
    }
}
