//! The solver's state, and its loop of descents and checks.

use super::active_set::{ActiveSet, Entrants};
use super::checked_point::CheckedPoint;
use super::curvature::Curvature;
use super::descent::{Ending, descend};
use super::problem::{Goal, Problem};
use super::scaled_groups::ScaledGroups;
use super::subproblem::{Iterate, Point, Subproblem};
use super::sweep::{Algorithm, SweepCounts, Sweeper, Updates};
use super::unpenalized::{Separation, fit_unpenalized};
use crate::engine::Products;
use crate::penalty::{Shape, worse};

/// The share of the tolerance that a check's products may use up, and so may its linear predictor.
const CHECK_ERROR: f64 = 0.01;

/// A descent aims for a share of the tolerance between these two.
const BOLDEST_AIM: f64 = 0.8;
const SAFEST_AIM: f64 = 1e-3;

/// A descent makes progress if it leaves less than this share of the best violation so far. The
/// solver gives up after so many in a row that do not, or after so many in all.
const PROGRESS: f64 = 0.9;
const MAX_IDLE_DESCENTS: usize = 12;
const MAX_DESCENTS: usize = 500;

/// The solution for the lambda before the checked point's.
#[derive(Clone)]
pub(super) struct EarlierSolution {
    pub(super) lambda: f64,
    /// Its `shift` is its whole linear predictor.
    pub(super) at: Iterate,
}

/// One fit's coefficients, and all that it keeps from one lambda to the next to find them.
pub(crate) struct Solver<'a> {
    pub(super) problem: Problem<'a>,
    /// The working set, as this fit scales it.
    pub(super) working: ScaledGroups<'a>,
    pub(super) active: ActiveSet,
    pub(super) checked: CheckedPoint,
    /// Where the next descent starts, if not at the checked point.
    pub(super) start: Option<Point>,
    pub(super) earlier: Option<EarlierSolution>,
    pub(super) curvature: Curvature,
    pub(super) sweeper: Sweeper,
    /// The share of the tolerance that a descent aims for. Its estimate of the violation is hopeful
    /// where convergence is slow, and this learns by how much.
    aim: f64,
    last_descent_sweeps: usize,
}

/// What fitting the unpenalized terms has shown.
pub(crate) struct CovariateFit {
    /// The loss of the intercept alone, and the size of a gradient there.
    pub(crate) intercept_loss: f64,
    pub(crate) scale: f64,
    pub(crate) separation: Option<Separation>,
}

impl<'a> Solver<'a> {
    /// A solver with no active group, at the fit of the intercept and the covariates.
    pub(crate) fn new(
        problem: Problem<'a>,
        algorithm: Algorithm,
        updates: Updates,
    ) -> (Self, CovariateFit) {
        /// The gradients that these fits leave, as a share of the residual's size.
        const PRECISION: f64 = 1e-10;
        let (responses, terms) = (problem.responses, problem.unpenalized.len());
        let intercepts = usize::from(problem.unpenalized.has_intercept());
        let mut checked = CheckedPoint::default();
        checked.unpenalized = vec![0.0; terms * responses];
        checked.compute(&problem, &[]);
        checked.unpenalized[..intercepts * responses]
            .copy_from_slice(&problem.loss.start(&checked.eta)[..intercepts * responses]);
        checked.compute(&problem, &[]);
        let terms_of_size = checked
            .residual
            .iter()
            .zip(problem.training.weights().iter().cycle())
            .filter(|(_, weight)| **weight > 0.0);
        let scale = terms_of_size
            .map(|(residual, weight)| residual * (residual / weight))
            .sum::<f64>()
            .sqrt();
        fit_unpenalized(&problem, intercepts, &mut checked, PRECISION * scale);
        let intercept_loss = problem.loss.value(&checked.eta);
        let separation = fit_unpenalized(&problem, terms, &mut checked, PRECISION * scale);
        checked.compute(&problem, &[]);
        let solver = Self {
            curvature: Curvature::new(
                &problem,
                Curvature::floored(&problem, checked.curvature(&problem)),
                &[],
            ),
            sweeper: Sweeper::new(algorithm, updates, problem.training.samples()),
            problem,
            working: ScaledGroups::default(),
            active: ActiveSet::default(),
            checked,
            start: None,
            earlier: None,
            aim: BOLDEST_AIM,
            last_descent_sweeps: 0,
        };
        (solver, CovariateFit { intercept_loss, scale, separation })
    }

