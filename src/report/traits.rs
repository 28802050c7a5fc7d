//! The part of the report that is about one trait.

use super::accuracy::AccuracySection;
use super::html::{Html, HtmlCell};
use super::words::{self, Comparison, ShownMetric, count, counted, rounded};
use super::{manhattan, plots};
use crate::evaluation::{Evaluation, Figure};
use crate::model::{Model, default_step};
use crate::path::{Effect, Path, Step};

const TOP_VARIANTS: usize = 15;

/// The faint coefficient paths of a whole report, shared between its traits.
const FAINT_LINES: usize = 240;

pub(super) fn section(html: &mut Html, model: &Model, path: &Path) {
    let family = words::family(path.family);
    let samples = counted(path.samples, "training sample");
    let winner = path.settings.iter().find(|setting| setting.chosen);
    let winner = winner.map_or(String::new(), |setting| format!(" ({})", setting.label));
    html.text("p", format!("A {family} model{winner} on {samples}. {}", words::ending(path)));
    if let Some(advice) = words::advice(path) {
        html.text("p class=advice", advice);
    }
    let Some((number, step)) = default_step(path) else { return };
    let effects = plots::ranked(step);

    let evaluations = model.provenance.evaluations_of(&path.name);
    html.cards(&cards(path, number, step, &evaluations));
    AccuracySection {
        family: path.family,
        baseline: words::baseline(path),
        evaluations: &evaluations,
    }
    .section(html);
    settings_table(html, path);
    html.within("div class=pair", |html| {
        accuracy_figures(html, path);
        path_figures(html, model, path, &effects);
    });
    if !effects.is_empty() {
        let cell = (model.paths().len() as f64).sqrt().clamp(2.0, 8.0);
        let caption = format!(
            "The {} of step {number}, on the scale that the penalty saw. Of several correlated \
             variants the penalty tends to keep one, so a peak marks a region and not a cause.",
            counted(step.nonzero(), "variant")
        );
        let plot =
            format!("<div class='scroll wide'>{}</div>", manhattan::plot(model, &effects, cell));
        html.figure("Effects along the genome", &plot, &caption);
        top_variants(html, model, path, &effects);
    }
}

fn cards(path: &Path, number: usize, step: &Step, evaluations: &[&Evaluation]) -> Vec<[String; 3]> {
    let label = if path.selection.is_some() { "Chosen step" } else { "Last step" };
    let refit = if step.refit { ", refitted" } else { "" };
    let mut cards = vec![
        [label.into(), number.to_string(), format!("lambda {}{refit}", rounded(step.lambda))],
        ["Variants".into(), count(step.nonzero()), format!("of {}", count(path.columns.offered))],
    ];
    if let Some(comparison) = Comparison::all_of(path).last() {
        cards.extend(accuracy_cards(path, comparison, evaluations));
    }
    if path.selection.is_none() {
        let explained = format!("{:.1}%", 100.0 * step.deviance_ratio);
        cards.push(["Deviance explained".into(), explained, "in the training samples".into()]);
    }
    let worst = path.steps.iter().map(|step| step.kkt).fold(0.0, f64::max);
    let meaning = if path.gamma.is_some() {
        "worst KKT bound, at a stationary point of MCP"
    } else {
        "worst KKT bound"
    };
    cards.push(["Certificate".into(), format!("{worst:.1e}"), meaning.into()]);
    cards
}

