//! The graphical lasso: sparse inverses of a correlation matrix, along a path.
//!
//! Each step maximizes `log det P - tr(S P) - lambda × sum |P_ij|`, where `S` holds the
//! correlations and the sum leaves out the diagonal.

mod block;
mod correlation;
pub(crate) mod output;
mod symmetric;
#[cfg(test)]
mod tests;

use rayon::prelude::*;

use block::{Coefficients, Component};
pub(crate) use correlation::{Node, correlate};
use symmetric::Symmetric;

use crate::matrix::Matrix;

/// The most that a pair of columns costs: six dense matrices while a block is certified, and
/// the coefficients and entries of a precision matrix that has no zeros.
const BYTES_A_PAIR: usize = 6 * 8 + 2 * 16 + 24;

/// The most memory that the path for these `columns` needs, on the current thread pool.
pub(crate) fn bytes_needed(matrix: &dyn Matrix, columns: &[usize]) -> usize {
    let stored: usize = columns.iter().map(|&column| matrix.column_bytes(column)).sum();
    // A tile is copied once to be multiplied.
    let tiles = 2 * correlation::TILE * columns.len();
    let expanded = tiles + rayon::current_num_threads() * matrix.rows();
    let pairs = columns.len().saturating_pow(2);
    // The columns are let go before the path starts.
    let reading = stored + matrix.read_overhead() + 8 * expanded;
    reading.saturating_add(pairs.saturating_mul(8)).max(pairs.saturating_mul(BYTES_A_PAIR))
}

/// A nonzero entry on or above the diagonal, by index among the [`Node`]s.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Entry {
    row: usize,
    column: usize,
    value: f64,
}

impl Entry {
    fn place(&self) -> (usize, usize) {
        (self.row, self.column)
    }
}

/// The precision matrix at one lambda.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct PrecisionEstimate {
    lambda: f64,
    /// By row and then by column.
    entries: Vec<Entry>,
    /// The pairs with a nonzero entry.
    pub(crate) edges: usize,
    /// The largest KKT violation of any entry, as a share of lambda.
    pub(crate) kkt: f64,
    /// The size of the largest connected block.
    pub(crate) largest_block: usize,
    /// The rows that the strong rule kept.
    kept: usize,
    /// The rows that it discarded and the KKT check brought back.
    violations: usize,
    /// The sweeps that the slowest block took.
    sweeps: usize,
}

/// A path in progress, which holds the solution at its last lambda.
pub(crate) struct GraphicalLasso {
    correlation: Symmetric,
    lambda: f64,
    covariance: Symmetric,
    coefficients: Vec<Coefficients>,
}

impl GraphicalLasso {
    /// Starts from the identity, which is the solution at lambda_max.
    pub(crate) fn new(correlation: Symmetric) -> Self {
        let size = correlation.size();
        let covariance = Symmetric::from_fn(size, |i, j| f64::from(i == j));
        let coefficients = vec![Vec::new(); size];
        let mut path = Self { correlation, lambda: 0.0, covariance, coefficients };
        path.lambda = path.gaps().into_iter().fold(0.0, f64::max);
        path
    }

    /// The lambda of the solution at hand. At the start that is lambda_max.
    pub(crate) fn lambda(&self) -> f64 {
        self.lambda
    }

    /// For each row, the largest distance between the covariances and the correlations.
    fn gaps(&self) -> Vec<f64> {
        let gap = |i| {
            let pairs = self.covariance.row(i).iter().zip(self.correlation.row(i));
            pairs.map(|(w, s)| (w - s).abs()).fold(0.0, f64::max)
        };
        (0..self.correlation.size()).into_par_iter().map(gap).collect()
    }

