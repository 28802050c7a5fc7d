//! The tables and plots of a trait's evaluations.

use super::chart::{Axis, Chart};
use super::html::{Html, HtmlCell};
use super::words::{self, count};
use crate::evaluation::{Bin, Evaluation, Figure, Part, Predictor};
use crate::family::Family;

/// A trait with more responses than this has the deciles of its first ones only.
const PLOTTED_RESPONSES: usize = 4;

/// With more groups than this, their names would not fit under a plot.
const PLOTTED_GROUPS: usize = 8;

/// One trait's evaluations.
pub(super) struct AccuracySection<'a> {
    pub(super) family: Family,
    /// What the model without variants is called.
    pub(super) baseline: &'static str,
    /// For each part, that of all its samples and then those of its groups.
    pub(super) evaluations: &'a [&'a Evaluation],
}

impl AccuracySection<'_> {
    /// The figures, plots and groups of the last part, which is the fairest, and any earlier part.
    pub(super) fn section(&self, html: &mut Html) {
        let mut parts = self.evaluations.chunk_by(|a, b| a.part == b.part).rev();
        let Some([whole, groups @ ..]) = parts.next() else { return };
        html.within("div class=pair", |html| {
            html.within("div", |html| self.table(html, whole));
            self.decile_figures(html, whole);
            calibration_figure(html, whole);
            group_figure(html, whole, groups);
        });
        if !groups.is_empty() {
            self.group_table(html, whole, groups);
        }
        parts.for_each(|part| self.table(html, part[0]));
    }

    fn table(&self, html: &mut Html, evaluation: &Evaluation) {
        let Some(headline) = evaluation.headline() else { return };
        let is_own_row =
            |f: &&Figure| !matches!(f.predictor, Predictor::Covariates | Predictor::Gain);
        let mut figures: Vec<_> = evaluation.figures.iter().filter(is_own_row).collect();
        figures.sort_by_key(|&figure| figure != headline);
        let row = |figure: &Figure| {
            let others = (figure.counts != headline.counts).then(|| self.people(figure));
            let name = HtmlCell::noted(words::figure_name(figure), others.unwrap_or_default());
            [name].into_iter().chain(compared(evaluation, Some(figure))).collect()
        };
        let samples = words::part(evaluation.part);
        html.text("h3", format!("Accuracy in the {samples}: {}", self.people(headline)));
        let header = ["Measure", "Model", &words::capitalized(self.baseline), "Gain"];
        html.table(&header, 1, &figures.into_iter().map(row).collect::<Vec<Vec<_>>>());
        let mut note =
            String::from("Small print is the 95% interval. A gain in deviance is a fall.");
        if matches!(evaluation.part, Part::Validation | Part::CrossValidation) {
            note += " These samples also chose the step, so they flatter it a little.";
        }
        html.text("p class=note", note);
    }

    fn people(&self, figure: &Figure) -> String {
        words::people(self.family, figure.counts)
    }

    fn decile_figures(&self, html: &mut Html, evaluation: &Evaluation) {
        let (title, axis) = match self.family {
            Family::Gaussian | Family::Multigaussian => ("Trait", "mean of the trait"),
            Family::Poisson => ("Rate", "count per unit of exposure"),
            Family::Cox => ("Event rate", "events per unit of time at risk"),
            _ => ("Risk", "share of cases"),
        };
        for deciles in evaluation.deciles.iter().take(PLOTTED_RESPONSES) {
            let ticks = (1..=10).map(|decile| (f64::from(decile), decile.to_string())).collect();
            let x = Axis::with_ticks("decile of the score", (0.4, 10.6), ticks);
            let from_zero = !matches!(self.family, Family::Gaussian | Family::Multigaussian);
            let y = Axis::spanning(axis, ends(&deciles.bins).chain(from_zero.then_some(0.0)));
            let mut chart = Chart::new(Chart::HALF_PAGE, x, y);
            for bin in &deciles.bins {
                chart.estimate(bin.decile as f64, bin.observed, &self.tooltip(bin));
            }
            let of = deciles.response.as_ref().map_or(String::new(), |name| format!(": {name}"));
            let samples = words::part(evaluation.part);
            let caption = format!("In the {samples}, with 95% intervals and no adjustment.");
            html.figure(&format!("{title} by score decile{of}"), &chart.finish(), &caption);
        }
    }

    fn tooltip(&self, bin: &Bin) -> String {
        format!("{} in {}", words::estimate(bin.observed), words::people(self.family, bin.counts))
    }

    fn group_table(&self, html: &mut Html, whole: &Evaluation, groups: &[&Evaluation]) {
        let Some(headline) = whole.headline() else { return };
        let effect = whole.effects().next().filter(|effect| effect.response.is_none());
        let row = |group: &&Evaluation| {
            let own = group.find(headline.predictor, headline.metric);
            let counts = own.or(group.figures.first()).map(|figure| figure.counts);
            let name = words::shortened(group.group.as_deref().unwrap_or("All"), 40);
            let cases = counts.and_then(|counts| counts.cases);
            let cases = cases.map_or(String::new(), |cases| words::cases(self.family, cases));
            let samples = counts.map_or(String::new(), |counts| count(counts.samples));
            let mut row = vec![name.into(), HtmlCell::noted(samples, cases)];
            row.extend(compared(group, own));
            row.extend(effect.map(|_| cell(group.effects().next())));
            row
        };
        let names = [Some(headline), effect].map(|figure| figure.map(words::figure_name));
        let baseline = words::capitalized(self.baseline);
        let mut header =
            vec!["Group", "Samples", names[0].as_deref().unwrap_or(""), &baseline, "Gain"];
        header.extend(names[1].as_deref());
        html.text("h3", format!("Accuracy by group in the {}", words::part(whole.part)));
        html.table(&header, 1, &groups.iter().chain([&whole]).map(row).collect::<Vec<_>>());
    }
}

