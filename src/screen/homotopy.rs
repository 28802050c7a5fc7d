//! Predicting where groups will enter, by the approximate homotopy of Larsson and Wallin, "The
//! Hessian Screening Rule".

use super::screener::correlations;
use crate::solver::{Goal, Solver};

/// The correlations' slopes are measured over this share of lambda.
const PROBE: f64 = 0.02;

/// The lambdas at which groups will enter, descending, if every correlation goes on in a straight
/// line. The solver's checked point solves the goal's lambda.
pub(crate) fn entry_lambdas(solver: &mut Solver, goal: &Goal) -> Vec<f64> {
    let (lambda, fall) = (goal.lambda, PROBE * goal.lambda);
    let ahead = solver.residual_ahead(lambda, &Goal { lambda: lambda - fall, ..*goal });
    let mut is_zero = vec![true; solver.working().len()];
    for (index, &place) in solver.active().places().iter().enumerate() {
        is_zero[place] = !solver.is_nonzero(index);
    }
    let zeros: Vec<_> = (0..is_zero.len()).filter(|&place| is_zero[place]).collect();
    let [now, then] = [&solver.checked().residual, &ahead]
        .map(|residual| correlations(solver, goal, &zeros, residual, true));
    let mut entries: Vec<f64> = Vec::new();
    for (now, then) in now.into_iter().zip(then) {
        // The gap to the threshold closes by the threshold's fall and the correlation's rise.
        let closing = 1.0 + (then - now) / fall;
        if closing > 0.0 {
            entries.push(lambda - (lambda - now).max(0.0) / closing);
        }
    }
    entries.sort_unstable_by(|a, b| b.total_cmp(a));
    entries
}
