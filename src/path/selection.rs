//! When a path has gone far enough, and which of its steps to choose.

use std::borrow::Borrow;

use super::options::Options;
use super::result::{Step, StopReason};
use crate::family::Accuracy;

/// A path is saturated once it leaves this share of the deviance that the null model leaves.
const SATURATED: f64 = 0.001;

/// Under `--tune`, a setting is given up after this many steps without improvement, or as soon as
/// it has lost this share of its gain over its first step. The steps past the best are the dearest.
const TUNING_PATIENCE: usize = 4;
const TUNING_LOSS: f64 = 0.1;

fn deviance(step: &Step) -> f64 {
    step.validation
        .map(|accuracy| accuracy.deviance)
        .filter(|deviance| !deviance.is_nan())
        .unwrap_or(f64::INFINITY)
}

/// The first step with the lowest validation deviance.
pub(super) fn best(steps: &[impl Borrow<Step>]) -> Option<usize> {
    (0..steps.len())
        .min_by(|&a, &b| deviance(steps[a].borrow()).total_cmp(&deviance(steps[b].borrow())))
}

/// The step to report: the best or, by the one-standard-error rule, the first that is close to it.
pub(super) fn choose(steps: &[Step], options: &Options) -> Option<usize> {
    let index = best(steps)?;
    let allowance =
        steps[index].deviance_error.filter(|_| options.one_standard_error).unwrap_or(0.0);
    steps
        .iter()
        .position(|step| deviance(step) <= deviance(&steps[index]) + allowance)
        .or(Some(index))
}

/// The lowest validation deviance, by which paths with different settings are compared.
pub(super) fn lowest_deviance(steps: &[Step]) -> f64 {
    best(steps).map_or(f64::INFINITY, |index| deviance(&steps[index]))
}

/// How far a path has got.
pub(super) struct PathSoFar<'s> {
    /// Its steps so far, of which there is at least one.
    pub(super) steps: &'s [&'s Step],
    /// The last one's loss, as a share of the null model's.
    pub(super) loss_left: f64,
    /// The most nonzero columns that a solution can have, if there is such a limit.
    pub(super) most_nonzero: Option<usize>,
}

impl PathSoFar<'_> {
    pub(super) fn is_at_best(&self) -> bool {
        best(self.steps) == Some(self.steps.len() - 1)
    }

    /// The steps since the validation deviance last improved, and what it was then.
    fn since_best(&self) -> Option<(usize, f64)> {
        let index = best(self.steps).filter(|&index| self.steps[index].validation.is_some())?;
        // Given lambdas may start above lambda_max, where nothing can improve yet.
        let empty = self.steps.iter().take_while(|step| step.effects.is_empty()).count();
        Some((
            self.steps.len() - 1 - index.max(empty.saturating_sub(1)),
            deviance(self.steps[index]),
        ))
    }

    /// Why the path should end at its last step, if it should.
    pub(super) fn stop_reason(&self, options: &Options) -> Option<StopReason> {
        let nonzero = self.steps[self.steps.len() - 1].nonzero();
        if options.max_nonzero.is_some_and(|limit| nonzero > limit) {
            Some(StopReason::MaxNonzero)
        } else if self.loss_left <= SATURATED
            || self.most_nonzero.is_some_and(|limit| nonzero >= limit)
        {
            Some(StopReason::Saturation)
        } else {
            self.since_best()
                .filter(|&(steps, _)| steps >= options.patience)
                .map(|_| StopReason::Validation)
        }
    }

    pub(super) fn is_hopeless(&self) -> bool {
        let [first, last] = [0, self.steps.len() - 1].map(|index| deviance(self.steps[index]));
        // While the gain is still small, one step that is worse may well be noise.
        self.since_best().is_some_and(|(steps, best)| {
            steps >= TUNING_PATIENCE || steps > 1 && last - best > TUNING_LOSS * (first - best)
        })
    }
}

/// The mean accuracy of weighted folds, and the standard error of its deviance, as glmnet has them.
pub(super) fn combine(folds: &[(Accuracy, f64)]) -> (Option<Accuracy>, Option<f64>) {
    match folds {
        [] => (None, None),
        [(accuracy, _)] => (Some(*accuracy), None),
        _ => {
            let (mean, total) =
                (Accuracy::mean(folds), folds.iter().map(|(_, weight)| weight).sum::<f64>());
            let variance: f64 = folds
                .iter()
                .map(|(fold, weight)| weight / total * (fold.deviance - mean.deviance).powi(2))
                .sum();
            (Some(mean), Some((variance / (folds.len() - 1) as f64).sqrt()))
        }
    }
}
