//! The group elastic net, of which the lasso and ridge are special cases.

use super::separable::GroupPenalty;
use super::weights::Weights;

/// `lambda omega (alpha |b| + (1 - alpha) |b|^2 / 2)`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ElasticNet {
    pub(crate) alpha: f64,
}

impl GroupPenalty for ElasticNet {
    fn change(&self, lambda: f64, omega: f64, old: &[f64], new: &[f64]) -> f64 {
        self.weights(lambda, omega, old).change(old, new)
    }

    fn weights(&self, lambda: f64, omega: f64, _: &[f64]) -> Weights {
        Weights {
            l2: lambda * omega * self.alpha,
            ridge: lambda * omega * (1.0 - self.alpha),
            ..Weights::default()
        }
    }

    fn alpha(&self) -> f64 {
        self.alpha
    }
}
