//! The eigenvalues and eigenvectors of a symmetric matrix.
//!
//! Householder reflections make the matrix tridiagonal, and QL steps with implicit shifts make that
//! diagonal. Both act on whole rows of the basis, so every inner loop is contiguous.

use super::{add_scaled, dot};

/// An entry off the diagonal counts as zero up to this size, once the largest entry is scaled to 1.
const NEGLIGIBLE: f64 = f64::EPSILON;

/// The QL steps allowed for one eigenvalue. They converge cubically, so two or three are usual.
const MOST_STEPS: usize = 64;

/// The decomposition of a symmetric matrix.
pub(crate) struct Eigen {
    /// In ascending order.
    pub(crate) values: Vec<f64>,
    /// Orthonormal. Eigenvector `k` is `vectors[k * size..(k + 1) * size]`.
    pub(crate) vectors: Vec<f64>,
}

/// Decomposes a symmetric `matrix` of `size` rows, of which only the lower triangle is read.
///
/// If an entry is not finite, every eigenvalue is NaN.
pub(crate) fn symmetric_eigen(matrix: &[f64], size: usize) -> Eigen {
    let mut scaled = Vec::with_capacity(size * size);
    for i in 0..size {
        scaled.extend((0..size).map(|j| matrix[i.max(j) * size + i.min(j)]));
    }
    if size == 0 || scaled.iter().any(|entry| !entry.is_finite()) {
        return Eigen { values: vec![f64::NAN; size], vectors: identity(size) };
    }
    // Squares of the scaled entries cannot overflow.
    let scale = scaled.iter().map(|entry| entry.abs()).fold(f64::MIN_POSITIVE, f64::max);
    scaled.iter_mut().for_each(|entry| *entry /= scale);

    let mut reduced = Tridiagonal::new(scaled, size);
    reduced.diagonalize();

    let Tridiagonal { diagonal, basis, .. } = reduced;
    let mut order: Vec<usize> = (0..size).collect();
    order.sort_by(|&a, &b| diagonal[a].total_cmp(&diagonal[b]));
    let mut vectors = Vec::with_capacity(size * size);
    for &k in &order {
        vectors.extend_from_slice(&basis[k * size..][..size]);
    }
    Eigen { values: order.iter().map(|&k| scale * diagonal[k]).collect(), vectors }
}

fn identity(size: usize) -> Vec<f64> {
    let mut matrix = vec![0.0; size * size];
    matrix.iter_mut().step_by(size + 1).for_each(|entry| *entry = 1.0);
    matrix
}

/// A symmetric matrix, seen in an orthonormal basis in which it is tridiagonal.
struct Tridiagonal {
    diagonal: Vec<f64>,
    /// Entry `i` joins rows `i` and `i + 1`. The last is zero.
    beside: Vec<f64>,
    /// One vector after another.
    basis: Vec<f64>,
}

impl Tridiagonal {
    /// Clears the rows from the last up. Each is left holding the reflection that cleared it.
    fn new(mut matrix: Vec<f64>, size: usize) -> Self {
        let mut beside = vec![0.0; size];
        for k in (1..size).rev() {
            let (above, row) = matrix.split_at_mut(k * size);
            let v = &mut row[..k];
            beside[k - 1] = make_reflection(v);

            // Reflecting both sides of A gives A - v w' - w v', where w = A v - (v' A v / 2) v.
            let mut w: Vec<f64> = above.chunks_exact(size).map(|row| dot(&row[..k], v)).collect();
            let half = 0.5 * dot(v, &w);
            add_scaled(&mut w, -half, v);
            for (i, row) in above.chunks_exact_mut(size).enumerate() {
                let (v_i, w_i) = (v[i], w[i]);
                for ((entry, v_j), w_j) in row.iter_mut().zip(&*v).zip(&w) {
                    *entry -= v_i * w_j + w_i * v_j;
                }
            }
        }

        let mut basis = identity(size);
        for k in 1..size {
            let v = &matrix[k * size..][..k];
            for row in basis.chunks_exact_mut(size).take(k) {
                let along = dot(&row[..k], v);
                add_scaled(row, -along, v);
            }
        }
        Self { diagonal: matrix.into_iter().step_by(size + 1).collect(), beside, basis }
    }

    /// Drives the entries beside the diagonal to zero, from the first to the last.
    fn diagonalize(&mut self) {
        for first in 0..self.diagonal.len() {
            for _ in 0..MOST_STEPS {
                let joined = self.beside[first..].iter().take_while(|e| e.abs() > NEGLIGIBLE);
                match joined.count() {
                    0 => break,
                    count => self.step(first, first + count),
                }
            }
        }
    }

    /// One QL step on rows `first..=last`. Its first rotation puts an entry outside the three
    /// diagonals, the bulge, which the others chase up and out of the matrix.
    fn step(&mut self, first: usize, last: usize) {
        let Self { diagonal, beside, basis } = self;
        let size = diagonal.len();

        // Wilkinson's shift: the eigenvalue of the top 2 × 2 corner that is nearer its first entry.
        let gap = (diagonal[first + 1] - diagonal[first]) / (2.0 * beside[first]);
        let shift = diagonal[first] - beside[first] / (gap + gap.hypot(1.0).copysign(gap));

        let (mut kept, mut bulge) = (diagonal[last] - shift, beside[last - 1]);
        for i in (first..last).rev() {
            let length = kept.hypot(bulge);
            let (cos, sin) =
                if length.is_normal() { (kept / length, bulge / length) } else { (1.0, 0.0) };
            beside[i + 1] = if i + 1 < last { length } else { 0.0 };

            let turned = sin * (diagonal[i] - diagonal[i + 1]) + 2.0 * cos * beside[i];
            diagonal[i] -= sin * turned;
            diagonal[i + 1] += sin * turned;
            beside[i] = cos * turned - beside[i];
            if i > first {
                (kept, bulge) = (beside[i], sin * beside[i - 1]);
                beside[i - 1] *= cos;
            }

            let (upper, lower) = basis[i * size..][..2 * size].split_at_mut(size);
            for (a, b) in upper.iter_mut().zip(lower) {
                (*a, *b) = (cos * *a - sin * *b, sin * *a + cos * *b);
            }
        }
    }
}

/// Replaces `x` with the `v` for which `I - v v'` reflects `x` onto the last axis, and returns where
/// on that axis it lands.
fn make_reflection(x: &mut [f64]) -> f64 {
    let (length, last) = (dot(x, x).sqrt(), x.len() - 1);
    if length <= NEGLIGIBLE {
        x.fill(0.0);
        return 0.0;
    }
    // Of the two images, the farther one is reached without cancellation.
    let image = -length.copysign(x[last]);
    x[last] -= image;
    let scale = (length * x[last].abs()).sqrt().recip();
    x.iter_mut().for_each(|x| *x *= scale);
    image
}
