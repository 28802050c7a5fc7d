//! A fit's training samples, and how they centre, scale and filter each column.

use serde::{Deserialize, Serialize};

use super::Column;
use super::summary::Summary;
use crate::kernel::{Calls, Imputation, Kernel, LIMBS, Limbs, Operand, SampleMask};

/// What a column is divided by before it is penalized. Missing values are imputed first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Normalization {
    /// The standard deviation, with divisor n.
    #[default]
    StandardDeviation,
    /// Nothing: the penalty sees the original units.
    None,
    /// The variance.
    Variance,
    /// The variance to this power.
    VariancePower(f64),
    /// The largest absolute value.
    MaxAbs,
    /// The largest value less the smallest.
    MinMax,
    /// The sum of the absolute values.
    L1,
    /// The root of the sum of the squares.
    L2,
}

/// Limits on a variant's calls among the training samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Filters {
    pub(crate) min_frequency: Option<f64>,
    pub(crate) max_missing: Option<f64>,
    /// The least count of the minor allele, among the samples that have a call.
    pub(crate) min_count: Option<f64>,
    /// The least ratio of a dosage's variance to that of hard calls in Hardy-Weinberg equilibrium.
    pub(crate) min_mach_r2: Option<f64>,
}

/// Whether a fit can use a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    Usable,
    Constant,
    TooMissing,
    TooRare,
    /// It has a value so large that its variance is no number.
    Infinite,
}

/// How one fit sees one column: as `(value - mean) * factor`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scaling {
    pub(crate) mean: f64,
    /// Zero unless the column is usable.
    pub(crate) factor: f64,
    /// An upper bound on the standard deviation of the scaled column.
    pub(crate) spread: f32,
    /// An upper bound on the share of the weight whose value is missing: zero if none is.
    pub(crate) missing: f32,
    /// The mean, for integer arithmetic.
    pub(crate) imputation: Imputation,
    pub(crate) status: Status,
}

impl Scaling {
    pub(crate) fn apply<'c>(&self, column: &'c Column) -> Operand<'c> {
        column.operand(self.mean, self.factor)
    }

    /// The column's integer view, if it is packed.
    pub(crate) fn calls<'c>(&self, column: &'c Column) -> Option<Calls<'c>> {
        column.packed().map(|bytes| Calls::dosage(bytes, self.imputation))
    }

    /// The product of the scaled column with a vector, from the `tally` of its [`calls`](Self::calls) and the vector's `total`.
    pub(crate) fn product(&self, tally: i64, total: i64) -> f64 {
        self.factor * (self.imputation.copies(tally) - self.mean * total as f64)
    }

    /// What [`calls`](Self::calls) take off the scaled value of each missing call.
    pub(crate) fn shortfall(&self) -> f64 {
        if self.missing > 0.0 { self.imputation.shortfall(self.mean) * self.factor } else { 0.0 }
    }

    /// The weighted sum of the squares of those shortfalls.
    pub(crate) fn squared_doubt(&self) -> f64 {
        self.shortfall().powi(2) * f64::from(self.missing)
    }

    /// Whether the column counts towards the size of its group.
    pub(crate) fn passes_filters(&self) -> bool {
        !matches!(self.status, Status::TooMissing | Status::TooRare)
    }
}

/// The weighted training samples of a fit, with its rules for scaling and filtering.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Population {
    /// They sum to one, and are zero for the samples that are not trained on.
    weights: Vec<f64>,
    /// What the weights summed to as given.
    total_weight: f64,
    samples: usize,
    counter: Counter,
    normalization: Normalization,
    filters: Filters,
}

/// How the weight of each genotype of a packed column is found.
#[derive(Clone, Serialize, Deserialize)]
enum Counter {
    /// Equal weights: by counting bits.
    Mask(SampleMask),
    /// The weights as 56-bit integers in base 128, most significant digits first.
    Digits([Limbs; 2]),
}

