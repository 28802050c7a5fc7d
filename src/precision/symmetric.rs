//! A dense symmetric matrix, stored whole so that every row is a slice.

use faer::linalg::solvers::DenseSolveCore;
use faer::{MatRef, Side};

pub(crate) struct Symmetric {
    size: usize,
    pub(super) values: Vec<f64>,
}

impl Symmetric {
    /// The matrix of `entry(i, j)`, which must be symmetric.
    pub(super) fn from_fn(size: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut values = Vec::with_capacity(size * size);
        for i in 0..size {
            values.extend((0..size).map(|j| entry(i, j)));
        }
        Self { size, values }
    }

    pub(super) fn size(&self) -> usize {
        self.size
    }

    pub(super) fn row(&self, i: usize) -> &[f64] {
        &self.values[i * self.size..][..self.size]
    }

    pub(super) fn set(&mut self, i: usize, j: usize, value: f64) {
        self.values[i * self.size + j] = value;
        self.values[j * self.size + i] = value;
    }

    /// The inverse, if the matrix is positive definite.
    pub(super) fn into_inverse(self) -> Option<faer::Mat<f64>> {
        let factor =
            MatRef::from_column_major_slice(&self.values, self.size, self.size).llt(Side::Lower);
        drop(self);
        Some(factor.ok()?.inverse())
    }
}
