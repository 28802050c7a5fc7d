//! A path in progress: a trait's main fit and its folds, which go down the grid in step.

use std::sync::Arc;

use rayon::prelude::*;

use super::context::Context;
use super::control::Observer;
use super::fold_fit::{FoldFit, Solved, StepFailure};
use super::grid::{self, GridPoint};
use super::null_model;
use super::ranking::Ranking;
use super::record::{End, Record};
use super::result::{ColumnCounts, Step, StopReason};
use super::sampling::Sampling;
use super::selection::{self, PathSoFar};
use crate::column::{Status, TrainingSet};
use crate::engine::WorkingSet;
use crate::error::{Error, Result};
use crate::family::{Accuracy, HeldOutSamples, Response};
use crate::scan::{Candidate, Findings, Query, Shortlist, look_ahead};
use crate::solver::SweepCounts;

/// The tolerance for an intermediate lambda, whose solution is only a warm start.
const INTERMEDIATE_TOLERANCE: f64 = 3e-3;

/// The scans in a row that may certify nothing, and those after which the screener's margins widen.
const MAX_STALLS: u32 = 12;
const STALLS_BEFORE_WIDENING: u32 = 2;

/// An active set that did not fit is given one part in this many more room than it asked for.
const ROOM_MARGIN_DIVISOR: usize = 8;

/// Where a path is in the driver's loop.
///
/// ```text
///              advance                   certify: all steps hold
///     Ready ------------> AwaitingScan ---------------------------> Ready
///      ^                       | certify: a step fails
///      |        attach         v
///      +------------------ Backtracking
/// ```
///
/// A path starts by awaiting a scan of no steps, which ranks the groups. It is finished, and leaves
/// the loop, once its record has an end.
enum PathState {
    /// The solvers are at the record's last certified point.
    Ready,
    /// They have solved these `steps` on the working set, and may have failed at the next.
    AwaitingScan { steps: Vec<UncertifiedStep>, failure: Option<StepFailure> },
    /// They are somewhere else, and must go back to the last certified point.
    Backtracking,
}

/// A step that awaits its certificate.
struct UncertifiedStep {
    point: GridPoint,
    step: Step,
    /// Set if its validation deviance is the lowest so far, since only such a step can be chosen.
    is_best: bool,
    test: Option<Accuracy>,
    /// One for each fit.
    solved: Vec<Solved>,
    /// Why the path ends here, if the step holds.
    end: Option<End>,
}

/// One fit of a path, with the samples that judge it and the groups that it wants held.
struct Fold<'a> {
    fit: FoldFit<'a>,
    validation: Option<HeldOutSamples>,
    ranking: Ranking,
}

/// One path of one trait, while the driver runs it.
pub(super) struct PathFit<'a> {
    context: &'a Context<'a>,
    response: &'a Response,
    /// Its place among the driver's records.
    pub(super) index: usize,
    /// The main fit, and then one for each fold.
    folds: Vec<Fold<'a>>,
    test: Option<HeldOutSamples>,
    state: PathState,
    /// The scans in a row that have certified nothing.
    stalls: u32,
    /// The memory that the active sets were last found to need.
    demand: usize,
}

impl<'a> PathFit<'a> {
    /// Sets up the fits of a record. `held` has the unpenalized groups and those of the record's
    /// solutions. A training set that is among the `known` is shared.
    pub(super) fn start(
        context: &'a Context<'a>,
        index: usize,
        record: &mut Record,
        held: &WorkingSet<'a>,
        known: &mut Vec<Arc<TrainingSet>>,
    ) -> Result<Self> {
        let (task, options) = (record.task, context.options);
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
            parts.push((shared(training, known), held_out(division.validation)));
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
        let mut path = Self {
            context,
            response,
            index,
            folds,
            test,
            state: PathState::Ready,
            stalls: 0,
            demand: 0,
        };
        path.note_null_models(record)?;
        path.take_up(record, held)?;
        Ok(path)
    }

