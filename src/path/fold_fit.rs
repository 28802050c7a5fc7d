//! One set of training samples on its way down the path: a solver, its screener, and the residuals
//! that await a scan.

use std::sync::Arc;

use super::context::Context;
use super::null_model::{self, NullModel};
use super::record::PathTask;
use super::result::{Effect, Effort, Step};
use crate::column::{Scaling, Status, TrainingSet};
use crate::engine::WorkingSet;
use crate::error::{Error, Result};
use crate::family::Response;
use crate::penalty::{
    ElasticNet, GroupPenalty, Mcp, Penalty, Separable, Slope, SparseGroup, Structure, clusters,
};
use crate::scan::{Findings, Query, Shortlist, Sketch, StepSet, Thresholds};
use crate::screen::{Hints, PartialCertificate, Screener, entry_lambdas};
use crate::solver::{Goal, ScaledGroups, Solution, Solver};

/// The error to sketch a residual to, as a share of the safe threshold.
const SKETCH_PRECISION: f64 = 0.02;

/// The solver goes no further than this unless it was asked to.
const FINEST_AIM: f64 = 1e-8;

/// Why a step was not solved.
pub(super) enum StepFailure {
    /// The active set would take this many bytes.
    NoRoom(usize),
    NoConvergence,
    Interrupted,
}

/// A step that is solved on the working set.
pub(super) struct Solved {
    pub(super) solution: Solution,
    pub(super) effort: Effort,
    lambda: f64,
    certificate: PartialCertificate,
}

impl Solved {
    pub(super) fn bytes(&self) -> usize {
        self.solution.bytes() + self.certificate.bytes()
    }
}

/// A trait's main fit, or its fit without one fold.
pub(super) struct FoldFit<'a> {
    context: &'a Context<'a>,
    pub(super) solver: Solver<'a>,
    pub(super) screener: Screener,
    pub(super) null: NullModel,
    penalty: Box<dyn Penalty>,
    /// The lambda that the solver's checked point solves.
    lambda: f64,
    /// For each response, the residual of each step that awaits a scan, in multiples of `residual_unit`.
    residuals: Vec<Vec<Vec<f32>>>,
    /// For each group of the working set, which of those steps checked it in memory.
    covered: Vec<StepSet>,
    /// What the last scan gave for [`Findings::sensitivity`] and [`Findings::spread`].
    sensitivity: f64,
    spread: f64,
}

/// The penalty of a task. SLOPE's takes its place once a scan has counted the columns.
fn separable_penalty(task: PathTask, context: &Context, null: &NullModel) -> Separable {
    let (net, mix) = (ElasticNet { alpha: task.alpha }, context.options.group_mix);
    let term: Box<dyn GroupPenalty> = match task.gamma {
        Some(gamma) => Box::new(Mcp { net, gamma: gamma / null.curvature }),
        None if mix > 0.0 => Box::new(SparseGroup { net, mix }),
        None => Box::new(net),
    };
    Separable { term, ungrouped: context.options.ungrouped || context.options.slope.is_some() }
}

impl<'a> FoldFit<'a> {
    /// A fit at its null model. The unpenalized groups are among those `held`.
    pub(super) fn new(
        context: &'a Context<'a>,
        response: &'a Response,
        training: Arc<TrainingSet>,
        task: PathTask,
        held: &WorkingSet<'a>,
    ) -> Result<Self> {
        let (solver, null) = null_model::fit(context, response, training, held)?;
        Ok(Self {
            context,
            screener: Screener::new(context.options.screen, &solver, null.scale),
            penalty: Box::new(separable_penalty(task, context, &null)),
            spread: solver.problem().unpenalized.spread(),
            solver,
            null,
            lambda: 0.0,
            residuals: vec![Vec::new(); response.responses()],
            covered: Vec::new(),
            sensitivity: 1.0,
        })
    }

    pub(super) fn training(&self) -> &Arc<TrainingSet> {
        &self.solver.problem().training
    }

