//! What a fit asks of a scan, and what it learns.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Sketch;
use crate::matrix::{Population, Status};
use crate::penalty::worse;

/// A bit for each step of a batch.
pub(crate) type StepSet = u128;

/// The most steps that one scan checks for a fit.
pub(crate) const MAX_STEPS: usize = StepSet::BITS as usize;

/// The bins of a step's histogram of levels.
const BINS: usize = 512;

/// The fits that share a population, and so the scaling of each column.
#[derive(Serialize, Deserialize)]
pub(crate) struct Request {
    pub(crate) population: Arc<Population>,
    pub(crate) queries: Vec<Query>,
}

/// One fit's batch of steps.
#[derive(Serialize, Deserialize)]
pub(crate) struct Query {
    /// For each response, the sketch of its residual at each step.
    pub(crate) sketches: Vec<Sketch>,
    pub(crate) steps: Vec<Levels>,
    /// The groups that were checked in memory, ascending, and at which steps.
    pub(crate) covered: Vec<(u32, StepSet)>,
    pub(crate) ungrouped: bool,
    /// Whether to count the levels above the safe one, as SLOPE needs.
    pub(crate) histograms: bool,
    /// How many candidates to return.
    pub(crate) shortlist: usize,
}

/// The levels that matter at one step.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Levels {
    /// A group below this is cleared.
    pub(crate) safe: f64,
    /// One that may be above this is a suspect.
    pub(crate) entry: f64,
}

impl Levels {
    /// The bins run from the safe level to twice the entry level. The last is open-ended.
    fn bin_width(self) -> f64 {
        (2.0 * self.entry - self.safe) / (BINS - 1) as f64
    }
}

/// A group that is worth holding.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Candidate {
    pub(crate) group: u32,
    /// The level that it is heading for.
    pub(crate) level: f32,
    pub(crate) bytes: u32,
    /// The first step at which it was not cleared, or [`Self::CLEARED`].
    pub(crate) suspect_from: u8,
}

impl Candidate {
    pub(crate) const CLEARED: u8 = u8::MAX;

    fn priority(&self, other: &Self) -> std::cmp::Ordering {
        self.suspect_from
            .cmp(&other.suspect_from)
            .then(other.level.total_cmp(&self.level))
            .then(self.group.cmp(&other.group))
    }
}

/// What a scan found for one query. Merging is exact, so the order of the parts does not matter.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Findings {
    /// For each step, a bound on how far the gradient of any uncovered group passes the safe level.
    pub(crate) excess: Vec<f64>,
    /// For each step, how many cells have their bound in each bin.
    histograms: Vec<u32>,
    /// Most urgent first, once [`finish`](Self::finish) has run.
    pub(crate) candidates: Vec<Candidate>,
    /// The columns of each [`Status`].
    statuses: [usize; 5],
    /// The penalized groups with a usable column, of which the candidates are the best.
    pub(crate) ranked: usize,
    /// The most that any group's level moves for each unit that the residual does.
    pub(crate) sensitivity: f64,
}

impl Findings {
    pub(super) fn new(query: &Query) -> Self {
        let bins = if query.histograms { BINS * query.steps.len() } else { 0 };
        Self { excess: vec![0.0; query.steps.len()], histograms: vec![0; bins], ..Self::default() }
    }

    pub(crate) fn count(&self, status: Status) -> usize {
        self.statuses[status as usize]
    }

    pub(super) fn note_status(&mut self, status: Status) {
        self.statuses[status as usize] += 1;
    }

    /// Records a cell whose level, at one step, is only known to be below `bound`.
    pub(super) fn note_uncleared(&mut self, step: usize, levels: Levels, bound: f64, omega: f64) {
        self.excess[step] = worse(self.excess[step], omega * (bound - levels.safe));
        if !self.histograms.is_empty() {
            self.histograms[step * BINS
                + (((bound - levels.safe) / levels.bin_width()) as usize).min(BINS - 1)] += 1;
        }
    }

    /// Descending bounds on the levels that pass the safe one at a step. Empty without histograms.
    pub(crate) fn levels(&self, step: usize, levels: Levels) -> impl Iterator<Item = f64> {
        let highest = levels.safe + self.excess[step];
        let bins = self.histograms.iter().skip(step * BINS).take(BINS).enumerate().rev();
        bins.flat_map(move |(bin, &count)| {
            let edge = if bin + 1 == BINS {
                highest
            } else {
                levels.safe + (bin + 1) as f64 * levels.bin_width()
            };
            std::iter::repeat_n(edge.min(highest), count as usize)
        })
    }

    pub(super) fn merge(&mut self, other: Self, shortlist: usize) {
        self.excess
            .iter_mut()
            .zip(other.excess)
            .for_each(|(excess, other)| *excess = worse(*excess, other));
        self.histograms.iter_mut().zip(other.histograms).for_each(|(count, other)| *count += other);
        self.statuses.iter_mut().zip(other.statuses).for_each(|(count, other)| *count += other);
        self.ranked += other.ranked;
        self.sensitivity = self.sensitivity.max(other.sensitivity);
        if self.candidates.len() + other.candidates.len() > shortlist + shortlist / 2 {
            self.shorten(shortlist);
        }
        self.candidates.extend(other.candidates);
    }

    fn shorten(&mut self, shortlist: usize) {
        if self.candidates.len() > shortlist {
            self.candidates.select_nth_unstable_by(shortlist, Candidate::priority);
            self.candidates.truncate(shortlist);
        }
    }

    pub(super) fn finish(&mut self, shortlist: usize) {
        use rayon::slice::ParallelSliceMut;
        self.shorten(shortlist);
        self.candidates.shrink_to_fit();
        self.candidates.par_sort_unstable_by(Candidate::priority);
    }
}
