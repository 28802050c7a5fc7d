//! The options that choose variants and samples.

use clap::Args;
use serde::Serialize;

use crate::cohort::{Region, SampleFilter, VariantFilter};
use crate::formats::table::TableSource;

/// The variants to use, by ID and by place.
#[derive(Args, Clone, Debug, Serialize)]
#[command(next_help_heading = "Variants")]
#[non_exhaustive]
pub struct VariantOptions {
    /// Use only the variants whose IDs these files list
    #[arg(long, value_name = "FILE", num_args = 1..)]
    #[serde(skip)]
    pub extract: Vec<TableSource>,
    /// Leave out the variants whose IDs these files list
    #[arg(long, value_name = "FILE", num_args = 1..)]
    #[serde(skip)]
    pub exclude: Vec<TableSource>,
    /// Use only these chromosomes, such as 6 or 1-22,X
    #[arg(long, value_name = "A,B", num_args = 1.., value_delimiter = ',')]
    pub chr: Vec<String>,
    /// Leave out these chromosomes
    #[arg(long, value_name = "A,B", num_args = 1.., value_delimiter = ',')]
    pub not_chr: Vec<String>,
    /// The first position to use, on a single --chr
    #[arg(long, value_name = "POS", requires = "chr")]
    pub from_bp: Option<i64>,
    /// The last position to use
    #[arg(long, value_name = "POS", requires = "chr")]
    pub to_bp: Option<i64>,
}

impl VariantOptions {
    pub(crate) fn resolve(&self) -> VariantFilter {
        let Self { from_bp, to_bp, .. } = *self;
        VariantFilter {
            extract: self.extract.clone(),
            exclude: self.exclude.clone(),
            region: Region { chr: tidy(&self.chr), not_chr: tidy(&self.not_chr), from_bp, to_bp },
        }
    }
}

/// The samples to use.
#[derive(Args, Clone, Debug, Serialize)]
#[command(next_help_heading = "Samples")]
#[non_exhaustive]
pub struct SampleOptions {
    /// Use only the samples that these files list, as FID and IID or as IID
    #[arg(long, value_name = "FILE", num_args = 1..)]
    #[serde(skip)]
    pub keep: Vec<TableSource>,
    /// Leave out the samples that these files list
    #[arg(long, value_name = "FILE", num_args = 1..)]
    #[serde(skip)]
    pub remove: Vec<TableSource>,
    /// The name or the number of the tables' column of sample IDs [default: IID, or the one that
    /// matches the genotypes]
    #[arg(long, value_name = "COLUMN")]
    pub id_name: Option<String>,
}

impl SampleOptions {
    pub(crate) fn resolve(&self) -> SampleFilter {
        SampleFilter {
            keep: self.keep.clone(),
            remove: self.remove.clone(),
            id_name: self.id_name.clone(),
        }
    }

    pub(crate) fn files(&self) -> impl Iterator<Item = &TableSource> {
        self.keep.iter().chain(&self.remove)
    }
}

/// Drops the spaces and empty names that a list typed as `a, b` leaves.
pub(super) fn tidy(names: &[String]) -> Vec<String> {
    names.iter().map(|name| name.trim().to_owned()).filter(|name| !name.is_empty()).collect()
}
