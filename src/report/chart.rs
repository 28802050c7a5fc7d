//! Just enough SVG for the report's plots. Colours and fonts come from the page's style sheet.

use std::collections::HashSet;

use super::html::Escaped;
use super::words;
use crate::evaluation::Estimate;

const HEIGHT: f64 = 280.0;
const LEFT: f64 = 62.0;
const RIGHT: f64 = 14.0;
const TOP: f64 = 20.0;
const BOTTOM: f64 = 42.0;

/// The width of a character of a label, near enough to keep labels apart.
const CHARACTER: f64 = 6.4;

/// A range of values, with its title and its labelled ticks.
pub(super) struct Axis {
    title: String,
    range: (f64, f64),
    ticks: Vec<(f64, String)>,
}

impl Axis {
    /// An axis that spans the finite `values`, with ticks at round numbers.
    pub(super) fn spanning(title: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let (low, high) = extent(values);
        let pad = (high - low) * 0.04;
        let range = (if low == 0.0 { low } else { low - pad }, high + pad);
        let rough = (high - low) / 6.0;
        let power = 10_f64.powf(rough.log10().floor());
        let round = [1.0, 2.0, 5.0].map(|m| m * power).into_iter().find(|&step| step >= rough);
        let step = round.unwrap_or(10.0 * power);
        let decimals = (-step.log10().floor()).max(0.0) as usize;
        let label = |value: f64| match power {
            1e-5..1e6 => format!("{value:.decimals$}"),
            _ => words::rounded(value),
        };
        let first = (range.0 / step).ceil();
        // Adding zero turns -0 into 0.
        let ticks = (0..10).map(|i| (first + f64::from(i)) * step + 0.0);
        let ticks = ticks.filter(|&tick| tick <= range.1).map(|tick| (tick, label(tick)));
        Self::with_ticks(title, range, ticks.collect())
    }

    pub(super) fn with_ticks(title: &str, range: (f64, f64), ticks: Vec<(f64, String)>) -> Self {
        Self { title: title.into(), range, ticks }
    }

    /// Drops the ticks that fall between whole numbers.
    pub(super) fn whole(mut self) -> Self {
        self.ticks.retain(|(value, _)| (value - value.round()).abs() < 1e-9);
        self.ticks.iter_mut().for_each(|(value, label)| *label = format!("{value:.0}"));
        self
    }

    /// Where `value` lies, from 0 to 1.
    fn share(&self, value: f64) -> f64 {
        ((value - self.range.0) / (self.range.1 - self.range.0)).clamp(0.0, 1.0)
    }
}

/// The least and the greatest finite value, moved apart if they are the same.
fn extent(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    let finite = values.into_iter().filter(|value| value.is_finite());
    match finite.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))) {
        None | Some((0.0, 0.0)) => (0.0, 1.0),
        Some((low, high)) if high - low > 1e-9 * high.abs() => (low, high),
        Some((low, high)) => (low - 0.1 * low.abs(), high + 0.1 * high.abs()),
    }
}

/// A plot under construction. Points are in the units of its axes; those not finite are skipped.
pub(super) struct Chart {
    x: Axis,
    y: Axis,
    width: f64,
    svg: String,
    /// The centre and the half-width of each label so far.
    labels: Vec<(f64, f64, f64)>,
}

impl Chart {
    pub(super) const HALF_PAGE: f64 = 480.0;
    pub(super) const FULL_PAGE: f64 = 992.0;

    pub(super) fn new(width: f64, x: Axis, y: Axis) -> Self {
        let mut chart = Self { x, y, width, svg: String::new(), labels: Vec::new() };
        chart.svg = chart.frame();
        chart
    }

    fn frame(&self) -> String {
        let (width, right, floor) = (self.width, self.width - RIGHT, HEIGHT - BOTTOM);
        let (x_title, y_title) = (Escaped(&self.x.title), Escaped(&self.y.title));
        let mut svg = format!(
            "<svg viewBox='0 0 {width} {HEIGHT}' role=img aria-label='{y_title} by {x_title}'>"
        );
        for (value, label) in &self.y.ticks {
            let y = self.pixel((0.0, *value)).1;
            svg += &format!("<path class=grid d='M{LEFT} {y:.1}H{right}'/>");
            svg += &text("end", (LEFT - 8.0, y + 4.0), label);
        }
        let mut free_from = 0.0;
        for (value, label) in &self.x.ticks {
            let (x, half) = (self.pixel((*value, 0.0)).0, half_width(label));
            if x - half >= free_from {
                svg += &text("middle", (x, floor + 17.0), label);
                free_from = x + half + CHARACTER;
            }
        }
        svg += &format!("<path class=axis d='M{LEFT} {floor}H{right}'/>");
        svg += &text("middle", ((LEFT + right) / 2.0, HEIGHT - 5.0), &self.x.title);
        let upright = text("middle", (-(TOP + floor) / 2.0, 11.0), &self.y.title);
        svg + &format!("<g transform='rotate(-90)'>{upright}</g>")
    }

