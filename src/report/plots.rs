//! The plots along a path.

use super::chart::{Axis, Chart};
use super::words::{self, ShownMetric};
use crate::model::Model;
use crate::path::{Effect, Path, Step};

/// The number of a step, and a value.
type Point = (f64, f64);

/// The classes of the lines that stand out and of their dots, one colour each.
const COLOURS: [[&str; 2]; 8] = [
    ["line c0", "point c0"],
    ["line c1", "point c1"],
    ["line c2", "point c2"],
    ["line c3", "point c3"],
    ["line c4", "point c4"],
    ["line c5", "point c5"],
    ["line c6", "point c6"],
    ["line c7", "point c7"],
];

/// The deviance that chose the step, with a band of one standard error where there were folds.
pub(super) fn validation(path: &Path) -> String {
    let deviance = |step: &Step| Some(step.validation?.deviance);
    let edge = |side: f64| series(path, |step| Some(deviance(step)? + side * step.deviance_error?));
    let band: Vec<_> = edge(1.0).into_iter().chain(edge(-1.0).into_iter().rev()).collect();
    let baseline = path.selection.as_ref().map(|chosen| chosen.validation_baseline.deviance);
    curve(path, "held-out deviance", series(path, deviance), &band, baseline)
}

pub(super) fn metric(path: &Path, metric: ShownMetric) -> String {
    let points = series(path, |step| (metric.of)(&step.validation?));
    let baseline = path.selection.as_ref().and_then(|s| (metric.of)(&s.validation_baseline));
    curve(path, &format!("held-out {}", metric.name), points, &[], baseline)
}

pub(super) fn deviance_ratio(path: &Path) -> String {
    curve(path, "deviance explained", series(path, |step| Some(step.deviance_ratio)), &[], None)
}

pub(super) fn model_size(path: &Path) -> String {
    let points = series(path, |step| Some(step.nonzero() as f64));
    let y = Axis::spanning("variants", points.iter().map(|point| point.1).chain([0.0])).whole();
    let mut chart = step_chart(path, y);
    let (line, refit) = without_refit(path, points);
    chart.line("line c0", line, "");
    chart.line("point c0", refit, "refitted");
    chart.finish()
}

/// The certificate of each step, on a log scale, under the tolerance if that is known.
pub(super) fn certificate(path: &Path, tolerance: Option<f64>) -> String {
    const FLOOR: f64 = -12.0;
    let points = series(path, |step| Some(step.kkt.log10().max(FLOOR)));
    let tolerance = tolerance.map(|tolerance| tolerance.log10().max(FLOOR));
    let powers = || points.iter().map(|point| point.1).chain(tolerance);
    let low = powers().fold(0.0, f64::min).floor() as i32 - 1;
    let high = powers().fold(FLOOR, f64::max).ceil() as i32 + 1;
    let ticks = (low..=high).rev().step_by(if high - low > 7 { 2 } else { 1 });
    let ticks = ticks.map(|power| (power.into(), format!("1e{power}"))).collect();
    let y = Axis::with_ticks("KKT bound / lambda", (low.into(), high.into()), ticks);
    let mut chart = step_chart(path, y);
    if let Some(tolerance) = tolerance {
        chart.level(tolerance, "tolerance");
    }
    chart.dots("dots c0", points, 1.0);
    chart.finish()
}

/// The paths of the `strongest` effects in colour, over `others` more that are spread evenly
/// through the ranks of the last step.
pub(super) fn coefficients(
    model: &Model,
    path: &Path,
    strongest: &[&Effect],
    others: usize,
) -> String {
    let last = path.steps.last().map_or(Vec::new(), ranked);
    let background = last.iter().step_by(last.len().div_ceil(others.max(1)).max(1));
    let background: Vec<_> = background.map(|effect| trace(path, effect)).collect();
    let strongest = &strongest[..strongest.len().min(COLOURS.len())];
    let foreground: Vec<_> = strongest.iter().map(|effect| trace(path, effect)).collect();

    let values = background.iter().chain(&foreground).flatten().map(|point| point.1);
    let mut chart = step_chart(path, Axis::spanning("normalized effect", values.chain([0.0])));
    for points in background {
        chart.line("faint", without_refit(path, points).0, "");
    }
    for ((effect, points), [line, dot]) in strongest.iter().zip(foreground).zip(COLOURS).rev() {
        let id = model.variant(effect).map_or("", |variant| variant.id);
        let (points, refit) = without_refit(path, points);
        chart.line(line, points, id);
        chart.line(dot, refit, &format!("{id}, refitted"));
    }
    chart.finish()
}

/// Takes out the point of a refitted step. It is of other samples, and would put a kink in a line.
fn without_refit(path: &Path, mut points: Vec<Point>) -> (Vec<Point>, Option<Point>) {
    let place = points.iter().position(|point| path.steps[point.0 as usize - 1].refit);
    let refit = place.map(|place| points.remove(place));
    (points, refit)
}

/// The effects of `step`, strongest first.
pub(super) fn ranked(step: &Step) -> Vec<&Effect> {
    let mut effects: Vec<_> = step.effects.iter().collect();
    effects.sort_by(|a, b| normalized(b).abs().total_cmp(&normalized(a).abs()));
    effects
}

pub(super) fn normalized(effect: &Effect) -> f64 {
    effect.beta * effect.scale
}

/// The normalized size of one coefficient, from the step before it enters.
fn trace(path: &Path, of: &Effect) -> Vec<Point> {
    let key = |effect: &Effect| (effect.column, effect.response);
    let mut points = series(path, |step| {
        let found = step.effects.binary_search_by_key(&key(of), key);
        Some(found.map_or(0.0, |index| normalized(&step.effects[index])))
    });
    let entry = points.iter().position(|point| point.1 != 0.0).unwrap_or(0);
    points.split_off(entry.saturating_sub(1))
}

fn series(path: &Path, value: impl Fn(&Step) -> Option<f64>) -> Vec<Point> {
    (1..)
        .zip(&path.steps)
        .filter_map(|(number, step)| Some((f64::from(number), value(step)?)))
        .collect()
}

fn curve(
    path: &Path,
    title: &str,
    points: Vec<Point>,
    band: &[Point],
    baseline: Option<f64>,
) -> String {
    let values = points.iter().chain(band).map(|point| point.1).chain(baseline);
    let mut chart = step_chart(path, Axis::spanning(title, values));
    chart.line("band", band.iter().copied(), "");
    if let Some(baseline) = baseline {
        chart.level(baseline, words::baseline(path));
    }
    let chosen = points.iter().copied().find(|point| Some(point.0) == selected(path));
    chart.line("line c0", points, "");
    chart.dots("dots chosen", chosen, 1.0);
    chart.finish()
}

/// A chart with the steps across, and the selected one marked.
fn step_chart(path: &Path, y: Axis) -> Chart {
    let x = Axis::spanning("step", [0.0, path.steps.len() as f64]).whole();
    let mut chart = Chart::new(Chart::HALF_PAGE, x, y);
    if let Some(number) = selected(path) {
        chart.mark(number, &format!("step {number}"));
    }
    chart
}

fn selected(path: &Path) -> Option<f64> {
    Some(path.selection.as_ref()?.step as f64 + 1.0)
}
