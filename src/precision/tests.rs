use ndarray::Array2;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::DenseMatrix;

/// Columns that each follow the one before, with missing values.
fn chain(samples: usize, columns: usize, seed: u64) -> Array2<f64> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut x = Array2::from_shape_simple_fn((samples, columns), || random.random_range(0.0..1.0));
    for j in 1..columns {
        let earlier = &x.column(j - 1) * random.random_range(-0.9..0.9);
        x.column_mut(j).scaled_add(1.0, &earlier);
    }
    x.mapv(|value| if random.random_bool(0.02) { f64::NAN } else { value })
}

fn correlations(x: &Array2<f64>) -> (Vec<Node>, Symmetric) {
    let matrix = DenseMatrix::from_columns(x.nrows(), Vec::from_iter(x.t().iter().copied()));
    correlate(&matrix.unwrap(), &Vec::from_iter(0..x.ncols())).unwrap()
}

/// The largest KKT violation over all entries, with an inverse by Gauss-Jordan elimination.
fn violation(correlation: &Symmetric, estimate: &PrecisionEstimate) -> f64 {
    let size = correlation.size();
    let mut precision = Array2::zeros((size, size));
    for entry in &estimate.entries {
        precision[(entry.row, entry.column)] = entry.value;
        precision[(entry.column, entry.row)] = entry.value;
    }
    let mut both = ndarray::concatenate![ndarray::Axis(1), precision, Array2::<f64>::eye(size)];
    for k in 0..size {
        assert!(both[(k, k)] > 0.0, "the estimate is not positive definite");
        let pivot = &both.row(k) / both[(k, k)];
        for mut row in both.rows_mut() {
            let factor = row[k];
            row.scaled_add(-factor, &pivot);
        }
        both.row_mut(k).assign(&pivot);
    }
    let distance = |((i, j), &value): ((usize, usize), &f64)| {
        let pull = (both[(i, size + j)] - correlation.row(i)[j]) / estimate.lambda;
        match (i == j, value == 0.0) {
            (true, _) => pull.abs(),
            (_, true) => pull.abs() - 1.0,
            _ => (pull - value.signum()).abs(),
        }
    };
    let distances: Vec<f64> = precision.indexed_iter().map(distance).collect();
    assert!(distances.iter().all(|distance| distance.is_finite()));
    distances.into_iter().max_by(f64::total_cmp).unwrap()
}

#[test]
fn correlations_match_naive_arithmetic_across_tiles_and_panels() {
    let mut x = chain(1100, 135, 1);
    x.column_mut(3).fill(0.1);
    x.column_mut(4).fill(f64::NAN);
    let (nodes, correlation) = correlations(&x);
    assert_eq!(Vec::from_iter(nodes.iter().map(|n| n.column))[..5], [0, 1, 2, 5, 6]);
    let centred = |node: &Node| {
        let known = x.column(node.column).into_iter().filter(|value| !value.is_nan());
        let mean = known.clone().sum::<f64>() / known.count() as f64;
        x.column(node.column).mapv(|value| if value.is_nan() { 0.0 } else { value - mean })
    };
    for (i, j) in [(0, 1), (1, 0), (5, 130), (132, 131), (128, 127), (60, 60)] {
        let (a, b) = (centred(&nodes[i]), centred(&nodes[j]));
        let expected = a.dot(&b) / (a.dot(&a) * b.dot(&b)).sqrt();
        assert!((correlation.row(i)[j] - expected).abs() < 1e-13);
    }
}

#[test]
fn every_step_is_optimal_even_with_identical_columns_and_few_samples() {
    for (seed, samples) in [(1, 200), (2, 40), (3, 12)] {
        let mut x = chain(samples, 30, seed);
        let original = x.column(7).to_owned();
        x.column_mut(8).assign(&original);
        x.column_mut(20).assign(&-original);
        let (mut path, correlation) = (GraphicalLasso::new(correlations(&x).1), correlations(&x).1);
        let first = path.step(path.lambda(), 1e-8).unwrap();
        assert_eq!((first.edges, first.kkt), (0, 0.0));
        for lambda in [0.9, 0.6, 0.55, 0.5, 0.45, 0.4, 0.2, 0.03] {
            let estimate = path.step(lambda, 1e-8).unwrap();
            assert!(estimate.edges >= 3 && estimate.kkt <= 1e-8);
            assert!((violation(&correlation, &estimate) - estimate.kkt).abs() < 1e-10);
        }
    }
}

#[test]
fn the_check_brings_back_rows_that_the_strong_rule_discards() {
    let correlation = || Symmetric::from_fn(3, |i, j| [1.0, 0.5, 0.1][i.abs_diff(j)]);
    let mut path = GraphicalLasso::new(correlation());
    // From a true solution the rule is right, so this start claims a lambda that it never reached.
    path.lambda = 0.2;
    let estimate = path.step(0.4, 1e-8).unwrap();
    assert_eq!((estimate.kept, estimate.violations, estimate.edges), (0, 3, 2));
    assert!(violation(&correlation(), &estimate) <= 1e-8);
}

#[test]
fn a_tolerance_out_of_reach_gives_no_estimate() {
    let mut path = GraphicalLasso::new(correlations(&chain(50, 10, 4)).1);
    assert_eq!(path.step(0.05, 1e-30), None);
}
