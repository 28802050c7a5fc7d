//! Keeping copies of a column out of a lasso.
//!
//! Variants in perfect LD are common, and the lasso is indifferent to how they share a coefficient.
//! With one of them in play the model is as sparse as it can be, and its Hessian is not singular.

use super::{Screener, level};
use crate::penalty::{ElasticNet, Penalty, Span};
use crate::solver::{Goal, Solver};

/// Levels that agree to this share are taken for those of copies, with the same or swapped alleles.
/// A copy is still checked like any other group, so a coincidence costs only time.
const ROUNDING: f64 = 1e-12;

impl Screener<'_> {
    /// Those of the ascending `joining` that are no copy of a member, or of one before them.
    pub(super) fn without_twins(
        &mut self,
        solver: &Solver,
        goal: &Goal,
        joining: Vec<usize>,
    ) -> Vec<usize> {
        // A ridge part or SLOPE has copies share their coefficient evenly.
        if joining.is_empty()
            || !matches!(goal.penalty, Penalty::ElasticNet(ElasticNet { alpha: 1.0, .. }))
        {
            return joining;
        }
        let (anchor, shape) = (solver.anchor(), solver.shape());
        let member = |&span: &Span| {
            (level(span, &anchor.gradient[span.entries(shape.responses)], goal), None)
        };
        let levels = self.levels(solver, goal, &joining, &anchor.residual);
        let mut all: Vec<_> = levels.into_iter().zip(joining.iter().copied().map(Some)).collect();
        all.extend(shape.spans.iter().map(member));
        all.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let copies = all.chunk_by(|a, b| b.0 - a.0 < ROUNDING * a.0);
        let mut firsts: Vec<_> =
            copies.filter_map(|copies| copies.iter().map(|copy| copy.1).min()?).collect();
        firsts.sort_unstable();
        // A copy stays at the entry level, where no prediction is good enough to clear it.
        for &twin in joining.iter().filter(|index| firsts.binary_search(index).is_err()) {
            self.sightings[twin].is_suspect = true;
        }
        firsts
    }
}
