//! Dividing the samples into tiles, each of which is one thread's task.

use std::ops::Range;

use super::team;

/// A tile's part of a vector or two stays in the second-level cache beside a round's columns, and
/// its part of a packed column is long enough to be fetched efficiently.
const MAX_TILE: usize = 8192;

/// Fewer samples than this are not worth a second thread.
const MIN_TILE: usize = 1024;

/// The samples whose calls fill a cache line.
const ALIGNMENT: usize = 256;

/// The samples in a tile. There is about a power of two of them, so that they divide among threads.
pub(super) fn tile_len(samples: usize) -> usize {
    let tiles = samples.div_ceil(MAX_TILE).next_power_of_two().max(2);
    samples.div_ceil(tiles).max(MIN_TILE).next_multiple_of(ALIGNMENT)
}

pub(crate) fn ranges(samples: usize) -> impl ExactSizeIterator<Item = Range<usize>> + Clone {
    let len = tile_len(samples);
    (0..samples).step_by(len).map(move |start| start..samples.min(start + len))
}

/// The value of `work` for each tile, in order.
pub(crate) fn map<R: Send>(samples: usize, work: impl Fn(Range<usize>) -> R + Sync) -> Vec<R> {
    team::map(ranges(samples), work)
}

/// The sum of `work` over the tiles.
pub(crate) fn sum(samples: usize, work: impl Fn(Range<usize>) -> f64 + Sync) -> f64 {
    map(samples, work).iter().sum()
}

/// Hands `work` each tile of `values`, with the samples that it is for.
pub(crate) fn map_mut<T: Send, R: Send>(
    values: &mut [T],
    work: impl Fn(Range<usize>, &mut [T]) -> R + Sync,
) -> Vec<R> {
    let (samples, len) = (values.len(), tile_len(values.len()));
    team::map(ranges(samples).zip(values.chunks_mut(len)), |(tile, values)| work(tile, values))
}

/// The same for several runs of `samples` values, of which `work` gets the same tile of each.
pub(crate) fn map_runs<R: Send>(
    values: &mut [f64],
    samples: usize,
    work: impl Fn(Range<usize>, &mut [&mut [f64]]) -> R + Sync,
) -> Vec<R> {
    let mut tasks: Vec<_> = ranges(samples).map(|tile| (tile, Vec::new())).collect();
    for run in values.chunks_mut(samples) {
        tasks
            .iter_mut()
            .zip(run.chunks_mut(tile_len(samples)))
            .for_each(|(task, part)| task.1.push(part));
    }
    team::map(tasks, |(tile, mut parts)| work(tile, &mut parts))
}
