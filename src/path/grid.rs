//! The lambdas that a path visits.

use super::options::{Lambdas, Options};

/// A longer stride than this is broken up, since warm starts and screening need short ones.
const LONGEST_STRIDE: f64 = 0.8;

/// So many of those cross the whole range of a double.
const MAX_STRIDES: f64 = 4096.0;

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
        let strides = if sparse {
            ((lambda / previous).ln() / LONGEST_STRIDE.ln()).ceil().min(MAX_STRIDES)
        } else {
            1.0
        };
        for stride in 1..strides as usize {
            let lambda = previous * (lambda / previous).powf(stride as f64 / strides);
            points.push(GridPoint { lambda, is_reported: false });
        }
        points.push(GridPoint { lambda, is_reported: true });
        previous = lambda.min(lambda_max);
    }
    points
}

/// The point of an adaptive grid after `present`. It is at `entry`, unless that is too short a stride
/// from the last `reported` lambda to reach the `last` point in the steps that are `left`.
pub(super) fn adapt(
    reported: f64,
    present: f64,
    entry: f64,
    last: GridPoint,
    left: usize,
) -> GridPoint {
    /// Even where many groups are about to enter, a stride is no shorter than this.
    const SHORTEST_STRIDE: f64 = 0.999;
    let even = if left > 1 {
        reported * (last.lambda / reported).powf((left as f64).recip())
    } else {
        last.lambda
    };
    let lambda = entry.min(even).min(SHORTEST_STRIDE * present).max(last.lambda);
    GridPoint {
        lambda: lambda.max(LONGEST_STRIDE * present),
        is_reported: lambda >= LONGEST_STRIDE * present,
    }
}
