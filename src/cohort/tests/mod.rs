//! Each test gives flags and tables to a cohort of six samples and five variants.

mod damaged;
mod guide;
mod held_out;
mod ids;
mod join;
mod limits;
mod values;
mod variants;

use std::fs;
use std::path::PathBuf;

use clap::Parser;
use tempfile::TempDir;

use super::*;
use crate::study::options::CohortOptions;

const IIDS: [&str; 6] = ["a", "007", "1e5", "-3", "e", "f"];
const FAM: &str =
    "A a 0 0 1 2\nB 007 0 0 1 1\nC 1e5 0 0 2 0\nD -3 0 0 2 1\nE e 0 0 1 2\nF f 0 0 2 -9\n";
const BIM: &str = "1 v0 0 10 A C\n1 v1 0 20 A C\n1 v2 0 30 A C\n1 v3 0 40 A C\n1 v4 0 50 A C\n";

/// A folder of files, in which a flag's `@name` is the file of that name, and `~` is a space.
struct Study(TempDir);

impl Study {
    fn new() -> Self {
        let bed = [&[0x6c, 0x1b, 1][..], &[0xe3; 10]].concat();
        Self(TempDir::new().unwrap()).file("g.bed", bed).file("g.bim", BIM).file("g.fam", FAM)
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn file(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        fs::write(self.path(name), content).unwrap();
        self
    }

    /// Adds a table from columns, each written as its name and six cells, where `_` is empty.
    fn table(self, name: &str, columns: &[&str]) -> Self {
        let ids = format!("IID {}", IIDS.join(" "));
        let columns = || [ids.as_str()].into_iter().chain(columns.iter().copied());
        let cell = |column: &str, row| column.split(' ').nth(row).unwrap().replace('_', "");
        let line = |row| columns().map(|c| cell(c, row)).collect::<Vec<_>>().join("\t") + "\n";
        self.file(name, (0..=IIDS.len()).map(line).collect::<String>())
    }

    fn genotypes(&self) -> Genotypes {
        Genotypes::bed(self.path("g")).unwrap()
    }

    fn load(&self, flags: &str) -> Result<Cohort> {
        #[derive(Parser)]
        #[command(no_binary_name = true)]
        struct Command {
            #[command(flatten)]
            args: CohortOptions,
        }
        let word = |word: &str| match word.strip_prefix('@') {
            Some(name) => self.path(name),
            None => word.replace('~', " ").into(),
        };
        let command = Command::try_parse_from(flags.split_whitespace().map(word)).unwrap();
        load(&command.args.resolve()?, &self.genotypes())
    }

    fn response(&self, flags: &str) -> Result<Response> {
        self.load(flags)?.traits.remove(0).1
    }

    /// The first trait's values.
    fn values(&self, flags: &str) -> String {
        written(&self.response(flags).unwrap().values)
    }

    /// The values of a fitted trait in the file `p` of a cohort that is scored.
    fn other_values(&self, coding: &TraitCoding) -> String {
        let table = self.path("p").into();
        let request =
            OtherRequest { pheno: Some(&table), traits: vec![coding], ..OtherRequest::default() };
        let mut other = OtherCohort::read(&request, &self.genotypes()).unwrap();
        written(&other.take_responses(&[true; 6]).remove(0).unwrap().values)
    }

    fn other_covariates(&self, name: &str, coding: &CovariateCoding) -> Covariates {
        let table = self.path(name).into();
        let request = OtherRequest { covar: Some((&table, coding)), ..OtherRequest::default() };
        let other = OtherCohort::read(&request, &self.genotypes()).unwrap();
        other.covariates(coding).unwrap().unwrap()
    }

    #[track_caller]
    fn refuses(&self, flags: &str, phrases: &[&str]) {
        let error = format!("{:#}", self.response(flags).unwrap_err());
        assert!(phrases.iter().all(|phrase| error.contains(phrase)), "{error}");
    }
}

/// A study whose file `p` holds these columns.
fn pheno(columns: &[&str]) -> Study {
    Study::new().table("p", columns)
}

fn written(values: &[f64]) -> String {
    values.iter().map(f64::to_string).collect::<Vec<_>>().join(" ").replace("NaN", "NA")
}
