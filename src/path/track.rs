//! A path in progress: the reported fit and its folds, which go down the grid in step.

use std::sync::Arc;

use rayon::prelude::*;

use super::context::Shared;
use super::grid::grid;
use super::holdings::Wish;
use super::record::{End, Record};
use super::sampling::Sampling;
use super::walker::{Setback, Solved, Walker};
use super::{ColumnCounts, Step, StopReason, selection};
use crate::matrix::{Population, Status, WorkingSet};
use crate::scan::{Candidate, Findings, Query, look_ahead};
use crate::solver::Standby;
use crate::{Accuracy, Error, Response, Result};

/// The tolerance for a stepping stone, whose solution is only a warm start.
const STONE_TOLERANCE: f64 = 3e-3;

/// The scans in a row that may certify nothing.
const MAX_STALLS: u32 = 12;

/// A step that awaits its certificate.
struct Draft {
    step: Step,
    test: Option<Accuracy>,
    /// One for each fit.
    solved: Vec<Solved>,
    /// Why the path ends here, if the step holds.
    verdict: Option<StopReason>,
}

/// One fit of a track.
struct Lane<'a> {
    walker: Walker<'a>,
    validation: Option<(Vec<bool>, f64)>,
    wish: Wish,
}

pub(super) struct Track<'a> {
    shared: &'a Shared<'a>,
    response: &'a Response,
    /// Its place among the driver's records.
    pub(super) index: usize,
    lanes: Vec<Lane<'a>>,
    test: Option<Vec<bool>>,
    drafts: Vec<Draft>,
    /// The lambda that the last scan estimated its levels for, if it had drafts to go by.
    horizon: Option<f64>,
    /// Whether the step after the drafts would not converge.
    stuck: bool,
    /// Whether the walkers are somewhere other than the last certified point.
    astray: bool,
    stalls: u32,
    /// The memory that the members were last found to need.
    demand: usize,
}

impl<'a> Track<'a> {
    /// Sets up the fits of a record at their null models. `held` has the unpenalized groups and those
    /// of the record's solutions. A population that is among the `known` is shared.
    pub(super) fn start(
        shared: &'a Shared<'a>,
        index: usize,
        record: &mut Record,
        held: &WorkingSet<'a>,
        known: &mut Vec<Arc<Population>>,
    ) -> Result<Self> {
        let (task, options) = (record.task, shared.options);
        let response = &shared.responses[task.response];
        response.check(shared.matrix.rows())?;
        let Sampling { divisions, test } = Sampling::new(response, options, task.refit.is_some())?;
        let share = |division: super::sampling::Division| {
            let population = Population::new(division.weights, task.normalization, options.filters);
            let place =
                known.iter().position(|other| other.same_as(&population)).unwrap_or_else(|| {
                    known.push(Arc::new(population));
                    known.len() - 1
                });
            (Arc::clone(&known[place]), division.validation)
        };
        let lane = |(fold, (population, validation))| match Walker::new(
            shared, response, population, task.alpha, held,
        ) {
            Ok(walker) => Ok(Lane { walker, validation, wish: Wish::default() }),
            Err(Error::Data(cause)) if fold > 0 => {
                Err(Error::Data(format!("without fold {fold}, {cause}")))
            }
            Err(error) => Err(error),
        };
        let populations: Vec<_> = divisions.into_iter().map(share).collect();
        let lanes: Vec<_> = populations.into_par_iter().enumerate().map(lane).collect();
        let lanes = lanes.into_iter().collect::<Result<_>>()?;
        let mut track = Self {
            shared,
            response,
            index,
            lanes,
            test,
            drafts: Vec::new(),
            horizon: None,
            stuck: false,
            astray: false,
            stalls: 0,
            demand: 0,
        };

        let main = &track.lanes[0].walker;
        let is_kept = |index: usize| {
            main.solver.problem().free.covariates.iter().any(|&(kept, _)| kept == index)
        };
        let names = options.covariates.names.iter().enumerate();
        record.facts.dropped_covariates =
            names.filter(|&(index, _)| !is_kept(index)).map(|(_, name)| name.clone()).collect();
        if record.certified > 0 && record.facts.samples != main.population.samples() {
            return Err(Error::Data(
                "its checkpoint was fitted on other samples; start afresh with --force".into(),
            ));
        }
        record.facts.samples = main.population.samples();
        (record.facts.validation_baseline, record.facts.test_baseline) =
            (track.validate().0, track.test());
        if record.solutions.is_empty() {
            record.solutions =
                track.lanes.iter().map(|lane| lane.walker.solver.solution()).collect();
        } else {
            track.astray = true;
            track.resume(record, held)?;
        }
        Ok(track)
    }

    fn validate(&self) -> (Option<Accuracy>, Option<f64>) {
        let judge = |lane: &Lane| {
            let (samples, weight) = lane.validation.as_ref()?;
            Some((self.response.accuracy(&lane.walker.scores(), samples), *weight))
        };
        selection::combine(&self.lanes.par_iter().filter_map(judge).collect::<Vec<_>>())
    }

