//! Each sample's influence on a metric: about how far the metric would move without the sample.
//!
//! The sum of their squares is the metric's variance (the infinitesimal jackknife). The influences
//! on a difference of two metrics are the differences of theirs, which gives paired intervals.

use super::cox::CoxRegression;
use super::estimate::Estimate;
use super::figures::Metric;
use super::samples::Samples;
use crate::family::Family;
use crate::family::metrics::LEAST_PROBABILITY;
use crate::family::ranking::{Fenwick, ranks};
use crate::family::risk_sets::{Change, RiskSets};

/// Gives each sample's influence on a metric of a linear predictor.
type Influences = fn(&Samples, &[f64]) -> Vec<f64>;

/// A metric's value, and the influence of each sample on it.
pub(super) struct Measured {
    pub(super) value: f64,
    pub(super) influences: Vec<f64>,
}

impl Measured {
    pub(super) fn variance(&self) -> f64 {
        self.influences.iter().map(|influence| influence * influence).sum()
    }

    pub(super) fn estimate(&self) -> Option<Estimate> {
        Estimate::normal(self.value, self.variance())
    }

    pub(super) fn minus(&self, other: &Self) -> Self {
        let influences = self.influences.iter().zip(&other.influences).map(|(a, b)| a - b);
        Self { value: self.value - other.value, influences: influences.collect() }
    }
}

/// The metrics that a fit is validated by, as far as `samples` define them, for their linear
/// predictor `eta`. Each is measured when it is asked for, so that few influences are held at once.
pub(super) fn metrics<'a>(
    samples: &'a Samples,
    eta: &'a [f64],
) -> impl Iterator<Item = (Metric, Measured)> + 'a {
    let all = samples.response.accuracy(eta, &vec![true; samples.len()]);
    let on: [(_, _, Influences); 5] = [
        (Metric::Deviance, Some(all.deviance), on_deviance),
        (Metric::R2, all.r2, on_r2),
        (Metric::Auc, all.auc, on_auc),
        (Metric::CIndex, all.c_index, on_concordance),
        (Metric::Accuracy, all.accuracy, on_accuracy),
    ];
    on.into_iter().filter_map(move |(metric, value, on)| {
        Some((metric, Measured { value: value?, influences: on(samples, eta) }))
    })
}

/// The ratio of two weighted means.
pub(super) fn ratio(
    samples: &Samples,
    above: impl Fn(usize) -> f64,
    below: impl Fn(usize) -> f64,
) -> Measured {
    let divisor = samples.mean(&below);
    let value = samples.mean(&above) / divisor;
    Measured { value, influences: on_mean(samples, |i| (above(i) - value * below(i)) / divisor) }
}

/// Pearson's correlation of `score` with the trait.
pub(super) fn correlation(samples: &Samples, score: &[f64]) -> Measured {
    let standardized = |values: &[f64]| -> Vec<f64> {
        let mean = samples.mean(|i| values[i]);
        let spread = samples.mean(|i| (values[i] - mean).powi(2)).sqrt();
        values.iter().map(|value| (value - mean) / spread).collect()
    };
    let (x, y) = (standardized(score), standardized(&samples.response.values));
    let value = samples.mean(|i| x[i] * y[i]);
    let term = |i: usize| x[i] * y[i] - value * (x[i] * x[i] + y[i] * y[i]) / 2.0;
    Measured { value, influences: on_mean(samples, term) }
}

/// Scaled so that equal weights give the usual standard error, with its divisor of n - 1.
fn on_mean(samples: &Samples, term: impl Fn(usize) -> f64) -> Vec<f64> {
    let mut terms: Vec<_> = (0..samples.len()).map(term).collect();
    let (mean, n) = (samples.mean(|i| terms[i]), samples.len() as f64);
    for (term, weight) in terms.iter_mut().zip(&samples.weights) {
        *term = weight * (*term - mean) / (n * (n - 1.0)).sqrt();
    }
    terms
}

/// The squared error of the sample at `i`, summed over the responses.
fn squared_error(samples: &Samples, eta: &[f64], i: usize) -> f64 {
    let places = (i..eta.len()).step_by(samples.len());
    places.map(|place| (samples.response.values[place] - eta[place]).powi(2)).sum()
}

/// The probability of each class for the sample at `i`. A control is the first of two classes.
fn probabilities(samples: &Samples, eta: &[f64], i: usize) -> Vec<f64> {
    let mut values: Vec<_> = eta[i..].iter().step_by(samples.len()).copied().collect();
    samples.family().inverse_link(&mut values);
    if let [case] = values[..] { vec![1.0 - case, case] } else { values }
}

