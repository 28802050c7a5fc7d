//! The output folder: writing its files in a safe order, and reading them back.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::Path as FilePath;

use serde::Serialize;

use super::checksum::Checksum;
use super::manifest::{FORMAT_VERSION, Manifest, TraitRecord, Versioned};
use super::variants::Variants;
use super::{Model, RunRecord, coefficients, path_table, validate};
use crate::cohort::chromosomes::may_be_human;
use crate::error::{Error, Result};
use crate::formats::atomic;
use crate::formats::summing::Summing;
use crate::path::Path;

/// Written last, so that it marks a finished result.
pub(crate) const MODEL_FILE: &str = "model.json";
pub(crate) const PATH_FILE: &str = "path.tsv";
pub(crate) const COEFFICIENTS_FILE: &str = "coefficients.parquet";
pub(crate) const RUN_FILE: &str = "run.json";
pub(crate) const REPORT_FILE: &str = "report.html";
/// Only a fit with `--save-held-out` has it.
pub(crate) const HELD_OUT_FILE: &str = "held_out.tsv";

/// The files of a result, in the order to remove them in: the mark of a finished one goes first.
pub(crate) const RESULT_FILES: [&str; 5] =
    [MODEL_FILE, PATH_FILE, COEFFICIENTS_FILE, RUN_FILE, REPORT_FILE];

/// A folder that has a model's tables, and is not a result until it is finished.
#[must_use]
pub(crate) struct Unfinished<'a> {
    model: &'a Model,
    dir: &'a FilePath,
    coefficients: Checksum,
}

impl<'a> Unfinished<'a> {
    /// Writes `path.tsv` and `coefficients.parquet`.
    pub(crate) fn begin(model: &'a Model, dir: &'a FilePath) -> Result<Self> {
        fs::create_dir_all(dir).map_err(Error::io(dir))?;
        let coefficients = write(&dir.join(COEFFICIENTS_FILE), |out| {
            let mut out = Summing::new(out);
            coefficients::write(model, &mut out)?;
            Ok(out.into())
        })?;
        write(&dir.join(PATH_FILE), |out| path_table::write(&model.paths, out))?;
        Ok(Self { model, dir, coefficients })
    }

    pub(crate) fn write_run(&self, run: &RunRecord) -> Result<()> {
        write_json(&self.dir.join(RUN_FILE), &run.with_effort(&self.model.paths))
    }

    pub(crate) fn write_report(&self, html: &str) -> Result<()> {
        write(&self.dir.join(REPORT_FILE), |out| out.write_all(html.as_bytes()))
    }

    /// Writes `model.json`.
    pub(crate) fn finish(self) -> Result<()> {
        write_json(&self.dir.join(MODEL_FILE), &Manifest::new(self.model, self.coefficients))
    }
}

/// Writes a file atomically, and names it in any error.
pub(crate) fn write<T>(
    file: &FilePath,
    fill: impl FnOnce(&mut (dyn Write + Send)) -> io::Result<T>,
) -> Result<T> {
    atomic::write(file, |out| fill(out).map_err(Error::io(file)))
}

fn write_json(file: &FilePath, value: &impl Serialize) -> Result<()> {
    write(file, |out| {
        serde_json::to_writer_pretty(&mut *out, value)?;
        writeln!(out)
    })
}

pub(super) fn load(dir: &FilePath) -> Result<Model> {
    let manifest_file = dir.join(MODEL_FILE);
    let manifest = read_manifest(dir, &manifest_file)?;
    let paths = manifest.traits.iter().map(TraitRecord::to_path).collect::<Result<Vec<_>, _>>();
    let mut paths = paths.map_err(|cause| damaged(&manifest_file, cause))?;

    let file = dir.join(COEFFICIENTS_FILE);
    let coefficients = File::open(&file).map_err(Error::io(&file))?;
    let checksum = Checksum::of(&coefficients).map_err(Error::io(&file))?;
    verify(checksum, manifest.coefficients).map_err(|cause| damaged(&file, cause))?;
    let by_column =
        coefficients::read(&coefficients, &mut paths).map_err(|cause| damaged(&file, cause))?;

    validate(&paths)
        .and_then(|()| same_sizes(&paths, &manifest.traits))
        .map_err(|cause| damaged(&manifest_file, cause))?;
    let shared_ids = manifest.variants_with_shared_ids.into_iter().collect();
    // The first folders of this format do not say, and then only the model's own variants can tell.
    let is_other_species = manifest.other_species
        || !may_be_human(by_column.values().map(|variant| variant.view().chrom));
    let variants = Variants { by_column, shared_ids, is_other_species };
    Ok(Model { paths, variants, provenance: manifest.provenance })
}

/// Reads the folder of a finished fit, and checks that each of its files is whole.
pub(crate) fn load_result(dir: &FilePath) -> Result<(Model, RunRecord)> {
    let model = load(dir)?;
    let [table, run, report] = [PATH_FILE, RUN_FILE, REPORT_FILE].map(|name| dir.join(name));
    let read = |file: &FilePath| fs::read(file).map_err(Error::io(file));
    if !path_table::lists(&model.paths, &read(&table)?) {
        return Err(damaged(&table, "it does not have the steps that model.json has"));
    }
    if !read(&report)?.trim_ascii_end().ends_with(b"</html>") {
        return Err(damaged(&report, "it is cut short"));
    }
    let run = serde_json::from_slice(&read(&run)?).map_err(|cause| damaged(&run, cause))?;
    Ok((model, run))
}

fn read_manifest(dir: &FilePath, file: &FilePath) -> Result<Manifest> {
    let text = fs::read(file).map_err(|error| match error.kind() {
        ErrorKind::NotFound if dir.is_dir() => Error::file(
            dir,
            "there is no model.json here, so this is not the folder of a finished fit; \
             if the fit was stopped, continue it with --resume",
        ),
        ErrorKind::NotFound | ErrorKind::NotADirectory => Error::file(
            dir,
            "there is no such folder; give the folder that `riata fit --out` wrote",
        ),
        _ => Error::io(file)(error),
    })?;
    let unreadable = |cause| damaged(file, cause);
    match serde_json::from_slice::<Versioned>(&text).map_err(unreadable)?.format_version {
        FORMAT_VERSION => serde_json::from_slice(&text).map_err(unreadable),
        0 => Err(damaged(file, "there is no format version 0")),
        newer => Err(Error::file(
            file,
            format!(
                "it has format version {newer}, and this riata reads up to version \
                 {FORMAT_VERSION}; install a newer riata"
            ),
        )),
    }
}

fn verify(found: Checksum, recorded: Checksum) -> Result<(), String> {
    if found.bytes != recorded.bytes {
        Err(format!("it has {} bytes, and model.json says {}", found.bytes, recorded.bytes))
    } else if found != recorded {
        Err("its checksum is not the one in model.json".into())
    } else {
        Ok(())
    }
}

fn same_sizes(paths: &[Path], records: &[TraitRecord]) -> Result<(), String> {
    for (path, record) in paths.iter().zip(records) {
        for (number, (step, record)) in (1..).zip(path.steps.iter().zip(&record.steps)) {
            let (name, found, listed) = (&path.name, step.nonzero(), record.nonzero);
            if found != listed {
                return Err(format!(
                    "it lists {listed} variants at step {number} of {name}, \
                     and {COEFFICIENTS_FILE} has {found}"
                ));
            }
        }
    }
    Ok(())
}

fn damaged(file: &FilePath, cause: impl std::fmt::Display) -> Error {
    Error::file(file, format!("the model is damaged ({cause}); copy the folder again, or refit"))
}