impl Population {
    /// `weights` are not negative, and some are positive.
    pub(crate) fn new(
        mut weights: Vec<f64>,
        normalization: Normalization,
        filters: Filters,
    ) -> Self {
        let heaviest = weights.iter().copied().fold(0.0, f64::max);
        let counter = if weights.iter().all(|&weight| weight == 0.0 || weight == heaviest) {
            Counter::Mask(SampleMask::new(weights.iter().map(|&weight| weight > 0.0)))
        } else {
            let unit = (1u64 << (14 * LIMBS - 1)) as f64 / heaviest;
            let digit = |place: usize| -> Vec<i8> {
                weights
                    .iter()
                    .map(|weight| ((weight * unit).ceil() as u64 >> (7 * place) & 127) as i8)
                    .collect()
            };
            let digits: Vec<_> = (0..2 * LIMBS).rev().map(digit).collect();
            Counter::Digits([0, LIMBS].map(|first| Limbs::new(&digits[first..][..LIMBS])))
        };
        let total_weight: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= total_weight);
        let samples = weights.iter().filter(|&&weight| weight > 0.0).count();
        Self { weights, total_weight, samples, counter, normalization, filters }
    }

    pub(crate) fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// The number of training samples.
    pub(crate) fn samples(&self) -> usize {
        self.samples
    }

    /// Whether both would scale every column alike.
    pub(crate) fn same_as(&self, other: &Self) -> bool {
        (self.normalization, self.filters, self.total_weight)
            == (other.normalization, other.filters, other.total_weight)
            && self.weights == other.weights
    }

    /// Scales a column by its standard deviation, whatever the fit's own rules.
    pub(crate) fn standardize(&self, kernel: Kernel, column: &Column) -> Scaling {
        let summary = self.summarize(kernel, column);
        scaling(&summary, summary.variance.sqrt(), Filters::default(), self.samples)
    }

    pub(crate) fn scale(&self, kernel: Kernel, column: &Column) -> Scaling {
        let summary = self.summarize(kernel, column);
        let Summary { mean, variance, min, max, .. } = summary;
        let scale = match self.normalization {
            Normalization::StandardDeviation => variance.sqrt(),
            Normalization::None => 1.0,
            Normalization::Variance => variance,
            Normalization::VariancePower(power) => variance.powf(power),
            Normalization::MaxAbs => max.max(-min),
            Normalization::MinMax => max - min,
            Normalization::L1 => self.total_weight * summary.magnitude,
            Normalization::L2 => (self.total_weight * (variance + mean * mean)).sqrt(),
        };
        scaling(&summary, scale, self.filters, self.samples)
    }

    fn summarize(&self, kernel: Kernel, column: &Column) -> Summary {
        match column {
            Column::Packed(calls) => {
                Summary::of([2.0, f64::NAN, 1.0, 0.0].into_iter().zip(self.count(kernel, calls)))
            }
            Column::Dense(values) => kernel.vectorize(
                #[inline(always)]
                || Summary::of_dense(values, &self.weights),
            ),
            Column::Carriers { .. } | Column::Dosage { .. } => {
                unreachable!("not in a form for the kernels")
            }
            Column::Sparse { rows, values } => {
                let weights = rows.iter().map(|&row| self.weights[row as usize]);
                let has_zeros =
                    weights.clone().filter(|&weight| weight > 0.0).count() < self.samples;
                let zeros = if has_zeros {
                    (1.0 - weights.clone().sum::<f64>()).max(f64::EPSILON)
                } else {
                    0.0
                };
                Summary::of(values.iter().copied().zip(weights).chain([(0.0, zeros)]))
            }
        }
    }

    /// The weight of each two-bit code, up to a common factor.
    fn count(&self, kernel: Kernel, calls: &[u8]) -> [f64; 4] {
        match &self.counter {
            Counter::Mask(mask) => kernel.count(calls, mask).map(|count| count as f64),
            Counter::Digits(halves) => {
                let indicators = [0, 1, 2, 3].map(|code| Calls::indicator(calls, code));
                let mut totals = [0.0; 4];
                for half in halves {
                    for (total, digits) in totals.iter_mut().zip(kernel.tally(&indicators, half)) {
                        *total = digits
                            .iter()
                            .fold(*total, |total, &digit| 128.0 * total + digit as f64);
                    }
                }
                totals
            }
        }
    }
}

