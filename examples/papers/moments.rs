//! Means, variances and covariances.

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// With divisor n - 1.
pub fn variance(values: &[f64]) -> f64 {
    let count = values.len() as f64;
    covariance(values, values) * count / (count - 1.0)
}

/// With divisor n.
pub fn covariance(a: &[f64], b: &[f64]) -> f64 {
    let (mean_a, mean_b) = (mean(a), mean(b));
    a.iter().zip(b).map(|(a, b)| (a - mean_a) * (b - mean_b)).sum::<f64>() / a.len() as f64
}
