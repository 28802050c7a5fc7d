//! The parts of the report that are about the run as a whole.

use serde_json::Value;

use super::accuracy;
use super::html::{Html, HtmlCell};
use super::words::{self, Comparison, count};
use crate::cohort::Tally;
use crate::machine::format_size;
use crate::model::{Model, RunRecord, default_step};
use crate::path::Path;

/// Any further warnings start folded.
const OPEN_WARNINGS: usize = 10;

pub(super) fn warnings(html: &mut Html, warnings: &[String]) {
    let list = |html: &mut Html, warnings: &[String]| {
        for warning in warnings {
            html.text("p class=advice", format!("Warning: {warning}"));
        }
    };
    let (open, folded) = warnings.split_at(warnings.len().min(OPEN_WARNINGS));
    list(html, open);
    if !folded.is_empty() {
        html.within("details", |html| {
            html.text("summary", words::counted(folded.len(), "more warning"));
            list(html, folded);
        });
    }
}

/// A row for each trait, with the accuracy that is least flattered by the choice of step.
pub(super) fn traits(html: &mut Html, model: &Model) {
    let validated = model.paths().iter().any(|path| path.selection.is_some());
    let mut header = vec!["Trait"];
    header.extend(["Measure", "Model", "Without variants", "Gain"].iter().filter(|_| validated));
    header.extend(["Step", "Variants", "Trained on"]);
    let row = |(index, path): (usize, &Path)| {
        let name =
            HtmlCell::noted(words::shortened(&path.name, 40), words::family(path.family).into());
        let mut row = vec![name.linked(index)];
        if validated {
            row.extend(headline(model, path).unwrap_or_default());
        }
        let (number, variants) = default_step(path).map_or((0, 0), |(k, step)| (k, step.nonzero()));
        row.extend([number, variants, path.samples].map(|value| count(value).into()));
        row
    };
    let rows: Vec<_> = model.paths().iter().enumerate().map(row).collect();
    html.text("h3", "At a glance");
    html.table(&header, 1 + usize::from(validated), &rows);
}

/// The name of a trait's main metric, its value with and without the variants, and the gain.
fn headline(model: &Model, path: &Path) -> Option<[HtmlCell; 4]> {
    let comparison = Comparison::all_of(path).pop()?;
    let (metric, all) = (comparison.headline(), model.provenance.evaluations_of(&path.name));
    let name = format!("{} {}", comparison.samples, metric.name);
    let evaluation = all.iter().find(|evaluation| evaluation.part == comparison.part);
    // The folder of an earlier version has the bare metrics only.
    let Some((evaluation, figure)) = evaluation.and_then(|own| Some((own, own.headline()?))) else {
        let [with, without] = [comparison.model, comparison.baseline].map(|of| metric.text(&of));
        return Some([name, with, without, String::new()].map(HtmlCell::from));
    };
    let [with, without, gain] = accuracy::compared(evaluation, Some(figure));
    Some([HtmlCell::noted(name, words::people(path.family, figure.counts)), with, without, gain])
}

