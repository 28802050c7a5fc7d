//! The losses, and the responses that they are built from.

mod metrics;
mod response;

use serde::{Deserialize, Serialize};

pub use metrics::Accuracy;
pub use response::{Response, Survival, Ties};

/// The likelihood that a trait is fitted with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Family {
    /// A quantitative trait.
    Gaussian,
    /// Cases and controls, with the logit link.
    Binomial,
    /// Cases and controls, with the probit link.
    Probit,
    /// Counts, with the log link.
    Poisson,
    /// Times to an event, by the partial likelihood.
    Cox,
    /// Several quantitative traits at once.
    Multigaussian,
    /// One of several classes.
    Multinomial,
}

/// A weighted mean negative log-likelihood, as a function of the linear predictor.
///
/// `eta` holds one run of samples for each response, and includes the offset. The weights sum to
/// one, and a sample of weight zero has no effect, whatever its response and its `eta`.
pub(crate) trait Loss: Send + Sync {
    /// The loss above that of the saturated model: half the mean deviance.
    fn value(&self, eta: &[f64]) -> f64;

    /// Writes the negative gradient, laid out as `eta` is.
    fn residual(&self, eta: &[f64], residual: &mut [f64]);

    /// Writes one weight a sample: the Hessian's diagonal or, for several responses, a close
    /// upper bound on the largest eigenvalue of the sample's Hessian.
    fn curvature(&self, eta: &[f64], curvature: &mut [f64]);

    /// An intercept for each response that is a good place to start, given the offset in `eta`.
    fn start(&self, eta: &[f64]) -> Vec<f64>;

    /// A bound on the curvature for each unit of weight, where the safe rules have one.
    fn smoothness(&self) -> Option<f64> {
        None
    }

    /// The loss's share of the duality gap at the dual point `shrink` × residual:
    /// `f(eta) + f*(-shrink r) + shrink r·eta`, for `shrink` in 0..=1.
    fn dual_gap(&self, _eta: &[f64], _shrink: f64) -> f64 {
        f64::INFINITY
    }
}
