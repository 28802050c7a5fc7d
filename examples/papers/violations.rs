//! Tibshirani et al., "Strong Rules for Discarding Predictors in Lasso-type Problems", section 4.4:
//! how often the sequential strong rule discards a column that turns out to be active.

use rand::seq::index;
use riata::{Response, Result, Screen, Step};

use crate::design::{Design, Random, coefficients, fit, sign};
use crate::moments::covariance;
use crate::table::{header, row};

const SAMPLES: usize = 100;
const LAMBDAS: usize = 80;
const REPLICATES: usize = 50;
/// The paper gives none here. This is the one of its timings.
const SIGNAL_TO_NOISE: f64 = 3.0;

pub fn run(random: &mut Random) -> Result<()> {
    header(&["Correlation", "p", "Violations a path", "At the worst lambda", "Met by the solver"]);
    for correlation in [0.5, 0.0] {
        for width in [20, 50, 100, 200, 1000] {
            experiment(correlation, width, random)?;
        }
    }
    Ok(())
}

fn experiment(correlation: f64, width: usize, random: &mut Random) -> Result<()> {
    let (mut by_lambda, mut met) = ([0; LAMBDAS], 0);
    for _ in 0..REPLICATES {
        let design = Design::equicorrelated(SAMPLES, width, correlation, random);
        let mut beta = vec![0.0; width];
        for column in index::sample(random, width, width / 4) {
            beta[column] = 2.0 * sign(random);
        }
        let y = design.respond_at_ratio(&beta, SIGNAL_TO_NOISE, random);
        let steps = evenly_spaced_path(&design, &y)?;
        for (count, pair) in by_lambda.iter_mut().zip(steps.windows(2)) {
            *count += violations(&design, &y, &pair[0], &pair[1]);
        }
        met += steps.iter().map(|step| step.effort.violations).sum::<usize>();
    }
    let mean = |count: usize| format!("{:.2}", count as f64 / REPLICATES as f64);
    row(&[
        correlation.to_string(),
        width.to_string(),
        mean(by_lambda.iter().sum()),
        mean(by_lambda.into_iter().fold(0, usize::max)),
        mean(met),
    ]);
    Ok(())
}

fn evenly_spaced_path(design: &Design, y: &[f64]) -> Result<Vec<Step>> {
    let (matrix, response) = (design.matrix()?, Response::gaussian(y.to_vec()));
    let lambda_max = fit(&matrix).grid(1, 0.5).run(&response)?.steps[0].lambda;
    let lambdas = (1..=LAMBDAS).map(|k| lambda_max * k as f64 / LAMBDAS as f64).rev().collect();
    Ok(fit(&matrix).lambdas(lambdas).screen(Screen::Strong).tolerance(1e-6).run(&response)?.steps)
}

/// The columns of `next` that the rule discards at `previous`. The solver's own count differs from
/// this where it breaks a long stride into shorter ones.
fn violations(design: &Design, y: &[f64], previous: &Step, next: &Step) -> usize {
    let columns: Vec<_> = design.columns().collect();
    let fitted = design.times(&coefficients(previous, columns.len()));
    let residual: Vec<_> = y.iter().zip(fitted).map(|(y, fitted)| y - fitted).collect();
    let discarded = next.effects.iter().filter(|effect| {
        let covariance = covariance(columns[effect.column as usize], &residual);
        covariance.abs() / effect.scale < 2.0 * next.lambda - previous.lambda
    });
    discarded.count()
}
