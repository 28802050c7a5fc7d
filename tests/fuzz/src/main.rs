//! Fuzzes the parser that `RIATA_FUZZ` names. See the README.

#![no_main]

mod checkpoint;
mod genotypes;
mod model;
mod table;

use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::{env, fs};

type Target = Box<dyn Fn(&[u8]) + Send + Sync>;

static TARGET: OnceLock<Target> = OnceLock::new();

/// Stands between the files of an input that has several.
const BOUNDARY: &[u8] = b"\n--8<--\n";

libfuzzer_sys::fuzz_target!(init: start(), |input: &[u8]| TARGET.wait()(input));

fn start() {
    riata::fuzzing::allow_contained_panics();
    // With one thread, an input's coverage is the same on every run.
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
    TARGET.get_or_init(|| match env::var("RIATA_FUZZ").unwrap_or_default().as_str() {
        "bed" => Box::new(genotypes::bed),
        "pgen" => Box::new(genotypes::pgen),
        "bgen" => Box::new(genotypes::bgen),
        "vcf" => Box::new(genotypes::vcf),
        "parquet" => Box::new(genotypes::parquet),
        "table" => table::target(),
        "model" => model::target(),
        "checkpoint" => checkpoint::target(),
        _ => panic!("set RIATA_FUZZ to bed, pgen, bgen, vcf, parquet, table, model or checkpoint"),
    });
}

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../data-fixtures").join(name)
}

/// A place in the folder that `run` makes for this process.
fn scratch(name: &str) -> PathBuf {
    Path::new(&env::var_os("RIATA_FUZZ_SCRATCH").expect("start this with ./run")).join(name)
}

fn write(name: &str, content: impl AsRef<[u8]>) -> PathBuf {
    let path = scratch(name);
    fs::write(&path, content).unwrap();
    path
}

/// The files of an input. Those that it lacks are empty.
fn parts<const N: usize>(mut input: &[u8]) -> [&[u8]; N] {
    [(); N].map(|()| {
        let end = memchr::memmem::find(input, BOUNDARY).unwrap_or(input.len());
        let (part, rest) = input.split_at(end);
        input = rest.strip_prefix(BOUNDARY).unwrap_or_default();
        part
    })
}

/// A Parquet file from its pages and its footer, whose length is thus always right.
fn parquet_file(pages: &[u8], footer: &[u8]) -> Vec<u8> {
    [b"PAR1", pages, footer, &(footer.len() as u32).to_le_bytes(), b"PAR1"].concat()
}

/// A `.fam` whose samples are named as in `data-fixtures/reference`.
fn fam(samples: usize) -> String {
    (1..=samples).map(|i| format!("F{i} I{i} 0 0 0 {i}\n")).collect()
}

/// A `.bim` whose variants are named likewise.
fn bim(variants: usize) -> String {
    (1..=variants).map(|j| format!("1 v{j} 0 {j} A G\n")).collect()
}
