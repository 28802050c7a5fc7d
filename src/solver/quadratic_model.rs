//! The quadratic model of the loss around one point, which a sweep moves through.
//!
//! The unpenalized terms follow every move of the others. They do so through the cached loadings,
//! and touch the samples only when the sweep ends.

use std::ops::Range;

use super::subproblem::{Iterate, Point, Subproblem};
use crate::engine::{GradientColumns, Moves, Shift};
use crate::linalg::dot;
use crate::penalty::worse;

/// The coefficients during one sweep, and the gradient that they have in the model.
pub(super) struct QuadraticModel<'s> {
    subproblem: Subproblem<'s>,
    start: &'s Iterate,
    beta: Vec<f64>,
    shift: Shift<'s>,
    /// The whitened gradient of the unpenalized terms, which they have yet to follow.
    pending: Vec<f64>,
    /// The largest gradient of an unpenalized term, where the model was made.
    pub(super) unpenalized_violation: f64,
}

/// New coefficients for some neighbouring columns, with all that one thread can work out from them.
pub(super) struct BlockMove<'s> {
    first: usize,
    beta: Vec<f64>,
    /// What they add to the whitened gradient of the unpenalized terms.
    followed: Vec<f64>,
    /// For each response.
    moves: Vec<Moves<'s>>,
}

impl<'s> QuadraticModel<'s> {
    pub(super) fn new(subproblem: Subproblem<'s>, point: &'s Point) -> Self {
        let Subproblem { problem, curvature, checked, .. } = subproblem;
        let (engine, start) = (problem.engine, &point.at);
        let (eta, pending, unpenalized_violation) = if problem.is_quadratic() {
            (engine.mix(&[(1.0, &start.shift)]), start.pending.clone(), 0.0)
        } else {
            let mut gradient =
                engine.products(&problem.unpenalized.columns(), &point.residual, 0.0).values;
            engine.kernel.axpy(1.0, &checked.unpenalized_gradient, &mut gradient);
            let violation = gradient.iter().map(|gradient| gradient.abs()).fold(0.0, worse);
            (
                vec![0.0; start.shift.len()],
                curvature.whiten(&gradient, problem.responses),
                violation,
            )
        };
        let shift =
            Shift::new(engine, &curvature.weights, &point.residual, eta, subproblem.move_error());
        Self { subproblem, start, beta: start.beta.clone(), shift, pending, unpenalized_violation }
    }

    pub(super) fn beta(&self) -> &[f64] {
        &self.beta
    }

    /// Sets one coefficient.
    #[inline]
    pub(super) fn assign(&mut self, index: usize, value: f64) {
        let step = value - std::mem::replace(&mut self.beta[index], value);
        if step != 0.0 {
            let Subproblem { problem, curvature, columns, .. } = self.subproblem;
            let (column, response) = (index / problem.responses, index % problem.responses);
            self.shift.push(response, columns[column], curvature.sums[column], step);
            self.subproblem.follow(&mut self.pending, index, step);
        }
    }

