//! `riata simulate`.

use std::path::PathBuf;

use clap::{Args, value_parser};

use super::log;
use super::progress::Progress;
use crate::simulate::{self, Design};
use crate::{Error, Result};

#[derive(Args)]
#[command(after_help = "Example:\n  riata simulate --samples 5000 --variants 20000 --out cohort")]
#[command(next_help_heading = "Cohort")]
pub(crate) struct SimulateArgs {
    /// The number of people
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(2..=10_000_000))]
    samples: u32,

    /// The number of variants
    #[arg(long, value_name = "P", value_parser = value_parser!(u32).range(1..=1_000_000_000))]
    variants: u32,

    /// How many variants affect the traits; together they explain half the variance
    /// [default: 1% of them]
    #[arg(long, value_name = "K")]
    causal: Option<u32>,

    /// The same seed gives the same files
    #[arg(long, default_value_t = 1)]
    seed: u64,

    /// Writes PREFIX.bed, .bim, .fam, .pheno and .covar
    #[arg(long, value_name = "PREFIX", help_heading = "Output")]
    out: PathBuf,

    /// Replace files that exist
    #[arg(long, help_heading = "Output")]
    force: bool,

    /// Print only warnings and errors
    #[arg(long, help_heading = "Output")]
    quiet: bool,
}

pub(crate) fn run(args: &SimulateArgs) -> Result<()> {
    let SimulateArgs { samples, variants, seed, .. } = *args;
    let causal = args.causal.unwrap_or(variants.div_ceil(100));
    if causal > variants {
        return Err(Error::Usage(format!("--causal {causal} is more than --variants {variants}")));
    }
    if args.out.file_name().is_none() || args.out.to_string_lossy().ends_with('/') {
        let example = args.out.join("cohort");
        let message = format!("--out is a prefix, not a folder; try {}", example.display());
        return Err(Error::Usage(message));
    }
    let files = simulate::files(&args.out);
    if let Some(file) = files.iter().find(|file| !args.force && file.exists()) {
        return Err(Error::file(file, "the file exists; choose another --out, or add --force"));
    }
    let [samples, variants, causal] = [samples, variants, causal].map(|count| count as usize);
    log::install(args.quiet);
    let progress = Progress::new(args.quiet);
    Design { samples, variants, causal, seed }
        .write(&args.out, |done| progress.update(done, variants, "variants"))?;
    progress.finish();
    tracing::info!(
        "Wrote {samples} samples and {variants} variants, {causal} of them causal, to \
         {}.{{bed,bim,fam,pheno,covar}}.",
        args.out.display()
    );
    Ok(())
}
