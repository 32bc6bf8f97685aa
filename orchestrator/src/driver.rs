//! The one interface through which every domain plugs in.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use tonic::Status;

/// How the id of every [`Segment`] begins, so that a driver can tell ours from other people's.
pub const SEGMENT_ID_PREFIX: u64 = 0xe7 << 56;
/// The bits that the prefix has.
pub const SEGMENT_ID_MASK: u64 = 0xff << 56;

/// Speaks to one domain's controller. Any call may be repeated, or dropped half way.
#[tonic::async_trait]
pub trait Driver: Send + Sync {
    /// What the domain is like, and which segments it holds.
    async fn survey(&self) -> Result<Survey, Status>;

    /// Returns once the domain has been seen to hold all of `segment`.
    async fn install(&self, segment: &Segment) -> Result<Holding, Status>;

    /// Returns once it has been seen to hold none of the segment with this id.
    async fn remove(&self, id: u64) -> Result<(), Status>;
}

/// A domain at one moment.
#[derive(Clone, Debug, Default)]
pub struct Survey {
    /// Empty for an optical domain, which finds its own paths.
    pub fabric: Fabric,
    /// By the segments' ids.
    pub holdings: BTreeMap<u64, Holding>,
}

/// A packet domain's inside.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Fabric {
    /// Those that are up, by switch.
    pub ports: BTreeMap<String, BTreeSet<u32>>,
    /// Each with the switch and the port at both ends.
    pub links: BTreeSet<[(String, u32); 2]>,
}

/// What a domain has of a segment.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Holding {
    /// How many of its hops are whole.
    pub hops: usize,
    /// A lightpath's nodes.
    pub route: Vec<String>,
    /// Whether a lightpath is dark.
    pub is_down: bool,
}

/// All that one domain does for a service or a logical link.
#[derive(Clone, Debug, PartialEq)]
pub struct Segment {
    /// It is never used for anything else.
    pub id: u64,
    /// What it carries.
    pub rate_bps: u64,
    /// In an optical domain, only the two ends.
    pub hops: Vec<Hop>,
}

/// A node joins two taps, both ways.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Hop {
    /// Its name.
    pub node: String,
    /// That towards the source first.
    pub taps: [Tap; 2],
}

/// Some of the traffic at a port.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tap {
    /// Its number.
    pub port: u32,
    /// Which of its traffic.
    pub mark: Mark,
}

/// What tells one service's packets from another's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Mark {
    /// Nothing: it has the whole port.
    #[default]
    Whole,
    /// An 802.1Q tag.
    Vlan(u16),
    /// The label of an optical packet.
    OpId(u16),
}

/// How every [`lightpath_name`] begins.
pub const LIGHTPATH_PREFIX: &str = "link-";

/// What the lightpath with this id is called, in the optical domain too.
pub fn lightpath_name(id: u64) -> String {
    format!("{LIGHTPATH_PREFIX}{:08x}-{}", id >> 32, id as u32)
}

/// The reverse.
pub fn lightpath_of(name: &str) -> Option<u64> {
    let (realm, number) = name.strip_prefix(LIGHTPATH_PREFIX)?.split_once('-')?;
    let (realm, number) = (u32::from_str_radix(realm, 16).ok()?, number.parse::<u32>().ok()?);
    Some(u64::from(realm) << 32 | u64::from(number)).filter(|&id| lightpath_name(id) == name)
}
