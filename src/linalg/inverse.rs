//! The inverse of a positive definite matrix, by the sweep operator of regression.
//!
//! Sweeping pivot `k`, of value `d`, takes `a[i][k] * a[k][j] / d` from every other entry, divides
//! row and column `k` by `d`, and leaves `-1 / d` in the pivot's place. Sweeping all of them turns
//! the matrix into minus its inverse, and they are all positive just if it is positive definite.

use super::{add_gram, add_scaled};

/// The pivots that are swept in their own rows first, and then in all the others by one product.
const PIVOTS: usize = 48;

/// The inverse of a symmetric `matrix` of `size` rows, of which only the lower triangle is read.
/// `None` unless it is positive definite.
pub(crate) fn invert_positive_definite(mut matrix: Vec<f64>, size: usize) -> Option<Vec<f64>> {
    let lower = |i: usize, j: usize| i.max(j) * size + i.min(j);
    for first in (0..size).step_by(PIVOTS) {
        let count = PIVOTS.min(size - first);
        let mut rows = vec![0.0; count * size];
        for j in 0..size {
            for k in 0..count {
                rows[k * size + j] = matrix[lower(first + k, j)];
            }
        }
        let factors = sweep(&mut rows, size, first)?;
        add_gram(&mut matrix, size, -1.0, count, |i, k| factors[k * size + i]);
        for j in 0..size {
            for k in 0..count {
                matrix[lower(first + k, j)] = rows[k * size + j];
            }
        }
    }
    for i in 0..size {
        for j in 0..=i {
            let entry = -matrix[i * size + j];
            (matrix[i * size + j], matrix[j * size + i]) = (entry, entry);
        }
    }
    Some(matrix)
}

/// Sweeps the pivots of `rows`, which start at row `first`, within those rows. For each pivot it
/// returns the vector whose outer product is still to be taken from the rest of the matrix.
fn sweep(rows: &mut [f64], size: usize, first: usize) -> Option<Vec<f64>> {
    let mut factors = rows.to_vec();
    for (k, factor) in factors.chunks_exact_mut(size).enumerate() {
        let (own, column) = (k * size..(k + 1) * size, first + k);
        let pivot = rows[own.start + column];
        if !(pivot > 0.0 && pivot.is_finite()) {
            return None;
        }
        let scale = pivot.sqrt().recip();
        factor.iter_mut().zip(&rows[own]).for_each(|(factor, entry)| *factor = scale * entry);
        for (i, row) in rows.chunks_exact_mut(size).enumerate() {
            if i == k {
                row.iter_mut().for_each(|entry| *entry /= pivot);
                row[column] = -1.0 / pivot;
            } else {
                let entry = row[column];
                add_scaled(row, -scale * entry, factor);
                row[column] = entry / pivot;
            }
        }
    }
    Some(factors)
}
