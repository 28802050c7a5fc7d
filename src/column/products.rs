//! Products of many columns with one stretch of a vector.
//!
//! For packed calls the vector is rounded to integers of 16 bits. What that leaves over is rounded
//! again, in as many *layers* as the precision calls for.

use std::sync::OnceLock;

use super::scaled::{IntegerTerm, Scaled};
use super::values::Column;
use crate::kernel::{Calls, Kernel, LARGEST_PAIR, Limbs};

/// Each layer's unit is this many times finer than the last. Four layers hold all of a double.
const LAYER_RATIO: f64 = 65_000.0;
const MAX_LAYERS: usize = 4;

/// With a smaller unit the finest layer would underflow, and the vector counts as zero.
const LEAST_UNIT: f64 = 1e-280;

/// How closely products are computed.
#[derive(Clone, Copy)]
pub(crate) enum Rounding {
    /// In one layer, and for dosages in single precision. Missing calls keep their stand-ins unless
    /// the mean square of what those get wrong is above the limit.
    Rough { stand_in_limit: f64 },
    /// To within so many `units` of the first layer, over all `samples`.
    Bounded { units: f64, samples: usize },
}

impl Rounding {
    /// The unit of the first layer, for a vector with this largest magnitude.
    pub(crate) fn unit(largest: f64) -> f64 {
        largest / LARGEST_PAIR
    }
}

/// The integer terms that one layer is multiplied by, and the column that each belongs to.
struct LayerTerms<'s> {
    calls: Vec<Calls<'s>>,
    terms: Vec<(usize, f64, f64)>,
}

/// Columns sorted by kind, ready to be multiplied by any stretch of a vector. Sparse ones are skipped.
#[derive(Default)]
pub(crate) struct Multiplier<'s> {
    layers: Vec<LayerTerms<'s>>,
    pub(crate) packed: Vec<&'s [u8]>,
    /// The columns that are multiplied in floating point, with their places.
    unpacked: Vec<(usize, Scaled<'s>)>,
    is_rough: bool,
    /// For bounded rounding, a bound on the error of every product, in units of the first layer.
    pub(crate) error: f64,
}