    fn note_null_models(&self, record: &mut Record) -> Result<()> {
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

    /// Goes from the null models to where the record has got.
    fn take_up(&mut self, record: &mut Record, held: &WorkingSet<'a>) -> Result<()> {
        if record.is_warm_refit() {
            let main = &mut self.folds[0];
            record.solutions[0] = main.fit.adopt(&record.solutions[0], held);
            main.ranking =
                Ranking::of_held(held, self.context.plan.reading.resident, &record.solutions[0]);
            self.state = PathState::Backtracking;
            return Ok(());
        }
        if record.solutions.is_empty() {
            record.solutions = self.folds.iter().map(|fold| fold.fit.solver.solution()).collect();
        } else {
            self.state = PathState::Backtracking;
            self.attach(record, held)?;
        }
        self.state = PathState::AwaitingScan { steps: Vec::new(), failure: None };
        Ok(())
    }

    /// The fit that is reported.
    fn main(&self) -> &FoldFit<'a> {
        &self.folds[0].fit
    }

    fn validate(&self) -> (Option<Accuracy>, Option<f64>) {
        let judge = |fold: &Fold| {
            let samples = fold.validation.as_ref()?;
            Some((samples.accuracy(&fold.fit.solver.checked().eta), samples.total_weight))
        };
        selection::combine(&self.folds.par_iter().filter_map(judge).collect::<Vec<_>>())
    }

    fn test(&self) -> Option<Accuracy> {
        self.test.as_ref().map(|samples| samples.accuracy(&self.main().solver.checked().eta))
    }

    pub(super) fn fits(&self) -> usize {
        self.folds.len()
    }

    pub(super) fn rankings(&self) -> impl Iterator<Item = &Ranking> {
        self.folds.iter().map(|fold| &fold.ranking)
    }

    pub(super) fn counts(&self) -> impl Iterator<Item = SweepCounts> {
        self.folds.iter().map(|fold| fold.fit.solver.counts())
    }

    /// The memory that the active sets need for the next step.
    pub(super) fn bytes(&self) -> usize {
        self.demand.max(self.folds.iter().map(|fold| fold.fit.solver.bytes(0)).sum())
    }

    pub(super) fn awaits_scan(&self) -> bool {
        matches!(self.state, PathState::AwaitingScan { .. })
    }

    /// Each fit's question for the scan that it awaits.
    pub(super) fn queries(&mut self, shortlist: Shortlist) -> Vec<(Arc<TrainingSet>, Query)> {
        let PathState::AwaitingScan { steps, .. } = &self.state else { return Vec::new() };
        let query = |(number, fold): (usize, &mut Fold)| {
            let queued: Vec<_> = steps.iter().map(|step| &step.solved[number]).collect();
            (Arc::clone(fold.fit.training()), fold.fit.query(&queued, shortlist))
        };
        self.folds.par_iter_mut().enumerate().map(query).collect()
    }

    fn tolerance(&self, point: GridPoint) -> f64 {
        let tolerance = self.context.options.tolerance;
        if point.is_reported { tolerance } else { tolerance.max(INTERMEDIATE_TOLERANCE) }
    }

    /// Moves the steps that each fit's `findings` certify into the record, up to the first that fails.
    pub(super) fn certify(&mut self, record: &mut Record, findings: Vec<Findings>) -> Result<()> {
        let PathState::AwaitingScan { steps, failure } =
            std::mem::replace(&mut self.state, PathState::Ready)
        else {
            unreachable!("only a path that awaits a scan has a part in it");
        };
        self.folds
            .iter_mut()
            .zip(&findings)
            .try_for_each(|(fold, findings)| fold.fit.learn(findings))?;
        let count = |status| findings[0].count(status);
        let (too_missing, too_rare, constant) =
            (count(Status::TooMissing), count(Status::TooRare), count(Status::Constant));
        record.facts.columns =
            ColumnCounts { offered: self.context.groups.width(), too_missing, too_rare, constant };

        let lambdas: Vec<_> = steps.iter().map(|step| step.point.lambda).collect();
        let certificates = steps
            .iter()
            .enumerate()
            .map_while(|(index, step)| self.certificate(step, index, &findings));
        let certificates: Vec<_> = certificates.collect();
        let (solved, certified) = (steps.len(), certificates.len());
        self.accept(record, steps.into_iter().zip(certificates).collect());
        if certified < solved || failure.is_some() {
            self.state = PathState::Backtracking;
        }
        self.stalls =
            if certified > 0 { 0 } else { self.stalls + u32::from(solved > 0 || self.demand > 0) };
        let mut lacks_groups = false;
        let ahead = (solved > 0).then(|| look_ahead(&lambdas).max(0.0));
        for ((fold, findings), solution) in
            self.folds.iter_mut().zip(findings).zip(&record.solutions)
        {
            let failed = findings
                .candidates
                .iter()
                .take_while(|candidate| usize::from(candidate.violates_from) <= certified);
            let violators =
                &findings.candidates[..if certified < solved { failed.count() } else { 0 }];
            let is_held = |violator: &Candidate| {
                fold.fit.solver.working().find(violator.group as usize).is_some()
            };
            lacks_groups |= !violators.iter().all(is_held);
            // A violator that was held all along shows that the screener's margins were too narrow.
            if violators.iter().any(is_held) || self.stalls >= STALLS_BEFORE_WIDENING {
                fold.fit.screener.margins.widen();
            }
            let violators = violators.len();
            fold.ranking.renew(solution, findings, violators, ahead, self.stalls);
        }
        let has_given_up = self.stalls >= MAX_STALLS;
        if has_given_up && (self.demand > 0 || lacks_groups) {
            // No working set can meet this demand, so the driver ends the path for want of memory.
            self.demand = self.context.plan.budget;
        } else if has_given_up
            || certified == solved && matches!(failure, Some(StepFailure::NoConvergence))
        {
            record.end = Some(End::Stopped(StopReason::NoConvergence));
        }
        Ok(())
    }

