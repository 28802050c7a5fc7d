//! The fits of one path, with the held-out samples that judge them.

use std::sync::Arc;

use rayon::prelude::*;

use super::context::Context;
use super::fold_fit::FoldFit;
use super::null_model;
use super::ranking::Ranking;
use super::record::{PathTask, Record};
use super::sampling::Sampling;
use super::selection;
use crate::column::TrainingSet;
use crate::engine::WorkingSet;
use crate::error::{Error, Result};
use crate::family::{Accuracy, HeldOutSamples, Response};

/// One fit of a path, with the samples that judge it and the groups that it wants held.
pub(super) struct Fold<'a> {
    pub(super) fit: FoldFit<'a>,
    validation: Option<HeldOutSamples>,
    pub(super) ranking: Ranking,
}

/// The fits that go down one grid in step.
pub(super) struct PathFolds<'a> {
    pub(super) context: &'a Context<'a>,
    pub(super) response: &'a Response,
    /// The main fit, and then one for each fold.
    pub(super) folds: Vec<Fold<'a>>,
    test: Option<HeldOutSamples>,
}

impl<'a> PathFolds<'a> {
    /// Fits at their null models. `held` has the unpenalized groups. A training set that is among the
    /// `known` is shared.
    pub(super) fn new(
        context: &'a Context<'a>,
        task: PathTask,
        held: &WorkingSet<'a>,
        known: &mut Vec<Arc<TrainingSet>>,
    ) -> Result<Self> {
        let options = context.options;
        let response: &Response = context.sample_responses[task.response]
            .as_ref()
            .map_err(|cause| Error::Data(cause.clone()))?;
        let sampling =
            Sampling::new(&context.responses[task.response], options, task.refit.is_some())?;
        let held_out = |marks: Option<Vec<bool>>| {
            marks.map(|marks| HeldOutSamples::new(response, &context.samples.pick(&marks)))
        };
        let mut parts = Vec::new();
        for division in sampling.divisions {
            let (weights, centres) = (
                context.samples.pick(&division.weights),
                options.intercept || !response.family.has_intercept(),
            );
            let training =
                TrainingSet::new(weights.into_owned(), task.scaling(), options.filters, centres);
            parts.push((shared(training, known, context), held_out(division.validation)));
        }
        if parts[0].1.as_ref().is_some_and(|validation| !validation.are_informative()) {
            return Err(Error::Data(
                "its validation samples are all alike, or have no case or event, so they cannot choose a step; \
                 mark others as val, or choose with --cv"
                    .into(),
            ));
        }
        let fold = |(number, (training, validation))| match FoldFit::new(
            context, response, training, task, held,
        ) {
            Ok(fit) => Ok(Fold { fit, validation, ranking: Ranking::default() }),
            Err(Error::Data(cause)) if number > 0 => {
                Err(Error::Data(format!("without fold {number}, {cause}")))
            }
            Err(error) => Err(error),
        };
        let folds: Vec<_> = parts.into_par_iter().enumerate().map(fold).collect();
        let (folds, test) = (folds.into_iter().collect::<Result<_>>()?, held_out(sampling.test));
        Ok(Self { context, response, folds, test })
    }

    pub(super) fn note_null_models(&self, record: &mut Record) -> Result<()> {
        let (main, names) = (self.main(), &self.context.options.covariates.names);
        if record.certified > 0 && record.facts.samples != main.training().samples() {
            return Err(Error::Usage(format!(
                "the checkpoint of {} was fitted on other samples; start afresh with --force",
                self.response.name
            )));
        }
        if let Some(separation) =
            main.null.separation.as_ref().filter(|_| record.task.refit.is_none())
        {
            null_model::warn_of(separation, &self.response.name, names);
        }
        let kept: Vec<_> = main
            .solver
            .problem()
            .unpenalized
            .terms()
            .filter_map(|(covariate, _)| covariate)
            .collect();
        let dropped = (0..names.len()).filter(|index| kept.binary_search(index).is_err());
        record.facts.dropped_covariates = dropped.map(|index| names[index].clone()).collect();
        record.facts.samples = main.training().samples();
        (record.facts.validation_baseline, record.facts.test_baseline) =
            (self.validate().0, self.test());
        record.null_steps = self
            .folds
            .iter()
            .map(|fold| fold.fit.describe(&fold.fit.solver.solution(), 0.0))
            .collect();
        Ok(())
    }

    /// The fit that is reported.
    pub(super) fn main(&self) -> &FoldFit<'a> {
        &self.folds[0].fit
    }

    pub(super) fn validate(&self) -> (Option<Accuracy>, Option<f64>) {
        let judge = |fold: &Fold| {
            let samples = fold.validation.as_ref()?;
            Some((samples.accuracy(&fold.fit.solver.checked().eta), samples.total_weight))
        };
        selection::combine(&self.folds.par_iter().filter_map(judge).collect::<Vec<_>>())
    }

    pub(super) fn test(&self) -> Option<Accuracy> {
        self.test.as_ref().map(|samples| samples.accuracy(&self.main().solver.checked().eta))
    }
}

/// The training set among the `known` that is like `training`, which joins them if there is none.
fn shared(
    mut training: TrainingSet,
    known: &mut Vec<Arc<TrainingSet>>,
    context: &Context,
) -> Arc<TrainingSet> {
    if let Some(same) = known.iter().find(|other| other.same_as(&training)) {
        return Arc::clone(same);
    }
    training.remember_scalings(context.plan.remembered);
    known.push(Arc::new(training));
    Arc::clone(&known[known.len() - 1])
}
