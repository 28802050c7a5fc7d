//! The sorted L1 penalty of SLOPE.

use std::sync::Arc;

use rayon::prelude::*;

use super::convex_term::worse;
use crate::linalg::normal_quantile;

/// The weights of SLOPE's penalty, for coefficients from the largest down.
///
/// `p` is the number of penalized coefficients whose column is not constant.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub enum SlopeWeights {
    /// The Benjamini-Hochberg sequence for a false discovery rate `q`: `Phi^-1(1 - q j / 2p)`.
    BenjaminiHochberg(f64),
    /// OSCAR's straight line with slope `q`: `1 + q (p - j)`.
    Oscar(f64),
    /// At least `p` positive weights that never rise.
    Given(Vec<f64>),
}

#[derive(Clone, Debug)]
pub(crate) struct Slope {
    weights: Arc<[f64]>,
}

impl Slope {
    /// The penalty for `terms` coefficients, or `None` if too few weights were given.
    pub(crate) fn new(weights: &SlopeWeights, terms: usize) -> Option<Self> {
        let ranks = (1..terms.max(1) + 1).into_par_iter().map(|rank| rank as f64);
        let p = ranks.len() as f64;
        let weights = match weights {
            SlopeWeights::BenjaminiHochberg(q) => {
                ranks.map(|j| -normal_quantile(0.5 * q * j / p)).collect()
            }
            SlopeWeights::Oscar(q) => ranks.map(|j| 1.0 + q * (p - j)).collect(),
            SlopeWeights::Given(weights) => weights.get(..ranks.len())?.into(),
        };
        Some(Self { weights })
    }

    /// The weight at a rank from 0. Ranks past the end have the last.
    pub(crate) fn weight(&self, rank: usize) -> f64 {
        self.weights[rank.min(self.weights.len() - 1)]
    }

    pub(super) fn difference(&self, old: &[f64], new: &[f64]) -> f64 {
        let [old, new] = [old, new].map(|beta| descending(beta.iter().map(|b| b.abs())));
        new.iter()
            .zip(old)
            .enumerate()
            .map(|(rank, (new, old))| self.weight(rank) * (new - old))
            .sum()
    }

    /// The distance, in the maximum norm, from `gradient` to the subdifferential. Each cluster's
    /// signed gradients must lie in the convex hull of the permutations of its weights.
    pub(super) fn distance_to_subdifferential(
        &self,
        lambda: f64,
        beta: &[f64],
        gradient: &[f64],
    ) -> f64 {
        let (mut rank, mut worst) = (0, 0.0);
        for cluster in clusters(beta) {
            let pulls = descending(cluster.iter().map(|&i| gradient[i] * beta[i].signum()));
            let gaps =
                pulls.iter().enumerate().map(|(i, pull)| pull - lambda * self.weight(rank + i));
            worst = worse(
                worst,
                worse(largest_mean(gaps.clone()), largest_mean(gaps.rev().map(|gap| -gap))),
            );
            rank += cluster.len();
        }
        let zeros = beta
            .iter()
            .zip(gradient)
            .filter(|(beta, _)| **beta == 0.0)
            .map(|(_, gradient)| gradient.abs());
        worse(worst, self.violation_of_zeros(lambda, rank, descending(zeros).into_iter()))
    }

    /// The same for the zero coefficients alone, from their descending gradient `magnitudes`, where
    /// `nonzero` others take the largest weights.
    pub(crate) fn violation_of_zeros(
        &self,
        lambda: f64,
        nonzero: usize,
        magnitudes: impl Iterator<Item = f64>,
    ) -> f64 {
        largest_mean(
            magnitudes
                .enumerate()
                .map(|(i, magnitude)| magnitude - lambda * self.weight(nonzero + i)),
        )
    }

    /// Pools adjacent violators among the sorted, shifted magnitudes.
    pub(super) fn prox(&self, strength: f64, values: &mut [f64]) {
        let order = by_magnitude(values, 0..values.len());
        let mut pools: Vec<(f64, usize)> = Vec::new();
        for (rank, &i) in order.iter().enumerate() {
            let (mut sum, mut count) = (values[i].abs() - strength * self.weight(rank), 1);
            while let Some((above, size)) =
                pools.pop_if(|(above, size)| *above / *size as f64 <= sum / count as f64)
            {
                (sum, count) = (sum + above, count + size);
            }
            pools.push((sum, count));
        }
        let magnitudes =
            pools.iter().flat_map(|&(sum, count)| std::iter::repeat_n(sum / count as f64, count));
        for (i, magnitude) in order.into_iter().zip(magnitudes) {
            values[i] = if magnitude > 0.0 { magnitude.copysign(values[i]) } else { 0.0 };
        }
    }

