//! Descent from an exactly known point, the anchor, in single precision.
//!
//! Only *changes* from the anchor are kept in single precision, so their rounding shrinks with the
//! step, and a few descents reach any tolerance that double precision can.
//!
//! Each sweep minimizes the penalty plus a quadratic model with the true gradient: a proximal Newton
//! step. One that fails to lower the true objective is shortened, so descent cannot diverge.

use super::acceleration::{Anderson, Momentum};
use super::metric::{Metric, Projected};
use super::problem::Problem;
use super::sweep::Sweeper;
use super::{Algorithm, Goal};
use crate::matrix::{Features, tiles};
use crate::penalty::{Penalty, Shape, worse};

/// The largest change in a linear predictor that the quadratic model of a GLM is trusted for.
const TRUST_RADIUS: f64 = 0.5;

/// A point with everything about it computed from scratch, in double precision.
#[derive(Default)]
pub(crate) struct Anchor {
    /// The coefficients of the members and of the unpenalized terms, by column and then response.
    pub(crate) beta: Vec<f64>,
    pub(crate) gamma: Vec<f64>,
    /// The linear predictor, offset included, and the loss's negative gradient in it.
    pub(crate) eta: Vec<f64>,
    pub(crate) residual: Vec<f64>,
    /// The negative gradient of each coefficient.
    pub(crate) gradient: Vec<f64>,
    pub(super) free_gradient: Vec<f64>,
}

/// Coefficients, and how far they move the linear predictor from the anchor's.
#[derive(Clone)]
pub(super) struct Iterate {
    pub(super) beta: Vec<f64>,
    pub(super) gamma: Vec<f64>,
    pub(super) shift: Vec<f32>,
}

impl Iterate {
    pub(super) fn at(anchor: &Anchor) -> Self {
        Self {
            beta: anchor.beta.clone(),
            gamma: anchor.gamma.clone(),
            shift: vec![0.0; anchor.eta.len()],
        }
    }

    /// This point, moved by each share of the way to each of `others`.
    pub(super) fn towards(&self, others: &[(&Self, f64)]) -> Self {
        let mut moved = self.clone();
        for &(other, share) in others {
            for (moved, from, to) in [
                (&mut moved.beta, &self.beta, &other.beta),
                (&mut moved.gamma, &self.gamma, &other.gamma),
            ] {
                moved
                    .iter_mut()
                    .zip(from.iter().zip(to))
                    .for_each(|(moved, (from, to))| *moved += share * (to - from));
            }
        }
        tiles::for_each(&mut moved.shift, |tile, moved| {
            for &(other, share) in others {
                let ends = self.shift[tile.clone()].iter().zip(&other.shift[tile.clone()]);
                moved
                    .iter_mut()
                    .zip(ends)
                    .for_each(|(moved, (from, to))| *moved += share as f32 * (to - from));
            }
        });
        moved
    }

    /// Changes the members' coefficients, and the shift with them.
    pub(super) fn move_to(&mut self, problem: &Problem, columns: Projected, beta: Vec<f64>) {
        let step: Vec<f64> = beta.iter().zip(&self.beta).map(|(new, old)| new - old).collect();
        tiles::accumulate(problem.kernel, columns.operands, &step, &mut self.shift);
        self.beta = beta;
    }
}

/// An iterate, and how far its residual is from the anchor's.
pub(super) struct Point {
    pub(super) at: Iterate,
    pub(super) slope: Vec<f32>,
}

/// All that one descent reads.
#[derive(Clone, Copy)]
pub(super) struct Context<'s> {
    pub(super) problem: &'s Problem<'s>,
    pub(super) metric: &'s Metric,
    pub(super) anchor: &'s Anchor,
    pub(super) members: &'s Features<'s>,
    pub(super) columns: Projected<'s>,
    pub(super) shape: Shape<'s>,
    pub(super) penalty: &'s Penalty,
    pub(super) lambda: f64,
}

/// How hard a descent is to try.
#[derive(Clone, Copy)]
pub(super) struct Effort {
    /// The share of the tolerance that its own estimate of the violation must get below.
    pub(super) aim: f64,
    /// The sweeps that this lambda has had already.
    pub(super) sweeps: usize,
}

