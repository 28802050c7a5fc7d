//! The quantiles of the standard normal distribution.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

/// Each of Halley's steps triples the correct digits, and the first guess has three.
const REFINEMENTS: usize = 2;

/// The value below which a standard normal falls with probability `p`. NaN outside `[0, 1]`.
///
/// For a small upper tail `q`, use `-normal_quantile(q)`: computing `1 - q` would lose its digits.
pub(crate) fn normal_quantile(p: f64) -> f64 {
    if p > 0.5 {
        return -normal_quantile(1.0 - p);
    } else if p == 0.5 {
        return 0.0;
    } else if p == 0.0 {
        return f64::NEG_INFINITY;
    }
    // Formula 26.2.23 of Abramowitz and Stegun, "Handbook of mathematical functions".
    let t = (-2.0 * p.ln()).sqrt();
    let numerator = 2.515517 + t * (0.802853 + t * 0.010328);
    let denominator = 1.0 + t * (1.432788 + t * (0.189269 + t * 0.001308));
    let mut x = numerator / denominator - t;

    for _ in 0..REFINEMENTS {
        // Near the median, the distance from it has more digits than the tail has.
        let excess = if p > 0.25 {
            0.5 * libm::erf(x * FRAC_1_SQRT_2) - (p - 0.5)
        } else {
            0.5 * libm::erfc(-x * FRAC_1_SQRT_2) - p
        };
        let newton = excess * TAU.sqrt() / (-0.5 * x * x).exp();
        x -= newton / (1.0 + 0.5 * x * newton);
    }
    x
}
