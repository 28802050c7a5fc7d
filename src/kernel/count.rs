//! Counting the genotypes of a packed column among chosen samples.

use super::dispatch::Kernel;
use super::simd::{padded, prefetch};

/// The words in a cache line.
const WORDS: usize = 8;

/// The lines that are counted at a time. A field of two bits holds the sum of three.
const RUN: usize = 3;

/// The runs that a field of eight bits holds the sum of: each adds up to twelve.
const STRETCH: usize = 21;

/// The bytes ahead that are fetched from memory.
const AHEAD: usize = 1024;

/// A set of samples, as the low bit of each one's two in a packed column.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct SampleMask {
    runs: Vec<[[u64; WORDS]; RUN]>,
    samples: u64,
}

impl SampleMask {
    pub(crate) fn new(included: impl ExactSizeIterator<Item = bool>) -> Self {
        let mut runs = vec![[[0u64; WORDS]; RUN]; included.len().div_ceil(32 * WORDS * RUN)];
        let words = runs.as_flattened_mut().as_flattened_mut();
        for (i, included) in included.enumerate() {
            words[i / 32] |= u64::from(included) << (2 * (i % 32));
        }
        Self { samples: words.iter().map(|word| u64::from(word.count_ones())).sum(), runs }
    }

    /// The samples in the set.
    pub(crate) fn len(&self) -> usize {
        self.samples as usize
    }

    pub(super) fn words(&self) -> &[u64] {
        self.runs.as_flattened().as_flattened()
    }
}

impl Kernel {
    /// How many of the mask's samples have each code: two copies, missing, one copy, none.
    pub(crate) fn count(self, packed: &[u8], mask: &SampleMask) -> [u64; 4] {
        let [low, high, both] = self.vectorize(
            #[inline(always)]
            || count_bits(packed, &mask.runs),
        );
        [mask.samples + both - low - high, low - both, high - both, both]
    }
}

/// Counts the samples whose low bit, high bit and both bits are set. The sums are kept in ever wider
/// fields of each word, which takes fewer operations than counting each word's bits.
#[inline(always)]
fn count_bits(packed: &[u8], mask: &[[[u64; WORDS]; RUN]]) -> [u64; 3] {
    let (runs, tail) = packed.as_chunks::<{ 8 * WORDS * RUN }>();
    let mut counts = [0; 3];
    for (stretch, masks) in mask.chunks(STRETCH).enumerate() {
        let runs = &runs[stretch * STRETCH..];
        let mut bytes = [[0; WORDS]; 3];
        for (run, mask) in runs.iter().zip(masks) {
            (0..RUN).for_each(|line| prefetch(run, AHEAD + 8 * WORDS * line));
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
fn add_run(run: &[u8; 8 * WORDS * RUN], mask: &[[u64; WORDS]; RUN], bytes: &mut [[u64; WORDS]; 3]) {
    let words = run.as_chunks::<8>().0;
    for lane in 0..WORDS {
        let mut pairs = [0; 3];
        for line in 0..RUN {
            let word = u64::from_le_bytes(words[line * WORDS + lane]);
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
