//! Inputs side by side, on the samples that they all have.

use std::sync::Arc;

use super::reordered::{Reordered, RowOrder};
use super::{BoxedMatrix, Genotypes};
use crate::error::{Error, Result};
use crate::formats::samples::SampleTable;
use crate::matrix::Concat;

/// Inputs that share fewer samples than this, and lose most of theirs by it, were joined by mistake.
const FEWEST_SHARED: usize = 50;

/// Neighbouring inputs with the same samples in the same order.
struct Alike {
    samples: Arc<SampleTable>,
    matrices: Vec<BoxedMatrix>,
}

/// Joins `parts`, which are opened in turn so that equal lists of samples never pile up.
pub(super) fn join(mut parts: impl Iterator<Item = Result<Genotypes>>) -> Result<Genotypes> {
    let nothing = || Error::Usage("there are no genotypes to join".to_owned());
    let mut joined = parts.next().ok_or_else(nothing)??;
    let mut groups = vec![Alike { samples: joined.samples.clone(), matrices: vec![joined.matrix] }];
    for part in parts {
        let part = part?;
        match groups.last_mut().filter(|last| last.samples.has_ids_of(&part.samples)) {
            Some(last) => last.matrices.push(part.matrix),
            None => groups.push(Alike { samples: part.samples, matrices: vec![part.matrix] }),
        }
        joined.variants.append(&part.variants);
        joined.values.add(part.values);
        joined.data.extend(part.data);
        joined.given.extend(part.given);
        joined.companions.extend(part.companions);
    }
    if groups.len() > 1 {
        joined.samples = shared_samples(&groups)?;
    }
    let mut matrices = Vec::new();
    for group in groups {
        matrices.extend(aligned(group, &joined.samples)?);
    }
    joined.matrix = match <[_; 1]>::try_from(matrices) {
        Ok([only]) => only,
        Err(several) => Box::new(Concat::new(several)?),
    };
    Ok(joined)
}

/// The samples that every input has, in the order of the first.
fn shared_samples(groups: &[Alike]) -> Result<Arc<SampleTable>> {
    let mut shared = groups[0].samples.clone();
    let (mut fewest, mut most) = (shared.len(), shared.len());
    for Alike { samples, .. } in &groups[1..] {
        let places = shared.places_in(samples)?;
        let rows: Vec<u32> = (0..).zip(places).filter_map(|(row, at)| at.and(Some(row))).collect();
        (fewest, most) = (fewest.min(samples.len()), most.max(samples.len()));
        if 2 * rows.len() < fewest || rows.len() < FEWEST_SHARED.min(most.div_ceil(2)) {
            let message = format!(
                "only {} of its {} samples are in the inputs before it, which have {}; its IDs \
                 begin with {}, and those of {} with {}. Check that the files are of one cohort; \
                 if they are, cut them down to the samples that they share",
                rows.len(),
                samples.len(),
                shared.len(),
                samples.first_ids(),
                shared.path.display(),
                shared.first_ids()
            );
            return Err(Error::file(&samples.path, message));
        }
        if rows.len() < shared.len() {
            shared = Arc::new(shared.subset(&rows));
        }
    }
    let mut losses = Vec::new();
    for Alike { samples, .. } in groups.iter().filter(|group| group.samples.len() > shared.len()) {
        let (left_out, path) = (samples.len() - shared.len(), samples.path.display());
        losses.push(format!("{left_out} of the {} in {path}", samples.len()));
    }
    if !losses.is_empty() {
        tracing::warn!(
            "The inputs have different samples, so only the {} that all of them have are used. \
             That leaves out {}.",
            shared.len(),
            losses.join(", and ")
        );
    }
    Ok(shared)
}

/// The matrices of `group` with the rows of `wanted`, all of which it has.
fn aligned(group: Alike, wanted: &SampleTable) -> Result<Vec<BoxedMatrix>> {
    let Alike { samples, matrices } = group;
    if samples.has_ids_of(wanted) {
        return Ok(matrices);
    }
    let places: Option<Vec<u32>> = wanted.places_in(&samples)?.into_iter().collect();
    let places = places.ok_or_else(|| {
        let why = "its samples match some inputs by IID and others by FID and IID; give all the \
                   inputs the same family IDs";
        Error::file(&samples.path, why)
    })?;
    if !places.is_sorted() {
        let (path, first) = (samples.path.display(), wanted.path.display());
        tracing::info!(
            "{path} has the samples of {first} in another order. They are aligned by ID, which \
             slows each pass."
        );
    } else if places.len() == samples.len() {
        return Ok(matrices);
    }
    let order = Arc::new(RowOrder::new(places, samples.len()));
    let reordered = |matrix| Box::new(Reordered::new(matrix, order.clone())) as BoxedMatrix;
    Ok(matrices.into_iter().map(reordered).collect())
}
