//! How well a model's scores predict a cohort's own values of the trait.

use serde::Serialize;

use super::{Coverage, Model, Scores};
use crate::error::Result;
use crate::evaluation::Evaluation;
use crate::path::{Covariates, Path, Step};

/// One figure of accuracy.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Measure {
    /// The trait's name.
    #[serde(rename = "trait")]
    pub name: String,
    /// What was compared with the trait: `prediction`, `covariates`, the `gain` of the first over
    /// the second, `score`, or `adjusted_score` for the score beside the covariates.
    pub predictor: &'static str,
    /// The number of samples that have both.
    pub samples: usize,
    /// `deviance`, `r2`, `auc`, `c_index`, `accuracy`, `squared_correlation`, an effect such as
    /// `odds_ratio_per_sd`, `calibration_slope` or `observed_to_expected`.
    pub metric: &'static str,
    /// The figure.
    pub value: f64,
    /// The lower end of its 95% confidence interval, unless the samples are too few.
    pub lower: Option<f64>,
    /// The upper end.
    pub upper: Option<f64>,
    /// The cases or events among the samples, for a trait that has them.
    pub cases: Option<usize>,
    /// The response or class, for a figure that is about one of several.
    pub response: Option<String>,
    /// The group that the samples are, or `None` for all of them.
    pub group: Option<String>,
}

impl Measure {
    pub(crate) fn all_in(evaluation: &Evaluation) -> impl Iterator<Item = Self> {
        evaluation.figures.iter().map(|figure| Self {
            name: evaluation.name.clone(),
            predictor: figure.predictor.key(),
            samples: figure.counts.samples,
            metric: figure.metric.key(),
            value: figure.estimate.value,
            lower: figure.estimate.interval.map(|(lower, _)| lower),
            upper: figure.estimate.interval.map(|(_, upper)| upper),
            cases: figure.counts.cases,
            response: figure.response.clone(),
            group: evaluation.group.clone(),
        })
    }
}

impl Model {
    /// The covariates-only model of the samples that step `number` of `path` was fitted to.
    fn baseline(&self, path: &Path, number: usize) -> Option<Step> {
        let (first, is_refit) = (&path.steps[0], path.steps[number - 1].refit);
        // In a path with a refit, the stored model goes with the refitted step alone.
        if is_refit == path.steps.iter().any(|step| step.refit)
            && let Some(stored) =
                self.provenance.covariates_only.iter().find(|own| own.name == path.name)
            && stored.intercepts.len() == first.intercepts.len()
            && stored.covariates.len() == first.covariates.len()
        {
            let (intercepts, covariates) = (stored.intercepts.clone(), stored.covariates.clone());
            return Some(Step { intercepts, covariates, ..Step::default() });
        }
        if !first.effects.is_empty() {
            return None;
        }
        if is_refit && !first.refit {
            tracing::warn!(
                "{}: the model was refitted with the validation samples, but holds the covariates \
                 alone only as fitted without them, which flatters it a little.",
                path.name
            );
        }
        Some(first.clone())
    }

    /// The linear predictor of the covariates alone that goes with `scores`, if the model has one.
    pub(crate) fn covariates_only(
        &self,
        scores: &Scores,
        covariates: &Covariates,
    ) -> Result<Option<Vec<f64>>> {
        let path = self.path(Some(&scores.name))?;
        let Some(step) = self.baseline(path, scores.step) else { return Ok(None) };
        let mut baseline = Scores::empty(path, 1, &step, Coverage::default());
        baseline.values = vec![0.0; scores.values.len()];
        baseline.linear_predictor(covariates).map(Some)
    }
}
