//! Parquet files as genotypes: with a column for each variant, or with a row for each.

mod by_variant;
mod narrowest;
mod rows;
mod wide;
mod write;

use std::io;
use std::sync::Arc;

pub(crate) use write::write_by_variant;

use super::file::DataFile;
use super::{BoxedMatrix, Genotypes};
use crate::formats::ids::Sample;
use crate::formats::lines::excerpt;
use crate::formats::parquet::{Field, Footer, Pages, Texts};
use crate::formats::samples::{MAX_SAMPLES, NO_FAMILY, SampleTable};
use crate::formats::variants::VariantTable;
use crate::{Error, Result};

/// A file whose footer has been read.
struct ParquetFile {
    data: Arc<DataFile>,
    footer: Footer,
}

/// `fam` names the samples if the file does not.
pub(super) fn open(data: Arc<DataFile>, fam: Option<&Arc<SampleTable>>) -> Result<Genotypes> {
    let keys = [by_variant::SAMPLES_KEY, by_variant::VERSION_KEY, wide::PANDAS_KEY];
    let footer = Footer::read(data.handle(), data.len(), &keys).map_err(Error::io(data.path()))?;
    let file = ParquetFile { data: data.clone(), footer };
    if file.footer.rows == 0 {
        return Err(file.refuse("the file has no rows"));
    }
    let (matrix, samples, variants) = match by_variant::genotype_field(&file)? {
        Some(field) => by_variant::open(file, field, fam)?,
        None => wide::open(file, fam)?,
    };
    let companions = (samples.path != data.path()).then(|| samples.path.clone());
    let companions = companions.into_iter().collect();
    Ok(Genotypes { matrix, samples, variants, data: vec![data], companions })
}

type Parts = (BoxedMatrix, Arc<SampleTable>, VariantTable);

impl ParquetFile {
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

    /// The samples that the file names, from their family and individual IDs.
    fn sample_table<'a>(
        &self,
        ids: impl Iterator<Item = (&'a str, &'a str)>,
    ) -> Result<SampleTable> {
        let mut table = SampleTable::new(self.data.path());
        for (number, (fid, iid)) in (1..).zip(ids) {
            if iid.is_empty() {
                return Err(self.refuse(format!("sample number {number} has no ID; give it one")));
            }
            table.push(Sample { fid: if fid.is_empty() { NO_FAMILY } else { fid }, iid });
        }
        if let Some((first, second)) = table.first_duplicate() {
            return Err(self.refuse(format!(
                "samples number {} and {} are both `{}`; give each its own ID",
                first + 1,
                second + 1,
                excerpt(table.get(first).iid)
            )));
        }
        self.check_sample_count(table.len())?;
        Ok(table)
    }

    fn check_sample_count(&self, count: usize) -> Result<()> {
        if (1..=MAX_SAMPLES).contains(&count) {
            return Ok(());
        }
        Err(self.refuse(format!("it has {count} samples; the limits are 1 and {MAX_SAMPLES}")))
    }

    /// The file's `own` samples, or else those of `fam`. Where both agree, `fam` brings its traits.
    /// `remedy` says how the file could name them.
    fn choose_samples(
        &self,
        own: Option<SampleTable>,
        fam: Option<&Arc<SampleTable>>,
        remedy: &str,
    ) -> Result<Arc<SampleTable>> {
        match (own, fam) {
            (Some(own), Some(fam)) if !fam.places_in(&own).is_ok_and(|at| at.is_sorted()) => {
                let (path, fam) = (own.path.display(), fam.path.display());
                tracing::warn!(
                    "{path} keeps its own sample IDs, which differ from those of {fam}."
                );
                Ok(Arc::new(own))
            }
            (_, Some(fam)) => Ok(fam.clone()),
            (Some(own), None) => Ok(Arc::new(own)),
            (None, None) => Err(self.refuse(format!(
                "the file does not name its samples; {remedy}, or list them in order with --fam"
            ))),
        }
    }

    fn refuse(&self, why: impl std::fmt::Display) -> Error {
        Error::file(self.data.path(), why)
    }

    /// For `map_err`: names the file and the column.
    fn in_column(&self, field: &Field) -> impl FnOnce(io::Error) -> Error {
        move |why| self.refuse(format_args!("column `{}`: {why}", excerpt(&field.name)))
    }
}
