//! From options to a saved model.

use std::collections::HashSet;
use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use super::fitted::Fitted;
use super::folder::Folder;
use super::held_out::{self, Assessor};
use super::inputs::{Inputs, keep_usable};
use super::journal::Journal;
use super::monitor::{Event, Monitor};
use super::options::FitOptions;
use super::options::machine::{memory, threads};
use super::{identity, record};
use crate::cohort::Request;
use crate::error::{Error, Result, options_in};
use crate::kernel::Kernel;
use crate::machine::{self, format_size};
use crate::model::folder::HELD_OUT_FILE;
use crate::model::{Model, RunRecord};
use crate::path::{self, Checkpoint, Control, Options, Outcome, Plan, Step, StopReason};
use crate::sources::{Scratch, scratch_files};

/// Does what `riata fit` does.
///
/// With [`out`](FitOptions::out), the run keeps a checkpoint in that folder and writes its result
/// there. Without, nothing is written until [`Fitted::save`].
pub fn fit(options: &FitOptions, monitor: &Monitor) -> Result<Fitted> {
    monitor
        .run(threads(options.threads)?.value, |journal| Run::new(options, monitor, journal)?.fit())
}

/// Reads and checks the inputs, and describes how a fit would spend its memory. Nothing is written.
pub fn plan(options: &FitOptions, monitor: &Monitor) -> Result<String> {
    monitor.run(threads(options.threads)?.value, |journal| {
        Ok(memory_plan(&Run::new(options, monitor, journal)?.read(None)?)?.to_string())
    })
}

fn memory_plan(inputs: &Inputs) -> Result<Plan> {
    Plan::new(&inputs.genotypes, &inputs.responses, &inputs.options, inputs.resident_bytes())
}

/// A fit whose options have been checked.
struct Run<'a> {
    options: &'a FitOptions,
    monitor: &'a Monitor<'a>,
    journal: &'a Journal,
    request: Request,
    path_options: Options,
    kernel: Kernel,
    started: Instant,
}

/// The folder of a run, and what the runs that it resumes left there.
struct Destination<'a> {
    folder: &'a Folder,
    checkpoint: Checkpoint,
    earlier_warnings: Vec<String>,
}

impl<'a> Run<'a> {
    fn new(options: &'a FitOptions, monitor: &'a Monitor, journal: &'a Journal) -> Result<Self> {
        let (started, request) = (Instant::now(), options.cohort.resolve()?);
        let mut path_options = options.resolve(&request)?;
        path_options.memory = Some(memory(options.memory).value);
        let kernel = Kernel::new(options.kernel)?;
        Ok(Self { options, monitor, journal, request, path_options, kernel, started })
    }

    /// Any scratch files stay in the `folder`.
    fn read(&self, folder: Option<&Path>) -> Result<Inputs> {
        let (threads, memory) = (threads(self.options.threads)?, memory(self.options.memory));
        let (version, kernel) = (env!("CARGO_PKG_VERSION"), self.kernel.name());
        tracing::info!("riata {version}, with the {kernel} kernel.");
        tracing::info!(
            "Threads: {}, from {}. Memory: {}, from {}.",
            threads.value,
            threads.origin,
            format_size(memory.value),
            memory.origin
        );
        if let Some(ranks) = self.monitor.network().map(|network| network.size()) {
            tracing::info!("MPI ranks: {ranks}. Each scans its own range of the variants.");
        }
        self.monitor.tell(Event::Reading);
        let progress = |file: &_, done, of| self.monitor.preparing(file, done, of);
        let genotypes = match folder {
            Some(folder) => self.options.genotypes.open_with(Scratch::KeptIn(folder), &progress)?,
            None => self.options.genotypes.open(&progress)?,
        };
        let inputs =
            Inputs::read(self.options, genotypes, &self.request, self.path_options.clone())?;
        if self.options.save_held_out {
            held_out::check_room(&inputs.responses, &inputs.options, inputs.resident_bytes())?;
        }
        self.monitor.check_cancelled()?;
        Ok(inputs)
    }

    fn fit(&self) -> Result<Fitted> {
        let FitOptions { out, force, resume, .. } = self.options;
        let Some(dir) = out else {
            if *resume {
                return Err(Error::Usage("--resume needs the run's folder; give --out".into()));
            }
            return self.solve(self.read(None)?, None);
        };
        let folder = Folder::lock(dir)?;
        if !force && !resume {
            folder.refuse_earlier_work()?;
        }
        let outcome = self.start_or_resume(&folder, dir);
        for scratch in scratch_files(dir) {
            if outcome.is_err() || fs::remove_file(&scratch).is_err() {
                tracing::info!(
                    "{} is left for the next run, and may be deleted.",
                    scratch.display()
                );
            }
        }
        outcome
    }

    fn start_or_resume(&self, folder: &Folder, dir: &Path) -> Result<Fitted> {
        let inputs = self.read(Some(dir))?;
        let identity = identity::entries(&inputs.provenance.options);
        let checkpoint = Checkpoint { path: folder.checkpoint(), identity };
        let mut earlier_warnings = Vec::new();
        if self.options.resume {
            if let Some((model, run)) = folder.result_of(&checkpoint)? {
                if !folder.has_more_to_do(&checkpoint, inputs.options.memory.unwrap_or(0))? {
                    let dir = dir.display();
                    tracing::info!(
                        "{dir} holds the finished result of this fit; there is nothing to do."
                    );
                    let log = folder.log();
                    return Ok(Fitted { model, run, log, held_out: None, was_finished: true });
                }
                earlier_warnings = model.provenance.warnings;
            }
            earlier_warnings.extend(folder.unfinished_warnings()?);
        } else if checkpoint.path.exists() {
            // A run that cannot even start is no reason to lose another's work.
            memory_plan(&inputs)?;
            folder.remove_checkpoint()?;
        }
        self.fit_into(inputs, &Destination { folder, checkpoint, earlier_warnings })
    }

