//! Coordinate descent over SLOPE's clusters, each of which moves as one.
//!
//! After Larsson, Klopfenstein, Massias and Wallin, "Coordinate Descent for SLOPE". Clusters can merge
//! and vanish here; it takes a proximal gradient step to split or to start one.

use super::blocks::{BLOCK_COLUMNS, Block};
use super::quadratic_model::QuadraticModel;
use crate::penalty::{Slope, clusters};

/// The cycles over a batch of clusters for each look at the samples.
const CYCLES: usize = 3;

struct Cluster {
    /// Their indices. Empty once the cluster has merged or vanished.
    coefficients: Vec<usize>,
    magnitude: f64,
    /// How many coefficients are larger.
    rank: usize,
    /// The next larger and the next smaller cluster.
    above: Option<usize>,
    below: Option<usize>,
}

/// One sweep over all clusters.
pub(super) struct ClusterSweep<'s> {
    slope: &'s Slope,
    lambda: f64,
    responses: usize,
    blocks: &'s [Block],
    clusters: Vec<Cluster>,
    /// The gradient of each coefficient. Only those of the present batch are up to date, and between
    /// looks at the samples only through the blocks' Gram matrices.
    gradient: Vec<f64>,
}

impl<'s> ClusterSweep<'s> {
    pub(super) fn new(
        slope: &'s Slope,
        lambda: f64,
        responses: usize,
        blocks: &'s [Block],
    ) -> Self {
        Self { slope, lambda, responses, blocks, clusters: Vec::new(), gradient: Vec::new() }
    }

    /// Returns the number of batches, each of which is one look at the samples.
    pub(super) fn run(mut self, model: &mut QuadraticModel) -> usize {
        let mut beta = model.beta().to_vec();
        self.gradient = vec![0.0; beta.len()];
        let sets = clusters(&beta);
        let (count, mut rank) = (sets.len(), 0);
        for (i, coefficients) in sets.into_iter().enumerate() {
            let (magnitude, size) = (beta[coefficients[0]].abs(), coefficients.len());
            self.clusters.push(Cluster {
                coefficients,
                magnitude,
                rank,
                above: i.checked_sub(1),
                below: (i + 1 < count).then_some(i + 1),
            });
            rank += size;
        }
        // In file order, so that correlated clusters share a batch.
        let mut order: Vec<_> = (0..count).collect();
        order.sort_unstable_by_key(|&cluster| self.clusters[cluster].coefficients[0]);
        let (mut rest, mut batches) = (order.as_slice(), 0);
        while !rest.is_empty() {
            let mut terms = Vec::new();
            let fitting = rest.iter().take_while(|&&cluster| {
                let room = terms.len() < BLOCK_COLUMNS;
                terms.extend(self.clusters[cluster].coefficients.iter().copied().filter(|_| room));
                room
            });
            let (batch, later) = rest.split_at(fitting.count());
            rest = later;
            self.solve_batch(model, batch, &terms, &mut beta);
            batches += 1;
        }
        batches
    }

    fn solve_batch(
        &mut self,
        model: &mut QuadraticModel,
        batch: &[usize],
        terms: &[usize],
        beta: &mut [f64],
    ) {
        let columns: Vec<_> = terms.iter().map(|term| term / self.responses).collect();
        for (&term, gradient) in terms.iter().zip(model.gradient(&columns).chunks(self.responses)) {
            self.gradient[term] = gradient[term % self.responses];
        }
        let mut moving = batch.to_vec();
        for _ in 0..CYCLES {
            // A cluster that another has joined stays in play, since the gradients of both are known.
            moving.retain(|&cluster| !self.clusters[cluster].coefficients.is_empty());
            moving.iter().for_each(|&cluster| self.update(cluster, beta));
        }
        terms.iter().for_each(|&term| model.assign(term, beta[term]));
    }

    /// The block of a coefficient, and its column there.
    fn locate(&self, term: usize) -> (&'s Block, usize) {
        let column = term / self.responses;
        let block = &self.blocks[self.blocks.partition_point(|block| block.columns.end <= column)];
        (block, column - block.columns.start)
    }

