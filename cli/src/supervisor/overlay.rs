//! Settings of the user's that are laid over those which we write for each reflector.

use std::path::{Path, PathBuf};

use etalon_runtime::settings::{self, Invalid, SettingsError, require};
use serde::Deserialize;
use serde_json::Value;

/// What tells one reflector from another, or what the other members must know too.
const RESERVED: [&str; 9] = [
    "name",
    "priority",
    "router_id",
    "asn",
    "replicas_file",
    "listen.api",
    "listen.pcep",
    "listen.metrics",
    "tls",
];

/// The tables whose keys are the user's own names.
const KEYED_BY_USER: [&str; 2] = ["fingerprints", "head_ends"];

#[derive(Deserialize)]
#[serde(from = "Value")]
pub(super) struct Overlay(Value);

impl Overlay {
    pub(super) fn read(file: &Path) -> Result<Self, SettingsError> {
        settings::load(file)
    }

    pub(super) fn lay_over(&self, settings: &mut Value) {
        merge(settings, &self.0);
    }
}

impl From<Value> for Overlay {
    fn from(mut settings: Value) -> Self {
        respell(&mut settings);
        Self(settings)
    }
}

/// Spells keys as we do, so that they meet ours.
fn respell(settings: &mut Value) {
    let Value::Object(table) = settings else { return };
    for key in Vec::from_iter(table.keys().cloned()) {
        let ours = key.to_lowercase().replace('-', "_");
        if !table.contains_key(&ours)
            && let Some(value) = table.remove(&key)
        {
            table.insert(ours, value);
        }
    }
    let ours = table.iter_mut().filter(|(key, _)| !KEYED_BY_USER.contains(&key.as_str()));
    ours.for_each(|(_, inner)| respell(inner));
}

impl settings::Settings for Overlay {
    fn paths(&mut self) -> Vec<&mut PathBuf> {
        Vec::new()
    }

    fn check(&self) -> Result<(), Invalid> {
        RESERVED.into_iter().try_for_each(|key| {
            let given = key.split('.').try_fold(&self.0, |table, part| table.get(part));
            require(given.is_none(), key, "is set by this command and its flags")
        })
    }
}

/// Tables are merged key by key. Any other value, a list too, replaces what was there.
pub(crate) fn merge(under: &mut Value, over: &Value) {
    match (under, over) {
        (Value::Object(under), Value::Object(over)) => {
            over.iter().for_each(|(key, it)| merge(under.entry(key).or_insert(Value::Null), it));
        }
        (under, over) => *under = over.clone(),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn read(text: &str) -> Result<Overlay, SettingsError> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        Overlay::read(file.path())
    }

    #[test]
    fn tables_are_merged_and_what_is_reserved_is_refused() {
        let mut settings = json!({"ospf": {"keys_file": "k", "advert_lag": "1s"}});
        read("OSPF.advert_lag = '2s'\r[damping]\rhold = '5s'").unwrap().lay_over(&mut settings);
        let merged =
            json!({"ospf": {"keys_file": "k", "advert_lag": "2s"}, "damping": {"hold": "5s"}});
        assert_eq!(settings, merged);

        read("PCEP.Fingerprints.Faro-1 = 'f'").unwrap().lay_over(&mut settings);
        assert_eq!(settings["pcep"], json!({"fingerprints": {"Faro-1": "f"}}));

        let error = read("[Listen]\nPCEP = '127.0.0.1:1'").err().unwrap().to_string();
        assert!(error.contains("line 2, key `listen.pcep`"), "{error}");
    }
}
