//! A list of what an interface has promised, one fact on a line. It only ever grows.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::{env, fs};

pub(crate) fn file(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/promises").join(name)
}

/// Fails if a line of the ledger is not among `facts`, or the other way round.
#[track_caller]
pub(crate) fn keep(name: &str, facts: impl IntoIterator<Item = String>) {
    let promised = fs::read_to_string(file(name)).unwrap();
    let (promised, facts) =
        (promised.lines().map(String::from).collect(), BTreeSet::from_iter(facts));
    let without = |all: &BTreeSet<String>, others| {
        String::from_iter(all.difference(others).map(|it| format!("{it}\n")))
    };

    let broken = without(&promised, &facts);
    assert!(broken.is_empty(), "this breaks programs that rely on:\n{broken}");
    if env::var_os("ETALON_PROMISE").is_some() {
        return fs::write(file(name), without(&facts, &BTreeSet::new())).unwrap();
    }
    let new = without(&facts, &promised);
    assert!(new.is_empty(), "to promise these for good, run with ETALON_PROMISE=1:\n{new}");
}
