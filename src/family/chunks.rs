//! Loops over the samples whose bits do not depend on the number of threads.

use std::ops::Range;

use rayon::prelude::*;

/// The samples in one piece of work.
pub(super) const CHUNK: usize = 4096;

/// Fewer chunks than this are not worth waking a thread for.
pub(super) const CHUNKS_A_TASK: usize = 2;

/// The sum of `part` over the chunks of `0..samples`, added up in order.
pub(super) fn sum(samples: usize, part: impl Fn(Range<usize>) -> f64 + Sync) -> f64 {
    let parts: Vec<f64> = (0..samples.div_ceil(CHUNK))
        .into_par_iter()
        .with_min_len(CHUNKS_A_TASK)
        .map(|chunk| part(chunk * CHUNK..samples.min((chunk + 1) * CHUNK)))
        .collect();
    parts.iter().sum()
}

/// Hands `write` each chunk of `out`, with the samples that it stands for.
pub(super) fn fill(out: &mut [f64], write: impl Fn(Range<usize>, &mut [f64]) + Sync) {
    out.par_chunks_mut(CHUNK).with_min_len(CHUNKS_A_TASK).enumerate().for_each(|(chunk, out)| {
        write(chunk * CHUNK..chunk * CHUNK + out.len(), out);
    });
}

/// `weight × term`, but zero for a sample that is left out, whose term may be NaN.
#[inline]
pub(super) fn weighted(weight: f64, term: impl FnOnce() -> f64) -> f64 {
    if weight > 0.0 { weight * term() } else { 0.0 }
}

/// The weighted mean of `values`, under weights that sum to one.
pub(super) fn mean(values: &[f64], weights: &[f64]) -> f64 {
    values.iter().zip(weights).map(|(&value, &weight)| weighted(weight, || value)).sum()
}
