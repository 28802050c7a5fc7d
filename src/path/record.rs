//! What has been certified of one path. It is all that a checkpoint has to keep.

use super::grid::GridPoint;
use super::options::Options;
use super::plan::suggestion;
use super::result::{ColumnCounts, HeldOutFit, HeldOutFits, Path, Selection, Step, StopReason};
use super::sampling::Sampling;
use super::selection;
use crate::column::Normalization;
use crate::error::{Error, Result};
use crate::family::{Accuracy, Response};
use crate::solver::Solution;

/// One path to fit: a trait, with one choice of the settings that validation chooses among.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct PathTask {
    pub(super) response: usize,
    pub(super) alpha: f64,
    /// For MCP.
    pub(super) gamma: Option<f64>,
    pub(super) normalization: Normalization,
    /// For a refit, its one lambda.
    pub(super) refit: Option<f64>,
}

impl PathTask {
    /// What the columns are divided by.
    pub(super) fn scaling(&self) -> Normalization {
        match self.normalization {
            Normalization::Mixed(_) if self.alpha == 0.0 => Normalization::StandardDeviation,
            normalization => normalization,
        }
    }

    /// Whether `--tune` may give it up early. It never does the plain lasso, so that it can do no worse.
    pub(super) fn is_on_trial(&self, options: &Options) -> bool {
        options.tune && (self.gamma.is_some() || self.normalization != Normalization::default())
    }

    /// The setting in a few words, such as `MCP, gamma 3, scale power 0.25`.
    pub(super) fn label(&self, options: &Options) -> String {
        let mut words = vec![match self.gamma {
            Some(gamma) => format!("MCP, gamma {gamma}"),
            None if options.slope.is_some() => "SLOPE".into(),
            None if self.alpha == 1.0 => "lasso".into(),
            None if self.alpha == 0.0 => "ridge".into(),
            None => "elastic net".into(),
        }];
        if self.alpha < 1.0 && (self.alpha > 0.0 || self.gamma.is_some()) {
            words.push(format!("alpha {}", self.alpha));
        }
        match self.normalization {
            Normalization::VariancePower(power) => words.push(format!("scale power {power}")),
            other if options.normalizations.len() > 1 => words.push(format!("{other:?}")),
            _ => {}
        }
        words.join(", ")
    }
}

/// One task, and how far it has got.
#[derive(Debug)]
pub(super) struct Record {
    pub(super) task: PathTask,
    /// Empty until lambda_max is known.
    pub(super) grid: Vec<GridPoint>,
    /// How many points of the grid are certified.
    pub(super) certified: usize,
    /// Each fit's lambda_max, and its solution at the last certified point.
    pub(super) lambda_max: Vec<f64>,
    pub(super) solutions: Vec<Solution>,
    pub(super) steps: Vec<Step>,
    /// The accuracy on the test samples of each step that was the best so far. Only the chosen step's is ever shown.
    pub(super) tests: Vec<Option<Accuracy>>,
    pub(super) facts: Facts,
    pub(super) end: Option<End>,
    /// The main fit's solution at the best step so far, which a refit starts from.
    pub(super) best_solution: Option<Solution>,
    /// Each fit's null model, and the folds' models at the steps that may yet be chosen.
    pub(super) null_steps: Vec<Step>,
    pub(super) fold_steps: Vec<(usize, Vec<Step>)>,
}

/// What is known once the null model has been fitted and scanned.
#[derive(Debug, Default)]
pub(super) struct Facts {
    pub(super) samples: usize,
    pub(super) dropped_covariates: Vec<String>,
    pub(super) columns: ColumnCounts,
    pub(super) validation_baseline: Option<Accuracy>,
    pub(super) test_baseline: Option<Accuracy>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum End {
    Stopped(StopReason),
    /// The trait cannot be fitted, for this reason.
    Failed(String),
    /// The next step needs about this budget.
    OutOfMemory(usize),
    /// `--tune` has seen enough of this setting.
    GivenUp,
}

impl Record {
    pub(super) fn new(task: PathTask) -> Self {
        let (grid, lambda_max, solutions, steps, tests, facts) = Default::default();
        let (best_solution, null_steps, fold_steps) = Default::default();
        Self {
            task,
            grid,
            certified: 0,
            lambda_max,
            solutions,
            steps,
            tests,
            facts,
            end: None,
            best_solution,
            null_steps,
            fold_steps,
        }
    }

