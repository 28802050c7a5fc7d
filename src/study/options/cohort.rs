//! The options that name tables, and columns within them.

use clap::Args;
use serde::Serialize;

use super::choices::{Choices, one_of};
use super::filters::{SampleOptions, VariantOptions, tidy};
use crate::cohort::{LimitRequest, Request};
use crate::error::{Error, Result};
use crate::family::{Family, Ties};
use crate::formats::table::TableSource;

/// Who is in a fit, and which columns of which tables describe them.
#[derive(Args, Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct CohortOptions {
    /// The variants to use.
    #[command(flatten)]
    #[serde(flatten)]
    pub variants: VariantOptions,

    /// The samples to use.
    #[command(flatten)]
    #[serde(flatten)]
    pub samples: SampleOptions,

    /// A table of sample IDs and traits [default: the .fam or .psam]
    #[arg(long, value_name = "FILE", help_heading = "Traits")]
    #[serde(skip)]
    pub pheno: Option<TableSource>,
    /// The traits to fit, or a range such as y1-y8; for Cox, the times [default: the only
    /// trait, or PHENO1 of a .fam]
    #[arg(long, value_name = "A,B", num_args = 1.., value_delimiter = ',', help_heading = "Traits")]
    pub pheno_name: Vec<String>,
    /// For Cox, the column that tells an event from censoring; one for all traits or one for each
    #[arg(long, value_name = "A,B", num_args = 1.., value_delimiter = ',', help_heading = "Traits")]
    pub event_name: Vec<String>,
    /// For Cox, the column of entry times
    #[arg(long, value_name = "COLUMN", requires = "event_name", help_heading = "Traits")]
    pub entry_name: Option<String>,
    /// For Cox, the column of strata, each with a baseline hazard of its own
    #[arg(long, value_name = "COLUMN", requires = "event_name", help_heading = "Traits")]
    pub strata_name: Option<String>,
    /// The column of observation weights
    #[arg(long, value_name = "COLUMN", help_heading = "Traits")]
    pub weight_name: Option<String>,
    /// The column that is added to the linear predictor
    #[arg(long, value_name = "COLUMN", help_heading = "Traits")]
    pub offset_name: Option<String>,
    /// Values that mean missing in place of -9; NA, nan and empty cells always do
    #[arg(
        long,
        value_name = "A,B",
        value_delimiter = ',',
        allow_hyphen_values = true,
        help_heading = "Traits"
    )]
    pub missing_code: Vec<String>,
    /// The label of a case or an event, where the values do not show it; give several for several
    /// traits or kinds of event
    #[arg(long, value_name = "LABEL", num_args = 1.., allow_negative_numbers = true, help_heading = "Traits")]
    pub case_value: Vec<String>,

    /// A table of sample IDs and unpenalized covariates
    #[arg(long, value_name = "FILE", help_heading = "Covariates")]
    #[serde(skip)]
    pub covar: Option<TableSource>,
    /// The covariates to use, or a range such as PC1-PC10; without --covar, columns of --pheno
    /// [default: all of --covar]
    #[arg(long, value_name = "A,B", num_args = 1.., value_delimiter = ',', help_heading = "Covariates")]
    pub covar_name: Vec<String>,
    /// Covariates whose numbers are categories; those that hold words always are
    #[arg(long, value_name = "A,B", num_args = 1.., value_delimiter = ',', help_heading = "Covariates")]
    pub categorical: Vec<String>,

    /// The likelihood; auto is cox with --event-name, binomial for two values, and else gaussian
    #[arg(long, default_value = "auto", value_parser = one_of(FAMILIES), ignore_case = true, help_heading = "Family")]
    pub family: FamilyChoice,
    /// How Cox treats events at the same time
    #[arg(long, default_value = "efron", value_parser = one_of(TIES), ignore_case = true, help_heading = "Family")]
    pub ties: Ties,

    /// A table of variant IDs and group names, for the group lasso
    #[arg(long, value_name = "FILE", help_heading = "Penalty")]
    #[serde(skip)]
    pub groups: Option<TableSource>,
    /// A table of variant IDs or group names, and factors that multiply their penalty
    #[arg(long, value_name = "FILE", help_heading = "Penalty")]
    #[serde(skip)]
    pub penalty_factors: Option<TableSource>,

    /// The lowest coefficient of a variant, per copy of its effect allele: 0 or less
    #[arg(long, value_name = "BETA", allow_hyphen_values = true, help_heading = "Limits")]
    pub lower_limit: Option<f64>,
    /// The highest coefficient of a variant: 0 or more
    #[arg(long, value_name = "BETA", allow_hyphen_values = true, help_heading = "Limits")]
    pub upper_limit: Option<f64>,
    /// A table of variant IDs, effect alleles, and lower and upper limits; the variants that it
    /// does not list keep --lower-limit and --upper-limit
    #[arg(long, value_name = "FILE", help_heading = "Limits")]
    #[serde(skip)]
    pub limits: Option<TableSource>,
    /// GWAS results from other people, whose effects set each variant's sign and penalty
    #[arg(long, value_name = "FILE", help_heading = "Limits")]
    #[serde(skip)]
    pub guide: Option<TableSource>,

    /// The column of --pheno that marks each sample train, val or test
    #[arg(long, value_name = "COLUMN", help_heading = "Selection")]
    pub split_name: Option<String>,
    /// The column of --pheno that gives each sample's cross-validation fold
    #[arg(long, value_name = "COLUMN", help_heading = "Selection")]
    pub fold_name: Option<String>,
    /// Also measure the held-out accuracy in each group of this column of --pheno or --covar
    #[arg(long, value_name = "COLUMN", help_heading = "Selection")]
    pub by: Option<String>,
}

