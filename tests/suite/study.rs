//! A simulated cohort in a scratch folder, the binary run on it, and what it wrote.

use std::collections::HashMap;
use std::fmt::Write as _;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use bed_reader::Bed;
use serde_json::Value;
use tempfile::TempDir;

use crate::reference::{Row, largest_difference, read_parquet, read_tsv};

/// The files `c.bed`, `c.bim`, `c.fam`, `c.pheno` and `c.covar`.
pub struct Study(TempDir);

/// The flags that name a study's files.
pub const FILES: &str = "--bfile c --pheno c.pheno --covar c.covar --covar-name age,sex,PC1";

impl Study {
    /// Besides the simulated traits, the table has the columns `weight`, `offset` and `fold`.
    pub fn new(samples: usize, variants: usize) -> Self {
        Self::simulated(&format!("--samples {samples} --variants {variants}"))
    }

    /// As [`Self::new`], with these flags for `riata simulate`.
    pub fn simulated(flags: &str) -> Self {
        let study = Self(TempDir::new().unwrap());
        study.succeed(&format!("simulate {flags} --out c"));
        let mut table = String::new();
        for (i, line) in study.read("c.pheno").lines().enumerate() {
            match i {
                0 => writeln!(table, "{line}\tweight\toffset\tfold"),
                _ => writeln!(table, "{line}\t{}\t{}\t{}", 1 + i % 3, (i % 7) as f64 / 20.0, i % 3),
            }
            .unwrap();
        }
        study.write("c.pheno", table);
        study
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    /// Rewrites the cells of one column of the phenotype table, given each one's row and its cells.
    pub fn edit(&self, column: &str, cell: impl Fn(usize, &Row) -> String) {
        let (text, rows) = (self.read("c.pheno"), self.table("c.pheno"));
        let header = text.lines().next().unwrap();
        let line = |(i, row): (usize, &Row)| {
            let cells = header
                .split('\t')
                .map(|name| if name == column { cell(i, row) } else { row.text(name).into() });
            cells.collect::<Vec<_>>().join("\t") + "\n"
        };
        self.write(
            "c.pheno",
            format!("{header}\n{}", rows.iter().enumerate().map(line).collect::<String>()),
        );
    }

    pub fn table(&self, name: &str) -> Vec<Row> {
        read_tsv(&self.path(name))
    }

    /// The allele counts of each variant, by an independent decoder. NaN is missing.
    pub fn genotypes(&self) -> Vec<Vec<f64>> {
        decode(&self.path("c.bed"))
    }

    /// `program words`, to be run in the study's folder.
    pub fn command(&self, program: &str, words: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).args(words.split_whitespace());
        command
    }

    pub fn riata(&self, words: &str) -> Command {
        self.command(env!("CARGO_BIN_EXE_riata"), words)
    }

    /// Runs riata, and returns all that it printed.
    #[track_caller]
    pub fn succeed(&self, words: &str) -> String {
        printed(&self.riata(words).output().unwrap(), 0, words)
    }

    /// Runs riata, which must exit with `code` and say each of `phrases`.
    #[track_caller]
    pub fn refuse(&self, words: &str, code: i32, phrases: &[&str]) {
        let text = printed(&self.riata(words).output().unwrap(), code, words);
        phrases
            .iter()
            .for_each(|phrase| assert!(text.contains(phrase), "{phrase:?} is not in:\n{text}"));
    }

    /// The least `--memory`, in MiB, in which a dry run of `riata fit words` finds a plan.
    pub fn least_memory(&self, words: &str) -> usize {
        let starts = |mebibytes: &usize| {
            let mut dry_run = self.riata(&format!("fit {words} --dry-run --memory {mebibytes}"));
            dry_run.output().unwrap().status.success()
        };
        let least = (0..128).collect::<Vec<_>>().partition_point(|mebibytes| !starts(mebibytes));
        assert!(least < 128, "no budget lets this start: {words}");
        least
    }

    /// `flags` with a budget of `extra` MiB more than the least that they can start in.
    pub fn cramped(&self, flags: &str, extra: usize) -> String {
        format!("{flags} --memory {}", self.least_memory(&format!("{FILES} {flags}")) + extra)
    }

    /// Fits into the folder `out`, replacing what is there.
    #[track_caller]
    pub fn fit(&self, flags: &str) -> Fitted {
        self.succeed(&format!("fit {FILES} {flags} --out out --force"));
        self.fitted("out")
    }

    /// The result in one of the study's folders.
    pub fn fitted(&self, folder: &str) -> Fitted {
        Fitted { originals: self.originals(), ..Fitted::read(&self.path(folder)) }
    }

