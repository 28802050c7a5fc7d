//! A fitted path.

use serde::{Deserialize, Serialize};

use crate::family::{Accuracy, Family};

/// The certified solutions for one trait, from the largest lambda down.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Path {
    /// The trait's name.
    pub name: String,
    /// Its family.
    pub family: Family,
    /// The responses or classes, where there are several.
    pub responses: Vec<String>,
    /// The number of training samples.
    pub samples: usize,
    /// The covariates, in the order of [`Step::covariates`].
    pub covariates: Vec<String>,
    /// The covariates that were constant or collinear among the training samples, and stay at zero.
    pub dropped_covariates: Vec<String>,
    /// What became of the matrix's columns among the training samples.
    pub columns: ColumnCounts,
    /// The elastic net's mixing weight; the one that validation chose, if there were several.
    pub alpha: f64,
    /// MCP's gamma, if that is the penalty; the one that validation chose, if there were several.
    #[serde(default)]
    pub gamma: Option<f64>,
    /// The power of the variance that scales a column, if that is how they were scaled.
    pub scale_power: Option<f64>,
    /// The solutions.
    pub steps: Vec<Step>,
    /// Why the path ends where it does.
    pub stop_reason: StopReason,
    /// The model that validation chose, if there was any.
    pub selection: Option<Selection>,
    /// How each setting fared, if validation chose among several.
    #[serde(default)]
    pub(crate) settings: Vec<Setting>,
}

/// One of the settings that validation chose among, at its best step.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Setting {
    pub(crate) label: String,
    /// The validation deviance.
    pub(crate) figure: f64,
    pub(crate) nonzero: usize,
    pub(crate) chosen: bool,
    pub(crate) dropped_early: bool,
}

/// The models that a trait's chosen step is evaluated with.
#[derive(Default)]
pub(crate) struct HeldOutFits {
    /// The null model of the samples that the chosen step was fitted to, after any refit.
    pub(crate) covariates_only: Option<Step>,
    /// One for the validation samples of a split, or one for each fold.
    pub(crate) fits: Vec<HeldOutFit>,
}

/// Models that never saw some samples: at the chosen step, before any refit, and with no variant.
pub(crate) struct HeldOutFit {
    pub(crate) fold: Option<usize>,
    /// Their rows in the matrix, ascending.
    pub(crate) samples: Vec<u32>,
    pub(crate) chosen: Step,
    pub(crate) covariates_only: Step,
}

/// The solution at one lambda, on the original scale of the columns.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Step {
    /// The strength of the penalty.
    pub lambda: f64,
    /// The certificate: a bound on the KKT violation of every column, as a share of lambda, up to the
    /// rounding of double precision. For MCP it shows a stationary point.
    pub kkt: f64,
    /// The share of the intercept-only model's deviance that this one explains.
    pub deviance_ratio: f64,
    /// The intercept of each response. A Cox model has none.
    pub intercepts: Vec<f64>,
    /// The coefficients of the covariates: one run for each response.
    pub covariates: Vec<f64>,
    /// The nonzero coefficients of the matrix, by column and then by response.
    pub effects: Vec<Effect>,
    /// For SLOPE, the number of distinct nonzero magnitudes.
    pub clusters: Option<usize>,
    /// The accuracy on the validation samples, or its mean over the folds.
    pub validation: Option<Accuracy>,
    /// The standard error of the validation deviance over the folds.
    pub deviance_error: Option<f64>,
    /// Whether this step was fitted again, on the training and validation samples together.
    pub refit: bool,
    /// The work that the step took.
    pub effort: Effort,
}

impl Step {
    /// The number of columns with a nonzero coefficient.
    pub fn nonzero(&self) -> usize {
        self.effects.chunk_by(|a, b| a.column == b.column).count()
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(&*self.effects) + size_of_val(&*self.covariates)
    }
}

/// One nonzero coefficient.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Effect {
    /// The column of the matrix, from 0.
    pub column: u32,
    /// The response or class, from 0.
    pub response: u32,
    /// The change in the linear predictor for one unit of the column.
    pub beta: f64,
    /// The column's training mean, which stands for a missing value.
    pub mean: f64,
    /// What the column was divided by: the penalty saw `beta * scale`.
    pub scale: f64,
}

/// What screening and descent did for one step.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Effort {
    /// The columns that the screening rule kept.
    pub kept: usize,
    /// The columns that it discarded and a KKT check brought back.
    pub violations: usize,
    /// The sweeps, or proximal gradient steps, over the kept columns.
    pub sweeps: usize,
}

/// The columns that a fit could not use, by reason.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ColumnCounts {
    /// All the columns that the fit was given.
    pub offered: usize,
    /// Left out for too many missing calls.
    pub too_missing: usize,
    /// Left out for too low a minor allele frequency.
    pub too_rare: usize,
    /// Constant, and so at zero.
    pub constant: usize,
}

/// The step that validation chose, and how it compares with the covariates alone.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Selection {
    /// The index into [`Path::steps`], from 0.
    pub step: usize,
    /// The number of folds, or `None` for a split.
    pub folds: Option<usize>,
    /// The validation accuracy of the covariates alone.
    pub validation_baseline: Accuracy,
    /// The chosen model's accuracy on the test samples, if there are any.
    pub test: Option<Accuracy>,
    /// The test accuracy of the covariates alone.
    pub test_baseline: Option<Accuracy>,
}

/// Why a path ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum StopReason {
    /// Every lambda was fitted.
    LastLambda,
    /// The next step has more nonzero columns than were allowed.
    MaxNonzero,
    /// The model explains 99.9% of the deviance that the covariates leave, or a lasso has as many columns as samples.
    Saturation,
    /// The validation deviance stopped improving.
    Validation,
    /// The next step does not fit in the memory budget.
    Memory,
    /// The next step could not be solved to the tolerance.
    NoConvergence,
}
