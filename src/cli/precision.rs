//! `riata precision`.

use std::path::PathBuf;

use clap::Args;

use super::log;
use super::progress::Progress;
use crate::error::{Error, Result};
use crate::machine::{self, format_size};
use crate::matrix::Matrix;
use crate::model::folder::MODEL_FILE;
use crate::path::Lambdas;
use crate::precision::output::{self, MATRICES_FILE, PATH_FILE, VARIANTS_FILE};
use crate::precision::{self, GraphicalLasso};
use crate::sources::Genotypes;
use crate::study::options::machine::{memory, thread_count, threads};
use crate::study::options::{GenotypeOptions, SampleOptions, VariantOptions};

/// The memory for the writer's buffers and for each thread's matrix products.
const WRITER_BYTES: usize = 16 << 20;
const THREAD_BYTES: usize = 4 << 20;

#[derive(Args)]
#[command(after_help = "Example:\n  \
    riata precision --bfile cohort --chr 6 --from-bp 29000000 --to-bp 30000000 --out ld")]
pub(crate) struct PrecisionArgs {
    #[command(flatten)]
    pub(super) genotypes: GenotypeOptions,
    #[command(flatten)]
    variant_filter: VariantOptions,
    #[command(flatten)]
    sample_filter: SampleOptions,
    #[command(flatten)]
    grid: Grid,

    /// The number of threads [default: the CPUs that the job was granted]
    #[arg(long, value_name = "N", value_parser = thread_count(), help_heading = "Machine")]
    threads: Option<usize>,
    /// The most memory to use, as 8G or in MiB [default: 80% of what the job was granted]
    #[arg(long, value_name = "SIZE", value_parser = machine::parse_size, help_heading = "Machine")]
    memory: Option<u64>,

    /// The folder for the result
    #[arg(long, value_name = "DIR", help_heading = "Output")]
    out: PathBuf,
    /// Replace an earlier result
    #[arg(long, help_heading = "Output")]
    force: bool,
    /// Print only warnings and errors
    #[arg(long, help_heading = "Output")]
    quiet: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Path")]
struct Grid {
    /// The number of lambdas, log-spaced down from the largest correlation
    #[arg(long, value_name = "K", default_value = "20")]
    n_lambda: std::num::NonZeroU16,
    /// The last lambda, as a share of the first
    #[arg(long, value_name = "RATIO", default_value_t = 0.1, value_parser = share)]
    lambda_min_ratio: f64,
    /// The lambdas themselves
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = positive)]
    #[arg(conflicts_with_all = ["n_lambda", "lambda_min_ratio"])]
    lambda: Vec<f64>,
    /// The largest KKT violation that a step may have, as a share of lambda
    #[arg(long, value_name = "SHARE", default_value = "1e-6", value_parser = share)]
    tol: f64,
}

fn positive(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|x: &f64| x.is_finite() && *x > 0.0).ok_or("give a positive number")
}

fn share(text: &str) -> Result<f64, &'static str> {
    positive(text).ok().filter(|&x| x < 1.0).ok_or("give a number above 0 and below 1")
}

pub(crate) fn run(args: &PrecisionArgs) -> Result<()> {
    log::install(args.quiet);
    args.check_folder()?;
    machine::start_threads(threads(args.threads)?.value)?;
    machine::on_threads(None, || args.estimate())
}

impl PrecisionArgs {
    fn check_folder(&self) -> Result<()> {
        let has = |name: &str| self.out.join(name).exists();
        let cause = if has(MODEL_FILE) {
            "the folder holds a model, whose path.tsv would be lost; choose another --out"
        } else if !self.force && [MATRICES_FILE, VARIANTS_FILE, PATH_FILE].into_iter().any(has) {
            "the folder holds a result; choose another --out, or add --force"
        } else {
            return Ok(());
        };
        Err(Error::file(&self.out, cause))
    }

    fn check_memory(&self, genotypes: &Genotypes, columns: &[usize]) -> Result<()> {
        let budget = memory(self.memory).value;
        let buffers = WRITER_BYTES + THREAD_BYTES * rayon::current_num_threads();
        let fixed = machine::resident_bytes().unwrap_or(0) + buffers as u64;
        let needed = |count: usize| {
            fixed.saturating_add(precision::bytes_needed(genotypes, &columns[..count]) as u64)
        };
        if needed(columns.len()) <= budget {
            return Ok(());
        }
        let counts: Vec<usize> = (1..=columns.len()).collect();
        Err(Error::Memory(format!(
            "the {} variants need up to {}, and {} holds {}; narrow the region with --chr, \
             --from-bp and --to-bp or with --extract, or raise --memory",
            columns.len(),
            format_size(needed(columns.len())),
            format_size(budget),
            counts.partition_point(|&count| needed(count) <= budget),
        )))
    }

    fn estimate(&self) -> Result<()> {
        let genotypes = Progress::new(self.quiet).open(&self.genotypes)?;
        let kept = self.sample_filter.resolve().apply(&genotypes)?;
        let genotypes = genotypes.retain_samples(&kept);
        let (columns, _) = self.variant_filter.resolve().apply(&genotypes)?;
        let columns = columns.unwrap_or_else(|| (0..genotypes.columns()).collect());
        self.check_memory(&genotypes, &columns)?;
        std::fs::create_dir_all(&self.out).map_err(Error::io(&self.out))?;

        let (nodes, correlation) = precision::correlate(&genotypes, &columns)?;
        genotypes.check_intact()?;
        let (samples, constant) = (genotypes.rows(), columns.len() - nodes.len());
        tracing::info!(
            "The region has {} variants that vary among the {samples} samples, and {constant} \
             that are constant and left out.",
            nodes.len()
        );
        let mut path = GraphicalLasso::new(correlation);
        if path.lambda() == 0.0 {
            let cause = "the region has no two variants that vary and are correlated; widen it";
            return Err(Error::Data(cause.into()));
        }

        let (lambdas, tolerance) = (self.grid.lambdas(path.lambda()), self.grid.tol);
        let progress = Progress::new(self.quiet);
        let mut certified = 0;
        let estimates = lambdas.iter().map_while(|&lambda| {
            let Some(estimate) = path.step(lambda, tolerance) else {
                let cause = format!(
                    "lambda {lambda:e} could not be solved to --tol {tolerance:e}; raise one of them"
                );
                if certified == 0 {
                    return Some(Err(Error::Data(cause)));
                }
                tracing::warn!("The path ends after step {certified}, because {cause}.");
                return None;
            };
            certified += 1;
            progress.update(certified, lambdas.len(), &format!("{} edges", estimate.edges));
            Some(Ok(estimate))
        });
        output::write(&self.out, &genotypes, &nodes, estimates)?;
        progress.finish();
        tracing::info!(
            "Wrote {certified} certified steps to {MATRICES_FILE}, {VARIANTS_FILE} and {PATH_FILE} \
             in {}.",
            self.out.display()
        );
        Ok(())
    }
}

impl Grid {
    /// From the largest down.
    fn lambdas(&self, lambda_max: f64) -> Vec<f64> {
        let lambdas = if self.lambda.is_empty() {
            Lambdas::Grid { count: self.n_lambda.get() as usize, min_ratio: self.lambda_min_ratio }
        } else {
            Lambdas::Given(self.lambda.clone())
        };
        lambdas.descending(lambda_max)
    }
}
