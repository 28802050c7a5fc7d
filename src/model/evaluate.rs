//! How well scores predict a cohort's own values of the trait.

use super::{Coverage, Model, Scores};
use crate::error::Result;
use crate::family::{Accuracy, Family, Response};
use crate::path::{Covariates, Path, Step};

/// One figure of accuracy.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Measure {
    /// The trait's name.
    #[serde(rename = "trait")]
    pub name: String,
    /// What was compared with the trait: `prediction`, `covariates` or `score`.
    pub predictor: &'static str,
    /// The number of samples that have both.
    pub samples: usize,
    /// `deviance`, `r2`, `auc`, `c_index`, `accuracy` or `squared_correlation`.
    pub metric: &'static str,
    /// The figure.
    pub value: f64,
}

impl Model {
    /// The covariates-only model of the samples that step `number` of `path` was fitted to.
    fn baseline(&self, path: &Path, number: usize) -> Option<Step> {
        let first = &path.steps[0];
        if path.steps[number - 1].refit {
            let mut stored = self.provenance.refit_baselines.iter();
            if let Some(baseline) = stored.find(|baseline| baseline.name == path.name)
                && baseline.intercepts.len() == first.intercepts.len()
                && baseline.covariates.len() == first.covariates.len()
            {
                let (intercepts, covariates) =
                    (baseline.intercepts.clone(), baseline.covariates.clone());
                return Some(Step { intercepts, covariates, ..Step::default() });
            }
            if !first.refit {
                tracing::warn!(
                    "{}: the model was refitted with the validation samples, but holds the \
                     covariates alone only as fitted without them, which flatters it a little.",
                    path.name
                );
            }
        }
        first.effects.is_empty().then(|| first.clone())
    }
}

impl Scores {
    /// The accuracy of the whole prediction and of the covariates alone, where there are
    /// `covariates`, and that of the bare score. `model` is the one that was scored.
    pub(crate) fn evaluate(
        &self,
        model: &Model,
        response: &Response,
        covariates: Option<&Covariates>,
    ) -> Result<Vec<Measure>> {
        let mut measures = Vec::new();
        if let Some(covariates) = covariates {
            let eta = self.linear_predictor(covariates)?;
            let rows = Rows::new(response, &eta);
            measures.extend(rows.measure("prediction", &eta));
            let path = model.path(Some(&self.name))?;
            if let Some(step) = model.baseline(path, self.step) {
                let mut baseline = Scores::empty(path, 1, &step, Coverage::default());
                baseline.values = vec![0.0; eta.len()];
                measures
                    .extend(rows.measure("covariates", &baseline.linear_predictor(covariates)?));
            }
        }
        // A bare score is on no scale, so only what ignores a shift applies, and no offset.
        let response = &Response { offset: None, ..response.clone() };
        let rows = Rows::new(response, &self.values);
        let ranks = |measure: &Measure| matches!(measure.metric, "auc" | "c_index");
        measures.extend(rows.measure("score", &self.values).filter(ranks));
        if matches!(self.family, Family::Gaussian | Family::Poisson) {
            measures.extend(rows.squared_correlation(&self.values));
        }
        Ok(measures)
    }
}

/// The samples that have both a trait and a prediction.
struct Rows<'a> {
    response: &'a Response,
    /// Zero for the others.
    weights: Vec<f64>,
}

impl<'a> Rows<'a> {
    fn new(response: &'a Response, eta: &[f64]) -> Self {
        let weights = response.usable_weights().into_iter().zip(eta);
        Self {
            response,
            weights: weights.map(|(w, eta)| if eta.is_nan() { 0.0 } else { w }).collect(),
        }
    }

    fn indices(&self) -> impl Iterator<Item = usize> {
        (0..self.weights.len()).filter(|&i| self.weights[i] > 0.0)
    }

    fn measure(&self, predictor: &'static str, eta: &[f64]) -> impl Iterator<Item = Measure> {
        let include: Vec<_> = self.weights.iter().map(|&weight| weight > 0.0).collect();
        let Accuracy { deviance, r2, auc, c_index, accuracy } =
            self.response.accuracy(eta, &include);
        let samples = self.indices().count();
        let deviance = (samples > 0).then_some(deviance);
        [
            ("deviance", deviance),
            ("r2", r2),
            ("auc", auc),
            ("c_index", c_index),
            ("accuracy", accuracy),
        ]
        .into_iter()
        .filter_map(move |(metric, value)| {
            Some(Measure {
                name: self.response.name.clone(),
                predictor,
                samples,
                metric,
                value: value?,
            })
        })
    }

    fn squared_correlation(&self, score: &[f64]) -> Option<Measure> {
        let total: f64 = self.weights.iter().sum();
        let mean = |of: &dyn Fn(usize) -> f64| {
            self.indices().map(|i| self.weights[i] * of(i)).sum::<f64>() / total
        };
        let covariance = |a: &[f64], b: &[f64]| {
            let (mean_a, mean_b) = (mean(&|i| a[i]), mean(&|i| b[i]));
            mean(&|i| (a[i] - mean_a) * (b[i] - mean_b))
        };
        let y = &self.response.values;
        let value = covariance(score, y).powi(2) / (covariance(score, score) * covariance(y, y));
        let (metric, samples) = ("squared_correlation", self.indices().count());
        let name = self.response.name.clone();
        value.is_finite().then_some(Measure { name, predictor: "score", samples, metric, value })
    }
}
