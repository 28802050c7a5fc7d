//! `riata convert`.

use clap::Args;

use super::output::OutputArgs;
use super::progress::Progress;
use crate::error::Result;
use crate::matrix::Matrix;
use crate::sources;
use crate::study::options::{GenotypeOptions, SampleOptions, VariantOptions};

const EXAMPLES: &str = "\
Examples:
  riata convert --pfile chr1 chr2 --out cohort.parquet
  riata convert --bgen c1.bgen ref-first --extract variants.txt --keep people.txt --out study.parquet";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct ConvertArgs {
    #[command(flatten)]
    pub(super) variants: GenotypeOptions,
    #[command(flatten)]
    variant_filter: VariantOptions,
    #[command(flatten)]
    sample_filter: SampleOptions,

    #[command(flatten)]
    output: OutputArgs,
}

pub(crate) fn run(args: &ConvertArgs) -> Result<()> {
    let out = args.output.begin()?;
    let genotypes = Progress::new(args.output.quiet).open(&args.variants)?;
    let (variant_filter, sample_filter) =
        (args.variant_filter.resolve(), args.sample_filter.resolve());
    let lists = [
        &variant_filter.extract,
        &variant_filter.exclude,
        &sample_filter.keep,
        &sample_filter.remove,
    ];
    let lists = lists.into_iter().flatten().map(|list| list.to_path_buf());
    args.output.spare(genotypes.files().into_iter().chain(lists))?;

    let kept = sample_filter.apply(&genotypes)?;
    let genotypes = genotypes.retain_samples(&kept);
    // Any filter also drops negative positions, which a plain copy keeps.
    let is_filtered = variant_filter != Default::default();
    let columns = if is_filtered { variant_filter.apply(&genotypes)?.0 } else { None };
    let columns = columns.unwrap_or_else(|| (0..genotypes.columns()).collect());

    let (samples, variants) = (genotypes.rows(), columns.len());
    let progress = Progress::new(args.output.quiet);
    let report = |done| progress.update(done, variants, "variants");
    sources::write_by_variant(&genotypes, &columns, out, report)?;
    progress.finish();
    tracing::info!("Wrote {samples} samples and {variants} variants to {}.", out.display());
    Ok(())
}
