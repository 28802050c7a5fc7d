//! The quadratic model of the loss around one point, which a sweep moves through.
//!
//! The unpenalized terms follow every move of the others. They do so through small cached products,
//! and touch the samples only when the sweep ends.

use rayon::prelude::*;

use super::descent::{Context, Iterate, Point};
use crate::kernel::{Kernel, Operand};
use crate::matrix::tiles;
use crate::penalty::worse;

pub(super) struct Local<'s> {
    context: &'s Context<'s>,
    at: Iterate,
    /// The model's residual less the anchor's.
    slope: Vec<f32>,
    /// For each response, the step that the whitened unpenalized terms have yet to take.
    free_step: Vec<Vec<f64>>,
    /// The largest gradient of an unpenalized term, where the model was made.
    pub(super) free_violation: f64,
    /// For each response, moves that the samples have not seen yet.
    queued: Vec<Vec<Operand<'s>>>,
}

/// One tile's share of the vectors that a move changes, for one response.
struct Strip<'v> {
    start: usize,
    weights: &'v [f32],
    slope: &'v mut [f32],
    shift: &'v mut [f32],
}

impl<'s> Local<'s> {
    pub(super) fn new(context: &'s Context<'s>, point: &Point) -> Self {
        let (problem, responses) = (context.problem, context.problem.responses);
        let mut gradient = problem.products(&problem.free.operands, &point.slope);
        gradient
            .iter_mut()
            .zip(&context.anchor.free_gradient)
            .for_each(|(change, anchor)| *change += anchor);
        let whitened = |response: usize| {
            let mut step: Vec<f64> =
                gradient.iter().skip(response).step_by(responses).copied().collect();
            context.metric.free.forward(&mut step);
            step
        };
        Self {
            context,
            at: point.at.clone(),
            slope: point.slope.clone(),
            free_step: (0..responses).map(whitened).collect(),
            free_violation: gradient.iter().map(|gradient| gradient.abs()).fold(0.0, worse),
            queued: vec![Vec::new(); responses],
        }
    }

    pub(super) fn beta(&self) -> &[f64] {
        &self.at.beta
    }

