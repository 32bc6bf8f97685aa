//! A network of ROADMs and fibres.

use std::path::Path;

use crate::error::Fault;
use crate::{Error, Grid, Line, Mode, Optics, SPAIN, format, text};

const EARTH_RADIUS_KM: f64 = 6371.0;

/// A host name holds 255 bytes (RFC 5642 §3.1).
const MAX_NAME_BYTES: usize = 240;

/// A flexi-grid network and its equipment.
#[derive(Clone, Debug, PartialEq)]
pub struct Network {
    /// The ROADMs, in the file's order. No two share a name, whatever its case.
    pub nodes: Vec<Node>,
    /// One entry for each pair of fibres. Two nodes may have several between them.
    pub links: Vec<Link>,
    /// The modes that every transceiver has.
    pub modes: Vec<Mode>,
    /// The spectrum of each fibre.
    pub grid: Grid,
    /// Present if the plant is known, so that modes can be chosen by signal quality.
    pub optics: Option<Optics>,
    /// The sub-carriers of each node's transceiver; 0 means no transceivers.
    pub sub_carriers: u8,
    /// What the reader assumed, renamed or left out.
    pub notes: Vec<String>,
}

/// A ROADM.
#[derive(Clone, Debug, PartialEq)]
pub struct Node {
    /// Its host name.
    pub name: String,
    /// Another name that it answers to, as a GNPy ROADM does to its uid.
    pub alias: Option<String>,
    /// Where it stands, if the file says.
    pub position: Option<Position>,
}

/// A place on Earth.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Position {
    /// Degrees east.
    pub longitude: f64,
    /// Degrees north.
    pub latitude: f64,
}

/// A pair of fibres, one in each direction.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Link {
    /// One end, as an index into [`Network::nodes`].
    pub a: usize,
    /// The other end.
    pub b: usize,
    /// The length, which may be 0.
    pub km: f64,
    /// The shared risk link groups that it belongs to.
    pub srlgs: Vec<u32>,
    /// Its colours, one to a bit.
    pub admin_group: u32,
    /// From `a` to `b` and back, where the file gives the spans.
    pub lines: [Option<Line>; 2],
}

impl Default for Network {
    /// No nodes, and the equipment of a file that describes none.
    fn default() -> Self {
        Self {
            nodes: Vec::new(),
            links: Vec::new(),
            modes: Mode::defaults(),
            grid: Grid::centred(128),
            optics: None,
            sub_carriers: 24,
            notes: Vec::new(),
        }
    }
}

impl Network {
    /// Reads a topology file, whose format is told from its content.
    pub fn read(file: &Path) -> Result<Self, Error> {
        Self::read_with_equipment(file, None)
    }

    /// Reads a topology file with the GNPy equipment file that it refers to.
    pub fn read_with_equipment(file: &Path, equipment: Option<&Path>) -> Result<Self, Error> {
        let in_file = |fault: Fault| fault.in_file(file);
        let document = text::read_document(file).map_err(in_file)?;
        let mut network = format::parse(&document.text, file, equipment).map_err(in_file)?;
        if let Some(line) = document.assumed_western {
            network
                .notes
                .insert(0, format!("line {line} is not UTF-8, so Windows-1252 is assumed"));
        }
        Ok(network)
    }

    /// Some of its nodes, with the links among them.
    pub fn part(&self, is_kept: impl Fn(&Node) -> bool) -> Self {
        let kept = Vec::from_iter((0..self.nodes.len()).filter(|&it| is_kept(&self.nodes[it])));
        let place = |node| kept.binary_search(&node).ok();
        let links = self
            .links
            .iter()
            .filter_map(|it| Some(Link { a: place(it.a)?, b: place(it.b)?, ..it.clone() }));
        Self {
            nodes: kept.iter().map(|&it| self.nodes[it].clone()).collect(),
            links: links.collect(),
            ..self.clone()
        }
    }

    /// The built-in network: 14 Spanish cities and 22 links.
    pub fn spain() -> Self {
        format::parse(SPAIN, Path::new(""), None).expect("the built-in network is valid")
    }
}

pub(crate) fn check_name(name: &str) -> Result<(), String> {
    if name.len() <= MAX_NAME_BYTES && name.chars().all(is_printable) {
        return Ok(());
    }
    let name = text::excerpt(name);
    Err(format!(
        "a name has at most {MAX_NAME_BYTES} bytes and no control characters, unlike {name}"
    ))
}

pub(crate) fn is_printable(character: char) -> bool {
    !character.is_control() && !matches!(character, '\u{fffe}' | '\u{ffff}')
}

impl Node {
    /// One of which nothing else is known.
    pub fn named(name: impl Into<String>) -> Self {
        Self { name: name.into(), alias: None, position: None }
    }
}

impl Position {
    /// The great-circle distance, by the haversine formula.
    pub(crate) fn km_to(self, other: Self) -> f64 {
        let haversine = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
        let parallels = self.latitude.to_radians().cos() * other.latitude.to_radians().cos();
        let angle = haversine(other.latitude - self.latitude)
            + parallels * haversine(other.longitude - self.longitude);
        2.0 * EARTH_RADIUS_KM * angle.clamp(0.0, 1.0).sqrt().asin()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spanish_fibres_are_a_quarter_longer_than_the_great_circle() {
        let Network { nodes, links, notes, .. } = Network::spain();
        assert_eq!((nodes.len(), links.len(), notes.len()), (14, 22, 0));
        for link in links {
            let direct = nodes[link.a].position.unwrap().km_to(nodes[link.b].position.unwrap());
            assert!((link.km - 1.25 * direct).abs() <= 0.5, "{link:?}");
        }
    }

    #[test]
    fn spain_survives_the_loss_of_any_node() {
        let Network { nodes, links, .. } = Network::spain();
        for lost in 0..nodes.len() {
            let mut reached = vec![false; nodes.len()];
            reached[(lost + 1) % nodes.len()] = true;
            for _ in &nodes {
                for link in links.iter().filter(|link| link.a != lost && link.b != lost) {
                    let either = reached[link.a] || reached[link.b];
                    (reached[link.a], reached[link.b]) = (either, either);
                }
            }
            assert_eq!(reached.iter().filter(|&&node| node).count(), 13, "{:?}", nodes[lost]);
        }
    }
}
