//! What a virtual machine finds on its config drive: which member to be, and that member's files.

use std::collections::BTreeMap;
use std::fs::DirBuilder;
use std::io::{Read, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, ensure};
use flate2::Compression;
use flate2::read::GzDecoder;
use flate2::write::GzEncoder;
use serde::{Deserialize, Serialize};

use crate::{files, text};

/// The file that the member is started with.
pub const SETTINGS: &str = "settings.toml";

const FORMAT: u32 = 1;
/// Nova takes 65,535 bytes of base64.
const MAX_PACKED: usize = 65_535 / 4 * 3;
const MAX_UNPACKED: u64 = 64 << 20;
const GZIP: [u8; 2] = [0x1f, 0x8b];

/// TOML, which may be gzipped. `docs/images.md` has an example.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct UserData {
    format: u32,
    /// As `etalon daemon` takes it.
    pub role: String,
    files: BTreeMap<String, String>,
}

/// All that every format has in common.
#[derive(Deserialize)]
struct Versioned {
    format: u32,
}

impl UserData {
    /// `files` are by name, and include the [`SETTINGS`].
    pub fn new(role: &str, files: BTreeMap<String, String>) -> Self {
        Self { format: FORMAT, role: role.into(), files }
    }

    /// It stays readable unless that would be too long.
    pub fn pack(&self) -> anyhow::Result<Vec<u8>> {
        let mut bytes = toml::to_string(self)?.into_bytes();
        if bytes.len() > MAX_PACKED {
            let mut encoder = GzEncoder::new(Vec::new(), Compression::best());
            encoder.write_all(&bytes)?;
            bytes = encoder.finish()?;
        }
        let size = bytes.len();
        ensure!(size <= MAX_PACKED, "its files take {size} bytes gzipped, and {MAX_PACKED} fit");
        Ok(bytes)
    }

    /// Reads what [`pack`](Self::pack) or a person wrote.
    pub fn unpack(bytes: &[u8]) -> anyhow::Result<Self> {
        let mut plain = Vec::new();
        if bytes.starts_with(&GZIP) {
            let mut decoder = GzDecoder::new(bytes).take(MAX_UNPACKED);
            decoder.read_to_end(&mut plain).context("it is damaged")?;
            ensure!(decoder.limit() > 0, "it is over {} MiB", MAX_UNPACKED >> 20);
        }
        let text = text::decode(if plain.is_empty() { bytes } else { &plain })
            .map_err(|_| anyhow!(text::NotText::ADVICE))?;
        // The whole error would quote the line, which may be a key.
        let unquoted = |error: toml::de::Error| anyhow!("{}", error.message());
        let Versioned { format } = toml::from_str(&text).map_err(unquoted)?;
        ensure!(format == FORMAT, "it has format {format}, which needs a later image");
        let data: Self = toml::from_str(&text).map_err(unquoted)?;
        ensure!(data.files.contains_key(SETTINGS), "its files lack {SETTINGS}");
        for name in data.files.keys() {
            let is_plain = Path::new(name).file_name().is_some_and(|it| it == &**name);
            ensure!(is_plain, "{name:?} is not the name of a file");
        }
        Ok(data)
    }

    /// Writes the files, for this user's eyes only, and returns the path of the settings.
    pub fn install(&self, folder: &Path) -> anyhow::Result<PathBuf> {
        let made = DirBuilder::new().recursive(true).mode(0o700).create(folder);
        made.with_context(|| format!("cannot make {}", folder.display()))?;
        for (name, contents) in &self.files {
            files::replace(&folder.join(name), contents.as_bytes())?;
        }
        Ok(folder.join(SETTINGS))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with(name: &str, contents: String) -> UserData {
        UserData::new(
            "replica",
            [(SETTINGS.into(), "a = 1".into()), (name.into(), contents)].into(),
        )
    }

    #[test]
    fn it_is_gzipped_only_when_it_has_to_be_and_refused_when_that_is_not_enough() {
        for (length, is_gzipped) in [(10, false), (100_000, true)] {
            let data = with("inventory.json", "é\"\n".repeat(length));
            let packed = data.pack().unwrap();
            assert_eq!(packed.starts_with(&GZIP), is_gzipped);
            assert_eq!(UserData::unpack(&packed).unwrap(), data);
        }
        let noise = (0..10_000).map(|_| crate::client::request_id()).collect();
        assert!(with("noise", noise).pack().unwrap_err().to_string().contains("fit"));
    }

    #[test]
    fn a_file_cannot_land_outside_the_folder() {
        for name in ["../key", "/etc/passwd", "a/b", "..", "", "a/"] {
            let packed = with(name, String::new()).pack().unwrap();
            assert!(UserData::unpack(&packed).unwrap_err().to_string().contains("not the name"));
        }
    }

    #[test]
    fn format_1_opens_as_windows_saves_it_and_a_later_one_is_refused() {
        let text = "\u{feff}format = 1\r\nrole = 'reflector'\r\nfiles.'settings.toml' = ''\r\n";
        assert_eq!(UserData::unpack(text.as_bytes()).unwrap().role, "reflector");
        let later = UserData::unpack(text.replace('1', "2").as_bytes());
        assert!(later.unwrap_err().to_string().contains("later image"));
    }
}
