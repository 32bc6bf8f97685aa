//! The crates against the table in `docs/architecture.md`.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use toml::Table;

use crate::ledger;

fn read(path: &str) -> String {
    fs::read_to_string(ledger::file("../..").join(path)).unwrap()
}

/// The last column of each row, by its first.
fn table() -> BTreeMap<String, Vec<String>> {
    let page = read("docs/architecture.md");
    let rows = page.lines().skip_while(|it| !it.starts_with("| Folder |")).skip(2);
    let row = |line: &str| {
        let cells = Vec::from_iter(line.split('|').map(|it| it.trim().replace('`', "")));
        (cells[1].clone(), cells[3].split_terminator(", ").map(String::from).collect())
    };
    rows.take_while(|it| !it.is_empty()).map(row).collect()
}

/// What a folder's row names, and what the rows of those name.
fn allowed(table: &BTreeMap<String, Vec<String>>, folder: &str) -> BTreeSet<String> {
    let named = table[folder].iter().flat_map(|name| {
        let is_meant = move |it: &&String| match &**name {
            "all" => *it != folder && !table[*it].contains(name),
            "proto" => it.starts_with("proto/"),
            _ => *it == name,
        };
        table.keys().filter(is_meant)
    });
    named.flat_map(|it| allowed(table, it).into_iter().chain([it.clone()])).collect()
}

#[test]
fn each_crate_uses_only_what_its_row_allows() {
    let (table, workspace) = (table(), read("Cargo.toml").parse::<Table>().unwrap());
    let shared = workspace["workspace"]["dependencies"].as_table().unwrap();
    let folder_of = |name: &str| shared.get(name)?.get("path")?.as_str();
    let folders = Vec::from_iter(shared.keys().filter_map(|it| folder_of(it)).chain(["cli"]));
    assert!(folders.contains(&"model"));

    for folder in folders {
        assert!(table.contains_key(folder), "{folder} has no row");
        let manifest: Table = read(&format!("{folder}/Cargo.toml")).parse().unwrap();
        let allowed = allowed(&table, folder);
        for (name, source) in manifest["dependencies"].as_table().unwrap() {
            assert!(source.get("workspace").is_some(), "{folder} has its own {name}");
            if let Some(used) = folder_of(name) {
                assert!(allowed.contains(used), "{folder} may not use {used}");
            }
        }
    }
}
