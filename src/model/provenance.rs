//! How a model came from the user's files, so that another cohort's can be read the same way.

use serde::{Deserialize, Serialize};

use crate::cohort::{Accounting, CovariateCoding, TraitCoding};
use crate::evaluation::{BaselineHazard, Evaluation};

/// What `riata fit` knows and a [`Path`](crate::Path) does not. Empty for a library's model.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Provenance {
    /// The options of the fit, as an object. The report draws its `tol`.
    pub(crate) options: serde_json::Value,
    /// What was fitted, such as `hard calls` or `dosages`. The first models do not say.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) genotype_values: Option<String>,
    pub(crate) covariate_coding: CovariateCoding,
    pub(crate) trait_coding: Vec<TraitCoding>,
    pub(crate) accounting: Accounting,
    pub(crate) failed_traits: Vec<FailedTrait>,
    #[serde(default)]
    pub(crate) warnings: Vec<String>,
    /// For the traits whose first step is not the covariates-only model of their chosen one.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) covariates_only: Vec<Baseline>,
    /// For each trait, those of the samples that chose the step come before those of the test.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) evaluations: Vec<Evaluation>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) baseline_hazards: Vec<BaselineHazard>,
    /// The rows of `held_out.tsv`, if the fit wrote one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) held_out_samples: Option<usize>,
}

impl Provenance {
    pub(crate) fn coding_of(&self, name: &str) -> Option<&TraitCoding> {
        self.trait_coding.iter().find(|coding| coding.name() == name)
    }

    pub(crate) fn evaluations_of(&self, name: &str) -> Vec<&Evaluation> {
        self.evaluations.iter().filter(|evaluation| evaluation.name == name).collect()
    }

    /// Whether the traits were those of the genotypes' `.fam` or `.psam`, and bear its names.
    pub(crate) fn has_traits_of_fam(&self) -> bool {
        self.options.get("pheno").is_none()
    }
}

/// A trait's model without variants, with its coefficients laid out as those of a step are.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Baseline {
    pub(crate) name: String,
    pub(crate) intercepts: Vec<f64>,
    pub(crate) covariates: Vec<f64>,
}

/// A trait that was asked for, and has no path.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct FailedTrait {
    pub(crate) name: String,
    pub(crate) error: String,
}
