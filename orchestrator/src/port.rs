use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// A port of a packet switch, written `DOMAIN/SWITCH:NUMBER`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Port {
    pub(crate) domain: String,
    pub(crate) switch: String,
    pub(crate) number: u32,
}

impl Port {
    pub(crate) fn new(domain: &str, switch: &str, number: u32) -> Self {
        Self { domain: domain.into(), switch: switch.into(), number }
    }
}

impl FromStr for Port {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parse = || {
            let (domain, rest) = text.trim().split_once('/')?;
            let (switch, number) = rest.rsplit_once(':')?;
            let are_names = [domain, switch].iter().all(|it| (1..=63).contains(&it.len()));
            are_names.then_some(Self::new(domain, switch, number.parse().ok()?))
        };
        parse().ok_or_else(|| {
            format!("{text:.200?} is not a port; write DOMAIN/SWITCH:NUMBER, as in A/A2:1")
        })
    }
}

impl fmt::Display for Port {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}:{}", self.domain, self.switch, self.number)
    }
}

impl TryFrom<String> for Port {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Port> for String {
    fn from(port: Port) -> Self {
        port.to_string()
    }
}
