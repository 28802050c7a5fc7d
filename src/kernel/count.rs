//! Counting the genotypes of a packed column among chosen samples.

use super::integer::padded;
use super::simd::prefetch;
use super::{Kernel, dispatch};

/// The words in a cache line.
const LINE: usize = 8;

/// The lines that are counted at a time. A field of two bits holds the sum of three.
const RUN: usize = 3;

/// The runs that a field of eight bits holds the sum of: each adds up to twelve.
const STRETCH: usize = 21;

/// A set of samples, as the low bit of each one's two in a packed column.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct SampleMask {
    runs: Vec<[[u64; LINE]; RUN]>,
    members: u64,
}

impl SampleMask {
    pub(crate) fn new(included: impl ExactSizeIterator<Item = bool>) -> Self {
        let mut runs = vec![[[0u64; LINE]; RUN]; included.len().div_ceil(32 * LINE * RUN)];
        let words = runs.as_flattened_mut().as_flattened_mut();
        for (i, included) in included.enumerate() {
            words[i / 32] |= u64::from(included) << (2 * (i % 32));
        }
        Self { members: words.iter().map(|word| u64::from(word.count_ones())).sum(), runs }
    }
}

impl Kernel {
    /// How many of the mask's samples have each code: two copies, missing, one copy, none.
    pub(crate) fn count(self, packed: &[u8], mask: &SampleMask) -> [u64; 4] {
        let [low, high, both] = dispatch!(self, _simd => count_bits(packed, &mask.runs));
        [mask.members + both - low - high, low - both, high - both, both]
    }
}

/// Counts the samples whose low bit, high bit and both bits are set. The sums are kept in ever wider
/// fields of each word, which takes fewer operations than counting each word's bits.
#[inline(always)]
fn count_bits(packed: &[u8], mask: &[[[u64; LINE]; RUN]]) -> [u64; 3] {
    let (runs, tail) = packed.as_chunks::<{ 8 * LINE * RUN }>();
    let mut counts = [0; 3];
    for (stretch, masks) in mask.chunks(STRETCH).enumerate() {
        let runs = &runs[stretch * STRETCH..];
        let mut bytes = [[0; LINE]; 3];
        for (run, mask) in runs.iter().zip(masks) {
            (0..RUN).for_each(|line| prefetch(run, 1024 + 64 * line));
            add_run(run, mask, &mut bytes);
        }
        if let Some(mask) = masks.get(runs.len()) {
            add_run(&padded(tail), mask, &mut bytes);
        }
        for (count, words) in counts.iter_mut().zip(bytes) {
            let quarters: u64 = words.iter().map(|&word| widen(word, 8)).sum();
            *count += widen(widen(quarters, 16), 32);
        }
    }
    counts
}

#[inline(always)]
fn add_run(run: &[u8; 8 * LINE * RUN], mask: &[[u64; LINE]; RUN], bytes: &mut [[u64; LINE]; 3]) {
    let words = run.as_chunks::<8>().0;
    for lane in 0..LINE {
        let mut pairs = [0; 3];
        for line in 0..RUN {
            let word = u64::from_le_bytes(words[line * LINE + lane]);
            let (low, high) = (word & mask[line][lane], word >> 1 & mask[line][lane]);
            pairs = [pairs[0] + low, pairs[1] + high, pairs[2] + (low & high)];
        }
        for kind in 0..3 {
            bytes[kind][lane] += widen(widen(pairs[kind], 2), 4);
        }
    }
}

/// Adds neighbouring fields of `bits` into fields of twice as many.
#[inline(always)]
const fn widen(word: u64, bits: u32) -> u64 {
    let lower = u64::MAX / ((1 << bits) + 1);
    (word & lower) + (word >> bits & lower)
}
