//! The samples of a genotype file, in its order.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::ids::Sample;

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

    /// Where each of these samples is in `other`, or why the two lists cannot be aligned.
    /// Family IDs count only when both lists have them.
    pub(crate) fn places_in(&self, other: &Self) -> Result<Vec<u32>, String> {
        if self.len() != other.len() {
            return Err(format!("it has {} samples, not {}", other.len(), self.len()));
        }
        let by_family = self.has_families() && other.has_families();
        let key = |sample| if by_family { sample } else { Sample { fid: NO_FAMILY, ..sample } };
        if by_family && self.iter().eq(other.iter()) {
            return Ok((0..self.len() as u32).collect());
        }
        let mut places: HashMap<_, _> = other.iter().map(key).zip(0..).collect();
        let place = |sample| {
            let Sample { fid, iid } = sample;
            places.remove(&key(sample)).ok_or_else(|| format!("it lacks the sample `{fid} {iid}`"))
        };
        self.iter().map(place).collect()
    }

    fn has_families(&self) -> bool {
        self.iter().any(|sample| sample.fid != NO_FAMILY)
    }
}
