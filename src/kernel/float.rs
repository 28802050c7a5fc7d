//! Products of centred, scaled columns with float vectors, and sums of such columns.
//!
//! Each call works on one tile of samples, which starts at a multiple of [`WORD`].

use std::array::from_fn;

use super::simd::{Lanes, Real, WORD, prefetch, visited};
use super::{Kernel, dispatch};

/// A column as it is stored. NaN and the packed code `01` are missing.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Values<'a> {
    Packed(&'a [u8]),
    Dense(&'a [f64]),
    Sparse(&'a [u32], &'a [f64]),
}

/// The column `(values - mean) * factor`, with zero where a value is missing.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Operand<'a> {
    pub(crate) values: Values<'a>,
    pub(crate) mean: f64,
    pub(crate) factor: f64,
}

impl Operand<'_> {
    pub(crate) fn times(self, factor: f64) -> Self {
        Self { factor: self.factor * factor, ..self }
    }

    fn same_kind(&self, other: &Self) -> bool {
        std::mem::discriminant(&self.values) == std::mem::discriminant(&other.values)
    }

    /// For a sparse column, each stored sample of the tile and how far its value is from a zero's.
    fn departures(&self, start: usize, len: usize) -> impl Iterator<Item = (usize, f64)> {
        let Values::Sparse(rows, values) = self.values else { unreachable!("not a sparse column") };
        let [from, to] =
            [start, start + len].map(|end| rows.partition_point(|&row| (row as usize) < end));
        rows[from..to].iter().zip(&values[from..to]).map(move |(&row, &value)| {
            (row as usize - start, self.factor * if value.is_nan() { self.mean } else { value })
        })
    }
}

impl Kernel {
    /// Adds the product of each column, from sample `start` on, with each of `vectors` to `sums`,
    /// which has a run of `vectors.len()` for each column.
    pub(crate) fn products<T: Real>(
        self,
        columns: &[Operand],
        start: usize,
        vectors: &[&[T]],
        sums: &mut [f64],
    ) {
        let mut rest = sums;
        for run in columns.chunk_by(Operand::same_kind) {
            let sums =
                rest.split_off_mut(..run.len() * vectors.len()).expect("a sum for each pair");
            match run[0].values {
                Values::Packed(_) => dispatch!(self, simd => {
                    products::<T, _, PackedTile<T, _>>(T::lanes(simd), run, start, vectors, sums)
                }),
                Values::Dense(_) => dispatch!(self, simd => {
                    products::<T, _, DenseTile>(T::lanes(simd), run, start, vectors, sums)
                }),
                Values::Sparse(..) => sparse_products(run, start, vectors, sums),
            }
        }
    }

    /// Adds every column, from sample `start` on, to `sum`.
    pub(crate) fn accumulate<T: Real>(self, columns: &[Operand], start: usize, sum: &mut [T]) {
        for run in columns.chunk_by(Operand::same_kind) {
            match run[0].values {
                Values::Packed(_) => dispatch!(self, simd => {
                    accumulate::<T, _, PackedTile<T, _>>(T::lanes(simd), run, start, sum)
                }),
                Values::Dense(_) => dispatch!(self, simd => {
                    accumulate::<T, _, DenseTile>(T::lanes(simd), run, start, sum)
                }),
                Values::Sparse(..) => sparse_accumulate(run, start, sum),
            }
        }
    }
}

/// One column's share of a tile, ready to yield vectors.
trait Tile<'a, T, L: Lanes<T>>: Copy {
    fn new(lanes: L, column: &Operand<'a>, start: usize, len: usize) -> Self;

    /// The `part`th vector of the `word`th whole word.
    ///
    /// # Safety
    /// `word` must be below `len / WORD`.
    unsafe fn vector(&self, lanes: L, word: usize, part: usize) -> L::Vector;

    /// One value, for the samples after the last whole word.
    fn value(&self, sample: usize) -> f64;

    /// Whether the processor needs to be told to fetch the columns that come next.
    const SCATTERED: bool;
}

