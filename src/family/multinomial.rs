//! The multinomial loss, with a linear predictor for every class.

use super::Loss;
use super::weighted::{mean, weighted};
use crate::engine::tiles;

/// Turns one sample's linear predictors into probabilities.
pub(super) fn softmax(eta: &mut [f64]) {
    let top = largest(eta.iter().copied());
    eta.iter_mut().for_each(|eta| *eta = (*eta - top).exp());
    let scale = eta.iter().sum::<f64>().recip();
    eta.iter_mut().for_each(|odds| *odds *= scale);
}

fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(f64::NEG_INFINITY, f64::max)
}

pub(super) struct Multinomial<'a> {
    /// One run of samples for each class.
    indicators: &'a [f64],
    weights: Vec<f64>,
}

impl<'a> Multinomial<'a> {
    pub(super) fn new(indicators: &'a [f64], weights: Vec<f64>) -> Self {
        Self { indicators, weights }
    }

    /// One sample's entry in each of the `runs`.
    fn across(&self, runs: &[f64], sample: usize) -> impl Iterator<Item = f64> {
        runs[sample..].iter().step_by(self.weights.len()).copied()
    }

    fn probabilities<'b>(&self, eta: &[f64], sample: usize, buffer: &'b mut Vec<f64>) -> &'b [f64] {
        buffer.clear();
        buffer.extend(self.across(eta, sample));
        softmax(buffer);
        buffer
    }

    fn sample_value(&self, eta: &[f64], sample: usize) -> f64 {
        let top = largest(self.across(eta, sample));
        let (mut odds, mut own) = (0.0, 0.0);
        for (eta, y) in self.across(eta, sample).zip(self.across(self.indicators, sample)) {
            odds += (eta - top).exp();
            own += y * eta;
        }
        odds.ln() + (top - own)
    }
}

impl Loss for Multinomial<'_> {
    fn value(&self, eta: &[f64]) -> f64 {
        tiles::sum(self.weights.len(), |rows| {
            rows.map(|i| weighted(self.weights[i], || self.sample_value(eta, i))).sum()
        })
    }

    fn residual(&self, eta: &[f64], residual: &mut [f64]) {
        tiles::map_runs(residual, self.weights.len(), |rows, outs| {
            let mut buffer = Vec::new();
            for (place, i) in rows.enumerate() {
                let fitted = self.probabilities(eta, i, &mut buffer);
                for ((out, p), y) in
                    outs.iter_mut().zip(fitted).zip(self.across(self.indicators, i))
                {
                    out[place] = weighted(self.weights[i], || y - p);
                }
            }
        });
    }

    // The Hessian, diag(p) - pp', lies below diag(p), and its Gershgorin discs reach 2p(1 - p).
    fn curvature(&self, eta: &[f64], curvature: &mut [f64]) {
        tiles::map_mut(curvature, |rows, out| {
            let mut buffer = Vec::new();
            for (i, out) in rows.zip(out) {
                *out = weighted(self.weights[i], || {
                    let p = largest(self.probabilities(eta, i, &mut buffer).iter().copied());
                    p.min(2.0 * p * (1.0 - p))
                });
            }
        });
    }

    fn own_curvature(&self, eta: &[f64], response: usize, curvature: &mut [f64]) {
        tiles::map_mut(curvature, |rows, out| {
            let mut buffer = Vec::new();
            for (i, out) in rows.zip(out) {
                let classes = self.probabilities(eta, i, &mut buffer);
                let others: f64 = classes[..response].iter().chain(&classes[response + 1..]).sum();
                *out = weighted(self.weights[i], || classes[response] * others);
            }
        });
    }

    // The offset is the same for every class, and cancels.
    fn start(&self, _eta: &[f64]) -> Vec<f64> {
        let runs = self.indicators.chunks(self.weights.len());
        let logs: Vec<f64> = runs.map(|run| mean(run, &self.weights).ln()).collect();
        let centre = logs.iter().sum::<f64>() / logs.len() as f64;
        logs.iter().map(|log| log - centre).collect()
    }
}
