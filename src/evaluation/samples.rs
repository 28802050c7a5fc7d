//! Some of a trait's samples, taken out to be measured.

use super::figures::Counts;
use crate::family::{Family, Response};

pub(super) struct Samples<'a> {
    /// Their rows in the cohort.
    pub(super) rows: &'a [usize],
    /// Their own values, without the offset.
    pub(super) response: Response,
    /// Positive, with a mean of one.
    pub(super) weights: Vec<f64>,
    cohort: &'a Response,
}

impl<'a> Samples<'a> {
    /// There must be a row, and each must have a value and a positive weight.
    pub(super) fn new(cohort: &'a Response, rows: &'a [usize]) -> Self {
        let response = cohort.subset(rows);
        let mut weights = response.usable_weights();
        let mean = weights.iter().sum::<f64>() / rows.len() as f64;
        weights.iter_mut().for_each(|weight| *weight /= mean);
        Self { rows, response, weights, cohort }
    }

    pub(super) fn len(&self) -> usize {
        self.rows.len()
    }

    pub(super) fn family(&self) -> Family {
        self.response.family
    }

    pub(super) fn is_binary(&self) -> bool {
        matches!(self.family(), Family::Binomial | Family::Probit)
    }

    /// Whether the sample at `i` is a case or has an event.
    pub(super) fn is_case(&self, i: usize) -> bool {
        self.response.stratum(i) == 1
    }

    pub(super) fn counts(&self) -> Counts {
        let has_cases = self.is_binary() || self.family() == Family::Cox;
        let cases = has_cases.then(|| (0..self.len()).filter(|&i| self.is_case(i)).count());
        Counts { samples: self.len(), cases }
    }

    /// The number of equal weights that would give a mean the same precision.
    pub(super) fn effective_size(&self) -> f64 {
        (self.len() as f64).powi(2) / self.weights.iter().map(|weight| weight * weight).sum::<f64>()
    }

    /// The offset of every row of the cohort.
    pub(super) fn offsets(&self) -> Option<&'a [f64]> {
        self.cohort.offset.as_deref()
    }

    pub(super) fn offset(&self, i: usize) -> f64 {
        self.offsets().map_or(0.0, |offsets| offsets[self.rows[i]])
    }

    /// Their entries of `values`, which has a run of the cohort's rows for each response.
    pub(super) fn pick(&self, values: &[f64]) -> Vec<f64> {
        let runs = values.chunks(self.cohort.samples());
        runs.flat_map(|run| self.rows.iter().map(|&row| run[row])).collect()
    }

    /// Their entries of a linear predictor, with the offset added.
    pub(super) fn pick_with_offset(&self, eta: &[f64]) -> Vec<f64> {
        let mut eta = self.pick(eta);
        for run in eta.chunks_mut(self.len()) {
            run.iter_mut().enumerate().for_each(|(i, eta)| *eta += self.offset(i));
        }
        eta
    }

    /// The weighted mean of `value(i)`. Measured from the first value, that of a constant is exact.
    pub(super) fn mean(&self, value: impl Fn(usize) -> f64) -> f64 {
        let first = value(0);
        let terms = self.weights.iter().enumerate().map(|(i, weight)| weight * (value(i) - first));
        first + terms.sum::<f64>() / self.len() as f64
    }

    /// The weighted standard deviation, with R's divisor of n - 1.
    pub(super) fn standard_deviation(&self, values: &[f64]) -> f64 {
        let (mean, n) = (self.mean(|i| values[i]), self.len() as f64);
        (self.mean(|i| (values[i] - mean).powi(2)) * n / (n - 1.0)).sqrt()
    }
}
