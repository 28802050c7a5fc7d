//! Choosing the working set: what each fit must hold, and then its best candidates in turn.

use std::collections::HashSet;

use super::context::Shared;
use crate::scan::{Candidate, Findings};
use crate::screen::Hints;
use crate::solver::Solution;

/// What one fit would like to be held.
#[derive(Default)]
pub(super) struct Wish {
    /// Its nonzero groups.
    nonzero: Vec<u32>,
    /// The groups that have kept its next step from being certified. Holding them all is what
    /// guarantees progress.
    culprits: Vec<Candidate>,
    /// The last scan's ranking.
    candidates: Vec<Candidate>,
    /// Whether the ranking has every group that the fit can use.
    complete: bool,
    /// How often in a row a scan has certified nothing.
    stalls: u32,
}

/// The groups that a fit expects to enter before the next scan.
pub(super) struct Expectation(Option<Vec<u32>>);

impl Expectation {
    /// Once groups from the tail of the ranking enter, some that are not held would too.
    pub(super) fn is_exceeded_by(&self, solution: &Solution) -> bool {
        let is_new = |expected: &Vec<u32>, id| expected.binary_search(id).is_err();
        self.0
            .as_ref()
            .is_some_and(|expected| solution.groups.iter().any(|id| is_new(expected, id)))
    }
}

impl Wish {
    /// The first `culprits` of the findings' candidates failed the step after `solution`.
    pub(super) fn renew(
        &mut self,
        solution: &Solution,
        findings: Findings,
        culprits: usize,
        stalls: u32,
    ) {
        if stalls == 0 {
            self.culprits.clear();
        }
        self.culprits.extend(&findings.candidates[..culprits]);
        self.nonzero.clone_from(&solution.groups);
        self.complete = findings.candidates.len() == findings.ranked;
        (self.candidates, self.stalls) = (findings.candidates, stalls);
    }

    /// What the ranking, whose levels are for `lambda`, can tell a screener.
    pub(super) fn hints(&self, lambda: f64) -> Hints {
        let cleared = self.candidates.last().filter(|last| last.suspect_from == Candidate::CLEARED);
        // A suspect's level may have peaked within the batch, so it is looked at afresh.
        let level = |candidate: &Candidate| {
            if candidate.suspect_from == Candidate::CLEARED { candidate.level } else { f32::MAX }
        };
        Hints {
            levels: self
                .candidates
                .iter()
                .map(|candidate| (candidate.group, level(candidate)))
                .collect(),
            rest: cleared.map_or(f32::MAX, |last| last.level),
            lambda,
            suspects: self.culprits.iter().map(|candidate| candidate.group).collect(),
        }
    }

    /// Uses up the ranking, whose first `picks` are held.
    pub(super) fn expectation(&mut self, picks: usize) -> Expectation {
        let candidates = std::mem::take(&mut self.candidates);
        if self.complete && picks == candidates.len() {
            return Expectation(None);
        }
        let spare = picks.saturating_sub(self.nonzero.len());
        let trusted = &candidates[..picks - spare / 4];
        let mut expected: Vec<_> = trusted
            .iter()
            .chain(&self.culprits)
            .map(|c| c.group)
            .chain(self.nonzero.iter().copied())
            .collect();
        expected.sort_unstable();
        Expectation(Some(expected))
    }

    /// The most candidates worth holding. Where a pass costs no reading, it is cheaper than watching
    /// columns that are far from entering.
    fn appetite(&self, shared: &Shared) -> usize {
        if !shared.plan.reading.resident
            || shared.options.screen != crate::Screen::Auto
            || shared.has_ridge()
        {
            return usize::MAX;
        }
        let cached = (32 << 20) / shared.plan.group_bytes.max(1);
        let usual = cached.max(shared.groups.len() / 2).max(8 * self.nonzero.len());
        usual.saturating_mul(1 << self.stalls)
    }
}

/// A working set, and how far down each fit's ranking it goes.
pub(super) struct Holdings {
    /// Ascending.
    pub(super) groups: Vec<usize>,
    pub(super) picks: Vec<usize>,
    pub(super) bytes: usize,
}

/// Gathers groups, and counts what holding them costs.
pub(super) struct Picker<'s> {
    shared: &'s Shared<'s>,
    fits: usize,
    chosen: HashSet<u32>,
    pub(super) bytes: usize,
}

impl<'s> Picker<'s> {
    /// Starts with the unpenalized groups, for a working set that `fits` share.
    pub(super) fn new(shared: &'s Shared<'s>, fits: usize) -> Self {
        let mut picker = Self { shared, fits, chosen: HashSet::new(), bytes: 0 };
        shared.groups.unpenalized().for_each(|group| picker.require(group as u32, None));
        picker
    }

    fn cost(&self, group: u32, bytes: Option<usize>) -> usize {
        let columns = self.shared.groups.columns(group as usize);
        let width = columns.len();
        let bytes = bytes
            .unwrap_or_else(|| columns.map(|column| self.shared.matrix.column_bytes(column)).sum());
        self.shared.plan.holding_cost(bytes, width, self.fits)
    }

    /// Adds a group of a known size or, if that is not known, of the size that the matrix promises.
    pub(super) fn require(&mut self, group: u32, bytes: Option<usize>) {
        if self.chosen.insert(group) {
            self.bytes += self.cost(group, bytes);
        }
    }

    /// Adds what the fit cannot go on without. `size` knows the groups that are held now.
    pub(super) fn require_wish(&mut self, wish: &Wish, size: impl Fn(usize) -> Option<usize>) {
        wish.nonzero.iter().for_each(|&group| self.require(group, size(group as usize)));
        let first = wish.culprits.iter().chain(wish.candidates.first());
        first.for_each(|candidate| self.require(candidate.group, Some(candidate.bytes as usize)));
    }

    /// Adds the candidates of the `wishes`, a rank at a time, until `capacity` bytes are used.
    pub(super) fn fill(mut self, wishes: &[&Wish], capacity: usize) -> Holdings {
        let limits: Vec<_> = wishes
            .iter()
            .map(|wish| wish.appetite(self.shared).min(wish.candidates.len()))
            .collect();
        let mut picks = vec![0; wishes.len()];
        'ranks: for rank in 0..limits.iter().copied().max().unwrap_or(0) {
            for (fit, wish) in wishes.iter().enumerate().filter(|&(fit, _)| rank < limits[fit]) {
                let Candidate { group, bytes, .. } = wish.candidates[rank];
                if self.bytes + self.cost(group, Some(bytes as usize)) > capacity
                    && !self.chosen.contains(&group)
                {
                    break 'ranks;
                }
                self.require(group, Some(bytes as usize));
                picks[fit] = rank + 1;
            }
        }
        let mut groups: Vec<_> = self.chosen.into_iter().map(|group| group as usize).collect();
        groups.sort_unstable();
        Holdings { groups, picks, bytes: self.bytes }
    }
}
