//! Larsson and Wallin, "The Lasso and Ridge Regression Yield Biased Estimates of Imbalanced Binary
//! Features", Figure 6: the estimates of equal effects as their features grow rare, when each
//! feature is divided by a power of its variance.

use rand::seq::index;
use riata::{Normalization, Response, Result};

use crate::design::{Design, Random, coefficients, fit, true_positives};
use crate::table::{header, mean_and_deviation, row};

const SAMPLES: usize = 500;
const WIDTH: usize = 1000;
const SIGNALS: usize = 20;
const EFFECT: f64 = 2.0;
const REPLICATES: usize = 50;
const POWERS: [f64; 3] = [0.0, 0.5, 1.0];
/// The signals that the table shows.
const SHOWN: [usize; 4] = [0, 8, 14, 19];

pub fn run(random: &mut Random) -> Result<()> {
    let mut beta = vec![0.0; WIDTH];
    beta[..SIGNALS].fill(EFFECT);
    let mut steps = POWERS.map(|_| Vec::new());
    for _ in 0..REPLICATES {
        let design = binary_design(random);
        let y = Response::gaussian(design.respond_at_ratio(&beta, 2.0, random));
        let matrix = design.matrix()?;
        for (power, steps) in POWERS.into_iter().zip(&mut steps) {
            // A balanced feature has variance 1/4, and gets the same penalty at every power.
            let lambda = 0.1 / 0.25_f64.powf(power);
            let scaled = fit(&matrix).normalization(Normalization::VariancePower(power));
            steps.extend(scaled.lambdas(vec![lambda]).run(&y)?.steps);
        }
    }

    let titles = SHOWN.map(|column| format!("{:.1}% ones", 100.0 * share_of_ones(column)));
    header(
        &[&["Power"], &titles.each_ref().map(String::as_str)[..], &["False positives"]].concat(),
    );
    for (power, steps) in POWERS.iter().zip(&steps) {
        let mut cells = vec![power.to_string()];
        for column in SHOWN {
            let estimates = steps.iter().map(|step| coefficients(step, WIDTH)[column]);
            cells.push(mean_and_deviation(&estimates.collect::<Vec<_>>()));
        }
        let wrong: usize = steps.iter().map(|s| s.nonzero() - true_positives(s, &beta)).sum();
        cells.push(format!("{:.0}", wrong as f64 / steps.len() as f64));
        row(&cells);
    }
    Ok(())
}

/// Falls from a half to 1%: geometrically over the signals, then again linearly over the others.
fn share_of_ones(column: usize) -> f64 {
    match column.checked_sub(SIGNALS) {
        None => 0.5 * 0.02_f64.powf(column as f64 / (SIGNALS - 1) as f64),
        Some(other) => 0.5 - 0.49 * other as f64 / (WIDTH - SIGNALS - 1) as f64,
    }
}

fn binary_design(random: &mut Random) -> Design {
    let mut values = vec![0.0; SAMPLES * WIDTH];
    for (j, column) in values.chunks_mut(SAMPLES).enumerate() {
        let ones = (share_of_ones(j) * SAMPLES as f64).round() as usize;
        index::sample(random, SAMPLES, ones).iter().for_each(|i| column[i] = 1.0);
    }
    Design { rows: SAMPLES, values }
}
