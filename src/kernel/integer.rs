//! Exact products of packed columns with vectors of signed bytes.

use std::array::from_fn;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::simd::{Bytes, MAX_CALL, prefetch, visited};
use super::{Kernel, dispatch};

/// The most vectors that share one decoding of the genotypes.
pub(crate) const LIMBS: usize = 4;

/// The samples in a cache line of a packed column.
const LINE_SAMPLES: usize = 256;

/// The planes that every column meets before the next ones are loaded: 16 KiB, which stay in the
/// first-level cache however many samples there are.
const TILE_PLANES: usize = 256;

/// One sample from each byte of a cache line: the first of each, the second, the third or the fourth.
/// That is the order in which shifting and masking yields the genotypes.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[repr(align(64))]
struct Plane([[u8; 32]; 2]);

impl Plane {
    #[inline(always)]
    fn bytes(&self) -> &[u8; 64] {
        bytemuck::cast_ref(&self.0)
    }
}

/// One, two or four vectors of integers from -127 to 127, a value for each sample.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Limbs {
    count: usize,
    /// By cache line, and then by limb.
    planes: Vec<[Plane; 4]>,
}

impl Limbs {
    /// Interleaves up to [`LIMBS`] vectors of the same length.
    pub(crate) fn new(vectors: &[Vec<i8>]) -> Self {
        let count = vectors.len().next_power_of_two();
        let lines = vectors[0].len().div_ceil(LINE_SAMPLES);
        let mut planes = vec![[Plane::default(); 4]; lines * count];
        for (limb, vector) in vectors.iter().enumerate() {
            debug_assert!(!vector.contains(&i8::MIN));
            let runs = bytemuck::cast_slice::<_, u8>(vector).chunks(LINE_SAMPLES);
            for (line, run) in planes.chunks_mut(count).zip(runs) {
                let fours: [[u8; 4]; 64] = bytemuck::cast(padded::<LINE_SAMPLES>(run));
                for (k, plane) in line[limb].iter_mut().enumerate() {
                    for (byte, &four) in plane.0.as_flattened_mut().iter_mut().zip(&fours) {
                        *byte = (u32::from_le_bytes(four) >> (8 * k)) as u8;
                    }
                }
            }
        }
        Self { count, planes }
    }

    /// Up to [`LIMBS`] packed columns less their stand-ins, in their units. A limb is zero where a
    /// call is missing, and where `mask`, whose one limb is otherwise -1, is zero.
    pub(crate) fn centred(kernel: Kernel, columns: &[Calls], mask: &Self) -> Self {
        let count = columns.len().next_power_of_two();
        let mut planes = vec![[Plane::default(); 4]; mask.planes.len() * count];
        for (limb, column) in columns.iter().enumerate() {
            let values = column.values.map(|value| value.wrapping_sub(column.values[0b01]));
            let lines = planes.chunks_mut(count).zip(column.bytes.chunks(64)).zip(&mask.planes);
            dispatch!(kernel, _simd => for ((line, bytes), mask) in lines {
                line[limb] = match bytes.as_array() {
                    Some(bytes) => decode_line(values, bytes, mask),
                    None => decode_line(values, &padded(bytes), mask),
                };
            });
        }
        Self { count, planes }
    }

    /// The sum of each limb.
    pub(crate) fn totals(&self, kernel: Kernel) -> [i64; LIMBS] {
        // Any bytes will do for a column whose every code stands for one.
        let bytes = vec![0; 64 * self.planes.len() / self.count];
        kernel.tally(&[Calls { bytes: &bytes, values: [1; 4] }], self)[0]
    }

    /// Each limb's values for a range of samples, for columns that are not packed.
    pub(crate) fn floats(&self, samples: Range<usize>) -> [Vec<f64>; LIMBS] {
        let value = |limb: usize, i: usize| {
            let line = &self.planes[i / LINE_SAMPLES * self.count..][..self.count];
            line.get(limb).map_or(0, |planes| planes[i % 4].bytes()[i % LINE_SAMPLES / 4] as i8)
        };
        from_fn(|limb| samples.clone().map(|i| f64::from(value(limb, i))).collect())
    }
}

