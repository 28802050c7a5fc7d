//! What a fit is given besides the matrix and the responses.

use serde::Serialize;

/// Dense columns that enter the model unpenalized. NaN leaves a sample out.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Covariates {
    pub(crate) names: Vec<String>,
    pub(crate) columns: Vec<Vec<f64>>,
}

impl Covariates {
    /// No covariates.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a covariate, with a value for each row of the matrix.
    #[must_use]
    pub fn with(mut self, name: impl Into<String>, values: Vec<f64>) -> Self {
        self.names.push(name.into());
        self.columns.push(values);
        self
    }
}

/// What a sample is used for when the cohort is split.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub enum Role {
    /// The path is fitted to it.
    Train,
    /// It chooses the step.
    Validation,
    /// It measures the chosen model, once.
    Test,
    /// It is left out.
    Unused,
}
