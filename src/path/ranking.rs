//! What the last scan has said of the groups that one fit should hold.

use crate::engine::WorkingSet;
use crate::scan::{Candidate, Findings};
use crate::screen::Hints;
use crate::solver::Solution;

/// Once the groups that enter come from this last share of the held candidates, some that are not
/// held would enter too.
const TAIL_DIVISOR: usize = 4;

#[derive(Default)]
pub(super) struct Ranking {
    /// The fit's nonzero groups.
    pub(super) nonzero: Vec<u32>,
    /// The groups that have kept its next step from being certified. Holding them all is what
    /// guarantees progress.
    pub(super) violators: Vec<Candidate>,
    /// Most urgent first.
    pub(super) candidates: Vec<Candidate>,
    /// Whether those are all the groups that the fit can use.
    is_complete: bool,
    /// The lambda that their correlations are predicted for, if the scan had steps to go by.
    lambda: Option<f64>,
}

/// The groups that a fit expects to enter before the next scan, ascending, unless that is any.
pub(super) struct ExpectedGroups(Option<Vec<u32>>);

impl ExpectedGroups {
    pub(super) fn cover(&self, solution: &Solution) -> bool {
        self.0.as_ref().is_none_or(|expected| {
            solution.groups.iter().all(|id| expected.binary_search(id).is_ok())
        })
    }
}

impl Ranking {
    /// For a fit that starts at `solution` with no scan of its own, and keeps whatever is `held`.
    pub(super) fn of_held(held: &WorkingSet, resident: bool, solution: &Solution) -> Self {
        let candidates =
            held.groups().iter().map(|group| Self::unranked(group.id, group.bytes(resident)));
        Self {
            nonzero: solution.groups.clone(),
            candidates: candidates.collect(),
            ..Self::default()
        }
    }

    /// A candidate that no scan has looked at.
    pub(super) fn unranked(id: usize, bytes: usize) -> Candidate {
        Candidate {
            group: id as u32,
            correlation: f32::INFINITY,
            bytes: u32::try_from(bytes).unwrap_or(u32::MAX),
            violates_from: 0,
        }
    }

    /// The first `violators` of the findings' candidates failed the step after `solution`. Earlier
    /// violators are kept for as long as the path `has_stalled` there.
    pub(super) fn renew(
        &mut self,
        solution: &Solution,
        findings: Findings,
        violators: usize,
        lambda: Option<f64>,
        has_stalled: bool,
    ) {
        if !has_stalled {
            self.violators.clear();
        }
        self.violators.extend(&findings.candidates[..violators]);
        self.nonzero.clone_from(&solution.groups);
        self.is_complete = findings.candidates.len() == findings.ranked;
        (self.candidates, self.lambda) = (findings.candidates, lambda);
    }

    /// What it can tell a screener. `present` is the fit's lambda, and `unit` that of its query.
    pub(super) fn hints(&self, present: f64, lambda_max: f64, unit: f64) -> Hints {
        // A possible violator's correlation may have peaked within the batch, so it is measured afresh.
        let correlation = |candidate: &Candidate| match candidate.violates_from {
            Candidate::CLEARED => unit * f64::from(candidate.correlation),
            _ => f64::INFINITY,
        };
        Hints {
            correlations: self
                .candidates
                .iter()
                .map(|candidate| (candidate.group, correlation(candidate)))
                .collect(),
            rest: self.candidates.last().map_or(f64::INFINITY, correlation),
            lambda: self.lambda.unwrap_or(present).min(lambda_max),
            violators: self.violators.iter().map(|candidate| candidate.group).collect(),
        }
    }

    /// Uses up the candidates, of which the first `held` are in the working set.
    pub(super) fn expected_groups(&mut self, held: usize) -> ExpectedGroups {
        let candidates = std::mem::take(&mut self.candidates);
        if self.is_complete && held == candidates.len() {
            return ExpectedGroups(None);
        }
        let trusted = &candidates[..held - held.saturating_sub(self.nonzero.len()) / TAIL_DIVISOR];
        let mut expected: Vec<_> =
            trusted.iter().chain(&self.violators).map(|candidate| candidate.group).collect();
        expected.extend(&self.nonzero);
        expected.sort_unstable();
        ExpectedGroups(Some(expected))
    }
}
