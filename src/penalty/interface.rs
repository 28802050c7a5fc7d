//! What the solver, the screening rules and the path ask of a penalty.

use super::convex_term::worse;
use super::dual_norm::DualNorm;
use super::separable::Separable;
use super::shape::Shape;
use super::slope::Slope;

pub(crate) trait Penalty: Send + Sync {
    /// The penalty at `new` less that at `old`, without the cancellation of subtracting totals.
    fn change(&self, shape: Shape, lambda: f64, old: &[f64], new: &[f64]) -> f64;

    /// The distance from `gradient` to the subdifferential at `beta`.
    fn violation(&self, shape: Shape, lambda: f64, beta: &[f64], gradient: &[f64]) -> f64;

    /// Where a proximal gradient step from `beta` leads, for a loss of this `curvature`.
    fn proximal_step(
        &self,
        shape: Shape,
        lambda: f64,
        curvature: f64,
        beta: &[f64],
        gradient: &[f64],
    ) -> Vec<f64>;

    /// Moves an extrapolated `guess` onto the face of the penalty that `reference` lies on.
    fn conform(&self, shape: Shape, reference: &[f64], guess: &mut [f64]);

    fn dual_norm(&self) -> DualNorm;

    /// The correlation below which a zero group is optimal, whatever the others do.
    fn safe_threshold(&self, lambda: f64) -> f64;

    /// The correlation from which a group would be nonzero, if `correlations` were all there are.
    fn entry_threshold(&self, lambda: f64, correlations: &mut dyn Iterator<Item = f64>) -> f64;

    /// The smallest lambda at which zero is optimal, given every cell's correlation there.
    fn lambda_max(&self, correlations: Vec<f64>) -> f64;

    fn structure(&self) -> Structure<'_>;
}

/// How coordinate descent can take a penalty apart.
#[derive(Clone, Copy)]
pub(crate) enum Structure<'s> {
    /// A group at a time.
    Separable(&'s Separable),
    /// A cluster of equal magnitudes at a time.
    Sorted(&'s Slope),
}

impl Penalty for Separable {
    fn change(&self, shape: Shape, lambda: f64, old: &[f64], new: &[f64]) -> f64 {
        let (mut sum, mut before, mut after) = (0.0, Vec::new(), Vec::new());
        for cell in self.cells(shape) {
            let (old, new) = (cell.values(old, &mut before), cell.values(new, &mut after));
            if old != new {
                sum += self.term.change(lambda, cell.span.omega, old, new);
            }
        }
        sum
    }

    fn violation(&self, shape: Shape, lambda: f64, beta: &[f64], gradient: &[f64]) -> f64 {
        let (mut worst, mut own_beta, mut own_gradient) = (0.0, Vec::new(), Vec::new());
        for cell in self.cells(shape) {
            let (beta, gradient) =
                (cell.values(beta, &mut own_beta), cell.values(gradient, &mut own_gradient));
            worst = worse(worst, self.tangent(lambda, cell.span, beta).violation(beta, gradient));
        }
        worst
    }

    fn proximal_step(
        &self,
        shape: Shape,
        lambda: f64,
        curvature: f64,
        beta: &[f64],
        gradient: &[f64],
    ) -> Vec<f64> {
        let (mut next, mut own_beta, mut pull) = (beta.to_vec(), Vec::new(), Vec::new());
        for cell in self.cells(shape) {
            pull.clear();
            pull.extend(cell.indices().map(|i| gradient[i] + curvature * beta[i]));
            self.tangent(lambda, cell.span, cell.values(beta, &mut own_beta))
                .prox(curvature, &mut pull);
            cell.indices().zip(&pull).for_each(|(i, &value)| next[i] = value);
        }
        next
    }

    fn conform(&self, shape: Shape, reference: &[f64], guess: &mut [f64]) {
        let norm = self.dual_norm();
        for cell in self.cells(shape).filter(|cell| cell.span.omega > 0.0 || cell.span.limits.any())
        {
            let has_kink = self.term.alpha() * cell.span.omega > 0.0;
            let has_turned = has_kink && cell.dot(reference, guess) <= 0.0;
            for i in cell.indices() {
                let is_past_zero =
                    has_turned || has_kink && norm.mix > 0.0 && reference[i] * guess[i] <= 0.0;
                guess[i] = if is_past_zero { 0.0 } else { cell.span.limits.clamp(guess[i]) };
            }
        }
    }

    fn dual_norm(&self) -> DualNorm {
        DualNorm { ungrouped: self.ungrouped, mix: self.term.mix() }
    }

    fn safe_threshold(&self, lambda: f64) -> f64 {
        lambda * self.term.alpha()
    }

    fn entry_threshold(&self, lambda: f64, _: &mut dyn Iterator<Item = f64>) -> f64 {
        self.safe_threshold(lambda)
    }

    fn lambda_max(&self, correlations: Vec<f64>) -> f64 {
        /// No lambda makes a ridge solution zero. Like glmnet's, its path starts where this alpha's would.
        const RIDGE_ALPHA: f64 = 1e-3;
        let alpha = self.term.alpha();
        correlations.into_iter().fold(0.0, f64::max)
            / if alpha == 0.0 { RIDGE_ALPHA } else { alpha }
    }

    fn structure(&self) -> Structure<'_> {
        Structure::Separable(self)
    }
}

impl Penalty for Slope {
    fn change(&self, _: Shape, lambda: f64, old: &[f64], new: &[f64]) -> f64 {
        lambda * self.difference(old, new)
    }

    fn violation(&self, _: Shape, lambda: f64, beta: &[f64], gradient: &[f64]) -> f64 {
        self.distance_to_subdifferential(lambda, beta, gradient)
    }

    fn proximal_step(
        &self,
        _: Shape,
        lambda: f64,
        curvature: f64,
        beta: &[f64],
        gradient: &[f64],
    ) -> Vec<f64> {
        let mut next: Vec<_> =
            beta.iter().zip(gradient).map(|(beta, gradient)| beta + gradient / curvature).collect();
        self.prox(lambda / curvature, &mut next);
        next
    }

    fn conform(&self, _: Shape, reference: &[f64], guess: &mut [f64]) {
        Self::give_pattern(reference, guess);
    }

    fn dual_norm(&self) -> DualNorm {
        DualNorm { ungrouped: true, mix: 0.0 }
    }

    fn safe_threshold(&self, lambda: f64) -> f64 {
        lambda * self.weight(usize::MAX)
    }

    fn entry_threshold(&self, lambda: f64, correlations: &mut dyn Iterator<Item = f64>) -> f64 {
        self.strong_threshold(lambda, correlations)
    }

    fn lambda_max(&self, correlations: Vec<f64>) -> f64 {
        self.sorted_dual_norm(correlations)
    }

    fn structure(&self) -> Structure<'_> {
        Structure::Sorted(self)
    }
}
