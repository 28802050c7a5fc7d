//! The unpenalized regression of a trait on one term and some covariates, by Newton's method: what
//! R's `lm`, `glm` and `coxph` fit. A binary trait gets the logit link, whichever its model had.

use rayon::prelude::*;

use super::cox::{BaselineHazards, CoxRegression};
use super::estimate::Estimate;
use super::samples::Samples;
use crate::family::Family;
use crate::linalg::{add_gram, dot, invert_positive_definite};

const MAX_ITERATIONS: usize = 100;
const MAX_HALVINGS: usize = 60;

/// Newton's method ends with a step whose squared length, in standard errors, is below this.
const CONVERGED: f64 = 1e-8;

/// Added to the information's diagonal of ones, so that collinear covariates need no care.
const RIDGE: f64 = 1e-11;

/// The covariates explain the term if they inflate its variance by more than this.
const MAX_INFLATION: f64 = 1e8;

/// The term separates the classes if the standard error of its log ratio per SD is above this.
const MAX_LOG_RATIO_ERROR: f64 = 100.0;

/// The samples, or the means of risk sets, in one update of the information.
const TILE: usize = 256;

/// The coefficient of `term`, if the samples determine it. Each column covers the whole cohort.
///
/// The variance is the likelihood's own. For weighted samples and for counts, which are usually
/// overdispersed, that would be too small, and they get the robust (sandwich) variance.
pub(super) fn coefficient(
    samples: &Samples,
    term: &[f64],
    covariates: &[&[f64]],
    offset: Option<&[f64]>,
) -> Option<Estimate> {
    let ones = vec![1.0; term.len()];
    let mut columns: Vec<_> =
        [&term].into_iter().chain(covariates).map(|&x| (x, x[samples.rows[0]])).collect();
    columns.extend(samples.family().has_intercept().then_some((&ones[..], 0.0)));
    let cox = (samples.family() == Family::Cox).then(|| CoxRegression::new(samples));
    let problem = Regression { samples, columns, cox };

    let start = offset.map_or_else(|| vec![0.0; samples.len()], |offset| samples.pick(offset));
    let (mut point, mut value) = (problem.at(start), 0.0);
    for _ in 0..MAX_ITERATIONS {
        let (inverse, gradient) = (problem.inverse_information(&point)?, problem.gradient(&point));
        let step: Vec<_> = inverse.rows().map(|row| dot(row, &gradient)).collect();
        let dispersion = match samples.family() {
            Family::Gaussian => 2.0 * point.loss / (samples.len() as f64 - inverse.rank),
            _ => 1.0,
        };
        if dot(&step, &gradient) <= CONVERGED * dispersion {
            let variance = problem.variance(&point, &inverse, dispersion)?;
            return Estimate::normal(value + step[0], variance);
        }
        let length;
        (point, length) = problem.descend(point, &problem.times(&step))?;
        value += length * step[0];
    }
    None
}

struct Regression<'a> {
    samples: &'a Samples<'a>,
    /// The term comes first. Each is measured from a value of its own, so that a constant is zero.
    columns: Vec<(&'a [f64], f64)>,
    cox: Option<CoxRegression<'a>>,
}

/// The negative log-likelihood at a linear predictor, and its derivatives by each sample's entry.
struct RegressionPoint<'a> {
    eta: Vec<f64>,
    loss: f64,
    residuals: Vec<f64>,
    curvatures: Vec<f64>,
    hazards: Option<BaselineHazards<'a>>,
}

/// The inverse of the information.
struct Inverse {
    entries: Vec<f64>,
    /// The number of columns that are not collinear with others.
    rank: f64,
    /// The factor by which the other columns raise the term's variance.
    inflation: f64,
}

impl Inverse {
    fn rows(&self) -> impl Iterator<Item = &[f64]> {
        self.entries.chunks(self.entries.len().isqrt())
    }
}

