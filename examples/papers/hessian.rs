//! Larsson and Wallin, "The Hessian Screening Rule", Table 2 of the supplement: the columns that
//! the Hessian and strong rules keep as the correlation rises.

use riata::{Response, Result, Screen};

use crate::design::{Design, Random, fit};
use crate::table::{header, mean_per_step, row};

const SAMPLES: usize = 200;
const WIDTH: usize = 20_000;
const SIGNALS: usize = 20;
const REPLICATES: usize = 2;
const RULES: [Screen; 3] = [Screen::Hessian, Screen::Strong, Screen::Auto];

pub fn run(random: &mut Random) -> Result<()> {
    header(&["Correlation", "Rule", "Nonzero", "Kept", "Violations"]);
    let beta: Vec<_> = (0..WIDTH).map(|j| f64::from(j % (WIDTH / SIGNALS) == 0)).collect();
    for correlation in [0.0, 0.4, 0.8] {
        let mut paths = RULES.map(|_| Vec::new());
        for _ in 0..REPLICATES {
            let design = Design::equicorrelated(SAMPLES, WIDTH, correlation, random);
            let y = Response::gaussian(design.respond_at_ratio(&beta, 2.0, random));
            for (rule, paths) in RULES.into_iter().zip(&mut paths) {
                paths.push(fit(&design.matrix()?).screen(rule).run(&y)?);
            }
        }
        for (rule, paths) in RULES.iter().zip(&paths) {
            row(&[
                correlation.to_string(),
                format!("{rule:?}"),
                format!("{:.0}", mean_per_step(paths, |step| step.nonzero())),
                format!("{:.0}", mean_per_step(paths, |step| step.effort.kept)),
                format!("{:.3}", mean_per_step(paths, |step| step.effort.violations)),
            ]);
        }
    }
    Ok(())
}