/// What was read, and what was left out for which reason.
pub(super) fn data(html: &mut Html, model: &Model) {
    html.text("h2", "Data");
    if let Some(values) = &model.provenance.genotype_values {
        html.text("p", format!("The variants were fitted as {values}."));
    }
    let accounting = &model.provenance.accounting;
    html.within("div class=pair", |html| {
        html.within("div", |html| tally(html, "Samples", &accounting.samples));
        html.within("div", |html| tally(html, "Variants", &accounting.variants));
    });
    let lost = |(name, tally): &(String, Tally)| {
        let reasons = tally.left_out.iter().map(|(reason, n)| format!("{} {reason}", count(*n)));
        let reasons = reasons.collect::<Vec<_>>().join(", ");
        vec![name.clone(), reasons, count(tally.remaining())]
    };
    if accounting.traits.iter().any(|(_, tally)| !tally.left_out.is_empty()) {
        html.text("h3", "Samples of each trait");
        let rows: Vec<_> = accounting.traits.iter().map(lost).collect();
        html.table(&["Trait", "Left out", "Remaining"], 2, &rows);
    }

    html.text("h3", "Variants among each trait's training samples");
    let row = |path: &Path| {
        let all = path.columns;
        let used = all.offered.saturating_sub(all.too_missing + all.too_rare + all.constant);
        let counts = [all.offered, all.too_missing, all.too_rare, all.constant, used].map(count);
        [path.name.clone()].into_iter().chain(counts).collect::<Vec<_>>()
    };
    let header = [
        "Trait",
        "Offered",
        "Too often missing",
        "Too rare or poorly imputed",
        "Constant",
        "Fitted",
    ];
    html.table(&header, 1, &model.paths().iter().map(row).collect::<Vec<_>>());

    let covariates = &model.paths()[0].covariates;
    if !covariates.is_empty() {
        html.text("h3", "Covariates");
        html.text("p", covariates.join(", "));
    }
    for path in model.paths().iter().filter(|path| !path.dropped_covariates.is_empty()) {
        let (name, dropped) = (&path.name, path.dropped_covariates.join(", "));
        html.text(
            "p class=note",
            format!("Dropped for {name}, as constant or collinear: {dropped}"),
        );
    }
}

fn tally(html: &mut Html, title: &str, tally: &Tally) {
    let mut rows = vec![vec!["Read".into(), count(tally.read)]];
    let left_out = tally.left_out.iter();
    rows.extend(left_out.map(|(reason, n)| vec![format!("Left out: {reason}"), count(*n)]));
    rows.push(vec!["Remaining".into(), count(tally.remaining())]);
    html.text("h3", title);
    html.table(&[], 1, &rows);
}

pub(super) fn run(html: &mut Html, model: &Model, run: &RunRecord) {
    let total: f64 = run.seconds.iter().map(|(_, seconds)| seconds).sum();
    let ranks = if run.ranks > 1 { format!(" on {} ranks", run.ranks) } else { String::new() };
    html.text("h2", "Run");
    html.cards(&[
        ["Time".into(), duration(total), words::counted(run.threads, "thread") + &ranks],
        ["Passes".into(), count(run.passes), format!("{} kernel", run.kernel)],
        ["Read".into(), format_size(run.bytes_read), format!("by {}", run.io)],
        [
            "Peak memory".into(),
            run.peak_resident_bytes.map_or("unknown".into(), format_size),
            format!("of {}", format_size(run.memory_budget_bytes)),
        ],
    ]);
    html.within("div class=pair", |html| {
        html.within("div", |html| {
            let share = |seconds: f64| format!("{:.0}%", 100.0 * seconds / total.max(1e-9));
            let rows =
                run.seconds.iter().map(|(phase, s)| vec![phase.clone(), duration(*s), share(*s)]);
            html.text("h3", "Timings");
            html.table(&["Phase", "Time", "Share"], 1, &rows.collect::<Vec<_>>());
        });
        html.within("div", |html| {
            html.text("h3", "Options");
            html.table(&["Option", "Value"], 2, &options(&model.provenance.options));
        });
    });
}

/// The options that have a value, however deeply they are grouped.
fn options(group: &Value) -> Vec<Vec<String>> {
    let entries = group.as_object().into_iter().flatten();
    let rows = entries.flat_map(|(name, value)| match plain(value) {
        _ if value.is_object() => options(value),
        text if text.is_empty() => Vec::new(),
        text => vec![vec![name.replace('_', "-"), words::shortened(&text, 200)]],
    });
    rows.collect()
}

fn plain(value: &Value) -> String {
    match value {
        Value::Null | Value::Bool(false) => String::new(),
        Value::Bool(true) => "yes".into(),
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(plain).collect::<Vec<_>>().join(", "),
        Value::Number(_) | Value::Object(_) => value.to_string(),
    }
}

fn duration(seconds: f64) -> String {
    match seconds {
        ..10.0 => format!("{seconds:.2} s"),
        ..120.0 => format!("{seconds:.1} s"),
        ..7200.0 => format!("{:.1} min", seconds / 60.0),
        _ => format!("{:.1} h", seconds / 3600.0),
    }
}
