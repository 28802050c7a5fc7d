//! Imports point one way, between modules and between files, and the library never prints.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fs;
use std::path::{Path, PathBuf};

/// The modules from the bottom up. Each may use `error`, and those in the rows above its own.
const LAYERS: &[&[&str]] = &[
    &["linalg"],
    &["kernel", "formats", "machine", "penalty"],
    &["column"],
    &["engine", "matrix"],
    &["family", "simulate"],
    &["evaluation"],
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
const NUMERICAL: [&str; 6] = ["column", "engine", "matrix", "solver", "screen", "scan"];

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

/// The names in a path such as `crate::scan::Query`.
type Names = Vec<String>;

/// Takes a path from the start of `text`. One with braces stands for several.
fn take_paths(text: &mut &str) -> Vec<Names> {
    *text = text.trim_start();
    if let Some(list) = text.strip_prefix('{') {
        let mut paths = Vec::new();
        *text = list;
        while !text.trim_start().starts_with('}') {
            paths.extend(take_paths(text));
            let end = text.find([',', '}']).unwrap();
            *text = text[end..].strip_prefix(',').unwrap_or(&text[end..]);
        }
        *text = &text.trim_start()[1..];
        return paths;
    }
    let end = text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len());
    let (name, rest) = text.split_at(end);
    *text = rest.strip_prefix("::").unwrap_or(rest);
    let tails = if rest.starts_with("::") { take_paths(text) } else { vec![Vec::new()] };
    tails.into_iter().map(|tail| [vec![name.to_owned()], tail].concat()).collect()
}

/// The paths in `code` that start at the crate's root or at the parent module.
fn outward_paths(code: &str) -> Vec<Names> {
    let starts = ["crate::", "super::"].into_iter().flat_map(|root| code.match_indices(root));
    let starts = starts.filter(|(at, _)| !code[..*at].ends_with("::"));
    starts.flat_map(|(at, _)| take_paths(&mut &code[at..])).collect()
}

/// The code of each file, by the path of its module from the crate's root.
struct Sources(BTreeMap<Names, String>);

impl Sources {
    fn read() -> Self {
        let module = |file: &Path| {
            let file = file.strip_prefix(source()).unwrap().with_extension("");
            let names = file.iter().map(|name| name.to_str().unwrap().to_owned());
            names.filter(|name| name != "mod" && name != "lib").collect()
        };
        let files = code(&source()).into_iter();
        let rust = files.filter(|(file, _)| file.extension().is_some_and(|end| end == "rs"));
        Self(rust.map(|(file, code)| (module(&file), code)).collect())
    }

    /// The module that defines what `path` names in the module `from`, past any re-export.
    fn home(&self, from: &[String], path: &[String]) -> Names {
        let Some((name, rest)) = path.split_first() else { return from.to_vec() };
        let child = [from, &path[..1]].concat();
        match name.as_str() {
            "crate" => self.home(&[], rest),
            "self" => self.home(from, rest),
            "super" => self.home(&from[..from.len() - 1], rest),
            _ if self.0.contains_key(&child) => self.home(&child, rest),
            _ => {
                let uses = self.0[from].split("use ").skip(1);
                let mut imports = uses.flat_map(|mut text| take_paths(&mut text));
                let import = imports.find(|import| import.len() > 1 && import.last() == Some(name));
                import.map_or(from.to_vec(), |import| self.home(from, &import))
            }
        }
    }

    /// Each module that its own imports lead back to. A `mod.rs` may both call its files and
    /// define what they share, so its imports of them are not followed.
    fn in_circles(&self) -> Vec<String> {
        let imports = |(module, code): (&Names, &String)| {
            let homes = outward_paths(code).into_iter().map(|path| self.home(module, &path));
            (module.clone(), homes.filter(|home| !home.starts_with(module)).collect())
        };
        let imports: BTreeMap<Names, BTreeSet<Names>> = self.0.iter().map(imports).collect();
        let leads_back = |start: &&Names| {
            let (mut reached, mut pending) = (BTreeSet::new(), vec![*start]);
            while let Some(module) = pending.pop() {
                pending.extend(imports[module].iter().filter(|next| reached.insert(*next)));
            }
            reached.contains(*start)
        };
        imports.keys().filter(leads_back).map(|module| module.join("::")).collect()
    }

    /// Each module that takes an item from the crate's root, with the item.
    fn through_the_root(&self) -> Vec<String> {
        let mut found = Vec::new();
        for (module, code) in self.0.iter().filter(|(module, _)| !module.is_empty()) {
            for path in outward_paths(code) {
                let from_root = path[0] == "crate" || module.len() == 1;
                if from_root && !self.0.contains_key(&path[1..2]) {
                    found.push(format!("{} uses {}", module.join("::"), path[1]));
                }
            }
        }
        found
    }
}

#[test]
fn a_circle_and_an_import_from_the_root_are_seen_in_every_form() {
    let files = [
        ("", "pub use m::A;"),
        ("m", "pub use a::A; pub(crate) use self::c::{C, D}; struct Shared;"),
        ("m a", "use super::{Shared, b::{self, B as Other},\n};"),
        ("m b", "fn f() { crate::m::D::new::<u8>() }"),
        ("m c", "use crate::A;"),
        ("m d", "use super::{A, Shared};"),
    ];
    let module =
        |(path, code): (&str, &str)| (words(path).map(String::from).collect(), code.into());
    let sources = Sources(files.map(module).into());
    assert_eq!(sources.in_circles(), ["m::a", "m::b", "m::c"]);
    assert_eq!(sources.through_the_root(), ["m::c uses A"]);
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let modules = Sources::read().in_circles();
    assert!(modules.is_empty(), "{modules:#?}");
}

#[test]
fn modules_import_from_each_other_and_not_through_the_root() {
    let imports = Sources::read().through_the_root();
    assert!(imports.is_empty(), "{imports:#?}");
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
