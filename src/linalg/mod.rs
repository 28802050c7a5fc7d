//! The few dense numerical routines that riata needs. A matrix is a slice, one row after another.

mod eigen;
mod gram;
mod inverse;
mod normal;
#[cfg(test)]
mod tests;

pub(crate) use eigen::symmetric_eigen;
pub(crate) use gram::add_gram;
pub(crate) use inverse::invert_positive_definite;
pub(crate) use normal::normal_quantile;

/// The partial sums of a dot product. Being independent, they can share a vector register.
const LANES: usize = 8;

/// The dot product of two slices of one length.
#[inline]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..LANES {
            sums[lane] += a[lane] * b[lane];
        }
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// Adds `scale * x` to `sum`.
#[inline]
pub(crate) fn add_scaled(sum: &mut [f64], scale: f64, x: &[f64]) {
    for (sum, x) in sum.iter_mut().zip(x) {
        *sum += scale * x;
    }
}
