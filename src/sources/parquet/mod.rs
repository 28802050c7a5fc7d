//! Parquet files as genotypes: with a column for each variant, or with a row for each.

mod blob;
mod by_variant;
mod missing;
mod narrowest;
mod roles;
mod rows;
mod wide;
mod write;

use std::io;
use std::path::Path;
use std::sync::Arc;

use by_variant::{SAMPLES_KEY, VALUES_KEY, VERSION_KEY};
pub(crate) use write::write_by_variant;

use super::file::{DataFile, Io};
use super::settings::Settings;
use super::values::Values;
use super::{Contents, Genotypes};
use crate::error::{Error, Result};
use crate::formats::bed;
use crate::formats::lines::excerpt;
use crate::formats::parquet::dataset::{self, DatasetPart};
use crate::formats::parquet::{Field, Footer, Pages, Texts};
use crate::formats::samples::SampleTable;

/// A file whose footer has been read.
struct ParquetFile {
    data: Arc<DataFile>,
    footer: Footer,
    part: DatasetPart,
}

/// Opens a file, or a folder of them.
pub(super) fn open(path: &Path, settings: &Settings) -> Result<Genotypes> {
    let (io, fam, hard_calls) = (settings.io, settings.fam.as_ref(), settings.hard_calls);
    let mut files = dataset::parts(path)?
        .into_iter()
        .map(|part| ParquetFile::open(part, io))
        .filter(|file| !file.as_ref().is_ok_and(|file| file.footer.rows == 0));
    let kind = if path.is_dir() { "data set" } else { "file" };
    let first =
        files.next().ok_or_else(|| Error::file(path, format!("the {kind} has no rows")))??;
    let is_wide = by_variant::genotype_field(&first)?.is_none();
    let files = std::iter::once(Ok(first)).chain(files);
    let mixed = |file: &ParquetFile| {
        file.refuse("it has another layout than the first part of its folder; give it on its own")
    };

    if is_wide {
        let wide = |file: Result<ParquetFile>| {
            let file = file?;
            if by_variant::genotype_field(&file)?.is_some() { Err(mixed(&file)) } else { Ok(file) }
        };
        let stacks = wide::stacks(files.map(wide))?;
        return Genotypes::join_each(stacks.into_iter().map(|stack| {
            let data = stack.files();
            Ok(genotypes(data, stack.open(path, fam)?, None, fam))
        }));
    }
    Genotypes::join_each(files.map(|file| {
        let file = file?;
        let field = by_variant::genotype_field(&file)?.ok_or_else(|| mixed(&file))?;
        let data = vec![file.data.clone()];
        let declared = by_variant::declared_values(&file)?;
        let values =
            declared.map(|all| Values { has_dosages: all.has_dosages && !hard_calls, ..all });
        Ok(genotypes(data, by_variant::open(file, field, fam, hard_calls)?, values, fam))
    }))
}

/// Without `values`, the sizes of the columns tell whether they are all hard calls.
fn genotypes(
    data: Vec<Arc<DataFile>>,
    contents: Contents,
    values: Option<Values>,
    fam: Option<&Arc<SampleTable>>,
) -> Genotypes {
    let (matrix, samples, variants) = &contents;
    let used_fam = fam.filter(|fam| Arc::ptr_eq(fam, samples));
    let companions = used_fam.map(|fam| fam.path.clone()).into_iter().collect();
    let has_stored =
        (0..variants.len()).any(|j| matrix.column_bytes(j) > bed::width(samples.len()));
    let values = values.unwrap_or(Values { has_dosages: false, has_stored });
    Genotypes::new(contents, values, data, companions)
}

impl ParquetFile {
    fn open(part: DatasetPart, io: Option<Io>) -> Result<Self> {
        let data = Arc::new(DataFile::open(&part.path, io)?);
        let keys = [SAMPLES_KEY, VALUES_KEY, VERSION_KEY, roles::PANDAS_KEY];
        let footer = Footer::read(data.handle(), data.len(), &keys);
        Ok(Self { footer: footer.map_err(Error::io(data.path()))?, data, part })
    }

    /// The column with the earliest of `names`, in any case.
    fn find(&self, names: &[&str]) -> Option<usize> {
        let fields = &self.footer.fields;
        names.iter().find_map(|name| fields.iter().position(|f| f.name.eq_ignore_ascii_case(name)))
    }

    /// One row group of a column, as text.
    fn texts(&self, group: usize, field: usize) -> Result<Texts> {
        let (chunk, field) = (self.footer.groups[group].chunk(field), &self.footer.fields[field]);
        let bytes = self.data.copy(chunk.range.clone())?;
        Pages::whole(field, &chunk, bytes)
            .and_then(|pages| Texts::decode(&pages, chunk.rows))
            .map_err(self.in_column(field))
    }

    fn refuse(&self, why: impl std::fmt::Display) -> Error {
        Error::file(self.data.path(), why)
    }

    /// For `map_err`: names the file and the column.
    fn in_column(&self, field: &Field) -> impl FnOnce(io::Error) -> Error {
        move |why| self.refuse(format_args!("column `{}`: {why}", excerpt(&field.name)))
    }
}

/// The `own` samples of `path`, or else those of `fam`. Where both agree, `fam` brings its traits.
/// `remedy` says how the file could name them.
fn choose_samples(
    path: &Path,
    own: Option<SampleTable>,
    fam: Option<&Arc<SampleTable>>,
    remedy: &str,
) -> Result<Arc<SampleTable>> {
    match (own, fam) {
        (Some(own), Some(fam)) if fam.is_in_order_of(&own) != Some(true) => {
            let (path, fam) = (own.path.display(), fam.path.display());
            tracing::warn!("{path} keeps its own sample IDs, which differ from those of {fam}.");
            Ok(Arc::new(own))
        }
        (_, Some(fam)) => Ok(fam.clone()),
        (Some(own), None) => Ok(Arc::new(own)),
        (None, None) => {
            let why =
                format!("it does not name its samples; {remedy}, or list them in order with --fam");
            Err(Error::file(path, why))
        }
    }
}
