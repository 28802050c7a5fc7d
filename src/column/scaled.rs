//! A column as one fit sees it.

use super::scaling::Scaling;
use super::values::{CALLS, Column, code_at};
use crate::kernel::{
    Calls, Deviation, Dosages, Floats, Kernel, LARGEST_PAIR, prefetch_start, prefetch_value,
};

/// The two-bit code of a missing call.
const MISSING_CODE: u8 = 1;

/// A column, centred and scaled, with its mean in place of missing values.
#[derive(Clone, Copy)]
pub(crate) struct Scaled<'s> {
    pub(crate) column: &'s Column<'s>,
    pub(crate) scaling: &'s Scaling,
}

/// A scaled column that is `base` for every sample, plus an excess for each of its carriers.
#[derive(Clone, Copy)]
pub(crate) struct SparseColumn<'s> {
    pub(crate) base: f64,
    pub(crate) rows: &'s [u32],
    values: &'s [f64],
    common: f64,
    scaling: &'s Scaling,
}

impl SparseColumn<'_> {
    /// The excess of the carrier at a place in [`rows`](Self::rows).
    #[inline(always)]
    pub(crate) fn excess(&self, place: usize) -> f64 {
        let value = self.values[place];
        (if value.is_nan() { self.scaling.mean } else { value } - self.common) * self.scaling.factor
    }

    /// Each carrier's row and excess.
    #[inline(always)]
    pub(crate) fn carriers(&self) -> impl Iterator<Item = (usize, f64)> {
        self.rows.iter().enumerate().map(|(place, &row)| (row as usize, self.excess(place)))
    }

    /// The product with a vector that has `value_at` each row and sums to `total`.
    #[inline(always)]
    pub(crate) fn product(&self, total: f64, value_at: impl Fn(usize) -> f64) -> f64 {
        self.carriers().map(|(row, excess)| excess * value_at(row)).sum::<f64>() + self.base * total
    }
}

/// Writes the product of each sparse one of `columns` with a vector that has `value_at` each row and
/// whose sum is `total`.
#[inline(always)]
pub(crate) fn write_sparse_products(
    columns: &[Scaled],
    total: impl Fn() -> f64,
    value_at: impl Fn(usize) -> f64,
    products: &mut [f64],
) {
    /// Each column is somewhere else in memory, and is asked for this many columns ahead.
    const AHEAD: usize = 3;
    for (index, (column, product)) in columns.iter().zip(products).enumerate() {
        if let Some((_, rows, values)) =
            columns.get(index + AHEAD).and_then(|next| next.column.listed())
        {
            prefetch_start(rows);
            prefetch_start(values);
        }
        if let Some(sparse) = column.sparse() {
            *product = sparse.product(total(), &value_at);
        }
    }
}

impl<'s> Scaled<'s> {
    /// Asks for what describes the column, which is somewhere else in memory for each.
    pub(super) fn prefetch(self) {
        prefetch_value(self.column);
        prefetch_value(self.scaling);
    }