fn scaling(summary: &Summary, scale: f64, filters: Filters, samples: usize) -> Scaling {
    // A frequency that equals the limit passes, however the two were rounded.
    const ROUNDING: f64 = 1e-12;
    let Summary { mean, variance, min, max, missing, .. } = *summary;
    let is_dosage = min >= 0.0 && max <= 2.0;
    let frequency = (mean / 2.0).min(1.0 - mean / 2.0);
    let count = 2.0 * frequency * (1.0 - missing) * samples as f64;
    let mach_r2 = variance / (1.0 - missing) / (mean * (1.0 - mean / 2.0));
    let is_below = |value: f64, limit: Option<f64>| {
        is_dosage && limit.is_some_and(|limit| value < limit - ROUNDING * limit.max(1.0))
    };
    let status = if !variance.is_finite() {
        Status::Infinite
    } else if filters.max_missing.is_some_and(|limit| missing > limit + ROUNDING) {
        Status::TooMissing
    } else if is_below(frequency, filters.min_frequency)
        || is_below(count, filters.min_count)
        || is_below(mach_r2, filters.min_mach_r2)
    {
        Status::TooRare
    } else if min >= max || !(variance.is_normal() && scale.is_normal()) {
        Status::Constant
    } else {
        Status::Usable
    };
    let factor = if status == Status::Usable { scale.recip() } else { 0.0 };
    let spread = ((variance.sqrt() * factor) as f32).next_up();
    let missing = if missing > 0.0 { (missing as f32).next_up() } else { 0.0 };
    Scaling { mean, factor, spread, missing, imputation: Imputation::near(mean), status }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two copies, missing, one copy, none, one copy, and a sixth sample with two.
    const CALLS: [u8; 2] = [0b11_10_01_00, 0b00_10];

    fn forms() -> [Column<'static>; 3] {
        let sparse = Column::Sparse {
            rows: vec![0, 1, 2, 4, 5].into(),
            values: vec![2.0, f64::NAN, 1.0, 1.0, 2.0].into(),
        };
        [Column::Packed(CALLS.as_slice().into()), Column::Dense(sparse.to_vec(6).into()), sparse]
    }

    #[test]
    fn every_form_of_a_column_has_the_scale_of_its_repeated_samples() {
        // Repeating by these weights gives 2 2 2 m 1 0 1, where the mean m is 4/3.
        let weights = vec![3.0, 1.0, 1.0, 1.0, 1.0, 0.0];
        let variance: f64 = (3.0 * 4.0 + 2.0 + 16.0) / 9.0 / 7.0;
        for (normalization, scale) in [
            (Normalization::StandardDeviation, variance.sqrt()),
            (Normalization::None, 1.0),
            (Normalization::Variance, variance),
            (Normalization::VariancePower(0.25), variance.sqrt().sqrt()),
            (Normalization::MaxAbs, 2.0),
            (Normalization::MinMax, 2.0),
            (Normalization::L1, 8.0 + 4.0 / 3.0),
            (Normalization::L2, (14.0f64 + 16.0 / 9.0).sqrt()),
        ] {
            let population = Population::new(weights.clone(), normalization, Filters::default());
            for column in forms() {
                let scaling = population.scale(Kernel::fastest(), &column);
                assert!((scaling.mean - 4.0 / 3.0).abs() < 1e-14, "{column:?}");
                assert!(
                    (scaling.factor * scale - 1.0).abs() < 1e-14,
                    "{normalization:?} of {column:?}"
                );
            }
        }
    }

    #[test]
    fn filters_and_constancy_look_at_the_training_samples_only() {
        let status = |weights: [u8; 6], min_frequency, max_missing| {
            let filters = Filters { min_frequency, max_missing, ..Filters::default() };
            let population =
                Population::new(weights.map(f64::from).into(), Normalization::default(), filters);
            forms().map(|column| population.scale(Kernel::fastest(), &column).status)
        };
        assert_eq!(status([1, 1, 0, 0, 0, 1], None, None), [Status::Constant; 3]);
        assert_eq!(status([0, 1, 0, 0, 0, 0], None, None), [Status::Constant; 3]);
        assert_eq!(status([1, 1, 1, 1, 1, 0], Some(0.5), Some(0.2)), [Status::Usable; 3]);
        assert_eq!(status([1, 1, 1, 1, 0, 0], None, Some(0.2)), [Status::TooMissing; 3]);
        assert_eq!(status([1; 6], Some(0.45), None), [Status::TooRare; 3]);
    }
}