    /// Prepares to set the coefficients of some `columns` to `beta`.
    pub(super) fn prepare_move(&self, columns: Range<usize>, beta: Vec<f64>) -> BlockMove<'s> {
        let Subproblem { problem, curvature, .. } = self.subproblem;
        let (first, mut followed) =
            (columns.start * problem.responses, vec![0.0; self.pending.len()]);
        let steps: Vec<f64> =
            beta.iter().zip(&self.beta[first..]).map(|(new, old)| new - old).collect();
        self.subproblem.follow_all(&mut followed, first, &steps);
        let of_response = |response: usize| {
            let steps: Vec<_> =
                steps[response..].iter().copied().step_by(problem.responses).collect();
            self.shift.prepare(
                &self.subproblem.columns[columns.clone()],
                &curvature.sums[columns.clone()],
                &steps,
            )
        };
        BlockMove {
            first,
            beta,
            followed,
            moves: (0..problem.responses).map(of_response).collect(),
        }
    }

    pub(super) fn make_move(&mut self, BlockMove { first, beta, followed, moves }: BlockMove<'s>) {
        self.beta[first..][..beta.len()].copy_from_slice(&beta);
        self.subproblem.problem.engine.kernel.axpy(1.0, &followed, &mut self.pending);
        for (response, moves) in moves.into_iter().enumerate() {
            self.shift.push_prepared(response, moves);
        }
    }

    /// The model's gradient for the active columns at `indices`, by column and then by response.
    pub(super) fn gradient(&mut self, indices: &[usize]) -> Vec<f64> {
        let mut gradient =
            self.gradient_change(&self.subproblem.gradient_columns(indices.iter().copied()));
        self.complete_gradient(indices.iter().copied(), &mut gradient);
        gradient
    }

    /// The part of that which takes a pass over the samples.
    pub(super) fn gradient_change(&mut self, columns: &GradientColumns) -> Vec<f64> {
        self.shift.products(columns)
    }

    /// Adds the rest: the checked point's gradient, less what the unpenalized terms take off it.
    pub(super) fn complete_gradient(
        &self,
        indices: impl Iterator<Item = usize>,
        gradient: &mut [f64],
    ) {
        let Subproblem { problem, curvature, checked, .. } = self.subproblem;
        for (column, gradient) in indices.zip(gradient.chunks_mut(problem.responses)) {
            let loading = curvature.loading(column);
            for (response, gradient) in gradient.iter_mut().enumerate() {
                let followed =
                    dot(loading, &self.pending[response * loading.len()..][..loading.len()]);
                *gradient += checked.gradient[column * problem.responses + response] - followed;
            }
        }
    }

    /// Moves the coefficients of some `columns` to `beta`, unless the model's curvature along the way
    /// exceeds `limit` for each unit of squared length. Returns that curvature.
    pub(super) fn try_move(&mut self, columns: Range<usize>, beta: &[f64], limit: f64) -> f64 {
        let (subproblem, engine) = (self.subproblem, self.subproblem.problem.engine);
        let first = columns.start * subproblem.problem.responses;
        let steps: Vec<f64> =
            beta.iter().zip(&self.beta[first..]).map(|(new, old)| new - old).collect();
        let mut change = vec![0.0; self.start.shift.len()];
        engine.add(&subproblem.columns[columns], &steps, subproblem.move_error(), &mut change);
        let mut followed = vec![0.0; self.pending.len()];
        subproblem.follow_all(&mut followed, first, &steps);
        let projected =
            subproblem.curvature.weights.squared_norm(engine, &change) - dot(&followed, &followed);
        let curvature = projected / engine.kernel.dot(&steps, &steps).max(f64::MIN_POSITIVE);
        if curvature <= limit {
            self.beta[first..][..beta.len()].copy_from_slice(beta);
            self.shift.add(&change);
            engine.kernel.axpy(1.0, &followed, &mut self.pending);
        }
        curvature
    }

    /// Where the sweep has arrived.
    pub(super) fn finish(self) -> Iterate {
        let Self {
            subproblem: Subproblem { problem, curvature, .. },
            start,
            beta,
            mut shift,
            pending,
            ..
        } = self;
        let mut unpenalized = start.unpenalized.clone();
        if problem.is_quadratic() {
            return Iterate { beta, unpenalized, shift: shift.finish(), pending };
        }
        let (steps, terms) =
            (curvature.newton_step(pending, problem.responses), problem.unpenalized.columns());
        for (index, step) in steps.into_iter().enumerate() {
            let (term, response) = (index / problem.responses, index % problem.responses);
            shift.push(response, terms[term], curvature.unpenalized_sums[term], step);
            unpenalized[index] += step;
        }
        let shift = problem.engine.mix(&[(1.0, &start.shift), (1.0, &shift.finish())]);
        Iterate { beta, unpenalized, shift, pending: Vec::new() }
    }
}
