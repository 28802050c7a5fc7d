//! The penalties: their value, proximal operator and distance from optimality.
//!
//! Throughout, `gradient` is the negative gradient of the loss on the normalized scale. A group's
//! *level* is the norm of its gradient over omega, which a penalty compares with its entry level.

mod elastic_net;
mod group_update;
mod shape;
mod slope;

pub(crate) use elastic_net::ElasticNet;
pub(crate) use group_update::minimize_rotated;
pub(crate) use shape::{Cell, Shape, Span};
pub use slope::SlopeWeights;
pub(crate) use slope::{Slope, clusters};

#[derive(Clone, Debug)]
pub(crate) enum Penalty {
    ElasticNet(ElasticNet),
    Slope(Slope),
}

impl Penalty {
    /// The penalty at `new` less that at `old`, without the cancellation of subtracting totals.
    pub(crate) fn change(&self, shape: Shape, lambda: f64, old: &[f64], new: &[f64]) -> f64 {
        lambda
            * match self {
                Self::ElasticNet(net) => net.change(shape, old, new),
                Self::Slope(slope) => slope.change(old, new),
            }
    }

    /// The distance from `gradient` to the subdifferential at `beta`.
    pub(crate) fn violation(
        &self,
        shape: Shape,
        lambda: f64,
        beta: &[f64],
        gradient: &[f64],
    ) -> f64 {
        match self {
            Self::ElasticNet(net) => net.violation(shape, lambda, beta, gradient),
            Self::Slope(slope) => slope.violation(lambda, beta, gradient),
        }
    }

    /// Applies the proximal operator of `strength` times the penalty.
    pub(crate) fn shrink(&self, shape: Shape, strength: f64, values: &mut [f64]) {
        match self {
            Self::ElasticNet(net) => net.shrink(shape, strength, values),
            Self::Slope(slope) => slope.shrink(strength, values),
        }
    }

    /// Moves an extrapolated `guess` onto the face of the penalty that `reference` lies on.
    pub(crate) fn conform(&self, shape: Shape, reference: &[f64], guess: &mut [f64]) {
        match self {
            Self::ElasticNet(net) => net.conform(shape, reference, guess),
            Self::Slope(_) => slope::conform(reference, guess),
        }
    }

    /// Whether each response of a group has a norm of its own.
    pub(crate) fn ungrouped(&self) -> bool {
        match self {
            Self::ElasticNet(net) => net.ungrouped,
            Self::Slope(_) => true,
        }
    }

    /// The level from which a group would be nonzero at `lambda`, if `levels` were all there are.
    pub(crate) fn entry_level(&self, lambda: f64, levels: impl Iterator<Item = f64>) -> f64 {
        match self {
            Self::ElasticNet(net) => lambda * net.alpha,
            Self::Slope(slope) => slope.entry_level(lambda, levels),
        }
    }

    /// The level below which a zero group is optimal, whatever the others do.
    pub(crate) fn safe_level(&self, lambda: f64) -> f64 {
        match self {
            Self::ElasticNet(net) => lambda * net.alpha,
            Self::Slope(slope) => lambda * slope.weight(usize::MAX),
        }
    }

    /// About the largest level at the null model, from its `lambda_max`.
    pub(crate) fn largest_level(&self, lambda_max: f64) -> f64 {
        match self {
            Self::ElasticNet(net) => lambda_max * net.starting_alpha(),
            Self::Slope(_) => lambda_max,
        }
    }

    /// The smallest lambda at which zero is optimal, given the level of every cell there.
    pub(crate) fn lambda_max(&self, levels: Vec<f64>) -> f64 {
        match self {
            Self::ElasticNet(net) => levels.into_iter().fold(0.0, f64::max) / net.starting_alpha(),
            Self::Slope(slope) => slope.dual_norm(levels),
        }
    }
}

/// The larger of two violations. Unlike `f64::max`, it does not take NaN for success.
pub(crate) fn worse(a: f64, b: f64) -> f64 {
    if a.is_nan() || a > b { a } else { b }
}
