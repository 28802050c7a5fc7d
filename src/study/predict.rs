//! From a model and a cohort's files to scores, predictions and their accuracy.

use std::path::Path;

use super::monitor::Monitor;
use super::options::PredictOptions;
use super::options::machine::threads;
use super::output::is_same_file;
use super::scored::Scored;
use crate::cohort::{covariates_for, responses_for};
use crate::error::{Error, Result};
use crate::family::{Family, Response};
use crate::model::{Model, Provenance, Scores, Scoring};
use crate::path::Covariates;
use crate::sources::Genotypes;

/// Does what `riata predict` does, short of writing the file, which is for [`Scored::save`].
pub fn predict(model: &Model, options: &PredictOptions, monitor: &Monitor) -> Result<Scored> {
    monitor.run(threads(options.threads)?.value, |_| score(model, options, monitor))
}

fn score(model: &Model, options: &PredictOptions, monitor: &Monitor) -> Result<Scored> {
    let cohort = options.genotypes.open()?;
    let kept = options.samples.resolve().apply(&cohort)?;
    let rows: Vec<_> = (0..kept.len()).filter(|&row| kept[row]).collect();
    let covariates = options.covariates(model, &cohort)?;
    let responses = options.responses(model, &cohort, &kept)?;

    let scoring = Scoring {
        name: options.model.trait_name.clone(),
        step: options.model.step,
        min_weight_found: options.min_weight_found,
    };
    let all_scores = model.predict_while(&cohort, &scoring, &|| monitor.check_cancelled())?;

    let none = Covariates::new();
    let (mut columns, mut accuracy) = (Vec::new(), Vec::new());
    for scores in &all_scores {
        monitor.check_cancelled()?;
        let Provenance { covariate_coding, trait_coding, .. } = &model.provenance;
        let coding = trait_coding.iter().find(|coding| coding.name() == scores.name);
        let unseen = coding.map_or(&[][..], |coding| &coding.unseen_levels);
        let own =
            covariates.as_ref().map(|all| covariate_coding.without(all, unseen, &scores.name));
        let covariates = if scores.needs_covariates() { own.as_deref() } else { Some(&none) };
        columns.extend(columns_of(scores, covariates, &rows)?);
        if let Some(response) = responses.iter().find(|response| response.name == scores.name) {
            if covariates.is_none() {
                let name = &scores.name;
                tracing::warn!("Without --covar, only the bare score of {name} can be measured.");
            }
            accuracy.extend(scores.evaluate(model, response, covariates)?);
        }
    }
    let samples = rows.iter().map(|&row| cohort.sample(row));
    let samples = samples.map(|sample| [sample.fid, sample.iid].map(String::from)).collect();
    let tables = options.covar.iter().chain(&options.pheno).chain(options.samples.files());
    let inputs = tables.map(|table| table.to_path_buf()).chain(cohort.files()).collect();
    Ok(Scored { samples, columns, accuracy, inputs })
}

impl PredictOptions {
    fn covariates(&self, model: &Model, cohort: &Genotypes) -> Result<Option<Covariates>> {
        let Some(file) = &self.covar else { return Ok(None) };
        if model.paths().iter().all(|path| path.covariates.is_empty()) {
            tracing::warn!("The model has no covariates, so --covar is not read.");
            return Ok(None);
        }
        let id_name = self.samples.id_name.as_deref();
        covariates_for(file, &model.provenance.covariate_coding, cohort, id_name).map(Some)
    }

    /// The traits that `--pheno` has. It may lack some of the model's, but not all.
    fn responses(&self, model: &Model, cohort: &Genotypes, kept: &[bool]) -> Result<Vec<Response>> {
        let Some(file) = &self.pheno else { return Ok(Vec::new()) };
        let paths = model.paths_named(self.model.trait_name.as_deref())?;
        let codings: Vec<_> = (model.provenance.trait_coding.iter())
            .filter(|coding| paths.iter().any(|path| path.name == coding.name()))
            .collect();
        // As a table, a .fam would number its parents and sex among the traits.
        let is_fam = |fam: &Path| model.provenance.has_traits_of_fam() && is_same_file(fam, file);
        let table = (!cohort.sample_file().is_some_and(is_fam)).then_some(file);
        let (mut responses, mut errors) = (Vec::new(), Vec::new());
        for outcome in
            responses_for(table, &codings, cohort, kept, self.samples.id_name.as_deref())?
        {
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
            tracing::warn!("The accuracy of one trait is not measured: {error:#}.");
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
                rows.iter().map(|&row| run[row]).collect(),
            ));
        }
    }
    Ok(columns)
}