#[derive(Clone, Copy)]
struct PackedTile<'a, T, L: Lanes<T>> {
    bytes: &'a [u8],
    values: [f64; 4],
    table: L::Table,
}

impl<'a, T: Real, L: Lanes<T>> Tile<'a, T, L> for PackedTile<'a, T, L> {
    #[inline(always)]
    fn new(lanes: L, column: &Operand<'a>, start: usize, len: usize) -> Self {
        let Values::Packed(bytes) = column.values else { unreachable!("not a packed column") };
        let Operand { mean, factor, .. } = *column;
        let values = [(2.0 - mean) * factor, 0.0, (1.0 - mean) * factor, -mean * factor];
        let table = lanes.table(from_fn(|code| T::from_f64(values[code])));
        Self { bytes: &bytes[start / 4..][..len.div_ceil(4)], values, table }
    }

    #[inline(always)]
    unsafe fn vector(&self, lanes: L, word: usize, part: usize) -> L::Vector {
        // SAFETY: `bytes` has `len / 4` bytes or more, and the caller keeps `word` below `len / 16`.
        let bytes = unsafe { self.bytes.as_chunks().0.get_unchecked(word) };
        lanes.decode(&self.table, u32::from_le_bytes(*bytes), part)
    }

    #[inline(always)]
    fn value(&self, sample: usize) -> f64 {
        self.values[usize::from(self.bytes[sample / 4] >> (2 * (sample % 4)) & 3)]
    }

    const SCATTERED: bool = true;
}

#[derive(Clone, Copy)]
struct DenseTile<'a> {
    values: &'a [f64],
    mean: f64,
    factor: f64,
}

impl DenseTile<'_> {
    #[inline(always)]
    fn normalize(&self, value: f64) -> f64 {
        if value.is_nan() { 0.0 } else { (value - self.mean) * self.factor }
    }
}

impl<'a, T: Real, L: Lanes<T>> Tile<'a, T, L> for DenseTile<'a> {
    const SCATTERED: bool = false;

    #[inline(always)]
    fn new(_: L, column: &Operand<'a>, start: usize, len: usize) -> Self {
        let Values::Dense(values) = column.values else { unreachable!("not a dense column") };
        Self { values: &values[start..][..len], mean: column.mean, factor: column.factor }
    }

    #[inline(always)]
    unsafe fn vector(&self, lanes: L, word: usize, part: usize) -> L::Vector {
        // SAFETY: `values` has `len` values, and the caller keeps `word` below `len / WORD`.
        let values: &[f64; WORD] = unsafe { self.values.as_chunks().0.get_unchecked(word) };
        let mut normalized = [T::default(); WORD];
        for lane in 0..L::LANES {
            normalized[lane] = T::from_f64(self.normalize(values[part * L::LANES + lane]));
        }
        lanes.load(&normalized, 0)
    }

    #[inline(always)]
    fn value(&self, sample: usize) -> f64 {
        self.normalize(self.values[sample])
    }
}

/// The words in a cache line of a packed column.
const LINE: usize = 16;

