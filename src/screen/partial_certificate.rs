//! The part of a step's certificate that is established in memory.

use crate::engine::Products;
use crate::penalty::{Penalty, Shape, Structure, worse};
use crate::solver::{Goal, Solver};

/// A bound on the violation over the groups that the solver and the screener covered.
pub(crate) struct PartialCertificate {
    violation: f64,
    /// What the rounding of the residual may add to a violation, for each unit of spread.
    residual_error: f64,
    /// The correlation from which another group would have been nonzero.
    pub(crate) entry_threshold: f64,
    /// SLOPE's condition is on all zero coefficients together, so bounds on their gradients are kept,
    /// descending, with the number of coefficients that outrank them.
    zeros: Vec<f64>,
    nonzero: usize,
}

impl PartialCertificate {
    /// For the active set, whose violation is `violation`, and for the zero groups at `places`, with their `gradient`.
    pub(super) fn new(
        solver: &Solver,
        goal: &Goal,
        violation: f64,
        places: &[usize],
        gradient: &Products,
    ) -> Self {
        let (checked, working) = (solver.checked(), solver.working());
        let nonzero = checked.beta.iter().filter(|&&beta| beta != 0.0).count();
        let mut certificate = Self {
            violation,
            residual_error: checked.residual_error(),
            entry_threshold: 0.0,
            zeros: Vec::new(),
            nonzero,
        };
        if let Structure::Sorted(_) = goal.penalty.structure() {
            let active = checked
                .beta
                .iter()
                .zip(&checked.gradient)
                .filter(|(beta, _)| **beta == 0.0)
                .map(|(_, gradient)| gradient);
            let (error, floor) =
                (gradient.error.max(checked.error()), goal.penalty.safe_threshold(goal.lambda));
            let bounds = active.chain(&gradient.values).map(|gradient| gradient.abs() + error);
            certificate.zeros = bounds.filter(|&bound| bound.is_nan() || bound > floor).collect();
            certificate.zeros.sort_unstable_by(|a, b| b.total_cmp(a));
            certificate.zeros.shrink_to_fit();
        } else if !places.is_empty() {
            let (mut spans, mut width) = (Vec::with_capacity(places.len()), 0);
            for &place in places {
                spans.push(working.span(place).moved_to(width));
                width += working.span(place).columns().len();
            }
            let shape = Shape { spans: &spans, responses: solver.problem().responses };
            let outside = goal.penalty.violation(
                shape,
                goal.lambda,
                &vec![0.0; gradient.values.len()],
                &gradient.values,
            );
            certificate.violation = worse(
                violation,
                outside
                    + solver.group_error(gradient.error, working.widest())
                    + checked.residual_error() * goal.spread,
            );
        }
        certificate
    }

    /// The violation over all groups. For the uncovered ones, `excess` bounds how far any gradient is
    /// from what the safe threshold allows, `spread` bounds their spread, and `correlations` are descending
    /// bounds on those past the threshold.
    pub(crate) fn violation_with(
        &self,
        penalty: &dyn Penalty,
        lambda: f64,
        excess: f64,
        spread: f64,
        correlations: impl Iterator<Item = f64>,
    ) -> f64 {
        let outside = match penalty.structure() {
            Structure::Separable(_) => excess,
            Structure::Sorted(slope) => {
                let (mut inside, mut outside) =
                    (self.zeros.iter().copied().peekable(), correlations.peekable());
                let merged = std::iter::from_fn(|| {
                    if inside.peek() > outside.peek() { inside.next() } else { outside.next() }
                });
                slope.violation_of_zeros(lambda, self.nonzero, merged)
            }
        };
        worse(self.violation, outside + self.residual_error * spread)
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of_val(&*self.zeros)
    }
}
