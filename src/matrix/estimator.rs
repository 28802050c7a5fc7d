//! Quick estimates of products with packed columns, in integer arithmetic.
//!
//! They serve screening and the curvature that descent assumes, where an error costs only time.

use rayon::prelude::*;

use super::{Column, Scaling};
use crate::kernel::{Calls, Kernel, LIMBS, Limbs};

/// The error to allow in a product, as a share of its standard error.
const DOUBT: f64 = 0.002;

/// A column, and how a fit sees it.
pub(crate) type Scaled<'s> = (&'s Scaling, &'s Column<'s>);

/// The integer views of `columns`, if all are packed.
fn calls<'s>(columns: &[Scaled<'s>]) -> Option<Vec<Calls<'s>>> {
    columns.iter().map(|(scaling, column)| scaling.calls(column)).collect()
}

/// One vector as the sum of two vectors of bytes, which keep about fifteen bits of it.
struct Rounded {
    limbs: Limbs,
    totals: [i64; LIMBS],
    /// The value of a byte of one in each limb.
    units: [f64; 2],
}

impl Rounded {
    fn new(kernel: Kernel, vector: &[f32]) -> Self {
        let (coarse, unit) = kernel.quantize(vector);
        let mut rest = vector.to_vec();
        kernel.vectorize(
            #[inline(always)]
            || {
                rest.iter_mut()
                    .zip(&coarse)
                    .for_each(|(rest, &byte)| *rest -= unit * f32::from(byte))
            },
        );
        let (fine, fine_unit) = kernel.quantize(&rest);
        let limbs = Limbs::new(&[coarse, fine]);
        Self { totals: limbs.totals(kernel), limbs, units: [unit, fine_unit].map(f64::from) }
    }
}

/// Some vectors over the samples, ready for products with many columns.
pub(crate) struct Estimator<'v> {
    kernel: Kernel,
    vectors: Vec<&'v [f32]>,
    rounded: Vec<Rounded>,
}

impl<'v> Estimator<'v> {
    /// `vectors` has a run of `samples` values for each.
    pub(crate) fn new(kernel: Kernel, vectors: &'v [f32], samples: usize) -> Self {
        let vectors: Vec<_> = vectors.chunks(samples).collect();
        let rounded = vectors.iter().map(|vector| Rounded::new(kernel, vector)).collect();
        Self { kernel, vectors, rounded }
    }

    /// About the product of each column with each vector, by column. It runs on the calling thread.
    pub(crate) fn products(&self, columns: &[Scaled]) -> Vec<f64> {
        let mut products = vec![0.0; columns.len() * self.vectors.len()];
        let Some(mut calls) = calls(columns) else {
            let operands: Vec<_> =
                columns.iter().map(|(scaling, column)| scaling.apply(column)).collect();
            self.kernel.products(&operands, 0, &self.vectors, &mut products);
            return products;
        };
        // Rare variants with many missing calls are those whose stand-ins would mislead.
        let doubtful: Vec<_> =
            (0..columns.len()).filter(|&i| columns[i].0.squared_doubt() > DOUBT * DOUBT).collect();
        calls.extend(doubtful.iter().filter_map(|&i| columns[i].1.packed().map(Calls::missing)));
        for (vector, Rounded { limbs, totals, units }) in self.rounded.iter().enumerate() {
            let place = |column: usize| column * self.vectors.len() + vector;
            let tallies = self.kernel.tally(&calls, limbs);
            for (column, ((scaling, _), tally)) in columns.iter().zip(&tallies).enumerate() {
                products[place(column)] =
                    (0..2).map(|i| units[i] * scaling.product(tally[i], totals[i])).sum();
            }
            for (&column, tally) in doubtful.iter().zip(&tallies[columns.len()..]) {
                let missed: f64 = (0..2).map(|i| units[i] * tally[i] as f64).sum();
                products[place(column)] += columns[column].0.shortfall() * missed;
            }
        }
        products
    }
}

/// The samples that one task decodes columns for. Short stretches keep its memory small.
const STRETCH: usize = 1 << 14;

/// Training samples of equal weight, among which Gram matrices need no floats.
pub(crate) struct EqualWeights {
    kernel: Kernel,
    /// For each stretch of samples, -1 for those that have the weight.
    masks: Vec<Limbs>,
    weight: f64,
}

impl EqualWeights {
    /// `None` unless the `weights` that are not zero are all the same.
    pub(crate) fn new(kernel: Kernel, weights: &[f32]) -> Option<Self> {
        let weight = weights.iter().copied().find(|&weight| weight > 0.0)?;
        let byte =
            |&other: &f32| if other == weight { Some(-1) } else { (other == 0.0).then_some(0) };
        let mask = |weights: &[f32]| {
            Some(Limbs::new(&[weights.iter().map(byte).collect::<Option<_>>()?]))
        };
        let masks = weights.chunks(STRETCH).map(mask).collect::<Option<_>>()?;
        Some(Self { kernel, masks, weight: weight.into() })
    }

    /// The products of each of `rows` with up to [`LIMBS`] centred `columns`, and then their totals.
    fn tally(&self, rows: &[Calls], columns: &[Calls]) -> Vec<[i64; LIMBS]> {
        let stretch = |(index, mask): (usize, &Limbs)| {
            let [rows, columns] = [rows, columns].map(|all| {
                all.iter().map(|calls| calls.part(index * STRETCH, STRETCH)).collect::<Vec<_>>()
            });
            let limbs = Limbs::centred(self.kernel, &columns, mask);
            let mut tallies = self.kernel.tally(&rows, &limbs);
            tallies.push(limbs.totals(self.kernel));
            tallies
        };
        let add = |mut sums: Vec<[i64; LIMBS]>, more: Vec<[i64; LIMBS]>| {
            let pairs = sums.as_flattened_mut().iter_mut().zip(more.as_flattened());
            pairs.for_each(|(sum, more)| *sum += more);
            sums
        };
        self.masks.par_iter().enumerate().map(stretch).reduce_with(add).unwrap_or_default()
    }

