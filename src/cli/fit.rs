//! `riata fit`.

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use clap::Args;

use super::output::to_stdout;
use super::progress::Progress;
use super::ranks::{AfterFirstOrder, Ranks};
use super::signals::{EXIT_INTERRUPTED, Signals, remove_partial_files};
use super::{bus_error, log, summary};
use crate::error::Result;
use crate::kernel::Kernel;
use crate::machine::{self, Binding};
use crate::matrix::Matrix;
use crate::scan::{self, Network};
use crate::sources::Scratch;
use crate::study::options::FitOptions;
use crate::study::options::machine::{memory, threads};
use crate::study::{self, Event, Monitor, Process};

/// How long a run that is reading or writing gets to stop by itself after a signal.
const GRACE: Duration = Duration::from_millis(500);

const EXAMPLES: &str = "\
Examples:
  A lasso path, with the step chosen on the samples marked val:
    riata fit --bfile cohort --pheno cohort.pheno --pheno-name height --covar cohort.covar \\
      --split-name split --out out

  A disease, by cross-validation, from one file a chromosome, in a job that may be requeued:
    riata fit --pfile chr{1..22} --pheno cohort.pheno --pheno-name asthma --covar cohort.covar \\
      --cv 5 --memory 60G --resume --out asthma

  The best score that validation can find, from imputed dosages:
    riata fit --bgen chr{1..22}.bgen ref-first --sample cohort.sample --extract hapmap3.txt \\
      --pheno cohort.pheno --pheno-name bmi --split-name split --tune --refit --out bmi";

#[derive(Args)]
#[command(after_help = EXAMPLES, mut_arg("out", |out| out.required_unless_present("dry_run")))]
pub(super) struct FitArgs {
    #[command(flatten)]
    pub(super) options: FitOptions,

    /// Check the inputs and print the memory plan, without fitting
    #[arg(long, help_heading = "Machine")]
    dry_run: bool,

    /// Print only warnings and errors
    #[arg(long, help_heading = "Output")]
    quiet: bool,
}

pub(super) fn run(args: &FitArgs) -> Result<()> {
    let signals = Signals::install();
    let ranks = Ranks::join(args.options.out.as_deref().filter(|_| !args.dry_run))?;
    // MPI may have put a handler of its own in place.
    bus_error::explain_truncated_files();
    let network = ranks.as_ref().map(Ranks::network);
    if let Some(network) = network.filter(|network| network.rank() > 0) {
        serve(&args.options, network, &signals);
        return Ok(());
    }

    // While it fits, a run has work to save and the other ranks' attention, so it must stop by
    // itself. Before that there is nothing to lose, and after it the checkpoint has every step.
    let is_fitting = Mutex::new(false);
    let is_fitting = || is_fitting.lock().unwrap_or_else(PoisonError::into_inner);
    let outcome = signals.watch(
        GRACE,
        || lead(args, network, &signals, &|fitting| *is_fitting() = fitting),
        |_| {
            // The lock is held to the end, so that the fit cannot begin in the meantime.
            let fitting = is_fitting();
            if !*fitting {
                tracing::warn!("The run was interrupted. Run it again with --resume to carry on.");
                ranks.iter().for_each(Ranks::dismiss);
                remove_partial_files();
                signal_hook::low_level::exit(EXIT_INTERRUPTED.into());
            }
        },
    );
    ranks.iter().for_each(Ranks::dismiss);
    outcome
}

/// The part of every rank but the first. Whatever goes wrong here, the first reports.
fn serve(options: &FitOptions, network: &dyn Network, signals: &Signals) {
    // The first rank gives no order until it has written the scratch files.
    let waited = options.genotypes.needs_scratch().then(|| AfterFirstOrder::wait(network));
    let network = waited.as_ref().map_or(network, |waited| waited);
    let open = || -> Result<_> {
        machine::start_threads(threads(options.threads)?.value)?;
        let scratch = Scratch::MadeIn(options.out.as_deref().unwrap_or(Path::new(".")));
        Ok((options.genotypes.open_with(scratch, &|_, _, _| Ok(()))?, Kernel::new(options.kernel)?))
    };
    let opened = open();
    let source = opened.as_ref().map(|(genotypes, kernel)| (genotypes as &dyn Matrix, *kernel));
    scan::serve(source, network, &signals.interrupt);
}

/// The part of the first rank, or of the only process.
fn lead(
    args: &FitArgs,
    network: Option<&dyn Network>,
    signals: &Signals,
    set_fitting: &(dyn Fn(bool) + Sync),
) -> Result<()> {
    let (options, journal) = (&args.options, log::install(args.quiet));
    let threads = threads(options.threads)?.value;
    machine::start_threads(threads)?;
    machine::tune_allocator(memory(options.memory).value / threads as u64);
    if let Some(Binding { bound, unbound }) = machine::binding()
        && options.threads.is_none_or(|asked| asked > bound)
    {
        tracing::warn!(
            "mpirun has bound this process to {bound} of the {unbound} CPUs that it could use. \
             Start it with `mpirun --bind-to none`."
        );
    }

    let progress = Progress::new(args.quiet);
    let observer = |event: Event| match event {
        Event::Reading => {}
        Event::Preparing { file, done, of } => progress.prepare(file, done, of),
        Event::Fitting => set_fitting(true),
        Event::Solved { name, number, of, step } => {
            let (size, lambda) = (step.nonzero(), step.lambda);
            progress.update(number, of, &format!("{name}: {size} variants at lambda {lambda:.3e}"));
        }
        Event::Writing => {
            set_fitting(false);
            progress.finish();
        }
    };
    let mut monitor = Monitor::new().observer(&observer).cancel_on(Arc::clone(&signals.interrupt));
    monitor.process = Some(Process { journal: &journal, network });
    if args.dry_run {
        return to_stdout(format!("{}\n", study::plan(options, &monitor)?).as_bytes());
    }
    let fitted = study::fit(options, &monitor)?;
    if let Some(out) = options.out.as_deref().filter(|_| !args.quiet && !fitted.was_finished) {
        // A summary that cannot be printed is no reason to fail a finished fit.
        let _ = to_stdout(format!("\n{}", summary::summary(fitted.model(), out)).as_bytes());
    }
    Ok(())
}
