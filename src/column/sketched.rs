//! Exact products of whole columns with a few vectors of bytes, as a scan takes them.

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::scaled::{IntegerTerm, Scaled};
use super::values::Column;
use crate::kernel::{Deviation, Kernel, LIMBS, Limbs, MAX_PER_COPY, lane_sums};

/// Up to [`LIMBS`] vectors with a signed byte for each sample.
#[derive(Serialize, Deserialize)]
pub(crate) struct ByteVectors {
    limbs: Limbs,
    totals: [f64; LIMBS],
    /// The vectors again, for dosages and dense columns, once one of those is met.
    #[serde(skip)]
    in_order: OnceLock<Vec<Vec<i8>>>,
    /// And a sample at a time, for sparse columns.
    #[serde(skip)]
    by_sample: OnceLock<Vec<[i8; LIMBS]>>,
}

impl ByteVectors {
    pub(crate) fn new(vectors: &[Vec<i8>]) -> Self {
        let total =
            |vector: &Vec<i8>| vector.iter().map(|&byte| i64::from(byte)).sum::<i64>() as f64;
        let totals = std::array::from_fn(|limb| vectors.get(limb).map_or(0.0, total));
        Self {
            limbs: Limbs::new(vectors),
            totals,
            in_order: OnceLock::new(),
            by_sample: OnceLock::new(),
        }
    }

    fn in_order(&self) -> &[Vec<i8>] {
        self.in_order.get_or_init(|| self.limbs.in_order())
    }

    /// The product of each column with each vector, with stand-ins for missing calls and dosages.
    pub(crate) fn products(&self, kernel: Kernel, columns: &[Scaled]) -> Vec<[f64; LIMBS]> {
        let (mut products, mut packed) =
            (vec![[0.0; LIMBS]; columns.len()], Vec::with_capacity(columns.len()));
        for (place, &column) in columns.iter().enumerate() {
            match column.column {
                Column::Packed(calls) => packed.push((place, column.integers(calls))),
                Column::Dosage { levels, per_copy } => {
                    let sums = kernel.dosage_products(
                        levels,
                        column.stand_in_level(*per_copy),
                        self.in_order(),
                    );
                    let scale = column.dosages(*per_copy).1;
                    let base = scale * f64::from(MAX_PER_COPY)
                        - column.scaling.centre() * column.scaling.factor;
                    products[place] = self.rescaled(sums.map(|sum| sum as f64), scale, base);
                }
                Column::Dense(values) => {
                    products[place] = self.dense_products(kernel, column, values)
                }
                Column::Sparse { .. } | Column::Carriers { .. } => {
                    products[place] = self.sparse_products(column)
                }
            }
        }
        self.write_packed(kernel, &packed, &mut products);
        products
    }

    /// What the stand-ins took off those [`products`](Self::products).
    pub(crate) fn corrections(&self, kernel: Kernel, columns: &[Scaled]) -> Vec<[f64; LIMBS]> {
        let (mut products, mut packed) = (vec![[0.0; LIMBS]; columns.len()], Vec::new());
        for (place, &column) in
            columns.iter().enumerate().filter(|(_, column)| column.shortfall() != 0.0)
        {
            match column.column {
                Column::Packed(calls) => packed.push((place, column.correction(calls))),
                Column::Dosage { levels, .. } => {
                    let sums = kernel.missing_dosage_products(levels, self.in_order());
                    products[place] = sums.map(|sum| column.shortfall() * sum as f64);
                }
                _ => {}
            }
        }
        self.write_packed(kernel, &packed, &mut products);
        products
    }

    /// From the products of some values to those of `scale * value + base`.
    fn rescaled(&self, sums: [f64; LIMBS], scale: f64, base: f64) -> [f64; LIMBS] {
        std::array::from_fn(|limb| scale * sums[limb] + base * self.totals[limb])
    }

    fn write_packed(
        &self,
        kernel: Kernel,
        terms: &[(usize, IntegerTerm)],
        products: &mut [[f64; LIMBS]],
    ) {
        if terms.is_empty() {
            return;
        }
        let calls: Vec<_> = terms.iter().map(|(_, term)| term.calls).collect();
        for ((place, term), sums) in terms.iter().zip(kernel.call_products(&calls, 0, &self.limbs))
        {
            products[*place] = self.rescaled(sums.map(|sum| sum as f64), term.scale, term.base);
        }
    }

    fn dense_products(&self, kernel: Kernel, column: Scaled, values: &[f64]) -> [f64; LIMBS] {
        let (mut sums, floats) = ([0.0; LIMBS], column.floats());
        for (sum, vector) in sums.iter_mut().zip(self.in_order()) {
            [*sum] = kernel.vectorize(
                #[inline(always)]
                || lane_sums(values, vector, |value, byte| [floats.of(value) * f64::from(byte)]),
            );
        }
        self.rescaled(sums, column.scaling.factor, column.scaling.scaled_mean())
    }

    fn sparse_products(&self, column: Scaled) -> [f64; LIMBS] {
        let (column, mut sums) = (column.sparse().expect("the column is sparse"), [0.0; LIMBS]);
        let by_sample = self.by_sample.get_or_init(|| self.limbs.by_sample());
        for (row, excess) in column.carriers() {
            for (sum, byte) in sums.iter_mut().zip(by_sample[row]) {
                *sum += excess * f64::from(byte);
            }
        }
        self.rescaled(sums, 1.0, column.base)
    }
}