/// An integer view of a packed column.
#[derive(Clone, Copy)]
pub(crate) struct Calls<'a> {
    bytes: &'a [u8],
    values: [u8; 4],
}

impl<'a> Calls<'a> {
    /// The allele count, as `imputation` writes it.
    pub(crate) fn dosage(bytes: &'a [u8], imputation: Imputation) -> Self {
        let Imputation { unit, missing } = imputation;
        Self { bytes, values: [2 * unit, missing, unit, 0] }
    }

    /// Up to `len` samples from `start`. Both are multiples of four.
    pub(crate) fn part(self, start: usize, len: usize) -> Self {
        Self { bytes: &self.bytes[start / 4..self.bytes.len().min((start + len) / 4)], ..self }
    }

    /// One for a missing call, and zero otherwise.
    pub(crate) fn missing(bytes: &'a [u8]) -> Self {
        Self::indicator(bytes, 0b01)
    }

    /// One where a sample has the two-bit `code`, and zero otherwise.
    pub(crate) fn indicator(bytes: &'a [u8], code: usize) -> Self {
        Self { bytes, values: from_fn(|other| u8::from(other == code)) }
    }
}

/// Allele counts as small integers, with a fraction close to the mean for a missing call.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Imputation {
    /// The integers for one copy, and for a missing call.
    unit: u8,
    missing: u8,
}

impl Imputation {
    /// The closest fraction. A free choice of unit comes about five times closer than a fixed one.
    #[inline(always)]
    pub(crate) fn near(mean: f64) -> Self {
        // Every smaller unit divides one of these.
        const UNITS: Range<u8> = MAX_CALL / 4 + 1..MAX_CALL / 2 + 1;
        let (mut best, mut least) = (Self { unit: 1, missing: 0 }, f64::INFINITY);
        for unit in UNITS {
            let missing = ((mean * f64::from(unit) + 0.5) as u8).min(2 * unit);
            let error = (mean - f64::from(missing) * f64::from(unit).recip()).abs();
            if error < least {
                (best, least) = (Self { unit, missing }, error);
            }
        }
        best
    }

    /// A product of the integers, in allele counts.
    pub(crate) fn copies(self, product: i64) -> f64 {
        product as f64 / f64::from(self.unit)
    }

    /// How far below `mean` a missing call is taken to be.
    pub(crate) fn shortfall(self, mean: f64) -> f64 {
        mean - self.copies(self.missing.into())
    }
}

impl Kernel {
    /// The product of each of `columns` with each limb, and zeros for the limbs that there are not.
    pub(crate) fn tally(self, columns: &[Calls], limbs: &Limbs) -> Vec<[i64; LIMBS]> {
        match limbs.count {
            1 => dispatch!(self, simd => tally::<_, 1>(simd, columns, limbs)),
            2 => dispatch!(self, simd => tally::<_, 2>(simd, columns, limbs)),
            _ => dispatch!(self, simd => tally::<_, LIMBS>(simd, columns, limbs)),
        }
    }

    /// `values` as bytes, with the largest magnitude at 127, and the value of a byte of one.
    pub(crate) fn quantize(self, values: &[f32]) -> (Vec<i8>, f32) {
        // Adding this leaves the nearest integer in the low bits.
        const ROUNDER: f32 = 12_582_912.0;
        let mut bytes = vec![0; values.len()];
        let largest = dispatch!(self, _simd => {
            let bits = values.iter().fold(0, |largest, value| value.abs().to_bits().max(largest));
            let scale = 127.0 / f32::from_bits(bits);
            if scale.is_normal() {
                for (byte, value) in bytes.iter_mut().zip(values) {
                    *byte = (value * scale + ROUNDER).to_bits() as i8;
                }
            }
            f32::from_bits(bits)
        });
        (bytes, largest / 127.0)
    }
}