    /// About the weighted product of each of `rows` with each of `columns`, a run of `columns.len()`
    /// a row, if all are packed. The columns must be centred among these samples.
    ///
    /// An entry is exact unless its two columns are missing in different samples. The error is then
    /// a small share of what those samples add to the distance between the two.
    pub(crate) fn cross(&self, rows: &[Scaled], columns: &[Scaled]) -> Option<Vec<f64>> {
        let (row_calls, column_calls) = (calls(rows)?, calls(columns)?);
        let mut products = vec![0.0; rows.len() * columns.len()];
        for (group, (some, calls)) in
            columns.chunks(LIMBS).zip(column_calls.chunks(LIMBS)).enumerate()
        {
            let tallies = self.tally(&row_calls, calls);
            let totals = tallies[rows.len()];
            for (limb, (column, _)) in some.iter().enumerate() {
                let unit = self.weight * column.factor * column.imputation.copies(1);
                let products = products[LIMBS * group + limb..].iter_mut().step_by(columns.len());
                for (product, ((row, _), tally)) in products.zip(rows.iter().zip(&tallies)) {
                    *product = unit * row.product(tally[limb], totals[limb]);
                }
            }
        }
        Some(products)
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus as Rng;

    use super::*;
    use crate::matrix::{Filters, Normalization, Population};

    const SAMPLES: usize = STRETCH + 1001;

    /// Seven packed columns, of which the odd ones have missing calls, among four samples in five.
    fn study(rng: &mut Rng) -> (Population, Vec<Column<'static>>) {
        let mut column = |index: usize| {
            let mut call = |_| match rng.random_bool(0.02 * (index % 2) as f64) {
                true => 0b01,
                false => [0b11, 0b11, 0b10, 0b00][rng.random_range(0..4)],
            };
            let byte = |_| (0..4).map(&mut call).fold(0, |byte, call| byte << 2 | call);
            Column::Packed((0..SAMPLES.div_ceil(4)).map(byte).collect())
        };
        let weights = (0..SAMPLES).map(|i| f64::from(i % 5 != 0)).collect();
        let population = Population::new(weights, Normalization::default(), Filters::default());
        (population, (0..7).map(&mut column).collect())
    }

    fn values((scaling, column): Scaled) -> impl Iterator<Item = f64> {
        let scale = |value: f64| (value - scaling.mean) * scaling.factor;
        column
            .to_vec(SAMPLES)
            .into_iter()
            .map(move |value| if value.is_nan() { 0.0 } else { scale(value) })
    }

    #[test]
    fn estimates_are_close_to_the_exact_products() {
        let mut rng = Rng::seed_from_u64(1);
        let (population, mut columns) = study(&mut rng);
        columns.push(Column::Dense(columns[1].to_vec(SAMPLES).into()));
        let vectors: Vec<f32> = (0..2 * SAMPLES).map(|_| rng.random_range(-1.0..1.0)).collect();
        for kernel in Kernel::available() {
            let scalings: Vec<_> = columns.iter().map(|c| population.scale(kernel, c)).collect();
            let all: Vec<Scaled> = scalings.iter().zip(&columns).collect();
            for some in [&all[..7], &all] {
                let estimates = Estimator::new(kernel, &vectors, SAMPLES).products(some);
                for (&column, estimates) in some.iter().zip(estimates.chunks(2)) {
                    for (estimate, vector) in estimates.iter().zip(vectors.chunks(SAMPLES)) {
                        let exact: f64 =
                            values(column).zip(vector).map(|(x, &v)| x * f64::from(v)).sum();
                        let allowed = if column.0.missing > 0.0 { 0.2 } else { 5e-3 };
                        assert!(
                            (estimate - exact).abs() < allowed,
                            "{kernel:?}: {estimate} for {exact}"
                        );
                    }
                }
            }
        }
    }

    #[test]
    fn a_gram_matrix_is_exact_but_for_missing_calls() {
        let (population, columns) = study(&mut Rng::seed_from_u64(2));
        let weights: Vec<f32> = population.weights().iter().map(|&weight| weight as f32).collect();
        for kernel in Kernel::available() {
            let scalings: Vec<_> = columns.iter().map(|c| population.scale(kernel, c)).collect();
            let all: Vec<Scaled> = scalings.iter().zip(&columns).collect();
            let gram = EqualWeights::new(kernel, &weights).unwrap().cross(&all, &all[2..]).unwrap();
            for (index, entry) in gram.into_iter().enumerate() {
                let (row, column) = (index / 5, 2 + index % 5);
                let terms = values(all[row]).zip(values(all[column])).zip(population.weights());
                let exact: f64 = terms.map(|((a, b), weight)| a * b * weight).sum();
                let allowed = if row == column || row % 2 + column % 2 == 0 { 1e-7 } else { 1e-4 };
                assert!((entry - exact).abs() < allowed, "{kernel:?}: {entry} for {exact}");
            }
        }
        assert!(EqualWeights::new(Kernel::fastest(), &[0.5, 0.0, 0.25]).is_none());
    }
}
