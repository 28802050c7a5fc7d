//! The lambdas that a path visits.

use super::options::{Lambdas, Options};

/// A longer stride than this is broken up, since warm starts and screening need short ones.
const LONGEST_STRIDE: f64 = 0.8;

#[derive(Clone, Copy, Debug)]
pub(super) struct GridPoint {
    pub(super) lambda: f64,
    /// The others are intermediate lambdas, which only break up a long stride.
    pub(super) is_reported: bool,
}

impl Lambdas {
    /// Each once, from the largest down.
    pub(crate) fn descending(&self, lambda_max: f64) -> Vec<f64> {
        let mut lambdas = match *self {
            Self::Given(ref lambdas) => lambdas.clone(),
            Self::Grid { count, min_ratio } => (0..count)
                .map(|step| lambda_max * min_ratio.powf(step as f64 / (count - 1).max(1) as f64))
                .collect(),
        };
        lambdas.sort_by(|a, b| b.total_cmp(a));
        lambdas.dedup();
        lambdas
    }
}

/// The points of a path, or of a `refit` at one lambda, in descending order. Only `sparse` solutions
/// need intermediate lambdas. An adaptive grid starts with just its two ends.
pub(super) fn lay_out(
    refit: Option<f64>,
    options: &Options,
    lambda_max: f64,
    sparse: bool,
) -> Vec<GridPoint> {
    let lambdas =
        refit.map_or_else(|| options.lambdas.descending(lambda_max), |lambda| vec![lambda]);
    if let ([first, .., last], true) = (&lambdas[..], options.adaptive_grid) {
        return [*first, *last].map(|lambda| GridPoint { lambda, is_reported: true }).into();
    }
    let (mut points, mut previous) = (Vec::new(), lambda_max);
    for lambda in lambdas {
        let strides =
            if sparse { ((lambda / previous).ln() / LONGEST_STRIDE.ln()).ceil() } else { 1.0 };
        for stride in 1..strides as usize {
            let lambda = previous * (lambda / previous).powf(stride as f64 / strides);
            points.push(GridPoint { lambda, is_reported: false });
        }
        points.push(GridPoint { lambda, is_reported: true });
        previous = lambda.min(lambda_max);
    }
    points
}

/// The point of an adaptive grid after `present`. It is at `entry`, unless that is a long stride, or
/// too short a one to reach the `last` point in the steps that are `left`.
pub(super) fn adapt(present: f64, entry: f64, last: GridPoint, left: usize) -> GridPoint {
    let even = present * (last.lambda / present).powf((left as f64).recip());
    let lambda = entry.max(LONGEST_STRIDE * present).min(even);
    if left <= 1 || lambda <= last.lambda { last } else { GridPoint { lambda, is_reported: true } }
}
