//! Numbers and reasons as people read them, for the report and the command's messages alike.

use crate::evaluation::{Counts, Estimate, Figure, Part, Predictor};
use crate::family::{Accuracy, Family};
use crate::path::{Path, Setting, StopReason};

/// A count with its thousands set apart.
pub(crate) fn count(value: usize) -> String {
    let digits = value.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

/// A count and its noun, which takes an s unless there is one.
pub(crate) fn counted(value: usize, noun: &str) -> String {
    format!("{} {noun}{}", count(value), if value == 1 { "" } else { "s" })
}

/// A value to three significant digits.
pub(crate) fn rounded(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        size @ 1e-3..1e6 => {
            format!("{value:.*}", (2.0 - size.log10().floor()).max(0.0) as usize)
        }
        _ => format!("{value:.2e}"),
    }
}

/// An estimate's value and its interval, with the decimals that the interval's width calls for.
pub(crate) fn value_and_interval(estimate: Estimate) -> (String, Option<String>) {
    let [value, lower, upper] = estimate.ends();
    let size = lower.abs().max(upper.abs());
    let width = if upper > lower { upper - lower } else { size.max(1.0) / 100.0 };
    // Three decimals below 1, and three digits from there on.
    let least = (2.0 - value.abs().log10().floor()).clamp(0.0, 3.0);
    let decimals = (1.0 - width.log10().floor()).clamp(least, 9.0) as usize;
    let text = |number: f64| match size {
        0.0 | 1e-5..1e6 if number.abs() < 0.5 * 0.1_f64.powi(decimals as i32) => {
            format!("{:.decimals$}", 0.0)
        }
        0.0 | 1e-5..1e6 => format!("{number:.decimals$}"),
        _ => format!("{number:.3e}"),
    };
    (text(value), estimate.interval.map(|_| format!("{} to {}", text(lower), text(upper))))
}

pub(crate) fn estimate(estimate: Estimate) -> String {
    match value_and_interval(estimate) {
        (value, Some(interval)) => format!("{value} ({interval})"),
        (value, None) => value,
    }
}

pub(crate) fn figure_name(figure: &Figure) -> String {
    let of = match figure.predictor {
        Predictor::Score => " of the score alone",
        Predictor::AdjustedScore => ", adjusted",
        _ => "",
    };
    let response = figure.response.as_ref().map(|name| format!(" ({})", shortened(name, 40)));
    format!("{}{of}{}", capitalized(figure.metric.name()), response.unwrap_or_default())
}

/// The samples, and the cases or events among them.
pub(crate) fn people(family: Family, counts: Counts) -> String {
    let among = counts.cases.map_or(String::new(), |count| format!(", {}", cases(family, count)));
    counted(counts.samples, "sample") + &among
}

pub(super) fn cases(family: Family, count: usize) -> String {
    counted(count, if family == Family::Cox { "event" } else { "case" })
}

pub(super) fn part(part: Part) -> &'static str {
    match part {
        Part::Validation => "validation set",
        Part::CrossValidation => "held-out folds",
        Part::Test => "test set",
        Part::Cohort => "scored cohort",
    }
}

pub(super) fn capitalized(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

/// `text`, cut to at most `limit` characters.
pub(super) fn shortened(text: &str, limit: usize) -> String {
    match text.chars().nth(limit) {
        Some(_) => text.chars().take(limit - 1).chain(['…']).collect(),
        None => text.into(),
    }
}

/// Spells out the characters with which a name from a file could command a terminal, forge a line
/// of the log, or reorder the text around it.
pub(crate) fn harmless(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        match c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            true => safe.extend(c.escape_default()),
            false => safe.push(c),
        }
    }
    safe
}

pub(crate) fn family(family: Family) -> &'static str {
    match family {
        Family::Gaussian => "Gaussian",
        Family::Binomial => "binomial",
        Family::Probit => "probit",
        Family::Poisson => "Poisson",
        Family::Cox => "Cox",
        Family::Multigaussian => "multi-response Gaussian",
        Family::Multinomial => "multinomial",
    }
}

/// A sentence on where the path ends and why.
pub(crate) fn ending(path: &Path) -> String {
    let why = match path.stop_reason {
        StopReason::LastLambda => "every lambda was fitted",
        StopReason::MaxNonzero => "the next step would pass --max-nonzero",
        StopReason::Saturation => "the model is saturated",
        StopReason::Validation => "the validation deviance stopped improving",
        StopReason::Memory => "the next step would not fit in --memory",
        StopReason::NoConvergence => "the next step could not be solved to the tolerance",
    };
    format!("The path ends after {}: {why}.", counted(path.steps.len(), "step"))
}

