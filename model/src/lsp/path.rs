//! What is asked of a lightpath, and the PCEP objects that ask a head end for one.

use std::fmt;

use etalon_api::Rate;
use etalon_pcep::{
    Attributes, Bandwidth, EndPoints, GmplsFlags, Lsp, LspFlags, LspItem, OpticalRoute, Tlv,
};

/// How much a lightpath has to carry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Demand {
    /// A rate, from transceiver to transceiver.
    Rate(Rate),
    /// A bare media channel, in units of 12.5 GHz.
    Width(u16),
}

impl fmt::Display for Demand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Rate(rate) => rate.fmt(f),
            Self::Width(m) => write!(f, "{} GHz", f64::from(*m) * 12.5),
        }
    }
}

/// A path that has been computed but not set up.
#[derive(Clone, Debug, PartialEq)]
pub struct NewPath {
    /// Its links, slot and transceivers.
    pub route: OpticalRoute,
    /// What it was computed for.
    pub demand: Demand,
}

impl NewPath {
    /// Its width, and its rate if it has one. The head end keeps both for us.
    pub(crate) fn attributes(&self) -> Attributes {
        let mut bandwidths = vec![Bandwidth::slot(self.route.first().label.m)];
        if let Demand::Rate(rate) = self.demand {
            bandwidths.insert(0, Bandwidth::rate(rate.bytes_per_second()));
        }
        Attributes { bandwidths, ..Attributes::default() }
    }

    /// The body of a PCInitiate or PCUpd (RFC 9504 section 6), lacking ids and name.
    pub fn to_item(&self) -> LspItem {
        let Self { route, .. } = self;
        let lsp = Lsp::new(0, LspFlags::DELEGATE | LspFlags::ADMINISTRATIVE);
        LspItem {
            lsp: lsp.with(Tlv::ExtendedFlags(GmplsFlags::LIGHTPATH.into())),
            end_points: route
                .first()
                .source()
                .map(|from| EndPoints::flexi_grid(from, route.destination())),
            ero: Some(route.to_ero()),
            intended: self.attributes(),
            ..LspItem::default()
        }
    }
}
