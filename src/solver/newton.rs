//! Newton's method on the nonzero coefficients of a lasso or elastic net, with their signs held.
//!
//! Coordinate descent finds which coefficients are nonzero quickly, and their values slowly when the
//! columns are nearly dependent. This is the reverse, so the two take turns where descent crawls.

use super::cholesky::Cholesky;
use crate::kernel::Kernel;
use crate::penalty::ElasticNet;

/// Duplicate columns make the Hessian singular, and get a pivot of this share of their diagonal.
const PIVOT_FLOOR: f64 = 1e-5;

/// The factor of the Hessian of a set of coefficients that changes a little at a time.
pub(super) struct Newton {
    factor: Cholesky,
    /// The caller's name for each row.
    keys: Vec<usize>,
    /// The weight of the ridge penalty in the factor, for each unit of omega.
    pub(super) ridge: f64,
}

/// One nonzero coefficient.
pub(super) struct Term {
    beta: f64,
    /// Its gradient less the penalty's.
    slack: f64,
    /// Whether the penalty has a kink at zero.
    kinked: bool,
}

impl Term {
    pub(super) fn new(net: ElasticNet, lambda: f64, omega: f64, beta: f64, gradient: f64) -> Self {
        let (lasso, ridge) = net.weights(lambda, omega);
        Self { beta, slack: gradient - lasso.copysign(beta) - ridge * beta, kinked: lasso > 0.0 }
    }
}

impl Newton {
    fn new(kernel: Kernel, ridge: f64) -> Self {
        Self { factor: Cholesky::new(kernel), keys: Vec::new(), ridge }
    }

    /// The `old` factor if it still serves, or an empty one. The ridge weight falls along the path,
    /// and a factor with a little too much of it only shortens the steps.
    pub(super) fn renew(old: Option<Self>, kernel: Kernel, ridge: f64) -> Self {
        old.filter(|old| (ridge..=1.3 * ridge).contains(&old.ridge))
            .unwrap_or_else(|| Self::new(kernel, ridge))
    }

    /// The memory for a number of coefficients, with room for its rows to grow.
    pub(super) const fn bytes_for(terms: usize) -> usize {
        8 * terms * terms
    }

    pub(super) fn bytes(&self) -> usize {
        Self::bytes_for(self.keys.len())
    }

    /// The rows of the factor, in the order that [`minimize`](Self::minimize) takes.
    pub(super) fn keys(&self) -> &[usize] {
        &self.keys
    }

    fn remove(&mut self, index: usize) -> usize {
        self.factor.remove(index);
        self.keys.remove(index)
    }

    /// Keeps the rows for which `rename` has a new key.
    pub(super) fn retain(&mut self, rename: impl Fn(usize) -> Option<usize>) {
        for index in (0..self.keys.len()).rev() {
            match rename(self.keys[index]) {
                Some(key) => self.keys[index] = key,
                None => _ = self.remove(index),
            }
        }
    }

    /// Makes the factor that of the ascending `support`. `columns(keys, new)` gives the Hessian's
    /// column for each of the last `new` keys, over the keys up to its own.
    pub(super) fn follow(
        &mut self,
        support: &[usize],
        mut columns: impl FnMut(&[usize], usize) -> Vec<Vec<f64>>,
    ) {
        self.retain(|key| support.binary_search(&key).ok().map(|_| key));
        let mut known = self.keys.clone();
        known.sort_unstable();
        let new: Vec<_> =
            support.iter().copied().filter(|key| known.binary_search(key).is_err()).collect();
        for some in new.chunks(16) {
            self.keys.extend(some);
            self.factor.extend(columns(&self.keys, some.len()), PIVOT_FLOOR);
        }
    }

    /// Minimizes over `terms`, dropping each that reaches zero. Returns every key with its new value.
    pub(super) fn minimize(&mut self, mut terms: Vec<Term>) -> Vec<(usize, f64)> {
        let mut values = Vec::with_capacity(terms.len());
        loop {
            let mut step: Vec<f64> = terms.iter().map(|term| term.slack).collect();
            self.factor.solve(&mut step);
            let crossings = terms
                .iter()
                .zip(&step)
                .enumerate()
                .filter(|(_, (term, step))| term.kinked && term.beta * *step < 0.0);
            let first = crossings
                .map(|(index, (term, step))| (-term.beta / step, index))
                .min_by(|a, b| a.0.total_cmp(&b.0));
            let blocked = first.filter(|&(length, _)| length < 1.0);
            let length = blocked.map_or(1.0, |(length, _)| length);
            // A share of a Newton step takes the same share off every slack.
            for (term, step) in terms.iter_mut().zip(step) {
                (term.beta, term.slack) = (term.beta + length * step, (1.0 - length) * term.slack);
            }
            let Some((_, index)) = blocked else { break };
            terms.remove(index);
            values.push((self.remove(index), 0.0));
        }
        values.extend(self.keys.iter().zip(terms).map(|(&key, term)| (key, term.beta)));
        values
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_factor_solves_its_system_after_any_changes() {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        let vectors: Vec<Vec<f64>> =
            (0..50).map(|_| (0..70).map(|_| rng.random()).collect()).collect();
        let entry = |a: usize, b: usize| {
            vectors[a].iter().zip(&vectors[b]).map(|(a, b)| a * b).sum::<f64>()
        };
        let mut factor = Newton::new(Kernel::fastest(), 0.0);
        for _ in 0..30 {
            let support: Vec<usize> = (0..50).filter(|_| rng.random_bool(0.7)).collect();
            factor.follow(&support, |keys, new| {
                (keys.len() - new..keys.len())
                    .map(|j| keys[..=j].iter().map(|&key| entry(key, keys[j])).collect())
                    .collect()
            });
            let mut x: Vec<f64> = factor.keys.iter().map(|&key| key as f64).collect();
            factor.factor.solve(&mut x);
            for &key in &support {
                let product: f64 =
                    factor.keys.iter().zip(&x).map(|(&other, x)| entry(key, other) * x).sum();
                assert!((product - key as f64).abs() < 1e-9);
            }
        }
    }
}
