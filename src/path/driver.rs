//! The one loop behind every fit: scan, certify, choose the working set, solve more steps.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::context::Context;
use super::control::{Control, Outcome, Work};
use super::options::Options;
use super::path_fit::PathFit;
use super::plan::suggestion;
use super::record::{End, Record};
use super::tasks;
use super::working_set_choice::{Choice, Chooser};
use crate::column::TrainingSet;
use crate::engine::{WorkingSet, team};
use crate::error::{Error, Result};
use crate::family::Response;
use crate::machine;
use crate::matrix::Matrix;
use crate::scan::{Coordinator, Findings, LocalScanner, Query, ScanRequest, Scanner};

/// Several paths run side by side only while what they must hold takes no more than this share of the
/// memory. The rest decides how far a batch gets, so taking turns can cost fewer passes.
const SHARED_NEEDS: f64 = 0.4;

/// Fits a path for each of `responses`.
pub(crate) fn run(
    matrix: &dyn Matrix,
    responses: &[Response],
    options: &Options,
    control: &Control,
) -> Result<Outcome> {
    let context = Context::new(matrix, responses, options, control.resident, &control.interrupt)?;
    machine::on_threads(options.threads, || {
        let (groups, reading) = (&context.groups, context.plan.reading);
        let local = LocalScanner::new(
            matrix,
            groups,
            context.samples.subset.as_ref(),
            context.engine.kernel,
            &control.interrupt,
        );
        let scanner: Box<dyn Scanner> = match control.network {
            Some(network) => Box::new(Coordinator::new(local, reading, network)?),
            None => Box::new(local.assign(0..groups.len(), reading)),
        };
        let (held, running, resting, records, work) = Default::default();
        Driver { context: &context, control, scanner, held, running, resting, records, work }.run()
    })
}

/// Runs every path of a fit on one working set.
struct Driver<'a> {
    context: &'a Context<'a>,
    control: &'a Control<'a>,
    scanner: Box<dyn Scanner<'a> + 'a>,
    held: WorkingSet<'a>,
    /// The paths that are running, those that wait for room in the working set, and the records of all.
    running: Vec<PathFit<'a>>,
    resting: Vec<PathFit<'a>>,
    records: Vec<Record>,
    work: Work,
}

fn timed<T>(total: &mut Duration, work: impl FnOnce() -> T) -> T {
    let started = Instant::now();
    let value = work();
    *total += started.elapsed();
    value
}

/// Does some solving for so many `fits`, and adds its time to `work`. A lone fit gets a team of threads.
fn solving<T>(fits: usize, work: &mut Work, solve: impl FnOnce() -> T) -> T {
    if fits > 1 {
        return timed(&mut work.solving, solve);
    }
    let started = Instant::now();
    let (value, parallel) = team::lead(solve);
    work.solving += started.elapsed();
    work.serial_solving += started.elapsed().saturating_sub(parallel);
    value
}

/// Ends a path whose own data are at fault. Any other error ends the run.
fn absorb(record: &mut Record, outcome: Result<()>) -> Result<()> {
    match outcome {
        Err(Error::Data(cause)) => record.end = Some(End::Failed(cause)),
        outcome => outcome?,
    }
    Ok(())
}

