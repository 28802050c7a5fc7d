//! A dense symmetric matrix, stored whole so that every row is a slice.

use crate::linalg::invert_positive_definite;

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
    pub(super) fn into_inverse(self) -> Option<Self> {
        Some(Self { size: self.size, values: invert_positive_definite(self.values, self.size)? })
    }
}
