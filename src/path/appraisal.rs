//! What a path makes of each step that it solves: where it lies, how good it is, and whether it is the last.

use super::fold_fit::Solved;
use super::folds::PathFolds;
use super::grid::{self, GridPoint};
use super::record::{End, Record};
use super::result::{Step, StopReason};
use super::selection::PathSoFar;
use crate::family::Accuracy;

/// A step that awaits its certificate.
pub(super) struct UncertifiedStep {
    pub(super) point: GridPoint,
    pub(super) step: Step,
    /// Set if its validation deviance is the lowest so far, since only such a step can be chosen.
    pub(super) is_best: bool,
    pub(super) test: Option<Accuracy>,
    /// One for each fit.
    pub(super) solved: Vec<Solved>,
    /// Why the path ends here, if the step holds.
    pub(super) end: Option<End>,
}

impl PathFolds<'_> {
    /// The point after the record's and the `solved` ones, and the most that the path can have.
    pub(super) fn next_point(
        &mut self,
        record: &Record,
        solved: &[UncertifiedStep],
        room: usize,
    ) -> (GridPoint, usize) {
        let (options, done) = (self.context.options, record.certified + solved.len());
        let Some(steps) =
            options.adaptive_steps().filter(|_| record.task.refit.is_none() && done > 0)
        else {
            return (record.grid[done], record.grid.len());
        };
        let reported = reported_steps(record, solved);
        let (latest, main) = (reported[reported.len() - 1], &mut self.folds[0].fit);
        let present =
            solved.last().map_or_else(|| record.present_lambda(), |step| step.point.lambda);
        let (last, nonzero) =
            (record.grid[record.grid.len() - 1], main.solver.solution().groups.len());
        let (left, entries) = (steps.saturating_sub(reported.len()), main.entry_lambdas(room));
        // The steps that are left share equally the groups that are predicted to enter.
        let most = main.training().samples().min(options.max_nonzero.unwrap_or(usize::MAX));
        let at_last = (nonzero + entries.partition_point(|&entry| entry > last.lambda)).min(most);
        let next =
            latest.nonzero() + at_last.saturating_sub(latest.nonzero()).div_ceil(left.max(1));
        let entry = entries.get(next.saturating_sub(nonzero)).copied().unwrap_or(0.0);
        (grid::adapt(latest.lambda, present, entry, last, left), done + left)
    }

    /// Describes and validates a step that has just been solved, after the record's and the `earlier` ones.
    pub(super) fn appraise(
        &self,
        record: &Record,
        earlier: &[UncertifiedStep],
        point: GridPoint,
        solved: Vec<Solved>,
    ) -> UncertifiedStep {
        let (options, main) = (self.context.options, self.main());
        let (loss, effort) = (main.loss(), solved[0].effort);
        let mut step = Step {
            effort,
            deviance_ratio: 1.0 - loss / main.null.intercept_loss,
            ..main.describe(&solved[0].solution, point.lambda)
        };
        if !point.is_reported {
            return UncertifiedStep { point, step, is_best: false, test: None, solved, end: None };
        }
        (step.validation, step.deviance_error) = self.validate();
        let steps = [reported_steps(record, earlier), vec![&step]].concat();
        let is_plain_lasso = record.task.alpha == 1.0
            && options.groups.is_none()
            && options.slope.is_none()
            && self.response.responses() == 1;
        let progress = PathSoFar {
            steps: &steps,
            loss_left: loss / main.null.loss,
            most_nonzero: is_plain_lasso.then_some(main.training().samples()),
        };
        let end = match progress.stop_reason(options).filter(|_| record.task.refit.is_none()) {
            Some(StopReason::MaxNonzero) => Some(End::Stopped(StopReason::MaxNonzero)),
            _ if point.lambda == record.grid[record.grid.len() - 1].lambda => {
                Some(End::Stopped(StopReason::LastLambda))
            }
            Some(reason) => Some(End::Stopped(reason)),
            None => {
                (record.task.is_on_trial(options) && progress.is_hopeless()).then_some(End::GivenUp)
            }
        };
        let is_best = progress.is_at_best() && end != Some(End::Stopped(StopReason::MaxNonzero));
        UncertifiedStep {
            point,
            is_best,
            test: is_best.then(|| self.test()).flatten(),
            step,
            solved,
            end,
        }
    }
}

/// The steps of a record, and then those of the `uncertified` that will be reported.
fn reported_steps<'s>(record: &'s Record, uncertified: &'s [UncertifiedStep]) -> Vec<&'s Step> {
    let later = uncertified.iter().filter(|step| step.point.is_reported).map(|step| &step.step);
    record.steps.iter().chain(later).collect()
}