/// What to do about a path that may have ended before its best step.
pub(crate) fn advice(path: &Path) -> Option<&'static str> {
    let Some(selection) = &path.selection else {
        return Some("No step was chosen. Fit with --cv or --split-name to have one chosen.");
    };
    match path.stop_reason {
        _ if selection.step + 1 < path.steps.len() => None,
        StopReason::LastLambda => {
            Some("The last step was the best; a lower --lambda-min-ratio may do better.")
        }
        StopReason::MaxNonzero => {
            Some("The last step was the best; a higher --max-nonzero may do better.")
        }
        StopReason::Memory => Some("The last step was the best; more --memory may do better."),
        _ => None,
    }
}

/// A competing setting's name, what became of it, its best validation deviance and its size there.
pub(crate) fn setting(setting: &Setting) -> [String; 4] {
    let outcome = match setting {
        Setting { chosen: true, .. } => "chosen",
        Setting { dropped_early: true, .. } => "dropped early",
        _ => "",
    };
    // Settings can be close, so the deviance gets six digits.
    let deviance = match setting.figure {
        figure @ 1e-3..1e6 => format!("{figure:.*}", (5.0 - figure.log10().floor()) as usize),
        figure => format!("{figure:.5e}"),
    };
    [setting.label.clone(), outcome.into(), deviance, count(setting.nonzero)]
}

/// One measure of accuracy.
#[derive(Clone, Copy)]
pub(crate) struct ShownMetric {
    pub(crate) name: &'static str,
    pub(crate) of: fn(&Accuracy) -> Option<f64>,
}

impl ShownMetric {
    /// All of them, with the one that a reader looks for first at the front.
    const ALL: [Self; 5] = [
        Self { name: "C-index", of: |a| a.c_index },
        Self { name: "AUC", of: |a| a.auc },
        Self { name: "accuracy", of: |a| a.accuracy },
        Self { name: "R²", of: |a| a.r2 },
        Self { name: "deviance", of: |a| Some(a.deviance) },
    ];

    /// Those that `accuracy` has. The deviance is always among them, and last.
    pub(crate) fn all_in(accuracy: &Accuracy) -> Vec<Self> {
        Self::ALL.into_iter().filter(|metric| (metric.of)(accuracy).is_some()).collect()
    }

    pub(crate) fn text(&self, accuracy: &Accuracy) -> String {
        (self.of)(accuracy).map_or("NA".into(), |value| match value.abs() {
            ..1e4 => format!("{value:.4}"),
            _ => rounded(value),
        })
    }
}

/// A model's accuracy on some samples, beside that of its covariates alone.
pub(crate) struct Comparison {
    pub(crate) part: Part,
    pub(crate) samples: String,
    pub(crate) model: Accuracy,
    pub(crate) baseline: Accuracy,
}

impl Comparison {
    /// On the samples that chose the step, and then on the test samples, as far as there are any.
    pub(crate) fn all_of(path: &Path) -> Vec<Self> {
        let Some(selection) = &path.selection else { return Vec::new() };
        let (part, chooser) = match selection.folds {
            Some(folds) => (Part::CrossValidation, format!("{folds}-fold CV")),
            None => (Part::Validation, "Validation".into()),
        };
        let validation = path.steps[selection.step].validation;
        [
            (part, chooser, validation, Some(selection.validation_baseline)),
            (Part::Test, "Test".into(), selection.test, selection.test_baseline),
        ]
        .into_iter()
        .filter_map(|(part, samples, model, baseline)| {
            Some(Self { part, samples, model: model?, baseline: baseline? })
        })
        .collect()
    }

    pub(crate) fn headline(&self) -> ShownMetric {
        ShownMetric::all_in(&self.model)[0]
    }
}

/// What the model is compared with.
pub(crate) fn baseline(path: &Path) -> &'static str {
    if path.covariates.is_empty() { "without variants" } else { "covariates alone" }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_read_well() {
        assert_eq!([0, 999, 1000, 1234567].map(count), ["0", "999", "1,000", "1,234,567"]);
        assert_eq!(
            [0.0, 0.012345, -12.345, 12345.6, 1.2345e-7].map(rounded),
            ["0", "0.0123", "-12.3", "12346", "1.23e-7"]
        );
        let written =
            |value, lower, upper| estimate(Estimate { value, interval: Some((lower, upper)) });
        assert_eq!(written(0.71234, 0.65, 0.7746), "0.712 (0.650 to 0.775)");
        assert_eq!(written(0.71234, 0.7101, 0.7146), "0.7123 (0.7101 to 0.7146)");
        assert_eq!(written(9.123, 4.0, 24.0), "9.12 (4.00 to 24.00)");
        assert_eq!(written(-0.0002, -0.058, 0.058), "0.000 (-0.058 to 0.058)");
        assert_eq!(written(171.26, 169.0, 173.52), "171.3 (169.0 to 173.5)");
        assert_eq!(written(2e-20, 1e-20, 3e-20), "2.000e-20 (1.000e-20 to 3.000e-20)");
        assert_eq!([shortened("äöüß", 4), shortened("äöüßé", 4)], ["äöüß", "äöü…"]);
    }
}