    /// Lets go of every group but the ascending `wanted`. If `backtracking`, nonzero ones may go too.
    pub(super) fn detach(&mut self, wanted: &[usize], backtracking: bool) {
        if backtracking {
            self.solver.clear();
        }
        self.solver.detach(|id| wanted.binary_search(&id).is_ok());
        self.screener.attach(&self.solver, &Hints::default());
    }

    /// Takes up a new working set.
    pub(super) fn attach(&mut self, held: &WorkingSet<'a>, hints: &Hints) {
        let working = ScaledGroups::new(
            self.context.engine,
            held.groups(),
            &self.context.groups,
            self.training(),
            self.solver.working(),
        );
        self.covered = vec![0; working.len()];
        let spreads =
            (0..working.len()).map(|place| Scaling::joint_spread(working.scalings(place)));
        self.spread = spreads.fold(self.spread, f64::max);
        self.solver.attach(working);
        self.screener.attach(&self.solver, hints);
    }

    /// Goes back to the `solution` for `lambda`.
    pub(super) fn restore(&mut self, solution: &Solution, lambda: f64) -> Result<()> {
        self.lambda = lambda;
        let fits = self.solver.restore(solution);
        fits.then_some(()).ok_or_else(|| {
            Error::Usage("the checkpoint does not fit these data; start afresh with --force".into())
        })
    }

    /// As much of another fit's `solution` as this one, which is at its null model, can start from.
    pub(super) fn adopt(&self, solution: &Solution, held: &WorkingSet<'a>) -> Solution {
        let Context { engine, groups, .. } = self.context;
        // The two fits may have dropped different covariates.
        let own = self.solver.solution().unpenalized;
        let unpenalized = if own.len() == solution.unpenalized.len() {
            solution.unpenalized.clone()
        } else {
            own
        };
        let mut adopted = Solution { unpenalized, ..Solution::default() };
        let mut rest = solution.beta.as_slice();
        for &id in &solution.groups {
            let beta = rest
                .split_off(..groups.columns(id as usize).len() * self.solver.problem().responses);
            let columns = held
                .get(id as usize)
                .into_iter()
                .flat_map(|group| groups.columns(group.id).zip(group.columns.iter()));
            let mut scalings = columns
                .map(|(index, column)| groups.scale(engine.kernel, self.training(), index, column));
            if let Some(beta) =
                beta.filter(|_| scalings.any(|scaling| scaling.status == Status::Usable))
            {
                adopted.groups.push(id);
                adopted.beta.extend(beta);
            }
        }
        adopted
    }

    /// Finds lambda_max from the working set, which holds the best of a scan of the null model.
    pub(super) fn find_lambda_max(&mut self) -> f64 {
        self.lambda = self.screener.find_lambda_max(&self.solver, &*self.penalty);
        self.lambda
    }

    /// The largest violation to accept at `lambda`, from the user's `tolerance`.
    fn absolute_tolerance(&self, lambda: f64, tolerance: f64) -> f64 {
        // Where a ridge part makes lambda far larger than any gradient, even zero would pass.
        let share = match self.penalty.structure() {
            Structure::Separable(_) => {
                self.screener.lambda_max / self.penalty.lambda_max(vec![1.0]) / lambda
            }
            Structure::Sorted(_) => self.screener.lambda_max / lambda,
        };
        let tolerance = (tolerance * share).clamp(tolerance.min(FINEST_AIM), tolerance);
        // The certificate divides by lambda, which must not round it above the tolerance.
        (tolerance * lambda).next_down().next_down()
    }