    fn pixel(&self, (x, y): (f64, f64)) -> (f64, f64) {
        (
            LEFT + self.x.share(x) * (self.width - LEFT - RIGHT),
            HEIGHT - BOTTOM - self.y.share(y) * (HEIGHT - TOP - BOTTOM),
        )
    }

    fn pixels(&self, points: impl IntoIterator<Item = (f64, f64)>) -> Vec<(f64, f64)> {
        let finite = points.into_iter().filter(|(x, y)| x.is_finite() && y.is_finite());
        finite.map(|point| self.pixel(point)).collect()
    }

    fn path(&mut self, class: &'static str, data: &str, tooltip: &str) {
        self.svg += &match tooltip {
            "" => format!("<path class='{class}' d='{data}'/>"),
            _ => format!(
                "<path class='{class}' d='{data}'><title>{}</title></path>",
                Escaped(tooltip)
            ),
        };
    }

    pub(super) fn line(
        &mut self,
        class: &'static str,
        points: impl IntoIterator<Item = (f64, f64)>,
        tooltip: &str,
    ) {
        let pixels = self.pixels(points);
        if let Some((x, y)) = pixels.first() {
            // Starting with the first point twice makes a dot of a line that has only one.
            let rest: String = pixels.iter().map(|(x, y)| format!(" {x:.1} {y:.1}")).collect();
            self.path(class, &format!("M{x:.1} {y:.1}{rest}"), tooltip);
        }
    }

    /// Draws one dot for each square of `cell` pixels that has any, so that their number is bounded.
    pub(super) fn dots(
        &mut self,
        class: &'static str,
        points: impl IntoIterator<Item = (f64, f64)>,
        cell: f64,
    ) {
        let mut pixels = self.pixels(points);
        let mut seen = HashSet::new();
        pixels.retain(|(x, y)| seen.insert(((x / cell) as i32, (y / cell) as i32)));
        let data: String = pixels.iter().map(|(x, y)| format!("M{x:.0} {y:.0}h0")).collect();
        self.path(class, &data, "");
    }

    /// A dot at `x`, on a bar for its interval.
    pub(super) fn estimate(&mut self, x: f64, estimate: Estimate, tooltip: &str) {
        let [value, lower, upper] = estimate.ends();
        self.line("bar", [(x, lower), (x, upper)], "");
        self.line("point c0", [(x, value)], tooltip);
    }

    /// A dashed line across the plot at height `y`.
    pub(super) fn level(&mut self, y: f64, label: &str) {
        if y.is_finite() {
            self.line("rule", [(self.x.range.0, y), (self.x.range.1, y)], "");
            self.label((self.x.range.1, y), label);
        }
    }

    /// A dashed line down the plot at `x`.
    pub(super) fn mark(&mut self, x: f64, label: &str) {
        self.line("rule", [(x, self.y.range.0), (x, self.y.range.1)], "");
        self.label((x, self.y.range.1), label);
    }

    /// Writes `label` above `point` or else below it, unless it would cover another.
    pub(super) fn label(&mut self, point: (f64, f64), label: &str) {
        let label = words::shortened(label, 24);
        let ((x, y), half) = (self.pixel(point), half_width(&label));
        let x = x.clamp(LEFT + half, self.width - RIGHT - half);
        let is_free = |y: &f64| {
            self.labels
                .iter()
                .all(|&(a, b, h)| (a - x).abs() > h + half + 6.0 || (b - y).abs() > 12.0)
        };
        if let Some(y) = [y - 7.0, y + 15.0].into_iter().find(is_free) {
            self.labels.push((x, y, half));
            self.svg += &text("label", (x, y), &label);
        }
    }

    pub(super) fn finish(self) -> String {
        self.svg + "</svg>"
    }
}

fn half_width(label: &str) -> f64 {
    (label.chars().count() as f64 * CHARACTER + 2.0) / 2.0
}

fn text(class: &'static str, (x, y): (f64, f64), text: &str) -> String {
    format!("<text class={class} x={x:.0} y={y:.0}>{}</text>", Escaped(text))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(values: &[f64]) -> Vec<String> {
        Axis::spanning("", values.iter().copied()).ticks.into_iter().map(|tick| tick.1).collect()
    }

    #[test]
    fn ticks_are_round_numbers() {
        assert_eq!(labels(&[0.0, 100.0]), ["0", "20", "40", "60", "80", "100"]);
        assert_eq!(labels(&[-0.11, 0.12]), ["-0.10", "-0.05", "0.00", "0.05", "0.10"]);
    }

    #[test]
    fn a_range_without_width_still_has_ticks() {
        for values in [&[][..], &[0.0], &[3.0, 3.0], &[-1e-30], &[f64::NAN, f64::INFINITY]] {
            assert!(labels(values).len() >= 2, "{values:?}");
        }
    }
}