    /// The strong rule of Larsson, Bogdan and Wallin keeps the leading correlations whose running excess
    /// over the weights is largest. This is the weight that the next would have had to reach.
    pub(super) fn strong_threshold(
        &self,
        lambda: f64,
        correlations: impl Iterator<Item = f64>,
    ) -> f64 {
        let floor = lambda * self.weight(usize::MAX);
        let (mut kept, mut excess) = (0, 0.0);
        for (rank, correlation) in
            descending(correlations.filter(|&correlation| correlation >= floor))
                .into_iter()
                .enumerate()
        {
            excess += correlation - lambda * self.weight(rank);
            if excess >= 0.0 {
                (kept, excess) = (rank + 1, 0.0);
            }
        }
        lambda * self.weight(kept)
    }

    pub(super) fn sorted_dual_norm(&self, correlations: Vec<f64>) -> f64 {
        let (mut pull, mut weight, mut norm) = (0.0, 0.0, 0.0);
        for (rank, correlation) in descending(correlations.into_iter()).into_iter().enumerate() {
            (pull, weight) = (pull + correlation, weight + self.weight(rank));
            norm = f64::max(norm, pull / weight);
        }
        norm
    }

    /// Gives `guess` the zeros, signs and ties of `reference`.
    pub(super) fn give_pattern(reference: &[f64], guess: &mut [f64]) {
        let original = guess.to_vec();
        guess.fill(0.0);
        for cluster in clusters(reference) {
            let sum: f64 = cluster.iter().map(|&i| original[i] * reference[i].signum()).sum();
            if sum > 0.0 {
                cluster
                    .iter()
                    .for_each(|&i| guess[i] = (sum / cluster.len() as f64).copysign(reference[i]));
            }
        }
    }
}

/// The indices of the nonzero coefficients, in sets of equal magnitude, from the largest down.
pub(crate) fn clusters(beta: &[f64]) -> Vec<Vec<usize>> {
    let order = by_magnitude(beta, (0..beta.len()).filter(|&i| beta[i] != 0.0));
    order.chunk_by(|&a, &b| beta[a].abs() == beta[b].abs()).map(<[usize]>::to_vec).collect()
}

fn by_magnitude(values: &[f64], indices: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut order: Vec<_> =
        indices.map(|i| (std::cmp::Reverse(values[i].abs().to_bits()), i)).collect();
    order.sort_unstable();
    order.into_iter().map(|(_, i)| i).collect()
}

fn descending(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<_> = values.collect();
    values.sort_unstable_by(|a, b| b.total_cmp(a));
    values
}

/// The largest mean of any leading run of `values`, or zero.
fn largest_mean(values: impl Iterator<Item = f64>) -> f64 {
    let mut sum = 0.0;
    values.enumerate().fold(0.0, |largest, (i, value)| {
        sum += value;
        worse(largest, sum / (i + 1) as f64)
    })
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn slope(weights: &[f64]) -> Slope {
        Slope::new(&SlopeWeights::Given(weights.to_vec()), weights.len()).unwrap()
    }

    #[test]
    fn weights_follow_their_formulas() {
        let bh = Slope::new(&SlopeWeights::BenjaminiHochberg(0.1), 2).unwrap();
        assert!(
            (bh.weight(0) - 1.959963984540054).abs() < 1e-9
                && (bh.weight(1) - 1.6448536269514722).abs() < 1e-9
        );
        assert_eq!(*Slope::new(&SlopeWeights::Oscar(0.5), 3).unwrap().weights, [2.0, 1.5, 1.0]);
    }

    #[test]
    fn no_nearby_point_beats_the_proximal_step_and_it_has_no_violation() {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        for size in 1..60 {
            let penalty = slope(&descending((0..size).map(|_| rng.random())));
            let start: Vec<f64> = (0..size).map(|_| rng.random_range(-1.0..1.0)).collect();
            let objective = |x: &[f64]| {
                let distance: f64 =
                    x.iter().zip(&start).map(|(x, start)| (x - start).powi(2)).sum();
                distance / 2.0 + 0.8 * penalty.difference(&vec![0.0; size], x)
            };
            let mut x = start.clone();
            penalty.prox(0.8, &mut x);
            for _ in 0..50 {
                let nearby: Vec<f64> =
                    x.iter().map(|x| x + rng.random_range(-1e-3..1e-3)).collect();
                assert!(objective(&x) < objective(&nearby));
            }
            let gradient: Vec<f64> = start.iter().zip(&x).map(|(start, x)| start - x).collect();
            assert!(penalty.distance_to_subdifferential(0.8, &x, &gradient) < 1e-14);
        }
    }

    #[test]
    fn a_cluster_that_should_split_and_zeros_that_should_enter_are_violations() {
        let penalty = slope(&[3.0, 1.0]);
        assert_eq!(penalty.distance_to_subdifferential(1.0, &[1.0, -1.0], &[2.5, -1.5]), 0.0);
        assert_eq!(penalty.distance_to_subdifferential(1.0, &[1.0, -1.0], &[3.5, -0.5]), 0.5);
        assert_eq!(penalty.distance_to_subdifferential(1.0, &[1.0, 1.0], &[1.5, 1.5]), 0.5);
        assert_eq!(penalty.distance_to_subdifferential(1.0, &[0.0, 0.0], &[2.5, -2.5]), 0.5);
    }
}
