//! The fitted model on disk: save, load, predict and export.

mod checksum;
pub(crate) mod coefficients;
mod evaluate;
mod export;
pub(crate) mod folder;
mod manifest;
mod matching;
pub(crate) mod path_table;
mod predict;
mod provenance;
mod run;
mod scores;
#[cfg(test)]
pub(crate) mod tests;
pub(crate) mod tsv;
mod variants;

use std::collections::HashSet;
use std::path::Path as FilePath;

pub use evaluate::Measure;
pub use export::{Export, ExportFormat};
pub use matching::Coverage;
pub use predict::Scoring;
pub(crate) use provenance::{Baseline, FailedTrait, Provenance};
pub(crate) use run::RunRecord;
pub use scores::Scores;
pub(crate) use scores::on_trait_scale;

use self::folder::{MODEL_FILE, Unfinished};
use self::variants::Variants;
use crate::error::{Error, Result};
use crate::family::Family;
use crate::formats::ids::Variant;
use crate::matrix::Matrix;
use crate::path::{Effect, Path, Step};
use crate::sources::Genotypes;

/// Fitted paths with the identity of their variants: all that is needed to score other people.
///
/// ```no_run
/// use riata::{Export, ExportFormat, Genotypes, Model, Scoring};
///
/// # fn score(cohort: &Genotypes) -> riata::Result<()> {
/// let model = Model::load("out")?;
/// for scores in model.predict(cohort, &Scoring::new())? {
///     println!("{}: the first sample scores {}", scores.name, scores.values[0]);
/// }
/// model.export(&Export::new(ExportFormat::Plink), "weights.tsv")
/// # }
/// ```
#[derive(Clone, Debug)]
pub struct Model {
    paths: Vec<Path>,
    variants: Variants,
    pub(crate) provenance: Provenance,
}

impl Model {
    /// Joins `paths` to the variants of the `genotypes` that they were fitted to.
    pub fn new(paths: Vec<Path>, genotypes: &Genotypes) -> Result<Self> {
        validate(&paths).map_err(Error::Usage)?;
        let variants = Variants::used_by(&paths, genotypes)?;
        Ok(Self { paths, variants, provenance: Provenance::default() })
    }

    /// Reads the folder that [`save`](Self::save) or `riata fit` wrote.
    ///
    /// [`Step::effort`] belongs to a run and not to its model, and comes back as zeros.
    pub fn load(dir: impl AsRef<FilePath>) -> Result<Self> {
        folder::load(dir.as_ref())
    }

    /// Writes `path.tsv`, `coefficients.parquet` and `model.json` to `dir`, which is created if
    /// need be. A folder that already holds a model is refused.
    pub fn save(&self, dir: impl AsRef<FilePath>) -> Result<()> {
        let dir = dir.as_ref();
        if dir.join(MODEL_FILE).exists() {
            return Err(Error::file(dir, "it already holds a model; choose another folder"));
        }
        Unfinished::begin(self, dir)?.finish()
    }

    /// The path of each trait.
    pub fn paths(&self) -> &[Path] {
        &self.paths
    }

    /// All that was warned of while [`study::fit`](crate::study::fit) or `riata fit` made the model.
    pub fn warnings(&self) -> &[String] {
        &self.provenance.warnings
    }

    /// The variant that `effect` is about, or `None` if the model does not use its column.
    pub fn variant(&self, effect: &Effect) -> Option<Variant<'_>> {
        self.variants.by_column.get(&effect.column).map(|variant| variant.view())
    }

    /// The path of the trait called `name`, which may be left out where there is only one.
    pub(crate) fn path(&self, name: Option<&str>) -> Result<&Path> {
        let names = || self.paths.iter().map(|path| &*path.name).collect::<Vec<_>>().join(", ");
        match (name, &self.paths[..]) {
            (None, [only]) => Ok(only),
            (None, _) => Err(Error::Usage(format!(
                "the model has several traits; choose one of {} with --trait",
                names()
            ))),
            (Some(name), paths) => paths.iter().find(|path| path.name == name).ok_or_else(|| {
                Error::Usage(format!("the model has no trait {name}; it has {}", names()))
            }),
        }
    }

    /// The path of the trait called `name`, or without a name all of them.
    pub(crate) fn paths_named(&self, name: Option<&str>) -> Result<&[Path]> {
        Ok(if name.is_some() { std::slice::from_ref(self.path(name)?) } else { &self.paths })
    }

    /// Penalty factors for the adaptive lasso, by column of `genotypes`: one over the size of the
    /// normalized effect at the selected step, and infinite for the variants that have none.
    ///
    /// A model of one trait serves for any `name`.
    pub(crate) fn adaptive_factors(&self, name: &str, genotypes: &Genotypes) -> Result<Vec<f64>> {
        let path = self.path((self.paths.len() > 1).then_some(name))?;
        let (_, step) = choose_step(path, None)?;
        let matches = matching::find(&self.variants, step.effects.iter(), genotypes);
        let mut factors = vec![f64::INFINITY; genotypes.columns()];
        for effects in by_variant(step) {
            for found in matches.get(effects[0].column) {
                factors[found.column] = weight(effects).recip();
            }
        }
        if factors.iter().all(|factor| factor.is_infinite()) {
            return Err(Error::Data(format!(
                "the earlier model of {} has no variant that is in these genotypes, \
                 so the adaptive lasso has nothing to fit",
                path.name
            )));
        }
        matches.coverage(step).log(&path.name);
        Ok(factors)
    }
}

