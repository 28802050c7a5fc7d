//! What a fit asks of a scan, and what it learns.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::sketch::Sketch;
use crate::column::{Status, TrainingSet};
use crate::penalty::{DualNorm, worse};

/// A bit for each step of a batch.
pub(crate) type StepSet = u128;

/// The most steps that one scan checks for a fit.
pub(crate) const MAX_STEPS: usize = StepSet::BITS as usize;

/// The bins of a step's histogram of correlations.
const BINS: usize = 512;

/// A list of candidates is not shortened until it has this many.
const LEAST_SORTED: usize = 4096;

/// The fits that share a training set, and so the scaling of each column.
#[derive(Serialize, Deserialize)]
pub(crate) struct ScanRequest {
    pub(crate) training: Arc<TrainingSet>,
    pub(crate) queries: Vec<Query>,
}

/// One fit's batch of steps.
#[derive(Serialize, Deserialize)]
pub(crate) struct Query {
    /// For each response, the sketch of its residual at each step.
    pub(crate) sketches: Vec<Sketch>,
    pub(crate) steps: Vec<Thresholds>,
    /// The groups that were checked in memory, ascending, and at which steps.
    pub(crate) covered: Vec<(u32, StepSet)>,
    pub(crate) norm: DualNorm,
    /// What the candidates' correlations are given in multiples of.
    pub(crate) unit: f64,
    /// Whether to count the correlations above the safe threshold, as SLOPE needs.
    pub(crate) histograms: bool,
    pub(crate) shortlist: Shortlist,
}

/// How many candidates to return: as many as could be held in `bytes`, where each costs an `overhead` beside its own.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Shortlist {
    pub(crate) bytes: usize,
    pub(crate) overhead: usize,
}

/// The correlations that matter at one step.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Thresholds {
    /// A group below this is cleared.
    pub(crate) safe: f64,
    /// One that may be above this is a possible violator.
    pub(crate) entry: f64,
}

impl Thresholds {
    /// The bins run from the safe threshold to twice the entry threshold. The last is open-ended.
    fn bin_width(self) -> f64 {
        (2.0 * self.entry - self.safe) / (BINS - 1) as f64
    }
}

/// A group that is worth holding.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Candidate {
    pub(crate) group: u32,
    /// The correlation that it is heading for.
    pub(crate) correlation: f32,
    /// The memory that holding it adds.
    pub(crate) bytes: u32,
    /// The first step at which it was not cleared, or [`Self::CLEARED`].
    pub(crate) violates_from: u8,
}

impl Candidate {
    pub(crate) const CLEARED: u8 = u8::MAX;

    /// Sorts by the first step that is not cleared, then by falling correlation, and then by group.
    fn priority(&self) -> u128 {
        // The bits of a float that is not negative are in the order of its values.
        let falling = !self.correlation.to_bits();
        u128::from(self.violates_from) << 64 | u128::from(falling) << 32 | u128::from(self.group)
    }
}

/// What a scan found for one query. Merging is exact, so the order of the parts does not matter.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Findings {
    /// For each step, a bound on how far the gradient of any uncovered group passes the safe threshold.
    pub(crate) excess: Vec<f64>,
    /// For each step, how many cells have their bound in each bin.
    histograms: Vec<u32>,
    /// Most urgent first, once [`finish`](Self::finish) has run.
    pub(crate) candidates: Vec<Candidate>,
    /// The candidates that were left when the list was last shortened.
    shortened: usize,
    /// The columns of each [`Status`].
    statuses: [usize; 5],
    /// The penalized groups with a usable column, of which the candidates are the best.
    pub(crate) ranked: usize,
    /// The most that any group's correlation moves for each unit that the residual does.
    pub(crate) sensitivity: f64,
    /// The most that any group's gradient does.
    pub(crate) spread: f64,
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

    /// Records a cell whose correlation, at one step, is only known to be below `bound`.
    pub(super) fn note_uncleared(
        &mut self,
        step: usize,
        thresholds: Thresholds,
        bound: f64,
        omega: f64,
    ) {
        self.excess[step] = worse(self.excess[step], omega * (bound - thresholds.safe));
        if !self.histograms.is_empty() {
            self.histograms[step * BINS
                + (((bound - thresholds.safe) / thresholds.bin_width()) as usize).min(BINS - 1)] +=
                1;
        }
    }

    /// Descending bounds on the correlations that pass the safe threshold at a step. Empty without histograms.
    pub(crate) fn correlations(
        &self,
        step: usize,
        thresholds: Thresholds,
    ) -> impl Iterator<Item = f64> {
        let highest = thresholds.safe + self.excess[step];
        let bins = self.histograms.iter().skip(step * BINS).take(BINS).enumerate().rev();
        bins.flat_map(move |(bin, &count)| {
            let edge = if bin + 1 == BINS {
                highest
            } else {
                thresholds.safe + (bin + 1) as f64 * thresholds.bin_width()
            };
            std::iter::repeat_n(edge.min(highest), count as usize)
        })
    }

    pub(super) fn merge(&mut self, other: Self, shortlist: Shortlist) {
        self.excess
            .iter_mut()
            .zip(other.excess)
            .for_each(|(excess, other)| *excess = worse(*excess, other));
        self.histograms.iter_mut().zip(other.histograms).for_each(|(count, other)| *count += other);
        self.statuses.iter_mut().zip(other.statuses).for_each(|(count, other)| *count += other);
        self.ranked += other.ranked;
        self.spread = self.spread.max(other.spread);
        self.sensitivity = self.sensitivity.max(other.sensitivity);
        self.candidates.extend(other.candidates);
        if self.candidates.len() > LEAST_SORTED.max(2 * self.shortened) {
            self.shorten(shortlist);
        }
    }

    /// The first candidate that does not fit is kept too, so that none after it can take its room.
    fn shorten(&mut self, shortlist: Shortlist) {
        let cost = |candidate: &Candidate| shortlist.overhead + candidate.bytes as usize;
        if self.candidates.iter().map(cost).sum::<usize>() > shortlist.bytes {
            self.candidates.sort_unstable_by_key(Candidate::priority);
            let mut bytes = 0;
            let fitting = self.candidates.iter().take_while(|candidate| {
                bytes += cost(candidate);
                bytes <= shortlist.bytes
            });
            self.candidates.truncate(fitting.count() + 1);
        }
        self.shortened = self.candidates.len();
    }

    pub(super) fn finish(&mut self, shortlist: Shortlist) {
        self.shorten(shortlist);
        self.candidates.shrink_to_fit();
        self.candidates.sort_unstable_by_key(Candidate::priority);
    }
}
