//! What a fit's models make of the samples that they never saw.

mod predicted;
mod roles;
mod table;

use self::predicted::Predicted;
pub(super) use self::roles::rows_with;
use self::table::Table;
pub(super) use self::table::check_room;
use super::monitor::Monitor;
use super::scored::Scored;
use crate::error::Result;
use crate::evaluation::{BaselineHazard, Evaluation, Evidence, Labels, Part, Predictions};
use crate::family::{Family, Response};
use crate::model::{Model, default_step};
use crate::path::{Options, Path, Role, Step};
use crate::sources::Genotypes;

/// The models at the chosen step that did not see some samples: those of a fold, or of a split.
pub(super) struct Unseen {
    /// From 0, or `None` for a split.
    pub(super) fold: Option<usize>,
    pub(super) rows: Vec<usize>,
    pub(super) chosen: Step,
    pub(super) covariates_only: Option<Step>,
}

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
    fits: Vec<Unseen>,
}

impl Assessor<'_> {
    /// Adds the evaluations and the baseline hazards to `model`, given the `unseen` fits of each of
    /// its traits. With `keeps_table`, it returns the content of `held_out.tsv`.
    pub(super) fn assess(
        &self,
        model: &mut Model,
        unseen: impl Fn(&Path, &Response) -> Vec<Unseen>,
        keeps_table: bool,
    ) -> Result<Option<Scored>> {
        let mut table =
            keeps_table.then(|| Table::new(self.genotypes, self.responses, self.options));
        let (mut evaluations, mut hazards) = (Vec::new(), Vec::new());
        for path in model.paths() {
            let response = self.responses.iter().find(|response| response.name == path.name);
            let response = response.expect("a path has a trait");
            let own = Trait { model, path, response, fits: unseen(path, response) };
            let (predicted, hazard) = self.predict_held_out(&own)?;
            hazards.extend(hazard);
            let Some(predicted) = predicted else { continue };
            if let Some(table) = &mut table {
                let folds = own.fits.iter().filter_map(|fit| Some((fit.fold?, &fit.rows[..])));
                table.add(path, &predicted, &folds.collect::<Vec<_>>());
            }
            evaluations.extend(self.evaluate(own, &predicted)?);
        }
        self.genotypes.check_intact()?;
        let (table, provenance) = (table.map(Table::finish), &mut model.provenance);
        (provenance.evaluations, provenance.baseline_hazards) = (evaluations, hazards);
        provenance.held_out_samples = table.as_ref().map(|table| table.samples.len());
        Ok(table)
    }

    /// Each held-out sample's prediction by the model that did not see it, if there are any such
    /// samples, and a Cox model's baseline hazard.
    fn predict_held_out(&self, own: &Trait) -> Result<(Option<Predicted>, Option<BaselineHazard>)> {
        let Trait { model, path, response, ref fits } = *own;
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
            let baseline = (!test.is_empty()).then(|| model.baseline(path, number)).flatten();
            let chosen = predict(step, baseline.as_ref())?;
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
        for fit in fits {
            let mut predicted = predict(&fit.chosen, fit.covariates_only.as_ref())?;
            // A Cox model has no intercept to bring the folds' linear predictors to one level.
            if let Some(level) = cox_level.filter(|_| fit.fold.is_some()) {
                predicted.shift_to(level, &training);
            }
            predicted.copy_rows(&fit.rows, &mut held_out);
        }
        Ok((held_out, hazard))
    }

    /// The samples that chose the step come first, and then the test samples.
    fn evaluate(&self, own: Trait, predicted: &Predicted) -> Result<Vec<Evaluation>> {
        let covariates = &self.options.covariates.columns;
        let part = self.options.folds.as_ref().map_or(Part::Validation, |_| Part::CrossValidation);
        let folds: Vec<_> = own.fits.into_iter().map(|fit| fit.rows).collect();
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