/// The effects of `step`, in one run for each variant.
pub(crate) fn by_variant(step: &Step) -> impl Iterator<Item = &[Effect]> {
    step.effects.chunk_by(|a, b| a.column == b.column)
}

/// How much a variant matters: the length of its effects on the normalized scale.
pub(crate) fn weight(effects: &[Effect]) -> f64 {
    effects.iter().map(|effect| (effect.beta * effect.scale).powi(2)).sum::<f64>().sqrt()
}

/// The step that stands for `path`, with its number from 1: the selected one, or else the last.
pub(crate) fn default_step(path: &Path) -> Option<(usize, &Step)> {
    let number = path.selection.as_ref().map_or(path.steps.len(), |chosen| chosen.step + 1);
    numbered_step(path, number)
}

fn numbered_step(path: &Path, number: usize) -> Option<(usize, &Step)> {
    Some((number, path.steps.get(number.checked_sub(1)?)?))
}

/// The step that the user `asked` for, or the default.
fn choose_step(path: &Path, asked: Option<usize>) -> Result<(usize, &Step)> {
    let (name, steps) = (&path.name, path.steps.len());
    if let Some(number) = asked {
        return numbered_step(path, number).ok_or_else(|| {
            Error::Usage(format!("{name} has no step {number}; its steps are 1 to {steps}"))
        });
    }
    let step = default_step(path).ok_or_else(|| Error::Data(format!("{name} has no steps")))?;
    if path.selection.is_none() && steps > 1 {
        tracing::warn!(
            "{name} was fitted without validation, so its last step, {steps}, is used, and may be \
             overfitted. Fit with --cv or --split-name to have a step chosen."
        );
    }
    Ok(step)
}

/// Checks what saving and scoring rely on. The fields of a [`Path`] are open to its owner.
fn validate(paths: &[Path]) -> Result<(), String> {
    if paths.is_empty() {
        return Err("a model needs at least one trait".into());
    }
    if let Some(name) = repeated(paths.iter().map(|path| &path.name)) {
        return Err(format!("two traits are called {name}"));
    }
    for path in paths {
        let name = &path.name;
        if let Some(twice) = repeated(&path.covariates).or_else(|| repeated(&path.responses)) {
            return Err(format!("{name} has two covariates or responses called {twice}"));
        }
        if path.selection.as_ref().is_some_and(|chosen| chosen.step >= path.steps.len()) {
            return Err(format!("the selected step of {name} is past the end of its path"));
        }
        if let Some(index) = path.steps.iter().position(|step| !fits(step, path)) {
            return Err(format!("step {} of {name} does not suit its trait", index + 1));
        }
    }
    Ok(())
}

fn fits(step: &Step, path: &Path) -> bool {
    let responses = path.responses.len().max(1);
    step.intercepts.len() == if path.family == Family::Cox { 0 } else { responses }
        && step.covariates.len() == responses * path.covariates.len()
        && step.effects.iter().all(|effect| (effect.response as usize) < responses)
        && step.effects.is_sorted_by(|a, b| (a.column, a.response) < (b.column, b.response))
}

fn repeated<'a>(names: impl IntoIterator<Item = &'a String>) -> Option<&'a String> {
    let mut seen = HashSet::new();
    names.into_iter().find(|&name| !seen.insert(name))
}
