//! Etalon's gRPC API, package `etalon.v1`.
//!
//! The messages also serialise as the JSON that the command line prints.

pub mod parcel;
mod rate;
mod words;

pub use rate::{Rate, RateError};
pub use words::{Word, json_name, word_of};

/// The generated messages, clients and servers.
#[allow(missing_docs, clippy::all, clippy::unwrap_used)]
pub mod v1 {
    tonic::include_proto!("etalon.v1");
}

/// The encoded descriptors of [`v1`], for the reflection service.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

impl From<v1::Move> for v1::MoveLspRequest {
    fn from(v1::Move { lsp, path, links }: v1::Move) -> Self {
        let (v1::Lsp { name, head_end, .. }, path) =
            (lsp.unwrap_or_default(), path.unwrap_or_default());
        let n = match &path.sections[..] {
            [] => path.n.into_iter().collect(),
            sections => sections.iter().map(|section| section.n).collect(),
        };
        Self { name, head_end, links, n, request_id: String::new() }
    }
}

impl v1::Demand {
    /// A rate, carried by transceivers.
    pub fn rate(rate: Rate) -> Self {
        Self { size: Some(v1::demand::Size::RateBps(rate.bps())) }
    }

    /// A bare media channel of `m` times 12.5 GHz.
    pub fn width(m: u32) -> Self {
        Self { size: Some(v1::demand::Size::Width(m)) }
    }
}

impl v1::Service {
    /// The rule for the name of any service, packet services too.
    pub fn check_name(name: &str) -> Result<(), tonic::Status> {
        const RULE: &str =
            "a service's name is 1 to 128 bytes, with no control characters and no \"/\"";
        let is_sound = (1..=128).contains(&name.len())
            && !name.contains(|it: char| it == '/' || it.is_control());
        is_sound.then_some(()).ok_or_else(|| tonic::Status::invalid_argument(RULE))
    }
}
