//! `report.html`: one page for people, with no script and no need of a network.

mod accuracy;
mod chart;
mod html;
mod manhattan;
mod overview;
mod plots;
#[cfg(test)]
mod tests;
mod traits;
pub(crate) mod words;

use std::path::Path;

use self::accuracy::AccuracySection;
use self::html::Html;
use crate::error::Result;
use crate::evaluation::Evaluation;
use crate::model::folder::Unfinished;
use crate::model::{Model, RunRecord, Scores};

const HEAD: &str = concat!(
    "<!doctype html>\n<html lang=en>\n<meta charset=utf-8>\n",
    "<meta name=viewport content='width=device-width, initial-scale=1'>\n",
    "<meta http-equiv=Content-Security-Policy ",
    "content=\"default-src 'none'; style-src 'unsafe-inline'\">\n",
    "<style>\n",
    include_str!("style.css"),
    "</style>\n"
);

/// With more traits than this, each starts folded.
const OPEN_TRAITS: usize = 3;

/// Writes every file of a fit's result to `dir`, which must not hold a finished one.
///
/// `run` is called once the large files are written, so that it can count their time and memory.
pub(crate) fn write_folder(
    model: &Model,
    dir: &Path,
    run: impl FnOnce() -> RunRecord,
) -> Result<RunRecord> {
    let folder = Unfinished::begin(model, dir)?;
    let run = run();
    folder.write_run(&run)?;
    folder.write_report(&render(model, &run))?;
    folder.finish()?;
    Ok(run)
}

pub(crate) fn render(model: &Model, run: &RunRecord) -> String {
    let paths = model.paths();
    let names: Vec<_> = paths.iter().map(|path| &*path.name).collect();
    page("A fit", &names, model.warnings(), |html| {
        if paths.len() > 1 {
            overview::traits(html, model);
        }
        sections(html, &names, |html, index| traits::section(html, model, &paths[index]));
        html.within("section", |html| overview::data(html, model));
        html.within("section", |html| overview::run(html, model, run));
    })
}

/// The page of `riata predict --report`.
pub(crate) fn render_scores(
    all: &[Scores],
    evaluations: &[Evaluation],
    warnings: &[String],
) -> String {
    let names: Vec<_> = all.iter().map(|scores| &*scores.name).collect();
    let section = |html: &mut Html, index: usize| {
        let Scores { name, family, step, coverage, .. } = &all[index];
        html.text(
            "p",
            format!(
                "Step {step} of a {} model. The cohort has {} of its {}, with {:.1}% of its weight.",
                words::family(*family),
                words::count(coverage.found),
                words::counted(coverage.variants, "variant"),
                100.0 * coverage.weight_found
            ),
        );
        let evaluations: &Vec<_> = &evaluations.iter().filter(|own| own.name == *name).collect();
        AccuracySection { family: *family, baseline: "covariates alone", evaluations }
            .section(html);
    };
    page("Scores", &names, warnings, |html| sections(html, &names, section))
}

fn page(kind: &str, traits: &[&str], warnings: &[String], fill: impl FnOnce(&mut Html)) -> String {
    let title = match traits {
        [only] => only.to_string(),
        _ => words::counted(traits.len(), "trait"),
    };
    let mut html = Html::default();
    html.markup(HEAD);
    html.text("title", format!("{title} · riata"));
    html.within("header", |html| {
        html.text("p", format!("{kind} by riata {}", env!("CARGO_PKG_VERSION")));
        html.text("h1", &title);
    });
    overview::warnings(&mut html, warnings);
    fill(&mut html);
    html.markup("\n</html>\n");
    html.finish()
}

/// The part of each of the `traits`, under its name if there are several.
fn sections(html: &mut Html, traits: &[&str], fill: impl Fn(&mut Html, usize)) {
    if traits.len() == 1 {
        return fill(html, 0);
    }
    let tag = if traits.len() > OPEN_TRAITS { "details" } else { "details open" };
    for (index, name) in traits.iter().enumerate() {
        html.within(tag, |html| {
            html.within("summary", |html| html.text("h2", name));
            html.anchor(index);
            fill(html, index);
        });
    }
}