    fn loading(&self, column: usize) -> &'s [f64] {
        let terms = self.context.problem.free.len();
        &self.context.columns.loadings[column * terms..][..terms]
    }

    /// Sets one coefficient.
    pub(super) fn assign(&mut self, index: usize, value: f64) {
        let change = value - std::mem::replace(&mut self.at.beta[index], value);
        if change != 0.0 {
            let (column, response) = (index / self.queued.len(), index % self.queued.len());
            self.queued[response].push(self.context.columns.operands[column].times(change));
            let loading = self.loading(column);
            self.free_step[response]
                .iter_mut()
                .zip(loading)
                .for_each(|(step, loading)| *step -= change * loading);
        }
    }

    /// The model's gradient for `columns`, by column and then by response. One pass over the samples
    /// applies the queued moves and takes the products, so the threads meet once.
    pub(super) fn gradient(&mut self, columns: &[usize]) -> Vec<f64> {
        let Context { problem, metric, anchor, .. } = *self.context;
        let operands: Vec<_> =
            columns.iter().map(|&column| self.context.columns.operands[column]).collect();
        let (samples, responses) = (problem.samples, problem.responses);
        let len = tiles::tile_len(samples);
        let mut runs: Vec<_> =
            (self.slope.chunks_mut(samples).zip(self.at.shift.chunks_mut(samples)))
                .map(|(slope, shift)| slope.chunks_mut(len).zip(shift.chunks_mut(len)))
                .collect();
        let mut strips = Vec::with_capacity(samples.div_ceil(len) * responses);
        for (start, weights) in (0..).step_by(len).zip(metric.weights.chunks(len)) {
            let parts = runs.iter_mut().filter_map(Iterator::next);
            strips.extend(parts.map(|(slope, shift)| Strip { start, weights, slope, shift }));
        }
        let size = operands.len() * responses;
        let mut shares = vec![0.0; samples.div_ceil(len) * size.max(1)];
        let tasks = strips.par_chunks_mut(responses).zip(shares.par_chunks_mut(size.max(1)));
        tasks.for_each(|(strips, share)| {
            for (strip, moves) in strips.iter_mut().zip(&self.queued) {
                strip.apply(problem.kernel, moves);
            }
            let slopes: Vec<&[f32]> = strips.iter().map(|strip| &*strip.slope).collect();
            problem.kernel.products(&operands, strips[0].start, &slopes, share);
        });
        self.queued.iter_mut().for_each(Vec::clear);

        let mut gradient = Vec::with_capacity(size);
        for &column in columns {
            for (response, step) in self.free_step.iter().enumerate() {
                let followed: f64 = self.loading(column).iter().zip(step).map(|(a, b)| a * b).sum();
                gradient.push(anchor.gradient[column * responses + response] - followed);
            }
        }
        for share in shares.chunks(size.max(1)) {
            gradient.iter_mut().zip(share).for_each(|(gradient, share)| *gradient += share);
        }
        gradient
    }

    /// Moves all coefficients to `beta`, unless the model's curvature along the way exceeds `limit`
    /// for each unit of squared length. Returns that curvature.
    pub(super) fn try_move(&mut self, beta: &[f64], limit: f64) -> f64 {
        let Context { problem, metric, columns, .. } = *self.context;
        let step: Vec<f64> = beta.iter().zip(&self.at.beta).map(|(new, old)| new - old).collect();
        let mut moved = vec![0.0f32; self.slope.len()];
        tiles::accumulate(problem.kernel, columns.operands, &step, &mut moved);
        let mut followed = vec![vec![0.0; problem.free.len()]; problem.responses];
        for (index, &step) in step.iter().enumerate().filter(|(_, step)| **step != 0.0) {
            problem.kernel.axpy(
                step,
                self.loading(index / problem.responses),
                &mut followed[index % problem.responses],
            );
        }
        let weights = || metric.weights.iter().cycle();
        let raw: f64 = moved
            .iter()
            .zip(weights())
            .map(|(&x, &weight)| f64::from(x).powi(2) * f64::from(weight))
            .sum();
        let projected = raw - followed.iter().flatten().map(|x| x * x).sum::<f64>();
        let curvature = projected / problem.kernel.dot(&step, &step).max(f64::MIN_POSITIVE);
        if curvature <= limit {
            self.at.beta.copy_from_slice(beta);
            problem.kernel.axpy(1.0, &moved, &mut self.at.shift);
            self.slope
                .iter_mut()
                .zip(moved.iter().zip(weights()))
                .for_each(|(slope, (x, weight))| *slope -= weight * x);
            for (step, followed) in self.free_step.iter_mut().zip(followed) {
                problem.kernel.axpy(-1.0, &followed, step);
            }
        }
        curvature
    }

    /// Where the sweep has arrived.
    pub(super) fn finish(mut self) -> Iterate {
        let Context { problem, metric, .. } = *self.context;
        for (response, step) in self.free_step.iter_mut().enumerate() {
            metric.free.backward(step);
            for (term, (&step, operand)) in step.iter().zip(&problem.free.operands).enumerate() {
                self.at.gamma[term * problem.responses + response] += step;
                self.queued[response].push(operand.times(step));
            }
        }
        self.gradient(&[]);
        self.at
    }
}

impl Strip<'_> {
    fn apply(&mut self, kernel: Kernel, moves: &[Operand]) {
        if moves.is_empty() {
            return;
        }
        let mut moved = vec![0.0; self.weights.len()];
        kernel.accumulate(moves, self.start, &mut moved);
        kernel.vectorize(
            #[inline(always)]
            || {
                let vectors = self.slope.iter_mut().zip(self.shift.iter_mut());
                for ((slope, shift), (moved, weight)) in vectors.zip(moved.iter().zip(self.weights))
                {
                    *shift += moved;
                    *slope -= weight * moved;
                }
            },
        );
    }
}
