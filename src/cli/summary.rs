//! What `riata fit` says when it is done.

use std::path::Path as FilePath;

use crate::evaluation::{Evaluation, Figure, Predictor};
use crate::model::folder::{
    COEFFICIENTS_FILE, HELD_OUT_FILE, MODEL_FILE, PATH_FILE, REPORT_FILE, RUN_FILE,
};
use crate::model::{FailedTrait, Model, default_step};
use crate::path::Path;
use crate::report::words::{self, Comparison, counted, rounded};

/// The result for each trait, the files in `dir`, and the next command. It ends with a newline.
pub(crate) fn summary(model: &Model, dir: &FilePath) -> String {
    let mut lines: Vec<_> = model.paths().iter().flat_map(|path| result(model, path)).collect();
    for FailedTrait { name, error } in &model.provenance.failed_traits {
        lines.extend([format!("{name} was not fitted: {error}"), String::new()]);
    }
    let mut files = vec![PATH_FILE, COEFFICIENTS_FILE, MODEL_FILE, RUN_FILE];
    files.extend(model.provenance.held_out_samples.map(|_| HELD_OUT_FILE));
    lines.extend([
        format!("Report: {}", dir.join(REPORT_FILE).display()),
        format!("Beside it: {}", files.join(", ")),
        "To score a cohort:".into(),
        format!(
            "  riata predict --model {} --bfile COHORT --out scores.tsv",
            shell_word(&dir.to_string_lossy())
        ),
    ]);
    lines.iter().map(|line| words::harmless(line) + "\n").collect()
}

fn result(model: &Model, path: &Path) -> Vec<String> {
    let (name, family) = (&path.name, words::family(path.family));
    let mut lines =
        vec![format!("{name} ({family}, {})", counted(path.samples, "training sample"))];
    lines.extend(settings(path));
    if let Some((number, step)) = default_step(path) {
        lines.push(format!(
            "  {} step {number}: {} at lambda {}{}",
            if path.selection.is_some() { "Chosen" } else { "Last" },
            counted(step.nonzero(), "variant"),
            rounded(step.lambda),
            if step.refit { ", refitted with the validation samples" } else { "" }
        ));
    }
    let (comparisons, evaluations) =
        (Comparison::all_of(path), model.provenance.evaluations_of(name));
    for (index, comparison) in comparisons.iter().enumerate() {
        lines.push(accuracy(path, comparison));
        let mut own = evaluations.iter().filter(|evaluation| evaluation.part == comparison.part);
        let Some(whole) = own.next() else { continue };
        lines.extend(whole.headline().map(|headline| uncertainty(path, whole, headline)));
        // The last samples are the ones that flatter the model least.
        if index + 1 == comparisons.len() {
            lines.extend(whole.effects().map(|effect| format!("    {}", named(effect, ":"))));
            lines.extend(own.filter_map(|group| of_group(path, group)));
        }
    }
    if path.gamma.is_some() {
        lines.push("  MCP is not convex, so each step is certified as a stationary point.".into());
    }
    lines.push(format!("  {}", words::ending(path)));
    lines.extend(words::advice(path).map(|advice| format!("  {advice}")));
    lines.push(String::new());
    lines
}

/// A small table of the settings that competed, if any did.
fn settings(path: &Path) -> Vec<String> {
    if path.settings.is_empty() {
        return Vec::new();
    }
    let header = ["Setting", "", "Held-out deviance", "Variants"].map(String::from);
    let width = path.settings.iter().map(|own| own.label.len()).fold(header[0].len(), usize::max);
    let line = |[label, outcome, deviance, variants]: [String; 4]| {
        format!("  {label:width$}  {deviance:>17}  {variants:>8}  {outcome}").trim_end().to_owned()
    };
    [header].into_iter().chain(path.settings.iter().map(words::setting)).map(line).collect()
}

/// An indented line with the headline metric, beside that of the covariates alone.
fn accuracy(path: &Path, comparison: &Comparison) -> String {
    let metric = comparison.headline();
    format!(
        "  {} {} {} ({} {})",
        comparison.samples,
        metric.name,
        metric.text(&comparison.model),
        words::baseline(path),
        metric.text(&comparison.baseline)
    )
}

/// A line with the people behind the `headline` metric, its interval, and its gain.
fn uncertainty(path: &Path, evaluation: &Evaluation, headline: &Figure) -> String {
    let interval = words::value_and_interval(headline.estimate).1;
    let interval = interval.map_or(String::new(), |interval| format!("; 95% interval {interval}"));
    let people = words::people(path.family, headline.counts);
    format!("    {people}{interval}{}", gain(evaluation, headline))
}

fn of_group(path: &Path, evaluation: &Evaluation) -> Option<String> {
    let (group, headline) = (evaluation.group.as_ref()?, evaluation.headline()?);
    let people = words::people(path.family, headline.counts);
    Some(format!("    {group} ({people}): {}{}", named(headline, ""), gain(evaluation, headline)))
}

fn named(figure: &Figure, mark: &str) -> String {
    format!("{}{mark} {}", words::figure_name(figure), words::estimate(figure.estimate))
}

fn gain(evaluation: &Evaluation, headline: &Figure) -> String {
    let gain = evaluation.find(Predictor::Gain, headline.metric);
    gain.map_or(String::new(), |gain| format!("; gain {}", words::estimate(gain.estimate)))
}

/// `text` as one word of a shell command.
fn shell_word(text: &str) -> String {
    if text.chars().all(|c| c.is_alphanumeric() || "/._-+=:,@".contains(c)) {
        text.into()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::tests::Fixture;

    #[test]
    fn the_summary_gives_the_choice_its_accuracy_and_the_next_command() {
        let text = summary(&Fixture::new().model, FilePath::new("Ann's fit"));
        for expected in [
            "Chosen step 2: 2 variants at lambda 0.250",
            "5-fold CV R² 0.3000 (covariates alone 0.1000)",
            "The path ends after 3 steps: the validation deviance stopped improving.",
            "No step was chosen.",
            r"riata predict --model 'Ann'\''s fit' --bfile",
        ] {
            assert!(text.contains(expected), "{expected} is not in\n{text}");
        }
    }
}
