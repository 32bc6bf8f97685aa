//! What domains tell each other in vendor objects and private TLVs. It is no part of the API.

use prost::Message;
use tonic::{Code, Status};

pub use self::generated::parcel::Content;
pub use self::generated::*;
use crate::v1;

#[allow(missing_docs, clippy::all)]
mod generated {
    tonic::include_proto!("etalon.parcel");
}

/// Tells a parcel from other vendor data, where the enterprise number is not at hand.
const MAGIC: &[u8; 4] = b"ETLN";
const MAX_FAILURE: usize = 2000;

impl Content {
    /// Its length comes first, since PCEP pads what it carries.
    pub fn seal(self) -> Vec<u8> {
        let body = Parcel { content: Some(self) }.encode_to_vec();
        [&MAGIC[..], &(body.len() as u32).to_be_bytes(), &body].concat()
    }

    /// Whether `data` begins as a sealed [`Tag`] does.
    pub fn is_tag(data: &[u8]) -> bool {
        const FIRST_FIELD: u8 = 0x0a;
        data.starts_with(MAGIC) && data.get(MAGIC.len() + 4) == Some(&FIRST_FIELD)
    }

    /// What [`seal`](Self::seal) was given.
    pub fn open(data: &[u8]) -> Option<Self> {
        let (length, rest) = data.strip_prefix(MAGIC)?.split_first_chunk()?;
        Parcel::decode(rest.get(..u32::from_be_bytes(*length) as usize)?).ok()?.content
    }
}

impl Tag {
    /// Whether it is on the first segment of a lightpath that neighbours have set up, which stands
    /// for the whole.
    pub fn is_head(&self) -> bool {
        self.peering.is_some() && self.index == 0
    }
}

impl From<&Status> for Failure {
    fn from(status: &Status) -> Self {
        Self { code: status.code() as u32, message: format!("{:.MAX_FAILURE$}", status.message()) }
    }
}

impl From<Failure> for Status {
    fn from(Failure { code, message }: Failure) -> Self {
        match Code::from(code.cast_signed()) {
            Code::Ok => Self::unknown(message),
            code => Self::new(code, message),
        }
    }
}

/// What [`is_label`] asks.
pub const LABEL_RULE: &str = "must be 1 to 63 letters, digits and hyphens";

/// Whether a domain or a site may be called so.
pub fn is_label(name: &str) -> bool {
    (1..=63).contains(&name.len()) && name.chars().all(|it| it.is_ascii_alphanumeric() || it == '-')
}

impl v1::SiteOffer {
    /// Storage is promised in blocks of this many GB.
    pub const BLOCK_GB: u64 = 100;
    /// The most servers that a site may have, and the most blocks.
    pub const MAX_UNITS: u32 = 65_535;
    /// The most storage that a site may have.
    pub const MAX_STORAGE_GB: u64 = Self::MAX_UNITS as u64 * Self::BLOCK_GB;
    /// The most sites of one domain.
    pub const MAX_SITES: usize = 128;
    /// In bytes. With these limits, all of a domain's offers fit in one PCEP message.
    pub const MAX_PROBLEM: usize = 100;

    /// Its storage, in whole blocks.
    pub fn blocks(&self) -> u32 {
        (self.storage_gb.min(Self::MAX_STORAGE_GB) / Self::BLOCK_GB) as u32
    }

    /// The rule that it breaks, if any.
    pub fn fault(&self) -> Option<&'static str> {
        if !is_label(&self.name) {
            Some("a site's name is 1 to 63 letters, digits and hyphens")
        } else if !(1..=255).contains(&self.node.len()) {
            Some("give the node that the site is attached to")
        } else if self.servers > Self::MAX_UNITS {
            Some("a site has at most 65535 servers")
        } else if self.storage_gb > Self::MAX_STORAGE_GB {
            Some("a site has at most 6553500 GB of storage")
        } else if self.problem.len() > Self::MAX_PROBLEM {
            Some("a site's problem is told in at most 100 bytes")
        } else {
            None
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parcel_survives_padding_and_nothing_else_passes_for_one() {
        let content = Content::Offers(Offers { is_whole: true, ..Offers::default() });
        let sealed = content.clone().seal();
        assert_eq!(sealed, b"ETLN\0\0\0\x04\x32\x02\x10\x01");
        assert_eq!(Content::open(&[&sealed[..], &[0; 3]].concat()), Some(content));
        assert!(!Content::is_tag(&sealed) && Content::is_tag(&Content::Tag(Tag::default()).seal()));
        (0..sealed.len()).for_each(|end| assert_eq!(Content::open(&sealed[..end]), None));
    }
}