    /// Solves one lambda on the working set, with an active set that takes no more than `room` bytes.
    pub(super) fn step(
        &mut self,
        lambda: f64,
        tolerance: f64,
        room: usize,
    ) -> Result<Solved, StepFailure> {
        let tolerance = self.absolute_tolerance(lambda, tolerance);
        let (solver, screener) = (&mut self.solver, &mut self.screener);
        let goal = Goal {
            penalty: &*self.penalty,
            lambda,
            tolerance,
            spread: self.spread,
            spare_bytes: room.saturating_sub(solver.bytes(0)),
        };
        let sweeps = solver.counts().sweeps;
        let mut entrants = screener.select(solver, &goal, self.lambda);
        let mut effort = Effort {
            kept: solver.active().width() + solver.working().width(&entrants.places),
            ..Effort::default()
        };
        let certificate = loop {
            let bytes = solver.bytes(solver.working().width(&entrants.places));
            if bytes > room {
                return Err(StepFailure::NoRoom(bytes));
            }
            screener.admit(solver, entrants);
            let violation = solver.solve(&goal);
            let checked =
                (violation <= tolerance).then(|| screener.check(solver, &goal, violation));
            entrants = match checked {
                _ if self.context.engine.is_interrupted() => return Err(StepFailure::Interrupted),
                Some(Ok(certificate)) => break certificate,
                Some(Err(violators)) if !violators.places.is_empty() => violators,
                _ => return Err(StepFailure::NoConvergence),
            };
            effort.violations += solver.working().width(&entrants.places);
        };
        effort.sweeps = solver.counts().sweeps - sweeps;
        self.lambda = self.lambda.min(lambda);
        Ok(Solved { solution: solver.solution(), effort, lambda, certificate })
    }

    /// The lambdas below the present one at which more groups are predicted to enter, descending.
    pub(super) fn entry_lambdas(&mut self, room: usize) -> Vec<f64> {
        let (lambda, spare_bytes) = (self.lambda, room.saturating_sub(self.solver.bytes(0)));
        let tolerance = self.absolute_tolerance(lambda, self.context.options.tolerance);
        entry_lambdas(
            &mut self.solver,
            &Goal { penalty: &*self.penalty, lambda, tolerance, spread: self.spread, spare_bytes },
        )
    }

    /// Queues the step just solved for the next scan.
    pub(super) fn queue(&mut self) {
        let bit = 1 << self.residuals[0].len();
        self.screener
            .covered(&self.solver)
            .into_iter()
            .for_each(|place| self.covered[place] |= bit);
        self.queue_residual();
    }

    /// Keeps a trait of any scale within the range of single precision.
    fn residual_unit(&self) -> f64 {
        self.null.scale / self.training().samples() as f64
    }

    fn queue_residual(&mut self) {
        let runs =
            self.context.engine.singles(&self.solver.checked().residual, self.residual_unit());
        self.residuals.iter_mut().zip(runs).for_each(|(queued, run)| queued.push(run));
    }

    fn thresholds(&self, solved: &Solved) -> Thresholds {
        Thresholds {
            safe: self.penalty.safe_threshold(solved.lambda),
            entry: solved.certificate.entry_threshold,
        }
    }

    /// The question for the scan about the `queued` steps or, if there are none, for a ranking alone.
    pub(super) fn query(&mut self, queued: &[&Solved], shortlist: Shortlist) -> Query {
        let (mut steps, unit): (Vec<_>, _) =
            (queued.iter().map(|solved| self.thresholds(solved)).collect(), self.residual_unit());
        let targets: Vec<_> = steps
            .iter()
            .map(|step| SKETCH_PRECISION * step.safe / self.sensitivity / unit)
            .collect();
        if queued.is_empty() {
            self.queue_residual();
            steps.push(Thresholds { safe: f64::INFINITY, entry: f64::INFINITY });
        }
        let (engine, weights) = (self.context.engine, self.solver.problem().training.weights());
        let sketch = |residuals: &mut Vec<_>| match queued {
            [] => Sketch::rough(engine, residuals.remove(0), weights).times(unit),
            _ => Sketch::new(engine, std::mem::take(residuals), &targets, weights).times(unit),
        };
        let places = std::mem::take(&mut self.covered)
            .into_iter()
            .enumerate()
            .filter(|&(_, steps)| steps != 0);
        let mut covered: Vec<_> =
            places.map(|(place, steps)| (self.solver.working().id(place) as u32, steps)).collect();
        covered.sort_by_key(|&(id, _)| id);
        Query {
            sketches: self.residuals.iter_mut().map(sketch).collect(),
            steps,
            covered,
            norm: self.penalty.dual_norm(),
            unit: self.null.scale,
            histograms: self.context.options.slope.is_some() && !queued.is_empty(),
            shortlist,
        }
    }

