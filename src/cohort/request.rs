//! What a fit asks of its tables.

use super::limits::LimitRequest;
use super::samples::SampleFilter;
use super::variants::VariantFilter;
use crate::family::{Family, Ties};
use crate::formats::table::TableSource;

/// The tables of a fit, and the columns to take from them.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Request {
    pub(crate) samples: SampleFilter,
    pub(crate) variants: VariantFilter,
    /// Without it, the traits are those of the `.fam` or `.psam`.
    pub(crate) pheno: Option<TableSource>,
    pub(crate) pheno_names: Vec<String>,
    /// For Cox: one for all traits, or one for each.
    pub(crate) event_names: Vec<String>,
    pub(crate) entry_name: Option<String>,
    pub(crate) strata_name: Option<String>,
    pub(crate) weight_name: Option<String>,
    pub(crate) offset_name: Option<String>,
    /// These take the place of -9.
    pub(crate) missing_codes: Vec<String>,
    /// The labels of a case or an event, in the traits that have one of them.
    pub(crate) case_values: Vec<String>,
    /// Without it, `covar_names` are columns of the phenotype table.
    pub(crate) covar: Option<TableSource>,
    pub(crate) covar_names: Vec<String>,
    pub(crate) categorical: Vec<String>,
    /// `None` lets each trait's values decide.
    pub(crate) family: Option<Family>,
    pub(crate) ties: Ties,
    pub(crate) split_name: Option<String>,
    pub(crate) fold_name: Option<String>,
    /// The column of either table that groups the samples for measuring accuracy.
    pub(crate) by: Option<String>,
    /// Whether folds are drawn at random. Like given ones, they train on the samples marked val.
    pub(crate) random_folds: bool,
    pub(crate) groups: Option<TableSource>,
    pub(crate) penalty_factors: Option<TableSource>,
    pub(crate) limits: LimitRequest,
    /// The results of another study.
    pub(crate) guide: Option<TableSource>,
}
