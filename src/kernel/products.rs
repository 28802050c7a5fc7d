//! Exact products of packed calls with vectors of signed bytes.

use super::dispatch::{Kernel, dispatch};
use super::limbs::{LIMBS, Limbs, Plane};
use super::simd::{LINE, padded};
#[cfg(target_arch = "x86_64")]
use super::simd::{Simd, prefetch};

/// The largest integer that a call may stand for. Eight products of it and a byte fit in 16 bits.
pub(crate) const MAX_CALL: u8 = 32;

/// The cache lines of one limb that every column meets before the next ones are loaded. With four
/// limbs that is 20 KiB, which stay in the first-level cache.
const CACHED_LINES: usize = 80;

/// Packed calls, with an integer for each two-bit code.
#[derive(Clone, Copy)]
pub(crate) struct Calls<'a> {
    bytes: &'a [u8],
    values: [u8; 4],
}

impl<'a> Calls<'a> {
    /// No value may be above [`MAX_CALL`].
    pub(crate) fn new(bytes: &'a [u8], values: [u8; 4]) -> Self {
        Self { bytes, values }
    }

    /// One where a sample has the two-bit `code`, and zero otherwise.
    pub(crate) fn indicator(bytes: &'a [u8], code: u8) -> Self {
        Self { bytes, values: [0, 1, 2, 3].map(|other| u8::from(other == code)) }
    }
}

impl Kernel {
    /// The product of each of `columns` with each limb, and zeros for the limbs that there are not.
    /// The limbs are for the samples from `start` on, which begins a cache line.
    pub(crate) fn call_products(
        self,
        columns: &[Calls],
        start: usize,
        limbs: &Limbs,
    ) -> Vec<[i64; LIMBS]> {
        match limbs.count {
            2 => {
                dispatch!(self, simd => products::<_, 2>(simd, columns, start / 4, limbs), _ => plain_products::<2>(columns, start / 4, limbs))
            }
            _ => {
                dispatch!(self, simd => products::<_, LIMBS>(simd, columns, start / 4, limbs), _ => plain_products::<LIMBS>(columns, start / 4, limbs))
            }
        }
    }
}

/// Two columns at a time share each load of the limbs, and keep twice as many sums in flight.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn products<S: Simd, const L: usize>(
    simd: S,
    columns: &[Calls],
    first_byte: usize,
    limbs: &Limbs,
) -> Vec<[i64; LIMBS]> {
    /// How many columns ahead the calls are fetched from memory.
    const AHEAD: usize = 4;
    let mut totals = vec![[0; LIMBS]; columns.len().next_multiple_of(2)];
    let stretch_lines = CACHED_LINES / L;
    for (stretch, limbs) in limbs.planes.as_chunks::<L>().0.chunks(stretch_lines).enumerate() {
        let start = first_byte + stretch * stretch_lines * LINE;
        let upcoming = |index: usize| match columns.get(index) {
            Some(column) => (column.bytes, start),
            None => (columns[index % columns.len()].bytes, start + limbs.len() * LINE),
        };
        for (index, totals) in totals.as_chunks_mut::<2>().0.iter_mut().enumerate() {
            // A last, odd column is its own partner.
            let (first, second) =
                (columns[2 * index], columns[(2 * index + 1).min(columns.len() - 1)]);
            let next = [upcoming(2 * index + AHEAD), upcoming(2 * index + AHEAD + 1)];
            let tables = [tables(simd, first.values), tables(simd, second.values)];
            let (a, b) = (
                first.bytes[start..].as_chunks::<LINE>(),
                second.bytes[start..].as_chunks::<LINE>(),
            );
            let mut sums = [[simd.splat(0); L]; 2];
            for (line, ((a, b), limbs)) in a.0.iter().zip(b.0).zip(limbs).enumerate() {
                for (bytes, offset) in next {
                    prefetch(bytes, offset + LINE * line);
                }
                add_line(simd, &tables, [a, b], limbs, &mut sums);
            }
            // A last, partial line meets limbs that are zero past the last sample.
            if let Some(limbs) = limbs.get(a.0.len()) {
                add_line(simd, &tables, [&padded(a.1), &padded(b.1)], limbs, &mut sums);
            }
            for column in 0..2 {
                for limb in 0..L {
                    totals[column][limb] += i64::from(simd.total(sums[column][limb]));
                }
            }
        }
    }
    totals.truncate(columns.len());
    totals
}

