//! TOML settings files, with errors that name the key and the line.

mod mend;

use std::fmt;
use std::path::{Path, PathBuf};

use etalon_text::{Document, NotText};
use serde::Serialize;
use serde::de::DeserializeOwned;
use toml::de::{DeTable, Deserializer};

/// Each costs another pass over the file.
const MAX_SLIPS: usize = 500;

/// The contents of one settings file.
pub trait Settings: DeserializeOwned {
    /// The paths in the file. A relative one is taken from the file's own folder.
    fn paths(&mut self) -> Vec<&mut PathBuf>;

    /// Checks what the types cannot.
    fn check(&self) -> Result<(), Invalid> {
        Ok(())
    }
}

/// A value that has the right type but cannot be used.
#[derive(Debug)]
pub struct Invalid {
    key: String,
    reason: String,
}

impl fmt::Display for Invalid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}`: {}", self.key, self.reason)
    }
}

/// Fails with `reason`, blaming the dotted `key`, unless `condition` holds.
pub fn require(condition: bool, key: &str, reason: &str) -> Result<(), Invalid> {
    if condition { Ok(()) } else { Err(Invalid { key: key.to_owned(), reason: reason.to_owned() }) }
}

/// The rule for the `name` of any member.
pub fn require_name(name: &str) -> Result<(), Invalid> {
    let is_sound = (1..=255).contains(&name.len()) && !name.contains(char::is_control);
    require(is_sound, "name", "must be 1 to 255 bytes, with no control characters")
}

/// Why a settings file cannot be used.
#[derive(Debug, thiserror::Error)]
pub struct SettingsError {
    file: PathBuf,
    line: Option<usize>,
    key: Option<String>,
    reason: String,
}

impl fmt::Display for SettingsError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.file.display())?;
        if let Some(line) = self.line {
            write!(f, ", line {line}")?;
        }
        if let Some(key) = &self.key {
            write!(f, ", key `{key}`")?;
        }
        write!(f, ": {}", self.reason)
    }
}

/// Reads and checks a settings file.
pub fn load<T: Settings>(file: &Path) -> Result<T, SettingsError> {
    let fail = |line, key, reason| SettingsError { file: file.to_owned(), line, key, reason };
    let bytes = crate::files::read(file).map_err(|error| fail(None, None, error.to_string()))?;
    let Document { text, assumed_western } = Document::decode(&bytes)
        .map_err(|NotText(line)| fail(Some(line), None, NotText::ADVICE.into()))?;
    if let Some(line) = assumed_western {
        tracing::warn!("{}: line {line} is not UTF-8, so Windows-1252 is assumed", file.display());
    }
    let text = with_lines_mended(text).map_err(|(line, reason)| fail(Some(line), None, reason))?;
    let line_at = |offset| line_at(&text, offset);
    let toml_error = |key: Option<String>, error: toml::de::Error| {
        let line = error.span().filter(|span| span.end > 0).map(|span| line_at(span.start));
        let written = || Some(text.lines().nth(line? - 1)?.split_once('=')?.0.trim().to_owned());
        let reason =
            error.message().replace("expected a duration", "expected a time such as \"5s\"");
        fail(line, key.or_else(written), reason)
    };

    let mut document = DeTable::parse(&text).map_err(|error| toml_error(None, error))?;
    let mut slips = 0..MAX_SLIPS;
    let mut settings: T = loop {
        let error = match serde_path_to_error::deserialize(Deserializer::from(document.clone())) {
            Ok(settings) => break settings,
            Err(error) => error,
        };
        if slips.next().is_none() || !mend::table(document.get_mut(), error.inner(), &text) {
            let key = error.path().iter().next().map(|_| error.path().to_string());
            return Err(toml_error(key, error.into_inner()));
        }
    };
    settings.check().map_err(|Invalid { key, reason }| {
        fail(offset_of(&text, &key).map(line_at), Some(key), reason)
    })?;

    let folder = std::path::absolute(file).map_err(|error| fail(None, None, error.to_string()))?;
    for path in settings.paths() {
        *path = folder.with_file_name(&path);
    }
    Ok(settings)
}

/// Writes a settings file whole, or not at all.
pub fn save(file: &Path, settings: &impl Serialize) -> anyhow::Result<()> {
    crate::files::replace(file, toml::to_string(settings)?.as_bytes())
}

fn with_lines_mended(mut text: String) -> Result<String, (usize, String)> {
    for _ in 0..MAX_SLIPS {
        let Some(span) = DeTable::parse(&text).err().and_then(|error| error.span()) else { break };
        let offset = text.floor_char_boundary(span.start);
        let start = text[..offset].rfind('\n').map_or(0, |newline| newline + 1);
        let line = text[start..].lines().next().unwrap_or_default();
        let mended = mend::line(line).map_err(|reason| (line_at(&text, start), reason))?;
        if mended == line {
            break;
        }
        text.replace_range(start..start + line.len(), &mended);
    }
    Ok(text)
}

fn line_at(text: &str, offset: usize) -> usize {
    text.bytes().take(offset).filter(|&byte| byte == b'\n').count() + 1
}

fn offset_of(text: &str, dotted_key: &str) -> Option<usize> {
    let document = DeTable::parse(text).ok()?;
    let (mut table, mut offset) = (Some(document.get_ref()), None);
    for part in dotted_key.split('.') {
        let in_any_case =
            || table?.iter().find(|(key, _)| key.get_ref().eq_ignore_ascii_case(part));
        let (key, value) = table?.get_key_value(part).or_else(in_any_case)?;
        (table, offset) = (value.get_ref().as_table(), Some(key.span().start));
    }
    offset
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Example {
        store: PathBuf,
        limits: Limits,
    }

    #[derive(Debug, PartialEq, serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Limits {
        peers: u8,
        load: Option<f64>,
        strict: Option<bool>,
        #[serde(default, with = "humantime_serde")]
        hold_time: Option<std::time::Duration>,
        #[serde(default)]
        sides: std::collections::BTreeMap<String, Side>,
    }

    #[derive(Debug, PartialEq, serde::Deserialize)]
    #[serde(rename_all = "lowercase")]
    enum Side {
        East,
    }

    impl Settings for Example {
        fn paths(&mut self) -> Vec<&mut PathBuf> {
            vec![&mut self.store]
        }

        fn check(&self) -> Result<(), Invalid> {
            require(self.limits.peers > 0, "limits.peers", "must be at least 1")
        }
    }

    fn load_bytes(bytes: &[u8]) -> Result<Example, SettingsError> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        load(file.path())
    }

    #[test]
    fn errors_name_the_key_and_the_line() {
        for (last_line, place) in [
            ("peers = 'many'", "line 4, key `limits.peers`: invalid type"),
            ("peers = 0", "line 4, key `limits.peers`: must be at least 1"),
            ("pears = 1", "line 4, key `limits.pears`: unknown field"),
            ("peers = many", "line 4, key `peers`: "),
            ("PEERS = 0", "line 4, key `limits.peers`: must be at least 1"),
            ("peers = 1\nPeers = 2", "line 5, key `limits.Peers`: unknown field"),
            ("load = 1,500", "line 4: 1,500 is ambiguous"),
            ("", "line 3, key `limits`: missing field `peers`"),
        ] {
            let text = format!("store = 'a'\n\n[limits]\n{last_line}\n");
            let error = load_bytes(text.as_bytes()).unwrap_err().to_string();
            assert!(error.contains(place), "{error}");
        }
    }

    #[test]
    fn files_are_read_as_windows_saves_them() {
        let text = "\u{feff}store = 'data/é'\r\n[limits]\r\npeers = 3\r\n";
        let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let western = b"store = 'data/\xe9'\r[limits]\rpeers = 3";
        for bytes in [text.as_bytes(), &utf16, &utf16[2..], western] {
            assert_eq!(load_bytes(bytes).unwrap().store, std::env::temp_dir().join("data/é"));
        }
        let error = load_bytes(b"\nstore = '\xcc\xee\xf1'\n").unwrap_err().to_string();
        assert!(error.contains("line 2: not UTF-8"), "{error}");
    }

    #[test]
    fn slips_with_one_meaning_give_the_same_settings() {
        let clean = "store = 'a'\n[limits]\npeers = 3\nload = 1.5\nstrict = true\n\
                     hold_time = '2.5s'\nsides = {Oslo = 'east'}";
        let typed = "Store\u{a0}= “a”\n[LIMITS]\nPeers = '3'\nload = 1,5 # E\nstrict = True\n\
                     Hold-Time = '2,5s'\nSides = {Oslo = 'EAST'}";
        let [clean, typed] = [clean, typed].map(|text| load_bytes(text.as_bytes()).unwrap());
        assert_eq!((typed.store, typed.limits), (clean.store, clean.limits));
    }
}
