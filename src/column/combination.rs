//! Sums of columns, each times its coefficient.

use super::scaled::{Scaled, SparseColumn};
use super::scaling::Scaling;
use super::values::Column;
use crate::kernel::{CallSum, Kernel};

/// What single precision may get wrong in a sum of so many dosages, as a share of each one's coefficient:
/// in the term itself, and in each addition.
fn single_rounding(terms: usize) -> f64 {
    const OWN_ROUNDINGS: usize = 8;
    (OWN_ROUNDINGS + terms) as f64 * f64::from(f32::EPSILON)
}

/// A sum of scaled columns in three parts: a constant, a part that covers every sample, and the
/// excesses of the sparse columns' carriers.
#[derive(Default)]
pub(crate) struct Combination<'s> {
    pub(crate) constant: f64,
    calls: Vec<CallSum<'s>>,
    pub(crate) packed: Vec<&'s [u8]>,
    /// The columns that are added in double precision, and the dosages for which single will do.
    doubles: Vec<(Scaled<'s>, f64)>,
    singles: Vec<(Scaled<'s>, f64)>,
    sparse: Vec<(SparseColumn<'s>, f64)>,
}

impl<'s> Combination<'s> {
    /// Each term's values may be off by `error`, or by the rounding of a double.
    pub(crate) fn new(terms: impl IntoIterator<Item = (Scaled<'s>, f64)>, error: f64) -> Self {
        let (mut sum, mut calls) = (Self::default(), Vec::new());
        for (column, coefficient) in
            terms.into_iter().filter(|(_, coefficient)| *coefficient != 0.0)
        {
            if let Some(sparse) = column.sparse() {
                sum.constant += coefficient * sparse.base;
                sum.sparse.push((sparse, coefficient));
            } else if let Column::Packed(bytes) = column.column {
                calls.push((&**bytes, column.call_values().map(|value| coefficient * value)));
            } else {
                sum.constant += coefficient * column.scaling.scaled_mean();
                let is_rough = matches!(column.column, Column::Dosage { .. })
                    && single_rounding(sum.singles.len() + 1)
                        * (coefficient * column.scaling.factor).abs()
                        < error;
                if is_rough { &mut sum.singles } else { &mut sum.doubles }
                    .push((column, coefficient));
            }
        }
        sum.packed = calls.iter().map(|&(bytes, _)| bytes).collect();
        sum.calls = calls.chunks(CallSum::COLUMNS).map(|some| CallSum::new(some, error)).collect();
        sum
    }

    /// Adds the terms of another sum.
    pub(crate) fn append(&mut self, other: Self) {
        self.constant += other.constant;
        self.calls.extend(other.calls);
        self.packed.extend(other.packed);
        self.doubles.extend(other.doubles);
        self.singles.extend(other.singles);
        self.sparse.extend(other.sparse);
    }

    /// A bound on the error of the sum for any sample, beyond the rounding of double precision.
    pub(crate) fn error(&self) -> f64 {
        let sizes: f64 = self
            .singles
            .iter()
            .map(|(column, coefficient)| (coefficient * column.scaling.factor).abs())
            .sum();
        let singles = sizes * single_rounding(self.singles.len());
        singles + self.calls.iter().map(CallSum::error).sum::<f64>()
    }

    /// Whether [`add_tile`](Self::add_tile) has anything to add.
    pub(crate) fn covers_samples(&self) -> bool {
        !(self.calls.is_empty() && self.doubles.is_empty() && self.singles.is_empty())
    }

    /// The packed columns to fetch while these are added, if the `next` are used after them.
    pub(crate) fn columns_ahead(&self, next: &[&'s [u8]]) -> Vec<&'s [u8]> {
        let lead = self.calls.first().map_or(0, CallSum::width).min(self.packed.len());
        self.packed[lead..].iter().chain(next).take(self.packed.len()).copied().collect()
    }

    /// Adds the part that covers every sample to `out`, which is for those from `start` on. Meanwhile
    /// the same samples of the `upcoming` packed columns are fetched from memory.
    pub(crate) fn add_tile(
        &self,
        kernel: Kernel,
        start: usize,
        out: &mut [f64],
        upcoming: &[&[u8]],
    ) {
        if !self.calls.is_empty() {
            kernel.add_calls(&self.calls.iter().collect::<Vec<_>>(), start, out, upcoming);
        }
        for &(column, coefficient) in &self.doubles {
            match column.column {
                Column::Dosage { levels, per_copy } => {
                    let (dosages, factor) = column.dosages(*per_copy);
                    kernel.add_deviations(dosages, &levels[start..], coefficient * factor, out);
                }
                Column::Dense(values) => {
                    kernel.add_deviations(
                        column.floats(),
                        &values[start..],
                        coefficient * column.scaling.factor,
                        out,
                    );
                }
                _ => unreachable!("only these two kinds are listed"),
            }
        }
        if !self.singles.is_empty() {
            self.add_singles(kernel, start, out);
        }
    }

    fn add_singles(&self, kernel: Kernel, start: usize, out: &mut [f64]) {
        // The unit keeps a trait of any scale within the range of single precision.
        let sizes = self
            .singles
            .iter()
            .map(|(column, coefficient)| (coefficient * column.scaling.factor).abs());
        let (unit, mut sum) = (sizes.fold(f64::MIN_POSITIVE, f64::max), vec![0.0; out.len()]);
        for &(column, coefficient) in &self.singles {
            if let Column::Dosage { levels, per_copy } = column.column {
                let (dosages, factor) = column.dosages(*per_copy);
                kernel.add_dosages(
                    &levels[start..],
                    dosages.mean as f32,
                    (coefficient * factor / unit) as f32,
                    &mut sum,
                );
            }
        }
        kernel.vectorize(
            #[inline(always)]
            || out.iter_mut().zip(sum).for_each(|(out, sum)| *out += unit * f64::from(sum)),
        );
    }

    /// Adds the carriers' excesses to `out`, which is for all samples.
    pub(crate) fn add_carriers(&self, out: &mut [f64]) {
        for (column, coefficient) in &self.sparse {
            column.carriers().for_each(|(row, excess)| out[row] += coefficient * excess);
        }
    }
}

/// Adds `beta` times the column to `scores`. A missing value counts as `mean`.
pub(crate) fn add_scaled(column: &Column, mean: f64, beta: f64, scores: &mut [f64]) {
    let (kernel, scaling) = (Kernel::fastest(), Scaling::none(mean));
    let column = Scaled { column, scaling: &scaling };
    if let Column::Packed(calls) = column.column {
        return kernel.add_call_values(
            calls,
            column.call_values().map(|value| beta * value),
            scores,
        );
    }
    let sum = Combination::new([(column, beta)], 0.0);
    sum.add_tile(kernel, 0, scores, &[]);
    sum.add_carriers(scores);
    if sum.constant != 0.0 {
        scores.iter_mut().for_each(|score| *score += sum.constant);
    }
}
