//! One lambda's objective on the active set, as seen from the checked point.
//!
//! Only *changes* from the checked point are computed roughly. Their rounding shrinks with the step,
//! so a few descents reach any tolerance that double precision can.

use super::active_set::ActiveSet;
use super::checked_point::CheckedPoint;
use super::curvature::Curvature;
use super::problem::{Goal, Problem};
use crate::column::Scaled;
use crate::engine::{Displacement, GradientColumns};
use crate::linalg::dot;
use crate::penalty::Shape;

/// The largest change in a linear predictor that the quadratic model of a GLM is trusted for.
pub(super) const TRUST_RADIUS: f64 = 0.5;

/// The rounding of a move may change a gradient by about this share of the tolerance.
const MOVE_ERROR: f64 = 0.02;

/// The share of a step's effect on the loss that may be rounding.
const RISE_ROUNDING: f64 = 1e-4;

/// Coefficients, and how far they move the linear predictor from the checked point's.
#[derive(Clone, Default)]
pub(super) struct Iterate {
    pub(super) beta: Vec<f64>,
    pub(super) unpenalized: Vec<f64>,
    pub(super) shift: Vec<f64>,
    /// For a quadratic loss, the whitened gradient of the unpenalized terms. They are taken to follow
    /// it at once, but touch the samples only when a descent ends. It is empty for other losses.
    pub(super) pending: Vec<f64>,
}

/// An iterate, and how far its residual is from the checked point's. For a quadratic loss that
/// follows from the shift, and is empty.
pub(super) struct Point {
    pub(super) at: Iterate,
    pub(super) residual: Vec<f64>,
}

impl Point {
    fn displacement(&self) -> Displacement<'_> {
        Displacement { eta: &self.at.shift, residual: &self.residual }
    }
}

/// All that one descent reads.
#[derive(Clone, Copy)]
pub(super) struct Subproblem<'s> {
    pub(super) problem: &'s Problem<'s>,
    pub(super) curvature: &'s Curvature,
    pub(super) checked: &'s CheckedPoint,
    pub(super) active: &'s ActiveSet,
    pub(super) columns: &'s [Scaled<'s>],
    pub(super) goal: Goal<'s>,
}

