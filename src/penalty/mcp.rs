//! The minimax concave penalty, which shrinks small effects as the lasso does and large ones not at all.
//!
//! After Zhang, "Nearly Unbiased Variable Selection under Minimax Concave Penalty". Descent goes by
//! its tangent, as in Zou and Li, "One-Step Sparse Estimates in Nonconcave Penalized Likelihood
//! Models", so a coefficient never jumps to another basin and the path stays steady.

use super::convex_term::{ConvexTerm, norm};
use super::elastic_net::ElasticNet;
use super::separable::GroupPenalty;

/// The elastic net with `l |b| - b^2 / (2 gamma)` in place of `l |b|`, and flat from `|b| = gamma l`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mcp {
    pub(crate) net: ElasticNet,
    pub(crate) gamma: f64,
}

impl GroupPenalty for Mcp {
    fn change(&self, lambda: f64, omega: f64, old: &[f64], new: &[f64]) -> f64 {
        let net = self.net.tangent(lambda, omega, old);
        let [from, to] = [old, new].map(|beta| norm(beta).min(self.gamma * net.norm));
        let concave = (to - from) * (net.norm - (from + to) / (2.0 * self.gamma));
        concave + ConvexTerm { norm: 0.0, ..net }.change(old, new)
    }

    fn tangent(&self, lambda: f64, omega: f64, beta: &[f64]) -> ConvexTerm {
        let net = self.net.tangent(lambda, omega, beta);
        ConvexTerm { norm: (net.norm - norm(beta) / self.gamma).max(0.0), ..net }
    }

    fn alpha(&self) -> f64 {
        self.net.alpha
    }

    fn is_convex(&self) -> bool {
        false
    }
}
