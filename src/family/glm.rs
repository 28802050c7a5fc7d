//! The losses that are a sum of one term for each sample and response.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};
use std::marker::PhantomData;
use std::ops::Range;

use super::Loss;
use super::weighted::{mean, weighted};
use crate::engine::tiles;
use crate::kernel::{Kernel, exp, zero_unless};
use crate::linalg::normal_quantile;

/// One sample's term of a [`Loss`] and its derivatives, for a unit of weight.
pub(super) trait Term: Send + Sync {
    const SMOOTHNESS: Option<f64> = None;

    fn value(y: f64, eta: f64) -> f64;
    fn residual(y: f64, eta: f64) -> f64;
    fn curvature(y: f64, eta: f64) -> f64;
    fn start(y: &[f64], offset: &[f64], weights: &[f64]) -> f64;

    fn dual_gap(_y: f64, _eta: f64, _shrink: f64) -> f64 {
        f64::INFINITY
    }
}

/// The weighted sum of a [`Term`].
pub(super) struct Glm<'a, T> {
    values: &'a [f64],
    weights: Vec<f64>,
    term: PhantomData<T>,
}

impl<'a, T: Term> Glm<'a, T> {
    pub(super) fn new(values: &'a [f64], weights: Vec<f64>) -> Self {
        Self { values, weights, term: PhantomData }
    }

    /// The values and the linear predictor of each response.
    fn runs<'s>(&'s self, eta: &'s [f64]) -> impl Iterator<Item = ResponseRun<'s>> {
        let weights = &self.weights[..];
        let runs = self.values.chunks(weights.len()).zip(eta.chunks(weights.len()));
        runs.map(move |(y, eta)| ResponseRun { y, eta, weights })
    }

    fn sum(&self, eta: &[f64], term: impl Fn(f64, f64) -> f64 + Sync) -> f64 {
        let sum = |run: ResponseRun| tiles::sum(run.y.len(), |rows| run.terms(rows, &term).sum());
        self.runs(eta).map(sum).sum()
    }

    /// Writes the terms of as many responses as `out` has room for.
    fn fill(&self, eta: &[f64], out: &mut [f64], term: impl Fn(f64, f64) -> f64 + Sync) {
        for (run, out) in self.runs(eta).zip(out.chunks_mut(self.weights.len())) {
            tiles::map_mut(out, |rows, out| {
                let samples = run.y[rows.clone()].iter().zip(&run.eta[rows.clone()]);
                let samples = samples.zip(&run.weights[rows]);
                Kernel::fastest().vectorize(
                    #[inline(always)]
                    || {
                        for (out, ((&y, &eta), &weight)) in out.iter_mut().zip(samples) {
                            *out = zero_unless(weight > 0.0, weight * term(y, eta));
                        }
                    },
                );
            });
        }
    }
}

/// What the terms of one response are made from.
struct ResponseRun<'a> {
    y: &'a [f64],
    eta: &'a [f64],
    weights: &'a [f64],
}

impl ResponseRun<'_> {
    fn terms(
        &self,
        rows: Range<usize>,
        term: impl Fn(f64, f64) -> f64,
    ) -> impl Iterator<Item = f64> {
        let samples = self.y[rows.clone()].iter().zip(&self.eta[rows.clone()]);
        samples.zip(&self.weights[rows]).map(move |((&y, &eta), &w)| weighted(w, || term(y, eta)))
    }
}

impl<T: Term> Loss for Glm<'_, T> {
    fn value(&self, eta: &[f64]) -> f64 {
        self.sum(eta, T::value)
    }

    fn residual(&self, eta: &[f64], residual: &mut [f64]) {
        self.fill(eta, residual, T::residual);
    }

    // Only the Gaussian has several responses, and they all have the curvature of the first.
    fn curvature(&self, eta: &[f64], curvature: &mut [f64]) {
        self.fill(eta, curvature, T::curvature);
    }

    fn start(&self, eta: &[f64]) -> Vec<f64> {
        self.runs(eta).map(|run| T::start(run.y, run.eta, run.weights)).collect()
    }

    fn smoothness(&self) -> Option<f64> {
        T::SMOOTHNESS
    }

    fn dual_gap(&self, eta: &[f64], shrink: f64) -> f64 {
        self.sum(eta, |y, eta| T::dual_gap(y, eta, shrink))
    }
}

pub(super) struct Gaussian;

impl Term for Gaussian {
    const SMOOTHNESS: Option<f64> = Some(1.0);

    fn value(y: f64, eta: f64) -> f64 {
        0.5 * (y - eta).powi(2)
    }

    fn residual(y: f64, eta: f64) -> f64 {
        y - eta
    }

    fn curvature(_y: f64, _eta: f64) -> f64 {
        1.0
    }

    fn start(y: &[f64], offset: &[f64], weights: &[f64]) -> f64 {
        mean(y, weights) - mean(offset, weights)
    }

    fn dual_gap(y: f64, eta: f64, shrink: f64) -> f64 {
        0.5 * ((1.0 - shrink) * (y - eta)).powi(2)
    }
}

