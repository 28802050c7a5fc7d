//! `riata convert`.

use clap::Args;

use super::output::OutputArgs;
use super::progress::Progress;
use crate::study::options::GenotypeOptions;
use crate::{Matrix, Result, sources};

#[derive(Args)]
#[command(after_help = "Example:\n  riata convert --pfile chr1 chr2 --out cohort.parquet")]
pub(crate) struct ConvertArgs {
    #[command(flatten)]
    pub(super) variants: GenotypeOptions,

    #[command(flatten)]
    output: OutputArgs,
}

pub(crate) fn run(args: &ConvertArgs) -> Result<()> {
    let out = args.output.begin()?;
    let genotypes = args.variants.open()?;
    args.output.spare(genotypes.files())?;
    let (samples, variants) = (genotypes.rows(), genotypes.columns());
    let progress = Progress::new(args.output.quiet);
    sources::write_by_variant(&genotypes, out, |done| progress.update(done, variants, "variants"))?;
    progress.finish();
    tracing::info!("Wrote {samples} samples and {variants} variants to {}.", out.display());
    Ok(())
}
