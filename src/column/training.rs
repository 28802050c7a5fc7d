//! A fit's training samples, and what they make of each column.

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::scaling::{Filters, Normalization, Scaling, StandIn, Status};
use super::summary::Summary;
use super::values::{CALLS, Column};
use crate::kernel::{Calls, Kernel, LIMBS, Limbs, SampleMask};

/// The weighted training samples of a fit, with its rules for scaling and filtering.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct TrainingSet {
    /// They sum to one, and are zero for the samples that are not trained on.
    weights: Vec<f64>,
    /// What the weights summed to as given, and the least of them now that is not zero.
    total_weight: f64,
    lightest: f64,
    samples: usize,
    counter: Counter,
    normalization: Normalization,
    filters: Filters,
    centres: bool,
    /// The scaling of each column of the matrix that has been looked at, if there is room for those.
    #[serde(skip)]
    remembered: Vec<OnceLock<Scaling>>,
}

/// How genotypes are weighed in integers.
#[derive(Clone, Serialize, Deserialize)]
enum Counter {
    /// Equal weights: by counting. `left_out` has all bits set for a sample without weight.
    Mask { mask: SampleMask, left_out: Vec<u16> },
    /// The weights as 56-bit integers in base 128, most significant digits first.
    Digits([Limbs; 2]),
}

impl Counter {
    fn new(weights: &[f64]) -> Self {
        let heaviest = weights.iter().copied().fold(0.0, f64::max);
        if weights.iter().all(|&weight| weight == 0.0 || weight == heaviest) {
            return Self::Mask {
                mask: SampleMask::new(weights.iter().map(|&weight| weight > 0.0)),
                left_out: weights
                    .iter()
                    .map(|&weight| if weight > 0.0 { 0 } else { u16::MAX })
                    .collect(),
            };
        }
        let unit = (1u64 << (14 * LIMBS - 1)) as f64 / heaviest;
        let digit = |place: usize| -> Vec<i8> {
            weights
                .iter()
                .map(|weight| ((weight * unit).ceil() as u64 >> (7 * place) & 127) as i8)
                .collect()
        };
        let digits: Vec<_> = (0..2 * LIMBS).rev().map(digit).collect();
        Self::Digits([0, LIMBS].map(|first| Limbs::new(&digits[first..][..LIMBS])))
    }

