//! One fit on its way down the path: a solver, its screener, and the steps that await a scan.

use std::sync::Arc;

use super::context::Shared;
use super::{Effect, Effort, Step};
use crate::matrix::{Features, Population, Status, WorkingSet};
use crate::penalty::{ElasticNet, Penalty, Slope, clusters};
use crate::scan::{Findings, Levels, Query, Sketch, StepSet};
use crate::screen::{Evidence, Hints, Screener};
use crate::solver::{Goal, Problem, Solution, Solver, Standby, Unpenalized};
use crate::{Error, Family, Response, Result};

/// The error to sketch a residual to, as a share of the safe level.
const SKETCH_PRECISION: f64 = 0.01;

/// The solver goes no further than this unless it was asked to.
const FINEST_AIM: f64 = 1e-8;

/// Why a step was not solved.
pub(super) enum Setback {
    /// The members would take this many bytes.
    NoRoom(usize),
    NoConvergence,
    Interrupted,
}

/// A step that is solved on the working set.
pub(super) struct Solved {
    pub(super) solution: Solution,
    pub(super) effort: Effort,
    lambda: f64,
    evidence: Evidence,
}

impl Solved {
    pub(super) fn bytes(&self) -> usize {
        self.solution.bytes() + self.evidence.bytes()
    }
}

pub(super) struct Walker<'a> {
    shared: &'a Shared<'a>,
    response: &'a Response,
    pub(super) population: Arc<Population>,
    pub(super) solver: Solver<'a>,
    pub(super) screener: Screener<'a>,
    penalty: Penalty,
    /// The loss of the intercept alone.
    null_loss: f64,
    /// The lambda that the solver's anchor solves.
    lambda: f64,
    /// For each response, the residual of each step that awaits a scan.
    residuals: Vec<Vec<Vec<f32>>>,
    /// For each group of the pool, which of those steps checked it in memory.
    covered: Vec<StepSet>,
    /// What the last scan gave for [`Findings::sensitivity`].
    sensitivity: f64,
}

impl<'a> Walker<'a> {
    /// Fits the null model: the intercept, the covariates and the unpenalized groups, which are `held`.
    pub(super) fn new(
        shared: &'a Shared<'a>,
        response: &'a Response,
        population: Arc<Population>,
        alpha: f64,
        held: &WorkingSet<'a>,
    ) -> Result<Self> {
        let (kernel, options) = (shared.kernel, shared.options);
        let free = Unpenalized::new(kernel, &shared.ones, &shared.covariates, &population);
        let solver = |free| -> Result<Solver<'a>> {
            let problem = Problem {
                kernel,
                loss: response.loss(population.weights())?,
                quadratic: matches!(response.family, Family::Gaussian | Family::Multigaussian),
                samples: population.weights().len(),
                responses: response.responses(),
                offset: response.offset.as_deref(),
                free,
            };
            Ok(Solver::new(problem, options.algorithm, options.updates))
        };
        let penalty = Penalty::ElasticNet(ElasticNet { alpha, ungrouped: options.ungrouped });
        let fit = |solver: &mut Solver, scale: f64| {
            let violation = solver.solve(&Goal {
                penalty: &penalty,
                lambda: 1.0,
                tolerance: 1e-12 * scale,
                spare: 0,
                interrupt: shared.interrupt,
                standby: None,
            });
            (solver.problem().loss.value(&solver.anchor().eta), violation <= 1e-7 * scale)
        };
        let mut bare = solver(free.intercept_only())?;
        let scale = (2.0 * bare.problem().loss.value(&bare.anchor().eta)).sqrt();
        let (null_loss, _) = fit(&mut bare, scale);
        drop(bare);