impl<'s> Subproblem<'s> {
    pub(super) fn shape(&self) -> Shape<'s> {
        Shape { spans: &self.active.spans, responses: self.problem.responses }
    }

    /// What the values of a move may be off by.
    pub(super) fn move_error(&self) -> f64 {
        MOVE_ERROR * self.goal.tolerance / self.curvature.weights.total
    }

    /// The checked point itself.
    pub(super) fn origin(&self) -> Point {
        let Self { problem, checked, .. } = *self;
        let mut at = Iterate {
            beta: checked.beta.clone(),
            unpenalized: checked.unpenalized.clone(),
            shift: vec![0.0; checked.eta.len()],
            pending: Vec::new(),
        };
        if !problem.is_quadratic() {
            return Point { residual: at.shift.clone(), at };
        }
        at.pending = self.curvature.whiten(&checked.unpenalized_gradient, problem.responses);
        Point { at, residual: Vec::new() }
    }

    /// `from`, moved by each share of the way to each of `others`.
    pub(super) fn towards(&self, from: &Iterate, others: &[(&Iterate, f64)]) -> Iterate {
        // Going by differences keeps a coefficient that all share, such as one at a limit, exactly.
        let mix = |part: fn(&Iterate) -> &[f64]| {
            let mut moved = part(from).to_vec();
            for &(other, share) in others {
                let ends = part(from).iter().zip(part(other));
                moved
                    .iter_mut()
                    .zip(ends)
                    .for_each(|(moved, (from, to))| *moved += share * (to - from));
            }
            moved
        };
        let mut shifts =
            vec![(1.0 - others.iter().map(|other| other.1).sum::<f64>(), from.shift.as_slice())];
        shifts.extend(others.iter().map(|&(other, share)| (share, other.shift.as_slice())));
        Iterate {
            beta: mix(|at| &at.beta),
            unpenalized: mix(|at| &at.unpenalized),
            shift: self.problem.engine.mix(&shifts),
            pending: mix(|at| &at.pending),
        }
    }

    /// Takes a `step` of the coefficient at `index` out of a whitened gradient of the unpenalized terms.
    #[inline]
    pub(super) fn follow(&self, whitened: &mut [f64], index: usize, step: f64) {
        let loading = self.curvature.loading(index / self.problem.responses);
        let run = whitened.iter_mut().skip(index % self.problem.responses * loading.len());
        run.zip(loading).for_each(|(gradient, loading)| *gradient -= step * loading);
    }

    /// The same for the `steps` of the coefficients from `first` on.
    pub(super) fn follow_all(&self, whitened: &mut [f64], first: usize, steps: &[f64]) {
        for (index, &step) in (first..).zip(steps).filter(|(_, step)| **step != 0.0) {
            self.follow(whitened, index, step);
        }
    }

    /// The active columns at `indices`, ready for their gradients to be taken.
    pub(super) fn gradient_columns(
        &self,
        indices: impl Iterator<Item = usize>,
    ) -> GradientColumns<'s> {
        GradientColumns::new(
            self.problem.engine,
            indices.map(|index| self.columns[index]).collect(),
            self.columns.len(),
        )
    }

    /// Makes an extrapolated `guess` as sparse as `reference`.
    pub(super) fn conform(&self, reference: &[f64], mut guess: Iterate) -> Iterate {
        let mut beta = guess.beta.clone();
        self.goal.penalty.conform(self.shape(), reference, &mut beta);
        let steps: Vec<f64> = beta.iter().zip(&guess.beta).map(|(new, old)| new - old).collect();
        self.problem.engine.add(self.columns, &steps, self.move_error(), &mut guess.shift);
        self.follow_all(&mut guess.pending, 0, &steps);
        Iterate { beta, ..guess }
    }

    fn eta(&self, at: &Iterate) -> Vec<f64> {
        self.problem.engine.mix(&[(1.0, &self.checked.eta), (1.0, &at.shift)])
    }

    pub(super) fn evaluate(&self, at: Iterate) -> Point {
        if self.problem.is_quadratic() {
            return Point { at, residual: Vec::new() };
        }
        let mut residual = vec![0.0; at.shift.len()];
        self.problem.loss.residual(&self.eta(&at), &mut residual);
        self.problem.engine.add_multiple(-1.0, &self.checked.residual, &mut residual);
        Point { at, residual }
    }

    /// The residual itself at a point.
    pub(super) fn residual(&self, point: &Point) -> Vec<f64> {
        if !self.problem.is_quadratic() {
            return self
                .problem
                .engine
                .mix(&[(1.0, &self.checked.residual), (1.0, &point.residual)]);
        }
        let mut residual = self.checked.residual.clone();
        self.curvature.weights.add_residual_change(&point.at.shift, &mut residual);
        residual
    }

    /// How much the objective rises between two points, and how much of that could be rounding.
    ///
    /// Near a solution the difference of two losses has no digits left. The trapezoid rule on their
    /// gradients does, and over a short step it is as good as exact.
    pub(super) fn rise(&self, from: &Point, to: &Point) -> (f64, f64) {
        let Self { problem, checked, curvature, goal, .. } = *self;
        let (before, after) = (&from.at, &to.at);
        let penalty = goal.penalty.change(self.shape(), goal.lambda, &before.beta, &after.beta);
        if !problem.is_quadratic()
            && curvature.weights.largest_change(problem.engine, Some(&before.shift), &after.shift)
                > TRUST_RADIUS
        {
            let [before, after] = [before, after].map(|at| problem.loss.value(&self.eta(at)));
            return (after - before + penalty, 0.0);
        }
        let along = |gradient: &[f64], from: &[f64], to: &[f64]| -> f64 {
            gradient
                .iter()
                .zip(from.iter().zip(to))
                .map(|(gradient, (from, to))| gradient * (to - from))
                .sum()
        };
        let first_order = along(&checked.gradient, &before.beta, &after.beta)
            + along(&checked.unpenalized_gradient, &before.unpenalized, &after.unpenalized);
        let regained =
            (dot(&after.pending, &after.pending) - dot(&before.pending, &before.pending)) / 2.0;
        let effect =
            curvature.weights.step_effect(problem.engine, from.displacement(), to.displacement());
        (penalty - first_order + effect.rise - regained, RISE_ROUNDING * effect.magnitude)
    }

    pub(super) fn improves(&self, from: &Point, to: &Point) -> bool {
        let (rise, rounding) = self.rise(from, to);
        rise <= rounding
    }
}
