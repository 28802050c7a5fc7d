//! A path in progress: a trait's main fit and its folds, which go down the grid in step.

use std::sync::Arc;

use rayon::prelude::*;

use super::appraisal::UncertifiedStep;
use super::context::Context;
use super::control::Observer;
use super::fold_fit::{Solved, StepFailure};
use super::folds::{Fold, PathFolds};
use super::grid::{self, GridPoint};
use super::ranking::Ranking;
use super::record::{End, Record};
use super::result::{ColumnCounts, Step, StopReason};
use crate::column::{Status, TrainingSet};
use crate::engine::WorkingSet;
use crate::error::{Error, Result};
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

/// One path of one trait, while the driver runs it.
pub(super) struct PathFit<'a> {
    context: &'a Context<'a>,
    /// Its place among the driver's records.
    pub(super) index: usize,
    fits: PathFolds<'a>,
    state: PathState,
    /// The scans in a row that have certified nothing.
    stalls: u32,
    /// The memory that the active sets were last found to need.
    demand: usize,
}

impl<'a> PathFit<'a> {
    /// Sets up the fits of a record. `held` has the unpenalized groups and those of the record's
    /// solutions, and `known` the training sets so far.
    pub(super) fn start(
        context: &'a Context<'a>,
        index: usize,
        record: &mut Record,
        held: &WorkingSet<'a>,
        known: &mut Vec<Arc<TrainingSet>>,
    ) -> Result<Self> {
        let fits = PathFolds::new(context, record.task, held, known)?;
        fits.note_null_models(record)?;
        let mut path = Self { context, index, fits, state: PathState::Ready, stalls: 0, demand: 0 };
        path.take_up(record, held)?;
        Ok(path)
    }

    /// Goes from the null models to where the record has got.
    fn take_up(&mut self, record: &mut Record, held: &WorkingSet<'a>) -> Result<()> {
        if record.is_warm_refit() {
            let main = &mut self.fits.folds[0];
            record.solutions[0] = main.fit.adopt(&record.solutions[0], held);
            main.ranking =
                Ranking::of_held(held, self.context.plan.reading.resident, &record.solutions[0]);
            self.state = PathState::Backtracking;
            return Ok(());
        }
        if record.solutions.is_empty() {
            record.solutions =
                self.fits.folds.iter().map(|fold| fold.fit.solver.solution()).collect();
        } else {
            self.state = PathState::Backtracking;
            self.attach(record, held)?;
        }
        self.state = PathState::AwaitingScan { steps: Vec::new(), failure: None };
        Ok(())
    }

    pub(super) fn fits(&self) -> usize {
        self.fits.folds.len()
    }

    pub(super) fn rankings(&self) -> impl Iterator<Item = &Ranking> {
        self.fits.folds.iter().map(|fold| &fold.ranking)
    }

    pub(super) fn counts(&self) -> impl Iterator<Item = SweepCounts> {
        self.fits.folds.iter().map(|fold| fold.fit.solver.counts())
    }

    /// The memory that the active sets need for the next step.
    pub(super) fn bytes(&self) -> usize {
        self.demand.max(self.fits.folds.iter().map(|fold| fold.fit.solver.bytes(0)).sum())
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
        self.fits.folds.par_iter_mut().enumerate().map(query).collect()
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
        self.fits
            .folds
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
            self.fits.folds.iter_mut().zip(findings).zip(&record.solutions)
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
            fold.ranking.renew(solution, findings, violators, ahead, self.stalls > 0);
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
        let fits = self.fits.folds.iter().zip(&step.solved).zip(findings);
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
        let folds = self.fits.folds.iter().zip(&record.solutions).skip(1);
        let steps: Vec<_> =
            folds.map(|(fold, solution)| fold.fit.describe(solution, lambda)).collect();
        record.fold_steps.extend((!steps.is_empty()).then_some((record.steps.len(), steps)));
    }

    /// Lets go of every group but the ascending `wanted`.
    pub(super) fn detach(&mut self, wanted: &[usize]) {
        let backtracking = matches!(self.state, PathState::Backtracking);
        self.fits.folds.iter_mut().for_each(|fold| fold.fit.detach(wanted, backtracking));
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
        self.fits.folds.par_iter_mut().enumerate().try_for_each(
            |(number, Fold { fit, ranking, .. })| {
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
            },
        )
    }

    /// Lays out the grid, once the working set has the best columns of the null model.
    fn lay_out(&mut self, record: &mut Record) -> Result<()> {
        let lambda_max: Vec<_> =
            self.fits.folds.iter_mut().map(|fold| fold.fit.find_lambda_max()).collect();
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
            .fits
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
            let (point, total) = self.fits.next_point(record, &steps, room);
            let (tolerance, share) = (self.tolerance(point), room / self.fits.folds.len());
            let outcomes: Vec<_> = self
                .fits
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
            self.fits.folds.iter_mut().for_each(|fold| fold.fit.queue());
            let step = self.fits.appraise(record, &steps, point, solved);
            room = room.saturating_sub(
                step.step.bytes() + step.solved.iter().map(Solved::bytes).sum::<usize>(),
            );
            // Once a step is known to fail its scan, all that follow would be solved in vain.
            let has_missed = !steps.is_empty()
                && self.fits.folds.iter().any(|fold| fold.fit.screener.has_missed);
            let goes_on = step.end.is_none()
                && !has_missed
                && expected
                    .iter()
                    .zip(&step.solved)
                    .all(|(expected, solved)| expected.cover(&solved.solution));
            observer.inspect(|observer| {
                observer(
                    &self.fits.response.name,
                    record.certified + steps.len() + 1,
                    total,
                    &step.step,
                )
            });
            steps.push(step);
            if !goes_on {
                break;
            }
        }
        if let Some(StepFailure::NoRoom(bytes)) = failure {
            self.demand = (bytes + bytes / ROOM_MARGIN_DIVISOR) * self.fits.folds.len();
        }
        self.state = PathState::AwaitingScan { steps, failure };
        self.context.check_interrupt()
    }
}
