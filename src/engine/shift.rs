//! The linear predictor's change during one sweep, and the gradients that follow from it.

use super::linear::Engine;
use super::weights::SampleWeights;
use super::{team, tiles};
use crate::column::{Combination, Multiplier, Rounding, Scaled, write_sparse_products};

/// The stand-ins for missing calls may put a gradient off by about this share of a typical move's
/// effect on its own. A lambda starts some fifty tolerances from its solution.
const STAND_IN_ERROR: f64 = 1.5e-3;

/// The carriers that are worth a task of their own, whose thread must first fetch the last moves from this one.
const TASK_CARRIERS: usize = 1 << 15;

/// A change of the linear predictor, to which moves of coefficients are added. In the quadratic model
/// it changes the residual by `residual - weights * eta`.
pub(crate) struct Shift<'s> {
    engine: Engine<'s>,
    weights: &'s SampleWeights,
    /// Empty if it is zero.
    residual: &'s [f64],
    eta: Vec<f64>,
    responses: Vec<ResponseShift<'s>>,
    /// What the values of each move may be off by.
    error: f64,
}

/// What is kept apart for one response, so that a sparse column costs only its carriers.
struct ResponseShift<'s> {
    /// Moves that the samples have not seen yet: single ones, and those that came prepared.
    queued: Vec<(Scaled<'s>, f64)>,
    prepared: Combination<'s>,
    /// A change of every sample's linear predictor that `eta` lacks.
    constant: f64,
    /// The sum of the residual's change.
    total: f64,
}

/// Moves of several coefficients of one response, which any thread can prepare.
pub(crate) struct Moves<'s> {
    combination: Combination<'s>,
    /// What they take off the sum of the residual.
    total: f64,
}

/// Columns to take the gradients of, sorted by kind.
pub(crate) struct GradientColumns<'s> {
    columns: Vec<Scaled<'s>>,
    multiplier: Multiplier<'s>,
}

impl<'s> GradientColumns<'s> {
    /// The moves of all `moving` columns add up in the residual, and a stand-in meets them by chance.
    pub(crate) fn new(engine: Engine, columns: Vec<Scaled<'s>>, moving: usize) -> Self {
        let stand_in_limit = STAND_IN_ERROR.powi(2) * engine.samples as f64 / moving as f64;
        Self { multiplier: Multiplier::new(&columns, Rounding::Rough { stand_in_limit }), columns }
    }
}

impl<'s> Shift<'s> {
    pub(crate) fn new(
        engine: Engine<'s>,
        weights: &'s SampleWeights,
        residual: &'s [f64],
        eta: Vec<f64>,
        error: f64,
    ) -> Self {
        let (kernel, samples) = (engine.kernel, engine.samples);
        let response = |start: usize| {
            let total = tiles::sum(samples, |tile| {
                let own = start + tile.start..start + tile.end;
                kernel.sum(residual.get(own.clone()).unwrap_or_default())
                    - kernel.dot(&weights.values[tile], &eta[own])
            });
            ResponseShift {
                queued: Vec::new(),
                prepared: Combination::default(),
                constant: 0.0,
                total,
            }
        };
        let responses = (0..eta.len()).step_by(samples).map(response).collect();
        Self { engine, weights, residual, eta, responses, error }
    }

    /// Moves the coefficient of a `column`, whose weighted sum is `sum`, by `step`.
    pub(crate) fn push(&mut self, response: usize, column: Scaled<'s>, sum: f64, step: f64) {
        let response = &mut self.responses[response];
        response.queued.push((column, step));
        response.total -= step * sum;
    }