#[inline(always)]
fn tally<S: Bytes, const L: usize>(simd: S, columns: &[Calls], limbs: &Limbs) -> Vec<[i64; LIMBS]> {
    let mut totals = vec![[0; LIMBS]; columns.len().next_multiple_of(2)];
    let tile_lines = TILE_PLANES / 4 / L;
    for (tile, tile_limbs) in limbs.planes.as_chunks::<L>().0.chunks(tile_lines).enumerate() {
        let start = tile * tile_lines;
        let pairs = columns.chunks(2).zip(totals.as_chunks_mut::<2>().0);
        for (index, (pair, totals)) in pairs.enumerate() {
            // A last, odd column is its own partner.
            let pair = [pair[0], pair[pair.len() - 1]];
            let upcoming = [visited(columns, 2 * index + 4), visited(columns, 2 * index + 5)];
            let tables = [simd.byte_table(pair[0].values), simd.byte_table(pair[1].values)];
            let [first, second] = pair.map(|column| column.bytes.as_chunks::<64>());
            let mut sums = [[simd.zero_sums(); L]; 2];
            let lines = first.0[start..].iter().zip(&second.0[start..]).zip(tile_limbs);
            for (line, ((a, b), limbs)) in (start..).zip(lines) {
                for (column, later) in upcoming {
                    prefetch(column.bytes, 64 * (line + later * tile_lines));
                }
                add_line(simd, &tables, [a, b], limbs, &mut sums);
            }
            // A last, partial line meets limbs that are zero past the last sample.
            if let Some(limbs) = tile_limbs.get(first.0.len() - start) {
                add_line(simd, &tables, [&padded(first.1), &padded(second.1)], limbs, &mut sums);
            }
            for (totals, sums) in totals.iter_mut().zip(sums) {
                for (total, sum) in totals.iter_mut().zip(sums) {
                    *total += i64::from(simd.total_sums(sum));
                }
            }
        }
    }
    totals.truncate(columns.len());
    totals
}

#[inline(always)]
fn add_line<S: Bytes, const L: usize>(
    simd: S,
    tables: &[S::Table; 2],
    lines: [&[u8; 64]; 2],
    limbs: &[[Plane; 4]; L],
    sums: &mut [[S::Sums; L]; 2],
) {
    for part in 0..64 / S::WIDTH {
        let calls = [
            simd.decode_planes(&tables[0], simd.load_bytes(lines[0], part)),
            simd.decode_planes(&tables[1], simd.load_bytes(lines[1], part)),
        ];
        for (limb, [a, b, c, d]) in limbs.iter().enumerate() {
            let values = [
                simd.load_bytes(a.bytes(), part),
                simd.load_bytes(b.bytes(), part),
                simd.load_bytes(c.bytes(), part),
                simd.load_bytes(d.bytes(), part),
            ];
            sums[0][limb] = simd.multiply_add_planes(&calls[0], &values, sums[0][limb]);
            sums[1][limb] = simd.multiply_add_planes(&calls[1], &values, sums[1][limb]);
        }
    }
}

/// The `values` of a line's genotypes, with the bits that `mask` has. A missing call is zero.
#[inline(always)]
fn decode_line(values: [u8; 4], bytes: &[u8; 64], mask: &[Plane; 4]) -> [Plane; 4] {
    let mut planes = [[0; 64]; 4];
    for (k, (plane, mask)) in planes.iter_mut().zip(mask).enumerate() {
        for ((value, byte), mask) in plane.iter_mut().zip(bytes).zip(mask.bytes()) {
            // Without branches or lookups, the compiler does a vector of bytes at a time.
            let only = |code: u8| u8::from(byte & 3 << (2 * k) == code << (2 * k)).wrapping_neg();
            *value = mask & (only(0) & values[0] | only(2) & values[2] | only(3) & values[3]);
        }
    }
    let [a, b, c, d] = bytemuck::cast(planes);
    [Plane(a), Plane(b), Plane(c), Plane(d)]
}

#[inline(always)]
pub(super) fn padded<const N: usize>(bytes: &[u8]) -> [u8; N] {
    let mut whole = [0; N];
    whole[..bytes.len()].copy_from_slice(bytes);
    whole
}
