//! The options for scoring a cohort.

use clap::Args;

use super::choices::defaults;
use super::filters::SampleOptions;
use super::genotypes::GenotypeOptions;
use super::machine::thread_count;
use crate::formats::table::TableSource;
use crate::model::Scoring;

/// The options of [`predict`](crate::study::predict). Start from the defaults, which are the
/// command's.
#[derive(Args, Clone, Debug)]
#[non_exhaustive]
pub struct PredictOptions {
    /// The part of the model to use.
    #[command(flatten)]
    pub model: StepOptions,

    /// Refuse a cohort that has less than this share of the model's weight
    #[arg(long, value_name = "SHARE", default_value_t = Scoring::MIN_WEIGHT_FOUND)]
    pub min_weight_found: f64,

    /// The cohort's genotype files.
    #[command(flatten)]
    pub genotypes: GenotypeOptions,

    /// The samples to score.
    #[command(flatten)]
    pub samples: SampleOptions,

    /// The cohort's covariates, with the fit's column names; adds predictions to the scores
    #[arg(long, value_name = "FILE", help_heading = "Tables")]
    pub covar: Option<TableSource>,

    /// The cohort's traits, with the fit's column names; measures the accuracy
    #[arg(long, value_name = "FILE", help_heading = "Tables")]
    pub pheno: Option<TableSource>,

    /// Measure the accuracy in one part only of the split in this column of --pheno or --covar
    #[arg(long, value_name = "COLUMN", help_heading = "Evaluation")]
    pub split_name: Option<String>,

    /// That part: train, val, test, or any other label of the column [default: test]
    #[arg(long, value_name = "LABEL", help_heading = "Evaluation")]
    pub part: Option<String>,

    /// Also measure the accuracy in each group of this column of --pheno or --covar
    #[arg(long, value_name = "COLUMN", help_heading = "Evaluation")]
    pub by: Option<String>,

    /// For a Cox model, add each sample's risk of an event by these times
    #[arg(
        long,
        value_name = "A,B",
        num_args = 1..,
        value_delimiter = ',',
        allow_negative_numbers = true,
        help_heading = "Evaluation"
    )]
    pub times: Vec<f64>,

    /// The number of threads [default: the CPUs that the job was granted]
    #[arg(long, value_name = "N", value_parser = thread_count(), help_heading = "Machine")]
    pub threads: Option<usize>,
}

impl Default for PredictOptions {
    fn default() -> Self {
        defaults()
    }
}

/// A trait and a step of a fitted model.
#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Model")]
#[non_exhaustive]
pub struct StepOptions {
    /// One trait of a model that has several
    #[arg(long = "trait", value_name = "NAME")]
    pub trait_name: Option<String>,

    /// The step of path.tsv to use [default: the one that validation chose, or else the last]
    #[arg(long, value_name = "K")]
    pub step: Option<usize>,
}
