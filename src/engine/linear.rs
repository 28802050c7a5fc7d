//! The two products with a matrix of held columns: `X'v` and `Xb`.

use std::sync::atomic::{AtomicBool, Ordering};

use super::{team, tiles};
use crate::column::{
    Combination, Multiplier, PreparedVector, RoundedLayer, Rounding, Scaled, round,
    write_sparse_products,
};
use crate::kernel::Kernel;

/// One task of a product takes columns of about this many bytes, and no more than so many columns.
const TASK_BYTES: usize = 1 << 19;
const TASK_COLUMNS: usize = 256;

/// The columns whose tables one task of a sum prepares.
const SUM_COLUMNS: usize = 384;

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
#[derive(Clone, Default)]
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
        let (tasks, responses) = (tasks(columns), vectors.len() / self.samples);
        let mut products = Products { values: vec![0.0; columns.len() * responses], error: 0.0 };
        for (response, vector) in
            vectors.chunks(self.samples).enumerate().filter(|_| !columns.is_empty())
        {
            let unit = self.unit(vector);
            let rounding = Rounding::Bounded { units: allowed / unit, samples: self.samples };
            let multipliers = team::map(&tasks, |columns| Multiplier::new(columns, rounding));
            let stretch = self.prepare(
                vector,
                unit,
                multipliers.iter().map(Multiplier::depth).max().unwrap_or(0),
            );
            let parts = team::map(tasks.iter().zip(&multipliers), |(columns, multiplier)| {
                self.multiply(columns, multiplier, &stretch)
            });
            let out = products.values[response..].iter_mut().step_by(responses);
            out.zip(parts.into_iter().flatten()).for_each(|(out, value)| *out = value);
            products.error = multipliers
                .iter()
                .map(|multiplier| multiplier.error * unit)
                .fold(products.error, f64::max);
        }
        products
    }

    /// Prepares `vectors` for rough products, at a third of the cost, with any number of columns.
    pub(crate) fn estimator<'v>(&self, vectors: &'v [f64]) -> Estimator<'v>
    where
        'a: 'v,
    {
        let stretches =
            vectors.chunks(self.samples).map(|vector| self.prepare(vector, self.unit(vector), 1));
        Estimator { engine: *self, stretches: stretches.collect() }
    }

    fn unit(&self, vector: &[f64]) -> f64 {
        Rounding::unit(
            self.kernel
                .largest(&tiles::map(self.samples, |tile| self.kernel.largest(&vector[tile]))),
        )
    }

    fn prepare<'v>(&self, vector: &'v [f64], unit: f64, depth: usize) -> PreparedVector<'v> {
        if depth == 0 {
            return PreparedVector::new(0, vector, unit, Vec::new());
        }
        let tiles = tiles::map(self.samples, |tile| {
            round(self.kernel, &mut vector[tile].to_vec(), unit, depth)
        });
        let join = |layer: usize| {
            RoundedLayer::join(&tiles.iter().map(|layers| &layers[layer]).collect::<Vec<_>>())
        };
        PreparedVector::new(0, vector, unit, (0..tiles[0].len()).map(join).collect())
    }

    /// One task of a product, over whole columns, which is how memory is quickest to give them.
    fn multiply(
        &self,
        columns: &[Scaled],
        multiplier: &Multiplier,
        vector: &PreparedVector,
    ) -> Vec<f64> {
        let mut products = vec![0.0; columns.len()];
        if self.is_interrupted() {
            return products;
        }
        multiplier.add_products(self.kernel, vector, &mut products);
        write_sparse_products(
            columns,
            || vector.total(self.kernel),
            |row| vector.values[row],
            &mut products,
        );
        products
    }

    /// Adds `Xb` to `sums`. Each column's values may be off by `error`. Returns a bound on the error
    /// of any sum, beyond the rounding of double precision.
    pub(crate) fn add(
        &self,
        columns: &[Scaled],
        coefficients: &[f64],
        error: f64,
        sums: &mut [f64],
    ) -> f64 {
        let (responses, mut bound) = (sums.len() / self.samples, 0.0);
        for (response, sum) in sums.chunks_mut(self.samples).enumerate() {
            let terms = columns
                .iter()
                .copied()
                .zip(coefficients.iter().copied().skip(response).step_by(responses));
            let terms: Vec<_> = terms.filter(|&(_, coefficient)| coefficient != 0.0).collect();
            if terms.is_empty() {
                continue;
            }
            let parts = team::map(terms.chunks(SUM_COLUMNS), |terms| {
                Combination::new(terms.iter().copied(), error)
            });
            let constant: f64 = parts.iter().map(|part| part.constant).sum();
            tiles::map_mut(sum, |tile, sum| {
                for (index, part) in parts.iter().enumerate().take_while(|_| !self.is_interrupted())
                {
                    part.add_tile(
                        self.kernel,
                        tile.start,
                        sum,
                        &part.columns_ahead(parts.get(index + 1).map_or(&[], |next| &next.packed)),
                    );
                }
                sum.iter_mut().for_each(|sum| *sum += constant);
            });
            parts.iter().for_each(|part| part.add_carriers(sum));
            bound = f64::max(bound, parts.iter().map(Combination::error).sum());
        }
        bound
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

    /// `sum += factor * vector`.
    pub(crate) fn add_multiple(&self, factor: f64, vector: &[f64], sum: &mut [f64]) {
        tiles::map_mut(sum, |tile, sum| self.kernel.axpy(factor, &vector[tile], sum));
    }

    /// Each run of `vectors` in single precision, as multiples of `unit`.
    pub(crate) fn singles(&self, vectors: &[f64], unit: f64) -> Vec<Vec<f32>> {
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

/// Some vectors, ready for rough products.
pub(crate) struct Estimator<'v> {
    engine: Engine<'v>,
    stretches: Vec<PreparedVector<'v>>,
}

impl Estimator<'_> {
    /// About `X'v`.
    pub(crate) fn products(&self, columns: &[Scaled]) -> Vec<f64> {
        let parts = team::map(tasks(columns), |columns| {
            let multiplier = Multiplier::new(
                columns,
                Rounding::Rough { stand_in_limit: STAND_IN_ERROR.powi(2) },
            );
            let runs: Vec<_> = self
                .stretches
                .iter()
                .map(|vector| self.engine.multiply(columns, &multiplier, vector))
                .collect();
            (0..columns.len())
                .flat_map(|column| runs.iter().map(move |run| run[column]))
                .collect::<Vec<_>>()
        });
        parts.concat()
    }
}

/// Divides columns among tasks. The first of each stand for the size of their neighbours.
fn tasks<'c, 's>(mut columns: &'c [Scaled<'s>]) -> Vec<&'c [Scaled<'s>]> {
    /// The first columns are often a few wide covariates, after an intercept that takes no bytes.
    const PROBED: usize = 2;
    let mut tasks = Vec::new();
    while !columns.is_empty() {
        let bytes =
            columns.iter().take(PROBED).map(|column| column.column.bytes()).fold(1, usize::max);
        let task;
        (task, columns) = columns.split_at(
            (TASK_BYTES / bytes).clamp(PROBED, TASK_COLUMNS).next_multiple_of(2).min(columns.len()),
        );
        tasks.push(task);
    }
    tasks
}
