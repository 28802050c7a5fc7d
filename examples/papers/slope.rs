//! SLOPE's false discovery rate with Benjamini-Hochberg weights, on an orthogonal design
//! (Larsson, "Optimization and Algorithms in Sparse Regression", section 2.3).

use riata::{Response, Result, SlopeWeights};

use crate::design::{Design, Random, fit, true_positives};
use crate::moments::{mean, variance};
use crate::table::{header, row};

const WIDTH: usize = 500;
const REPLICATES: usize = 100;
/// The size of a signal, in standard errors.
const STRENGTH: f64 = 4.0;

pub fn run(random: &mut Random) -> Result<()> {
    header(&["q", "Signals", "q × share of nulls", "FDR (standard error)", "Power"]);
    let design = Design::orthogonal(WIDTH);
    let matrix = design.matrix()?;
    // With noise of variance 1, this lambda puts the weights on the scale of z-scores.
    let standard_error = (design.rows as f64).sqrt().recip();
    for q in [0.05, 0.1, 0.2] {
        let slope =
            fit(&matrix).slope(SlopeWeights::BenjaminiHochberg(q)).lambdas(vec![standard_error]);
        for signals in [10, 50, 200] {
            let mut beta = vec![0.0; WIDTH];
            beta[..signals].fill(STRENGTH * standard_error);
            let (mut false_shares, mut powers) = (Vec::new(), Vec::new());
            for _ in 0..REPLICATES {
                let path = slope.run(&Response::gaussian(design.respond(&beta, 1.0, random)))?;
                let (found, right) =
                    (path.steps[0].nonzero(), true_positives(&path.steps[0], &beta));
                false_shares.push((found - right) as f64 / found.max(1) as f64);
                powers.push(right as f64 / signals as f64);
            }
            let error = (variance(&false_shares) / REPLICATES as f64).sqrt();
            row(&[
                q.to_string(),
                signals.to_string(),
                format!("{:.3}", q * (WIDTH - signals) as f64 / WIDTH as f64),
                format!("{:.3} ({error:.3})", mean(&false_shares)),
                format!("{:.2}", mean(&powers)),
            ]);
        }
    }
    Ok(())
}
