//! The wide layout: a row for each sample, with its IDs and then a column for each feature.

use std::collections::HashMap;
use std::path::Path;
use std::sync::{Arc, Once};

use super::missing::{self, MissingCodes};
use super::narrowest::{self, Narrowest};
use super::roles::{FID_NAMES, IID_NAMES, Roles};
use super::{ParquetFile, by_variant, choose_samples};
use crate::column::Column;
use crate::error::{Error, Result};
use crate::formats::ids::Variant;
use crate::formats::parquet::{Field, Pages};
use crate::formats::samples::{self, SampleTable};
use crate::formats::variants::VariantTable;
use crate::matrix::{Matrix, Storage};
use crate::sources::Contents;
use crate::sources::file::DataFile;
use crate::sources::sizes::Sizes;

/// How many columns are looked at to see how a file codes its genotypes.
const PROBED_COLUMNS: usize = 16;

struct WideFile {
    file: ParquetFile,
    roles: Roles,
}

impl WideFile {
    fn feature(&self, index: usize) -> &Field {
        &self.file.footer.fields[self.roles.features[index]]
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        (0..self.roles.features.len()).map(|index| self.feature(index).name.as_str())
    }

    /// The fields of the features of `other`, if this file has just those, in any order.
    fn features_of(&self, other: &Self) -> Option<Vec<usize>> {
        if self.names().eq(other.names()) {
            return Some(self.roles.features.clone());
        }
        let mut fields: HashMap<_, _> = self.names().zip(&self.roles.features).collect();
        let found: Option<_> = other.names().map(|name| fields.remove(name).copied()).collect();
        found.filter(|_| fields.is_empty())
    }

    /// Each row's value in `field`, or else the key with one of `names`.
    fn ids(&self, field: Option<usize>, names: &[&str]) -> Result<Vec<String>> {
        let ParquetFile { footer, part, .. } = &self.file;
        let Some(field) = field else {
            return Ok(vec![part.key(names).unwrap_or_default().to_owned(); footer.rows]);
        };
        let mut ids = Vec::new();
        for group in 0..footer.groups.len() {
            ids.extend(self.file.texts(group, field)?.iter().map(str::to_owned));
        }
        Ok(ids)
    }
}

/// Files with the same features, whose rows follow one another.
pub(super) struct Stack {
    files: Vec<WideFile>,
    codes_reported: Once,
}

/// Sorts the parts of a data set by their features.
pub(super) fn stacks(files: impl Iterator<Item = Result<ParquetFile>>) -> Result<Vec<Stack>> {
    let mut stacks: Vec<Stack> = Vec::new();
    for file in files {
        let mut file = file?;
        let roles = Roles::of(&file);
        file.footer.metadata = Vec::new();
        let mut wide = WideFile { file, roles };
        let alike =
            stacks.iter_mut().find_map(|stack| Some((wide.features_of(&stack.files[0])?, stack)));
        match alike {
            Some((features, stack)) => {
                wide.roles.features = features;
                stack.files.push(wide);
            }
            None => stacks.push(Stack { files: vec![wide], codes_reported: Once::new() }),
        }
    }
    Ok(stacks)
}

impl Stack {
    pub(super) fn files(&self) -> Vec<Arc<DataFile>> {
        self.files.iter().map(|wide| wide.file.data.clone()).collect()
    }

    /// `folder` is the data set that the files belong to.
    pub(super) fn open(self, folder: &Path, fam: Option<&Arc<SampleTable>>) -> Result<Contents> {
        let WideFile { file: first, roles } = &self.files[0];
        let path = if self.files.len() == 1 { first.data.path() } else { folder };
        let rows = self.files.iter().map(|wide| wide.file.footer.rows).sum();
        samples::check_count(path, rows)?;
        let samples = choose_samples(path, self.samples(path)?, fam, "add a column called IID")?;
        if samples.len() != rows {
            let (fam, count) = (samples.path.display(), samples.len());
            let why = format!("it has {rows} rows, but {fam} lists {count} samples");
            return Err(Error::file(path, why));
        }
        if roles.features.is_empty() {
            return Err(
                first.refuse("the file has no numeric column to fit, nor a list of genotypes")
            );
        }
        roles.log(first);
        let variants = self.variants()?;

        let codes = self.missing_codes(path, rows);
        let is_calls = |index: usize| {
            let mut bounds = self.files.iter().map(|wide| wide.feature(index).bounds.as_ref());
            bounds.all(|bounds| bounds.is_some_and(|bounds| codes.are_calls(bounds)))
        };
        let sizes = Sizes::new((0..variants.len()).map(|j| narrowest::bytes(rows, is_calls(j))));
        // A chunk is held as a copy, and its pages decompressed and as a dictionary.
        let chunks = |index| self.files.iter().map(move |wide| wide.feature(index).largest_chunk);
        let largest = (0..variants.len()).flat_map(chunks).max().unwrap_or(0);
        let overhead = first.data.visit_overhead(largest) + 3 * largest;
        Ok((Box::new(WideColumns { stack: self, rows, codes, sizes, overhead }), samples, variants))
    }

