//! Choosing the working set: what each fit must hold, and then its best candidates in turn.

use super::context::Context;
use super::ranking::Ranking;
use crate::engine::WorkingSet;
use crate::matrix::Storage;
use crate::scan::Candidate;
use crate::solver::Solution;

/// A working set, and how many of each fit's candidates it has.
pub(super) struct Choice {
    /// Ascending.
    pub(super) groups: Vec<usize>,
    pub(super) held_candidates: Vec<usize>,
    pub(super) bytes: usize,
}

/// Gathers groups, and counts what holding them costs.
pub(super) struct Chooser<'s> {
    context: &'s Context<'s>,
    held: &'s WorkingSet<'s>,
    fits: usize,
    /// A bit for each group of the matrix.
    chosen: Vec<u64>,
    pub(super) bytes: usize,
}

impl<'s> Chooser<'s> {
    /// Starts with the unpenalized groups, for a working set that `fits` share and that replaces the one `held`.
    pub(super) fn new(context: &'s Context<'s>, held: &'s WorkingSet<'s>, fits: usize) -> Self {
        let chosen = vec![0; context.groups.len().div_ceil(64)];
        let mut chooser = Self { context, held, fits, chosen, bytes: 0 };
        context.groups.unpenalized().for_each(|group| chooser.require(group as u32));
        chooser
    }

    fn cost(&self, group: u32, bytes: usize) -> usize {
        bytes
            + self.context.groups.columns(group as usize).len()
                * self.context.plan.holding_overhead(self.fits)
    }

    fn has(&self, group: usize) -> bool {
        self.chosen[group / 64] >> (group % 64) & 1 == 1
    }

    fn add(&mut self, group: u32, bytes: usize) {
        if !self.has(group as usize) {
            self.chosen[group as usize / 64] |= 1 << (group % 64);
            self.bytes += self.cost(group, bytes);
        }
    }

    /// Adds a group of the size that it is held at or, if it is not, that the matrix promises.
    pub(super) fn require(&mut self, group: u32) {
        let bytes = match self.held.get(group as usize) {
            Some(held) => held.bytes(self.context.plan.reading.resident),
            None => self.promised_bytes(group as usize),
        };
        self.add(group, bytes);
    }

    /// Adds what a fit cannot go on without.
    pub(super) fn require_for(&mut self, ranking: &Ranking) {
        ranking.nonzero.iter().for_each(|&group| self.require(group));
        let first = ranking.violators.iter().chain(ranking.candidates.first());
        first.for_each(|candidate| self.add(candidate.group, candidate.bytes as usize));
    }

    /// For paths that have had no scan yet. Where reading makes a copy of each column and all copies
    /// fit, all are held at once, and no pass has to read them again.
    pub(super) fn fill_before_ranking(self, spare: usize) -> Choice {
        let Context { matrix, samples, .. } = self.context;
        let makes_copies = samples.subset.is_some() || matrix.storage() >= Storage::Decoded;
        if makes_copies && self.all_fit_in(spare) {
            self.fill_unranked(spare)
        } else {
            self.fill(&[], spare)
        }
    }

    /// Keeps what is held, and adds the other groups too if all fit. A refit's samples may well bring
    /// in some that its path had no use for.
    pub(super) fn fill_unranked(self, spare: usize) -> Choice {
        let Context { groups, plan, .. } = self.context;
        let mut ranking = Ranking::of_held(self.held, plan.reading.resident, &Solution::default());
        if self.all_fit_in(spare) {
            let others = self.held.lacking(0..groups.len()).into_iter();
            ranking
                .candidates
                .extend(others.map(|id| Ranking::unranked(id, self.promised_bytes(id))));
        }
        self.fill(&[&ranking], spare)
    }

    fn all_fit_in(&self, spare: usize) -> bool {
        let Context { matrix, groups, plan, samples, .. } = self.context;
        let copies =
            (groups.len() * plan.group_bytes) as f64 * samples.len as f64 / matrix.rows() as f64;
        groups.width() * (plan.holding_overhead(self.fits) + plan.growth(self.fits))
            + copies as usize
            <= spare
    }

    fn promised_bytes(&self, group: usize) -> usize {
        let Context { matrix, groups, plan, .. } = self.context;
        plan.held_bytes(groups.columns(group).map(|column| matrix.column_bytes(column)).sum())
    }

    /// Adds the candidates of the `rankings`, a rank at a time, until `spare` more bytes are spoken for.
    /// Some of those are kept for the growth of the models.
    pub(super) fn fill(mut self, rankings: &[&Ranking], spare: usize) -> Choice {
        let (plan, mut held_candidates) = (&self.context.plan, vec![0; rankings.len()]);
        let (capacity, mut growth) = (self.bytes + spare, 0);
        'ranks: for rank in
            0..rankings.iter().map(|ranking| ranking.candidates.len()).max().unwrap_or(0)
        {
            for (fit, ranking) in rankings.iter().enumerate() {
                let Some(&Candidate { group, bytes, .. }) = ranking.candidates.get(rank) else {
                    continue;
                };
                if !self.has(group as usize) {
                    growth +=
                        self.context.groups.columns(group as usize).len() * plan.growth(self.fits);
                    if self.bytes + growth + self.cost(group, bytes as usize) > capacity {
                        break 'ranks;
                    }
                    self.add(group, bytes as usize);
                }
                held_candidates[fit] = rank + 1;
            }
        }
        let groups = (0..self.context.groups.len()).filter(|&group| self.has(group)).collect();
        Choice { groups, held_candidates, bytes: self.bytes }
    }
}
