//! Gram matrices of packed calls in integers, with each sample's weight rounded to a byte.

use super::scaled::{IntegerTerm, Scaled};
use super::values::Column;
use crate::kernel::{Calls, Kernel, LIMBS, Limbs, WHOLE_WEIGHT};

/// The samples that columns are decoded for at a time, which keeps a task's memory small.
const STRETCH: usize = 1 << 15;

/// Bytes will not do for weights so uneven that their mean would round to less than this.
const LEAST_MEAN_BYTE: f64 = 2.0;

/// Sample weights as whole multiples of a unit.
#[derive(Clone)]
pub(crate) struct ByteWeights {
    unit: f64,
    /// The multiples, for each stretch of samples.
    stretches: Vec<Limbs>,
    /// Whether all that are not zero are the same. They are then [`WHOLE_WEIGHT`], and nothing is rounded.
    are_equal: bool,
}

/// The rows of a Gram matrix, ready for any number of its columns.
pub(crate) struct GramRows<'s> {
    weights: &'s ByteWeights,
    terms: Vec<IntegerTerm<'s>>,
    /// The rows' integers, and then a row of ones, which gives each column's total.
    calls: Vec<Calls<'s>>,
    /// Each row's product with the weights' multiples.
    totals: Vec<f64>,
}

impl ByteWeights {
    pub(crate) fn new(weights: &[f64]) -> Option<Self> {
        let used = || weights.iter().filter(|&&weight| weight > 0.0);
        let heaviest = used().copied().fold(0.0, f64::max);
        let are_equal = used().all(|&weight| weight == heaviest);
        let largest_byte = f64::from(if are_equal { WHOLE_WEIGHT } else { i8::MAX });
        let mean_byte = used().sum::<f64>() / used().count() as f64 / heaviest * largest_byte;
        if !mean_byte.is_normal() || mean_byte < LEAST_MEAN_BYTE {
            return None;
        }
        // Each sample takes on what the last one's rounding left over, so small weights still add up.
        let mut left_over = 0.5;
        let mut round = |&weight: &f64| {
            let owed = weight / heaviest * largest_byte + left_over;
            left_over = owed - f64::from(owed as i8);
            owed as i8
        };
        let stretch = |weights: &[f64]| Limbs::new(&[weights.iter().map(&mut round).collect()]);
        let stretches = weights.chunks(STRETCH).map(stretch).collect();
        Some(Self { unit: heaviest / largest_byte, stretches, are_equal })
    }

    /// Whether a column can be a row or a column of these Gram matrices.
    pub(crate) fn suits(column: &Scaled) -> bool {
        matches!(column.column, Column::Packed(_)) && column.scaling.is_centred
    }

    /// There must be at least one row.
    pub(crate) fn rows<'s>(&'s self, kernel: Kernel, rows: &[Scaled<'s>]) -> GramRows<'s> {
        let terms: Vec<_> = rows.iter().map(|&row| row.integers(calls_of(row))).collect();
        let mut calls: Vec<_> = terms.iter().map(|term| term.calls).collect();
        calls.push(Calls::new(calls_of(rows[0]), [1; 4]));
        // Under equal weights a centred row sums to next to nothing.
        let mut prepared = GramRows { weights: self, totals: vec![0.0; rows.len()], terms, calls };
        if !self.are_equal {
            let sums = prepared
                .products(|start, bytes| kernel.call_products(&prepared.calls, start, bytes));
            prepared.totals = sums.iter().map(|sums| sums[0]).collect();
        }
        prepared
    }

    /// A packed column as signed bytes that stay bytes when they are weighed: the byte for each code,
    /// the bytes in one copy of the allele, and the copies that zero stands for.
    fn bytes_of(&self, column: Scaled) -> ([i8; 4], f64, f64) {
        let stand_in = column.scaling.stand_in;
        if self.are_equal {
            let integers = stand_in.integers().map(|integer| integer as i8);
            let bytes = integers.map(|integer| integer - integers[1]);
            return (bytes, stand_in.per_copy.into(), stand_in.copies());
        }
        let per_copy = f64::from(WHOLE_WEIGHT);
        let missing = ((stand_in.copies() - 1.0) * per_copy).round() as i8;
        ([WHOLE_WEIGHT, missing, 0, -WHOLE_WEIGHT], per_copy, 1.0)
    }
}

impl GramRows<'_> {
    /// The columns that [`cross`](Self::cross) takes at once.
    pub(crate) const COLUMNS: usize = LIMBS;

    /// For each of `columns`, its weighted product with each row, with stand-ins for missing calls.
    pub(crate) fn cross(&self, kernel: Kernel, columns: &[Scaled]) -> Vec<Vec<f64>> {
        let weights = self.weights;
        let decoded: Vec<_> =
            columns.iter().map(|&column| (calls_of(column), weights.bytes_of(column).0)).collect();
        let products = self.products(|start, bytes| {
            let weighed = Limbs::of_calls(kernel, &decoded, start, bytes);
            kernel.call_products(&self.calls, start, &weighed)
        });
        let entries = |(limb, &column): (usize, &Scaled)| {
            let (_, per_copy, origin) = weights.bytes_of(column);
            let unit = weights.unit * column.scaling.factor;
            let (scale, base) = (f64::from(WHOLE_WEIGHT) / per_copy, origin - column.scaling.mean);
            let rows = products.iter().zip(&self.totals);
            rows.map(|(products, total)| unit * (scale * products[limb] + base * total)).collect()
        };
        columns.iter().enumerate().map(entries).collect()
    }

    /// Each scaled row's products with some limbs. `multiply` gives those of the integers, for the
    /// stretch that has a given start and weights.
    fn products(&self, multiply: impl Fn(usize, &Limbs) -> Vec<[i64; LIMBS]>) -> Vec<[f64; LIMBS]> {
        let mut sums = vec![[0; LIMBS]; self.calls.len()];
        for (start, bytes) in (0..).step_by(STRETCH).zip(&self.weights.stretches) {
            let products = multiply(start, bytes);
            for (sum, product) in sums.as_flattened_mut().iter_mut().zip(products.as_flattened()) {
                *sum += product;
            }
        }
        let of_ones = sums[self.terms.len()];
        let scaled = |(row, own): (&IntegerTerm, &[i64; LIMBS])| {
            std::array::from_fn(|limb| {
                row.scale * own[limb] as f64 + row.base * of_ones[limb] as f64
            })
        };
        self.terms.iter().zip(&sums).map(scaled).collect()
    }
}

fn calls_of(column: Scaled<'_>) -> &[u8] {
    let Column::Packed(calls) = column.column else { unreachable!("only packed columns suit") };
    calls
}
