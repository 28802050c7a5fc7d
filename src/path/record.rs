//! What has been certified of one path. It is all that a checkpoint has to keep.

use serde::{Deserialize, Serialize};

use super::grid::GridPoint;
use super::options::{Lambdas, Options};
use super::{ColumnCounts, Path, Selection, Step, StopReason, selection};
use crate::matrix::Normalization;
use crate::solver::Solution;
use crate::{Accuracy, Error, Response, Result};

/// One path to fit: a trait, with one choice of the settings that validation chooses among.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Task {
    pub(super) response: usize,
    pub(super) alpha: f64,
    pub(super) normalization: Normalization,
    /// For a refit, its one lambda.
    pub(super) refit: Option<f64>,
}

impl Task {
    pub(super) fn lambdas(&self, options: &Options) -> Lambdas {
        self.refit.map_or_else(|| options.lambdas.clone(), |lambda| Lambdas::Given(vec![lambda]))
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Record {
    pub(super) task: Task,
    /// Empty until lambda_max is known.
    pub(super) grid: Vec<GridPoint>,
    /// How many points of the grid are certified.
    pub(super) certified: usize,
    /// Each fit's lambda_max, and its solution at the last certified point.
    pub(super) lambda_max: Vec<f64>,
    pub(super) solutions: Vec<Solution>,
    pub(super) steps: Vec<Step>,
    /// Each step's accuracy on the test samples. Only the chosen step's is ever shown.
    pub(super) tests: Vec<Option<Accuracy>>,
    pub(super) facts: Facts,
    pub(super) end: Option<End>,
}

/// What is known once the null model has been fitted and scanned.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Facts {
    pub(super) samples: usize,
    pub(super) dropped_covariates: Vec<String>,
    pub(super) columns: ColumnCounts,
    pub(super) validation_baseline: Option<Accuracy>,
    pub(super) test_baseline: Option<Accuracy>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum End {
    Stopped(StopReason),
    /// The trait cannot be fitted, for this reason.
    Failed(String),
    /// The next step needs about this budget.
    OutOfMemory(usize),
}

impl Record {
    pub(super) fn new(task: Task) -> Self {
        let (grid, lambda_max, solutions, steps, tests, facts) = Default::default();
        Self { task, grid, certified: 0, lambda_max, solutions, steps, tests, facts, end: None }
    }

    pub(super) fn bytes(&self) -> usize {
        self.steps.iter().map(Step::bytes).sum::<usize>()
            + self.solutions.iter().map(Solution::bytes).sum::<usize>()
    }

    /// The finished path, with its chosen step replaced by that of `refit`.
    pub(super) fn into_path(
        mut self,
        refit: Option<Self>,
        response: &Response,
        options: &Options,
    ) -> Result<Path> {
        let stop_reason = self.stop_reason(&response.name)?;
        let step = selection::choose(&self.steps, options).filter(|_| options.validates());
        let mut selection = step.map(|step| Selection {
            step,
            folds: Some(self.lambda_max.len() - 1).filter(|&folds| folds > 0),
            validation_baseline: self.facts.validation_baseline.unwrap_or_default(),
            test: self.tests[step],
            test_baseline: self.facts.test_baseline,
        });
        if let (Some(selection), Some(mut refit)) = (&mut selection, refit) {
            match refit.stop_reason(&response.name) {
                Ok(_) => {
                    let chosen = &mut self.steps[selection.step];
                    *chosen = Step {
                        validation: chosen.validation,
                        refit: true,
                        ..refit.steps.remove(0)
                    };
                    (selection.test, selection.test_baseline) =
                        (refit.tests[0], refit.facts.test_baseline);
                }
                Err(error) => tracing::warn!(
                    "The refit failed, so the model is that of the training samples: {error}."
                ),
            }
        }
        Ok(Path {
            name: response.name.clone(),
            family: response.family,
            responses: response.labels.clone(),
            samples: self.facts.samples,
            covariates: options.covariates.names.clone(),
            dropped_covariates: self.facts.dropped_covariates,
            columns: self.facts.columns,
            alpha: self.task.alpha,
            scale_power: if let Normalization::VariancePower(power) = self.task.normalization {
                Some(power)
            } else {
                None
            },
            steps: self.steps,
            stop_reason,
            selection,
        })
    }

    /// Why the path ended or, if it has no step, the error.
    fn stop_reason(&self, name: &str) -> Result<StopReason> {
        let failure =
            |cause: &str| Err(Error::Data(format!("trait {name} cannot be fitted: {cause}")));
        match (&self.end, self.steps.is_empty()) {
            (Some(End::Failed(cause)), _) => failure(cause),
            (Some(End::OutOfMemory(bytes)), true) => Err(Error::Memory(format!(
                "the first step of trait {name} does not fit in the memory; give --memory {} or more",
                super::plan::suggestion(*bytes)
            ))),
            (Some(End::Stopped(StopReason::MaxNonzero)), true) => {
                failure("its first lambda already passes --max-nonzero")
            }
            (_, true) => failure(
                "its first lambda could not be solved to the tolerance; try a larger --lambda or --tol",
            ),
            (Some(End::Stopped(reason)), false) => Ok(*reason),
            (Some(End::OutOfMemory(_)) | None, false) => Ok(StopReason::Memory),
        }
    }
}