    /// The cluster's curvature, taking columns of different blocks to be uncorrelated.
    fn curvature(&self, coefficients: &[usize], beta: &[f64]) -> f64 {
        let mut sum = 0.0;
        for (i, &term) in coefficients.iter().enumerate() {
            let (block, column) = self.locate(term);
            let neighbours = coefficients[i + 1..]
                .iter()
                .take_while(|&&other| other / self.responses < block.columns.end);
            let entries = neighbours
                .filter(|&&other| other % self.responses == term % self.responses)
                .map(|&other| {
                    (beta[term] * beta[other].signum()).signum()
                        * f64::from(block.row(column)[other / self.responses - block.columns.start])
                });
            sum += f64::from(block.row(column)[column]) + 2.0 * entries.sum::<f64>();
        }
        sum
    }

    fn update(&mut self, index: usize, beta: &mut [f64]) {
        let Cluster { coefficients, magnitude, .. } = &self.clusters[index];
        let (old, curvature) = (*magnitude, self.curvature(coefficients, beta));
        if curvature <= 0.0 {
            return;
        }
        let pull = curvature * old
            + coefficients
                .iter()
                .map(|&term| self.gradient[term] * beta[term].signum())
                .sum::<f64>();
        let partner = self.settle(index, pull, curvature);
        let new = self.clusters[index].magnitude;
        for &term in &self.clusters[index].coefficients {
            let change = (new - old) * beta[term].signum();
            beta[term] = if new > 0.0 { new.copysign(beta[term]) } else { 0.0 };
            let (block, column) = self.locate(term);
            let gradients = self.gradient
                [block.columns.start * self.responses + term % self.responses..]
                .iter_mut();
            gradients
                .step_by(self.responses)
                .zip(block.row(column))
                .for_each(|(g, &entry)| *g -= change * f64::from(entry));
        }
        if partner.is_some() || new == 0.0 {
            self.dissolve(index, partner);
        }
    }

    /// Walks a cluster through the order to the magnitude `z` that minimizes the penalty plus
    /// `curvature z^2 / 2 - pull z`. Returns the cluster that it ends equal to, if any.
    fn settle(&mut self, index: usize, pull: f64, curvature: f64) -> Option<usize> {
        let (slope, lambda, size) =
            (self.slope, self.lambda, self.clusters[index].coefficients.len());
        let best_at = |rank: usize| {
            (pull - lambda * (rank..rank + size).map(|rank| slope.weight(rank)).sum::<f64>())
                / curvature
        };
        loop {
            let Cluster { rank, above, below, .. } = self.clusters[index];
            let best = best_at(rank);
            let higher = above.filter(|&other| best >= self.clusters[other].magnitude);
            let lower = below.filter(|&other| best <= self.clusters[other].magnitude);
            let Some(other) = higher.or(lower) else {
                self.clusters[index].magnitude = best.max(0.0);
                return None;
            };
            let (magnitude, others) =
                (self.clusters[other].magnitude, self.clusters[other].coefficients.len());
            if higher.is_some() && best_at(rank - others) > magnitude {
                self.swap(other, index);
            } else if higher.is_none() && best_at(rank + others) < magnitude {
                self.swap(index, other);
            } else {
                self.clusters[index].magnitude = magnitude;
                return Some(other);
            }
        }
    }

    /// Exchanges a cluster with the one just below it.
    fn swap(&mut self, upper: usize, lower: usize) {
        let (Cluster { rank, above, .. }, below) =
            (&self.clusters[upper], self.clusters[lower].below);
        let (rank, above) = (*rank, *above);
        self.clusters[lower].rank = rank;
        self.clusters[upper].rank = rank + self.clusters[lower].coefficients.len();
        self.link(above, Some(lower));
        self.link(Some(lower), Some(upper));
        self.link(Some(upper), below);
    }

    fn link(&mut self, upper: Option<usize>, lower: Option<usize>) {
        if let Some(upper) = upper {
            self.clusters[upper].below = lower;
        }
        if let Some(lower) = lower {
            self.clusters[lower].above = upper;
        }
    }

    /// Takes a cluster out of the order, and hands its coefficients to its neighbour `partner`, if any.
    fn dissolve(&mut self, index: usize, partner: Option<usize>) {
        let coefficients = std::mem::take(&mut self.clusters[index].coefficients);
        let Cluster { rank, above, below, .. } = self.clusters[index];
        self.link(above, below);
        if let Some(partner) = partner.map(|partner| &mut self.clusters[partner]) {
            partner.rank = partner.rank.min(rank);
            partner.coefficients.extend(coefficients);
            partner.coefficients.sort_unstable();
        }
    }
}