/// Where a descent ended.
pub(super) struct Arrival {
    pub(super) at: Iterate,
    pub(super) sweeps: usize,
    pub(super) ending: Ending,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ending {
    /// It expects to have reached the goal.
    Satisfied,
    /// It has gone as far as one anchor serves.
    Spent,
    /// The metric served it badly.
    Misled,
}

impl Context<'_> {
    fn eta(&self, at: &Iterate) -> Vec<f64> {
        self.anchor.eta.iter().zip(&at.shift).map(|(eta, &shift)| eta + f64::from(shift)).collect()
    }

    pub(super) fn evaluate(&self, at: Iterate) -> Point {
        let mut slope = vec![0.0; at.shift.len()];
        let samples = self.problem.samples;
        if self.problem.quadratic {
            for (slope, shift) in slope.chunks_mut(samples).zip(at.shift.chunks(samples)) {
                tiles::for_each(slope, |tile, slope| {
                    let terms = shift[tile.clone()].iter().zip(&self.metric.weights[tile]);
                    slope
                        .iter_mut()
                        .zip(terms)
                        .for_each(|(slope, (shift, weight))| *slope = -weight * shift);
                });
            }
        } else {
            let mut residual = vec![0.0; slope.len()];
            self.problem.loss.residual(&self.eta(&at), &mut residual);
            tiles::for_each(&mut slope, |tile, slope| {
                let terms = residual[tile.clone()].iter().zip(&self.anchor.residual[tile]);
                slope
                    .iter_mut()
                    .zip(terms)
                    .for_each(|(slope, (new, old))| *slope = (new - old) as f32);
            });
        }
        Point { at, slope }
    }

    /// Makes an extrapolated `guess` as sparse as `reference`.
    pub(super) fn conform(&self, reference: &[f64], mut guess: Iterate) -> Iterate {
        let mut beta = guess.beta.clone();
        self.penalty.conform(self.shape, reference, &mut beta);
        guess.move_to(self.problem, self.columns, beta);
        guess
    }

    /// How much the objective rises between two points, and how much of that could be rounding.
    ///
    /// Near a solution the difference of two losses has no digits left. The trapezoid rule on their
    /// gradients does, and over a short step it is as good as exact.
    fn rise(&self, from: &Point, to: &Point) -> (f64, f64) {
        let penalty = self.penalty.change(self.shape, self.lambda, &from.at.beta, &to.at.beta);
        let shares = tiles::map(from.slope.len(), |tile| {
            self.problem.kernel.vectorize(
                #[inline(always)]
                || {
                    trapezoid(
                        [&from.slope, &to.slope, &from.at.shift, &to.at.shift]
                            .map(|vector| &vector[tile.clone()]),
                    )
                },
            )
        });
        let [curved, size, longest] =
            shares.iter().fold([0.0; 3], |sum, s| [sum[0] + s[0], sum[1] + s[1], sum[2].max(s[2])]);
        if longest > TRUST_RADIUS && !self.problem.quadratic {
            let [before, after] =
                [from, to].map(|point| self.problem.loss.value(&self.eta(&point.at)));
            return (after - before + penalty, 0.0);
        }
        let along = |gradient: &[f64], from: &[f64], to: &[f64]| -> f64 {
            gradient
                .iter()
                .zip(from.iter().zip(to))
                .map(|(gradient, (from, to))| gradient * (to - from))
                .sum()
        };
        let straight = along(&self.anchor.gradient, &from.at.beta, &to.at.beta)
            + along(&self.anchor.free_gradient, &from.at.gamma, &to.at.gamma);
        (penalty - straight - curved, 1e-6 * size)
    }

    pub(super) fn improves(&self, from: &Point, to: &Point) -> bool {
        let (rise, rounding) = self.rise(from, to);
        rise <= rounding
    }

    /// The first of ever shorter steps from `from` towards `to` that lowers the objective.
    fn backtrack(&self, from: Point, to: &Iterate) -> Point {
        let steps =
            (0..40).map(|halvings| self.evaluate(from.at.towards(&[(to, 0.5f64.powi(halvings))])));
        steps.into_iter().find(|point| self.improves(&from, point)).unwrap_or(from)
    }

