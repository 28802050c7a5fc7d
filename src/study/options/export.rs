//! The options for exporting a model's weights.

use clap::Args;

use super::choices::{Choices, one_of};
use super::predict::StepOptions;
use crate::model::{Export, ExportFormat};

#[derive(Args)]
pub(crate) struct ExportOptions {
    #[command(flatten)]
    part: StepOptions,

    /// One response or class of a trait that has several
    #[arg(long, value_name = "NAME", help_heading = "Model")]
    response: Option<String>,

    /// Weights for `plink2 --score FILE header`, or a scoring file of the PGS Catalog
    #[arg(long, value_parser = one_of(FORMATS), help_heading = "Output")]
    format: ExportFormat,

    /// The build of the positions, GRCh37 or GRCh38, which the PGS Catalog's tools need
    #[arg(long, value_name = "BUILD", help_heading = "Output")]
    genome_build: Option<String>,
}

const FORMATS: Choices<ExportFormat> =
    &[("plink", ExportFormat::Plink), ("pgs-catalog", ExportFormat::PgsCatalog)];

impl ExportOptions {
    pub(crate) fn resolve(self) -> Export {
        let Self { part: StepOptions { trait_name, step }, response, format, genome_build } = self;
        let mut export = Export::new(format);
        (export.name, export.step) = (trait_name, step);
        (export.response, export.genome_build) = (response, genome_build);
        export
    }
}
