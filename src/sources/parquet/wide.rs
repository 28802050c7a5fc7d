//! The wide layout: a row for each sample, with its IDs and then a column for each feature.

use std::sync::Arc;

use serde::Deserialize;

use super::narrowest::{KnownCalls, Narrowest};
use super::{ParquetFile, Parts};
use crate::formats::ids::Variant;
use crate::formats::lines::excerpt;
use crate::formats::parquet::{Content, Field, Pages, Texts};
use crate::formats::samples::SampleTable;
use crate::formats::variants::VariantTable;
use crate::{Column, Matrix, Result, Storage};

pub(super) const PANDAS_KEY: &str = "pandas";
const FID_NAMES: [&str; 3] = ["FID", "#FID", "family_id"];
const IID_NAMES: [&str; 8] =
    ["IID", "#IID", "eid", "f.eid", "sample_id", "sampleid", "sample", "id"];
/// What `plink --recode A` puts between the IDs and the variants.
const PEDIGREE_NAMES: [&str; 4] = ["PAT", "MAT", "SEX", "PHENOTYPE"];

struct WideColumns {
    file: ParquetFile,
    /// The field of each feature.
    features: Vec<usize>,
    known: KnownCalls,
    overhead: usize,
}

pub(super) fn open(mut file: ParquetFile, fam: Option<&Arc<SampleTable>>) -> Result<Parts> {
    let rows = file.footer.rows;
    file.check_sample_count(rows)?;
    let roles = Roles::of(&file);
    file.footer.metadata = Vec::new();
    let own = roles.iid.map(|iid| read_samples(&file, roles.fid, iid)).transpose()?;
    let samples = file.choose_samples(own, fam, "add a column called IID")?;
    if samples.len() != rows {
        let (fam, count) = (samples.path.display(), samples.len());
        return Err(file.refuse(format!("it has {rows} rows, but {fam} lists {count} samples")));
    }
    if roles.features.is_empty() {
        return Err(file.refuse("the file has no numeric column to fit, nor a list of genotypes"));
    }
    roles.log(&file);

    let fields = || roles.features.iter().map(|&k| &file.footer.fields[k]);
    let mut variants = VariantTable::default();
    for Field { name: id, .. } in fields() {
        let feature = Variant { chrom: "", id, pos: None, effect_allele: "", other_allele: "" };
        variants.push(feature).map_err(|why| file.refuse(why))?;
    }
    let is_calls =
        |field: &Field| field.bounds.as_ref().is_some_and(|b| *b.start() == 0 && *b.end() <= 2);
    let known = KnownCalls::new(rows, fields().map(is_calls));
    // A chunk is held as a copy, and its pages decompressed and as a dictionary.
    let largest = fields().map(|field| field.largest_chunk).max().unwrap_or(0);
    let overhead = file.data.visit_overhead(largest) + 3 * largest;
    Ok((
        Box::new(WideColumns { file, features: roles.features, known, overhead }),
        samples,
        variants,
    ))
}

fn read_samples(file: &ParquetFile, fid: Option<usize>, iid: usize) -> Result<SampleTable> {
    let column = |field| -> Result<Vec<_>> {
        (0..file.footer.groups.len()).map(|group| file.texts(group, field)).collect()
    };
    let (fids, iids) = (fid.map(column).transpose()?.unwrap_or_default(), column(iid)?);
    let fids = fids.iter().flat_map(Texts::iter).chain(std::iter::repeat(""));
    file.sample_table(fids.zip(iids.iter().flat_map(Texts::iter)))
}

/// What each column is for.
struct Roles {
    fid: Option<usize>,
    iid: Option<usize>,
    features: Vec<usize>,
    left_out: Vec<usize>,
}

