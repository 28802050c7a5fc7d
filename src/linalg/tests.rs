use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{add_gram, invert_positive_definite, normal_quantile, symmetric_eigen};

/// Sizes on both sides of every block's edge.
const SIZES: [usize; 11] = [0, 1, 2, 3, 7, 8, 13, 48, 49, 64, 101];

fn random(count: usize) -> Vec<f64> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(count as u64);
    (0..count).map(|_| rng.random_range(-1.0..1.0)).collect()
}

fn square(size: usize, entry: impl Fn(usize, usize) -> f64) -> Vec<f64> {
    (0..size * size).map(|at| entry(at / size, at % size)).collect()
}

fn identity(size: usize) -> Vec<f64> {
    square(size, |i, j| f64::from(i == j))
}

/// The dot products of the `size` rows of `a` with those of `b`.
fn products(a: &[f64], b: &[f64], size: usize) -> Vec<f64> {
    let depth = a.len() / size.max(1);
    square(size, |i, j| (0..depth).map(|k| a[i * depth + k] * b[j * depth + k]).sum())
}

/// A matrix that is positive definite if `rank` is at least `size`.
fn gram(size: usize, rank: usize) -> Vec<f64> {
    let x = random(size * rank);
    products(&x, &x, size)
}

fn without_upper_triangle(matrix: &[f64], size: usize) -> Vec<f64> {
    square(size, |i, j| if j <= i { matrix[i * size + j] } else { f64::NAN })
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    for (at, (a, b)) in found.iter().zip(expected).enumerate() {
        assert!((a - b).abs() <= tolerance, "entry {at} of {}: {a} is not {b}", found.len());
    }
}

#[test]
fn a_gram_matrix_is_added_to_the_lower_triangle_alone() {
    for size in SIZES {
        for depth in [0, 1, 19] {
            let (x, before) = (random(size * depth), random(size * size));
            let mut sum = before.clone();
            add_gram(&mut sum, size, -0.5, depth, |i, k| x[i * depth + k]);
            let gram = products(&x, &x, size);
            let added = |i, j| if j <= i { -0.5 * gram[i * size + j] } else { 0.0 };
            assert_close(&sum, &square(size, |i, j| before[i * size + j] + added(i, j)), 1e-14);
        }
    }
}

#[test]
fn a_matrix_times_its_inverse_is_the_identity() {
    for size in SIZES {
        let matrix = gram(size, size + 5);
        let inverse = invert_positive_definite(without_upper_triangle(&matrix, size), size);
        assert_close(&products(&matrix, &inverse.unwrap(), size), &identity(size), 1e-11);
    }
}

#[test]
fn a_matrix_that_is_not_positive_definite_has_no_inverse() {
    let size = 60;
    for (i, j) in [(1, 0), (59, 0), (59, 58), (59, 59)] {
        for entry in [-1.01, f64::NAN, f64::INFINITY] {
            let mut matrix = identity(size);
            matrix[i * size + j] = entry;
            assert!(invert_positive_definite(matrix, size).is_none(), "{entry} at {i}, {j}");
        }
    }
}

#[test]
fn eigenvectors_are_orthonormal_and_diagonalize_the_matrix() {
    for size in SIZES {
        let noise = random(size * size);
        let indefinite = square(size, |i, j| noise[i * size + j] + noise[j * size + i]);
        let graded = |i, j| indefinite[i * size + j] * 0.01_f64.powi((i + j) as i32);
        // Wilkinson's matrix has eigenvalues in pairs that agree to the last digit.
        let wilkinson = |i: usize, j: usize| match i.abs_diff(j) {
            0 => i.abs_diff(size / 2) as f64,
            apart => f64::from(apart == 1),
        };
        let matrices = [
            gram(size, 2 * size),
            gram(size, 2),
            identity(size),
            square(size, |_, _| 0.0),
            square(size, |_, _| 1.0),
            square(size, |i, j| f64::from(i % 3 == j % 3)),
            square(size, |i, j| f64::from(i.abs_diff(j) == 1)),
            square(size, graded),
            square(size, wilkinson),
            indefinite.iter().map(|entry| entry * 1e200).collect(),
            indefinite.iter().map(|entry| entry * 1e-200).collect(),
            indefinite,
        ];
        for matrix in matrices {
            let eigen = symmetric_eigen(&without_upper_triangle(&matrix, size), size);
            let (values, vectors) = (eigen.values, eigen.vectors);
            assert!(values.is_sorted());
            assert_close(&products(&vectors, &vectors, size), &identity(size), 1e-13);
            let stretched = square(size, |k, i| values[k] * vectors[k * size + i]);
            let norm = values.iter().map(|value| value.abs()).fold(0.0, f64::max);
            assert_close(&products(&vectors, &matrix, size), &stretched, 1e-13 * norm);
        }
    }
}

#[test]
fn a_matrix_that_is_not_finite_has_no_eigenvalues() {
    for entry in [f64::NAN, f64::INFINITY] {
        let eigen = symmetric_eigen(&[1.0, entry, entry, 1.0], 2);
        assert!(matches!(eigen.values[..], [a, b] if a.is_nan() && b.is_nan()));
    }
}

#[test]
fn normal_quantiles_have_every_digit() {
    // From Python's statistics.NormalDist().inv_cdf.
    let known = [
        (1e-300, -37.0470962993612),
        (1e-50, -14.933337534788489),
        (2.5e-08, -5.451310437845481),
        (0.001, -3.090232306167813),
        (0.025, -1.9599639845400538),
        (0.25, -0.6744897501960817),
        (0.3, -0.5244005127080407),
        (0.4999999999, -2.5066284820303544e-10),
        (0.5, 0.0),
        (0.6, 0.2533471031357998),
        (0.975, 1.9599639845400536),
        (0.999999999999, 7.0344869100478356),
    ];
    for (p, quantile) in known {
        assert_close(&[normal_quantile(p)], &[quantile], 4.0 * f64::EPSILON * f64::abs(quantile));
    }
    assert_eq!([0.0, 1.0].map(normal_quantile), [f64::NEG_INFINITY, f64::INFINITY]);
    assert!((-38.5..-38.4).contains(&normal_quantile(5e-324)));
    assert!([-0.1, 1.1, f64::NAN].into_iter().map(normal_quantile).all(f64::is_nan));
}
