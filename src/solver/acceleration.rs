//! Guessing where a sequence of sweeps is heading.

use std::collections::VecDeque;

use super::cholesky::Cholesky;
use super::descent::Iterate;
use crate::kernel::Kernel;

/// Anderson extrapolation: the mix of the last few results whose steps most nearly cancel.
#[derive(Default)]
pub(super) struct Anderson {
    results: VecDeque<Iterate>,
    steps: VecDeque<Vec<f64>>,
}

impl Anderson {
    pub(super) const MEMORY: usize = 5;

    /// Records a sweep, and returns a guess once there are two.
    pub(super) fn extrapolate(
        &mut self,
        kernel: Kernel,
        from: &Iterate,
        to: &Iterate,
    ) -> Option<Iterate> {
        if self.results.len() == Self::MEMORY {
            self.results.pop_front();
            self.steps.pop_front();
        }
        let coefficients = |at: &Iterate| [at.beta.as_slice(), &at.gamma].concat();
        self.steps.push_back(
            coefficients(to).iter().zip(coefficients(from)).map(|(to, from)| to - from).collect(),
        );
        self.results.push_back(to.clone());
        let size = self.steps.len();
        if size < 2 {
            return None;
        }
        let mut gram = vec![0.0; size * size];
        for (i, j) in (0..size).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            gram[i * size + j] = kernel.dot(&self.steps[i], &self.steps[j]);
        }
        let mut weights = vec![1.0; size];
        Cholesky::of(kernel, &gram, size, 1e-10).solve(&mut weights);
        let total: f64 = weights.iter().sum();
        let earlier: Vec<_> = self
            .results
            .iter()
            .zip(weights)
            .take(size - 1)
            .map(|(at, weight)| (at, weight / total))
            .collect();
        // Huge weights would only magnify the rounding of single precision.
        earlier.iter().all(|(_, weight)| weight.abs() < 1e3).then(|| to.towards(&earlier))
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
    pub(super) fn extrapolate(&mut self, from: &Iterate, to: &Iterate) -> Option<Iterate> {
        let previous = self.previous.replace(to.clone())?;
        let agreement: f64 = (0..to.beta.len())
            .map(|i| (to.beta[i] - from.beta[i]) * (to.beta[i] - previous.beta[i]))
            .sum();
        self.steps = if agreement < 0.0 { 0.0 } else { self.steps + 1.0 };
        (self.steps > 0.0).then(|| to.towards(&[(&previous, -self.steps / (self.steps + 3.0))]))
    }
}
