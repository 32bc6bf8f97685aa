//! The folder of a cluster on one machine.

use std::fs::{self, File, TryLockError};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::{env, io};

use anyhow::{Context, bail, ensure};
use etalon_runtime::{files, settings};
use serde_json::Value;

use super::processes::Member;

/// Exists only while the cluster serves.
pub(crate) const CLIENT_SETTINGS: &str = "client.toml";
/// Has a folder for each further cluster.
pub(crate) const DOMAINS: &str = "domains";
const CERTIFICATES: &str = "pki";
pub(super) const REPLICAS: &str = "replicas";
/// Locked while a cluster runs. It stays afterwards, to mark the folder as one of ours.
const LOCK: &str = "etalon.lock";
/// How the names of all that a cluster writes begin.
const OUR_NAMES: [&str; 8] = [
    CLIENT_SETTINGS,
    CERTIFICATES,
    REPLICAS,
    "inventory.",
    "emulator.",
    "manager-",
    "reflector-",
    DOMAINS,
];

/// The folder of the cluster that is started without `--dir`.
pub(crate) fn default_path() -> anyhow::Result<PathBuf> {
    let state = env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|it| it.is_absolute());
    let state = state.or_else(|| Some(env::home_dir()?.join(".local/state")));
    Ok(state.context("there is no home folder: set HOME or XDG_STATE_HOME")?.join("etalon"))
}

/// A folder that no other cluster can use for as long as this exists.
pub(crate) struct Folder {
    path: PathBuf,
    /// Those of the clusters that are started together are in one place.
    pub(crate) certificates: PathBuf,
    _lock: File,
}

impl Folder {
    /// Makes the folder if need be.
    pub(crate) fn claim(path: Option<&Path>) -> anyhow::Result<Self> {
        let path = path.map_or_else(default_path, |path| Ok(std::path::absolute(path)?))?;
        let lock = lock(&path).with_context(|| format!("cannot use {}", path.display()))?;
        let folder = Self { certificates: path.join(CERTIFICATES), path, _lock: lock };
        folder.remove(CLIENT_SETTINGS)?;
        Ok(folder)
    }

    /// That of a domain's cluster, which is started together with this one.
    pub(crate) fn of_domain(&self, name: &str) -> anyhow::Result<Self> {
        Ok(Self {
            certificates: self.certificates.clone(),
            ..Self::claim(Some(&self.path.join(DOMAINS).join(name)))?
        })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn write(&self, name: &str, contents: &[u8]) -> anyhow::Result<()> {
        files::replace(&self.path.join(name), contents)
    }

    /// Writes the settings of a daemon of `kind`, and clears its log.
    pub(crate) fn member(
        &self,
        kind: &'static str,
        name: &str,
        settings: &Value,
    ) -> anyhow::Result<Member> {
        let (file, log) = (self.path.join(format!("{name}.toml")), format!("{name}.log"));
        settings::save(&file, settings)?;
        self.remove(&log)?;
        Ok(Member { kind, name: name.to_owned(), settings: file, log: self.path.join(log) })
    }

    /// Removes a file, if it is there.
    pub(super) fn remove(&self, name: &str) -> anyhow::Result<()> {
        let file = self.path.join(name);
        match fs::remove_file(&file) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            removed => removed.with_context(|| format!("cannot remove {}", file.display())),
        }
    }
}

fn lock(folder: &Path) -> anyhow::Result<File> {
    ensure!(folder.to_str().is_some(), "its name is not UTF-8, so settings cannot hold it");
    fs::create_dir_all(folder)?;
    if let Some(name) = first_of_our_names(folder)?
        && !folder.join(LOCK).exists()
    {
        bail!("it holds {name}, which a cluster could overwrite; choose another --dir");
    }
    let lock = File::options().append(true).create(true).open(folder.join(LOCK))?;
    match lock.try_lock() {
        Ok(()) => Ok(lock),
        Err(TryLockError::WouldBlock) => {
            bail!("a cluster is already running there; stop it, or choose another --dir")
        }
        Err(TryLockError::Error(error)) => Err(error.into()),
    }
}

fn first_of_our_names(folder: &Path) -> io::Result<Option<String>> {
    for entry in fs::read_dir(folder)? {
        let name = entry?.file_name().to_string_lossy().into_owned();
        if OUR_NAMES.iter().any(|ours| name.starts_with(ours)) {
            return Ok(Some(name));
        }
    }
    Ok(None)
}