impl<'s> Multiplier<'s> {
    pub(crate) fn new(columns: &[Scaled<'s>], rounding: Rounding) -> Self {
        let mut multiplier =
            Self { is_rough: matches!(rounding, Rounding::Rough { .. }), ..Self::default() };
        multiplier.packed.reserve(columns.len());
        columns.iter().for_each(|column| column.prefetch());
        for (place, &column) in columns.iter().enumerate() {
            match column.column {
                Column::Packed(calls) => multiplier.push_packed(place, column, calls, rounding),
                Column::Dosage { .. } | Column::Dense(_) => {
                    multiplier.unpacked.push((place, column))
                }
                Column::Sparse { .. } | Column::Carriers { .. } => {}
            }
        }
        multiplier
    }

    fn push_packed(
        &mut self,
        place: usize,
        column: Scaled<'s>,
        calls: &'s [u8],
        rounding: Rounding,
    ) {
        let (layers, corrected_layers) = match rounding {
            Rounding::Rough { stand_in_limit } => {
                (1, usize::from(column.squared_stand_in_error() > stand_in_limit))
            }
            Rounding::Bounded { units, samples } => {
                // No call is further than two copies from the centre.
                let own = depth(2.0 * column.scaling.factor * samples as f64, units / 2.0);
                let missing = column.shortfall().abs() * f64::from(column.scaling.missing_samples);
                let corrected = if missing > 0.0 { depth(missing, units / 2.0) } else { (0, 0.0) };
                self.error = self.error.max(own.1 + corrected.1);
                (own.0, corrected.0)
            }
        };
        self.packed.push(calls);
        self.push(place, column.integers(calls), layers);
        if corrected_layers > 0 {
            self.push(place, column.correction(calls), corrected_layers);
        }
    }

    fn push(&mut self, place: usize, term: IntegerTerm<'s>, layers: usize) {
        if self.layers.len() < layers {
            // Room for each column and its correction spares the lists from growing.
            let room = 2 * self.packed.capacity();
            self.layers.resize_with(layers, || LayerTerms {
                calls: Vec::with_capacity(room),
                terms: Vec::with_capacity(room),
            });
        }
        for layer in &mut self.layers[..layers] {
            layer.calls.push(term.calls);
            layer.terms.push((place, term.scale, term.base));
        }
    }

    /// Whether all the columns are sparse.
    pub(crate) fn is_empty(&self) -> bool {
        self.packed.is_empty() && self.unpacked.is_empty()
    }

    /// The layers that it needs of a vector.
    pub(crate) fn depth(&self) -> usize {
        self.layers.len()
    }

    /// Rounds a stretch of a vector, whose first layer has the given `unit`, and adds its products.
    pub(crate) fn round_and_add(
        &self,
        kernel: Kernel,
        start: usize,
        values: &mut [f64],
        unit: f64,
        sums: &mut [f64],
    ) {
        self.add_float_products(
            kernel,
            &PreparedVector::new(start, values, unit, Vec::new()),
            sums,
        );
        let layers = round(kernel, values, unit, self.depth());
        self.add_integer_products(kernel, &PreparedVector::new(start, values, unit, layers), sums);
    }

    /// Adds each column's product with a stretch of a vector to its place in `sums`.
    pub(crate) fn add_products(&self, kernel: Kernel, stretch: &PreparedVector, sums: &mut [f64]) {
        self.add_float_products(kernel, stretch, sums);
        self.add_integer_products(kernel, stretch, sums);
    }

    fn add_integer_products(&self, kernel: Kernel, stretch: &PreparedVector, sums: &mut [f64]) {
        let mut unit = stretch.unit;
        for (terms, layer) in self.layers.iter().zip(&stretch.layers) {
            let products = kernel.call_products(&terms.calls, stretch.start, &layer.limbs);
            for (&(place, scale, base), [high, low, ..]) in terms.terms.iter().zip(products) {
                sums[place] +=
                    unit * (scale * (256 * high + low) as f64 + base * layer.total as f64);
            }
            unit /= LAYER_RATIO;
        }
    }

    fn add_float_products(&self, kernel: Kernel, stretch: &PreparedVector, sums: &mut [f64]) {
        let PreparedVector { start, values: vector, unit, .. } = *stretch;
        for &(place, column) in self.unpacked.iter().filter(|_| !is_zero(unit)) {
            sums[place] += match column.column {
                Column::Dosage { levels, per_copy } if self.is_rough => {
                    let (dosages, factor) = column.dosages(*per_copy);
                    let singles = stretch.singles.get_or_init(|| in_units(kernel, vector, unit));
                    unit * factor
                        * f64::from(kernel.dosage_estimate(
                            &levels[start..],
                            dosages.mean as f32,
                            singles,
                        ))
                }
                Column::Dosage { levels, per_copy } => {
                    let (dosages, factor) = column.dosages(*per_copy);
                    factor * kernel.deviation_product(dosages, &levels[start..], vector)
                }
                Column::Dense(values) => {
                    column.scaling.factor
                        * kernel.deviation_product(column.floats(), &values[start..], vector)
                }
                _ => unreachable!("only these two kinds are listed"),
            };
            if column.scaling.scaled_mean() != 0.0 {
                sums[place] += column.scaling.scaled_mean() * stretch.total(kernel);
            }
        }
    }
}

/// One layer of a rounded vector: its multiples of the layer's unit, and their sum.
pub(crate) struct RoundedLayer {
    limbs: Limbs,
    total: i64,
}

impl RoundedLayer {
    /// Joins the same layer of consecutive stretches.
    pub(crate) fn join(parts: &[&Self]) -> Self {
        let limbs: Vec<_> = parts.iter().map(|part| &part.limbs).collect();
        Self { limbs: Limbs::join(&limbs), total: parts.iter().map(|part| part.total).sum() }
    }
}

/// The first layers of `values`, which are left with what those leave over.
pub(crate) fn round(
    kernel: Kernel,
    values: &mut [f64],
    mut unit: f64,
    depth: usize,
) -> Vec<RoundedLayer> {
    let mut layers = Vec::new();
    for _ in 0..if is_zero(unit) { 0 } else { depth } {
        let (limbs, total) = Limbs::round(kernel, values, unit);
        layers.push(RoundedLayer { limbs, total });
        unit /= LAYER_RATIO;
    }
    layers
}

fn is_zero(unit: f64) -> bool {
    unit < LEAST_UNIT
}

/// The values of a vector from sample `start` on, in the forms that each kind of column is multiplied by.
pub(crate) struct PreparedVector<'v> {
    start: usize,
    pub(crate) values: &'v [f64],
    pub(crate) unit: f64,
    layers: Vec<RoundedLayer>,
    singles: OnceLock<Vec<f32>>,
    total: OnceLock<f64>,
}

impl<'v> PreparedVector<'v> {
    pub(crate) fn new(
        start: usize,
        values: &'v [f64],
        unit: f64,
        layers: Vec<RoundedLayer>,
    ) -> Self {
        Self { start, values, unit, layers, singles: OnceLock::new(), total: OnceLock::new() }
    }

    pub(crate) fn total(&self, kernel: Kernel) -> f64 {
        *self.total.get_or_init(|| kernel.sum(self.values))
    }
}

fn in_units(kernel: Kernel, vector: &[f64], unit: f64) -> Vec<f32> {
    let (mut singles, inverse) = (vec![0.0; vector.len()], unit.recip());
    kernel.vectorize(
        #[inline(always)]
        || {
            singles
                .iter_mut()
                .zip(vector)
                .for_each(|(single, value)| *single = (value * inverse) as f32)
        },
    );
    singles
}

/// The layers that keep the error of a product within `allowed` units, and a bound on that error,
/// for a column whose magnitudes sum to at most `reach`.
fn depth(reach: f64, allowed: f64) -> (usize, f64) {
    let (mut layers, mut error) = (1, reach / 2.0);
    while error > allowed && layers < MAX_LAYERS {
        (layers, error) = (layers + 1, error * LAYER_RATIO.recip());
    }
    (layers, error)
}