impl Regression<'_> {
    fn entry(&self, column: usize, i: usize) -> f64 {
        let (values, origin) = self.columns[column];
        values[self.samples.rows[i]] - origin
    }

    /// The columns times `coefficients`.
    fn times(&self, coefficients: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; self.samples.len()];
        product.par_chunks_mut(TILE).enumerate().for_each(|(tile, sums)| {
            for (j, coefficient) in coefficients.iter().enumerate() {
                for (i, sum) in (tile * TILE..).zip(&mut *sums) {
                    *sum += coefficient * self.entry(j, i);
                }
            }
        });
        product
    }

    /// That of the log-likelihood.
    fn gradient(&self, point: &RegressionPoint) -> Vec<f64> {
        let residuals = &point.residuals;
        let of_column = |j| residuals.iter().enumerate().map(|(i, r)| r * self.entry(j, i)).sum();
        (0..self.columns.len()).into_par_iter().map(of_column).collect()
    }

    fn at(&self, eta: Vec<f64>) -> RegressionPoint<'_> {
        if let Some(cox) = &self.cox {
            let hazards = cox.at(&eta);
            let (loss, residuals, curvatures) =
                (hazards.loss, hazards.residuals(), hazards.expected());
            return RegressionPoint { eta, loss, residuals, curvatures, hazards: Some(hazards) };
        }
        let (mut loss, mut residuals, mut curvatures) = (0.0, eta.clone(), eta.clone());
        for (i, &eta) in eta.iter().enumerate() {
            let (y, weight) = (self.samples.response.values[i], self.samples.weights[i]);
            let (own, mean, variance) = match self.samples.family() {
                Family::Gaussian => ((y - eta).powi(2) / 2.0, eta, 1.0),
                Family::Poisson => (eta.exp() - y * eta, eta.exp(), eta.exp()),
                _ => {
                    let odds = (-eta.abs()).exp();
                    let mean = if eta > 0.0 { 1.0 } else { odds } / (1.0 + odds);
                    (eta.max(0.0) + odds.ln_1p() - y * eta, mean, odds / (1.0 + odds).powi(2))
                }
            };
            loss += weight * own;
            (residuals[i], curvatures[i]) = (weight * (y - mean), weight * variance);
        }
        RegressionPoint { eta, loss, residuals, curvatures, hazards: None }
    }

    /// The first point along `direction` that is no worse, and how far along it lies.
    fn descend(
        &self,
        from: RegressionPoint,
        direction: &[f64],
    ) -> Option<(RegressionPoint<'_>, f64)> {
        // Close to the optimum, the fall in the loss is smaller than its rounding.
        let (start, ceiling) = (from.eta, from.loss + 1e-11 * from.loss.abs());
        drop((from.residuals, from.curvatures, from.hazards));
        (0..MAX_HALVINGS).map(|halvings| 0.5_f64.powi(halvings as i32)).find_map(|length| {
            let point = self.at(start.iter().zip(direction).map(|(e, d)| e + length * d).collect());
            (point.loss.is_finite() && point.loss <= ceiling).then_some((point, length))
        })
    }

    fn inverse_information(&self, point: &RegressionPoint) -> Option<Inverse> {
        let size = self.columns.len();
        let mut matrix = vec![0.0; size * size];
        for (tile, curvatures) in point.curvatures.chunks(TILE).enumerate() {
            let roots: Vec<_> = curvatures.iter().map(|value| value.max(0.0).sqrt()).collect();
            let entry = |j, i: usize| roots[i] * self.entry(j, tile * TILE + i);
            add_gram(&mut matrix, size, 1.0, roots.len(), entry);
        }
        let scale = |&own: &f64| if own > 0.0 { own.sqrt().recip() } else { 1.0 };
        let scales: Vec<_> = matrix.iter().step_by(size + 1).map(scale).collect();
        if let Some(hazards) = &point.hazards {
            self.subtract_means(hazards, &mut matrix);
        }
        let rescale = |matrix: &mut [f64]| {
            for (row, own) in matrix.chunks_mut(size).zip(&scales) {
                row.iter_mut().zip(&scales).for_each(|(entry, other)| *entry *= own * other);
            }
        };
        rescale(&mut matrix);
        matrix.iter_mut().step_by(size + 1).for_each(|entry| *entry += RIDGE);
        let mut entries = invert_positive_definite(matrix, size)?;
        let rank: f64 = entries.iter().step_by(size + 1).map(|entry| 1.0 - RIDGE * entry).sum();
        let inflation = entries[0];
        rescale(&mut entries);
        Some(Inverse { entries, rank: rank.round(), inflation })
    }

    fn subtract_means(&self, hazards: &BaselineHazards, matrix: &mut [f64]) {
        let (size, mut means) = (self.columns.len(), Vec::new());
        let mut subtract = |means: &mut Vec<f64>| {
            add_gram(matrix, size, -1.0, means.len() / size, |j, k| means[k * size + j]);
            means.clear();
        };
        let take = |mean: &[f64]| {
            means.extend(mean);
            if means.len() == TILE * size {
                subtract(&mut means);
            }
        };
        hazards.for_each_mean(size, |j, i| self.entry(j, i), take);
        subtract(&mut means);
    }

    /// That of the term's coefficient, at the optimum.
    fn variance(&self, point: &RegressionPoint, inverse: &Inverse, dispersion: f64) -> Option<f64> {
        let (samples, own) = (self.samples, dispersion * inverse.entries[0]);
        let spread = samples.standard_deviation(&samples.pick(self.columns[0].0));
        let separates =
            samples.family() != Family::Gaussian && own.sqrt() * spread > MAX_LOG_RATIO_ERROR;
        if separates || inverse.inflation > MAX_INFLATION || inverse.rank >= samples.len() as f64 {
            return None;
        }
        if samples.response.weights.is_none() && samples.family() != Family::Poisson {
            return Some(own);
        }
        let leverages = self.times(inverse.rows().next()?);
        let influences = match &point.hazards {
            Some(hazards) => hazards.score_residuals(&leverages),
            None => point.residuals.iter().zip(leverages).map(|(r, z)| r * z).collect(),
        };
        Some(dot(&influences, &influences))
    }
}
