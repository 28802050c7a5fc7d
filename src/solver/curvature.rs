//! The Hessian that descent assumes: sample weights, with the unpenalized terms projected out.
//!
//! The weights are the loss's at some recent point. They only shape the steps, so they may be stale
//! and the products rough: the gradient is what decides where descent ends.

use super::active_set::Origins;
use super::cholesky::Cholesky;
use super::problem::Problem;
use crate::column::Scaled;
use crate::engine::{Engine, GramPrecision, SampleWeights, WeighedColumns};
use crate::linalg::dot;

/// The share added to the diagonal of a Gram matrix, which keeps it positive through rounding.
const DAMPING: f64 = 4e-6;

/// No sample's weight falls below this share of the mean. Where a covariate separates some samples
/// their true curvature is next to nothing, and a step that divided by it would have no bound.
const LEAST_WEIGHT: f64 = 1e-4;

/// The share of an unpenalized term's diagonal that its pivot stays above.
const PIVOT_FLOOR: f64 = 1e-12;

/// The weights of the quadratic model, and what projects the unpenalized terms out under them.
pub(super) struct Curvature {
    pub(super) weights: SampleWeights,
    /// The factor of the unpenalized terms' Gram matrix. It makes them orthonormal, or *whitens* them.
    pub(super) factor: Cholesky,
    /// The weighted sum of each unpenalized term, and of each active column.
    pub(super) unpenalized_sums: Vec<f64>,
    pub(super) sums: Vec<f64>,
    /// For each active column, its products with the whitened terms.
    loadings: Vec<f64>,
}

impl Curvature {
    pub(super) fn floored(problem: &Problem, weights: SampleWeights) -> SampleWeights {
        weights.with_floor(LEAST_WEIGHT, problem.training.weights(), problem.engine)
    }

    pub(super) fn new(problem: &Problem, weights: SampleWeights, active: &[Scaled]) -> Self {
        let (engine, terms) = (problem.engine, problem.unpenalized.columns());
        let unpenalized_sums = weights.sums(engine, &terms);
        let all = WeighedColumns { columns: &terms, sums: &unpenalized_sums };
        let gram = weights.cross(engine, all, all, GramPrecision::Fine);
        let factor = Cholesky::of(engine, &gram, PIVOT_FLOOR);
        let mut curvature =
            Self { weights, factor, unpenalized_sums, sums: Vec::new(), loadings: Vec::new() };
        (curvature.sums, curvature.loadings) = curvature.measure(problem, active);
        curvature
    }

    /// The sums and loadings of some columns.
    fn measure(&self, problem: &Problem, columns: &[Scaled]) -> (Vec<f64>, Vec<f64>) {
        /// The columns that go through all the terms together, while they are in cache.
        const BATCH: usize = 256;
        /// With fewer samples a block may be nearly square, and rough loadings would swamp its small eigenvalues.
        const MANY_SAMPLES: usize = 4096;
        let (engine, terms) = (problem.engine, problem.unpenalized.columns());
        let terms = WeighedColumns { columns: &terms, sums: &self.unpenalized_sums };
        let precision = if engine.samples < MANY_SAMPLES {
            GramPrecision::Fine
        } else {
            GramPrecision::Estimate
        };
        let (sums, mut loadings) = (self.weights.sums(engine, columns), Vec::new());
        for (columns, sums) in columns.chunks(BATCH).zip(sums.chunks(BATCH)) {
            let products =
                self.weights.cross(engine, WeighedColumns { columns, sums }, terms, precision);
            let whitened = engine.map(0..columns.len(), |column| {
                let mut loading: Vec<_> = products.iter().map(|term| term[column]).collect();
                self.factor.forward(&mut loading);
                loading
            });
            loadings.extend(whitened.into_iter().flatten());
        }
        (sums, loadings)
    }

    /// Follows a change of the active set.
    pub(super) fn revise(&mut self, problem: &Problem, origins: &Origins, entrants: &[Scaled]) {
        let (sums, loadings) = self.measure(problem, entrants);
        origins.rearrange(&mut self.sums, 1, sums);
        origins.rearrange(&mut self.loadings, self.factor.len(), loadings);
    }

    pub(super) fn loading(&self, column: usize) -> &[f64] {
        &self.loadings[column * self.factor.len()..][..self.factor.len()]
    }

    /// Whitens a gradient of the unpenalized terms. The result has one run for each response.
    pub(super) fn whiten(&self, gradient: &[f64], responses: usize) -> Vec<f64> {
        let mut whitened = Vec::with_capacity(gradient.len());
        for response in 0..responses {
            whitened.extend(gradient.iter().skip(response).step_by(responses));
            self.factor.forward(&mut whitened[response * self.factor.len()..]);
        }
        whitened
    }

    /// The step of the unpenalized coefficients that takes a whitened gradient to zero.
    pub(super) fn newton_step(&self, mut whitened: Vec<f64>, responses: usize) -> Vec<f64> {
        let terms = self.factor.len();
        whitened.chunks_mut(terms.max(1)).for_each(|run| self.factor.backward(run));
        (0..whitened.len())
            .map(|index| whitened[index % responses * terms + index / responses])
            .collect()
    }

    /// For each of the last `new` of the active columns at `indices`, its column of the Hessian over
    /// the indices up to its own.
    pub(super) fn columns(
        &self,
        engine: Engine,
        active: &[Scaled],
        indices: &[usize],
        new: usize,
        precision: GramPrecision,
    ) -> Vec<Vec<f64>> {
        let columns: Vec<_> = indices.iter().map(|&index| active[index]).collect();
        let sums: Vec<_> = indices.iter().map(|&index| self.sums[index]).collect();
        let old = indices.len() - new;
        let last = WeighedColumns { columns: &columns[old..], sums: &sums[old..] };
        let mut hessian = self.weights.cross(
            engine,
            WeighedColumns { columns: &columns, sums: &sums },
            last,
            precision,
        );
        for (own, entries) in (old..).zip(&mut hessian) {
            entries.truncate(own + 1);
            let (diagonal, loading) = (entries[own], self.loading(indices[own]));
            for (entry, &row) in entries.iter_mut().zip(indices) {
                *entry -= dot(self.loading(row), loading);
            }
            entries[own] = entries[own].max(0.0) + DAMPING * diagonal;
        }
        hessian
    }
}
