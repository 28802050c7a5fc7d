//! What the harness in `tests/fuzz` needs of the private modules. Only `--cfg fuzzing` builds it.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicIsize, Ordering::Relaxed};

use clap::Parser;

use crate::cohort::{self, Cohort, Request};
use crate::error::Result;
use crate::family::Response;
use crate::formats::table::Table;
use crate::matrix::Matrix;
use crate::model::{Model, Scoring};
use crate::path::{self, Checkpoint, Control, Folds, Lambdas, Options, Role, Step};
use crate::penalty::SlopeWeights;
use crate::report;
use crate::scan::MAX_STEPS;
use crate::sources::{Genotypes, Input, Scratch, Settings};
use crate::study::options::CohortOptions;

/// Lets the panics of other crates' decoders, which riata turns into errors, pass the fuzzer's hook.
pub fn allow_contained_panics() {
    crate::formats::contained::silence_contained_panics();
}

/// Opens Parquet genotypes, with a `.fam` for those that name no samples.
pub fn parquet(file: &Path, fam: &Path) -> Result<Genotypes> {
    Input::Parquet(file.to_owned()).open(&Settings::default().with_fam(Some(fam))?)
}

/// Opens a VCF or a BCF, with its scratch file beside it.
pub fn vcf(file: &Path, field: Option<&str>) -> Result<Genotypes> {
    let input = Input::Vcf { path: file.to_owned(), field: field.map(str::to_owned), number: 1 };
    input.open(&Settings { scratch: Scratch::Beside(file), ..Settings::default() })
}

/// Reads every cell of a table, and counts its rows.
pub fn count_rows(file: &Path) -> Result<usize> {
    let (table, mut rows) = (Table::open(&file.into(), &["IID"])?, 0);
    let columns: Vec<_> = table.named_columns().collect();
    table.for_each_row(&columns, |cells| {
        (0..columns.len()).for_each(|position| _ = cells.get(position));
        rows += 1;
        Ok(())
    })?;
    Ok(rows)
}

/// Reads a file of SLOPE weights.
pub fn numbers(file: &Path) -> Result<Vec<f64>> {
    cohort::read_numbers(file)
}

/// The flags of `riata fit` that name tables.
pub struct Tables(Request);

impl Tables {
    /// Parses `flags`, in which `@` stands for `stem`.
    pub fn new(flags: &str, stem: &Path) -> Self {
        #[derive(Parser)]
        #[command(no_binary_name = true)]
        struct FuzzedCommand {
            #[command(flatten)]
            args: CohortOptions,
        }
        let words = flags.split(' ').map(|word| word.replace('@', &stem.to_string_lossy()));
        Self(FuzzedCommand::parse_from(words).args.resolve().expect("the flags go together"))
    }

    /// All that a fit would take from the tables, as text.
    pub fn load(&self, genotypes: &Genotypes) -> Result<String> {
        Ok(format!("{:?}", cohort::load(&self.0, genotypes)?))
    }
}

/// Does what `riata predict` does, given the tables that share their `stem`.
pub fn score(model: &Model, genotypes: &Genotypes, stem: &Path) -> Result<()> {
    let all_scores = model.predict(genotypes, &Scoring::new().min_weight_found(0.0))?;
    let (covar, pheno) = (stem.with_extension("covar").into(), stem.with_extension("pheno").into());
    let covariates =
        cohort::covariates_for(&covar, &model.provenance.covariate_coding, genotypes, None)?;
    let codings: Vec<_> = model.provenance.trait_coding.iter().collect();
    let everyone = vec![true; genotypes.rows()];
    let responses = cohort::responses_for(Some(&pheno), &codings, genotypes, &everyone, None)?;
    for (scores, path) in all_scores.iter().zip(model.paths()) {
        scores.prediction(&covariates)?;
        for response in responses.iter().flatten().filter(|response| response.name == path.name) {
            scores.evaluate(model, response, Some(&covariates))?;
        }
    }
    model.adaptive_factors(&model.paths()[0].name, genotypes).map(drop)
}

/// A fit that keeps a checkpoint.
pub struct Resumable {
    responses: Vec<Response>,
    options: Options,
}

impl Resumable {
    /// A fit of `tables`. The `extra` may be `folds`, `refit` or `slope`.
    pub fn new(tables: &Tables, extra: &str, genotypes: &Genotypes) -> Result<Self> {
        let Cohort { traits, covariates, columns, groups, .. } =
            cohort::load(&tables.0, genotypes)?;
        let role = |i| if i % 3 == 0 { Role::Validation } else { Role::Train };
        let options = Options {
            covariates,
            columns,
            groups,
            lambdas: Lambdas::Grid { count: 3, min_ratio: 0.8 },
            folds: (extra == "folds").then_some(Folds::Random { count: 2, seed: 1 }),
            roles: (extra == "refit").then(|| (0..genotypes.rows()).map(role).collect()),
            refit: extra == "refit",
            patience: 2 * MAX_STEPS,
            slope: (extra == "slope").then_some(SlopeWeights::BenjaminiHochberg(0.1)),
            memory: Some(64 << 20),
            ..Options::default()
        };
        let responses = traits.into_iter().map(|(_, response)| response);
        Ok(Self { responses: responses.collect::<Result<_>>()?, options })
    }

    /// Leaves in `file` the checkpoint of a path that is longer than one scan can certify, and is
    /// interrupted once it has drafted so many `steps` more than that.
    pub fn interrupt(&self, genotypes: &Genotypes, file: &Path, steps: isize) -> Result<()> {
        let (interrupt, left) = (Arc::new(AtomicBool::new(false)), MAX_STEPS as isize + steps);
        let (left, checkpoint) = (AtomicIsize::new(left), checkpoint(file));
        let observer = |_: &str, _, _, _: &Step| {
            interrupt.store(left.fetch_sub(1, Relaxed) <= 0, Relaxed);
        };
        let control = Control {
            interrupt: interrupt.clone(),
            checkpoint: Some(&checkpoint),
            observer: Some(&observer),
            ..Control::default()
        };
        let lambdas = Lambdas::Grid { count: MAX_STEPS + 2, min_ratio: 0.8 };
        let options = Options { lambdas, ..self.options.clone() };
        let _ = path::run(genotypes, &self.responses, &options, &control);
        checkpoint.shorten()
    }

    /// Goes on from `file`, and writes the result to `out`.
    pub fn resume(&self, genotypes: &Genotypes, file: &Path, out: &Path) -> Result<()> {
        let control = Control { checkpoint: Some(&checkpoint(file)), ..Control::default() };
        let paths = path::run(genotypes, &self.responses, &self.options, &control)?.paths;
        let model = Model::new(paths.into_iter().collect::<Result<_>>()?, genotypes)?;
        report::write_folder(&model, out, Default::default).map(drop)
    }
}

fn checkpoint(file: &Path) -> Checkpoint {
    Checkpoint { path: file.to_owned(), identity: vec![("--seed".into(), "1".into())] }
}
