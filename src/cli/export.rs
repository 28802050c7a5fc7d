//! `riata export`.

use clap::{Args, ValueEnum};

use super::model::ModelArgs;
use super::output::OutputArgs;
use crate::error::Result;
use crate::model::{Export, ExportFormat};
use crate::study::options::StepOptions;

const EXAMPLES: &str = "\
Examples:
  riata export --model out --format plink --out weights.tsv
  plink2 --bfile cohort --score weights.tsv header cols=+scoresums
  riata export --model out --format pgs-catalog --genome-build GRCh38 --out score.txt";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct ExportArgs {
    #[command(flatten)]
    model: ModelArgs,

    #[command(flatten)]
    part: StepOptions,

    /// One response or class of a trait that has several
    #[arg(long, value_name = "NAME", help_heading = "Model")]
    response: Option<String>,

    /// Weights for `plink2 --score FILE header`, or a scoring file of the PGS Catalog
    #[arg(long, help_heading = "Output")]
    format: Format,

    /// The build of the positions, GRCh37 or GRCh38, which the PGS Catalog's tools need
    #[arg(long, value_name = "BUILD", help_heading = "Output")]
    genome_build: Option<String>,

    #[command(flatten)]
    output: OutputArgs,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Plink,
    PgsCatalog,
}

pub(super) fn run(args: ExportArgs) -> Result<()> {
    let out = args.output.begin()?;
    args.output.spare(args.model.files())?;
    let mut export = Export::new(match args.format {
        Format::Plink => ExportFormat::Plink,
        Format::PgsCatalog => ExportFormat::PgsCatalog,
    });
    export.name = args.part.trait_name;
    export.step = args.part.step;
    export.response = args.response;
    export.genome_build = args.genome_build;
    args.model.load()?.export(&export, out)
}
