//! Sweeping from a checked point until the next is worth checking.
//!
//! Each sweep minimizes the penalty plus a quadratic model with the true gradient: a proximal Newton
//! step. One that fails to lower the true objective is shortened, so descent cannot diverge.

use super::acceleration::{Anderson, Momentum};
use super::subproblem::{Iterate, Point, Subproblem, TRUST_RADIUS};
use super::sweep::{Algorithm, Sweeper};
use crate::penalty::Structure;

/// The share of its first violation that one descent can get down to, in rough arithmetic.
const DEPTH: f64 = 1e-3;

/// The sweeps of one descent: by coordinates for a quadratic loss, for others, and by proximal steps.
const QUADRATIC_SWEEPS: usize = 200;
const GLM_SWEEPS: usize = 25;
const PROXIMAL_SWEEPS: usize = 1000;

/// A sweep is taken to leave this share of the violation that it met, until that can be measured,
/// and never less than the second.
const FIRST_RATE: f64 = 0.5;
const BEST_RATE: f64 = 0.3;

/// A GLM's descent ends once a linear predictor has moved this far, so that its curvature is renewed.
const LONGEST_SHIFT: f64 = 4.0 * TRUST_RADIUS;

/// The times that a step is halved before it is given up.
const HALVINGS: i32 = 40;

/// Why a descent ended.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ending {
    /// It expects to have reached its aim.
    Satisfied,
    /// It has gone as far as one checked point serves.
    Spent,
    /// The quadratic model served it badly.
    Misled,
}

/// Sweeps from `start` until the violation is expected to be below `aim`.
pub(super) fn descend(
    subproblem: Subproblem,
    sweeper: &mut Sweeper,
    start: Point,
    aim: f64,
) -> (Iterate, Ending) {
    let (problem, algorithm) = (subproblem.problem, sweeper.algorithm);
    let max_sweeps = match algorithm {
        Algorithm::CoordinateDescent if problem.is_quadratic() => QUADRATIC_SWEEPS,
        Algorithm::CoordinateDescent => GLM_SWEEPS,
        _ => PROXIMAL_SWEEPS,
    };
    let (mut anderson, mut momentum) = (Anderson::default(), Momentum::default());
    let (mut point, mut target, mut last_violation) = (start, aim, None);
    for sweeps in 1..=max_sweeps {
        let swept = sweeper.sweep(subproblem, &point, target, last_violation);
        let mut next = subproblem.evaluate(swept.to);
        if !subproblem.improves(&point, &next) {
            return (retreat(subproblem, sweeper, point, next), Ending::Misled);
        }
        // A sweep meets the violations that the sweep before it left, and leaves smaller ones.
        let rate = match last_violation.replace(swept.violation) {
            Some(last) => f64::clamp(swept.violation / last, BEST_RATE, 1.0),
            None => {
                target = target.max(DEPTH * swept.violation);
                FIRST_RATE
            }
        };
        let is_done =
            swept.is_complete && problem.is_quadratic() || rate * swept.violation <= target;
        match algorithm {
            Algorithm::CoordinateDescent if !(swept.is_complete && is_done) => {
                if let Some(guess) = anderson.extrapolate(subproblem, &point.at, &next.at) {
                    let guess = subproblem.evaluate(subproblem.conform(&next.at.beta, guess));
                    if subproblem.rise(&next, &guess).0 < 0.0 {
                        next = guess;
                    }
                }
            }
            Algorithm::Fista if !is_done && sweeps < max_sweeps => {
                if let Some(ahead) = momentum.extrapolate(subproblem, &point.at, &next.at) {
                    next = subproblem.evaluate(ahead);
                }
            }
            _ => {}
        }
        point = next;
        if is_done || has_strayed(subproblem, &point) || problem.engine.is_interrupted() {
            return (
                point.at,
                if is_done && target <= aim { Ending::Satisfied } else { Ending::Spent },
            );
        }
    }
    (point.at, Ending::Misled)
}

fn has_strayed(subproblem: Subproblem, point: &Point) -> bool {
    let Subproblem { problem, curvature, .. } = subproblem;
    !problem.is_quadratic()
        && curvature.weights.largest_change(problem.engine, None, &point.at.shift) > LONGEST_SHIFT
}

/// The first of ever shorter steps that lowers the objective, after the step to `failed` did not.
fn retreat(subproblem: Subproblem, sweeper: &mut Sweeper, from: Point, failed: Point) -> Iterate {
    sweeper.take_fewer_blocks();
    // Descent over clusters rests on an approximate model, and need not point downhill.
    let downhill = match subproblem.goal.penalty.structure() {
        Structure::Sorted(_) => sweeper.proximal_sweep(subproblem, &from).to,
        Structure::Separable(_) => failed.at,
    };
    for halvings in 0..HALVINGS {
        let point = subproblem
            .evaluate(subproblem.towards(&from.at, &[(&downhill, 0.5f64.powi(halvings))]));
        if subproblem.improves(&from, &point) || subproblem.problem.engine.is_interrupted() {
            return point.at;
        }
    }
    from.at
}