    /// Takes from a scan what only a look at every column can tell.
    pub(super) fn learn(&mut self, findings: &Findings) -> Result<()> {
        self.spread = self.spread.max(findings.spread);
        self.sensitivity = findings.sensitivity.max(f64::MIN_POSITIVE.sqrt());
        if let (Some(weights), Structure::Separable(_)) =
            (&self.context.options.slope, self.penalty.structure())
        {
            let terms = findings.count(Status::Usable) * self.solver.problem().responses;
            let too_few = || {
                Error::Data(format!(
                    "SLOPE needs {terms} weights, one for each penalized term, and was given fewer"
                ))
            };
            self.penalty = Box::new(Slope::new(weights, terms).ok_or_else(too_few)?);
        }
        Ok(())
    }

    /// The certificate of the `index`th queued step: a bound on its violation over every column.
    pub(super) fn certificate(&self, solved: &Solved, index: usize, findings: &Findings) -> f64 {
        let correlations = findings.correlations(index, self.thresholds(solved));
        solved.certificate.violation_with(
            &*self.penalty,
            solved.lambda,
            findings.excess[index],
            findings.spread,
            correlations,
        ) / solved.lambda
    }

    /// The loss at the solver's checked point.
    pub(super) fn loss(&self) -> f64 {
        self.solver.problem().loss.value(&self.solver.checked().eta)
    }

    /// A solution, whose groups are in the working set, on the original scale of the columns.
    pub(super) fn describe(&self, solution: &Solution, lambda: f64) -> Step {
        let (problem, working, groups) =
            (self.solver.problem(), self.solver.working(), &self.context.groups);
        let (responses, covariate_count) = (problem.responses, self.context.covariates.len());
        let (mut intercepts, mut covariates) =
            (vec![0.0; responses], vec![0.0; covariate_count * responses]);
        for ((covariate, scaling), coefficients) in
            problem.unpenalized.terms().zip(solution.unpenalized.chunks(responses))
        {
            for (response, coefficient) in
                coefficients.iter().map(|coefficient| coefficient * scaling.factor).enumerate()
            {
                match covariate {
                    Some(index) => covariates[response * covariate_count + index] = coefficient,
                    None => intercepts[response] += coefficient,
                }
                intercepts[response] -= coefficient * scaling.centre();
            }
        }
        let mut effects =
            Vec::with_capacity(solution.beta.iter().filter(|&&beta| beta != 0.0).count());
        let places = working.find_all(self.context.engine, &solution.groups, |&id| id);
        let columns = solution.groups.iter().zip(places).flat_map(|(&id, place)| {
            groups
                .columns(id as usize)
                .zip(working.scalings(place.expect("a solution's groups are held")))
        });
        for ((column, scaling), beta) in columns.zip(solution.beta.chunks(responses)) {
            let (lower, upper) = groups.limits(column);
            for (response, &beta) in
                beta.iter().enumerate().filter(|(_, beta)| **beta * scaling.factor != 0.0)
            {
                // A coefficient at its limit is to be the limit itself, whatever scaling has rounded.
                let at_limit =
                    [lower, upper].into_iter().find(|limit| limit / scaling.factor == beta);
                let beta = at_limit.unwrap_or((beta * scaling.factor).clamp(lower, upper));
                intercepts[response] -= beta * scaling.centre();
                effects.push(Effect {
                    column: column as u32,
                    response: response as u32,
                    beta,
                    mean: scaling.mean,
                    scale: scaling.factor.recip(),
                });
            }
        }
        effects.sort_by_key(|effect| effect.column);
        Step {
            lambda,
            intercepts: if problem.family.has_intercept() { intercepts } else { Vec::new() },
            covariates,
            effects,
            clusters: self.context.options.slope.is_some().then(|| clusters(&solution.beta).len()),
            ..Step::default()
        }
    }
}