fn on_deviance(samples: &Samples, eta: &[f64]) -> Vec<f64> {
    match samples.family() {
        Family::Gaussian | Family::Multigaussian => {
            on_mean(samples, |i| squared_error(samples, eta, i))
        }
        Family::Binomial | Family::Probit | Family::Multinomial => on_mean(samples, |i| {
            let own = probabilities(samples, eta, i)[samples.response.stratum(i)];
            -2.0 * own.clamp(LEAST_PROBABILITY, 1.0 - LEAST_PROBABILITY).ln()
        }),
        Family::Poisson => on_mean(samples, |i| {
            let y = samples.response.values[i];
            2.0 * (eta[i].exp() - y + if y > 0.0 { y * (y.ln() - eta[i]) } else { 0.0 })
        }),
        Family::Cox => {
            let losses = CoxRegression::new(samples).at(eta).losses();
            on_mean(samples, |i| 2.0 * losses[i])
        }
    }
}

fn on_r2(samples: &Samples, eta: &[f64]) -> Vec<f64> {
    let runs: Vec<_> = samples.response.runs().map(|y| (y, samples.mean(|i| y[i]))).collect();
    let spread = |i: usize| runs.iter().map(|(y, mean)| (y[i] - mean).powi(2)).sum();
    ratio(samples, |i| -squared_error(samples, eta, i), spread).influences
}

fn on_accuracy(samples: &Samples, eta: &[f64]) -> Vec<f64> {
    on_mean(samples, |i| {
        let all = probabilities(samples, eta, i);
        let guess = (0..all.len()).rev().max_by(|&a, &b| all[a].total_cmp(&all[b]));
        f64::from(guess == Some(samples.response.stratum(i)))
    })
}

/// DeLong's method: the AUC is the mean, over the cases or over the controls, of each one's share
/// of pairs that are in the right order.
fn on_auc(samples: &Samples, score: &[f64]) -> Vec<f64> {
    let (ranks, distinct) = ranks(score);
    let class = |i: usize| usize::from(samples.is_case(i));
    // The weight of the controls and of the cases below each rank.
    let (mut below, mut sizes) = (vec![[0.0; 2]; distinct + 1], [0.0_f64; 2]);
    for (i, weight) in samples.weights.iter().enumerate() {
        below[ranks[i] + 1][class(i)] += weight;
        sizes[class(i)] += 1.0;
    }
    for rank in 0..distinct {
        below[rank + 1] = [0, 1].map(|class| below[rank][class] + below[rank + 1][class]);
    }
    let totals = below[distinct];
    let share_in_order = |i: usize| {
        let other = 1 - class(i);
        let beaten = (below[ranks[i]][other] + below[ranks[i] + 1][other]) / (2.0 * totals[other]);
        if samples.is_case(i) { beaten } else { 1.0 - beaten }
    };
    let share_of_class = |i: usize| samples.weights[i] / totals[class(i)];
    let cases = (0..samples.len()).filter(|&i| samples.is_case(i));
    let auc: f64 = cases.map(|i| share_of_class(i) * share_in_order(i)).sum();
    let influence = |i: usize| {
        let size = sizes[class(i)];
        share_of_class(i) * (share_in_order(i) - auc) * (size / (size - 1.0)).sqrt()
    };
    (0..samples.len()).map(influence).collect()
}

/// A sample is in a pair with everyone who lives through its event, and with everyone whose event
/// it lives through. One sweep through time counts both kinds.
fn on_concordance(samples: &Samples, score: &[f64]) -> Vec<f64> {
    let (weights, (ranks, distinct)) = (&samples.weights, ranks(score));
    let (mut living, mut failed) = (Fenwick::new(distinct), Fenwick::new(distinct));
    let (mut wins, mut pairs) = (vec![0.0; score.len()], vec![0.0; score.len()]);
    for (_, change, i) in RiskSets::new(&samples.response, weights).changes() {
        let (i, rank) = (i as usize, ranks[i as usize]);
        let beaten = |others: &Fenwick| (others.below(rank) + others.below(rank + 1)) / 2.0;
        if change == Change::Fails {
            wins[i] += beaten(&living);
            pairs[i] += living.below(distinct);
            failed.add(rank, weights[i]);
        } else {
            // What failed while it lived is what had when it left, less what had when it entered.
            let sign = if change == Change::Leaves { 1.0 } else { -1.0 };
            wins[i] += sign * (failed.below(distinct) - beaten(&failed));
            pairs[i] += sign * failed.below(distinct);
            living.add(rank, -sign * weights[i]);
        }
    }
    // The sums over the samples count every pair twice.
    let mean_pairs = samples.mean(|i| pairs[i]);
    let index = samples.mean(|i| wins[i]) / mean_pairs;
    let all_pairs = mean_pairs * samples.len() as f64 / 2.0;
    (0..score.len()).map(|i| weights[i] * (wins[i] - index * pairs[i]) / all_pairs).collect()
}
