//! When a path has gone far enough, and which of its steps to choose.

use super::options::Options;
use super::{Step, StopReason};
use crate::Accuracy;

/// A path is saturated once it explains this share of the deviance.
const SATURATED: f64 = 0.999;

fn deviance(step: &Step) -> f64 {
    step.validation
        .map(|accuracy| accuracy.deviance)
        .filter(|deviance| !deviance.is_nan())
        .unwrap_or(f64::INFINITY)
}

/// The first step with the lowest validation deviance.
fn best<'s>(steps: impl Iterator<Item = &'s Step>) -> Option<(usize, &'s Step)> {
    steps.enumerate().min_by(|a, b| deviance(a.1).total_cmp(&deviance(b.1)))
}

/// The step to report: the best or, by the one-standard-error rule, the first that is close to it.
pub(super) fn choose(steps: &[Step], options: &Options) -> Option<usize> {
    let (index, best) = best(steps.iter())?;
    let allowance = best.deviance_error.filter(|_| options.one_standard_error).unwrap_or(0.0);
    steps.iter().position(|step| deviance(step) <= deviance(best) + allowance).or(Some(index))
}

/// The lowest validation deviance, by which paths with different settings are compared.
pub(super) fn lowest_deviance(steps: &[Step]) -> f64 {
    best(steps.iter()).map_or(f64::INFINITY, |(_, step)| deviance(step))
}

/// Why the path should end at the last of `steps`, if it should. A plain lasso has at most
/// `lasso_limit` nonzero columns.
pub(super) fn verdict<'s>(
    steps: impl Iterator<Item = &'s Step> + Clone,
    options: &Options,
    lasso_limit: Option<usize>,
) -> Option<StopReason> {
    let (count, last) = (steps.clone().count(), steps.clone().last()?);
    if options.max_nonzero.is_some_and(|limit| last.nonzero() > limit) {
        Some(StopReason::MaxNonzero)
    } else if last.deviance_ratio >= SATURATED
        || lasso_limit.is_some_and(|limit| last.nonzero() >= limit)
    {
        Some(StopReason::Saturation)
    } else {
        // Given lambdas may start above lambda_max, where nothing can improve yet.
        let (index, _) = best(steps.clone())?;
        let empty = steps.take_while(|step| step.effects.is_empty()).count();
        (last.validation.is_some() && count > index.max(empty.saturating_sub(1)) + options.patience)
            .then_some(StopReason::Validation)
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
