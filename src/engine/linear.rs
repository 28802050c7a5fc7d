//! The two products with a matrix of held columns: `X'v` and `Xb`.

use std::sync::atomic::{AtomicBool, Ordering};

use super::{team, tiles};
use crate::column::{Combination, Multiplier, Rounding, Scaled};
use crate::kernel::Kernel;

/// The columns of one task: enough that rounding its tile of the vector costs little beside them.
const TASK_COLUMNS: usize = 384;

/// The columns whose sums for every tile are in memory at once.
const SLAB_COLUMNS: usize = 32 * TASK_COLUMNS;

/// In an estimate, the stand-ins for missing calls may be off by this share of a standard error.
const STAND_IN_ERROR: f64 = 0.002;

/// Does a fit's arithmetic over the samples. A vector has one run of `samples` values for each
/// response, and coefficients and products go by column and then by response.
///
/// Once the fit is interrupted the results are cut short, and must not be used.
#[derive(Clone, Copy)]
pub(crate) struct Engine<'a> {
    pub(crate) kernel: Kernel,
    pub(crate) samples: usize,
    interrupt: &'a AtomicBool,
}

/// Products, and a bound on the error of each beyond the rounding of double precision.
#[derive(Default)]
pub(crate) struct Products {
    pub(crate) values: Vec<f64>,
    pub(crate) error: f64,
}

impl<'a> Engine<'a> {
    pub(crate) fn new(kernel: Kernel, samples: usize, interrupt: &'a AtomicBool) -> Self {
        Self { kernel, samples, interrupt }
    }

    pub(crate) fn is_interrupted(&self) -> bool {
        self.interrupt.load(Ordering::Relaxed)
    }

    /// Runs independent tasks side by side, and returns their values in order.
    pub(crate) fn map<T: Send, R: Send>(
        &self,
        inputs: impl IntoIterator<Item = T>,
        task: impl Fn(T) -> R + Sync,
    ) -> Vec<R> {
        team::map(inputs, task)
    }

    /// `X'v`, with no error above `allowed` unless double precision cannot do better.
    pub(crate) fn products(&self, columns: &[Scaled], vectors: &[f64], allowed: f64) -> Products {
        self.multiply(columns, vectors, &|unit| Rounding::Bounded {
            units: allowed / unit,
            samples: self.samples,
        })
    }

    /// About `X'v`, at a third of the cost.
    pub(crate) fn estimates(&self, columns: &[Scaled], vectors: &[f64]) -> Vec<f64> {
        self.multiply(columns, vectors, &|_| Rounding::Rough {
            stand_in_limit: STAND_IN_ERROR.powi(2),
        })
        .values
    }

    fn multiply(
        &self,
        columns: &[Scaled],
        vectors: &[f64],
        rounding: &dyn Fn(f64) -> Rounding,
    ) -> Products {
        let responses = vectors.len() / self.samples;
        let mut products = Products { values: vec![0.0; columns.len() * responses], error: 0.0 };
        for (response, vector) in
            vectors.chunks(self.samples).enumerate().filter(|_| !columns.is_empty())
        {
            let parts = tiles::map(self.samples, |tile| {
                (self.kernel.largest(&vector[tile.clone()]), self.kernel.sum(&vector[tile]))
            });
            let (largest, totals): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
            let (unit, total) =
                (Rounding::unit(self.kernel.largest(&largest)), totals.iter().sum());
            let mut out = products.values[response..].iter_mut().step_by(responses);
            for slab in columns.chunks(SLAB_COLUMNS) {
                let some = self.multiply_slab(
                    slab,
                    Vector { values: vector, unit, total },
                    rounding(unit),
                );
                some.values.into_iter().zip(&mut out).for_each(|(value, out)| *out = value);
                products.error = products.error.max(some.error);
            }
        }
        products
    }