    fn test(&self) -> Option<Accuracy> {
        self.test
            .as_ref()
            .map(|samples| self.response.accuracy(&self.lanes[0].walker.scores(), samples))
    }

    pub(super) fn fits(&self) -> usize {
        self.lanes.len()
    }

    pub(super) fn wishes(&self) -> impl Iterator<Item = &Wish> {
        self.lanes.iter().map(|lane| &lane.wish)
    }

    /// The memory that the members need for the next step.
    pub(super) fn bytes(&self) -> usize {
        self.demand.max(self.lanes.iter().map(|lane| lane.walker.solver.bytes(0)).sum())
    }

    /// Each fit's question for the next scan.
    pub(super) fn queries(&mut self, shortlist: usize) -> Vec<(Arc<Population>, Query)> {
        let query = |(fit, lane): (usize, &mut Lane)| {
            let queued: Vec<_> = self.drafts.iter().map(|draft| &draft.solved[fit]).collect();
            (Arc::clone(&lane.walker.population), lane.walker.query(&queued, shortlist))
        };
        self.lanes.par_iter_mut().enumerate().map(query).collect()
    }

    fn tolerance(&self, record: &Record, point: usize) -> f64 {
        let tolerance = self.shared.options.tolerance;
        if record.grid[point].wanted { tolerance } else { tolerance.max(STONE_TOLERANCE) }
    }

    /// Moves the drafts that each fit's `findings` certify into the record, up to the first that fails.
    pub(super) fn certify(&mut self, record: &mut Record, findings: Vec<Findings>) -> Result<()> {
        self.lanes
            .iter_mut()
            .zip(&findings)
            .try_for_each(|(lane, findings)| lane.walker.learn(findings))?;
        let count = |status| findings[0].count(status);
        let (too_missing, too_rare, constant) =
            (count(Status::TooMissing), count(Status::TooRare), count(Status::Constant));
        record.facts.columns =
            ColumnCounts { offered: self.shared.groups.width(), too_missing, too_rare, constant };

        let (drafts, mut accepted) = (std::mem::take(&mut self.drafts), 0);
        let drafted = drafts.len();
        let lambdas: Vec<_> = drafts.iter().map(|draft| draft.step.lambda).collect();
        self.horizon = (drafted > 0).then(|| look_ahead(&lambdas).max(0.0));
        for mut draft in drafts {
            let fits = self.lanes.iter().zip(&draft.solved).zip(&findings);
            let certificates: Vec<_> = fits
                .map(|((lane, solved), findings)| {
                    lane.walker.certificate(solved, accepted, findings)
                })
                .collect();
            if !certificates.iter().all(|&kkt| kkt <= self.tolerance(record, record.certified)) {
                break;
            }
            if record.grid[record.certified].wanted && draft.verdict != Some(StopReason::MaxNonzero)
            {
                draft.step.kkt = certificates[0];
                record.steps.push(draft.step);
                record.tests.push(draft.test);
            }
            record.solutions = draft.solved.into_iter().map(|solved| solved.solution).collect();
            record.certified += 1;
            record.end = draft.verdict.map(End::Stopped);
            accepted += 1;
        }
        self.astray |= accepted < drafted;
        let has_tried = drafted > 0 || self.demand > 0;
        self.stalls = if accepted == 0 { self.stalls + u32::from(has_tried) } else { 0 };
        let is_cramped = self.demand > 0 || !self.shared.plan.reading.resident;
        if self.stalls >= MAX_STALLS && is_cramped {
            // Asking for all of the budget has the driver end the path for want of memory.
            self.demand = self.shared.plan.budget;
        }
        if std::mem::take(&mut self.stuck) && accepted == drafted
            || self.stalls >= MAX_STALLS && !is_cramped
        {
            record.end = Some(End::Stopped(StopReason::NoConvergence));
        }
        for ((lane, findings), solution) in
            self.lanes.iter_mut().zip(findings).zip(&record.solutions)
        {
            let is_culprit = |candidate: &&Candidate| {
                usize::from(candidate.suspect_from) <= accepted && accepted < drafted
            };
            // A culprit that was held all along shows that the screener's margins were too narrow.
            let overlooked = findings
                .candidates
                .iter()
                .take_while(is_culprit)
                .any(|c| lane.walker.screener.pool().find(c.group as usize).is_some());
            if overlooked || self.stalls > 1 {
                lane.walker.screener.margins.widen();
            }
            let culprits = findings.candidates.iter().take_while(is_culprit).count();
            lane.wish.renew(solution, findings, culprits, self.stalls);
        }
        Ok(())
    }

    /// Lets go of every group but the ascending `wanted`.
    pub(super) fn detach(&mut self, wanted: &[usize]) {
        self.lanes.iter_mut().for_each(|lane| lane.walker.detach(wanted, self.astray));
    }

    /// Lets go of all groups, to take them up again in a later turn.
    pub(super) fn rest(&mut self) {
        (self.demand, self.astray) = (self.bytes(), true);
        self.detach(&[]);
    }

