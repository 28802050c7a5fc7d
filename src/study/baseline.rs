//! The covariates-only model of a refit. The path's first step stands for that of the training
//! samples, and a refitted step is to be compared with one that had its own samples.

use std::sync::Arc;

use tracing::Dispatch;

use super::monitor::Monitor;
use crate::error::Result;
use crate::family::Response;
use crate::matrix::DenseMatrix;
use crate::model::Baseline;
use crate::path::{self, Control, Lambdas, Options, Role};

/// Fits the intercept and the covariates to the training and validation samples together.
pub(super) fn of_refit(response: &Response, fit: &Options, monitor: &Monitor) -> Result<Baseline> {
    let roles = fit.roles.as_deref().expect("a refit has a split");
    let mut response = response.clone();
    for (value, role) in response.values.iter_mut().zip(roles.iter().cycle()) {
        if !matches!(role, Role::Train | Role::Validation) {
            *value = f64::NAN;
        }
    }
    // At lambda_max no column is in the model, so any that varies will do.
    let column: Vec<_> = (0..roles.len()).map(|row| (row as f64).sin()).collect();
    let matrix = DenseMatrix::from_columns(roles.len(), column)?;
    let options = Options {
        covariates: fit.covariates.clone(),
        lambdas: Lambdas::Grid { count: 1, min_ratio: 0.5 },
        tolerance: fit.tolerance,
        instruction_set: fit.instruction_set,
        threads: Some(rayon::current_num_threads()),
        memory: fit.memory,
        ..Options::default()
    };
    let control = Control { interrupt: Arc::clone(&monitor.cancelled), ..Control::default() };
    // The refit has already said all that there is to say of these samples and covariates.
    let mut outcome = tracing::dispatcher::with_default(&Dispatch::none(), || {
        path::run(&matrix, &[response], &options, &control)
    })?;
    let mut path = outcome.paths.remove(0)?;
    let step = path.steps.remove(0);
    Ok(Baseline { name: path.name, intercepts: step.intercepts, covariates: step.covariates })
}
