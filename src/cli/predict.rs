//! `riata predict`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Args;

use super::filters::SampleFilterArgs;
use super::model::ModelArgs;
use super::output::{OutputArgs, is_same_file};
use super::resources::ThreadArgs;
use super::variants::VariantArgs;
use super::{log, to_stdout};
use crate::cohort::{covariates_for, responses_for};
use crate::model::{Measure, folder, tsv};
use crate::{Covariates, Error, Family, Genotypes, Model, Response, Result, Scores, Scoring};

const EXAMPLES: &str = "\
Examples:
  Scores:
    riata predict --model out --bfile cohort --out scores.tsv

  Predictions and their accuracy, for people whom the fit did not see:
    riata predict --model out --bfile cohort --keep test.ids --covar cohort.covar \\
      --pheno cohort.pheno --out scores.tsv";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct PredictArgs {
    #[command(flatten)]
    model: ModelArgs,

    /// Refuse a cohort that has less than this share of the model's weight
    #[arg(long, value_name = "SHARE", default_value_t = Scoring::MIN_WEIGHT_FOUND)]
    min_weight_found: f64,

    #[command(flatten)]
    genotypes: VariantArgs,

    #[command(flatten)]
    samples: SampleFilterArgs,

    /// The cohort's covariates, with the fit's column names; adds predictions to the scores
    #[arg(long, value_name = "FILE", help_heading = "Tables")]
    covar: Option<PathBuf>,

    /// The cohort's traits, with the fit's column names; prints the accuracy
    #[arg(long, value_name = "FILE", help_heading = "Tables")]
    pheno: Option<PathBuf>,

    #[command(flatten)]
    threads: ThreadArgs,

    #[command(flatten)]
    output: OutputArgs,
}

pub(super) fn run(args: &PredictArgs) -> Result<()> {
    let out = args.output.begin()?;
    args.threads.start()?;
    let model = args.model.load()?;
    let cohort = args.genotypes.open()?;
    let tables = args.covar.iter().chain(&args.pheno).chain(args.samples.files()).cloned();
    args.output.spare(tables.chain(args.model.files()).chain(cohort.files()))?;
    let kept = args.samples.resolve().apply(&cohort)?;
    let rows: Vec<_> = (0..kept.len()).filter(|&row| kept[row]).collect();
    let covariates = args.covariates(&model, &cohort)?;
    let responses = args.responses(&model, &cohort, &kept)?;

    let ModelArgs { name, step, .. } = &args.model;
    let scoring =
        Scoring { name: name.clone(), step: *step, min_weight_found: args.min_weight_found };
    let all_scores = model.predict(&cohort, &scoring)?;

    let none = Covariates::new();
    let (mut columns, mut measures) = (Vec::new(), Vec::new());
    for scores in &all_scores {
        let covariates = if scores.needs_covariates() { covariates.as_ref() } else { Some(&none) };
        columns.extend(columns_of(scores, covariates, &rows)?);
        if let Some(response) = responses.iter().find(|response| response.name == scores.name) {
            if covariates.is_none() {
                let name = &scores.name;
                tracing::warn!("Without --covar, only the bare score of {name} can be measured.");
            }
            let found = scores.evaluate(model.path(Some(&scores.name))?, response, covariates)?;
            measures.extend(found.into_iter().map(|measure| (&*scores.name, measure)));
        }
    }
    folder::write(out, |out| write_scores(&cohort, &rows, &columns, out))?;
    tracing::info!("Wrote the scores of {} samples to {}.", rows.len(), out.display());
    if args.pheno.is_some() {
        to_stdout(accuracy_table(&measures).as_bytes())?;
    }
    Ok(())
}

impl PredictArgs {
    fn covariates(&self, model: &Model, cohort: &Genotypes) -> Result<Option<Covariates>> {
        let Some(file) = &self.covar else { return Ok(None) };
        if model.paths().iter().all(|path| path.covariates.is_empty()) {
            tracing::warn!("The model has no covariates, so --covar is not read.");
            return Ok(None);
        }
        covariates_for(file, &model.provenance.covariate_coding, cohort).map(Some)
    }

