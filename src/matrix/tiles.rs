//! The kernels over whole columns, threaded over tiles of samples.
//!
//! Tile boundaries depend on the number of samples alone, and sums over tiles run in order, so any
//! number of threads gives the same bits.

use std::ops::Range;

use rayon::prelude::*;

use crate::kernel::{Kernel, Operand, Real};

/// A tile of one single-precision vector fills half of a first-level cache.
const MAX_TILE: usize = 4096;

/// The columns of one task: enough to amortize loading a tile of the vectors.
const TASK_COLUMNS: usize = 64;

/// The samples in a tile. There is a power of two of them, so that they divide among threads.
pub(crate) fn tile_len(samples: usize) -> usize {
    let tiles = samples.div_ceil(MAX_TILE).next_power_of_two();
    samples.div_ceil(tiles).max(1).next_multiple_of(256)
}

fn tiles(samples: usize) -> impl IndexedParallelIterator<Item = Range<usize>> {
    let len = tile_len(samples);
    (0..samples.div_ceil(len))
        .into_par_iter()
        .map(move |tile| tile * len..samples.min((tile + 1) * len))
}

/// Runs `work` on each tile of `values`, with the range that it covers.
pub(crate) fn for_each<T: Send>(values: &mut [T], work: impl Fn(Range<usize>, &mut [T]) + Sync) {
    let len = tile_len(values.len());
    values
        .par_chunks_mut(len)
        .enumerate()
        .for_each(|(tile, values)| work(tile * len..tile * len + values.len(), values));
}

/// The value of `work` for each tile, in order.
pub(crate) fn map<R: Send>(
    samples: usize,
    work: impl Fn(Range<usize>) -> R + Sync + Send,
) -> Vec<R> {
    tiles(samples).map(work).collect()
}

/// Has `work` add each tile's share to a zeroed copy of `sums`, and adds those to `sums`.
fn add_up(samples: usize, sums: &mut [f64], work: impl Fn(Range<usize>, &mut [f64]) + Sync) {
    let shares = map(samples, |tile| {
        let mut share = vec![0.0; sums.len()];
        work(tile, &mut share);
        share
    });
    for share in shares {
        sums.iter_mut().zip(share).for_each(|(sum, share)| *sum += share);
    }
}

/// The product of each column with each run of `samples` values in `vectors`, by column.
pub(crate) fn products<T: Real>(
    kernel: Kernel,
    columns: &[Operand],
    vectors: &[T],
    samples: usize,
) -> Vec<f64> {
    let count = vectors.len() / samples;
    let mut sums = vec![0.0; columns.len() * count];
    let add_tile = |columns: &[Operand], tile: Range<usize>, sums: &mut [f64]| {
        let slices: Vec<_> = vectors.chunks(samples).map(|vector| &vector[tile.clone()]).collect();
        kernel.products(columns, tile.start, &slices, sums);
    };
    let tasks = sums.par_chunks_mut(TASK_COLUMNS * count).zip(columns.par_chunks(TASK_COLUMNS));
    // Either way round, each sum takes the same terms in the same order.
    if tasks.len() < 4 * rayon::current_num_threads() {
        tasks.for_each(|(sums, columns)| {
            add_up(samples, sums, |tile, sums| add_tile(columns, tile, sums))
        });
    } else {
        let len = tile_len(samples);
        tasks.for_each(|(sums, columns)| {
            (0..samples)
                .step_by(len)
                .for_each(|start| add_tile(columns, start..samples.min(start + len), sums));
        });
    }
    sums
}

/// Adds each column, times its coefficient for each response, to that response's run of `sums`.
pub(crate) fn accumulate<T: Real>(
    kernel: Kernel,
    columns: &[Operand],
    coefficients: &[f64],
    sums: &mut [T],
) {
    let Some(responses) = coefficients.len().checked_div(columns.len()) else { return };
    for (response, sum) in sums.chunks_mut(sums.len() / responses).enumerate() {
        let terms: Vec<_> = (columns.iter().zip(coefficients.chunks(responses)))
            .filter(|(_, coefficients)| coefficients[response] != 0.0)
            .map(|(column, coefficients)| column.times(coefficients[response]))
            .collect();
        if terms.is_empty() {
            continue;
        }
        // A thread takes several tiles through a few columns at a time, to use what is prefetched.
        let len = tile_len(sum.len());
        let stretch = len * sum.len().div_ceil(len).div_ceil(2 * rayon::current_num_threads());
        sum.par_chunks_mut(stretch).enumerate().for_each(|(index, sum)| {
            for terms in terms.chunks(TASK_COLUMNS) {
                for (tile, sum) in sum.chunks_mut(len).enumerate() {
                    kernel.accumulate(terms, index * stretch + tile * len, sum);
                }
            }
        });
    }
}

/// The weighted product of each of `rows` with each of `columns`, a run of `columns.len()` a row.
pub(crate) fn cross<T: Real>(
    kernel: Kernel,
    rows: &[Operand],
    columns: &[Operand],
    weights: &[T],
) -> Vec<f64> {
    const TASK_ROWS: usize = 256;
    let mut sums = vec![0.0; rows.len() * columns.len()];
    if sums.is_empty() {
        return sums;
    }
    sums.par_chunks_mut(TASK_ROWS * columns.len()).zip(rows.par_chunks(TASK_ROWS)).for_each(
        |(sums, rows)| {
            add_up(weights.len(), sums, |tile, sums| {
                let mut weighted = vec![T::default(); columns.len().min(4) * tile.len()];
                for (group, some) in columns.chunks(4).enumerate() {
                    for (column, values) in some.iter().zip(weighted.chunks_mut(tile.len())) {
                        values.fill(T::default());
                        kernel.accumulate(&[*column], tile.start, values);
                        values
                            .iter_mut()
                            .zip(&weights[tile.clone()])
                            .for_each(|(value, &weight)| *value = *value * weight);
                    }
                    let vectors: Vec<_> = weighted.chunks(tile.len()).take(some.len()).collect();
                    let mut products = vec![0.0; rows.len() * some.len()];
                    kernel.products(rows, tile.start, &vectors, &mut products);
                    for (sums, products) in
                        sums.chunks_mut(columns.len()).zip(products.chunks(some.len()))
                    {
                        sums[4 * group..][..some.len()].copy_from_slice(products);
                    }
                }
            });
        },
    );
    sums
}
