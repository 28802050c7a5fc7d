//! The losses, and the responses that they are built from.

mod cox;
mod glm;
mod losses;
pub(crate) mod metrics;
mod multinomial;
pub(crate) mod ranking;
mod response;
pub(crate) mod risk_sets;
mod running_sums;
#[cfg(test)]
mod tests;
mod validate;
mod weighted;

use std::fmt;

use serde::{Deserialize, Serialize};

pub use metrics::Accuracy;
pub(crate) use metrics::HeldOutSamples;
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

impl Family {
    /// Whether the model has an intercept. The partial likelihood cannot see one.
    pub fn has_intercept(self) -> bool {
        self != Self::Cox
    }

    /// Turns one sample's linear predictors, one for each response, into its prediction: a mean
    /// or a probability. A Cox model predicts the log hazard ratio, which is the linear predictor.
    pub fn inverse_link(self, eta: &mut [f64]) {
        let mean: fn(f64) -> f64 = match self {
            Self::Gaussian | Self::Multigaussian | Self::Cox => return,
            Self::Multinomial => return multinomial::softmax(eta),
            Self::Binomial => glm::logistic,
            Self::Probit => glm::normal_cdf,
            Self::Poisson => f64::exp,
        };
        eta.iter_mut().for_each(|eta| *eta = mean(*eta));
    }
}

impl fmt::Display for Family {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Gaussian => "gaussian",
            Self::Binomial => "binomial",
            Self::Probit => "probit",
            Self::Poisson => "poisson",
            Self::Cox => "cox",
            Self::Multigaussian => "multigaussian",
            Self::Multinomial => "multinomial",
        })
    }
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

    /// Writes both of those, which may share some of their work.
    fn derivatives(&self, eta: &[f64], residual: &mut [f64], curvature: &mut [f64]) {
        self.residual(eta, residual);
        self.curvature(eta, curvature);
    }

    /// Writes the Hessian's diagonal for one response.
    fn own_curvature(&self, eta: &[f64], _response: usize, curvature: &mut [f64]) {
        self.curvature(eta, curvature);
    }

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
