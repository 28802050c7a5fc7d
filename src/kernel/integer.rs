//! Exact products of packed columns with vectors of signed bytes.

use std::ops::Range;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::simd::{Bytes, prefetch};
use super::{Kernel, dispatch};

/// The vectors that share one decoding of the genotypes.
pub(crate) const LIMBS: usize = 4;

/// The samples in a cache line of a packed column.
const LINE_SAMPLES: usize = 256;

/// The lines of each column that are done before the next column: 16 KiB of limbs, which stay in
/// the first-level cache however many samples there are.
const TILE_LINES: usize = 16;

/// The limbs of 256 samples, by plane and then by limb. Plane `k` has the `k`th sample of each
/// packed byte, which is the order that shifting and masking yields the genotypes in.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Line([[[u8; 64]; LIMBS]; 4]);

/// Four vectors of integers from -127 to 127, a value for each sample.
#[derive(Clone)]
pub(crate) struct Limbs {
    lines: Vec<Line>,
}

impl Serialize for Limbs {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer
            .collect_seq(self.lines.iter().map(|line| bytemuck::cast::<_, [[u8; 32]; 32]>(line.0)))
    }
}

impl<'de> Deserialize<'de> for Limbs {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let lines = Vec::<[[u8; 32]; 32]>::deserialize(deserializer)?;
        Ok(Self { lines: lines.into_iter().map(|line| Line(bytemuck::cast(line))).collect() })
    }
}

impl Limbs {
    /// Interleaves up to [`LIMBS`] vectors of `samples` values. The others are zero.
    pub(crate) fn new(samples: usize, vectors: &[Vec<i8>]) -> Self {
        let mut lines = vec![Line([[[0; 64]; LIMBS]; 4]); samples.div_ceil(LINE_SAMPLES)];
        for (limb, vector) in vectors.iter().enumerate() {
            debug_assert!(!vector.contains(&i8::MIN));
            for (line, values) in lines.iter_mut().zip(vector.chunks(LINE_SAMPLES)) {
                for (i, &value) in values.iter().enumerate() {
                    line.0[i % 4][limb][i / 4] = value as u8;
                }
            }
        }
        Self { lines }
    }

    /// One limb's values for a range of samples, for columns that are not packed.
    pub(crate) fn floats(&self, limb: usize, samples: Range<usize>) -> Vec<f64> {
        let value = |i: usize| self.lines[i / LINE_SAMPLES].0[i % 4][limb][i % LINE_SAMPLES / 4];
        samples.map(|i| f64::from(value(i) as i8)).collect()
    }
}

/// An integer view of a packed column.
#[derive(Clone, Copy)]
pub(crate) struct Calls<'a> {
    bytes: &'a [u8],
    values: [u8; 4],
}

impl<'a> Calls<'a> {
    /// The allele count, with zero for a missing call.
    pub(crate) fn dosage(bytes: &'a [u8]) -> Self {
        Self { bytes, values: [2, 0, 1, 0] }
    }

    /// One for a missing call, and zero otherwise.
    pub(crate) fn missing(bytes: &'a [u8]) -> Self {
        Self::indicator(bytes, 0b01)
    }

    /// One where a sample has the two-bit `code`, and zero otherwise.
    pub(crate) fn indicator(bytes: &'a [u8], code: usize) -> Self {
        Self { bytes, values: std::array::from_fn(|other| u8::from(other == code)) }
    }
}

impl Kernel {
    /// The product of each of `columns` with each limb.
    pub(crate) fn tally(self, columns: &[Calls], limbs: &Limbs) -> Vec<[i64; LIMBS]> {
        dispatch!(self, simd => tally(simd, columns, limbs))
    }
}

#[inline(always)]
fn tally<S: Bytes>(simd: S, columns: &[Calls], limbs: &Limbs) -> Vec<[i64; LIMBS]> {
    // Sixteen vectors of four planes are the 64 rounds that partial sums hold.
    let run_lines = 16 * S::WIDTH / 64;
    let mut totals = vec![[0; LIMBS]; columns.len().next_multiple_of(2)];
    for (tile, tile_limbs) in limbs.lines.chunks(TILE_LINES).enumerate() {
        for (pair, totals) in columns.chunks(2).zip(totals.as_chunks_mut::<2>().0) {
            let pair = [pair[0], pair[pair.len() - 1]];
            let tables = [simd.byte_table(pair[0].values), simd.byte_table(pair[1].values)];
            let (first, second) =
                (pair[0].bytes.as_chunks::<64>(), pair[1].bytes.as_chunks::<64>());
            for (run, run_limbs) in tile_limbs.chunks(run_lines).enumerate() {
                let start = tile * TILE_LINES + run * run_lines;
                let mut sums = [[simd.zero_sums(); LIMBS]; 2];
                for ((a, b), limbs) in
                    first.0[start..].iter().zip(&second.0[start..]).zip(run_limbs)
                {
                    prefetch(a, 64 * TILE_LINES);
                    prefetch(b, 64 * TILE_LINES);
                    add_line(simd, tables, [a, b], limbs, &mut sums);
                }
                // A last, partial line meets limbs that are zero past the last sample.
                if let Some(limbs) = run_limbs.get(first.0.len() - start) {
                    add_line(simd, tables, [&padded(first.1), &padded(second.1)], limbs, &mut sums);
                }
                for (totals, sums) in totals.iter_mut().zip(sums) {
                    for (total, sum) in totals.iter_mut().zip(sums) {
                        *total += i64::from(simd.total_sums(sum));
                    }
                }
            }
        }
    }
    totals.truncate(columns.len());
    totals
}

#[inline(always)]
fn add_line<S: Bytes>(
    simd: S,
    tables: [S::Table; 2],
    lines: [&[u8; 64]; 2],
    limbs: &Line,
    sums: &mut [[S::Sums; LIMBS]; 2],
) {
    for part in 0..64 / S::WIDTH {
        let packed = [simd.load_bytes(lines[0], part), simd.load_bytes(lines[1], part)];
        for (plane, limbs) in limbs.0.iter().enumerate() {
            let first = simd.decode_plane(tables[0], packed[0], plane);
            let second = simd.decode_plane(tables[1], packed[1], plane);
            for (limb, values) in limbs.iter().enumerate() {
                let values = simd.load_bytes(values, part);
                sums[0][limb] = simd.multiply_add_bytes(first, values, sums[0][limb]);
                sums[1][limb] = simd.multiply_add_bytes(second, values, sums[1][limb]);
            }
        }
    }
}

#[inline(always)]
pub(super) fn padded<const N: usize>(bytes: &[u8]) -> [u8; N] {
    let mut whole = [0; N];
    whole[..bytes.len()].copy_from_slice(bytes);
    whole
}
