//! Joshy, "Computational Methods for LASSO Regression", Table 1: the test error and F1 score of
//! coordinate descent and proximal gradient descent, with and without the strong rule.

use rand::RngExt;
use rand::seq::index;
use riata::{Algorithm, Response, Result, Role, Screen};

use crate::design::{Design, Random, fit, normals, sign, true_positives};
use crate::moments::mean;
use crate::table::{header, mean_and_deviation, row, sweeps};

const METHODS: [(&str, Algorithm, Screen); 4] = [
    ("CD", Algorithm::CoordinateDescent, Screen::None),
    ("CD, strong rule", Algorithm::CoordinateDescent, Screen::Strong),
    ("PGD", Algorithm::Ista, Screen::None),
    ("PGD, strong rule", Algorithm::Ista, Screen::Strong),
];
const TEST_SAMPLES: usize = 200;
const BLOCK: usize = 10;

#[derive(Clone, Copy)]
struct Scenario {
    samples: usize,
    nonzero_share: f64,
    signal_to_noise: f64,
    /// The correlation of neighbours within a block.
    correlation: f64,
}

#[derive(Default)]
struct Scores {
    errors: Vec<f64>,
    f1: Vec<f64>,
    sweeps: Vec<f64>,
}

pub fn run(random: &mut Random) -> Result<()> {
    header(&["p", "Method", "Test MSE", "F1", "Sweeps a path"]);
    for width in [10, 50, 200] {
        let mut scores = METHODS.map(|_| Scores::default());
        for scenario in scenarios() {
            compare(scenario, width, &mut scores, random)?;
        }
        for ((method, ..), scores) in METHODS.iter().zip(scores) {
            row(&[
                width.to_string(),
                method.to_string(),
                mean_and_deviation(&scores.errors),
                mean_and_deviation(&scores.f1),
                format!("{:.0}", mean(&scores.sweeps)),
            ]);
        }
    }
    Ok(())
}

fn scenarios() -> Vec<Scenario> {
    let mut scenarios = Vec::new();
    for samples in [100, 300, 500] {
        for nonzero_share in [0.2, 0.4, 0.8] {
            for (signal_to_noise, correlation) in [(1.0, 0.0), (1.0, 0.2), (3.0, 0.0), (3.0, 0.2)] {
                scenarios.push(Scenario { samples, nonzero_share, signal_to_noise, correlation });
            }
        }
    }
    scenarios
}

/// Draws one data set, and adds each method's result on it to `scores`.
fn compare(
    scenario: Scenario,
    width: usize,
    scores: &mut [Scores],
    random: &mut Random,
) -> Result<()> {
    let design = blocks(scenario.samples + TEST_SAMPLES, width, scenario.correlation, random);
    let nonzero = (scenario.nonzero_share * width as f64).round() as usize;
    let mut beta = vec![0.0; width];
    for column in index::sample(random, width, nonzero) {
        beta[column] = sign(random) * random.random_range(0.5..2.0);
    }
    let y = Response::gaussian(design.respond_at_ratio(&beta, scenario.signal_to_noise, random));
    let roles = [vec![Role::Train; scenario.samples], vec![Role::Test; TEST_SAMPLES]].concat();
    let matrix = design.matrix()?;
    let validated = fit(&matrix).split(roles).cross_validate(5, random.random());

    for (&(_, algorithm, screen), scores) in METHODS.iter().zip(scores) {
        let path = validated.clone().algorithm(algorithm).screen(screen).run(&y)?;
        let selection = path.selection.as_ref().expect("cross-validation chooses a step");
        let step = &path.steps[selection.step];
        scores.errors.push(selection.test.as_ref().expect("there are test samples").deviance);
        scores
            .f1
            .push(2.0 * true_positives(step, &beta) as f64 / (step.nonzero() + nonzero) as f64);
        scores.sweeps.push(sweeps(&path) as f64);
    }
    Ok(())
}

/// Independent blocks, within which columns `i` and `j` have the correlation `rho^|i - j|`.
fn blocks(rows: usize, width: usize, rho: f64, random: &mut Random) -> Design {
    let mut values = normals(rows * width, random);
    for block in values.chunks_mut(BLOCK * rows) {
        for at in rows..block.len() {
            block[at] = rho * block[at - rows] + (1.0 - rho * rho).sqrt() * block[at];
        }
    }
    Design { rows, values }
}
