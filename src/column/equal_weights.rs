//! Gram matrices of packed calls among samples of equal weight, where one byte holds a call exactly.

use super::scaled::Scaled;
use super::values::Column;
use crate::kernel::{Calls, Kernel, LIMBS, Limbs};

/// The samples that columns are decoded for at a time, which keeps a task's memory small.
const STRETCH: usize = 1 << 15;

/// Weights that are all the same, or zero.
#[derive(Clone)]
pub(crate) struct EqualWeights {
    weight: f64,
    /// For each stretch of samples, -1 for those that have the weight.
    masks: Vec<Limbs>,
}

impl EqualWeights {
    /// The columns that [`cross`](Self::cross) takes at once.
    pub(crate) const COLUMNS: usize = LIMBS;

    pub(crate) fn new(weights: &[f64]) -> Option<Self> {
        let weight = weights.iter().copied().find(|&weight| weight > 0.0)?;
        let byte =
            |&other: &f64| if other == weight { Some(-1) } else { (other == 0.0).then_some(0) };
        let mask = |weights: &[f64]| {
            Some(Limbs::new(&[weights.iter().map(byte).collect::<Option<_>>()?]))
        };
        Some(Self { weight, masks: weights.chunks(STRETCH).map(mask).collect::<Option<_>>()? })
    }

    /// Whether [`cross`](Self::cross) can take a column.
    pub(crate) fn suits(column: &Scaled) -> bool {
        matches!(column.column, Column::Packed(_)) && column.scaling.is_centred
    }

    /// For each of `columns`, its weighted product with each of `rows`, with stand-ins for missing calls.
    /// A column is centred on its stand-in, which the centred rows can hardly tell from its mean.
    pub(crate) fn cross(
        &self,
        kernel: Kernel,
        rows: &[Scaled],
        columns: &[Scaled],
    ) -> Vec<Vec<f64>> {
        let terms: Vec<_> = rows.iter().map(|&row| row.integers(calls_of(row))).collect();
        let mut calls: Vec<_> = terms.iter().map(|term| term.calls).collect();
        // A row of ones gives each column's total.
        calls.push(Calls::new(calls_of(columns[0]), [1; 4]));
        let centred = |&column: &Scaled<'_>| {
            let integers = column.scaling.stand_in.integers().map(|integer| integer as i8);
            integers.map(|integer| integer - integers[1])
        };
        let decoded: Vec<_> =
            columns.iter().map(|column| (calls_of(*column), centred(column))).collect();
        let mut sums = vec![[0; LIMBS]; calls.len()];
        for (start, mask) in (0..).step_by(STRETCH).zip(&self.masks) {
            let products = kernel.call_products(
                &calls,
                start,
                &Limbs::of_calls(kernel, &decoded, start, mask),
            );
            sums.as_flattened_mut()
                .iter_mut()
                .zip(products.as_flattened())
                .for_each(|(sum, product)| *sum += product);
        }
        let entries = |(limb, &column): (usize, &Scaled)| {
            let (unit, total) = (
                self.weight * column.integers(calls_of(column)).scale,
                sums[rows.len()][limb] as f64,
            );
            terms
                .iter()
                .zip(&sums)
                .map(|(row, sums)| unit * (row.scale * sums[limb] as f64 + row.base * total))
                .collect()
        };
        columns.iter().enumerate().map(entries).collect()
    }
}

fn calls_of(column: Scaled<'_>) -> &[u8] {
    let Column::Packed(calls) = column.column else { unreachable!("only packed columns suit") };
    calls
}
