//! The flags that name tables, and columns within them.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::filters::{SampleFilterArgs, VariantFilterArgs, tidy};
use crate::cohort::Request;
use crate::{Error, Family, Result, Ties};

#[derive(Args, Debug)]
pub(crate) struct CohortArgs {
    #[command(flatten)]
    variant_filter: VariantFilterArgs,

    #[command(flatten)]
    sample_filter: SampleFilterArgs,

    /// A table of traits, with a column IID [default: the .fam or .psam]
    #[arg(long, value_name = "FILE", help_heading = "Traits")]
    pheno: Option<PathBuf>,
    /// The traits to fit, or a range such as y1-y8; for Cox, the times [default: the only
    /// trait, or PHENO1 of a .fam]
    #[arg(long, value_name = "A,B", num_args = 1.., value_delimiter = ',', help_heading = "Traits")]
    pheno_name: Vec<String>,
    /// For Cox, the column that tells an event from censoring; one for all traits or one for each
    #[arg(long, value_name = "A,B", num_args = 1.., value_delimiter = ',', help_heading = "Traits")]
    event_name: Vec<String>,
    /// For Cox, the column of entry times
    #[arg(long, value_name = "COLUMN", requires = "event_name", help_heading = "Traits")]
    entry_name: Option<String>,
    /// For Cox, the column of strata, each with a baseline hazard of its own
    #[arg(long, value_name = "COLUMN", requires = "event_name", help_heading = "Traits")]
    strata_name: Option<String>,
    /// The column of observation weights
    #[arg(long, value_name = "COLUMN", help_heading = "Traits")]
    weight_name: Option<String>,
    /// The column that is added to the linear predictor
    #[arg(long, value_name = "COLUMN", help_heading = "Traits")]
    offset_name: Option<String>,
    /// Values that mean missing in place of -9; NA, nan and empty cells always do
    #[arg(
        long,
        value_name = "A,B",
        value_delimiter = ',',
        allow_hyphen_values = true,
        help_heading = "Traits"
    )]
    missing_code: Vec<String>,

    /// A table of unpenalized covariates, with a column IID
    #[arg(long, value_name = "FILE", help_heading = "Covariates")]
    covar: Option<PathBuf>,
    /// The covariates to use, or a range such as PC1-PC10; without --covar, columns of --pheno
    /// [default: all of --covar]
    #[arg(long, value_name = "A,B", num_args = 1.., value_delimiter = ',', help_heading = "Covariates")]
    covar_name: Vec<String>,
    /// Covariates whose numbers are categories; those that hold words always are
    #[arg(long, value_name = "A,B", num_args = 1.., value_delimiter = ',', help_heading = "Covariates")]
    categorical: Vec<String>,

    /// The likelihood; auto is cox with --event-name, binomial for two values, and else gaussian
    #[arg(long, default_value = "auto", ignore_case = true, help_heading = "Family")]
    family: FamilyFlag,
    /// How Cox treats events at the same time
    #[arg(long, default_value = "efron", ignore_case = true, help_heading = "Family")]
    ties: TiesFlag,

    /// A table of variant IDs and group names, for the group lasso
    #[arg(long, value_name = "FILE", help_heading = "Penalty")]
    groups: Option<PathBuf>,
    /// A table of variant IDs or group names, and factors that multiply their penalty
    #[arg(long, value_name = "FILE", help_heading = "Penalty")]
    penalty_factors: Option<PathBuf>,

    /// The column of --pheno that marks each sample train, val or test
    #[arg(long, value_name = "COLUMN", help_heading = "Selection")]
    split_name: Option<String>,
    /// The column of --pheno that gives each sample's cross-validation fold
    #[arg(long, value_name = "COLUMN", help_heading = "Selection")]
    fold_name: Option<String>,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum FamilyFlag {
    Auto,
    #[value(alias = "linear")]
    Gaussian,
    #[value(alias = "logistic")]
    Binomial,
    Probit,
    Poisson,
    Cox,
    Multigaussian,
    Multinomial,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum TiesFlag {
    Efron,
    Breslow,
}

impl CohortArgs {
    pub(crate) fn resolve(&self) -> Result<Request> {
        if !self.categorical.is_empty() && self.covar.is_none() && self.covar_name.is_empty() {
            return Err(Error::Usage("--categorical needs --covar or --covar-name".into()));
        }
        Ok(Request {
            samples: self.sample_filter.resolve(),
            variants: self.variant_filter.resolve(),
            pheno: self.pheno.clone(),
            pheno_names: tidy(&self.pheno_name),
            event_names: tidy(&self.event_name),
            entry_name: self.entry_name.clone(),
            strata_name: self.strata_name.clone(),
            weight_name: self.weight_name.clone(),
            offset_name: self.offset_name.clone(),
            missing_codes: self.missing_code.clone(),
            covar: self.covar.clone(),
            covar_names: tidy(&self.covar_name),
            categorical: tidy(&self.categorical),
            family: self.family()?,
            ties: match self.ties {
                TiesFlag::Efron => Ties::Efron,
                TiesFlag::Breslow => Ties::Breslow,
            },
            split_name: self.split_name.clone(),
            fold_name: self.fold_name.clone(),
            groups: self.groups.clone(),
            penalty_factors: self.penalty_factors.clone(),
        })
    }

    fn family(&self) -> Result<Option<Family>> {
        let usage = |message: &str| Err(Error::Usage(message.into()));
        Ok(Some(match (self.family, self.event_name.is_empty()) {
            (FamilyFlag::Auto | FamilyFlag::Cox, false) => Family::Cox,
            (_, false) => return usage("--event-name goes with --family cox only"),
            (FamilyFlag::Cox, _) => return usage("--family cox needs --event-name COLUMN"),
            (FamilyFlag::Auto, _) => return Ok(None),
            (FamilyFlag::Gaussian, _) => Family::Gaussian,
            (FamilyFlag::Binomial, _) => Family::Binomial,
            (FamilyFlag::Probit, _) => Family::Probit,
            (FamilyFlag::Poisson, _) => Family::Poisson,
            (FamilyFlag::Multigaussian, _) => Family::Multigaussian,
            (FamilyFlag::Multinomial, _) => Family::Multinomial,
        }))
    }
}
