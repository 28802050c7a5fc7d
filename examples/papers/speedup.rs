//! Tibshirani et al., "Strong Rules for Discarding Predictors in Lasso-type Problems", Table 1:
//! the time that the sequential strong rule saves.

use riata::{Response, Result, Screen};

use crate::design::{Design, Random, fit};
use crate::table::{header, mean_per_step, row, timed};

const SAMPLES: usize = 200;
const WIDTH: usize = 20_000;

pub fn run(random: &mut Random) -> Result<()> {
    header(&["Correlation", "Rule", "Columns kept", "Seconds", "Speed-up"]);
    let beta = [1.0, -1.0].repeat(15);
    for correlation in [0.0, 0.25, 0.5, 0.75] {
        let design = Design::equicorrelated(SAMPLES, WIDTH, correlation, random);
        let y = Response::gaussian(design.respond_at_ratio(&beta, 3.0, random));
        let matrix = design.matrix()?;
        let mut unscreened = None;
        for screen in [Screen::None, Screen::Strong, Screen::Auto] {
            let (path, seconds) = timed(&fit(&matrix).screen(screen), &y)?;
            row(&[
                correlation.to_string(),
                format!("{screen:?}"),
                format!("{:.0}", mean_per_step(&[path], |step| step.effort.kept)),
                format!("{seconds:.2}"),
                format!("{:.1}", *unscreened.get_or_insert(seconds) / seconds),
            ]);
        }
    }
    Ok(())
}
