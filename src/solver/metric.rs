//! The curvature that descent assumes: sample weights, with the unpenalized terms projected out.
//!
//! The weights are the loss's at some recent point. They only shape the steps, so they may be stale
//! and in single precision: the gradient is what decides where descent ends.

use super::cholesky::Cholesky;
use super::problem::Problem;
use crate::kernel::{Kernel, Operand};
use crate::matrix::{EqualWeights, Scaled, tiles};

/// The share added to the diagonal of a Gram matrix, which keeps it positive through rounding.
const DAMPING: f64 = 4e-6;

pub(crate) struct Metric {
    kernel: Kernel,
    pub(super) weights: Vec<f32>,
    equal: Option<EqualWeights>,
    /// The factor of the unpenalized terms' Gram matrix. It makes them orthonormal, or *whitens* them.
    pub(super) free: Cholesky,
}

/// Some columns, and the product of each with the whitened unpenalized terms.
#[derive(Clone, Copy)]
pub(crate) struct Projected<'s> {
    pub(crate) operands: &'s [Operand<'s>],
    pub(super) loadings: &'s [f64],
}

impl Metric {
    pub(super) fn new(problem: &Problem, curvature: &[f64]) -> Self {
        let weights: Vec<f32> = curvature.iter().map(|&weight| weight as f32).collect();
        let rounded: Vec<f64> = weights.iter().map(|&weight| f64::from(weight)).collect();
        let free = &problem.free.operands;
        let gram = tiles::cross(problem.kernel, free, free, &rounded);
        Self {
            kernel: problem.kernel,
            equal: problem.quadratic.then(|| EqualWeights::new(problem.kernel, &weights)).flatten(),
            weights,
            free: Cholesky::of(problem.kernel, &gram, free.len(), 1e-12),
        }
    }

    /// The mean relative difference between these weights and `curvature`, from 0 to 1.
    pub(super) fn drift(&self, curvature: &[f64]) -> f64 {
        let shares = tiles::map(curvature.len(), |tile| {
            let pairs = self.weights[tile.clone()]
                .iter()
                .zip(&curvature[tile])
                .map(|(&old, &new)| (f64::from(old), new));
            let weighed = pairs.filter(|(old, new)| old + new > 0.0);
            weighed.fold((0.0, 0.0), |(sum, count), (old, new)| {
                (sum + (old - new).abs() / (old + new), count + 1.0)
            })
        });
        let (sum, count) =
            shares.iter().fold((0.0, 0.0), |total, share| (total.0 + share.0, total.1 + share.1));
        sum / f64::max(count, 1.0)
    }

    /// The products of each column with the whitened unpenalized terms.
    pub(super) fn loadings(&self, problem: &Problem, columns: &[Operand]) -> Vec<f64> {
        let mut loadings =
            tiles::cross(self.kernel, columns, &problem.free.operands, &self.weights);
        loadings.chunks_mut(self.free.len()).for_each(|loading| self.free.forward(loading));
        loadings
    }

    /// For each of the last `new` of `indices`, its column of the projected Gram matrix over the
    /// indices up to its own.
    pub(crate) fn gram_columns(
        &self,
        all: Projected,
        indices: &[usize],
        new: usize,
    ) -> Vec<Vec<f64>> {
        let operands: Vec<_> = indices.iter().map(|&index| all.operands[index]).collect();
        let products =
            tiles::cross(self.kernel, &operands, &operands[indices.len() - new..], &self.weights);
        self.project(all, indices, &products)
    }

    /// The same for a block, whose `columns` these are, by the quicker way where there is one.
    pub(super) fn block_columns(
        &self,
        all: Projected,
        indices: &[usize],
        columns: &[Scaled],
        new: usize,
    ) -> Vec<Vec<f64>> {
        // An estimate's errors would swamp the small eigenvalues of a block that is nearly square.
        let equal = self.equal.as_ref().filter(|_| 16 * indices.len() <= self.weights.len());
        match equal.and_then(|equal| equal.cross(columns, &columns[columns.len() - new..])) {
            Some(products) => self.project(all, indices, &products),
            None => self.gram_columns(all, indices, new),
        }
    }

    /// Takes the unpenalized terms out of the `products` of the columns at `indices` with the last few.
    fn project(&self, all: Projected, indices: &[usize], products: &[f64]) -> Vec<Vec<f64>> {
        let new = products.len() / indices.len();
        let old = indices.len() - new;
        let loading =
            |row: usize| &all.loadings[indices[row] * self.free.len()..][..self.free.len()];
        let entry = |row: usize, column: usize| {
            let product = products[row * new + column - old];
            let projected =
                product - loading(row).iter().zip(loading(column)).map(|(a, b)| a * b).sum::<f64>();
            if row == column { projected.max(0.0) + DAMPING * product } else { projected }
        };
        (old..indices.len())
            .map(|column| (0..=column).map(|row| entry(row, column)).collect())
            .collect()
    }
}
