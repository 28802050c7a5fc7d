//! From a model and a cohort's files to scores, predictions and their accuracy.

use std::path::Path as FilePath;

use super::journal::Journal;
use super::monitor::Monitor;
use super::options::PredictOptions;
use super::options::machine::threads;
use super::output::is_same_file;
use super::risks::AbsoluteRisks;
use super::scored::{Columns, Scored};
use crate::cohort::{OtherCohort, OtherRequest};
use crate::error::{Error, Result};
use crate::evaluation::{Evaluation, Evidence, Labels, Part, Predictions};
use crate::family::Response;
use crate::model::{Measure, Model, Scores, Scoring};
use crate::path::{Covariates, Path};
use crate::report;
use crate::sources::Genotypes;

/// Does what `riata predict` does, short of writing the file, which is for [`Scored::save`].
pub fn predict(model: &Model, options: &PredictOptions, monitor: &Monitor) -> Result<Scored> {
    monitor.run(threads(options.threads)?.value, |journal| score(model, options, monitor, journal))
}

fn score(
    model: &Model,
    options: &PredictOptions,
    monitor: &Monitor,
    journal: &Journal,
) -> Result<Scored> {
    options.check()?;
    let paths = model.paths_named(options.model.trait_name.as_deref())?;
    let risks = AbsoluteRisks::of(model, paths, options.model.step, &options.times)?;
    let cohort = options.genotypes.open(&|file, done, of| monitor.preparing(file, done, of))?;
    let kept = options.samples.resolve().apply(&cohort)?;
    let rows: Vec<_> = (0..kept.len()).filter(|&row| kept[row]).collect();
    let mut tables = OtherCohort::read(&options.request(model, paths, &risks, &cohort), &cohort)?;
    let coding = &model.provenance.covariate_coding;
    let covariates = tables.covariates(coding)?.filter(|all| !all.names.is_empty());
    let truth = Truth::read(options, &mut tables, &kept)?;

    let scoring = Scoring {
        name: options.model.trait_name.clone(),
        step: options.model.step,
        min_weight_found: options.min_weight_found,
    };
    let all_scores = model.predict_while(&cohort, &scoring, &|| monitor.check_cancelled())?;

    let none = Covariates::new();
    let (mut columns, mut evaluations) = (Vec::new(), Vec::new());
    for scores in &all_scores {
        monitor.check_cancelled()?;
        let name = &scores.name;
        let unseen = model.provenance.coding_of(name).map_or(&[][..], |of| &of.unseen_levels);
        let own = covariates.as_ref().map(|all| coding.without(all, unseen, name));
        let covariates = if scores.needs_covariates() { own.as_deref() } else { Some(&none) };
        let eta = covariates.map(|covariates| scores.linear_predictor(covariates)).transpose()?;
        if let unknown @ 1.. = eta.as_ref().map_or(0, |eta| count_missing(eta, &rows)) {
            tracing::warn!("{name}: {unknown} samples lack a covariate, and get no prediction.");
        }
        let own =
            Columns { name, family: scores.family, responses: &scores.responses, rows: &rows };
        columns.extend(own.of_scores(&scores.values, eta.as_deref()));
        if let Some(risks) = risks.iter().find(|risks| risks.hazard.name == *name) {
            let message = || format!("--times needs the covariates of {name}; give --covar");
            let eta = eta.as_ref().ok_or_else(|| Error::Usage(message()))?;
            columns.extend(risks.columns(eta, &tables, &kept)?);
        }
        evaluations.extend(truth.evaluate(
            model,
            scores,
            covariates.zip(eta.as_deref()),
            monitor,
        )?);
    }
    let files = options.covar.iter().chain(&options.pheno).chain(options.samples.files());
    Ok(Scored {
        columns,
        accuracy: evaluations.iter().flat_map(Measure::all_in).collect(),
        report: report::render_scores(&all_scores, &evaluations, &journal.warnings()),
        inputs: files.map(|table| table.to_path_buf()).chain(cohort.files()).collect(),
        ..Scored::of_samples(&cohort, &rows)
    })
}

fn count_missing(values: &[f64], rows: &[usize]) -> usize {
    rows.iter().filter(|&&row| values[row].is_nan()).count()
}

