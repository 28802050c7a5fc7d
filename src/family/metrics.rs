//! How well a linear predictor fits a set of samples.

use serde::{Deserialize, Serialize};

use super::cox::Cox;
use super::glm::{Glm, Poisson};
use super::{Family, Loss, Response, ranking};

/// A held-out probability is kept this far from 0 and 1, as in `cv.glmnet`, so that one confident
/// mistake cannot choose the model.
pub(crate) const LEAST_PROBABILITY: f64 = 1e-5;

/// The accuracy of a model on a set of samples. A metric that does not suit the family is `None`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Accuracy {
    /// The weighted mean deviance; for a Gaussian trait, the mean squared error.
    pub deviance: f64,
    /// One minus the share of the trait's variance that is left in the residuals.
    pub r2: Option<f64>,
    /// The area under the ROC curve.
    pub auc: Option<f64>,
    /// Harrell's concordance index.
    pub c_index: Option<f64>,
    /// The share of samples whose most likely class is their own.
    pub accuracy: Option<f64>,
}

impl Accuracy {
    /// The weighted mean of each metric, over the folds that have it.
    pub(crate) fn mean(folds: &[(Self, f64)]) -> Self {
        let mean = |metric: fn(&Self) -> Option<f64>| {
            weighted_mean(folds.iter().filter_map(|(fold, weight)| Some((metric(fold)?, *weight))))
        };
        Self {
            deviance: mean(|fold| Some(fold.deviance)).unwrap_or(0.0),
            r2: mean(|fold| fold.r2),
            auc: mean(|fold| fold.auc),
            c_index: mean(|fold| fold.c_index),
            accuracy: mean(|fold| fold.accuracy),
        }
    }
}

impl Response {
    /// The accuracy of `eta`, which lacks the offset, on the usable samples that `include` marks.
    /// A metric that these samples do not define, such as the AUC of controls alone, is `None`.
    pub(crate) fn accuracy(&self, eta: &[f64], include: &[bool]) -> Accuracy {
        let offset = self.offset.as_deref().unwrap_or(&[0.0]).iter().cycle();
        let eta: Vec<f64> = eta.iter().zip(offset).map(|(eta, offset)| eta + offset).collect();
        HeldOutSamples::new(self, include).accuracy(&eta)
    }
}

/// Samples that many models are judged on, with what that needs prepared once.
pub(crate) struct HeldOutSamples {
    rows: Vec<usize>,
    response: Response,
    /// They sum to one, and summed to `total_weight` as given.
    weights: Vec<f64>,
    pub(crate) total_weight: f64,
    cox: Option<Cox>,
}

impl HeldOutSamples {
    /// The usable samples that `include` marks.
    pub(crate) fn new(response: &Response, include: &[bool]) -> Self {
        let usable = response.usable_weights();
        let rows: Vec<usize> =
            (0..usable.len()).filter(|&i| include[i] && usable[i] > 0.0).collect();
        let total_weight: f64 = rows.iter().map(|&i| usable[i]).sum();
        let weights: Vec<f64> = rows.iter().map(|&i| usable[i] / total_weight).collect();
        let response = response.subset(&rows);
        let cox = (response.family == Family::Cox).then(|| Cox::new(&response, weights.clone()));
        Self { rows, response, weights, total_weight, cox }
    }

    /// Whether they can tell one model from another: they are not all alike, and for a Cox model have an event.
    pub(crate) fn are_informative(&self) -> bool {
        match &self.cox {
            Some(cox) => cox.sets.spans.iter().any(|span| span.survives_any()),
            None => self.response.runs().any(|run| run.iter().any(|&value| value != run[0])),
        }
    }

    /// The accuracy of `eta`, which is for all samples and includes the offset.
    pub(crate) fn accuracy(&self, eta: &[f64]) -> Accuracy {
        let Self { rows, response, weights, .. } = self;
        if rows.is_empty() {
            return Accuracy::default();
        }
        let runs = eta.chunks(eta.len() / response.responses());
        let eta: Vec<f64> = runs.flat_map(|run| rows.iter().map(move |&i| run[i])).collect();
        match (response.family, &self.cox) {
            (_, Some(cox)) => Accuracy {
                deviance: 2.0 * cox.value(&eta),
                c_index: ranking::concordance(&cox.sets, &eta, &response.usable_weights()),
                ..Accuracy::default()
            },
            (Family::Binomial | Family::Probit, _) => Accuracy {
                auc: ranking::auc(&response.values, &eta, weights),
                ..classification(response, &eta, weights)
            },
            (Family::Multinomial, _) => classification(response, &eta, weights),
            (Family::Poisson, _) => Accuracy {
                deviance: 2.0 * Glm::<Poisson>::new(&response.values, weights.clone()).value(&eta),
                ..Accuracy::default()
            },
            _ => squared_error(response, &eta, weights),
        }
    }
}

fn weighted_mean(values: impl Iterator<Item = (f64, f64)>) -> Option<f64> {
    let (sum, total) = values.fold((0.0, 0.0), |(sum, total), (x, w)| (sum + w * x, total + w));
    (total > 0.0).then(|| sum / total)
}

/// The mean squared error and R², both pooled over the responses.
fn squared_error(response: &Response, eta: &[f64], weights: &[f64]) -> Accuracy {
    let (mut error, mut variance) = (0.0, 0.0);
    for (y, eta) in response.runs().zip(eta.chunks(weights.len())) {
        // Measured from the first value, the variance of a constant is exactly zero.
        let mean = y[0] + y.iter().zip(weights).map(|(own, w)| w * (own - y[0])).sum::<f64>();
        for ((y, eta), w) in y.iter().zip(eta).zip(weights) {
            error += w * (y - eta).powi(2);
            variance += w * (y - mean).powi(2);
        }
    }
    let r2 = (variance > 0.0).then(|| 1.0 - error / variance);
    Accuracy { deviance: error, r2, ..Accuracy::default() }
}

/// The deviance and the share of right guesses. Of equally likely classes the first is the guess.
fn classification(response: &Response, eta: &[f64], weights: &[f64]) -> Accuracy {
    let (mut deviance, mut right, mut total) = (0.0, 0.0, 0.0);
    let mut probabilities = Vec::new();
    for (i, weight) in weights.iter().enumerate() {
        probabilities.clear();
        probabilities.extend(eta[i..].iter().step_by(weights.len()));
        response.family.inverse_link(&mut probabilities);
        if let [case] = probabilities[..] {
            probabilities.insert(0, 1.0 - case);
        }
        let class = response.stratum(i);
        let own = probabilities[class];
        deviance -= 2.0 * weight * own.clamp(LEAST_PROBABILITY, 1.0 - LEAST_PROBABILITY).ln();
        let (earlier, later) = probabilities.split_at(class);
        if earlier.iter().all(|&p| p < own) && later.iter().all(|&p| p <= own) {
            right += weight;
        }
        total += weight;
    }
    Accuracy { deviance, accuracy: Some(right / total), ..Accuracy::default() }
}