    /// The main fit's certificate for the `index`th step of the batch, if that of every fit holds.
    fn certificate(
        &self,
        step: &UncertifiedStep,
        index: usize,
        findings: &[Findings],
    ) -> Option<f64> {
        let fits = self.folds.iter().zip(&step.solved).zip(findings);
        let certificates: Vec<_> = fits
            .map(|((fold, solved), findings)| fold.fit.certificate(solved, index, findings))
            .collect();
        certificates.iter().all(|&kkt| kkt <= self.tolerance(step.point)).then_some(certificates[0])
    }

    /// Adds steps to the record, each with its certificate.
    fn accept(&self, record: &mut Record, steps: Vec<(UncertifiedStep, f64)>) {
        let options = self.context.options;
        let last_best = steps.iter().rposition(|(step, _)| step.is_best);
        for (index, (UncertifiedStep { point, step, is_best, test, solved, end }, kkt)) in
            steps.into_iter().enumerate()
        {
            record.solutions = solved.into_iter().map(|solved| solved.solution).collect();
            // The one-standard-error rule may choose any step that was once the best.
            if is_best && (options.one_standard_error || Some(index) == last_best) {
                self.keep_best_models(record, point.lambda);
            }
            if point.is_reported && end != Some(End::Stopped(StopReason::MaxNonzero)) {
                record.steps.push(Step { kkt, ..step });
                record.tests.push(test);
            }
            record.note_certified(point);
            record.end = end;
        }
    }

    /// Keeps what a refit or the folds' predictions need of the record's next step, should it be chosen.
    fn keep_best_models(&self, record: &mut Record, lambda: f64) {
        let options = self.context.options;
        if options.refit && options.slope.is_none() {
            record.best_solution = Some(record.solutions[0].clone());
        }
        if !options.one_standard_error {
            record.fold_steps.clear();
        }
        let folds = self.folds.iter().zip(&record.solutions).skip(1);
        let steps: Vec<_> =
            folds.map(|(fold, solution)| fold.fit.describe(solution, lambda)).collect();
        record.fold_steps.extend((!steps.is_empty()).then_some((record.steps.len(), steps)));
    }

    /// Lets go of every group but the ascending `wanted`.
    pub(super) fn detach(&mut self, wanted: &[usize]) {
        let backtracking = matches!(self.state, PathState::Backtracking);
        self.folds.iter_mut().for_each(|fold| fold.fit.detach(wanted, backtracking));
    }

    /// Lets go of all groups, to take them up again in a later turn.
    pub(super) fn rest(&mut self) {
        (self.demand, self.state) = (self.bytes(), PathState::Backtracking);
        self.detach(&[]);
    }

