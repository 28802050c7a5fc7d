//! Simulated matrices and responses.

use rand::RngExt;
use rand_distr::StandardNormal;
use riata::{DenseMatrix, Fit, Step};

use crate::moments::variance;

pub type Random = rand_xoshiro::Xoshiro256PlusPlus;

pub fn normals(count: usize, random: &mut Random) -> Vec<f64> {
    random.sample_iter(StandardNormal).take(count).collect()
}

pub fn sign(random: &mut Random) -> f64 {
    if random.random() { 1.0 } else { -1.0 }
}

/// A matrix, a column after another.
pub struct Design {
    pub rows: usize,
    pub values: Vec<f64>,
}

impl Design {
    /// Standard normal columns, each pair of which has the same `correlation`.
    pub fn equicorrelated(
        rows: usize,
        width: usize,
        correlation: f64,
        random: &mut Random,
    ) -> Self {
        let common = normals(rows, random);
        let mut values = normals(rows * width, random);
        for (value, common) in values.iter_mut().zip(common.iter().cycle()) {
            *value = (1.0 - correlation).sqrt() * *value + correlation.sqrt() * common;
        }
        Self { rows, values }
    }

    /// Orthogonal columns of mean 0 and variance 1: a Hadamard matrix without its column of ones.
    pub fn orthogonal(width: usize) -> Self {
        let rows = (width + 1).next_power_of_two();
        let entry = |i: usize, j: usize| (-1.0_f64).powi((i & j).count_ones() as i32);
        let values = (1..=width).flat_map(|j| (0..rows).map(move |i| entry(i, j))).collect();
        Self { rows, values }
    }

    pub fn columns(&self) -> impl Iterator<Item = &[f64]> {
        self.values.chunks(self.rows)
    }

    pub fn matrix(&self) -> riata::Result<DenseMatrix<'_>> {
        DenseMatrix::from_columns(self.rows, &self.values)
    }

    /// The matrix times `beta`, whose trailing zeros may be left off.
    pub fn times(&self, beta: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; self.rows];
        for (column, beta) in self.columns().zip(beta).filter(|&(_, &beta)| beta != 0.0) {
            product.iter_mut().zip(column).for_each(|(sum, value)| *sum += beta * value);
        }
        product
    }

    /// A response with normal noise of standard deviation `sigma`.
    pub fn respond(&self, beta: &[f64], sigma: f64, random: &mut Random) -> Vec<f64> {
        let noise = normals(self.rows, random);
        self.times(beta).iter().zip(noise).map(|(signal, noise)| signal + sigma * noise).collect()
    }

    /// A response whose signal has `ratio` times the variance of its noise.
    pub fn respond_at_ratio(&self, beta: &[f64], ratio: f64, random: &mut Random) -> Vec<f64> {
        self.respond(beta, (variance(&self.times(beta)) / ratio).sqrt(), random)
    }
}

/// The fit that every experiment starts from.
pub fn fit<'a>(matrix: &'a DenseMatrix) -> Fit<'a> {
    Fit::new(matrix).threads(1)
}

/// A step's coefficients, with the zeros.
pub fn coefficients(step: &Step, width: usize) -> Vec<f64> {
    let mut beta = vec![0.0; width];
    step.effects.iter().for_each(|effect| beta[effect.column as usize] = effect.beta);
    beta
}

/// The number of a step's nonzero coefficients that are nonzero in `truth` too.
pub fn true_positives(step: &Step, truth: &[f64]) -> usize {
    step.effects.iter().filter(|effect| truth[effect.column as usize] != 0.0).count()
}
