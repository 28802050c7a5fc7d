//! Keeping copies of a column out of a lasso.
//!
//! Variants in perfect LD are common, and the lasso is indifferent to how they share a coefficient.
//! With one of them active the model is as sparse as it can be, and its Hessian is not singular.

use super::screener::Screener;
use crate::penalty::Structure;
use crate::solver::{Entrants, Goal, Solver};

/// Correlations that agree to this share are taken for those of copies, with the same or swapped
/// alleles. A copy is still checked like any other group, so a coincidence costs only time.
const ROUNDING: f64 = 1e-12;

impl Screener {
    /// Those `entrants` that are no copy of an active group, or of an entrant before them.
    pub(super) fn without_copies(
        &mut self,
        solver: &Solver,
        goal: &Goal,
        entrants: Entrants,
    ) -> Entrants {
        // A ridge part or SLOPE has copies share their coefficient evenly.
        let is_lasso = matches!(goal.penalty.structure(), Structure::Separable(penalty) if penalty.ridge(goal.lambda) == 0.0);
        if entrants.places.is_empty() || !is_lasso {
            return entrants;
        }
        let (working, norm) = (solver.working(), goal.penalty.dual_norm());
        let correlations = working
            .divide(&entrants.places, &entrants.gradient.values)
            .map(|(span, gradient)| norm.of(span, gradient));
        let mut sorted: Vec<(f64, usize)> = correlations.zip(0..).collect();
        sorted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut is_first = vec![false; sorted.len()];
        for copies in sorted.chunk_by(|a, b| b.0 - a.0 < ROUNDING * a.0) {
            is_first[copies.iter().map(|copy| copy.1).min().expect("a run is not empty")] = true;
        }
        for (span, gradient) in working.divide(solver.active().places(), &solver.checked().gradient)
        {
            let active = norm.of(span, gradient);
            let near =
                &sorted[sorted.partition_point(|entrant| entrant.0 <= active * (1.0 - ROUNDING))..];
            near.iter()
                .take_while(|entrant| entrant.0 < active * (1.0 + ROUNDING))
                .for_each(|copy| is_first[copy.1] = false);
        }
        // A copy stays at the threshold, where no prediction is good enough to clear it.
        for (&place, _) in entrants.places.iter().zip(&is_first).filter(|(_, is_first)| !**is_first)
        {
            self.groups[place].is_always_checked = true;
        }
        entrants.filter(working, |index| is_first[index])
    }
}
