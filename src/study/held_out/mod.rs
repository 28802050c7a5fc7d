//! What a fit's models make of the samples that they never saw.

mod predicted;
mod roles;
mod table;

use self::predicted::Predicted;
use self::roles::rows_with;
use self::table::HeldOutTable;
pub(super) use self::table::check_room;
use super::monitor::Monitor;
use super::scored::Scored;
use crate::error::Result;
use crate::evaluation::{BaselineHazard, Evaluation, Evidence, Labels, Part, Predictions};
use crate::family::{Family, Response};
use crate::model::{Baseline, Model, default_step};
use crate::path::{HeldOutFit, HeldOutFits, Options, Path, Role, Step};
use crate::sources::Genotypes;

/// Evaluates the traits of a finished fit, one at a time, so that it needs little memory.
pub(super) struct Assessor<'a> {
    pub(super) genotypes: &'a Genotypes,
    pub(super) responses: &'a [Response],
    pub(super) options: &'a Options,
    pub(super) groups: Option<&'a Labels>,
    pub(super) monitor: &'a Monitor<'a>,
}

/// One trait of a fit.
struct Trait<'a> {
    model: &'a Model,
    path: &'a Path,
    response: &'a Response,
    models: &'a HeldOutFits,
}

fn rows_of(fit: &HeldOutFit) -> Vec<usize> {
    fit.samples.iter().map(|&row| row as usize).collect()
}

impl Trait<'_> {
    /// The covariates-only model that `riata predict` will need, if the first step cannot stand for
    /// it. One with unpenalized variants is no model of the covariates.
    fn baseline_to_store(&self) -> Option<Baseline> {
        let is_needed = self.path.steps.iter().any(|step| step.refit)
            || !self.path.steps.first()?.effects.is_empty();
        let step = self.models.covariates_only.as_ref()?;
        (is_needed && step.effects.is_empty()).then(|| Baseline {
            name: self.path.name.clone(),
            intercepts: step.intercepts.clone(),
            covariates: step.covariates.clone(),
        })
    }
}

impl Assessor<'_> {
    /// Adds the evaluations and the baselines to `model`, given the further `models` of each
    /// response. With `keeps_table`, it returns the content of `held_out.tsv`.
    pub(super) fn assess(
        &self,
        model: &mut Model,
        models: &[HeldOutFits],
        keeps_table: bool,
    ) -> Result<Option<Scored>> {
        let mut table =
            keeps_table.then(|| HeldOutTable::new(self.genotypes, self.responses, self.options));
        let (mut evaluations, mut baselines, mut hazards) = (Vec::new(), Vec::new(), Vec::new());
        for path in model.paths() {
            let index = self.responses.iter().position(|response| response.name == path.name);
            let index = index.expect("a path has a trait");
            let own =
                Trait { model, path, response: &self.responses[index], models: &models[index] };
            baselines.extend(own.baseline_to_store());
            let (predicted, hazard) = self.predict_held_out(&own)?;
            hazards.extend(hazard);
            let Some(predicted) = predicted else { continue };
            if let Some(table) = &mut table {
                let folds =
                    own.models.fits.iter().filter_map(|fit| Some((fit.fold?, rows_of(fit))));
                table.add(path, &predicted, &folds.collect::<Vec<_>>());
            }
            evaluations.extend(self.evaluate(&own, &predicted)?);
        }
        self.genotypes.check_intact()?;
        let (table, provenance) = (table.map(HeldOutTable::finish), &mut model.provenance);
        (provenance.covariates_only, provenance.baseline_hazards) = (baselines, hazards);
        provenance.evaluations = evaluations;
        provenance.held_out_samples = table.as_ref().map(|table| table.samples.len());
        Ok(table)
    }

    /// Each held-out sample's prediction by the model that did not see it, if there are any such
    /// samples, and a Cox model's baseline hazard.
    fn predict_held_out(&self, own: &Trait) -> Result<(Option<Predicted>, Option<BaselineHazard>)> {
        let Trait { model, path, response, models } = *own;
        let Some((number, step)) = default_step(path) else { return Ok((None, None)) };
        let is_cox = path.family == Family::Cox;
        let test = rows_with(response, self.options, &[Role::Test]);
        let training = match step.refit || self.options.folds.is_some() {
            true => rows_with(response, self.options, &[Role::Train, Role::Validation]),
            false => rows_with(response, self.options, &[Role::Train]),
        };
        let predict = |step: &Step, baseline: Option<&Step>| {
            let may_go_on = &|| self.monitor.check_cancelled();
            let predict = |step| {
                let scores = path.score(number, step, self.genotypes, may_go_on)?;
                Ok((scores.linear_predictor(&self.options.covariates)?, scores.values))
            };
            Predicted::new(predict, step, baseline, response.samples(), &training)
        };

        let (mut held_out, mut hazard, mut cox_level) = (None, None, None);
        if is_cox || !test.is_empty() {
            let chosen = predict(step, models.covariates_only.as_ref())?;
            if is_cox {
                let coding = model.provenance.coding_of(&path.name);
                let strata = coding.map_or(&[][..], |coding| &coding.strata_labels);
                hazard = BaselineHazard::new(response, &training, (number, &chosen.whole), strata);
                cox_level = Some(chosen.mean_of_whole(&training));
            }
            if !test.is_empty() {
                chosen.copy_rows(&test, &mut held_out);
            }
        }
        for fit in &models.fits {
            let mut predicted = predict(&fit.chosen, Some(&fit.covariates_only))?;
            // A Cox model has no intercept to bring the folds' linear predictors to one level.
            if let Some(level) = cox_level.filter(|_| fit.fold.is_some()) {
                predicted.shift_to(level, &training);
            }
            predicted.copy_rows(&rows_of(fit), &mut held_out);
        }
        Ok((held_out, hazard))
    }

    /// The samples that chose the step come first, and then the test samples.
    fn evaluate(&self, own: &Trait, predicted: &Predicted) -> Result<Vec<Evaluation>> {
        let covariates = &self.options.covariates.columns;
        let part = self.options.folds.as_ref().map_or(Part::Validation, |_| Part::CrossValidation);
        let folds: Vec<_> = own.models.fits.iter().map(rows_of).collect();
        let test = vec![rows_with(own.response, self.options, &[Role::Test])];
        let mut evaluations = Vec::new();
        for (part, folds) in [(part, folds), (Part::Test, test)] {
            let is_known = |eta: &&[f64]| folds.iter().flatten().all(|&row| !eta[row].is_nan());
            let evidence = Evidence {
                response: own.response,
                score: &predicted.centered,
                model: Some(Predictions {
                    whole: &predicted.whole,
                    covariates_only: Some(&predicted.covariates_only[..]).filter(is_known),
                    covariates: covariates.iter().map(Vec::as_slice).collect(),
                }),
                may_go_on: &|| self.monitor.check_cancelled(),
            };
            evaluations.extend(evidence.evaluate(part, folds, self.groups)?);
        }
        Ok(evaluations)
    }
}