/// 1 for a case and -1 for a control. Times `eta`, it is the margin: positive for a right guess.
fn sign(y: f64) -> f64 {
    2.0 * y - 1.0
}

pub(super) fn logistic(eta: f64) -> f64 {
    1.0 / (1.0 + (-eta).exp())
}

fn log_odds(y: &[f64], weights: &[f64]) -> f64 {
    let controls: f64 = y.iter().zip(weights).map(|(y, &w)| weighted(w, || 1.0 - y)).sum();
    (mean(y, weights) / controls).ln()
}

/// `x ln(y)`, which is zero whenever `x` is.
fn x_ln_y(x: f64, y: f64) -> f64 {
    if x > 0.0 { x * y.ln() } else { 0.0 }
}

pub(super) struct Logit;

impl Term for Logit {
    const SMOOTHNESS: Option<f64> = Some(0.25);

    fn value(y: f64, eta: f64) -> f64 {
        (-sign(y) * eta).max(0.0) + (-eta.abs()).exp().ln_1p()
    }

    #[inline(always)]
    fn residual(y: f64, eta: f64) -> f64 {
        sign(y) / (1.0 + exp(sign(y) * eta))
    }

    #[inline(always)]
    fn curvature(_y: f64, eta: f64) -> f64 {
        let odds = exp(-eta.abs());
        odds / (1.0 + odds).powi(2)
    }

    fn start(y: &[f64], offset: &[f64], weights: &[f64]) -> f64 {
        log_odds(y, weights) - mean(offset, weights)
    }

    // The Kullback-Leibler divergence of the dual point's probabilities from the model's.
    fn dual_gap(y: f64, eta: f64, shrink: f64) -> f64 {
        let wrong = shrink * logistic(-sign(y) * eta);
        let right = 1.0 - wrong;
        x_ln_y(wrong, shrink) + x_ln_y(right, right) + right * Self::value(y, eta)
    }
}

pub(super) fn normal_cdf(z: f64) -> f64 {
    0.5 * libm::erfc(-z * FRAC_1_SQRT_2)
}

pub(super) struct Probit;

impl Probit {
    /// Below this margin the normal distribution function is on its way to underflow.
    const TAIL: f64 = -20.0;

    /// The inverse Mills ratio, φ(z)/Φ(z), and that plus `z`, which would cancel in the tail.
    fn mills(z: f64) -> (f64, f64) {
        if z > Self::TAIL {
            let ratio = (-0.5 * z * z).exp() / (TAU.sqrt() * normal_cdf(z));
            (ratio, ratio + z)
        } else {
            // Laplace's continued fraction.
            let excess = (1..=12).rev().fold(0.0, |rest, k| f64::from(k) / (rest - z));
            (excess - z, excess)
        }
    }
}

impl Term for Probit {
    fn value(y: f64, eta: f64) -> f64 {
        match sign(y) * eta {
            z if z > 0.0 => -(-normal_cdf(-z)).ln_1p(),
            z if z > Self::TAIL => -normal_cdf(z).ln(),
            z => 0.5 * (z * z + TAU.ln()) + Self::mills(z).0.ln(),
        }
    }

    fn residual(y: f64, eta: f64) -> f64 {
        sign(y) * Self::mills(sign(y) * eta).0
    }

    fn curvature(y: f64, eta: f64) -> f64 {
        let (ratio, excess) = Self::mills(sign(y) * eta);
        ratio * excess
    }

    fn start(y: &[f64], offset: &[f64], weights: &[f64]) -> f64 {
        let cases = mean(y, weights).clamp(f64::EPSILON, 1.0 - f64::EPSILON);
        normal_quantile(cases) - mean(offset, weights)
    }
}

pub(super) struct Poisson;

impl Poisson {
    /// Past this the loss counts as infinite, and its derivatives stop growing so that their
    /// squares stay finite.
    const LARGEST_ETA: f64 = 300.0;

    #[inline(always)]
    fn mean(eta: f64) -> f64 {
        exp(eta.min(Self::LARGEST_ETA))
    }
}

impl Term for Poisson {
    fn value(y: f64, eta: f64) -> f64 {
        if eta > Self::LARGEST_ETA { f64::INFINITY } else { x_ln_y(y, y) - y * eta + eta.exp() - y }
    }

    #[inline(always)]
    fn residual(y: f64, eta: f64) -> f64 {
        y - Self::mean(eta)
    }

    #[inline(always)]
    fn curvature(_y: f64, eta: f64) -> f64 {
        Self::mean(eta)
    }

    fn start(y: &[f64], offset: &[f64], weights: &[f64]) -> f64 {
        let used = || offset.iter().zip(weights).filter(|&(_, &weight)| weight > 0.0);
        let top = used().fold(f64::MIN, |top, (&offset, _)| top.max(offset));
        let exposure: f64 = used().map(|(offset, weight)| weight * (offset - top).exp()).sum();
        (mean(y, weights) / exposure).ln() - top
    }
}
