//! The one loop behind every fit: scan, certify, choose the working set, draft more steps.

use std::sync::Arc;
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::checkpoint::Checkpoint;
use super::context::{Control, Outcome, Shared, Work};
use super::holdings::{Holdings, Picker};
use super::options::Options;
use super::plan::suggestion;
use super::record::{End, Record};
use super::tasks;
use super::track::Track;
use crate::matrix::WorkingSet;
use crate::scan::{Coordinator, LocalScanner, Request, Scanner};
use crate::solver::Standby;
use crate::{Error, Matrix, Response, Result};

/// Fits a path for each of `responses`.
pub(crate) fn run(
    matrix: &dyn Matrix,
    responses: &[Response],
    options: &Options,
    control: &Control,
) -> Result<Outcome> {
    let shared = Shared::new(matrix, responses, options, control)?;
    crate::machine::on_threads(options.threads, || {
        let local = LocalScanner::new(matrix, &shared.groups, shared.kernel, shared.interrupt);
        let scanner: Box<dyn Scanner> = match control.network {
            Some(network) => Box::new(Coordinator::new(local, shared.plan.reading, network)?),
            None => Box::new(local.assign(0..shared.groups.len(), shared.plan.reading)),
        };
        let (held, tracks, resting, records, work) = Default::default();
        Driver {
            shared: &shared,
            checkpoint: control.checkpoint,
            scanner,
            held,
            tracks,
            resting,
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
    /// The paths that are running, those that wait for room in the working set, and the records of all.
    tracks: Vec<Track<'a>>,
    resting: Vec<Track<'a>>,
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
        let Shared { responses, options, .. } = *self.shared;
        self.records = tasks::first(responses.len(), options);
        if let Some(saved) =
            self.checkpoint.map(|checkpoint| checkpoint.resume(self.shared)).transpose()?.flatten()
        {
            let steps: usize = saved.records.iter().map(|record| record.steps.len()).sum();
            tracing::info!("Resuming from the checkpoint, which has {steps} certified steps.");
            (self.records, self.work.passes) = (saved.records, saved.passes);
        }
        let outcome = self.complete_records().and_then(|()| {
            tasks::add_refits(&mut self.records, responses.len(), options);
            self.complete_records()
        });
        // A finished run is saved too, since writing its result may fail.
        if matches!(outcome, Ok(()) | Err(Error::Interrupted)) {
            self.save()?;
        }
        outcome?;
        self.work.traffic = self.scanner.traffic();
        Ok(Outcome { paths: tasks::into_paths(self.records, responses, options), work: self.work })
    }

    fn complete_records(&mut self) -> Result<()> {
        while self.records.iter().any(|record| record.end.is_none()) {
            self.start_wave()?;
            while !(self.tracks.is_empty() && self.resting.is_empty()) {
                if !self.tracks.is_empty() {
                    self.scan()?;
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
        let plan = &self.shared.plan;
        let resting: usize = self.resting.iter().map(|track| plan.resting(track.fits())).sum();
        plan.available(fits)
            .saturating_sub(resting + self.records.iter().map(Record::bytes).sum::<usize>())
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
        self.shared.matrix.check_unchanged()?;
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
        let outcome = match steps {
            0 => "it ranked the variants".into(),
            1 => "1 step is certified".into(),
            _ => format!("{steps} steps are certified"),
        };
        tracing::info!(
            "Pass {} took {:.2} s; {outcome}.",
            self.work.passes,
            started.elapsed().as_secs_f64()
        );
        self.retire();
        // A first scan certifies nothing, and the last leaves nothing to resume.
        let unfinished =
            self.shared.options.refit || self.records.iter().any(|record| record.end.is_none());
        if unfinished && self.records.iter().any(|record| record.certified > 0) {
            self.save()
        } else {
            Ok(())
        }
    }

    /// Chooses the next working set. Tracks that would crowd the others rest.
    fn choose_holdings(&mut self) -> Holdings {
        self.tracks.append(&mut self.resting);
        loop {
            let (fits, members) =
                (self.fits(), self.tracks.iter().map(Track::bytes).sum::<usize>());
            let wishes: Vec<_> = self.tracks.iter().flat_map(Track::wishes).collect();
            let mut picker = Picker::new(self.shared, fits);
            wishes.iter().for_each(|wish| {
                picker.require_wish(wish, |group| self.held.get(group).map(|held| held.bytes()))
            });
            let (available, needed) = (self.available(fits), picker.bytes + members);
            // What is spare decides how far a batch gets, so taking turns can cost fewer passes.
            let limit = if self.tracks.len() > 1 { available / 5 * 2 } else { available };
            if needed <= limit || self.tracks.is_empty() {
                let spare = available.saturating_sub(needed);
                let capacity = picker.bytes + spare - self.shared.plan.growth(spare, fits);
                return picker.fill(&wishes, capacity);
            }
            let mut last = self.tracks.pop().expect("not empty");
            if self.tracks.is_empty() {
                self.out_of_memory(last.index, needed);
                self.tracks.append(&mut self.resting);
            } else {
                last.rest();
                self.resting.insert(0, last);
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
        let standby = (self.fits() == 1).then(Standby::default);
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
                    .and_then(|()| track.advance(record, picks, room, standby.as_ref()));
                Self::absorb(record, outcome)
            })
        })?;
        self.retire();
        Ok(())
    }
}
