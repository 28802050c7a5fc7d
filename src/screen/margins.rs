//! How far below the entry level the default rule takes an interest, and how it learns from misses.

use crate::penalty::Penalty;
use crate::solver::Goal;

/// The least margins, in steps of lambda: for joining the members, for being checked exactly, and
/// for staying a member while zero.
const JOIN: f64 = 0.4;
const WATCH: f64 = 1.5;
const STAY: f64 = 1.5;

pub(crate) struct Margins {
    /// The present step of lambda, and the distance below it from which groups are checked exactly.
    pub(super) step: f64,
    pub(super) watch: f64,
    /// The margin for joining, in steps. The more groups enter, the further off the worst guess is.
    join: f64,
    /// The fastest that a level has been seen to rise, in units of the entry level's fall.
    drift: f64,
    /// The most that a predicted level has lately been off, as a share of the safe level.
    misjudged: f64,
    /// Multiplies the margins, after a scan has found them too narrow.
    caution: f64,
}

impl Default for Margins {
    fn default() -> Self {
        Self { step: 0.0, watch: 0.0, join: JOIN, drift: 1.5, misjudged: 0.0, caution: 1.0 }
    }
}

impl Margins {
    /// Sets the margins for the step from `previous` to `lambda`, which may have been `predicted`.
    pub(super) fn begin(&mut self, previous: f64, lambda: f64, predicted: bool) {
        self.step = (previous - lambda).max(0.015 * lambda) * if predicted { 1.0 } else { 2.0 };
        // Wide enough for what the next prediction may miss, going by the last ones.
        self.watch = self.caution * f64::max(WATCH * self.step, 1.5 * self.misjudged * lambda);
        self.misjudged *= 0.8;
        self.join = JOIN.max(0.97 * self.join);
    }

    pub(super) fn join(&self) -> f64 {
        self.join * self.step
    }

    pub(super) fn stay(&self) -> f64 {
        STAY * self.step
    }

    /// The rise to allow for, in units of the entry level's fall, when this `share` of the pool are
    /// members. A miss wastes the steps drafted after it, and those cost more as the model grows.
    pub(super) fn reach(&self, share: f64) -> f64 {
        self.caution * self.drift * (1.0 + 4.0 * share).min(2.0)
    }

    /// Notes the `fastest` rise of this step.
    pub(super) fn observe(&mut self, fastest: f64) {
        self.drift = (0.95 * self.drift).max(1.2 * fastest).max(1.0);
    }

    /// Notes the `level` that a group has turned out to have, where it had been `predicted`.
    pub(super) fn learn(&mut self, predicted: f64, level: f64, goal: &Goal) {
        let safe = goal.penalty.safe_level(goal.lambda);
        let error = (level - predicted) / safe;
        self.misjudged = self.misjudged.max(error.abs());
        if level > safe && matches!(goal.penalty, Penalty::ElasticNet(_)) {
            self.join = self.join.max(error * goal.lambda / self.step).min(WATCH);
        }
    }

    /// For when a scan has found a violation among the held groups.
    pub(crate) fn widen(&mut self) {
        self.caution *= 1.5;
    }
}
