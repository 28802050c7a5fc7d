//! The samples of a BGEN or a VCF, which has one name for each, and of the lists that go with it.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::formats::ids::Sample;
use crate::formats::lines::excerpt;
use crate::formats::samples::SampleTable;

/// The samples of the file at `path`: those of `fam` if it has the same, with their traits.
pub(super) fn own_samples(
    path: &Path,
    names: &[String],
    fam: Option<&Arc<SampleTable>>,
) -> Result<Arc<SampleTable>> {
    if let Some(fam) = fam {
        if fam.len() == names.len() && count_in_place(names, fam) == names.len() {
            return Ok(fam.clone());
        }
        let (path, fam) = (path.display(), fam.path.display());
        tracing::warn!("{path} keeps its own sample IDs, which differ from those of {fam}.");
    }
    SampleTable::of_ids(path, names.iter().map(|name| ("", name.as_str()))).map(Arc::new)
}

/// Refuses a `list` that has the `names` of the file at `path` in other places. It may rename
/// the samples, as a biobank does for each project and for those who withdraw.
pub(super) fn check_list(path: &Path, names: &[String], list: &SampleTable) -> Result<()> {
    let in_place = count_in_place(names, list);
    if in_place == names.len() {
        return Ok(());
    }
    let spellings: HashSet<_> = list.iter().flat_map(|s| [s.iid.to_owned(), pasted(s)]).collect();
    let is_displaced = |&(row, name): &(usize, &String)| {
        !is_named(list.get(row), name) && spellings.contains(name)
    };
    let displaced: Vec<_> = names.iter().enumerate().filter(is_displaced).collect();
    // Numbers that only stand in for IDs can match a few real ones by chance.
    if let Some((row, name)) =
        displaced.first().filter(|_| 2 * (in_place + displaced.len()) > names.len())
    {
        let message = format!(
            "it has the samples of {} in another order: number {} is `{}` there and `{}` here; give \
             the .sample that belongs to that file with --sample",
            path.display(),
            row + 1,
            excerpt(name),
            excerpt(list.get(*row).iid)
        );
        return Err(Error::file(&list.path, message));
    }
    tracing::warn!(
        "{} gives other IDs to {} of the {} samples that {} names. They are taken in its order, so \
         check that the two belong together.",
        list.path.display(),
        names.len() - in_place,
        names.len(),
        path.display()
    );
    Ok(())
}

fn count_in_place(names: &[String], list: &SampleTable) -> usize {
    list.iter().zip(names).filter(|&(sample, name)| is_named(sample, name)).count()
}

fn is_named(sample: Sample, name: &str) -> bool {
    name == sample.iid || name == sample.fid || name == pasted(sample)
}

/// The name that PLINK gives a sample in a file with no place for its family.
fn pasted(sample: Sample) -> String {
    format!("{}_{}", sample.fid, sample.iid)
}