impl Driver<'_> {
    fn run(mut self) -> Result<Outcome> {
        let Context { responses, options, .. } = *self.context;
        self.records = tasks::first(responses.len(), options);
        if let Some(checkpoint) = self.control.checkpoint
            && let Some(saved) = checkpoint.resume(self.context)?
        {
            let steps: usize = saved.records.iter().map(|record| record.steps.len()).sum();
            tracing::info!("Resuming from the checkpoint, which has {steps} certified steps.");
            (self.records, self.work.passes) = (saved.records, saved.passes);
        }
        let outcome = self.complete_records();
        // A finished run is saved too, since writing its result may fail.
        if matches!(outcome, Ok(()) | Err(Error::Interrupted)) {
            self.save()?;
        }
        outcome?;
        self.work.traffic = self.scanner.traffic();
        let (paths, held_out) =
            tasks::into_paths(self.records, responses, options).into_iter().unzip();
        Ok(Outcome { paths, held_out, work: self.work })
    }

    fn complete_records(&mut self) -> Result<()> {
        let Context { responses, options, .. } = *self.context;
        while self.has_open_records()
            || tasks::add_next(&mut self.records, responses.len(), options)
        {
            self.start_wave()?;
            while !(self.running.is_empty() && self.resting.is_empty()) {
                if self.running.iter().any(PathFit::awaits_scan) {
                    self.scan()?;
                }
                if let Some(choice) = self.choose_working_set() {
                    self.hold(&choice.groups)?;
                    self.advance(&choice)?;
                }
            }
        }
        Ok(())
    }

    fn has_open_records(&self) -> bool {
        self.records.iter().any(|record| record.end.is_none())
    }

    fn save(&mut self) -> Result<()> {
        let Some(checkpoint) = self.control.checkpoint else { return Ok(()) };
        self.context.matrix.check_unchanged()?;
        timed(&mut self.work.checkpointing, || {
            checkpoint.save(&self.records, self.work.passes, self.context.plan.budget)
        })
    }

    /// Takes the finished paths out of the loop.
    fn retire(&mut self) {
        for path in self.running.extract_if(.., |path| self.records[path.index].end.is_some()) {
            for counts in path.counts() {
                self.work.sweeps += counts.sweeps;
                self.work.rounds += counts.rounds;
            }
        }
    }

    fn fits(&self) -> usize {
        self.running.iter().map(PathFit::fits).sum()
    }

    /// The memory for held columns and active sets, while `fits` are running.
    fn available(&self, fits: usize) -> usize {
        let plan = &self.context.plan;
        let resting: usize = self.resting.iter().map(|path| plan.resting(path.fits())).sum();
        plan.available(fits)
            .saturating_sub(resting + self.records.iter().map(Record::bytes).sum::<usize>())
    }

    fn out_of_memory(&mut self, index: usize, needed: usize) {
        let record = &mut self.records[index];
        let further = self.context.plan.further(needed + record.bytes());
        record.end = Some(End::OutOfMemory(further));
        if let Some(step) = record.steps.last() {
            tracing::warn!(
                "The path of {} outgrows the memory after step {}, at {} nonzero variants. With --memory {} it could reach about twice as many.",
                self.context.responses[record.task.response].name,
                record.steps.len(),
                step.nonzero(),
                suggestion(further)
            );
        }
    }

    /// Starts as many of the unfinished paths as the memory holds.
    fn start_wave(&mut self) -> Result<()> {
        let plan = &self.context.plan;
        let mut wave: Vec<_> = (0..self.records.len())
            .filter(|&index| self.records[index].end.is_none())
            .take(plan.wave())
            .collect();
        let choice = loop {
            match (self.first_working_set(&wave), &wave[..]) {
                (Ok(choice), _) => break choice,
                (Err(needed), &[index]) => {
                    self.out_of_memory(index, needed);
                    return Ok(());
                }
                (Err(_), _) => _ = wave.pop(),
            }
        };
        self.hold(&choice.groups)?;
        let mut training_sets = Vec::new();
        solving(plan.wave_fits(wave.len()), &mut self.work, || {
            for index in wave {
                let record = &mut self.records[index];
                let path =
                    PathFit::start(self.context, index, record, &self.held, &mut training_sets);
                absorb(record, path.map(|path| self.running.push(path)))?;
            }
            Ok(())
        })
    }

    /// What the records of a `wave` need held to start from their solutions or, if that is too much, its size.
    fn first_working_set(&self, wave: &[usize]) -> Result<Choice, usize> {
        let plan = &self.context.plan;
        let fits = plan.wave_fits(wave.len());
        let mut chooser = Chooser::new(self.context, &self.held, fits);
        let nonzero = wave
            .iter()
            .flat_map(|&index| &self.records[index].solutions)
            .flat_map(|solution| &solution.groups);
        nonzero.clone().for_each(|&group| chooser.require(group));
        let (needed, available) =
            (chooser.bytes + nonzero.count() * plan.active_bytes, self.available(fits));
        if needed
            > if wave.len() > 1 { (SHARED_NEEDS * available as f64) as usize } else { available }
        {
            return Err(needed);
        }
        // A refit starts on what its path has left held, and so needs no scan to rank the groups.
        let refits = wave.iter().any(|&index| self.records[index].is_warm_refit());
        let spare = available - needed;
        Ok(if refits {
            chooser.fill_unranked(spare)
        } else if self.control.network.is_some() {
            chooser.fill(&[], spare)
        } else {
            chooser.fill_before_ranking(spare)
        })
    }

    /// One pass over the matrix, which certifies the new steps of every path.
    fn scan(&mut self) -> Result<()> {
        let started = Instant::now();
        let shortlist = self.context.plan.shortlist(self.fits());
        let queries: Vec<_> =
            self.running.par_iter_mut().flat_map_iter(|path| path.queries(shortlist)).collect();
        self.context.check_interrupt()?;
        let mut findings = self.answer(queries)?.into_iter();
        for path in self.running.iter_mut().filter(|path| path.awaits_scan()) {
            let record = &mut self.records[path.index];
            let outcome = path.certify(record, findings.by_ref().take(path.fits()).collect());
            absorb(record, outcome)?;
        }
        self.work.passes += 1;
        self.work.scanning += started.elapsed();
        self.log_pass(started.elapsed());
        self.retire();
        // A first scan certifies nothing, and the last is followed by a checkpoint anyway.
        let goes_on = self.context.options.has_later_stages() || self.has_open_records();
        if goes_on && self.records.iter().any(|record| record.certified > 0) {
            self.save()
        } else {
            Ok(())
        }
    }

    /// Scans the matrix for the findings of each query, in order.
    fn answer(&mut self, queries: Vec<(Arc<TrainingSet>, Query)>) -> Result<Vec<Findings>> {
        // Fits with the same training set make one request, and share the scaling of each column.
        let (mut requests, mut request_of_query) = (Vec::<ScanRequest>::new(), Vec::new());
        for (training, query) in queries {
            let same =
                requests.iter().position(|request| Arc::ptr_eq(&request.training, &training));
            let request = same.unwrap_or(requests.len());
            requests.extend(same.is_none().then(|| ScanRequest { training, queries: Vec::new() }));
            requests[request].queries.push(query);
            request_of_query.push(request);
        }
        let mut findings = self.scanner.scan(&requests, &self.held)?.into_iter();
        self.context.matrix.check_unchanged()?;
        let answers =
            |request: &ScanRequest| findings.by_ref().take(request.queries.len()).collect();
        let mut by_request: Vec<VecDeque<Findings>> = requests.iter().map(answers).collect();
        Ok(request_of_query
            .into_iter()
            .filter_map(|request| by_request[request].pop_front())
            .collect())
    }

    fn log_pass(&self, time: Duration) {
        let outcome = match self.records.iter().map(|record| record.steps.len()).sum() {
            0usize => "it ranked the variants".into(),
            1 => "1 step is certified".into(),
            steps => format!("{steps} steps are certified"),
        };
        tracing::info!("Pass {} took {:.2} s; {outcome}.", self.work.passes, time.as_secs_f64());
    }

    /// Chooses the next working set, if any path is left. Paths that would crowd the others rest.
    fn choose_working_set(&mut self) -> Option<Choice> {
        self.running.append(&mut self.resting);
        self.running.sort_by_key(|path| path.index);
        while !self.running.is_empty() {
            let rankings: Vec<_> = self.running.iter().flat_map(PathFit::rankings).collect();
            let mut chooser = Chooser::new(self.context, &self.held, rankings.len());
            rankings.iter().for_each(|ranking| chooser.require_for(ranking));
            let needed = chooser.bytes + self.running.iter().map(PathFit::bytes).sum::<usize>();
            let available = self.available(rankings.len());
            if needed
                <= if self.running.len() > 1 {
                    (SHARED_NEEDS * available as f64) as usize
                } else {
                    available
                }
            {
                return Some(chooser.fill(&rankings, available - needed));
            }
            let mut last = self.running.pop().expect("not empty");
            if self.running.is_empty() {
                self.out_of_memory(last.index, needed);
                self.running.push(last);
                self.retire();
                self.running.append(&mut self.resting);
            } else {
                last.rest();
                self.resting.insert(0, last);
            }
        }
        None
    }

    /// Makes the ascending `groups` the working set. What goes is freed before the rest is loaded.
    fn hold(&mut self, groups: &[usize]) -> Result<()> {
        timed(&mut self.work.loading, || {
            self.running.par_iter_mut().for_each(|path| path.detach(groups));
            let missing = self.held.retain(groups);
            machine::return_freed_memory();
            self.held.extend(self.scanner.load(&missing)?);
            Ok(())
        })
    }

    fn advance(&mut self, choice: &Choice) -> Result<()> {
        let (fits, active) = (self.fits(), self.running.iter().map(PathFit::bytes).sum::<usize>());
        let spare = self.available(fits).saturating_sub(choice.bytes + active) / self.running.len();
        let (mut held_candidates, mut records) =
            (choice.held_candidates.as_slice(), self.records.iter_mut().enumerate());
        let mut jobs = Vec::new();
        for path in &mut self.running {
            let (_, record) =
                records.find(|(index, _)| *index == path.index).expect("the paths are in order");
            jobs.push((
                held_candidates.split_off(..path.fits()).expect("a count for each fit"),
                path,
                record,
            ));
        }
        solving(fits, &mut self.work, || {
            jobs.into_par_iter().try_for_each(|(held_candidates, path, record)| {
                let room = path.bytes() + spare;
                let outcome = path.attach(record, &self.held).and_then(|()| {
                    path.advance(record, held_candidates, room, self.control.observer)
                });
                absorb(record, outcome)
            })
        })?;
        self.retire();
        Ok(())
    }
}
