//! Sums of packed columns, each with its own value for each call.
//!
//! The calls of two columns make four bits, which look up the sum of their two values in a table.
//! The tables hold seven bits of those sums at a time, so any precision costs only more tables.

use super::dispatch::{Kernel, dispatch};
use super::simd::{LINE, LINE_SAMPLES, padded};
#[cfg(target_arch = "x86_64")]
use super::simd::{Simd, prefetch};

/// Two digits add up within a byte.
const DIGIT_BITS: usize = 7;

/// A layer is the two digits that one decoding of the calls serves. Four hold all of a double.
const LAYER_BITS: usize = 2 * DIGIT_BITS;
const MAX_LAYERS: usize = 4;

/// For each of a layer's two digits, the table of each of a quad's two pairs of columns.
type QuadTables = [[[u8; 16]; 2]; 2];

/// Some packed columns, ready to be added to any stretch of samples.
pub(crate) struct CallSum<'a> {
    /// They go four at a time. The last four are filled up with columns whose values are zero.
    columns: Vec<&'a [u8]>,
    /// Each column's values, less the least of them, in units.
    values: Vec<[u64; 4]>,
    unit: f64,
    /// The sum of those least values.
    floor: f64,
    /// By layer, and then by quad.
    tables: Vec<QuadTables>,
}

impl<'a> CallSum<'a> {
    /// The most columns. With more, a cache line of each would not stay in the first-level cache.
    pub(crate) const COLUMNS: usize = 96;