/// The tables that map four bits to the value of their first call, and of their second.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn tables<S: Simd>(simd: S, values: [u8; 4]) -> [S::Vector; 2] {
    let first = simd.table(&bytemuck::cast([values; 4]));
    [first, simd.look_up(first, simd.table(&[0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3]))]
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn decode<S: Simd>(
    simd: S,
    &[first, second]: &[S::Vector; 2],
    packed: S::Vector,
) -> [S::Vector; 4] {
    let low = simd.and(packed, simd.splat(0x0f));
    let high = simd.and(simd.shift_right(packed, 4), simd.splat(0x0f));
    [
        simd.look_up(first, low),
        simd.look_up(second, low),
        simd.look_up(first, high),
        simd.look_up(second, high),
    ]
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn add_line<S: Simd, const L: usize>(
    simd: S,
    tables: &[[S::Vector; 2]; 2],
    lines: [&[u8; LINE]; 2],
    limbs: &[[Plane; 4]; L],
    sums: &mut [[S::Vector; L]; 2],
) {
    for part in 0..S::PARTS {
        let calls = [
            decode(simd, &tables[0], simd.load(lines[0], part)),
            decode(simd, &tables[1], simd.load(lines[1], part)),
        ];
        // Neighbouring operations go to different sums, so that none waits for the one before.
        for step in 0..4 / S::PLANES {
            let planes = step * S::PLANES..(step + 1) * S::PLANES;
            for (limb, [a, b, c, d]) in limbs.iter().enumerate() {
                let values = [
                    simd.load(a.bytes(), part),
                    simd.load(b.bytes(), part),
                    simd.load(c.bytes(), part),
                    simd.load(d.bytes(), part),
                ];
                for column in 0..2 {
                    let (calls, values) = (&calls[column][planes.clone()], &values[planes.clone()]);
                    sums[column][limb] = simd.multiply_add(calls, values, sums[column][limb]);
                }
            }
        }
    }
}

/// The same in loops that compilers turn into SSE2 or NEON. Those multiply integers of 16 bits, so
/// the limbs are widened once for all the columns.
fn plain_products<const L: usize>(
    columns: &[Calls],
    first_byte: usize,
    limbs: &Limbs,
) -> Vec<[i64; LIMBS]> {
    const WIDENED_LINES: usize = 8;
    let mut totals = vec![[0; LIMBS]; columns.len()];
    for (stretch, limbs) in limbs.planes.as_chunks::<L>().0.chunks(WIDENED_LINES).enumerate() {
        let mut widened = [[[[0; LINE]; 4]; WIDENED_LINES]; L];
        for (line, limbs) in limbs.iter().enumerate() {
            for (widened, planes) in widened.iter_mut().zip(limbs) {
                widened[line] = planes.map(|plane| plane.bytes().map(|byte| i16::from(byte as i8)));
            }
        }
        let mut decoded = [[[0; LINE]; 4]; WIDENED_LINES];
        for (column, totals) in columns.iter().zip(&mut totals) {
            let lines = column.bytes[first_byte + stretch * WIDENED_LINES * LINE..].chunks(LINE);
            for (planes, bytes) in decoded[..limbs.len()].iter_mut().zip(lines) {
                match bytes.as_array() {
                    Some(bytes) => plain_decode(column.values, bytes, planes),
                    None => plain_decode(column.values, &padded(bytes), planes),
                }
            }
            for (total, limb) in totals.iter_mut().zip(&widened) {
                *total += i64::from(plain_dot(&decoded[..limbs.len()], limb));
            }
        }
    }
    totals
}

/// The products of a byte's four calls are added in 16 bits, where a vector holds twice as many as in 32.
#[inline(never)]
fn plain_dot(calls: &[[[i16; LINE]; 4]], limb: &[[[i16; LINE]; 4]]) -> i32 {
    let mut total = 0i32;
    for (calls, limb) in calls.iter().zip(limb) {
        let mut sums = [0i16; LINE];
        for (byte, sum) in sums.iter_mut().enumerate() {
            for plane in 0..4 {
                *sum = sum.wrapping_add(calls[plane][byte].wrapping_mul(limb[plane][byte]));
            }
        }
        total = sums.into_iter().map(i32::from).fold(total, i32::wrapping_add);
    }
    total
}

#[inline(never)]
fn plain_decode(values: [u8; 4], bytes: &[u8; LINE], planes: &mut [[i16; LINE]; 4]) {
    let [neither, low, high, both] = values.map(i16::from);
    let (by_low, by_high, by_both) = (neither ^ low, neither ^ high, neither ^ low ^ high ^ both);
    for (i, &byte) in bytes.iter().enumerate() {
        for (k, plane) in planes.iter_mut().enumerate() {
            // Masks in place of a lookup let the compiler take a vector of calls at a time.
            let has = |bit: usize| i16::from(byte) << (15 - bit) >> 15;
            let (low, high) = (has(2 * k), has(2 * k + 1));
            plane[i] = neither ^ (low & by_low) ^ (high & (by_high ^ (low & by_both)));
        }
    }
}
