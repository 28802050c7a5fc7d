//! The lambdas that a path visits.

use serde::{Deserialize, Serialize};

use super::options::Lambdas;

/// A longer stride than this is broken up, since warm starts and screening need short ones.
const LONGEST_STRIDE: f64 = 0.8;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct GridPoint {
    pub(super) lambda: f64,
    /// Whether the user asked for it. The others are stepping stones.
    pub(super) wanted: bool,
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

/// The wanted lambdas in descending order, with stepping stones where `sparse` solutions need them.
pub(super) fn grid(lambdas: &Lambdas, lambda_max: f64, sparse: bool) -> Vec<GridPoint> {
    let (mut points, mut previous) = (Vec::new(), lambda_max);
    for lambda in lambdas.descending(lambda_max) {
        let strides =
            if sparse { ((lambda / previous).ln() / LONGEST_STRIDE.ln()).ceil() } else { 1.0 };
        let stone = |stride: usize| GridPoint {
            lambda: previous * (lambda / previous).powf(stride as f64 / strides),
            wanted: false,
        };
        points.extend((1..strides as usize).map(stone));
        points.push(GridPoint { lambda, wanted: true });
        previous = lambda.min(lambda_max);
    }
    points
}
