//! Yang and Hastie, "A Fast and Scalable Pathwise-Solver for Group Lasso and Elastic Net Penalized
//! Regression via Block-Coordinate Descent", Figure 2: Newton-ABS against proximal gradient descent
//! on the problem of one block, `min x' S x / 2 - v' x + lambda |x|` with a diagonal `S`.

use rand::RngExt;
use riata::{Algorithm, Normalization, Response, Result};

use crate::design::{Design, Random, coefficients, fit, normals};
use crate::table::{header, row, sweeps, timed};

const LAMBDA: f64 = 0.1;
/// Enough steps that riata adds none of its own, whose sweeps would go uncounted.
const STEPS: usize = 30;
const METHODS: [(&str, Algorithm); 3] = [
    ("Newton-ABS", Algorithm::CoordinateDescent),
    ("ISTA", Algorithm::Ista),
    ("FISTA", Algorithm::Fista),
];

pub fn run(random: &mut Random) -> Result<()> {
    header(&["Block size", "Method", "Sweeps a path", "Error", "Milliseconds"]);
    for width in [10, 50, 250] {
        // A response that orthogonal columns explain fully would end the path early, so one more
        // column than the block has goes into it.
        let mut design = Design::orthogonal(width + 1);
        let mut draws = normals(width, random);
        draws.push(norm(&draws));
        let y = Response::gaussian(design.times(&draws));
        design.values.truncate(width * design.rows);

        let diagonal: Vec<f64> = (0..width).map(|_| random.random()).collect();
        for (column, variance) in design.values.chunks_mut(design.rows).zip(&diagonal) {
            column.iter_mut().for_each(|value| *value *= variance.sqrt());
        }
        let linear: Vec<_> = diagonal.iter().zip(draws).map(|(s, draw)| s.sqrt() * draw).collect();

        let matrix = design.matrix()?;
        let block = fit(&matrix)
            .groups(vec![0; width])
            .normalization(Normalization::None)
            .grid(STEPS, LAMBDA / norm(&linear))
            .tolerance(1e-8);
        for (method, algorithm) in METHODS {
            let (path, seconds) = timed(&block.clone().algorithm(algorithm), &y)?;
            let x = coefficients(path.steps.last().expect("a path has a step"), width);
            row(&[
                width.to_string(),
                method.to_string(),
                sweeps(&path).to_string(),
                format!("{:.0e}", error(&x, &diagonal, &linear)),
                format!("{:.1}", 1e3 * seconds),
            ]);
        }
    }
    Ok(())
}

fn norm(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum::<f64>().sqrt()
}

/// The paper's measure: how far `x` is from the fixed point `x = v / (S + lambda / |x|)`.
fn error(x: &[f64], diagonal: &[f64], linear: &[f64]) -> f64 {
    let ridge = LAMBDA / norm(x);
    let fixed_point = linear.iter().zip(diagonal).map(|(v, s)| v / (s + ridge));
    fixed_point.zip(x).map(|(fixed, x)| (fixed - x).abs()).fold(0.0, f64::max)
}