impl Roles {
    fn of(file: &ParquetFile) -> Self {
        let fields = &file.footer.fields;
        let index = pandas_index(file);
        let is_unnamed = |field: &Field| field.name.starts_with("__") && field.name.ends_with("__");
        let is_index = |field: &Field| is_unnamed(field) || index.contains(&field.name);
        // An unnamed index of numbers may be row numbers, which must never pass for IDs.
        let names_rows = |field: &Field| field.content == Content::Text || !is_unnamed(field);
        let fid = file.find(&FID_NAMES);
        let iid = file
            .find(&IID_NAMES)
            .or_else(|| fields.iter().rposition(|field| is_index(field) && names_rows(field)))
            .or_else(|| fields.iter().take(1).position(|field| field.content == Content::Text));
        let is_recoded = fields.iter().skip(2).map(|field| &field.name).take(4).eq(PEDIGREE_NAMES);
        let is_feature = |&k: &usize| {
            let field = &fields[k];
            let is_id = IID_NAMES.iter().any(|name| field.name.eq_ignore_ascii_case(name));
            field.content == Content::Number && !is_id && !(is_recoded && k < 6)
        };
        let others = (0..fields.len()).filter(|&k| ![fid, iid].contains(&Some(k)));
        let (features, left_out) = others.filter(|&k| !is_index(&fields[k])).partition(is_feature);
        Self { fid, iid, features, left_out }
    }

    fn log(&self, file: &ParquetFile) {
        let (path, fields) = (file.data.path().display(), &file.footer.fields);
        let examples = |some: &[usize]| {
            let names: Vec<_> = some.iter().take(5).map(|&k| excerpt(&fields[k].name)).collect();
            format!("{}{}", names.join(", "), if some.len() > 5 { ", …" } else { "" })
        };
        if let Some(iid) = self.iid {
            tracing::info!("The sample IDs of {path} are in its column {}.", examples(&[iid]));
        }
        if !self.left_out.is_empty() {
            tracing::warn!(
                "Left out {} of the columns of {path}, which hold IDs, a pedigree or no numbers: {}.",
                self.left_out.len(),
                examples(&self.left_out)
            );
        }
        let looks_coded = |&k: &usize| {
            let bounds = fields[k].bounds.as_ref();
            bounds.is_some_and(|b| matches!((*b.start(), *b.end()), (-1 | -9 | -127, 2)))
        };
        let coded: Vec<_> = self.features.iter().copied().filter(looks_coded).collect();
        if !coded.is_empty() {
            tracing::warn!(
                "{} of the columns of {path} run from -1, -9 or -127 to 2: {}. Negative numbers \
                 are fitted as they are; if they stand for missing calls, make them null.",
                coded.len(),
                examples(&coded)
            );
        }
    }
}

/// The columns in which pandas stored its index.
fn pandas_index(file: &ParquetFile) -> Vec<String> {
    #[derive(Deserialize)]
    struct Pandas {
        index_columns: Vec<serde_json::Value>,
    }
    let pandas = file.footer.value(PANDAS_KEY).and_then(|json| serde_json::from_slice(json).ok());
    let entries = pandas.into_iter().flat_map(|pandas: Pandas| pandas.index_columns);
    entries.filter_map(|entry| entry.as_str().map(str::to_owned)).collect()
}

impl Matrix for WideColumns {
    fn rows(&self) -> usize {
        self.file.footer.rows
    }

    fn columns(&self) -> usize {
        self.features.len()
    }

    fn read(&self, indices: &[usize]) -> Result<Vec<Column<'_>>> {
        let ParquetFile { data, footer } = &self.file;
        let mut columns: Vec<_> = indices.iter().map(|_| Narrowest::new(footer.rows)).collect();
        for group in &footer.groups {
            let chunk = |k: usize| group.chunk(self.features[indices[k]]);
            let ranges: Vec<_> = (0..indices.len()).map(|k| chunk(k).range).collect();
            data.visit(&ranges, |k, bytes| {
                let field = &footer.fields[self.features[indices[k]]];
                Pages::whole(field, &chunk(k), bytes.to_vec())
                    .and_then(|pages| pages.numbers(|numbers, _| columns[k].extend(numbers)))
                    .map_err(self.file.in_column(field))
            })?;
        }
        let columns: Vec<_> = columns.into_iter().map(Narrowest::finish).collect();
        self.known.learn(indices, &columns);
        Ok(columns)
    }

    fn column_bytes(&self, index: usize) -> usize {
        self.known.column_bytes(index)
    }

    fn storage(&self) -> Storage {
        self.file.data.storage(Storage::Decoded)
    }

    fn read_overhead(&self) -> usize {
        self.overhead
    }
}