    /// Moves down to `lambda`. After `None`, for a tolerance out of reach, the path is over.
    pub(crate) fn step(&mut self, lambda: f64, tolerance: f64) -> Option<PrecisionEstimate> {
        let mut estimate = PrecisionEstimate { lambda, ..PrecisionEstimate::default() };
        let gaps = self.gaps();
        let rows = self.screen(&gaps, &mut estimate);

        // Drawn towards the correlations until it is within lambda of them, the last covariance
        // stays positive definite. From such a start the sweeps keep it so.
        let shrink = lambda / gaps.into_iter().fold(lambda, f64::max);
        let mut blocks: Vec<Component> = connected(&self.correlation, rows, lambda)
            .into_iter()
            .map(|members| Component {
                covariance: Symmetric::from_fn(members.len(), |a, b| {
                    let (i, j) = (members[a], members[b]);
                    let correlation = self.correlation.row(i)[j];
                    correlation + shrink * (self.covariance.row(i)[j] - correlation)
                }),
                coefficients: (members.iter())
                    .map(|&i| std::mem::take(&mut self.coefficients[i]).into_iter())
                    .map(|row| {
                        row.filter_map(|(j, b)| Some((members.binary_search(&j).ok()?, b)))
                            .collect()
                    })
                    .collect(),
                correlation: &self.correlation,
                members,
                lambda,
            })
            .collect();
        let solutions: Option<Vec<_>> =
            blocks.par_iter_mut().with_max_len(1).map(|block| block.solve(tolerance)).collect();

        let mut alone = vec![true; self.correlation.size()];
        for (block, solution) in blocks.into_iter().zip(solutions?) {
            for (a, mut row) in block.coefficients.into_iter().enumerate() {
                let i = block.members[a];
                for (&j, &covariance) in block.members.iter().zip(block.covariance.row(a)).skip(a) {
                    self.covariance.set(i, j, covariance);
                }
                row.iter_mut().for_each(|(b, _)| *b = block.members[*b]);
                (self.coefficients[i], alone[i]) = (row, false);
            }
            estimate.entries.extend(solution.entries);
            estimate.kkt = estimate.kkt.max(solution.kkt);
            estimate.sweeps = estimate.sweeps.max(solution.sweeps);
            estimate.largest_block = estimate.largest_block.max(block.members.len());
        }
        let singles = (0..alone.len()).filter(|&i| alone[i]);
        estimate.entries.extend(singles.map(|i| Entry { row: i, column: i, value: 1.0 }));
        estimate.entries.sort_unstable_by_key(Entry::place);
        estimate.edges = estimate.entries.len() - alone.len();
        estimate.largest_block = estimate.largest_block.max(1);
        self.lambda = lambda;
        Some(estimate)
    }

    /// The rows that may have an edge, by the sequential strong rule of Tibshirani et al., "Strong
    /// rules for discarding predictors in lasso-type problems", and the KKT check of the rest.
    ///
    /// A discarded row's covariances are zero whatever the other rows do, so its check needs no
    /// solution and comes first.
    fn screen(&self, gaps: &[f64], estimate: &mut PrecisionEstimate) -> Vec<usize> {
        let lambda = estimate.lambda;
        let (mut kept, discarded): (Vec<usize>, Vec<usize>) =
            (0..gaps.len()).partition(|&i| gaps[i] >= 2.0 * lambda - self.lambda);
        estimate.kept = kept.len();
        let violates = |&i: &usize| neighbours(&self.correlation, i, lambda).next().is_some();
        kept.extend(discarded.into_iter().filter(violates));
        estimate.violations = kept.len() - estimate.kept;
        kept
    }
}

fn neighbours(correlation: &Symmetric, i: usize, lambda: f64) -> impl Iterator<Item = usize> {
    let row = correlation.row(i);
    (0..row.len()).filter(move |&j| j != i && row[j].abs() > lambda)
}

/// The sets of two or more `rows` that correlations above `lambda` join, each in order.
/// Between two sets, zero satisfies the KKT conditions exactly, so each is a problem of its own.
fn connected(correlation: &Symmetric, rows: Vec<usize>, lambda: f64) -> Vec<Vec<usize>> {
    let mut seen = vec![false; correlation.size()];
    let mut sets = Vec::new();
    for start in rows {
        if std::mem::replace(&mut seen[start], true) {
            continue;
        }
        let (mut members, mut visited) = (vec![start], 0);
        while let Some(&i) = members.get(visited) {
            let unseen = |&j: &usize| !std::mem::replace(&mut seen[j], true);
            members.extend(neighbours(correlation, i, lambda).filter(unseen));
            visited += 1;
        }
        if members.len() > 1 {
            members.sort_unstable();
            sets.push(members);
        }
    }
    sets
}