    /// For each variant with the very calls of an earlier one, the ID of the first.
    fn originals(&self) -> HashMap<String, String> {
        let (bed, bim) = (fs::read(self.path("c.bed")).unwrap(), self.read("c.bim"));
        let records = bed[3..].chunks((bed.len() - 3) / bim.lines().count());
        let ids = bim.lines().map(|line| line.split_whitespace().nth(1).unwrap());
        let (mut firsts, mut originals) = (HashMap::new(), HashMap::new());
        for (id, record) in ids.zip(records) {
            let first = *firsts.entry(record).or_insert(id);
            if first != id {
                originals.insert(id.into(), first.into());
            }
        }
        originals
    }
}

/// The allele counts of each variant of a BED file. NaN is missing.
pub fn decode(bed: &Path) -> Vec<Vec<f64>> {
    let counts = Bed::new(bed).unwrap().read::<f64>().unwrap();
    counts.columns().into_iter().map(|column| column.to_vec()).collect()
}

/// Allele counts as a record of a BED file. NaN is missing.
pub fn pack(counts: &[f64]) -> Vec<u8> {
    let code = |count: f64| if count.is_nan() { 1 } else { [3u8, 2, 0][count as usize] };
    let byte = |four: &[f64]| four.iter().rev().fold(0, |byte, &count| byte << 2 | code(count));
    counts.chunks(4).map(byte).collect()
}

/// What a process printed. It must have exited with `code`.
#[track_caller]
pub fn printed(output: &Output, code: i32, context: &str) -> String {
    let text =
        String::from_utf8_lossy(&[output.stderr.as_slice(), &output.stdout].concat()).into_owned();
    assert_eq!(output.status.code(), Some(code), "{context}\n{text}");
    text
}

/// The contents of an output folder.
#[derive(Clone)]
pub struct Fitted {
    pub steps: Vec<Row>,
    pub coefficients: Vec<Row>,
    pub model: Value,
    pub run: Value,
    originals: HashMap<String, String>,
}

impl Fitted {
    pub fn read(dir: &Path) -> Self {
        let json = |name| serde_json::from_slice(&fs::read(dir.join(name)).unwrap()).unwrap();
        Self {
            steps: read_tsv(&dir.join("path.tsv")),
            coefficients: read_parquet(&dir.join("coefficients.parquet")),
            model: json("model.json"),
            run: json("run.json"),
            originals: HashMap::new(),
        }
    }

    /// An entry of `model.json` for the first trait.
    pub fn about(&self, key: &str) -> &Value {
        &self.model["traits"][0][key]
    }

    /// The rows of one trait.
    pub fn only(mut self, name: &str) -> Self {
        self.steps.retain(|row| row.text("trait") == name);
        self.coefficients.retain(|row| row.text("trait") == name);
        self
    }

    /// A count in `run.json`.
    pub fn count(&self, key: &str) -> u64 {
        self.run[key].as_u64().unwrap()
    }

    /// The coefficients by trait, step, response and term. Identical variants may share an effect
    /// in any way, so theirs are summed.
    pub fn betas(&self) -> HashMap<String, f64> {
        let mut betas = HashMap::new();
        for row in &self.coefficients {
            let place = ["trait", "step", "response"].map(|name| row.text(name)).join(" ");
            let term = self.originals.get(row.text("term")).map_or(row.text("term"), |id| id);
            *betas.entry(format!("{place} {term}")).or_default() += row.number("beta");
        }
        betas
    }

    /// Compares the lambdas, the deviances and the coefficients of two paths. Correlated variants
    /// can trade effects at little cost in deviance, so coefficients get ten times the tolerance.
    #[track_caller]
    pub fn assert_same_path(&self, other: &Self, tolerance: f64) {
        assert_eq!(self.steps.len(), other.steps.len());
        for (a, b) in self.steps.iter().zip(&other.steps) {
            assert!(
                (a.number("lambda") / b.number("lambda") - 1.0).abs() < 1e-9,
                "step {}",
                a.text("step")
            );
            let difference = (a.number("deviance_ratio") - b.number("deviance_ratio")).abs();
            assert!(difference <= tolerance, "step {} differs by {difference}", a.text("step"));
        }
        self.assert_same_coefficients(other, 10.0 * tolerance);
    }

    #[track_caller]
    pub fn assert_same_coefficients(&self, other: &Self, tolerance: f64) {
        let (a, b) = (self.betas(), other.betas());
        let (difference, key) = largest_difference(&a, &b);
        assert!(difference <= tolerance, "{key} differs by {difference}");
    }
}
