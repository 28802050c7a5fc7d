//! A point with everything about it computed afresh from its coefficients.

use super::problem::Problem;
use crate::column::Scaled;
use crate::engine::SampleWeights;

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
    /// The error that is allowed in each entry of `gradient`, and a bound on what the products have.
    pub(super) allowed_error: f64,
    pub(super) error: f64,
    /// The error that is allowed in the residual, and a bound on what the rounding of `eta` has put
    /// there. Times a column's spread, it bounds the effect on that column's gradient.
    pub(super) allowed_residual_error: f64,
    residual_error: f64,
    /// A quadratic loss has none: its curvature is the training weights.
    glm: Option<GlmCurvature>,
}

/// The loss's curvature at each sample, and the steepness that follows from it for one response.
struct GlmCurvature {
    weights: SampleWeights,
    steepness: f64,
}

impl CheckedPoint {
    pub(crate) fn error(&self) -> f64 {
        self.error
    }

    pub(crate) fn residual_error(&self) -> f64 {
        self.residual_error
    }

    /// Computes all else from the coefficients.
    pub(super) fn compute(&mut self, problem: &Problem, active: &[Scaled]) {
        let (engine, unpenalized) = (problem.engine, problem.unpenalized.columns());
        self.eta.clear();
        match problem.offset {
            Some(offset) => (0..problem.responses).for_each(|_| self.eta.extend_from_slice(offset)),
            None => self.eta.resize(engine.samples * problem.responses, 0.0),
        }
        let nonzero = self.beta.iter().filter(|&&beta| beta != 0.0).count();
        // The columns are added four at a time, and the steepness may double before the next check.
        let error =
            self.allowed_residual_error / (2.0 * self.steepness(problem) * (nonzero + 4) as f64);
        let columns = [unpenalized.as_slice(), active].concat();
        let eta_error = engine.add(
            &columns,
            &[self.unpenalized.as_slice(), &self.beta].concat(),
            error,
            &mut self.eta,
        );
        self.residual.resize(self.eta.len(), 0.0);
        if problem.is_quadratic() {
            problem.loss.residual(&self.eta, &mut self.residual);
        } else {
            let mut weights = vec![0.0; engine.samples];
            problem.loss.derivatives(&self.eta, &mut self.residual, &mut weights);
            let weights = SampleWeights::new(weights, engine);
            // The magnitudes in a row of the loss's Hessian add up to at most twice the row's curvature.
            let steepness = 2.0 * weights.residual_norm(engine, problem.training.weights());
            self.glm = Some(GlmCurvature { weights, steepness });
        }
        self.residual_error =
            if eta_error > 0.0 { eta_error * self.steepness(problem) } else { 0.0 };
        let products = engine.products(&columns, &self.residual, self.allowed_error);
        (self.unpenalized_gradient, self.error) = (products.values, products.error);
        self.gradient = self.unpenalized_gradient.split_off(self.unpenalized.len());
    }

    /// A bound on the norm of the residual's change, where no linear predictor changes by more than one.
    fn steepness(&self, problem: &Problem) -> f64 {
        self.glm.as_ref().map_or(1.0, |glm| glm.steepness) * (problem.responses as f64).sqrt()
    }

    /// The loss's curvature at each sample.
    pub(crate) fn curvature(&self, problem: &Problem) -> SampleWeights {
        match &self.glm {
            Some(glm) => glm.weights.clone(),
            None => SampleWeights::new(problem.training.weights().to_vec(), problem.engine),
        }
    }
}