        let (mut solver, mut screener) = (solver(free)?, Screener::new(options.screen));
        let unpenalized: Vec<_> =
            shared.groups.unpenalized().filter_map(|id| held.get(id).cloned()).collect();
        screener.attach(
            Features::new(kernel, &unpenalized, &shared.groups, &population),
            &Hints::default(),
        );
        screener.admit(&mut solver, &(0..screener.pool().len()).collect::<Vec<_>>());
        let (loss, converged) = fit(&mut solver, scale);
        shared.check_interrupt()?;
        if !(converged && loss > 1e-8 * null_loss) {
            return Err(Error::Data(
                "the unpenalized terms alone explain it fully or separate its classes; leave out the covariate that does".into(),
            ));
        }
        screener.remember_null(&solver);
        let residuals = vec![Vec::new(); response.responses()];
        Ok(Self {
            shared,
            response,
            population,
            solver,
            screener,
            penalty,
            null_loss,
            lambda: 0.0,
            residuals,
            covered: Vec::new(),
            sensitivity: 1.0,
        })
    }

    /// Lets go of every group but the ascending `wanted`. If `rewinding`, nonzero ones may go too.
    pub(super) fn detach(&mut self, wanted: &[usize], rewinding: bool) {
        self.screener.attach(Features::default(), &Hints::default());
        if rewinding {
            self.solver.clear();
        }
        let keep: Vec<_> =
            self.solver.members().ids().map(|id| wanted.binary_search(&id).is_ok()).collect();
        self.solver.revise(|member| keep[member], &Features::default(), &[]);
    }

    /// Takes up a new working set.
    pub(super) fn attach(&mut self, held: &WorkingSet<'a>, hints: &Hints) {
        self.screener.attach(
            Features::new(self.shared.kernel, held.groups(), &self.shared.groups, &self.population),
            hints,
        );
        self.covered = vec![0; self.screener.pool().len()];
    }

    /// Goes back to the `solution` for `lambda`.
    pub(super) fn restore(&mut self, solution: &Solution, lambda: f64) -> Result<()> {
        self.lambda = lambda;
        let fits = self.solver.restore(solution, self.screener.pool());
        fits.then_some(()).ok_or_else(|| {
            Error::Data("the checkpoint does not fit these data; start afresh with --force".into())
        })
    }

    /// Finds lambda_max from the pool, which holds the best of a scan of the null model.
    pub(super) fn find_lambda_max(&mut self) -> f64 {
        self.lambda = self
            .penalty
            .lambda_max(self.screener.null_levels(&self.solver, self.penalty.ungrouped()));
        self.screener.start_at(self.lambda);
        self.lambda
    }

    /// Solves one lambda on the working set, with members that take no more than `room` bytes.
    pub(super) fn step(
        &mut self,
        lambda: f64,
        tolerance: f64,
        room: usize,
        standby: Option<&Standby>,
    ) -> Result<Solved, Setback> {
        // Where a ridge part makes lambda far larger than any gradient, even zero would pass.
        let share = self.penalty.largest_level(self.screener.lambda_max) / lambda;
        let tolerance = (tolerance * share).clamp(tolerance.min(FINEST_AIM), tolerance);
        // The certificate divides by lambda, which must not round it above the tolerance.
        let tolerance = (tolerance * lambda).next_down().next_down();
        let goal = Goal {
            penalty: &self.penalty,
            lambda,
            tolerance,
            spare: room.saturating_sub(self.solver.bytes(0)),
            interrupt: self.shared.interrupt,
            standby,
        };
        let sweeps = self.solver.sweeps;
        let mut joining = self.screener.select(&mut self.solver, &goal, self.lambda);
        let mut effort = Effort {
            kept: self.solver.members().width() + self.screener.width(&joining),
            ..Effort::default()
        };
        let evidence = loop {
            let bytes = self.solver.bytes(self.screener.width(&joining));
            if bytes > room {
                return Err(Setback::NoRoom(bytes));
            }
            self.screener.admit(&mut self.solver, &joining);
            let violation = self.solver.solve(&goal);
            if goal.interrupted() {
                return Err(Setback::Interrupted);
            }
            if violation.is_nan() || violation > tolerance {
                return Err(Setback::NoConvergence);
            }
            match self.screener.check(&self.solver, &goal, violation) {
                Ok(evidence) => break evidence,
                Err(violators) if violators.is_empty() => return Err(Setback::NoConvergence),
                Err(violators) => joining = violators,
            }
            effort.violations += self.screener.width(&joining);
        };
        effort.sweeps = self.solver.sweeps - sweeps;

        self.lambda = self.lambda.min(lambda);
        Ok(Solved { solution: self.solver.solution(), effort, lambda, evidence })
    }

    /// Queues the step just solved for the next scan.
    pub(super) fn queue(&mut self) {
        let bit = 1 << self.residuals[0].len();
        self.screener.covered().for_each(|index| self.covered[index] |= bit);
        self.queue_residual();
    }

    fn queue_residual(&mut self) {
        let runs = self.solver.anchor().residual.chunks(self.solver.problem().samples);
        self.residuals
            .iter_mut()
            .zip(runs)
            .for_each(|(queued, run)| queued.push(run.iter().map(|&r| r as f32).collect()));
    }

    fn levels(&self, solved: &Solved) -> Levels {
        Levels { safe: self.penalty.safe_level(solved.lambda), entry: solved.evidence.entry_level }
    }

    /// The question for the scan about the `queued` steps or, if there are none, for a ranking alone.
    pub(super) fn query(&mut self, queued: &[&Solved], shortlist: usize) -> Query {
        let mut steps: Vec<_> = queued.iter().map(|solved| self.levels(solved)).collect();
        let targets: Vec<_> =
            steps.iter().map(|levels| SKETCH_PRECISION * levels.safe / self.sensitivity).collect();
        if queued.is_empty() {
            self.queue_residual();
            steps.push(Levels { safe: f64::INFINITY, entry: f64::INFINITY });
        }
        let (kernel, weights) = (self.shared.kernel, self.population.weights());
        let sketch = |residuals: &mut Vec<_>| match queued {
            [] => Sketch::rough(kernel, residuals.remove(0), weights),
            _ => Sketch::new(kernel, std::mem::take(residuals), &targets, weights),
        };
        let covered = self
            .screener
            .pool()
            .ids()
            .zip(std::mem::take(&mut self.covered))
            .filter(|&(_, steps)| steps != 0);
        let slope = self.shared.options.slope.is_some();
        Query {
            sketches: self.residuals.iter_mut().map(sketch).collect(),
            steps,
            covered: covered.map(|(id, steps)| (id as u32, steps)).collect(),
            ungrouped: slope || self.penalty.ungrouped(),
            histograms: slope && !queued.is_empty(),
            shortlist,
        }
    }

    /// Takes from a scan what only a look at every column can tell.
    pub(super) fn learn(&mut self, findings: &Findings) -> Result<()> {
        self.sensitivity = findings.sensitivity.max(1e-12);
        if let (Some(weights), Penalty::ElasticNet(_)) = (&self.shared.options.slope, &self.penalty)
        {
            let terms = findings.count(Status::Usable) * self.response.responses();
            let too_few = || {
                Error::Data(format!(
                    "SLOPE needs {terms} weights, one for each penalized term, and was given fewer"
                ))
            };
            self.penalty = Penalty::Slope(Slope::new(weights, terms).ok_or_else(too_few)?);
        }
        Ok(())
    }

    /// The certificate of the `index`th queued step: a bound on its violation over every column.
    pub(super) fn certificate(&self, solved: &Solved, index: usize, findings: &Findings) -> f64 {
        let levels = findings.levels(index, self.levels(solved));
        solved.evidence.violation_with(&self.penalty, solved.lambda, findings.excess[index], levels)
            / solved.lambda
    }

    /// The linear predictor of every sample, without the offset.
    pub(super) fn scores(&self) -> Vec<f64> {
        let eta = self.solver.anchor().eta.iter();
        match &self.response.offset {
            Some(offset) => {
                eta.zip(offset.iter().cycle()).map(|(eta, offset)| eta - offset).collect()
            }
            None => eta.copied().collect(),
        }
    }

    /// The solver's anchor, on the original scale of the columns.
    pub(super) fn describe(&self, lambda: f64) -> Step {
        let (problem, anchor, members) =
            (self.solver.problem(), self.solver.anchor(), self.solver.members());
        let (responses, covariate_count) = (problem.responses, self.shared.covariates.len());
        let mut intercepts = anchor.gamma[..responses].to_vec();
        let mut covariates = vec![0.0; covariate_count * responses];
        for ((index, scaling), gamma) in
            problem.free.covariates.iter().zip(anchor.gamma.chunks(responses).skip(1))
        {
            for (response, gamma) in gamma.iter().enumerate() {
                covariates[response * covariate_count + index] = gamma * scaling.factor;
                intercepts[response] -= gamma * scaling.factor * scaling.mean;
            }
        }
        let mut effects =
            Vec::with_capacity(anchor.beta.iter().filter(|&&beta| beta != 0.0).count());
        let columns = (0..members.len()).flat_map(|member| {
            self.shared.groups.columns(members.id(member)).zip(members.scalings(member))
        });
        for ((column, scaling), beta) in columns.zip(anchor.beta.chunks(responses)) {
            for (response, beta) in beta
                .iter()
                .map(|beta| beta * scaling.factor)
                .enumerate()
                .filter(|(_, beta)| *beta != 0.0)
            {
                intercepts[response] -= beta * scaling.mean;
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
            deviance_ratio: 1.0 - problem.loss.value(&anchor.eta) / self.null_loss,
            intercepts: if self.response.family.has_intercept() { intercepts } else { Vec::new() },
            covariates,
            effects,
            clusters: matches!(self.penalty, Penalty::Slope(_))
                .then(|| clusters(&anchor.beta).len()),
            ..Step::default()
        }
    }
}
