//! The sparse group lasso, which also sets coefficients within a group to zero.
//!
//! After Simon, Friedman, Hastie and Tibshirani, "A Sparse-Group Lasso".

use super::convex_term::ConvexTerm;
use super::elastic_net::ElasticNet;
use super::separable::GroupPenalty;

/// The elastic net with `(1 - mix) omega |b|_2 + mix |b|_1` in place of `omega |b|_2`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SparseGroup {
    pub(crate) net: ElasticNet,
    pub(crate) mix: f64,
}

impl GroupPenalty for SparseGroup {
    fn change(&self, lambda: f64, omega: f64, old: &[f64], new: &[f64]) -> f64 {
        self.tangent(lambda, omega, old).change(old, new)
    }

    fn tangent(&self, lambda: f64, omega: f64, beta: &[f64]) -> ConvexTerm {
        let net = self.net.tangent(lambda, omega, beta);
        // A penalty factor of zero leaves a group wholly unpenalized.
        let each = if omega > 0.0 { lambda * self.net.alpha * self.mix } else { 0.0 };
        ConvexTerm { each, norm: (1.0 - self.mix) * net.norm, ..net }
    }

    fn alpha(&self) -> f64 {
        self.net.alpha
    }

    fn mix(&self) -> f64 {
        self.mix
    }
}