    fn multiply_slab(&self, columns: &[Scaled], vector: Vector, rounding: Rounding) -> Products {
        let mut values = vec![0.0; columns.len()];
        let multipliers = team::map(
            columns.chunks(TASK_COLUMNS).zip(values.chunks_mut(TASK_COLUMNS)),
            |(columns, values)| {
                for (column, value) in columns.iter().zip(values) {
                    if let Some(sparse) = column.sparse() {
                        *value = sparse.product(vector.total, |row| vector.values[row]);
                    }
                }
                Multiplier::new(columns, rounding)
            },
        );
        let chunks =
            multipliers.iter().enumerate().filter(|(_, multiplier)| !multiplier.is_empty());
        let tasks =
            chunks.flat_map(|chunk| tiles::ranges(self.samples).map(move |tile| (chunk, tile)));
        let shares = team::map(tasks, |((chunk, multiplier), tile)| {
            let mut share = vec![0.0; TASK_COLUMNS.min(columns.len())];
            if !self.is_interrupted() {
                let mut stretch = vector.values[tile.clone()].to_vec();
                multiplier.add_products(
                    self.kernel,
                    tile.start,
                    &mut stretch,
                    vector.unit,
                    &mut share,
                );
            }
            (chunk, share)
        });
        for (chunk, share) in shares {
            self.kernel.axpy(1.0, &share, &mut values[chunk * TASK_COLUMNS..]);
        }
        let units = multipliers.iter().map(|multiplier| multiplier.error).fold(0.0, f64::max);
        Products { values, error: units * vector.unit }
    }

    /// Adds `Xb` to `sums`. Each column's values may be off by `error`.
    pub(crate) fn add(
        &self,
        columns: &[Scaled],
        coefficients: &[f64],
        error: f64,
        sums: &mut [f64],
    ) {
        let responses = sums.len() / self.samples;
        for (response, sum) in sums.chunks_mut(self.samples).enumerate() {
            let terms = columns
                .iter()
                .copied()
                .zip(coefficients.iter().copied().skip(response).step_by(responses));
            let terms: Vec<_> = terms.filter(|&(_, coefficient)| coefficient != 0.0).collect();
            if terms.is_empty() {
                continue;
            }
            let parts = team::map(terms.chunks(4 * TASK_COLUMNS), |terms| {
                Combination::new(terms.iter().copied(), error)
            });
            let constant: f64 = parts.iter().map(|part| part.constant).sum();
            tiles::map_mut(sum, |tile, sum| {
                for part in parts.iter().take_while(|_| !self.is_interrupted()) {
                    part.add_stretch(self.kernel, tile.start, sum, None);
                }
                sum.iter_mut().for_each(|sum| *sum += constant);
            });
            parts.iter().for_each(|part| part.add_carriers(sum));
        }
    }

    /// The sum of some vectors, each times its factor.
    pub(crate) fn mix(&self, terms: &[(f64, &[f64])]) -> Vec<f64> {
        let mut sum = vec![0.0; terms[0].1.len()];
        tiles::map_mut(&mut sum, |tile, sum| {
            terms
                .iter()
                .for_each(|&(factor, vector)| self.kernel.axpy(factor, &vector[tile.clone()], sum));
        });
        sum
    }

    /// Each run of `vectors` in single precision, as multiples of `unit`.
    pub(crate) fn to_singles(&self, vectors: &[f64], unit: f64) -> Vec<Vec<f32>> {
        let (inverse, mut runs) = (unit.recip(), Vec::new());
        for vector in vectors.chunks(self.samples) {
            let mut singles = vec![0.0; self.samples];
            tiles::map_mut(&mut singles, |tile, singles| {
                singles
                    .iter_mut()
                    .zip(&vector[tile])
                    .for_each(|(single, value)| *single = (value * inverse) as f32);
            });
            runs.push(singles);
        }
        runs
    }
}

/// One response's vector, with the unit that it is rounded to and its sum.
#[derive(Clone, Copy)]
struct Vector<'v> {
    values: &'v [f64],
    unit: f64,
    total: f64,
}