    /// Takes up a working set, at the record's last certified point.
    pub(super) fn attach(&mut self, record: &Record, held: &WorkingSet<'a>) -> Result<()> {
        let backtracking =
            matches!(std::mem::replace(&mut self.state, PathState::Ready), PathState::Backtracking);
        let present = record.present_lambda();
        self.folds.par_iter_mut().enumerate().try_for_each(|(number, Fold { fit, ranking, .. })| {
            let lambda_max = record.lambda_max.get(number).copied().unwrap_or(0.0);
            fit.attach(held, &ranking.hints(present, lambda_max, fit.null.scale));
            fit.screener.lambda_max = lambda_max;
            if record.is_warm_refit() {
                fit.screener.distrust_predictions();
            }
            if backtracking {
                fit.restore(&record.solutions[number], present.min(lambda_max))
            } else {
                Ok(())
            }
        })
    }

    /// Lays out the grid, once the working set has the best columns of the null model.
    fn lay_out(&mut self, record: &mut Record) -> Result<()> {
        let lambda_max: Vec<_> =
            self.folds.iter_mut().map(|fold| fold.fit.find_lambda_max()).collect();
        self.context.check_interrupt()?;
        if !lambda_max[0].is_normal() {
            return Err(Error::Data(
                "no penalized column is left that varies among its samples and is related to it"
                    .into(),
            ));
        }
        record.grid = grid::lay_out(
            record.task.refit,
            self.context.options,
            lambda_max[0],
            record.task.alpha > 0.0,
        );
        record.lambda_max = lambda_max;
        Ok(())
    }

    /// Solves steps for as long as the working set looks sufficient and `room` bytes hold them. The
    /// working set has the first `held_candidates` of each fit's ranking.
    pub(super) fn advance(
        &mut self,
        record: &mut Record,
        held_candidates: &[usize],
        room: usize,
        observer: Option<Observer>,
    ) -> Result<()> {
        if record.grid.is_empty() {
            self.lay_out(record)?;
        }
        let expected: Vec<_> = self
            .folds
            .iter_mut()
            .zip(held_candidates)
            .map(|(fold, &held)| fold.ranking.expected_groups(held))
            .collect();
        // While a step is stalled, what it was found to need only grows, so the attempts must end.
        if self.stalls == 0 {
            self.demand = 0;
        }
        let (mut steps, mut failure, mut room) = (Vec::<UncertifiedStep>::new(), None, room);
        while steps.len() < self.context.plan.batch_steps {
            let (point, total) = self.next_point(record, &steps, room);
            let (tolerance, share) = (self.tolerance(point), room / self.folds.len());
            let outcomes: Vec<_> = self
                .folds
                .par_iter_mut()
                .map(|fold| fold.fit.step(point.lambda, tolerance, share))
                .collect();
            let solved = match outcomes.into_iter().collect::<Result<Vec<_>, _>>() {
                Ok(solved) => solved,
                Err(cause) => {
                    failure = Some(cause);
                    break;
                }
            };
            self.folds.iter_mut().for_each(|fold| fold.fit.queue());
            let step = self.appraise(record, &steps, point, solved);
            room = room.saturating_sub(
                step.step.bytes() + step.solved.iter().map(Solved::bytes).sum::<usize>(),
            );
            let goes_on = step.end.is_none()
                && expected
                    .iter()
                    .zip(&step.solved)
                    .all(|(expected, solved)| expected.cover(&solved.solution));
            observer.inspect(|observer| {
                observer(&self.response.name, record.certified + steps.len() + 1, total, &step.step)
            });
            steps.push(step);
            if !goes_on {
                break;
            }
        }
        if let Some(StepFailure::NoRoom(bytes)) = failure {
            self.demand = (bytes + bytes / ROOM_MARGIN_DIVISOR) * self.folds.len();
        }
        self.state = PathState::AwaitingScan { steps, failure };
        self.context.check_interrupt()
    }

    /// The point after the record's and the `solved` ones, and the most that the path can have.
    fn next_point(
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
    fn appraise(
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

/// The training set among the `known` that is like `training`, which joins them if there is none.
fn shared(training: TrainingSet, known: &mut Vec<Arc<TrainingSet>>) -> Arc<TrainingSet> {
    if let Some(same) = known.iter().find(|other| other.same_as(&training)) {
        return Arc::clone(same);
    }
    known.push(Arc::new(training));
    Arc::clone(&known[known.len() - 1])
}