    /// The samples, if the files name them.
    fn samples(&self, path: &Path) -> Result<Option<SampleTable>> {
        let has_ids =
            |wide: &WideFile| wide.roles.iid.is_some() || wide.file.part.key(&IID_NAMES).is_some();
        if !self.files.iter().any(has_ids) {
            if self.files.iter().any(|wide| wide.file.part.keys != self.files[0].file.part.keys) {
                let why = "the rows were sorted into partitions, so nothing says whose they are; \
                           write the data set with a column called IID";
                return Err(Error::file(path, why));
            }
            return Ok(None);
        }
        let (mut fids, mut iids) = (Vec::new(), Vec::new());
        for wide in &self.files {
            fids.extend(wide.ids(wide.roles.fid, &FID_NAMES)?);
            iids.extend(wide.ids(wide.roles.iid, &IID_NAMES)?);
        }
        let ids = fids.iter().zip(&iids).map(|(fid, iid)| (fid.as_str(), iid.as_str()));
        SampleTable::of_ids(path, ids).map(Some)
    }

    fn variants(&self) -> Result<VariantTable> {
        let first = &self.files[0];
        let chrom = first.file.part.key(by_variant::CHROM);
        let is_shared =
            self.files.iter().all(|wide| wide.file.part.key(by_variant::CHROM) == chrom);
        let chrom = chrom.filter(|_| is_shared).unwrap_or_default();
        let mut variants = VariantTable::default();
        for id in first.names() {
            let feature = Variant { chrom, id, pos: None, effect_allele: "", other_allele: "" };
            variants.push(feature).map_err(|why| first.file.refuse(why))?;
        }
        Ok(variants)
    }

    fn missing_codes(&self, path: &Path, rows: usize) -> MissingCodes {
        let features = self.files[0].roles.features.len();
        let probed: Vec<_> = (0..features).step_by(features.div_ceil(PROBED_COLUMNS)).collect();
        // A column that cannot be read is reported if it is ever wanted.
        let columns = self.read(&probed, rows, MissingCodes::Centred).unwrap_or_default();
        if !missing::are_centred(&columns, rows) {
            return MissingCodes::Counts;
        }
        tracing::warn!(
            "{} seems to code genotypes as -1, 0 and 1, so -1 is fitted as a value. If it stands \
             for a missing call, make it null.",
            path.display()
        );
        MissingCodes::Centred
    }

    fn read(
        &self,
        indices: &[usize],
        rows: usize,
        codes: MissingCodes,
    ) -> Result<Vec<Column<'static>>> {
        let mut columns: Vec<_> = indices.iter().map(|_| Narrowest::new(rows, codes)).collect();
        for wide in &self.files {
            for group in &wide.file.footer.groups {
                let chunk = |k: usize| group.chunk(wide.roles.features[indices[k]]);
                let ranges: Vec<_> = (0..indices.len()).map(|k| chunk(k).range).collect();
                wide.file.data.visit(&ranges, |k, bytes| {
                    let field = wide.feature(indices[k]);
                    Pages::whole(field, &chunk(k), bytes.to_vec())
                        .and_then(|pages| pages.numbers(|numbers, _| columns[k].extend(numbers)))
                        .map_err(wide.file.in_column(field))
                })?;
            }
        }
        let mut finished = Vec::with_capacity(indices.len());
        for (&index, column) in indices.iter().zip(columns) {
            let has_codes = column.has_codes;
            let Some(column) = column.finish() else {
                finished.extend(self.read(&[index], rows, MissingCodes::None)?);
                continue;
            };
            if has_codes {
                self.codes_reported.call_once(|| self.report_codes());
            }
            finished.push(column);
        }
        Ok(finished)
    }

    /// A wide file may hold features other than genotypes, which can look the same.
    fn report_codes(&self) {
        tracing::warn!(
            "{} has -1, -9 or -127 in columns whose other values lie from 0 to 2. These are read as \
             missing; to fit such a column as it is, add a constant to it.",
            self.files[0].file.data.path().display()
        );
    }
}

struct WideColumns {
    stack: Stack,
    rows: usize,
    codes: MissingCodes,
    sizes: Sizes,
    overhead: usize,
}

impl Matrix for WideColumns {
    fn rows(&self) -> usize {
        self.rows
    }

    fn columns(&self) -> usize {
        self.stack.files[0].roles.features.len()
    }

    fn read(&self, indices: &[usize]) -> Result<Vec<Column<'_>>> {
        let columns = self.stack.read(indices, self.rows, self.codes)?;
        self.sizes.learn(indices, &columns);
        Ok(columns)
    }

    fn column_bytes(&self, index: usize) -> usize {
        self.sizes.get(index)
    }

    fn storage(&self) -> Storage {
        self.stack.files[0].file.data.storage(Storage::Decoded)
    }

    fn read_overhead(&self) -> usize {
        self.overhead
    }
}