const FAMILIES: Choices<FamilyChoice> = &[
    ("auto", None),
    ("gaussian|linear", Some(Family::Gaussian)),
    ("binomial|logistic", Some(Family::Binomial)),
    ("probit", Some(Family::Probit)),
    ("poisson", Some(Family::Poisson)),
    ("cox", Some(Family::Cox)),
    ("multigaussian", Some(Family::Multigaussian)),
    ("multinomial", Some(Family::Multinomial)),
];

/// Under its own name, clap would take the `Option` for a flag that has no default.
type FamilyChoice = Option<Family>;

const TIES: Choices<Ties> = &[("efron", Ties::Efron), ("breslow", Ties::Breslow)];

impl CohortOptions {
    pub(crate) fn resolve(&self) -> Result<Request> {
        if !self.categorical.is_empty() && self.covar.is_none() && self.covar_name.is_empty() {
            return Err(Error::Usage("--categorical needs --covar or --covar-name".into()));
        }
        let limits = LimitRequest {
            file: self.limits.clone(),
            lower: self.lower_limit,
            upper: self.upper_limit,
        };
        limits.check()?;
        Ok(Request {
            samples: self.samples.resolve(),
            variants: self.variants.resolve(),
            pheno: self.pheno.clone(),
            pheno_names: tidy(&self.pheno_name),
            event_names: tidy(&self.event_name),
            entry_name: self.entry_name.clone(),
            strata_name: self.strata_name.clone(),
            weight_name: self.weight_name.clone(),
            offset_name: self.offset_name.clone(),
            missing_codes: self.missing_code.clone(),
            case_values: self.case_value.clone(),
            covar: self.covar.clone(),
            covar_names: tidy(&self.covar_name),
            categorical: tidy(&self.categorical),
            family: self.family()?,
            ties: self.ties,
            split_name: self.split_name.clone(),
            fold_name: self.fold_name.clone(),
            by: self.by.clone(),
            random_folds: false,
            groups: self.groups.clone(),
            penalty_factors: self.penalty_factors.clone(),
            limits,
            guide: self.guide.clone(),
        })
    }

    fn family(&self) -> Result<Option<Family>> {
        let usage = |message: &str| Err(Error::Usage(message.into()));
        match (self.family, self.event_name.is_empty()) {
            (None | Some(Family::Cox), false) => Ok(Some(Family::Cox)),
            (_, false) => usage("--event-name goes with --family cox only"),
            (Some(Family::Cox), _) => usage("--family cox needs --event-name COLUMN"),
            _ if self.entry_name.is_some() || self.strata_name.is_some() => {
                usage("--entry-name and --strata-name need --event-name COLUMN")
            }
            (family, _) => Ok(family),
        }
    }
}