/// Covers all pairs with the register shapes that keep the multipliers busy. A short last group
/// repeats its last member, and the spare sums are dropped.
#[inline(always)]
fn products<'a, T: Real, L: Lanes<T>, X: Tile<'a, T, L>>(
    lanes: L,
    columns: &[Operand<'a>],
    start: usize,
    vectors: &[&[T]],
    sums: &mut [f64],
) {
    for (group, some) in vectors.chunks(4).enumerate() {
        let mut add = |column: usize, vector: usize, sum: f64| {
            sums[column * vectors.len() + 4 * group + vector] += sum
        };
        match some.len() {
            1 => products_in_shape::<T, L, X, 1>(lanes, columns, start, some, &mut add),
            2 => products_in_shape::<T, L, X, 2>(lanes, columns, start, some, &mut add),
            _ => products_in_shape::<T, L, X, 4>(lanes, columns, start, some, &mut add),
        }
    }
}

#[inline(always)]
fn products_in_shape<'a, T: Real, L: Lanes<T>, X: Tile<'a, T, L>, const V: usize>(
    lanes: L,
    columns: &[Operand<'a>],
    start: usize,
    vectors: &[&[T]],
    add: &mut impl FnMut(usize, usize, f64),
) {
    // With more columns at a time, AVX2 runs out of registers for the sums.
    const C: usize = 2;
    let len = vectors[0].len();
    let words = len / WORD;
    let whole: [&[[T; WORD]]; V] =
        from_fn(|v| &vectors[v.min(vectors.len() - 1)].as_chunks().0[..words]);
    for (group, some) in columns.chunks(C).enumerate() {
        let tiles: [X; C] = tiles(lanes, some, start, len);
        let next: [_; C] = upcoming(columns, C * (group + 2), start, len);
        // With one vector, alternate parts have sums of their own, so that fewer wait on each other.
        let mut sums = [[[lanes.zero(); V]; 2]; C];
        for line in (0..words).step_by(LINE) {
            if X::SCATTERED {
                next.iter().for_each(|bytes| prefetch(bytes, 4 * line));
            }
            for word in line..words.min(line + LINE) {
                for part in 0..WORD / L::LANES {
                    for (tile, sums) in tiles.iter().zip(&mut sums) {
                        // SAFETY: `word` is below `words`, which is `len / WORD`.
                        let x = unsafe { tile.vector(lanes, word, part) };
                        let sums = &mut sums[if V == 1 { part % 2 } else { 0 }];
                        for (sum, vector) in sums.iter_mut().zip(whole) {
                            // SAFETY: every slice in `whole` was cut to `words`.
                            let values = unsafe { vector.get_unchecked(word) };
                            *sum = lanes.multiply_add(x, lanes.load(values, part), *sum);
                        }
                    }
                }
            }
        }
        let mut totals = [[0.0; V]; C];
        for (totals, [even, odd]) in totals.iter_mut().zip(sums) {
            for v in 0..V {
                totals[v] = lanes.total(lanes.add(even[v], odd[v]));
            }
        }
        for c in 0..some.len() {
            for (v, vector) in vectors.iter().enumerate() {
                let tail: f64 =
                    (words * WORD..len).map(|i| tiles[c].value(i) * vector[i].into()).sum();
                add(C * group + c, v, totals[c][v] + tail);
            }
        }
    }
}

/// The bytes of the packed columns from the `first`th on, each in the tile in which it comes next.
/// Held columns lie apart, so each would otherwise begin with misses in the caches and page tables.
#[inline(always)]
fn upcoming<'a, const C: usize>(
    columns: &[Operand<'a>],
    first: usize,
    start: usize,
    len: usize,
) -> [&'a [u8]; C] {
    let mut next = [[].as_slice(); C];
    for (visit, next) in (first..).zip(&mut next) {
        let (column, later) = visited(columns, visit);
        if let Values::Packed(bytes) = column.values {
            *next = bytes.get((start + later * len) / 4..).unwrap_or(bytes);
        }
    }
    next
}

#[inline(always)]
fn tiles<'a, T, L: Lanes<T>, X: Tile<'a, T, L>, const C: usize>(
    lanes: L,
    columns: &[Operand<'a>],
    start: usize,
    len: usize,
) -> [X; C] {
    let mut tiles = [X::new(lanes, &columns[0], start, len); C];
    for (tile, column) in tiles.iter_mut().zip(columns).skip(1) {
        *tile = X::new(lanes, column, start, len);
    }
    tiles
}

#[inline(always)]
fn accumulate<'a, T: Real, L: Lanes<T>, X: Tile<'a, T, L>>(
    lanes: L,
    columns: &[Operand<'a>],
    start: usize,
    sum: &mut [T],
) {
    let (fours, rest) = columns.as_chunks::<4>();
    for (group, four) in fours.iter().enumerate() {
        let next: [_; 4] = upcoming(columns, 4 * (group + 1), start, sum.len());
        accumulate_tiles::<T, L, X, 4>(lanes, tiles(lanes, four, start, sum.len()), &next, sum);
    }
    for one in rest {
        accumulate_tiles::<T, L, X, 1>(lanes, [X::new(lanes, one, start, sum.len())], &[], sum);
    }
}

/// The tiles must have been made for `sum.len()` samples.
#[inline(always)]
fn accumulate_tiles<'a, T: Real, L: Lanes<T>, X: Tile<'a, T, L>, const C: usize>(
    lanes: L,
    tiles: [X; C],
    next: &[&[u8]],
    sum: &mut [T],
) {
    let (whole, tail) = sum.as_chunks_mut::<WORD>();
    for (line, run) in whole.chunks_mut(LINE).enumerate() {
        if X::SCATTERED {
            next.iter().for_each(|bytes| prefetch(bytes, 64 * line));
        }
        for (word, values) in (line * LINE..).zip(run) {
            let old = *values;
            let mut new = old;
            for part in 0..WORD / L::LANES {
                let mut total = lanes.load(&old, part);
                for tile in &tiles {
                    // SAFETY: `word` counts the whole words of `sum`, whose length the tiles have.
                    total = lanes.add(total, unsafe { tile.vector(lanes, word, part) });
                }
                lanes.store(total, &mut new, part);
            }
            *values = new;
        }
    }
    for (sample, value) in (whole.len() * WORD..).zip(tail) {
        *value = *value + T::from_f64(tiles.iter().map(|tile| tile.value(sample)).sum());
    }
}

fn sparse_products<T: Real>(columns: &[Operand], start: usize, vectors: &[&[T]], sums: &mut [f64]) {
    for (v, vector) in vectors.iter().enumerate() {
        let total: f64 = vector.iter().map(|&value| value.into()).sum();
        for (c, column) in columns.iter().enumerate() {
            let stored: f64 =
                column.departures(start, vector.len()).map(|(i, x)| x * vector[i].into()).sum();
            sums[c * vectors.len() + v] += stored - column.mean * column.factor * total;
        }
    }
}

fn sparse_accumulate<T: Real>(columns: &[Operand], start: usize, sum: &mut [T]) {
    let zeros = T::from_f64(columns.iter().map(|column| -column.mean * column.factor).sum());
    sum.iter_mut().for_each(|value| *value = *value + zeros);
    for column in columns {
        for (i, x) in column.departures(start, sum.len()) {
            sum[i] = sum[i] + T::from_f64(x);
        }
    }
}

#[inline(always)]
pub(super) fn dot<T: Real, L: Lanes<T>>(lanes: L, a: &[T], b: &[T]) -> f64 {
    // Short runs keep the rounding error of single precision from growing with the length.
    const RUN: usize = 4096;
    let mut total = 0.0;
    for (a, b) in a.chunks(RUN).zip(b.chunks(RUN)) {
        let (a_pairs, a_tail) = a.as_chunks::<{ 2 * WORD }>();
        let (b_pairs, b_tail) = b.as_chunks::<{ 2 * WORD }>();
        let mut sums = [lanes.zero(); 4];
        for (a, b) in a_pairs.iter().zip(b_pairs) {
            let (a, b) = (a.as_chunks().0, b.as_chunks().0);
            for part in 0..WORD / L::LANES {
                for word in 0..2 {
                    let sum = &mut sums[2 * word + part % 2];
                    *sum = lanes.multiply_add(
                        lanes.load(&a[word], part),
                        lanes.load(&b[word], part),
                        *sum,
                    );
                }
            }
        }
        total += lanes.total(lanes.add(lanes.add(sums[0], sums[1]), lanes.add(sums[2], sums[3])));
        total += a_tail.iter().zip(b_tail).map(|(&a, &b)| a.into() * b.into()).sum::<f64>();
    }
    total
}
