//! The convex term that every separable penalty is solved through: its prox and its KKT distance.

use super::limits::Limits;

/// The term `each |b|_1 + norm |b|_2 + ridge |b|^2 / 2` for a cell's coefficients `b`. For one coefficient,
/// the first two add up to the lasso's weight, and there may be `limits`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ConvexTerm {
    pub(crate) each: f64,
    pub(crate) norm: f64,
    pub(crate) ridge: f64,
    pub(crate) limits: Limits,
}

impl ConvexTerm {
    /// Replaces `pull` by the `b` that minimizes the term plus `curvature |b|^2 / 2 - pull'b`.
    #[inline(always)]
    pub(crate) fn prox(&self, curvature: f64, pull: &mut [f64]) {
        let step = (curvature + self.ridge).max(f64::MIN_POSITIVE).recip();
        if let [pull] = pull {
            *pull = self.limits.clamp(step * soft_threshold(*pull, self.each + self.norm));
            return;
        }
        pull.iter_mut().for_each(|pull| *pull = soft_threshold(*pull, self.each));
        let size = norm(pull);
        let share = if size > self.norm { step * (1.0 - self.norm / size) } else { 0.0 };
        pull.iter_mut().for_each(|pull| *pull *= share);
    }

    /// The distance from `gradient` to the term's subdifferential at `beta`.
    #[inline]
    pub(crate) fn violation(&self, beta: &[f64], gradient: &[f64]) -> f64 {
        if let (&[beta], &[gradient]) = (beta, gradient) {
            let slack = if beta == 0.0 {
                soft_threshold(gradient, self.each + self.norm)
            } else {
                gradient - self.derivative(beta)
            };
            return self.limits.free_part(beta, slack).abs();
        }
        let size = norm(beta);
        let pull = if size > 0.0 { self.norm / size + self.ridge } else { 0.0 };
        let slack = |(&beta, &gradient): (&f64, &f64)| {
            if beta == 0.0 {
                soft_threshold(gradient, self.each)
            } else {
                gradient - self.each.copysign(beta) - pull * beta
            }
        };
        let distance =
            beta.iter().zip(gradient).map(|pair| slack(pair).powi(2)).sum::<f64>().sqrt();
        if size == 0.0 { worse(distance - self.norm, 0.0) } else { distance }
    }

    /// The derivative for a cell of one coefficient, which is not zero.
    pub(crate) fn derivative(&self, beta: f64) -> f64 {
        (self.each + self.norm).copysign(beta) + self.ridge * beta
    }

    /// The term at `new` less that at `old`.
    pub(super) fn change(&self, old: &[f64], new: &[f64]) -> f64 {
        let pairs = || old.iter().zip(new);
        let squares: f64 = pairs().map(|(old, new)| (new - old) * (new + old)).sum();
        let magnitudes: f64 = pairs().map(|(old, new)| new.abs() - old.abs()).sum();
        let norms = if old.len() == 1 {
            magnitudes
        } else {
            squares / (norm(old) + norm(new)).max(f64::MIN_POSITIVE)
        };
        self.each * magnitudes + self.norm * norms + self.ridge * squares / 2.0
    }
}

/// `value`, moved towards zero by `threshold` but not past it. NaN stays NaN.
#[inline(always)]
pub(super) fn soft_threshold(value: f64, threshold: f64) -> f64 {
    if value.abs() <= threshold { 0.0 } else { value - threshold.copysign(value) }
}

pub(super) fn norm(values: &[f64]) -> f64 {
    if let [value] = values {
        value.abs()
    } else {
        values.iter().map(|value| value * value).sum::<f64>().sqrt()
    }
}

/// The larger of two violations. Unlike `f64::max`, it does not take NaN for success.
pub(crate) fn worse(a: f64, b: f64) -> f64 {
    if a.is_nan() || a > b { a } else { b }
}