    /// The record for a refit of this path's best step. It starts from that step's solution, if that was kept.
    pub(super) fn refit(&self, task: PathTask) -> Self {
        let (Some(solution), Some(lambda)) = (&self.best_solution, task.refit) else {
            return Self::new(task);
        };
        Self {
            grid: vec![GridPoint { lambda, is_reported: true }],
            lambda_max: vec![self.lambda_max[0]],
            solutions: vec![solution.clone()],
            // A refit has no best step of its own, so this says that it starts warm.
            best_solution: Some(Solution::default()),
            ..Self::new(task)
        }
    }

    /// Whether this is a refit whose solution is still that of the training samples alone.
    pub(super) fn is_warm_refit(&self) -> bool {
        self.task.refit.is_some()
            && self.certified == 0
            && self.best_solution.is_some()
            && self.solutions.len() == 1
    }

    /// The lambda that the solutions are for.
    pub(super) fn present_lambda(&self) -> f64 {
        match (self.certified.checked_sub(1), self.task.refit) {
            (Some(last), _) => self.grid[last].lambda,
            (None, Some(lambda)) if self.is_warm_refit() => lambda,
            (None, _) => f64::INFINITY,
        }
    }

    /// Notes that `point` is certified. An adaptive grid learns of it only now.
    pub(super) fn note_certified(&mut self, point: GridPoint) {
        if self.grid[self.certified].lambda != point.lambda {
            self.grid.insert(self.certified, point);
        }
        self.certified += 1;
    }

    pub(super) fn bytes(&self) -> usize {
        let steps = self
            .steps
            .iter()
            .chain(&self.null_steps)
            .chain(self.fold_steps.iter().flat_map(|(_, steps)| steps));
        steps.map(Step::bytes).sum::<usize>()
            + self.solutions.iter().chain(&self.best_solution).map(Solution::bytes).sum::<usize>()
    }

    /// The models of the chosen step that never saw some samples. A checkpoint of version 1 kept none.
    pub(super) fn take_held_out_fits(
        &mut self,
        refit: Option<&Self>,
        response: &Response,
        options: &Options,
    ) -> HeldOutFits {
        let final_fit = refit.filter(|refit| !refit.steps.is_empty()).unwrap_or(self);
        let mut held_out = HeldOutFits {
            covariates_only: final_fit.null_steps.first().cloned(),
            fits: Vec::new(),
        };
        let Some(chosen) = selection::choose(&self.steps, options).filter(|_| options.validates())
        else {
            return held_out;
        };
        let Ok(sampling) = Sampling::new(response, options, false) else { return held_out };
        let folds = std::mem::take(&mut self.fold_steps)
            .into_iter()
            .find(|&(step, _)| step == chosen)
            .unwrap_or_default()
            .1;
        let models = [self.steps[chosen].clone()]
            .into_iter()
            .chain(folds)
            .zip(std::mem::take(&mut self.null_steps));
        for (fit, (division, (chosen, covariates_only))) in
            sampling.divisions.into_iter().zip(models).enumerate()
        {
            if let Some(marks) = division.validation {
                let samples = (0..)
                    .zip(marks)
                    .filter(|&(_, is_held_out)| is_held_out)
                    .map(|(row, _)| row)
                    .collect();
                held_out.fits.push(HeldOutFit {
                    fold: fit.checked_sub(1),
                    samples,
                    chosen,
                    covariates_only,
                });
            }
        }
        held_out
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
            gamma: self.task.gamma,
            settings: Vec::new(),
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
                suggestion(*bytes)
            ))),
            (Some(End::Stopped(StopReason::MaxNonzero)), true) => {
                failure("its first lambda already passes --max-nonzero")
            }
            (_, true) => failure(
                "its first lambda could not be solved to the tolerance; try a larger --lambda or --tol",
            ),
            (Some(End::Stopped(reason)), false) => Ok(*reason),
            (Some(End::GivenUp), false) => Ok(StopReason::Validation),
            (Some(End::OutOfMemory(_)) | None, false) => Ok(StopReason::Memory),
        }
    }
}
