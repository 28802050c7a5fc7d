//! The group elastic net, of which the lasso and ridge are special cases.

use super::convex_term::ConvexTerm;
use super::separable::GroupPenalty;

/// `lambda omega (alpha |b| + (1 - alpha) |b|^2 / 2)`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ElasticNet {
    pub(crate) alpha: f64,
}

impl GroupPenalty for ElasticNet {
    fn change(&self, lambda: f64, omega: f64, old: &[f64], new: &[f64]) -> f64 {
        self.tangent(lambda, omega, old).change(old, new)
    }

    fn tangent(&self, lambda: f64, omega: f64, _: &[f64]) -> ConvexTerm {
        ConvexTerm {
            norm: lambda * omega * self.alpha,
            ridge: lambda * omega * (1.0 - self.alpha),
            ..ConvexTerm::default()
        }
    }

    fn alpha(&self) -> f64 {
        self.alpha
    }
}
