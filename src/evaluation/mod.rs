//! How well a score predicts a trait: the figures that a paper reports, each with its interval.
//!
//! Nothing here resamples. The cost is a few sorts of the samples, and one regression on the
//! covariates.

mod baseline_hazard;
mod cox;
mod deciles;
mod estimate;
mod evidence;
mod figures;
mod influence;
mod regression;
mod samples;
#[cfg(test)]
mod tests;

pub(crate) use baseline_hazard::BaselineHazard;
pub(crate) use estimate::Estimate;
pub(crate) use evidence::{Evidence, Labels, Predictions};
pub(crate) use figures::{Bin, Counts, Evaluation, Figure, Part, Predictor};
