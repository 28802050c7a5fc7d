//! `riata simulate`.

use std::path::PathBuf;

use clap::builder::PossibleValue;
use clap::{Args, ValueEnum, value_parser};

use super::log;
use super::progress::Progress;
use crate::error::{Error, Result};
use crate::simulate::{Assay, Design};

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

    /// The kind of genotypes
    #[arg(long, value_enum, default_value_t = Assay::Array)]
    assay: Assay,

    /// How many variants affect the traits; together they explain half the variance
    /// [default: 1% of them]
    #[arg(long, value_name = "K")]
    causal: Option<u32>,

    /// The same seed gives the same files
    #[arg(long, default_value_t = 1)]
    seed: u64,

    /// Writes PREFIX.bed, .bim, .fam, .pheno and .covar; for imputed and exome, also .pgen, .pvar
    /// and .psam
    #[arg(long, value_name = "PREFIX", help_heading = "Output")]
    out: PathBuf,

    /// Replace files that exist
    #[arg(long, help_heading = "Output")]
    force: bool,

    /// Print only warnings and errors
    #[arg(long, help_heading = "Output")]
    quiet: bool,
}

impl ValueEnum for Assay {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::Array, Self::Imputed, Self::Exome]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        let (name, help) = match self {
            Self::Array => ("array", "Common variants in short blocks of LD, with missing calls"),
            Self::Imputed => ("imputed", "Common and rare variants in dense LD, with dosages"),
            Self::Exome => ("exome", "Independent variants, half with one or two carriers"),
        };
        Some(PossibleValue::new(name).help(help))
    }
}

pub(crate) fn run(args: &SimulateArgs) -> Result<()> {
    let SimulateArgs { assay, samples, variants, seed, .. } = *args;
    let causal = args.causal.unwrap_or(variants.div_ceil(100));
    if causal > variants {
        return Err(Error::Usage(format!("--causal {causal} is more than --variants {variants}")));
    }
    if args.out.file_name().is_none() || args.out.to_string_lossy().ends_with('/') {
        let example = args.out.join("cohort");
        let message = format!("--out is a prefix, not a folder; try {}", example.display());
        return Err(Error::Usage(message));
    }
    let mut files = assay.extensions().iter().map(|end| args.out.with_added_extension(end));
    if let Some(file) = files.find(|file| !args.force && file.exists()) {
        return Err(Error::file(&file, "the file exists; choose another --out, or add --force"));
    }
    let [samples, variants, causal] = [samples, variants, causal].map(|count| count as usize);
    log::install(args.quiet);
    let progress = Progress::new(args.quiet);
    Design { assay, samples, variants, causal, seed }
        .write(&args.out, |done| progress.update(done, variants, "variants"))?;
    progress.finish();
    tracing::info!(
        "Wrote {samples} samples and {variants} variants, {causal} of them causal, to \
         {}.{{{}}}.",
        args.out.display(),
        assay.extensions().join(",")
    );
    Ok(())
}
