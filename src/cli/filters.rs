//! The flags that choose variants and samples.

use std::path::PathBuf;

use clap::Args;

use crate::cohort::{Region, SampleFilter, VariantFilter};

#[derive(Args, Debug)]
#[command(next_help_heading = "Variants")]
pub(super) struct VariantFilterArgs {
    /// Use only the variants whose IDs these files list
    #[arg(long, value_name = "FILE", num_args = 1..)]
    extract: Vec<PathBuf>,
    /// Leave out the variants whose IDs these files list
    #[arg(long, value_name = "FILE", num_args = 1..)]
    exclude: Vec<PathBuf>,
    /// Use only these chromosomes, such as 6 or 1-22,X
    #[arg(long, value_name = "A,B", num_args = 1.., value_delimiter = ',')]
    chr: Vec<String>,
    /// Leave out these chromosomes
    #[arg(long, value_name = "A,B", num_args = 1.., value_delimiter = ',')]
    not_chr: Vec<String>,
    /// The first position to use, on a single --chr
    #[arg(long, value_name = "POS", requires = "chr")]
    from_bp: Option<i64>,
    /// The last position to use
    #[arg(long, value_name = "POS", requires = "chr")]
    to_bp: Option<i64>,
}

impl VariantFilterArgs {
    pub(super) fn resolve(&self) -> VariantFilter {
        let Self { from_bp, to_bp, .. } = *self;
        VariantFilter {
            extract: self.extract.clone(),
            exclude: self.exclude.clone(),
            region: Region { chr: tidy(&self.chr), not_chr: tidy(&self.not_chr), from_bp, to_bp },
        }
    }
}

#[derive(Args, Debug)]
#[command(next_help_heading = "Samples")]
pub(super) struct SampleFilterArgs {
    /// Use only the samples that these files list, as FID and IID or as IID
    #[arg(long, value_name = "FILE", num_args = 1..)]
    keep: Vec<PathBuf>,
    /// Leave out the samples that these files list
    #[arg(long, value_name = "FILE", num_args = 1..)]
    remove: Vec<PathBuf>,
}

impl SampleFilterArgs {
    pub(super) fn resolve(&self) -> SampleFilter {
        SampleFilter { keep: self.keep.clone(), remove: self.remove.clone() }
    }

    pub(super) fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.keep.iter().chain(&self.remove)
    }
}

/// Drops the spaces and empty names that a list typed as `a, b` leaves.
pub(super) fn tidy(names: &[String]) -> Vec<String> {
    names.iter().map(|name| name.trim().to_owned()).filter(|name| !name.is_empty()).collect()
}