    /// `terms` has from 1 to [`Self::COLUMNS`] columns, each with the value of each two-bit code.
    /// The values are rounded by no more than `error` or than a double would be, and by less than
    /// 0.01% of the widest range of two columns in any case.
    pub(crate) fn new(terms: &[(&'a [u8], [f64; 4])], error: f64) -> Self {
        let least = |[a, b, c, d]: [f64; 4]| a.min(b).min(c.min(d));
        let range = |values: [f64; 4]| -least(values.map(|value| -value)) - least(values);
        let widest_pair = terms
            .chunks(2)
            .map(|pair| pair.iter().map(|term| range(term.1)).sum())
            .fold(0.0, f64::max);
        // The margin leaves room for both values of a pair to be rounded up.
        let unit_of = |layers: usize| widest_pair * 1.001 / (1u64 << (LAYER_BITS * layers)) as f64;
        let layers =
            (1..MAX_LAYERS).find(|&layers| unit_of(layers) / 2.0 <= error).unwrap_or(MAX_LAYERS);
        let unit = unit_of(layers).max(f64::MIN_POSITIVE);

        let quads = terms.len().div_ceil(4);
        let (mut columns, mut values) = (vec![terms[0].0; 4 * quads], vec![[0; 4]; 4 * quads]);
        let (inverse, mut floor) = (unit.recip(), 0.0);
        for (column, &(bytes, own)) in terms.iter().enumerate() {
            let least = least(own);
            columns[column] = bytes;
            values[column] = own.map(|value| ((value - least) * inverse + 0.5) as i64 as u64);
            // A value that is no number would round to zero, and must not go unseen.
            floor += least + 0.0 * own.iter().sum::<f64>();
        }
        let mut tables = vec![QuadTables::default(); layers * quads];
        for (pair, [first, second]) in values.as_chunks().0.iter().enumerate() {
            let sums: [u64; 16] =
                std::array::from_fn(|codes| first[codes % 4].wrapping_add(second[codes / 4]));
            for digit in 0..2 * layers {
                tables[digit / 2 * quads + pair / 2][digit % 2][pair % 2] =
                    sums.map(|sum| (sum >> (DIGIT_BITS * digit)) as u8 & 0x7f);
            }
        }
        Self { columns, values, unit, floor, tables }
    }

    /// The number of columns, filled up to a multiple of four.
    pub(crate) fn width(&self) -> usize {
        self.columns.len()
    }

    /// A bound on what rounding the values does to the sum.
    pub(crate) fn error(&self) -> f64 {
        self.columns.len() as f64 * self.unit / 2.0
    }
}

impl Kernel {
    /// Adds the columns of `sums`, from sample `start` on, to `out`. `start` begins a cache line.
    /// Meanwhile the same samples of the `upcoming` columns are fetched from memory.
    pub(crate) fn add_calls(
        self,
        sums: &[&CallSum],
        start: usize,
        out: &mut [f64],
        upcoming: &[&[u8]],
    ) {
        let _ = upcoming;
        dispatch!(self, simd => add(simd, sums, start, out, upcoming), _ => plain_add(sums, start, out));
    }
}

#[cold]
fn last_line(bytes: &[u8]) -> [u8; LINE] {
    padded(bytes)
}

/// The sums of one cache line, as the vectors hold them: a run for each of the eight samples that
/// share a lane of 16 bits.
#[cfg(target_arch = "x86_64")]
type LaneSums = [[f64; LINE / 2]; 8];

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn add<S: Simd>(simd: S, sums: &[&CallSum], start: usize, out: &mut [f64], upcoming: &[&[u8]]) {
    let floor: f64 = sums.iter().map(|sum| sum.floor).sum();
    let (first, len) = (start / 4, out.len().div_ceil(4));
    let mut totals = vec![[[floor; LINE / 2]; 8]; len.div_ceil(LINE)];
    // Memory is quickest to give one column after another, four lines for each four that are added.
    let mut runs = upcoming.iter().flat_map(|bytes| bytes[first..first + len].chunks(4 * LINE));
    for sum in sums {
        assert!(sum.columns.iter().all(|bytes| bytes.len() >= first + len));
        let mut fetched = [sum.columns[0]; CallSum::COLUMNS / 4];
        for (line, totals) in totals[..len / LINE].iter_mut().enumerate() {
            fetched[..sum.columns.len() / 4]
                .iter_mut()
                .zip(&mut runs)
                .for_each(|(slot, run)| *slot = run);
            // SAFETY: each column has `first + len` bytes, as asserted.
            unsafe { add_line(simd, sum, &sum.columns, &fetched, first + line * LINE, totals) };
        }
        if let Some(totals) = totals.get_mut(len / LINE) {
            let rest = first + len - len % LINE..first + len;
            let lines: Vec<_> =
                sum.columns.iter().map(|bytes| last_line(&bytes[rest.clone()])).collect();
            let columns: Vec<_> = lines.iter().map(|line| line.as_slice()).collect();
            // SAFETY: each column has been filled up to a line.
            unsafe { add_line(simd, sum, &columns, &fetched, 0, totals) };
        }
    }
    for (out, totals) in out.chunks_mut(LINE_SAMPLES).zip(&totals) {
        add_in_order(totals, out);
    }
}

/// Adds the cache line at `offset` of the `columns` of `sum`, and fetches four lines of each of `fetched`.
///
/// Pairs of bytes are added as lanes of 16 bits, and so are their upper bytes alone, which then come
/// off again to leave the lower ones.
///
/// # Safety
/// Each column must have a whole line after `offset`.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
unsafe fn add_line<S: Simd>(
    simd: S,
    sum: &CallSum,
    columns: &[&[u8]],
    fetched: &[&[u8]],
    offset: usize,
    totals: &mut LaneSums,
) {
    let quads = columns.as_chunks::<4>().0;
    let mut unit = sum.unit;
    for tables in sum.tables.chunks(quads.len()) {
        let mut digits = [[[0; LINE]; 8]; 2];
        for part in 0..S::PARTS {
            let mut sums = [[simd.splat(0); 8]; 2];
            for ((quad, tables), fetched) in quads.iter().zip(tables).zip(fetched) {
                let mut calls = [simd.splat(0); 4];
                for k in 0..4 {
                    prefetch(fetched, k * LINE);
                    // SAFETY: the caller has seen that a whole line follows `offset`.
                    calls[k] = simd.load(unsafe { &*quad[k].as_ptr().add(offset).cast() }, part);
                }
                let (first, second) =
                    (merge(simd, calls[0], calls[1]), merge(simd, calls[2], calls[3]));
                for (sums, [a, b]) in sums.iter_mut().zip(tables) {
                    let (a, b) = (simd.table(a), simd.table(b));
                    for plane in 0..4 {
                        let pairs =
                            simd.add(simd.look_up(a, first[plane]), simd.look_up(b, second[plane]));
                        sums[plane] = simd.add(sums[plane], pairs);
                        sums[4 + plane] = simd.add(sums[4 + plane], simd.shift_right(pairs, 8));
                    }
                }
            }
            for (sums, digit) in sums.iter().zip(&mut digits) {
                (0..8).for_each(|k| simd.store(sums[k], &mut digit[k], part));
            }
        }
        add_digits(&bytemuck::cast(digits), unit, totals);
        unit *= f64::from(1 << LAYER_BITS);
    }
}

/// For each plane, the call of `first` in the low two bits of a byte, and that of `second` above it.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn merge<S: Simd>(simd: S, first: S::Vector, second: S::Vector) -> [S::Vector; 4] {
    let (lower, upper, nibble) = (simd.splat(0x33), simd.splat(0xcc), simd.splat(0x0f));
    let even = simd.or(simd.and(first, lower), simd.and(simd.shift_left(second, 2), upper));
    let odd = simd.or(simd.and(simd.shift_right(first, 2), lower), simd.and(second, upper));
    [
        simd.and(even, nibble),
        simd.and(odd, nibble),
        simd.and(simd.shift_right(even, 4), nibble),
        simd.and(simd.shift_right(odd, 4), nibble),
    ]
}

/// Adds a low and a high digit, each as the sums of pairs of bytes and those of the upper bytes.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn add_digits([low, high]: &[[[u16; 2 * LINE]; 2]; 2], unit: f64, totals: &mut LaneSums) {
    let value = |low: u16, high: u16| {
        unit * f64::from(i32::from(low).wrapping_add(i32::from(high) << DIGIT_BITS))
    };
    let lower_bytes =
        |[pairs, upper]: &[[u16; 2 * LINE]; 2], i: usize| pairs[i].wrapping_sub(upper[i] << 8);
    let (lower, upper) = totals.as_flattened_mut().split_at_mut(2 * LINE);
    for i in 0..2 * LINE {
        lower[i] += value(lower_bytes(low, i), lower_bytes(high, i));
        upper[i] += value(low[1][i], high[1][i]);
    }
}

