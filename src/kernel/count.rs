//! Counting the genotypes of a packed column among chosen samples.

use super::integer::padded;
use super::{Kernel, dispatch};

/// A set of samples, as the low bit of each one's two in a packed column.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct SampleMask {
    words: Vec<u64>,
    members: u64,
}

impl SampleMask {
    pub(crate) fn new(included: impl ExactSizeIterator<Item = bool>) -> Self {
        let mut words = vec![0u64; included.len().div_ceil(32)];
        for (i, included) in included.enumerate() {
            words[i / 32] |= u64::from(included) << (2 * (i % 32));
        }
        Self { members: words.iter().map(|word| u64::from(word.count_ones())).sum(), words }
    }
}

impl Kernel {
    /// How many of the mask's samples have each code: two copies, missing, one copy, none.
    pub(crate) fn count(self, packed: &[u8], mask: &SampleMask) -> [u64; 4] {
        let [low, high, both] = dispatch!(self, _simd => count_bits(packed, &mask.words));
        [mask.members + both - low - high, low - both, high - both, both]
    }
}

/// Counts the samples whose low bit, high bit and both bits are set. A mask uses every other bit, so
/// the two halves of the column share each word that is counted.
#[inline(always)]
fn count_bits(packed: &[u8], mask: &[u64]) -> [u64; 3] {
    #[inline(always)]
    fn add(counts: &mut [u64; 3], bytes: [[u8; 8]; 2], masks: [u64; 2]) {
        let [a, b] = [u64::from_le_bytes(bytes[0]), u64::from_le_bytes(bytes[1])];
        let low = a & masks[0] | (b & masks[1]) << 1;
        let high = a >> 1 & masks[0] | b & masks[1] << 1;
        counts[0] += u64::from(low.count_ones());
        counts[1] += u64::from(high.count_ones());
        counts[2] += u64::from((low & high).count_ones());
    }
    let half = packed.len() / 16;
    let (words, mut counts) = (packed.as_chunks::<8>().0, [0; 3]);
    let pairs =
        words[..half].iter().zip(&words[half..]).zip(mask[..half].iter().zip(&mask[half..]));
    for ((&a, &b), (&first, &second)) in pairs {
        add(&mut counts, [a, b], [first, second]);
    }
    for (bytes, &mask) in packed[16 * half..].chunks(8).zip(&mask[2 * half..]) {
        add(&mut counts, [padded(bytes), [0; 8]], [mask, 0]);
    }
    counts
}
