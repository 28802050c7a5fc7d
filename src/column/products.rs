//! Products of many columns with one stretch of a vector.
//!
//! For packed calls the vector is rounded to integers of 16 bits. What that leaves over is rounded
//! again, in as many *layers* as the precision calls for.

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
#[derive(Default)]
struct LayerTerms<'s> {
    calls: Vec<Calls<'s>>,
    terms: Vec<(usize, f64, f64)>,
}

/// Columns sorted by kind, ready to be multiplied by any stretch of a vector. Sparse ones are skipped.
#[derive(Default)]
pub(crate) struct Multiplier<'s> {
    layers: Vec<LayerTerms<'s>>,
    pub(super) packed: Vec<&'s [u8]>,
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
            self.layers.resize_with(layers, LayerTerms::default);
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

    /// Adds each column's product with `vector`, which is for the samples from `start` on, to its
    /// place in `sums`. The vector is used up. Its first layer has the given `unit`.
    pub(crate) fn add_products(
        &self,
        kernel: Kernel,
        start: usize,
        vector: &mut [f64],
        mut unit: f64,
        sums: &mut [f64],
    ) {
        if unit < LEAST_UNIT {
            return;
        }
        self.add_float_products(kernel, start, vector, unit, sums);
        for layer in &self.layers {
            let (limbs, total) = Limbs::round(kernel, vector, unit);
            let products = kernel.call_products(&layer.calls, start, &limbs);
            for (&(place, scale, base), [high, low, ..]) in layer.terms.iter().zip(products) {
                sums[place] += unit * (scale * (256 * high + low) as f64 + base * total as f64);
            }
            unit /= LAYER_RATIO;
        }
    }

    fn add_float_products(
        &self,
        kernel: Kernel,
        start: usize,
        vector: &[f64],
        unit: f64,
        sums: &mut [f64],
    ) {
        let (mut total, mut singles) = (None, None::<Vec<f32>>);
        for &(place, column) in &self.unpacked {
            sums[place] += match column.column {
                Column::Dosage { levels, per_copy } if self.is_rough => {
                    let (dosages, factor) = column.dosages(*per_copy);
                    let singles = singles.get_or_insert_with(|| in_units(kernel, vector, unit));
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
                sums[place] +=
                    column.scaling.scaled_mean() * *total.get_or_insert_with(|| kernel.sum(vector));
            }
        }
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
