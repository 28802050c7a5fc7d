//! Measuring, summarizing and printing.

use std::time::Instant;

use riata::{Fit, Path, Response, Result, Step};

use crate::moments::{mean, variance};

pub fn header(titles: &[&str]) {
    println!("| {} |\n|{}", titles.join(" | "), "---|".repeat(titles.len()));
}

pub fn row(cells: &[String]) {
    println!("| {} |", cells.join(" | "));
}

/// The mean and, in brackets, the standard deviation.
pub fn mean_and_deviation(values: &[f64]) -> String {
    format!("{:.2} ({:.2})", mean(values), variance(values).sqrt())
}

/// The mean of a count over all the steps of `paths`.
pub fn mean_per_step(paths: &[Path], count: impl Fn(&Step) -> usize) -> f64 {
    let steps = paths.iter().flat_map(|path| &path.steps);
    mean(&steps.map(|step| count(step) as f64).collect::<Vec<_>>())
}

pub fn sweeps(path: &Path) -> usize {
    path.steps.iter().map(|step| step.effort.sweeps).sum()
}

/// The path, and the seconds that it took.
pub fn timed(fit: &Fit, response: &Response) -> Result<(Path, f64)> {
    let started = Instant::now();
    Ok((fit.run(response)?, started.elapsed().as_secs_f64()))
}