    pub(crate) fn sparse(self) -> Option<SparseColumn<'s>> {
        let (common, rows, values) = self.column.listed()?;
        let base = (common - self.scaling.centre()) * self.scaling.factor;
        Some(SparseColumn { base, rows, values, common, scaling: self.scaling })
    }

    /// The sum over the carriers of `other` of their excess, their weight and this column's value.
    /// This column must not be sparse.
    pub(crate) fn product_at_carriers(self, other: SparseColumn, weights: &[f64]) -> f64 {
        let (factor, lift) = (self.scaling.factor, self.scaling.scaled_mean());
        match self.column {
            Column::Packed(calls) => {
                let values = self.call_values();
                other.product(0.0, |row| weights[row] * values[code_at(calls, row)])
            }
            Column::Dosage { levels, per_copy } => {
                let (dosages, factor) = self.dosages(*per_copy);
                other.product(0.0, |row| weights[row] * (dosages.of(levels[row]) * factor + lift))
            }
            Column::Dense(values) => other
                .product(0.0, |row| weights[row] * (self.floats().of(values[row]) * factor + lift)),
            Column::Sparse { .. } | Column::Carriers { .. } => {
                unreachable!("a sparse column has no lookups")
            }
        }
    }

    /// Writes the values from sample `start` on, each times its weight, and returns a unit to round
    /// them to. With `stand_in`, a missing call is as integer arithmetic sees it. The column must not
    /// be sparse.
    pub(crate) fn expand(
        self,
        kernel: Kernel,
        start: usize,
        weights: &[f64],
        stand_in: bool,
        out: &mut [f64],
    ) -> f64 {
        let Scaling { factor, .. } = *self.scaling;
        let steps_per_copy = match self.column {
            Column::Packed(calls) => {
                let mut values = self.call_values();
                if stand_in {
                    values[usize::from(MISSING_CODE)] -= self.shortfall();
                }
                kernel.expand_calls(&calls[start / 4..], values, out);
                Some(self.scaling.stand_in.per_copy)
            }
            Column::Dosage { levels, per_copy } => {
                out.fill(self.scaling.scaled_mean());
                let (dosages, factor) = self.dosages(*per_copy);
                kernel.add_deviations(dosages, &levels[start..], factor, out);
                Some(1)
            }
            Column::Dense(values) => {
                out.fill(self.scaling.scaled_mean());
                kernel.add_deviations(self.floats(), &values[start..], factor, out);
                None
            }
            Column::Sparse { .. } | Column::Carriers { .. } => {
                unreachable!("a sparse column is never expanded")
            }
        };
        kernel.vectorize(
            #[inline(always)]
            || out.iter_mut().zip(weights).for_each(|(value, weight)| *value *= weight),
        );
        // With a whole number of units between genotypes of equal weight, all are rounded by the same
        // amount, which a centred column does not see.
        match steps_per_copy.map(f64::from) {
            Some(steps) => {
                kernel.largest(weights) * factor / (steps * (LARGEST_PAIR / 2.0 / steps).floor())
            }
            None => kernel.largest(out) / LARGEST_PAIR,
        }
    }

    /// The scaled value of each two-bit code.
    pub(super) fn call_values(self) -> [f64; 4] {
        let scaling = self.scaling;
        CALLS.map(|call| {
            (if call.is_nan() { scaling.mean } else { call } - scaling.centre()) * scaling.factor
        })
    }

    pub(super) fn floats(self) -> Floats {
        Floats { mean: self.scaling.mean }
    }

    /// The deviations of dosages, and the scaled value of one level.
    pub(super) fn dosages(self, per_copy: u16) -> (Dosages, f64) {
        let per_copy = f64::from(per_copy);
        (Dosages { mean: self.scaling.mean * per_copy }, self.scaling.factor / per_copy)
    }

    /// The level that integer arithmetic uses for a missing dosage.
    pub(super) fn stand_in_level(self, per_copy: u16) -> u16 {
        (self.scaling.mean * f64::from(per_copy) + 0.5) as u16
    }

    /// A packed column in integers: it is `scale * integer + base`, but for its missing calls.
    pub(super) fn integers(self, calls: &'s [u8]) -> IntegerTerm<'s> {
        let Scaling { factor, stand_in, .. } = *self.scaling;
        IntegerTerm {
            calls: Calls::new(calls, stand_in.integers()),
            scale: factor / f64::from(stand_in.per_copy),
            base: -self.scaling.centre() * factor,
        }
    }

    /// What those integers lack of the column.
    pub(super) fn correction(self, calls: &'s [u8]) -> IntegerTerm<'s> {
        IntegerTerm {
            calls: Calls::indicator(calls, MISSING_CODE),
            scale: self.shortfall(),
            base: 0.0,
        }
    }

    /// What the stand-in takes off the scaled value of each missing call.
    pub(super) fn shortfall(self) -> f64 {
        let stand_in = match self.column {
            _ if self.scaling.missing_samples == 0 => return 0.0,
            Column::Packed(_) => self.scaling.stand_in.copies(),
            Column::Dosage { per_copy, .. } => {
                f64::from(self.stand_in_level(*per_copy)) / f64::from(*per_copy)
            }
            _ => return 0.0,
        };
        (self.scaling.mean - stand_in) * self.scaling.factor
    }

    /// A bound on the mean square, under the training weights, of what the stand-in gets wrong.
    pub(crate) fn squared_stand_in_error(self) -> f64 {
        self.shortfall().powi(2) * f64::from(self.scaling.missing_share)
    }
}

/// The column `scale * calls + base`.
#[derive(Clone, Copy)]
pub(super) struct IntegerTerm<'s> {
    pub(super) calls: Calls<'s>,
    pub(super) scale: f64,
    pub(super) base: f64,
}
