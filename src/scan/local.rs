//! Scanning a range of groups with this process's threads.

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::bound::Bounder;
use super::query::{Findings, ScanRequest};
use super::scanner::{Scanner, Traffic};
use crate::column::{Column, Scaled, Status};
use crate::engine::{GroupColumns, HeldGroup, Subset, WorkingSet};
use crate::error::{Error, Result};
use crate::kernel::Kernel;
use crate::matrix::{Groups, Matrix, Storage};

/// The least memory that is worth a reader of its own.
const LEAST_BATCH_BYTES: usize = 1 << 18;

/// A batch of this size is still in cache when it is worked on. One of very long columns may grow to the second.
const BATCH_BYTES: usize = 4 << 20;
const LARGEST_BATCH_BYTES: usize = 32 << 20;

/// Each thread gets at least this many batches, so that they share out evenly.
const BATCHES_FOR_A_THREAD: usize = 8;

/// The most threads that read ahead from a network file system.
const MAX_READERS: usize = 16;

/// Freed memory goes back to the system this many times in a load, with at least so many batches between.
const TRIMS: usize = 8;
const BATCHES_BETWEEN_TRIMS: usize = 4;

/// The columns that go through all layers together, while their bytes are in cache.
const CACHED_COLUMNS: usize = 48;

/// The batches that are read in the order of the file, even on the way back.
const FORWARD_RUN: usize = 64;

/// How the memory plan lets a scanner read.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Reading {
    /// The memory for all batches in flight.
    pub(crate) buffers: usize,
    /// Whether the whole matrix may stay resident, so that nothing is copied or released.
    pub(crate) resident: bool,
}

impl Reading {
    /// For each thread. Reading ahead makes it three: being read, waiting, and being worked on.
    pub(crate) fn batches_in_flight(storage: Storage) -> usize {
        if storage == Storage::Remote { 3 } else { 1 }
    }
}

pub(crate) struct LocalScanner<'a, 's> {
    matrix: &'a dyn Matrix,
    groups: &'s Groups,
    subset: Option<&'s Subset>,
    kernel: Kernel,
    interrupt: &'s AtomicBool,
    resident: bool,
    /// The batches that may be worked on at once, and the size of each.
    workers: usize,
    batch_bytes: usize,
    /// The groups of a pass, in batches.
    batches: Vec<Range<usize>>,
    /// Each pass turns back where the last one ended. Of a file that is larger than the page cache,
    /// that part is still cached, whereas starting over would evict all of it unread.
    backwards: bool,
}

/// Groups that were read together, and their columns in the matrix.
struct ReadGroups<'a> {
    groups: Vec<HeldGroup<'a>>,
    columns: Vec<usize>,
}

impl<'a, 's> LocalScanner<'a, 's> {
    pub(crate) fn new(
        matrix: &'a dyn Matrix,
        groups: &'s Groups,
        subset: Option<&'s Subset>,
        kernel: Kernel,
        interrupt: &'s AtomicBool,
    ) -> Self {
        Self {
            matrix,
            groups,
            subset,
            kernel,
            interrupt,
            resident: false,
            workers: 1,
            batch_bytes: 0,
            batches: Vec::new(),
            backwards: false,
        }
    }

    /// Makes this the scanner of `range`.
    pub(crate) fn assign(mut self, range: Range<usize>, reading: Reading) -> Self {
        let copies = Reading::batches_in_flight(self.matrix.storage());
        let overhead = if reading.resident { 0 } else { self.matrix.read_overhead() };
        let column = if range.is_empty() { 0 } else { self.group_bytes(range.start) };
        let least = overhead + copies * column.max(LEAST_BATCH_BYTES);
        self.resident = reading.resident;
        self.workers = if reading.resident { usize::MAX } else { reading.buffers / least }
            .clamp(1, rayon::current_num_threads());
        let room = if reading.resident {
            usize::MAX
        } else {
            (reading.buffers / self.workers).saturating_sub(overhead) / copies
        };
        // Enough batches to share out evenly, each with enough columns to share the sketch's traffic.
        let even = range.len().saturating_mul(column) / (BATCHES_FOR_A_THREAD * self.workers);
        self.batch_bytes = BATCH_BYTES
            .min(even)
            .max(CACHED_COLUMNS.saturating_mul(column).min(LARGEST_BATCH_BYTES))
            .min(room);
        self.batches = self.divide(range.len(), |place| range.start + place, room);
        self.batches
            .iter_mut()
            .for_each(|batch| *batch = range.start + batch.start..range.start + batch.end);
        self
    }

    pub(super) fn source(&self) -> (&'a dyn Matrix, &'s Groups, Option<&'s Subset>) {
        (self.matrix, self.groups, self.subset)
    }

