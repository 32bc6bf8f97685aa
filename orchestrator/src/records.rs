//! Services and logical links, as the journal has them.

use std::collections::BTreeMap;

use etalon_api::v1::CreatePacketServiceRequest;
use serde::{Deserialize, Serialize};
use tonic::Status;

use crate::config::VLANS;
use crate::{Hop, Port, Segment};

/// What an operator has asked for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Wish {
    pub(crate) name: String,
    pub(crate) ends: [Port; 2],
    pub(crate) vlan: Option<u16>,
    pub(crate) rate_bps: u64,
}

/// How far a workflow has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Phase {
    SettingUp,
    Up,
    Removing,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Service {
    pub(crate) wish: Wish,
    pub(crate) phase: Phase,
    pub(crate) route: Route,
    /// While it is rerouted, the one to fall back on.
    pub(crate) former: Option<Route>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Route {
    /// That of its segment in each domain.
    pub(crate) id: u64,
    pub(crate) label: u16,
    pub(crate) stays: Vec<Stay>,
}

/// A route's way through one packet domain.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Stay {
    pub(crate) domain: String,
    pub(crate) hops: Vec<Hop>,
    /// The logical link that it leaves by, if it does.
    pub(crate) link: Option<u64>,
}

/// A logical link. It is up once a service has been set up on it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Link {
    pub(crate) id: u64,
    pub(crate) phase: Phase,
    pub(crate) ports: [Port; 2],
    /// The optical one, and the nodes there.
    pub(crate) domain: String,
    pub(crate) nodes: [String; 2],
    pub(crate) rate_bps: u64,
}

impl TryFrom<CreatePacketServiceRequest> for Wish {
    type Error = Status;

    fn try_from(request: CreatePacketServiceRequest) -> Result<Self, Status> {
        let CreatePacketServiceRequest { name, source, destination, rate_bps, vlan } = request;
        etalon_api::v1::Service::check_name(&name)?;
        let [source, destination] =
            [source, destination].map(|it| it.parse().map_err(Status::invalid_argument));
        let checked = |vlan: u32| vlan.try_into().ok().filter(|it| VLANS.contains(it));
        let vlan = vlan.map(|it| {
            checked(it).ok_or_else(|| Status::invalid_argument("a VLAN is from 1 to 4094"))
        });
        if rate_bps == 0 {
            return Err(Status::invalid_argument("give the rate of the service"));
        }
        Ok(Self { name, ends: [source?, destination?], vlan: vlan.transpose()?, rate_bps })
    }
}

impl Service {
    pub(crate) fn routes(&self) -> impl Iterator<Item = &Route> {
        [&self.route].into_iter().chain(&self.former)
    }
}

impl Route {
    pub(crate) fn links(&self) -> impl Iterator<Item = u64> {
        self.stays.iter().filter_map(|it| it.link)
    }

    /// Every port that it passes, from the source on.
    pub(crate) fn ports(&self) -> impl Iterator<Item = Port> {
        let hops = self.stays.iter().flat_map(|stay| stay.hops.iter().map(move |hop| (stay, hop)));
        hops.flat_map(|(stay, hop)| {
            hop.taps.map(|tap| Port::new(&stay.domain, &hop.node, tap.port))
        })
    }

    /// By domain. A route may enter one more than once.
    pub(crate) fn segments(&self, rate_bps: u64) -> BTreeMap<&str, Segment> {
        let mut segments = BTreeMap::new();
        for Stay { domain, hops, .. } in &self.stays {
            let empty = Segment { id: self.id, rate_bps, hops: Vec::new() };
            segments.entry(&**domain).or_insert(empty).hops.extend_from_slice(hops);
        }
        segments
    }
}

impl Link {
    pub(crate) fn segment(&self) -> Segment {
        let hops = self.nodes.clone().map(|node| Hop { node, taps: Default::default() });
        Segment { id: self.id, rate_bps: self.rate_bps, hops: hops.into() }
    }
}
