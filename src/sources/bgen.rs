//! The records of a BGEN file as columns. Only those that are asked for are inflated.

use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::file::DataFile;
use super::forms::Forms;
use super::settings::Settings;
use super::sizes::Sizes;
use super::values::Values;
use super::{Genotypes, names};
use crate::column::Column;
use crate::error::{Error, Result};
use crate::formats::bgen::{self, BgenDecoder, BgenHeader, Catalog, Reference};
use crate::formats::oxford;
use crate::formats::samples::SampleTable;
use crate::matrix::{Matrix, Storage};

/// Of the `lists`, the one with the right number of samples names them.
pub(super) fn open(
    path: &Path,
    reference: Reference,
    lists: &[PathBuf],
    settings: &Settings,
) -> Result<Genotypes> {
    let file = Arc::new(DataFile::open(path, settings.io)?);
    let start = BufReader::new(File::open(path).map_err(Error::io(path))?);
    let (header, names) =
        BgenHeader::read(start, file.len()).map_err(|why| Error::file(path, why))?;
    let samples = choose_samples(path, &header, names, lists, settings)?;
    let Catalog { variants, offsets, largest_inflated } =
        catalog(&file, &header, reference, settings)?;

    let (forms, hard_calls) = (Forms { samples: header.samples }, settings.hard_calls);
    let widest = if hard_calls { forms.bytes_of_calls(None) } else { forms.bytes_of_dosages(None) };
    let longest = offsets.array_windows().map(|[start, end]| end - start).max().unwrap_or(0);
    let columns = BgenColumns {
        overhead: file.visit_overhead(longest)
            + BgenDecoder::bytes_needed(&header, largest_inflated),
        sizes: Sizes::new(std::iter::repeat_n(widest, header.variants)),
        file: file.clone(),
        header,
        reference,
        offsets,
        hard_calls,
    };
    let companions = (samples.path != path).then(|| samples.path.clone()).into_iter().collect();
    let (contents, values) =
        ((Box::new(columns) as _, samples, variants), Values::dosages_if(!hard_calls));
    let choice = if reference == Reference::First { "ref-first" } else { "ref-last" };
    Ok(Genotypes::new(contents, values, vec![file], companions).given_as(path, choice))
}

/// From the `.bgi` beside the file if there is a sound one, and otherwise from the file itself.
fn catalog(
    file: &DataFile,
    header: &BgenHeader,
    reference: Reference,
    settings: &Settings,
) -> Result<Catalog> {
    let (path, index) = (file.path(), file.path().with_added_extension("bgi"));
    let indexed =
        index.is_file().then(|| bgen::read_index(&index, path, file.len(), header, reference));
    if let Some(Ok(catalog)) = indexed {
        tracing::info!("The variants of {} are listed in {}.", path.display(), index.display());
        return Ok(catalog);
    }
    let progress = |done| settings.report(path, done, file.len());
    let catalog = Catalog::walk(path, file.len(), header, reference, progress)?;
    if let Some(Err(cause)) = indexed {
        let index = index.display();
        tracing::warn!("{index} is not used, because {cause}. `bgenix -index` makes a new one.");
    }
    Ok(catalog)
}

/// The samples come from the first of these that there is: the `lists`, the `.sample` beside the
/// file, its own `names`, and the `.fam`.
fn choose_samples(
    path: &Path,
    header: &BgenHeader,
    names: Option<Vec<String>>,
    lists: &[PathBuf],
    settings: &Settings,
) -> Result<Arc<SampleTable>> {
    let beside = Some(path.with_extension("sample")).filter(|list| list.exists());
    let lists = if lists.is_empty() { beside.as_slice() } else { lists };
    let tables = match (lists, &names, &settings.fam) {
        ([], Some(names), fam) => return names::own_samples(path, names, fam.as_ref()),
        ([], None, Some(fam)) => vec![fam.clone()],
        ([], None, None) => {
            let why = "it does not name its samples; give its .sample file with --sample";
            return Err(Error::file(path, why));
        }
        _ => lists.iter().map(|list| oxford::read(list).map(Arc::new)).collect::<Result<_>>()?,
    };
    let mut fitting = tables.iter().filter(|table| table.len() == header.samples);
    let Some(table) = fitting.next() else {
        let sizes =
            tables.iter().map(|table| format!("{} lists {}", table.path.display(), table.len()));
        let message = format!(
            "it has {} samples, but {}; give --sample the file that belongs to it too",
            header.samples,
            sizes.collect::<Vec<_>>().join(" and ")
        );
        return Err(Error::file(path, message));
    };
    if let Some(other) = fitting.find(|other| !other.has_ids_of(table)) {
        let message = format!(
            "both {} and {} have its number of samples; give --sample one file for each of --bgen, \
             in the same order",
            table.path.display(),
            other.path.display()
        );
        return Err(Error::file(path, message));
    }
    names.map_or(Ok(()), |names| names::check_list(path, &names, table))?;
    Ok(table.clone())
}

struct BgenColumns {
    file: Arc<DataFile>,
    header: BgenHeader,
    reference: Reference,
    /// Where each record starts, and where the last one ends.
    offsets: Vec<usize>,
    hard_calls: bool,
    sizes: Sizes,
    overhead: usize,
}

impl Matrix for BgenColumns {
    fn rows(&self) -> usize {
        self.header.samples
    }

    fn columns(&self) -> usize {
        self.header.variants
    }

    fn read(&self, indices: &[usize]) -> Result<Vec<Column<'_>>> {
        let ranges: Vec<_> =
            indices.iter().map(|&j| self.offsets[j]..self.offsets[j + 1]).collect();
        let (forms, mut columns) =
            (Forms { samples: self.rows() }, Vec::with_capacity(indices.len()));
        let mut decoder = BgenDecoder::new(&self.header, self.reference);
        self.file.visit(&ranges, |k, record| {
            let dosages = decoder.decode(indices[k], record);
            let dosages = dosages.map_err(|why| Error::file(self.file.path(), why))?;
            let column = forms.of_levels(dosages.levels, dosages.per_copy);
            columns.push(if self.hard_calls { forms.called(column) } else { column });
            Ok(())
        })?;
        self.sizes.learn(indices, &columns);
        Ok(columns)
    }

    fn column_bytes(&self, index: usize) -> usize {
        self.sizes.get(index)
    }

    fn storage(&self) -> Storage {
        self.file.storage(Storage::Decoded)
    }

    fn read_overhead(&self) -> usize {
        self.overhead
    }
}
