//! `model.json`: everything about a model but its coefficients.
//!
//! These records are the stored format. They are apart from [`Path`] so that it can change.

use serde::{Deserialize, Serialize};

use super::checksum::Checksum;
use super::{Model, Provenance};
use crate::family::{Accuracy, Family};
use crate::path::{ColumnCounts, Effort, Path, Selection, Setting, Step, StopReason};

/// Raised whenever an older riata would misread a folder.
pub(super) const FORMAT_VERSION: u64 = 1;

/// The most coefficients of covariates that a model may claim, over all its steps.
const MAX_UNPENALIZED: usize = 1 << 28;

/// The one field that every version of the format has.
#[derive(Deserialize)]
pub(super) struct Versioned {
    pub(super) format_version: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Manifest {
    format_version: u64,
    riata_version: String,
    #[serde(flatten)]
    pub(super) provenance: Provenance,
    pub(super) coefficients: Checksum,
    pub(super) variants_with_shared_ids: Vec<u32>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) other_species: bool,
    pub(super) traits: Vec<TraitRecord>,
}

impl Manifest {
    pub(super) fn new(model: &Model, coefficients: Checksum) -> Self {
        Self {
            format_version: FORMAT_VERSION,
            riata_version: env!("CARGO_PKG_VERSION").into(),
            provenance: model.provenance.clone(),
            coefficients,
            variants_with_shared_ids: model.variants.shared_ids.iter().copied().collect(),
            other_species: model.variants.is_other_species,
            traits: model.paths.iter().map(TraitRecord::new).collect(),
        }
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct TraitRecord {
    name: String,
    family: Family,
    samples: usize,
    /// From 1.
    selected_step: Option<usize>,
    stop_reason: StopReason,
    responses: Vec<String>,
    covariates: Vec<String>,
    dropped_covariates: Vec<String>,
    variants: ColumnCounts,
    alpha: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    gamma: Option<f64>,
    scale_power: Option<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    settings: Vec<SettingRecord>,
    accuracy: Option<SelectionRecord>,
    pub(super) steps: Vec<StepRecord>,
}

#[derive(Serialize, Deserialize)]
struct SettingRecord {
    label: String,
    /// Null where it overflowed.
    val_deviance: Option<f64>,
    nonzero: usize,
    chosen: bool,
    dropped_early: bool,
}

#[derive(Serialize, Deserialize)]
struct SelectionRecord {
    folds: Option<usize>,
    validation: Option<AccuracyRecord>,
    validation_covariates_only: AccuracyRecord,
    test: Option<AccuracyRecord>,
    test_covariates_only: Option<AccuracyRecord>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StepRecord {
    lambda: f64,
    pub(super) nonzero: usize,
    deviance_ratio: f64,
    kkt: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    clusters: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    validation: Option<AccuracyRecord>,
    #[serde(skip_serializing_if = "Option::is_none")]
    deviance_se: Option<f64>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    refit: bool,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct AccuracyRecord {
    /// Null where it overflowed: JSON has no infinity.
    deviance: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    r2: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    auc: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    c_index: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    accuracy: Option<f64>,
}

impl TraitRecord {
    fn new(path: &Path) -> Self {
        let accuracy = path.selection.as_ref().map(|selection| SelectionRecord {
            folds: selection.folds,
            validation: path.steps[selection.step].validation.map(Into::into),
            validation_covariates_only: selection.validation_baseline.into(),
            test: selection.test.map(Into::into),
            test_covariates_only: selection.test_baseline.map(Into::into),
        });
        Self {
            name: path.name.clone(),
            family: path.family,
            samples: path.samples,
            selected_step: path.selection.as_ref().map(|selection| selection.step + 1),
            stop_reason: path.stop_reason,
            responses: path.responses.clone(),
            covariates: path.covariates.clone(),
            dropped_covariates: path.dropped_covariates.clone(),
            variants: path.columns,
            alpha: path.alpha,
            gamma: path.gamma,
            settings: path.settings.iter().map(Into::into).collect(),
            scale_power: path.scale_power,
            accuracy,
            steps: path.steps.iter().map(StepRecord::new).collect(),
        }
    }

    /// The path, with all its coefficients at zero.
    pub(super) fn to_path(&self) -> Result<Path, String> {
        let selection = match (self.selected_step, &self.accuracy) {
            (None, _) => None,
            (Some(number @ 1..), Some(accuracy)) => Some(Selection {
                step: number - 1,
                folds: accuracy.folds,
                validation_baseline: accuracy.validation_covariates_only.into(),
                test: accuracy.test.map(Into::into),
                test_baseline: accuracy.test_covariates_only.map(Into::into),
            }),
            (Some(number), _) => {
                return Err(format!("validation did not choose step {number} of {}", self.name));
            }
        };
        let responses = self.responses.len().max(1);
        let unpenalized = responses * self.covariates.len();
        if (unpenalized + responses).saturating_mul(self.steps.len()) > MAX_UNPENALIZED {
            return Err(format!("{} has too many covariates and responses", self.name));
        }
        let intercepts = if self.family == Family::Cox { 0 } else { responses };
        let steps = self.steps.iter().map(|step| Step {
            lambda: step.lambda,
            kkt: step.kkt,
            deviance_ratio: step.deviance_ratio,
            intercepts: vec![0.0; intercepts],
            covariates: vec![0.0; unpenalized],
            effects: Vec::new(),
            clusters: step.clusters,
            validation: step.validation.map(Into::into),
            deviance_error: step.deviance_se,
            refit: step.refit,
            effort: Effort::default(),
        });
        Ok(Path {
            name: self.name.clone(),
            family: self.family,
            responses: self.responses.clone(),
            samples: self.samples,
            covariates: self.covariates.clone(),
            dropped_covariates: self.dropped_covariates.clone(),
            columns: self.variants,
            alpha: self.alpha,
            gamma: self.gamma,
            settings: self.settings.iter().map(Into::into).collect(),
            scale_power: self.scale_power,
            steps: steps.collect(),
            stop_reason: self.stop_reason,
            selection,
        })
    }
}

impl StepRecord {
    fn new(step: &Step) -> Self {
        Self {
            lambda: step.lambda,
            nonzero: step.nonzero(),
            deviance_ratio: step.deviance_ratio,
            kkt: step.kkt,
            clusters: step.clusters,
            validation: step.validation.map(Into::into),
            deviance_se: step.deviance_error,
            refit: step.refit,
        }
    }
}

impl From<&Setting> for SettingRecord {
    fn from(setting: &Setting) -> Self {
        let Setting { label, figure, nonzero, chosen, dropped_early } = setting.clone();
        Self { label, val_deviance: Some(figure), nonzero, chosen, dropped_early }
    }
}

impl From<&SettingRecord> for Setting {
    fn from(record: &SettingRecord) -> Self {
        let SettingRecord { ref label, val_deviance, nonzero, chosen, dropped_early } = *record;
        let figure = val_deviance.unwrap_or(f64::INFINITY);
        Self { label: label.clone(), figure, nonzero, chosen, dropped_early }
    }
}

impl From<Accuracy> for AccuracyRecord {
    fn from(Accuracy { deviance, r2, auc, c_index, accuracy }: Accuracy) -> Self {
        Self { deviance: Some(deviance), r2, auc, c_index, accuracy }
    }
}

impl From<AccuracyRecord> for Accuracy {
    fn from(AccuracyRecord { deviance, r2, auc, c_index, accuracy }: AccuracyRecord) -> Self {
        Self { deviance: deviance.unwrap_or(f64::INFINITY), r2, auc, c_index, accuracy }
    }
}
