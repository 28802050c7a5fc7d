//! `riata export`.

use clap::Args;

use super::model::ModelArgs;
use super::output::OutputArgs;
use crate::error::Result;
use crate::study::options::ExportOptions;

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
    options: ExportOptions,

    #[command(flatten)]
    output: OutputArgs,
}

pub(super) fn run(args: ExportArgs) -> Result<()> {
    let out = args.output.begin()?;
    args.output.spare(args.model.files())?;
    args.model.load()?.export(&args.options.resolve(), out)
}
