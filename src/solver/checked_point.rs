//! A point with everything about it computed afresh from its coefficients.

use super::problem::Problem;
use crate::column::Scaled;
use crate::engine::SampleWeights;

/// The linear predictor is computed so closely that it moves no gradient by more than about this
/// share of the error that is allowed in the products.
const ETA_SHARE: f64 = 0.01;

#[derive(Default)]
pub(crate) struct CheckedPoint {
    /// The coefficients of the active set and of the unpenalized terms, by column and then response.
    pub(crate) beta: Vec<f64>,
    pub(crate) unpenalized: Vec<f64>,
    /// The linear predictor, offset included, and the loss's negative gradient in it.
    pub(crate) eta: Vec<f64>,
    pub(crate) residual: Vec<f64>,
    /// The negative gradient of each coefficient.
    pub(crate) gradient: Vec<f64>,
    pub(super) unpenalized_gradient: Vec<f64>,
    /// The error that was allowed in each entry of `gradient`, and a bound on the error that it has.
    pub(super) allowed_error: f64,
    pub(super) error: f64,
}

impl CheckedPoint {
    pub(crate) fn error(&self) -> f64 {
        self.error
    }

    /// Computes all else from the coefficients. `curvature` is about the sum of the loss's.
    pub(super) fn compute(&mut self, problem: &Problem, active: &[Scaled], curvature: f64) {
        let (engine, unpenalized) = (problem.engine, problem.unpenalized.columns());
        self.eta.clear();
        match problem.offset {
            Some(offset) => (0..problem.responses).for_each(|_| self.eta.extend_from_slice(offset)),
            None => self.eta.resize(engine.samples * problem.responses, 0.0),
        }
        let spread =
            active.iter().map(|column| f64::from(column.scaling.spread)).fold(1.0, f64::max);
        let error =
            ETA_SHARE * self.allowed_error / (curvature * spread * active.len().max(1) as f64);
        let columns = [unpenalized.as_slice(), active].concat();
        engine.add(
            &columns,
            &[self.unpenalized.as_slice(), &self.beta].concat(),
            error,
            &mut self.eta,
        );
        self.residual.resize(self.eta.len(), 0.0);
        problem.loss.residual(&self.eta, &mut self.residual);
        let products = engine.products(&columns, &self.residual, self.allowed_error);
        (self.unpenalized_gradient, self.error) = (products.values, products.error);
        self.gradient = self.unpenalized_gradient.split_off(self.unpenalized.len());
    }

    /// The loss's curvature at each sample.
    pub(crate) fn curvature(&self, problem: &Problem) -> SampleWeights {
        let mut weights = vec![0.0; problem.engine.samples];
        problem.loss.curvature(&self.eta, &mut weights);
        SampleWeights::new(weights, problem.engine)
    }
}