    /// The traits that `--pheno` has. It may lack some of the model's, but not all.
    fn responses(&self, model: &Model, cohort: &Genotypes, kept: &[bool]) -> Result<Vec<Response>> {
        let Some(file) = &self.pheno else { return Ok(Vec::new()) };
        let paths = model.paths_named(self.model.name.as_deref())?;
        let codings: Vec<_> = (model.provenance.trait_coding.iter())
            .filter(|coding| paths.iter().any(|path| path.name == coding.name()))
            .collect();
        // As a table, a .fam would number its parents and sex among the traits.
        let is_fam = |fam: &Path| model.provenance.has_traits_of_fam() && is_same_file(fam, file);
        let table = (!cohort.sample_file().is_some_and(is_fam)).then_some(&**file);
        let (mut responses, mut errors) = (Vec::new(), Vec::new());
        for outcome in responses_for(table, &codings, cohort, kept)? {
            match outcome {
                Ok(response) => responses.push(response),
                Err(error) => errors.push(error),
            }
        }
        if responses.is_empty() {
            let uncoded = "the model does not say how its traits were coded; leave out --pheno";
            return Err(errors.into_iter().next().unwrap_or(Error::Usage(uncoded.into())));
        }
        for error in errors {
            tracing::warn!("The accuracy of one trait is not measured: {error}.");
        }
        Ok(responses)
    }
}

/// The heading and the values of each column that one trait has in the output, which shows `rows`.
fn columns_of(
    scores: &Scores,
    covariates: Option<&Covariates>,
    rows: &[usize],
) -> Result<Vec<(String, Vec<f64>)>> {
    let mut kinds = vec![("score", scores.values.clone())];
    if let Some(covariates) = covariates {
        let prediction = scores.prediction(covariates)?;
        let unknown = rows.iter().filter(|&&row| prediction[row].is_nan()).count();
        if unknown > 0 {
            tracing::warn!(
                "{}: {unknown} samples lack a covariate, and get no prediction.",
                scores.name
            );
        }
        kinds.push(("prediction", prediction));
        if !matches!(scores.family, Family::Gaussian | Family::Multigaussian) {
            kinds.push(("linear_predictor", scores.linear_predictor(covariates)?));
        }
    }
    let mut columns = Vec::new();
    for (kind, values) in kinds {
        for (response, run) in values.chunks(scores.samples().max(1)).enumerate() {
            let label = scores.responses.get(response).map(|label| format!("_{label}"));
            columns.push((
                format!("{}{}_{kind}", scores.name, label.unwrap_or_default()),
                run.to_vec(),
            ));
        }
    }
    Ok(columns)
}

fn write_scores(
    cohort: &Genotypes,
    rows: &[usize],
    columns: &[(String, Vec<f64>)],
    out: impl Write,
) -> io::Result<()> {
    let mut table = tsv::writer(out);
    let headings = columns.iter().map(|(heading, _)| heading.as_str());
    table.write_record(["#FID", "IID"].into_iter().chain(headings))?;
    for &row in rows {
        let sample = cohort.sample(row);
        table.write_field(sample.fid)?;
        table.write_field(sample.iid)?;
        table.write_record(columns.iter().map(|(_, values)| tsv::number(values[row])))?;
    }
    table.flush()
}

fn accuracy_table(measures: &[(&str, Measure)]) -> String {
    let mut table = String::from("trait\tpredictor\tsamples\tmetric\tvalue\n");
    for (name, Measure { predictor, samples, metric, value }) in measures {
        let (name, value) = (log::harmless(name), tsv::number(*value));
        table += &format!("{name}\t{predictor}\t{samples}\t{metric}\t{value}\n");
    }
    table
}