    /// The weight of each two-bit code, up to a common factor.
    fn count(&self, kernel: Kernel, calls: &[u8]) -> [f64; 4] {
        match self {
            Self::Mask { mask, .. } => kernel.count(calls, mask).map(|count| count as f64),
            Self::Digits(halves) => {
                let indicators = [0, 1, 2, 3].map(|code| Calls::indicator(calls, code));
                let mut totals = [0.0; 4];
                for half in halves {
                    for (total, digits) in
                        totals.iter_mut().zip(kernel.call_products(&indicators, 0, half))
                    {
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

impl TrainingSet {
    /// The memory for each scaling that is remembered.
    pub(crate) const SCALING_BYTES: usize = size_of::<OnceLock<Scaling>>();

    /// `weights` are not negative, and some are positive. A fit with an intercept `centres` its columns.
    pub(crate) fn new(
        mut weights: Vec<f64>,
        normalization: Normalization,
        filters: Filters,
        centres: bool,
    ) -> Self {
        let counter = Counter::new(&weights);
        let total_weight: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= total_weight);
        let positive = || weights.iter().copied().filter(|&weight| weight > 0.0);
        let (samples, lightest) = (positive().count(), positive().fold(1.0, f64::min));
        Self {
            weights,
            total_weight,
            lightest,
            samples,
            counter,
            normalization,
            filters,
            centres,
            remembered: Vec::new(),
        }
    }

    /// Makes room for the scalings of the matrix's first `columns`. Every pass and every working set
    /// needs them, and one takes as long to compute as a product with its column.
    pub(crate) fn remember_scalings(&mut self, columns: usize) {
        self.remembered = vec![OnceLock::new(); columns];
    }

    pub(crate) fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// The number of training samples.
    pub(crate) fn samples(&self) -> usize {
        self.samples
    }

    pub(crate) fn centres(&self) -> bool {
        self.centres
    }

    /// Whether both would scale every column alike.
    pub(crate) fn same_as(&self, other: &Self) -> bool {
        (self.normalization, self.filters, self.total_weight, self.centres)
            == (other.normalization, other.filters, other.total_weight, other.centres)
            && self.weights == other.weights
    }

    /// Scales a covariate by its standard deviation, whatever the rules for variants.
    pub(crate) fn standardize(&self, kernel: Kernel, column: &Column) -> Scaling {
        let summary = self.summarize(kernel, column);
        let scale = summary.variance.sqrt();
        match status(&summary, scale) {
            // Where there is no intercept, a constant may stand for one.
            Status::Constant if !self.centres && summary.mean.is_normal() => {
                self.scaling(&summary, summary.mean.abs(), Status::Usable)
            }
            status => self.scaling(&summary, scale, status),
        }
    }

    /// The same as [`scale`](Self::scale), for the matrix's column at `index`.
    pub(crate) fn scale_at(&self, kernel: Kernel, index: usize, column: &Column) -> Scaling {
        match self.remembered.get(index) {
            Some(slot) => *slot.get_or_init(|| self.scale(kernel, column)),
            None => self.scale(kernel, column),
        }
    }

    pub(crate) fn scale(&self, kernel: Kernel, column: &Column) -> Scaling {
        let summary = self.summarize(kernel, column);
        let Summary { mean, variance, min, max, .. } = summary;
        let scale = match self.normalization {
            Normalization::Mixed(kappa) if is_genotype(column, &summary) => kappa * variance,
            Normalization::StandardDeviation | Normalization::Mixed(_) => variance.sqrt(),
            Normalization::None => 1.0,
            Normalization::Variance => variance,
            Normalization::VariancePower(power) => variance.powf(power),
            Normalization::MaxAbs => max.max(-min),
            Normalization::MinMax => max - min,
            Normalization::L1 => self.total_weight * summary.magnitude,
            Normalization::L2 => (self.total_weight * (variance + mean * mean)).sqrt(),
        };
        let status = match status(&summary, scale) {
            Status::Infinite => Status::Infinite,
            status => self.failed_filter(&summary).unwrap_or(status),
        };
        self.scaling(&summary, scale, status)
    }

    fn summarize(&self, kernel: Kernel, column: &Column) -> Summary {
        let of_dense = |values: &[f64]| {
            kernel.vectorize(
                #[inline(always)]
                || Summary::of_dense(values, &self.weights),
            )
        };
        match (column, &self.counter) {
            (Column::Packed(calls), counter) => {
                Summary::of(CALLS.into_iter().zip(counter.count(kernel, calls)))
            }
            (Column::Dosage { levels, per_copy }, Counter::Mask { left_out, .. }) => {
                Summary::of_dosages(
                    kernel.dosage_moments(levels, left_out),
                    *per_copy,
                    self.samples,
                )
            }
            (Column::Dosage { .. }, _) => of_dense(&column.to_vec(self.weights.len())),
            (Column::Dense(values), _) => of_dense(values),
            (Column::Sparse { rows, values }, _) => self.summarize_listed(0.0, rows, values),
            (Column::Carriers { common, rows, values }, _) => {
                self.summarize_listed(*common, rows, values)
            }
        }
    }

    fn summarize_listed(&self, common: f64, rows: &[u32], values: &[f64]) -> Summary {
        let pairs = values.iter().copied().zip(rows.iter().map(|&row| self.weights[row as usize]));
        let (mut listed, mut rest) = (0, 1.0);
        for (_, weight) in pairs.clone() {
            listed += usize::from(weight > 0.0);
            rest -= weight;
        }
        let rest = if listed < self.samples { rest.max(self.lightest) } else { 0.0 };
        Summary::of(pairs.chain([(common, rest)]))
    }

    fn failed_filter(&self, summary: &Summary) -> Option<Status> {
        /// A frequency that equals the limit passes, however the two were rounded.
        const ROUNDING: f64 = 1e-12;
        let (Summary { mean, variance, missing, .. }, filters) = (*summary, self.filters);
        let frequency = (mean / 2.0).min(1.0 - mean / 2.0);
        let count = 2.0 * frequency * (1.0 - missing) * self.samples as f64;
        let mach_r2 = variance / (1.0 - missing) / (mean * (1.0 - mean / 2.0));
        let is_below = |value: f64, limit: Option<f64>| {
            limit.is_some_and(|limit| value < limit - ROUNDING * limit.max(1.0))
        };
        let is_rare = is_below(frequency, filters.min_frequency)
            || is_below(count, filters.min_count)
            || is_below(mach_r2, filters.min_mach_r2);
        if filters.max_missing.is_some_and(|limit| missing > limit + ROUNDING) {
            Some(Status::TooMissing)
        } else {
            (is_rare && counts_alleles(summary)).then_some(Status::TooRare)
        }
    }

    fn scaling(&self, summary: &Summary, scale: f64, status: Status) -> Scaling {
        let Summary { mean, variance, missing, .. } = *summary;
        let factor = if status == Status::Usable { scale.recip() } else { 0.0 };
        let mean_square = if self.centres { variance } else { variance + mean * mean };
        Scaling {
            mean,
            factor,
            spread: ((mean_square.sqrt() * factor) as f32).next_up(),
            missing_share: if missing > 0.0 { (missing as f32).next_up() } else { 0.0 },
            missing_samples: (missing / self.lightest).ceil().min(self.samples as f64) as u32,
            stand_in: StandIn::near(mean),
            is_centred: self.centres,
            status,
        }
    }
}

fn status(summary: &Summary, scale: f64) -> Status {
    if !summary.variance.is_finite() {
        Status::Infinite
    } else if summary.min >= summary.max || !(summary.variance.is_normal() && scale.is_normal()) {
        Status::Constant
    } else {
        Status::Usable
    }
}

fn counts_alleles(summary: &Summary) -> bool {
    summary.min >= 0.0 && summary.max <= 2.0
}

/// Whether a column has calls, dosages or an indicator.
fn is_genotype(column: &Column, summary: &Summary) -> bool {
    match column {
        Column::Packed(_) | Column::Dosage { .. } => true,
        Column::Carriers { .. } => counts_alleles(summary),
        Column::Dense(values) | Column::Sparse { values, .. } => {
            values.iter().all(|value| value.is_nan() || CALLS.contains(value))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two copies, missing, one copy, none, one copy, and a sixth sample with two.
    const PACKED: [u8; 2] = [0b11_10_01_00, 0b00_10];

    fn forms() -> [Column<'static>; 5] {
        let sparse = Column::Sparse {
            rows: vec![0, 1, 2, 4, 5].into(),
            values: vec![2.0, f64::NAN, 1.0, 1.0, 2.0].into(),
        };
        let carriers = Column::Carriers {
            common: 2.0,
            rows: vec![1, 2, 3, 4].into(),
            values: vec![f64::NAN, 1.0, 0.0, 1.0].into(),
        };
        let dosage =
            Column::Dosage { levels: vec![510, u16::MAX, 255, 0, 255, 510].into(), per_copy: 255 };
        [
            Column::Packed(PACKED.as_slice().into()),
            Column::Dense(sparse.to_vec(6).into()),
            sparse,
            carriers,
            dosage,
        ]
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
            let training =
                TrainingSet::new(weights.clone(), normalization, Filters::default(), true);
            for column in forms() {
                let scaling = training.scale(Kernel::fastest(), &column);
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
            let training = TrainingSet::new(
                weights.map(f64::from).into(),
                Normalization::default(),
                filters,
                true,
            );
            forms().map(|column| training.scale(Kernel::fastest(), &column).status)
        };
        assert_eq!(status([1, 1, 0, 0, 0, 1], None, None), [Status::Constant; 5]);
        assert_eq!(status([0, 1, 0, 0, 0, 0], None, None), [Status::Constant; 5]);
        assert_eq!(status([1, 1, 1, 1, 1, 0], Some(0.5), Some(0.2)), [Status::Usable; 5]);
        assert_eq!(status([1, 1, 1, 1, 0, 0], None, Some(0.2)), [Status::TooMissing; 5]);
        assert_eq!(status([1; 6], Some(0.45), None), [Status::TooRare; 5]);
    }
}
