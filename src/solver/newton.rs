//! Newton's method on the nonzero coefficients of a separable penalty, with their signs held.
//!
//! Coordinate descent finds which coefficients are nonzero quickly, and their values slowly when the
//! columns are nearly dependent. This is the reverse, so the two take turns where descent crawls.

use super::cholesky::{Cholesky, NEW_COLUMNS};
use crate::kernel::Kernel;
use crate::penalty::{ConvexTerm, Limits, Span};

/// Duplicate columns make the Hessian singular, and get a pivot of this share of their diagonal.
const PIVOT_FLOOR: f64 = 1e-5;

/// A factor serves until its ridge weight is this many times the present one.
const STALE_RIDGE: f64 = 1.3;

/// The factor of the Hessian of a set of coefficients that changes a little at a time.
pub(super) struct Newton<Key> {
    factor: Cholesky,
    /// The caller's name for each row.
    keys: Vec<Key>,
    /// The weight of the ridge penalty in the factor, for each unit of omega.
    pub(super) ridge: f64,
}

/// One nonzero coefficient.
pub(super) struct NewtonTerm {
    beta: f64,
    /// Its gradient less the penalty's.
    slack: f64,
    /// Where it must stop: at its limits, and at zero if the penalty has a kink there.
    range: Limits,
}

impl NewtonTerm {
    /// Whether a coefficient is where the objective is smooth.
    pub(super) fn is_free(span: Span, beta: f64) -> bool {
        beta != 0.0 && !span.limits.binds(beta)
    }

    pub(super) fn new(tangent: ConvexTerm, beta: f64, gradient: f64) -> Self {
        let range = match tangent.each + tangent.norm > 0.0 {
            true if beta > 0.0 => Limits { lower: 0.0, ..tangent.limits },
            true => Limits { upper: 0.0, ..tangent.limits },
            false => tangent.limits,
        };
        Self { beta, slack: gradient - tangent.derivative(beta), range }
    }

    fn end(&self, step: f64) -> f64 {
        if step > 0.0 { self.range.upper } else { self.range.lower }
    }
}

impl<Key: Copy + Ord> Newton<Key> {
    fn new(kernel: Kernel, ridge: f64) -> Self {
        Self { factor: Cholesky::new(kernel), keys: Vec::new(), ridge }
    }

    /// The `old` factor if it still serves, or an empty one. The ridge weight falls along the path,
    /// and a factor with a little too much of it only shortens the steps.
    pub(super) fn renew(old: Option<Self>, kernel: Kernel, ridge: f64) -> Self {
        old.filter(|old| (ridge..=STALE_RIDGE * ridge).contains(&old.ridge))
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
    pub(super) fn keys(&self) -> &[Key] {
        &self.keys
    }

    fn remove(&mut self, index: usize) -> Key {
        self.factor.remove(index);
        self.keys.remove(index)
    }

    /// Keeps the rows for which `rename` has a new key.
    pub(super) fn retain(&mut self, rename: impl Fn(Key) -> Option<Key>) {
        for index in (0..self.keys.len()).rev() {
            match rename(self.keys[index]) {
                Some(key) => self.keys[index] = key,
                None => _ = self.remove(index),
            }
        }
    }

    /// Makes the factor that of the ascending `support`. `columns(keys, new)` gives the Hessian's
    /// column for each of the last `new` keys, over the keys up to its own, or `None` to leave the rest out.
    pub(super) fn follow(
        &mut self,
        support: &[Key],
        mut columns: impl FnMut(&[Key], usize) -> Option<Vec<Vec<f64>>>,
    ) {
        self.retain(|key| support.binary_search(&key).ok().map(|_| key));
        let mut known = self.keys.clone();
        known.sort_unstable();
        let new: Vec<_> =
            support.iter().copied().filter(|key| known.binary_search(key).is_err()).collect();
        for some in new.chunks(NEW_COLUMNS) {
            self.keys.extend(some);
            let Some(columns) = columns(&self.keys, some.len()) else {
                return self.keys.truncate(self.factor.len());
            };
            self.factor.extend(columns, PIVOT_FLOOR);
        }
    }

    /// Minimizes over `terms`, dropping each that reaches zero or a limit. Returns every key with its new value.
    pub(super) fn minimize(&mut self, mut terms: Vec<NewtonTerm>) -> Vec<(Key, f64)> {
        let mut values = Vec::with_capacity(terms.len());
        loop {
            let mut step: Vec<f64> = terms.iter().map(|term| term.slack).collect();
            self.factor.solve(&mut step);
            let moving = (0..terms.len()).filter(|&index| step[index] != 0.0);
            let stops = moving.map(|index| {
                let end = terms[index].end(step[index]);
                ((end - terms[index].beta) / step[index], index, end)
            });
            let blocked = stops.filter(|stop| stop.0 < 1.0).min_by(|a, b| a.0.total_cmp(&b.0));
            let length = blocked.map_or(1.0, |(length, ..)| length);
            // A share of a Newton step takes the same share off every slack.
            for (term, step) in terms.iter_mut().zip(step) {
                (term.beta, term.slack) = (term.beta + length * step, (1.0 - length) * term.slack);
            }
            let Some((_, index, end)) = blocked else { break };
            terms.remove(index);
            values.push((self.remove(index), end));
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
                let column = |j: usize| keys[..=j].iter().map(|&key| entry(key, keys[j])).collect();
                Some((keys.len() - new..keys.len()).map(column).collect())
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