impl PredictOptions {
    fn check(&self) -> Result<()> {
        let refuse = |message: &str| Err(Error::Usage(message.into()));
        match self {
            Self { part: Some(_), split_name: None, .. } => {
                refuse("--part needs the column that marks it; give --split-name")
            }
            Self { split_name: Some(_), pheno: None, .. } => {
                refuse("--split-name chooses whose accuracy is measured; give --pheno")
            }
            Self { by: Some(_), pheno: None, .. } => {
                refuse("--by measures the accuracy in each group; give --pheno")
            }
            _ => Ok(()),
        }
    }

    fn request<'a>(
        &'a self,
        model: &'a Model,
        paths: &[Path],
        risks: &[AbsoluteRisks<'a>],
        cohort: &Genotypes,
    ) -> OtherRequest<'a> {
        // As a table, a .fam would number its parents and sex among the traits.
        let is_fam = |fam: &FilePath| self.pheno.iter().any(|file| is_same_file(fam, file));
        let mut request = OtherRequest {
            pheno: self.pheno.as_ref(),
            pheno_is_embedded: model.provenance.has_traits_of_fam()
                && cohort.sample_file().is_some_and(is_fam),
            traits: paths
                .iter()
                .filter_map(|path| model.provenance.coding_of(&path.name))
                .collect(),
            covar: self.covar.as_ref().map(|table| (table, &model.provenance.covariate_coding)),
            id_name: self.samples.id_name.as_deref(),
            ..OtherRequest::default()
        };
        request.labels.extend(self.split_name.as_deref().map(|name| (name, "--split-name")));
        request.labels.extend(self.by.as_deref().map(|name| (name, "--by")));
        risks.iter().for_each(|risks| risks.add_columns(&mut request));
        let has_covariates = model.paths().iter().any(|path| !path.covariates.is_empty());
        let is_needed = has_covariates || !request.labels.is_empty() || !request.numbers.is_empty();
        if request.covar.take_if(|_| !is_needed).is_some() {
            tracing::warn!("The model has no covariates, so --covar is not read.");
        }
        request
    }
}

/// The cohort's own values of the traits, among the samples whose accuracy is measured.
struct Truth {
    responses: Vec<Response>,
    groups: Option<Labels>,
}

impl Truth {
    /// `--pheno` may lack some of the model's traits, but not all, unless it is there for `--times`.
    fn read(options: &PredictOptions, tables: &mut OtherCohort, kept: &[bool]) -> Result<Self> {
        let measured = match &options.split_name {
            Some(name) => tables.part(name, options.part.as_deref().unwrap_or("test"), kept)?,
            None => kept.to_vec(),
        };
        let groups = options.by.as_ref().map(|name| tables.groups(name, &measured)).transpose()?;
        let (mut responses, mut errors) = (Vec::new(), Vec::new());
        for outcome in tables.take_responses(&measured) {
            match outcome {
                Ok(response) => responses.push(response),
                Err(error) => errors.push(error),
            }
        }
        if responses.is_empty() && options.pheno.is_some() && options.times.is_empty() {
            let uncoded = "the model does not say how its traits were coded; leave out --pheno";
            return Err(errors.into_iter().next().unwrap_or(Error::Usage(uncoded.into())));
        }
        for error in errors {
            tracing::warn!("The accuracy of one trait is not measured: {error:#}.");
        }
        Ok(Self { responses, groups })
    }

    /// Evaluates `scores`, and the linear predictor that they give with the covariates, if any.
    fn evaluate(
        &self,
        model: &Model,
        scores: &Scores,
        predicted: Option<(&Covariates, &[f64])>,
        monitor: &Monitor,
    ) -> Result<Vec<Evaluation>> {
        let name = &scores.name;
        let Some(response) = self.responses.iter().find(|response| response.name == *name) else {
            return Ok(Vec::new());
        };
        let alone = predicted.map(|(covariates, _)| model.covariates_only(scores, covariates));
        let alone = alone.transpose()?.flatten();
        let predictions = predicted.map(|(covariates, whole)| Predictions {
            whole,
            covariates_only: alone.as_deref(),
            covariates: scores.covariates_in(covariates),
        });
        if predictions.is_none() {
            tracing::warn!(
                "Without --covar, only the bare score of {name} can be measured, and its effect \
                 is not adjusted."
            );
        }
        let may_go_on = &|| monitor.check_cancelled();
        let evidence = Evidence { response, score: &scores.values, model: predictions, may_go_on };
        let everyone = (0..response.samples()).collect();
        evidence.evaluate(Part::Cohort, vec![everyone], self.groups.as_ref())
    }
}
