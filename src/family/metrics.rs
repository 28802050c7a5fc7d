//! How well a linear predictor fits a set of samples.

use serde::{Deserialize, Serialize};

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
