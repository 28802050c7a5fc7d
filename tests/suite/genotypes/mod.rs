//! Every genotype source against one cohort, which `data-fixtures/genotypes/make.py` wrote in each
//! format and which bed-reader decodes for the truth.

mod claims;
mod damage;
mod dosages;
mod join;
mod parquet;
mod pgen;
mod plink;
mod same_path;
mod simulate;

use std::fs;
use std::path::{Path, PathBuf};

use assert_cmd::assert::Assert;
use riata::{Genotypes, Matrix};
use tempfile::TempDir;

const SAMPLES: usize = 601;
const VARIANTS: usize = 88;
/// The bytes of one variant in `cohort.bed`.
const WIDTH: usize = SAMPLES.div_ceil(4);

/// Columns of values, with `None` for a missing one.
type Values = Vec<Vec<Option<f64>>>;

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("data-fixtures/genotypes").join(name)
}

fn present(value: f64) -> Option<f64> {
    (!value.is_nan()).then_some(value)
}

fn decoded_by_bed_reader(bed: &Path) -> Values {
    let counts = bed_reader::Bed::new(bed).unwrap().read::<f64>().unwrap();
    counts
        .columns()
        .into_iter()
        .map(|column| column.iter().copied().map(present).collect())
        .collect()
}

fn truth() -> Values {
    decoded_by_bed_reader(&fixture("cohort.bed"))
}

fn read(genotypes: &Genotypes, indices: &[usize]) -> riata::Result<Values> {
    let values = |column: &riata::Column| column.to_vec(genotypes.rows()).into_iter().map(present);
    let values = genotypes.read(indices)?.iter().map(|column| values(column).collect()).collect();
    genotypes.release(indices);
    Ok(values)
}

fn read_all(genotypes: &Genotypes) -> riata::Result<Values> {
    read(genotypes, &Vec::from_iter(0..genotypes.columns()))
}

/// Checks reads of all the columns, of each alone and of scattered ones, and the size bounds.
#[track_caller]
fn assert_holds(genotypes: &Genotypes, expected: &[Vec<Option<f64>>]) {
    assert_eq!((genotypes.rows(), genotypes.columns()), (expected[0].len(), expected.len()));
    for (j, expected) in expected.iter().enumerate() {
        let bound = genotypes.column_bytes(j);
        assert!(genotypes.read(&[j]).unwrap()[0].bytes() <= bound, "column {j} of {genotypes:?}");
        assert!((j + 1..=genotypes.columns()).contains(&genotypes.page_end(j)));
        assert!(read(genotypes, &[j]).unwrap()[0] == *expected, "column {j} of {genotypes:?}");
    }
    for stride in [1, 2, 3, 7] {
        let indices: Vec<_> = (stride / 2..expected.len()).step_by(stride).collect();
        let wanted = indices.iter().map(|&j| &expected[j]);
        assert!(read(genotypes, &indices).unwrap().iter().eq(wanted), "stride {stride}");
    }
    assert_eq!(read(genotypes, &[]).unwrap().len(), 0);
}

#[track_caller]
fn assert_mentions(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "`{part}` is not in: {text}");
    }
}

#[track_caller]
fn assert_refused<T>(result: riata::Result<T>, parts: &[&str]) {
    assert_mentions(&format!("{:#}", result.err().expect("this must be refused")), parts);
}

fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy_folder(&entry.path(), &to.join(entry.file_name()));
        } else {
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

/// A scratch folder with a copy of every fixture.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self::with(&fixture(""))
    }

    fn with(fixtures: &Path) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        copy_folder(fixtures, folder.0.path());
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    fn lines(&self, name: &str) -> Vec<String> {
        fs::read_to_string(self.path(name)).unwrap().lines().map(str::to_owned).collect()
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    fn edit(&self, name: &str, change: impl FnOnce(&mut Vec<u8>)) {
        let mut bytes = self.bytes(name);
        change(&mut bytes);
        self.write(name, bytes);
    }

    /// Rewrites each line of a text file, given its index.
    fn edit_lines(&self, name: &str, change: impl Fn(usize, &str) -> String) {
        let lines = self.lines(name).into_iter().enumerate();
        self.write(name, lines.map(|(k, line)| change(k, &line) + "\n").collect::<String>());
    }

    fn bed(&self) -> riata::Result<Genotypes> {
        Genotypes::bed(self.path("cohort"))
    }

    /// Cuts the cohort into `chr1.bed`, `chr1.bim` and so on, and returns their prefixes.
    fn split_by_chromosome(&self) -> Vec<String> {
        let (bed, bim) = (self.bytes("cohort.bed"), self.lines("cohort.bim"));
        let prefixes: Vec<_> = (1..=22).map(|chrom| format!("chr{chrom}")).collect();
        for ((prefix, calls), sites) in
            prefixes.iter().zip(bed[3..].chunks(4 * WIDTH)).zip(bim.chunks(4))
        {
            self.write(&format!("{prefix}.bed"), [&bed[..3], calls].concat());
            self.write(&format!("{prefix}.bim"), sites.join("\n"));
        }
        prefixes
    }

    fn riata(&self, arguments: &str) -> Assert {
        let mut command = assert_cmd::cargo::cargo_bin_cmd!("riata");
        command.current_dir(self.0.path()).args(arguments.split_whitespace()).assert()
    }

    /// What the command line makes of these genotype flags, and what it logs.
    #[track_caller]
    fn converted(&self, flags: &str) -> (Genotypes, String) {
        let log =
            log_of(self.riata(&format!("convert {flags} --out out.parquet --force")).success());
        (Genotypes::parquet(self.path("out.parquet")).unwrap(), log)
    }

    #[track_caller]
    fn assert_convert_refuses(&self, flags: &str, parts: &[&str]) {
        let run = self.riata(&format!("convert {flags} --out refused.parquet")).code(1);
        assert_mentions(&log_of(run), parts);
        assert!(!self.path("refused.parquet").exists());
    }
}

fn log_of(run: Assert) -> String {
    String::from_utf8_lossy(&run.get_output().stderr).into_owned()
}