    /// Fits, and leaves in the folder either a result or all that a later run needs to carry on.
    fn fit_into(&self, inputs: Inputs, destination: &Destination) -> Result<Fitted> {
        let Destination { folder, checkpoint, earlier_warnings } = destination;
        let earlier_log = if checkpoint.path.exists() { folder.log() } else { String::new() };
        self.journal.copy_warnings_to(Some(folder.begin_warnings(earlier_warnings)?));
        let outcome = self.solve(inputs, Some(destination));
        self.journal.copy_warnings_to(None);
        match outcome {
            Ok(mut fitted) => {
                fitted.log.insert_str(0, &earlier_log);
                folder.write_log(&fitted.log)?;
                // A path that ran out of memory can go on from its checkpoint, given more.
                if !ran_out_of_memory(&fitted.model) {
                    folder.remove_checkpoint()?;
                }
                folder.remove_warnings()?;
                Ok(fitted)
            }
            Err(error) => {
                // On a full disk these can fail too, and the first error is the one to report.
                if !checkpoint.path.exists() {
                    let _ = folder.remove_warnings();
                } else if !is_refusal(&error, checkpoint) {
                    tracing::warn!(
                        "The run has stopped early. Run it again with --resume to carry on from its checkpoint."
                    );
                    let _ = folder.write_log(&(earlier_log + &self.journal.transcript()));
                }
                Err(error)
            }
        }
    }

    fn solve(&self, inputs: Inputs, destination: Option<&Destination>) -> Result<Fitted> {
        let resident = inputs.resident_bytes();
        let Inputs { genotypes, responses, options, mut provenance, groups } = inputs;
        let reading = self.started.elapsed();
        let observer = |name: &str, number: usize, of: usize, step: &Step| {
            self.monitor.tell(Event::Solved { name, number, of, step });
        };
        let control = Control {
            resident,
            interrupt: Arc::clone(&self.monitor.cancelled),
            checkpoint: destination.map(|destination| &destination.checkpoint),
            network: self.monitor.network(),
            observer: Some(&observer),
        };
        self.monitor.tell(Event::Fitting);
        self.monitor.check_cancelled()?;
        let Outcome { paths, held_out, work } =
            path::run(&genotypes, &responses, &options, &control)?;
        self.monitor.tell(Event::Writing);
        genotypes.check_intact()?;
        self.monitor.check_cancelled()?;
        machine::return_freed_memory();

        let evaluating = Instant::now();
        let named = responses.iter().map(|response| response.name.clone()).zip(paths).collect();
        let paths = keep_usable(named, &mut provenance).inspect_err(|_| {
            // No trait has a step, so there is nothing to carry on from.
            destination.inspect(|destination| _ = destination.folder.remove_checkpoint());
        })?;
        paths.iter().for_each(record::log_outcome);
        let mut model = Model::new(paths, &genotypes)?;
        model.provenance = provenance;
        let assessor = Assessor {
            genotypes: &genotypes,
            responses: &responses,
            options: &options,
            groups: groups.as_ref(),
            monitor: self.monitor,
        };
        let held_out = assessor.assess(&mut model, &held_out, self.options.save_held_out)?;
        held_out.iter().for_each(|table| table.warn_of_formulas(HELD_OUT_FILE.as_ref()));
        let earlier = destination.map_or(&[][..], |destination| &destination.earlier_warnings);
        model.provenance.warnings = self.warnings(earlier, &model);

        let (evaluating, writing) = (evaluating.elapsed(), Instant::now());
        let record_run = || -> RunRecord {
            let mut run = record::of_run(&work, &options, self.kernel, &genotypes);
            run.seconds.insert(0, ("reading".into(), reading.as_secs_f64()));
            run.seconds.push(("evaluating".into(), evaluating.as_secs_f64()));
            run.seconds.push(("writing".into(), writing.elapsed().as_secs_f64()));
            run
        };
        let run = match destination {
            Some(destination) => {
                destination.folder.replace_result(&model, held_out.as_ref(), record_run)?
            }
            None => record_run(),
        };
        let seconds = self.started.elapsed().as_secs_f64();
        tracing::info!("Done in {seconds:.2} s and {} passes.", work.passes);
        Ok(Fitted { model, run, log: self.journal.transcript(), held_out, was_finished: false })
    }

    /// The warnings of this run and of the `earlier` ones that it resumed, each once.
    fn warnings(&self, earlier: &[String], model: &Model) -> Vec<String> {
        // What a smaller budget cut short may since have been fitted.
        let still_holds = |warning: &&String| {
            ran_out_of_memory(model) || !options_in(warning).contains(&"memory")
        };
        let mut warnings: Vec<_> = earlier.iter().filter(still_holds).cloned().collect();
        warnings.extend(self.journal.warnings());
        let mut seen = HashSet::new();
        warnings.retain(|warning| seen.insert(warning.clone()));
        warnings
    }
}

fn ran_out_of_memory(model: &Model) -> bool {
    model.paths().iter().any(|path| path.stop_reason == StopReason::Memory)
}

/// Whether `error` says that `checkpoint` cannot be resumed.
fn is_refusal(error: &Error, checkpoint: &Checkpoint) -> bool {
    matches!(error, Error::File { path, .. } if *path == checkpoint.path)
}
