//! `report.html`: one page for people, with no script and no need of a network.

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

use self::html::Html;
use crate::Result;
use crate::model::folder::Unfinished;
use crate::model::{Model, RunRecord};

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
    let title = match model.paths() {
        [only] => only.name.clone(),
        paths => words::counted(paths.len(), "trait"),
    };
    let mut html = Html::default();
    html.markup(HEAD);
    html.text("title", format!("{title} · riata"));
    html.within("header", |html| {
        html.text("p", concat!("A fit by riata ", env!("CARGO_PKG_VERSION")));
        html.text("h1", &title);
    });
    overview::warnings(&mut html, model);
    match model.paths() {
        [only] => traits::section(&mut html, model, only),
        paths => {
            overview::traits(&mut html, paths);
            let tag = if paths.len() > OPEN_TRAITS { "details" } else { "details open" };
            for path in paths {
                html.within(tag, |html| {
                    html.within("summary", |html| html.text("h2", &path.name));
                    traits::section(html, model, path);
                });
            }
        }
    }
    html.within("section", |html| overview::data(html, model));
    html.within("section", |html| overview::run(html, model, run));
    html.markup("\n</html>\n");
    html.finish()
}
