//! How far below the threshold the default rule takes an interest, and how it learns from misses.
//!
//! Wider margins cost products in memory at every step. A miss that only a scan finds costs a pass.

use crate::penalty::Structure;
use crate::solver::Goal;

/// The least margins, in steps of lambda: for joining the active set, for being checked, and for
/// staying active while zero.
const JOIN: f64 = 0.4;
const CHECK: f64 = 1.5;
const STAY: f64 = 1.5;

/// A step counts as at least this share of lambda, and as twice its length without a prediction.
const LEAST_STEP: f64 = 0.015;
const UNPREDICTED: f64 = 2.0;

/// The check's margin is at least this many times the recent error of the predictions.
const ERROR_COVER: f64 = 1.5;

/// The strong rule takes a correlation to rise no faster than the threshold falls. This rule starts
/// with that allowance, and then keeps it this many times the fastest rise that it has seen.
const FIRST_DRIFT: f64 = 1.0;
const DRIFT_COVER: f64 = 1.5;

/// The least allowance. Until the threshold nears the noise, few correlations rise at even half of this.
const LEAST_DRIFT: f64 = 0.5;

/// What is left after each step of the remembered error, the margin for joining, and the drift.
const ERROR_MEMORY: f64 = 0.8;
const JOIN_MEMORY: f64 = 0.97;
const DRIFT_MEMORY: f64 = 0.95;

/// The allowance doubles once this share of the working set is active, since a miss then wastes more.
const CROWDED: f64 = 0.25;

/// What a miss multiplies the margins by.
const WIDENING: f64 = 1.5;

pub(crate) struct Margins {
    /// The present step of lambda, and the distance below it from which groups are checked.
    pub(super) step: f64,
    pub(super) check: f64,
    /// The margin for joining, in steps. The more groups enter, the further off the worst guess is.
    join: f64,
    /// The fastest that a correlation may rise, in units of the threshold's fall.
    drift: f64,
    /// The most that a predicted correlation has lately been off, as a share of the threshold.
    error: f64,
    /// Multiplies the margins, after a scan has found them too narrow.
    caution: f64,
}

impl Default for Margins {
    fn default() -> Self {
        Self { step: 0.0, check: 0.0, join: JOIN, drift: FIRST_DRIFT, error: 0.0, caution: 1.0 }
    }
}

impl Margins {
    /// Sets the margins for the step from `previous` to `lambda`, which may have been `predicted`.
    pub(super) fn begin(&mut self, previous: f64, lambda: f64, predicted: bool) {
        self.step = (previous - lambda).max(LEAST_STEP * lambda)
            * if predicted { 1.0 } else { UNPREDICTED };
        self.check = self.caution * f64::max(CHECK * self.step, ERROR_COVER * self.error * lambda);
        self.error *= ERROR_MEMORY;
        self.join = JOIN.max(JOIN_MEMORY * self.join);
    }

    pub(super) fn join(&self) -> f64 {
        self.join * self.step
    }

    pub(super) fn stay(&self) -> f64 {
        STAY * self.step
    }

    /// The rise to allow for, in units of the threshold's fall, when this `share` of the working set is active.
    pub(super) fn reach(&self, share: f64) -> f64 {
        self.caution * self.drift * (1.0 + (share / CROWDED).min(1.0))
    }

    /// Notes the `fastest` rise of this step.
    pub(super) fn observe(&mut self, fastest: f64) {
        self.drift = (DRIFT_MEMORY * self.drift).max(DRIFT_COVER * fastest).max(LEAST_DRIFT);
    }

    /// Notes the `correlation` that a group has turned out to have, where it had been `predicted`.
    pub(super) fn learn(&mut self, predicted: f64, correlation: f64, goal: &Goal) {
        let threshold = goal.penalty.safe_threshold(goal.lambda);
        let error = (correlation - predicted) / threshold;
        self.error = self.error.max(error.abs());
        if correlation > threshold && matches!(goal.penalty.structure(), Structure::Separable(_)) {
            self.join = self.join.max(error * goal.lambda / self.step).min(CHECK);
        }
    }

    /// For when a scan has found a violation in the working set.
    pub(crate) fn widen(&mut self) {
        self.caution *= WIDENING;
    }
}
