//! The exact update of one group, by Newton's method with adaptive bisection starts.
//!
//! After Yang and Hastie, "A Fast and Scalable Pathwise-Solver for Group Lasso and Elastic Net
//! Penalized Regression via Block-Coordinate Descent", sections 3.1 and 3.2.

/// Replaces `pull` by the `x` that minimizes `x'Dx/2 - pull'x + lasso |x|`, where `D` is the diagonal
/// matrix of `curvatures`, which are positive. `near` is about the norm of `x`, or zero if that is not
/// known. Returns the number of iterations.
pub(crate) fn minimize_rotated(
    curvatures: &[f64],
    lasso: f64,
    near: f64,
    pull: &mut [f64],
) -> usize {
    if pull.iter().map(|v| v * v).sum::<f64>().sqrt() <= lasso {
        pull.fill(0.0);
        return 0;
    }
    let (norm, iterations) =
        if lasso > 0.0 { Secular { curvatures, lasso, pull }.root(near) } else { (1.0, 0) };
    for (value, curvature) in pull.iter_mut().zip(curvatures) {
        *value *= norm / (curvature * norm + lasso);
    }
    iterations
}

/// The solution's norm `h` is the root of `sum (pull / (curvature h + lasso))^2 - 1`, which is convex
/// and falls. Newton's method climbs to it from the left, and the bisection finds a start close by.
struct Secular<'a> {
    curvatures: &'a [f64],
    lasso: f64,
    pull: &'a [f64],
}

impl Secular<'_> {
    const MAX_ITERATIONS: usize = 200;
    /// Bisection ends after so many steps, or once the bracket is this share of its lower end.
    const MAX_BISECTIONS: usize = 20;
    const NARROW: f64 = 0.1;
    /// Each end of the bracket keeps this much weight, so that every step narrows it.
    const LEAST_TRUST: f64 = 0.05;
    /// A value this close to zero is the root.
    const ROUNDING: f64 = 1e-14;

    fn value_and_slope(&self, h: f64) -> (f64, f64) {
        self.pull.iter().zip(self.curvatures).fold(
            (-1.0, 0.0),
            |(value, slope), (pull, curvature)| {
                let inverse = (curvature * h + self.lasso).recip();
                let term = (pull * inverse).powi(2);
                (value + term, slope - 2.0 * term * curvature * inverse)
            },
        )
    }

    /// By Cauchy and Schwarz, the root is past where `sum (curvature h + lasso)^2` is `|pull|_1^2`.
    fn lower_bound(&self) -> f64 {
        let a: f64 = self.curvatures.iter().map(|curvature| curvature * curvature).sum();
        let b = self.lasso * self.curvatures.iter().sum::<f64>();
        let absolute: f64 = self.pull.iter().map(|pull| pull.abs()).sum();
        let c = self.pull.len() as f64 * self.lasso.powi(2) - absolute.powi(2);
        if c < 0.0 { -c / (b + (b * b - a * c).sqrt()) } else { 0.0 }
    }

    /// A point to the left of the root and close to it, and the steps that it took to find.
    fn bisect(&self) -> (f64, usize) {
        let low = self.lower_bound();
        let unpenalized = self
            .pull
            .iter()
            .zip(self.curvatures)
            .map(|(pull, curvature)| (pull / curvature).powi(2));
        let mut h = unpenalized.sum::<f64>().sqrt();
        let flattest = self.curvatures.iter().copied().fold(f64::INFINITY, f64::min);
        let mut iterations = 0;
        while self.value_and_slope(h).0 < 0.0 {
            if h - low <= Self::NARROW * low || iterations == Self::MAX_BISECTIONS {
                h = low;
                break;
            }
            // The upper bound ignores `lasso`, so it is as poor as `lasso` is large beside the rest.
            let trust_in_low = (self.lasso / (flattest * h + self.lasso))
                .clamp(Self::LEAST_TRUST, 1.0 - Self::LEAST_TRUST);
            h = trust_in_low * low + (1.0 - trust_in_low) * h;
            iterations += 1;
        }
        (h, iterations)
    }

    fn root(&self, near: f64) -> (f64, usize) {
        // From either side, a step of Newton's method ends on the left.
        let (value, slope) = self.value_and_slope(near);
        let from_near = near - value / slope;
        let is_close = (from_near - near).abs() < Self::NARROW * near;
        let (mut h, mut iterations) = if is_close { (from_near, 1) } else { self.bisect() };
        while iterations < Self::MAX_ITERATIONS {
            let (value, slope) = self.value_and_slope(h);
            if value <= Self::ROUNDING {
                break;
            }
            h -= value / slope;
            iterations += 1;
        }
        (h, iterations)
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_update_is_stationary_however_flat_some_directions_are() {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        for trial in 0..2000 {
            let size = 1 + trial % 300;
            let curvatures: Vec<f64> =
                (0..size).map(|_| 10f64.powf(rng.random_range(-8.0..2.0))).collect();
            let pull: Vec<f64> =
                curvatures.iter().map(|d| d.sqrt() * rng.random_range(-1.0..1.0)).collect();
            let norm = |values: &[f64]| values.iter().map(|v| v * v).sum::<f64>().sqrt();
            let lasso = norm(&pull) * [1e-6, 0.1, 0.9, 1.0 - 1e-9][trial % 4];
            let solve_from = |near: f64| {
                let mut x = pull.clone();
                assert!(minimize_rotated(&curvatures, lasso, near, &mut x) < 100);
                for i in 0..size {
                    let error = curvatures[i] * x[i] - pull[i] + lasso * x[i] / norm(&x);
                    assert!(error.abs() <= 1e-12 * norm(&pull), "trial {trial}: {error}");
                }
                norm(&x)
            };
            let found = solve_from(0.0);
            solve_from(found * [0.0, 0.01, 0.95, 1.05, 100.0][trial % 5]);
        }
    }
}
