//! The one loop behind every fit: scan, certify, choose the working set, draft more steps.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::checkpoint::Checkpoint;
use super::holdings::{Holdings, Picker};
use super::options::Options;
use super::plan::{Plan, suggestion};
use super::record::{End, Record};
use super::track::Track;
use super::{Path, Step, tasks};
use crate::kernel::Kernel;
use crate::matrix::{Groups, WorkingSet};
use crate::scan::{Coordinator, LocalScanner, Network, Request, Scanner, Traffic};
use crate::{Column, Error, Matrix, Response, Result};

/// Hears of each drafted step: its trait, its number, the number of steps, and the step.
pub(crate) type Observer<'s> = &'s (dyn Fn(&str, usize, usize, &Step) + Sync);

/// How a run meets the world outside it. None of this changes the result.
#[derive(Default)]
pub(crate) struct Control<'s> {
    /// What the process holds already, if the budget is for all of it.
    pub(crate) resident: usize,
    /// Set from outside to end the run with [`Error::Interrupted`].
    pub(crate) interrupt: Arc<AtomicBool>,
    pub(crate) checkpoint: Option<&'s Checkpoint>,
    pub(crate) network: Option<&'s dyn Network>,
    pub(crate) observer: Option<Observer<'s>>,
}

pub(crate) struct Outcome {
    /// One for each response.
    pub(crate) paths: Vec<Result<Path>>,
    pub(crate) work: Work,
}

/// What a run cost.
#[derive(Default)]
pub(crate) struct Work {
    pub(crate) passes: usize,
    pub(crate) traffic: Traffic,
    pub(crate) scanning: Duration,
    pub(crate) loading: Duration,
    pub(crate) solving: Duration,
    pub(crate) checkpointing: Duration,
}

/// What all fits of a run read.
pub(super) struct Shared<'a> {
    pub(super) matrix: &'a dyn Matrix,
    pub(super) responses: &'a [Response],
    pub(super) options: &'a Options,
    pub(super) groups: Groups,
    pub(super) plan: Plan,
    pub(super) kernel: Kernel,
    /// The intercept's column, and the covariates'.
    pub(super) ones: Column<'a>,
    pub(super) covariates: Vec<Column<'a>>,
    pub(super) interrupt: &'a AtomicBool,
    observer: Option<Observer<'a>>,
}

impl Shared<'_> {
    pub(super) fn check_interrupt(&self) -> Result<()> {
        if self.interrupt.load(Ordering::Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }

    pub(super) fn report(&self, response: &Response, number: usize, of: usize, step: &Step) {
        self.observer.inspect(|observer| observer(&response.name, number, of, step));
    }

    pub(super) fn has_ridge(&self) -> bool {
        self.options.alphas.contains(&0.0)
    }
}

pub(super) fn groups(matrix: &dyn Matrix, options: &Options) -> Result<Groups> {
    Groups::new(
        matrix.columns(),
        options.columns.as_deref(),
        options.groups.as_deref(),
        options.penalty_factors.as_deref(),
    )
}

/// Fits a path for each of `responses`.
pub(crate) fn run(
    matrix: &dyn Matrix,
    responses: &[Response],
    options: &Options,
    control: &Control,
) -> Result<Outcome> {
    options.check()?;
    options.check_rows(matrix.rows())?;
    responses.iter().try_for_each(|response| options.check_family(response.family))?;
    let groups = groups(matrix, options)?;
    let shared = Shared {
        matrix,
        responses,
        options,
        plan: Plan::with_groups(matrix, &groups, responses, options, control.resident)?,
        groups,
        kernel: Kernel::new(options.instruction_set)?,
        ones: Column::Dense(vec![1.0; matrix.rows()].into()),
        covariates: options
            .covariates
            .columns
            .iter()
            .map(|values| Column::Dense(values.into()))
            .collect(),
        interrupt: &control.interrupt,
        observer: control.observer,
    };
    crate::machine::on_threads(options.threads, || {
        let local = LocalScanner::new(matrix, &shared.groups, shared.kernel, shared.interrupt);
        let scanner: Box<dyn Scanner> = match control.network {
            Some(network) => Box::new(Coordinator::new(local, shared.plan.reading, network)?),
            None => Box::new(local.assign(0..shared.groups.len(), shared.plan.reading)),
        };
        let (held, tracks, records, work) = Default::default();
        Driver {
            shared: &shared,
            checkpoint: control.checkpoint,
            scanner,
            held,
            tracks,
            records,
            work,
        }
        .finish()
    })
}

struct Driver<'a> {
    shared: &'a Shared<'a>,
    checkpoint: Option<&'a Checkpoint>,
    scanner: Box<dyn Scanner<'a> + 'a>,
    held: WorkingSet<'a>,
    /// The paths that are running, and the records of all.
    tracks: Vec<Track<'a>>,
    records: Vec<Record>,
    work: Work,
}