    pub(crate) fn problem(&self) -> &Problem<'a> {
        &self.problem
    }

    pub(crate) fn working(&self) -> &ScaledGroups<'a> {
        &self.working
    }

    pub(crate) fn active(&self) -> &ActiveSet {
        &self.active
    }

    pub(crate) fn checked(&self) -> &CheckedPoint {
        &self.checked
    }

    pub(crate) fn counts(&self) -> SweepCounts {
        self.sweeper.counts
    }

    pub(crate) fn shape(&self) -> Shape<'_> {
        Shape { spans: &self.active.spans, responses: self.problem.responses }
    }

    /// The gradient at the checked point of the working set's groups at `places`.
    pub(crate) fn gradient_of(&self, places: &[usize]) -> Products {
        self.problem.engine.products(
            &self.working.columns(places),
            &self.checked.residual,
            self.checked.allowed_error,
        )
    }

    /// What an `error` in each entry of the gradient can add to the violation of a group of `columns`.
    pub(crate) fn group_error(&self, error: f64, columns: usize) -> f64 {
        error * ((columns * self.problem.responses) as f64).sqrt()
    }

    /// Bounds on the checked point's violation: over the active set, and over the unpenalized terms.
    fn violations(&self, goal: &Goal) -> (f64, f64) {
        let checked = &self.checked;
        let penalized =
            goal.penalty.violation(self.shape(), goal.lambda, &checked.beta, &checked.gradient);
        let widest = self.active.spans.iter().map(|span| span.columns().len()).max().unwrap_or(0);
        let unpenalized =
            checked.unpenalized_gradient.iter().map(|gradient| gradient.abs()).fold(0.0, worse);
        let from_residual = checked.residual_error() * goal.spread;
        (
            penalized + self.group_error(checked.error, widest) + from_residual,
            unpenalized + from_residual,
        )
    }

    /// Descends until the goal is reached, progress ends or the fit is interrupted. Returns the violation.
    pub(crate) fn solve(&mut self, goal: &Goal) -> f64 {
        let (mut best, mut idle, mut ending) = (f64::INFINITY, 0, Ending::Spent);
        let (mut penalized, mut unpenalized) = self.violations(goal);
        // A point that needs no descent may have been checked for a looser goal.
        if self.checked.allowed_error > self.allowed_error(goal)
            && worse(penalized, unpenalized) <= goal.tolerance
        {
            self.check(goal);
            (penalized, unpenalized) = self.violations(goal);
        }
        self.sweeper.earlier_sweeps = self.sweeper.counts.sweeps;
        for _ in 0..MAX_DESCENTS {
            let violation = worse(penalized, unpenalized);
            if violation <= goal.tolerance
                || !violation.is_finite()
                || idle == MAX_IDLE_DESCENTS
                || self.problem.engine.is_interrupted()
            {
                break;
            }
            let is_newtons_turn = idle % 2 == 1;
            if is_newtons_turn && unpenalized > goal.tolerance {
                // Descent is slow to move the terms that separate some samples, and Newton's method is not.
                fit_unpenalized(
                    &self.problem,
                    self.problem.unpenalized.len(),
                    &mut self.checked,
                    self.aim * goal.tolerance,
                );
                ending = Ending::Spent;
            } else {
                self.review_curvature(ending == Ending::Misled);
                ending = self.descend(goal);
            }
            self.check(goal);
            (penalized, unpenalized) = self.violations(goal);
            let violation = worse(penalized, unpenalized);
            if ending == Ending::Satisfied {
                self.adjust_aim(goal.tolerance / violation);
            }
            (best, idle) =
                if violation < PROGRESS * best { (violation, 0) } else { (best, idle + 1) };
        }
        self.start = None;
        worse(penalized, unpenalized)
    }

    /// Learns from a descent that ended `margin` times below the tolerance.
    fn adjust_aim(&mut self, margin: f64) {
        /// A miss costs a check, so the aim falls faster than it rises.
        const FALL: f64 = 0.7;
        const WORST_MARGIN: f64 = 0.3;
        const FASTEST_RISE: f64 = 1.3;
        let change = if margin < 1.0 {
            FALL * margin.max(WORST_MARGIN)
        } else {
            margin.sqrt().min(FASTEST_RISE)
        };
        self.aim = (self.aim * change).clamp(SAFEST_AIM, BOLDEST_AIM);
    }

    fn allowed_error(&self, goal: &Goal) -> f64 {
        CHECK_ERROR * goal.tolerance / self.group_error(1.0, self.working.widest())
    }

    /// Computes the checked point afresh from its coefficients, closely enough for the goal.
    pub(super) fn check(&mut self, goal: &Goal) {
        self.checked.allowed_error = self.allowed_error(goal);
        self.checked.allowed_residual_error = CHECK_ERROR * goal.tolerance / goal.spread;
        self.recompute();
    }

    pub(super) fn recompute(&mut self) {
        self.checked.compute(&self.problem, &self.working.columns(&self.active.places));
    }

    /// Renews the curvature, and all that was computed with it, if the loss's has moved too far from it.
    fn review_curvature(&mut self, was_misled: bool) {
        /// How far it may move. Renewing costs some ten sweeps of many blocks, and stale weights
        /// add few where sweeps are few.
        const WHEN_MISLED: f64 = 1e-3;
        const WHERE_SWEEPS_ARE_MANY: f64 = 0.08;
        const WHERE_SWEEPS_ARE_FEW: f64 = 0.22;
        const MANY_SWEEPS: usize = 10;
        if self.problem.is_quadratic() {
            return;
        }
        let weights = Curvature::floored(&self.problem, self.checked.curvature(&self.problem));
        let crawls = self.sweeper.takes_newton_steps || self.last_descent_sweeps >= MANY_SWEEPS;
        let limit = match self.sweeper.blocks.len() {
            _ if was_misled => WHEN_MISLED,
            2.. if !crawls => WHERE_SWEEPS_ARE_FEW,
            _ => WHERE_SWEEPS_ARE_MANY,
        };
        if self.curvature.weights.distance(&weights, self.problem.engine) > limit {
            self.sweeper.forget_hessian();
            self.curvature =
                Curvature::new(&self.problem, weights, &self.working.columns(&self.active.places));
        }
    }

    /// One descent, which leaves new coefficients in the checked point.
    fn descend(&mut self, goal: &Goal) -> Ending {
        let (start, aim, sweeps) =
            (self.start.take(), self.aim * goal.tolerance, self.sweeper.counts.sweeps);
        let (at, ending) = self.with_subproblem(goal, |subproblem, sweeper| {
            descend(subproblem, sweeper, start.unwrap_or_else(|| subproblem.origin()), aim)
        });
        self.last_descent_sweeps = self.sweeper.counts.sweeps - sweeps;
        (self.checked.beta, self.checked.unpenalized) = (at.beta, at.unpenalized);
        let steps = self.curvature.newton_step(at.pending, self.problem.responses);
        self.problem.engine.kernel.axpy(1.0, &steps, &mut self.checked.unpenalized);
        // Momentum, or the rounding of a shortened step, may have passed a limit.
        for span in self.active.spans.iter().filter(|span| span.limits.any()) {
            let own = &mut self.checked.beta[span.entries(self.problem.responses)];
            own.iter_mut().for_each(|beta| *beta = span.limits.clamp(*beta));
        }
        ending
    }

    pub(super) fn with_subproblem<R>(
        &mut self,
        goal: &Goal,
        work: impl FnOnce(Subproblem, &mut Sweeper) -> R,
    ) -> R {
        let Self { problem, curvature, checked, active, working, sweeper, .. } = self;
        let columns = working.columns(&active.places);
        work(
            Subproblem { problem, curvature, checked, active, columns: &columns, goal: *goal },
            sweeper,
        )
    }

    pub(crate) fn is_nonzero(&self, index: usize) -> bool {
        self.checked.beta[self.active.spans[index].entries(self.problem.responses)]
            .iter()
            .any(|&beta| beta != 0.0)
    }

    /// Keeps the active groups that are nonzero or whose index passes `keep`, and adds the `entrants`.
    pub(crate) fn revise(&mut self, keep: impl Fn(usize) -> bool, entrants: Entrants) {
        let staying: Vec<_> =
            (0..self.active.len()).filter(|&index| self.is_nonzero(index) || keep(index)).collect();
        if entrants.places.is_empty() && staying.len() == self.active.len() {
            return;
        }
        let (origins, responses) =
            (self.active.revise(&staying, &entrants.places, &self.working), self.problem.responses);
        self.curvature.revise(&self.problem, &origins, &self.working.columns(&entrants.places));
        origins.rearrange(&mut self.checked.gradient, responses, entrants.gradient.values);
        self.checked.error = self.checked.error.max(entrants.gradient.error);
        let iterates = [
            self.start.as_mut().map(|start| &mut start.at),
            self.earlier.as_mut().map(|earlier| &mut earlier.at),
        ];
        for beta in
            iterates.into_iter().flatten().map(|at| &mut at.beta).chain([&mut self.checked.beta])
        {
            origins.rearrange(beta, responses, std::iter::repeat(0.0));
        }
        self.sweeper.blocks_are_outdated = true;
        if self.active.len() == 0 {
            self.sweeper.forget_hessian();
        }
    }

    /// Lets go of the working set, and of the active groups that are zero and whose ID is not `wanted`.
    pub(crate) fn detach(&mut self, is_wanted: impl Fn(usize) -> bool) {
        let wanted: Vec<_> =
            (0..self.active.len()).map(|index| is_wanted(self.active.id(index))).collect();
        self.revise(|index| wanted[index], Entrants::default());
        self.working.release();
    }

    /// Takes up a working set that has all the active groups.
    pub(crate) fn attach(&mut self, working: ScaledGroups<'a>) {
        let place =
            |index| working.find(self.active.id(index)).expect("the active groups are held");
        self.active.places = (0..self.active.len()).map(place).collect();
        self.working = working;
    }
}