/// A figure over its interval, or a dash for one that the samples do not define.
pub(super) fn cell(figure: Option<&Figure>) -> HtmlCell {
    figure.map_or(String::from("–").into(), |figure| {
        let (value, interval) = words::value_and_interval(figure.estimate);
        HtmlCell::noted(value, interval.unwrap_or_default())
    })
}

/// The cells of a figure, of the same for the covariates alone, and of the gain.
pub(super) fn compared(evaluation: &Evaluation, figure: Option<&Figure>) -> [HtmlCell; 3] {
    let of_model = figure.filter(|figure| figure.predictor == Predictor::Prediction);
    let beside = |predictor| {
        let found = of_model.and_then(|figure| evaluation.find(predictor, figure.metric));
        found.map_or_else(HtmlCell::default, |found| cell(Some(found)))
    };
    [cell(figure), beside(Predictor::Covariates), beside(Predictor::Gain)]
}

/// Every value that the plot of `bins` has to show.
fn ends(bins: &[Bin]) -> impl Iterator<Item = f64> {
    bins.iter().flat_map(|bin| bin.observed.ends())
}

fn calibration_figure(html: &mut Html, evaluation: &Evaluation) {
    let bins = &evaluation.calibration;
    let Some(highest) = bins.last().map(|bin| bin.predictor) else { return };
    let x = Axis::spanning("predicted risk", [0.0, highest]);
    let y = Axis::spanning("share of cases", ends(bins).chain([0.0, highest]));
    let mut chart = Chart::new(Chart::HALF_PAGE, x, y);
    chart.line("rule", [(0.0, 0.0), (highest, highest)], "");
    for bin in bins {
        let (observed, predicted) = (words::estimate(bin.observed), words::rounded(bin.predictor));
        chart.estimate(bin.predictor, bin.observed, &format!("{observed}, predicted {predicted}"));
    }
    let caption =
        "Each tenth of the samples by predicted risk. On the dashed line, the risks are right.";
    html.figure("Calibration", &chart.finish(), caption);
}

/// The gain in each group, or where there is none the headline figure.
fn group_figure(html: &mut Html, whole: &Evaluation, groups: &[&Evaluation]) {
    let Some(headline) = whole.headline() else { return };
    let overall = whole.find(Predictor::Gain, headline.metric).unwrap_or(headline);
    let found = |group: &&Evaluation| {
        Some((group.group.clone()?, group.find(overall.predictor, overall.metric)?.estimate))
    };
    let points: Vec<_> = groups.iter().filter_map(found).collect();
    if !(2..=PLOTTED_GROUPS).contains(&points.len()) {
        return;
    }
    let (is_gain, level) = (overall.predictor == Predictor::Gain, overall.estimate.value);
    let title = match overall.metric.name() {
        name if is_gain => format!("gain in {name}"),
        name => name.into(),
    };
    let room = 56 / points.len();
    let ticks =
        (1..).zip(&points).map(|(x, (name, _))| (f64::from(x), words::shortened(name, room)));
    let x = Axis::with_ticks("group", (0.5, points.len() as f64 + 0.5), ticks.collect());
    let values = points.iter().flat_map(|(_, estimate)| estimate.ends()).chain([level]);
    let y = Axis::spanning(&title, values.chain(is_gain.then_some(0.0)));
    let mut chart = Chart::new(Chart::HALF_PAGE, x, y);
    chart.level(level, "all");
    for (x, (name, estimate)) in (1..).zip(&points) {
        chart.estimate(f64::from(x), *estimate, &format!("{name}: {}", words::estimate(*estimate)));
    }
    let caption = "Each group, with its 95% interval. The dashed line is all the samples together.";
    html.figure("By group", &chart.finish(), caption);
}
