//! The samples of a genotype file, in its order.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::ids::Sample;
use super::lines::excerpt;
use crate::error::{Error, Result};

/// The family ID of a sample whose file has none.
pub(crate) const NO_FAMILY: &str = "0";
pub(crate) const MAX_SAMPLES: usize = 100_000_000;

#[derive(Debug)]
pub(crate) struct SampleTable {
    /// The file that names the samples.
    pub(crate) path: PathBuf,
    /// The phenotype columns beside the IDs, as text.
    pub(crate) traits: Vec<(String, Vec<String>)>,
    text: String,
    /// Where each FID and IID starts in `text`, and where the last ends.
    bounds: Vec<usize>,
}

impl SampleTable {
    pub(crate) fn new(path: &Path) -> Self {
        Self { path: path.to_owned(), traits: Vec::new(), text: String::new(), bounds: vec![0] }
    }

    /// The samples that the file or folder at `path` names, from their family and individual IDs.
    pub(crate) fn of_ids<'a>(
        path: &Path,
        ids: impl Iterator<Item = (&'a str, &'a str)>,
    ) -> Result<Self> {
        let mut table = Self::new(path);
        for (number, (fid, iid)) in (1..).zip(ids) {
            if iid.is_empty() {
                let why = format!("sample number {number} has no ID; give it one");
                return Err(Error::file(path, why));
            }
            table.push(Sample { fid: if fid.is_empty() { NO_FAMILY } else { fid }, iid });
        }
        table.checked()
    }

    pub(crate) fn len(&self) -> usize {
        self.bounds.len() / 2
    }

    pub(crate) fn get(&self, index: usize) -> Sample<'_> {
        let field = |k: usize| &self.text[self.bounds[k]..self.bounds[k + 1]];
        Sample { fid: field(2 * index), iid: field(2 * index + 1) }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = Sample<'_>> {
        (0..self.len()).map(|index| self.get(index))
    }

    pub(crate) fn push(&mut self, sample: Sample<'_>) {
        for field in [sample.fid, sample.iid] {
            self.text.push_str(field);
            self.bounds.push(self.text.len());
        }
    }

    /// The two places of the first sample that is listed twice.
    pub(crate) fn first_duplicate(&self) -> Option<(usize, usize)> {
        let mut seen = HashMap::with_capacity(self.len());
        self.iter().enumerate().find_map(|(i, sample)| Some((seen.insert(sample, i)?, i)))
    }

    /// Refuses a list that is empty, too long or has a sample twice.
    pub(crate) fn checked(self) -> Result<Self> {
        if let Some((first, second)) = self.first_duplicate() {
            let why = format!(
                "samples number {} and {} are both `{}`; give each its own ID",
                first + 1,
                second + 1,
                excerpt(self.get(first).iid)
            );
            return Err(Error::file(&self.path, why));
        }
        check_count(&self.path, self.len())?;
        Ok(self)
    }

    /// Whether both lists have the same IDs in the same order.
    pub(crate) fn has_ids_of(&self, other: &Self) -> bool {
        std::ptr::eq(self, other) || self.text == other.text && self.bounds == other.bounds
    }

    /// The samples in `rows`, with their traits.
    pub(crate) fn subset(&self, rows: &[u32]) -> Self {
        let mut subset = Self::new(&self.path);
        rows.iter().for_each(|&row| subset.push(self.get(row as usize)));
        for (name, values) in &self.traits {
            let values = rows.iter().map(|&row| values[row as usize].clone());
            subset.traits.push((name.clone(), values.collect()));
        }
        subset
    }

    /// A few IDs, for a message.
    pub(crate) fn first_ids(&self) -> String {
        let quoted = |sample: Sample| format!("`{} {}`", excerpt(sample.fid), excerpt(sample.iid));
        self.iter().take(3).map(quoted).collect::<Vec<_>>().join(", ")
    }

    /// Where each of these samples is in `other`. Family IDs count only when both lists have them,
    /// and some match.
    pub(crate) fn places_in(&self, other: &Self) -> Result<Vec<Option<u32>>> {
        if self.has_families() && other.has_families() {
            let places: HashMap<_, _> = other.iter().zip(0..).collect();
            let found: Vec<_> = self.iter().map(|sample| places.get(&sample).copied()).collect();
            if found.iter().any(Option::is_some) {
                return Ok(found);
            }
        }
        self.places_by_iid()?;
        let places = other.places_by_iid()?;
        Ok(self.iter().map(|sample| places.get(sample.iid).copied()).collect())
    }

    /// If `other` has just these samples, whether it has them in this order.
    pub(crate) fn is_in_order_of(&self, other: &Self) -> Option<bool> {
        let places: Vec<_> = self.places_in(other).ok()?.into_iter().collect::<Option<_>>()?;
        (self.len() == other.len()).then(|| places.is_sorted())
    }

    fn places_by_iid(&self) -> Result<HashMap<&str, u32>> {
        let mut places = HashMap::with_capacity(self.len());
        for (Sample { iid, .. }, place) in self.iter().zip(0..) {
            if places.insert(iid, place).is_some() {
                let why = format!(
                    "the IID `{}` is in several families, and the input to which this is joined \
                     does not have these family IDs; give both the same",
                    excerpt(iid)
                );
                return Err(Error::file(&self.path, why));
            }
        }
        Ok(places)
    }

    fn has_families(&self) -> bool {
        self.iter().any(|sample| sample.fid != NO_FAMILY)
    }
}

/// Refuses a number of samples that the file at `path` cannot have.
pub(crate) fn check_count(path: &Path, count: usize) -> Result<()> {
    if (1..=MAX_SAMPLES).contains(&count) {
        return Ok(());
    }
    Err(Error::file(path, format!("it has {count} samples; the limits are 1 and {MAX_SAMPLES}")))
}