    /// Those of the ascending `ids` that are in this scanner's range.
    pub(super) fn own<'i>(&self, ids: &'i [usize]) -> &'i [usize] {
        let (Some(first), Some(last)) = (self.batches.first(), self.batches.last()) else {
            return &[];
        };
        &ids[ids.partition_point(|&id| id < first.start)..ids.partition_point(|&id| id < last.end)]
    }

    pub(super) fn group_bytes(&self, group: usize) -> usize {
        self.groups.columns(group).map(|column| self.matrix.column_bytes(column)).sum()
    }

    /// Cuts a list of `len` groups into batches. One may grow to `room` to reach the end of a page.
    fn divide(
        &self,
        len: usize,
        group_at: impl Fn(usize) -> usize,
        room: usize,
    ) -> Vec<Range<usize>> {
        let (mut batches, mut start, mut bytes) = (Vec::new(), 0, 0);
        for place in 0..len {
            let size = self.group_bytes(group_at(place));
            if place > start && bytes + size > self.batch_bytes {
                let [before, here] =
                    [place - 1, place].map(|place| self.groups.first_column(group_at(place)));
                if bytes + size > room || self.matrix.page_end(before) <= here {
                    batches.push(start..place);
                    (start, bytes) = (place, 0);
                }
            }
            bytes += size;
        }
        batches.extend((start < len).then_some(start..len));
        batches
    }

    fn read(&self, ids: impl Iterator<Item = usize> + Clone) -> Result<ReadGroups<'a>> {
        if self.interrupt.load(Relaxed) {
            return Err(Error::Interrupted);
        }
        let mut wanted: Vec<_> =
            ids.clone().flat_map(|id| self.groups.columns(id)).zip(0..).collect();
        wanted.sort_unstable();
        let columns: Vec<_> = wanted.iter().map(|&(column, _)| column).collect();
        let read = if columns.is_empty() { Vec::new() } else { self.matrix.read(&columns)? };
        if read.len() != columns.len() {
            return Err(Error::Data(format!(
                "the matrix gave {} columns when asked for {}",
                read.len(),
                columns.len()
            )));
        }
        read.iter()
            .zip(&columns)
            .try_for_each(|(column, &index)| column.check(index, self.matrix.rows()))?;

        let mut placed: Vec<(usize, Column)> = wanted
            .iter()
            .map(|&(_, place)| place)
            .zip(read.into_iter().map(|column| self.prepare(column)))
            .collect();
        placed.sort_unstable_by_key(|&(place, _)| place);
        let mut read = placed.into_iter().map(|(_, column)| column);
        let groups = ids.map(|id| HeldGroup {
            id,
            columns: GroupColumns::of(read.by_ref().take(self.groups.columns(id).len())),
        });
        Ok(ReadGroups { groups: groups.collect(), columns })
    }

    /// A column of the samples that are in some fit. Packed calls are scanned sooner than their
    /// carriers are listed, so they stay as they are until they are held.
    fn prepare(&self, column: Column<'a>) -> Column<'a> {
        match self.subset.map(|subset| subset.column(self.kernel, &column)).unwrap_or(column) {
            packed @ Column::Packed(_) => packed,
            other => other.narrowed(self.kernel, self.samples()),
        }
    }

    /// A prepared column in its cheapest form, borrowing only from a matrix that stays resident.
    fn hold(&self, column: Column<'a>) -> Column<'a> {
        let narrowed = match column {
            Column::Packed(_) => column.narrowed(self.kernel, self.samples()),
            prepared => prepared,
        };
        if self.resident { narrowed } else { narrowed.into_owned() }
    }

    fn samples(&self) -> usize {
        self.subset.map_or(self.matrix.rows(), |subset| subset.rows().len())
    }

    fn release(&self, columns: &[usize]) {
        if !self.resident && !columns.is_empty() {
            self.matrix.release(columns);
        }
    }

    /// Reads `count` batches and gives each to `work` with its number, on as many threads as the memory allows.
    fn stream(
        &self,
        count: usize,
        read: impl Fn(usize) -> Result<ReadGroups<'a>> + Sync,
        work: impl Fn(usize, Vec<HeldGroup<'a>>) -> Result<()> + Sync,
    ) -> Result<()> {
        let mut order: Vec<_> = (0..count).collect();
        if self.backwards {
            order = order.rchunks(FORWARD_RUN).flatten().copied().collect();
        }
        let (next, failed) = (AtomicUsize::new(0), AtomicBool::new(false));
        let read_next = || {
            let batch = order.get(next.fetch_add(1, Relaxed)).filter(|_| !failed.load(Relaxed));
            batch.map(|&number| Ok((number, read(number)?)))
        };
        let drain = |source: &(dyn Fn() -> Option<Result<(usize, ReadGroups<'a>)>> + Sync)| {
            let worker = |_| {
                std::iter::from_fn(source).try_for_each(|batch| {
                    let (number, ReadGroups { groups, columns }) = batch?;
                    work(number, groups).inspect(|()| self.release(&columns))
                })
            };
            let outcomes = (0..self.workers).into_par_iter().with_max_len(1).map(worker);
            outcomes.inspect(|outcome| _ = failed.fetch_or(outcome.is_err(), Relaxed)).collect()
        };
        if self.matrix.storage() != Storage::Remote {
            return drain(&read_next);
        }
        std::thread::scope(|scope| {
            let (sender, receiver) = crossbeam_channel::bounded(self.workers);
            for sender in std::iter::repeat_n(sender, self.workers.min(MAX_READERS)) {
                scope.spawn(move || {
                    std::iter::from_fn(read_next).try_for_each(|batch| sender.send(batch)).is_ok()
                });
            }
            drain(&|| receiver.recv().ok())
        })
    }

    /// The memory that holding a group would add.
    fn holding_bytes(&self, group: &HeldGroup) -> u32 {
        let bytes = |column: &Column| {
            column
                .listed_bytes(self.kernel, self.samples())
                .unwrap_or_else(|| column.added_bytes(self.resident))
        };
        u32::try_from(group.columns.iter().map(bytes).sum::<usize>()).unwrap_or(u32::MAX)
    }

    fn examine(
        &self,
        mut groups: &[&HeldGroup],
        requests: &[ScanRequest],
    ) -> Result<Vec<Findings>> {
        let bounder = |query| Bounder::new(self.kernel, query);
        let mut bounders: Vec<Vec<_>> =
            requests.iter().map(|request| request.queries.iter().map(bounder).collect()).collect();
        while !groups.is_empty() {
            let mut width = 0;
            let count = groups.iter().take_while(|group| {
                width += group.columns.len();
                width <= CACHED_COLUMNS
            });
            let run;
            (run, groups) = groups.split_at(count.count().max(1));
            let mut bytes = Vec::new();
            let columns = || {
                run.iter().flat_map(|group| self.groups.columns(group.id).zip(group.columns.iter()))
            };
            for (request, bounders) in requests.iter().zip(&mut bounders) {
                let scalings: Vec<_> = columns()
                    .map(|(index, column)| {
                        self.groups.scale(self.kernel, &request.training, index, column)
                    })
                    .collect();
                if let Some(((index, _), _)) =
                    columns().zip(&scalings).find(|(_, scaling)| scaling.status == Status::Infinite)
                {
                    return Err(Error::Data(format!(
                        "column {index} of the matrix (counting from 0) has an infinite value; mend it or leave it out"
                    )));
                }
                if bytes.is_empty() {
                    bytes = run.iter().map(|group| self.holding_bytes(group)).collect();
                }
                let scaled: Vec<_> = columns()
                    .zip(&scalings)
                    .map(|((_, column), scaling)| Scaled { column, scaling })
                    .collect();
                bounders
                    .iter_mut()
                    .for_each(|bounder| bounder.run(run, &bytes, &scaled, self.groups));
            }
            if self.interrupt.load(Relaxed) {
                return Err(Error::Interrupted);
            }
        }
        Ok(bounders.into_iter().flatten().map(|bounder| bounder.findings).collect())
    }
}

impl<'a> Scanner<'a> for LocalScanner<'a, '_> {
    fn scan(&mut self, requests: &[ScanRequest], held: &WorkingSet) -> Result<Vec<Findings>> {
        let queries: Vec<_> = requests.iter().flat_map(|request| &request.queries).collect();
        let totals: Vec<_> = queries.iter().map(|query| Mutex::new(Findings::new(query))).collect();
        self.stream(
            self.batches.len(),
            |batch| self.read(held.lacking(self.batches[batch].clone()).into_iter()),
            |batch, read| {
                let mut groups: Vec<&HeldGroup> =
                    held.within(self.batches[batch].clone()).iter().map(|group| &**group).collect();
                groups.extend(&read);
                groups.sort_by_key(|group| group.id);
                for ((total, part), query) in
                    totals.iter().zip(self.examine(&groups, requests)?).zip(&queries)
                {
                    total.lock().expect("no merge panics").merge(part, query.shortlist);
                }
                Ok(())
            },
        )?;
        self.backwards = !self.backwards;
        let mut totals: Vec<_> =
            totals.into_iter().map(|total| total.into_inner().expect("no merge panics")).collect();
        totals.par_iter_mut().zip(queries).for_each(|(total, query)| total.finish(query.shortlist));
        Ok(totals)
    }

    fn load(&mut self, ids: &[usize]) -> Result<Vec<HeldGroup<'a>>> {
        let batches = self.divide(ids.len(), |place| ids[place], self.batch_bytes);
        let trim_every = batches.len().div_ceil(TRIMS).max(BATCHES_BETWEEN_TRIMS);
        let (loaded, done) = (Mutex::new(Vec::with_capacity(ids.len())), AtomicUsize::new(0));
        self.stream(
            batches.len(),
            |batch| self.read(ids[batches[batch].clone()].iter().copied()),
            |_, groups| {
                let hold = |HeldGroup { id, columns }| HeldGroup {
                    id,
                    columns: columns.map(|column| self.hold(column)),
                };
                let held: Vec<_> = groups.into_iter().map(hold).collect();
                loaded.lock().expect("no push panics").extend(held);
                // What a source frees between the columns that stay must not add up.
                if !self.resident && done.fetch_add(1, Relaxed) % trim_every == trim_every - 1 {
                    crate::machine::return_freed_memory();
                }
                Ok(())
            },
        )?;
        Ok(loaded.into_inner().expect("no push panics"))
    }

    fn traffic(&self) -> Traffic {
        Traffic { read: vec![self.matrix.bytes_read()], exchanged: 0 }
    }
}
