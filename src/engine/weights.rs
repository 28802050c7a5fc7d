//! The sample weights of a quadratic model of the loss, and what is measured with them.

use std::sync::OnceLock;

use super::linear::Engine;
use super::tiles;
use crate::column::{ByteWeights, Scaled};
use crate::kernel::lane_sums;

/// A weight for each sample, which all responses share.
#[derive(Clone)]
pub(crate) struct SampleWeights {
    pub(super) values: Vec<f64>,
    pub(crate) total: f64,
    /// The same in bytes, if those will do, once a Gram matrix has asked for them.
    pub(super) bytes: OnceLock<Option<ByteWeights>>,
}

/// How far a point is from the one that was last checked: in the linear predictor, and in the
/// residual. Where the loss is quadratic the second follows from the first, and is empty.
#[derive(Clone, Copy)]
pub(crate) struct Displacement<'v> {
    pub(crate) eta: &'v [f64],
    pub(crate) residual: &'v [f64],
}

/// What a step from one [`Displacement`] to another does to the loss, beyond its first-order effect.
#[derive(Clone, Copy, Default)]
pub(crate) struct StepEffect {
    /// The rise of the loss, by the trapezoid rule on the residuals.
    pub(crate) rise: f64,
    /// The sum of the magnitudes of that rule's terms.
    pub(crate) magnitude: f64,
}

impl SampleWeights {
    pub(crate) fn new(values: Vec<f64>, engine: Engine) -> Self {
        let total = tiles::sum(values.len(), |tile| engine.kernel.sum(&values[tile]));
        Self { values, total, bytes: OnceLock::new() }
    }

    /// The same, with each raised to at least `share` of what it would be if the total were spread
    /// as the `training` weights are.
    pub(crate) fn with_floor(mut self, share: f64, training: &[f64], engine: Engine) -> Self {
        let floor = share * self.total;
        tiles::map_mut(&mut self.values, |tile, values| {
            values
                .iter_mut()
                .zip(&training[tile])
                .for_each(|(value, weight)| *value = value.max(floor * weight));
        });
        Self::new(self.values, engine)
    }

    /// The root of the sum of each weight's square over its sample's `training` weight.
    pub(crate) fn residual_norm(&self, engine: Engine, training: &[f64]) -> f64 {
        let squares = tiles::sum(self.values.len(), |tile| {
            let term = |value: f64, weight: f64| [value * (value / (weight + f64::MIN_POSITIVE))];
            engine.kernel.vectorize(
                #[inline(always)]
                || lane_sums(&self.values[tile.clone()], &training[tile], term)[0],
            )
        });
        squares.sqrt()
    }

    /// The weighted sum of each column.
    pub(crate) fn sums(&self, engine: Engine, columns: &[Scaled]) -> Vec<f64> {
        const PRECISION: f64 = 1e-7;
        engine.products(columns, &self.values, PRECISION * self.total).values
    }

    /// The mean relative difference between these weights and `other`, from 0 to 1.
    pub(crate) fn distance(&self, other: &Self, engine: Engine) -> f64 {
        let parts = tiles::map(self.values.len(), |tile| {
            let term = |old: f64, new: f64| {
                [(old - new).abs() / (old + new + f64::MIN_POSITIVE), f64::from(old > 0.0)]
            };
            engine.kernel.vectorize(
                #[inline(always)]
                || lane_sums(&self.values[tile.clone()], &other.values[tile], term),
            )
        });
        let [sum, count] =
            parts.iter().fold([0.0; 2], |total, part| [total[0] + part[0], total[1] + part[1]]);
        sum / count.max(1.0)
    }

    /// The weighted sum of the squares of `vectors`.
    pub(crate) fn squared_norm(&self, engine: Engine, vectors: &[f64]) -> f64 {
        let of_run = |run: &[f64]| {
            tiles::sum(run.len(), |tile| {
                engine.kernel.vectorize(
                    #[inline(always)]
                    || {
                        lane_sums(&self.values[tile.clone()], &run[tile], |weight, x| {
                            [weight * x * x]
                        })[0]
                    },
                )
            })
        };
        vectors.chunks(self.values.len()).map(of_run).sum()
    }

    /// The largest difference between two vectors, among the samples that have weight.
    pub(crate) fn largest_change(&self, engine: Engine, from: Option<&[f64]>, to: &[f64]) -> f64 {
        let samples = self.values.len();
        let mut parts = Vec::new();
        for start in (0..to.len()).step_by(samples) {
            parts.extend(tiles::map(samples, |tile| {
                let own = start + tile.start..start + tile.end;
                let mut changes = to[own.clone()].to_vec();
                from.inspect(|from| engine.kernel.axpy(-1.0, &from[own], &mut changes));
                for (change, &weight) in changes.iter_mut().zip(&self.values[tile]) {
                    *change = if weight > 0.0 { *change } else { 0.0 };
                }
                engine.kernel.largest(&changes)
            }));
        }
        engine.kernel.largest(&parts)
    }

    /// The change of the residual at a displacement of `eta`, where the loss is quadratic.
    pub(crate) fn add_residual_change(&self, eta: &[f64], residual: &mut [f64]) {
        let samples = self.values.len();
        for (eta, residual) in eta.chunks(samples).zip(residual.chunks_mut(samples)) {
            tiles::map_mut(residual, |tile, residual| {
                let terms = self.values[tile.clone()].iter().zip(&eta[tile]);
                residual
                    .iter_mut()
                    .zip(terms)
                    .for_each(|(residual, (weight, eta))| *residual -= weight * eta);
            });
        }
    }

    pub(crate) fn step_effect(
        &self,
        engine: Engine,
        from: Displacement,
        to: Displacement,
    ) -> StepEffect {
        let (samples, mut effect) = (self.values.len(), StepEffect::default());
        for start in (0..to.eta.len()).step_by(samples) {
            let parts = tiles::map(samples, |tile| {
                let own = start + tile.start..start + tile.end;
                let (before, after) = (&from.eta[own.clone()], &to.eta[own.clone()]);
                let mut terms = vec![0.0; tile.len()];
                engine.kernel.vectorize(
                    #[inline(always)]
                    || {
                        let steps = terms.iter_mut().zip(before.iter().zip(after));
                        if to.residual.is_empty() {
                            for ((term, (before, after)), weight) in steps.zip(&self.values[tile]) {
                                *term = weight * (after + before) * (after - before);
                            }
                        } else {
                            let residuals =
                                from.residual[own.clone()].iter().zip(&to.residual[own]);
                            for ((term, (before, after)), (first, last)) in steps.zip(residuals) {
                                *term = (first + last) * (before - after);
                            }
                        }
                        lane_sums(&terms, &terms, |term, _| [term, term.abs()])
                    },
                )
            });
            for [rise, magnitude] in parts {
                effect.rise += rise / 2.0;
                effect.magnitude += magnitude / 2.0;
            }
        }
        effect
    }
}