/// The headline metric and the score's effect, in the samples of `comparison`.
fn accuracy_cards(path: &Path, comparison: &Comparison, all: &[&Evaluation]) -> Vec<[String; 3]> {
    let (metric, evaluation) =
        (comparison.headline(), all.iter().find(|own| own.part == comparison.part));
    let interval = |figure: &Figure| {
        let interval = words::value_and_interval(figure.estimate).1;
        interval.map_or(String::new(), |interval| format!("95% CI {interval}\n"))
    };
    let headline = evaluation.and_then(|own| own.headline()).map(interval).unwrap_or_default();
    let mut cards = vec![[
        format!("{} {}", comparison.samples, metric.name),
        metric.text(&comparison.model),
        format!("{headline}{} {}", words::baseline(path), metric.text(&comparison.baseline)),
    ]];
    let effect = evaluation.and_then(|own| own.effects().find(|effect| effect.response.is_none()));
    cards.extend(effect.map(|effect| {
        let adjusted = if path.covariates.is_empty() { "" } else { "adjusted for covariates" };
        let value = words::value_and_interval(effect.estimate).0;
        [words::capitalized(effect.metric.name()), value, interval(effect) + adjusted]
    }));
    cards
}

fn settings_table(html: &mut Html, path: &Path) {
    if path.settings.is_empty() {
        return;
    }
    let row = |setting| {
        let [label, outcome, deviance, variants] = words::setting(setting);
        vec![HtmlCell::noted(label, outcome), deviance.into(), variants.into()]
    };
    let rows: Vec<_> = path.settings.iter().map(row).collect();
    html.text("h3", "Settings that competed");
    html.table(&["Setting", "Held-out deviance", "Variants"], 1, &rows);
    html.text(
        "p class=note",
        "Each at its best step. The rest of this page is about the chosen one.",
    );
}

fn accuracy_figures(html: &mut Html, path: &Path) {
    let metrics = match &path.selection {
        Some(selection) => {
            let caption = match selection.folds {
                Some(_) => "The mean over the folds, with one standard error. It chooses the step.",
                None => "On the validation samples. It chooses the step.",
            };
            html.figure("Validation curve", &plots::validation(path), caption);
            ShownMetric::all_in(&selection.validation_baseline)
        }
        None => {
            let caption = "In the training samples, where more variants always fit better.";
            html.figure("Fit", &plots::deviance_ratio(path), caption);
            Vec::new()
        }
    };
    if let [headline, _, ..] = metrics[..] {
        let caption = "Its distance from the dashed line is what the genotypes add.";
        html.figure("Accuracy", &plots::metric(path, headline), caption);
    } else {
        html.figure("Model size", &plots::model_size(path), "The variants with a nonzero effect.");
    }
}

fn path_figures(html: &mut Html, model: &Model, path: &Path, effects: &[&Effect]) {
    let faint = (FAINT_LINES / model.paths().len()).clamp(8, 120);
    let mut caption = String::from(
        "The strongest variants in colour (point at one for its ID), over a sample of the others.",
    );
    if path.steps.iter().any(|step| step.refit) {
        caption += " The dots are the refitted step, which also had the validation samples.";
    }
    html.figure("Coefficient paths", &plots::coefficients(model, path, effects, faint), &caption);
    html.figure(
        "Certificate",
        &plots::certificate(path, model.provenance.options["tol"].as_f64()),
        "A bound on the violation of the optimality conditions, over every variant of the data.",
    );
}

fn top_variants(html: &mut Html, model: &Model, path: &Path, effects: &[&Effect]) {
    let mut header = vec!["Variant", "Chromosome", "Effect allele", "Other allele"];
    header.extend((!path.responses.is_empty()).then_some("Response"));
    let words = header.len();
    header.extend(["Position", "Mean count", "Beta", "Normalized"]);
    let row = |effect: &&Effect| {
        let variant = model.variant(effect)?;
        let texts = [variant.id, variant.chrom, variant.effect_allele, variant.other_allele];
        let response = path.responses.get(effect.response as usize).map(String::as_str);
        let mut row: Vec<_> =
            texts.into_iter().chain(response).map(|text| words::shortened(text, 40)).collect();
        row.push(variant.pos.map_or(String::new(), |pos| pos.to_string()));
        row.extend([effect.mean, effect.beta, plots::normalized(effect)].map(rounded));
        Some(row)
    };
    html.text("h3", "Strongest variants");
    html.table(
        &header,
        words,
        &effects.iter().take(TOP_VARIANTS).filter_map(row).collect::<Vec<_>>(),
    );
}
