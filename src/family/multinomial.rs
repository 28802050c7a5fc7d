//! The multinomial loss, with a linear predictor for every class.

use rayon::prelude::*;

use super::Loss;
use super::chunks::{self, CHUNK, CHUNKS_A_TASK, weighted};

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
        chunks::sum(self.weights.len(), |rows| {
            rows.map(|i| weighted(self.weights[i], || self.sample_value(eta, i))).sum()
        })
    }

    fn residual(&self, eta: &[f64], residual: &mut [f64]) {
        let samples = self.weights.len();
        // A task writes the same chunk of every class's run.
        let mut tasks: Vec<Vec<&mut [f64]>> = Vec::new();
        tasks.resize_with(samples.div_ceil(CHUNK), Vec::new);
        for run in residual.chunks_mut(samples) {
            tasks.iter_mut().zip(run.chunks_mut(CHUNK)).for_each(|(task, out)| task.push(out));
        }
        tasks.par_iter_mut().with_min_len(CHUNKS_A_TASK).enumerate().for_each(|(chunk, outs)| {
            let mut buffer = Vec::new();
            for (place, i) in (chunk * CHUNK..samples).take(CHUNK).enumerate() {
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
        chunks::fill(curvature, |rows, out| {
            let mut buffer = Vec::new();
            for (i, out) in rows.zip(out) {
                *out = weighted(self.weights[i], || {
                    let p = largest(self.probabilities(eta, i, &mut buffer).iter().copied());
                    p.min(2.0 * p * (1.0 - p))
                });
            }
        });
    }

    // The offset is the same for every class, and cancels.
    fn start(&self, _eta: &[f64]) -> Vec<f64> {
        let runs = self.indicators.chunks(self.weights.len());
        let logs: Vec<f64> = runs.map(|run| chunks::mean(run, &self.weights).ln()).collect();
        let centre = logs.iter().sum::<f64>() / logs.len() as f64;
        logs.iter().map(|log| log - centre).collect()
    }
}