/// Kept out of line, since with wide vectors at hand the compiler would turn it into slow gathers.
#[cfg(target_arch = "x86_64")]
#[inline(never)]
fn add_in_order(totals: &LaneSums, out: &mut [f64]) {
    let (eights, rest) = out.as_chunks_mut::<8>();
    for (lane, eight) in eights.iter_mut().take(LINE / 2).enumerate() {
        (0..8).for_each(|sample| eight[sample] += totals[sample][lane]);
    }
    rest.iter_mut().zip(totals).for_each(|(out, totals)| *out += totals[eights.len()]);
}

/// Without a vector lookup, the calls of four columns make a byte, which looks up their whole sum.
fn plain_add(sums: &[&CallSum], start: usize, out: &mut [f64]) {
    let mut totals = vec![[[0; LINE]; 4]; out.len().div_ceil(LINE_SAMPLES)];
    for sum in sums {
        totals.fill([[0; LINE]; 4]);
        for (quad, [a, b, c, d]) in
            sum.columns.as_chunks::<4>().0.iter().zip(sum.values.as_chunks().0)
        {
            let mut table = [0u64; 256];
            let lower: [u64; 16] = std::array::from_fn(|codes| a[codes % 4] + b[codes / 4]);
            for (codes, run) in table.as_chunks_mut::<16>().0.iter_mut().enumerate() {
                let upper = c[codes % 4] + d[codes / 4];
                *run = lower.map(|lower| lower + upper);
            }
            for (line, planes) in totals.iter_mut().enumerate() {
                let [a, b, c, d] = quad.map(|bytes| {
                    let bytes = &bytes[start / 4 + line * LINE..];
                    bytes.first_chunk().copied().unwrap_or_else(|| last_line(bytes))
                });
                let mut codes = [[0; LINE]; 4];
                for i in 0..LINE {
                    let even = [a[i] & 0x33 | b[i] << 2 & 0xcc, c[i] & 0x33 | d[i] << 2 & 0xcc];
                    let odd = [a[i] >> 2 & 0x33 | b[i] & 0xcc, c[i] >> 2 & 0x33 | d[i] & 0xcc];
                    codes[0][i] = even[0] & 0x0f | even[1] << 4;
                    codes[1][i] = odd[0] & 0x0f | odd[1] << 4;
                    codes[2][i] = even[0] >> 4 | even[1] & 0xf0;
                    codes[3][i] = odd[0] >> 4 | odd[1] & 0xf0;
                }
                for (total, &codes) in
                    planes.as_flattened_mut().iter_mut().zip(codes.as_flattened())
                {
                    *total += table[usize::from(codes)];
                }
            }
        }
        for (out, planes) in out.chunks_mut(LINE_SAMPLES).zip(&totals) {
            for (sample, out) in out.iter_mut().enumerate() {
                *out += sum.floor + sum.unit * planes[sample % 4][sample / 4] as i64 as f64;
            }
        }
    }
}
