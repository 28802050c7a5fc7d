//! A trait's values for every sample.

use serde::{Deserialize, Serialize};

use super::Family;

/// What a path is fitted to: a value for each row of the matrix. NaN leaves a sample out.
#[derive(Clone, Debug, Serialize)]
pub struct Response {
    pub(crate) name: String,
    pub(crate) family: Family,
    /// One run of samples for each response. Cases are 1, classes are indicators, Cox has times.
    pub(crate) values: Vec<f64>,
    /// The responses or classes, where there are several.
    pub(crate) labels: Vec<String>,
    pub(crate) survival: Option<Survival>,
    pub(crate) weights: Option<Vec<f64>>,
    /// One value a sample, added to every response's linear predictor.
    pub(crate) offset: Option<Vec<f64>>,
}

/// What a Cox model needs besides the times.
#[derive(Clone, Debug, Serialize)]
pub struct Survival {
    pub(crate) event: Vec<bool>,
    pub(crate) entry: Option<Vec<f64>>,
    pub(crate) strata: Option<Vec<u32>>,
    pub(crate) ties: Ties,
}

/// How a Cox model treats events at the same time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Ties {
    /// Tied events leave the risk set a share at a time.
    #[default]
    Efron,
    /// Tied events all see the whole risk set.
    Breslow,
}