fn timed<T>(total: &mut Duration, work: impl FnOnce() -> T) -> T {
    let started = Instant::now();
    let value = work();
    *total += started.elapsed();
    value
}

impl Driver<'_> {
    fn finish(mut self) -> Result<Outcome> {
        let Shared { responses, options, ref plan, .. } = *self.shared;
        self.records = tasks::first(responses.len(), options);
        if let Some(saved) =
            self.checkpoint.map(|checkpoint| checkpoint.load(plan.budget)).transpose()?.flatten()
        {
            let steps: usize = saved.records.iter().map(|record| record.steps.len()).sum();
            tracing::info!("Resuming from the checkpoint, which has {steps} certified steps.");
            (self.records, self.work.passes) = (saved.records, saved.passes);
        }
        let outcome = self.complete_records().and_then(|()| {
            tasks::add_refits(&mut self.records, responses.len(), options);
            self.complete_records()
        });
        let out_of_memory =
            self.records.iter().any(|record| matches!(record.end, Some(End::OutOfMemory(_))));
        if out_of_memory || matches!(outcome, Err(Error::Interrupted)) {
            self.save()?;
        }
        outcome?;
        self.work.traffic = self.scanner.traffic();
        Ok(Outcome { paths: tasks::into_paths(self.records, responses, options), work: self.work })
    }

    fn complete_records(&mut self) -> Result<()> {
        while self.records.iter().any(|record| record.end.is_none()) {
            self.start_wave()?;
            while !self.tracks.is_empty() {
                self.scan()?;
                // A first scan certifies nothing, and the last leaves nothing to resume.
                if self.records.iter().any(|record| record.certified > 0)
                    && self
                        .records
                        .iter()
                        .any(|record| record.end.is_none() || self.shared.options.refit)
                {
                    self.save()?;
                }
                let holdings = self.choose_holdings();
                self.hold(&holdings.groups)?;
                self.advance(&holdings)?;
            }
        }
        Ok(())
    }

    fn save(&mut self) -> Result<()> {
        let Some(checkpoint) = self.checkpoint else { return Ok(()) };
        timed(&mut self.work.checkpointing, || {
            checkpoint.save(&self.records, self.work.passes, self.shared.plan.budget)
        })
    }

    /// Ends a path whose own data are at fault. Any other error ends the run.
    fn absorb(record: &mut Record, outcome: Result<()>) -> Result<()> {
        match outcome {
            Err(Error::Data(cause)) => record.end = Some(End::Failed(cause)),
            outcome => outcome?,
        }
        Ok(())
    }

    fn retire(&mut self) {
        self.tracks.retain(|track| self.records[track.index].end.is_none());
    }

    /// The memory for held columns and members, while `fits` are running.
    fn available(&self, fits: usize) -> usize {
        self.shared
            .plan
            .available(fits)
            .saturating_sub(self.records.iter().map(Record::bytes).sum())
    }

    fn out_of_memory(&mut self, index: usize, needed: usize) {
        let record = &mut self.records[index];
        let further = self.shared.plan.further(needed + record.bytes());
        record.end = Some(End::OutOfMemory(further));
        if let Some(step) = record.steps.last() {
            tracing::warn!(
                "The path of {} outgrows the memory after step {}, at {} nonzero variants. With --memory {} it could reach about twice as many.",
                self.shared.responses[record.task.response].name,
                record.steps.len(),
                step.nonzero(),
                suggestion(further)
            );
        }
    }

    /// Starts as many of the unfinished paths as the memory holds.
    fn start_wave(&mut self) -> Result<()> {
        let plan = &self.shared.plan;
        let mut wave: Vec<_> = (0..self.records.len())
            .filter(|&index| self.records[index].end.is_none())
            .take(plan.wave())
            .collect();
        let picker = loop {
            let fits = plan.wave_fits(wave.len());
            let mut picker = Picker::new(self.shared, fits);
            let solutions = wave.iter().flat_map(|&index| &self.records[index].solutions);
            let nonzero: usize = solutions.clone().map(|solution| solution.groups.len()).sum();
            solutions
                .flat_map(|solution| &solution.groups)
                .for_each(|&group| picker.require(group, None));
            let needed = picker.bytes + nonzero * plan.member_bytes;
            match wave[..] {
                _ if needed <= self.available(fits) / if wave.len() > 1 { 2 } else { 1 } => {
                    break picker;
                }
                [index] => {
                    self.out_of_memory(index, needed);
                    return Ok(());
                }
                _ => _ = wave.pop(),
            }
        };
        self.hold(&picker.fill(&[], 0).groups)?;
        let (started, mut populations) = (Instant::now(), Vec::new());
        for index in wave {
            let track = Track::start(
                self.shared,
                index,
                &mut self.records[index],
                &self.held,
                &mut populations,
            );
            Self::absorb(&mut self.records[index], track.map(|track| self.tracks.push(track)))?;
        }
        self.work.solving += started.elapsed();
        Ok(())
    }

    fn fits(&self) -> usize {
        self.tracks.iter().map(Track::fits).sum()
    }

    /// One pass over the matrix, which certifies the drafts of every track.
    fn scan(&mut self) -> Result<()> {
        let started = Instant::now();
        let shortlist = self.shared.plan.shortlist(self.fits());
        let queries: Vec<_> =
            self.tracks.par_iter_mut().flat_map_iter(|track| track.queries(shortlist)).collect();
        // Fits with the same samples share the scaling of each column.
        let (mut requests, mut places) = (Vec::<Request>::new(), Vec::new());
        for (population, query) in queries {
            let same =
                requests.iter().position(|request| Arc::ptr_eq(&request.population, &population));
            let request = same.unwrap_or(requests.len());
            requests.extend(same.is_none().then(|| Request { population, queries: Vec::new() }));
            places.push((request, requests[request].queries.len()));
            requests[request].queries.push(query);
        }
        let mut findings = self.scanner.scan(&requests)?;
        let start = |request: usize| {
            requests[..request].iter().map(|request| request.queries.len()).sum::<usize>()
        };
        let mut findings = places
            .into_iter()
            .map(|(request, query)| std::mem::take(&mut findings[start(request) + query]));
        for track in &mut self.tracks {
            let record = &mut self.records[track.index];
            let outcome = track.certify(record, findings.by_ref().take(track.fits()).collect());
            Self::absorb(record, outcome)?;
        }
        self.work.passes += 1;
        self.work.scanning += started.elapsed();
        let steps: usize = self.records.iter().map(|record| record.steps.len()).sum();
        tracing::info!(
            "Pass {} took {:.2} s; {steps} steps are certified.",
            self.work.passes,
            started.elapsed().as_secs_f64()
        );
        self.retire();
        Ok(())
    }

    /// Chooses the next working set. Tracks that crowd the others wait for a later wave.
    fn choose_holdings(&mut self) -> Holdings {
        loop {
            let (fits, members) =
                (self.fits(), self.tracks.iter().map(Track::bytes).sum::<usize>());
            let wishes: Vec<_> = self.tracks.iter().flat_map(Track::wishes).collect();
            let mut picker = Picker::new(self.shared, fits);
            wishes.iter().for_each(|wish| {
                picker.require_wish(wish, |group| self.held.get(group).map(|held| held.bytes()))
            });
            let (available, needed) = (self.available(fits), picker.bytes + members);
            // With little to spare the batches get short, and another wave costs fewer passes.
            let limit = if self.tracks.len() > 1 { available / 10 * 9 } else { available };
            if needed <= limit || self.tracks.is_empty() {
                let spare = available.saturating_sub(needed);
                let capacity = picker.bytes + spare - self.shared.plan.growth(spare, fits);
                return picker.fill(&wishes, capacity);
            }
            let last = self.tracks.pop().expect("not empty").index;
            if self.tracks.is_empty() {
                self.out_of_memory(last, needed);
            }
        }
    }

    /// Makes the ascending `groups` the working set. What goes is freed before the rest is loaded.
    fn hold(&mut self, groups: &[usize]) -> Result<()> {
        timed(&mut self.work.loading, || {
            self.tracks.iter_mut().for_each(|track| track.detach(groups));
            let missing = self.held.retain(groups);
            crate::machine::return_freed_memory();
            self.held.extend(self.scanner.load(&missing)?);
            Ok(())
        })
    }

    fn advance(&mut self, holdings: &Holdings) -> Result<()> {
        let members: usize = self.tracks.iter().map(Track::bytes).sum();
        let spare = self.available(self.fits()).saturating_sub(holdings.bytes + members)
            / self.tracks.len().max(1);
        let (mut picks, mut records) =
            (holdings.picks.as_slice(), self.records.iter_mut().enumerate());
        let jobs: Vec<_> = (self.tracks.iter_mut())
            .filter_map(|track| {
                let (_, record) = records.find(|(index, _)| *index == track.index)?;
                Some((picks.split_off(..track.fits())?, track, record))
            })
            .collect();
        timed(&mut self.work.solving, || {
            jobs.into_par_iter().try_for_each(|(picks, track, record)| {
                let room = track.bytes() + spare;
                let outcome = track
                    .resume(record, &self.held)
                    .and_then(|()| track.advance(record, picks, room));
                Self::absorb(record, outcome)
            })
        })?;
        self.retire();
        Ok(())
    }
}