    /// Takes up a working set, at the record's last certified point.
    pub(super) fn resume(&mut self, record: &Record, held: &WorkingSet<'a>) -> Result<()> {
        let astray = std::mem::take(&mut self.astray);
        let last = record
            .certified
            .checked_sub(1)
            .map_or(f64::INFINITY, |point| record.grid[point].lambda);
        let horizon = self.horizon.unwrap_or(last);
        self.lanes.par_iter_mut().enumerate().try_for_each(|(fit, lane)| {
            let lambda_max = record.lambda_max.get(fit).copied().unwrap_or(0.0);
            lane.walker.attach(held, &lane.wish.hints(horizon.min(lambda_max)));
            lane.walker.screener.lambda_max = lambda_max;

            match record.solutions.get(fit) {
                _ if !astray => Ok(()),
                solution => lane
                    .walker
                    .restore(solution.unwrap_or(&Default::default()), last.min(lambda_max)),
            }
        })
    }

    /// Lays out the grid, once the working set has the best columns of the null model.
    fn lay_out(&mut self, record: &mut Record) -> Result<()> {
        record.lambda_max =
            self.lanes.iter_mut().map(|lane| lane.walker.find_lambda_max()).collect();
        if !record.lambda_max[0].is_normal() {
            return Err(Error::Data(
                "no penalized column is left that varies among its samples and is related to it"
                    .into(),
            ));
        }
        record.grid = grid(
            &record.task.lambdas(self.shared.options),
            record.lambda_max[0],
            record.task.alpha > 0.0,
        );
        Ok(())
    }

    /// Drafts steps for as long as the working set looks sufficient and `room` bytes hold them.
    /// Each fit's first `picks` candidates are held.
    pub(super) fn advance(
        &mut self,
        record: &mut Record,
        picks: &[usize],
        room: usize,
        standby: Option<&Standby>,
    ) -> Result<()> {
        if record.grid.is_empty() {
            self.lay_out(record)?;
        }
        let expected: Vec<_> = self
            .lanes
            .iter_mut()
            .zip(picks)
            .map(|(lane, &picks)| lane.wish.expectation(picks))
            .collect();
        let mut used = 0;
        // While a step is stalled, what it was found to need only grows, so the attempts must end.
        if self.stalls == 0 {
            self.demand = 0;
        }
        for point in (record.certified..record.grid.len()).take(self.shared.plan.batch_steps) {
            let (lambda, tolerance) = (record.grid[point].lambda, self.tolerance(record, point));
            let share = room.saturating_sub(used) / self.lanes.len();
            let outcomes: Vec<_> = self
                .lanes
                .par_iter_mut()
                .map(|lane| lane.walker.step(lambda, tolerance, share, standby))
                .collect();
            let solved = match outcomes.into_iter().collect::<Result<Vec<_>, _>>() {
                Ok(solved) => solved,
                Err(setback) => return self.give_way(setback),
            };
            self.lanes.iter_mut().for_each(|lane| lane.walker.queue());
            let draft = self.draft(record, point, solved);
            used += draft.step.bytes() + draft.solved.iter().map(Solved::bytes).sum::<usize>();
            let exhausted = expected
                .iter()
                .zip(&draft.solved)
                .any(|(expected, solved)| expected.is_exceeded_by(&solved.solution));
            let last = draft.verdict.is_some();
            self.shared.report(self.response, point + 1, record.grid.len(), &draft.step);
            self.drafts.push(draft);
            if last || exhausted {
                break;
            }
        }
        Ok(())
    }

    fn give_way(&mut self, setback: Setback) -> Result<()> {
        self.astray = true;
        match setback {
            Setback::NoRoom(bytes) => self.demand = (bytes + bytes / 8) * self.lanes.len(),
            Setback::NoConvergence => self.stuck = true,
            Setback::Interrupted => return Err(Error::Interrupted),
        }
        Ok(())
    }

    fn draft(&self, record: &Record, point: usize, solved: Vec<Solved>) -> Draft {
        let (options, main) = (self.shared.options, &self.lanes[0].walker);
        let mut step =
            Step { effort: solved[0].effort, ..main.describe(record.grid[point].lambda) };
        if !record.grid[point].wanted {
            return Draft { step, test: None, solved, verdict: None };
        }
        (step.validation, step.deviance_error) = self.validate();
        let plain = record.task.alpha == 1.0
            && options.groups.is_none()
            && options.slope.is_none()
            && self.response.responses() == 1;
        let drafted = self
            .drafts
            .iter()
            .zip(&record.grid[record.certified..])
            .filter(|(_, point)| point.wanted);
        let steps = record.steps.iter().chain(drafted.map(|(draft, _)| &draft.step)).chain([&step]);
        let verdict =
            selection::verdict(steps, options, plain.then_some(main.population.samples()))
                .filter(|_| record.task.refit.is_none());
        let verdict = match verdict {
            Some(StopReason::MaxNonzero) => verdict,
            _ if point + 1 == record.grid.len() => Some(StopReason::LastLambda),
            _ => verdict,
        };
        Draft { step, test: self.test(), solved, verdict }
    }
}
