//! Imports point one way, and the library never prints.

use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::path::{Path, PathBuf};

/// The modules from the bottom up. Each may use `error`, and those in the rows above its own.
const LAYERS: &[&[&str]] = &[
    &["linalg"],
    &["kernel", "formats", "machine", "family", "penalty"],
    &["matrix", "simulate", "evaluation"],
    &["sources", "solver", "scan"],
    &["screen"],
    &["path"],
    &["cohort"],
    &["model"],
    &["report", "arrays"],
    &["precision"],
    &["study"],
    &["cli"],
    &["python"],
];

/// These do the arithmetic, and know nothing of files.
const NUMERICAL: [&str; 4] = ["matrix", "solver", "screen", "scan"];

fn source() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

/// Each file under `path`, with its code: no comments and no tests.
fn code(path: &Path) -> Vec<(PathBuf, String)> {
    if path.file_stem().is_some_and(|name| name == "tests") {
        return Vec::new();
    }
    if let Ok(entries) = fs::read_dir(path) {
        return entries.flat_map(|entry| code(&entry.unwrap().path())).collect();
    }
    if path.extension().is_none_or(|extension| extension != "rs") {
        return Vec::new();
    }
    let text = fs::read_to_string(path).unwrap();
    let lines = text.lines().take_while(|&line| line != "mod tests {");
    let lines = lines.map(|line| line.split("//").next().unwrap());
    vec![(path.to_owned(), lines.collect::<Vec<_>>().join("\n"))]
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

/// The modules that `code` uses, by their name or by an item that the crate's root exports.
fn modules_used(code: &str) -> BTreeSet<String> {
    let root = fs::read_to_string(source().join("lib.rs")).unwrap();
    let mut homes = HashMap::new();
    for export in root.split("\npub use ").skip(1) {
        // Other crates are exported whole.
        let Some((module, items)) = export.split_once("::") else { continue };
        let items = items.split(';').next().unwrap().rsplit("::").next().unwrap();
        homes.extend(words(items).map(|item| (item, module)));
    }
    let named = code.split("crate::").skip(1).flat_map(|rest| match rest.strip_prefix('{') {
        Some(list) => list.split('}').next().unwrap().split(',').collect(),
        None => vec![rest],
    });
    let names = named.filter_map(|item| words(item).next());
    names.map(|name| homes.get(name).unwrap_or(&name).to_string()).collect()
}

fn modules() -> impl Iterator<Item = String> {
    let entries = fs::read_dir(source()).unwrap().map(Result::unwrap);
    entries.filter(|entry| entry.path().is_dir()).map(|e| e.file_name().into_string().unwrap())
}

#[test]
fn a_use_is_seen_in_every_form() {
    let used = modules_used("use crate::{Error, Genotypes,\n scan,\n}; crate::cli::main();");
    assert_eq!(Vec::from_iter(used), ["cli", "error", "scan", "sources"]);
}

#[test]
fn imports_point_one_way() {
    let layer = |module: &str| {
        let layer = LAYERS.iter().position(|layer| layer.contains(&module));
        layer.unwrap_or_else(|| panic!("{module} has no layer"))
    };
    for module in modules() {
        for (file, code) in code(&source().join(&module)) {
            for used in modules_used(&code).iter().filter(|&u| *u != module && u != "error") {
                let knows_files =
                    NUMERICAL.contains(&&*module) && ["formats", "sources"].contains(&&**used);
                assert!(layer(used) < layer(&module) && !knows_files, "{file:?} uses {used}");
            }
        }
    }
}

#[test]
fn only_the_command_prints() {
    for module in modules().filter(|module| module != "cli") {
        for (file, code) in code(&source().join(module)) {
            for call in ["print!", "println!", "dbg!", "stdout()", "stderr()"] {
                assert!(!code.contains(call), "{file:?} has {call}");
            }
        }
    }
}
