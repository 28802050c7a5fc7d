//! The weighted moments and extremes of one column.

use crate::kernel::DosageMoments;

/// A column among the training samples, with missing values at the mean.
#[derive(Clone, Copy, Debug)]
pub(super) struct Summary {
    pub(super) mean: f64,
    pub(super) variance: f64,
    /// The mean of the absolute values.
    pub(super) magnitude: f64,
    /// The extremes of the values that are present.
    pub(super) min: f64,
    pub(super) max: f64,
    /// The share of the weight whose value is missing.
    pub(super) missing: f64,
}

impl Summary {
    /// Summarizes pairs of a value and its weight, in two passes so that a large mean costs no digits.
    pub(super) fn of(pairs: impl Iterator<Item = (f64, f64)> + Clone) -> Self {
        let pairs = pairs.filter(|&(_, weight)| weight > 0.0);
        let mut sums = Sums::EMPTY;
        pairs.clone().for_each(|(value, weight)| sums.add(value, weight));
        sums.finish(|mean| pairs.map(|(value, weight)| square(value, weight, mean)).sum())
    }

    /// The same for the dosages of `samples` of equal weight.
    pub(super) fn of_dosages(moments: DosageMoments, per_copy: u16, samples: usize) -> Self {
        let DosageMoments { count, sum, squares, min, max } = moments;
        let (per_copy, known) = (f64::from(per_copy), count.max(1) as f64);
        let scatter = u128::from(count) * u128::from(squares) - u128::from(sum).pow(2);
        let mean = sum as f64 / known / per_copy;
        Self {
            mean,
            variance: scatter as f64 / known / samples as f64 / (per_copy * per_copy),
            magnitude: mean,
            min: f64::from(min) / per_copy,
            max: f64::from(max) / per_copy,
            missing: 1.0 - count as f64 / samples as f64,
        }
    }

    /// The same for a dense column, in lanes that the compiler can vectorize.
    #[inline(always)]
    pub(super) fn of_dense(values: &[f64], weights: &[f64]) -> Self {
        const LANES: usize = 8;
        let ((values, last_values), (weights, last_weights)) =
            (values.as_chunks::<LANES>(), weights.as_chunks::<LANES>());
        let (mut tail_values, mut tail_weights) = ([0.0; LANES], [0.0; LANES]);
        tail_values[..last_values.len()].copy_from_slice(last_values);
        tail_weights[..last_weights.len()].copy_from_slice(last_weights);
        let parts = [(values, weights), (&[tail_values], &[tail_weights])];

        let [mut present, mut missing, mut sum, mut absolute] = [[0.0; LANES]; 4];
        let (mut min, mut max) = ([f64::INFINITY; LANES], [f64::NEG_INFINITY; LANES]);
        for (values, weights) in parts {
            for (values, weights) in values.iter().zip(weights) {
                for lane in 0..LANES {
                    let (value, weight) = (values[lane], weights[lane]);
                    let counts = !value.is_nan() & (weight > 0.0);
                    let term = if counts { weight * value } else { 0.0 };
                    present[lane] += if counts { weight } else { 0.0 };
                    missing[lane] += if counts { 0.0 } else { weight };
                    sum[lane] += term;
                    absolute[lane] += term.abs();
                    min[lane] = if counts & (value < min[lane]) { value } else { min[lane] };
                    max[lane] = if counts & (value > max[lane]) { value } else { max[lane] };
                }
            }
        }
        let [present, missing, sum, absolute] =
            [present, missing, sum, absolute].map(|lanes| lanes.iter().sum());
        let min = min.into_iter().fold(f64::INFINITY, f64::min);
        let max = max.into_iter().fold(f64::NEG_INFINITY, f64::max);
        Sums { present, missing, sum, absolute, min, max }.finish(
            #[inline(always)]
            |mean| {
                let mut squares = [0.0; LANES];
                for (values, weights) in parts {
                    for (values, weights) in values.iter().zip(weights) {
                        for lane in 0..LANES {
                            squares[lane] += square(values[lane], weights[lane], mean);
                        }
                    }
                }
                squares.iter().sum()
            },
        )
    }
}

#[inline(always)]
fn square(value: f64, weight: f64, mean: f64) -> f64 {
    if !value.is_nan() & (weight > 0.0) { weight * (value - mean) * (value - mean) } else { 0.0 }
}

struct Sums {
    present: f64,
    missing: f64,
    sum: f64,
    absolute: f64,
    min: f64,
    max: f64,
}

impl Sums {
    const EMPTY: Self = Self {
        present: 0.0,
        missing: 0.0,
        sum: 0.0,
        absolute: 0.0,
        min: f64::INFINITY,
        max: f64::NEG_INFINITY,
    };

    fn add(&mut self, value: f64, weight: f64) {
        if value.is_nan() {
            self.missing += weight;
        } else {
            self.present += weight;
            self.sum += weight * value;
            self.absolute += weight * value.abs();
            (self.min, self.max) = (self.min.min(value), self.max.max(value));
        }
    }

    #[inline(always)]
    fn finish(self, squares: impl FnOnce(f64) -> f64) -> Summary {
        let total = self.present + self.missing;
        let mean = if self.present > 0.0 { self.sum / self.present } else { 0.0 };
        Summary {
            mean,
            variance: squares(mean) / total,
            magnitude: (self.absolute + self.missing * mean.abs()) / total,
            min: self.min,
            max: self.max,
            missing: self.missing / total,
        }
    }
}