    /// Sweeps from `start` until the violation is expected to be within the goal.
    pub(super) fn descend(
        &self,
        sweeper: &mut Sweeper,
        algorithm: Algorithm,
        start: Iterate,
        goal: &Goal,
        effort: Effort,
    ) -> Arrival {
        let by_coordinates = algorithm == Algorithm::CoordinateDescent;
        let max_sweeps = match (by_coordinates, self.problem.quadratic) {
            (true, true) => 200,
            (true, false) => 25,
            (false, _) => 1000,
        };
        let (mut anderson, mut momentum) = (Anderson::default(), Momentum::default());
        let mut point = self.evaluate(start);
        let (mut target, mut previous) = (effort.aim * goal.tolerance, f64::INFINITY);
        for sweeps in 1..=max_sweeps {
            goal.standby.inspect(|standby| standby.call());
            let swept = if by_coordinates {
                sweeper.coordinates(self, &point, target)
            } else {
                sweeper.proximal(self, &point)
            };
            if sweeps == 1 {
                // Single precision cannot see much further than this from one anchor.
                target = target.max(1e-4 * swept.violation);
            }
            let mut next = self.evaluate(swept.to);
            if !self.improves(&point, &next) {
                // Descent over clusters rests on an approximate model, and need not point downhill.
                let downhill = if matches!(self.penalty, Penalty::Slope(_)) {
                    sweeper.proximal(self, &point).to
                } else {
                    next.at
                };
                return Arrival {
                    at: self.backtrack(point, &downhill).at,
                    sweeps,
                    ending: Ending::Misled,
                };
            }
            // A sweep meets the violations that the sweep before it left, and leaves smaller ones.
            let rate = if sweeps == 1 { 0.5 } else { (swept.violation / previous).clamp(0.3, 1.0) };
            previous = swept.violation;
            let done = swept.complete && self.problem.quadratic || rate * swept.violation <= target;
            match algorithm {
                Algorithm::CoordinateDescent if !swept.complete || !done => {
                    if let Some(guess) =
                        anderson.extrapolate(self.problem.kernel, [&point.at, &next.at], goal.spare)
                    {
                        let guess = self.evaluate(self.conform(&next.at.beta, guess));
                        if self.rise(&next, &guess).0 < 0.0 {
                            next = guess;
                        }
                    }
                }
                Algorithm::Fista if !done && sweeps < max_sweeps => {
                    if let Some(ahead) = momentum.extrapolate(&point.at, &next.at) {
                        next = self.evaluate(ahead);
                    }
                }
                _ => {}
            }
            point = next;
            if by_coordinates {
                sweeper.consider_newton(self, &point.at.beta, effort.sweeps + sweeps, goal.spare);
            }
            let strayed = !self.problem.quadratic
                && point.at.shift.iter().any(|shift| f64::from(shift.abs()) > 4.0 * TRUST_RADIUS);
            if done || strayed || goal.interrupted() {
                let reached = done && target <= effort.aim * goal.tolerance;
                return Arrival {
                    at: point.at,
                    sweeps,
                    ending: if reached { Ending::Satisfied } else { Ending::Spent },
                };
            }
        }
        Arrival { at: point.at, sweeps: max_sweeps, ending: Ending::Misled }
    }
}

/// From the slopes and shifts at two points: the mean slope times the step, the size of the terms
/// that the step was the difference of, and its largest entry.
#[inline(always)]
fn trapezoid([from_slope, to_slope, from_shift, to_shift]: [&[f32]; 4]) -> [f64; 3] {
    const LANES: usize = 8;
    let mut sums = [[0.0; LANES]; 3];
    let mut add = |lane: usize, [a, b, from, to]: [f32; 4]| {
        let (slope, step) = (f64::from(a + b) / 2.0, f64::from(to - from));
        sums[0][lane] += slope * step;
        sums[1][lane] += (slope * f64::from(to)).abs();
        sums[2][lane] = worse(sums[2][lane], step.abs());
    };
    let [a, b, from, to] =
        [from_slope, to_slope, from_shift, to_shift].map(<[f32]>::as_chunks::<LANES>);
    for ((a, b), (from, to)) in a.0.iter().zip(b.0).zip(from.0.iter().zip(to.0)) {
        (0..LANES).for_each(|lane| add(lane, [a[lane], b[lane], from[lane], to[lane]]));
    }
    (0..a.1.len()).for_each(|lane| add(lane, [a.1[lane], b.1[lane], from.1[lane], to.1[lane]]));
    [sums[0].iter().sum(), sums[1].iter().sum(), sums[2].into_iter().fold(0.0, worse)]
}
