//! Guessing where a sequence of sweeps is heading.

use std::collections::VecDeque;

use super::cholesky::Cholesky;
use super::subproblem::{Iterate, Subproblem};

/// Anderson extrapolation: the mix of the last few results whose steps most nearly cancel.
#[derive(Default)]
pub(super) struct Anderson {
    results: VecDeque<Iterate>,
    steps: VecDeque<Vec<f64>>,
    /// Each step's products with those before it and itself.
    products: VecDeque<VecDeque<f64>>,
}

impl Anderson {
    /// The sweeps that are always remembered.
    pub(super) const MEMORY: usize = 5;
    /// Those that are remembered where there is room. An ill-conditioned problem has many slow
    /// directions, and it takes a sweep to see each.
    const LONG_MEMORY: usize = 24;
    /// The share of a step's squared length that its pivot stays above.
    const PIVOT_FLOOR: f64 = 1e-10;
    /// Larger weights would only magnify the rounding of the sweeps.
    const LARGEST_WEIGHT: f64 = 1e3;

    /// Records a sweep, and returns a guess once there are two. Half of the spare bytes lengthen the memory.
    pub(super) fn extrapolate(
        &mut self,
        subproblem: Subproblem,
        from: &Iterate,
        to: &Iterate,
    ) -> Option<Iterate> {
        let (kernel, spare) = (subproblem.problem.engine.kernel, subproblem.goal.spare_bytes);
        let bytes = size_of_val(&*to.shift) + 2 * size_of_val(&*to.beta) + 1;
        if self.results.len() >= (Self::MEMORY + spare / 2 / bytes).min(Self::LONG_MEMORY) {
            self.results.pop_front();
            self.steps.pop_front();
            self.products.pop_front();
            self.products.iter_mut().for_each(|row| _ = row.pop_front());
        }
        let coefficients = |at: &Iterate| [at.beta.as_slice(), &at.unpenalized].concat();
        let step: Vec<f64> =
            coefficients(to).iter().zip(coefficients(from)).map(|(to, from)| to - from).collect();
        self.products.push_back(
            self.steps.iter().chain([&step]).map(|other| kernel.dot(other, &step)).collect(),
        );
        self.steps.push_back(step);
        self.results.push_back(to.clone());
        let size = self.steps.len();
        if size < 2 {
            return None;
        }
        let mut factor = Cholesky::new(kernel);
        factor.extend(
            self.products.iter().map(|row| row.iter().copied().collect()).collect(),
            Self::PIVOT_FLOOR,
        );
        let mut weights = vec![1.0; size];
        factor.solve(&mut weights);
        let total: f64 = weights.iter().sum();
        let earlier: Vec<_> = self
            .results
            .iter()
            .zip(weights)
            .take(size - 1)
            .map(|(at, weight)| (at, weight / total))
            .collect();
        earlier
            .iter()
            .all(|(_, weight)| weight.abs() < Self::LARGEST_WEIGHT)
            .then(|| subproblem.towards(to, &earlier))
    }
}

/// Nesterov's momentum, which restarts when a step goes against it (O'Donoghue and Candès,
/// "Adaptive Restart for Accelerated Gradient Schemes").
#[derive(Default)]
pub(super) struct Momentum {
    previous: Option<Iterate>,
    steps: f64,
}

impl Momentum {
    /// Records a step, and returns where to take the next one from.
    pub(super) fn extrapolate(
        &mut self,
        subproblem: Subproblem,
        from: &Iterate,
        to: &Iterate,
    ) -> Option<Iterate> {
        let previous = self.previous.replace(to.clone())?;
        let agreement: f64 = (0..to.beta.len())
            .map(|i| (to.beta[i] - from.beta[i]) * (to.beta[i] - previous.beta[i]))
            .sum();
        self.steps = if agreement < 0.0 { 0.0 } else { self.steps + 1.0 };
        (self.steps > 0.0)
            .then(|| subproblem.towards(to, &[(&previous, -self.steps / (self.steps + 3.0))]))
    }
}