    /// Prepares a step for each of `columns`, whose weighted sums are `sums`.
    pub(crate) fn prepare(&self, columns: &[Scaled<'s>], sums: &[f64], steps: &[f64]) -> Moves<'s> {
        Moves {
            combination: Combination::new(
                columns.iter().copied().zip(steps.iter().copied()),
                self.error,
            ),
            total: self.engine.kernel.dot(sums, steps),
        }
    }

    pub(crate) fn push_prepared(&mut self, response: usize, moves: Moves<'s>) {
        let response = &mut self.responses[response];
        response.prepared.append(moves.combination);
        response.total -= moves.total;
    }

    /// Adds a change that has already been computed for every sample.
    pub(crate) fn add(&mut self, change: &[f64]) {
        let (kernel, samples) = (self.engine.kernel, self.engine.samples);
        for ((eta, change), response) in
            self.eta.chunks_mut(samples).zip(change.chunks(samples)).zip(&mut self.responses)
        {
            let parts = tiles::map_mut(eta, |tile, eta| {
                kernel.axpy(1.0, &change[tile.clone()], eta);
                kernel.dot(&self.weights.values[tile.clone()], &change[tile])
            });
            response.total -= parts.iter().sum::<f64>();
        }
    }

    /// Applies the queued moves to the carriers, and returns them for the rest of the samples.
    fn take_moves(&mut self) -> Vec<Combination<'s>> {
        let runs = self.eta.chunks_mut(self.engine.samples).zip(&mut self.responses);
        let take = |(eta, response): (&mut [f64], &mut ResponseShift<'s>)| {
            let mut moves = std::mem::take(&mut response.prepared);
            moves.append(Combination::new(response.queued.drain(..), self.error));
            moves.add_carriers(eta);
            response.constant += moves.constant;
            moves
        };
        runs.map(take).collect()
    }

    /// About the product of each column with the residual's change, by column and then by response.
    /// One pass over the samples applies the queued moves and takes the products.
    pub(crate) fn products(&mut self, wanted: &GradientColumns) -> Vec<f64> {
        let GradientColumns { columns, multiplier } = wanted;
        let Engine { kernel, samples, .. } = self.engine;
        let moves = self.take_moves();
        let mut sums = vec![0.0; columns.len() * moves.len()];
        if !multiplier.is_empty() || moves.iter().any(Combination::covers_samples) {
            let (weights, residual, responses) =
                (&self.weights.values, self.residual, &self.responses);
            let ahead: Vec<_> =
                moves.iter().map(|moves| moves.columns_ahead(&multiplier.packed)).collect();
            let shares = tiles::map_runs(&mut self.eta, samples, |tile, runs| {
                let mut share = vec![0.0; columns.len() * runs.len()];
                for (response, eta) in runs.iter_mut().enumerate() {
                    moves[response].add_tile(kernel, tile.start, eta, &ahead[response]);
                    if multiplier.is_empty() {
                        continue;
                    }
                    let own = response * samples + tile.start..response * samples + tile.end;
                    let mut change =
                        residual.get(own).map_or_else(|| vec![0.0; tile.len()], <[f64]>::to_vec);
                    let (weights, constant) =
                        (&weights[tile.clone()], responses[response].constant);
                    kernel.vectorize(
                        #[inline(always)]
                        || {
                            for (change, (weight, eta)) in
                                change.iter_mut().zip(weights.iter().zip(&**eta))
                            {
                                *change -= weight * (eta + constant);
                            }
                        },
                    );
                    let unit = Rounding::unit(kernel.largest(&change));
                    multiplier.round_and_add(
                        kernel,
                        tile.start,
                        &mut change,
                        unit,
                        &mut share[response * columns.len()..],
                    );
                }
                share
            });
            shares.iter().for_each(|share| kernel.axpy(1.0, share, &mut sums));
        }
        self.multiply_sparse(columns, &mut sums);
        if moves.len() == 1 {
            return sums;
        }
        (0..sums.len())
            .map(|index| sums[index % moves.len() * columns.len() + index / moves.len()])
            .collect()
    }

    fn multiply_sparse(&self, columns: &[Scaled], sums: &mut [f64]) {
        if !columns.iter().any(|column| column.column.is_sparse()) {
            return;
        }
        let carriers: usize = columns
            .iter()
            .filter_map(|column| column.sparse())
            .map(|column| column.rows.len())
            .sum();
        let task_columns = columns.len().div_ceil(1 + carriers / TASK_CARRIERS);
        let (samples, weights) = (self.engine.samples, &self.weights.values);
        for (response, (shift, sums)) in
            self.responses.iter().zip(sums.chunks_mut(columns.len())).enumerate()
        {
            let own = response * samples..(response + 1) * samples;
            let (eta, residual) =
                (&self.eta[own.clone()], self.residual.get(own).unwrap_or_default());
            let change_at = |row: usize| {
                residual.get(row).unwrap_or(&0.0) - weights[row] * (eta[row] + shift.constant)
            };
            team::map(
                columns.chunks(task_columns).zip(sums.chunks_mut(task_columns)),
                |(columns, sums)| {
                    write_sparse_products(columns, || shift.total, change_at, sums);
                },
            );
        }
    }

    /// The whole change of the linear predictor.
    pub(crate) fn finish(mut self) -> Vec<f64> {
        let moves = self.take_moves();
        tiles::map_runs(&mut self.eta, self.engine.samples, |tile, runs| {
            for ((eta, moves), response) in runs.iter_mut().zip(&moves).zip(&self.responses) {
                moves.add_tile(self.engine.kernel, tile.start, eta, &moves.columns_ahead(&[]));
                if response.constant != 0.0 {
                    eta.iter_mut().for_each(|eta| *eta += response.constant);
                }
            }
        });
        self.eta
    }
}
