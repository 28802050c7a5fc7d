//! The part of a step's certificate that is established in memory.

use crate::penalty::{Penalty, worse};
use crate::solver::{Goal, Solver};

/// The exact violation over the groups that the solver and the screener covered.
pub(crate) struct Evidence {
    violation: f64,
    /// The level from which another group would have been nonzero.
    pub(crate) entry_level: f64,
    /// SLOPE's condition is on all zero coefficients together, so their gradients' magnitudes are
    /// kept, with the number of coefficients that outrank them.
    zeros: Vec<f64>,
    nonzero: usize,
}

impl Evidence {
    /// For the solver's members, whose violation is `violation`.
    pub(super) fn new(solver: &Solver, goal: &Goal, violation: f64) -> Self {
        let anchor = solver.anchor();
        let mut zeros = Vec::new();
        if let Penalty::Slope(_) = goal.penalty {
            zeros.extend(
                anchor
                    .beta
                    .iter()
                    .zip(&anchor.gradient)
                    .filter(|(beta, _)| **beta == 0.0)
                    .map(|(_, g)| g.abs()),
            );
        }
        Self { violation, entry_level: 0.0, nonzero: anchor.beta.len() - zeros.len(), zeros }
    }

    /// Adds a group that is zero, by the levels of its cells.
    pub(super) fn add_zero(&mut self, goal: &Goal, omega: f64, levels: impl Iterator<Item = f64>) {
        match goal.penalty {
            Penalty::Slope(_) => self.zeros.extend(levels),
            Penalty::ElasticNet(_) => {
                let excess =
                    levels.map(|level| omega * (level - goal.penalty.safe_level(goal.lambda)));
                self.violation = excess.fold(self.violation, worse);
            }
        }
    }

    /// Ends the additions, and returns the violation so far.
    pub(super) fn close(&mut self, goal: &Goal) -> f64 {
        let floor = goal.penalty.safe_level(goal.lambda);
        self.zeros.retain(|&magnitude| magnitude > floor);
        self.zeros.sort_unstable_by(|a, b| b.total_cmp(a));
        self.zeros.shrink_to_fit();
        self.violation_with(goal.penalty, goal.lambda, 0.0, std::iter::empty())
    }

    /// The violation over all groups. For the uncovered ones, `excess` bounds how far any gradient
    /// passes the safe level, and `levels` are descending bounds on those that do.
    pub(crate) fn violation_with(
        &self,
        penalty: &Penalty,
        lambda: f64,
        excess: f64,
        levels: impl Iterator<Item = f64>,
    ) -> f64 {
        let outside = match penalty {
            Penalty::ElasticNet(_) => excess,
            Penalty::Slope(slope) => {
                let (mut inside, mut levels) =
                    (self.zeros.iter().copied().peekable(), levels.peekable());
                let merged = std::iter::from_fn(|| {
                    if inside.peek() > levels.peek() { inside.next() } else { levels.next() }
                });
                slope.violation_of_zeros(lambda, self.nonzero, merged)
            }
        };
        worse(self.violation, outside)
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of_val(&*self.zeros)
    }
}
