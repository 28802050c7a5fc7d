//! Weighted terms of a loss.

/// `weight × term`, but zero for a sample that is left out, whose term may be NaN.
#[inline]
pub(super) fn weighted(weight: f64, term: impl FnOnce() -> f64) -> f64 {
    if weight > 0.0 { weight * term() } else { 0.0 }
}

/// The weighted mean of `values`, under weights that sum to one.
pub(super) fn mean(values: &[f64], weights: &[f64]) -> f64 {
    values.iter().zip(weights).map(|(&value, &weight)| weighted(weight, || value)).sum()
}
