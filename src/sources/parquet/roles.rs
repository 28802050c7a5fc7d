//! What each column of a wide file is for: an ID, a feature or neither.

use serde::Deserialize;

use super::ParquetFile;
use crate::formats::lines::excerpt;
use crate::formats::parquet::{Content, Field};

pub(super) const PANDAS_KEY: &str = "pandas";
pub(super) const FID_NAMES: [&str; 3] = ["FID", "#FID", "family_id"];
pub(super) const IID_NAMES: [&str; 8] =
    ["IID", "#IID", "eid", "f.eid", "sample_id", "sampleid", "sample", "id"];
/// What `plink --recode A` puts between the IDs and the variants.
const PEDIGREE_NAMES: [&str; 4] = ["PAT", "MAT", "SEX", "PHENOTYPE"];

/// The fields in each role.
pub(super) struct Roles {
    pub(super) fid: Option<usize>,
    pub(super) iid: Option<usize>,
    pub(super) features: Vec<usize>,
    left_out: Vec<usize>,
}

impl Roles {
    pub(super) fn of(file: &ParquetFile) -> Self {
        let fields = &file.footer.fields;
        let index = pandas_index(file);
        let is_index = |field: &Field| is_unnamed(field) || index.contains(&field.name);
        // An unnamed index of numbers may be row numbers, which must never pass for IDs.
        let names_rows = |field: &Field| field.content == Content::Text || !is_unnamed(field);
        let first_column = fields.iter().position(|field| !is_index(field));
        let fid = file.find(&FID_NAMES);
        let iid = file.find(&IID_NAMES).or_else(|| {
            let index = fields.iter().rposition(|field| is_index(field) && names_rows(field));
            let guess = index.or(first_column.filter(|&k| fields[k].content == Content::Text));
            guess.filter(|_| file.part.key(&IID_NAMES).is_none())
        });

        let named = || fields.iter().enumerate().filter(|(_, field)| !is_index(field));
        let is_recoded = named().skip(2).take(4).map(|(_, field)| &field.name).eq(PEDIGREE_NAMES);
        let is_feature = |&k: &usize| {
            let field = &fields[k];
            let is_id = IID_NAMES.iter().any(|name| field.name.eq_ignore_ascii_case(name));
            let is_pedigree = is_recoded && PEDIGREE_NAMES.contains(&field.name.as_str());
            field.content == Content::Number && !is_id && !is_pedigree
        };
        let others = named().map(|(k, _)| k).filter(|&k| ![fid, iid].contains(&Some(k)));
        let (features, left_out) = others.partition(is_feature);
        Self { fid, iid, features, left_out }
    }

    pub(super) fn log(&self, file: &ParquetFile) {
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
    }
}

/// Whether the column has a name that a writer makes up for an index without one: the `__…__` of
/// pyarrow and Dask, the `index` of fastparquet, Polars and `reset_index`, and what readers call the
/// first column of a CSV file that had an index.
fn is_unnamed(field: &Field) -> bool {
    let name = field.name.as_str();
    name.starts_with("__") && name.ends_with("__")
        || ["", "index", "level_0", "Unnamed: 0"].contains(&name)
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
