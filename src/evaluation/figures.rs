//! What an evaluation finds. These records are stored in `model.json`.

use serde::{Deserialize, Serialize};

use super::estimate::Estimate;

/// How well one trait is predicted in one set of samples.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Evaluation {
    #[serde(rename = "trait")]
    pub(crate) name: String,
    pub(crate) part: Part,
    /// A value of `--by`, or `None` for all the samples of the part.
    pub(crate) group: Option<String>,
    pub(crate) figures: Vec<Figure>,
    /// The trait by decile of each response's score. A group has none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) deciles: Vec<Deciles>,
    /// For a binary trait, the share of cases by decile of the predicted risk.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) calibration: Vec<Bin>,
}

impl Evaluation {
    pub(crate) fn find(&self, predictor: Predictor, metric: Metric) -> Option<&Figure> {
        self.figures.iter().find(|figure| (figure.predictor, figure.metric) == (predictor, metric))
    }

    /// The figure that a reader looks for first: one of the whole model, or else of the bare score.
    pub(crate) fn headline(&self) -> Option<&Figure> {
        use Metric::{Accuracy, Auc, CIndex, Deviance, R2, SquaredCorrelation};
        let of = |predictor| {
            let metrics = [CIndex, Auc, Accuracy, R2, SquaredCorrelation, Deviance];
            metrics.into_iter().find_map(|metric| self.find(predictor, metric))
        };
        of(Predictor::Prediction).or_else(|| of(Predictor::Score))
    }

    /// The effect of one standard deviation of each response's score.
    pub(crate) fn effects(&self) -> impl Iterator<Item = &Figure> {
        use Metric::{HazardRatioPerSd, OddsRatioPerSd, RateRatioPerSd, SlopePerSd};
        let effects = [SlopePerSd, OddsRatioPerSd, RateRatioPerSd, HazardRatioPerSd];
        self.figures.iter().filter(move |figure| effects.contains(&figure.metric))
    }
}

/// The samples that were evaluated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Part {
    Validation,
    /// Each sample by the model of the other folds.
    CrossValidation,
    Test,
    /// Those that `riata predict` was given.
    Cohort,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Figure {
    pub(crate) predictor: Predictor,
    pub(crate) metric: Metric,
    /// The response or class, for a figure that is about one of several.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) response: Option<String>,
    #[serde(flatten)]
    pub(crate) counts: Counts,
    #[serde(flatten)]
    pub(crate) estimate: Estimate,
}

/// The people behind a figure, whatever their weights.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Counts {
    pub(crate) samples: usize,
    /// The cases or events, for a trait that has them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) cases: Option<usize>,
}

/// What is compared with the trait.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Predictor {
    /// The whole model.
    Prediction,
    /// The model without variants.
    Covariates,
    /// How much better the first is than the second.
    Gain,
    Score,
    /// The score in a regression with the covariates.
    AdjustedScore,
}

impl Predictor {
    pub(crate) fn key(self) -> &'static str {
        match self {
            Self::Prediction => "prediction",
            Self::Covariates => "covariates",
            Self::Gain => "gain",
            Self::Score => "score",
            Self::AdjustedScore => "adjusted_score",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Metric {
    Deviance,
    R2,
    Auc,
    CIndex,
    Accuracy,
    SquaredCorrelation,
    CalibrationSlope,
    ObservedToExpected,
    SlopePerSd,
    OddsRatioPerSd,
    RateRatioPerSd,
    HazardRatioPerSd,
}

impl Metric {
    /// Its name for programs, and for people.
    fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::Deviance => ("deviance", "deviance"),
            Self::R2 => ("r2", "R²"),
            Self::Auc => ("auc", "AUC"),
            Self::CIndex => ("c_index", "C-index"),
            Self::Accuracy => ("accuracy", "accuracy"),
            Self::SquaredCorrelation => ("squared_correlation", "squared correlation"),
            Self::CalibrationSlope => ("calibration_slope", "calibration slope"),
            Self::ObservedToExpected => ("observed_to_expected", "observed / expected cases"),
            Self::SlopePerSd => ("slope_per_sd", "slope per SD"),
            Self::OddsRatioPerSd => ("odds_ratio_per_sd", "odds ratio per SD"),
            Self::RateRatioPerSd => ("rate_ratio_per_sd", "rate ratio per SD"),
            Self::HazardRatioPerSd => ("hazard_ratio_per_sd", "hazard ratio per SD"),
        }
    }

    pub(crate) fn key(self) -> &'static str {
        self.names().0
    }

    pub(crate) fn name(self) -> &'static str {
        self.names().1
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Deciles {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) response: Option<String>,
    pub(crate) bins: Vec<Bin>,
}

/// A tenth of the samples, and the trait among them: its mean, its share of cases or its rate.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Bin {
    /// From 1. Ties stay together, so some deciles can be missing.
    pub(crate) decile: usize,
    /// The mean of what the samples were sorted by.
    pub(crate) predictor: f64,
    #[serde(flatten)]
    pub(crate) counts: Counts,
    #[serde(flatten)]
    pub(crate) observed: Estimate,
}
