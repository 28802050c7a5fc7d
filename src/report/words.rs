//! Numbers and reasons as people read them, for the report and the command's messages alike.

use crate::{Accuracy, Family, Path, StopReason};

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

/// One measure of accuracy.
#[derive(Clone, Copy)]
pub(crate) struct Metric {
    pub(crate) name: &'static str,
    pub(crate) of: fn(&Accuracy) -> Option<f64>,
}

impl Metric {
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
    pub(crate) samples: String,
    pub(crate) model: Accuracy,
    pub(crate) baseline: Accuracy,
}

impl Comparison {
    /// On the samples that chose the step, and then on the test samples, as far as there are any.
    pub(crate) fn all_of(path: &Path) -> Vec<Self> {
        let Some(selection) = &path.selection else { return Vec::new() };
        let chooser = selection.folds.map_or("Validation".into(), |k| format!("{k}-fold CV"));
        let validation = path.steps[selection.step].validation;
        [
            (chooser, validation, Some(selection.validation_baseline)),
            ("Test".into(), selection.test, selection.test_baseline),
        ]
        .into_iter()
        .filter_map(|(samples, model, baseline)| {
            Some(Self { samples, model: model?, baseline: baseline? })
        })
        .collect()
    }

    pub(crate) fn headline(&self) -> Metric {
        Metric::all_in(&self.model)[0]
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
        assert_eq!([shortened("äöüß", 4), shortened("äöüßé", 4)], ["äöüß", "äöü…"]);
    }
}
