//! `riata convert`.

use std::path::PathBuf;

use clap::Args;

use super::log;
use super::progress::Progress;
use super::variants::VariantArgs;
use crate::{Error, Matrix, Result, sources};

#[derive(Args)]
#[command(after_help = "Example:\n  riata convert --pfile chr1 chr2 --out cohort.parquet")]
pub(crate) struct ConvertArgs {
    /// The Parquet file to write, with a row for each variant
    #[arg(long, value_name = "FILE")]
    out: PathBuf,

    /// Replace the file if it exists
    #[arg(long)]
    force: bool,

    /// Print only warnings and errors
    #[arg(long)]
    quiet: bool,

    #[command(flatten)]
    variants: VariantArgs,
}

pub(crate) fn run(args: &ConvertArgs) -> Result<()> {
    log::install(args.quiet);
    let out = &args.out;
    if out.is_dir() {
        return Err(Error::file(out, "this is a folder; give --out the name of a file"));
    }
    if out.exists() && !args.force {
        return Err(Error::file(out, "the file exists; choose another --out, or add --force"));
    }
    let genotypes = args.variants.open()?;
    let is_out =
        |input: &PathBuf| out.exists() && input.canonicalize().ok() == out.canonicalize().ok();
    if genotypes.files().iter().any(is_out) {
        return Err(Error::file(out, "this is also an input; choose another --out"));
    }
    let (samples, variants) = (genotypes.rows(), genotypes.columns());
    let progress = Progress::new(args.quiet);
    sources::write_by_variant(&genotypes, out, |done| progress.update(done, variants, "variants"))?;
    progress.finish();
    tracing::info!("Wrote {samples} samples and {variants} variants to {}.", out.display());
    Ok(())
}
