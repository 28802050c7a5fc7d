//! `riata fit`.

mod flags;
mod folder;
mod identity;
mod inputs;
mod ranks;
mod record;
mod signals;

use std::io::Write;
use std::sync::Arc;
use std::time::Instant;

pub(super) use self::flags::FitArgs;
use self::folder::Folder;
use self::inputs::{Inputs, keep_usable};
use self::signals::Signals;
use super::progress::Progress;
use super::{log, summary};
use crate::kernel::Kernel;
use crate::machine::{self, Grant, format_size};
use crate::path::{self, Checkpoint, Control, Outcome, Plan};
use crate::scan::{self, Coordinator, Network};
use crate::{Error, Matrix, Model, Result, Step, StopReason, report};

pub(super) fn run(args: &FitArgs) -> Result<()> {
    let started = Instant::now();
    let network = ranks::join()?;
    let network = network.as_deref();
    let is_helper = network.is_some_and(|network| network.rank() > 0);
    if !is_helper {
        log::install(args.quiet);
    }
    let run = Run { args, network, signals: Signals::install(), started };
    match network {
        Some(network) if is_helper => run.serve(network),
        Some(network) => {
            let outcome = run.lead();
            Coordinator::dismiss(network);
            outcome
        }
        None => run.lead(),
    }
}

struct Run<'s> {
    args: &'s FitArgs,
    network: Option<&'s dyn Network>,
    signals: Signals,
    started: Instant,
}

impl Run<'_> {
    /// The part of every rank but the first. Whatever goes wrong here, the first reports.
    fn serve(&self, network: &dyn Network) -> Result<()> {
        self.signals.defer();
        let open = || {
            self.args.threads.start()?;
            Ok((self.args.genotypes.open()?, Kernel::new(self.args.instruction_set())?))
        };
        let opened: Result<_> = open();
        let source = opened.as_ref().map(|(genotypes, kernel)| (genotypes as &dyn Matrix, *kernel));
        scan::serve(source, network, &self.signals.interrupt);
        Ok(())
    }

    fn lead(&self) -> Result<()> {
        let args = self.args;
        let request = args.cohort.resolve()?;
        let mut options = args.options(&request)?;
        let kernel = Kernel::new(options.instruction_set)?;
        let (threads, memory) = (args.threads.start()?, args.memory.budget());
        machine::tune_allocator(memory.value / threads.value as u64);
        options.memory = Some(memory.value);

        let folder = args.out.as_deref().filter(|_| !args.dry_run).map(Folder::lock).transpose()?;
        if let Some(folder) = folder.as_ref().filter(|_| !args.force && !args.resume) {
            folder.refuse_earlier_work()?;
        }
        self.announce(kernel, &threads, &memory);
        let inputs = Inputs::read(args, &request, options)?;
        let Some(folder) = folder else {
            let plan = Plan::new(
                &inputs.genotypes,
                &inputs.responses,
                &inputs.options,
                inputs.resident_bytes(),
            )?;
            print(&format!("{plan}\n"));
            return Ok(());
        };

        let checkpoint = Checkpoint {
            path: folder.checkpoint(),
            identity: identity::entries(&inputs.provenance.options),
        };
        if !args.resume {
            folder.remove_checkpoint()?;
        } else if is_finished(&folder, &checkpoint, memory.value)? {
            tracing::info!(
                "{} holds the finished result of this fit; there is nothing to do.",
                folder.dir.display()
            );
            return Ok(());
        }
        let resumed = checkpoint.path.exists();
        let outcome = self.fit(inputs, &folder, &checkpoint, kernel);
        match &outcome {
            Ok(()) => folder.write_log(resumed)?,
            Err(error)
                if checkpoint.path.exists()
                    && !matches!(error, Error::File { path, .. } if *path == checkpoint.path) =>
            {
                tracing::warn!(
                    "The run has stopped early. Run it again with --resume to carry on from its checkpoint."
                );
                // On a full disk this fails too, and the first error is the one to report.
                let _ = folder.write_log(resumed);
            }
            Err(_) => {}
        }
        outcome
    }

    fn announce(&self, kernel: Kernel, threads: &Grant<usize>, memory: &Grant<u64>) {
        tracing::info!("riata {}, with the {} kernel.", env!("CARGO_PKG_VERSION"), kernel.name());
        tracing::info!(
            "Threads: {}, from {}. Memory: {}, from {}.",
            threads.value,
            threads.origin,
            format_size(memory.value),
            memory.origin
        );
        if let Some(network) = self.network {
            tracing::info!(
                "MPI ranks: {}. Each scans its own range of the variants.",
                network.size()
            );
        }
    }

    fn fit(
        &self,
        inputs: Inputs,
        folder: &Folder,
        checkpoint: &Checkpoint,
        kernel: Kernel,
    ) -> Result<()> {
        let resident = inputs.resident_bytes();
        let Inputs { genotypes, responses, options, mut provenance } = inputs;
        let reading = self.started.elapsed();
        let progress = Progress::new(self.args.quiet);
        let observer = |name: &str, number: usize, of: usize, step: &Step| {
            progress.update(
                number,
                of,
                &format!("{name}: {} variants at lambda {:.3e}", step.nonzero(), step.lambda),
            );
        };
        self.signals.defer();
        let interrupt = Arc::clone(&self.signals.interrupt);
        let control = Control {
            resident,
            interrupt,
            checkpoint: Some(checkpoint),
            network: self.network,
            observer: Some(&observer),
        };
        let Outcome { paths, work } = path::run(&genotypes, &responses, &options, &control)?;
        progress.finish();
        genotypes.check_intact()?;
        machine::return_freed_memory();

        let writing = Instant::now();
        let named = responses.into_iter().map(|response| response.name).zip(paths).collect();
        let paths =
            keep_usable(named, &mut provenance).inspect_err(|_| _ = folder.remove_checkpoint())?;
        paths.iter().for_each(record::log_columns);
        let mut model = Model::new(paths, &genotypes)?;
        model.provenance = provenance;
        folder.remove_result()?;
        report::write_folder(&model, &folder.dir, || {
            let mut record = record::of_run(&work, &options, kernel, &genotypes);
            record.seconds.insert(0, ("reading".into(), reading.as_secs_f64()));
            record.seconds.push(("writing".into(), writing.elapsed().as_secs_f64()));
            record
        })?;
        // A path that ran out of memory can go on from its checkpoint, given more.
        if model.paths().iter().all(|path| path.stop_reason != StopReason::Memory) {
            folder.remove_checkpoint()?;
        }
        tracing::info!(
            "Done in {:.2} s and {} passes.",
            self.started.elapsed().as_secs_f64(),
            work.passes
        );
        if !self.args.quiet {
            print(&format!("\n{}", summary::summary(&model, &folder.dir)));
        }
        Ok(())
    }
}

/// A closed pipe is no reason to fail a finished fit.
fn print(text: &str) {
    let _ = std::io::stdout().write_all(text.as_bytes());
}

/// Whether `--resume` has nothing to do. The finished result of another fit is an error.
fn is_finished(folder: &Folder, checkpoint: &Checkpoint, budget: u64) -> Result<bool> {
    let Some(options) = folder.finished_options()? else { return Ok(false) };
    match checkpoint.changes_since(&identity::entries(&options)) {
        None => Ok(!checkpoint.can_go_further(budget as usize)?),
        // A run with --force was stopped before it had replaced the result.
        Some(_) if checkpoint.path.exists() => Ok(false),
        Some(changes) => {
            Err(Error::file(&folder.dir, format!("it holds the result of another fit: {changes}")))
        }
    }
}
