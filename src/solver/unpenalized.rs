//! Newton's method for the intercept and the covariates, with all else held fixed.
//!
//! Where a covariate separates some samples, as a batch without a case does, there is no finite
//! optimum. Each step then takes about one unit off those samples' linear predictor, and the method
//! stops as soon as the gradient is within its tolerance. That leaves the coefficients bounded, and
//! as optimal as the certificate asks.

use super::checked_point::CheckedPoint;
use super::cholesky::Cholesky;
use super::problem::Problem;
use crate::column::Scaled;
use crate::engine::{GramPrecision, SampleWeights, WeighedColumns};
use crate::family::Family;

/// Enough steps to take the gradient of separated samples below the rounding of the others.
const MAX_STEPS: usize = 60;
const HALVINGS: usize = 30;

/// The share of a term's diagonal that its pivot stays above.
const PIVOT_FLOOR: f64 = 1e-14;

/// The share of the loss that is rounding.
const LOSS_ROUNDING: f64 = 1e-13;

/// At an optimum the next step moves nothing. A sample that it would move by this much is separated.
const ESCAPE: f64 = 0.05;

/// Covariates that would improve the fit without end.
pub(crate) struct Separation {
    pub(crate) covariates: Vec<usize>,
    /// The training samples whose outcome they predict perfectly.
    pub(crate) samples: usize,
}

/// Fits the first `terms` unpenalized terms. Of `point`, only their coefficients and the linear
/// predictor are kept up to date.
pub(super) fn fit_unpenalized(
    problem: &Problem,
    terms: usize,
    point: &mut CheckedPoint,
    tolerance: f64,
) -> Option<Separation> {
    let columns = problem.unpenalized.columns();
    let mut newton = UnpenalizedNewton { problem, columns: &columns[..terms], point };
    let mut has_converged = false;
    for _ in 0..MAX_STEPS {
        has_converged = true;
        for response in 0..problem.responses {
            has_converged &= !newton.improve(response, tolerance);
        }
        if has_converged || problem.engine.is_interrupted() {
            break;
        }
    }
    if problem.family == Family::Multinomial {
        // Adding the same to every class changes nothing, so the classes are made to sum to zero.
        for classes in newton.point.unpenalized.chunks_mut(problem.responses) {
            let mean = classes.iter().sum::<f64>() / classes.len() as f64;
            classes.iter_mut().for_each(|coefficient| *coefficient -= mean);
        }
    }
    if has_converged && !problem.is_quadratic() { newton.separation() } else { None }
}

struct UnpenalizedNewton<'s> {
    problem: &'s Problem<'s>,
    columns: &'s [Scaled<'s>],
    point: &'s mut CheckedPoint,
}

impl UnpenalizedNewton<'_> {
    fn gradient(&mut self, response: usize) -> Vec<f64> {
        let engine = self.problem.engine;
        self.problem.loss.residual(&self.point.eta, &mut self.point.residual);
        engine
            .products(
                self.columns,
                &self.point.residual[response * engine.samples..][..engine.samples],
                0.0,
            )
            .values
    }

    /// The Newton step for one response's coefficients, and what it adds to the linear predictor.
    fn direction(&self, response: usize, mut gradient: Vec<f64>) -> (Vec<f64>, Vec<f64>) {
        let engine = self.problem.engine;
        let mut weights = vec![0.0; engine.samples];
        self.problem.loss.own_curvature(&self.point.eta, response, &mut weights);
        let weights = SampleWeights::new(weights, engine);
        let terms =
            WeighedColumns { columns: self.columns, sums: &weights.sums(engine, self.columns) };
        Cholesky::of(
            engine,
            &weights.cross(engine, terms, terms, GramPrecision::Fine),
            PIVOT_FLOOR,
        )
        .solve(&mut gradient);
        let mut change = vec![0.0; engine.samples];
        engine.add(self.columns, &gradient, 0.0, &mut change);
        (gradient, change)
    }

    /// Takes a step for one response. Returns false if none was needed, or none is possible.
    fn improve(&mut self, response: usize, tolerance: f64) -> bool {
        let (problem, gradient) = (self.problem, self.gradient(response));
        if problem.engine.kernel.largest(&gradient) <= tolerance {
            return false;
        }
        let (step, change) = self.direction(response, gradient);
        let (loss, mut length) = (problem.loss.value(&self.point.eta), 1.0);
        for _ in 0..HALVINGS {
            let mut eta = self.point.eta.clone();
            problem.engine.kernel.axpy(length, &change, &mut eta[response * change.len()..]);
            if problem.loss.value(&eta) <= loss + LOSS_ROUNDING * (1.0 + loss) {
                let coefficients =
                    self.point.unpenalized[response..].iter_mut().step_by(problem.responses);
                coefficients
                    .zip(step)
                    .for_each(|(coefficient, step)| *coefficient += length * step);
                self.point.eta = eta;
                return true;
            }
            length /= 2.0;
        }
        false
    }

    fn separation(&mut self) -> Option<Separation> {
        let weights = self.problem.training.weights();
        let (mut is_separated, mut escapes) =
            (vec![false; weights.len()], vec![0.0; self.columns.len()]);
        for response in 0..self.problem.responses {
            let gradient = self.gradient(response);
            let (step, change) = self.direction(response, gradient);
            for ((is_separated, change), &weight) in
                is_separated.iter_mut().zip(change).zip(weights)
            {
                *is_separated |= weight > 0.0 && change.abs() > ESCAPE;
            }
            escapes
                .iter_mut()
                .zip(step)
                .for_each(|(escape, step)| *escape = step.abs().max(*escape));
        }
        let samples = is_separated.iter().filter(|&&is_separated| is_separated).count();
        // A standardized term that moves even one sample so far has a step of at least this.
        let least = ESCAPE / (self.problem.training.samples() as f64).sqrt() / 2.0;
        let terms =
            self.problem.unpenalized.terms().zip(escapes).filter(|&(_, escape)| escape > least);
        let covariates: Vec<_> = terms.filter_map(|((covariate, _), _)| covariate).collect();
        (samples > 0 && !covariates.is_empty()).then_some(Separation { covariates, samples })
    }
}
